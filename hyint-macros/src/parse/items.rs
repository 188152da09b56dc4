//! The items of an automaton, a state, a region and a family. Each is parsed alone, so a mistake spoils only one.

use std::collections::VecDeque;

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::quote;
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Expr, Token, token};

use super::lines::{mention, path, priority, transition};
use super::{Body, Declaration, Derivative, Event, Family, FamilyId, Mention, Role, State, Syntax};
use super::{bare_name, unwrapped};
use crate::diagnostics::{Diagnostics, closest};

const TOP_ONLY: [&str; 7] = ["params", "require", "inputs", "continuous", "discrete", "let", "outputs"];
/// Items that the top, a state and a region hold, but a family does not.
const STATES: [&str; 3] = ["state", "initial", "final"];
const BLOCKS: [&str; 2] = ["reset", "exit"];
const ANYWHERE: [&str; 8] = ["event", "region", "flow", "invariant", "on", "priority", "slide", "for"];
/// Tuned: states and regions within one another.
const MAX_NESTING: usize = 32;
/// Items that hold an expression, in which a brace ends nothing.
const END_AT_SEMICOLON: [&str; 4] = ["require", "let", "event", "invariant"];
/// Words from other tools, and ours for them.
const SYNONYMS: [(&str, &str); 10] = [
    ("parameters", "params"),
    ("parameter", "params"),
    ("requires", "require"),
    ("mode", "state"),
    ("guard", "event"),
    ("when", "on"),
    ("init", "initial"),
    ("entry", "reset"),
    ("vars", "continuous"),
    ("parallel", "region"),
];

pub(super) struct Items<'a> {
    pub(super) syntax: &'a mut Syntax,
    pub(super) diagnostics: &'a mut Diagnostics,
}

/// What some items stand in.
#[derive(Clone, Copy)]
pub(super) struct Within {
    /// The number of states and regions around them.
    depth: usize,
    family: Option<FamilyId>,
    /// Whether the innermost braces are those of the family.
    is_family: bool,
}

impl Within {
    pub(super) const TOP: Self = Self { depth: 0, family: None, is_family: false };

    fn keywords(self) -> Vec<&'static str> {
        let own = match self {
            Self { is_family: true, .. } => vec!["let"],
            Self { depth: 0, .. } => [&TOP_ONLY[..], &STATES].concat(),
            _ => [&BLOCKS[..], &STATES].concat(),
        };
        [&own[..], &ANYWHERE].concat()
    }
}

