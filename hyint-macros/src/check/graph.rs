//! Rules on the states, their flows and their transitions.

use std::collections::BTreeSet;

use crate::diagnostics::{Diagnostics, list};
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::members::Members;
use crate::model::order::{Order, Search};
use crate::model::tree::Relation;
use crate::model::{Model, Priority};
use crate::parse::Role;

pub(super) fn one_initial_state(model: &Model, diagnostics: &mut Diagnostics) {
    let outline = model.outline();
    for home in [None].into_iter().chain(outline.subtree(None).map(Some)) {
        let states = outline.states_in(home).map(|state| &model.states[state]);
        let mut initial = states.clone().filter(|state| state.initial.is_some());
        let Some(first) = initial.next() else {
            if let Some(name) = states.map(|state| &state.name).next().filter(|_| model.complete) {
                let problem = home.map_or("no state is initial".to_owned(), |home| {
                    format!("no state in `{}` is initial", outline[home].name)
                });
                diagnostics.error(name, problem, format!("mark the one to start in, as in `initial state {name}`"));
            }
            continue;
        };
        for second in initial {
            let problem = format!("`{}` and `{}` are both initial", first.name, second.name);
            let help = "remove `initial` from one; `Simulation::starting_from` starts a run in any state";
            diagnostics.error(&second.initial, problem, help);
        }
    }
}

/// What a family declares is numbered by its index.
pub(super) fn declaring_families_start_at_zero(model: &Model, diagnostics: &mut Diagnostics) {
    let lets = model.symbols.iter().map(|(_, symbol)| (symbol.family, &symbol.name));
    let events = model.events.iter().map(|event| (event.place.family, &event.name));
    let names: Vec<_> =
        lets.chain(events).chain(model.outline().0.iter().map(|node| (node.family, &node.name))).collect();
    for (id, family) in model.symbols.families.iter().enumerate().filter(|(_, own)| own.members.start != 0.into()) {
        if let Some((_, name)) = names.iter().find(|(own, _)| *own == Some(id)) {
            let help = "start at 0, and add to the index where you use it. Only flows, invariants, `on` lines and \
                priorities can stand in a range that starts later";
            diagnostics.error(
                &family.bounds[0],
                format!("the range of a family that declares `{name}` must start at 0"),
                help,
            );
        }
    }
}

pub(super) fn continuous_types_can_flow(model: &Model, diagnostics: &mut Diagnostics) {
    for (_, symbol) in model.symbols.with_role(Role::Continuous) {
        if matches!(symbol.kind, Kind::Bool | Kind::Integer { .. }) {
            let help = "a continuous variable is `f64` or a fixed-size nalgebra vector or matrix; declare this one \
                in `discrete`";
            diagnostics.error(&symbol.ty, format!("`{}` cannot be integrated", symbol.name), help);
        }
    }
}

pub(super) fn no_event_twice(model: &Model, diagnostics: &mut Diagnostics) {
    let mut reported = BTreeSet::new();
    for state in &model.states {
        for (position, &index) in state.transitions.iter().enumerate() {
            let second = &model.transitions[index];
            // The checker has the lines of different regions, and indices that are spelt differently.
            let Some(first) = model.transitions_of(state).take(position).find(|first| model.repeats(first, second))
            else {
                continue;
            };
            if reported.insert(index) {
                let event = &model.events[second.event].name;
                let help = match (first.home, second.home) {
                    (Some(outer), Some(inner)) if outer != inner => {
                        "the outer line holds in every state inside; move it into the states that need it"
                    }
                    (None, Some(_)) => "the line at the top holds in every state; move it into the states that need it",
                    _ => "remove one, or give each an event of its own with guards that exclude each other",
                };
                diagnostics.error(&second.head, format!("the state `{}` listens to `{event}` twice", state.name), help);
                diagnostics.note(&first.head, format!("`{event}` is also taken here"));
            }
        }
    }
}

pub(super) fn no_priority_cycle(model: &Model, diagnostics: &mut Diagnostics) {
    let mut reported = BTreeSet::new();
    for state in &model.states {
        let outranking = state.outranking();
        let on_cycle = |&&(high, low, _): &&(usize, usize, _)| outranking.contains(&(low, high));
        let Some((high, _, mention)) = state.priorities.iter().rfind(on_cycle) else { continue };
        let cycle: BTreeSet<usize> =
            outranking.iter().filter(|&&(a, b)| a == *high && outranking.contains(&(b, a))).map(|&(_, b)| b).collect();
        let names = list(cycle.iter().map(|&event| &model.events[event].name));
        let problem = if cycle.len() == 1 {
            format!("{names} has priority over itself")
        } else {
            format!("the priorities of {names} form a cycle")
        };
        if reported.insert(cycle) {
            diagnostics.error(
                mention,
                format!("{problem} in state `{}`", state.name),
                "remove one `>`, so that one event comes first",
            );
        }
    }
    if reported.is_empty() && model.is_chart() {
        let mut order = Order::new(model);
        model.priorities.iter().rev().find_map(|priority| cycle_through(model, &mut order, priority, diagnostics));
    }
}

/// Reports a cycle that needs certain members, or the priorities of several regions.
fn cycle_through(model: &Model, order: &mut Order, priority: &Priority, diagnostics: &mut Diagnostics) -> Option<()> {
    let (Priority { place, high, .. }, low) = (priority, priority.low.as_ref()?);
    let families = [place.family, model.events[low.event].place.family.filter(|_| low.index.is_none())];
    let mut search = |mut members: Members| {
        let event = (low.event, low.index.as_ref().map_or(members.of[1].clone(), |index| index.at(&members.of[0])));
        // rustc checks that every index is in range.
        for side in [high, low] {
            let index = side.index.as_ref().map(|index| index.at(&members.of[0])).unwrap_or_default();
            members = members.within(model, &index, model.events[side.event].place.family)?;
        }
        let own = high.index.as_ref().filter(|_| high.event == low.event);
        let gap = own.map(|own| &own.at(&members.of[0]) - &event.1).filter(|gap| gap.literal().is_none());
        // A constant that makes both sides one member orders nothing, and does no harm.
        if let Some(gap) = gap.clone() {
            members = members.with(gap, Relation::Unequal)?;
        }
        let member = |home: usize| model.outline()[home].family.map_or_else(Index::default, |_| members.of[0].clone());
        let active = Vec::from_iter(place.home.map(|home| (home, member(home))));
        Some((order.cycle(active, members, &event, gap.unwrap_or_default()), event))
    };
    let all = Members::any(model, families)?;
    let (found, (event, index)) = search(all.clone()).filter(|(found, _)| !matches!(found, Search::Nowhere))?;
    let mut lowest = all.lowest().into_iter().filter_map(search).chain([(found, (event, index.clone()))]);
    let problem = match lowest.find(|(found, _)| matches!(found, Search::Found(_))) {
        Some((Search::Found(active), (event, index))) => {
            let states = list(active.iter().map(|(node, member)| model.node_text(*node, member)));
            let place = if active.is_empty() { states } else { format!(" in {states}") };
            format!("the priorities form a cycle{place}, so `{}` comes before itself", model.event_text(event, &index))
        }
        _ if model.header.strict => format!(
            "the priorities may form a cycle through `{}`, which `#[strict]` does not allow",
            model.event_text(event, &index)
        ),
        _ => return None,
    };
    diagnostics.error(&low.mention, problem, "remove one `>`, so that one event comes first");
    Some(())
}
