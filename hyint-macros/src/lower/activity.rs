//! Activity analysis, for forward-mode automatic differentiation: which nodes can have a derivative.
//!
//! A node is *active* if it flows, if it is a parameter or a discrete variable made of `f64`, or if an operand is
//! active. All other nodes stay plain `f64` on a tangent tape. The term is used as in Enzyme's `ActivityAnalysis.h`.

use super::layout::Layout;
use crate::model::Model;
use crate::model::kind::Kind;
use crate::model::symbols::Pace;
use crate::model::tree::{LeafId, Node, NodeId};
use crate::parse::Role;

/// Whether each node of the tree is active. `layout` holds the names that have derivatives.
pub(super) fn active_nodes(model: &Model, layout: &Layout) -> Vec<bool> {
    let (tree, mut active) = (&model.tree, Vec::new());
    for id in 0..tree.count() {
        let is_active = match (tree.node(id), definition(model, id)) {
            (_, Some(definition)) => active[definition],
            (&Node::Variable(symbol, _) | &Node::Element(symbol, _), _) => layout.contains(symbol),
            (&Node::Opaque { leaf, .. }, _) => tree.is_number(id) && reads_active(model, leaf),
            (node, _) => node.operands().iter().any(|&operand| active[operand]),
        };
        active.push(is_active || tree.flows(id));
    }
    active
}

/// Whether opaque code reads a name that does not flow and may have a derivative. A flag or an integer has none, and a
/// type that the macro does not know may have one.
pub(super) fn reads_active(model: &Model, leaf: LeafId) -> bool {
    let sources = model.symbols.sources(&model.tree.leaves[leaf].run().reads);
    let mut steady = sources.into_iter().map(|id| &model.symbols[id]).filter(|symbol| symbol.pace() != Pace::Flowing);
    steady.any(|symbol| !matches!(symbol.kind, Kind::Bool | Kind::Integer { .. }) && symbol.role != Role::State)
}

/// The definition of a `let` that is computed once a run, if it is safe to compute again with its derivative.
pub(super) fn definition(model: &Model, id: NodeId) -> Option<NodeId> {
    let &Node::Opaque { leaf, meaning: Some(meaning), .. } = model.tree.node(id) else { return None };
    (model.tree.leaves[leaf].is_cached && !model.tree.traits(meaning).risky).then_some(meaning)
}
