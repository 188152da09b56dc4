//! What a diagram needs to know of an automaton: what reads which input.

use std::collections::BTreeSet;

use super::corners::Corners;
use super::hazards::Hazards;
use crate::model::Model;
use crate::model::guard::Guard;
use crate::model::symbols::{JUMPS, SymbolId};
use crate::model::tree::{NodeId, Shape};
use crate::parse::Role;

/// The engine's `Wiring`. Inputs are given by their port numbers.
pub(crate) struct Wiring {
    pub(crate) of_outputs: Vec<Dependence>,
    /// This and the next are empty without inputs, since the tables then say all that there is to say.
    pub(crate) of_event_fns: Vec<Dependence>,
    pub(crate) of_corners: Vec<Dependence>,
    pub(crate) read_by_jumps: Vec<usize>,
    pub(crate) read_by_ticks: Vec<usize>,
    pub(crate) late_events: Vec<usize>,
}

/// The engine's `Dependence`.
pub(crate) struct Dependence {
    pub(crate) inputs: Vec<usize>,
    pub(crate) moves: bool,
    pub(crate) jumps: bool,
    pub(crate) hazards: Hazards,
    pub(crate) shape: Shape,
}

impl Wiring {
    pub(super) fn new(model: &Model, corners: &Corners) -> Self {
        let symbols = &model.symbols;
        let variables = model.resets().flat_map(|reset| &reset.effects).map(|effect| effect.variable);
        let assigned: BTreeSet<_> =
            variables.chain([JUMPS]).chain(symbols.with_role(Role::State).map(|(id, _)| id)).collect();
        let dependence = |nodes: &[NodeId]| {
            let pattern = model.pattern(nodes);
            Dependence {
                inputs: symbols.indices_among(Role::Input, &pattern.names()),
                moves: pattern.moves(),
                jumps: !pattern.names().is_disjoint(&assigned),
                hazards: Hazards::of_signal(model, nodes),
                shape: nodes.iter().map(|&node| model.tree.traits(node).shape).max().unwrap_or(Shape::Constant),
            }
        };
        let outputs = symbols.with_role(Role::Output).map(|(id, _)| model.output_values.get(&id));
        let has_inputs = symbols.with_role(Role::Input).next().is_some();
        let event_fns = model.watched.event_fns.iter().filter(|_| has_inputs);

        let late_events: Vec<_> =
            (0..model.events.len()).filter(|&event| has_inputs && is_late(model, event)).collect();
        let (mut by_jumps, mut by_ticks) = (BTreeSet::new(), BTreeSet::new());
        for transition in model.transitions.iter().filter(|transition| !late_events.contains(&transition.event)) {
            let guard = &model.events[transition.event].guard;
            let mut sources = guard_sources(model, guard);
            sources.extend(model.resets_of(transition).flat_map(|reset| symbols.sources(&reset.code.reads)));
            if guard.has_clock() {
                by_ticks.extend(&sources);
            }
            by_jumps.extend(sources);
        }
        by_jumps.extend(model.states.iter().flat_map(|state| guard_sources(model, &state.invariant)));
        Self {
            of_outputs: outputs.map(|nodes| dependence(nodes.map_or(&[], |nodes| nodes))).collect(),
            of_event_fns: event_fns.map(|event_fn| dependence(&event_fn.sides())).collect(),
            of_corners: corners.nodes.iter().filter(|_| has_inputs).map(|&node| dependence(&[node])).collect(),
            read_by_jumps: symbols.indices_among(Role::Input, &by_jumps),
            read_by_ticks: symbols.indices_among(Role::Input, &by_ticks),
            late_events,
        }
    }
}

fn guard_sources(model: &Model, guard: &Guard) -> BTreeSet<SymbolId> {
    let others = guard.atoms().into_iter().flat_map(|atom| match *atom {
        Guard::Fixed(node) => vec![node],
        Guard::Clock(clock) => model.watched.clocks[clock].schedule.arguments(),
        _ => Vec::new(),
    });
    model.pattern(&others.chain(model.watched.sides_of(guard)).collect::<Vec<_>>()).names()
}

/// Whether an event only stores its inputs for a later tick, so that it can wait until all other blocks have jumped.
fn is_late(model: &Model, event: usize) -> bool {
    if model.is_chart() || !matches!(model.events[event].guard, Guard::Clock(_)) {
        return false;
    }
    let symbols = &model.symbols;
    let mut seen: BTreeSet<_> =
        symbols.with_role(Role::Output).flat_map(|(_, symbol)| symbol.sources.clone()).collect();
    seen.extend(model.expressions.iter().flat_map(|code| symbols.sources(&code.reads)));
    let is_hidden = |id: SymbolId| symbols[id].role == Role::Discrete && !seen.contains(&id);
    let comes_first = model.states.iter().flat_map(|state| &state.priorities).any(|&(high, ..)| high == event);
    let mut lines = model.transitions.iter().filter(|line| line.event == event);
    !comes_first
        && !seen.contains(&JUMPS)
        && lines.all(|line| {
            line.target.is_none()
                && line.reset.iter().flat_map(|reset| &reset.effects).all(|effect| is_hidden(effect.variable))
        })
}
