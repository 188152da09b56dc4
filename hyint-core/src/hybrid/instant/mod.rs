//! An instant: the cascade of jumps at one time, until no guard holds. It knows nothing of the solver.

mod ahead;
mod choice;
mod endless;
mod jump;
mod slides;
mod turns;

use self::endless::{Contact, CycleSearch};
pub(crate) use self::jump::JumpLog;
use self::turns::Turns;
use super::events::{Events, Part};
use super::zeno::{Trend, ZenoDetector};
use super::{Arrival, Coupling, Observer, Seen, Stop, System, Variational};
use crate::error::Cause;
use crate::math::{Sample, Size, Vector, gathered};
use crate::ode::Location;

/// How the flow has come to an instant.
#[derive(Clone)]
pub(super) struct Origin<N: Size> {
    /// The low end of the bracket that has located it, with the variables that resets have set since. Else the instant.
    pub(super) point: Sample<N>,
    /// Set if the flow cannot go on, until a jump or a change from outside gives it another chance.
    pub(super) edge: Option<Edge>,
    /// Room for a part's variables before a jump.
    before_reset: Vector<N>,
}

impl<N: Size> Origin<N> {
    pub(super) fn new(start: &Sample<N>) -> Self {
        Self { point: start.clone(), edge: None, before_reset: start.x.clone() }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, point: &Sample<N>) {
        self.point.copy_from(point);
        self.edge = None;
    }
}

/// The flow cannot go on past an instant.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    /// An event that is this near counts as reached.
    pub(super) reach: f64,
    /// The part and the cause to fail with if none is. With none, the stepper can pass.
    pub(super) failure: Option<(usize, Cause)>,
}

/// The progress of a cascade. It outlasts a pause, so that a run can be resumed or cloned between two jumps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instant {
    turns: Turns,
    cycle: CycleSearch,
    /// Its first event, and the time within which that is blurred by rounding.
    first: usize,
    blur: f64,
    /// Parts that have jumped since this time are due to take `zeno`.
    zeno_since: Option<f64>,
    took_zeno: bool,
    /// The silent events since the last jump.
    silent: u32,
    /// A part whose invariant fails.
    blocked: Option<usize>,
    /// Whether something has changed that may begin or end a slide.
    may_slide: bool,
    contact: Option<Contact>,
    /// Whether the stepper has yet to be restarted.
    pub(super) has_changed_flow: bool,
}

impl Instant {
    /// A constant, since one that is put together on the stack stalls the processor when it is copied.
    pub(super) const FRESH: Self = Self {
        turns: Turns::FRESH,
        cycle: CycleSearch::FRESH,
        first: 0,
        blur: 0.0,
        zeno_since: None,
        took_zeno: false,
        silent: 0,
        blocked: None,
        may_slide: false,
        contact: None,
        has_changed_flow: false,
    };

    /// At the limit of the jumps that have accumulated since a time.
    pub(super) fn at_zeno_limit(since: f64) -> Self {
        Self { zeno_since: Some(since), ..Self::FRESH }
    }

    /// After a change from outside, which begins the turns and the search for a cycle anew.
    pub(super) fn disturbed(self) -> Self {
        Self { turns: Turns::FRESH, cycle: self.cycle.interrupted(), may_slide: true, ..self }
    }
}

/// Why a cascade cannot go on.
#[derive(Clone, Copy)]
pub(super) struct Halt {
    pub(super) part: usize,
    pub(super) cause: Cause,
    /// Whether the run is over, whatever is changed.
    pub(super) is_fatal: bool,
}

impl Halt {
    #[cold]
    fn new(part: usize, cause: Cause) -> Self {
        Self { part, cause, is_fatal: false }
    }
}

/// An instant at work, with all that it may change.
pub(super) struct Cascade<'a, S: System> {
    pub(super) system: &'a mut S,
    pub(super) now: &'a mut Sample<S::Size>,
    pub(super) origin: &'a mut Origin<S::Size>,
    pub(super) events: &'a mut Events<S>,
    pub(super) jumps: &'a mut JumpLog,
    pub(super) zeno: &'a mut ZenoDetector<S::Size>,
    pub(super) instant: &'a mut Instant,
    /// What the stepper says of its last step, and of the relative error of the variables.
    pub(super) location: Location,
    pub(super) accuracy: f64,
}

