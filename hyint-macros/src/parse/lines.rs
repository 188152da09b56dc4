//! The lines that name events and states: `on`, `priority`, and the paths in them.

use proc_macro2::Ident;
use quote::quote;
use syn::parse::ParseStream;
use syn::{Block, Expr, Token, token};

use super::{Mention, Path, Transition};

impl Mention {
    /// Whether it is `name[..]`.
    pub(crate) fn is_all(&self) -> bool {
        matches!(&self.index, Some(Expr::Range(range)) if range.start.is_none() && range.end.is_none())
    }
}

pub(super) fn mention(input: ParseStream) -> syn::Result<Mention> {
    let name: Ident = input.parse()?;
    if !input.peek(token::Bracket) {
        return Ok(Mention { tokens: quote!(#name), name, index: None });
    }
    let (brackets, content): (proc_macro2::TokenTree, _);
    brackets = input.fork().parse()?;
    syn::bracketed!(content in input);
    Ok(Mention { tokens: quote!(#name #brackets), name, index: Some(content.parse()?) })
}

pub(super) fn path(input: ParseStream) -> syn::Result<Path> {
    let mut path = vec![mention(input)?];
    while input.peek(Token![.]) || input.peek(Token![::]) {
        if input.peek(Token![::]) {
            return Err(input.error("expected `.`\nhelp: write the path of a state as `Outer.Inner`"));
        }
        input.parse::<Token![.]>()?;
        path.push(mention(input)?);
    }
    Ok(path)
}

pub(super) fn priority(input: ParseStream) -> syn::Result<Vec<Mention>> {
    let mut events = vec![mention(input)?];
    while events.len() < 2 && !events[0].is_all() || input.peek(Token![>]) {
        input.parse::<Token![>]>().map_err(|_| input.error("expected `>`\nhelp: write `priority first > second;`"))?;
        events.push(mention(input)?);
    }
    Ok(events)
}

fn refuse_condition(input: ParseStream, event: &Ident) -> syn::Result<()> {
    if input.peek(Token![if]) {
        return Err(input.error(format!(
            "an `on` line takes no condition\nhelp: put it in the event's guard, as in `event {event} = guard && \
                condition;`, or in that of a second event"
        )));
    }
    Ok(())
}

pub(super) fn transition(input: ParseStream, on: Ident) -> syn::Result<Transition> {
    let event = mention(input)?;
    refuse_condition(input, &event.name)?;
    let arrow: Option<Token![=>]> = input.parse()?;
    if arrow.is_some() && (input.peek(Token![if]) || input.peek(Token![match])) {
        return Err(input.error(
            "the target of a transition is one state\nhelp: give each target an event of its own, as in `event a = \
                guard && condition;` and `event b = guard && !condition;`, then write `on a => A; on b => B;`",
        ));
    }
    let target = if arrow.is_some() { Some(path(input)?) } else { None };
    refuse_condition(input, &event.name)?;
    let reset: Option<Block> = if input.peek(token::Brace) { Some(input.parse()?) } else { None };
    if target.is_none() && reset.is_none() {
        return Err(input.error(
            "expected `=>` or `{`\nhelp: write `on event => State;` or `on event { … }`, and give a guard its name \
                with `event name = guard;`",
        ));
    }
    let (name, segments) = (&event.tokens, target.iter().flatten().map(|segment| &segment.tokens));
    Ok(Transition { head: quote!(#on #name #arrow #(#segments).*), event, target, reset })
}
