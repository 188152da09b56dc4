//! A graph in the languages of Graphviz and Mermaid. Nodes are known by their numbers, so that names are only labels.

use std::format;
use std::prelude::rust_2024::*;

use super::{Edge, Graph, Node, Role};
use crate::text::{clipped, put};

/// The lines of a label, each made safe, joined by the language's line break.
fn label(lines: [&str; 2], safe: fn(&str) -> String, line_break: &str) -> String {
    let lines = lines.into_iter().filter(|line| !line.is_empty()).map(|line| safe(&clipped(line, usize::MAX)));
    lines.collect::<Vec<_>>().join(line_break)
}

fn edge_label(graph: &Graph, edge: &Edge, safe: fn(&str) -> String, line_break: &str) -> String {
    if graph.shows_blocks {
        let ports = format!(
            "{} → {}",
            graph.nodes[edge.from].outputs[edge.ports[0]], graph.nodes[edge.to].inputs[edge.ports[1]]
        );
        label([&ports, ""], safe, line_break)
    } else {
        label([edge.event, edge.guard], safe, line_break)
    }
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
            _ => c.is_alphanumeric() || "(,/=!→".contains(c),
        };
        (!is_plain).then(|| format!("#{};", c as u32))
    })
}

pub(super) fn dot(graph: &Graph) -> String {
    let (direction, style) = if graph.shows_blocks { ("LR", "solid") } else { ("TB", "rounded") };
    let mut text = format!("digraph \"{}\" {{\n  rankdir={direction};\n", safe_in_dot(graph.title));
    put!(text, "  node [shape=box, style={style}, fontname=Helvetica];\n  edge [fontname=Helvetica, fontsize=11];\n");
    for (number, Node { name, role, kind, .. }) in graph.nodes.iter().enumerate() {
        let look = match role {
            Role::Plain => "",
            Role::Start => ", shape=point, style=filled, width=0.12",
            Role::Final => ", peripheries=2",
            Role::Any => ", style=\"rounded,dashed\"",
        };
        put!(text, "  n{number} [label=\"{}\"{look}];\n", label([name, kind], safe_in_dot, "\\n"));
    }
    for edge in &graph.edges {
        put!(text, "  n{} -> n{} [label=\"{}\"];\n", edge.from, edge.to, edge_label(graph, edge, safe_in_dot, "\\n"));
    }
    text + "}\n"
}

/// Mermaid draws only one loop at a node, so the loops of a node share an edge.
pub(super) fn mermaid(graph: &Graph) -> String {
    let mut text = format!("flowchart {}\n", if graph.shows_blocks { "LR" } else { "TB" });
    for (number, Node { name, role, kind, .. }) in graph.nodes.iter().enumerate() {
        let (open, close) = match role {
            _ if graph.shows_blocks => ("[", "]"),
            Role::Plain => ("(", ")"),
            Role::Start => ("((", "))"),
            Role::Final => ("(((", ")))"),
            Role::Any => ("{{", "}}"),
        };
        let name = Some(label([name, kind], safe_in_mermaid, "<br>")).filter(|name| !name.is_empty());
        put!(text, "  n{number}{open}\"{}\"{close}\n", name.as_deref().unwrap_or(" "));
    }
    let (loops, others): (Vec<&Edge>, Vec<&Edge>) = graph.edges.iter().partition(|edge| edge.from == edge.to);
    let of_loops = (0..graph.nodes.len()).map(|node| loops.iter().copied().filter(|edge| edge.from == node).collect());
    for edges in
        others.into_iter().map(|edge| std::vec![edge]).chain(of_loops).filter(|edges: &Vec<&Edge>| !edges.is_empty())
    {
        let labels: Vec<_> = edges.iter().map(|edge| edge_label(graph, edge, safe_in_mermaid, "<br>")).collect();
        let label = if labels[0].is_empty() { String::new() } else { format!("|\"{}\"|", labels.join("<br>")) };
        put!(text, "  n{} -->{label} n{}\n", edges[0].from, edges[0].to);
    }
    text
}
