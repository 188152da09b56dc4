//! The unknowns. Arithmetic is multiplied out, so that equal terms are one unknown however they are spelt.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::formula::{Atom, Formula};
use super::image::{Image, image, pi};
use super::linear::Linear;
use super::number::{Rational, common_denominator, is_negative};
use super::range::Range;
use crate::model::symbols::{Pace, SymbolId};
use crate::model::tree::{Function, LeafId, Relation};

pub(crate) type UnknownId = usize;
pub(crate) type FormId = usize;

/// A product with more terms than this is not multiplied out.
const MOST_TERMS: usize = 64;
const HIGHEST_POWER: i32 = 64;
/// A range whose ends are longer than this is not raised to a power.
const HEAVIEST_POWER: u64 = 20_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// One component of a name. Stage 0 is the present, and the others are moments of a reset.
    Variable {
        symbol: SymbolId,
        component: usize,
        stage: usize,
    },
    Opaque {
        leaf: LeafId,
        component: usize,
        stage: usize,
    },
    /// A value that is too large to follow.
    Unread(usize),
    /// A value that the user does not see, such as the number of a tick.
    Helper(usize),
    /// The direction in which an unknown moves.
    Rate(UnknownId),
    Pi,
    Sum(Linear),
    Product(Vec<(UnknownId, i32)>),
    Call(Function, Vec<Linear>),
}

/// How a value is had for a witness.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Grasp {
    Chosen,
    Computed,
    Opaque,
}

/// What is known of an unknown, or of a sum of them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nature {
    pub(crate) whole: bool,
    /// Whether it can pass through a value, as the time, continuous variables and real inputs can.
    pub(crate) moves: bool,
    pub(crate) pace: Pace,
    pub(crate) grasp: Grasp,
}

impl Nature {
    pub(crate) const PLAIN: Self = Self { whole: true, moves: false, pace: Pace::Fixed, grasp: Grasp::Chosen };

    pub(crate) fn joined(self, other: Self) -> Self {
        Self {
            whole: self.whole && other.whole,
            moves: self.moves || other.moves,
            pace: self.pace.max(other.pace),
            grasp: self.grasp.max(other.grasp),
        }
    }
}

pub(crate) struct Unknown {
    pub(crate) term: Term,
    pub(crate) nature: Nature,
    pub(crate) range: Range,
    /// The unknowns that its value or its facts read.
    parts: Vec<UnknownId>,
    /// What holds of it always, besides its range.
    pub(crate) fact: Formula,
    /// Products of sums that it was multiplied out of: the two factors, and the result.
    pub(crate) products: Vec<[Linear; 3]>,
}

/// A sum with no constant, scaled to one fixed spelling.
pub(crate) struct Form {
    pub(crate) sum: Linear,
    pub(crate) nature: Nature,
}

#[derive(Default)]
pub(crate) struct Terms {
    unknowns: Vec<Unknown>,
    by_term: HashMap<Term, UnknownId>,
    forms: Vec<Form>,
    by_sum: HashMap<Linear, FormId>,
}

impl std::ops::Index<UnknownId> for Terms {
    type Output = Unknown;

    fn index(&self, id: UnknownId) -> &Unknown {
        &self.unknowns[id]
    }
}

impl Terms {
    pub(crate) fn form(&self, atom: &Atom) -> &Form {
        &self.forms[atom.form]
    }

    /// The left side minus the right.
    pub(crate) fn gap(&self, atom: &Atom) -> Linear {
        Linear { terms: self.form(atom).sum.terms.clone(), constant: -&atom.bound }
    }

    pub(crate) fn nature(&self, sum: &Linear) -> Nature {
        let nature = sum.unknowns().fold(Nature::PLAIN, |nature, id| nature.joined(self[id].nature));
        let whole = sum.constant.is_int() && sum.terms.iter().all(|(_, coefficient)| coefficient.is_int());
        Nature { whole: whole && nature.whole, ..nature }
    }

    /// An unknown that is not computed from others.
    pub(crate) fn basic(&mut self, term: Term, nature: Nature, range: Range) -> UnknownId {
        self.by_term.get(&term).copied().unwrap_or_else(|| self.push(term, nature, range, Vec::new()))
    }

