//! The Taylor series of a flow: the code for one more term of every variable.
//!
//! The tree is first lowered to a few operations that have recurrences. A value gets a whole series only if a product
//! or a function needs its earlier terms.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::corners::flow_nodes;
use super::tape::{Done, Tapes, name};
use crate::model::symbols::TIME;
use crate::model::tree::{Function, Node, NodeId};
use crate::model::{Flow, Model, State};
use crate::parse::Role;

/// Larger models are left to Runge–Kutta methods, whose code is shorter.
const MOST_NODES: usize = 2000;
/// Each order gets its own code while the flows of all states together have no more products and nodes than this.
const MOST_UNROLLED: (usize, usize) = (12, 160);

/// What `Equations` needs of the series.
pub(super) struct Expansion {
    /// The body of `expand`, for each state.
    pub(super) bodies: Vec<TokenStream>,
    /// A variant of the engine's `Analytic`.
    pub(super) kind: TokenStream,
}

pub(super) fn expansion(tapes: &mut Tapes) -> Expansion {
    let model = tapes.model;
    let mut flows: Vec<&State> = Vec::new();
    for state in model.states.iter().filter(|state| !state.is_final) {
        if !flows.iter().any(|other| other.flows == state.flows) {
            flows.push(state);
        }
    }
    let size: usize = flows.iter().map(|state| flow_nodes(model, state).len()).sum();
    let lowered = flows.iter().map(|state| Lowering::of(tapes, state).filter(|_| size <= MOST_NODES));
    let Some(lowered) = lowered.collect::<Option<Vec<_>>>().filter(|all| !all.is_empty()) else {
        return Expansion { bodies: vec![quote!(0)], kind: quote!(No) };
    };
    let unrolls = lowered.iter().map(|flow| flow.products).sum::<usize>() <= MOST_UNROLLED.0 && size <= MOST_UNROLLED.1;
    let kind = match (
        lowered.iter().any(|flow| flow.is_wild),
        lowered.iter().any(|flow| flow.products > 0 || flow.reads_time),
    ) {
        (true, _) => quote!(Wild),
        (false, true) => quote!(Tame),
        (false, false) => quote!(Linear),
    };
    let bodies: Vec<_> = lowered.into_iter().map(|flow| flow.body(tapes, unrolls)).collect();
    let of_state =
        |state: &State| bodies[flows.iter().position(|other| other.flows == state.flows).unwrap_or(0)].clone();
    Expansion { bodies: model.states.iter().map(of_state).collect(), kind }
}

#[derive(Clone)]
enum Value {
    /// An `f64` that is the same throughout a step.
    Constant(TokenStream),
    /// The number of a statement.
    Moving(usize),
}
use Value::{Constant, Moving};

#[derive(Default)]
struct Lowering {
    /// The code for term `__k` of each value. Only the variables' own terms are there before it runs.
    statements: Vec<TokenStream>,
    /// The values whose whole series is kept, the variables by their places, and those that are straight lines.
    kept: BTreeSet<usize>,
    variables: BTreeMap<usize, TokenStream>,
    lines: BTreeSet<usize>,
    /// The sine and the cosine of each argument, circular or hyperbolic.
    pairs: BTreeMap<(usize, bool), [usize; 2]>,
    /// The nodes to compute before the first term.
    constants: Vec<NodeId>,
    /// The place and the derivative of each variable.
    slopes: Vec<(TokenStream, Value)>,
    products: usize,
    reads_time: bool,
    /// Whether its series can look harmless where the flow is not, as that of `exp` does far down its tail.
    is_wild: bool,
}

fn local(number: usize) -> Ident {
    format_ident!("__s{number}")
}

