//! The graph of an automaton's states or of a diagram's blocks.

mod frames;
mod layout;
mod nesting;
mod notations;
mod picture;
mod statechart;

use std::collections::BTreeSet;
use std::prelude::rust_2024::*;
use std::{fmt, vec};

use hyint_core::support::{Blueprint, DescribedLine, Description, Fields};

use crate::{Automaton, BuiltDiagram};

/// Tuned: with more states, a transition from any state is drawn once.
const MAX_STATES_TO_SPELL_OUT: usize = 6;

/// States and transitions with their guards, or blocks and wires.
#[derive(Clone, Default)]
pub struct Graph {
    title: &'static str,
    subject: Subject,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Subject {
    #[default]
    States,
    Chart,
    Blocks,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Role {
    #[default]
    Plain,
    /// The dot that points at the initial state.
    Start,
    Final,
    /// Stands for every state that is not final.
    Any,
    /// Stands for the states that were last active in its parent, at all depths.
    History,
    Region,
    /// Stands for all members of a family of regions.
    Family,
}

impl Role {
    fn is_region(self) -> bool {
        matches!(self, Self::Region | Self::Family)
    }
}

#[derive(Clone, Default)]
struct Node {
    name: String,
    role: Role,
    /// The number of a state in its track, so that it has the colour of its band.
    color: usize,
    /// In a chart: the node that it stands in, and its lines that lead nowhere.
    parent: Option<usize>,
    reactions: Vec<Edge>,
    /// The type of a block.
    kind: &'static str,
    inputs: Vec<String>,
    outputs: Vec<String>,
}

#[derive(Clone, Default)]
struct Edge {
    from: usize,
    to: usize,
    /// The output and the input of a wire.
    ports: [usize; 2],
    event: String,
    guard: String,
}

impl Graph {
    /// The states of an automaton.
    pub fn of<M: Automaton>() -> Self {
        let description = M::Equations::DESCRIPTION;
        if description.is_chart { statechart::graph(&description) } else { Self::of_states(description) }
    }

    /// The blocks of a diagram.
    pub fn of_diagram(diagram: &BuiltDiagram) -> Self {
        Self::of_blueprint(diagram.blueprint())
    }

    fn of_states(description: Description) -> Self {
        let states = description.states;
        let initial = states.iter().position(|state| state.is_initial).unwrap_or(0);
        let node = |name: &str, role| Node { name: name.to_owned(), role, ..Node::default() };
        let mut nodes = vec![node("", Role::Start)];
        nodes.extend(states.iter().enumerate().map(|(color, state)| Node {
            color,
            ..node(state.named.name, if state.is_final { Role::Final } else { Role::Plain })
        }));
        let mut edges = vec![Edge { from: 0, to: initial + 1, ..Edge::default() }];
        let own: BTreeSet<_> = description.lines.iter().map(|line| (line.home, line.event)).collect();
        let is_spelt_out = states.len() <= MAX_STATES_TO_SPELL_OUT;
        if !is_spelt_out && own.iter().any(|(home, _)| home.is_none()) {
            nodes.push(node("any state", Role::Any));
        }
        for &DescribedLine { home, event, target, .. } in description.lines {
            let listens = |&state: &usize| !states[state].is_final && !own.contains(&(Some(state), event));
            let homes = match home {
                None if is_spelt_out => (0..states.len()).filter(listens).collect(),
                _ => vec![home.unwrap_or(states.len())],
            };
            let (event, guard) = (description.events[event].named.name, description.events[event].guard);
            edges.extend(homes.into_iter().map(|home| Edge {
                from: home + 1,
                to: target.unwrap_or(home) + 1,
                ports: [0; 2],
                event: event.to_owned(),
                guard: guard.to_owned(),
            }));
        }
        Self { title: description.automaton.name, subject: Subject::States, nodes, edges }
    }

    pub(crate) fn of_blueprint(blueprint: Blueprint) -> Self {
        let mut graph = Self { title: "Diagram", subject: Subject::Blocks, ..Self::default() };
        for (to, block) in blueprint.blocks().enumerate() {
            let wires = block.inputs.iter().enumerate().filter_map(|(input, (_, source))| Some((input, (*source)?)));
            graph.edges.extend(wires.map(|(input, (from, output))| Edge {
                from,
                to,
                ports: [output, input],
                ..Edge::default()
            }));
            graph.nodes.push(Node {
                name: block.name.to_owned(),
                kind: block.description.map_or("", |description| description.automaton.name),
                inputs: block.inputs.iter().map(|(name, _)| (*name).to_owned()).collect(),
                outputs: block.outputs.iter().map(|(name, _)| name.clone()).collect(),
                ..Node::default()
            });
        }
        graph
    }

    /// A picture, laid out by hyint itself. `None` for more than 300 nodes or 1,000 edges, which no one could read.
    pub fn svg(&self) -> Option<String> {
        picture::draw(self, " xmlns=\"http://www.w3.org/2000/svg\"")
    }

    /// For Graphviz.
    pub fn dot(&self) -> String {
        notations::dot(self)
    }

    /// For Mermaid, which GitHub and GitLab draw in Markdown.
    pub fn mermaid(&self) -> String {
        notations::mermaid(self)
    }

    pub(super) fn inline_svg(&self) -> Option<String> {
        picture::draw(self, "")
    }

    fn shows_blocks(&self) -> bool {
        self.subject == Subject::Blocks
    }

    /// Whether it needs the width of a page.
    pub(super) fn is_wide(&self) -> bool {
        self.subject != Subject::States
    }

    pub(super) fn heading(&self) -> &'static str {
        if self.shows_blocks() { "Blocks and wires" } else { "State graph" }
    }
}

impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Graph").field("of", &self.title).field("nodes", &self.nodes.len()).finish_non_exhaustive()
    }
}
