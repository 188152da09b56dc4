//! Reads Rust expressions into the tree.
//!
//! The macro sees no types, so it reads only what must be `f64` arithmetic given the types that were declared. All else
//! becomes an opaque leaf, which rustc then checks and runs as it was written.

use std::collections::HashMap;

use quote::ToTokens;
use syn::{BinOp, Expr, Lit, UnOp, parse_quote};

use super::code::{Code, bare_name};
use super::forms::{is_harmless, unwrapped};
use super::index::{Bound, Index};
use super::kind::Kind;
use super::list::List;
use super::matrix::Matrix;
use super::symbols::{Pace, SymbolId, Symbols};
use super::tree::{Binary, Form, Function, Leaf, Node, NodeId, Relation, Tree};

/// What an expression has turned out to be.
#[derive(Clone, Debug)]
pub(super) enum Value {
    Real(NodeId),
    /// Arithmetic that mixes `f64` with opaque values. The node is right if the result is an `f64`.
    Likely(NodeId),
    Integer(NodeId),
    Bool(NodeId),
    Matrix(Matrix),
    List(List),
    /// Opaque, and of a type that is not known.
    Unknown,
    /// Of a declared type that the macro has no rules for.
    Other,
}

impl Value {
    fn components(self) -> Option<Vec<NodeId>> {
        match self {
            Self::Real(node) | Self::Bool(node) | Self::Integer(node) => Some(vec![node]),
            Self::Matrix(matrix) => Some(matrix.entries),
            Self::List(list) => list.entry.components(),
            _ => None,
        }
    }
}

pub(super) struct Reader {
    pub(super) symbols: Symbols,
    pub(super) tree: Tree,
    values: HashMap<SymbolId, Value>,
    /// The indices that rustc must check.
    pub(super) bounds: Vec<Bound>,
    /// The conditions on the member under which the present expression is evaluated. None for one that rustc cannot
    /// evaluate while it compiles.
    pub(super) conditions: Vec<Option<Expr>>,
    /// Set on meeting an integer where an `f64` must stand.
    mistyped: bool,
}

impl Reader {
    /// Reads the definitions, which settles the plain types of `let`s and which of them are computed once a run.
    pub(super) fn new(symbols: Symbols) -> Self {
        let (tree, values, bounds, conditions) = Default::default();
        let mut reader = Self { symbols, tree, values, bounds, conditions, mistyped: false };
        for id in reader.symbols.definitions.clone() {
            let value = reader.define(id);
            reader.values.insert(id, value);
        }
        reader
    }

