//! A type left out is `f64`. Explains that where the value plainly is something else, which rustc would only call a
//! mismatch with a type that the user never wrote.

use proc_macro2::Ident;
use syn::{BinOp, Expr, Lit, Type, UnOp, parse_quote};

use crate::diagnostics::Diagnostics;
use crate::model::forms::unwrapped;
use crate::model::kind::{Kind, matrix_shape};
use crate::parse::Role;

/// What the form of an expression shows it to be.
enum Found {
    /// A literal with no suffix, and how it is written as an `f64`.
    Integer(String),
    /// A value of this type, and how the type is written.
    Known(Box<Type>, String),
    /// A value of a type that only the user can name, and what to call it.
    Other(&'static str),
}

/// The type of an entry that states none. After a mistake it is the one that was meant, if that is plain, so that the
/// code which uses the entry adds no errors.
pub(super) fn type_of(role: Role, name: &Ident, value: &Expr, diagnostics: &mut Diagnostics) -> Type {
    let Some(found) = find(value) else { return parse_quote!(f64) };
    let can_flow = matches!(&found, Found::Known(ty, _) if Kind::of(ty).components().is_some());
    let must_move = role == Role::Continuous && !can_flow;
    let (what, help) = match &found {
        Found::Integer(real) if must_move => ("an integer".to_owned(), format!("write `{name} = {real}`")),
        Found::Integer(real) => (
            "an integer".to_owned(),
            format!("write `{name} = {real}`, or state an integer type, as in `{name}: i32 = …`"),
        ),
        Found::Known(_, written) => (format!("of type `{written}`"), format!("write `{name}: {written} = …`")),
        Found::Other(what) => ((*what).to_owned(), format!("state its type, as in `{name}: Type = …`")),
    };
    let help = if must_move && !matches!(found, Found::Integer(_)) {
        "only `f64`, or a nalgebra vector or matrix of it, can flow; other types belong in `discrete`"
    } else {
        &help
    };
    diagnostics.error(value, format!("a type left out is `f64`, but the value of `{name}` is {what}"), help);
    match found {
        Found::Known(ty, _) if !must_move => *ty,
        _ => parse_quote!(f64),
    }
}

/// Nothing if the expression may be an `f64`.
fn find(value: &Expr) -> Option<Found> {
    use BinOp::{And, Eq, Ge, Gt, Le, Lt, Ne, Or};
    let known = |written: &str| Some(Found::Known(syn::parse_str(written).ok()?, written.to_owned()));
    match unwrapped(value) {
        Expr::Lit(literal) => match &literal.lit {
            Lit::Int(number) if number.suffix().is_empty() => {
                Some(Found::Integer(format!("{}.0", number.base10_digits())))
            }
            Lit::Int(number) if number.suffix() != "f64" => known(number.suffix()),
            Lit::Float(number) if number.suffix() == "f32" => known("f32"),
            Lit::Bool(_) => known("bool"),
            Lit::Char(_) => known("char"),
            Lit::Str(_) => known("&'static str"),
            _ => None,
        },
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => match find(&unary.expr)? {
            Found::Integer(real) => Some(Found::Integer(format!("-{real}"))),
            known @ Found::Known(..) => Some(known),
            Found::Other(_) => None,
        },
        Expr::Binary(binary) => match binary.op {
            Lt(_) | Le(_) | Eq(_) | Ne(_) | Ge(_) | Gt(_) | And(_) | Or(_) => known("bool"),
            _ => None,
        },
        Expr::Array(_) | Expr::Repeat(_) => Some(Found::Other("an array")),
        Expr::Tuple(_) => Some(Found::Other("a tuple")),
        Expr::Struct(_) => Some(Found::Other("a struct")),
        Expr::Path(path) if path.path.is_ident("None") => Some(Found::Other("an `Option`")),
        Expr::Call(call) => match unwrapped(&call.func) {
            Expr::Path(path) if path.path.is_ident("Some") => Some(Found::Other("an `Option`")),
            Expr::Path(path) if path.qself.is_none() => matrix(&path.path),
            _ => None,
        },
        _ => None,
    }
}

/// The type that a constructor such as `Vector2::new` makes.
fn matrix(constructor: &syn::Path) -> Option<Found> {
    let segments: Vec<_> = constructor.segments.iter().collect();
    let [modules @ .., owner, function] = &segments[..] else { return None };
    matrix_shape(owner)?;
    ["new", "zeros", "identity", "repeat", "x", "y", "z"].iter().find(|name| function.ident == name)?;
    if !owner.arguments.is_none() {
        return Some(Found::Other("a vector or matrix"));
    }
    let (root, name) = (&constructor.leading_colon, &owner.ident);
    let prefix: String = modules.iter().map(|module| format!("{}::", module.ident)).collect();
    Some(Found::Known(parse_quote!(#root #(#modules::)* #name<f64>), format!("{prefix}{name}<f64>")))
}
