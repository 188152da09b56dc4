//! Records tapes from the tree. It picks each node's operation by which of its operands are generic.

use std::collections::{BTreeMap, BTreeSet};

use super::activity::{definition, reads_active};
use super::corners::{Corners, Nonsmooth};
use super::hoist::{intern, is_flow_invariant, is_run_invariant};
use super::layout::{Count, Layout};
use super::tape::{Arguments, Block, Call, Operand, Operation, Statement, Store, Tape};
use crate::model::Model;
use crate::model::symbols::{Pace, TIME};
use crate::model::tree::{Form, Function, LeafId, Node, NodeId};

/// What a tape is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// A guard, or the argument of a clock. Corners take the branch that their arguments give.
    Guard,
    /// A flow. Corners are locked.
    Flow,
    /// The argument of a corner. Corners within it are locked, or rounding could put it on another branch.
    Corner,
    /// A value at one instant. That cannot pass over a corner as a flow does, so a tangent tape reports every tie.
    Instant,
    /// The hoisted values themselves.
    Hoisted,
}

/// What earlier tapes of the same function have computed.
#[derive(Clone)]
pub(super) struct Scope {
    purpose: Purpose,
    nodes: BTreeSet<NodeId>,
    leaves: BTreeSet<LeafId>,
}

impl Scope {
    pub(super) fn new(purpose: Purpose) -> Self {
        Self { purpose, nodes: BTreeSet::new(), leaves: BTreeSet::new() }
    }
}

