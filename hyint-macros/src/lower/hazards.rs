//! What in the equations could fall between the samples of a step, and the code that can only be sampled.

use std::collections::BTreeSet;

use super::pieces::Piece;
use crate::diagnostics::source_text;
use crate::model::Model;
use crate::model::symbols::{TIME, text};
use crate::model::tree::{Binary, Function, Node, NodeId, Smooth};

/// Tuned: a power up to this one is nowhere flat enough to make a pulse.
const MAX_LOW_POWER: f64 = 4.0;

/// The engine's `Hazards`.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Hazards {
    pub(crate) forcing: bool,
    pub(crate) pulses: bool,
    pub(crate) opaque_flow: bool,
    pub(crate) opaque_guards: bool,
}

impl Hazards {
    pub(super) fn of_automaton(model: &Model, cases: &[Vec<Piece>]) -> Self {
        let flows: Vec<_> = cases.iter().flatten().flat_map(Piece::roots).collect();
        let guards: Vec<_> = model.watched.event_fns.iter().flat_map(|event_fn| event_fn.sides()).collect();
        Self::new(model, &flows, &guards)
    }

    /// Any flow or guard of a diagram may read a signal.
    pub(super) fn of_signal(model: &Model, roots: &[NodeId]) -> Self {
        Self::new(model, roots, roots)
    }

    fn new(model: &Model, flows: &[NodeId], guards: &[NodeId]) -> Self {
        let (tree, in_flows) = (&model.tree, model.tree.needed(flows, |_| false));
        let is_sampled = |roots: &[NodeId]| roots.iter().any(|&id| tree.traits(id).sampled);
        Self {
            forcing: in_flows.iter().any(|&id| *tree.node(id) == Node::Variable(TIME, 0)),
            pulses: in_flows.iter().any(|&id| can_pulse(model, id)),
            opaque_flow: is_sampled(flows),
            opaque_guards: is_sampled(guards),
        }
    }
}

/// Whether a function can be almost flat on both sides of a short interval. Roots, waves and low powers cannot.
fn can_pulse(model: &Model, id: NodeId) -> bool {
    let tree = &model.tree;
    let (function, operands) = match tree.node(id) {
        Node::Apply(function, operands) => (function, operands),
        // Its corners are not locked.
        Node::Reduce(function, ..) => return *function != Function::Add && tree.flows(id),
        _ => return false,
    };
    let is_low = |exponent| tree.literal_value(exponent).is_some_and(|power| (0.0..=MAX_LOW_POWER).contains(&power));
    match function {
        Function::Div => tree.flows(operands[1]),
        Function::Powi | Function::Powf => tree.flows(id) && !is_low(operands[1]),
        Function::Smooth(Smooth::Sqrt | Smooth::Cbrt | Smooth::Sin | Smooth::Cos) => false,
        Function::Smooth(_) | Function::Binary(Binary::Atan2) => tree.flows(id),
        _ => false,
    }
}

/// The engine's `User`: what runs an opaque call. The engine lists the calls in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum User {
    Flow,
    Guard,
    Invariant,
    Output,
}

/// Opaque code that flows, for the engine's messages.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct OpaqueCall {
    pub(crate) user: User,
    /// The name of the variable, event, state or output.
    pub(crate) name: String,
    /// As the user wrote it.
    pub(crate) call: String,
}

pub(super) fn opaque_calls(model: &Model, cases: &[Vec<Piece>]) -> BTreeSet<OpaqueCall> {
    let (tree, watched, symbols) = (&model.tree, &model.watched, &model.symbols);
    let flows = cases.iter().flatten().flat_map(|piece| &piece.derivatives);
    let flows = flows.map(|(id, _, flow)| (User::Flow, &symbols[*id].name, flow.roots().to_vec()));
    let heard: BTreeSet<_> = model.transitions.iter().map(|transition| transition.event).collect();
    let guards = heard.iter().map(|&event| &model.events[event]);
    let guards = guards.map(|event| (User::Guard, &event.name, watched.sides_of(&event.guard)));
    let invariants =
        model.flowing_states().map(|state| (User::Invariant, &state.name, watched.sides_of(&state.invariant)));
    let outputs = model.output_values.iter().map(|(&id, roots)| (User::Output, &symbols[id].name, roots.clone()));

    let mut calls = BTreeSet::new();
    for (user, name, roots) in flows.chain(guards).chain(invariants).chain(outputs) {
        for id in tree.needed(&roots, |id| !tree.traits(id).sampled) {
            if let (&Node::Opaque { leaf, .. }, true) = (tree.node(id), tree.traits(id).sampled) {
                calls.insert(OpaqueCall {
                    user,
                    name: text(name),
                    call: source_text(&tree.leaves[leaf].code.original),
                });
            }
        }
    }
    calls
}
