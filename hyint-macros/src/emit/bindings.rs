//! Binds the automaton's names, so that the user's own code can run.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use crate::model::Model;
use crate::model::symbols::{Pace, SymbolId};
use crate::parse::Role;

/// Where names get their values from. `__params`, `__inputs`, `__states`, `__vars`, `__t`, `__j` and the member `__m`
/// are in scope as far as the code may read them.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    /// Whether `__derived` is in scope.
    pub(super) cached: bool,
    /// Gives a reference to what flows, if that is not in `__t`, `__vars` and `__inputs`.
    pub(super) flowing: Option<&'a dyn Fn(SymbolId) -> TokenStream>,
}

impl Context<'_> {
    pub(super) const PLAIN: Self = Self { cached: true, flowing: None };
    pub(super) const UNCACHED: Self = Self { cached: false, flowing: None };
}

/// The field that holds a `let` which is computed once a run.
pub(super) fn cache_field(id: SymbolId) -> proc_macro2::Ident {
    format_ident!("let_{id}")
}

/// Statements that bind these names to references, with the `let`s that they need.
pub(super) fn bind(model: &Model, reads: &BTreeSet<SymbolId>, context: Context) -> TokenStream {
    let symbols = &model.symbols;
    let is_computed = |id: SymbolId| symbols[id].is_definition() && !(symbols[id].cached && context.cached);
    let (mut needed, is_index) = (reads.clone(), |id: &SymbolId| symbols[*id].role == Role::Index);
    for &id in symbols.definitions.iter().rev().filter(|&&id| is_computed(id)) {
        if needed.contains(&id) {
            needed.extend(symbols[id].value.reads.iter().filter(|&&read| !is_index(&read)));
        }
    }
    let stored = needed.iter().copied().filter(|&id| !is_computed(id) && !is_index(&id));
    let computed = symbols.definitions.iter().copied().filter(|&id| is_computed(id) && needed.contains(&id));
    // An index comes last, since it may hide a name that a `let` reads.
    let statements = stored.chain(computed).chain(reads.iter().copied().filter(is_index)).map(|id| {
        let (symbol, name) = (&symbols[id], &symbols[id].name);
        let reference = match (symbol.role, context.flowing) {
            (_, Some(flowing)) if symbol.pace() == Pace::Flowing => flowing(id),
            (Role::Time, _) => quote!(&__t),
            (Role::Jumps, _) => quote!(&__j),
            (Role::Index, _) => quote!(&__m),
            (Role::State, _) => state_test(model, id),
            (Role::Param, _) => quote!(&__params.#name),
            (Role::Input, _) => quote!(&__inputs.#name),
            (Role::Continuous | Role::Discrete, _) => quote!(&__vars.#name),
            (Role::Let | Role::Output, _) if !is_computed(id) => {
                let field = cache_field(id);
                quote!(&__derived.#field)
            }
            (Role::Let | Role::Output, _) if let Some(family) = symbol.family => {
                let (index, value, ty) =
                    (&symbols[symbols.families[family].index].name, &symbol.value.rewritten, &symbol.ty);
                quote!(&<#ty as __hyint::chart::Indexed>::from_fn(|__m| { let #index = &__m; #value }))
            }
            // The block makes a copy, so that a reset's later assignments do not reach it.
            (Role::Let | Role::Output, _) => {
                let value = &symbol.value.rewritten;
                let value = symbol.ty.as_ref().map_or_else(|| quote!({ #value }), |ty| super::typed(value, ty));
                quote!(&#value)
            }
        };
        quote!(let #name = #reference;)
    });
    quote!(#(#statements)*)
}

/// Whether a state is active, or in a family that for each member. The table `__BYTES` has its place in the status.
fn state_test(model: &Model, id: SymbolId) -> TokenStream {
    let state = model.symbols.state_of(id);
    match &model.symbols[id].length {
        Some(count) => quote!(&__states.members(const { __BYTES[#state] }, #count)),
        None => quote!(&__states.has(const { __BYTES[#state] })),
    }
}
