//! The graph of a chart: a tree of boxes, whose root is the top, and edges between any two of them.

use std::prelude::rust_2024::*;
use std::{format, vec};

use hyint_core::support::{DescribedLine, DescribedState, Description};

use super::{Edge, Graph, Node, Role, Subject};

pub(super) const TOP: usize = 0;

/// The node of a state or a region, or else the top.
fn node_of(home: Option<usize>) -> usize {
    home.map_or(TOP, |state| state + 1)
}

pub(super) fn graph(description: &Description) -> Graph {
    let title = description.automaton.name;
    let mut nodes = vec![Node { name: title.to_owned(), ..Node::default() }];
    nodes.extend(description.states.iter().map(|state| node(description, state)));
    let mut graph = Graph { title, subject: Subject::Chart, nodes, edges: Vec::new() };
    for (number, state) in description.states.iter().enumerate().filter(|(_, state)| state.is_initial) {
        let from = graph.mark(node_of(state.parent), Role::Start, "");
        graph.edges.push(Edge { from, to: node_of(Some(number)), ..Edge::default() });
    }
    for line in description.lines {
        let (home, label) = (node_of(line.home), label(description, line));
        let Some(target) = line.target.map(|target| node_of(Some(target))) else {
            graph.nodes[home].reactions.push(Edge { event: format!("on {}", label.event), ..label });
            continue;
        };
        let from = if line.home.is_some_and(|home| !description.states[home].is_region) {
            home
        } else {
            // A line outside all states leads from the one that is active in its region, or in that of its target.
            let domain = node_of(line.domain);
            let region = if graph.lineage(domain).any(|outer| outer == home) { domain } else { home };
            let has_states = graph.children(region).any(|child| graph.nodes[child].role == Role::Start);
            graph.mark(region, Role::Any, if has_states { "any state" } else { "any time" })
        };
        let to = if line.by_history { graph.mark(target, Role::History, "H*") } else { target };
        graph.edges.push(Edge { from, to, ..label });
    }
    graph
}

/// The family of regions that a state or a region is or stands in.
fn family_of<'a>(description: &'a Description, state: &'a DescribedState) -> Option<&'a DescribedState> {
    let lineage = std::iter::successors(Some(state), |own| Some(&description.states[own.parent?]));
    lineage.take_while(|own| own.members.is_some()).last()
}

fn node(description: &Description, state: &DescribedState) -> Node {
    let (name, is_family) =
        (state.named.name, family_of(description, state).is_some_and(|own| std::ptr::eq(own, state)));
    let (name, role) = match state.members {
        Some(count) if is_family => (format!("{name}[{}] × {count}", state.index), Role::Family),
        _ if state.is_region => (name.to_owned(), Role::Region),
        _ => (name.to_owned(), if state.is_final { Role::Final } else { Role::Plain }),
    };
    let mut tracks = description.tracks.iter();
    let color = tracks.find_map(|track| track.states.iter().position(|&(_, first)| first == state.first));
    Node { name, role, parent: Some(node_of(state.parent)), color: color.unwrap_or(0), ..Node::default() }
}

/// An edge with the words of a line.
fn label(description: &Description, line: &DescribedLine) -> Edge {
    let event = &description.events[line.event];
    let (name, mut guard) = (event.named.name, event.guard.to_owned());
    let mut words = if line.index.is_empty() { name.to_owned() } else { format!("{name}[{}]", line.index) };
    // The guard is written with the index of its own family.
    if let Some((index, _)) = event.family.filter(|&(index, _)| index != line.index) {
        guard = format!("{name}[{index}] = {guard}");
    }
    let family = line.target.and_then(|target| family_of(description, &description.states[target]));
    words.extend(
        family.filter(|_| !line.member.is_empty()).map(|own| format!(" → {}[{}]", own.named.name, line.member)),
    );
    words.extend(line.family.map(|(index, start, end)| format!(", {index} in {start}..{end}")));
    Edge { event: words, guard, ..Edge::default() }
}

impl Graph {
    /// The node of a role that is no state, of which a box has one at most.
    fn mark(&mut self, parent: usize, role: Role, name: &str) -> usize {
        self.nodes.iter().position(|node| (node.parent, node.role) == (Some(parent), role)).unwrap_or_else(|| {
            self.nodes.push(Node { name: name.to_owned(), role, parent: Some(parent), ..Node::default() });
            self.nodes.len() - 1
        })
    }

    /// A node, and then those around it from the inside out.
    pub(super) fn lineage(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent)
    }

    pub(super) fn children(&self, parent: usize) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(move |&node| self.nodes[node].parent == Some(parent))
    }

    /// Whether a node is drawn as a frame around others.
    pub(super) fn is_frame(&self, node: usize) -> bool {
        self.nodes[node].role.is_region() || self.children(node).next().is_some()
    }
}
