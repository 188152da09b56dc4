//! nalgebra's vectors and matrices, read entry by entry, so that later stages know only numbers.

use syn::{Expr, Member};

use super::forms::unwrapped;
use super::kind::whole_number;
use super::read::{Reader, Value};
use super::tree::{Form, Function, Node, NodeId, Smooth};

/// Tuned: a product with more terms is left to nalgebra, whose loops compile faster than the terms written out.
const MAX_TERMS: usize = 1024;

#[derive(Clone, Debug)]
pub(super) struct Matrix {
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// Column by column.
    pub(super) entries: Vec<NodeId>,
}

impl Matrix {
    fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> NodeId) -> Self {
        Self { rows, columns, entries: (0..rows * columns).map(|i| entry(i % rows, i / rows)).collect() }
    }

    fn at(&self, row: usize, column: usize) -> NodeId {
        self.entries[row + column * self.rows]
    }

    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub(super) fn map(&self, function: impl FnMut(NodeId) -> NodeId) -> Self {
        Self { entries: self.entries.iter().copied().map(function).collect(), ..*self }
    }

    pub(super) fn zip(&self, other: &Self, mut function: impl FnMut(NodeId, NodeId) -> NodeId) -> Self {
        Self { entries: self.entries.iter().zip(&other.entries).map(|(&a, &b)| function(a, b)).collect(), ..*self }
    }
}

impl Reader {
    /// Reads an operand, which for a matrix may be borrowed.
    pub(super) fn operand(&mut self, expression: &Expr) -> Value {
        match unwrapped(expression) {
            Expr::Reference(reference) => Some(self.value(&reference.expr))
                .filter(|value| matches!(value, Value::Matrix(_) | Value::List(_)))
                .unwrap_or(Value::Unknown),
            _ => self.value(expression),
        }
    }

    /// Reads an expression that should be a matrix.
    pub(super) fn matrix(&mut self, expression: &Expr) -> Value {
        let value = self.operand(expression);
        self.written_out(value)
    }

    pub(super) fn matrix_arithmetic(
        &mut self,
        function: Function,
        (left, _): (Value, &Expr),
        (right, r): (Value, &Expr),
    ) -> Value {
        use Function::{Add, Div, Mul, Sub};
        Value::Matrix(match (function, left, right) {
            (Add | Sub, Value::Matrix(a), Value::Matrix(b)) if a.shape() == b.shape() => {
                a.zip(&b, |a, b| self.tree.apply(function, &[a, b]))
            }
            (Mul, Value::Matrix(a), Value::Matrix(b))
                if a.columns == b.rows && a.entries.len() * b.columns <= MAX_TERMS =>
            {
                Matrix::from_fn(a.rows, b.columns, |row, column| {
                    self.dot((0..a.columns).map(|k| [a.at(row, k), b.at(k, column)]))
                })
            }
            (Mul, Value::Real(a), Value::Matrix(b)) => b.map(|b| self.tree.apply(Mul, &[a, b])),
            (Mul, Value::Matrix(a), Value::Real(b)) => a.map(|a| self.tree.apply(Mul, &[a, b])),
            // Only a number can divide a matrix.
            (Div, Value::Matrix(a), divisor @ (Value::Real(_) | Value::Likely(_) | Value::Unknown)) => {
                let b = self.as_real(divisor, r, Form::Real);
                a.map(|a| self.tree.apply(Div, &[a, b]))
            }
            _ => return Value::Unknown,
        })
    }

    fn sum(&mut self, terms: Vec<NodeId>) -> NodeId {
        let sum = terms.into_iter().reduce(|sum, term| self.tree.apply(Function::Add, &[sum, term]));
        sum.unwrap_or_else(|| self.tree.literal("0.0"))
    }

    fn dot(&mut self, pairs: impl Iterator<Item = [NodeId; 2]>) -> NodeId {
        let products = pairs.map(|pair| self.tree.apply(Function::Mul, &pair)).collect();
        self.sum(products)
    }

    fn norm(&mut self, matrix: &Matrix) -> NodeId {
        let square = self.dot(matrix.entries.iter().map(|&entry| [entry, entry]));
        self.tree.apply(Function::Smooth(Smooth::Sqrt), &[square])
    }

    pub(super) fn matrix_method(&mut self, a: &Matrix, method: &str, arguments: &[&Expr]) -> Value {
        let arguments: Vec<Value> = arguments.iter().map(|argument| self.matrix(argument)).collect();
        self.matrix_operation(a, method, &arguments)
    }

