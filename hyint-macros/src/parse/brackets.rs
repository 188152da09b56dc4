//! Looks through the brackets around an expression.

use proc_macro2::Ident;
use syn::{Expr, Stmt};

/// An expression without the brackets around it.
pub(crate) fn unwrapped(mut expression: &Expr) -> &Expr {
    loop {
        expression = match expression {
            Expr::Paren(paren) => &paren.expr,
            Expr::Group(group) => &group.expr,
            Expr::Block(block) if block.label.is_none() => match only_expression(&block.block) {
                Some(inner) => inner,
                None => return expression,
            },
            _ => return expression,
        }
    }
}

pub(crate) fn only_expression(block: &syn::Block) -> Option<&Expr> {
    match &block.stmts[..] {
        [Stmt::Expr(expression, None)] => Some(expression),
        _ => None,
    }
}

/// The name that an expression consists of, if it is just a name.
pub(crate) fn bare_name(expression: &Expr) -> Option<&Ident> {
    match expression {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        Expr::Group(group) => bare_name(&group.expr),
        _ => None,
    }
}
