//! The `Fields` of a model: its names and doc comments, and its values by index.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Attribute, Expr, Lit, Meta};

use super::option;
use super::types::Names;
use crate::diagnostics::source_text;
use crate::lower::numbering::Numbers;
use crate::model::index::Index;
use crate::model::symbols::{Symbol, text};
use crate::model::{Model, Transition};
use crate::parse::{FamilyId, Role};

pub(super) fn fields(
    model: &Model,
    numbers: &Numbers,
    Names { automaton, vars, inputs, outputs, .. }: &Names,
) -> TokenStream {
    let of = |roles: &[Role]| -> Vec<&Symbol> {
        roles.iter().flat_map(|&role| model.symbols.with_role(role)).map(|(_, symbol)| symbol).collect()
    };
    let groups = [
        ("params", automaton, of(&[Role::Param])),
        ("inputs", inputs, of(&[Role::Input])),
        ("vars", vars, of(&[Role::Continuous, Role::Discrete])),
        ("outputs", outputs, of(&[Role::Output])),
    ];
    let lists = groups.iter().map(|(group, _, symbols)| {
        let (group, entries) = (format_ident!("{group}"), symbols.iter().map(|own| named(&own.name, &own.attributes)));
        quote!(#group: &[#(#entries),*])
    });
    let readers = groups.iter().map(|(group, ty, symbols)| {
        let (function, names) = (format_ident!("show_{group}"), symbols.iter().map(|symbol| &symbol.name));
        quote! {
            #[inline]
            fn #function(__all: &#ty, __visit: &mut dyn ::core::ops::FnMut(__hyint::Shown)) {
                use __hyint::probes::*;
                #(__visit((&&&&__hyint::Probe::of(&__all.#names)).__show(&__all.#names));)*
            }
        }
    });
    let writers = groups.iter().zip(["param_slot", "input_slot", "var_slot", "output_slot"]).map(
        |((_, ty, symbols), function)| {
            let (function, indices) = (format_ident!("{function}"), 0..symbols.len());
            let names = symbols.iter().map(|symbol| &symbol.name);
            quote! {
                #[inline]
                fn #function(__all: &mut #ty, __index: usize) -> __hyint::Slot<'_> {
                    use __hyint::probes::*;
                    match __index {
                        #(#indices => (&&&&__hyint::Probe::of(&__all.#names)).__slot(&mut __all.#names),)*
                        _ => __hyint::Slot::Fixed,
                    }
                }
            }
        },
    );
    let (events, tracks) = (events(model), tracks(model, numbers));
    let lines = model.transitions.iter().map(|own| line(model, own));
    let states = model.states.iter().zip(&model.outline().0).enumerate().map(|(number, (state, node))| {
        let (named, parent, first) =
            (named(&state.name, &state.attributes), option(node.parent), numbers.state(model, number).offset());
        let (is_region, is_initial, is_final) = (node.is_region, state.initial.is_some(), state.is_final);
        let (members, index) = (count(model, node.family), index_name(model, node.family));
        quote!(__hyint::DescribedState {
            named: #named, parent: #parent, is_region: #is_region, is_initial: #is_initial, is_final: #is_final,
            members: #members, index: #index, first: #first,
        })
    });
    let (own, is_chart) = (named(automaton, &model.header.attributes), model.is_chart());
    quote! {
        #[automatically_derived]
        impl __hyint::Fields<#automaton> for __Equations {
            const DESCRIPTION: __hyint::Description = __hyint::Description {
                automaton: #own,
                is_chart: #is_chart,
                #(#lists,)*
                states: &[#(#states),*],
                tracks: &[#(#tracks),*],
                events: &[#(#events),*],
                lines: &[#(#lines),*],
            };
            #(#readers)*
            #(#writers)*
        }
    }
}

fn count(model: &Model, family: Option<FamilyId>) -> TokenStream {
    option(family.map(|_| model.members(family).end))
}

fn index_name(model: &Model, family: Option<FamilyId>) -> String {
    family.map_or_else(String::new, |family| text(&model.symbols[model.symbols.families[family].index].name))
}

fn tracks(model: &Model, numbers: &Numbers) -> Vec<TokenStream> {
    let outline = model.outline();
    let regions = [None].into_iter().chain(outline.subtree(None).filter(|&node| outline[node].is_region).map(Some));
    let tracks = regions.filter(|&region| outline.states_in(region).next().is_some()).map(|region| {
        let prefix = region.map_or_else(String::new, |region| outline.path(region, "..") + ".");
        let is_innermost =
            |&node: &usize| outline.region_of(Some(node)) == region && outline.states_in(Some(node)).next().is_none();
        let states = outline.subtree(region).filter(is_innermost).map(|state| {
            let (path, first) = (&outline.path(state, "..")[prefix.len()..], numbers.state(model, state).offset());
            quote!((#path, #first))
        });
        let members = count(model, region.and_then(|region| outline[region].family));
        quote!(__hyint::DescribedTrack { prefix: #prefix, members: #members, states: &[#(#states),*] })
    });
    tracks.collect()
}

fn events(model: &Model) -> Vec<TokenStream> {
    let events = model.events.iter().enumerate().map(|(number, event)| {
        let parts: Vec<_> = event.source.iter().chain(&event.duration).map(source_text).collect();
        let (named, guard) = (labelled(&model.event_label(number), &event.attributes), parts.join(" for "));
        let family = option(event.place.family.map(|family| {
            let (index, count) = (index_name(model, Some(family)), model.members(Some(family)).end);
            quote!((#index, #count))
        }));
        quote!(__hyint::DescribedEvent { named: #named, guard: #guard, family: #family })
    });
    events.collect()
}

fn line(model: &Model, line: &Transition) -> TokenStream {
    let family_of = |node: Option<usize>| node.and_then(|node| model.outline()[node].family);
    let written = |index: Option<&Index>| {
        index.map_or_else(String::new, |index| model.symbols.index_text(index, &index_name(model, line.family)))
    };
    let is_own = family_of(line.home) == family_of(line.target) && line.target_member == Index::MEMBER;
    let member = written(family_of(line.target).filter(|_| !is_own).map(|_| &line.target_member));
    let family = option(line.family.filter(|_| line.family != family_of(line.home)).map(|family| {
        let (index, std::ops::Range { start, end }) = (index_name(model, Some(family)), model.members(Some(family)));
        quote!((#index, #start, #end))
    }));
    let [home, target, domain] = [line.home, line.target, line.domain].map(option);
    let (event, index, by_history) = (line.event, written(line.index.as_ref()), line.by_history);
    quote!(__hyint::DescribedLine {
        home: #home, event: #event, index: #index, target: #target, member: #member, by_history: #by_history,
        domain: #domain, family: #family,
    })
}

fn named(name: &proc_macro2::Ident, attributes: &[Attribute]) -> TokenStream {
    labelled(&text(name), attributes)
}

/// A name with the first paragraph of its doc comment.
fn labelled(name: &str, attributes: &[Attribute]) -> TokenStream {
    let comments = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => literal(&pair.value),
        _ => None,
    });
    let comment = comments.collect::<Vec<_>>().join("\n");
    let lines = comment.lines().map(str::trim).skip_while(|line| line.is_empty()).take_while(|line| !line.is_empty());
    let doc = lines.collect::<Vec<_>>().join(" ");
    quote!(__hyint::Named { name: #name, doc: #doc })
}

fn literal(expression: &Expr) -> Option<String> {
    match expression {
        Expr::Group(group) => literal(&group.expr),
        Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
        _ => None,
    }
}
