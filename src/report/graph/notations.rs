//! A graph in the languages of Graphviz and Mermaid. Nodes are known by their numbers, so that names are only labels.

use std::format;
use std::prelude::rust_2024::*;

use super::statechart::TOP;
use super::{Edge, Graph, Node, Role, Subject};
use crate::text::{clipped, put};

/// The lines of a label, each made safe, joined by the language's line break.
fn label(lines: [&str; 2], safe: fn(&str) -> String, line_break: &str) -> String {
    let lines = lines.into_iter().filter(|line| !line.is_empty()).map(|line| safe(&clipped(line, usize::MAX)));
    lines.collect::<Vec<_>>().join(line_break)
}

fn edge_label(graph: &Graph, edge: &Edge, safe: fn(&str) -> String, line_break: &str) -> String {
    if graph.shows_blocks() {
        let ports = format!(
            "{} → {}",
            graph.nodes[edge.from].outputs[edge.ports[0]], graph.nodes[edge.to].inputs[edge.ports[1]]
        );
        label([&ports, ""], safe, line_break)
    } else {
        label([&edge.event, &edge.guard], safe, line_break)
    }
}

/// The name of a node, and its lines that lead nowhere.
fn node_label(node: &Node, safe: fn(&str) -> String, line_break: &str) -> String {
    let reactions = node.reactions.iter().map(|own| label([&own.event, &own.guard], safe, line_break));
    [label([&node.name, node.kind], safe, line_break)].into_iter().chain(reactions).collect::<Vec<_>>().join(line_break)
}

/// The nodes that stand in no other. The top of a chart is one only if it has lines to list.
fn roots(graph: &Graph) -> Vec<usize> {
    match graph.subject {
        Subject::Chart if graph.nodes[TOP].reactions.is_empty() => graph.children(TOP).collect(),
        Subject::Chart => std::vec![TOP],
        _ => (0..graph.nodes.len()).collect(),
    }
}

/// Whether one end of an edge is a frame that is or holds the other. Neither language can draw such an edge to the
/// border, so it ends at a node inside that has the frame's name.
fn is_inward(graph: &Graph, end: usize, other: usize) -> bool {
    graph.subject == Subject::Chart && graph.is_frame(end) && graph.lineage(other).any(|outer| outer == end)
}

fn has_stand_in(graph: &Graph, frame: usize) -> bool {
    let mut ends = graph.edges.iter().flat_map(|edge| [(edge.from, edge.to), (edge.to, edge.from)]);
    ends.any(|(end, other)| end == frame && is_inward(graph, end, other))
}

/// For each end of an edge, whether it is the border of a frame.
fn at_borders(graph: &Graph, &Edge { from, to, .. }: &Edge) -> [bool; 2] {
    let is_border =
        |(end, other)| graph.subject == Subject::Chart && graph.is_frame(end) && !is_inward(graph, end, other);
    [(from, to), (to, from)].map(is_border)
}

/// Replaces each character for which `replacement` has something, given its neighbours.
fn replaced(text: &str, replacement: impl Fn(char, char, char) -> Option<String>) -> String {
    let chars: Vec<char> = [' '].into_iter().chain(text.chars()).chain(['\0']).collect();
    chars.windows(3).map(|near| replacement(near[0], near[1], near[2]).unwrap_or_else(|| near[1].to_string())).collect()
}

fn safe_in_dot(text: &str) -> String {
    replaced(text, |_, c, next| match c {
        '"' | '\\' => Some(format!("\\{c}")),
        '&' if next.is_alphabetic() || next == '#' => Some("&amp;".to_owned()),
        _ => None,
    })
}

/// A label is read as Mermaid, then as Markdown, then as HTML. What is plain in all three stays readable.
fn safe_in_mermaid(text: &str) -> String {
    replaced(text, |before, c, next| {
        let is_plain = match c {
            '_' => before.is_alphanumeric() && next.is_alphanumeric(),
            '<' | '>' | '*' | '+' | '-' => {
                before == ' ' && matches!(next, ' ' | '=') && !text.trim_start().starts_with(c)
            }
            '&' => matches!(next, ' ' | '&'),
            '.' | ')' => !(before.is_ascii_digit() && next == ' '),
            ' ' => !text.contains("direction "),
            _ => c.is_alphanumeric() || "(,/=!→×".contains(c),
        };
        (!is_plain).then(|| format!("#{};", c as u32))
    })
}

