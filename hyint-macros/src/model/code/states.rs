//! `in(State)` in the user's own Rust.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;
use syn::visit_mut::VisitMut;

use super::{Finder, bare_name};
use crate::model::outline::Mistake;
use crate::model::symbols::{SymbolId, Symbols};
use crate::parse::{self, IN};

impl Symbols {
    /// For an `in(…)`, the symbol of its state, and the member if that is in a family.
    pub(crate) fn state_test(&self, expression: &Expr) -> Option<Result<(SymbolId, Option<Expr>), Mistake>> {
        let Expr::Call(call) = expression else { return None };
        bare_name(&call.func).filter(|name| *name == IN)?;
        let path = parse::path(call.args.to_token_stream())
            .map_err(|_| Mistake::new(call, "`in` takes one state", "write `in(State)` or `in(Outer.Inner)`"));
        Some(path.and_then(|path| {
            let (state, index) = self.outline.find(&path, self.place)?;
            let own = self.outline[state].family.and(self.member()).map(|index| &self[index].name);
            Ok((self.of_state(state), index.cloned().or_else(|| own.map(|own| syn::parse_quote!(#own)))))
        }))
    }
}

impl Finder<'_> {
    /// What is emitted for an `in(…)`.
    pub(super) fn state_test(&mut self, expression: &Expr) -> Option<TokenStream> {
        let (id, mut index) = match self.symbols.state_test(expression)? {
            Ok(found) => found,
            Err(mistake) => {
                self.found.mistakes.push(mistake);
                return Some(quote!(false));
            }
        };
        index.iter_mut().for_each(|index| self.visit_expr_mut(index));
        let span = syn::spanned::Spanned::span(expression);
        let (name, index) = (self.mention(id, &Ident::new(&self.symbols[id].name.to_string(), span)), index.iter());
        Some(quote_spanned!(span=> #name #([#index])*))
    }
}
