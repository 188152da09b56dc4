//! Guards as formulas, and what crossings and clocks mean.
//!
//! At an instant, a comparison on its boundary is decided by where the flow takes it next. So each unknown that moves
//! has a *rate*, and a comparison is decided by its value first and by its rate second.

use std::collections::HashMap;
use std::rc::Rc;

use super::world::World;
use crate::logic::cases::Cases;
use crate::logic::formula::{Atom, Formula, Instant};
use crate::logic::linear::Linear;
use crate::logic::number::Rational;
use crate::logic::range::Range;
use crate::logic::terms::{FormId, UnknownId};
use crate::model::guard::{EventFn, Guard, Schedule};
use crate::model::index::Index;
use crate::model::outline::Home;
use crate::model::tree::{Function, Relation};
use crate::model::{Model, Transition};

/// Tuned: a clock's argument with more cases stands as an unknown.
const MAX_CLOCK_CASES: usize = 4;
/// Tuned: only so many clocks of a formula are compared in pairs.
const MAX_PAIRED_CLOCKS: usize = 16;

/// One member of an event, as a line hears it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Trigger {
    pub(super) event: usize,
    pub(super) index: Index,
    /// If its guard has a clock: the node, with its member, whose entry starts a delay anew.
    entry: (Home, Index),
}

impl Trigger {
    pub(super) fn of(model: &Model, line: &Transition, member: &Index) -> Self {
        let (event, outline) = (&model.events[line.event], model.outline());
        let home = if event.duration.is_some() { line.home } else { outline.level_of(line.home) };
        let home = home.filter(|_| event.guard.has_clock());
        let own = home.and_then(|home| outline[home].family).map(|_| member.clone());
        let index = line.index.as_ref().map(|index| index.at(member));
        Self { event: line.event, index: index.unwrap_or_default(), entry: (home, own.unwrap_or_default()) }
    }

    /// Any member, on no line.
    pub(super) fn any(model: &Model, event: usize) -> Self {
        let index = model.events[event].place.family.map(|_| Index::unknown(0));
        Self { event, index: index.unwrap_or_default(), ..Self::default() }
    }
}

/// What a delay counts from. Only delays with the same epoch can be compared.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Epoch {
    entry: (Home, Index),
    /// For `condition for duration`, the condition with its member.
    stretch: Option<(Guard, Index)>,
}

/// An event's guard.
pub(super) struct Condition {
    pub(super) formula: Formula,
    pub(super) has_instants: bool,
    /// The unknowns that its comparisons and clocks come down to, in order.
    pub(super) unknowns: Vec<UnknownId>,
}

/// A clock with its arguments read. Clocks that are written alike are one.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Ticks {
    /// None unless it is a delay.
    pub(super) epoch: Option<Epoch>,
    pub(super) first: Linear,
    pub(super) period: Option<Linear>,
}

#[derive(Default)]
pub(super) struct Instants {
    /// Each clock, with the unknown that is 1 when it ticks, and what holds of the time then.
    pub(super) clocks: Vec<(Ticks, UnknownId, Formula)>,
    /// For a surface, the unknown that is 1 if the other side was the last one visited.
    arrivals: HashMap<(FormId, Rational), UnknownId>,
    steps: HashMap<(EventFn, Index), UnknownId>,
    /// The time since each epoch.
    elapsed: Vec<(Epoch, UnknownId)>,
    /// That of the guard which is being read.
    epoch: Epoch,
}

