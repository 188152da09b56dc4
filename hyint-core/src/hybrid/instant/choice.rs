//! Rules 2 and 3: which event, if any, one part takes next at an instant.

use super::Cascade;
use crate::error::Cause;
use crate::hybrid::events::{CrossingState, FunctionState, Part, Reading, Timer, evaluate_guards};
use crate::hybrid::{Catalog, GuardEvaluator, Mode, Relation, Shape, System, for_each};
use crate::math::{Sample, Signs, Size, Truth, not_after};

/// The guard evaluator at an event. It reads each event function once in a test.
pub(super) struct AtEvent<'a, S: System> {
    pub(super) part: &'a Part<'a, S>,
    pub(super) at: &'a Sample<S::Size>,
    origin: &'a Sample<S::Size>,
    test: u64,
    /// Whether what is on its boundary takes the sign of its departure, as it does after a jump and at a tick.
    departs: bool,
    timers: &'a [Timer],
    pub(super) functions: &'a mut [FunctionState],
    pub(super) crossings: &'a mut [CrossingState],
    non_finite: bool,
    /// The event function that the flow took across zero first, and how long ago.
    located: Option<(usize, f64)>,
}

impl<S: System> AtEvent<'_, S> {
    /// A copy for a call that is not inlined, so that this one can stay in registers.
    #[inline(always)]
    fn reborrow(&mut self) -> AtEvent<'_, S> {
        AtEvent { functions: self.functions, crossings: self.crossings, ..*self }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn read(&mut self, event_fn: usize) -> Reading {
        if self.functions[event_fn].read_in != self.test {
            // With more than two event functions, a copy for each comparison would cost too much to compile.
            if const { S::EventFns::KNOWN <= 2 && !cfg!(debug_assertions) } {
                self.take_reading(event_fn);
            } else {
                self.take_reading_apart(event_fn);
            }
        }
        self.functions[event_fn].reading
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_reading(&mut self, event_fn: usize) {
        let (function, located, ends) = (&mut self.functions[event_fn], &mut self.located, [self.origin, self.at]);
        function.reading = function.latch.read(self.part, event_fn, ends, self.departs, |ago| {
            if located.is_none_or(|(_, longest)| ago > longest) {
                *located = Some((event_fn, ago));
            }
        });
        function.read_in = self.test;
    }

    #[inline(never)]
    fn take_reading_apart(&mut self, event_fn: usize) {
        self.take_reading(event_fn);
    }

    /// Brings every crossing up to date, listened to or not: the next state may listen.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn update_crossings(&mut self, is_disturbed: bool) {
        for (index, crossing) in self.part.catalog().crossings.iter().enumerate() {
            let (Reading { sign, on_boundary }, own) = (self.read(crossing.event_fn), &mut self.crossings[index]);
            if core::mem::take(&mut own.is_taken) {
                own.last = Signs::NONE;
            }
            let is_due = crossing.fires(own.last, sign);
            own.by_jump = is_due && if own.is_due { own.by_jump || is_disturbed && !on_boundary } else { is_disturbed };
            own.is_due = is_due;
            // A function on its boundary has not yet been on the side that it departs to.
            if !is_due && !on_boundary {
                own.note(sign);
            }
        }
    }
}

/// The first active event that none outranks, if all others either yield to it or commute with it.
#[inline(never)]
fn winner(
    (mode, catalog): (Mode, Catalog),
    relates: &dyn Fn(Relation, [usize; 2]) -> bool,
    crossings: &[CrossingState],
    active: &[bool],
) -> Result<usize, Fault> {
    let active = || mode.events.iter().copied().filter(|&event| active[event]);
    let by_jump =
        |event: usize| catalog.crossings.iter().zip(crossings).any(|(of, own)| of.event == event && own.by_jump);
    // What outranks one member of a family mostly outranks the next, so it is asked first.
    let mut superior = None;
    let leader = active().find(|&event| {
        superior = superior.into_iter().chain(active()).find(|&other| relates(Relation::Outranks, [other, event]));
        superior.is_none()
    });
    let first = leader.or_else(|| active().next()).unwrap_or_default();
    let commutes = |other: usize| relates(Relation::Commutes, [first, other]);
    // One that waits for a third cannot come before the first, unless the third may.
    let thirds = || [first].into_iter().chain(active());
    let waits = |other: usize| thirds().any(|third| !commutes(third) && relates(Relation::Outranks, [third, other]));
    // Exclusive events that rounding cannot tell apart are no tie: either may be the earlier.
    let is_apart = |other: usize| relates(Relation::Excludes, [first, other]) && !by_jump(first) && !by_jump(other);
    let is_rival = |&other: &usize| leader.is_none() || !(commutes(other) || waits(other) || is_apart(other));
    match active().filter(|&other| other != first).find(is_rival) {
        Some(rival) => Err(Fault::Tie(first.min(rival), first.max(rival))),
        None => Ok(first),
    }
}

