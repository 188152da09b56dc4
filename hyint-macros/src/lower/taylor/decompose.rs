//! The Taylor decomposition: expressions as a list of elementary operations, each with a recurrence for its terms.
//!
//! Term `k` of `u` is `u[k] = hᵏ u⁽ᵏ⁾ / k!`, for the step size `h`. Each row gives its term `k` from the terms of other
//! rows up to `k`:
//!
//! - a product `w = u v` by `w[k] = Σ u[i] v[k - i]`, over `0 ≤ i ≤ k`;
//! - a function `w = f(u)` by `w[k] = Σ i u[i] d[k - i] / k`, over `1 ≤ i ≤ k`, where `d = f'(u)` is a later row;
//! - a quotient and a power by solving `w v = u` and `u w' = p w u'` for `w[k]`.
//!
//! heyoka decomposes in this way (`doc/tut_taylor_method.rst`). The recurrences are in CppAD's "The Theory of Forward
//! Mode".

use std::collections::{BTreeMap, BTreeSet};

use super::derivative::outer;
use super::graph::{Expr, ExprId, Graph, Operator};
use crate::lower::hoist::intern;
use crate::lower::layout::Count;
use crate::model::sparsity::Variable;
use crate::model::symbols::TIME;
use crate::model::tree::Smooth;

