//! An automaton that is run step by step.

use core::fmt;

#[cfg(feature = "alloc")]
use super::{Drain, RunError, Trajectory};
use super::{PartInfo, Run, Runnable};
use crate::Automaton;
use crate::automaton::{Configuration, Equations, Machine, Point, SizeOf, StatesOf};
#[cfg(feature = "alloc")]
use crate::automaton::{Drive, InputTable, Table};
#[cfg(feature = "alloc")]
use crate::error::Cause;
use crate::error::{Note, SimulationError};
use crate::hybrid::{Engine, Stop};
use crate::math::Sample;
use crate::ode::{Label, Solver, Statistics};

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
    pub(crate) run: Run<Machine<M>, S::Stepper<SizeOf<M>>>,
    pub(crate) solver: S,
    pub(crate) origin: Origin,
}

/// What of a run's start does not follow from its parameters.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) has_own_start: bool,
    pub(crate) has_own_inputs: bool,
    /// Whether it goes on from the end of another, as each period of an orbit does.
    #[cfg(feature = "alloc")]
    pub(crate) is_resumed: bool,
}

impl<M: Automaton, S: Solver> Simulation<M, S> {
    /// The model at `t = 0`, in its initial state. Nothing fires until the run is first advanced.
    ///
    /// If the parameters fail a `require`, nothing is computed from them: every attempt to advance is
    /// [`Invalid`](crate::ErrorKind::Invalid), and [`now`](Self::now) shows the start of the default model.
    pub fn new(model: M, solver: S) -> Self {
        Self::at(model, solver, 0.0)
    }

    #[doc(hidden)]
    #[inline]
    pub fn at(model: M, solver: S, t: f64) -> Self {
        let (machine, refusal) = Machine::start(model);
        Self { run: Run::new(start(machine, &solver, t), refusal), solver, origin: Origin::default() }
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
    pub fn starting_at(mut self, t: f64) -> Self {
        self.origin.has_own_start |= !self.run.is_fresh();
        let Point { state, vars, .. } = self.now();
        self.restart(t, state, vars)
    }

    /// Starts in this state with these variables, which must be finite. The state's reset does not run.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -x; } } }
    /// let sim = Simulation::new(Decay::default(), Rk4::new(0.1));
    /// let sim = sim.starting_from(DecayState::Main, DecayVars { x: 5.0 });
    /// assert_eq!(sim.now().vars.x, 5.0);
    /// ```
    #[must_use]
    pub fn starting_from(mut self, state: M::State, vars: M::Vars) -> Self {
        self.origin.has_own_start = true;
        let t = self.run.now.t;
        self.restart(t, state, vars)
    }

    fn restart(mut self, t: f64, state: M::State, vars: M::Vars) -> Self {
        let max_jumps = self.run.jumps.limit;
        let mut machine = self.run.engine.system;
        machine.begin(state, vars, t);
        self.run.engine = start(machine, &self.solver, t);
        self.max_jumps(max_jumps)
    }

    /// Stops the run with [`Stop::JumpLimit`] right after the reset of jump number `count`.
    ///
    /// Raising the limit later lets the run go on, with any jumps that were still due at that instant.
    #[must_use]
    pub fn max_jumps(mut self, count: u64) -> Self {
        self.run.jumps.limit = count;
        self
    }

    /// The inputs as they were last set, or as at the last test of the guards if they vary in time.
    pub fn inputs(&self) -> &M::Inputs {
        &self.run.system.setting.inputs
    }

    /// The inputs, to set. The next advance begins by testing the guards, so a change can set off an event.
    ///
    /// Inputs that varied in time stay at their present values from here on.
    pub fn inputs_mut(&mut self) -> &mut M::Inputs {
        self.run.disturb();
        self.origin.has_own_inputs = true;
        #[cfg(feature = "alloc")]
        if let Some(drive) = self.run.system.drive.take() {
            self.run.system.setting.inputs = drive.inputs(self.run.now.t);
        }
        &mut self.run.system.setting.inputs
    }

    /// Where the run is.
    pub fn now(&self) -> Point<M> {
        self.run.system.point(&self.run.now)
    }

    /// The work since the run's start.
    pub fn statistics(&self) -> Statistics {
        self.run.statistics()
    }

    /// What the run so far could not vouch for.
    pub fn notes(&self) -> impl Iterator<Item = Note> {
        self.run.notes()
    }

    /// Runs until the time `end`, a final state or the jump limit, and keeps no record. It allocates nothing.
    ///
    /// An event at `end` is taken, and is not taken again when the run goes on.
    ///
    /// # Errors
    ///
    /// Any [`ErrorKind`](crate::ErrorKind) but `Limit`. After `Invalid` for a bad `end`, the run is as it was.
    pub fn advance_to(&mut self, end: f64) -> Result<Stop, SimulationError> {
        self.run.advance_to(end, &mut ())
    }

    #[doc(hidden)]
    pub fn solver_label(&self) -> Label {
        self.solver.label()
    }

    /// The error that a run to `end` would give before any work.
    #[doc(hidden)]
    pub fn check(&mut self, end: f64) -> Result<(), SimulationError> {
        self.run.check(end)
    }
}

#[cfg(feature = "alloc")]
impl<M: Automaton, S: Solver> Simulation<M, S> {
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
    #[must_use]
    pub fn max_points(mut self, count: usize) -> Self {
        self.run.max_points = Some(count);
        self
    }