impl World<'_> {
    pub(super) fn condition(&mut self, trigger: &Trigger) -> Rc<Condition> {
        if let Some(condition) = self.guards.get(trigger) {
            return condition.clone();
        }
        let formula = self.guard_of(trigger);
        let times = ticks_of(&formula).into_iter().map(|clock| self.instants.clocks[clock].2.clone());
        let unknowns = self.terms.unknowns_of(&Formula::any(times.chain([formula.clone()])));
        let has_instants = !formula.instants().is_empty();
        self.guards.entry(trigger.clone()).or_insert(Rc::new(Condition { formula, has_instants, unknowns })).clone()
    }

    pub(super) fn guard_of(&mut self, Trigger { event, index, entry }: &Trigger) -> Formula {
        let event = &self.model.events[*event];
        let stretch = match &event.guard {
            Guard::All(parts) if event.duration.is_some() => parts.first().map(|own| (own.clone(), index.clone())),
            _ => None,
        };
        self.instants.epoch = Epoch { entry: entry.clone(), stretch };
        self.moment.turn_to(index);
        self.guard(&event.guard)
    }

    pub(super) fn guard(&mut self, guard: &Guard) -> Formula {
        let watched = &self.model.watched;
        match guard {
            &Guard::Fixed(node) => self.truth(node),
            &Guard::Level(event_fn, relation) => {
                if let Some(known) = self.moment.known.levels.get(&(event_fn, relation)) {
                    return known.clone();
                }
                let level = self.gap(watched.event_fns[event_fn]).sign(&mut self.terms, relation);
                self.moment.known.levels.entry((event_fn, relation)).or_insert(level).clone()
            }
            &Guard::Crossing(index) => {
                let crossing = watched.crossings[index];
                let sides = [Relation::Less, Relation::Greater].into_iter();
                let sides = sides.filter(|&side| [side, Relation::Unequal].contains(&crossing.to));
                Formula::any(sides.map(|side| self.crossing(watched.event_fns[crossing.event_fn], side)))
            }
            &Guard::Clock(index) => self.schedule(watched.clocks[index].schedule),
            Guard::Not(inner) => self.guard(inner).negated(),
            Guard::All(parts) => Formula::all(parts.iter().map(|part| self.guard(part))),
            Guard::Any(parts) => Formula::any(parts.iter().map(|part| self.guard(part))),
        }
    }

    fn gap(&mut self, EventFn { left, right }: EventFn) -> Cases {
        let sides = vec![self.number(left), self.number(right)];
        Cases::apply(&mut self.terms, Function::Sub, sides)
    }

    fn crossing(&mut self, event_fn: EventFn, side: Relation) -> Formula {
        let (gap, sides) = (self.gap(event_fn), event_fn.sides().map(|node| self.read(node)));
        if ![side, side.mirrored()].into_iter().all(|sign| self.can_be(&gap, sign)) {
            return Formula::FALSE;
        }
        if sides.iter().any(|side| side.steps) || !sides.iter().any(|side| side.moves) {
            let flag = match gap.iter().collect::<Vec<_>>()[..] {
                [(_, value)] => match self.terms.atom(value, side) {
                    Ok(atom) => self.arrival(&atom),
                    Err(_) => return Formula::FALSE,
                },
                _ => {
                    let key = (event_fn, self.member_for(&event_fn.sides()));
                    *self.instants.steps.entry(key).or_insert_with(|| self.terms.helper(true, Range::FLAG))
                }
            };
            return Formula::Instant(Instant::Step(flag)).and(&gap.sign(&mut self.terms, side));
        }
        Formula::any(gap.iter().map(|(condition, value)| match self.terms.atom(value, side) {
            Ok(atom) if self.terms.moves(&atom) => condition.and(&Formula::Instant(Instant::Crossing(atom))),
            _ => Formula::FALSE,
        }))
    }

    fn arrival(&mut self, atom: &Atom) -> UnknownId {
        let event_fn = (atom.form, atom.bound.clone());
        *self.instants.arrivals.entry(event_fn).or_insert_with(|| self.terms.helper(true, Range::FLAG))
    }

    /// One clock for each case of the arguments, as `every(period.max(0.1))` has two.
    fn schedule(&mut self, schedule: Schedule) -> Formula {
        let mut cases = |node| {
            let cases = self.number(node);
            if cases.iter().count() > MAX_CLOCK_CASES { Cases::of(cases.as_sum(&mut self.terms)) } else { cases }
        };
        let (firsts, periods) = match schedule {
            Schedule::At(first) | Schedule::After(first) => (cases(first), None),
            Schedule::Every { period, offset } => (cases(offset), Some(cases(period))),
        };
        let periods: Vec<_> = match &periods {
            Some(periods) => periods.iter().map(|(case, period)| (case.clone(), Some(period.clone()))).collect(),
            None => vec![(Formula::TRUE, None)],
        };
        let (epoch, mut clocks) =
            (matches!(schedule, Schedule::After(_)).then(|| self.instants.epoch.clone()), Vec::new());
        for (case, first) in firsts.iter() {
            for (other, period) in &periods {
                let clock = self.clock(Ticks { epoch: epoch.clone(), first: first.clone(), period: period.clone() });
                clocks.push(case.and(other).and(&Formula::Instant(Instant::Tick(clock))));
            }
        }
        Formula::any(clocks)
    }

    fn clock(&mut self, ticks: Ticks) -> usize {
        if let Some(known) = self.instants.clocks.iter().position(|(other, ..)| *other == ticks) {
            return known;
        }
        let now = match &ticks.epoch {
            Some(epoch) => Linear::unknown(self.elapsed(epoch)),
            None => self.time(),
        };
        let (mut late, mut is_valid) = (now.minus(&ticks.first), Formula::TRUE);
        if let Some(period) = &ticks.period {
            let count = Linear::unknown(self.terms.helper(true, Range::NOT_NEGATIVE));
            late = late.minus(&self.terms.multiply(&count, period));
            is_valid = self.terms.compare(period, Relation::Greater);
        }
        let on_time = self.terms.compare(&late, Relation::Equal).and(&is_valid);
        self.instants.clocks.push((ticks, self.terms.helper(true, Range::FLAG), on_time));
        self.instants.clocks.len() - 1
    }

    fn elapsed(&mut self, epoch: &Epoch) -> UnknownId {
        if let Some(&(_, known)) = self.instants.elapsed.iter().find(|(own, _)| own == epoch) {
            return known;
        }
        let time = self.terms.helper(false, Range::NOT_NEGATIVE);
        self.instants.elapsed.push((epoch.clone(), time));
        time
    }

    /// A comparison as the flow decides it.
    pub(super) fn just_after(&mut self, atom: &Atom) -> Formula {
        if !self.terms.moves(atom) {
            return Formula::Atom(atom.clone());
        }
        let beside = match atom.relation {
            Relation::Less | Relation::AtMost => atom.with(Relation::Less),
            Relation::Greater | Relation::AtLeast => atom.with(Relation::Greater),
            Relation::Unequal => atom.with(Relation::Unequal),
            Relation::Equal => Formula::FALSE,
        };
        Formula::any([beside, self.leaves_event_fn(atom)])
    }

    /// On the atom's surface, and heading for where it holds.
    fn leaves_event_fn(&mut self, atom: &Atom) -> Formula {
        let rate = self.terms.rate(&self.terms.gap(atom));
        atom.with(Relation::Equal).and(&self.terms.compare(&rate, atom.relation))
    }

    /// A guard at an instant, in comparisons alone. A tick is only a flag unless it is `timed`, since a formula that
    /// says "for some whole number of periods" cannot be negated.
    pub(super) fn at_instant(&mut self, formula: &Formula, timed: bool) -> Formula {
        formula.map(&mut |leaf| match leaf {
            Formula::Atom(atom) => Some(self.just_after(atom)),
            Formula::Instant(Instant::Crossing(atom)) => {
                let arrival = self.arrival(atom);
                Some(self.terms.is_set(arrival).and(&self.leaves_event_fn(atom)))
            }
            &Formula::Instant(Instant::Step(flag)) => Some(self.terms.is_set(flag)),
            &Formula::Instant(Instant::Tick(clock)) => {
                let (_, flag, on_time) = &self.instants.clocks[clock];
                Some(self.terms.is_set(*flag).and(if timed { on_time } else { &Formula::TRUE }))
            }
            _ => None,
        })
    }

    /// That the rate of the time has this relation to zero.
    pub(super) fn time_passes(&mut self, relation: Relation) -> Formula {
        let time = self.time();
        let rate = self.terms.rate(&time);
        self.terms.compare(&rate, relation)
    }

    /// All that holds if both guards do, under flow.
    pub(super) fn together(&mut self, a: &Condition, b: &Condition) -> Formula {
        let both = a.formula.and(&b.formula);
        if !a.has_instants && !b.has_instants {
            return both;
        }
        let mut parts = vec![self.at_instant(&both, true), self.time_passes(Relation::AtLeast)];
        for first in ticks_of(&a.formula) {
            parts.extend(ticks_of(&b.formula).into_iter().map(|second| self.if_both_tick(first, second)));
        }
        Formula::all(parts)
    }
}

/// The clocks in a formula, up to as many as are worth comparing in pairs.
pub(super) fn ticks_of(formula: &Formula) -> Vec<usize> {
    let clocks = formula.instants().into_iter();
    clocks
        .filter_map(|instant| if let &Instant::Tick(clock) = instant { Some(clock) } else { None })
        .take(MAX_PAIRED_CLOCKS)
        .collect()
}
