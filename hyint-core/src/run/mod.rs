//! Runs of automata and diagrams: preparing, recording and streaming them.

#[cfg(feature = "alloc")]
mod dense;
#[cfg(feature = "alloc")]
mod diagram;
#[cfg(feature = "alloc")]
mod outcome;
#[cfg(feature = "alloc")]
mod recorder;
#[cfg(feature = "serde")]
mod serial;
mod simulation;
#[cfg(feature = "alloc")]
mod stream;
#[cfg(feature = "alloc")]
mod trajectory;

use core::ops::{Deref, DerefMut};

pub use simulation::*;
#[cfg(feature = "alloc")]
pub use {diagram::*, outcome::*, recorder::*, stream::*, trajectory::*};

use crate::error::{Cause, Note, SimulationError};
use crate::hybrid::{Coupling, Engine, Observer, Stop, System};
use crate::math::Size;
use crate::ode::Stepper;
#[cfg(feature = "alloc")]
use crate::{automaton::Table, math::Polynomial, math::not_after};

/// What a run needs of a system, beyond what the engine does.
pub(crate) trait Runnable: System {
    fn part_info(&self, part: usize) -> PartInfo;

    /// What a run can only sample.
    fn notes(&self) -> impl Iterator<Item = Note>;

    /// The table that its inputs come from, if they do.
    #[cfg(feature = "alloc")]
    fn table(&mut self) -> Option<&mut Table>;
}

/// What is known of a part before it runs.
pub(crate) struct PartInfo {
    /// Why it cannot run.
    pub(crate) refusal: Option<Cause>,
    /// The clocks whose arguments no jump changes.
    pub(crate) fixed_clocks: &'static [usize],
    /// Those of them that make a jump at every tick.
    #[cfg_attr(not(feature = "alloc"), expect(dead_code))]
    pub(crate) sure_clocks: &'static [usize],
    /// Whether it has a final state.
    pub(crate) can_finish: bool,
}

/// A system and a stepper at some point of a run. It dereferences to its engine, for the state and the errors.
#[derive(Clone)]
pub(crate) struct Run<S: System, V> {
    pub(crate) engine: Engine<S, V>,
    /// What the user has given that no run can start from: parameters that fail a `require`, or a bad table.
    pub(crate) refusal: Option<Cause>,
    /// The user's limit on the size of a recording.
    #[cfg_attr(not(feature = "alloc"), expect(dead_code))]
    pub(crate) max_points: Option<usize>,
}

impl<S: Runnable, V: Stepper<S::Size>> Run<S, V> {
    #[inline(always)]
    pub(crate) fn new(engine: Engine<S, V>, refusal: Option<Cause>) -> Self {
        Self { engine, refusal, max_points: None }
    }

    /// What the run so far could not vouch for.
    pub(crate) fn notes(&self) -> impl Iterator<Item = Note> {
        self.system.notes().chain(self.missed_appointments())
    }

    /// Refuses a run to `end` that cannot work, before any of it is done.
    pub(crate) fn check(&mut self, end: f64) -> Result<(), SimulationError> {
        self.refusal.map_or(Ok(()), |cause| Err(self.error(0, cause)))?;
        // Of two faults, a diagram tells that of a block, and an automaton that of the span or the solver.
        if S::Coupling::MAY_HAVE_PARTS {
            self.check_parts(end)?;
            self.engine.prepare(end)
        } else {
            self.engine.prepare(end)?;
            self.check_parts(end)
        }
    }

    fn check_parts(&self, end: f64) -> Result<(), SimulationError> {
        let horizon = self.horizon(end, self.can_finish());
        for part in 0..self.system.parts().count() {
            let PartInfo { refusal, fixed_clocks, .. } = self.system.part_info(part);
            refusal.map_or(Ok(()), |cause| Err(self.error(part, cause)))?;
            // An infinite span is the engine's to refuse, and no clock's fault.
            for &clock in if horizon.is_finite() { fixed_clocks } else { &[] } {
                self.check_clock(part, clock, horizon).map_err(|cause| self.error(part, cause))?;
            }
        }
        Ok(())
    }

    fn can_finish(&self) -> bool {
        (0..self.system.parts().count()).any(|part| self.system.part_info(part).can_finish)
    }

    /// Runs to `end`, which `check` has accepted, and stops on the way at each row of a table of inputs.
    pub(crate) fn proceed(&mut self, end: f64, observer: &mut impl Observer<S>) -> Result<Stop, SimulationError> {
        let engine = &mut self.engine;
        #[cfg(feature = "alloc")]
        while let Some(row) = engine.system.table().map(|table| table.seek(engine.now.t))
            && not_after(row, end)
        {
            // The instant at a row sees the inputs that begin there.
            let stop = engine.approach_instant(row.min(end), observer)?;
            if stop != Stop::Time {
                return Ok(stop);
            }
            engine.disturb();
            if engine.system.table().is_some_and(|table| table.pass(row)) {
                observer.reserve().map_err(|cause| engine.general_error(cause))?;
                observer.step(&engine.system, &engine.now, |i| Polynomial::new(&[engine.now.x()[i]]));
            }
        }
        engine.advance(end, observer)
    }

    /// Checks a run to `end`, and does it.
    pub(crate) fn advance_to(&mut self, end: f64, observer: &mut impl Observer<S>) -> Result<Stop, SimulationError> {
        self.check(end)?;
        self.proceed(end, observer)
    }
}

impl<S: System, V> Deref for Run<S, V> {
    type Target = Engine<S, V>;

    #[inline(always)]
    fn deref(&self) -> &Engine<S, V> {
        &self.engine
    }
}

impl<S: System, V> DerefMut for Run<S, V> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Engine<S, V> {
        &mut self.engine
    }
}
