//! The findings that make a pair ambiguous wherever it meets. Each comes with a confirmed witness.

use super::instants::{Condition, ticks_of};
use super::world::World;
use crate::logic::formula::{Atom, Formula, Instant};
use crate::logic::linear::Linear;
use crate::logic::number::{magnitude, power_of_ten};
use crate::logic::range::Range;
use crate::logic::solver::may_hold;
use crate::logic::terms::Grasp;
use crate::logic::witness::{Witness, find_witness};
use crate::logic::{Bounded, Budget};
use crate::model::symbols::Pace;
use crate::model::tree::Relation;

/// Why two events are ambiguous.
#[derive(Clone, Debug)]
pub(super) enum Finding {
    /// The event on the `narrow` side of the pair is never active without the other.
    Shadowed { narrow: usize },
    /// Both become active where the flow enters the side on which this holds.
    SharedEdge(Atom),
    /// Two clocks tick together, or both guards wait for the `same` one.
    ClocksMeet { same: bool },
    /// The initial values leave both active.
    Start,
    /// The resets of this transition do.
    Entry(usize),
}

/// What happens at an instant.
#[derive(Clone, Copy)]
enum Occasion<'a> {
    /// The flow enters the side on which this holds.
    Edge(&'a Atom),
    /// These clocks tick.
    Ticks([usize; 2]),
}