    pub(crate) fn helper(&mut self, whole: bool, range: Range) -> UnknownId {
        let nature = Nature { whole, pace: Pace::Jumping, ..Nature::PLAIN };
        self.basic(Term::Helper(self.unknowns.len()), nature, range)
    }

    pub(crate) fn unread(&mut self, like: Nature) -> UnknownId {
        self.basic(Term::Unread(self.unknowns.len()), Nature { whole: false, grasp: Grasp::Opaque, ..like }, Range::ALL)
    }

    pub(crate) fn pi(&mut self) -> Linear {
        Linear::unknown(self.basic(Term::Pi, Nature { whole: false, grasp: Grasp::Computed, ..Nature::PLAIN }, pi()))
    }

    fn push(&mut self, term: Term, nature: Nature, range: Range, parts: Vec<UnknownId>) -> UnknownId {
        self.by_term.insert(term.clone(), self.unknowns.len());
        self.unknowns.push(Unknown { term, nature, range, parts, fact: Formula::TRUE, products: Vec::new() });
        self.unknowns.len() - 1
    }

    pub(crate) fn define(&mut self, id: UnknownId, fact: Formula) {
        let parts: Vec<_> = fact.atoms().into_iter().flat_map(|atom| self.form(atom).sum.unknowns()).collect();
        self.unknowns[id].parts.extend(parts.into_iter().filter(|&part| part != id));
        self.unknowns[id].fact = fact;
    }

    fn computed(&mut self, term: Term, parts: Vec<UnknownId>, whole: bool) -> Linear {
        if let Some(&id) = self.by_term.get(&term) {
            return Linear::unknown(id);
        }
        let nature = parts.iter().fold(Nature::PLAIN, |nature, &id| nature.joined(self[id].nature));
        let Image { range, defined } = self.image(&term, &mut |sum| self.static_range(sum));
        if let Some(value) = range.as_point().filter(|_| defined) {
            return Linear::constant(value.clone());
        }
        let nature =
            Nature { whole, moves: nature.moves && !whole, grasp: nature.grasp.max(Grasp::Computed), ..nature };
        Linear::unknown(self.push(term, nature, range, parts))
    }

    /// The values of a sum, by what always holds of its unknowns.
    pub(crate) fn static_range(&self, sum: &Linear) -> Range {
        let start = Range::point(sum.constant.clone());
        sum.terms.iter().fold(start, |range, (id, coefficient)| range.plus(&self[*id].range.scaled(coefficient)))
    }

    /// The values of a computed term, from those of its arguments.
    pub(super) fn image(&self, term: &Term, range_of: &mut dyn FnMut(&Linear) -> Range) -> Image {
        match term {
            Term::Sum(sum) => Image { range: range_of(sum), defined: true },
            Term::Product(factors) => {
                let mut product = Image { range: Range::point(Rational::ONE), defined: true };
                for &(id, power) in factors {
                    let mut base = range_of(&Linear::unknown(id));
                    if base.weight() * u64::from(power.unsigned_abs()).pow(2) + product.range.weight() > HEAVIEST_POWER
                    {
                        base = Range::ALL;
                    }
                    product.defined &= power > 0 || base.is_all(Relation::Unequal);
                    product.range = product.range.times(&base.power(power));
                }
                product
            }
            Term::Call(function, arguments) => {
                let moving = arguments.iter().any(|argument| self.nature(argument).moves);
                image(*function, &arguments.iter().map(range_of).collect::<Vec<_>>(), moving)
            }
            Term::Pi => Image { range: pi(), defined: true },
            _ => Image { range: Range::ALL, defined: false },
        }
    }

    /// These unknowns and all that they read, each after its parts.
    pub(crate) fn closure(&self, roots: impl IntoIterator<Item = UnknownId>) -> Vec<UnknownId> {
        let (mut found, mut pending) = (BTreeSet::new(), roots.into_iter().collect::<Vec<_>>());
        while let Some(id) = pending.pop() {
            if found.insert(id) {
                pending.extend(&self[id].parts);
            }
        }
        found.into_iter().collect()
    }

