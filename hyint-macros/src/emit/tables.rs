//! The constants that tell the engine what each state listens to.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::tape::signs;
use super::types::Names;
use crate::model::guard::{Guard, Schedule};
use crate::model::symbols::{Pace, text};
use crate::model::{Model, State};
use crate::parse::Role;
use crate::verdict::Verdicts;

pub(super) fn tables(
    model: &Model,
    verdicts: &Verdicts,
    Names { state, event, events: variants, .. }: &Names,
) -> TokenStream {
    let (tree, watched) = (&model.tree, &model.watched);
    let (states, initial) = (model.states.iter().map(|state| &state.name), model.initial_state());
    let event_names = model.events.iter().map(|event| text(&event.name));
    let shapes = watched.surfaces.iter().map(|surface| {
        format_ident!("{}", format!("{:?}", tree.traits(surface.left).shape.max(tree.traits(surface.right).shape)))
    });
    let crossings = watched.crossings.iter().map(|crossing| {
        let (event, surface, to) = (crossing.event, crossing.surface, signs(crossing.to));
        quote!(__hyint::Crossing { event: #event, surface: #surface, to: #to })
    });
    let clock_events = watched.clocks.iter().map(|clock| clock.event);
    let exclusive = verdicts.exclusive.iter().map(|(a, b)| quote!((#a, #b)));
    let modes = model.states.iter().map(|state| mode(model, state));
    let continuous = model.symbols.with_role(Role::Continuous).map(|(_, symbol)| {
        let (name, ty) = (text(&symbol.name), &symbol.ty);
        quote!((#name, <#ty as __hyint::Continuous>::COMPONENTS))
    });

    let listens = |state: &State, event: usize| model.transitions_of(state).any(|transition| transition.event == event);
    let fixed_clocks = watched.clocks.iter().enumerate().filter(|(_, clock)| {
        let is_fixed = |node| tree.traits(node).pace == Pace::Fixed;
        clock.schedule.arguments().into_iter().all(is_fixed)
            && model.states.iter().any(|state| listens(state, clock.event))
    });
    let sure_clocks = fixed_clocks.clone().filter(|&(index, clock)| {
        matches!(clock.schedule, Schedule::Every { .. })
            && model.events[clock.event].guard == Guard::Clock(index)
            && model.states.iter().all(|state| listens(state, clock.event))
    });
    let (fixed_clocks, sure_clocks) = (fixed_clocks.map(|(index, _)| index), sure_clocks.map(|(index, _)| index));

    let [surfaces, crossing_count, clocks, events] =
        [watched.surfaces.len(), watched.crossings.len(), watched.clocks.len(), model.events.len()];
    quote! {
        type Surfaces = __hyint::Fixed<#surfaces>;
        type Crossings = __hyint::Fixed<#crossing_count>;
        type Clocks = __hyint::Fixed<#clocks>;
        type Events = __hyint::Fixed<#events>;

        const CATALOG: __hyint::Catalog<'static> = __hyint::Catalog {
            events: &[#(#event_names),*],
            shapes: &[#(__hyint::Shape::#shapes),*],
            crossings: &[#(#crossings),*],
            clocks: &[#(#clock_events),*],
            exclusive: &[#(#exclusive),*],
        };
        const MODES: &'static [__hyint::Mode<'static>] = &[#(#modes),*];
        const STATES: &'static [#state] = &[#(#state::#states),*];
        const EVENTS: &'static [#event] = &[#(#event::#variants),*];
        const INITIAL: usize = #initial;
        const CONTINUOUS: &'static [(&'static str, ::core::option::Option<usize>)] = &[#(#continuous),*];
        const FIXED_CLOCKS: &'static [usize] = &[#(#fixed_clocks),*];
        const SURE_CLOCKS: &'static [usize] = &[#(#sure_clocks),*];
    }
}

fn mode(model: &Model, state: &State) -> TokenStream {
    let (name, is_final) = (text(&state.name), state.is_final);
    let (mut events, zeno): (Vec<usize>, Vec<usize>) = model
        .transitions_of(state)
        .map(|transition| transition.event)
        .partition(|&event| model.events[event].source.is_some());
    events.sort_by_key(|&event| text(&model.events[event].name));
    let crossings = model
        .watched
        .crossings
        .iter()
        .enumerate()
        .filter(|(_, crossing)| events.contains(&crossing.event))
        .map(|(index, _)| index);
    let clocks = model
        .watched
        .clocks
        .iter()
        .enumerate()
        .filter(|(_, clock)| events.contains(&clock.event))
        .map(|(index, _)| index);
    let priorities = state
        .outranking()
        .into_iter()
        .filter(|(a, b)| events.contains(a) && events.contains(b))
        .map(|(a, b)| quote!((#a, #b)));
    let zeno = zeno.first().map_or(quote!(None), |event| quote!(Some(#event)));
    quote! {
        __hyint::Mode {
            name: #name,
            is_final: #is_final,
            events: &[#(#events),*],
            crossings: &[#(#crossings),*],
            clocks: &[#(#clocks),*],
            priorities: &[#(#priorities),*],
            zeno: ::core::option::Option::#zeno,
        }
    }
}
