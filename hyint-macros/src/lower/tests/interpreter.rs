//! Runs tapes, graphs and Taylor decompositions on `f64`, by the textbook formulas.

use std::collections::BTreeMap;

use crate::lower::Program;
use crate::lower::corners::Nonsmooth;
use crate::lower::equations::{CornerArgument, CornerKind, Derivative, Flows};
use crate::lower::tape::{Operand, Operation, Statement, Store};
use crate::lower::taylor::decompose::{ProductKind, Row, Term};
use crate::lower::taylor::graph::{Expr, ExprId, Graph, Operator};
use crate::lower::taylor::stages::{Series, Target};
use crate::model::Model;
use crate::model::symbols::TIME;
use crate::model::tree::{Binary, Function, NodeId, Relation, Smooth, Stair};

/// How many terms a series gets.
const TERMS: usize = 24;

pub(super) struct Machine<'a> {
    model: &'a Model,
    program: &'a Program,
    t: f64,
    /// The numbers of the layout. All that is outside it has its start value, which must be a literal.
    pub(super) x: Vec<f64>,
    hoisted: Vec<f64>,
    branches: Vec<f64>,
    /// A condition is 0 or 1.
    pub(super) nodes: BTreeMap<NodeId, f64>,
    /// Whether a tape has found a node exactly between two branches.
    pub(super) has_tied: bool,
}

impl<'a> Machine<'a> {
    /// Computes the hoisted values, and locks the corners at this point.
    pub(super) fn new(model: &'a Model, program: &'a Program, t: f64, x: &[f64]) -> Self {
        let (hoisted, branches, nodes) = Default::default();
        let mut machine = Self { model, program, t, x: x.to_vec(), hoisted, branches, nodes, has_tied: false };
        machine.run(&program.hoisted.tape);
        machine.hoisted = program.hoisted.results.iter().map(|id| machine.nodes[id]).collect();
        for corner in &program.equations.corners {
            machine.nodes.clear();
            machine.run(&corner.tape);
            let argument = match corner.argument {
                CornerArgument::Value(a) => machine.get(a),
                CornerArgument::Difference(a, b) => machine.get(a) - machine.get(b),
                CornerArgument::Quotient(a, b) => machine.get(a) / machine.get(b).abs(),
            };
            machine.branches.push(match corner.kind {
                CornerKind::Kink => argument.signum(),
                CornerKind::Test(relation) => holds(relation, argument),
                CornerKind::Stair(function) => stair(function, argument),
            });
        }
        machine.nodes.clear();
        machine
    }

    fn get(&self, operand: Operand) -> f64 {
        self.nodes[&operand.node]
    }

    pub(super) fn run(&mut self, tape: &[Statement]) {
        for statement in tape {
            match *statement {
                Statement::Let(id, ref operation) => drop(self.nodes.insert(id, self.operate(operation))),
                Statement::Tie(a, b) => self.has_tied |= self.get(a) == b.map_or(0.0, |b| self.get(b)),
                Statement::Edge { argument, divisor, .. } => {
                    self.has_tied |= (self.get(argument) / divisor.map_or(1.0, |b| self.get(b))).fract() == 0.0;
                }
                Statement::Call(_) | Statement::Reduce(..) => panic!("only rustc can run opaque code and lists"),
            }
        }
    }

    /// Runs a store whose target is the layout.
    pub(super) fn assign(&mut self, store: &Store) {
        self.nodes.clear();
        self.run(&store.tape);
        for (index, value) in &store.writes {
            self.x[index.known] = self.get(*value);
        }
    }

    pub(super) fn derivatives(&mut self, flows: &Flows, state: usize) -> Vec<f64> {
        let mut results = vec![f64::NAN; self.program.layout.size.known];
        self.nodes.clear();
        for derivative in flows.shared.iter().chain(&flows.by_case[state]) {
            let Derivative::Components(store) = derivative else { panic!("only rustc can run opaque code") };
            self.run(&store.tape);
            store.writes.iter().for_each(|(index, value)| results[index.known] = self.get(*value));
        }
        results
    }

