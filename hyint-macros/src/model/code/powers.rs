//! Finds `^` written for a power. A type of the user's may define `^`, so both sides must be known to be numbers.

use syn::{BinOp, Expr, ExprBinary, Lit, Member, UnOp};

use super::{Finder, bare_name};
use crate::model::forms::unwrapped;
use crate::model::kind::Kind;
use crate::model::symbols::text;

/// Common methods of `f64` that give an `f64`.
const METHODS: [&str; 12] = ["abs", "sqrt", "exp", "ln", "sin", "cos", "tan", "tanh", "min", "max", "powi", "powf"];

/// Arithmetic that mixes the two counts as the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Number {
    Integer,
    Real,
}

impl Finder<'_> {
    /// Whether this is `^` between numbers of which one is an `f64`, which Rust never accepts.
    pub(super) fn is_power(&self, binary: &ExprBinary) -> bool {
        matches!(binary.op, BinOp::BitXor(_)) && self.operands(binary) == Some(Number::Real)
    }

    fn operands(&self, binary: &ExprBinary) -> Option<Number> {
        Some(self.number(&binary.right)?.max(self.number(&binary.left)?))
    }

    fn number(&self, expression: &Expr) -> Option<Number> {
        use BinOp::{Add, BitXor, Div, Mul, Rem, Sub};
        let is_real = match unwrapped(expression) {
            Expr::Lit(literal) => match &literal.lit {
                Lit::Int(number) if !number.suffix().starts_with('f') => return Some(Number::Integer),
                literal => matches!(literal, Lit::Int(_) | Lit::Float(_)),
            },
            Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => return self.number(&unary.expr),
            Expr::Binary(binary) if matches!(binary.op, Add(_) | Sub(_) | Mul(_) | Div(_) | Rem(_) | BitXor(_)) => {
                return self.operands(binary);
            }
            Expr::MethodCall(call) if call.method == "norm" => self.is_matrix(&call.receiver),
            Expr::MethodCall(call) => {
                METHODS.contains(&text(&call.method).as_str()) && self.number(&call.receiver) == Some(Number::Real)
            }
            Expr::Field(syn::ExprField { base, member: Member::Named(field), .. }) => {
                ["x", "y", "z"].iter().any(|axis| field == axis) && self.is_matrix(base)
            }
            Expr::Index(index) => self.is_matrix(&index.expr),
            other => match self.kind(other)? {
                Kind::Integer { .. } => return Some(Number::Integer),
                kind => kind == Kind::Real,
            },
        };
        is_real.then_some(Number::Real)
    }

    fn is_matrix(&self, expression: &Expr) -> bool {
        matches!(self.kind(expression), Some(Kind::Matrix { .. }))
    }

    fn kind(&self, expression: &Expr) -> Option<Kind> {
        Some(self.symbols[self.resolve(bare_name(expression)?)?].kind)
    }
}
