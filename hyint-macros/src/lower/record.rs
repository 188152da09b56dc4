//! Records tapes from the tree. It picks each node's operation by which of its operands are generic.

use std::collections::{BTreeMap, BTreeSet};

use super::activity::{definition, reads_active};
use super::corners::{Corners, Nonsmooth};
use super::hoist::{intern, is_flow_invariant, is_run_invariant};
use super::layout::{Count, Layout};
use super::tape::{Arguments, Block, Call, Operand, Operation, Reduction, Statement, Store, Tape};
use crate::model::Model;
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::symbols::{Pace, SymbolId, TIME};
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
        Store { tape: self.tape(nodes, scope), each: None, writes }
    }

    /// The same for the value of a name, which may be a list.
    pub(super) fn store_as(&mut self, name: SymbolId, nodes: &[NodeId], first: &Count, scope: &mut Scope) -> Store {
        let symbol = &self.model.symbols[name];
        let (Kind::List { .. }, Some(length)) = (symbol.kind, &symbol.length) else {
            return self.store(nodes, first, scope);
        };
        let (tape, mut inner) = self.before_loop(nodes, scope);
        let Store { tape: each, writes, .. } =
            self.store(nodes, &first.at(self.model, name, &Index::MEMBER), &mut inner);
        Store { tape, each: Some((length.clone(), each)), writes }
    }

    /// Computes all that the roots need and that is the same for every member. Also gives the scope inside a loop over
    /// the members.
    pub(super) fn before_loop(&mut self, roots: &[NodeId], scope: &mut Scope) -> (Tape, Scope) {
        let (model, is_indexed) = (self.model, |id: &NodeId| self.model.tree.traits(*id).is_indexed);
        let source = |id| self.source(id, scope.purpose);
        let mut common = model.tree.needed_through(roots, |id| !is_indexed(&id), source);
        common.retain(|id| !is_indexed(id));
        let tape = self.tape(&common, scope);
        let mut inner = scope.clone();
        inner.nodes.retain(|&id| !model.tree.traits(id).is_indexed);
        inner.leaves.retain(|&leaf| !model.tree.leaves[leaf].member.as_ref().is_some_and(|[index, _]| index.follows));
        (tape, inner)
    }

    /// A cached `let` has no derivative, so a tangent tape computes it again. A flow needs none of a condition.
    fn source(&self, id: NodeId, purpose: Purpose) -> Option<NodeId> {
        let is_needed = self.active.is_some() && (purpose != Purpose::Flow || self.model.tree.is_number(id));
        definition(self.model, id).filter(|_| is_needed)
    }

    /// The code for all that the tapes so far have hoisted.
    pub(super) fn finish(mut self) -> Block {
        let hoisted = std::mem::take(&mut self.hoisted);
        self.block(&hoisted, Purpose::Hoisted)
    }

    fn is_hoisted(&self, id: NodeId, purpose: Purpose) -> bool {
        match &self.active {
            _ if self.model.tree.traits(id).is_indexed => false,
            // Which pieces of a chart's flow may be computed depends on its states.
            Some(_) if self.model.is_chart() => false,
            Some(active) => purpose == Purpose::Flow && active[id] && is_flow_invariant(&self.model.tree, id),
            None => purpose != Purpose::Hoisted && is_run_invariant(&self.model.tree, id),
        }
    }

    /// Computes the roots, less what is in scope already.
    pub(super) fn tape(&mut self, roots: &[NodeId], scope: &mut Scope) -> Tape {
        let (tree, purpose, is_tangent) = (&self.model.tree, scope.purpose, self.active.is_some());
        let is_loop = |id: NodeId| matches!(tree.node(id), Node::Reduce(..));
        let stops = |id: NodeId| scope.nodes.contains(&id) || self.is_hoisted(id, purpose) || is_loop(id);
        let mut tape = Tape::new();
        for id in tree.needed_through(roots, stops, |id| self.source(id, purpose)) {
            if !scope.nodes.insert(id) {
                continue;
            }
            let operation = if self.is_hoisted(id, purpose) {
                let index = intern(&mut self.hoisted, id);
                if is_tangent { Operation::Load(self.layout.end.plus(index)) } else { Operation::Hoisted(index) }
            } else if let Some(definition) = self.source(id, purpose) {
                Operation::Copy(definition)
            } else {
                let is_active = is_tangent && self.is_generic(id);
                let reports_ties = is_active && (purpose == Purpose::Instant || !tree.flows(id));
                if let Node::Reduce(function, ref length, entry) = *tree.node(id) {
                    let (before, mut inner) = self.before_loop(&[entry], scope);
                    let (length, each, is_generic) =
                        (length.clone(), self.tape(&[entry], &mut inner), self.is_generic(id));
                    let reports_ties = reports_ties && function != Function::Add;
                    let reduction = Reduction { function, length, tape: each, entry, is_generic, reports_ties };
                    tape.extend(before.into_iter().chain([Statement::Reduce(id, reduction)]));
                    continue;
                }
                if reports_ties {
                    tape.extend(self.ties(id));
                }
                if let Node::Opaque { leaf, .. } = *tree.node(id)
                    && scope.leaves.insert(leaf)
                {
                    let (is_differenced, arguments) = (is_active && tree.is_number(id), self.arguments(leaf, id));
                    tape.push(Statement::Call(Call { leaf, is_differenced, arguments }));
                }
                match self.corners.by_node.get(&id).filter(|_| matches!(purpose, Purpose::Flow | Purpose::Corner)) {
                    Some((corners, operation)) => {
                        Operation::Locked(corners.clone(), *operation, self.lifted_operands(id))
                    }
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
            Node::Element(symbol, ref index) => match self.layout.ranges.get(&symbol) {
                Some(range) => Operation::Load(range.start.at(self.model, symbol, index)),
                None => Operation::FieldEntry(
                    symbol,
                    [index.clone(), self.model.symbols[symbol].length.clone().unwrap_or_default()],
                ),
            },
            Node::Entry(whole, ref entry) => match *tree.node(whole) {
                Node::Opaque { leaf, .. } => Operation::LeafEntry(leaf, entry.clone()),
                _ => unreachable!("an entry is one of an opaque list"),
            },
            Node::Reduce(..) => unreachable!("a reduction is a statement of its own"),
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

    fn arguments(&self, id: LeafId, node: NodeId) -> Option<Arguments> {
        let (model, leaf) = (self.model, &self.model.tree.leaves[id]);
        if leaf.pace != Pace::Flowing {
            return None;
        }
        let (mut ranges, mut count) = (BTreeMap::new(), Count::default());
        for source in model.symbols.sources(&leaf.run().reads) {
            if model.symbols[source].pace() == Pace::Flowing {
                let range = count.span(model, source);
                count = range.end.clone();
                ranges.insert(source, range);
            }
        }
        let sources = ranges.keys().filter(|&&id| id != TIME).map(|id| self.layout.ranges[id].clone()).collect();
        Some(Arguments {
            count,
            ranges,
            sources,
            operands: self.lifted_operands(node),
            reads_more: reads_active(model, id),
        })
    }
}
