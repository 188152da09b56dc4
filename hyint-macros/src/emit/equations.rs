//! Prints the `Equations` of a model: its start, flows, event functions, guards and clocks.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::bindings::{Context, bind, cache_field};
use super::guards::{guard_of, invariants, schedule};
use super::members::{split, storage, within};
use super::tape::{count, leaf_name, name, range, statements, store};
use super::types::Names;
use super::{chart, description, jumps, ports, series, tables, tangents, typed};
use crate::diagnostics::source_text;
use crate::lower::Program;
use crate::lower::equations::{Corner, CornerArgument, Derivative, EventFn, Flows, Side};
use crate::model::Model;
use crate::model::kind::Kind;
use crate::model::symbols::{SymbolId, text};
use crate::parse::Role;
use crate::verdict::Verdicts;

/// Tuned: up to this many events, the guards are always inlined.
const MAX_INLINED_GUARDS: usize = 5;

/// Brings the parts of `__scope` into scope under the names that bindings and tapes use.
pub(super) fn open_scope() -> TokenStream {
    let fields = quote!(params: __params, derived: __derived, inputs: __inputs, states: __states, vars: __vars, j: __j);
    quote!(let __hyint::Scope { #fields, .. } = *__scope;)
}

pub(super) fn equations(model: &Model, program: &Program, verdicts: &Verdicts, names: &Names) -> TokenStream {
    let Names { automaton, vars, inputs, outputs, .. } = names;
    let (Program { layout, numbers, equations, .. }, open) = (program, open_scope());
    let scope = quote!(__scope: &__hyint::Scope<#automaton>);
    let at = quote!(__t: __T, __x: &impl ::core::ops::Fn(usize) -> __T);

    let flow = flow(model, &equations.flows);
    let event_fns = equations.event_fns.iter().map(|own| event_fn(model, own));
    let event_fn_names: Vec<_> = (0..event_fns.len()).map(|index| format_ident!("event_fn_{index}")).collect();
    let guards = (0..model.events.len()).map(|event| guard_of(model, program, event));
    let invariants = invariants(model, program);
    let clocks = numbers.timers.iter().map(|&timer| schedule(model, equations, timer));
    let [of_event_fn, of_corner, of_event, of_clock] = [
        split(&numbers.event_fns, &quote!(__event_fn)),
        split(&program.corners.numbers, &quote!(__corner)),
        split(&numbers.events, &quote!(__event)),
        split(&numbers.clocks, &quote!(__clock)),
    ];
    let configuration = match &program.chart {
        Some(own) => chart::configuration(model, (program, own), verdicts, names),
        None => tables::flat_configuration(model, program, names),
    };
    let corners = equations.corners.iter().map(|own| corner(model, own));
    let [event_fn_numbers, guard_numbers, clock_numbers, corner_numbers] =
        [event_fns.len(), guards.len(), clocks.len(), corners.len()].map(|count| 0..count);
    let (expansions, tangents) = (series::expansions(model, program, names), tangents::tangents(model, program, names));
    let (tables, ports) = (tables::tables(model, program, verdicts, names), ports::equations(model, program, names));
    let (hoisting, hoisted) =
        (statements(model, &program.hoisted.tape), program.hoisted.results.iter().copied().map(name));
    let hoisted_count = hoisted.len();

    let cached: Vec<SymbolId> =
        model.symbols.definitions.iter().copied().filter(|&id| model.symbols[id].cached).collect();
    let (cache_fields, cache_types): (Vec<_>, Vec<_>) =
        cached.iter().map(|&id| (cache_field(id), &model.symbols[id].ty)).unzip();
    let cache_names = cached.iter().map(|&id| &model.symbols[id].name);
    let cache_bindings = bind(model, &cached.iter().copied().collect(), Context::UNCACHED);
    let all_definitions = model.symbols.with_role(Role::Let).map(|(id, _)| id).collect();
    let all_definitions = bind(model, &all_definitions, Context::PLAIN);
    let continuous = || model.symbols.with_role(Role::Continuous);
    let ranges: Vec<_> = continuous().map(|(id, _)| range(model, &layout.ranges[&id])).collect();
    let (variables, types): (Vec<_>, Vec<_>) = continuous().map(|(_, symbol)| (&symbol.name, &symbol.ty)).unzip();
    let (size, requires) = (count(model, &layout.size), requires(model));
    let storage = storage(&size, 1 + u8::from(model.is_chart()));
    let default_inputs = values(model, inputs, &[Role::Input]);
    let initial_vars = values(model, vars, &[Role::Continuous, Role::Discrete]);
    let output_values = values(model, outputs, &[Role::Output]);
    let fields = description::fields(model, numbers, names);
    let guard_inlining = inlining(guards.len());
    // A flat automaton calls it once for each kind of block, and only those arms are left of it.
    let act_inlining = inlining(if model.is_chart() { usize::MAX } else { 0 });
    let (act, fingerprint) = (jumps::act(model, &program.jumps), jumps::fingerprint(model, &program.jumps));

    quote! {
        #[derive(Clone)]
        pub struct __Equations { #(#cache_fields: #cache_types,)* hoisted: [f64; #hoisted_count] }

        impl __Equations {
            /// Never called: it has rustc check the `let`s that nothing else runs as they were written.
            fn check(#scope, __t: f64) { #open #all_definitions }

            #(
                #[inline]
                fn #event_fn_names<__T: __hyint::Real>(#scope, __m: usize, #at) -> __T { #open #event_fns }
            )*
        }

        #configuration
        #fields
        #tangents

        #[automatically_derived]
        impl __hyint::Expansions<#automaton> for __Equations { #expansions }

        #[automatically_derived]
        impl __hyint::Equations<#automaton> for __Equations {
            type States = __States;
            type Size = #storage;
            #tables
            #ports

            fn require(__params: &#automaton) -> ::core::result::Result<(), __hyint::Unmet> {
                #requires
                ::core::result::Result::Ok(())
            }

            fn derive(__params: &#automaton) -> Self {
                let mut __derived = {
                    #cache_bindings
                    Self {
                        #(#cache_fields: ::core::clone::Clone::clone(#cache_names),)*
                        hoisted: [0.0; #hoisted_count]
                    }
                };
                __derived.hoisted = { #hoisting [#(#hoisted),*] };
                __derived
            }

            fn default_inputs(__params: &#automaton, __derived: &Self) -> #inputs { #default_inputs }

            fn initial_vars(__params: &#automaton, __derived: &Self) -> #vars { #initial_vars }

            #[inline]
            fn pack(__vars: &#vars, __x: &mut [f64]) {
                #(__x[#ranges].copy_from_slice(<#types as __hyint::Continuous>::numbers(&__vars.#variables));)*
            }

            #[inline]
            fn unpack(__x: &[f64], __vars: &mut #vars) {
                #(__vars.#variables = <#types as __hyint::Continuous>::read(&__x[#ranges]);)*
            }

            #[inline]
            fn outputs(#scope, __t: f64) -> #outputs { #open #output_values }

            #[inline]
            fn flow<__T: __hyint::Real>(
                #scope, __t: __T, __values: &[__T], __u: &impl ::core::ops::Fn(usize) -> __T,
                __derivatives: &mut [__T]
            ) {
                #open
                let (__values, __derivatives) = (&__values[..#size], &mut __derivatives[..#size]);
                let __x = &|__index: usize|
                    if __index < __values.len() { __values[__index] } else { __u(__index - __values.len()) };
                #flow
            }

            #[inline]
            fn event_fn<__T: __hyint::Real>(#scope, __event_fn: usize, #at) -> __T {
                #of_event_fn
                match __event_fn {
                    #(#event_fn_numbers => Self::#event_fn_names(__scope, __m, __t, __x),)*
                    _ => __T::constant(f64::NAN),
                }
            }

            #[inline]
            fn corner<__T: __hyint::Real>(#scope, __corner: usize, #at) -> __T {
                #open
                #of_corner
                match __corner {
                    #(#corner_numbers => #corners,)*
                    _ => __T::constant(f64::NAN),
                }
            }

            #guard_inlining
            fn guard(#scope, __event: usize, __evaluator: &mut impl __hyint::GuardEvaluator) -> __hyint::Truth {
                #open
                #of_event
                match __event {
                    #(#guard_numbers => #guards,)*
                    _ => __hyint::Truth::False,
                }
            }

            #[inline]
            fn invariant(#scope, __evaluator: &mut impl __hyint::GuardEvaluator) -> __hyint::Truth {
                #open #invariants
            }

            #[inline]
            fn clock(#scope, __clock: usize) -> __hyint::Clock {
                #open
                type __T = f64;
                let __x = &|__index: usize| <Self as __hyint::Equations<#automaton>>::input(__inputs, __index - #size);
                #of_clock
                match __clock {
                    #(#clock_numbers => #clocks,)*
                    _ => __hyint::Clock::At(f64::INFINITY),
                }
            }

            #act_inlining
            fn act(
                __reset: __hyint::Reset<#automaton>,
                __action: __hyint::Action,
                __m: usize,
                __outcome: &mut __hyint::Outcome,
            ) {
                #act
            }

            fn fingerprint(#scope) -> ::core::option::Option<u64> { #open #fingerprint }
        }
    }
}

/// The engine gives each of a few events its own code. A call in it would spill the variables from their registers.
fn inlining(events: usize) -> TokenStream {
    if events <= MAX_INLINED_GUARDS {
        quote!(#[cfg_attr(not(debug_assertions), inline(always))])
    } else {
        quote!(#[inline])
    }
}

/// The case of the configuration.
pub(super) fn case() -> TokenStream {
    quote!(__states.0)
}

/// A `match` on a number with one body for each value. Those with the same body share an arm.
pub(super) fn arms<'a, T: PartialEq + 'a>(
    number: &TokenStream,
    bodies: impl Iterator<Item = &'a T>,
    print: impl Fn(&'a T) -> TokenStream,
) -> TokenStream {
    let mut groups: Vec<(Vec<usize>, &T)> = Vec::new();
    for (state, body) in bodies.enumerate() {
        match groups.iter_mut().find(|(_, other)| *other == body) {
            Some((states, _)) => states.push(state),
            None => groups.push((vec![state], body)),
        }
    }
    let last = groups.pop().map(|(_, body)| print(body));
    if groups.is_empty() {
        return quote!(#last);
    }
    let (states, bodies): (Vec<_>, Vec<_>) = groups.into_iter().map(|(states, body)| (states, print(body))).unzip();
    quote!(match #number { #(#(#states)|* => { #bodies })* _ => { #last } })
}

/// A struct of the start values, or the expressions, of all names with these roles.
fn values(model: &Model, structure: &proc_macro2::Ident, roles: &[Role]) -> TokenStream {
    let symbols: Vec<_> = model.symbols.iter().filter(|(_, symbol)| roles.contains(&symbol.role)).collect();
    let reads: BTreeSet<SymbolId> = symbols.iter().flat_map(|(_, symbol)| symbol.value.reads.iter().copied()).collect();
    let names = symbols.iter().map(|(_, symbol)| &symbol.name);
    // An output that another reads is bound already, and its name now hides a function of the same name.
    let values = symbols.iter().map(|(id, symbol)| {
        let (name, value) = (&symbol.name, &symbol.value.rewritten);
        if symbol.is_definition() && reads.contains(id) {
            quote!(::core::clone::Clone::clone(#name))
        } else {
            quote!(#value)
        }
    });
    let bindings = bind(model, &reads, Context::PLAIN);
    quote!(#bindings #structure { #(#names: #values,)* })
}

fn requires(model: &Model) -> TokenStream {
    let tests = model.requires.iter().map(|require| {
        let bindings = bind(model, &require.code.reads, Context::UNCACHED);
        let (holds, condition) = (typed(&require.code.rewritten, &quote!(bool)), source_text(&require.code.original));
        let mentioned = require.code.mentions.iter().map(|&(id, _)| &model.symbols[id]);
        let numbers = mentioned.filter(|symbol| matches!(symbol.kind, Kind::Real | Kind::Integer { .. }));
        let values = numbers.map(|symbol| {
            let (name, label) = (&symbol.name, text(&symbol.name));
            quote!(Some((#label, *#name as f64)))
        });
        let values = values.chain(std::iter::repeat(quote!(None))).take(2);
        quote!({
            #bindings
            let __holds = #holds;
            if !__holds {
                return ::core::result::Result::Err(
                    __hyint::Unmet { condition: #condition, values: [#(::core::option::Option::#values),*] }
                );
            }
        })
    });
    quote!(#(#tests)*)
}

/// Fills `__derivatives`.
pub(super) fn flow(model: &Model, flows: &Flows) -> TokenStream {
    // In a final state some may have none.
    let blank = model.is_chart().then(|| quote!(__derivatives.fill(__T::constant(0.0));));
    let (shared, rest) =
        (derivatives(model, &flows.shared), arms(&case(), flows.by_case.iter(), |own| derivatives(model, own)));
    quote!(#blank #shared #rest)
}

fn derivatives(model: &Model, all: &[Derivative]) -> TokenStream {
    let derivative = |derivative: &Derivative| match derivative {
        Derivative::Components(components) => store(model, components, &quote!(__derivatives)),
        Derivative::Whole { tape, leaf, is_lifted, range: indices } => {
            let (statements, indices, leaf) = (statements(model, tape), range(model, indices), leaf_name(*leaf));
            let values = if *is_lifted { quote!(#leaf.map(__T::constant)) } else { quote!(#leaf) };
            quote!(#statements __derivatives[#indices].copy_from_slice(&#values);)
        }
        Derivative::Piece(extent, common, inner) => {
            within(extent, &statements(model, common), &derivatives(model, inner))
        }
    };
    all.iter().map(derivative).collect()
}

pub(super) fn event_fn(model: &Model, EventFn { tape, left, right }: &EventFn) -> TokenStream {
    let side = |&(id, side): &(_, Side)| match (side, name(id)) {
        (Side::Moving, name) => quote!(#name),
        (Side::GenericThreshold, name) => quote!(__hyint::finite_signal(#name)),
        (Side::PlainThreshold, name) => quote!(__T::constant(__hyint::finite(#name))),
        (Side::Literal, name) => quote!(__T::constant(#name)),
    };
    let (statements, left, right) = (statements(model, tape), side(left), right.iter().map(side));
    quote!(#statements #left #(- #right)*)
}

pub(super) fn corner(model: &Model, corner: &Corner) -> TokenStream {
    let statements = statements(model, &corner.tape);
    match corner.argument {
        CornerArgument::Value(a) => quote!({ #statements #a }),
        CornerArgument::Difference(a, b) => quote!({ #statements #a - #b }),
        CornerArgument::Quotient(a, b) => quote!({ #statements __hyint::locked::quotient(#a, #b) }),
    }
}