    /// From now on the inputs are a function of the time.
    ///
    /// The closure is opaque, so a guard on an input is sampled. An input that no wire could carry, such as an integer,
    /// is read only at instants.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Tank { inputs { inflow = 0.0 } continuous { level = 0.0 }
    /// #     flow { der(level) = inflow; } } }
    /// let mut sim = Simulation::new(Tank::default(), Auto::new(1e-9)).with_inputs(|t| TankInputs { inflow: t.cos() });
    /// sim.advance_to(1.0)?;
    /// assert!((sim.now().vars.level - 1f64.sin()).abs() < 1e-9);
    /// # Ok::<(), SimulationError>(())
    /// ```
    #[must_use]
    pub fn with_inputs(self, inputs: impl Fn(f64) -> M::Inputs + Send + Sync + 'static) -> Self {
        self.driven(Ok(Drive::Closure(alloc::sync::Arc::new(inputs))))
    }

    /// From now on the inputs come from rows of a time and their values. The run stops exactly at each row.
    ///
    /// Numbers are interpolated linearly, and all else is held from the row before. A repeated time is a step, and the
    /// first and the last row hold beyond the table. No rows, a time that goes back, or a number that is not finite
    /// makes every attempt to advance [`Invalid`](crate::ErrorKind::Invalid).
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Tank { inputs { inflow = 0.0 } continuous { level = 0.0 }
    /// #     flow { der(level) = inflow; } } }
    /// let rows = [(0.0, 0.0), (1.0, 2.0), (1.0, 0.0)].map(|(t, inflow)| (t, TankInputs { inflow }));
    /// let mut sim = Simulation::new(Tank::default(), Rk4::new(0.3)).with_input_table(rows);
    /// sim.advance_to(5.0)?;
    /// assert!((sim.now().vars.level - 1.0).abs() < 1e-14);
    /// # Ok::<(), SimulationError>(())
    /// ```
    #[must_use]
    pub fn with_input_table(self, rows: impl IntoIterator<Item = (f64, M::Inputs)>) -> Self
    where
        M::Inputs: Send + Sync,
    {
        self.with_shared_table(&InputTable::new(rows.into_iter().collect()))
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_shared_table(self, table: &InputTable<M>) -> Self {
        self.driven(table.0.clone())
    }

    fn driven(mut self, drive: Result<Drive<M>, Cause>) -> Self {
        self.run.disturb();
        self.origin.has_own_inputs = true;
        self.run.refusal = self.run.refusal.or(drive.as_ref().err().copied());
        self.run.system.drive = drive.ok();
        self.run.engine.system.next_row(self.run.engine.now.t);
        self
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
    pub fn record_to(&mut self, end: f64) -> Result<Trajectory<M>, RunError<M>> {
        self.record_in_chunks(end, None)
    }

    /// Records as `record_to` does. With a drain, it gives only the last chunk.
    #[doc(hidden)]
    pub fn record_in_chunks(&mut self, end: f64, drain: Drain<Trajectory<M>>) -> Result<Trajectory<M>, RunError<M>> {
        self.run.record_to(end, drain).map_err(RunError)
    }
}

impl<M: Automaton> Runnable for Machine<M> {
    fn part_info(&self, _: usize) -> PartInfo {
        PartInfo {
            refusal: None,
            fixed_clocks: M::Equations::FIXED_CLOCKS,
            sure_clocks: M::Equations::SURE_CLOCKS,
            can_finish: StatesOf::<M>::CAN_FINISH,
        }
    }

    fn notes(&self) -> impl Iterator<Item = Note> {
        Machine::notes(self)
    }

    #[cfg(feature = "alloc")]
    fn table(&mut self) -> Option<&mut Table> {
        if let Some(Drive::Table(table, _)) = &mut self.drive { Some(table) } else { None }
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
