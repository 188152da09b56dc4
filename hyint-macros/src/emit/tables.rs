//! Prints the constants that tell the engine what each state listens to.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::members::{array, numbers_of, table, table_of};
use super::option;
use super::tape::{count, path, signs};
use super::types::Names;
use crate::lower::Program;
use crate::lower::equations::CornerKind;
use crate::lower::hazards::{Hazards, OpaqueCall};
use crate::lower::numbering::of_line;
use crate::lower::tables::{Mode, Tables};
use crate::model::Model;
use crate::model::symbols::text;
use crate::parse::Role;
use crate::verdict::Verdicts;

/// Declares `__States` for a flat automaton, and implements what that needs.
pub(super) fn flat_configuration(
    model: &Model,
    program: &Program,
    Names { automaton, state, .. }: &Names,
) -> TokenStream {
    let (states, initial) = (model.states.iter().map(|state| &state.name), model.initial_state());
    let (modes, corners) =
        (program.tables.modes.iter().map(mode), program.tables.block_corners.iter().map(|own| quote!(&[#(#own),*])));
    let routes = model.transitions.iter().enumerate().map(|(number, line)| {
        let (home, event, target) =
            (line.home.map_or(quote!(_), |home| quote!(#home)), line.event, option(line.target));
        quote!((#home, #event) => ::core::option::Option::Some((#number, #target)),)
    });
    quote! {
        type __States = __hyint::Flat;

        #[automatically_derived]
        impl __hyint::StateTable<#automaton> for __Equations {
            const STATES: &'static [#state] = &[#(#state::#states),*];
            const MODES: &'static [__hyint::Mode<'static>] = &[#(#modes),*];
            const BLOCK_CORNERS: &'static [&'static [usize]] = &[#(#corners),*];
            const INITIAL: usize = #initial;

            #[inline]
            fn number(__state: #state) -> usize { __state as usize }

            #[inline]
            fn route(__state: usize, __event: usize) -> ::core::option::Option<(usize, ::core::option::Option<usize>)> {
                match (__state, __event) { #(#routes)* _ => ::core::option::Option::None }
            }
        }
    }
}

/// The name of each event, and of each member of a family of them.
fn event_names(Program { numbers, tables, .. }: &Program) -> TokenStream {
    let (names, total) = (&tables.event_names, &numbers.events.total);
    if !numbers.events.has_families() {
        return quote!(&[#(#names),*]);
    }
    let counts = numbers.events.counts.iter().map(|count| option(count.as_ref()));
    quote!({
        use __hyint::chart::names;
        const __FAMILIES: &[(&str, ::core::option::Option<usize>)] = &[#((#names, #counts)),*];
        const __TEXT: &[u8; names::length(__FAMILIES)] = &names::joined(__FAMILIES);
        const __NAMES: &[&str; #total] = &names::split(__FAMILIES, __TEXT);
        __NAMES
    })
}

/// The sides of the slides, and the variables that they hold. The two sides of one member stand together.
fn slides(model: &Model, Program { numbers, tables, .. }: &Program) -> [TokenStream; 2] {
    let sides = tables.slides.iter().map(|(side, held)| {
        let (line, state) = (&model.transitions[side.line], numbers.state(model, side.state));
        let [event, event_fn] =
            [&numbers.events[side.event], &numbers.event_fns[side.event_fn]].map(|own| of_line(own, line));
        let outward = if side.rises { quote!(1.0) } else { quote!(-1.0) };
        let own = quote!(__hyint::SlideSide { state: #state, event: #event, event_fn: #event_fn, outward: #outward });
        (
            line.family.map(|_| model.members(line.family).end),
            [own, option(held.as_ref().map(|index| count(model, index)))],
        )
    });
    let sides: Vec<_> = sides.collect();
    [0, 1].map(|column| {
        let pairs = table(sides.chunks(2).map(|pair| {
            let [own, other] = [0, 1].map(|side| &pair[side].1[column]);
            (&pair[0].0, quote!([#own, #other]))
        }));
        if sides.is_empty() { pairs } else { quote!((#pairs).as_flattened()) }
    })
}

pub(super) fn tables(model: &Model, program: &Program, verdicts: &Verdicts, names: &Names) -> TokenStream {
    let (Names { event, events: variants, .. }, Program { tables, numbers, .. }, watched) =
        (names, program, &model.watched);
    let Tables { order, has_zeno, .. } = tables;
    let [shapes, driven] = [&tables.shapes, &tables.driven_shapes]
        .map(|all| table_of(&numbers.event_fns, all.iter().map(|shape| path("Shape", shape))));
    let [fixed_clocks, sure_clocks] =
        [&tables.fixed_clocks, &tables.sure_clocks].map(|own| numbers_of(&numbers.clocks, own));
    let (risky, event_names, [slides, held]) =
        (numbers_of(&numbers.event_fns, &tables.risky), event_names(program), slides(model, program));
    let corners = table_of(&program.corners.numbers, program.equations.corners.iter().map(|own| corner_kind(own.kind)));
    let [event_fns, crossing_count, clocks, events] =
        [&numbers.event_fns, &numbers.crossings, &numbers.clocks, &numbers.events].map(|own| array(model, &own.total));
    let crossings = watched.crossings.iter().map(|crossing| {
        let (event, event_fn, to) =
            (&numbers.events[crossing.event], &numbers.event_fns[crossing.event_fn], signs(crossing.to));
        quote!(__hyint::Crossing { event: #event, event_fn: #event_fn, to: #to })
    });
    let (crossings, corner_count) = (table_of(&numbers.crossings, crossings), &program.corners.numbers.total);
    let (clock_events, epochs): (Vec<_>, Vec<_>) =
        numbers.timers.iter().map(|&own| numbers.event_and_epoch(model, own)).unzip();
    let (clock_events, epochs) =
        (table_of(&numbers.clocks, clock_events), table_of(&numbers.clocks, epochs.into_iter().map(option)));
    let clock_bits = table_of(&numbers.clocks, numbers.timers.iter().map(|timer| super::jumps::bit(timer.clock)));
    let variants = variants.iter().zip(&numbers.events.counts).map(|(variant, count)| {
        let member = count.as_ref().map(|_| quote!((__m)));
        quote!(#event::#variant #member)
    });
    let variants = table_of(&numbers.events, variants);
    let first_silent = numbers
        .holds
        .first()
        .and_then(|&line| numbers.hold(model, line))
        .map_or(quote!(usize::MAX), |[_, event]| event.offset().into_token_stream());
    let order = if numbers.events.has_families() { quote!(&[0, 1, 2, 3, 4]) } else { quote!(&[#(#order),*]) };
    let exclusive = bit_rows(verdicts.exclusive.iter().copied().filter(|_| !model.is_chart()));
    let continuous = model.symbols.with_role(Role::Continuous).map(|(_, symbol)| {
        let (name, ty) = (text(&symbol.name), &symbol.ty);
        quote!((#name, <#ty as __hyint::Continuous>::COMPONENTS))
    });
    let hazards = hazards(&tables.hazards);
    let opaque_calls = tables.opaque_calls.iter().map(|OpaqueCall { user, name, call }| {
        let user = path("User", user);
        quote!(__hyint::OpaqueCall { user: #user, name: #name, call: #call })
    });

    quote! {
        type EventFns = #event_fns;
        type Crossings = #crossing_count;
        type Clocks = #clocks;
        type Events = #events;
        type Branches = [f64; #corner_count];

        const CATALOG: __hyint::Catalog<'static> = __hyint::Catalog {
            events: #event_names,
            first_silent: #first_silent,
            order: #order,
            shapes: #shapes,
            risky: #risky,
            has_zeno: #has_zeno,
            crossings: #crossings,
            clocks: #clock_events,
            clock_bits: #clock_bits,
            corners: #corners,
            exclusive: &[#(#exclusive),*],
        };
        const UNLOCKED: &'static Self::Branches = &[f64::NAN; #corner_count];
        const DRIVEN_SHAPES: &'static [__hyint::Shape] = #driven;
        const SLIDES: &'static [__hyint::SlideSide] = #slides;
        const HELD_BY_SLIDES: &'static [::core::option::Option<usize>] = #held;
        const EVENTS: &'static [#event] = #variants;
        const EPOCHS: &'static [::core::option::Option<usize>] = #epochs;
        const CONTINUOUS: &'static [(&'static str, ::core::option::Option<usize>)] = &[#(#continuous),*];
        const FIXED_CLOCKS: &'static [usize] = #fixed_clocks;
        const SURE_CLOCKS: &'static [usize] = #sure_clocks;
        const HAZARDS: __hyint::Hazards = #hazards;
        const OPAQUE_CALLS: &'static [__hyint::OpaqueCall] = &[#(#opaque_calls),*];
    }
}

pub(super) fn hazards(Hazards { forcing, pulses, opaque_flow: flow, opaque_guards: guards }: &Hazards) -> TokenStream {
    quote!(__hyint::Hazards { forcing: #forcing, pulses: #pulses, opaque_flow: #flow, opaque_guards: #guards })
}

fn corner_kind(kind: CornerKind) -> TokenStream {
    let (variant, field) = match kind {
        CornerKind::Kink => return quote!(__hyint::Corner::Kink),
        CornerKind::Test(relation) => (quote!(Test), signs(relation)),
        CornerKind::Stair(stair) => (quote!(Stair), path("Stair", stair)),
    };
    quote!(__hyint::Corner::#variant(#field))
}

fn mode(mode: &Mode) -> TokenStream {
    let Mode { name, is_final, events, event_fns, crossings, clocks, corners, priorities, zeno, release } = mode;
    let (priorities, zeno, release) = (bit_rows(priorities.iter().copied()), option(*zeno), option(*release));
    quote! {
        __hyint::Mode {
            name: #name,
            is_final: #is_final,
            events: &[#(#events),*],
            event_fns: &[#(#event_fns),*],
            crossings: &[#(#crossings),*],
            clocks: &[#(#clocks),*],
            corners: &[#(#corners),*],
            priorities: &[#(#priorities),*],
            zeno: #zeno,
            release: #release,
            ..__hyint::Mode::DEAF
        }.with_bits()
    }
}

/// A set of pairs as the rows of a matrix of bits.
fn bit_rows(pairs: impl Iterator<Item = (usize, usize)>) -> Vec<proc_macro2::Literal> {
    let mut rows: Vec<Vec<u8>> = Vec::new();
    for (a, b) in pairs {
        rows.resize(rows.len().max(a + 1), Vec::new());
        let row = &mut rows[a];
        row.resize(row.len().max(b / 8 + 1), 0);
        row[b / 8] |= 1 << (b % 8);
    }
    rows.iter().map(|row| proc_macro2::Literal::byte_string(row)).collect()
}
