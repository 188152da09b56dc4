//! Prints the types of the states. Where one state is active at a time they are an enum, whose variants hold what is
//! inside them. Where regions run side by side they are a struct, with a field for each.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::chart::position;
use super::types::{Names, camel_case, documented, lints};
use crate::lower::numbering::Numbers;
use crate::model::Model;
use crate::model::outline::Home;
use crate::model::symbols::text;

/// What is active inside the top, a state or a region.
pub(super) struct StateType {
    home: Home,
    name: Ident,
    /// The enum of its own states, if it has any. Without regions that is the type itself.
    choice: Option<Ident>,
    /// The regions that have states.
    regions: Vec<usize>,
}

/// The top comes first. A node with no state inside it has no type.
pub(super) fn state_types(model: &Model) -> Vec<StateType> {
    let (outline, automaton) = (model.outline(), &model.header.name);
    let has_states = |home: Home| outline.subtree(home).any(|node| Some(node) != home && !outline[node].is_region);
    let mut taken = std::collections::BTreeSet::new();
    let mut fresh = |wanted: [String; 2]| {
        let numbered = (2..).map(|number| format!("{}{number}", wanted[1]));
        let stem =
            wanted.clone().into_iter().chain(numbered).find(|stem| taken.insert(stem.clone())).unwrap_or_default();
        format_ident!("{automaton}{stem}State", span = automaton.span())
    };
    let homes: Vec<_> =
        [None].into_iter().chain(outline.subtree(None).map(Some)).filter(|&home| has_states(home)).collect();
    let own = |home: Home| home.map_or_else(String::new, |node| camel_case(&text(&outline[node].name)));
    let types = homes.iter().map(|&home| {
        let path = outline.lineage(home).fold(String::new(), |inner, outer| own(outer) + &inner);
        let is_unique = homes.iter().filter(|&&other| own(other) == own(home)).count() == 1;
        let stem = if is_unique { own(home) } else { path.clone() };
        let (name, regions): (_, Vec<_>) = (
            fresh([stem.clone(), path.clone()]),
            outline.regions_in(home).filter(|&own| has_states(Some(own))).collect(),
        );
        let choice = outline
            .states_in(home)
            .next()
            .map(|_| if regions.is_empty() { name.clone() } else { fresh([stem + "Main", path + "Main"]) });
        StateType { home, name, choice, regions }
    });
    types.collect()
}

impl StateType {
    fn of(all: &[Self], node: usize) -> Option<&Ident> {
        all.iter().find(|own| own.home == Some(node)).map(|own| &own.name)
    }

    /// The field for the states that stand beside regions.
    fn main_field(&self, model: &Model) -> Ident {
        let is_taken = |name: &&str| self.regions.iter().any(|&region| model.states[region].name == name);
        format_ident!("{}", ["state", "main", "own"].into_iter().find(|name| !is_taken(name)).unwrap_or("__state"))
    }

    /// Its enum, and its struct if it has regions.
    fn names(&self) -> impl Iterator<Item = &Ident> {
        self.choice.iter().chain((!self.regions.is_empty()).then_some(&self.name))
    }
}

