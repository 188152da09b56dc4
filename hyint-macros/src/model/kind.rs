//! What the macro can tell of a type from the way it is written.

use syn::{Expr, GenericArgument, Lit, PathArguments, PathSegment, Type};

/// Tuned: larger matrices are left to nalgebra, as opaque values.
const MAX_COMPONENTS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Real,
    Bool,
    Integer {
        signed: bool,
    },
    Matrix {
        rows: usize,
        columns: usize,
    },
    /// In a chart, a vector or an array of `f64` that is read by index, and never entry by entry.
    List {
        is_vector: bool,
    },
    Other,
}

impl Kind {
    pub(crate) fn of(ty: &Type) -> Self {
        let segment = match ty {
            Type::Group(group) => return Self::of(&group.elem),
            Type::Paren(paren) => return Self::of(&paren.elem),
            Type::Path(path) if path.qself.is_none() => path.path.segments.last(),
            _ => None,
        };
        let Some(segment) = segment else { return Self::Other };
        match segment.ident.to_string().as_str() {
            "f64" => Self::Real,
            "bool" => Self::Bool,
            "u8" | "u16" | "u32" | "u64" | "u128" | "usize" => Self::Integer { signed: false },
            "i8" | "i16" | "i32" | "i64" | "i128" | "isize" => Self::Integer { signed: true },
            _ if segment.arguments.is_none() => Self::Other,
            _ => matrix_shape(segment).map_or(Self::Other, |(rows, columns)| Self::Matrix { rows, columns }),
        }
    }

    /// How many numbers a wire needs to carry it, if one can. A `bool` is 0 or 1.
    pub(crate) fn width(self) -> Option<usize> {
        if self == Self::Bool { Some(1) } else { self.components() }
    }

    /// Whether it is made of `f64`.
    pub(crate) fn is_numbers(self) -> bool {
        self.components().is_some() || matches!(self, Self::List { .. })
    }

    /// Whether a wire can carry it.
    pub(crate) fn is_signal(self) -> bool {
        self == Self::Bool || self.is_numbers()
    }

    /// How many numbers a value holds, if it is made of `f64` and the macro knows.
    pub(crate) fn components(self) -> Option<usize> {
        match self {
            Self::Real => Some(1),
            Self::Matrix { rows, columns } => Some(rows * columns),
            _ => None,
        }
    }
}

/// Tuned: in a chart, a longer vector is a list, so that the time to compile does not grow with it.
const MAX_WRITTEN_OUT: usize = 16;

/// For an `SVector` or an array: what it is in a chart, the type of its entries, and its length.
pub(super) fn list(ty: &Type) -> Option<(Kind, &Type, Expr)> {
    let (is_vector, entry, length) = match ty {
        Type::Group(group) => return list(&group.elem),
        Type::Array(array) => (false, &*array.elem, array.len.clone()),
        Type::Path(path) => {
            let segment = path.path.segments.last().filter(|segment| segment.ident == "SVector")?;
            let PathArguments::AngleBracketed(arguments) = &segment.arguments else { return None };
            match arguments.args.iter().collect::<Vec<_>>()[..] {
                [GenericArgument::Type(entry), GenericArgument::Const(length)] => (true, entry, length.clone()),
                // The name of a constant parses as a type.
                [GenericArgument::Type(entry), GenericArgument::Type(length)] => {
                    (true, entry, syn::parse2(quote::quote!(#length)).ok()?)
                }
                _ => return None,
            }
        }
        _ => return None,
    };
    let is_short = is_vector && whole_number(&length).is_some_and(|length| length <= MAX_WRITTEN_OUT);
    let kind = if Kind::of(entry) != Kind::Real || is_short { Kind::of(ty) } else { Kind::List { is_vector } };
    Some((kind, entry, length))
}

/// The shape of one of nalgebra's fixed-size types, such as `Vector3`, `Matrix2x3<f64>` or `SVector<f64, 12>`.
pub(super) fn matrix_shape(segment: &PathSegment) -> Option<(usize, usize)> {
    let mut sizes = Vec::new();
    if let PathArguments::AngleBracketed(arguments) = &segment.arguments {
        let mut arguments = arguments.args.iter();
        matches!(arguments.next()?, GenericArgument::Type(ty) if Kind::of(ty) == Kind::Real).then_some(())?;
        for argument in arguments {
            let GenericArgument::Const(size) = argument else { return None };
            sizes.push(whole_number(size)?);
        }
    }
    let name = segment.ident.to_string();
    let (family, suffix) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
    for size in suffix.split_terminator('x') {
        sizes.push(size.parse().ok().filter(|size| (1..=6).contains(size))?);
    }
    let (rows, columns) = match (family, &sizes[..]) {
        ("Vector" | "SVector", &[rows]) => (rows, 1),
        ("RowVector" | "RowSVector", &[columns]) => (1, columns),
        ("Matrix", &[size]) => (size, size),
        ("Matrix" | "SMatrix", &[rows, columns]) => (rows, columns),
        _ => return None,
    };
    (1..=MAX_COMPONENTS).contains(&rows.checked_mul(columns)?).then_some((rows, columns))
}

pub(super) fn whole_number(expression: &Expr) -> Option<usize> {
    match expression {
        Expr::Group(group) => whole_number(&group.expr),
        Expr::Lit(syn::ExprLit { lit: Lit::Int(number), .. }) => number.base10_parse().ok(),
        _ => None,
    }
}
