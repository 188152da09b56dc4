//! Lists: vectors, arrays and indexed `let`s, read as one formula for the entry of any member.
//!
//! The tree knows a single index, the *member*. An entry at another index is that formula with the index put in for it.

use std::collections::BTreeMap;

use quote::{ToTokens, format_ident};
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, parse_quote};

use super::code::{Code, bare_name};
use super::forms::unwrapped;
use super::index::{Bound, Index, is_constant};
use super::kind::{Kind, list};
use super::matrix::Matrix;
use super::read::{Reader, Value};
use super::symbols::{SymbolId, text};
use super::tree::{Form, Function, Leaf, Node, NodeId, Smooth, Tree};
use crate::parse::Role;

/// Tuned: beside a matrix, a list of a known length up to this one is written out.
const MAX_WRITTEN_OUT: i64 = 1024;

#[derive(Clone, Debug)]
pub(super) struct List {
    pub(super) length: Index,
    pub(super) entry: Box<Value>,
    /// Whether it is a vector, and so has arithmetic.
    pub(super) is_vector: bool,
}

impl List {
    fn numbers(&self) -> Option<NodeId> {
        if let Value::Real(node) = *self.entry { Some(node).filter(|_| self.is_vector) } else { None }
    }

    fn with(&self, entry: NodeId) -> Value {
        Value::List(Self { entry: Box::new(Value::Real(entry)), ..self.clone() })
    }
}

impl Tree {
    /// A node with this index put in for the member.
    pub(super) fn at_member(&mut self, root: NodeId, member: &Index) -> NodeId {
        let meaning = |id: NodeId| if let Node::Opaque { meaning, .. } = *self.node(id) { meaning } else { None };
        let is_plain =
            |id: NodeId| !self.traits(id).is_indexed && meaning(id).is_none_or(|own| !self.traits(own).is_indexed);
        let mut nodes = self.needed_through(&[root], is_plain, meaning);
        nodes.retain(|&id| !is_plain(id) && *member != Index::MEMBER);
        let mut moved = BTreeMap::new();
        for id in nodes {
            let new = |id: &NodeId| *moved.get(id).unwrap_or(id);
            let all = |ids: Vec<NodeId>| ids.iter().map(new).collect::<Vec<_>>();
            let node = match self.node(id).clone() {
                Node::Element(symbol, index) => {
                    moved.insert(id, self.element(symbol, index.at(member), self.traits(id).pace));
                    continue;
                }
                Node::Opaque { leaf, component, meaning, operands } => {
                    let mut own = self.leaves[leaf].clone();
                    own.member = own.member.map(|[index, count]| [index.at(member), count]);
                    let leaf = self.leaf(format!("{leaf} at {member:?}"), || own);
                    Node::Opaque { leaf, component, meaning: meaning.as_ref().map(new), operands: all(operands) }
                }
                Node::Entry(whole, [index, length]) => Node::Entry(whole, [index.at(member), length]),
                Node::Apply(function, operands) => Node::Apply(function, all(operands)),
                Node::If(operands) => Node::If(operands.each_ref().map(new)),
                Node::Compare(relation, sides) => Node::Compare(relation, sides.each_ref().map(new)),
                Node::Not(inner) => Node::Not(new(&inner)),
                Node::All(parts) => Node::All(all(parts)),
                Node::Any(parts) => Node::Any(all(parts)),
                plain => plain,
            };
            moved.insert(id, self.add(node));
        }
        *moved.get(&root).unwrap_or(&root)
    }
}

impl Reader {
    /// A parameter, an input or a variable as a list, if it can be indexed by a member.
    pub(super) fn stored_list(&mut self, id: SymbolId) -> Option<List> {
        let symbol = &self.symbols[id];
        let (length, is_vector) = (symbol.length.clone()?, symbol.kind != Kind::List { is_vector: false });
        let entry = self.tree.element(id, Index::MEMBER, symbol.pace());
        symbol.kind.is_numbers().then(|| List { length, entry: Box::new(Value::Real(entry)), is_vector })
    }

    /// The entry of any member, of an expression that has the type of a list.
    pub(super) fn list_like(&mut self, expression: &Expr, like: SymbolId) -> Value {
        let value = self.value(expression);
        let (Some(length), Some(ty)) = (self.symbols[like].length.clone(), self.symbols[like].ty.clone()) else {
            return Value::Other;
        };
        let entry = match value {
            Value::List(list) if list.length == length && matches!(*list.entry, Value::Real(_)) => list.entry,
            _ => {
                let whole = self.opaque(expression, Form::Whole(Box::new(ty)), 0, None);
                Box::new(Value::Real(self.tree.add(Node::Entry(whole, [Index::MEMBER, length.clone()]))))
            }
        };
        Value::List(List { length, entry, is_vector: self.symbols[like].kind == Kind::List { is_vector: true } })
    }

