//! What is allowed, but is hardly what the user meant.

use std::collections::BTreeSet;

use syn::Attribute;

use super::instants::Trigger;
use super::pairs::{Allowance, Checker};
use super::world::World;
use crate::diagnostics::{Diagnostics, Warning};
use crate::logic::formula::{Formula, Instant};
use crate::logic::solver::may_hold;
use crate::model::guard::Guard;
use crate::model::index::Index;
use crate::model::symbols::TIME;
use crate::model::tree::{Node, Relation, Shape};
use crate::model::{Flow, Model};

pub(super) fn warn(checker: &mut Checker, diagnostics: &mut Diagnostics) {
    let model = checker.model;
    checker.allowance = Allowance::new();
    let mut warn = |attributes: &[Attribute], warning: Warning| {
        if !attributes.iter().chain(&model.header.attributes).any(allows) {
            diagnostics.warn(warning);
        }
    };
    let Checker { free: world, defaults, allowance, .. } = checker;
    let can_start = allowance.ask(|budget| world.may_hold(&Formula::TRUE, budget)) != Ok(false);
    if let Some(last) = model.requires.last().filter(|_| !can_start) {
        let problem = "no parameters meet the `require`s, so no run can start";
        warn(&[], Warning::new("impossible_require", &last.code.original, problem, "check the comparisons"));
    }
    let reachable = reachable(model);
    // All that is inside such a state goes with it.
    let is_outermost = |node: usize| model.outline()[node].parent.is_none_or(|parent| reachable.contains(&parent));
    for node in (0..model.states.len()).filter(|&node| !reachable.contains(&node) && is_outermost(node)) {
        let (state, name) = (&model.states[node], model.node_text(node, &Index::unknown(0)));
        let start = match model.initial_in(None).filter(|_| model.outline()[node].parent.is_none()) {
            Some(initial) => format!("`{}`", model.states[initial].name),
            None => "the start".to_owned(),
        };
        let problem = format!("the state `{name}` cannot be reached from {start}");
        let help = format!("lead to it with `on … => {name};`, or {ALLOW}");
        warn(&state.attributes, Warning::new("unreachable_state", &state.name, problem, help));
    }
    let heard: BTreeSet<usize> = model.transitions.iter().map(|transition| transition.event).collect();
    for (index, event) in model.events.iter().enumerate().filter(|(_, event)| event.source.is_some()) {
        let name = &event.name;
        let mut warn = |kind, problem: String, help: &str| {
            warn(&event.attributes, Warning::new(kind, name, problem, format!("{help}, or {ALLOW}")));
        };
        if !heard.contains(&index) {
            let help = format!("add `on {} => …;`", model.event_text(index, &Index::unknown(0)));
            warn("unused_event", format!("nothing listens to the event `{name}`"), &help);
            continue;
        }
        // A jump can set off a crossing anywhere beyond its surface.
        let guard = world.condition(&Trigger::any(model, index));
        let by_jump = guard.formula.map(&mut |leaf| match leaf {
            Formula::Instant(Instant::Crossing(atom)) => Some(Formula::Atom(atom.clone())),
            &Formula::Instant(Instant::Tick(clock)) => Some(world.instants.clocks[clock].2.clone()),
            _ => None,
        });
        let formula =
            if guard.has_instants { Formula::any([by_jump, world.at_instant(&guard.formula, true)]) } else { by_jump };
        let facts = if can_start { &world.facts } else { &Formula::TRUE };
        if allowance.ask(|budget| may_hold(&mut world.terms, budget, &formula, facts)) == Ok(false) {
            warn("impossible_guard", format!("the guard of `{name}` can never hold"), "check its comparisons");
        } else if needs_equality(defaults, index, &event.guard) {
            let problem = format!("the `==` in the guard of `{name}` does not hold when the flow only passes through");
            warn("fleeting_equality", problem, "write `crosses(a - b)` for `a == b`");
        }
    }
}

const ALLOW: &str = "mark it `#[allow(dead_code)]`";

fn allows(attribute: &Attribute) -> bool {
    let lints = attribute.parse_args_with(syn::punctuated::Punctuated::<syn::Meta, syn::Token![,]>::parse_terminated);
    let is_ours = |lint: &syn::Meta| {
        ["dead_code", "unused", "deprecated", "warnings"].iter().any(|name| lint.path().is_ident(name))
    };
    attribute.path().is_ident("allow") && lints.is_ok_and(|lints| lints.iter().any(is_ours))
}

fn reachable(model: &Model) -> BTreeSet<usize> {
    let (mut reached, mut pending) = (BTreeSet::new(), model.first_nodes());
    let mut taken = BTreeSet::new();
    while let Some(state) = pending.pop() {
        if reached.insert(state) {
            // `history` returns only to states that have been reached some other way.
            let lines = model.states[state].transitions.iter().filter(|&&line| taken.insert(line));
            pending.extend(lines.flat_map(|&line| model.entered_towards(&model.transitions[line], false)));
        }
    }
    reached
}

/// Whether a guard can hold only while the time, or a variable that is not held still, equals something.
fn needs_equality(defaults: &mut World, event: usize, guard: &Guard) -> bool {
    let (model, tree) = (defaults.model, &defaults.model.tree);
    let mut is_held = |symbol, component: usize| {
        let (outline, states) = (model.outline(), model.states.iter().enumerate());
        let is_replaced = |node: usize| {
            let own = model.derivatives.iter().filter(|own| own.variable == symbol);
            let mut beside = own.filter(|own| outline.can_coexist(own.place.home, Some(node)));
            beside.any(|own| own.index.is_some() || !outline.contains(own.place.home, Some(node)))
        };
        let mut listening = states.filter(|(_, state)| model.transitions_of(state).any(|line| line.event == event));
        listening.any(|(node, state)| match state.flows.get(&symbol).filter(|_| !is_replaced(node)) {
            Some(Flow::Components(rates)) => rates.get(component).is_none_or(|&rate| {
                let is_plain = tree.traits(rate).shape <= Shape::Smooth && model.pattern(&[rate]).moves();
                let reading = defaults.read(rate);
                !is_plain && !defaults.is_always(&reading, Relation::Unequal)
            }),
            _ => true,
        })
    };
    match guard {
        &Guard::Level(event_fn, Relation::Equal) => {
            let sides = model.watched.event_fns[event_fn].sides();
            sides.iter().all(|&side| tree.traits(side).shape <= Shape::Smooth)
                && tree.needed(&sides, |_| false).into_iter().any(|id| match *tree.node(id) {
                    Node::Variable(symbol, component) => {
                        tree.flows(id) && (symbol == TIME || !is_held(symbol, component))
                    }
                    _ => false,
                })
        }
        Guard::All(parts) => parts.iter().any(|part| needs_equality(defaults, event, part)),
        Guard::Any(parts) => !parts.is_empty() && parts.iter().all(|part| needs_equality(defaults, event, part)),
        _ => false,
    }
}
