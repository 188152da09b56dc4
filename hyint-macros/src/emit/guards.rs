//! Prints guards, invariants and the arguments of clocks.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::equations::{arms, case};
use super::members::within;
use super::tape::{name, signs, statements};
use crate::lower::Program;
use crate::lower::equations::Equations;
use crate::lower::numbering::{Numbers, Timer, clocks_of, is_timed};
use crate::lower::pieces::Extent;
use crate::model::Model;
use crate::model::guard::{Guard, Schedule};
use crate::model::index::Index;

/// The guard of an event, less its duration. One with a timer numbers its clocks by their order in its text.
pub(super) fn guard_of(model: &Model, program: &Program, event: usize) -> TokenStream {
    let (own, Numbers { timers, clocks, .. }) = (&model.events[event], &program.numbers);
    let clock = |clock: usize| match is_timed(model, event) {
        true => clocks_of(&own.guard).iter().position(|&other| other == clock).unwrap_or(0).into(),
        false => clocks[timers.iter().position(|timer| timer.clock == clock).unwrap_or(0)].clone(),
    };
    match &own.guard {
        Guard::All(parts) if own.duration.is_some() => guard(model, program, &parts[0], &clock),
        whole => guard(model, program, whole, &clock),
    }
}

pub(super) fn invariants(model: &Model, program: &Program) -> TokenStream {
    let print = |formula: &Guard| guard(model, program, formula, &Index::from);
    if !model.is_chart() {
        return arms(&case(), model.states.iter().map(|state| &state.invariant), print);
    }
    let all = model.invariants.iter().map(|(place, formula)| {
        let tests = place.home.iter().map(|&home| (program.numbers.byte(Some(home)), true)).collect();
        let extent = Extent { tests, members: place.family.map(|_| model.members(place.family)), ..Extent::default() };
        let (join, formula) = (joins(model, formula, true), print(formula));
        within(&extent, &quote!(), &quote!(__holds = __holds.#join(|| #formula);))
    });
    quote!(let mut __holds = __hyint::Truth::True; #(#all)* __holds)
}

/// The method of `Truth` that goes on to a further part of a conjunction or a disjunction.
fn joins(model: &Model, part: &Guard, is_and: bool) -> proc_macro2::Ident {
    let suffix = if model.watched.is_sampled(part, &model.tree) { "_opaque" } else { "" };
    format_ident!("{}{suffix}", if is_and { "and" } else { "or" })
}

fn guard(model: &Model, program: &Program, formula: &Guard, clock: &dyn Fn(usize) -> Index) -> TokenStream {
    let (Program { equations, numbers, .. }, guard) = (program, |part: &Guard| guard(model, program, part, clock));
    let (parts, empty, is_and) = match formula {
        Guard::Fixed(node) => {
            let (statements, name) = (statements(model, &equations.conditions[node]), name(*node));
            return quote!(({ #statements #name }));
        }
        &Guard::Level(event_fn, relation) => {
            let (event_fn, wanted) = (&numbers.event_fns[event_fn], signs(relation));
            return quote!(__evaluator.signs(#event_fn).among(#wanted));
        }
        &Guard::Crossing(crossing) => {
            let crossing = &numbers.crossings[crossing];
            return quote!(__evaluator.crossing(#crossing));
        }
        &Guard::Clock(own) => {
            let clock = clock(own);
            return quote!(__evaluator.clock(#clock));
        }
        Guard::Not(inner) => {
            let inner = guard(inner);
            return quote!((!#inner));
        }
        Guard::All(parts) => (parts, quote!(True), true),
        Guard::Any(parts) => (parts, quote!(False), false),
    };
    let Some((first, rest)) = parts.split_first() else { return quote!(__hyint::Truth::#empty) };
    let joins = rest.iter().map(|part| joins(model, part, is_and));
    let (first, rest) = (guard(first), rest.iter().map(guard));
    quote!(#first #(.#joins(|| #rest))*)
}

/// Turns the member of a timer into that of its event, which the arguments read.
pub(super) fn member_of_event(model: &Model, timer: Timer) -> Option<TokenStream> {
    let index = model.transitions[timer.line?].index.as_ref()?;
    Some(quote!(let __m: usize = #index;))
}

pub(super) fn schedule(model: &Model, equations: &Equations, timer: Timer) -> TokenStream {
    let (arguments, member) = (&equations.clocks[timer.clock], member_of_event(model, timer));
    let variant = match model.watched.clocks[timer.clock].schedule {
        Schedule::At(_) => quote!(At),
        Schedule::After(_) => quote!(After),
        Schedule::Every { .. } => quote!(Every),
    };
    let (statements, names) = (statements(model, &arguments.tape), arguments.results.iter().copied().map(name));
    quote!({ #member #statements __hyint::Clock::#variant(#(#names),*) })
}
