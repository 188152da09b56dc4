//! An automaton that is run step by step.

use core::fmt;

use crate::automaton::{Automaton, Equations, Point, SizeOf};
use crate::engine::{Engine, Stop};
use crate::error::{Cause, SimulationError};
use crate::machine::Machine;
use crate::size::Sample;
use crate::solver::Solver;
#[cfg(feature = "alloc")]
use crate::{RunError, Trajectory, trajectory::Recorder};

/// A model and a solver, at some point of a run. It needs neither `std` nor a heap.
///
/// A clone is a checkpoint: it goes on exactly as the original would.
///
/// ```
/// # use hyint::prelude::*;
/// hybrid_automaton! {
///     automaton Tank {
///         inputs { inflow = 0.0 }
///         continuous { level = 0.0 }
///         flow { der(level) = inflow; }
///     }
/// }
/// let mut sim = Simulation::new(Tank::default(), Rk4::new(0.25));
/// sim.inputs_mut().inflow = 3.0;
/// sim.advance_to(2.0)?;
/// assert_eq!(sim.now().vars.level, 6.0);
/// # Ok::<(), SimulationError>(())
/// ```
#[derive(Clone)]
pub struct Simulation<M: Automaton, S: Solver> {
    engine: Engine<Machine<M>, S::Stepper<SizeOf<M>>>,
    solver: S,
    /// A `require` that the parameters do not meet.
    refusal: Option<Cause>,
    #[cfg(feature = "alloc")]
    max_points: Option<usize>,
}

impl<M: Automaton, S: Solver> Simulation<M, S> {
    /// The model at `t = 0`, in its initial state. Nothing fires until the run is first advanced.
    ///
    /// If the parameters fail a `require`, nothing is computed from them: every attempt to advance is
    /// [`Invalid`](crate::ErrorKind::Invalid), and [`now`](Self::now) shows the start of the default model.
    pub fn new(model: M, solver: S) -> Self {
        let (machine, refusal) = Machine::start(model);
        Self {
            engine: start(machine, &solver, 0.0),
            solver,
            refusal,
            #[cfg(feature = "alloc")]
            max_points: None,
        }
    }

    /// Starts at the time `t`, which must be finite. Clocks that are already past never fire.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Ticker { event tick = every(1.0); on tick {} } }
    /// let mut sim = Simulation::new(Ticker::default(), Rk4::new(0.1)).starting_at(7.5);
    /// sim.advance_to(9.5)?;
    /// assert_eq!(sim.now().j, 2);
    /// # Ok::<(), SimulationError>(())
    /// ```
    #[must_use]
    pub fn starting_at(self, t: f64) -> Self {
        let Point { state, vars, .. } = self.now();
        self.restart(t, state, vars)
    }

    /// Starts in this state with these variables, which must be finite. The state's reset does not run.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -x; } } }
    /// let sim = Simulation::new(Decay::default(), Rk4::new(0.1)).starting_from(DecayState::Main, DecayVars { x: 5.0 });
    /// assert_eq!(sim.now().vars.x, 5.0);
    /// ```
    #[must_use]
    pub fn starting_from(self, state: M::State, vars: M::Vars) -> Self {
        let t = self.engine.now.t;
        self.restart(t, state, vars)
    }

    fn restart(mut self, t: f64, state: M::State, vars: M::Vars) -> Self {
        let max_jumps = self.engine.max_jumps;
        let machine = Machine::new(self.engine.system.setting, M::Equations::state_index(state), vars);
        self.engine = start(machine, &self.solver, t);
        self.max_jumps(max_jumps)
    }

    /// Stops the run with [`Stop::JumpLimit`] right after the reset of jump number `count`.
    ///
    /// Raising the limit later lets the run go on, with any jumps that were still due at that instant.
    #[must_use]
    pub fn max_jumps(mut self, count: u64) -> Self {
        self.engine.max_jumps = count;
        self
    }

    /// Lets one recording hold this many points. The default is as many as fit in 2 GiB.
    ///
    /// A recording that would pass the limit fails as [`Limit`](crate::ErrorKind::Limit): at once if that is
    /// certain, and otherwise when it is full.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -x; } } }
    /// let mut sim = Simulation::new(Decay::default(), Rk4::new(0.1)).max_points(50);
    /// assert_eq!(sim.record_to(100.0).unwrap_err().kind(), ErrorKind::Limit);
    /// ```
    #[cfg(feature = "alloc")]
    #[must_use]
    pub fn max_points(mut self, count: usize) -> Self {
        self.max_points = Some(count);
        self
    }

