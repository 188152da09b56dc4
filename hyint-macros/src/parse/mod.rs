//! Tokens to [`Syntax`]. Only this stage knows how the language is written.

mod brackets;
mod depth;
mod in_state;
mod items;
mod lines;

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Block, Expr, Token, Type, Visibility};

pub(crate) use self::brackets::{bare_name, only_expression, unwrapped};
pub(crate) use self::in_state::IN;
use crate::diagnostics::Diagnostics;

/// An automaton as it was written. No name is resolved yet.
pub(crate) struct Syntax {
    pub(crate) header: Header,
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) requires: Vec<Expr>,
    pub(crate) families: Vec<Family>,
    pub(crate) top: Body,
    /// Whether it has more than one flat machine has: nesting, regions, families, `exit`, `history`, `in` or `for`.
    pub(crate) is_chart: bool,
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
    /// The `k` of a family.
    Index,
    /// Whether a state is active.
    State,
}

pub(crate) struct Declaration {
    pub(crate) role: Role,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) name: Ident,
    pub(crate) ty: Option<Type>,
    pub(crate) value: Expr,
    /// Only a `let` can have one.
    pub(crate) family: Option<FamilyId>,
}

pub(crate) type FamilyId = usize;

/// `for index in start..end`.
pub(crate) struct Family {
    pub(crate) index: Ident,
    pub(crate) start: Expr,
    pub(crate) end: Expr,
}

pub(crate) struct Event {
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) name: Ident,
    pub(crate) guard: Expr,
    /// How long the guard must have held.
    pub(crate) duration: Option<Expr>,
}

/// A state or a region.
pub(crate) struct State {
    pub(crate) attributes: Vec<Attribute>,
    /// The keyword, to point at.
    pub(crate) initial: Option<Ident>,
    pub(crate) is_final: bool,
    pub(crate) is_region: bool,
    pub(crate) name: Ident,
    pub(crate) body: Body,
}

/// Items, each with the family that it stands in.
pub(crate) type Each<T> = Vec<(T, Option<FamilyId>)>;

/// What stands at the top, in a state or in a region.
#[derive(Default)]
pub(crate) struct Body {
    pub(crate) states: Each<State>,
    pub(crate) events: Each<Event>,
    /// Each with its keyword.
    pub(crate) resets: Vec<(Ident, Block)>,
    pub(crate) exits: Vec<(Ident, Block)>,
    pub(crate) flows: Each<Derivative>,
    pub(crate) invariants: Each<Expr>,
    pub(crate) transitions: Each<Transition>,
    pub(crate) priorities: Each<Vec<Mention>>,
    pub(crate) slides: Each<[Path; 2]>,
}

/// `name`, `name[index]` or `name[..]`.
#[derive(Clone)]
pub(crate) struct Mention {
    pub(crate) name: Ident,
    pub(crate) index: Option<Expr>,
    /// All of it, to point at.
    pub(crate) tokens: TokenStream,
}

/// The names on the way to a state, the outermost first.
pub(crate) type Path = Vec<Mention>;

pub(crate) struct Derivative {
    pub(crate) variable: Mention,
    pub(crate) value: Expr,
}

pub(crate) struct Transition {
    /// From `on` to the target, to point at.
    pub(crate) head: TokenStream,
    pub(crate) event: Mention,
    pub(crate) target: Option<Path>,
    pub(crate) reset: Option<Block>,
}

/// The path that `in(…)` was given.
pub(crate) fn path(arguments: TokenStream) -> syn::Result<Path> {
    lines::path.parse2(arguments)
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
        families: Vec::new(),
        top: Body::default(),
        is_chart: false,
        complete: too_deep.is_none() && body.is_some(),
    };
    match too_deep {
        Some(error) => diagnostics.push(error),
        None => {
            let (body, mut top) =
                (in_state::spelt_as_calls(body.unwrap_or_default(), &mut syntax.is_chart), Body::default());
            items::Items { syntax: &mut syntax, diagnostics }.body(body, items::Within::TOP, &mut top);
            syntax.top = top;
        }
    }
    Some(syntax)
}

/// A generic automaton has no body that could be read.
fn header(input: ParseStream, diagnostics: &mut Diagnostics) -> syn::Result<(Header, Option<TokenStream>)> {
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
    if input.peek(Token![<]) {
        let mut generics: syn::Generics = input.parse()?;
        generics.where_clause = input.parse()?;
        let help = "give its sizes as constants, as in `const N: usize = 8;`. For several sizes, declare it in a \
            `macro_rules!` that takes the name and the size";
        diagnostics.error(generics, "an automaton cannot be generic", help);
        while !input.is_empty() {
            input.parse::<TokenTree>()?;
        }
        return Ok((Header { krate, attributes, strict: false, visibility, name }, None));
    }
    let content;
    syn::braced!(content in input);
    let body = content.parse()?;
    if let Some(extra) = input.parse::<TokenStream>()?.into_iter().next() {
        diagnostics.error(extra, "one invocation declares one automaton", "move this out of `hybrid_automaton!`");
    }
    Ok((Header { krate, attributes, strict: !strict.is_empty(), visibility, name }, Some(body)))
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
        assert_eq!((messages.len(), syntax.top.priorities[0].0.len()), (0, 2000));
        assert!(read(quote! { let a = priority #(>> #events)*; }).1[0].contains("nested too deeply"));
    }

    #[test]
    fn reading_goes_on_after_a_broken_item() {
        let (syntax, messages) = read(quote! { event a = ; let = 2; event b = x > 0.0; state S { on b => S; } });
        assert_eq!(messages.len(), 2);
        assert_eq!((syntax.top.events.len(), syntax.top.states[0].0.body.transitions.len()), (2, 1));
        assert!(!syntax.complete);
    }
}
