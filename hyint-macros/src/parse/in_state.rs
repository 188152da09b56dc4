//! `in(State)` is no Rust, so it is spelt as a call before any expression is parsed.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};

/// The function that stands for `in`.
pub(crate) const IN: &str = "__in";

/// Words of Rust, and of our items, that an expression follows.
const KEYWORDS: [&str; 8] = ["if", "while", "match", "return", "break", "else", "for", "in"];
const ITEMS: [&str; 2] = ["invariant", "require"];

/// Sets `is_found` if there is one.
pub(super) fn spelt_as_calls(tokens: TokenStream, is_found: &mut bool) -> TokenStream {
    let mut tokens: Vec<TokenTree> = tokens.into_iter().collect();
    // Whether the pattern of a `for` may be going on.
    let mut is_in_pattern = false;
    for position in 0..tokens.len() {
        let starts_operand = match position.checked_sub(1).map(|before| &tokens[before]) {
            None | Some(TokenTree::Punct(_)) => true,
            Some(TokenTree::Ident(word)) => {
                KEYWORDS.iter().any(|own| word == own) || !is_in_pattern && ITEMS.iter().any(|own| word == own)
            }
            Some(TokenTree::Group(group)) => !is_in_pattern && group.delimiter() == Delimiter::Brace,
            Some(TokenTree::Literal(_)) => false,
        };
        let next = tokens.get(position + 1);
        let is_called = matches!(next, Some(TokenTree::Group(next)) if next.delimiter() == Delimiter::Parenthesis);
        match &mut tokens[position] {
            TokenTree::Ident(word) if word == "in" && starts_operand && is_called => {
                (*word, *is_found) = (Ident::new(IN, word.span()), true);
            }
            TokenTree::Ident(word) => is_in_pattern = word == "for" || is_in_pattern && word != "in",
            TokenTree::Punct(punct) => is_in_pattern &= punct.as_char() != ';',
            TokenTree::Group(group) => {
                // A group that is built anew loses the spans of its brackets, so one without `in` stays.
                let mut has_one = false;
                let stream = spelt_as_calls(group.stream(), &mut has_one);
                if has_one {
                    let span = group.span();
                    (*group, *is_found) = (Group::new(group.delimiter(), stream), true);
                    group.set_span(span);
                }
            }
            TokenTree::Literal(_) => {}
        }
    }
    tokens.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_in_where_an_operand_starts_is_ours() {
        for (source, count) in [
            ("in(A) && !in(b[k].C)", 2),
            ("invariant in(A); event e = in(A) for if in(B) { 1.0 } else { 2.0 };", 3),
            ("for k in (0..3) { f(in(A)) } for (a, b) in (pairs) {} for S { a } in (all) {}", 1),
            ("for invariant in (0..3) {} m!(x in (1, 2))", 0),
        ] {
            let spelt = spelt_as_calls(source.parse().unwrap(), &mut false).to_string();
            assert_eq!(spelt.matches(IN).count(), count, "{source}");
        }
    }
}