impl<S: System> GuardEvaluator for AtEvent<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn signs(&mut self, event_fn: usize) -> Signs {
        let sign = self.read(event_fn).sign;
        self.non_finite |= sign == Signs::ANY;
        sign
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn crossing(&mut self, index: usize) -> Truth {
        self.signs(self.part.catalog().crossings[index].event_fn);
        Truth::from(self.crossings[index].is_due)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn clock(&mut self, index: usize) -> Truth {
        Truth::from(self.timers[index].is_due(self.at.t))
    }
}

/// What the test of a part has found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub(super) event: Option<usize>,
    pub(super) is_blocked: bool,
    pub(super) located: Option<usize>,
}

impl<S: System> Cascade<'_, S> {
    /// Tests the guards of one part. If it `looks_ahead`, the events that are all but reached are active too.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn test(&mut self, index: usize, looks_ahead: bool) -> Result<Choice, Fault> {
        self.system.sense(index, self.now);
        let (part, at, origin) = (&Part::new(self.system, index, self.location), &*self.now, &self.origin.point);
        let is_tick = origin.t == at.t && not_after(self.events.next_tick, at.t);
        let (mode, state) = (part.mode(), self.events.part_mut(index));
        state.tests += 1;
        for_each!(clock in mode.clocks of S::Clocks, {
            let wound = state.timers.as_mut()[clock].wind(part.system.clock(index, clock), at.t);
            wound.map_err(|()| Fault::Clock(clock))?;
        });
        let (is_disturbed, active, test) = (state.turn.is_disturbed, state.active.as_mut(), state.tests);
        let (timers, functions, crossings) =
            (state.timers.as_ref(), state.functions.as_mut(), state.crossings.as_mut());
        let (departs, non_finite) = (is_disturbed || is_tick, false);
        let mut now =
            AtEvent { part, at, origin, test, departs, timers, functions, crossings, non_finite, located: None };
        now.update_crossings(is_disturbed);
        let owes = const { S::Events::KNOWN > 1 } && state.turn.owes;
        let judge = |event: usize, holds: bool| {
            active[event] = holds || owes && active[event];
            active[event]
        };
        let mut findings = evaluate_guards(*part, &mut now, |now| &mut now.non_finite, judge);
        if let Some(event) = findings.non_finite {
            return Err(Fault::NotFinite(event));
        }
        let located = now.located;
        if const { S::HAS_DISCONTINUITIES }
            && (findings.count() > 0 || is_tick)
            && !part.literal
            && part.catalog().shapes.contains(&Shape::Discontinuous)
        {
            findings = now.reborrow().pass_discontinuities(active, findings);
        }
        let ahead = match &self.origin.edge {
            Some(edge) => edge.reach,
            // Only an event that the flow has made active can be tied with.
            None if is_disturbed || findings.count() == 0 => 0.0,
            None => self.location.tie_at(at.t, self.jumps.flow_start) - located.map_or(0.0, |(_, ago)| ago),
        };
        // The event function that has just been located has nothing more to cross.
        let has_others =
            mode.event_fns.len() > usize::from(located.is_some_and(|(own, _)| mode.event_fns.first() == Some(&own)));
        if const { S::EventFns::KNOWN > 0 }
            && looks_ahead
            && ahead > 0.0
            && has_others
            && !part.literal
            && findings.events < mode.events.len()
        {
            findings = now.reborrow().pull_in(ahead, active, findings);
        }
        (state.turn.is_tied, state.turn.owes) = (findings.events > 1, owes && findings.events > 0);
        let event = match findings.events {
            0 => None,
            1 => Some(findings.last),
            _ => {
                let (system, tables) = (part.system, (part.mode(), part.catalog()));
                Some(winner(
                    tables,
                    &|relation, events| system.relates(index, relation, events),
                    now.crossings,
                    active,
                )?)
            }
        };
        Ok(Choice { event, is_blocked: findings.is_blocked, located: located.map(|(event_fn, _)| event_fn) })
    }
}

/// Why a test has failed. It is small, unlike a `Cause`, so that a test that holds does not pay for it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    /// A guard, or with no event the invariant, is not finite.
    NotFinite(Option<usize>),
    Tie(usize, usize),
    Clock(usize),
}

impl Fault {
    #[cold]
    pub(super) fn cause<S: System>(self, system: &S, part: usize, horizon: f64) -> Cause {
        let catalog = system.catalog(part);
        match self {
            Self::NotFinite(event) => event.map_or(Cause::Invariant, |event| Cause::Guard(catalog.events[event])),
            Self::Tie(first, second) => Cause::Tie(catalog.events[first], catalog.events[second]),
            Self::Clock(clock) => {
                let event = catalog.events[catalog.clocks[clock]];
                system.clock(part, clock).check(event, horizon).err().unwrap_or(Cause::Guard(event))
            }
        }
    }
}
