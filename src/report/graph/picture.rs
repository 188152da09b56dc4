//! A graph as SVG. States go down the page, and signals from left to right.

use std::prelude::rust_2024::*;
use std::{format, vec};

use unicode_width::UnicodeWidthStr;

use super::layout::{Link, Position, SAME_POSITION, Shape, lay_out};
use super::{Edge, Graph, Node, Role, Subject, frames};
use crate::report::chart::state_color;
use crate::report::plot::FONT;
use crate::text::{clipped, escaped, put};

/// Tuned: a larger graph has no picture.
const MAX_NODES: usize = 300;
const MAX_EDGES: usize = 1000;
/// Tuned: the text of a guard is wrapped at so many columns.
const LABEL_COLUMNS: usize = 36;
/// Derived: half of the tenth of a pixel that coordinates are written to.
const UNSEEN_OFFSET: f64 = 0.05;
const LINE: f64 = 15.0;
const PORT: f64 = 18.0;
/// The room above a block's ports, for its name and its type.
const BLOCK_HEAD: f64 = 36.0;
const LOOP: f64 = 34.0;
pub(super) const STATE_HEIGHT: f64 = 36.0;
pub(super) const INK: &str = "#4a5463";

/// About how wide a text is in the usual fonts.
pub(super) fn width(text: &str, size: f64) -> f64 {
    0.62 * size * text.width() as f64
}

/// The lines beside an edge, each with whether it is an event's name.
pub(super) struct Label(Vec<(String, bool)>);

impl Label {
    pub(super) fn of<'a>(edges: impl Iterator<Item = &'a Edge>) -> Self {
        let mut lines = Vec::new();
        for edge in edges.filter(|edge| !edge.event.is_empty()) {
            lines.push((clipped(&edge.event, 40), true));
            for word in clipped(&edge.guard, 160).split_whitespace() {
                match lines.last_mut() {
                    Some((line, false)) if line.width() + word.width() < LABEL_COLUMNS => put!(*line, " {word}"),
                    _ => lines.push((word.to_owned(), false)),
                }
            }
        }
        Self(lines)
    }

    /// That of all edges from a node to itself.
    pub(super) fn of_loops(graph: &Graph, node: usize) -> Self {
        Self::of(graph.edges.iter().filter(|edge| edge.from == node && edge.to == node))
    }

    pub(super) fn size(&self) -> Position {
        [LINE * self.0.len() as f64, self.0.iter().map(|(line, _)| width(line, 12.0) + 4.0).fold(0.0, f64::max)]
    }

    pub(super) fn draw(&self, svg: &mut String, [y, x]: Position, anchor: &str) {
        for (number, (line, is_name)) in self.0.iter().enumerate() {
            let (y, style) = (
                y - 0.5 * self.size()[0] + LINE * number as f64 + 11.5,
                if *is_name { "font-weight=\"bold\"" } else { "fill=\"#4a5463\"" },
            );
            put!(*svg, "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" {style}>{}</text>\n", escaped(line));
        }
    }
}

pub(super) fn draw(graph: &Graph, namespace: &str) -> Option<String> {
    if graph.nodes.len() > MAX_NODES || graph.edges.len() > MAX_EDGES {
        return None;
    }
    let (body, [width, height]) = match graph.subject {
        Subject::States => states(graph),
        Subject::Chart => frames::chart(graph),
        Subject::Blocks => blocks(graph),
    };
    Some(format!(
        "<svg{namespace} width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" \
         {FONT} font-size=\"12\" \
         fill=\"#1c2430\">\n<title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <marker id=\"tip\" viewBox=\"0 0 8 8\" refX=\"7.5\" refY=\"4\" markerWidth=\"6.5\" markerHeight=\"6.5\" \
         orient=\"auto\">\
         <path d=\"M0 0L8 4L0 8z\" fill=\"{INK}\"/></marker>\n{body}</svg>\n",
        escaped(graph.title)
    ))
}

