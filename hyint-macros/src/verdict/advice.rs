//! The `require` that would make two guards exclusive.
//!
//! From each case in which both hold, the variables are removed by Fourier–Motzkin elimination: each lower bound is
//! combined with each upper bound. What remains are conditions on the parameters, and the opposite of one that the
//! defaults break rules the case out.

use super::world::World;
use crate::logic::formula::{Atom, Formula};
use crate::logic::linear::Linear;
use crate::logic::number::{Rational, is_negative};
use crate::logic::solver::find_case;
use crate::logic::terms::{Term, UnknownId};
use crate::logic::{Bounded, Budget};
use crate::model::symbols::Pace;
use crate::model::tree::Relation;
use crate::parse::Role;

/// Tuned: advice with more conditions would not help a reader.
const MAX_CONDITIONS: usize = 6;
/// Tuned: eliminating a variable can square the count of inequalities. Those past this many are dropped.
const MAX_INEQUALITIES: usize = 200;

/// A sum that is positive, or with `false` not negative.
type Inequality = (Linear, bool);

impl World<'_> {
    /// Comparisons of parameters under which `together` cannot hold, and that the defaults do not break.
    pub(super) fn missing_requirement(
        &mut self,
        together: &Formula,
        budget: &mut Budget,
    ) -> Bounded<Option<Vec<Atom>>> {
        let unknowns = self.terms.unknowns_of(together);
        let defaults = self.defaults(&unknowns);
        let signs = self.signs(&unknowns, &defaults, budget)?;
        for start in [Vec::new(), signs.clone()] {
            if let Some(mut conditions) = self.rule_out(together, start, &defaults, budget)? {
                for index in (0..conditions.len()).rev() {
                    let condition = conditions.remove(index);
                    if self.may_hold(&together.and(&all(&conditions)), budget)? {
                        conditions.insert(index, condition);
                        self.shorten(&mut conditions, index, &signs, together, budget)?;
                    }
                }
                let is_possible = self.may_hold(&defaults.and(&all(&conditions)), budget)?;
                return Ok(Some(conditions).filter(|conditions| is_possible && !conditions.is_empty()));
            }
        }
        Ok(None)
    }

    /// Makes `period * duty > 0.0` into `duty > 0.0`, if that is enough.
    fn shorten(
        &mut self,
        conditions: &mut [Atom],
        index: usize,
        signs: &[Atom],
        together: &Formula,
        budget: &mut Budget,
    ) -> Bounded<()> {
        let gap = self.terms.gap(&conditions[index]);
        let gap = self.without_factor(gap, signs, Pace::Fixed);
        if let Formula::Atom(shorter) = self.terms.compare(&gap, conditions[index].relation) {
            let longer = std::mem::replace(&mut conditions[index], shorter);
            if self.code(&conditions[index]).is_none() || self.may_hold(&together.and(&all(conditions)), budget)? {
                conditions[index] = longer;
            }
        }
        Ok(())
    }

    fn is_parameter(&self, id: UnknownId) -> bool {
        matches!(self.terms[id].term, Term::Variable { symbol, .. } if self.model.symbols[symbol].role == Role::Param)
    }

    fn defaults(&mut self, unknowns: &[UnknownId]) -> Formula {
        let mut equations = Vec::new();
        for &id in unknowns {
            if let (true, Term::Variable { symbol, component, .. }) =
                (self.is_parameter(id), self.terms[id].term.clone())
            {
                let position = component.literal().and_then(|own| usize::try_from(own).ok());
                let node = self.model.start_values.get(&symbol).and_then(|nodes| nodes.get(position?));
                equations.extend(node.map(|&node| self.equation(symbol, component, 0, node)));
            }
        }
        Formula::all(equations)
    }

    /// The signs that the parameters have by default. A product with one is linear only once its sign is known.
    fn signs(&mut self, unknowns: &[UnknownId], defaults: &Formula, budget: &mut Budget) -> Bounded<Vec<Atom>> {
        let mut signs = Vec::new();
        for (&id, relation) in unknowns.iter().flat_map(|id| [(id, Relation::Greater), (id, Relation::Less)]) {
            let sign = self.terms.compare(&Linear::unknown(id), relation);
            if self.is_parameter(id) && !self.may_hold(&defaults.and(&sign.negated()), budget)? {
                signs.extend(sign.atoms().into_iter().cloned());
            }
        }
        Ok(signs)
    }

    fn rule_out(
        &mut self,
        together: &Formula,
        mut conditions: Vec<Atom>,
        defaults: &Formula,
        budget: &mut Budget,
    ) -> Bounded<Option<Vec<Atom>>> {
        for _ in 0..=MAX_CONDITIONS {
            let mut atoms = Vec::new();
            let is_left =
                find_case(&mut self.terms, budget, together, &self.facts.and(&all(&conditions)), &mut |case| {
                    atoms.clone_from(&case.atoms);
                    Ok(true)
                })?;
            if !is_left {
                return Ok(Some(conditions));
            }
            let mut candidates = Vec::new();
            for (sum, is_strict) in self.on_parameters(&atoms, &conditions, budget)? {
                let opposite = self.terms.compare(&sum, if is_strict { Relation::AtMost } else { Relation::Less });
                if let Formula::Atom(atom) = &opposite
                    && !conditions.contains(atom)
                    && self.code(atom).is_some()
                    && self.may_hold(&defaults.and(&opposite), budget)?
                {
                    let is_unsure = self.may_hold(&defaults.and(&opposite.negated()), budget)?;
                    candidates.push(((is_unsure, sum.terms.len()), atom.clone()));
                }
            }
            let Some((_, best)) = candidates.into_iter().min_by_key(|(rank, _)| *rank) else { break };
            conditions.push(best);
        }
        Ok(None)
    }

    /// What a case says of the values that are fixed during a run, by Fourier–Motzkin elimination.
    fn on_parameters(&mut self, atoms: &[Atom], known: &[Atom], budget: &mut Budget) -> Bounded<Vec<Inequality>> {
        let mut rows: Vec<Inequality> = Vec::new();
        for atom in atoms {
            let gap = self.terms.gap(atom);
            let gap = self.without_factor(gap, known, Pace::Jumping);
            let opposite = gap.scaled(&Rational::NEG_ONE);
            match atom.relation {
                Relation::Greater | Relation::AtLeast => rows.push((gap, atom.relation == Relation::Greater)),
                Relation::Less | Relation::AtMost => rows.push((opposite, atom.relation == Relation::Less)),
                _ => rows.extend([(gap, false), (opposite, false)]),
            }
        }
        let varies = |id: &UnknownId| self.terms[*id].nature.pace != Pace::Fixed;
        while let Some(id) = rows.iter().find_map(|(sum, _)| sum.unknowns().find(varies)) {
            let (with, without): (Vec<_>, _) = rows.into_iter().partition(|(sum, _)| sum.coefficient(id).is_some());
            let bounds: Vec<_> = with.iter().filter_map(|row| Some((row, row.0.coefficient(id)?))).collect();
            rows = without;
            for ((low, low_is_strict), a) in bounds.iter().filter(|(_, a)| !is_negative(a)) {
                for ((high, high_is_strict), b) in bounds.iter().filter(|(_, b)| is_negative(b)) {
                    budget.spend(4 * (low.weight() + high.weight()))?;
                    rows.push((low.plus_scaled(high, &-(*a / *b)), *low_is_strict || *high_is_strict));
                }
            }
            rows.truncate(MAX_INEQUALITIES);
        }
        Ok(rows)
    }

    /// `k * x - limit` as `x - limit / k`, where `k` is known to be positive: the fewest factors in the terms that
    /// change at this pace or faster.
    fn without_factor(&mut self, mut gap: Linear, known: &[Atom], pace: Pace) -> Linear {
        for sign in known.iter().filter(|sign| sign.relation == Relation::Greater && sign.bound.is_zero()) {
            let factor = self.terms.gap(sign);
            let scaled = [self.terms.divide(&gap, &factor), self.terms.multiply(&gap, &factor)];
            let products = |sum: &Linear| {
                let varying = sum.unknowns().map(|id| &self.terms[id]).filter(|own| own.nature.pace >= pace);
                varying.map(|own| if let Term::Product(factors) = &own.term { factors.len() } else { 1 }).sum::<usize>()
            };
            let scaled = scaled.into_iter().filter(|sum| !sum.terms.is_empty());
            gap = [gap].into_iter().chain(scaled).min_by_key(products).unwrap_or_default();
        }
        gap
    }
}

fn all(conditions: &[Atom]) -> Formula {
    Formula::all(conditions.iter().cloned().map(Formula::Atom))
}