impl<S: System> Cascade<'_, S> {
    /// Jumps until no guard holds, or the run must stop.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn run(&mut self, observer: &mut impl Observer<S>) -> Result<Option<Stop>, Halt> {
        while self.jumps.count() < self.jumps.limit {
            if S::HAS_SLIDES && self.system.can_slide() && core::mem::take(&mut self.instant.may_slide) {
                self.apart(|cascade| cascade.review_slides(observer));
            }
            let zeno = match self.instant.zeno_since {
                Some(since) => self.apart(|cascade| cascade.next_zeno(since))?,
                None => None,
            };
            let next = if zeno.is_some() { zeno } else { self.next_jump()? };
            if S::Coupling::MAY_HAVE_PARTS && next.is_none() && self.is_pressed_into_contact()? {
                continue;
            }
            if const { S::Variational::EXISTS } {
                self.apart(|cascade| cascade.show_arrival(next));
            }
            let Some((part, event)) = next else { return self.close().map(|()| None) };
            if S::HAS_SLIDES && self.system.mode(part).release == Some(event) {
                self.system.end_slide(part);
                self.unsettle(part);
                observer.amend(self.system, self.now);
                continue;
            }
            if self.is_endless()? {
                continue;
            }
            if let Err(cause) = observer.reserve() {
                self.put_back(part, event);
                return Err(Halt::new(part, cause));
            }
            let spoiled = self.take(part, event);
            if event >= self.system.catalog(part).first_silent {
                self.count_silent(part, event)?;
                continue;
            }
            observer.jump(self.system, part, event, self.now);
            if let Some(variable) = spoiled {
                let cause = Cause::Reset { event: self.system.catalog(part).events[event], variable };
                return Err(Halt { is_fatal: true, ..Halt::new(part, cause) });
            }
            if self.system.mode(part).is_final {
                return Ok(Some(Stop::Final));
            }
        }
        Ok(Some(Stop::JumpLimit))
    }

    /// Does work that is not inlined on a copy. So the cascade's own address is never taken, and it stays in registers.
    #[inline(always)]
    fn apart<R>(&mut self, work: impl FnOnce(&mut Cascade<S>) -> R) -> R {
        let Self { system, now, origin, events, jumps, zeno, instant, .. } = self;
        work(&mut Cascade { system: &mut **system, now, origin, events, jumps, zeno, instant, ..*self })
    }

    #[inline(always)]
    fn part(&self, index: usize) -> Part<'_, S> {
        Part::new(self.system, index, self.location)
    }

    /// Shows a system that carries derivatives what the last test has found, before the next jump or at the end.
    fn show_arrival(&mut self, next: Option<(usize, usize)>) {
        let window = self.location.tie_at(self.now.t, self.jumps.flow_start);
        for index in next.map_or(0..self.events.count(), |(part, _)| part..part + 1) {
            let (state, part, origin) = (self.events.part(index), self.part(index), &self.origin.point);
            let (event_fns, crossings, clocks, _) = self.system.sizes(index);
            let seen = gathered(event_fns, None, |event_fn| {
                let function = &state.functions.as_ref()[event_fn];
                let (sign, on_boundary) = (function.reading.sign, function.reading.on_boundary);
                let steps = || on_boundary && part.steps_between(event_fn, origin, self.now);
                (function.read_in == state.tests).then(|| Seen { sign, on_boundary, steps: steps() })
            });
            let crossed = gathered(crossings, false, |crossing| state.crossings.as_ref()[crossing].is_due);
            let ticks = gathered(clocks, false, |clock| state.timers.as_ref()[clock].is_due(self.now.t));
            let (event_fns, crossed, ticks) = (seen.as_ref(), crossed.as_ref(), ticks.as_ref());
            let arrival = Arrival { event_fns, crossed, ticks, is_located: origin.t < self.now.t, window };
            S::Variational::arrive(self.system, index, next.map(|(_, event)| event), self.now, &arrival);
        }
    }

    /// Ends an instant at which no guard holds any more, and tells the Zeno detector of it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn close(&mut self) -> Result<(), Halt> {
        self.events.depart(self.system, self.now.t);
        if self.instant.took_zeno {
            self.zeno.forget();
        }
        if self.instant.cycle.jumps == 0 || !self.jumps.close_instant(self.now.t) {
            return Ok(());
        }
        match self.zeno.note(self.now, self.instant.first, self.instant.blur) {
            Trend::Ordinary => Ok(()),
            trend => self.apart(|cascade| cascade.head_for_limit(trend)),
        }
    }
}
