//! The `Fields` of a model: its names and doc comments, and its values by index.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Attribute, Expr, Lit, Meta};

use super::types::Names;
use crate::diagnostics::source_text;
use crate::lower::numbering::Numbers;
use crate::model::Model;
use crate::model::symbols::{Symbol, text};
use crate::parse::Role;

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
    let guards = model.events.iter().map(|event| event.source.as_ref().map(source_text).unwrap_or_default());
    let transitions = model.transitions.iter().map(|transition| {
        let [home, target] = [transition.home, transition.target].map(super::option);
        let event = transition.event;
        quote!((#home, #event, #target))
    });
    let states = model.states.iter().zip(&model.outline().0).enumerate().map(|(number, (state, node))| {
        let (named, parent, first) =
            (named(&state.name, &state.attributes), super::option(node.parent), numbers.state(model, number).offset());
        let (is_region, is_initial, is_final) = (node.is_region, state.initial.is_some(), state.is_final);
        let members = super::option(node.family.map(|_| model.members(node.family).end));
        quote!(__hyint::DescribedState {
            named: #named, parent: #parent, is_region: #is_region, is_initial: #is_initial, is_final: #is_final,
            members: #members, first: #first,
        })
    });
    let own = named(automaton, &model.header.attributes);
    quote! {
        #[automatically_derived]
        impl __hyint::Fields<#automaton> for __Equations {
            const DESCRIPTION: __hyint::Description = __hyint::Description {
                automaton: #own,
                #(#lists,)*
                states: &[#(#states),*],
                guards: &[#(#guards),*],
                transitions: &[#(#transitions),*],
            };
            #(#readers)*
            #(#writers)*
        }
    }
}

/// A name with the first paragraph of its doc comment.
fn named(name: &proc_macro2::Ident, attributes: &[Attribute]) -> TokenStream {
    let comments = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => literal(&pair.value),
        _ => None,
    });
    let comment = comments.collect::<Vec<_>>().join("\n");
    let lines = comment.lines().map(str::trim).skip_while(|line| line.is_empty()).take_while(|line| !line.is_empty());
    let (name, doc) = (text(name), lines.collect::<Vec<_>>().join(" "));
    quote!(__hyint::Named { name: #name, doc: #doc })
}

fn literal(expression: &Expr) -> Option<String> {
    match expression {
        Expr::Group(group) => literal(&group.expr),
        Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
        _ => None,
    }
}