pub(super) fn draw_arrow(svg: &mut String, path: &str) {
    put!(*svg, "<path d=\"{path}\" fill=\"none\" stroke=\"{INK}\" stroke-width=\"1.3\" marker-end=\"url(#tip)\"/>\n");
}

/// A smooth path through the points of a route. `at` writes a position as x and y.
pub(super) fn path(points: &[Position], at: fn(Position) -> String) -> String {
    let (mut path, mut heading) = (format!("M{}", at(points[0])), 1.0);
    for (number, pair) in points.windows(2).enumerate() {
        let ([a, from], [b, to]) = (pair[0], pair[1]);
        let is_straight = |across: f64| (across - to).abs() < UNSEEN_OFFSET;
        if (a - b).abs() < SAME_POSITION {
            let bulge = a + heading * 22.0;
            put!(path, "C{} {} {}", at([bulge, from]), at([bulge, to]), at(pair[1]));
            heading = -heading;
        } else if !is_straight(from) {
            put!(path, "C{} {} {}", at([0.5 * (a + b), from]), at([0.5 * (a + b), to]), at(pair[1]));
        } else if !points.get(number + 2).is_some_and(|next| is_straight(next[1])) {
            put!(path, "L{}", at(pair[1]));
        }
    }
    path
}

pub(super) fn state_size(node: &Node) -> Position {
    match node.role {
        Role::Start => [10.0; 2],
        Role::History => [28.0; 2],
        _ => [STATE_HEIGHT, (width(&clipped(&node.name, 40), 14.0) + 32.0).max(84.0)],
    }
}

/// The room that the loops of a state need beside it.
pub(super) fn annex(loops: &Label) -> Position {
    if loops.0.is_empty() { [0.0; 2] } else { [loops.size()[0], loops.size()[1] + LOOP] }
}

fn states(graph: &Graph) -> (String, [f64; 2]) {
    let loops: Vec<Label> = (0..graph.nodes.len()).map(|node| Label::of_loops(graph, node)).collect();
    let shape = |(node, loops)| Shape { size: state_size(node), annex: annex(loops), gates: None };
    let shapes: Vec<Shape> = graph.nodes.iter().zip(&loops).map(shape).collect();
    let edges = graph.edges.iter().filter(|edge| edge.from != edge.to);
    let labels: Vec<Label> = edges.clone().map(|edge| Label::of([edge].into_iter())).collect();
    let links: Vec<Link> = edges
        .zip(&labels)
        .map(|(edge, label)| Link { label: label.size(), ..Link::between(edge.from, edge.to) })
        .collect();
    let (layout, mut svg) = (lay_out(&shapes, &links, 36.0), String::new());

    for route in &layout.routes {
        draw_arrow(&mut svg, &path(&route.points, |[y, x]| format!("{x:.1} {y:.1}")));
    }
    for (route, label) in layout.routes.iter().zip(&labels).filter(|(_, label)| !label.0.is_empty()) {
        draw_box(&mut svg, route.label, label.size(), "fill=\"#fff\"");
        label.draw(&mut svg, route.label, "middle");
    }
    for (number, (node, &centre)) in graph.nodes.iter().zip(&layout.centres).enumerate() {
        draw_state(&mut svg, node, centre, shapes[number].size);
        draw_loops(&mut svg, &loops[number], centre, shapes[number].size);
    }
    (svg, [layout.size[1], layout.size[0]])
}

