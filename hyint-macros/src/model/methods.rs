//! The `f64` methods and constants that the macro reads.

use std::f64::consts;

use syn::Expr;

use super::forms::unwrapped;
use super::kind::{Kind, matrix_shape};
use super::read::{Reader, Value};
use super::symbols::text;
use super::tree::{Binary, Form, Function, Node, NodeId, Smooth, Stair};

/// Each method, its function, and how many arguments it takes.
const METHODS: [(&str, Function, usize); 34] = [
    ("abs", Function::Abs, 0),
    ("min", Function::Min, 1),
    ("max", Function::Max, 1),
    ("clamp", Function::Clamp, 2),
    ("powf", Function::Powf, 1),
    ("sqrt", Function::Smooth(Smooth::Sqrt), 0),
    ("cbrt", Function::Smooth(Smooth::Cbrt), 0),
    ("exp", Function::Smooth(Smooth::Exp), 0),
    ("exp2", Function::Smooth(Smooth::Exp2), 0),
    ("exp_m1", Function::Smooth(Smooth::ExpM1), 0),
    ("ln", Function::Smooth(Smooth::Ln), 0),
    ("ln_1p", Function::Smooth(Smooth::Ln1p), 0),
    ("log2", Function::Smooth(Smooth::Log2), 0),
    ("log10", Function::Smooth(Smooth::Log10), 0),
    ("sin", Function::Smooth(Smooth::Sin), 0),
    ("cos", Function::Smooth(Smooth::Cos), 0),
    ("tan", Function::Smooth(Smooth::Tan), 0),
    ("asin", Function::Smooth(Smooth::Asin), 0),
    ("acos", Function::Smooth(Smooth::Acos), 0),
    ("atan", Function::Smooth(Smooth::Atan), 0),
    ("sinh", Function::Smooth(Smooth::Sinh), 0),
    ("cosh", Function::Smooth(Smooth::Cosh), 0),
    ("tanh", Function::Smooth(Smooth::Tanh), 0),
    ("asinh", Function::Smooth(Smooth::Asinh), 0),
    ("acosh", Function::Smooth(Smooth::Acosh), 0),
    ("atanh", Function::Smooth(Smooth::Atanh), 0),
    ("floor", Function::Stair(Stair::Floor), 0),
    ("ceil", Function::Stair(Stair::Ceil), 0),
    ("round", Function::Stair(Stair::Round), 0),
    ("trunc", Function::Stair(Stair::Trunc), 0),
    ("signum", Function::Stair(Stair::Signum), 0),
    ("atan2", Function::Binary(Binary::Atan2), 1),
    ("hypot", Function::Binary(Binary::Hypot), 1),
    ("rem_euclid", Function::Binary(Binary::RemEuclid), 1),
];
const CONSTANTS: [(&str, f64); 12] = [
    ("PI", consts::PI),
    ("TAU", consts::TAU),
    ("E", consts::E),
    ("SQRT_2", consts::SQRT_2),
    ("LN_2", consts::LN_2),
    ("LN_10", consts::LN_10),
    ("FRAC_PI_2", consts::FRAC_PI_2),
    ("FRAC_PI_3", consts::FRAC_PI_3),
    ("FRAC_PI_4", consts::FRAC_PI_4),
    ("FRAC_PI_6", consts::FRAC_PI_6),
    ("FRAC_PI_8", consts::FRAC_PI_8),
    ("FRAC_1_SQRT_2", consts::FRAC_1_SQRT_2),
];

/// The method that a function of the tree stands for. An operator has none.
pub(crate) fn method_name(function: Function) -> Option<&'static str> {
    METHODS.iter().find(|&&(_, own, _)| own == function).map(|&(method, ..)| method)
}

pub(super) fn is_method(name: &str) -> bool {
    METHODS.iter().any(|&(method, ..)| method == name)
}