pub(super) fn declarations(model: &Model, names: &Names) -> TokenStream {
    let (outline, visibility, lints, all) = (model.outline(), &model.header.visibility, lints(), &names.states);
    let head = quote!(#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)] #lints #visibility);
    let docs = |node: usize| {
        let state = &model.states[node];
        let docs: Vec<_> =
            state.attributes.iter().filter(|attribute| attribute.path().is_ident("doc")).cloned().collect();
        documented(&docs, format!("`{}`", text(&state.name)))
    };
    let items = all.iter().map(|own| {
        let place = own.home.map_or(String::new(), |node| format!(" in `{}`", outline.path(node, "k")));
        let doc = format!("The states{place} of [`{}`].", names.automaton);
        let choice = own.choice.iter().map(|name| {
            let variants = outline.states_in(own.home).map(|state| {
                let (docs, name, inner) = (docs(state), &outline[state].name, StateType::of(all, state).into_iter());
                quote!(#docs #name #((#inner))*)
            });
            quote!(#[doc = #doc] #head enum #name { #(#variants,)* })
        });
        let structure = (!own.regions.is_empty()).then(|| {
            let fields = own.regions.iter().map(|&region| {
                let (docs, name, ty) = (docs(region), &outline[region].name, StateType::of(all, region));
                match outline[region].family.filter(|_| outline.is_family(region)) {
                    Some(family) => {
                        let count = &model.symbols.families[family].bounds[1];
                        quote!(#docs pub #name: [#ty; #count])
                    }
                    None => quote!(#docs pub #name: #ty),
                }
            });
            let (name, field, main) = (&own.name, own.main_field(model), own.choice.iter());
            quote!(#[doc = #doc] #head struct #name { #(#[doc = "The one beside the regions."] pub #field: #main,)* #(#fields,)* })
        });
        quote!(#(#choice)* #structure)
    });
    items.collect()
}

fn display(name: &Ident, body: &TokenStream) -> TokenStream {
    quote! {
        #[automatically_derived]
        impl ::core::fmt::Display for #name {
            fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result { #body }
        }
    }
}

/// `Display` where there is no chart to do it: for a flat automaton, or for one with a mistake.
pub(super) fn plain_displays(model: &Model, names: &Names) -> TokenStream {
    let (variants, labels): (Vec<_>, Vec<_>) =
        model.states.iter().map(|state| (&state.name, text(&state.name))).unzip();
    let body = if model.is_chart() {
        quote!(::core::fmt::Debug::fmt(self, __f))
    } else {
        quote!(__f.pad(match *self { #(Self::#variants => #labels,)* }))
    };
    names.states.iter().flat_map(StateType::names).map(|name| display(name, &body)).collect()
}

/// For each type the functions `__read` and `__write`, numbered as the nodes are, between it and a chart's status. A
/// type displays through the status too.
pub(super) fn conversions(model: &Model, numbers: &Numbers, names: &Names) -> TokenStream {
    let (outline, all, automaton) = (model.outline(), &names.states, &names.automaton);
    let function = |verb: &str, home: Home| format_ident!("__{verb}{}", position(home));
    // A region without states has no field, and is active all the same.
    let mark = |home: Home| {
        let inside = |&node: &usize| {
            Some(node) == home
                || outline
                    .lineage(Some(node))
                    .take_while(|&own| own != home)
                    .flatten()
                    .all(|own| outline[own].is_region)
        };
        let marks = outline.subtree(home).filter(inside).map(|node| {
            let (byte, family) = (
                numbers.byte(Some(node)),
                outline[node].family.filter(|_| home.is_none_or(|own| outline[own].family.is_none())),
            );
            let mark = quote!(__status[#byte] = __hyint::chart::ACTIVE;);
            family.map_or(mark.clone(), |family| super::members::each(&model.members(Some(family)), &mark))
        });
        let top = home.is_none().then(|| quote!(__status[0] = __hyint::chart::ACTIVE;));
        quote!(#top #(#marks)*)
    };
    let items = all.iter().map(|own| {
        let (mut reads, mut writes, choice) = (Vec::new(), Vec::new(), &own.choice);
        for state in outline.states_in(own.home) {
            let (name, byte, mark) = (&outline[state].name, numbers.byte(Some(state)), mark(Some(state)));
            let [read, write] = ["read", "write"].map(|verb| StateType::of(all, state).map(|_| function(verb, Some(state))).into_iter());
            let inner = write.clone().map(|_| quote!((__inner)));
            reads.push((quote!(__status[#byte] & __hyint::chart::ACTIVE != 0), quote!(#choice::#name #((#read(__status, __m)))*)));
            writes.push(quote!(#choice::#name #(#inner)* => { #mark #(#write(__inner, __status, __m);)* }));
        }
        let (last, (tests, values)): (_, (Vec<_>, Vec<_>)) = (reads.pop().map(|(_, value)| value), reads.into_iter().unzip());
        let (mut read, write_choice) = (quote!(#(if #tests { #values } else)* { #last }), |state| quote!(match #state { #(#writes)* }));
        let (name, mut write, field) = (&own.name, write_choice(quote!(__state)), own.main_field(model));
        if !own.regions.is_empty() {
            let (fields, regions): (Vec<_>, Vec<_>) = (own.regions.iter()).map(|&region| {
                let (name, [read, write]) = (&outline[region].name, ["read", "write"].map(|verb| function(verb, Some(region))));
                if outline.is_family(region) {
                    let write = quote!(for (__m, __own) in __state.#name.iter().enumerate() { #write(*__own, __status, __m); });
                    (quote!(#name: ::core::array::from_fn(|__m| #read(__status, __m))), write)
                } else {
                    (quote!(#name: #read(__status, __m)), quote!(#write(__state.#name, __status, __m);))
                }
            }).unzip();
            let (main, main_write) = choice.as_ref().map(|_| (quote!(#field: #read,), write_choice(quote!(__state.#field)))).unzip();
            (read, write) = (quote!(#name { #main #(#fields,)* }), quote!(#main_write #(#regions)*));
        }
        let (reader, writer, root, length) = (function("read", own.home), function("write", own.home), position(own.home), &numbers.status.total);
        let top = own.home.is_none().then(|| mark(None));
        let displays = own.names().map(|ty| {
            let fill = if ty == name { quote!(#writer(*self, __status, __m);) } else { write_choice(quote!(*self)) };
            let chart = quote!(<__Equations as __hyint::chart::Charted<#automaton>>::CHART);
            display(ty, &quote!(let (__status, __m): (&mut [u8], usize) = (&mut [0; #length], 0); #fill #chart.show(__status, #root, __f)))
        });
        quote! {
            fn #reader(__status: &[u8], __m: usize) -> #name { #read }
            fn #writer(__state: #name, __status: &mut [u8], __m: usize) { #top #write }
            #(#displays)*
        }
    });
    items.collect()
}