pub(crate) type RowId = usize;
/// The index of a constant. Constants are computed apart, once a step, so that the rows can run in SIMD lanes.
pub(crate) type Slot = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Term {
    Constant(Slot),
    Row(RowId),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Row {
    Time,
    /// A continuous variable, by its index. Its terms are known before any row runs.
    Variable(Count),
    /// The result of an earlier stage, whose terms are known too.
    Staged(usize),
    Constant(Slot),
    Pick {
        flag: Slot,
        yes: Term,
        no: Term,
    },
    Sum {
        left: Term,
        right: Term,
        subtracts: bool,
        fused: Option<Fused>,
    },
    Scale {
        factor: Slot,
        base: RowId,
    },
    Product(ProductKind, [RowId; 2]),
    Quotient {
        numerator: Term,
        divisor: RowId,
    },
    /// A `root` gives the first term more exactly than the exponent does.
    Power {
        base: RowId,
        exponent: Slot,
        root: Option<Smooth>,
    },
    Function {
        function: Smooth,
        argument: RowId,
        derivative: RowId,
        of_line: bool,
    },
}

/// The side of a sum that is `factor · base`, so that the sum can be a fused multiply-add.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fused {
    pub(crate) is_right: bool,
    pub(crate) factor: Slot,
    pub(crate) base: RowId,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ProductKind {
    General,
    /// The first factor is a straight line in time, so the sum has two terms.
    WithLine,
    /// Both are multiples of one row, so the sum is symmetric.
    OfMultiples,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Decomposition {
    pub(crate) rows: Vec<Row>,
    pub(crate) results: Vec<Term>,
    /// How many constants the rows read.
    pub(crate) slots: usize,
}

impl Decomposition {
    /// The rows whose earlier terms are needed, and so are stored. Those of the variables are stored anyway.
    pub(crate) fn stored(&self) -> BTreeSet<RowId> {
        let read = self.rows.iter().enumerate().flat_map(|(own, row)| match *row {
            Row::Product(_, factors) => factors.to_vec(),
            Row::Quotient { divisor: other, .. } | Row::Power { base: other, .. } => vec![other, own],
            Row::Function { argument, derivative, .. } => vec![argument, derivative],
            _ => Vec::new(),
        });
        read.filter(|&row| !matches!(self.rows[row], Row::Variable(_) | Row::Staged(_))).collect()
    }

    /// How many sums over all earlier terms each term takes.
    pub(crate) fn products(&self) -> usize {
        let sums = self.rows.iter().filter(|row| match **row {
            Row::Product(kind, _) => kind != ProductKind::WithLine,
            Row::Function { of_line, .. } => !of_line,
            _ => matches!(row, Row::Quotient { .. } | Row::Power { .. }),
        });
        sums.count()
    }

    /// Whether it has only sums, products, sines and cosines. Another series can look harmless where its function is
    /// not, as that of `exp` does far down its tail.
    pub(super) fn is_poly_trig(&self) -> bool {
        self.rows.iter().all(|row| match row {
            Row::Function { function, .. } => matches!(function, Smooth::Sin | Smooth::Cos),
            _ => !matches!(row, Row::Quotient { .. } | Row::Power { .. }),
        })
    }
}

/// Makes rows for the `results` and for the `others`. Also gives the expression of each slot.
pub(super) fn decompose(
    graph: &mut Graph,
    row_of: &dyn Fn(Variable) -> Row,
    results: &[ExprId],
    others: &[ExprId],
) -> (Decomposition, Vec<ExprId>) {
    let needed = graph.needed(&[results, others].concat());
    let (rows, slots, values, pairs, lines) = Default::default();
    let mut builder = Builder { graph, row_of, rows, slots, values, pairs, lines };
    // In this order the recursion is never deeper than the formula of one derivative.
    for id in needed {
        builder.value(id);
    }
    let results = results.iter().map(|id| builder.term(builder.values[id])).collect();
    (Decomposition { rows: builder.rows, results, slots: builder.slots.len() }, builder.slots)
}

#[derive(Clone, Copy)]
enum Value {
    Constant(ExprId),
    Moving(RowId),
}
use Value::{Constant, Moving};

struct Builder<'a> {
    graph: &'a mut Graph,
    row_of: &'a dyn Fn(Variable) -> Row,
    rows: Vec<Row>,
    slots: Vec<ExprId>,
    values: BTreeMap<ExprId, Value>,
    /// The rows of sines and cosines, circular and hyperbolic, by their arguments. Each is the other's derivative.
    pairs: BTreeMap<(Smooth, RowId), RowId>,
    /// The rows that are straight lines in time.
    lines: BTreeSet<RowId>,
}

impl Builder<'_> {
    fn value(&mut self, id: ExprId) -> Value {
        if let Some(&value) = self.values.get(&id) {
            return value;
        }
        let value = match self.graph[id].clone() {
            Expr::Variable((TIME, _)) => Moving(self.push(Row::Time, true)),
            Expr::Variable(variable) => Moving(self.push((self.row_of)(variable), false)),
            Expr::Apply(operator, operands) => self.apply(id, operator, &operands).map_or(Constant(id), Moving),
            _ => Constant(id),
        };
        self.values.insert(id, value);
        value
    }

    /// None for arithmetic on constants.
    fn apply(&mut self, id: ExprId, operator: Operator, operands: &[ExprId]) -> Option<RowId> {
        let values: Vec<_> = operands.iter().map(|&operand| self.value(operand)).collect();
        Some(match (operator, &values[..]) {
            (Operator::Smooth(function), &[argument]) => self.smooth(id, function, operands[0], argument),
            (Operator::Pick, &[Constant(flag), yes, no]) => {
                let row = Row::Pick { flag: self.slot(flag), yes: self.term(yes), no: self.term(no) };
                self.push(row, false)
            }
            (Operator::Add | Operator::Sub, &[a @ Moving(_), b] | &[a, b @ Moving(_)]) => {
                self.sum(a, b, operator == Operator::Sub)
            }
            (Operator::Neg, &[Moving(base)]) => {
                let factor = self.graph.number(-1.0);
                self.scale(factor, base)
            }
            (Operator::Mul, &[Constant(factor), Moving(base)] | &[Moving(base), Constant(factor)]) => {
                self.scale(factor, base)
            }
            (Operator::Mul, &[Moving(a), Moving(b)]) => self.product(a, b),
            (Operator::Div, &[Moving(base), Constant(divisor)]) => {
                let one = self.graph.number(1.0);
                let factor = self.graph.apply(Operator::Div, &[one, divisor]);
                self.scale(factor, base)
            }
            (Operator::Div, &[numerator, Moving(divisor)]) => {
                let numerator = self.term(numerator);
                self.push(Row::Quotient { numerator, divisor }, false)
            }
            (Operator::Power, &[Moving(base), Constant(exponent)]) => self.power(base, exponent, None),
            _ => {
                debug_assert!(!self.graph.moves(id), "{operator:?} has no recurrence for these operands");
                return None;
            }
        })
    }

    fn push(&mut self, row: Row, is_line: bool) -> RowId {
        self.lines.extend(is_line.then_some(self.rows.len()));
        self.rows.push(row);
        self.rows.len() - 1
    }

    fn slot(&mut self, constant: ExprId) -> Slot {
        intern(&mut self.slots, constant)
    }

    fn term(&mut self, value: Value) -> Term {
        match value {
            Constant(constant) => Term::Constant(self.slot(constant)),
            Moving(row) => Term::Row(row),
        }
    }

    fn row(&mut self, value: Value) -> RowId {
        match self.term(value) {
            Term::Constant(slot) => self.push(Row::Constant(slot), true),
            Term::Row(row) => row,
        }
    }

    fn sum(&mut self, a: Value, b: Value, subtracts: bool) -> RowId {
        let is_line = [a, b].iter().all(|side| !matches!(side, Moving(row) if !self.lines.contains(row)));
        let fuse = |row: RowId, is_right| match self.rows[row] {
            Row::Scale { factor, base } => Some(Fused { is_right, factor, base }),
            _ => None,
        };
        let fused = if let (Moving(a), Moving(b)) = (a, b) { fuse(b, true).or(fuse(a, false)) } else { None };
        let row = Row::Sum { left: self.term(a), right: self.term(b), subtracts, fused };
        self.push(row, is_line)
    }

    fn scale(&mut self, factor: ExprId, base: RowId) -> RowId {
        let factor = self.slot(factor);
        self.push(Row::Scale { factor, base }, self.lines.contains(&base))
    }

    fn product(&mut self, a: RowId, b: RowId) -> RowId {
        let [a, b] = if self.lines.contains(&b) { [b, a] } else { [a, b] };
        let kind = if self.lines.contains(&a) {
            ProductKind::WithLine
        } else if self.unscaled(a) == self.unscaled(b) {
            ProductKind::OfMultiples
        } else {
            ProductKind::General
        };
        self.push(Row::Product(kind, [a, b]), false)
    }

    fn unscaled(&self, row: RowId) -> RowId {
        if let Row::Scale { base, .. } = self.rows[row] { self.unscaled(base) } else { row }
    }

    fn power(&mut self, base: RowId, exponent: ExprId, root: Option<Smooth>) -> RowId {
        let exponent = self.slot(exponent);
        self.push(Row::Power { base, exponent, root }, false)
    }

    /// The row of `own = function(x)`, where `x` has this value.
    fn smooth(&mut self, own: ExprId, function: Smooth, x: ExprId, value: Value) -> RowId {
        let argument = self.row(value);
        let sine = match function {
            Smooth::Sqrt | Smooth::Cbrt => {
                let exponent = self.graph.number(if function == Smooth::Sqrt { 0.5 } else { 1.0 / 3.0 });
                return self.power(argument, exponent, Some(function));
            }
            Smooth::Sin | Smooth::Cos => Some(Smooth::Sin),
            Smooth::Sinh | Smooth::Cosh => Some(Smooth::Sinh),
            _ => None,
        };
        // The sine of a pair always comes first, and makes the cosine as its derivative.
        if let Some(sine) = sine.filter(|&sine| sine != function && !self.pairs.contains_key(&(sine, argument))) {
            let sine = self.graph.apply(Operator::Smooth(sine), &[x]);
            self.value(sine);
        }
        if let Some(&row) = self.pairs.get(&(function, argument)) {
            return row;
        }
        // The derivative may read the function itself, so the function's row is made first and completed afterwards.
        let of_line = self.lines.contains(&argument);
        let row_with = |derivative| Row::Function { function, argument, derivative, of_line };
        let row = self.push(row_with(argument), false);
        self.values.insert(own, Moving(row));
        self.pairs.extend(sine.map(|_| ((function, argument), row)));
        let derivative = outer(self.graph, function, x, own);
        let derivative = self.value(derivative);
        self.rows[row] = row_with(self.row(derivative));
        row
    }
}