    fn define(&mut self, id: SymbolId) -> Value {
        let (expression, name) = (self.symbols[id].value.original.clone(), self.symbols[id].name.clone());
        self.symbols.place.family = self.symbols[id].family;
        let value = match (self.symbols[id].family, &self.symbols[id].ty) {
            (Some(family), _) => self.indexed_let(id, family),
            (None, Some(_)) => self.typed(&expression, id),
            (None, None) => self.value(&expression),
        };
        self.symbols.place.family = None;
        // rustc reports the mistake in the definition as written, and its nodes would repeat that in other words.
        let value = if std::mem::take(&mut self.mistyped) { Value::Unknown } else { value };
        let fixed = self.symbols.pace(&self.symbols[id].value.reads) == Pace::Fixed;
        let shadowed = self.symbols.find(&name) != Some(id);
        let symbol = &mut self.symbols[id];
        if symbol.ty.is_none() {
            (symbol.kind, symbol.ty) = match &value {
                Value::Real(_) => (Kind::Real, Some(parse_quote!(f64))),
                Value::Bool(_) => (Kind::Bool, Some(parse_quote!(bool))),
                &Value::Matrix(Matrix { rows, columns, .. }) => {
                    (Kind::Matrix { rows, columns }, Some(parse_quote!(__hyint::SMatrix<f64, #rows, #columns>)))
                }
                _ => (Kind::Other, None),
            };
        }
        symbol.cached = fixed && symbol.ty.is_some() && symbol.role == crate::parse::Role::Let && !shadowed;
        if !symbol.cached {
            return value;
        }
        let (name, ty): (Expr, _) = (parse_quote!(#name), symbol.ty.clone().map(Box::new));
        match (value, ty) {
            (Value::Real(meaning), _) => Value::Real(self.opaque(&name, Form::Real, 0, Some(meaning))),
            (Value::Bool(meaning), _) => Value::Bool(self.opaque(&name, Form::Bool, 0, Some(meaning))),
            (Value::Matrix(matrix), Some(ty)) => {
                let entries = matrix.entries.iter().enumerate();
                let entries =
                    entries.map(|(i, &entry)| self.opaque(&name, Form::Whole(ty.clone()), i, Some(entry))).collect();
                Value::Matrix(Matrix { entries, ..matrix })
            }
            (Value::List(list), _) => self.cached_list(id, list),
            (value, _) => value,
        }
    }

    /// Reads an expression that has the declared type of a symbol.
    pub(super) fn typed(&mut self, expression: &Expr, like: SymbolId) -> Value {
        match (self.symbols[like].kind, self.symbols[like].ty.clone()) {
            (Kind::Real, _) => Value::Real(self.real(expression)),
            (Kind::Bool, _) => Value::Bool(self.condition(expression)),
            (Kind::Integer { .. }, _) => {
                let value = self.value(expression);
                Value::Integer(self.as_integer(value, expression))
            }
            (Kind::Matrix { rows, columns }, Some(ty)) => match self.matrix(expression) {
                Value::Matrix(matrix) if (matrix.rows, matrix.columns) == (rows, columns) => Value::Matrix(matrix),
                _ => {
                    let whole = |i| self.opaque(expression, Form::Whole(Box::new(ty.clone())), i, None);
                    Value::Matrix(Matrix { rows, columns, entries: (0..rows * columns).map(whole).collect() })
                }
            },
            (Kind::List { .. }, _) => self.list_like(expression, like),
            _ => Value::Other,
        }
    }

    /// The components of an expression that has the declared type of a symbol, if that is one the macro knows. A list
    /// has one, for any member.
    pub(super) fn components(&mut self, expression: &Expr, like: SymbolId) -> Option<Vec<NodeId>> {
        self.typed(expression, like).components()
    }

    /// The components of a `let` or an output.
    pub(super) fn defined(&self, id: SymbolId) -> Option<Vec<NodeId>> {
        self.values.get(&id)?.clone().components()
    }

    /// Reads an expression that must be an `f64`.
    pub(super) fn real(&mut self, expression: &Expr) -> NodeId {
        let value = self.value(expression);
        self.as_real(value, expression, Form::Real)
    }

    pub(super) fn as_real(&mut self, value: Value, expression: &Expr, form: Form) -> NodeId {
        match value {
            Value::Real(node) | Value::Likely(node) => node,
            // The plain form has rustc suggest `2.0` for `2`.
            Value::Integer(_) => {
                self.mistyped = true;
                self.opaque(expression, Form::Real, 0, None)
            }
            _ => self.opaque(expression, form, 0, None),
        }
    }

    pub(super) fn as_integer(&mut self, value: Value, expression: &Expr) -> NodeId {
        match value {
            Value::Integer(node) => node,
            _ => self.opaque(expression, Form::Integer, 0, None),
        }
    }

    pub(super) fn flows(&self, expression: &Expr) -> bool {
        self.symbols.pace(&Code::expression(expression, &self.symbols).reads) == Pace::Flowing
    }

    pub(super) fn opaque(
        &mut self,
        expression: &Expr,
        form: Form,
        component: usize,
        meaning: Option<NodeId>,
    ) -> NodeId {
        self.leaf(expression, (form, component, meaning), is_harmless(expression))
    }

    pub(super) fn leaf(
        &mut self,
        expression: &Expr,
        (form, component, meaning): (Form, usize, Option<NodeId>),
        is_harmless: bool,
    ) -> NodeId {
        let expression = unwrapped(expression);
        let meaning = match (expression, &form, meaning) {
            (Expr::Unary(unary), Form::Real | Form::Operand, None) if matches!(unary.op, UnOp::Neg(_)) => {
                let size = self.opaque(&unary.expr, Form::Operand, 0, None);
                Some(self.tree.apply(Function::Neg, &[size]))
            }
            _ => meaning,
        };
        let class = match &form {
            Form::Real | Form::Operand => "real".to_owned(),
            Form::Bool | Form::Sign => "bool".to_owned(),
            Form::Integer => "integer".to_owned(),
            Form::Gap(_) => "gap".to_owned(),
            // The same text, such as `zero()`, may give values of different sizes.
            Form::Whole(ty) => format!("whole {}", ty.to_token_stream()),
        };
        let (with_operands, operands) = self.take_operands(expression);
        let (symbols, code) = (&self.symbols, Code::expression(expression, &self.symbols));
        // In another family or state, the same text may mean something else.
        let family = symbols.place.family.map(|family| &symbols.families[family]);
        let family = family.filter(|own| code.reads.contains(&own.index));
        let (index, member) =
            family.map(|own| (symbols[own.index].name.to_string(), [Index::MEMBER, own.members.end.clone()])).unzip();
        let key = format!("{class} {} {index:?} {member:?} {operands:?}", code.rewritten.to_token_stream());
        let leaf = self.tree.leaf(key, || {
            let computes = code.reads.iter().any(|&id| symbols[id].is_definition() && !symbols[id].cached);
            let is_cached =
                bare_name(expression).and_then(|name| symbols.find(name)).is_some_and(|id| symbols[id].cached);
            Leaf {
                pace: symbols.pace(&code.reads),
                risky: computes || !is_harmless,
                code,
                with_operands,
                member,
                is_cached,
                form,
            }
        });
        self.tree.add(Node::Opaque { leaf, component, meaning, operands })
    }

    pub(super) fn value(&mut self, expression: &Expr) -> Value {
        match unwrapped(expression) {
            Expr::Lit(literal) => self.literal(&literal.lit),
            Expr::Path(path) => self.path(path, expression),
            Expr::Unary(unary) => self.unary(unary),
            Expr::Binary(binary) => self.binary(binary, expression),
            Expr::If(branch) => self.branch(branch, expression),
            Expr::Cast(cast) => self.cast(&cast.expr, Kind::of(&cast.ty), expression),
            Expr::MethodCall(call) if call.turbofish.is_none() => self.method_call(call),
            Expr::Call(call) => self.state_test(unwrapped(expression)).unwrap_or_else(|| self.call(call, expression)),
            Expr::Field(_) | Expr::Index(_) => self.entry(unwrapped(expression)),
            _ => Value::Unknown,
        }
    }

    fn literal(&mut self, literal: &Lit) -> Value {
        // A negative literal can only come from another macro.
        let mut number = |digits: &str| match digits.strip_prefix('-') {
            Some(digits) => {
                let size = self.tree.literal(digits);
                self.tree.apply(Function::Neg, &[size])
            }
            None => self.tree.literal(digits),
        };
        match literal {
            Lit::Float(float) if matches!(float.suffix(), "" | "f64") => match float.base10_parse::<f64>() {
                Ok(value) if value.is_finite() => Value::Real(number(float.base10_digits())),
                _ => Value::Unknown,
            },
            Lit::Int(integer) if integer.suffix() == "f64" => Value::Real(number(integer.base10_digits())),
            Lit::Int(integer) if integer.suffix() != "f32" => Value::Integer(number(integer.base10_digits())),
            Lit::Bool(truth) => Value::Bool(self.tree.add(Node::Truth(truth.value))),
            _ => Value::Other,
        }
    }

    fn path(&mut self, path: &syn::ExprPath, expression: &Expr) -> Value {
        let Some(id) = bare_name(unwrapped(expression)).and_then(|name| self.symbols.find(name)) else {
            return self.constant(&path.path, expression);
        };
        if self.symbols[id].is_definition() {
            return self.values.get(&id).cloned().unwrap_or(Value::Unknown);
        }
        let pace = self.symbols[id].pace();
        if self.symbols[id].role == crate::parse::Role::Index {
            return Value::Integer(self.tree.element(id, Index::MEMBER, pace));
        }
        let mut variable = |component| self.tree.variable(id, component, pace);
        match self.symbols[id].kind {
            Kind::Real => Value::Real(variable(0)),
            Kind::Integer { .. } => Value::Integer(variable(0)),
            Kind::Bool if pace == Pace::Flowing => {
                let sides = [variable(0), self.tree.literal("0.5")];
                Value::Bool(self.tree.add(Node::Compare(Relation::Greater, sides)))
            }
            Kind::Bool => {
                let meaning = variable(0);
                Value::Bool(self.opaque(expression, Form::Bool, 0, Some(meaning)))
            }
            Kind::Matrix { rows, columns } => {
                Value::Matrix(Matrix { rows, columns, entries: (0..rows * columns).map(variable).collect() })
            }
            Kind::List { .. } => self.stored_list(id).map_or(Value::Other, Value::List),
            Kind::Other => Value::Other,
        }
    }

    fn unary(&mut self, unary: &syn::ExprUnary) -> Value {
        let value = self.value(&unary.expr);
        let mut negated = |node| self.tree.apply(Function::Neg, &[node]);
        match (unary.op, value) {
            (UnOp::Neg(_), Value::Real(node)) => Value::Real(negated(node)),
            (UnOp::Neg(_), Value::Likely(node)) => Value::Likely(negated(node)),
            (UnOp::Neg(_), Value::Integer(node)) => Value::Integer(negated(node)),
            (UnOp::Neg(_), Value::Matrix(matrix)) => Value::Matrix(matrix.map(negated)),
            (UnOp::Neg(_), Value::List(list)) => self.negated_list(&list),
            (UnOp::Not(_), Value::Bool(node)) => Value::Bool(match *self.tree.node(node) {
                // A chain of `let`s could otherwise nest these without limit.
                Node::Not(inner) => inner,
                _ => self.tree.add(Node::Not(node)),
            }),
            _ => Value::Unknown,
        }
    }

    fn binary(&mut self, binary: &syn::ExprBinary, whole: &Expr) -> Value {
        let function = match binary.op {
            BinOp::Add(_) => Function::Add,
            BinOp::Sub(_) => Function::Sub,
            BinOp::Mul(_) => Function::Mul,
            BinOp::Div(_) => Function::Div,
            BinOp::Rem(_) => Function::Binary(Binary::Rem),
            BinOp::Lt(_) => return self.comparison(binary, Relation::Less, whole),
            BinOp::Le(_) => return self.comparison(binary, Relation::AtMost, whole),
            BinOp::Eq(_) => return self.comparison(binary, Relation::Equal, whole),
            BinOp::Ne(_) => return self.comparison(binary, Relation::Unequal, whole),
            BinOp::Ge(_) => return self.comparison(binary, Relation::AtLeast, whole),
            BinOp::Gt(_) => return self.comparison(binary, Relation::Greater, whole),
            BinOp::And(_) | BinOp::Or(_) => return self.logic(binary, whole),
            _ => return Value::Unknown,
        };
        let (left, right) = (self.operand(&binary.left), self.operand(&binary.right));
        self.arithmetic(function, (left, &binary.left), (right, &binary.right))
    }

    pub(super) fn arithmetic(
        &mut self,
        function: Function,
        (left, l): (Value, &Expr),
        (right, r): (Value, &Expr),
    ) -> Value {
        use Value::{Integer, Likely, Real, Unknown};
        match (&left, &right) {
            (&Real(a), &Real(b)) => Real(self.tree.apply(function, &[a, b])),
            (&Integer(a), &Integer(b)) if matches!(function, Function::Add | Function::Sub | Function::Mul) => {
                Integer(self.tree.apply(function, &[a, b]))
            }
            (Value::Matrix(_), _) | (_, Value::Matrix(_)) => {
                let (left, right) = (self.written_out(left), self.written_out(right));
                self.matrix_arithmetic(function, (left, l), (right, r))
            }
            (Value::List(_), _) | (_, Value::List(_)) => {
                self.list_arithmetic(function, (left, l), (right, r)).unwrap_or(Unknown)
            }
            (Likely(_), Integer(_)) | (Integer(_), Likely(_)) => Unknown,
            // An integer beside an `f64` is a mistake, which the leaf reports in plain words.
            (Real(_) | Likely(_), Real(_) | Likely(_) | Unknown | Integer(_))
            | (Unknown | Integer(_), Real(_) | Likely(_)) => {
                let operands = [self.as_real(left, l, Form::Operand), self.as_real(right, r, Form::Operand)];
                Likely(self.tree.apply(function, &operands))
            }
            _ => Unknown,
        }
    }

    pub(super) fn cast(&mut self, operand: &Expr, to: Kind, whole: &Expr) -> Value {
        match (self.value(operand), to) {
            (Value::Real(node), Kind::Real) => Value::Real(node),
            (Value::Integer(meaning), Kind::Real) => Value::Real(self.opaque(whole, Form::Real, 0, Some(meaning))),
            (_, Kind::Real) => Value::Real(self.opaque(whole, Form::Real, 0, None)),
            (_, Kind::Integer { .. }) => Value::Integer(self.opaque(whole, Form::Integer, 0, None)),
            _ => Value::Unknown,
        }
    }
}
