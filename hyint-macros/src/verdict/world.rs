//! Reads the model's tree as exact arithmetic and logic.

use std::collections::{BTreeMap, HashMap};
use std::f64::consts;
use std::rc::Rc;

use quote::ToTokens;

use crate::logic::Budget;
use crate::logic::cases::Cases;
use crate::logic::formula::Formula;
use crate::logic::linear::Linear;
use crate::logic::number::{Rational, decimal};
use crate::logic::range::Range;
use crate::logic::solver::may_hold;
use crate::logic::terms::{Grasp, Nature, Term, Terms, UnknownId};
use crate::model::Model;
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::symbols::{SymbolId, TIME};
use crate::model::tree::{Binary, Form, Function, LeafId, Node, NodeId, Relation, Smooth};
use crate::parse::Role;

/// Tuned: the work that reading a model may take. What is left after that stands as unknowns.
const READING_BUDGET: u64 = 1_000_000;
/// Tuned: the part of that for finding out whether a number has a sign.
const SIGN_BUDGET: u64 = 4000;
/// Tuned: a condition with more comparisons stands as an unknown.
const MAX_FORMULA_SIZE: usize = 2048;
/// Derived: two formulas for one named constant differ by a few roundings of 1.1e-16, and different constants by over
/// 1e-2 of their size.
const CONSTANT_TOLERANCE: f64 = 1e-14;

/// Which values the parameters have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Parameters {
    /// Any: for proofs.
    Free,
    /// Their defaults: for findings.
    Defaults,
}

#[derive(Clone)]
pub(super) enum Value {
    Number(Cases),
    Truth(Formula),
}

#[derive(Clone)]
pub(super) struct Reading {
    pub(super) value: Value,
    /// Whether it can change between jumps.
    pub(super) moves: bool,
    /// Whether it can then skip over values.
    pub(super) steps: bool,
    /// The nodes outside whose domains it may be NaN or infinite.
    pub(super) hazards: Vec<NodeId>,
}

/// A moment at which expressions are read: the present, or one on the way through a reset.
#[derive(Default)]
pub(super) struct Moment {
    /// How many assignments each variable has yet to go through until the present.
    pub(super) stages: BTreeMap<SymbolId, usize>,
    /// Tells the moments of one reset apart. The present is 0.
    pub(super) number: usize,
    /// What the index of a family stands for.
    member: Index,
    pub(super) known: Known,
    of_other_members: HashMap<Index, Known>,
}

/// What has been read for one member.
#[derive(Default)]
pub(super) struct Known {
    readings: HashMap<NodeId, Reading>,
    pub(super) domains: HashMap<NodeId, Formula>,
    /// The comparisons of guards, by their event functions. Through a `let`, many guards can share many of them.
    pub(super) levels: BTreeMap<(usize, Relation), Formula>,
}

impl Moment {
    pub(super) fn new(stages: BTreeMap<SymbolId, usize>, number: usize) -> Self {
        Self { stages, number, ..Self::default() }
    }

    /// Has all that follows read for this member.
    pub(super) fn turn_to(&mut self, member: &Index) {
        if *member != self.member {
            let known = self.of_other_members.remove(member).unwrap_or_default();
            let earlier = std::mem::replace(&mut self.member, member.clone());
            self.of_other_members.insert(earlier, std::mem::replace(&mut self.known, known));
        }
    }

    /// Tells apart the values that code has before what it reads is assigned.
    pub(super) fn stage_of(&self, sources: impl IntoIterator<Item = SymbolId>) -> usize {
        let is_past = sources.into_iter().any(|source| self.stages.get(&source).is_some_and(|&stage| stage > 0));
        if is_past { self.number } else { 0 }
    }
}

pub(super) struct World<'m> {
    pub(super) model: &'m Model,
    pub(super) terms: Terms,
    pub(super) moment: Moment,
    parameters: Parameters,
    reading: Budget,
    /// What the `require`s say.
    pub(super) facts: Formula,
    pub(super) instants: super::instants::Instants,
    pub(super) guards: HashMap<super::instants::Trigger, Rc<super::instants::Condition>>,
}

impl<'m> World<'m> {
    pub(super) fn new(model: &'m Model, parameters: Parameters) -> Self {
        let mut world = Self {
            model,
            terms: Terms::default(),
            moment: Moment::default(),
            parameters,
            reading: Budget { left: READING_BUDGET },
            facts: Formula::TRUE,
            instants: Default::default(),
            guards: HashMap::new(),
        };
        // Unknowns are numbered, and witnesses chosen, in the order of declaration.
        for (id, symbol) in model.symbols.iter().filter(|(_, own)| !own.is_definition() && own.role != Role::State) {
            for component in 0..symbol.kind.components().unwrap_or(1).min(16) {
                world.unknown(id, component.into(), 0);
            }
        }
        world.facts = Formula::all(model.requires.iter().map(|require| world.truth(require.condition)));
        world
    }

