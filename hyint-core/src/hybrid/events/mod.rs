//! The event state: all that is remembered of each part's guards, from step to step and from instant to instant.

mod clocks;
mod departure;
mod latch;
mod part;

pub use self::clocks::Clock;
#[cfg(feature = "alloc")]
pub(super) use self::clocks::Due;
pub(super) use self::clocks::Timer;
pub(super) use self::latch::{Reading, SignLatch};
pub(super) use self::part::Part;
use super::{GuardEvaluator, System, for_each};
use crate::error::{Note, Topic};
use crate::math::{PreciseTime, Sample, Signs, Size, Term, Truth};
use crate::ode::Location;

/// The event state of all parts.
#[derive(Clone)]
pub(super) struct Events<S: System> {
    parts: <S::Parts as Size>::Array<EventState<S>>,
    /// The first tick of any clock after the last instant.
    pub(super) next_tick: f64,
}

/// The event state of one part.
#[derive(Clone)]
pub(super) struct EventState<S: System> {
    pub(super) functions: <S::EventFns as Size>::Array<FunctionState>,
    pub(super) crossings: <S::Crossings as Size>::Array<CrossingState>,
    /// Those two as they were before a search that may be taken back.
    saved: (<S::EventFns as Size>::Array<FunctionState>, <S::Crossings as Size>::Array<CrossingState>),
    pub(super) timers: <S::Clocks as Size>::Array<Timer>,
    /// Which events were active when the guards were last evaluated at a point.
    pub(super) active: <S::Events as Size>::Array<bool>,
    /// When it last entered a state.
    pub(super) entered: PreciseTime,
    pub(super) last_jump: f64,
    /// Whether interval bounds have failed to clear it in this step. Only such parts are searched.
    pub(super) is_suspect: bool,
    /// The number of times that its guards have been tested at an instant.
    pub(super) tests: u64,
    pub(super) turn: Turn,
}

/// Where a part stands in the cascade of an instant.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    /// Whether its guards are still to be tested.
    pub(super) is_unsettled: bool,
    /// Whether something other than the flow has changed what it sees.
    pub(super) is_disturbed: bool,
    /// Whether it has an event that waits for all other parts.
    pub(super) waits: bool,
    /// The event that its last test chose, until it is taken.
    pub(super) chosen: Option<usize>,
    /// Whether its last test found several events active.
    pub(super) is_tied: bool,
    /// Whether its active events stay so: only a jump that commutes with them has been taken since they were found.
    pub(super) owes: bool,
}

impl Turn {
    #[inline(always)]
    pub(super) fn disturb(&mut self) {
        (self.is_unsettled, self.is_disturbed, self.owes) = (true, true, false);
    }
}

/// What is remembered of one event function.
#[derive(Clone, Copy, Debug)]
pub(super) struct FunctionState {
    pub(super) latch: SignLatch,
    /// Its last reading at an instant, and the number of the test that took it.
    pub(super) reading: Reading,
    pub(super) read_in: u64,
    /// During a bisection, the time until which it is known to be monotone.
    pub(super) monotone_until: f64,
}

/// What is remembered of one crossing.
#[derive(Clone, Copy, Debug)]
pub(super) struct CrossingState {
    /// The last strict sign, or none.
    pub(super) last: Signs,
    /// Whether it has happened at this instant and has not been taken.
    pub(super) is_due: bool,
    /// Whether a jump, and not the flow, made it due.
    pub(super) by_jump: bool,
    /// Whether its own event has just been taken.
    pub(super) is_taken: bool,
}

impl CrossingState {
    /// Notes a sign that the run has had. Resting at zero keeps the memory, and NaN wipes it.
    #[inline]
    pub(super) fn note(&mut self, sign: Signs) {
        if sign != Signs::ZERO {
            self.last = sign.when(sign.is_strict());
        }
    }
}

