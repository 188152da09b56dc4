//! Prints the tables of a chart.

use proc_macro2::TokenStream;
use quote::quote;

use super::members::{affine, table_of};
use super::types::Names;
use super::{option, states};
use crate::lower::Program;
use crate::lower::chart::{Chart, Line, Watch};
use crate::lower::numbering::{Numbers, is_timed};
use crate::model::index::Index;
use crate::model::outline::Home;
use crate::model::symbols::text;
use crate::model::{Events, Model, Priority};
use crate::verdict::Verdicts;

/// The position of a node in the engine's table, which begins with the top.
pub(super) fn position(home: Home) -> usize {
    home.map_or(0, |node| node + 1)
}

fn members(members: &std::ops::Range<Index>) -> TokenStream {
    let (start, end) = (&members.start, &members.end);
    quote!([#start, #end])
}

fn list(indices: &[Index]) -> TokenStream {
    let all = indices.iter().map(affine);
    quote!(&[#(#all),*])
}

/// Declares `__States`, and implements what that needs.
pub(super) fn configuration(
    model: &Model,
    (program, chart): (&Program, &Chart),
    verdicts: &Verdicts,
    names: &Names,
) -> TokenStream {
    let (Names { automaton, state, .. }, numbers) = (names, &program.numbers);
    let homes = [None].into_iter().chain(model.outline().subtree(None).map(Some));
    let nodes = homes.map(|home| node(model, numbers, chart, home));
    let lines = chart.lines.iter().enumerate().map(|(number, own)| line(model, numbers, verdicts, number, own));
    let (watches, priorities) =
        (chart.watches.iter().map(watch), model.priorities.iter().map(|own| priority(model, numbers, own)));
    let is_timed = table_of(&numbers.events, (0..model.events.len()).map(|event| is_timed(model, event)));
    let zeno = option(model.events.iter().position(|event| event.source.is_none()).map(|event| &numbers.events[event]));
    let (status, lines_count, room) = (&numbers.status.total, &numbers.lines.total, &chart.room);
    let bytes = model.outline().subtree(None).map(|node| numbers.byte(Some(node)).offset());
    let conversions = states::conversions(model, numbers, names);
    quote! {
        type __States = __hyint::chart::Active<{ #status }, { #lines_count }, { #room }>;

        const __BYTES: &[usize] = &[#(#bytes),*];

        #conversions

        #[automatically_derived]
        impl __hyint::chart::Charted<#automaton> for __Equations {
            const CHART: &'static __hyint::chart::Chart = &__hyint::chart::Chart {
                nodes: &[#(#nodes),*],
                lines: &[#(#lines),*],
                watches: &[#(#watches),*],
                priorities: &[#(#priorities),*],
                is_timed: #is_timed,
                zeno: #zeno,
            };

            fn read(__status: &[u8]) -> #state { __read0(__status, 0) }

            fn write(__state: #state, __status: &mut [u8]) { __write0(__state, __status, 0) }
        }
    }
}

fn node(model: &Model, numbers: &Numbers, chart: &Chart, home: Home) -> TokenStream {
    let (outline, state) = (model.outline(), home.map(|node| &model.states[node]));
    let name = text(state.map_or(&model.header.name, |state| &state.name));
    let (parent, end) = (position(home.and_then(|node| outline[node].parent)), outline.subtree(home).end + 1);
    let (is_region, is_remembered) =
        home.map_or((true, false), |node| (outline[node].is_region, chart.remembered[node]));
    let (is_initial, is_final) = state.map_or((false, false), |state| (state.initial.is_some(), state.is_final));
    let (status, count) = (affine(&numbers.byte(home)), model.members(home.and_then(|node| outline[node].family)).end);
    quote! {
        __hyint::chart::Node {
            name: #name, parent: #parent, end: #end, is_region: #is_region, is_initial: #is_initial,
            is_final: #is_final, is_remembered: #is_remembered, status: #status, count: #count,
        }
    }
}

fn line(model: &Model, numbers: &Numbers, verdicts: &Verdicts, number: usize, line: &Line) -> TokenStream {
    let own = &model.transitions[number];
    let (home, region) = (position(own.home), position(model.outline().region_of(own.home)));
    let (members, event) = (members(&model.members(own.family)), affine(&line.event));
    let index = option(own.index.clone().or(own.family.map(|_| Index::MEMBER)).as_ref().map(affine));
    let target = option(own.target.map(|target| {
        let (node, member, by_history, domain) =
            (target + 1, affine(&own.target_member), own.by_history, position(own.domain));
        quote!(__hyint::chart::Target { node: #node, member: #member, by_history: #by_history, domain: #domain })
    }));
    let [event_fns, crossings, clocks] = [&line.event_fns, &line.crossings, &line.clocks].map(|own| list(own));
    let hold = option(numbers.hold(model, number).map(|both| {
        let [status, toggle] = both.map(affine);
        quote!(__hyint::chart::Hold { status: #status, toggle: #toggle })
    }));
    let footprint = model.footprint(own).into_iter().map(|access| {
        let (start, end, kind) = (access.things.start, access.things.end, super::variant(access.kind));
        let index = option(access.index.as_ref().map(affine));
        quote!(__hyint::chart::Access { things: [#start, #end], index: #index, kind: __hyint::chart::Use::#kind })
    });
    let exclusive = verdicts
        .exclusive_lines
        .iter()
        .flat_map(|&([a, b], distance)| [(a, b, distance), (b, a, distance.map(|own| -own))]);
    let exclusive = exclusive.filter(|&(own, ..)| own == number).map(|(_, other, distance)| {
        let distance = option(distance.map(|own| own as isize));
        quote!((#other, #distance))
    });
    let number = affine(&numbers.lines[number]);
    quote! {
        __hyint::chart::Line {
            home: #home, region: #region, members: #members, number: #number, event: #event, index: #index,
            target: #target, event_fns: #event_fns, crossings: #crossings, clocks: #clocks, hold: #hold,
            footprint: &[#(#footprint),*], exclusive: &[#(#exclusive),*],
        }
    }
}

fn watch(Watch { extent, event_fns, corners, is_output }: &Watch) -> TokenStream {
    let (home, unless) = (position(extent.home), extent.unless.iter().map(|&node| position(Some(node))));
    let members = extent.members.as_ref().map_or(quote!([0, 1]), members);
    let (event_fns, corners) = (list(event_fns), list(corners));
    quote! {
        __hyint::chart::Watch {
            home: #home, unless: &[#(#unless),*], members: #members, event_fns: #event_fns, corners: #corners,
            is_output: #is_output,
        }
    }
}

fn priority(model: &Model, numbers: &Numbers, Priority { place, high, low }: &Priority) -> TokenStream {
    let side = |Events { event, index, .. }: &Events| {
        let count = numbers.events.counts[*event].clone().filter(|_| index.is_none()).unwrap_or(1.into());
        let first = affine(&numbers.events[*event].at(index.as_ref().unwrap_or(&0.into())));
        quote!((#first, #count))
    };
    let (home, members, high, low) =
        (position(place.home), members(&model.members(place.family)), side(high), option(low.as_ref().map(side)));
    quote!(__hyint::chart::Priority { home: #home, members: #members, high: #high, low: #low })
}
