//! The one engine. It alternates between *flow*, in which a stepper integrates until an event is located, and an
//! *instant*, in which parts jump until no guard holds.

mod flow;
#[cfg(feature = "sweep")]
mod lanes;
#[cfg(feature = "alloc")]
mod memory;

#[cfg(feature = "alloc")]
pub(crate) use self::memory::Memory;
use super::corners::CornerLocks;
use super::events::Events;
use super::instant::{Cascade, Halt, Instant, JumpLog, Origin};
use super::locate::Workspace;
use super::zeno::ZenoDetector;
use super::{Observer, Stop, System};
use crate::error::{Cause, Note, SimulationError};
use crate::math::{Sample, first_not_finite, not_after};
use crate::ode::{ErrorControl, Statistics, Stepper};

type Result<T, E = SimulationError> = core::result::Result<T, E>;

/// What the engine does next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// It integrates.
    Flow,
    /// It goes in a straight line to the limit of jumps that accumulate, over the last of them.
    ZenoSkip,
    /// It begins the cascade of jumps at `now`, where the flow has come to an instant.
    Arrived,
    /// It goes on with that cascade from `progress`.
    Instant,
    /// It has entered a final state.
    Final,
    /// It cannot go on for its `failure`, whatever is changed.
    Failed,
}

#[derive(Clone)]
pub(crate) struct Engine<S: System, V> {
    pub(crate) system: S,
    pub(crate) stepper: V,
    pub(crate) now: Sample<S::Size>,
    pub(crate) jumps: JumpLog,
    /// The end of the step from `now`.
    next: Sample<S::Size>,
    phase: Phase,
    progress: Instant,
    failure: Option<SimulationError>,
    events: Events<S>,
    locator: Workspace<S::Size>,
    corners: CornerLocks<S>,
    origin: Origin<S::Size>,
    zeno: ZenoDetector<S::Size>,
    /// The steps that it has accepted, and those of the stepper's that it has thrown away.
    work: Statistics,
}

impl<S: System, V: Stepper<S::Size>> Engine<S, V> {
    pub(crate) fn new(system: S, stepper: V, start: Sample<S::Size>) -> Self {
        let events = Events::new(&system, start.t);
        let is_final = (0..events.count()).any(|part| system.mode(part).is_final);
        Self {
            phase: if is_final { Phase::Final } else { Phase::Arrived },
            progress: Instant::FRESH,
            failure: None,
            events,
            jumps: JumpLog::new(start.t),
            locator: Workspace::new(system.size()),
            corners: CornerLocks::new(system.size()),
            origin: Origin::new(&start),
            zeno: ZenoDetector::new(system.size(), start.t),
            work: Statistics::default(),
            next: start.clone(),
            now: start,
            system,
            stepper,
        }
    }

    /// Whether it has neither flowed nor jumped.
    pub(crate) fn is_fresh(&self) -> bool {
        self.now.t == self.jumps.start && self.jumps.count() == 0
    }

    pub(crate) fn statistics(&self) -> Statistics {
        self.work.plus(self.stepper.work())
    }

    /// A note for each clock that a reset has set into the past.
    pub(crate) fn missed_appointments(&self) -> impl Iterator<Item = Note> {
        self.events.missed_appointments(&self.system)
    }

    #[cold]
    pub(crate) fn error(&self, part: usize, cause: Cause) -> SimulationError {
        SimulationError {
            t: self.now.t,
            state: Some(self.system.mode(part).name),
            #[cfg(feature = "alloc")]
            block: <S::Coupling as super::Coupling<S>>::name(&self.system, part),
            cause,
        }
    }

    /// An error that is no one block's fault.
    #[cold]
    pub(crate) fn general_error(&self, cause: Cause) -> SimulationError {
        let error = self.error(0, cause);
        #[cfg(feature = "alloc")]
        if error.block.is_some() {
            return SimulationError::general(error.t, cause);
        }
        error
    }

    /// Ends the run for good, and hands the error back.
    #[cold]
    pub(crate) fn fail(&mut self, error: SimulationError) -> SimulationError {
        (self.phase, self.failure) = (Phase::Failed, Some(error.clone()));
        error
    }

