//! The public types: parameters, states, events, variables, inputs and outputs.

use std::collections::BTreeSet;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::Attribute;

use super::states::{self, StateType};
use crate::lower::Program;
use crate::model::Model;
use crate::model::kind::Kind;
use crate::model::symbols::{Symbol, text};
use crate::parse::Role;

/// What the generated items are called.
pub(super) struct Names {
    pub(super) automaton: Ident,
    pub(super) state: Ident,
    pub(super) event: Ident,
    pub(super) param: Ident,
    pub(super) vars: Ident,
    pub(super) inputs: Ident,
    pub(super) outputs: Ident,
    pub(super) events: Vec<Ident>,
    pub(super) states: Vec<StateType>,
}

impl Names {
    pub(super) fn new(model: &Model) -> Self {
        let automaton = model.header.name.clone();
        let [state, event, param, vars, inputs, outputs] = ["State", "Event", "Param", "Vars", "Inputs", "Outputs"]
            .map(|suffix| format_ident!("{automaton}{suffix}", span = automaton.span()));
        // A local event that shares its name with another is told apart by its path.
        let events = model.events.iter().enumerate().map(|(number, event)| match model.event_label(number) {
            path if path.contains('.') => Ident::new(&path.replace('.', "_"), event.name.span()),
            _ => event.name.clone(),
        });
        let (events, states) = (variants(events.collect::<Vec<_>>().iter().collect()), states::state_types(model));
        Self { automaton, state, event, param, vars, inputs, outputs, events, states }
    }
}

pub(super) fn camel_case(name: &str) -> String {
    let capitalised = |word: &str| {
        let mut letters = word.chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect::<String>()
    };
    name.split('_').map(capitalised).collect()
}

/// `hit_floor` gives `HitFloor`. Names that would then be the same, as `c` and `C`, stay as they were written.
fn variants(names: Vec<&Ident>) -> Vec<Ident> {
    let camel: Vec<String> = names.iter().map(|name| camel_case(&text(name))).collect();
    let variant = |(name, wanted): (&&Ident, &String)| match syn::parse_str::<Ident>(wanted) {
        Ok(_) if camel.iter().filter(|other| *other == wanted).count() == 1 => Ident::new(wanted, name.span()),
        _ => (*name).clone(),
    };
    names.iter().zip(&camel).map(variant).collect()
}