pub(super) struct Recorder<'a> {
    pub(super) model: &'a Model,
    pub(super) layout: &'a Layout,
    pub(super) corners: &'a Corners,
    /// For tangent tapes, whether each node is active.
    active: Option<Vec<bool>>,
    /// The nodes that tapes load instead of computing them. Tangent tapes find them after the end of the layout.
    pub(super) hoisted: Vec<NodeId>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(model: &'a Model, layout: &'a Layout, corners: &'a Corners, active: Option<Vec<bool>>) -> Self {
        Self { model, layout, corners, active, hoisted: Vec::new() }
    }

    pub(super) fn is_generic(&self, id: NodeId) -> bool {
        self.active.as_ref().map_or(self.model.tree.flows(id), |active| active[id])
    }

    /// A node as a generic number.
    pub(super) fn lifted(&self, node: NodeId) -> Operand {
        Operand { node, is_lifted: !self.is_generic(node) }
    }

    pub(super) fn lifted_operands(&self, id: NodeId) -> Vec<Operand> {
        self.model.tree.node(id).operands().iter().map(|&operand| self.lifted(operand)).collect()
    }

    pub(super) fn block(&mut self, results: &[NodeId], purpose: Purpose) -> Block {
        Block { tape: self.tape(results, &mut Scope::new(purpose)), results: results.to_vec() }
    }

    /// Computes the nodes, and writes them in a row from the index `first`.
    pub(super) fn store(&mut self, nodes: &[NodeId], first: &Count, scope: &mut Scope) -> Store {
        let writes = nodes.iter().enumerate().map(|(offset, &node)| (first.plus(offset), self.lifted(node))).collect();
        Store { tape: self.tape(nodes, scope), writes }
    }

    /// The code for all that the tapes so far have hoisted.
    pub(super) fn finish(mut self) -> Block {
        let hoisted = std::mem::take(&mut self.hoisted);
        self.block(&hoisted, Purpose::Hoisted)
    }

    fn is_hoisted(&self, id: NodeId, purpose: Purpose) -> bool {
        match &self.active {
            Some(active) => purpose == Purpose::Flow && active[id] && is_flow_invariant(&self.model.tree, id),
            None => purpose != Purpose::Hoisted && is_run_invariant(&self.model.tree, id),
        }
    }

    /// Computes the roots, less what is in scope already.
    pub(super) fn tape(&mut self, roots: &[NodeId], scope: &mut Scope) -> Tape {
        let (model, tree, purpose, is_tangent) = (self.model, &self.model.tree, scope.purpose, self.active.is_some());
        // A cached `let` has no derivative, so a tangent tape computes it again. A flow needs none of a condition.
        let source =
            |id| definition(model, id).filter(|_| is_tangent && (purpose != Purpose::Flow || tree.is_number(id)));
        let stops = |id: NodeId| scope.nodes.contains(&id) || self.is_hoisted(id, purpose);
        let mut tape = Tape::new();
        for id in tree.needed_through(roots, stops, source) {
            if !scope.nodes.insert(id) {
                continue;
            }
            let operation = if self.is_hoisted(id, purpose) {
                let index = intern(&mut self.hoisted, id);
                if is_tangent { Operation::Load(self.layout.end.plus(index)) } else { Operation::Hoisted(index) }
            } else if let Some(definition) = source(id) {
                Operation::Copy(definition)
            } else {
                let is_active = is_tangent && self.is_generic(id);
                if is_active && (purpose == Purpose::Instant || !tree.flows(id)) {
                    tape.extend(self.ties(id));
                }
                if let Node::Opaque { leaf, .. } = *tree.node(id)
                    && scope.leaves.insert(leaf)
                {
                    let (is_differenced, arguments) = (is_active && tree.is_number(id), self.arguments(leaf));
                    tape.push(Statement::Call(Call { leaf, is_differenced, arguments }));
                }
                match self.corners.by_node.get(&id).filter(|_| matches!(purpose, Purpose::Flow | Purpose::Corner)) {
                    Some(&(corner, operation)) => Operation::Locked(corner, operation, self.lifted_operands(id)),
                    None => self.operation(id),
                }
            };
            tape.push(Statement::Let(id, operation));
        }
        tape
    }

    fn operation(&self, id: NodeId) -> Operation {
        let tree = &self.model.tree;
        let operand = |node: NodeId| Operand { node, is_lifted: self.is_generic(id) && !self.is_generic(node) };
        match *tree.node(id) {
            Node::Literal(_) => Operation::Literal(tree.literal_value(id).unwrap_or(0.0)),
            Node::Constant(bits) => Operation::Bits(bits),
            Node::Variable(TIME, _) => Operation::Time,
            Node::Variable(symbol, component) if self.layout.contains(symbol) => {
                Operation::Load(self.layout.index((symbol, component)))
            }
            Node::Variable(symbol, component) => Operation::Field((symbol, component)),
            Node::Opaque { leaf, .. } if matches!(tree.leaves[leaf].form, Form::Bool) => Operation::LeafTruth(leaf),
            Node::Opaque { leaf, component, .. } => Operation::LeafNumber(leaf, component),
            Node::Apply(function, ref operands) => match (function, &operands[..]) {
                (Function::Mul, &[a, b]) if a == b => Operation::Square(operand(a)),
                (Function::Mul, &[a, b]) if !self.is_generic(b) => Operation::Scale(operand(a), b),
                (Function::Mul, &[a, b]) if !self.is_generic(a) => Operation::Scale(operand(b), a),
                (Function::Powi, &[a, b]) if !self.is_generic(b) => Operation::WholePower(operand(a), b),
                (Function::Powf, &[a, b]) if !self.is_generic(b) => Operation::PlainPower(operand(a), b),
                (Function::Powf, &[a, b]) if !tree.flows(b) => Operation::SteadyPower(operand(a), operand(b)),
                _ => Operation::Apply(function, operands.iter().copied().map(operand).collect()),
            },
            Node::If([condition, yes, no]) => Operation::If(condition, [yes, no].map(operand)),
            Node::Truth(holds) => Operation::Truth(holds),
            Node::Compare(relation, sides) => Operation::Compare(relation, sides.map(operand)),
            Node::Not(inner) => Operation::Not(inner),
            Node::All(ref parts) => Operation::All(parts.clone()),
            Node::Any(ref parts) => Operation::Any(parts.clone()),
        }
    }

    /// The tests for whether a node lies exactly between two branches.
    fn ties(&self, id: NodeId) -> Tape {
        let Some(operation) = Nonsmooth::of(self.model.tree.node(id)) else { return Tape::new() };
        let operands = self.lifted_operands(id);
        let (argument, others) = (operands[0], &operands[1..]);
        match operation {
            Nonsmooth::Abs => vec![Statement::Tie(argument, None)],
            Nonsmooth::Min | Nonsmooth::Max | Nonsmooth::Clamp | Nonsmooth::Compare(_) => {
                others.iter().map(|&other| Statement::Tie(argument, Some(other))).collect()
            }
            Nonsmooth::Stair(stair) | Nonsmooth::Remainder(_, stair) => {
                vec![Statement::Edge { stair, argument, divisor: others.first().copied() }]
            }
        }
    }

    fn arguments(&self, id: LeafId) -> Option<Arguments> {
        let (model, leaf) = (self.model, &self.model.tree.leaves[id]);
        if leaf.pace != Pace::Flowing {
            return None;
        }
        let (mut ranges, mut count) = (BTreeMap::new(), Count::default());
        for source in model.symbols.sources(&leaf.code.reads) {
            if model.symbols[source].pace() == Pace::Flowing {
                let range = count.span(model, source);
                count = range.end.clone();
                ranges.insert(source, range);
            }
        }
        let sources = ranges.keys().filter(|&&id| id != TIME).map(|id| self.layout.ranges[id].clone()).collect();
        Some(Arguments { count, ranges, sources, reads_more: reads_active(model, id) })
    }
}