    pub(crate) fn unknowns_of(&self, formula: &Formula) -> Vec<UnknownId> {
        self.closure(formula.atoms().into_iter().flat_map(|atom| self.form(atom).sum.unknowns()))
    }

    /// The values of a sum where the chosen unknowns have these. None if it is not surely defined there.
    pub(crate) fn evaluate(&self, sum: &Linear, chosen: &BTreeMap<UnknownId, Range>) -> Option<Range> {
        let mut values: BTreeMap<UnknownId, Range> = BTreeMap::new();
        let add_up = |sum: &Linear, values: &BTreeMap<UnknownId, Range>| {
            let start = Range::point(sum.constant.clone());
            sum.terms.iter().fold(start, |range, (id, coefficient)| range.plus(&values[id].scaled(coefficient)))
        };
        for id in self.closure(sum.unknowns()) {
            let value = match self[id].nature.grasp {
                Grasp::Chosen => chosen.get(&id)?.clone(),
                Grasp::Computed => {
                    let image = self.image(&self[id].term, &mut |argument| add_up(argument, &values));
                    image.defined.then_some(image.range)?
                }
                Grasp::Opaque => return None,
            };
            values.insert(id, value);
        }
        Some(add_up(sum, &values))
    }

    /// `gap relation 0`, as an atom unless the gap is constant.
    pub(crate) fn atom(&mut self, gap: &Linear, relation: Relation) -> Result<Atom, bool> {
        let Some((_, lead)) = gap.terms.first() else {
            return Err(Range::point(gap.constant.clone()).is_all(relation));
        };
        let relation = if is_negative(lead) { relation.mirrored() } else { relation };
        let mut sum = if lead.is_one() { gap.clone() } else { gap.scaled(&(Rational::ONE / lead)) };
        if sum.unknowns().all(|id| self[id].nature.whole) {
            sum = sum.scaled(&common_denominator(sum.terms.iter().map(|(_, coefficient)| coefficient)));
        }
        let bound = -std::mem::take(&mut sum.constant);
        let form = self.by_sum.get(&sum).copied().unwrap_or_else(|| {
            self.forms.push(Form { nature: self.nature(&sum), sum: sum.clone() });
            self.by_sum.insert(sum, self.forms.len() - 1);
            self.forms.len() - 1
        });
        Ok(Atom { form, relation, bound, whole: self.forms[form].nature.whole })
    }

    pub(crate) fn compare(&mut self, gap: &Linear, relation: Relation) -> Formula {
        self.atom(gap, relation).map_or_else(Formula::Constant, |atom| atom.with(atom.relation))
    }

    /// Whether an unknown that is 0 or 1 is 1.
    pub(crate) fn is_set(&mut self, flag: UnknownId) -> Formula {
        self.compare(&Linear::unknown(flag), Relation::Greater)
    }

    /// The direction in which a sum moves.
    pub(crate) fn rate(&mut self, sum: &Linear) -> Linear {
        let mut rate = Linear::default();
        for (id, coefficient) in &sum.terms {
            let nature = self[*id].nature;
            if nature.moves {
                let grasp = if nature.grasp == Grasp::Chosen { Grasp::Chosen } else { Grasp::Opaque };
                let own = self.basic(Term::Rate(*id), Nature { moves: false, grasp, ..nature }, Range::ALL);
                rate = rate.plus_scaled(&Linear::unknown(own), coefficient);
            }
        }
        rate
    }

    fn factors(&self, id: UnknownId) -> Vec<(UnknownId, i32)> {
        if let Term::Product(factors) = &self[id].term { factors.clone() } else { vec![(id, 1)] }
    }

    fn merged(&self, a: UnknownId, b: UnknownId) -> Vec<(UnknownId, i32)> {
        let mut powers = BTreeMap::new();
        for (id, power) in self.factors(a).into_iter().chain(self.factors(b)) {
            *powers.entry(id).or_insert(0) += power;
        }
        powers.into_iter().filter(|&(_, power)| power != 0).collect()
    }

