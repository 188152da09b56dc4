//! Refuses input that would overflow the stack of a recursive parser. It uses no recursion itself.

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};

/// Brackets, prefix operators, closures and `else if`s within one another.
const MOST_LEVELS: usize = 64;
/// Operators and method calls in one expression. Each makes its tree one deeper.
const MOST_OPERATORS: usize = 600;

#[derive(Clone, Copy, Default)]
struct Depth {
    levels: usize,
    operators: usize,
}

pub(super) fn check(input: TokenStream) -> syn::Result<()> {
    let mut pending = vec![(input, Depth::default())];
    while let Some((tokens, outer)) = pending.pop() {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let (mut depth, mut open_angles) = (outer, 0);
        let mut groups = Vec::new();
        for (place, token) in tokens.iter().enumerate() {
            let before = place.checked_sub(1).map(|place| &tokens[place]);
            let ends_statement =
                is_braced(before) && matches!(token, TokenTree::Ident(word) if word != "else" && word != "as");
            if ends_statement || is(token, ';') || is(token, ',') && open_angles == 0 {
                pending.extend(groups.drain(..).map(|group| (group, Depth { levels: depth.levels + 1, ..depth })));
                (depth, open_angles) = (outer, 0);
            }
            match token {
                TokenTree::Group(group) => {
                    depth.operators += usize::from(matches!(before, Some(TokenTree::Group(_))));
                    groups.push(group.stream());
                }
                TokenTree::Punct(_) if is(token, ';') || is(token, ',') || is(token, '#') => {}
                TokenTree::Punct(punct) => {
                    // A generic list may hold commas, and nests as a bracket does.
                    let opens_list =
                        is(token, '<') && matches!(before, Some(TokenTree::Ident(name)) if is_type_like(name));
                    let closes_list = is(token, '>') && open_angles > 0;
                    open_angles = open_angles + usize::from(opens_list) - usize::from(closes_list);
                    depth.levels += usize::from(opens_list || nests(&tokens, place));
                    depth.levels -= usize::from(closes_list);
                    depth.operators += usize::from(punct.spacing() == Spacing::Alone);
                }
                TokenTree::Ident(word) => {
                    let word = word.to_string();
                    depth.levels +=
                        usize::from(["else", "return", "break", "match", "while", "yield"].contains(&word.as_str()));
                    depth.levels +=
                        usize::from(word == "if" && matches!(before, Some(TokenTree::Ident(word)) if word == "if"));
                    depth.operators += usize::from(word == "as");
                }
                TokenTree::Literal(_) => {}
            }
            if depth.levels > MOST_LEVELS || depth.operators > MOST_OPERATORS {
                let message = format!(
                    "this is nested too deeply: the limit is {MOST_LEVELS} levels, and {MOST_OPERATORS} operators in one \
                     expression\nhelp: name parts of it with `let`, or move it into a function"
                );
                return Err(syn::Error::new(token.span(), message));
            }
        }
        pending.extend(groups.into_iter().map(|group| (group, Depth { levels: depth.levels + 1, ..depth })));
    }
    Ok(())
}

fn is(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

fn is_braced(token: Option<&TokenTree>) -> bool {
    matches!(token, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace)
}

fn is_type_like(name: &proc_macro2::Ident) -> bool {
    let name = name.to_string();
    name.len() > 2 && name.starts_with(char::is_uppercase) && name.contains(char::is_lowercase)
}

/// Whether a sign makes the parser call itself for all that follows it.
fn nests(tokens: &[TokenTree], place: usize) -> bool {
    let punct = |back: usize| match tokens.get(place.checked_sub(back)?) {
        Some(TokenTree::Punct(punct)) => Some(punct),
        _ => None,
    };
    let Some(this) = punct(0) else { return false };
    let joined = punct(1).is_some_and(|before| before.spacing() == Spacing::Joint);
    let assigns = this.as_char() == '='
        && this.spacing() == Spacing::Alone
        && !(joined && punct(1).is_some_and(|before| "=<>!".contains(before.as_char())));
    let bar = this.as_char() == '|' && !joined && this.spacing() == Spacing::Alone;
    // `a && !b` and `a * -b` end with their operand; only a longer run of signs keeps nesting.
    let long_run = (1..4).all(|back| punct(back).is_some());
    assigns || bar || long_run
}

/// The input with its braces emptied, which leaves the automaton's name.
pub(super) fn hollowed(input: TokenStream) -> TokenStream {
    let hollow = |token: TokenTree| match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
            Some(Group::new(Delimiter::Brace, TokenStream::new()).into())
        }
        TokenTree::Group(group) if group.delimiter() != Delimiter::None => None,
        token => Some(token).filter(|token| !is(token, '#')),
    };
    input.into_iter().filter_map(hollow).collect()
}
