//! A tape for each function of the model: its flows, event functions, guards, clocks, corners and outputs.

use std::collections::BTreeMap;
use std::ops::Range;

use super::corners::Nonsmooth;
use super::layout::Count;
use super::pieces::{Extent, Piece};
use super::record::{Purpose, Recorder, Scope};
use super::tape::{Block, Operand, Store, Tape};
use crate::model::Flow;
use crate::model::guard::Guard;
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::symbols::SymbolId;
use crate::model::tree::{LeafId, Node, NodeId, Relation, Stair};
use crate::parse::Role;

pub(crate) struct Equations {
    pub(crate) flows: Flows,
    pub(crate) event_fns: Vec<EventFn>,
    /// The tape of each [`Guard::Fixed`] in the guards and the invariants.
    pub(crate) conditions: BTreeMap<NodeId, Tape>,
    /// The arguments of each clock.
    pub(crate) clocks: Vec<Block>,
    pub(crate) corners: Vec<Corner>,
}

impl Equations {
    pub(super) fn new(recorder: &mut Recorder, cases: &[Vec<Piece>]) -> Self {
        let clocks = recorder.model.watched.clocks.iter();
        Self {
            flows: flows(recorder, cases),
            event_fns: event_fns(recorder),
            conditions: conditions(recorder),
            clocks: clocks.map(|clock| recorder.block(&clock.schedule.arguments(), Purpose::Guard)).collect(),
            corners: corners(recorder),
        }
    }
}

#[derive(Default)]
pub(crate) struct Flows {
    /// The derivatives that are the same in all cases. They are computed first.
    pub(crate) shared: Vec<Derivative>,
    /// The others, for each case.
    pub(crate) by_case: Vec<Vec<Derivative>>,
}

/// The derivative of one variable, or of several under a condition or in a loop.
#[derive(PartialEq)]
pub(crate) enum Derivative {
    Components(Store),
    /// All the numbers of a leaf that the tape runs.
    Whole {
        tape: Tape,
        leaf: LeafId,
        is_lifted: bool,
        range: Range<Count>,
    },
    /// The tape computes what is the same for all members.
    Piece(Extent, Tape, Vec<Derivative>),
}

pub(super) fn flows(recorder: &mut Recorder, cases: &[Vec<Piece>]) -> Flows {
    let always =
        |case: &'_ [Piece]| case.iter().find(|piece| piece.extent == Extent::default()).cloned().unwrap_or_default();
    let (unconditional, mut scope): (Vec<_>, _) =
        (cases.iter().map(|case| always(case).derivatives).collect(), Scope::new(Purpose::Flow));
    let mut shared = unconditional.first().cloned().unwrap_or_default();
    shared.retain(|own| unconditional.iter().all(|all| all.contains(own)));
    let first = shared.iter().map(|own| derivative(recorder, own, &mut scope)).collect();
    let by_case = cases.iter().map(|case| {
        let (mut scope, mut derivatives) = (scope.clone(), Vec::new());
        for piece in case {
            if piece.extent == Extent::default() {
                let own = piece.derivatives.iter().filter(|own| !shared.contains(own));
                derivatives.extend(own.map(|own| derivative(recorder, own, &mut scope)));
            } else {
                let (tape, mut inner) = recorder.before_loop(&piece.roots(), &mut scope.clone());
                let own = piece.derivatives.iter().map(|own| derivative(recorder, own, &mut inner));
                derivatives.push(Derivative::Piece(piece.extent.clone(), tape, own.collect()));
            }
        }
        derivatives
    });
    Flows { by_case: by_case.collect(), shared: first }
}

fn derivative(
    recorder: &mut Recorder,
    (variable, index, flow): &(SymbolId, Option<Index>, Flow),
    scope: &mut Scope,
) -> Derivative {
    let range = recorder.layout.ranges[variable].clone();
    if let Flow::Whole(node) = *flow
        && let Node::Opaque { leaf, .. } = *recorder.model.tree.node(node)
    {
        return Derivative::Whole {
            tape: recorder.tape(&[node], scope),
            leaf,
            is_lifted: !recorder.is_generic(node),
            range,
        };
    }
    let first = index.as_ref().map_or(range.start.clone(), |index| range.start.at(recorder.model, *variable, index));
    Derivative::Components(recorder.store(flow.roots(), &first, scope))
}

