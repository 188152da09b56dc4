//! Lays a chart out from the inside out. The states in a box go down in ranks, and its regions stand beside them.
//!
//! An edge across levels has a piece in each box that it runs in. It keeps one direction, up or down, and so crosses
//! the top or the bottom of a box, at a *gate*. Within the box, a gate is a shape of no size in the first or last rank.

use std::collections::BTreeMap;
use std::prelude::rust_2024::*;
use std::vec;

use super::layout::{Link, Position, Shape, lay_out_ranks, rank};
use super::picture::{Label, STATE_HEIGHT, annex, state_size, width};
use super::statechart::TOP;
use super::{Graph, Role};
use crate::text::clipped;

/// Tuned: in pixels, the room between ranks, that around what is in a frame, and the height of a frame's name.
const GAP: f64 = 30.0;
pub(super) const PADDING: f64 = 12.0;
pub(super) const TITLE: f64 = 26.0;
/// Tuned: regions that no edge leaves or enters go on in a new row at this width, once a row has two.
const MAX_ROW: f64 = 1100.0;
/// The rank of the uppermost states. Each second rank has states, and those between have labels and initial dots.
const FIRST_RANK: usize = 2;

/// An edge where it runs in one box.
#[derive(Clone, Copy)]
struct Passage {
    edge: usize,
    /// Its number along the edge.
    order: usize,
    /// The children that it comes from and goes to, or none for a gate.
    ends: [Option<usize>; 2],
    has_label: bool,
}

#[derive(Clone)]
pub(super) struct Piece {
    pub(super) edge: usize,
    pub(super) order: usize,
    pub(super) points: Vec<Position>,
    pub(super) label: Option<Position>,
}

/// A node with all that is in it. Positions count from its upper left corner.
#[derive(Clone, Default)]
pub(super) struct Block {
    pub(super) size: Position,
    /// Each with its own upper left corner.
    pub(super) children: Vec<(usize, Position)>,
    pub(super) pieces: Vec<Piece>,
    /// For each edge that crosses its border: 0 for the top or 1 for the bottom, and how far across.
    gates: BTreeMap<usize, (usize, f64)>,
}

impl Block {
    /// Takes in what another holds, which is moved by an offset.
    fn absorb(&mut self, other: Self, offset: Position) {
        self.children.extend(other.children.into_iter().map(|(child, corner)| (child, moved(corner, offset))));
        self.pieces.extend(other.pieces.iter().map(|piece| piece.moved(offset)));
        self.gates.extend(other.gates.into_iter().map(|(edge, (side, across))| (edge, (side, across + offset[1]))));
    }
}

impl Piece {
    pub(super) fn moved(&self, offset: Position) -> Self {
        let points = self.points.iter().map(|&point| moved(point, offset)).collect();
        Self { points, label: self.label.map(|label| moved(label, offset)), ..*self }
    }
}

pub(super) fn moved(position: Position, offset: Position) -> Position {
    [position[0] + offset[0], position[1] + offset[1]]
}

/// The top has a frame only around regions, or to list its lines.
pub(super) fn is_bare(graph: &Graph, node: usize) -> bool {
    node == TOP
        && graph.nodes[TOP].reactions.is_empty()
        && !graph.children(TOP).any(|child| graph.nodes[child].role.is_region())
}

/// A block for each node.
pub(super) fn lay_out(graph: &Graph) -> Vec<Block> {
    let mut nester = Nester {
        graph,
        passages: passages(graph),
        goes_down: vec![true; graph.edges.len()],
        blocks: vec![Block::default(); graph.nodes.len()],
    };
    nester.build(TOP);
    nester.blocks
}

/// Those in each node. A loop has none.
fn passages(graph: &Graph) -> Vec<Vec<Passage>> {
    let mut all = vec![Vec::new(); graph.nodes.len()];
    for (edge, own) in graph.edges.iter().enumerate().filter(|(_, edge)| edge.from != edge.to) {
        let [mut left, mut entered] = [own.from, own.to].map(|end| graph.lineage(end).collect::<Vec<_>>());
        while !left.is_empty() && left.last() == entered.last() {
            left.pop();
            entered.pop();
        }
        let mut ends: Vec<_> = left.iter().map(|&node| [Some(node), None]).collect();
        ends.extend(entered.iter().rev().map(|&node| [None, Some(node)]));
        // The label stands where the edge joins two siblings, or else at its inner end.
        let labelled = match (left.len(), entered.len()) {
            (_, 0) => 0,
            (0, count) => count - 1,
            (count, _) => {
                ends[count - 1][1] = ends.remove(count)[1];
                count - 1
            }
        };
        for (order, ends) in ends.into_iter().enumerate() {
            let parent = ends[0].or(ends[1]).and_then(|child| graph.nodes[child].parent).unwrap_or(TOP);
            all[parent].push(Passage { edge, order, ends, has_label: order == labelled && !own.event.is_empty() });
        }
    }
    all
}