    fn operate(&self, operation: &Operation) -> f64 {
        let all = |operands: &[Operand]| operands.iter().map(|&operand| self.get(operand)).collect::<Vec<_>>();
        match *operation {
            Operation::Literal(value) => value,
            Operation::Bits(bits) => f64::from_bits(bits),
            Operation::Time => self.t,
            Operation::Load(ref index) => self.x[index.known],
            Operation::Field((id, component)) => {
                self.model.tree.literal_value(self.model.start_values[&id][component]).unwrap()
            }
            Operation::Hoisted(index) => self.hoisted[index],
            Operation::Copy(id) => self.nodes[&id],
            Operation::LeafNumber(..)
            | Operation::LeafTruth(_)
            | Operation::LeafEntry(..)
            | Operation::FieldEntry(..) => panic!("only rustc can run opaque code and lists"),
            Operation::Apply(function, ref operands) => apply(function, &all(operands)),
            Operation::Square(a) => self.get(a) * self.get(a),
            Operation::Scale(a, b) => self.get(a) * self.nodes[&b],
            Operation::WholePower(a, b) | Operation::PlainPower(a, b) => self.get(a).powf(self.nodes[&b]),
            Operation::SteadyPower(a, b) => self.get(a).powf(self.get(b)),
            Operation::Locked(ref corners, operation, ref operands) => {
                let corner = corners[0].known as usize;
                let (x, branch) = (all(operands), self.branches[corner]);
                match operation {
                    Nonsmooth::Abs => branch * x[0],
                    Nonsmooth::Min => pick(branch, x[1], x[0]),
                    Nonsmooth::Max => pick(branch, x[0], x[1]),
                    Nonsmooth::Clamp => pick(self.branches[corner + 1], x[2], pick(branch, x[0], x[1])),
                    Nonsmooth::Compare(_) | Nonsmooth::Stair(_) => branch,
                    Nonsmooth::Remainder(..) => x[0] - branch * x[1].abs(),
                }
            }
            Operation::If(condition, [yes, no]) => pick(self.nodes[&condition], self.get(yes), self.get(no)),
            Operation::Truth(holds) => holds.into(),
            Operation::Compare(relation, [a, b]) => holds(relation, self.get(a) - self.get(b)),
            Operation::Not(id) => 1.0 - self.nodes[&id],
            Operation::All(ref parts) => parts.iter().map(|id| self.nodes[id]).fold(1.0, f64::min),
            Operation::Any(ref parts) => parts.iter().map(|id| self.nodes[id]).fold(0.0, f64::max),
        }
    }

    /// The nodes that the expression reads must have been computed.
    pub(super) fn evaluate(&self, graph: &Graph, id: ExprId) -> f64 {
        let (operator, x): (_, Vec<_>) = match graph[id] {
            Expr::Variable((TIME, _)) => return self.t,
            Expr::Variable(variable) => return self.x[self.program.layout.index(variable).known],
            Expr::Node(node) | Expr::Flag(node) => return self.nodes[&node],
            Expr::Number(bits) => return f64::from_bits(bits),
            Expr::Branch(ref corner) => return self.branches[corner.known as usize],
            Expr::Apply(operator, ref ids) => (operator, ids.iter().map(|&id| self.evaluate(graph, id)).collect()),
        };
        match operator {
            Operator::Neg => -x[0],
            Operator::Add => x[0] + x[1],
            Operator::Sub => x[0] - x[1],
            Operator::Mul => x[0] * x[1],
            Operator::Div => x[0] / x[1],
            Operator::Power => x[0].powf(x[1]),
            Operator::Smooth(function) => smooth(function, x[0]),
            Operator::Pick => pick(x[0], x[1], x[2]),
            Operator::Abs => x[0].abs(),
            Operator::CopySign => x[0].copysign(x[1]),
            Operator::Finite => x[0].clamp(-f64::MAX, f64::MAX),
        }
    }

    /// The terms of each continuous variable over a step of this size.
    pub(super) fn expand(&mut self, state: usize, h: f64) -> Vec<Vec<f64>> {
        let expansions = &self.program.expansions;
        let mut variables: Vec<_> = self.x.iter().map(|&value| vec![value]).collect();
        for k in 0..TERMS {
            let series = &expansions.flows[expansions.flow_of_case[state]];
            let Target::Derivatives(indices) = &series.stages[0].target else { panic!("a flat flow is one stage") };
            for (index, derivative) in indices.iter().zip(self.terms(series, &variables, h)) {
                variables[index.known].push(h * derivative[k] / (k + 1) as f64);
            }
        }
        variables
    }

