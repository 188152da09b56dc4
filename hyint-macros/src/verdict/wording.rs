//! Witnesses and comparisons in the user's own names.

use super::world::World;
use crate::diagnostics::source_text;
use crate::logic::formula::Atom;
use crate::logic::linear::Linear;
use crate::logic::number::{Rational, as_decimal, is_negative, magnitude, rounded, weight};
use crate::logic::terms::{Term, UnknownId};
use crate::logic::witness::Witness;
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::methods::method_name;
use crate::model::symbols::{SymbolId, TIME};
use crate::model::tree::{Binary, Form, Function, Relation};
use crate::parse::Role;

/// Tuned: a witness shows no more values than this.
const MAX_VALUES: usize = 48;
/// Tuned: terms that nest deeper are not written out.
const MAX_DEPTH: usize = 4;
/// Tuned: an expression of this many characters is too long for a message.
const LONG_EXPRESSION: usize = 200;
/// Tuned: the same for a decimal, which is then shown as a fraction or rounded.
const LONG_DECIMAL: usize = 40;
/// Tuned: the same for a fraction.
const LONG_FRACTION: usize = 10;

impl World<'_> {
    /// " at h = 0, v = -0.75", or nothing if the witness has no values of the user's.
    pub(super) fn location(&self, witness: &Witness) -> String {
        let mut values: Vec<_> = witness
            .values
            .iter()
            .filter_map(|(&id, value)| {
                let Term::Variable { symbol, ref component, stage: 0 } = self.terms[id].term else { return None };
                let value = match self.model.symbols[symbol].entry_kind() {
                    _ if self.model.symbols[symbol].role == Role::State && value.is_zero() => return None,
                    Kind::Bool => format!("= {}", value.is_one()),
                    _ => equals(value, witness.near == Some(id)),
                };
                let rank = (self.model.symbols[symbol].role == Role::Param, symbol != TIME, symbol, component);
                Some((rank, format!("{} {value}", self.component(symbol, component))))
            })
            .collect();
        values.sort();
        let list = |are_parameters: bool, lead: &str| {
            let own = values.iter().filter(|((is_parameter, ..), _)| *is_parameter == are_parameters);
            let mut texts: Vec<&str> = own.map(|(_, text)| text.as_str()).collect();
            if texts.len() > MAX_VALUES {
                texts.splice(MAX_VALUES.., ["…"]);
            }
            if texts.is_empty() { String::new() } else { format!(" {lead} {}", texts.join(", ")) }
        };
        list(false, "at") + &list(true, "if")
    }

    fn component(&self, id: SymbolId, index: &Index) -> String {
        let (model, symbol) = (self.model, &self.model.symbols[id]);
        match (symbol.kind, index.literal()) {
            _ if symbol.role == Role::State => format!("in({})", model.node_text(model.symbols.state_of(id), index)),
            (Kind::Matrix { rows, columns }, Some(own)) if rows > 1 && columns > 1 => {
                format!("{}[({}, {})]", symbol.name, own % rows as i64, own / rows as i64)
            }
            (kind, _) if symbol.length.is_some() || matches!(kind, Kind::Matrix { .. }) => {
                format!("{}[{}]", symbol.name, model.member_text(index))
            }
            _ => symbol.name.to_string(),
        }
    }

    /// A comparison as Rust that the macro reads back as the same one.
    pub(super) fn code(&self, atom: &Atom) -> Option<String> {
        let (sum, mut relation) = (&self.terms.form(atom).sum, atom.relation);
        if let ([(id, _)], true) = (&sum.terms[..], atom.whole)
            && let Term::Variable { symbol, ref component, .. } = self.terms[*id].term
            && component.unknown_side().is_none()
        {
            let name = self.component(symbol, component);
            return Some(match self.model.symbols[symbol].entry_kind() {
                Kind::Bool => format!("{}{name}", if relation == Relation::AtMost { "!" } else { "" }),
                _ => format!("{name} {} {}", operator(relation), atom.bound.numerator()),
            });
        }
        let (mut left, mut right) = (sum.clone(), Linear::constant(atom.bound.clone()));
        right
            .terms
            .extend(left.terms.extract_if(.., |(_, factor)| is_negative(factor)).map(|(id, factor)| (id, -factor)));
        // Decimals that do not end could not be written exactly.
        let numbers = left.terms.iter().chain(&right.terms).map(|(_, factor)| factor).chain([&right.constant]);
        let endless: Vec<_> = numbers.filter(|number| as_decimal(number).is_none()).collect();
        let scale = crate::logic::number::common_denominator(endless);
        if relation == Relation::AtLeast && !right.terms.is_empty() && right.constant.is_zero() {
            (left, right, relation) = (right, left, Relation::AtMost);
        }
        let [left, right] = [left, right].map(|side| {
            let terms = side.terms.iter().map(|(id, factor)| (*id, factor * &scale)).collect();
            self.sum(&Linear { terms, constant: &side.constant * &scale }, 0)
        });
        Some(format!("{} {} {}", left?, operator(relation), right?))
    }

    fn sum(&self, sum: &Linear, depth: usize) -> Option<String> {
        let mut text = String::new();
        let constant = (!sum.constant.is_zero() || sum.terms.is_empty()).then_some((None, &sum.constant));
        for (id, factor) in sum.terms.iter().map(|(id, factor)| (Some(*id), factor)).chain(constant) {
            text += match (text.is_empty(), is_negative(factor)) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            let size = magnitude(factor);
            text += &match id {
                None => float(&size),
                Some(id) if size.is_one() => self.term(id, depth)?,
                Some(id) => format!("{} * {}", float(&size), self.term(id, depth)?).replace(" * 1.0 / ", " / "),
            };
        }
        Some(text).filter(|text| text.len() < LONG_EXPRESSION)
    }

    /// An unknown as an `f64` expression.
    pub(super) fn term(&self, id: UnknownId, depth: usize) -> Option<String> {
        let inner = (depth < MAX_DEPTH).then_some(depth + 1)?;
        let operand = |sum: &Linear| {
            let text = self.sum(sum, inner)?;
            let is_name = matches!(&sum.terms[..], [(id, factor)] if factor.is_one() && sum.constant.is_zero()
                && !matches!(self.terms[*id].term, Term::Product(_)));
            Some(match sum.as_constant() {
                // The type goes on the first literal, since a fraction has two.
                Some(_) if text.contains(" / ") => format!("({})", text.replacen(" / ", "_f64 / ", 1)),
                Some(_) => format!("({text}_f64)"),
                None if is_name => text,
                None => format!("({text})"),
            })
        };
        Some(match &self.terms[id].term {
            // What differs by member cannot be written outside its family.
            Term::Variable { component, .. } if component.unknown_side().is_some() => return None,
            Term::Opaque { indices, .. } if !indices.is_empty() => return None,
            &Term::Variable { symbol, ref component, .. } => match self.model.symbols[symbol].entry_kind() {
                Kind::Bool => return None,
                Kind::Integer { .. } => format!("({} as f64)", self.component(symbol, component)),
                _ => self.component(symbol, component),
            },
            &Term::Opaque { leaf, component, .. } => {
                let leaf = &self.model.tree.leaves[leaf];
                let (code, text) = (&leaf.code.original, source_text(&leaf.code.original));
                let needs_brackets = matches!(
                    code,
                    syn::Expr::Binary(_)
                        | syn::Expr::Unary(_)
                        | syn::Expr::Cast(_)
                        | syn::Expr::If(_)
                        | syn::Expr::Match(_)
                );
                let text = if needs_brackets { format!("({text})") } else { text };
                match leaf.form {
                    Form::Real | Form::Operand => text,
                    Form::Whole(_) => format!("{text}[{component}]"),
                    _ => return None,
                }
            }
            Term::Pi => "core::f64::consts::PI".to_owned(),
            Term::Sum(sum) => operand(sum)?,
            Term::Product(factors) => {
                let mut text = String::new();
                for is_divisor in [false, true] {
                    for &(id, power) in factors.iter().filter(|(_, power)| (*power < 0) == is_divisor) {
                        text += match (text.is_empty(), is_divisor) {
                            (true, false) => "",
                            (true, true) => "1.0 / ",
                            (false, false) => " * ",
                            (false, true) => " / ",
                        };
                        text += &self.term(id, inner)?;
                        if power.abs() > 1 {
                            text += &format!(".powi({})", power.abs());
                        }
                    }
                }
                text
            }
            Term::Call(function, arguments) => {
                let second = arguments.get(1).map_or(Some(String::new()), |second| self.sum(second, inner))?;
                match *function {
                    Function::Binary(Binary::Rem) => {
                        format!("({} % {})", operand(&arguments[0])?, operand(&arguments[1])?)
                    }
                    function => format!("{}.{}({second})", operand(&arguments[0])?, method_name(function)?),
                }
            }
            Term::Unread(_) | Term::Undefined { .. } | Term::Helper(_) | Term::Rate(_) => return None,
            Term::Reduction { .. } | Term::Size(_) => return None,
        })
    }
}

fn operator(relation: Relation) -> &'static str {
    match relation {
        Relation::Less => "<",
        Relation::AtMost => "<=",
        Relation::Equal => "==",
        Relation::Unequal => "!=",
        Relation::AtLeast => ">=",
        Relation::Greater => ">",
    }
}

/// A number that is not negative as an `f64` expression.
fn float(number: &Rational) -> String {
    match as_decimal(number) {
        Some(text) if text.contains(['.', 'e']) => text,
        Some(text) => text + ".0",
        None => format!("{}.0 / {}.0", number.numerator(), number.denominator()),
    }
}

/// "= 0.75", "= 1/3" or "≈ 1.414".
fn equals(value: &Rational, is_near: bool) -> String {
    let fraction = (weight(value) == 1).then(|| value.to_string()).filter(|text| text.len() < LONG_FRACTION);
    match as_decimal(value).filter(|text| text.len() < LONG_DECIMAL).or(fraction) {
        Some(text) if !is_near => format!("= {text}"),
        _ => format!("≈ {}", as_decimal(&rounded(value, if is_near { 4 } else { 8 })).unwrap_or_default()),
    }
}