    pub(super) fn time(&mut self) -> Linear {
        Linear::unknown(self.unknown(TIME, 0.into(), 0))
    }

    pub(super) fn truth(&mut self, node: NodeId) -> Formula {
        let value = self.read(node).value;
        self.as_truth(value)
    }

    pub(super) fn number(&mut self, node: NodeId) -> Cases {
        let value = self.read(node).value;
        self.as_number(value)
    }

    /// That a component of a variable, at a stage, has the value of a node.
    pub(super) fn equation(&mut self, symbol: SymbolId, component: Index, stage: usize, node: NodeId) -> Formula {
        let variable = Cases::of(Linear::unknown(self.unknown(symbol, component, stage)));
        let value = self.number(node);
        self.compare(&variable, &value, Relation::Equal)
    }

    pub(super) fn compare(&mut self, left: &Cases, right: &Cases, relation: Relation) -> Formula {
        Cases::apply(&mut self.terms, Function::Sub, vec![left.clone(), right.clone()]).sign(&mut self.terms, relation)
    }

    /// Whether a number may have this relation to zero. If finding out takes too long, it may.
    pub(super) fn can_be(&mut self, number: &Cases, relation: Relation) -> bool {
        let is_free = |id| self.terms[id].range == Range::ALL;
        if let [(_, value)] = &number.iter().collect::<Vec<_>>()[..]
            && value.unknowns().all(|id| self.terms[id].nature.grasp == Grasp::Chosen)
            && value.unknowns().any(is_free)
        {
            return true;
        }
        let (formula, granted) = (number.sign(&mut self.terms, relation), self.reading.left.min(SIGN_BUDGET));
        let mut budget = Budget { left: granted };
        let answer = granted == 0 || may_hold(&mut self.terms, &mut budget, &formula, &Formula::TRUE) != Ok(false);
        self.reading.left -= granted - budget.left;
        answer
    }

    /// Reads the operands first, with a stack of its own: a chain of `let`s may be as long as it likes.
    pub(super) fn read(&mut self, root: NodeId) -> Reading {
        let mut pending = vec![root];
        while let Some(&id) = pending.last() {
            let operands = self.operands(id);
            let before = pending.len();
            pending.extend(operands.iter().filter(|operand| !self.moment.known.readings.contains_key(operand)));
            if pending.len() == before {
                pending.pop();
                if !self.moment.known.readings.contains_key(&id) {
                    let operands = operands.iter().map(|operand| self.moment.known.readings[operand].clone()).collect();
                    let reading = self.combine(id, operands);
                    self.moment.known.readings.insert(id, reading);
                }
            }
        }
        self.moment.known.readings[&root].clone()
    }

