//! A chart as SVG, in the notation of statecharts: states within states, and regions with dashed borders.

use std::prelude::rust_2024::*;
use std::{format, vec};

use super::layout::{Position, SAME_POSITION};
use super::nesting::{Block, PADDING, Piece, TITLE, is_bare, lay_out, moved};
use super::picture::{INK, Label, STATE_HEIGHT, draw_arrow, draw_box, draw_loops, draw_state, path};
use super::statechart::TOP;
use super::{Graph, Role};
use crate::text::{clipped, escaped, put};

/// Frames within frames take these in turn.
const FILLS: [&str; 2] = ["#fff", "#f1f4f8"];
/// Tuned: in pixels, the room around the picture, and how far the second border of a family lies behind the first.
const MARGIN: f64 = 8.0;
const BEHIND: f64 = 4.0;

struct Canvas<'a> {
    graph: &'a Graph,
    blocks: Vec<Block>,
    /// The upper left corner of each node.
    corners: Vec<Position>,
    /// Those of each edge, with the colour behind them.
    pieces: Vec<Vec<(Piece, &'static str)>>,
    svg: String,
}

/// The body of the picture, and its width and height.
pub(super) fn chart(graph: &Graph) -> (String, [f64; 2]) {
    let (corners, pieces) = (vec![[0.0; 2]; graph.nodes.len()], vec![Vec::new(); graph.edges.len()]);
    let mut canvas = Canvas { graph, blocks: lay_out(graph), corners, pieces, svg: String::new() };
    canvas.draw_node(TOP, [MARGIN; 2], 0);
    (0..graph.edges.len()).for_each(|edge| canvas.draw_edge(edge));
    for (edge, pieces) in graph.edges.iter().zip(&canvas.pieces) {
        for (centre, fill) in pieces.iter().filter_map(|(piece, fill)| Some((piece.label?, fill))) {
            let label = Label::of([edge].into_iter());
            draw_box(&mut canvas.svg, centre, label.size(), &format!("fill=\"{fill}\""));
            label.draw(&mut canvas.svg, centre, "middle");
        }
    }
    let [height, width] = moved(canvas.blocks[TOP].size, [2.0 * MARGIN; 2]);
    (canvas.svg, [width, height])
}

impl Canvas<'_> {
    /// `depth` counts the states around it.
    fn draw_node(&mut self, number: usize, corner: Position, depth: usize) {
        let (graph, node, size) = (self.graph, &self.graph.nodes[number], self.blocks[number].size);
        let (centre, is_frame) = (moved(corner, size.map(|length| 0.5 * length)), graph.is_frame(number));
        let depth = depth + usize::from(number != TOP && !node.role.is_region());
        let (fill, svg) = (FILLS[depth % FILLS.len()], &mut self.svg);
        if !is_frame {
            draw_state(svg, node, centre, size);
        } else if !is_bare(graph, number) {
            let (border, font) = match node.role {
                Role::Region | Role::Family => ("rx=\"4\" stroke-dasharray=\"6 4\"", "font-style=\"italic\""),
                _ => ("rx=\"10\"", "font-weight=\"bold\""),
            };
            let style = format!("{border} stroke=\"{INK}\" fill=\"{fill}\"");
            if node.role == Role::Family {
                draw_box(svg, moved(centre, [BEHIND; 2]), size, &style);
            }
            draw_box(svg, centre, size, &style);
            let ([y, x], name) = (moved(corner, [19.0, PADDING]), escaped(&clipped(&node.name, 40)));
            put!(*svg, "<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"14\" {font}>{name}</text>\n");
        }
        let (reactions, head) = (Label::of(node.reactions.iter()), if is_frame { TITLE } else { STATE_HEIGHT - 6.0 });
        reactions.draw(svg, moved(corner, [head + 0.5 * reactions.size()[0], PADDING]), "start");
        draw_loops(svg, &Label::of_loops(graph, number), centre, size);

        self.corners[number] = corner;
        for piece in &self.blocks[number].pieces {
            self.pieces[piece.edge].push((piece.moved(corner), fill));
        }
        for (child, offset) in self.blocks[number].children.clone() {
            self.draw_node(child, moved(corner, offset), depth);
        }
    }

    fn draw_edge(&mut self, number: usize) {
        self.pieces[number].sort_by_key(|(piece, _)| piece.order);
        let mut points: Vec<Position> = self.pieces[number].iter().flat_map(|own| &own.0.points).copied().collect();
        let (Some(&first), Some(&last)) = (points.first(), points.last()) else { return };
        // Between a state and one inside it, an edge begins at the upper border or ends at the lower one.
        let (from, to) = (self.graph.edges[number].from, self.graph.edges[number].to);
        if self.graph.lineage(to).any(|outer| outer == from) {
            points.insert(0, [self.corners[from][0], first[1]]);
        } else if self.graph.lineage(from).any(|outer| outer == to) {
            points.push([self.corners[to][0] + self.blocks[to].size[0], last[1]]);
        }
        points.dedup_by(|a, b| (a[0] - b[0]).abs() < SAME_POSITION);
        draw_arrow(&mut self.svg, &path(&points, |[y, x]| format!("{x:.1} {y:.1}")));
    }
}