    /// As many terms of each result as the variables have.
    pub(super) fn terms(&mut self, series: &Series, variables: &[Vec<f64>], h: f64) -> Vec<Vec<f64>> {
        self.nodes.clear();
        let series = &series.stages[0];
        series.constants.tapes.iter().for_each(|tape| self.run(tape));
        let graph = &self.program.expansions.graph;
        let constants: Vec<_> = series.constants.values.iter().map(|&id| self.evaluate(graph, id)).collect();
        let (rows, stored, count) = (&series.terms.rows, series.terms.stored(), variables[0].len());
        let term = |all: &[Vec<f64>], term: Term, k: usize| match term {
            Term::Constant(slot) => constants[slot] * f64::from(k == 0),
            Term::Row(row) => all[row][k],
        };
        let mut all: Vec<Vec<f64>> = vec![Vec::new(); rows.len()];
        for (k, own) in (0..count).flat_map(|k| (0..rows.len()).map(move |own| (k, own))) {
            let history = |row: usize| {
                assert!(stored.contains(&row) || matches!(rows[row], Row::Variable(_)), "row {row} is not stored");
                &all[row]
            };
            let (order, term) = (k as f64, |own: Term| term(&all, own, k));
            let value = match rows[own] {
                Row::Time => [self.t, h].get(k).copied().unwrap_or(0.0),
                Row::Variable(ref index) => variables[index.known][k],
                Row::Staged(_) => panic!("a flat flow is one stage"),
                Row::Constant(slot) => term(Term::Constant(slot)),
                Row::Pick { flag, yes, no } => pick(constants[flag], term(yes), term(no)),
                Row::Sum { left, right, subtracts, fused } => {
                    let mut sides = [term(left), term(right)];
                    if let Some(fused) = fused {
                        sides[usize::from(fused.is_right)] = constants[fused.factor] * all[fused.base][k];
                    }
                    if subtracts { sides[0] - sides[1] } else { sides[0] + sides[1] }
                }
                Row::Scale { factor, base } => constants[factor] * all[base][k],
                Row::Product(kind, factors) => {
                    let [a, b] = factors.map(history);
                    match kind {
                        ProductKind::General => (0..=k).map(|i| a[i] * b[k - i]).sum(),
                        ProductKind::WithLine => (0..=k.min(1)).map(|i| a[i] * b[k - i]).sum(),
                        ProductKind::OfMultiples => (0..=k).map(|i| a[i.min(k - i)] * b[i.max(k - i)]).sum(),
                    }
                }
                Row::Quotient { numerator, divisor } => {
                    let (v, w) = (history(divisor), history(own));
                    (term(numerator) - (1..=k).map(|i| v[i] * w[k - i]).sum::<f64>()) / v[0]
                }
                Row::Power { base, exponent, root } if k == 0 => {
                    root.map_or(all[base][0].powf(constants[exponent]), |root| smooth(root, all[base][0]))
                }
                Row::Power { base, exponent, .. } => {
                    let (u, w, p) = (history(base), history(own), constants[exponent]);
                    (1..=k).map(|i| ((p + 1.0) * i as f64 - order) * u[i] * w[k - i]).sum::<f64>() / (order * u[0])
                }
                Row::Function { function, argument, .. } if k == 0 => smooth(function, all[argument][0]),
                Row::Function { argument, derivative, of_line, .. } => {
                    let (u, d) = (history(argument), history(derivative));
                    (1..=if of_line { 1 } else { k }).map(|i| i as f64 * u[i] * d[k - i]).sum::<f64>() / order
                }
            };
            all[own].push(value);
        }
        series.terms.results.iter().map(|&result| (0..count).map(|k| term(&all, result, k)).collect()).collect()
    }
}

fn pick(flag: f64, yes: f64, no: f64) -> f64 {
    if flag > 0.0 { yes } else { no }
}

fn holds(relation: Relation, gap: f64) -> f64 {
    f64::from(match relation {
        Relation::Less => gap < 0.0,
        Relation::AtMost => gap <= 0.0,
        Relation::Equal => gap == 0.0,
        Relation::Unequal => gap != 0.0,
        Relation::AtLeast => gap >= 0.0,
        Relation::Greater => gap > 0.0,
    })
}

fn apply(function: Function, x: &[f64]) -> f64 {
    match function {
        Function::Neg => -x[0],
        Function::Add => x[0] + x[1],
        Function::Sub => x[0] - x[1],
        Function::Mul => x[0] * x[1],
        Function::Div => x[0] / x[1],
        Function::Abs => x[0].abs(),
        Function::Min => x[0].min(x[1]),
        Function::Max => x[0].max(x[1]),
        Function::Clamp => x[0].clamp(x[1], x[2]),
        Function::Powi | Function::Powf => x[0].powf(x[1]),
        Function::Smooth(function) => smooth(function, x[0]),
        Function::Stair(function) => stair(function, x[0]),
        Function::Binary(Binary::Atan2) => x[0].atan2(x[1]),
        Function::Binary(Binary::Hypot) => x[0].hypot(x[1]),
        Function::Binary(Binary::Rem) => x[0] % x[1],
        Function::Binary(Binary::RemEuclid) => x[0].rem_euclid(x[1]),
    }
}

fn stair(function: Stair, x: f64) -> f64 {
    match function {
        Stair::Floor => x.floor(),
        Stair::Ceil => x.ceil(),
        Stair::Round => x.round(),
        Stair::Trunc => x.trunc(),
        Stair::Signum => x.signum(),
    }
}

fn smooth(function: Smooth, x: f64) -> f64 {
    match function {
        Smooth::Sqrt => x.sqrt(),
        Smooth::Cbrt => x.cbrt(),
        Smooth::Exp => x.exp(),
        Smooth::Exp2 => x.exp2(),
        Smooth::ExpM1 => x.exp_m1(),
        Smooth::Ln => x.ln(),
        Smooth::Ln1p => x.ln_1p(),
        Smooth::Log2 => x.log2(),
        Smooth::Log10 => x.log10(),
        Smooth::Sin => x.sin(),
        Smooth::Cos => x.cos(),
        Smooth::Tan => x.tan(),
        Smooth::Asin => x.asin(),
        Smooth::Acos => x.acos(),
        Smooth::Atan => x.atan(),
        Smooth::Sinh => x.sinh(),
        Smooth::Cosh => x.cosh(),
        Smooth::Tanh => x.tanh(),
        Smooth::Asinh => x.asinh(),
        Smooth::Acosh => x.acosh(),
        Smooth::Atanh => x.atanh(),
    }
}