impl Items<'_> {
    pub(super) fn body(&mut self, tokens: TokenStream, within: Within, body: &mut Body) {
        let mut tokens: VecDeque<TokenTree> = tokens.into_iter().collect();
        while !tokens.is_empty() {
            let mut item = Vec::new();
            while matches!(tokens.front(), Some(TokenTree::Punct(punct)) if punct.as_char() == '#') {
                item.extend(tokens.drain(..tokens.len().min(2)));
            }
            let keyword = match tokens.front() {
                // A separator after a closing brace is harmless.
                Some(TokenTree::Punct(punct)) if item.is_empty() && ";,".contains(punct.as_char()) => {
                    tokens.pop_front();
                    continue;
                }
                Some(token) => self.keyword(token, within),
                None => {
                    self.diagnostics.error(
                        quote!(#(#item)*),
                        "this belongs to no item",
                        "remove it, or use `//` for a comment",
                    );
                    break;
                }
            };
            let braces_end_it = keyword.is_none_or(|keyword| !END_AT_SEMICOLON.contains(&keyword));
            let is_else = |token: &TokenTree| matches!(token, TokenTree::Ident(word) if word == "else");
            let end = tokens.iter().enumerate().position(|(index, token)| match token {
                TokenTree::Group(group) => {
                    braces_end_it
                        && is_block(group)
                        && !(keyword == Some("on") && tokens.get(index + 1).is_some_and(is_else))
                }
                TokenTree::Punct(punct) => punct.as_char() == ';',
                _ => false,
            });
            item.extend(tokens.drain(..end.map_or(tokens.len(), |end| end + 1)));
            let Some(keyword) = keyword else {
                self.syntax.complete = false;
                continue;
            };
            let last = item[item.len() - 1].clone();
            if end.is_none() {
                self.diagnostics.error(&last, format!("this `{keyword}` does not end"), "add `;` after it");
                item.extend(quote::quote_spanned!(last.span()=> ;));
            }
            let parser = |input: ParseStream| self.item(input, keyword, within, body);
            if let Err(error) = parser.parse2(item.into_iter().collect()) {
                self.diagnostics.push(error);
                self.syntax.complete = false;
            }
        }
    }

    /// The keyword that a token is, or is meant to be.
    fn keyword(&mut self, token: &TokenTree, within: Within) -> Option<&'static str> {
        let here = within.keywords();
        let word = token.to_string();
        if let Some(&keyword) = here.iter().find(|&&keyword| keyword == word) {
            return Some(keyword);
        }
        let synonym =
            SYNONYMS.iter().find(|(other, ours)| *other == word && here.contains(ours)).map(|(_, ours)| *ours);
        if word == "der" {
            self.diagnostics.error(token, "a derivative belongs in a `flow`", "write `flow { der(x) = …; }`");
        } else if BLOCKS.contains(&word.as_str()) {
            let help = if within.is_family {
                "move it out of the `for`, and loop in the block"
            } else {
                "move it into one, or write `on event { … }`"
            };
            let place = if within.is_family { "does not belong in a family" } else { "belongs in a state" };
            self.diagnostics.error(token, format!("`{word}` {place}"), help);
        } else if STATES.contains(&word.as_str()) {
            let help = "give each member a region for its states, as in `region cell[k] { … }`";
            self.diagnostics.error(token, "a state cannot stand directly in a family", help);
        } else if TOP_ONLY.contains(&word.as_str()) {
            self.diagnostics.error(
                token,
                format!("`{word}` does not belong in a {}", if within.is_family { "family" } else { "state" }),
                "move it to the top of the automaton",
            );
        } else if let Some(meant) = synonym.or_else(|| closest(&word, here.iter().copied())) {
            self.diagnostics.error(token, format!("unknown keyword `{word}`"), format!("did you mean `{meant}`?"));
            return Some(meant);
        } else {
            let items = here.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", ");
            self.diagnostics.error(token, "expected an item", format!("the items here are {items}"));
        }
        None
    }

    fn item(&mut self, input: ParseStream, keyword: &str, within: Within, body: &mut Body) -> syn::Result<()> {
        let attributes = input.call(Attribute::parse_outer)?;
        let (word, family) = (input.call(Ident::parse_any)?, within.family);
        match keyword {
            "params" => self.declarations(input, Role::Param)?,
            "inputs" => self.declarations(input, Role::Input)?,
            "continuous" => self.declarations(input, Role::Continuous)?,
            "discrete" => self.declarations(input, Role::Discrete)?,
            "outputs" => self.declarations(input, Role::Output)?,
            "let" => self.declaration(input, Role::Let, attributes, within)?,
            "require" => self.syntax.requires.push(input.parse()?),
            "event" => {
                let name = self.declared(input, within)?;
                input.parse::<Token![=]>()?;
                let guard = self.expression(input);
                let duration = input.parse::<Option<Token![for]>>()?.map(|_| self.expression(input));
                self.syntax.is_chart |= duration.is_some() || within.depth > 0;
                body.events.push((Event { attributes, name, guard, duration }, family));
            }
            "slide" => {
                let paths = [path(input)?, input.parse::<Token![,]>().and_then(|_| path(input))?];
                self.syntax.is_chart |= within.depth > 0;
                body.slides.push((paths, family));
            }
            "state" | "initial" | "final" | "region" => {
                body.states.push((self.state(input, (keyword, word), attributes, within)?, family));
            }
            "for" => {
                let (tokens, within) = self.family(input, &word, within)?;
                self.body(tokens, within, body);
            }
            "flow" => {
                let content;
                syn::braced!(content in input);
                self.flow(&content, within, body)?;
            }
            "reset" => body.resets.push((word, input.parse()?)),
            "exit" => {
                self.syntax.is_chart = true;
                body.exits.push((word, input.parse()?));
            }
            "invariant" => body.invariants.push((input.parse()?, family)),
            "priority" => body.priorities.push((priority(input)?, family)),
            _ => {
                let transition = transition(input, word)?;
                self.syntax.is_chart |= transition.target.as_ref().is_some_and(|path| path.len() > 1);
                body.transitions.push((transition, family));
            }
        }
        if !input.is_empty() {
            input.parse::<Token![;]>()?;
        }
        Ok(())
    }

    /// The name that an item declares. Directly in a family it carries the index, and deeper in one it may.
    fn declared(&mut self, input: ParseStream, within: Within) -> syn::Result<Ident> {
        let Mention { name, index, tokens } = mention(input)?;
        match (within.family.map(|family| &self.syntax.families[family].index), index) {
            (None, Some(_)) => {
                let help = format!("declare it in a family: `for k in 0..N {{ … {name}[k] … }}`");
                self.diagnostics.error(tokens, format!("`{name}` has an index, but stands in no family"), help);
                self.syntax.complete = false;
            }
            (Some(own), index) if index.as_ref().map_or(within.is_family, |index| bare_name(index) != Some(own)) => {
                let problem = "a name that is declared in a family carries the index";
                self.diagnostics.error(tokens, problem, format!("write `{name}[{own}]`"));
            }
            _ => {}
        }
        Ok(name)
    }

    /// What follows a `for`: the tokens in its braces, and what they stand in.
    fn family(&mut self, input: ParseStream, word: &Ident, within: Within) -> syn::Result<(TokenStream, Within)> {
        const FORM: &str = "help: write `for k in 0..N { … }`";
        self.syntax.is_chart = true;
        let index = input.parse().map_err(|_| input.error(format!("expected the name of an index\n{FORM}")))?;
        input.parse::<Token![in]>().map_err(|_| input.error(format!("expected `in`\n{FORM}")))?;
        let range = input.call(Expr::parse_without_eager_brace)?;
        let Expr::Range(syn::ExprRange { start: Some(start), limits, end: Some(end), .. }) = unwrapped(&range).clone()
        else {
            return Err(syn::Error::new_spanned(range, format!("a family needs a range with both its bounds\n{FORM}")));
        };
        if within.family.is_some() {
            let help = "use one index for both, as in `for k in 0..ROWS * COLUMNS`";
            return Err(syn::Error::new(word.span(), format!("a family cannot stand in a family\nhelp: {help}")));
        }
        let end = if let syn::RangeLimits::Closed(_) = limits { syn::parse_quote!((#end) + 1) } else { *end };
        let content;
        syn::braced!(content in input);
        self.syntax.families.push(Family { index, start: *start, end });
        Ok((content.parse()?, Within { family: Some(self.syntax.families.len() - 1), is_family: true, ..within }))
    }

    fn declarations(&mut self, input: ParseStream, role: Role) -> syn::Result<()> {
        let content;
        syn::braced!(content in input);
        while !content.is_empty() {
            let attributes = content.call(Attribute::parse_outer)?;
            self.declaration(&content, role, attributes, Within::TOP)?;
            if content.peek(Token![;]) {
                self.diagnostics.error(
                    content.parse::<Token![;]>()?,
                    "expected `,`",
                    "the names in a list are separated by commas",
                );
            } else if !content.is_empty() {
                content.parse::<Token![,]>()?;
            }
        }
        Ok(())
    }

    fn declaration(
        &mut self,
        input: ParseStream,
        role: Role,
        attributes: Vec<Attribute>,
        within: Within,
    ) -> syn::Result<()> {
        let name = if role == Role::Let { self.declared(input, within)? } else { input.parse()? };
        let ty = if input.parse::<Option<Token![:]>>()?.is_some() { Some(input.parse()?) } else { None };
        let value = if input.parse::<Token![=]>().is_ok() {
            self.expression(input)
        } else {
            self.diagnostics.error(&name, format!("`{name}` has no value"), format!("write `{name} = …`"));
            self.skip_expression(input)
        };
        self.syntax.declarations.push(Declaration { role, attributes, name, ty, value, family: within.family });
        Ok(())
    }

    /// A broken expression leaves its name declared, so that the code which uses the name adds no errors.
    fn expression(&mut self, input: ParseStream) -> Expr {
        input.parse().unwrap_or_else(|error| {
            self.diagnostics.push(error);
            self.skip_expression(input)
        })
    }

    /// Goes on to the end of the item or the next entry of the list, and gives a stand-in.
    fn skip_expression(&mut self, input: ParseStream) -> Expr {
        self.syntax.complete = false;
        let at_entry = || {
            let names_one = input.peek3(Token![=]) || input.peek3(Token![:]) && !input.peek3(Token![::]);
            input.peek(Token![,]) && (names_one || input.peek2(Token![#]))
        };
        while !input.peek(Token![;]) && !at_entry() && input.parse::<TokenTree>().is_ok() {}
        syn::parse_quote!(::core::unreachable!())
    }

    fn flow(&mut self, content: ParseStream, within: Within, body: &mut Body) -> syn::Result<()> {
        const FORM: &str = "help: a flow is a list of `der(name) = expression;`";
        while !content.is_empty() {
            content.call(Attribute::parse_outer)?;
            let word = content.call(Ident::parse_any).map_err(|_| content.error(format!("expected `der`\n{FORM}")))?;
            if word == "for" {
                let (tokens, within) = self.family(content, &word, within)?;
                (|inner: ParseStream| self.flow(inner, within, body)).parse2(tokens)?;
                continue;
            } else if !content.peek(token::Paren) {
                let help = if word == "let" { "help: `let` belongs at the top of the automaton" } else { FORM };
                return Err(syn::Error::new(word.span(), format!("expected `der`\n{help}")));
            } else if word != "der" {
                self.diagnostics.error(&word, format!("unknown keyword `{word}`"), "did you mean `der`?");
            }
            let inner;
            syn::parenthesized!(inner in content);
            let variable = mention(&inner)?;
            if !inner.is_empty() {
                let name = &variable.name;
                return Err(inner.error(format!(
                    "`der` takes a whole variable, or a component by its index\nhelp: write `der({name}) = …;`, \
                        with a value of the same type as `{name}`, or `der({name}[0]) = …;`"
                )));
            }
            self.syntax.is_chart |= variable.index.is_some();
            content.parse::<Token![=]>()?;
            body.flows.push((Derivative { variable, value: content.parse()? }, within.family));
            if !content.is_empty() {
                content.parse::<Token![;]>()?;
            }
        }
        Ok(())
    }

    fn state(
        &mut self,
        input: ParseStream,
        first: (&str, Ident),
        attributes: Vec<Attribute>,
        within: Within,
    ) -> syn::Result<State> {
        let is_region = first.0 == "region";
        let (mut keyword, mut word) = first;
        let (mut initial, mut is_final) = (None, false);
        while keyword != "state" && !is_region {
            is_final |= keyword == "final";
            initial = initial.or(Some(word.clone()).filter(|_| keyword == "initial"));
            if input.peek2(token::Brace) {
                self.diagnostics.error(
                    &word,
                    format!("expected `state` after `{keyword}`"),
                    format!("write `{keyword} state`"),
                );
                break;
            }
            word = input.call(Ident::parse_any)?;
            if word == "region" {
                let help = "a region is active whenever what it stands in is; mark one of its states instead";
                return Err(syn::Error::new(word.span(), format!("a region cannot be `{keyword}`\nhelp: {help}")));
            }
            keyword = closest(&word.to_string(), ["state", "initial", "final"]).unwrap_or("state");
            if word != keyword {
                self.diagnostics.error(
                    &word,
                    format!("unknown keyword `{word}`"),
                    format!("did you mean `{keyword}`?"),
                );
            }
        }
        let name = if within.is_family || is_region && within.family.is_none() {
            self.declared(input, within)?
        } else {
            input.parse()?
        };
        if within.depth == MAX_NESTING {
            let problem = format!("states and regions are nested too deeply: the limit is {MAX_NESTING} levels");
            return Err(syn::Error::new(name.span(), format!("{problem}\nhelp: move some of them up a level")));
        }
        self.syntax.is_chart |= is_region || within.depth > 0;
        let mut body = Body::default();
        if !input.peek(Token![;]) {
            let content;
            syn::braced!(content in input);
            self.body(content.parse()?, Within { depth: within.depth + 1, is_family: false, ..within }, &mut body);
        }
        Ok(State { attributes, initial, is_final, is_region, name, body })
    }
}

/// Whether a group is in braces, be it inside the invisible group of a `$body:block`.
fn is_block(group: &Group) -> bool {
    let is_braced = |group: &Group| group.delimiter() == Delimiter::Brace;
    is_braced(group)
        || group.delimiter() == Delimiter::None
            && matches!(&Vec::from_iter(group.stream())[..], [TokenTree::Group(inner)] if is_braced(inner))
}