/// Draws a node with no other inside it. If it is taller than usual, the room is below its name.
pub(super) fn draw_state(svg: &mut String, node: &Node, [y, x]: Position, size: Position) {
    let outline = format!("rx=\"10\" stroke=\"{INK}\"");
    let style = match node.role {
        Role::Start => format!("rx=\"5\" fill=\"{INK}\""),
        Role::History => format!("rx=\"14\" stroke=\"{INK}\" fill=\"#fff\""),
        Role::Any => format!("{outline} fill=\"#fff\" stroke-dasharray=\"4 3\""),
        _ => format!("{outline} fill=\"{}\"", state_color(node.color)),
    };
    draw_box(svg, [y, x], size, &style);
    if node.role == Role::Final {
        draw_box(svg, [y, x], size.map(|length| length - 7.0), &format!("rx=\"7\" fill=\"none\" stroke=\"{INK}\""));
    }
    if node.role != Role::Start {
        let (y, name) = (y + 5.0 - 0.5 * (size[0] - STATE_HEIGHT).max(0.0), escaped(&clipped(&node.name, 40)));
        put!(*svg, "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"middle\" font-size=\"14\">{name}</text>\n");
    }
}

pub(super) fn draw_loops(svg: &mut String, loops: &Label, [y, x]: Position, size: Position) {
    if !loops.0.is_empty() {
        let side = x + 0.5 * size[1];
        draw_arrow(svg, &format!("M{side:.1} {:.1}c36 -14 36 28 0 14", y - 7.0));
        loops.draw(svg, [y, side + LOOP], "start");
    }
}

/// The centre and the size are each vertical first.
pub(super) fn draw_box(svg: &mut String, [y, x]: Position, [height, width]: Position, style: &str) {
    let (x, y) = (x - 0.5 * width, y - 0.5 * height);
    put!(*svg, "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" {style}/>\n");
}

fn blocks(graph: &Graph) -> (String, [f64; 2]) {
    let widest = |names: &[String]| names.iter().map(|name| width(&clipped(name, 24), 11.0)).fold(0.0, f64::max);
    let shape = |node: &Node| {
        let texts = [
            width(&clipped(&node.name, 40), 13.5),
            width(node.kind, 10.0),
            widest(&node.inputs) + widest(&node.outputs) + 8.0,
        ];
        let ports = node.inputs.len().max(node.outputs.len()) as f64;
        Shape {
            size: [texts.into_iter().fold(56.0, f64::max) + 16.0, BLOCK_HEAD + PORT * ports + 4.0],
            ..Shape::default()
        }
    };
    let shapes: Vec<Shape> = graph.nodes.iter().map(shape).collect();
    let port = |node: usize, port: usize| BLOCK_HEAD + PORT * (port as f64 + 0.5) - 0.5 * shapes[node].size[1];
    let link = |&Edge { from, to, ports, .. }: &Edge| Link {
        ports: Some([port(from, ports[0]), port(to, ports[1])]),
        ..Link::between(from, to)
    };
    let (layout, mut svg) = (lay_out(&shapes, &graph.edges.iter().map(link).collect::<Vec<_>>(), 60.0), String::new());

    for route in &layout.routes {
        draw_arrow(&mut svg, &path(&route.points, |[x, y]| format!("{x:.1} {y:.1}")));
    }
    for (number, (node, &[x, y])) in graph.nodes.iter().zip(&layout.centres).enumerate() {
        let [width, height] = shapes[number].size;
        draw_box(&mut svg, [y, x], [height, width], &format!("rx=\"4\" fill=\"#eaf2fb\" stroke=\"{INK}\""));
        let (top, inset) = (y - 0.5 * height, 0.5 * width - 5.0);
        let mut texts = vec![
            (x, top + 17.0, "middle", "font-size=\"13\" font-weight=\"bold\"", clipped(&node.name, 40)),
            (x, top + 30.0, "middle", "font-size=\"10\" fill=\"#5b6573\"", node.kind.to_owned()),
        ];
        for (names, x, anchor) in [(&node.inputs, x - inset, "start"), (&node.outputs, x + inset, "end")] {
            texts.extend(
                names
                    .iter()
                    .enumerate()
                    .map(|(i, name)| (x, y + port(number, i) + 3.5, anchor, "font-size=\"11\"", clipped(name, 24))),
            );
        }
        for (x, y, anchor, style, text) in texts.iter().filter(|text| !text.4.is_empty()) {
            put!(svg, "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" {style}>{}</text>\n", escaped(text));
        }
    }
    (svg, layout.size)
}
