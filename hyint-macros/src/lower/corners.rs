//! Corners: the nonsmooth nodes of the flows, which change from one branch to another as the variables move.
//!
//! The engine locks each corner to one branch for a whole step, so that the flow is smooth within it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::numbering::Numbering;
use super::pieces::{Extent, Piece};
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::tree::{Binary, Function, Node, NodeId, Relation, Stair};
use crate::model::{Model, State};

/// An operation with several branches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Nonsmooth {
    Abs,
    Min,
    Max,
    Clamp,
    Compare(Relation),
    Stair(Stair),
    /// The remainder, and the step function that rounds its quotient.
    Remainder(Binary, Stair),
}

impl Nonsmooth {
    pub(super) fn of(node: &Node) -> Option<Self> {
        Some(match *node {
            Node::Apply(Function::Abs, _) => Self::Abs,
            Node::Apply(Function::Min, _) => Self::Min,
            Node::Apply(Function::Max, _) => Self::Max,
            Node::Apply(Function::Clamp, _) => Self::Clamp,
            Node::Compare(relation, _) => Self::Compare(relation),
            Node::Apply(Function::Stair(stair), _) => Self::Stair(stair),
            Node::Apply(Function::Binary(Binary::Rem), _) => Self::Remainder(Binary::Rem, Stair::Trunc),
            Node::Apply(Function::Binary(Binary::RemEuclid), _) => Self::Remainder(Binary::RemEuclid, Stair::Floor),
            _ => return None,
        })
    }
}

/// Numbers the corners of the flows and the outputs.
pub(crate) struct Corners {
    /// The numbers of each node's corners, and its operation. A `clamp` has two.
    pub(super) by_node: BTreeMap<NodeId, (Vec<Index>, Nonsmooth)>,
    /// The node of each entry of the numbering.
    pub(super) nodes: Vec<NodeId>,
    pub(crate) numbers: Numbering,
}

/// The nodes that some roots need, in groups by the members that they are computed for: first those of the roots' own
/// `members`, and then those of each sum, least or greatest.
pub(super) fn loops(
    model: &Model,
    roots: &[NodeId],
    members: Option<Range<Index>>,
) -> Vec<(Vec<NodeId>, Option<Range<Index>>)> {
    let reduction = |id: NodeId| match model.tree.node(id) {
        Node::Reduce(_, length, entry) => Some((vec![*entry], Some(0.into()..length.clone()))),
        _ => None,
    };
    let inner = model.tree.needed(roots, |_| false).into_iter().filter_map(reduction);
    let all = [(roots.to_vec(), members)].into_iter().chain(inner);
    all.map(|(roots, members)| (model.tree.needed(&roots, |id| reduction(id).is_some()), members)).collect()
}

/// The nodes of each output that a wire can carry.
pub(super) fn output_sites(model: &Model) -> Vec<(Vec<NodeId>, Extent)> {
    let site = |(&id, roots): (&usize, &Vec<NodeId>)| {
        let length = model.symbols[id].length.clone().filter(|_| matches!(model.symbols[id].kind, Kind::List { .. }));
        (roots.clone(), Extent { members: length.map(|end| 0.into()..end), ..Extent::default() })
    };
    model.output_values.iter().map(site).collect()
}

impl Corners {
    pub(super) fn new(model: &Model, cases: &[Vec<Piece>]) -> Self {
        let (tree, mut ends) = (&model.tree, BTreeMap::<NodeId, BTreeSet<Index>>::new());
        let flows = cases.iter().flatten().map(|piece| (piece.roots(), piece.extent.clone()));
        for (nodes, members) in
            flows.chain(output_sites(model)).flat_map(|(roots, own)| loops(model, &roots, own.members))
        {
            // An opaque value has no bounds to find its corner by.
            for id in nodes.into_iter().filter(|&id| tree.flows(id) && !tree.traits(id).sampled) {
                ends.entry(id)
                    .or_default()
                    .extend(members.clone().filter(|_| tree.traits(id).is_indexed).map(|own| own.end));
            }
        }
        let mut corners = Self { by_node: BTreeMap::new(), nodes: Vec::new(), numbers: Numbering::default() };
        for (id, ends) in ends {
            let Some(operation) = Nonsmooth::of(tree.node(id)) else { continue };
            // Only rustc knows which of several ranges is the longest, and their sum is long enough.
            let (count, copies) =
                (ends.into_iter().reduce(|a, b| &a + &b), if operation == Nonsmooth::Clamp { 2 } else { 1 });
            corners.by_node.insert(id, ((0..copies).map(|_| corners.numbers.push(count.clone())).collect(), operation));
            corners.nodes.extend(std::iter::repeat_n(id, copies));
        }
        corners
    }

    /// For a state of a flat automaton.
    pub(super) fn of_state(&self, model: &Model, state: &State) -> Vec<usize> {
        if state.is_final { Vec::new() } else { self.among(model, &state.flow_roots()) }
    }

    /// In a diagram, the outputs are part of the flows of other blocks.
    pub(super) fn of_block(&self, model: &Model, state: &State) -> BTreeSet<usize> {
        let outputs: Vec<_> = model.output_values.values().flatten().copied().collect();
        self.of_state(model, state).into_iter().chain(self.among(model, &outputs)).collect()
    }

    fn among(&self, model: &Model, roots: &[NodeId]) -> Vec<usize> {
        let sorted = model.tree.needed(roots, |_| false);
        (0..self.nodes.len()).filter(|&corner| sorted.binary_search(&self.nodes[corner]).is_ok()).collect()
    }
}