impl Lowering {
    fn of(tapes: &Tapes, state: &State) -> Option<Self> {
        let (model, mut lowering, mut values) = (tapes.model, Self::default(), BTreeMap::<NodeId, Value>::new());
        for id in flow_nodes(model, state) {
            let node = model.tree.node(id);
            let operands: Vec<Value> = node.operands().iter().map(|operand| values[operand].clone()).collect();
            let value = lowering.node(tapes, id, &operands)?;
            if let Constant(_) = value {
                lowering.constants.push(id);
            }
            values.insert(id, value);
        }
        for (id, flow) in &state.flows {
            let Flow::Components(nodes) = flow else { return None };
            let places = (0..nodes.len()).map(|component| tapes.offsets[id].and(component));
            lowering.slopes.extend(places.zip(nodes).map(|(place, node)| (quote!(#place), values[node].clone())));
        }
        Some(lowering).filter(|lowering| !lowering.slopes.is_empty())
    }

    fn node(&mut self, tapes: &Tapes, id: NodeId, operands: &[Value]) -> Option<Value> {
        let (model, own) = (tapes.model, name(id));
        let piece =
            |offset: usize| tapes.corners.numbers.get(&id).map(|number| quote!(__scope.pieces[#number + #offset]));
        let moves = operands.iter().any(|operand| matches!(operand, Moving(_)));
        Some(match *model.tree.node(id) {
            Node::Variable(TIME, _) => {
                self.reads_time = true;
                self.line(
                    quote!(match __k {
                        0 => __t,
                        1 => __h,
                        _ => 0.0,
                    }),
                    true,
                )
            }
            Node::Variable(symbol, component) if model.symbols[symbol].role == Role::Continuous => {
                let place = tapes.offsets[&symbol].and(component);
                self.variables.insert(self.statements.len(), quote!(#place));
                self.line(quote!(__series[#place][__k]), false)
            }
            Node::Opaque { .. } if model.symbols.move_by_themselves(&model.sources_of(&[id])) => return None,
            Node::If([condition, ..]) if moves => {
                let (condition, yes, no) = (name(condition), term(&operands[1]), term(&operands[2]));
                self.line(quote!(if #condition == __hyint::Truth::True { #yes } else { #no }), false)
            }
            // A corner is held through the step.
            Node::Compare(..) | Node::Apply(Function::Stair(_), _) if moves => {
                piece(0).map(|_| Constant(quote!(#own)))?
            }
            Node::Apply(function, ref nodes) if moves => self.apply(model, function, operands, nodes, &piece)?,
            _ => Constant(quote!(#own)),
        })
    }

    fn apply(
        &mut self,
        model: &Model,
        function: Function,
        operands: &[Value],
        nodes: &[NodeId],
        piece: &dyn Fn(usize) -> Option<TokenStream>,
    ) -> Option<Value> {
        let (a, b) = (&operands[0], &operands[operands.len() - 1]);
        let mut pick = |piece: TokenStream, yes: &Value, no: &Value| {
            let (yes, no) = (term(yes), term(no));
            self.line(quote!(if #piece > 0.0 { #yes } else { #no }), false)
        };
        Some(match (function, b) {
            (Function::Max, _) => pick(piece(0)?, a, b),
            (Function::Min, _) => pick(piece(0)?, b, a),
            (Function::Clamp, _) => {
                let raised = pick(piece(0)?, a, &operands[1]);
                pick(piece(1)?, b, &raised)
            }
            (Function::Abs, _) => self.product(&Constant(piece(0)?), a),
            (Function::Neg, _) => self.product(&Constant(quote!(-1.0)), a),
            (Function::Add, _) => self.sum(a, b, false),
            (Function::Sub, _) => self.sum(a, b, true),
            (Function::Mul, _) => self.product(a, b),
            (Function::Div, _) => self.quotient(a, b),
            (Function::Binary("Rem" | "RemEuclid"), Constant(divisor)) => {
                let piece = piece(0)?;
                self.sum(a, &Constant(quote!(__hyint::Real::abs(#divisor) * #piece)), true)
            }
            (Function::Binary("Hypot"), _) => {
                let squares = [a, b].map(|side| self.product(side, side));
                let sum = self.sum(&squares[0], &squares[1], false);
                self.smooth("Sqrt", &sum)?
            }
            (Function::Powi | Function::Powf, Constant(exponent)) => match small_power(model, nodes[1]) {
                Some(2) => self.product(a, a),
                Some(count) => (1..count).fold(a.clone(), |power, _| self.product(&power, a)),
                None => self.power(a, exponent, &quote!(__hyint::Real::powf(__base, #exponent))),
            },
            (Function::Powf, _) => {
                let logarithm = self.smooth("Ln", a)?;
                let exponent = self.product(&logarithm, b);
                self.smooth("Exp", &exponent)?
            }
            (Function::Smooth(name), _) => self.smooth(name, a)?,
            _ => return None,
        })
    }

    fn line(&mut self, code: TokenStream, is_straight: bool) -> Value {
        self.lines.extend(is_straight.then_some(self.statements.len()));
        self.statements.push(code);
        Moving(self.statements.len() - 1)
    }

    fn is_straight(&self, value: &Value) -> bool {
        !matches!(value, Moving(number) if !self.lines.contains(number))
    }

    /// A reference to all terms of a value.
    fn series(&mut self, value: &Value) -> TokenStream {
        let number = match value {
            &Moving(number) => number,
            Constant(_) => {
                self.line(term(value), true);
                self.statements.len() - 1
            }
        };
        self.whole(number)
    }

    fn whole(&mut self, number: usize) -> TokenStream {
        if let Some(place) = self.variables.get(&number) {
            return quote!(&__series[#place]);
        }
        self.kept.insert(number);
        let all = format_ident!("__w{number}");
        quote!(&#all)
    }

    fn sum(&mut self, a: &Value, b: &Value, subtracts: bool) -> Value {
        let ([x, y], sign) = ([a, b].map(term), if subtracts { quote!(-) } else { quote!(+) });
        let is_straight = self.is_straight(a) && self.is_straight(b);
        match (a, b) {
            (Constant(a), Constant(b)) => Constant(quote!((#a #sign #b))),
            (_, Constant(b)) => self.line(quote!(if __k == 0 { #x #sign #b } else { #x }), is_straight),
            _ => self.line(quote!(#x #sign #y), is_straight),
        }
    }

    fn product(&mut self, a: &Value, b: &Value) -> Value {
        match (a, b) {
            (Constant(a), Constant(b)) => Constant(quote!((#a * #b))),
            (Constant(factor), other) | (other, Constant(factor)) => {
                let value = term(other);
                self.line(quote!((#factor) * #value), self.is_straight(other))
            }
            (Moving(first), Moving(second)) => {
                let [a, b] = [a, b].map(|factor| self.series(factor));
                self.products += 1;
                self.line(
                    if first == second {
                        quote!(__hyint::term::square(#a, __k))
                    } else {
                        quote!(__hyint::term::product(#a, #b, __k))
                    },
                    false,
                )
            }
        }
    }

    fn quotient(&mut self, a: &Value, b: &Value) -> Value {
        if let Constant(divisor) = b {
            return self.product(a, &Constant(quote!((1.0 / #divisor))));
        }
        let (numerator, b) = (term(a), self.series(b));
        let own = self.whole(self.statements.len());
        (self.products, self.is_wild) = (self.products + 1, true);
        self.line(quote!(__hyint::term::quotient(#numerator, #b, #own, __k)), false)
    }

    fn power(&mut self, a: &Value, exponent: &TokenStream, first: &TokenStream) -> Value {
        let a = self.series(a);
        let own = self.whole(self.statements.len());
        (self.products, self.is_wild) = (self.products + 1, true);
        self.line(quote!(__hyint::term::power(#a, #exponent, #own, __k, |__base| #first)), false)
    }

    /// A function is computed from the earlier terms of its derivative, which may in turn be computed from it.
    fn function(
        &mut self,
        name: &str,
        a: &Value,
        derivative: impl FnOnce(&mut Self, &Value) -> Option<Value>,
    ) -> Option<Value> {
        let (recurrence, name) =
            (if self.is_straight(a) { quote!(function_of_line) } else { quote!(function) }, format_ident!("{name}"));
        self.products += usize::from(!self.is_straight(a));
        let (a, number) = (self.series(a), self.statements.len());
        let own = self.line(TokenStream::new(), false);
        let derivative = derivative(self, &own)?;
        let derivative = self.series(&derivative);
        self.statements[number] = quote!(__hyint::term::#recurrence(__hyint::Smooth::#name, #a, #derivative, __k));
        Some(own)
    }

    fn smooth(&mut self, name: &str, a: &Value) -> Option<Value> {
        let (one, number) = (Constant(quote!(1.0)), |value: f64| Constant(quote!(#value)));
        let apply = |function: TokenStream| quote!(__hyint::Real::smooth(__base, __hyint::Smooth::#function));
        if let (Moving(argument), "Sin" | "Cos" | "Sinh" | "Cosh") = (a, name) {
            let (key, is_cosine) = ((*argument, name.ends_with('h')), name.starts_with('C'));
            if !self.pairs.contains_key(&key) {
                let (mut cosine, [first, second]) = (None, if key.1 { ["Sinh", "Cosh"] } else { ["Sin", "Cos"] });
                let sine = self.function(first, a, |this, sine| {
                    cosine = this.function(second, a, |this, _| {
                        Some(this.product(&number(if key.1 { 1.0 } else { -1.0 }), sine))
                    });
                    cosine.clone()
                })?;
                let (Moving(sine), Some(Moving(cosine))) = (sine, cosine) else { return None };
                self.pairs.insert(key, [sine, cosine]);
            }
            self.is_wild |= key.1;
            return Some(Moving(self.pairs[&key][usize::from(is_cosine)]));
        }
        self.is_wild = true;
        let plus_square = |this: &mut Self, x: &Value, subtracts: bool| {
            let square = this.product(x, x);
            this.sum(&one, &square, subtracts)
        };
        let inverse_root =
            |this: &mut Self, x: &Value| this.power(x, &quote!(-0.5), &quote!(__hyint::Real::powf(__base, -0.5)));
        match name {
            "Sqrt" => Some(self.power(a, &quote!(0.5), &apply(quote!(Sqrt)))),
            "Cbrt" => Some(self.power(a, &quote!(1.0 / 3.0), &apply(quote!(Cbrt)))),
            _ => self.function(name, a, |this, own| {
                Some(match name {
                    "Exp" => own.clone(),
                    "Exp2" => this.product(&number(std::f64::consts::LN_2), own),
                    "ExpM1" => this.sum(own, &one, false),
                    "Tan" | "Tanh" => plus_square(this, own, name == "Tanh"),
                    "Ln" => this.quotient(&one, a),
                    "Log2" => this.quotient(&number(std::f64::consts::LOG2_E), a),
                    "Log10" => this.quotient(&number(std::f64::consts::LOG10_E), a),
                    "Ln1p" | "Atan" | "Atanh" => {
                        let below = if name == "Ln1p" {
                            this.sum(a, &one, false)
                        } else {
                            plus_square(this, a, name == "Atanh")
                        };
                        this.quotient(&one, &below)
                    }
                    _ => {
                        let below = plus_square(this, a, name != "Asinh");
                        let below = if name == "Acosh" { this.product(&number(-1.0), &below) } else { below };
                        let root = inverse_root(this, &below);
                        if name == "Acos" { this.product(&number(-1.0), &root) } else { root }
                    }
                })
            }),
        }
    }

    fn body(self, tapes: &mut Tapes, unrolls: bool) -> TokenStream {
        let constants = tapes.compute(&self.constants, &mut Done::in_flow());
        let kept = self.kept.iter().map(|number| format_ident!("__w{number}"));
        let statements = self.statements.iter().enumerate().map(|(number, code)| {
            let (own, all) = (local(number), format_ident!("__w{number}"));
            let keep = self.kept.contains(&number).then(|| quote!(#all[__k] = #own;));
            quote!(let #own: f64 = #code; #keep)
        });
        let (places, slopes): (Vec<_>, Vec<_>) = self.slopes.iter().map(|(place, slope)| (place, term(slope))).unzip();
        quote! {
            #constants
            #(let mut #kept = __hyint::Series::default();)*
            let mut __order = 0;
            __hyint::each_order::<#unrolls>(#[cfg_attr(not(debug_assertions), inline(always))] |__k| {
                #(#statements)*
                let __factor = __h * (1.0 / (__k + 1) as f64);
                #(__series[#places][__k + 1] = __factor * #slopes;)*
                __order = __k + 1;
                __enough(__series, __order)
            });
            __order
        }
    }
}

fn term(value: &Value) -> TokenStream {
    match value {
        Constant(value) => quote!((if __k == 0 { #value } else { -0.0 })),
        &Moving(number) => quote::ToTokens::into_token_stream(local(number)),
    }
}

/// An exponent that is worth multiplying out. The recurrence of a power would divide by a base that may be zero.
fn small_power(model: &Model, exponent: NodeId) -> Option<usize> {
    let Node::Literal(digits) = model.tree.node(exponent) else { return None };
    (1..=6).find(|&count| digits.parse() == Ok(count as f64))
}