/// The user's doc comments, or else a line of ours.
pub(super) fn documented(attributes: &[Attribute], otherwise: String) -> TokenStream {
    let fallback =
        (!attributes.iter().any(|attribute| attribute.path().is_ident("doc"))).then(|| quote!(#[doc = #otherwise]));
    quote!(#(#attributes)* #fallback)
}

pub(super) fn lints() -> TokenStream {
    quote! {
        #[allow(
            dead_code, non_snake_case, non_camel_case_types, private_interfaces, unreachable_pub,
            missing_copy_implementations
        )]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
    }
}

pub(super) fn types(model: &Model, names: &Names, manual: Option<String>) -> TokenStream {
    let Names { automaton, event, param, vars, inputs, outputs, events, .. } = names;
    let of = |roles: &[Role]| -> Vec<&Symbol> {
        roles.iter().flat_map(|&role| model.symbols.with_role(role)).map(|(_, symbol)| symbol).collect()
    };
    let doc = |what: &str| documented(&[], format!("{what} of [`{automaton}`]."));
    let (own, derived) = own_attributes(&model.header.attributes);
    let own = documented(&own, "A hybrid automaton. The fields are its parameters.".to_owned());

    // Indented as doc comments are, since rustdoc strips only what all lines share.
    let manual = manual.iter().flat_map(|page| page.lines()).map(|line| format!(" {line}"));

    let params = of(&[Role::Param]);
    let param_variants = variants(params.iter().map(|symbol| &symbol.name).collect());
    let event_variants = model.events.iter().zip(events).enumerate().map(|(number, (event, name))| Variant {
        name,
        label: model.event_label(number),
        attributes: &event.attributes,
        is_family: event.place.family.is_some(),
    });
    let param_variants = params.iter().zip(&param_variants).map(|(symbol, name)| Variant {
        name,
        label: text(&symbol.name),
        attributes: &symbol.attributes,
        is_family: false,
    });
    let items = [
        structure(model, automaton, quote!(#own #(#[doc = #manual])* #(#[derive(#derived)])*), &params),
        states::declarations(model, names),
        enumeration(model, event, doc("The events"), event_variants.collect()),
        enumeration(model, param, doc("The names of the parameters"), param_variants.collect()),
        structure(
            model,
            vars,
            doc("The continuous and the discrete variables"),
            &of(&[Role::Continuous, Role::Discrete]),
        ),
        structure(model, inputs, doc("The inputs"), &of(&[Role::Input])),
        structure(model, outputs, doc("The outputs"), &of(&[Role::Output])),
    ];
    quote!(#(#items)*)
}

/// The automaton's attributes, and those of its derives that we do not implement anyway.
fn own_attributes(attributes: &[Attribute]) -> (Vec<Attribute>, Vec<syn::Path>) {
    let (mut kept, mut derived) = (Vec::new(), Vec::new());
    for attribute in attributes {
        let paths =
            attribute.parse_args_with(syn::punctuated::Punctuated::<syn::Path, syn::Token![,]>::parse_terminated);
        match paths {
            Ok(paths) if attribute.path().is_ident("derive") => derived.extend(paths),
            _ => kept.push(attribute.clone()),
        }
    }
    derived.retain(|path| !["Clone", "Debug", "Default", "PartialEq"].iter().any(|ours| path.is_ident(ours)));
    (kept, derived)
}

/// `Debug` and `PartialEq` hold wherever the fields allow. The `for<'a>` keeps a false bound from being an error.
///
/// A run needs `Clone` of every field, and `Debug` of variables and outputs. Those have no bound, and are called
/// through the field's type, so that the error for a missing one points at that type.
fn structure(model: &Model, name: &Ident, attributes: TokenStream, fields: &[&Symbol]) -> TokenStream {
    let (visibility, lints, label) = (&model.header.visibility, lints(), text(name));
    let docs = fields.iter().map(|field| documented(&field.attributes, format!("`{}`", text(&field.name))));
    let (names, labels): (Vec<_>, Vec<_>) = fields.iter().map(|field| (&field.name, text(&field.name))).unzip();
    let types: Vec<_> = fields.iter().map(|field| &field.ty).collect();
    let mut seen = BTreeSet::new();
    let bounded: Vec<_> = fields
        .iter()
        .filter(|field| field.kind == Kind::Other)
        .map(|field| &field.ty)
        .filter(|ty| seen.insert(quote!(#ty).to_string()))
        .collect();
    let span = proc_macro2::Span::mixed_site();
    let needs_debug = fields.iter().all(|field| !matches!(field.role, Role::Param | Role::Input));
    let debug_bounded = if needs_debug { &[][..] } else { &bounded };
    let shown = fields.iter().map(|Symbol { name, ty, kind, .. }| match kind {
        Kind::Other if needs_debug => {
            quote::quote_spanned!(span=> ::core::fmt::from_fn(|__f| <#ty as ::core::fmt::Debug>::fmt(&self.#name, __f)))
        }
        _ => quote::quote_spanned!(span=> self.#name),
    });
    quote::quote_spanned! {span=>
        #attributes
        #lints
        #visibility struct #name { #(#docs pub #names: #types,)* }

        #[automatically_derived]
        impl ::core::clone::Clone for #name {
            #[inline]
            fn clone(&self) -> Self {
                Self { #(#names: <#types as ::core::clone::Clone>::clone(&self.#names),)* }
            }
        }

        #[automatically_derived]
        #[allow(private_bounds)]
        impl ::core::fmt::Debug for #name where #(for<'__a> #debug_bounded: ::core::fmt::Debug,)* {
            fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                let mut __fields = __f.debug_struct(#label);
                #(__fields.field(#labels, &#shown);)*
                __fields.finish()
            }
        }

        #[automatically_derived]
        #[allow(private_bounds, unpredictable_function_pointer_comparisons)]
        impl ::core::cmp::PartialEq for #name where #(for<'__a> #bounded: ::core::cmp::PartialEq,)* {
            fn eq(&self, __other: &Self) -> bool {
                true #(&& self.#names == __other.#names)*
            }
        }
    }
}

struct Variant<'a> {
    name: &'a Ident,
    /// What it displays as.
    label: String,
    attributes: &'a [Attribute],
    /// Whether it holds the index of a member.
    is_family: bool,
}

fn enumeration(model: &Model, name: &Ident, doc: TokenStream, variants: Vec<Variant>) -> TokenStream {
    let (visibility, lints) = (&model.header.visibility, lints());
    let declared = variants.iter().map(|Variant { name, label, attributes, is_family }| {
        let docs: Vec<_> = attributes.iter().filter(|attribute| attribute.path().is_ident("doc")).cloned().collect();
        let (docs, index) = (documented(&docs, format!("`{label}`")), is_family.then(|| quote!((usize))));
        quote!(#docs #name #index)
    });
    let krate = &model.header.krate;
    let arms = variants.iter().map(|Variant { name, label, is_family, .. }| match is_family {
        true => quote!(Self::#name(__index) => return #krate::__support::chart::show_member(#label, __index, __f)),
        false => quote!(Self::#name => #label),
    });
    quote! {
        #doc
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #lints
        #visibility enum #name { #(#declared,)* }

        #[automatically_derived]
        #[allow(unreachable_code)]
        impl ::core::fmt::Display for #name {
            fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                __f.pad(match *self { #(#arms,)* })
            }
        }
    }
}

/// The function `next`.
pub(super) fn graph(model: &Model, Names { automaton, state, event, events, .. }: &Names, broken: bool) -> TokenStream {
    let (lints, krate) = (lints(), &model.header.krate);
    if model.is_chart() {
        let body = if broken {
            quote!(::core::unreachable!("{state:?} {event:?}"))
        } else {
            quote!(#krate::__support::chart::next::<Self, _, _, _>(state, event))
        };
        return quote! {
            #lints
            impl #automaton {
                /// The states that an event leads to, or `None` if none of them listens to it. There is no history here.
                pub fn next(state: #state, event: #event) -> ::core::option::Option<#state> { #body }
            }
        };
    }
    let finals = model.states.iter().filter(|state| state.is_final).map(|state| &state.name);
    let arms = model.transitions.iter().filter(|transition| transition.event < events.len()).map(|transition| {
        let variant = |index: usize| {
            let name = &model.states[index].name;
            quote!(#state::#name)
        };
        let (from, to) =
            (transition.home.map_or(quote!(_), variant), transition.target.map_or(quote!(__state), variant));
        let taken = &events[transition.event];
        quote!((#from, #event::#taken) => ::core::option::Option::Some(#to),)
    });
    quote! {
        #lints
        #[allow(unreachable_patterns, unreachable_code)]
        impl #automaton {
            /// The state that an event leads to, or `None` if the state does not listen to it.
            pub const fn next(state: #state, event: #event) -> ::core::option::Option<#state> {
                let __state = state;
                match (state, event) {
                    #((#state::#finals, _) => ::core::option::Option::None,)*
                    #(#arms)*
                    _ => ::core::option::Option::None,
                }
            }
        }
    }
}

/// `Default` for the parameters, and from those for the inputs and the variables.
pub(super) fn defaults(model: &Model, Names { automaton, vars, inputs, .. }: &Names, broken: bool) -> TokenStream {
    let (names, values): (Vec<_>, Vec<_>) =
        model.symbols.with_role(Role::Param).map(|(_, symbol)| (&symbol.name, &symbol.value.original)).unzip();
    let params = if broken { quote!(::core::unreachable!()) } else { quote!(Self { #(#names: #values,)* }) };
    let bodies = [
        (automaton, params),
        (inputs, quote!(__hyint::default_inputs::<#automaton>())),
        (vars, quote!(__hyint::default_vars::<#automaton>())),
    ];
    let impls = bodies.map(|(name, body)| {
        quote! {
            #[automatically_derived]
            impl ::core::default::Default for #name {
                fn default() -> Self { #body }
            }
        }
    });
    quote!(#(#impls)*)
}

fn is_array(ty: &syn::Type) -> bool {
    match ty {
        syn::Type::Group(group) => is_array(&group.elem),
        ty => matches!(ty, syn::Type::Array(_)),
    }
}

/// Lists the types for a macro that implements serde's traits if that feature is on.
pub(super) fn serde_impls(model: &Model, program: &Program, names: &Names) -> TokenStream {
    let Names { automaton, state, event, param, vars, inputs, outputs, .. } = names;
    let of = |roles: &'static [Role]| roles.iter().flat_map(|&role| model.symbols.with_role(role)).map(|(_, own)| own);
    let is_serde =
        |path: &syn::Path| path.segments.last().is_some_and(|last| last.ident.to_string().ends_with("erialize"));
    let derives_serde = own_attributes(&model.header.attributes).1.iter().any(is_serde);
    let structs: [(_, &[Role]); _] = [
        (automaton, &[Role::Param]),
        (vars, &[Role::Continuous, Role::Discrete]),
        (inputs, &[Role::Input]),
        (outputs, &[Role::Output]),
    ];
    let structs = structs.into_iter().skip(usize::from(derives_serde)).map(|(name, roles)| {
        let fields = of(roles).enumerate().map(|(index, Symbol { name, ty, .. })| {
            let generic = format_ident!("__F{index}");
            let form = if ty.as_ref().is_some_and(is_array) { quote!(ArrayField) } else { quote!(PlainField) };
            quote!(#name #generic #form: #ty)
        });
        quote!(struct #name { #(#fields),* })
    });
    let (states, length) = (model.states.iter().map(|state| &state.name), &program.numbers.status.total);
    let states = match model.is_chart() {
        true => quote!(__hyint::states_from_text::<#automaton, _>(__from, #length)),
        false => quote!(__hyint::variant(__from, &[#(Self::#states),*])),
    };
    let krate = &model.header.krate;
    let events = quote!(<<#automaton as #krate::Automaton>::Equations as __hyint::Equations<#automaton>>::EVENTS);
    let params = variants(of(&[Role::Param]).map(|symbol| &symbol.name).collect());
    quote! {
        __hyint::serde_impls! {
            #(#structs)*;
            enum #state |__from| #states;
            enum #event |__from| __hyint::variant(__from, #events);
            enum #param |__from| __hyint::variant(__from, &[#(Self::#params),*]);
        }
    }
}