impl<S: System> EventState<S> {
    fn new(system: &S, part: usize, t: f64) -> Self {
        let (event_fns, crossings, clocks, events) = system.sizes(part);
        let (latch, reading) = (SignLatch::FREE, Reading::plain(Signs::ANY));
        let functions = event_fns.filled(FunctionState { latch, reading, read_in: 0, monotone_until: t });
        let crossings =
            crossings.filled(CrossingState { last: Signs::NONE, is_due: false, by_jump: false, is_taken: false });
        Self {
            saved: (functions.clone(), crossings.clone()),
            functions,
            crossings,
            timers: clocks.filled(Timer::new(PreciseTime::new(t))),
            active: events.filled(false),
            entered: PreciseTime::new(t),
            last_jump: f64::NEG_INFINITY,
            is_suspect: true,
            tests: 0,
            turn: Turn { is_unsettled: true, is_disturbed: true, ..Turn::default() },
        }
    }
}

/// What the last test of the guards has found, once the ticks of the event that it chose are spent.
pub(super) struct Recalled<'a, S: System>(pub(super) &'a EventState<S>);

impl<S: System> GuardEvaluator for Recalled<'_, S> {
    fn signs(&mut self, event_fn: usize) -> Signs {
        self.0.functions.as_ref()[event_fn].reading.sign
    }

    fn crossing(&mut self, crossing: usize) -> Truth {
        self.0.crossings.as_ref()[crossing].is_due.into()
    }

    fn clock(&mut self, clock: usize) -> Truth {
        self.0.timers.as_ref()[clock].has_ticked().into()
    }
}

impl<S: System> Events<S> {
    pub(super) fn new(system: &S, t: f64) -> Self {
        let mut parts = system.parts().filled(EventState::new(system, 0, t));
        parts.as_mut().iter_mut().enumerate().skip(1).for_each(|(part, own)| *own = EventState::new(system, part, t));
        Self { parts, next_tick: f64::INFINITY }
    }

    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.parts.as_ref().len()
    }

    #[inline(always)]
    pub(super) fn part(&self, index: usize) -> &EventState<S> {
        &self.parts.as_ref()[index]
    }

    #[inline(always)]
    pub(super) fn part_mut(&mut self, index: usize) -> &mut EventState<S> {
        &mut self.parts.as_mut()[index]
    }

    #[inline(always)]
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &EventState<S>)> {
        self.parts.as_ref().iter().enumerate()
    }

    #[inline(always)]
    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (usize, &mut EventState<S>)> {
        self.parts.as_mut().iter_mut().enumerate()
    }

    pub(super) fn next_periodic_tick(&self, system: &S) -> f64 {
        let mut first = f64::INFINITY;
        for (part, state) in self.iter() {
            for &clock in system.mode(part).clocks {
                if let Clock::Every(..) = system.clock(part, clock) {
                    first = first.min(state.timers.as_ref()[clock].next());
                }
            }
        }
        first
    }

    /// Begins an instant, to which the flow has come from `origin`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn arrive(&mut self, system: &S, location: Location, origin: &Sample<S::Size>) {
        for (index, state) in self.iter_mut() {
            let (part, listened) = (Part::new(system, index, location), system.mode(index).crossings);
            // Crossings that this state ignores were not followed through the flow.
            for (number, crossing) in part.catalog().crossings.iter().enumerate() {
                if !listened.contains(&number) {
                    let latch = &state.functions.as_ref()[crossing.event_fn].latch;
                    let sign = latch.sign_at(&part, crossing.event_fn, origin);
                    state.crossings.as_mut()[number].last = sign.when(sign.is_strict());
                }
            }
            (state.turn.is_unsettled, state.turn.is_disturbed) = (true, false);
        }
    }

    /// Has all guards tested again, after a change from outside.
    pub(super) fn disturb(&mut self) {
        self.iter_mut().for_each(|(_, state)| state.turn.disturb());
    }

    /// Ends the instant at `t`: crossings and ticks that no event has taken are past.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn depart(&mut self, system: &S, t: f64) {
        let mut next_tick = f64::INFINITY;
        for (part, state) in self.iter_mut() {
            debug_assert!(!state.turn.is_unsettled && state.turn.chosen.is_none(), "every part has had its turn");
            for (own, crossing) in state.crossings.as_mut().iter_mut().zip(system.catalog(part).crossings) {
                own.note(state.functions.as_ref()[crossing.event_fn].reading.sign);
                own.is_due = false;
            }
            let mode = system.mode(part);
            for_each!(clock in mode.clocks of S::Clocks, {
                let timer = &mut state.timers.as_mut()[clock];
                if timer.is_due(t) {
                    timer.skip(system.clock(part, clock), t);
                }
                next_tick = next_tick.fast_min(timer.next());
            });
        }
        debug_assert!(next_tick > t, "no tick is left behind");
        self.next_tick = next_tick;
    }

    pub(super) fn save(&mut self) {
        for (_, state) in self.iter_mut() {
            state.saved.0.as_mut().copy_from_slice(state.functions.as_ref());
            state.saved.1.as_mut().copy_from_slice(state.crossings.as_ref());
        }
    }

    pub(super) fn restore(&mut self) {
        for (_, state) in self.iter_mut() {
            state.functions.as_mut().copy_from_slice(state.saved.0.as_ref());
            state.crossings.as_mut().copy_from_slice(state.saved.1.as_ref());
        }
    }

    pub(super) fn missed_appointments(&self, system: &S) -> impl Iterator<Item = Note> {
        self.iter().flat_map(move |(part, state)| {
            let catalog = system.catalog(part);
            state.timers.as_ref().iter().zip(catalog.clocks).filter_map(move |(timer, &event)| {
                let [t, time] = timer.missed?;
                Some(Note {
                    #[cfg(feature = "alloc")]
                    block: <S::Coupling as super::Coupling<S>>::name(system, part),
                    topic: Topic::Missed { event: catalog.events[event], t, time },
                })
            })
        })
    }
}

