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
            quote! {
                #[doc = #doc] #head
                struct #name { #(#[doc = "The one beside the regions."] pub #field: #main,)* #(#fields,)* }
            }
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
    let conversions = Conversions { model, numbers, names };
    names.states.iter().map(|own| conversions.of(own)).collect()
}

struct Conversions<'a> {
    model: &'a Model,
    numbers: &'a Numbers,
    names: &'a Names,
}

/// Code that reads a value from `__status`, and code that writes it there.
type BothWays = (TokenStream, TokenStream);

fn reader_and_writer(home: Home) -> [Ident; 2] {
    ["read", "write"].map(|verb| format_ident!("__{verb}{}", position(home)))
}

impl Conversions<'_> {
    fn of(&self, own: &StateType) -> TokenStream {
        let (name, field, automaton) = (&own.name, own.main_field(self.model), &self.names.automaton);
        let (read, write) = if own.regions.is_empty() {
            self.choice(own, &quote!(__state))
        } else {
            let main = own.choice.as_ref().map(|_| self.choice(own, &quote!(__state.#field)));
            let main = main.map(|(read, write)| (quote!(#field: #read), write));
            let regions = own.regions.iter().map(|&region| self.field(region));
            let (reads, writes): (Vec<_>, Vec<_>) = main.into_iter().chain(regions).unzip();
            (quote!(#name { #(#reads,)* }), quote!(#(#writes)*))
        };
        let ([reader, writer], root) = (reader_and_writer(own.home), position(own.home));
        let (top, length) = (own.home.is_none().then(|| self.mark(None)), &self.numbers.status.total);
        let displays = own.names().map(|ty| {
            let whole = quote!(#writer(*self, __status, __m););
            let fill = if ty == name { whole } else { self.choice(own, &quote!(*self)).1 };
            let body = quote! {
                let (__status, __m): (&mut [u8], usize) = (&mut [0; #length], 0);
                #fill
                <__Equations as __hyint::chart::Charted<#automaton>>::CHART.show(__status, #root, __f)
            };
            display(ty, &body)
        });
        quote! {
            fn #reader(__status: &[u8], __m: usize) -> #name { #read }
            fn #writer(__state: #name, __status: &mut [u8], __m: usize) { #top #write }
            #(#displays)*
        }
    }

    /// The enum of a node's own states. What is written is `value`.
    fn choice(&self, own: &StateType, value: &TokenStream) -> BothWays {
        let (outline, choice) = (self.model.outline(), &own.choice);
        let (mut tests, mut reads, mut writes) = (Vec::new(), Vec::new(), Vec::new());
        for state in outline.states_in(own.home) {
            let (name, byte, mark) = (&outline[state].name, self.numbers.byte(Some(state)), self.mark(Some(state)));
            let [reader, writer] = reader_and_writer(Some(state));
            let inner = quote!(#writer(__inner, __status, __m););
            let (read, write) = match StateType::of(&self.names.states, state) {
                Some(_) => (quote!((#reader(__status, __m))), quote!((__inner) => { #mark #inner })),
                None => (quote!(), quote!(=> { #mark })),
            };
            tests.push(quote!(__status[#byte] & __hyint::chart::ACTIVE != 0));
            reads.push(quote!(#choice::#name #read));
            writes.push(quote!(#choice::#name #write));
        }
        let last = reads.pop();
        (quote!(#(if #tests { #reads } else)* { #last }), quote!(match #value { #(#writes)* }))
    }

    /// The field of a region.
    fn field(&self, region: usize) -> BothWays {
        let outline = self.model.outline();
        let (name, [read, write]) = (&outline[region].name, reader_and_writer(Some(region)));
        if !outline.is_family(region) {
            return (quote!(#name: #read(__status, __m)), quote!(#write(__state.#name, __status, __m);));
        }
        let each = quote!(for (__m, __own) in __state.#name.iter().enumerate() { #write(*__own, __status, __m); });
        (quote!(#name: ::core::array::from_fn(|__m| #read(__status, __m))), each)
    }

    /// Marks a node as active, with the regions in it. One without states has no field, and is active all the same.
    fn mark(&self, home: Home) -> TokenStream {
        let outline = self.model.outline();
        let is_implied = |&node: &usize| {
            let mut between = outline.lineage(Some(node)).take_while(|&own| own != home).flatten();
            between.all(|own| outline[own].is_region)
        };
        let is_outside_families = home.is_none_or(|own| outline[own].family.is_none());
        let marks = outline.subtree(home).filter(is_implied).map(|node| {
            let byte = self.numbers.byte(Some(node));
            let mark = quote!(__status[#byte] = __hyint::chart::ACTIVE;);
            match outline[node].family.filter(|_| is_outside_families) {
                Some(family) => super::members::each(&self.model.members(Some(family)), &mark),
                None => mark,
            }
        });
        let top = home.is_none().then(|| quote!(__status[0] = __hyint::chart::ACTIVE;));
        quote!(#top #(#marks)*)
    }
}
