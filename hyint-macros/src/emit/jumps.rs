//! The transitions and their resets.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;

use super::appointments::{Watch, by_count_of_jumps, watch};
use super::bindings::{Context, bind};
use crate::model::Model;
use crate::model::kind::Kind;
use crate::model::reset::Reset;
use crate::model::symbols::{JUMPS, SymbolId, text};
use crate::parse::Role;

pub(super) fn jump(model: &Model) -> TokenStream {
    let transitions = model.transitions.iter().map(|transition| {
        let (home, event) = (transition.home.map_or(quote!(_), |home| quote!(#home)), transition.event);
        let reset = transition.reset.as_ref().map(|reset| self::reset(model, reset));
        let enter = transition.target.map(|target| quote!(*__state = #target;));
        let (entered, moves) = (enter.is_some(), model.resets_of(transition).any(|reset| reset.moves(&model.symbols)));
        let counted = by_count_of_jumps(model, event);
        quote!((#home, #event) => { #reset #counted #enter (#entered, #moves) })
    });
    let entries = model.states.iter().enumerate().filter_map(|(index, state)| {
        let reset = reset(model, state.reset.as_ref()?);
        Some(quote!(#index if __entered => { #reset }))
    });
    quote! {
        let __hyint::Reset { params: __params, derived: __derived, inputs: __inputs, vars: __vars, j: __j, t: __t } = __reset;
        let mut __spoiled = ::core::option::Option::None;
        let mut __rescheduled = 0u128;
        let (__entered, __moves) = match (*__state, __event) {
            #(#transitions)*
            _ => (false, false),
        };
        match *__state {
            #(#entries)*
            _ => {}
        }
        __hyint::Outcome { entered: __entered, moves: __moves, spoiled: __spoiled, rescheduled: __rescheduled }
    }
}

fn reset(model: &Model, reset: &Reset) -> TokenStream {
    let (symbols, code, Watch { before, within, after }) = (&model.symbols, &reset.code, watch(model, reset));
    let is_variable = |id: &SymbolId| matches!(symbols[*id].role, Role::Continuous | Role::Discrete);
    let bindings = bind(model, &code.reads.iter().copied().filter(|id| !is_variable(id)).collect(), Context::PLAIN);
    let variables = code.reads.iter().filter(|id| is_variable(id)).map(|&id| &symbols[id].name);
    // NaN is a fair start for "not yet known", and infinity for "never"; only a reset that makes a NaN is at fault.
    let numbers = code
        .writes
        .iter()
        .map(|&id| &symbols[id])
        .filter(|symbol| symbol.role == Role::Discrete && symbol.kind == Kind::Real);
    let (numbers, labels): (Vec<_>, Vec<_>) = numbers.map(|symbol| (&symbol.name, text(&symbol.name))).unzip();
    let places = 0..numbers.len();
    let (count, block) = (numbers.len(), &code.rewritten);
    let body =
        super::snap::reset(model, reset, quote!(#bindings #(let #variables = &mut __vars.#variables;)* #within #block));
    quote! {
        let __before: [f64; #count] = [#(__vars.#numbers),*];
        #before
        // A closure, so that `return` ends only the reset.
        (|| -> () { #body })();
        #after
        #(
            if __vars.#numbers.is_nan() && !__before[#places].is_nan() {
                __spoiled = ::core::option::Option::Some(#labels);
            }
        )*
    }
}

/// All that a flow, a guard or a continuous variable may come to depend on.
fn steering(model: &Model) -> BTreeSet<SymbolId> {
    let symbols = &model.symbols;
    let effects: Vec<_> = model.resets().flat_map(|reset| &reset.effects).collect();
    let mut steering: BTreeSet<SymbolId> =
        model.expressions.iter().flat_map(|code| symbols.sources(&code.reads)).collect();
    steering.extend(symbols.with_role(Role::Continuous).map(|(id, _)| id));
    while let Some(effect) =
        effects.iter().find(|effect| steering.contains(&effect.variable) && !effect.sources.is_subset(&steering))
    {
        steering.extend(&effect.sources);
    }
    steering
}

/// The discrete variables that change and that can steer the run.
pub(super) fn steering_variables(model: &Model) -> BTreeSet<SymbolId> {
    let (steering, set) =
        (steering(model), model.resets().flat_map(|reset| &reset.effects).map(|effect| effect.variable));
    set.filter(|id| model.symbols[*id].role == Role::Discrete && steering.contains(id)).collect()
}

/// Hashes those. A counter that nothing reads is left out, so that it does not hide an endless cascade.
pub(super) fn fingerprint(model: &Model) -> TokenStream {
    let words = steering_variables(model).into_iter().map(|id| {
        let (symbol, name) = (&model.symbols[id], &model.symbols[id].name);
        match symbol.kind {
            Kind::Real => Some(quote!((__vars.#name + 0.0).to_bits())),
            Kind::Bool | Kind::Integer { .. } => Some(quote!(__vars.#name as u64)),
            Kind::Matrix { .. } | Kind::Other => None,
        }
    });
    match words.collect::<Option<Vec<_>>>().filter(|_| !steering(model).contains(&JUMPS)) {
        Some(words) => quote! {
            let __hash = 0;
            #(let __hash = __hyint::mix(__hash, #words);)*
            ::core::option::Option::Some(__hash)
        },
        None => quote!(::core::option::Option::None),
    }
}
