//! What can be told of an expression from its form alone.

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::{BinOp, Expr};

pub(super) use crate::parse::{only_expression, unwrapped};

/// Whether a condition has an `if let`, whose names the rest of it may read.
pub(super) fn binds(mut condition: &Expr) -> bool {
    while let Expr::Binary(binary) = condition {
        if matches!(*binary.right, Expr::Let(_)) {
            return true;
        }
        condition = &binary.left;
    }
    matches!(condition, Expr::Let(_))
}

/// Whether an expression only looks values up and compares them.
pub(super) fn is_harmless(expression: &Expr) -> bool {
    match unwrapped(expression) {
        Expr::Path(_) | Expr::Lit(_) => true,
        Expr::Field(field) => is_harmless(&field.base),
        Expr::Cast(cast) => is_harmless(&cast.expr),
        Expr::Unary(unary) => is_harmless(&unary.expr),
        Expr::Binary(binary) => {
            use BinOp::{Eq, Ge, Gt, Le, Lt, Ne};
            matches!(binary.op, Lt(_) | Le(_) | Eq(_) | Ne(_) | Ge(_) | Gt(_))
                && is_harmless(&binary.left)
                && is_harmless(&binary.right)
        }
        _ => false,
    }
}

/// Whether code reads more of a name than its plain fields.
pub(super) fn mentions_whole(tokens: TokenStream, name: &Ident) -> bool {
    let tokens: Vec<_> = tokens.into_iter().collect();
    (0..tokens.len()).any(|index| match &tokens[index..] {
        [TokenTree::Group(group), ..] => mentions_whole(group.stream(), name),
        [TokenTree::Ident(word), TokenTree::Punct(dot), _, rest @ ..] if word == name && dot.as_char() == '.' => {
            // A method, or a field that is indexed or has methods called on it, may be a list.
            matches!(rest, [TokenTree::Group(_), ..])
                || matches!(rest, [TokenTree::Punct(next), ..] if next.as_char() == '.')
        }
        [TokenTree::Ident(word), ..] => word == name,
        _ => false,
    })
}

/// Whether code mentions a name anywhere but in square brackets.
pub(super) fn mentions_outside_indices(tokens: TokenStream, name: &Ident) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => {
            group.delimiter() != proc_macro2::Delimiter::Bracket && mentions_outside_indices(group.stream(), name)
        }
        TokenTree::Ident(word) => word == *name,
        _ => false,
    })
}