pub(super) fn dot(graph: &Graph) -> String {
    let (direction, style) = if graph.shows_blocks() { ("LR", "solid") } else { ("TB", "rounded") };
    let mut text = format!("digraph \"{}\" {{\n  rankdir={direction};\n", safe_in_dot(graph.title));
    put!(text, "  node [shape=box, style={style}, fontname=Helvetica];\n  edge [fontname=Helvetica, fontsize=11];\n");
    if graph.subject == Subject::Chart {
        text += "  compound=true; fontname=Helvetica; labeljust=l;\n";
    }
    roots(graph).into_iter().for_each(|node| dot_node(&mut text, graph, node, "  "));
    for edge @ Edge { from, to, .. } in &graph.edges {
        put!(text, "  n{from} -> n{to} [label=\"{}\"", edge_label(graph, edge, safe_in_dot, "\\n"));
        for (is_border, (key, end)) in at_borders(graph, edge).into_iter().zip([("ltail", from), ("lhead", to)]) {
            text.extend(is_border.then(|| format!(", {key}=cluster{end}")));
        }
        text += "];\n";
    }
    text + "}\n"
}

/// A frame is a cluster, and edges find it by a node of its own inside.
fn dot_node(text: &mut String, graph: &Graph, number: usize, indent: &str) {
    let node = &graph.nodes[number];
    let label = node_label(node, safe_in_dot, "\\n");
    if graph.subject != Subject::Chart || !graph.is_frame(number) {
        let look = match node.role {
            Role::Start => ", shape=point, style=filled, width=0.12",
            Role::Final => ", peripheries=2",
            Role::Any => ", style=\"rounded,dashed\"",
            Role::History => ", shape=circle, margin=0",
            Role::Plain | Role::Region | Role::Family => "",
        };
        return put!(*text, "{indent}n{number} [label=\"{label}\"{look}];\n");
    }
    let style = if node.role.is_region() { "dashed" } else { "rounded" };
    put!(*text, "{indent}subgraph cluster{number} {{\n{indent}  label=\"{label}\"; style={style};\n");
    if has_stand_in(graph, number) {
        put!(*text, "{indent}  n{number} [label=\"{}\", style=\"rounded,dotted\"];\n", safe_in_dot(&node.name));
    } else if graph.children(number).next().is_none()
        || graph.edges.iter().any(|edge| [edge.from, edge.to].contains(&number))
    {
        put!(*text, "{indent}  n{number} [label=\"\", shape=point, style=invis];\n");
    }
    graph.children(number).for_each(|child| dot_node(text, graph, child, &format!("{indent}  ")));
    put!(*text, "{indent}}}\n");
}

/// Mermaid draws only one loop at a node, so the loops of a node share an edge.
pub(super) fn mermaid(graph: &Graph) -> String {
    let mut text = format!("flowchart {}\n", if graph.shows_blocks() { "LR" } else { "TB" });
    roots(graph).into_iter().for_each(|node| mermaid_node(&mut text, graph, node, "  "));
    let (loops, others): (Vec<&Edge>, Vec<&Edge>) = graph.edges.iter().partition(|edge| edge.from == edge.to);
    let of_loops = (0..graph.nodes.len()).map(|node| loops.iter().copied().filter(|edge| edge.from == node).collect());
    for edges in
        others.into_iter().map(|edge| std::vec![edge]).chain(of_loops).filter(|edges: &Vec<&Edge>| !edges.is_empty())
    {
        let labels: Vec<_> = edges.iter().map(|edge| edge_label(graph, edge, safe_in_mermaid, "<br>")).collect();
        let label = if labels[0].is_empty() { String::new() } else { format!("|\"{}\"|", labels.join("<br>")) };
        let [from, to] = at_borders(graph, edges[0]).map(|is_border| if is_border { 'f' } else { 'n' });
        put!(text, "  {from}{} -->{label} {to}{}\n", edges[0].from, edges[0].to);
    }
    text
}

fn mermaid_node(text: &mut String, graph: &Graph, number: usize, indent: &str) {
    let node = &graph.nodes[number];
    let label = Some(node_label(node, safe_in_mermaid, "<br>")).filter(|label| !label.is_empty());
    let label = label.as_deref().unwrap_or(" ");
    if graph.subject != Subject::Chart || !graph.is_frame(number) {
        let (open, close) = match node.role {
            _ if graph.shows_blocks() => ("[", "]"),
            Role::Start | Role::History => ("((", "))"),
            Role::Final => ("(((", ")))"),
            Role::Any => ("{{", "}}"),
            Role::Plain | Role::Region | Role::Family => ("(", ")"),
        };
        return put!(*text, "{indent}n{number}{open}\"{label}\"{close}\n");
    }
    // The title of a subgraph has room for one line, so its lines are listed in the node that stands in for it.
    put!(*text, "{indent}subgraph f{number} [\"{}\"]\n{indent}  direction TB\n", safe_in_mermaid(&node.name));
    if has_stand_in(graph, number) || !node.reactions.is_empty() {
        put!(*text, "{indent}  n{number}{{{{\"{label}\"}}}}\n");
    }
    graph.children(number).for_each(|child| mermaid_node(text, graph, child, &format!("{indent}  ")));
    let border = if node.role.is_region() { ",stroke-dasharray:6 4" } else { "" };
    put!(*text, "{indent}end\n{indent}style f{number} fill:none{border}\n");
}
