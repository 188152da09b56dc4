//! Symbolic expressions that are smooth throughout a step.
//!
//! Unlike the tree, the graph has no conditions and no opaque code that moves, and passes may add to it. A node of the
//! tree that is constant through the step is one leaf here.

use std::collections::{BTreeSet, HashMap};

use crate::model::index::Index;
use crate::model::sparsity::Variable;
use crate::model::symbols::SymbolId;
use crate::model::tree::{NodeId, Smooth};

/// An expression comes after its operands.
pub(crate) type ExprId = usize;

/// The variable `(OF_NODE, id)` is the series of that node: an entry of a list, or what an earlier stage has computed.
pub(super) const OF_NODE: SymbolId = SymbolId::MAX;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expr {
    /// The time, a component of a continuous variable, or a node as [`OF_NODE`] says.
    Variable(Variable),
    /// A node of the tree that is constant through a step.
    Node(NodeId),
    /// The same for a condition, as 0 or 1.
    Flag(NodeId),
    /// A number by its bits.
    Number(u64),
    /// The branch that the corner of this number is locked to.
    Branch(Index),
    Apply(Operator, Vec<ExprId>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Neg,
    Add,
    Sub,
    Mul,
    Div,
    /// A power with a constant exponent.
    Power,
    Smooth(Smooth),
    /// The second operand if the first, a constant, is positive, and else the third.
    Pick,
    /// This and the following take only constants.
    Abs,
    CopySign,
    /// Replaces an infinity by a large number.
    Finite,
}

#[derive(Default)]
pub(crate) struct Graph {
    /// Each expression, and whether it reads a variable.
    expressions: Vec<(Expr, bool)>,
    constants: HashMap<Expr, ExprId>,
}

impl std::ops::Index<ExprId> for Graph {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.expressions[id].0
    }
}

impl Graph {
    /// Equal arithmetic on constants is one expression. Anything else gets a recurrence of its own, in the order in
    /// which it was added, and is not merged.
    pub(in crate::lower) fn add(&mut self, expression: Expr) -> ExprId {
        let (moves, has_recurrence) = match &expression {
            Expr::Apply(operator, operands) => (
                operands.iter().any(|&operand| self.moves(operand)),
                matches!(operator, Operator::Pick | Operator::Smooth(_)),
            ),
            leaf => (matches!(leaf, Expr::Variable(_)), false),
        };
        let mut id = self.expressions.len();
        if !moves && !has_recurrence {
            id = *self.constants.entry(expression.clone()).or_insert(id);
        }
        if id == self.expressions.len() {
            self.expressions.push((expression, moves));
        }
        id
    }

    pub(super) fn apply(&mut self, operator: Operator, operands: &[ExprId]) -> ExprId {
        self.add(Expr::Apply(operator, operands.to_vec()))
    }

    pub(super) fn number(&mut self, value: f64) -> ExprId {
        self.add(Expr::Number(value.to_bits()))
    }

    /// Whether an expression reads a variable.
    pub(super) fn moves(&self, id: ExprId) -> bool {
        self.expressions[id].1
    }

    /// The expressions that the roots need, each after its operands.
    pub(in crate::lower) fn needed(&self, roots: &[ExprId]) -> BTreeSet<ExprId> {
        let (mut needed, mut pending) = (BTreeSet::new(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if let (true, Expr::Apply(_, operands)) = (needed.insert(id), &self[id]) {
                pending.extend(operands);
            }
        }
        needed
    }

    /// The nodes of the tree that the roots read, in order.
    pub(in crate::lower) fn nodes_of(&self, roots: &[ExprId]) -> Vec<NodeId> {
        let nodes = self.needed(roots).into_iter().filter_map(|id| match self[id] {
            Expr::Node(node) | Expr::Flag(node) => Some(node),
            _ => None,
        });
        nodes.collect::<BTreeSet<_>>().into_iter().collect()
    }
}