    pub(super) fn matrix_operation(&mut self, a: &Matrix, method: &str, arguments: &[Value]) -> Value {
        use Function::{Abs, Div, Mul, Sub};
        match (method, arguments) {
            ("norm" | "magnitude", []) => Value::Real(self.norm(a)),
            ("norm_squared" | "magnitude_squared", []) => {
                Value::Real(self.dot(a.entries.iter().map(|&entry| [entry, entry])))
            }
            ("sum", []) => Value::Real(self.sum(a.entries.clone())),
            ("mean", []) if self.symbols.is_chart => {
                let operands = [self.sum(a.entries.clone()), self.tree.literal(&format!("{}.0", a.entries.len()))];
                Value::Real(self.tree.apply(Div, &operands))
            }
            ("min" | "max", []) if self.symbols.is_chart => {
                let function = if method == "min" { Function::Min } else { Function::Max };
                let extreme = a.entries.iter().copied().reduce(|best, entry| self.tree.apply(function, &[best, entry]));
                extreme.map_or(Value::Unknown, Value::Real)
            }
            ("amax", []) if self.symbols.is_chart => {
                let sizes = a.map(|entry| self.tree.apply(Abs, &[entry]));
                self.matrix_operation(&sizes, "max", &[])
            }
            ("trace", []) if a.rows == a.columns => Value::Real(self.sum((0..a.rows).map(|i| a.at(i, i)).collect())),
            ("transpose", []) => Value::Matrix(Matrix::from_fn(a.columns, a.rows, |row, column| a.at(column, row))),
            ("abs", []) => Value::Matrix(a.map(|entry| self.tree.apply(Abs, &[entry]))),
            ("normalize", []) => {
                let norm = self.norm(a);
                Value::Matrix(a.map(|entry| self.tree.apply(Div, &[entry, norm])))
            }
            ("dot", [Value::Matrix(b)]) if a.shape() == b.shape() => {
                Value::Real(self.dot(a.entries.iter().zip(&b.entries).map(|(&a, &b)| [a, b])))
            }
            ("component_mul" | "component_div", [Value::Matrix(b)]) if a.shape() == b.shape() => {
                let function = if method == "component_mul" { Mul } else { Div };
                Value::Matrix(a.zip(b, |a, b| self.tree.apply(function, &[a, b])))
            }
            ("cross", [Value::Matrix(b)]) if a.shape() == (3, 1) && b.shape() == (3, 1) => {
                Value::Matrix(Matrix::from_fn(3, 1, |i, _| {
                    let (next, last) = ((i + 1) % 3, (i + 2) % 3);
                    let products =
                        [(next, last), (last, next)].map(|(i, k)| self.tree.apply(Mul, &[a.entries[i], b.entries[k]]));
                    self.tree.apply(Sub, &products)
                }))
            }
            _ => Value::Unknown,
        }
    }

    /// `p.x`, `p[2]` and `m[(0, 1)]`.
    pub(super) fn entry(&mut self, expression: &Expr) -> Value {
        let base = match expression {
            Expr::Field(field) => &field.base,
            Expr::Index(index) => &index.expr,
            _ => return Value::Unknown,
        };
        let matrix = match self.value(base) {
            Value::Matrix(matrix) => matrix,
            other => return self.list_entry(expression, other),
        };
        let position = match expression {
            Expr::Field(syn::ExprField { member: Member::Named(name), .. })
                if matrix.rows.min(matrix.columns) == 1 && matrix.entries.len() <= 6 =>
            {
                ["x", "y", "z", "w", "a", "b"].iter().position(|coordinate| name == coordinate)
            }
            Expr::Index(index) => match unwrapped(&index.index) {
                Expr::Tuple(pair) if pair.elems.len() == 2 => whole_number(&pair.elems[0])
                    .zip(whole_number(&pair.elems[1]))
                    .filter(|&(row, column)| row < matrix.rows && column < matrix.columns)
                    .map(|(row, column)| row + column * matrix.rows),
                single => whole_number(single),
            },
            _ => None,
        };
        position
            .and_then(|position| matrix.entries.get(position))
            .map_or_else(|| self.list_entry(expression, Value::Other), |&entry| Value::Real(entry))
    }

    /// `Vector3::new(…)`, whose arguments go row by row, `zeros()`, `identity()`, and the unit vectors.
    pub(super) fn constructor(
        &mut self,
        (rows, columns): (usize, usize),
        function: &str,
        arguments: &[&Expr],
    ) -> Value {
        let [zero, one] = ["0.0", "1.0"].map(|digits| self.tree.add(Node::Literal(digits.to_owned())));
        let axis =
            ["x", "y", "z"].iter().position(|axis| *axis == function).filter(|&axis| axis < rows && columns == 1);
        Value::Matrix(match function {
            "new" if arguments.len() == rows * columns => {
                let values: Vec<Value> = arguments.iter().map(|argument| self.value(argument)).collect();
                if !values.iter().any(|value| matches!(value, Value::Real(_) | Value::Likely(_))) {
                    return Value::Unknown;
                }
                Matrix::from_fn(rows, columns, |row, column| {
                    let position = row * columns + column;
                    self.as_real(values[position].clone(), arguments[position], Form::Real)
                })
            }
            _ if !arguments.is_empty() => return Value::Unknown,
            "zeros" => Matrix::from_fn(rows, columns, |_, _| zero),
            "identity" => Matrix::from_fn(rows, columns, |row, column| if row == column { one } else { zero }),
            _ if axis.is_some() => Matrix::from_fn(rows, columns, |row, _| if axis == Some(row) { one } else { zero }),
            _ => return Value::Unknown,
        })
    }
}