/// What a part's guards and its invariant came to.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Findings {
    /// How many events may be active, and the last of them.
    pub(super) events: usize,
    pub(super) last: usize,
    /// Whether the invariant may fail.
    pub(super) is_blocked: bool,
    /// The first that may not be finite: an event's guard, or with none the invariant.
    pub(super) non_finite: Option<Option<usize>>,
}

impl Findings {
    #[inline(always)]
    pub(super) fn count(self) -> usize {
        self.events + usize::from(self.is_blocked) + usize::from(self.non_finite.is_some())
    }
}

/// Evaluates a part's guards and its invariant, and has `judge` say of each event, given whether its guard may hold,
/// whether it may be active. The evaluator sets `non_finite` when an event function is, or may be, NaN or infinite.
#[inline(always)]
pub(super) fn evaluate_guards<S: System, E: GuardEvaluator>(
    part: Part<S>,
    evaluator: &mut E,
    non_finite: impl Fn(&mut E) -> &mut bool,
    mut judge: impl FnMut(usize, bool) -> bool,
) -> Findings {
    let (mut findings, mode) = (Findings::default(), part.mode());
    for_each!(event in mode.events of S::Events, by part.catalog().order, {
        let is_possible = part.system.guard(part.index, event, evaluator) != Truth::False;
        if core::mem::take(non_finite(evaluator)) {
            findings.non_finite.get_or_insert(Some(event));
        }
        if judge(event, is_possible) {
            (findings.events, findings.last) = (findings.events + 1, event);
        }
    });
    findings.is_blocked = part.system.invariant(part.index, evaluator) != Truth::True;
    // An invariant need not be defined beyond an edge at which an event takes over.
    if core::mem::take(non_finite(evaluator)) && findings.events == 0 {
        findings.non_finite.get_or_insert(None);
    }
    findings
}