    /// Reads an indexed `let`, which settles its type.
    pub(super) fn indexed_let(&mut self, id: SymbolId, family: usize) -> Value {
        let (expression, written) = (self.symbols[id].value.original.clone(), self.symbols[id].ty.clone());
        let (entry, of) = match (written.clone(), self.value(&expression)) {
            (Some(ty), _) => (self.typed(&expression, id), ty),
            (None, entry @ Value::Bool(_)) => (entry, parse_quote!(bool)),
            (None, _) => (Value::Real(self.real(&expression)), parse_quote!(f64)),
        };
        let (is_real, family) = (matches!(entry, Value::Real(_)), &self.symbols.families[family]);
        let (length, end, is_vector) =
            (family.members.end.clone(), family.bounds[1].clone(), is_real && written.is_none());
        let symbol = &mut self.symbols[id];
        symbol.ty =
            Some(if is_vector { parse_quote!(__hyint::SMatrix<f64, { #end }, 1>) } else { parse_quote!([#of; #end]) });
        (symbol.kind, symbol.length) =
            (if is_real { Kind::List { is_vector } } else { Kind::Other }, Some(length.clone()));
        Value::List(List { length, entry: Box::new(entry), is_vector })
    }

    /// A list that is computed once a run. Its entries are looked up.
    pub(super) fn cached_list(&mut self, id: SymbolId, list: List) -> Value {
        let Value::Real(meaning) = *list.entry else { return Value::List(list) };
        let (name, member) = (&self.symbols[id].name, Some([Index::MEMBER, list.length.clone()]));
        let code = Code::expression(&parse_quote!(__hyint::entry(#name.as_slice(), __m)), &self.symbols);
        let leaf = self.tree.leaf(format!("entry of {name}"), || {
            let (form, pace) = (Form::Real, super::symbols::Pace::Fixed);
            Leaf { code, with_operands: None, member, is_cached: true, form, pace, risky: false }
        });
        list.with(self.tree.add(Node::Opaque { leaf, component: 0, meaning: Some(meaning), operands: Vec::new() }))
    }

    /// Reads an index into something of this length, and has rustc check it. None if it cannot be read.
    pub(super) fn checked_index(&mut self, at: &impl ToTokens, index: &Expr, length: &Index) -> Option<Index> {
        let index = self.symbols.index(index)?;
        // Under a condition on the member that rustc cannot evaluate, only the code as written can tell.
        let Some(conditions) = self.conditions.iter().cloned().collect() else {
            return (index == Index::MEMBER && self.family_end() == Some(length)).then_some(index);
        };
        let (tokens, family) = (at.to_token_stream(), self.symbols.place.family);
        self.bounds.push(Bound { tokens, index: index.clone(), length: length.clone(), family, conditions });
        Some(index)
    }

    fn family_end(&self) -> Option<&Index> {
        self.symbols.place.family.map(|family| &self.symbols.families[family].members.end)
    }

    /// Reads something that is evaluated only where a condition `holds`, or only where it does not.
    pub(super) fn under<T>(&mut self, condition: &Expr, holds: bool, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.conditions.len();
        self.assume(condition, holds);
        let result = read(self);
        self.conditions.truncate(outer);
        result
    }

    fn assume(&mut self, condition: &Expr, holds: bool) {
        let Some(member) = self.symbols.member().map(|index| self.symbols[index].name.clone()) else { return };
        let knows = |name: &Expr| bare_name(name) == Some(&member) || self.symbols.names_a_constant(name);
        match unwrapped(condition) {
            _ if is_constant(condition, &knows) => self.conditions.push(Some(parse_quote!((#condition) == #holds))),
            Expr::Binary(both) if matches!((both.op, holds), (BinOp::And(_), true) | (BinOp::Or(_), false)) => {
                [&both.left, &both.right].into_iter().for_each(|side| self.assume(side, holds));
            }
            _ if super::forms::mentions_outside_indices(condition.to_token_stream(), &member) => {
                self.conditions.push(None)
            }
            _ => {}
        }
    }

    /// `x[k + 1]` and the like.
    pub(super) fn list_entry(&mut self, whole: &Expr, base: Value) -> Value {
        let Expr::Index(syn::ExprIndex { expr, index, .. }) = whole else { return Value::Unknown };
        let name = bare_name(unwrapped(expr)).and_then(|name| self.symbols.find(name));
        let stored = name.filter(|&id| !self.symbols[id].is_definition());
        let list = if let Value::List(list) = base { Some(list) } else { stored.and_then(|id| self.stored_list(id)) };
        let length = list.as_ref().map(|list| list.length.clone()).or_else(|| self.symbols[name?].length.clone());
        let Some(index) = length.and_then(|length| self.checked_index(whole, index, &length)) else {
            return Value::Unknown;
        };
        if let Some(list) = list {
            return self.value_at(*list.entry, &index);
        }
        // A flag or an integer stays Rust, but the checker can tell it from those of other members.
        let entries = stored.and_then(|id| Some((id, Kind::of(self::list(self.symbols[id].ty.as_ref()?)?.1))));
        match entries {
            Some((id, Kind::Bool)) => Value::Bool(self.looked_up(whole, id, index)),
            Some((id, Kind::Integer { .. })) => Value::Integer(self.tree.element(id, index, self.symbols[id].pace())),
            _ => Value::Unknown,
        }
    }

    /// A flag of a list, at an index that is in range.
    fn looked_up(&mut self, whole: &Expr, list: SymbolId, index: Index) -> NodeId {
        let meaning = self.tree.element(list, index, self.symbols[list].pace());
        self.leaf(whole, (Form::Bool, 0, Some(meaning)), self.conditions.is_empty())
    }

    /// `in(…)`.
    pub(super) fn state_test(&mut self, whole: &Expr) -> Option<Value> {
        let Ok((id, index)) = self.symbols.state_test(whole)? else {
            return Some(Value::Bool(self.tree.add(Node::Truth(false))));
        };
        let index = match index.zip(self.symbols[id].length.clone()) {
            Some((index, length)) => self.checked_index(whole, &index, &length),
            None => Some(0.into()),
        };
        Some(Value::Bool(match index {
            Some(index) => self.looked_up(whole, id, index),
            None => self.opaque_condition(whole, None),
        }))
    }

    fn value_at(&mut self, value: Value, index: &Index) -> Value {
        let mut at = |node: NodeId| self.tree.at_member(node, index);
        match value {
            Value::Real(node) => Value::Real(at(node)),
            Value::Integer(node) => Value::Integer(at(node)),
            Value::Bool(node) => Value::Bool(at(node)),
            Value::Matrix(matrix) => Value::Matrix(matrix.map(at)),
            _ => Value::Unknown,
        }
    }

    /// A vector of a known length entry by entry, and any other value as it is.
    pub(super) fn written_out(&mut self, value: Value) -> Value {
        let Value::List(list) = &value else { return value };
        let Some((entry, rows @ 1..=MAX_WRITTEN_OUT)) = list.numbers().zip(list.length.literal()) else { return value };
        let entries = (0..rows as usize).map(|row| self.tree.at_member(entry, &row.into())).collect();
        Value::Matrix(Matrix { rows: rows as usize, columns: 1, entries })
    }

    /// A number that is the same for all entries. One that differs by member would be taken for the entry's own.
    fn common_factor(&mut self, (value, expression): (Value, &Expr)) -> Option<NodeId> {
        let is_number = matches!(value, Value::Real(_));
        Some(self.as_real(is_number.then_some(value)?, expression, Form::Real))
            .filter(|&node| !self.tree.traits(node).is_indexed)
    }

    pub(super) fn list_arithmetic(
        &mut self,
        function: Function,
        left: (Value, &Expr),
        right: (Value, &Expr),
    ) -> Option<Value> {
        use Function::{Add, Div, Mul, Sub};
        let (list, operands) = match (function, &left.0, &right.0) {
            (Add | Sub, Value::List(a), Value::List(b)) if a.length == b.length => (a, [a.numbers()?, b.numbers()?]),
            (Mul | Div, Value::List(a), _) => (a, [a.numbers()?, self.common_factor(right.clone())?]),
            (Mul, _, Value::List(b)) => (b, [self.common_factor(left.clone())?, b.numbers()?]),
            _ => return None,
        };
        Some(list.with(self.tree.apply(function, &operands)))
    }

    pub(super) fn negated_list(&mut self, list: &List) -> Value {
        list.numbers().map_or(Value::Unknown, |entry| list.with(self.tree.apply(Function::Neg, &[entry])))
    }

    pub(super) fn list_method(&mut self, list: &List, method: &str, arguments: &[&Expr]) -> Option<Value> {
        use Function::{Abs, Add, Div, Max, Min, Mul};
        let own = list.numbers()?;
        let other = match arguments.iter().map(|argument| self.operand(argument)).collect::<Vec<_>>().pop() {
            Some(Value::List(other)) if other.length == list.length && arguments.len() == 1 => Some(other.numbers()?),
            Some(other @ Value::Matrix(_)) if arguments.len() == 1 => {
                let Value::Matrix(own) = self.written_out(Value::List(list.clone())) else { return None };
                return Some(self.matrix_operation(&own, method, &[other]));
            }
            Some(_) => return None,
            None => None,
        };
        let (function, entry) = match (method, other) {
            ("abs", None) => return Some(list.with(self.tree.apply(Abs, &[own]))),
            ("component_mul", Some(other)) => return Some(list.with(self.tree.apply(Mul, &[own, other]))),
            ("component_div", Some(other)) => return Some(list.with(self.tree.apply(Div, &[own, other]))),
            ("sum" | "mean", None) => (Add, own),
            ("min", None) => (Min, own),
            ("max", None) => (Max, own),
            ("amax", None) => (Max, self.tree.apply(Abs, &[own])),
            ("norm" | "magnitude" | "norm_squared" | "magnitude_squared", None) => {
                (Add, self.tree.apply(Mul, &[own, own]))
            }
            ("dot", Some(other)) => (Add, self.tree.apply(Mul, &[own, other])),
            _ => return None,
        };
        let total = self.tree.add(Node::Reduce(function, list.length.clone(), entry));
        Some(Value::Real(match method {
            "norm" | "magnitude" => self.tree.apply(Function::Smooth(Smooth::Sqrt), &[total]),
            "mean" => {
                let one = self.tree.literal("1.0");
                let count = self.tree.add(Node::Reduce(Add, list.length.clone(), one));
                self.tree.apply(Div, &[total, count])
            }
            _ => total,
        }))
    }

    /// Takes the entries and sums that flow out of opaque code, so that it is differenced and sampled along those alone.
    pub(super) fn take_operands(&mut self, expression: &Expr) -> (Option<Code<Expr>>, Vec<NodeId>) {
        let (mut taker, mut rest) = (Taker { reader: self, operands: Vec::new() }, expression.clone());
        if taker.reader.symbols.is_chart {
            taker.visit_inside(&mut rest);
        }
        let operands = taker.operands;
        ((!operands.is_empty()).then(|| Code::expression(&rest, &self.symbols)), operands)
    }
}

/// Goes only where code is sure to be evaluated, and binds no names.
struct Taker<'a> {
    reader: &'a mut Reader,
    operands: Vec<NodeId>,
}

impl Taker<'_> {
    fn visit_inside(&mut self, expression: &mut Expr) {
        match expression {
            Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                self.visit_expr_mut(&mut binary.left)
            }
            Expr::Call(call) if bare_name(&call.func).is_some_and(|name| name == crate::parse::IN) => {}
            Expr::Array(_)
            | Expr::Binary(_)
            | Expr::Call(_)
            | Expr::Cast(_)
            | Expr::Field(_)
            | Expr::Group(_)
            | Expr::Index(_)
            | Expr::MethodCall(_)
            | Expr::Paren(_)
            | Expr::Reference(_)
            | Expr::Tuple(_)
            | Expr::Unary(_) => {
                visit_mut::visit_expr_mut(self, expression);
            }
            _ => {}
        }
    }
}

impl VisitMut for Taker<'_> {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        let base = match &*expression {
            Expr::Index(index) => bare_name(&index.expr),
            Expr::MethodCall(call)
                if call.args.is_empty() && ["sum", "mean", "min", "max"].contains(&&*text(&call.method)) =>
            {
                bare_name(&call.receiver)
            }
            _ => None,
        };
        let is_ours = base
            .and_then(|name| self.reader.symbols.find(name))
            .is_some_and(|id| self.reader.symbols[id].role != Role::Index);
        match is_ours.then(|| self.reader.value(expression)) {
            Some(Value::Real(node)) if self.reader.tree.flows(node) => {
                let name = format_ident!("__operand{}", self.operands.len());
                self.operands.push(node);
                *expression = parse_quote!(#name);
            }
            _ => self.visit_inside(expression),
        }
    }

    fn visit_type_mut(&mut self, _: &mut syn::Type) {}
}
