//! Reads conditions into the tree: comparisons, logic and `if`.

use syn::{BinOp, Expr, UnOp};

use super::forms::{binds, only_expression, unwrapped};
use super::read::{Reader, Value};
use super::tree::{Form, Function, Node, NodeId, Relation};

/// Tuned: a condition that is larger when written out stays opaque. Shared `let`s could otherwise make it exponential.
const MAX_CLAUSES: usize = 1000;

impl Reader {
    /// Reads an expression that must be a `bool`.
    pub(super) fn condition(&mut self, expression: &Expr) -> NodeId {
        match (self.value(expression), unwrapped(expression)) {
            (Value::Bool(node), _) => node,
            (_, Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. })) => {
                let inner = self.opaque_condition(expr, None);
                self.tree.add(Node::Not(inner))
            }
            _ => self.opaque_condition(expression, None),
        }
    }

    pub(super) fn opaque_condition(&mut self, expression: &Expr, meaning: Option<NodeId>) -> NodeId {
        if !self.flows(expression) {
            return self.opaque(expression, Form::Bool, 0, meaning);
        }
        let sides = [self.opaque(expression, Form::Sign, 0, meaning), self.tree.literal("0.0")];
        self.tree.add(Node::Compare(Relation::Greater, sides))
    }

    pub(super) fn comparison(&mut self, binary: &syn::ExprBinary, relation: Relation, whole: &Expr) -> Value {
        use Value::{Bool, Integer, Likely, Real, Unknown};
        let (l, r) = (&*binary.left, &*binary.right);
        let (left, right) = match (self.value(l), self.value(r)) {
            // In `level(x).abs() > 2` the guess was wrong.
            (Likely(_), right @ Integer(_)) => (Unknown, right),
            (left @ Integer(_), Likely(_)) => (left, Unknown),
            sides => sides,
        };
        let is_equality = matches!(relation, Relation::Equal | Relation::Unequal);
        Bool(match (&left, &right) {
            (Real(_) | Likely(_), Real(_) | Likely(_) | Unknown | Integer(_))
            | (Unknown | Integer(_), Real(_) | Likely(_)) => {
                let sides = [self.as_real(left, l, Form::Operand), self.as_real(right, r, Form::Operand)];
                self.tree.add(Node::Compare(relation, sides))
            }
            (Integer(_), Integer(_) | Unknown) | (Unknown, Integer(_)) => {
                let sides = [self.as_integer(left, l), self.as_integer(right, r)];
                let meaning = self.tree.add(Node::Compare(relation, sides));
                self.opaque_condition(whole, Some(meaning))
            }
            (&Bool(a), &Bool(b)) if is_equality => {
                let b = if relation == Relation::Equal { b } else { self.tree.add(Node::Not(b)) };
                let neither = [a, b].map(|node| self.tree.add(Node::Not(node)));
                let cases = [vec![a, b], neither.to_vec()].map(|case| self.tree.add(Node::All(case)));
                self.bounded(Node::Any(cases.to_vec()), whole)
            }
            _ if relation == Relation::Unequal => {
                let equal = Expr::Binary(syn::ExprBinary {
                    op: BinOp::Eq(syn::Token![==](syn::spanned::Spanned::span(&binary.op))),
                    ..binary.clone()
                });
                let equal = self.opaque_condition(&equal, None);
                self.tree.add(Node::Not(equal))
            }
            _ if is_equality => self.opaque_condition(whole, None),
            // Two opaque values that can be ordered are, to the checker, two numbers.
            _ => {
                let numbers = matches!((&left, &right), (Unknown, Unknown));
                let sides = numbers.then(|| [l, r].map(|side| self.opaque(side, Form::Operand, 0, None)));
                if !self.flows(whole) {
                    let meaning = sides.map(|sides| self.tree.add(Node::Compare(relation, sides)));
                    return Bool(self.opaque_condition(whole, meaning));
                }
                let meaning = sides.map(|sides| self.tree.apply(Function::Sub, &sides));
                let sides = [self.opaque(whole, Form::Gap(relation), 0, meaning), self.tree.literal("0.0")];
                self.tree.add(Node::Compare(relation, sides))
            }
        })
    }

    pub(super) fn logic(&mut self, binary: &syn::ExprBinary, whole: &Expr) -> Value {
        if binds(whole) {
            return Value::Unknown;
        }
        let is_and = matches!(binary.op, BinOp::And(_));
        let mut operands = Vec::new();
        let left = self.condition(&binary.left);
        for node in [left, self.under(&binary.left, is_and, |reader| reader.condition(&binary.right))] {
            match self.tree.node(node) {
                Node::All(inner) if is_and => operands.extend(inner),
                Node::Any(inner) if !is_and => operands.extend(inner),
                _ => operands.push(node),
            }
        }
        Value::Bool(self.bounded(if is_and { Node::All(operands) } else { Node::Any(operands) }, whole))
    }

    fn bounded(&mut self, condition: Node, whole: &Expr) -> NodeId {
        let node = self.tree.add(condition);
        if self.tree.traits(node).clauses > MAX_CLAUSES { self.opaque_condition(whole, None) } else { node }
    }

    /// The tree computes both branches and then picks one, so an `if` that guards risky code stays opaque.
    pub(super) fn branch(&mut self, branch: &syn::ExprIf, whole: &Expr) -> Value {
        let (Some(yes), Some((_, no)), false) =
            (only_expression(&branch.then_branch), &branch.else_branch, binds(&branch.cond))
        else {
            return Value::Unknown;
        };
        let mut condition = self.condition(&branch.cond);
        if self.tree.traits(condition).gates {
            condition = self.opaque_condition(&branch.cond, Some(condition));
        }
        let [a, b] =
            [(yes, true), (no, false)].map(|(side, holds)| self.under(&branch.cond, holds, |own| own.value(side)));
        match (a, b) {
            (Value::Bool(yes), Value::Bool(no)) => {
                let otherwise = self.tree.add(Node::Not(condition));
                let cases = [vec![condition, yes], vec![otherwise, no]].map(|case| self.tree.add(Node::All(case)));
                Value::Bool(self.bounded(Node::Any(cases.to_vec()), whole))
            }
            (Value::Matrix(yes), Value::Matrix(no)) if (yes.rows, yes.columns) == (no.rows, no.columns) => {
                let picked = yes.zip(&no, |yes, no| self.tree.add(Node::If([condition, yes, no])));
                let risky = yes.entries.iter().chain(&no.entries).any(|&entry| self.tree.traits(entry).risky);
                if risky { Value::Unknown } else { Value::Matrix(picked) }
            }
            (
                a @ (Value::Real(_) | Value::Likely(_) | Value::Unknown),
                b @ (Value::Real(_) | Value::Likely(_) | Value::Unknown),
            ) => {
                if matches!((&a, &b), (Value::Unknown, Value::Unknown)) {
                    return Value::Unknown;
                }
                // A bare literal would also suit `f32`, but a branch that reads an `f64` settles the type.
                let certain = matches!(a, Value::Real(_)) || matches!(b, Value::Real(_));
                let [yes, no] = [(a, yes, true), (b, no, false)].map(|(value, side, holds)| {
                    self.under(&branch.cond, holds, |own| own.as_real(value, side, Form::Real))
                });
                let mut node = self.tree.add(Node::If([condition, yes, no]));
                if self.tree.traits(yes).risky || self.tree.traits(no).risky {
                    node = self.opaque(whole, Form::Real, 0, Some(node));
                }
                if certain { Value::Real(node) } else { Value::Likely(node) }
            }
            _ => Value::Unknown,
        }
    }
}
