//! Prints the `Tangents` of a model: its equations again, with derivatives with respect to all that they read.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;

use super::equations::{self, arms, case, open_scope};
use super::guards::member_of_event;
use super::members::{array, split, storage};
use super::series;
use super::tape::{count, range, store};
use super::types::Names;
use crate::lower::Program;
use crate::lower::jumps::actions;
use crate::lower::tangents::{Discrete, Formulas, Tangents};
use crate::lower::tape::Store;
use crate::model::Model;
use crate::model::kind::Kind;
use crate::model::symbols::{SymbolId, text};
use crate::parse::Role;

pub(super) fn tangents(model: &Model, program: &Program, names: &Names) -> TokenStream {
    let (Names { automaton, param, vars, .. }, tangents) = (names, &program.tangents);
    let Tangents { layout, hidden_params: hidden, has_opaque_flow: is_opaque, guards_read_time: reads_time, .. } =
        tangents;
    let flow = equations::flow(model, &tangents.flows);
    let constants: Vec<_> = program.expansions.flows.iter().zip(&tangents.constants).collect();
    let constants = arms(&quote!(__flow), constants.iter(), |(flow, tapes)| {
        series::constants(model, &program.expansions.graph, flow, tapes.iter(), true)
    });
    let hoisted = arms(&case(), tangents.hoisted.iter(), |own| assignments(model, std::slice::from_ref(own)));
    let [of_event_fn, of_corner, of_clock] =
        [&program.numbers.event_fns, &program.corners.numbers, &program.numbers.clocks]
            .map(|own| split(own, &quote!(__number)));
    let event_fns = numbered(tangents.event_fns.iter().map(|own| equations::event_fn(model, own)));
    let corners = numbered(tangents.corners.iter().map(|own| equations::corner(model, own)));
    let results = |own: &Store| store(model, own, &quote!(__results));
    let clocks = numbered(program.numbers.timers.iter().map(|&timer| {
        let (member, arguments) = (member_of_event(model, timer), results(&tangents.clocks[timer.clock]));
        quote!(#member #arguments)
    }));
    let outputs = numbered(tangents.outputs.iter().map(|own| own.iter().map(results).collect()));
    let (start, resets) = (assignments(model, &tangents.start), resets(model, tangents));

    let [(discrete, discrete_ranges), (params, param_ranges)]: [(Vec<_>, Vec<_>); 2] = [Role::Discrete, Role::Param]
        .map(|role| {
            let symbols = model.symbols.with_role(role);
            symbols.filter_map(|(id, symbol)| Some((&symbol.name, range(model, layout.ranges.get(&id)?)))).unzip()
        });
    let table = tangents.discrete.iter().map(|own| self::discrete(model, own));
    let steering = tangents.discrete.iter().filter(|own| own.steers).map(|own| &model.symbols[own.variable].name);
    let (size, total, leaves) = (count(model, &layout.size), count(model, &tangents.total), model.tree.leaves.len());
    let (doubled, numbers) = (storage(&quote!(2 * #size), 1 + u8::from(model.is_chart())), array(model, &total));

    let open = open_scope();
    let (open, shift) = (quote!(let __scope = &__shift.scope; #open), quote!(__shift: &__hyint::Shift<#automaton>));
    let at = quote!(__t: __T, __x: &impl ::core::ops::Fn(usize) -> __T);
    quote! {
        #[automatically_derived]
        impl __hyint::Tangents<#automaton> for __Equations {
            type Doubled = #doubled;
            type Numbers = #numbers;
            const DISCRETE: &'static [__hyint::Discrete] = &[#(#table)*];
            const LEAVES: usize = #leaves;
            const HAS_OPAQUE_FLOW: bool = #is_opaque;
            const HIDDEN_PARAMS: &'static [usize] = &[#(#hidden),*];
            const GUARDS_READ_TIME: bool = #reads_time;

            #[inline]
            fn param_index(__param: #param) -> usize { __param as usize }

            #[inline]
            fn read_numbers(__params: &#automaton, __vars: &#vars, __all: &mut [f64]) {
                #(__all[#discrete_ranges].copy_from_slice(__hyint::Continuous::numbers(&__vars.#discrete));)*
                #(__all[#param_ranges].copy_from_slice(__hyint::Continuous::numbers(&__params.#params));)*
            }

            #[inline]
            fn write_discrete(__all: &[f64], __vars: &mut #vars) {
                #(__vars.#discrete = __hyint::Continuous::read(&__all[#discrete_ranges]);)*
            }

            fn copy_steering(__from: &#vars, __to: &mut #vars) {
                #(::core::clone::Clone::clone_from(&mut __to.#steering, &__from.#steering);)*
            }

            fn start_tangent<__T: __hyint::Moving>(#shift, __all: &mut [__T]) { #open #start }

            #[inline]
            fn keep<__T: __hyint::Moving>(#shift, __all: &mut [__T]) { #open #hoisted }

            #[inline]
            fn flow_tangent<__T: __hyint::Moving>(#shift, #at, __derivatives: &mut [__T]) {
                #open #flow
            }

            #[inline]
            fn constants_tangent<__T: __hyint::Moving>(#shift, __flow: usize, #at, __constants: &mut [__T]) {
                #open #constants
            }

            #[inline]
            fn event_fn_tangent<__T: __hyint::Moving>(#shift, __number: usize, #at) -> __T {
                #open
                #of_event_fn
                match __number { #event_fns _ => __T::constant(f64::NAN) }
            }

            fn corner_tangent<__T: __hyint::Moving>(#shift, __number: usize, #at) -> __T {
                #open
                #of_corner
                match __number { #corners _ => __T::constant(f64::NAN) }
            }

            #[inline]
            fn clock_tangent<__T: __hyint::Moving>(#shift, __number: usize, #at, __results: &mut [__T]) {
                #open
                #of_clock
                match __number { #clocks _ => {} }
            }

            fn output_tangent<__T: __hyint::Moving>(#shift, __number: usize, #at, __results: &mut [__T]) {
                #open
                match __number { #outputs _ => {} }
            }

            #[inline]
            fn act_tangent<__T: __hyint::Moving>(
                #shift, (__action, __m): (__hyint::Action, usize), __t: __T, __all: &mut [__T], __set: &mut u128
            ) -> bool {
                #open
                #resets
            }
        }
    }
}

fn numbered(bodies: impl Iterator<Item = TokenStream>) -> TokenStream {
    bodies.enumerate().map(|(number, body)| quote!(#number => { #body })).collect()
}

/// Each store reads `__all`, and then writes to it.
fn assignments(model: &Model, stores: &[Store]) -> TokenStream {
    let stores = stores.iter().map(|own| store(model, own, &quote!(__all)));
    quote!(#({ let __x = &|__index: usize| __all[__index]; #stores })*)
}

fn resets(model: &Model, tangents: &Tangents) -> TokenStream {
    let bits = |variables: &BTreeSet<SymbolId>| {
        variables.iter().fold(0u128, |bits, id| bits | 1 << (id % u128::BITS as usize))
    };
    let arms = actions(model).zip(&tangents.actions).map(|((action, _), formulas)| {
        let Some(Formulas { stores, sets, needs }) = formulas else { return quote!(#action => false,) };
        let (stores, sets, needs) = (assignments(model, stores), bits(sets), bits(needs));
        quote!(#action => *__set & #needs == 0 && { #stores *__set |= #sets; true },)
    });
    quote!(match __action { #(#arms)* _ => true })
}

fn discrete(model: &Model, Discrete { variable, steers, is_time }: &Discrete) -> TokenStream {
    let symbol = &model.symbols[*variable];
    let (name, ty, is_opaque) = (text(&symbol.name), &symbol.ty, symbol.kind == Kind::Other);
    let numbers = if symbol.kind.is_numbers() { quote!(<#ty as __hyint::Continuous>::LEN) } else { quote!(0) };
    quote! {
        __hyint::Discrete { name: #name, numbers: #numbers, is_opaque: #is_opaque, steers: #steers, is_time: #is_time },
    }
}