impl Reader {
    /// A bare `PI` could be anything, so only a path through `f64` has a known type and value.
    pub(super) fn constant(&mut self, path: &syn::Path, expression: &Expr) -> Value {
        let segments: Vec<String> = path.segments.iter().map(|segment| text(&segment.ident)).collect();
        match segments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [.., "f64", "consts", name] => {
                let known = CONSTANTS.iter().find(|(constant, _)| *constant == name);
                let meaning = known.map(|(_, value)| self.tree.add(Node::Constant(value.to_bits())));
                Value::Real(self.opaque(expression, Form::Real, 0, meaning))
            }
            [.., "f64", "INFINITY" | "NEG_INFINITY" | "MAX" | "MIN" | "MIN_POSITIVE" | "EPSILON" | "NAN"] => {
                Value::Real(self.opaque(expression, Form::Real, 0, None))
            }
            _ => Value::Unknown,
        }
    }

    pub(super) fn method_call(&mut self, call: &syn::ExprMethodCall) -> Value {
        let (method, arguments): (_, Vec<&Expr>) = (text(&call.method), call.args.iter().collect());
        let receiver = match self.value(&call.receiver) {
            Value::Matrix(matrix) => return self.matrix_method(&matrix, &method, &arguments),
            Value::List(list) => return self.list_method(&list, &method, &arguments).unwrap_or(Value::Unknown),
            Value::Real(node) => return self.method(node, &method, &arguments).map_or(Value::Unknown, Value::Real),
            Value::Likely(node) => node,
            // The corner of `force(x).abs()` is worth knowing, even if `force` is not.
            Value::Unknown if matches!(unwrapped(&call.receiver), Expr::Call(_)) && self.flows(&call.receiver) => {
                self.opaque(&call.receiver, Form::Operand, 0, None)
            }
            _ => return Value::Unknown,
        };
        let takes_integers = arguments.iter().any(|argument| self.is_plain_integer(argument));
        let read = self.method(receiver, &method, &arguments).filter(|_| method == "powi" || !takes_integers);
        read.map_or(Value::Unknown, Value::Likely)
    }

    /// `f64::sin(x)`, `f64::from(n)` and `Vector2::new(a, b)`.
    pub(super) fn call(&mut self, call: &syn::ExprCall, whole: &Expr) -> Value {
        let Expr::Path(path) = unwrapped(&call.func) else { return Value::Unknown };
        let mut segments = path.path.segments.iter().rev();
        let (Some(function), Some(owner)) = (segments.next(), segments.next()) else { return Value::Unknown };
        let (function, arguments): (_, Vec<&Expr>) = (text(&function.ident), call.args.iter().collect());
        match (&arguments[..], matrix_shape(owner)) {
            (_, Some(shape)) => self.constructor(shape, &function, &arguments),
            ([operand], _) if owner.ident == "f64" && function == "from" => self.cast(operand, Kind::Real, whole),
            ([receiver, arguments @ ..], _) if owner.ident == "f64" => {
                let receiver = self.real(receiver);
                self.method(receiver, &function, arguments).map_or(Value::Unknown, Value::Real)
            }
            _ => Value::Unknown,
        }
    }

    fn method(&mut self, x: NodeId, method: &str, arguments: &[&Expr]) -> Option<NodeId> {
        use Function::{Abs, Add, Div, Mul, Powi, Sub};
        if let ("powi", &[exponent]) = (method, arguments) {
            let exponent = match self.value(exponent) {
                Value::Integer(node) if self.is_literal(node) => node,
                _ if self.flows(exponent) => return None,
                value => {
                    let meaning = if let Value::Integer(node) = value { Some(node) } else { None };
                    self.opaque(
                        &syn::parse_quote!(::core::convert::identity::<i32>(#exponent) as f64),
                        Form::Real,
                        0,
                        meaning,
                    )
                }
            };
            return Some(self.tree.apply(Powi, &[x, exponent]));
        }
        let composite = ["recip", "fract", "to_radians", "to_degrees", "log", "copysign", "mul_add"].contains(&method);
        let function = METHODS.iter().find(|&&(name, _, count)| name == method && count == arguments.len());
        if function.is_none() && !composite {
            return None;
        }
        let operands: Vec<NodeId> =
            [x].into_iter().chain(arguments.iter().map(|argument| self.real(argument))).collect();
        let tree = &mut self.tree;
        let (function, operands) = match (method, &operands[1..]) {
            ("recip", []) => (Div, vec![tree.literal("1.0"), x]),
            ("fract", []) => (Sub, vec![x, tree.apply(Function::Stair(Stair::Trunc), &[x])]),
            ("to_radians", []) => (Mul, vec![x, tree.add(Node::Constant(1f64.to_radians().to_bits()))]),
            ("to_degrees", []) => (Mul, vec![x, tree.add(Node::Constant(1f64.to_degrees().to_bits()))]),
            ("log", &[base]) => (Div, [x, base].map(|node| tree.apply(Function::Smooth(Smooth::Ln), &[node])).to_vec()),
            ("copysign", &[sign]) => {
                (Mul, vec![tree.apply(Abs, &[x]), tree.apply(Function::Stair(Stair::Signum), &[sign])])
            }
            ("mul_add", &[factor, term]) => (Add, vec![tree.apply(Mul, &[x, factor]), term]),
            _ => (function?.1, operands),
        };
        Some(tree.apply(function, &operands))
    }

    /// Looks no deeper than a sign, since reading each argument twice would take exponential time.
    fn is_plain_integer(&mut self, expression: &Expr) -> bool {
        match unwrapped(expression) {
            Expr::Unary(unary) => self.is_plain_integer(&unary.expr),
            Expr::Cast(cast) => matches!(Kind::of(&cast.ty), Kind::Integer { .. }),
            Expr::Lit(_) | Expr::Path(_) => matches!(self.value(expression), Value::Integer(_)),
            _ => false,
        }
    }

    fn is_literal(&self, node: NodeId) -> bool {
        match self.tree.node(node) {
            Node::Apply(Function::Neg, operands) => self.is_literal(operands[0]),
            node => matches!(node, Node::Literal(_)),
        }
    }
}