    fn monomial(&mut self, factors: Vec<(UnknownId, i32)>) -> Linear {
        let parts: Vec<_> = factors.iter().map(|&(id, _)| id).collect();
        match factors[..] {
            [] => Linear::constant(Rational::ONE),
            [(id, 1)] => Linear::unknown(id),
            _ if factors.iter().any(|(_, power)| power.abs() > HIGHEST_POWER) => {
                let like = parts.iter().fold(Nature::PLAIN, |nature, &id| nature.joined(self[id].nature));
                Linear::unknown(self.unread(like))
            }
            _ => {
                let whole = factors.iter().all(|&(id, power)| power > 0 && self[id].nature.whole);
                self.computed(Term::Product(factors), parts, whole)
            }
        }
    }

    /// A sum as a multiple of one unknown.
    fn grouped(&mut self, sum: &Linear) -> Linear {
        if sum.terms.len() + usize::from(!sum.constant.is_zero()) <= 1 {
            return sum.clone();
        }
        let lead = sum.terms[0].1.clone();
        let unit = sum.scaled(&(Rational::ONE / &lead));
        let group = self.computed(Term::Sum(unit.clone()), unit.unknowns().collect(), false);
        if let Some(id) = group.unknowns().next() {
            let fact = self.compare(&group.minus(&unit), Relation::Equal);
            self.unknowns[id].fact = fact;
        }
        group.scaled(&lead)
    }

    /// Multiplies out, with `monomial` to give the product of two unknowns.
    fn expand(
        a: &Linear,
        b: &Linear,
        mut monomial: impl FnMut(UnknownId, UnknownId) -> Option<Linear>,
    ) -> Option<Linear> {
        let mut product = Linear::default();
        for (left, x) in &a.terms {
            for (right, y) in &b.terms {
                product = product.plus_scaled(&monomial(*left, *right)?, &(x * y));
            }
        }
        let both = Linear::constant(&a.constant * &b.constant);
        Some(product.plus_scaled(a, &b.constant).plus_scaled(b, &a.constant).minus(&both))
    }

    pub(crate) fn multiply(&mut self, a: &Linear, b: &Linear) -> Linear {
        if let Some((factor, other)) = a.as_constant().map(|a| (a, b)).or(b.as_constant().map(|b| (b, a))) {
            return other.scaled(factor);
        }
        if a.terms.len() * b.terms.len() > MOST_TERMS {
            let (a, b) = (self.grouped(a), self.grouped(b));
            return self.multiply(&a, &b);
        }
        let product = Self::expand(a, b, |a, b| Some(self.monomial(self.merged(a, b)))).unwrap_or_default();
        // `(x - y)²` is not negative, which its three terms do not show.
        let entry = [a.clone(), b.clone(), product.clone()];
        if let Some(last) = product.unknowns().last().filter(|_| product.terms.len() > 1)
            && self[last].products.len() < 8
            && !self[last].products.contains(&entry)
        {
            self.unknowns[last].products.push(entry);
        }
        product
    }

    /// The product, if it needs no unknown beyond the sorted ones that are `present`.
    pub(super) fn multiply_among(&self, a: &Linear, b: &Linear, present: &[UnknownId]) -> Option<Linear> {
        Self::expand(a, b, |a, b| {
            let factors = self.merged(a, b);
            let id = match factors[..] {
                [] => return Some(Linear::constant(Rational::ONE)),
                [(id, 1)] => id,
                _ => *self.by_term.get(&Term::Product(factors))?,
            };
            present.binary_search(&id).ok().map(|_| Linear::unknown(id))
        })
    }

    pub(crate) fn divide(&mut self, a: &Linear, b: &Linear) -> Linear {
        if let Some(ratio) = a.ratio_to(b) {
            return Linear::constant(ratio);
        }
        let divisor = self.grouped(b);
        let inverse = match (&divisor.terms[..], divisor.constant.is_zero()) {
            ([(id, coefficient)], _) => {
                let factors = self.factors(*id).into_iter().map(|(id, power)| (id, -power)).collect();
                self.monomial(factors).scaled(&(Rational::ONE / coefficient))
            }
            (_, false) => Linear::constant(Rational::ONE / &divisor.constant),
            (_, true) => return Linear::unknown(self.unread(self.nature(a))),
        };
        self.multiply(a, &inverse)
    }