    /// The error that has ended the run for good, if one has.
    pub(crate) fn check_alive(&self) -> Result<()> {
        debug_assert_eq!(self.phase == Phase::Failed, self.failure.is_some());
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// The largest time that the clocks must resolve in a run to `end`. That may be only a backstop.
    pub(crate) fn horizon(&self, end: f64, can_finish: bool) -> f64 {
        let is_backstop = can_finish || self.jumps.limit < u64::MAX;
        self.now.t.abs().max(if is_backstop { 0.0 } else { end.abs() })
    }

    pub(crate) fn check_clock(&self, part: usize, clock: usize, horizon: f64) -> Result<(), Cause> {
        let catalog = self.system.catalog(part);
        self.system.clock(part, clock).check(catalog.events[catalog.clocks[clock]], horizon)
    }

    /// Refuses a run to `end` that cannot work, before any of it is done.
    pub(crate) fn prepare(&mut self, end: f64) -> Result<()> {
        self.check_alive()?;
        let from = self.now.t;
        if !((end - from).is_finite() && not_after(from, end)) {
            return Err(self.general_error(Cause::Span { from, to: end }));
        }
        self.stepper.prepare(&self.system, &self.now, end).map_err(|cause| self.general_error(cause))?;
        match first_not_finite(self.now.x()) {
            Some(i) => Err(self.error(self.owner(i), Cause::Variable(self.system.variable_name(i)))),
            None => Ok(()),
        }
    }

    fn owner(&self, variable: usize) -> usize {
        (0..self.events.count()).find(|&part| self.system.variables(part).contains(&variable)).unwrap_or(0)
    }

    /// Runs until `end`, which `prepare` has accepted.
    pub(crate) fn advance(&mut self, end: f64, observer: &mut impl Observer<S>) -> Result<Stop> {
        match self.approach_instant(end, observer)? {
            Stop::Time => Ok(self.settle(observer)?.unwrap_or(Stop::Time)),
            stop => Ok(stop),
        }
    }

    /// Runs until `end`, and leaves an instant there open.
    pub(crate) fn approach_instant(&mut self, end: f64, observer: &mut impl Observer<S>) -> Result<Stop> {
        while self.now.t < end {
            if let Some(stop) = self.settle(observer)? {
                return Ok(stop);
            }
            self.move_on::<false>(end, observer)?;
        }
        Ok(Stop::Time)
    }

    #[inline(always)]
    fn is_flowing(&self) -> bool {
        matches!(self.phase, Phase::Flow | Phase::ZenoSkip)
    }

    /// Begins an instant at `now`. The flow has come there from `self.origin`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn arrive(&mut self) {
        debug_assert!(self.is_flowing() && self.origin.point.t <= self.now.t);
        self.events.arrive(&self.system, self.stepper.location(), &self.origin.point);
        self.phase = Phase::Arrived;
    }

    /// The same for an instant that no search has located.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn arrive_exactly(&mut self) {
        self.origin.set(&self.now);
        self.arrive();
    }

    /// Prepares for a change from outside, which is tested like the result of a jump.
    pub(crate) fn disturb(&mut self) {
        if self.is_flowing() {
            self.arrive_exactly();
        }
        self.progress = match self.phase {
            Phase::Arrived => Instant::FRESH.disturbed(),
            Phase::Instant => self.progress.disturbed(),
            _ => return,
        };
        self.phase = Phase::Instant;
        self.origin.edge = None;
        self.events.disturb();
        self.stepper.restart();
    }

    /// Jumps until no guard holds or the run must stop. The instant stays open in that case, and after an error.
    #[inline(never)]
    fn settle(&mut self, observer: &mut impl Observer<S>) -> Result<Option<Stop>> {
        match self.phase {
            Phase::Arrived => self.progress = Instant::FRESH,
            Phase::Instant => {}
            Phase::Flow | Phase::ZenoSkip => return Ok(None),
            Phase::Final => return Ok(Some(Stop::Final)),
            Phase::Failed => return self.check_alive().map(|()| None),
        }
        let mut cascade = Cascade {
            location: self.stepper.location(),
            accuracy: V::Control::accuracy(&self.stepper),
            system: &mut self.system,
            now: &mut self.now,
            origin: &mut self.origin,
            events: &mut self.events,
            jumps: &mut self.jumps,
            zeno: &mut self.zeno,
            instant: &mut self.progress,
        };
        let result = cascade.run(observer);
        if core::mem::take(&mut self.progress.has_changed_flow) {
            self.stepper.restart();
        }
        if matches!(result, Ok(None)) && self.origin.edge.is_some() {
            V::Control::pass_stall(&mut self.stepper);
        }
        self.phase = match result {
            Ok(None) if self.zeno.is_skipping() => Phase::ZenoSkip,
            Ok(None) => Phase::Flow,
            Ok(Some(Stop::Final)) => Phase::Final,
            _ => Phase::Instant,
        };
        result.map_err(|Halt { part, cause, is_fatal }| {
            let error = self.error(part, cause);
            if is_fatal { self.fail(error) } else { error }
        })
    }
}
