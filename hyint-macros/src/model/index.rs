//! Indices and sizes: a constant, plus the member of a family or not.
//!
//! The macro cannot evaluate a constant such as `N`. So it keeps each as a symbol, and knows only that the same text has
//! the same value.

use std::collections::BTreeMap;
use std::ops::{Add, Range, Sub};

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{BinOp, Expr};

use super::code::{Code, bare_name};
use super::forms::unwrapped;
use super::kind::whole_number;
use super::symbols::{SymbolId, Symbols};
use crate::diagnostics::source_text;
use crate::parse::{FamilyId, Role};

/// Derived: sums of the literals that an expression can hold stay far inside `i64`.
const MAX_LITERAL: usize = u32::MAX as usize;

/// `known + Σ factor · constant`, plus the member if it `follows`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Index {
    pub(crate) follows: bool,
    pub(crate) known: i64,
    /// By their positions in `Symbols::constants`. No factor is zero.
    pub(crate) constants: BTreeMap<usize, i64>,
}

impl Index {
    /// The member itself.
    pub(crate) const MEMBER: Self = Self { follows: true, known: 0, constants: BTreeMap::new() };

    /// Its value, if the macro knows that.
    pub(crate) fn literal(&self) -> Option<i64> {
        (!self.follows && self.constants.is_empty()).then_some(self.known)
    }

    /// Its value for member 0.
    pub(crate) fn offset(&self) -> Self {
        Self { follows: false, ..self.clone() }
    }

    /// Its value for this member.
    pub(crate) fn at(&self, member: &Self) -> Self {
        if self.follows { &self.offset() + member } else { self.clone() }
    }

    fn plus_multiple(&self, factor: i64, other: &Self) -> Self {
        let mut constants = self.constants.clone();
        other.constants.iter().for_each(|(&id, own)| *constants.entry(id).or_default() += factor * own);
        constants.retain(|_, factor| *factor != 0);
        Self { follows: self.follows != other.follows, known: self.known + factor * other.known, constants }
    }
}

impl From<usize> for Index {
    fn from(known: usize) -> Self {
        Self { known: known as i64, ..Self::default() }
    }
}

/// At most one of the two may follow the member.
impl Add for &Index {
    type Output = Index;

    fn add(self, other: Self) -> Index {
        self.plus_multiple(1, other)
    }
}

/// The second may follow the member only if the first does.
impl Sub for &Index {
    type Output = Index;

    fn sub(self, other: Self) -> Index {
        self.plus_multiple(-1, other)
    }
}

/// `for index in members`.
pub(crate) struct Family {
    pub(crate) index: SymbolId,
    pub(crate) members: Range<Index>,
    /// The bounds as they were written.
    pub(crate) bounds: [Expr; 2],
}

/// An index that must be in range. Only rustc can tell whether it is.
pub(crate) struct Bound {
    /// What is indexed and how, to point at.
    pub(crate) tokens: TokenStream,
    pub(crate) index: Index,
    pub(crate) length: Index,
    pub(crate) family: Option<FamilyId>,
    /// Conditions on the member under which alone it is used.
    pub(crate) conditions: Vec<Expr>,
}

/// Whether rustc can evaluate an expression while it compiles, given the names that it `knows`.
pub(super) fn is_constant(expression: &Expr, knows: &dyn Fn(&Expr) -> bool) -> bool {
    match unwrapped(expression) {
        Expr::Lit(_) => true,
        Expr::Path(_) => knows(unwrapped(expression)),
        Expr::Cast(cast) => is_constant(&cast.expr, knows),
        Expr::Unary(unary) => is_constant(&unary.expr, knows),
        Expr::Binary(binary) => is_constant(&binary.left, knows) && is_constant(&binary.right, knows),
        _ => false,
    }
}

impl Symbols {
    /// Reads a size or a bound, in which all that is not ours is a constant.
    pub(super) fn size(&mut self, expression: &Expr) -> Index {
        self.sum(expression, &|_, _| true).unwrap_or_default()
    }

    /// Reads an index: a constant, or the member plus or minus one.
    pub(crate) fn index(&mut self, expression: &Expr) -> Option<Index> {
        self.sum(expression, &|symbols, term| is_constant(term, &|name| symbols.names_a_constant(name)))
    }

    /// A path that is not ours may be a local variable, unless it is spelt as a constant or known as one.
    pub(super) fn names_a_constant(&self, path: &Expr) -> bool {
        bare_name(path).is_none_or(|name| {
            self.find(name).is_none()
                && (name.to_string().starts_with(char::is_uppercase)
                    || self.constants.iter().any(|own| bare_name(own) == Some(name)))
        })
    }

    /// Whether an index that is read here may hold this name.
    pub(super) fn may_be_in_index(&self, name: &str) -> bool {
        let mut known =
            self.member().map(|index| &self[index].name).into_iter().chain(self.constants.iter().filter_map(bare_name));
        name.starts_with(char::is_uppercase) && name != "None" || known.any(|own| own == name)
    }

    fn sum(&mut self, expression: &Expr, accepts: &dyn Fn(&Self, &Expr) -> bool) -> Option<Index> {
        let expression = unwrapped(expression);
        if let Some(number) = whole_number(expression).filter(|&number| number <= MAX_LITERAL) {
            return Some(number.into());
        }
        if bare_name(expression).and_then(|name| self.find(name)).is_some_and(|id| self[id].role == Role::Index) {
            return Some(Index::MEMBER);
        }
        if let Expr::Binary(syn::ExprBinary { left, op: op @ (BinOp::Add(_) | BinOp::Sub(_)), right, .. }) = expression
        {
            let (left, right) = (self.sum(left, accepts)?, self.sum(right, accepts)?);
            return match op {
                BinOp::Add(_) => (!left.follows || !right.follows).then(|| &left + &right),
                _ => (!right.follows).then(|| &left - &right),
            };
        }
        if !accepts(self, expression) || !Code::expression(expression, self).reads.is_empty() {
            return None;
        }
        let text = expression.to_token_stream().to_string();
        let id = self.constants.iter().position(|own| own.to_token_stream().to_string() == text).unwrap_or_else(|| {
            self.constants.push(expression.clone());
            self.constants.len() - 1
        });
        Some(Index { constants: BTreeMap::from([(id, 1)]), ..Index::default() })
    }

    /// An index as the user would write it, with this name for the member.
    pub(crate) fn index_text(&self, index: &Index, member: &str) -> String {
        let constants = index.constants.iter().map(|(&id, &factor)| (factor, source_text(&self.constants[id])));
        let terms = index.follows.then(|| (1, member.to_owned())).into_iter().chain(constants);
        let mut text = String::new();
        for (factor, name) in terms.chain((index.known != 0).then(|| (index.known, String::new()))) {
            text += [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(factor < 0)];
            text += &match (factor.abs(), name) {
                (size, name) if name.is_empty() => size.to_string(),
                (1, name) => name,
                (size, name) => format!("{size} * {name}"),
            };
        }
        if text.is_empty() { "0".to_owned() } else { text }
    }
}