/// `left - right`.
pub(crate) struct EventFn {
    pub(crate) tape: Tape,
    pub(crate) left: (NodeId, Side),
    /// None for zero.
    pub(crate) right: Option<(NodeId, Side)>,
}

/// A threshold may be infinite, for "never". It is then made finite, so that the difference is a number.
#[derive(Clone, Copy)]
pub(crate) enum Side {
    /// It reads the time or a continuous variable.
    Moving,
    GenericThreshold,
    PlainThreshold,
    Literal,
}

pub(super) fn event_fns(recorder: &mut Recorder) -> Vec<EventFn> {
    let (model, tree) = (recorder.model, &recorder.model.tree);
    let lower = |sides: [NodeId; 2]| {
        let side = |id| match tree.node(id) {
            _ if model.pattern(&[id]).moves() => Side::Moving,
            _ if recorder.is_generic(id) => Side::GenericThreshold,
            Node::Literal(_) => Side::Literal,
            _ => Side::PlainThreshold,
        };
        let [left, right] = sides.map(|id| (id, side(id)));
        let right = (tree.literal_value(sides[1]) != Some(0.0)).then_some(right);
        EventFn { tape: recorder.tape(&sides, &mut Scope::new(Purpose::Guard)), left, right }
    };
    model.watched.event_fns.iter().map(|event_fn| event_fn.sides()).map(lower).collect()
}

fn conditions(recorder: &mut Recorder) -> BTreeMap<NodeId, Tape> {
    let model = recorder.model;
    let guards = model.events.iter().map(|event| &event.guard).chain(model.invariants.iter().map(|(_, guard)| guard));
    let fixed = guards.flat_map(Guard::atoms).filter_map(|atom| match *atom {
        Guard::Fixed(node) => Some((node, recorder.tape(&[node], &mut Scope::new(Purpose::Guard)))),
        _ => None,
    });
    fixed.collect()
}

pub(crate) struct Corner {
    pub(crate) kind: CornerKind,
    pub(crate) tape: Tape,
    pub(crate) argument: CornerArgument,
}

/// The engine's `Corner`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CornerKind {
    Kink,
    Test(Relation),
    Stair(Stair),
}

/// The number that decides a corner's branch.
#[derive(Clone, Copy)]
pub(crate) enum CornerArgument {
    Value(Operand),
    Difference(Operand, Operand),
    Quotient(Operand, Operand),
}

pub(super) fn corners(recorder: &mut Recorder) -> Vec<Corner> {
    use CornerArgument::{Difference, Quotient, Value};
    let (tree, mut corners) = (&recorder.model.tree, Vec::new());
    for (&id, &(_, operation)) in &recorder.corners.by_node {
        let tape = recorder.tape(tree.node(id).operands(), &mut Scope::new(Purpose::Corner));
        let operands = recorder.lifted_operands(id);
        let (first, others) = (operands[0], &operands[1..]);
        let mut push = |kind, argument| corners.push(Corner { kind, tape: tape.clone(), argument });
        match operation {
            Nonsmooth::Abs => push(CornerKind::Kink, Value(first)),
            Nonsmooth::Min | Nonsmooth::Max | Nonsmooth::Clamp => {
                others.iter().for_each(|&other| push(CornerKind::Kink, Difference(first, other)));
            }
            Nonsmooth::Compare(relation) => push(CornerKind::Test(relation), Difference(first, others[0])),
            Nonsmooth::Stair(stair) => push(CornerKind::Stair(stair), Value(first)),
            Nonsmooth::Remainder(_, stair) => push(CornerKind::Stair(stair), Quotient(first, others[0])),
        }
    }
    corners
}

/// An output that a wire can carry.
pub(crate) struct Output {
    pub(crate) port: usize,
    pub(crate) store: Store,
    /// Whether the result is a condition, which the wire carries as 0 or 1.
    pub(crate) is_flag: bool,
}

pub(super) fn outputs(recorder: &mut Recorder) -> Vec<Output> {
    let model = recorder.model;
    let ports = model.symbols.with_role(Role::Output).enumerate().filter_map(|(port, (id, symbol))| {
        let store = recorder.store_as(id, model.output_values.get(&id)?, &0.into(), &mut Scope::new(Purpose::Flow));
        Some(Output { port, store, is_flag: symbol.kind == Kind::Bool })
    });
    ports.collect()
}
