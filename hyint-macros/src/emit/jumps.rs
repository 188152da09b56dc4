//! Prints the blocks of the transitions and the states.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::bindings::{Context, bind};
use super::snap;
use crate::lower::jumps::{Action, Checks, ClockSource, Jumps, actions};
use crate::model::Model;
use crate::model::kind::Kind;
use crate::model::reset::Reset;
use crate::model::symbols::{SymbolId, text};
use crate::parse::Role;

impl quote::ToTokens for Action {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Line(line) => quote!(__hyint::Action::Line(#line)),
            Self::Entry(state) => quote!(__hyint::Action::Entry(#state)),
            Self::Exit(state) => quote!(__hyint::Action::Exit(#state)),
        });
    }
}

pub(super) fn act(model: &Model, jumps: &Jumps) -> TokenStream {
    let arms = actions(model).zip(&jumps.checks).map(|((action, block), checks)| {
        let (body, moves) = (reset(model, block, checks), checks.moves);
        quote!(#action => { #body __outcome.moves |= #moves; })
    });
    let counted = jumps.counted_clocks.iter().map(|&clock| 1u128 << bit(clock));
    quote! {
        let __hyint::Reset {
            params: __params, derived: __derived, inputs: __inputs, states: __states, vars: __vars, j: __j, t: __t
        } = __reset;
        #(__outcome.rescheduled_if_own |= #counted;)*
        match __action {
            #(#arms)*
            _ => {}
        }
    }
}

fn reset(model: &Model, reset: &Reset, checks: &Checks) -> TokenStream {
    let (symbols, code, Watch { before, within, after }) = (&model.symbols, &reset.code, watch(model, checks));
    let is_variable = |id: &SymbolId| matches!(symbols[*id].role, Role::Continuous | Role::Discrete);
    let bindings = bind(model, &code.reads.iter().copied().filter(|id| !is_variable(id)).collect(), Context::PLAIN);
    let variables = code.reads.iter().filter(|id| is_variable(id)).map(|&id| &symbols[id].name);
    // NaN is a fair start for "not yet known", and infinity for "never"; only a reset that makes a NaN is at fault.
    let (numbers, labels): (Vec<_>, Vec<_>) =
        checks.numbers.iter().map(|&id| (&symbols[id].name, text(&symbols[id].name))).unzip();
    let (count, indices, block) = (numbers.len(), 0..numbers.len(), &code.rewritten);
    let body = quote!(#bindings #(let #variables = &mut __vars.#variables;)* #within #block);
    let body = checks.timing.and_then(|timing| snap::rewrite(model, timing, &body)).unwrap_or(body);
    quote! {
        let __before: [f64; #count] = [#(__vars.#numbers),*];
        #before
        // A closure, so that `return` ends only the reset.
        (|| -> () { #body })();
        #after
        #(
            if __vars.#numbers.is_nan() && !__before[#indices].is_nan() {
                __outcome.spoiled = ::core::option::Option::Some(#labels);
            }
        )*
    }
}

/// The number of a clock's bit in an outcome.
pub(super) fn bit(clock: usize) -> u8 {
    (clock % u128::BITS as usize) as u8
}

/// The code around a reset that tells which clocks it has rescheduled.
#[derive(Default)]
struct Watch {
    before: TokenStream,
    /// Follows the bindings of the variables.
    within: TokenStream,
    after: TokenStream,
}

fn watch(model: &Model, checks: &Checks) -> Watch {
    let mut watch = Watch::default();
    for ClockSource { variable, clocks, is_list, counts_assignments } in &checks.clock_sources {
        let (name, earlier) = (&model.symbols[*variable].name, format_ident!("__earlier_{variable}"));
        let bits = clocks.iter().fold(0u128, |bits, &clock| bits | 1 << bit(clock));
        let field = if *is_list { quote!(rescheduled_if_own) } else { quote!(rescheduled) };
        watch.before.extend(quote!(let #earlier = ::core::clone::Clone::clone(&__vars.#name);));
        let mut is_set = quote!({
            #[allow(unused_imports)]
            use __hyint::{ByDebug as _, ByEquality as _};
            (&__hyint::Versions(&#earlier, &__vars.#name)).differ()
        });
        if *counts_assignments {
            let flag = format_ident!("__assigned_{variable}");
            watch.before.extend(quote!(let mut #flag = false;));
            watch.within.extend(quote!(#[allow(unused_mut)] let mut #name = __hyint::Tracked(#name, &mut #flag);));
            is_set = quote!(#flag || #is_set);
        }
        watch.after.extend(quote!(if #is_set { __outcome.#field |= #bits; }));
    }
    watch
}

pub(super) fn fingerprint(model: &Model, jumps: &Jumps) -> TokenStream {
    let Some(variables) = &jumps.fingerprint else { return quote!(::core::option::Option::None) };
    let words = variables.iter().map(|&id| {
        let (kind, name) = (model.symbols[id].kind, &model.symbols[id].name);
        if kind == Kind::Real { quote!((__vars.#name + 0.0).to_bits()) } else { quote!(__vars.#name as u64) }
    });
    quote! {
        let __hash = 0;
        #(let __hash = __hyint::mix(__hash, #words);)*
        ::core::option::Option::Some(__hash)
    }
}