impl World<'_> {
    pub(super) fn may_hold(&mut self, formula: &Formula, budget: &mut Budget) -> Bounded<bool> {
        may_hold(&mut self.terms, budget, formula, &self.facts)
    }

    /// Away from all boundaries if it can be, since there the flow has no say.
    pub(super) fn witness(&mut self, formula: &Formula, budget: &mut Budget) -> Bounded<Option<Witness>> {
        let inside = self.terms.without_boundaries(formula);
        match self.confirmed(&inside, None, budget)? {
            None => self.confirmed(formula, None, budget),
            found => Ok(found),
        }
    }

    fn confirmed(&mut self, formula: &Formula, edge: Option<&Atom>, budget: &mut Budget) -> Bounded<Option<Witness>> {
        let surface = edge.map_or(Formula::TRUE, |edge| Formula::Atom(edge.clone()));
        if self.model.is_chart() && self.may_alias(&formula.and(&surface).and(&self.facts)) {
            return Ok(None);
        }
        find_witness(&mut self.terms, budget, formula, &self.facts, edge)
    }

    /// A point where both hold, if the first never holds without the second.
    pub(super) fn shadowed(&mut self, a: &Condition, b: &Condition, budget: &mut Budget) -> Bounded<Option<Witness>> {
        let alone = if a.has_instants || b.has_instants {
            let parts = [self.at_instant(&a.formula, true), self.at_instant(&b.formula, false).negated()];
            Formula::all(parts).and(&self.time_passes(Relation::Greater))
        } else {
            a.formula.and(&b.formula.negated())
        };
        if self.may_hold(&alone, budget)? { Ok(None) } else { self.both_active(a, b, budget) }
    }

    /// Any point where both hold.
    pub(super) fn both_active(
        &mut self,
        a: &Condition,
        b: &Condition,
        budget: &mut Budget,
    ) -> Bounded<Option<Witness>> {
        let both = a.formula.and(&b.formula);
        if !a.has_instants && !b.has_instants {
            return self.witness(&both, budget);
        }
        for instant in both.instants() {
            if let Instant::Crossing(edge) = instant {
                let after = self.after(&both, Occasion::Edge(edge));
                if let Some(witness) = self.witness_on(edge, &after, budget)? {
                    return Ok(Some(witness));
                }
            }
        }
        for first in ticks_of(&a.formula) {
            for second in ticks_of(&b.formula) {
                let meeting = self.meetings(first, second).and(&self.after(&both, Occasion::Ticks([first, second])));
                if let Some(witness) = self.witness(&meeting, budget)? {
                    return Ok(Some(witness));
                }
            }
        }
        let coincidence = self.at_instant(&both, true).and(&self.time_passes(Relation::Greater));
        self.confirmed(&coincidence, None, budget)
    }

    /// An instant within the invariant at which both guards go from false to true for one cause.
    pub(super) fn common_onset(
        &mut self,
        guards: [&Condition; 2],
        invariant: &Formula,
        budget: &mut Budget,
    ) -> Bounded<Option<(Finding, Witness)>> {
        let [a, b] = guards.map(|guard| &guard.formula);
        let (ticks, atoms) = ([a, b].map(ticks_of), [a, b].map(Formula::atoms));
        for (&first, &second) in ticks[0].iter().flat_map(|first| ticks[1].iter().map(move |second| (first, second))) {
            let onset =
                self.meetings(first, second).and(&self.onset([a, b], invariant, Occasion::Ticks([first, second])));
            if let Some(witness) = self.witness(&onset, budget)? {
                return Ok(Some((Finding::ClocksMeet { same: first == second }, witness)));
            }
        }
        budget.spend((atoms[0].len() * atoms[1].len()) as u64 / 8)?;
        let mut event_fns: Vec<&Atom> = Vec::new();
        for (own, other) in [(0, 1), (1, 0)] {
            for &atom in &atoms[own] {
                let is_common = atoms[other].iter().any(|other| other.is_on_surface_of(atom))
                    || !ticks[other].is_empty() && self.only_time_moves(atom);
                if is_common && self.terms.moves(atom) && !event_fns.iter().any(|known| known.is_on_surface_of(atom)) {
                    event_fns.push(atom);
                }
            }
        }
        for (event_fn, relation) in
            event_fns.into_iter().flat_map(|atom| [(atom, Relation::Less), (atom, Relation::Greater)])
        {
            budget.spend(4 * (a.size() + b.size()) as u64)?;
            let edge = Atom { relation, ..event_fn.clone() };
            let onset = self.onset([a, b], invariant, Occasion::Edge(&edge));
            if let Some(witness) = self.witness_on(&edge, &onset, budget)? {
                return Ok(Some((Finding::SharedEdge(edge), witness)));
            }
        }
        Ok(None)
    }

    fn onset(&mut self, [a, b]: [&Formula; 2], invariant: &Formula, occasion: Occasion) -> Formula {
        let after = self.after(&a.and(b), occasion);
        if after.is(false) {
            return after;
        }
        let without_instants =
            |guard: &Formula| guard.map(&mut |leaf| matches!(leaf, Formula::Instant(_)).then_some(Formula::FALSE));
        let neither = Formula::any([a, b].map(without_instants)).negated();
        let before = neither.and(&self.terms.with_opaque_as(invariant, true));
        after.and(&before.map_atoms(|atom| Some(self.beside(atom, occasion, false))))
    }

    /// A formula just after the occasion, where nothing else happens at the same instant.
    fn after(&mut self, formula: &Formula, occasion: Occasion) -> Formula {
        formula.map(&mut |leaf| {
            Some(match (leaf, occasion) {
                (Formula::Atom(atom), _) => self.beside(atom, occasion, true),
                (Formula::Instant(Instant::Crossing(atom)), Occasion::Edge(edge)) => Formula::Constant(atom == edge),
                (Formula::Instant(Instant::Tick(clock)), Occasion::Ticks(clocks)) => {
                    Formula::Constant(clocks.contains(clock))
                }
                (&Formula::Instant(Instant::Tick(clock)), Occasion::Edge(edge)) => self.ticks_on(clock, edge),
                (Formula::Instant(_), _) => Formula::FALSE,
                _ => return None,
            })
        })
    }

    /// A comparison just before or just after the occasion.
    fn beside(&mut self, atom: &Atom, occasion: Occasion, is_after: bool) -> Formula {
        let holds_on = |side: Relation| {
            let side = if is_after { side } else { side.mirrored() };
            if side == Relation::Greater { Range::POSITIVE } else { Range::POSITIVE.negated() }.is_all(atom.relation)
        };
        let inside = self.terms.without_boundaries(&Formula::Atom(atom.clone()));
        match occasion {
            Occasion::Edge(edge) if edge.is_on_surface_of(atom) => Formula::Constant(holds_on(edge.relation)),
            Occasion::Ticks(_) if self.terms.form(atom).sum.clone() == self.time() && holds_on(Relation::Greater) => {
                Formula::any([inside, atom.with(Relation::Equal)])
            }
            _ => inside,
        }
    }

    /// Whether a clock ticks on a surface by design, as `at(next)` does on that of `t > next`.
    fn ticks_on(&mut self, clock: usize, edge: &Atom) -> Formula {
        let (time, (ticks, _, on_time)) = (self.time(), &self.instants.clocks[clock]);
        let (gap, is_fixed) = (self.terms.gap(edge), |sum: &Linear| self.terms.nature(sum).pace == Pace::Fixed);
        let is_fixed = [&time.minus(&gap), &ticks.first].into_iter().chain(&ticks.period).all(is_fixed);
        let is_same = gap.ratio_to(&time.minus(&ticks.first)).is_some();
        if ticks.epoch.is_none() && (is_fixed || is_same) { on_time.clone() } else { Formula::FALSE }
    }

    fn only_time_moves(&mut self, atom: &Atom) -> bool {
        let (time, terms) = (self.time(), &self.terms);
        let mut moving = terms.closure(terms.form(atom).sum.unknowns());
        moving.retain(|&id| terms[id].nature.moves && terms[id].nature.grasp != Grasp::Computed);
        moving.into_iter().eq(time.unknowns())
    }

    /// A point on a surface where the flow can enter the edge's side. Variables can move either way, but time cannot.
    fn witness_on(&mut self, edge: &Atom, formula: &Formula, budget: &mut Budget) -> Bounded<Option<Witness>> {
        if formula.is(false) {
            return Ok(None);
        }
        let Some(witness) = self.confirmed(formula, Some(edge), budget)? else {
            return Ok(None);
        };
        if !self.only_time_moves(edge) {
            return Ok(Some(witness));
        }
        let time = self.time();
        let later = witness.values.iter().map(|(&id, value)| {
            let delay = if value.is_zero() { power_of_ten(-12) } else { magnitude(value) * power_of_ten(-5) };
            (id, Range::point(if time.coefficient(id).is_some() { value + delay } else { value.clone() }))
        });
        let gap = self.terms.evaluate(&self.terms.gap(edge), &later.collect());
        Ok(gap.is_some_and(|gap| gap.is_all(edge.relation)).then_some(witness))
    }
}
