//! Binds the automaton's names, so that the user's own code can run.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use crate::model::Model;
use crate::model::symbols::{Pace, SymbolId};
use crate::parse::Role;

/// Where names get their values from. `__params`, `__inputs`, `__vars`, `__t` and `__j` are in scope as far as the code
/// may read them.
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
    let mut needed = reads.clone();
    for &id in symbols.definitions.iter().rev().filter(|&&id| is_computed(id)) {
        if needed.contains(&id) {
            needed.extend(&symbols[id].value.reads);
        }
    }
    let stored = needed.iter().copied().filter(|&id| !is_computed(id));
    let computed = symbols.definitions.iter().copied().filter(|&id| is_computed(id) && needed.contains(&id));
    let statements = stored.chain(computed).map(|id| {
        let (symbol, name) = (&symbols[id], &symbols[id].name);
        let reference = match (symbol.role, context.flowing) {
            (_, Some(flowing)) if symbol.pace() == Pace::Flowing => flowing(id),
            (Role::Time, _) => quote!(&__t),
            (Role::Jumps, _) => quote!(&__j),
            (Role::Param, _) => quote!(&__params.#name),
            (Role::Input, _) => quote!(&__inputs.#name),
            (Role::Continuous | Role::Discrete, _) => quote!(&__vars.#name),
            (Role::Let | Role::Output, _) if !is_computed(id) => {
                let field = cache_field(id);
                quote!(&__derived.#field)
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
