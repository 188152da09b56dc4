//! The unknowns, and what is known of each.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::formula::{Atom, Formula};
use super::image::{Image, image, pi};
use super::linear::Linear;
use super::number::{Rational, common_denominator, is_negative};
use super::range::Range;
use crate::model::index::Index;
use crate::model::symbols::{Pace, SymbolId};
use crate::model::tree::{Function, LeafId, NodeId, Relation};

pub(crate) type UnknownId = usize;
pub(crate) type FormId = usize;

/// Tuned: a range whose ends are longer than this is not raised to a power.
const MAX_POWER_WEIGHT: u64 = 20_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// One component of a name. Stage 0 is the present, and the others are moments of a reset.
    Variable {
        symbol: SymbolId,
        component: Index,
        stage: usize,
    },
    Opaque {
        leaf: LeafId,
        component: usize,
        /// The member that it is run for, and the entry of it that is read, as far as it has those.
        indices: Vec<Index>,
        stage: usize,
    },
    /// A sum over a list, or its least or greatest entry.
    Reduction {
        node: NodeId,
        stage: usize,
    },
    /// One of the constants or unknown members in an index.
    Size(usize),
    /// A value that is too large to follow.
    Unread(usize),
    /// What stands for the operand of a node where that is NaN or infinite.
    Undefined {
        node: NodeId,
        index: usize,
        member: Index,
        stage: usize,
    },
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
    pub(super) unknowns: Vec<Unknown>,
    pub(super) by_term: HashMap<Term, UnknownId>,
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

    pub(super) fn computed(&mut self, term: Term, parts: Vec<UnknownId>, whole: bool) -> Linear {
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
                    if base.weight() * u64::from(power.unsigned_abs()).pow(2) + product.range.weight()
                        > MAX_POWER_WEIGHT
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

    pub(crate) fn moves(&self, atom: &Atom) -> bool {
        self.form(atom).nature.moves
    }

    /// A formula with the boundaries of the comparisons that move added to it.
    pub(crate) fn with_boundaries(&self, formula: &Formula) -> Formula {
        formula.map_atoms(|atom| match atom.relation {
            _ if !self.moves(atom) => None,
            Relation::Less => Some(atom.with(Relation::AtMost)),
            Relation::Greater => Some(atom.with(Relation::AtLeast)),
            Relation::Unequal => Some(Formula::TRUE),
            _ => None,
        })
    }

    pub(crate) fn without_boundaries(&self, formula: &Formula) -> Formula {
        formula.map_atoms(|atom| match atom.relation {
            _ if !self.moves(atom) => None,
            Relation::AtMost => Some(atom.with(Relation::Less)),
            Relation::AtLeast => Some(atom.with(Relation::Greater)),
            Relation::Equal => Some(Formula::FALSE),
            _ => None,
        })
    }

    /// A formula with every comparison that cannot be evaluated taken to hold, or not to.
    pub(crate) fn with_opaque_as(&self, formula: &Formula, holds: bool) -> Formula {
        formula.map_atoms(|atom| (self.form(atom).nature.grasp == Grasp::Opaque).then_some(Formula::Constant(holds)))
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
}