    fn operands(&self, id: NodeId) -> &'m [NodeId] {
        let model = self.model;
        match model.tree.node(id) {
            Node::Opaque { meaning, .. } => meaning.as_slice(),
            &Node::Variable(symbol, component) => self.default_of(symbol, &component.into()),
            Node::Element(symbol, index) => self.default_of(*symbol, &index.at(&self.moment.member)),
            Node::Entry(..) | Node::Reduce(..) => &[],
            node => node.operands(),
        }
    }

    /// The node that a component of a parameter stands for, if it has its default and the macro can read that.
    fn default_of(&self, symbol: SymbolId, component: &Index) -> &'m [NodeId] {
        let nodes = self.model.start_values.get(&symbol).filter(|_| self.has_default(symbol));
        let component = component.literal().and_then(|own| usize::try_from(own).ok());
        nodes.zip(component).and_then(|(nodes, own)| nodes.get(own..=own)).unwrap_or_default()
    }

    fn has_default(&self, symbol: SymbolId) -> bool {
        self.parameters == Parameters::Defaults && self.model.symbols[symbol].role == Role::Param
    }

    /// The present member, if one of these nodes differs by it.
    pub(super) fn member_for(&self, nodes: &[NodeId]) -> Index {
        let is_indexed = nodes.iter().any(|&node| self.model.tree.traits(node).is_indexed);
        if is_indexed { self.moment.member.clone() } else { Index::default() }
    }

    fn combine(&mut self, id: NodeId, mut operands: Vec<Reading>) -> Reading {
        let tree = &self.model.tree;
        let node = tree.node(id);
        match *node {
            Node::Variable(..) | Node::Element(..) | Node::Opaque { .. } if !operands.is_empty() => {
                return operands.swap_remove(0);
            }
            Node::Variable(symbol, component) => return self.variable(symbol, component.into()),
            Node::Element(symbol, ref index) => return self.variable(symbol, index.at(&self.moment.member)),
            Node::Opaque { leaf, component, .. } => return self.opaque(leaf, component, None),
            Node::Entry(whole, [ref index, _]) if let Node::Opaque { leaf, .. } = *tree.node(whole) => {
                return self.opaque(leaf, 0, Some(index));
            }
            Node::Reduce(..) => return self.reduction(id),
            _ => {}
        }
        let is_followed = self.reading.left > 0 || operands.is_empty();
        let mut hazards = Vec::new();
        if is_followed {
            self.reveal_failures(id, &mut operands);
            hazards = self.hazards(id, &operands);
        }
        let moves = operands.iter().any(|operand| operand.moves);
        let steps = operands.iter().any(|operand| operand.steps)
            || match node {
                Node::Apply(Function::Div, _) => operands[1].moves,
                Node::Apply(Function::Powi | Function::Powf, _) => {
                    operands[0].moves
                        && !(self.is_always(&operands[1], Relation::AtLeast)
                            || self.is_always(&operands[0], Relation::Greater))
                }
                Node::Apply(Function::Binary(Binary::Hypot), _) => false,
                Node::Apply(Function::Stair(_) | Function::Binary(_) | Function::Smooth(Smooth::Tan), _) => moves,
                Node::Compare(..) => moves,
                _ => false,
            };
        let size = |value: &Value| match value {
            Value::Number(cases) => cases.weight(),
            Value::Truth(formula) => formula.size() as u64,
        };
        let value = is_followed
            .then(|| self.evaluate(node, operands.into_iter().map(|operand| operand.value).collect()))
            .inspect(|value| self.reading.left = self.reading.left.saturating_sub(size(value)))
            .filter(|value| !matches!(value, Value::Truth(formula) if formula.size() > MAX_FORMULA_SIZE));
        let nature = Nature { moves, pace: tree.traits(id).pace, ..Nature::PLAIN };
        let value = value.unwrap_or_else(|| Value::Number(Cases::of(Linear::unknown(self.terms.unread(nature)))));
        Reading { value, moves, steps, hazards }
    }

    /// Whether a number plainly has this relation to zero.
    pub(super) fn is_always(&self, reading: &Reading, relation: Relation) -> bool {
        let Value::Number(cases) = &reading.value else { return false };
        cases.iter().all(|(_, value)| self.terms.static_range(value).is_all(relation))
    }

    fn evaluate(&mut self, node: &Node, mut operands: Vec<Value>) -> Value {
        let mut numbers = |world: &mut Self, from: usize| -> Vec<Cases> {
            operands.drain(from..).map(|value| world.as_number(value)).collect()
        };
        match *node {
            Node::Literal(ref digits) => Value::Number(Cases::of(Linear::constant(decimal(digits)))),
            Node::Constant(bits) => Value::Number(Cases::of(self.constant(f64::from_bits(bits)))),
            Node::Apply(function, _) => {
                let arguments = numbers(self, 0);
                Value::Number(Cases::apply(&mut self.terms, function, arguments))
            }
            Node::Compare(relation, _) => {
                let sides = numbers(self, 0);
                Value::Truth(self.compare(&sides[0], &sides[1], relation))
            }
            Node::If(_) => {
                let branches = numbers(self, 1);
                let condition = self.as_truth(operands.swap_remove(0));
                Value::Number(Cases::branch(&mut self.terms, &condition, &branches[0], &branches[1]))
            }
            Node::Truth(holds) => Value::Truth(Formula::Constant(holds)),
            _ => {
                let parts = operands.into_iter().map(|value| self.as_truth(value));
                Value::Truth(match node {
                    Node::Any(_) => Formula::any(parts),
                    Node::Not(_) => Formula::all(parts).negated(),
                    _ => Formula::all(parts),
                })
            }
        }
    }

    /// A `bool` is the number 0 or 1, and a number that stands for a condition is positive where that holds.
    pub(super) fn as_truth(&mut self, value: Value) -> Formula {
        match value {
            Value::Truth(formula) => formula,
            Value::Number(cases) => cases.sign(&mut self.terms, Relation::Greater),
        }
    }

    fn as_number(&mut self, value: Value) -> Cases {
        match value {
            Value::Number(cases) => cases,
            Value::Truth(formula) => {
                let [one, zero] = [Rational::ONE, Rational::ZERO].map(|value| Cases::of(Linear::constant(value)));
                Cases::branch(&mut self.terms, &formula, &one, &zero)
            }
        }
    }

    pub(super) fn can_move(&self, symbol: SymbolId) -> bool {
        let symbol = &self.model.symbols[symbol];
        match symbol.role {
            Role::Time | Role::Continuous => true,
            Role::Input => !matches!(symbol.entry_kind(), Kind::Bool | Kind::Integer { .. }),
            _ => false,
        }
    }

    pub(super) fn unknown(&mut self, symbol: SymbolId, component: Index, stage: usize) -> UnknownId {
        let declared = &self.model.symbols[symbol];
        let (whole, range) = match declared.entry_kind() {
            Kind::Bool => (true, Range::FLAG),
            Kind::Integer { signed } => (true, integers(declared.ty.as_ref(), signed)),
            _ => (false, Range::ALL),
        };
        // A default that cannot be read, as that of a list, is not ours to choose.
        let is_unread = self.has_default(symbol) && self.default_of(symbol, &component).is_empty();
        let grasp = if is_unread { Grasp::Opaque } else { Grasp::Chosen };
        let nature = Nature { whole, moves: self.can_move(symbol), pace: declared.pace(), grasp };
        self.terms.basic(Term::Variable { symbol, component, stage }, nature, range)
    }

    fn variable(&mut self, symbol: SymbolId, component: Index) -> Reading {
        let (symbols, stage) = (&self.model.symbols, self.moment.stages.get(&symbol).copied().unwrap_or(0));
        let value = Value::Number(Cases::of(match symbols[symbol].role {
            Role::Index => self.index_value(&component),
            Role::State => self.activity(Some(symbols.state_of(symbol)), &component, stage),
            _ => Linear::unknown(self.unknown(symbol, component, stage)),
        }));
        Reading { value, moves: self.can_move(symbol), steps: false, hazards: Vec::new() }
    }

    /// The same code gives the same value, until something that it reads is assigned.
    fn opaque(&mut self, leaf: LeafId, component: usize, entry: Option<&Index>) -> Reading {
        let written = &self.model.tree.leaves[leaf];
        let sources = self.model.symbols.sources(&written.code.reads);
        let moves = sources.iter().any(|&source| self.can_move(source));
        let (whole, range) = match written.form {
            Form::Bool | Form::Sign => (true, Range::FLAG),
            ref form => (matches!(form, Form::Integer), Range::ALL),
        };
        let nature = Nature { whole, moves: moves && !whole, pace: written.pace, grasp: Grasp::Opaque };
        let indices = written.member.iter().map(|[member, _]| member).chain(entry);
        let indices = indices.map(|index| index.at(&self.moment.member)).collect();
        let term = Term::Opaque { leaf, component, indices, stage: self.moment.stage_of(sources) };
        let value = Value::Number(Cases::of(Linear::unknown(self.terms.basic(term, nature, range))));
        Reading { value, moves, steps: moves, hazards: Vec::new() }
    }

    /// A named constant as the real number that it stands for, so that `2.0 * PI` is `TAU`.
    fn constant(&mut self, value: f64) -> Linear {
        let fraction = |above: i32, below: i32| Rational::from(above) / Rational::from(below);
        let is = |other: f64| (value - other).abs() < CONSTANT_TOLERANCE * value;
        let mut of_pi = [(2, 1), (1, 1), (1, 2), (1, 3), (1, 4), (1, 6), (1, 8), (1, 180)].into_iter();
        if let Some((above, below)) = of_pi.find(|&(a, b)| is(consts::PI * f64::from(a) / f64::from(b))) {
            return self.terms.pi().scaled(&fraction(above, below));
        }
        let calls = [
            (consts::E, Smooth::Exp, fraction(1, 1)),
            (consts::SQRT_2, Smooth::Sqrt, fraction(2, 1)),
            (consts::FRAC_1_SQRT_2, Smooth::Sqrt, fraction(1, 2)),
            (consts::LN_2, Smooth::Ln, fraction(2, 1)),
            (consts::LN_10, Smooth::Ln, fraction(10, 1)),
        ];
        match calls.into_iter().find(|&(constant, ..)| is(constant)) {
            Some((_, function, argument)) => {
                self.terms.apply(Function::Smooth(function), &[Linear::constant(argument)])
            }
            None if is(1f64.to_degrees()) => {
                let pi = self.terms.pi();
                self.terms.divide(&Linear::constant(fraction(180, 1)), &pi)
            }
            None => Linear::unknown(self.terms.unread(Nature::PLAIN)),
        }
    }
}

/// The values of an integer type. Only the short ones have ends that a guard is likely to name.
fn integers(ty: Option<&syn::Type>, signed: bool) -> Range {
    let between = |low: i32, high: i32| Range::between(low.into(), high.into());
    match ty.map(|ty| ty.to_token_stream().to_string()).as_deref() {
        Some("u8") => between(0, u8::MAX.into()),
        Some("i8") => between(i8::MIN.into(), i8::MAX.into()),
        Some("u16") => between(0, u16::MAX.into()),
        Some("i16") => between(i16::MIN.into(), i16::MAX.into()),
        _ if signed => Range::ALL,
        _ => Range::NOT_NEGATIVE,
    }
}
