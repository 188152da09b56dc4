//! Hoisting, or loop-invariant code motion: work whose result a flow cannot change is done ahead of it.
//!
//! A plain run computes the arithmetic on parameters once. A run with derivatives computes the active parts of a flow
//! that do not themselves flow once after each jump. Only the outermost such nodes are stored.

use crate::model::symbols::Pace;
use crate::model::tree::{Form, Function, Node, NodeId, Tree};

/// Whether a node is work on parameters alone that cannot panic. Negating a leaf costs no more than loading the result.
pub(super) fn is_run_invariant(tree: &Tree, id: NodeId) -> bool {
    let is_work = match tree.node(id) {
        Node::Apply(Function::Neg, operands) => !tree.node(operands[0]).operands().is_empty(),
        node => matches!(node, Node::Apply(..) | Node::If(_) | Node::Reduce(..)),
    };
    is_work && tree.traits(id).pace == Pace::Fixed && !tree.traits(id).risky
}

/// Whether a node is work that gives a number, which only a jump can change.
pub(super) fn is_flow_invariant(tree: &Tree, id: NodeId) -> bool {
    let is_work = match *tree.node(id) {
        // Its components have no nodes of their own to be stored by.
        Node::Opaque { leaf, .. } if matches!(tree.leaves[leaf].form, Form::Whole(_)) => false,
        Node::Variable(..) => false,
        _ => tree.is_number(id),
    };
    is_work && !tree.flows(id)
}

/// The index of an item in a list, to which it is added if it is new.
pub(super) fn intern<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|other| *other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