    /// The inputs.
    pub fn inputs(&self) -> &M::Inputs {
        &self.engine.system.setting.inputs
    }

    /// The inputs, to set. The next advance begins by testing the guards, so a change can set off an event.
    pub fn inputs_mut(&mut self) -> &mut M::Inputs {
        self.engine.disturb();
        &mut self.engine.system.setting.inputs
    }

    /// Where the run is.
    pub fn now(&self) -> Point<M> {
        self.engine.system.point(&self.engine.now)
    }

    /// Runs until the time `end`, a final state or the jump limit, and keeps no record. It allocates nothing.
    ///
    /// An event at `end` is taken, and is not taken again when the run goes on.
    ///
    /// # Errors
    ///
    /// Any [`ErrorKind`](crate::ErrorKind) but `Limit`. After `Invalid` for a bad `end`, the run is as it was.
    pub fn advance_to(&mut self, end: f64) -> Result<Stop, SimulationError> {
        self.prepare(end)?;
        self.engine.advance(end, &mut ())
    }

    /// Runs as [`advance_to`](Self::advance_to) does, and records the run from here on.
    ///
    /// # Errors
    ///
    /// Any [`ErrorKind`](crate::ErrorKind). The error holds all that was computed before it.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -x; } } }
    /// let mut sim = Simulation::new(Decay::default(), Rk4::new(0.25));
    /// sim.advance_to(10.0)?;
    /// let run = sim.record_to(11.0)?;
    /// assert_eq!(run.points().map(|point| point.t).collect::<Vec<_>>(), [10.0, 10.25, 10.5, 10.75, 11.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(feature = "alloc")]
    pub fn record_to(&mut self, end: f64) -> Result<Trajectory<M>, RunError<M>> {
        let mut recorder = Recorder::new(&self.engine.system, &self.engine.now, self.max_points);
        let result = self.prepare(end).and_then(|()| {
            recorder.room.expect(self.sure_points(end)).map_err(|cause| self.engine.error(0, cause))?;
            self.engine.advance(end, &mut recorder)
        });
        recorder.finish(result)
    }

    fn prepare(&mut self, end: f64) -> Result<(), SimulationError> {
        self.refusal.map_or(Ok(()), |cause| Err(self.engine.error(0, cause)))?;
        self.engine.prepare(end)?;
        let horizon = end.abs().max(self.engine.now.t.abs());
        let checked =
            M::Equations::FIXED_CLOCKS.iter().try_for_each(|&clock| self.engine.check_clock(0, clock, horizon));
        checked.map_err(|cause| self.engine.error(0, cause))
    }

    /// How many points a run to `end` has at least, if it does not fail.
    #[cfg(feature = "alloc")]
    fn sure_points(&self, end: f64) -> f64 {
        use crate::solver::Stepper;
        use crate::system::System;

        let (engine, start) = (&self.engine, self.engine.now.t);
        let has_events = !M::Equations::CATALOG.events.is_empty();
        if M::Equations::MODES.iter().any(|mode| mode.is_final) || has_events && engine.max_jumps < u64::MAX {
            return 0.0;
        }
        let ticks =
            M::Equations::SURE_CLOCKS.iter().map(|&clock| engine.system.clock(0, clock).ticks_within(start, end));
        ticks.fold((end - start) / engine.stepper.longest_step(), f64::max)
    }
}

fn start<M: Automaton, S: Solver>(
    machine: Machine<M>,
    solver: &S,
    t: f64,
) -> Engine<Machine<M>, S::Stepper<SizeOf<M>>> {
    let size = SizeOf::<M>::default();
    let mut sample = Sample { t, ..Sample::zeros(size) };
    M::Equations::pack(&machine.vars, sample.x.as_mut());
    Engine::new(machine, solver.stepper(size), sample)
}

impl<M: Automaton, S: Solver> fmt::Debug for Simulation<M, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("now", &self.now()).finish_non_exhaustive()
    }
}
