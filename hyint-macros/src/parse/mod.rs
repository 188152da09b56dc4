//! Tokens to [`Syntax`]. Only this stage knows how the language is written.

mod depth;
mod items;

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Block, Expr, Token, Type, Visibility};

use crate::diagnostics::Diagnostics;

/// An automaton as it was written. No name is resolved yet.
pub(crate) struct Syntax {
    pub(crate) header: Header,
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) requires: Vec<Expr>,
    pub(crate) events: Vec<Event>,
    pub(crate) states: Vec<State>,
    pub(crate) slides: Vec<[Ident; 2]>,
    /// What holds in every state.
    pub(crate) top: Body,
    /// Whether every item could be read. If not, what seems to be missing may be in the broken one.
    pub(crate) complete: bool,
}

pub(crate) struct Header {
    /// The path of the `hyint` crate.
    pub(crate) krate: TokenStream,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) strict: bool,
    pub(crate) visibility: Visibility,
    pub(crate) name: Ident,
}

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Time,
    Jumps,
    Param,
    Input,
    Continuous,
    Discrete,
    Let,
    Output,
}

pub(crate) struct Declaration {
    pub(crate) role: Role,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) name: Ident,
    pub(crate) ty: Option<Type>,
    pub(crate) value: Expr,
}

pub(crate) struct Event {
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) name: Ident,
    pub(crate) guard: Expr,
}

pub(crate) struct State {
    pub(crate) attributes: Vec<Attribute>,
    /// The keyword, to point at.
    pub(crate) initial: Option<Ident>,
    pub(crate) is_final: bool,
    pub(crate) name: Ident,
    pub(crate) body: Body,
}

#[derive(Default)]
pub(crate) struct Body {
    pub(crate) resets: Vec<(Ident, Block)>,
    pub(crate) flows: Vec<Derivative>,
    pub(crate) invariants: Vec<Expr>,
    pub(crate) transitions: Vec<Transition>,
    pub(crate) priorities: Vec<Vec<Ident>>,
}

pub(crate) struct Derivative {
    pub(crate) variable: Ident,
    pub(crate) value: Expr,
}

pub(crate) struct Transition {
    /// From `on` to the target, to point at.
    pub(crate) head: TokenStream,
    pub(crate) event: Ident,
    pub(crate) target: Option<Ident>,
    pub(crate) reset: Option<Block>,
}

/// Reads what it can. There is nothing only if not even the automaton's name could be read.
pub(crate) fn parse(input: TokenStream, diagnostics: &mut Diagnostics) -> Option<Syntax> {
    let too_deep = depth::check(input.clone()).err();
    // Even the buffer that syn parses from is built by recursion, so what is too deep must not reach it.
    let input = if too_deep.is_some() { depth::hollowed(input) } else { input };
    let header = (|input: ParseStream| header(input, diagnostics)).parse2(input);
    let (header, body) = header.map_err(|error| diagnostics.push(error)).ok()?;
    let mut syntax = Syntax {
        header,
        declarations: Vec::new(),
        requires: Vec::new(),
        events: Vec::new(),
        states: Vec::new(),
        slides: Vec::new(),
        top: Body::default(),
        complete: too_deep.is_none(),
    };
    match too_deep {
        Some(error) => diagnostics.push(error),
        None => syntax.top = items::Items { syntax: &mut syntax, diagnostics }.body(body, false),
    }
    Some(syntax)
}

fn header(input: ParseStream, diagnostics: &mut Diagnostics) -> syn::Result<(Header, TokenStream)> {
    const FORM: &str = "help: declare one as `pub automaton Name { … }`";
    let krate = input.parse::<TokenTree>()?.into();
    input.parse::<Token![;]>()?;
    let (strict, attributes): (Vec<_>, Vec<_>) =
        input.call(Attribute::parse_outer)?.into_iter().partition(|attribute| attribute.path().is_ident("strict"));
    let visibility = input.parse()?;
    let keyword: Ident = input.parse().map_err(|_| input.error(format!("expected `automaton`\n{FORM}")))?;
    if keyword != "automaton" {
        if crate::diagnostics::closest(&keyword.to_string(), ["automaton", "automata"]).is_none() {
            return Err(syn::Error::new(keyword.span(), format!("expected `automaton`\n{FORM}")));
        }
        diagnostics.error(&keyword, format!("unknown keyword `{keyword}`"), "did you mean `automaton`?");
    }
    let name = input.parse()?;
    let content;
    syn::braced!(content in input);
    let body = content.parse()?;
    if let Some(extra) = input.parse::<TokenStream>()?.into_iter().next() {
        diagnostics.error(extra, "one invocation declares one automaton", "move this out of `hybrid_automaton!`");
    }
    Ok((Header { krate, attributes, strict: !strict.is_empty(), visibility, name }, body))
}

#[cfg(test)]
mod tests {
    use quote::quote;

    use super::*;

    fn read(body: TokenStream) -> (Syntax, Vec<String>) {
        let mut diagnostics = Diagnostics::default();
        let syntax = parse(quote! { hyint; automaton A { #body } }, &mut diagnostics).unwrap();
        (syntax, diagnostics.messages())
    }

    #[test]
    fn a_misspelt_keyword_is_read_as_the_right_one() {
        let (syntax, messages) = read(quote! { parms { a = 1.0, m: SMatrix<f64, 2, 2> = zero() } });
        assert_eq!(messages, ["unknown keyword `parms`\nhelp: did you mean `params`?"]);
        assert_eq!(syntax.declarations.len(), 2);
        assert!(syntax.complete);
    }

    #[test]
    fn a_priority_is_a_list_and_may_be_of_any_length() {
        let events: Vec<_> = (0..2000).map(|k| quote::format_ident!("e{k}")).collect();
        let (syntax, messages) = read(quote! { priority #(#events)>*; state S { priority #(#events)>*; } });
        assert_eq!((messages.len(), syntax.top.priorities[0].len()), (0, 2000));
        assert!(read(quote! { let a = priority #(>> #events)*; }).1[0].contains("nested too deeply"));
    }

    #[test]
    fn reading_goes_on_after_a_broken_item() {
        let (syntax, messages) = read(quote! { event a = ; let = 2; event b = x > 0.0; state S { on b => S; } });
        assert_eq!(messages.len(), 2);
        assert_eq!((syntax.events.len(), syntax.states[0].body.transitions.len()), (2, 1));
        assert!(!syntax.complete);
    }
}