    fn power(&mut self, base: &Linear, exponent: i32) -> Linear {
        let one = Linear::constant(Rational::ONE);
        match exponent {
            ..0 => {
                let inverse = self.divide(&one, base);
                self.power(&inverse, -exponent)
            }
            0 => one,
            1 => base.clone(),
            _ => {
                let half = self.power(base, exponent / 2);
                let square = self.multiply(&half, &half);
                if exponent % 2 == 0 { square } else { self.multiply(&square, base) }
            }
        }
    }

    /// Applies any function that does not split into cases.
    pub(crate) fn apply(&mut self, function: Function, arguments: &[Linear]) -> Linear {
        let (a, b) = (&arguments[0], &arguments[arguments.len() - 1]);
        match function {
            Function::Neg => a.scaled(&Rational::NEG_ONE),
            Function::Add => a.plus(b),
            Function::Sub => a.minus(b),
            Function::Mul => self.multiply(a, b),
            Function::Div => self.divide(a, b),
            Function::Binary("Hypot") => {
                let squares = self.multiply(a, a).plus(&self.multiply(b, b));
                self.call(Function::Smooth("Sqrt"), vec![squares])
            }
            Function::Powi | Function::Powf => {
                let small = |value: Rational| i32::try_from(value.numerator()).ok().filter(|_| value.is_int());
                let halves = b.as_constant().and_then(|exponent| small(exponent * Rational::from(2)));
                let is_light =
                    |halves: &i32| a.weight() * u64::from(halves.unsigned_abs()) <= 2 * HIGHEST_POWER as u64 * 4;
                match halves.filter(|halves| halves.unsigned_abs() <= 2 * HIGHEST_POWER as u32 && is_light(halves)) {
                    Some(halves) if halves % 2 == 0 => self.power(a, halves / 2),
                    Some(1) => self.call(Function::Smooth("Sqrt"), vec![a.clone()]),
                    _ => self.call(Function::Powf, arguments.to_vec()),
                }
            }
            _ => self.call(function, arguments.to_vec()),
        }
    }

    fn call(&mut self, function: Function, mut arguments: Vec<Linear>) -> Linear {
        // `sin(-x)` is `-sin(x)`, and `cos(-x)` is `cos(x)`.
        let parity = match function {
            Function::Smooth("Sin" | "Tan" | "Asin" | "Atan" | "Sinh" | "Tanh" | "Asinh" | "Atanh" | "Cbrt") => {
                Some(-1)
            }
            Function::Smooth("Cos" | "Cosh") => Some(1),
            _ => None,
        };
        let flip = parity.filter(|_| arguments[0].terms.first().is_some_and(|(_, lead)| is_negative(lead)));
        if flip.is_some() {
            arguments[0] = arguments[0].scaled(&Rational::NEG_ONE);
        }
        let (parts, argument) = (arguments.iter().flat_map(Linear::unknowns).collect(), arguments[0].clone());
        let value = self.computed(Term::Call(function, arguments), parts, matches!(function, Function::Stair(_)));
        // How far a stair can lie below and above its argument, in halves.
        let reach = match function {
            Function::Stair("Floor") => Some((-2, 0)),
            Function::Stair("Ceil") => Some((0, 2)),
            Function::Stair("Round") => Some((-1, 1)),
            Function::Stair("Trunc") => Some((-2, 2)),
            _ => None,
        };
        if let Some(((below, above), id)) = reach.zip(value.unknowns().next()) {
            let past = |halves: i32| {
                value.minus(&argument).minus(&Linear::constant(Rational::from(halves) / Rational::from(2)))
            };
            let fact = self.compare(&past(below), Relation::AtLeast).and(&self.compare(&past(above), Relation::AtMost));
            self.unknowns[id].fact = fact;
        }
        value.scaled(&flip.unwrap_or(1).into())
    }
}
