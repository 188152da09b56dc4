//! Taking a jump, and the log of those that have been taken.

use super::Cascade;
use crate::error::VariableName;
use crate::hybrid::events::{Part, Recalled};
use crate::hybrid::{Coupling, Relation, System, for_each};
use crate::math::{PreciseTime, Signs, Size, first_not_finite, same_instant};

/// A jump, for messages.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Taken {
    pub(super) part: usize,
    pub(super) from: &'static str,
    pub(super) event: &'static str,
    /// Whether its resets assign a continuous variable.
    pub(super) moves: bool,
}

/// The jumps of a run.
#[derive(Clone)]
pub(crate) struct JumpLog {
    /// The run pauses once it has taken this many.
    pub(crate) limit: u64,
    count: u64,
    pub(in crate::hybrid) start: f64,
    /// The time of the last instant that has ended and had a jump, or the start.
    pub(in crate::hybrid) flow_start: f64,
    has_closed: bool,
    /// The last two, the later one last.
    pub(super) recent: [Taken; 2],
}

impl JumpLog {
    pub(crate) fn new(start: f64) -> Self {
        Self { limit: u64::MAX, count: 0, start, flow_start: start, has_closed: false, recent: Default::default() }
    }

    #[inline(always)]
    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    #[inline(always)]
    pub(super) fn last(&self) -> Taken {
        self.recent[1]
    }

    /// Notes the end of an instant with jumps. Says if it is the first at `t`; a change from outside opens another.
    #[inline(always)]
    pub(super) fn close_instant(&mut self, t: f64) -> bool {
        (core::mem::replace(&mut self.flow_start, t) != t) | !core::mem::replace(&mut self.has_closed, true)
    }
}

impl<S: System> Cascade<'_, S> {
    /// Of the active events, keeps those that commute with the one that is taken, and says whether any does. That jump
    /// may turn the flow back from their boundary, and rule 1 would then make it matter which had been taken first.
    #[cold]
    fn keep_commuting(&mut self, part: usize, taken: usize) -> bool {
        let (events, first_silent) = (self.system.mode(part).events, self.system.catalog(part).first_silent);
        let active = self.events.part_mut(part).active.as_mut();
        let commutes =
            |other: usize| taken >= first_silent || self.system.relates(part, Relation::Commutes, [taken, other]);
        for (other, is_active) in active.iter_mut().enumerate() {
            *is_active = *is_active && other < first_silent && events.contains(&other) && commutes(other);
        }
        active.contains(&true)
    }

    /// Takes one event, and names a variable that it has made NaN or infinite.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn take(&mut self, part: usize, event: usize) -> Option<VariableName> {
        let turn = self.events.part(part).turn;
        let owes = const { S::Events::KNOWN > 1 }
            && (turn.is_tied || turn.owes)
            && self.apart(|cascade| cascade.keep_commuting(part, event));
        let (t, state) = (self.now.t, self.events.part_mut(part));
        let (mode, catalog) = (self.system.mode(part), self.system.catalog(part));
        debug_assert!(mode.events.contains(&event) || mode.zeno == Some(event), "the state listens to the event");
        let (from, name, is_zeno) = (mode.name, catalog.events[event], mode.zeno == Some(event));
        let is_silent = event >= catalog.first_silent;
        let mut time = if same_instant(state.entered.rounded, t) { state.entered } else { PreciseTime::new(t) };
        for_each!(clock in mode.clocks of S::Clocks, {
            let timer = &mut state.timers.as_mut()[clock];
            if catalog.clocks[clock] == event && timer.is_due(t) {
                time = timer.take();
            }
        });
        for_each!(crossing in mode.crossings of S::Crossings, {
            let (own, declared) = (&mut state.crossings.as_mut()[crossing], catalog.crossings[crossing]);
            // One that rests at zero while something else sets its event off is still to happen.
            let rests = || state.functions.as_ref()[declared.event_fn].reading.sign == Signs::ZERO;
            own.is_taken = declared.event == event && (own.is_due || !rests());
        });
        if state.last_jump != t {
            let view = Part::new(self.system, part, self.location);
            for (event_fn, function) in state.functions.as_mut().iter_mut().enumerate() {
                if !mode.has_event_fn::<S>(event_fn) {
                    function.latch.allow_for_drift(&view, event_fn, self.now, self.accuracy);
                }
            }
        }

        let (own, x, before) = (self.system.variables(part), self.now.x.as_mut(), self.origin.before_reset.as_mut());
        before[own.clone()].copy_from_slice(&x[own.clone()]);
        let outcome = self.system.jump(part, event, t, x, &mut Recalled(state));
        // A variable that a reset has set is exact, and no longer spread over the bracket.
        for i in own.clone() {
            if x[i] != before[i] {
                self.origin.point.x.as_mut()[i] = x[i];
            }
        }
        if outcome.rescheduled | outcome.rescheduled_if_own != 0 {
            let catalog = self.system.catalog(part);
            for ((timer, bit), &of) in state.timers.as_mut().iter_mut().zip(catalog.clock_bits).zip(catalog.clocks) {
                let bits = outcome.rescheduled | if of == event { outcome.rescheduled_if_own } else { 0 };
                if bits >> bit & 1 != 0 {
                    timer.reschedule(t);
                }
            }
        }
        if outcome.entered {
            state.entered = time;
            for (clock, timer) in state.timers.as_mut().iter_mut().enumerate() {
                if self.system.restarts(part, clock) {
                    timer.restart(time);
                }
            }
        }
        self.instant.may_slide = true;
        if is_silent {
            return None;
        }
        state.last_jump = if is_zeno { f64::NEG_INFINITY } else { t };

        self.unsettle(part);
        self.events.part_mut(part).turn.owes = owes;
        self.jumps.count += 1;
        self.jumps.recent = [self.jumps.last(), Taken { part, from, event: name, moves: outcome.moves }];
        self.origin.edge = None;
        self.instant.took_zeno |= is_zeno;
        if S::Coupling::MAY_HAVE_PARTS && outcome.moves {
            self.instant.contact = self.contact(part).or(self.instant.contact);
        }
        self.count_jump((part as u64) << 32 | event as u64);

        let continuous = first_not_finite(&self.now.x()[own.clone()]).map(|i| self.system.variable_name(own.start + i));
        continuous.or(outcome.spoiled.map(|name| VariableName { name, component: None }))
    }
}
