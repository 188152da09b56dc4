//! Prints what a diagram needs of an automaton: its ports, its outputs as equations, and what reads which input.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::members::table_of;
use super::tables::hazards;
use super::tape::{count, name, path, statements, store};
use super::types::Names;
use crate::lower::Program;
use crate::lower::equations::Output;
use crate::lower::wiring::{Dependence, Wiring};
use crate::model::Model;
use crate::model::kind::Kind;
use crate::model::symbols::{Symbol, text};
use crate::parse::Role;

/// The structs behind `block.inputs` and `block.outputs`.
pub(super) fn handles(model: &Model) -> TokenStream {
    let structs = [(Role::Input, "Input"), (Role::Output, "Output")].map(|(role, port)| {
        let (structure, port) = (format_ident!("__{port}Ports"), format_ident!("{port}"));
        let (names, types): (Vec<_>, Vec<_>) =
            model.symbols.with_role(role).map(|(_, symbol)| (&symbol.name, &symbol.ty)).unzip();
        let numbers = 0..names.len();
        quote! {
            #[derive(Clone, Copy, Debug)]
            pub struct #structure { #(pub #names: __hyint::#port<#types>,)* }

            impl __hyint::PortSet for #structure {
                fn of(__block: __hyint::BlockId) -> Self {
                    Self { #(#names: __hyint::#port::new(__block, #numbers),)* }
                }
            }
        }
    });
    quote!(#(#structs)*)
}

/// The items of `Equations` that concern inputs and outputs.
pub(super) fn equations(model: &Model, program: &Program, Names { automaton, inputs, .. }: &Names) -> TokenStream {
    let open = super::equations::open_scope();
    let (mut reads, mut writes, mut flags, size) =
        (Vec::new(), Vec::new(), Vec::new(), count(model, &program.layout.size));
    for (id, Symbol { name, ty, kind, .. }) in model.symbols.with_role(Role::Input) {
        let Some(range) = program.layout.ranges.get(&id) else { continue };
        let [first, end] =
            [&range.start, &range.end].map(|index| count(model, index)).map(|index| quote!((#index - #size)));
        let signal = quote!(<#ty as __hyint::Signal>);
        reads.push(quote!(if __index < #end { return #signal::number(&__inputs.#name, __index - #first); }));
        let numbers =
            quote!(::core::array::from_fn::<f64, { #signal::WIDTH }, _>(|__index| __number(#first + __index)));
        writes.push(quote!(__inputs.#name = #signal::read(&#numbers);));
        flags.extend((*kind == Kind::Bool).then_some(first));
    }
    let outputs = program.outputs.iter().map(|Output { port, store: numbers, is_flag }| {
        let body = if *is_flag {
            let (statements, truth) = (statements(model, &numbers.tape), name(numbers.writes[0].1.node));
            quote!(#statements __numbers[0] = __T::choose(#truth, __T::constant(1.0), __T::constant(0.0));)
        } else {
            store(model, numbers, &quote!(__numbers))
        };
        quote!(#port => { #body })
    });
    let wiring = wiring(model, program);
    quote! {
        const WIRING: __hyint::Wiring = #wiring;
        const FLAGS: &'static [usize] = &[#(#flags),*];

        #[inline]
        fn input(__inputs: &#inputs, __index: usize) -> f64 {
            #(#reads)*
            f64::NAN
        }

        fn set_inputs(__inputs: &mut #inputs, __number: &dyn ::core::ops::Fn(usize) -> f64) { #(#writes)* }

        fn output<__T: __hyint::Real>(
            __scope: &__hyint::Scope<#automaton>, __port: usize, __t: __T, __x: &impl ::core::ops::Fn(usize) -> __T,
            __numbers: &mut [__T],
        ) {
            #open
            match __port { #(#outputs)* _ => {} }
        }
    }
}

fn wiring(model: &Model, Program { wiring, numbers, corners, .. }: &Program) -> TokenStream {
    let (symbols, Wiring { read_by_jumps, read_by_ticks, late_events, .. }) = (&model.symbols, wiring);
    let [inputs, outputs] = [Role::Input, Role::Output].map(|role| {
        let ports = symbols.with_role(role).map(|(_, Symbol { name, ty, kind, .. })| {
            let (name, width) =
                (text(name), if kind.is_signal() { quote!(<#ty as __hyint::Signal>::WIDTH) } else { quote!(0) });
            quote!((#name, #width))
        });
        ports.collect::<Vec<_>>()
    });
    let of_outputs = wiring.of_outputs.iter().map(dependence);
    let of_event_fns = table_of(&numbers.event_fns, wiring.of_event_fns.iter().map(dependence));
    let of_corners = table_of(&corners.numbers, wiring.of_corners.iter().map(dependence));
    quote!(__hyint::Wiring {
        inputs: &[#(#inputs),*],
        outputs: &[#(#outputs),*],
        of_outputs: &[#(#of_outputs),*],
        of_event_fns: #of_event_fns,
        of_corners: #of_corners,
        read_by_jumps: &[#(#read_by_jumps),*],
        read_by_ticks: &[#(#read_by_ticks),*],
        late_events: &[#(#late_events),*],
    })
}

fn dependence(Dependence { inputs, moves, jumps, hazards: own, shape }: &Dependence) -> TokenStream {
    let (hazards, shape) = (hazards(own), path("Shape", shape));
    quote!(__hyint::Dependence {
        inputs: ::core::option::Option::Some(&[#(#inputs),*]),
        moves: #moves,
        jumps: #jumps,
        hazards: #hazards,
        shape: #shape,
    })
}