struct Nester<'a> {
    graph: &'a Graph,
    passages: Vec<Vec<Passage>>,
    /// For each edge. Its outermost passage decides that.
    goes_down: Vec<bool>,
    blocks: Vec<Block>,
}

impl Nester<'_> {
    fn build(&mut self, node: usize) {
        let (graph, reactions) = (self.graph, Label::of(self.graph.nodes[node].reactions.iter()).size());
        if !graph.is_frame(node) {
            let [height, width] = state_size(&graph.nodes[node]);
            self.blocks[node].size = match graph.nodes[node].reactions[..] {
                [] => [height, width],
                _ => [STATE_HEIGHT + reactions[0] + 2.0, width.max(reactions[1] + 2.0 * PADDING)],
            };
            return;
        }
        let (regions, states): (Vec<_>, Vec<_>) =
            graph.children(node).partition(|&own| graph.nodes[own].role.is_region());
        let mut passages = std::mem::take(&mut self.passages[node]);
        passages.retain(|passage| passage.ends.iter().flatten().all(|end| states.contains(end)));
        let ranks = self.ranks(&states, &passages);
        for passage in &passages {
            if let [Some(from), Some(to)] = passage.ends {
                self.goes_down[passage.edge] = ranks[&from] < ranks[&to];
            }
        }
        states.iter().chain(&regions).for_each(|&child| self.build(child));

        let mut parts = Vec::from_iter((!states.is_empty()).then(|| self.level(&ranks, &passages)));
        parts.extend(regions.iter().map(|&region| {
            let Block { size, ref gates, .. } = self.blocks[region];
            Block { size, children: vec![(region, [0.0; 2])], pieces: Vec::new(), gates: gates.clone() }
        }));
        let body = self.side_by_side(parts);
        let title = width(&clipped(&graph.nodes[node].name, 40), 14.0);
        let listed = if graph.nodes[node].reactions.is_empty() { 0.0 } else { reactions[0] + 0.5 * PADDING };
        let head = if is_bare(graph, node) { [0.0; 2] } else { [TITLE + listed, title.max(reactions[1])] };
        // No edge may run through the words in the head.
        let from_above = body.gates.values().filter(|gate| gate.0 == 0).map(|gate| head[1] + 2.0 * PADDING - gate.1);
        let left = from_above.fold(PADDING.max(0.5 * (head[1] - body.size[1]) + PADDING), f64::max);
        let size = [head[0] + body.size[0] + PADDING, (left + body.size[1]).max(PADDING + head[1]) + PADDING];
        self.blocks[node].size = size;
        self.blocks[node].absorb(body, [head[0], left]);
    }

    /// The rank of each of some siblings. The initial dot stands just above its state.
    fn ranks(&self, states: &[usize], passages: &[Passage]) -> BTreeMap<usize, usize> {
        let is_dot = |node: usize| self.graph.nodes[node].role == Role::Start;
        let mut order = states.to_vec();
        order.sort_by_key(|&node| !is_dot(node));
        let place = |end: Option<usize>| order.iter().position(|&node| Some(node) == end);
        let links = passages.iter().filter_map(|own| Some(Link::between(place(own.ends[0])?, place(own.ends[1])?)));
        let links: Vec<Link> = links.collect();
        let mut ranks = rank(order.len(), &links, 2);
        let initial = links.iter().find(|link| is_dot(order[link.from])).map(|link| ranks[link.to]);
        for (place, rank) in ranks.iter_mut().enumerate() {
            if is_dot(order[place]) || !links.iter().any(|link| link.from == place || link.to == place) {
                *rank = initial.unwrap_or(0);
            }
        }
        let least = ranks.iter().copied().min().unwrap_or(0);
        order
            .iter()
            .zip(ranks)
            .map(|(&node, rank)| (node, rank - least + FIRST_RANK - usize::from(is_dot(node))))
            .collect()
    }

    /// Lays out the children of a node that are no regions.
    fn level(&self, states: &BTreeMap<usize, usize>, passages: &[Passage]) -> Block {
        let (nodes, mut ranks): (Vec<usize>, Vec<usize>) = states.iter().unzip();
        let mut shapes: Vec<Shape> = nodes.iter().map(|&node| self.shape(node)).collect();
        let side_of = |passage: &Passage| {
            let end = passage.ends.iter().position(Option::is_none)?;
            Some(if self.goes_down[passage.edge] { end } else { 1 - end })
        };
        let [above, below] = [0, 1].map(|side| {
            1 + usize::from(passages.iter().any(|passage| passage.has_label && side_of(passage) == Some(side)))
        });
        let gate_ranks = [FIRST_RANK - above, ranks.iter().max().unwrap_or(&0) + below];
        let (mut links, mut gates) = (Vec::new(), Vec::new());
        for passage in passages {
            let [from, to] =
                passage.ends.map(|end| nodes.iter().position(|&node| Some(node) == end).unwrap_or(shapes.len()));
            if let Some(side) = side_of(passage) {
                gates.push((passage.edge, side, shapes.len()));
                shapes.push(Shape::default());
                ranks.push(gate_ranks[side]);
            }
            let anchors = passage.ends.map(|end| {
                let block = &self.blocks[end?];
                Some(block.gates.get(&passage.edge)?.1 - 0.5 * block.size[1])
            });
            let label = Label::of(self.graph.edges.get(passage.edge).into_iter().filter(|_| passage.has_label)).size();
            links.push(Link { label, anchors, ..Link::between(from, to) });
        }
        let layout = lay_out_ranks(&shapes, &links, &ranks, GAP);
        // Empty ranks at the top take no room, and nor do the margins at the ends.
        let top = GAP * (ranks.iter().copied().min().unwrap_or(0) as f64 + 0.4);
        let corner = |shape: usize| [0, 1].map(|axis| layout.centres[shape][axis] - 0.5 * shapes[shape].size[axis]);
        let pieces = passages.iter().zip(&layout.routes).map(|(&Passage { edge, order, has_label, .. }, route)| {
            Piece { edge, order, points: route.points.clone(), label: has_label.then_some(route.label) }
        });
        let all = Block {
            size: layout.size,
            children: nodes.iter().enumerate().map(|(shape, &node)| (node, corner(shape))).collect(),
            pieces: pieces.collect(),
            gates: gates.into_iter().map(|(edge, side, shape)| (edge, (side, layout.centres[shape][1]))).collect(),
        };
        let mut block = Block { size: [all.size[0] - top - 0.4 * GAP, all.size[1]], ..Block::default() };
        block.absorb(all, [-top, 0.0]);
        block
    }

    fn shape(&self, node: usize) -> Shape {
        let Block { size, ref gates, .. } = self.blocks[node];
        let on =
            |side: usize| gates.values().filter(|gate| gate.0 == side).map(|gate| gate.1 - 0.5 * size[1]).collect();
        let gates = self.graph.is_frame(node).then(|| [0, 1].map(on));
        Shape { size, annex: annex(&Label::of_loops(self.graph, node)), gates }
    }

    /// Puts parts in rows, in each of which the regions have one height.
    fn side_by_side(&mut self, parts: Vec<Block>) -> Block {
        let may_wrap = parts.iter().all(|part| part.gates.is_empty());
        let mut rows: Vec<Vec<Block>> = Vec::new();
        for part in parts {
            let fits = |row: &[Block]| row.iter().chain([&part]).map(|own| own.size[1]).sum::<f64>() <= MAX_ROW;
            match rows.last_mut() {
                Some(row) if !may_wrap || row.len() < 2 || fits(row) => row.push(part),
                _ => rows.push(vec![part]),
            }
        }
        let (mut all, mut top) = (Block::default(), 0.0);
        for row in rows {
            let (height, mut left) = (row.iter().map(|part| part.size[0]).fold(0.0, f64::max), 0.0);
            for part in row {
                for &(child, _) in part.children.iter().filter(|own| self.graph.nodes[own.0].role.is_region()) {
                    self.blocks[child].size[0] = height;
                }
                let right = left + part.size[1];
                all.absorb(part, [top, left]);
                (all.size, left) = ([top + height, all.size[1].max(right)], right + PADDING);
            }
            top += height + PADDING;
        }
        all
    }
}
