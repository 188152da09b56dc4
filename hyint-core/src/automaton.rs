//! What `hybrid_automaton!` generates.

use core::fmt::{Debug, Display};
use core::hash::Hash;
#[cfg(feature = "alloc")]
use core::ops::Range;

use crate::describe::Fields;
use crate::error::Unmet;
use crate::logic::Truth;
use crate::notes::OpaqueCall;
use crate::number::Real;
use crate::port::{PortSet, Wiring};
use crate::series::Expansions;
use crate::shift::Tangents;
use crate::size::{Sample, Size};
use crate::slide::SlideSide;
use crate::system::{Catalog, Clock, Hazards, Judge, Mode, Outcome, Shape};
#[cfg(feature = "alloc")]
use crate::{
    Orbit, OrbitError, Parameter, Period, RunError, Sensitivity, Simulation, SimulationError, Solver, Trajectory,
};

/// A model that `hybrid_automaton!` has declared. Its fields are its parameters.
///
/// Only the macro implements this trait. Use it as a bound, to write code for any model:
///
/// ```
/// # use hyint::prelude::*;
/// fn jumps_in_a_second<M: Automaton>(model: M) -> Result<u64, SimulationError> {
///     let mut sim = Simulation::new(model, Rk4::new(0.01));
///     sim.advance_to(1.0)?;
///     Ok(sim.now().j)
/// }
/// # hybrid_automaton! { automaton Ticker { event tick = every(0.25); on tick {} } }
/// # assert_eq!(jumps_in_a_second(Ticker::default()).unwrap(), 5);
/// ```
pub trait Automaton: Clone + Default + 'static {
    /// The states.
    type State: Copy + Eq + Hash + Debug + Display + Send + Sync + 'static;
    /// The events.
    type Event: Copy + Eq + Hash + Debug + Display + Send + Sync + 'static;
    /// The names of the parameters.
    type Param: Copy + Eq + Hash + Debug + Display + Send + Sync + 'static;
    /// The continuous and the discrete variables.
    type Vars: Clone + Debug;
    /// The inputs.
    type Inputs: Clone;
    /// The outputs.
    type Outputs: Clone + Debug;
    #[doc(hidden)]
    type Equations: Equations<Self>;
    #[doc(hidden)]
    type InputPorts: PortSet;
    #[doc(hidden)]
    type OutputPorts: PortSet;

    /// Runs the model over a span of time from its initial values, and records the run.
    ///
    /// For inputs, another start, or limits, use a [`Simulation`].
    ///
    /// # Errors
    ///
    /// Any [`ErrorKind`](crate::ErrorKind). The error holds all that was computed before it.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// hybrid_automaton! {
    ///     automaton Decay { params { rate = 1.0 } continuous { x = 1.0 } flow { der(x) = -rate * x; } }
    /// }
    /// let run = Decay { rate: 2.0 }.simulate(0.0..1.0, Rk4::new(0.01))?;
    /// assert!((run.last().vars.x - (-2.0f64).exp()).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(feature = "alloc")]
    fn simulate(&self, span: Range<f64>, solver: impl Solver) -> Result<Trajectory<Self>, RunError<Self>> {
        Simulation::at(self.clone(), solver, span.start).record_to(span.end)
    }

    /// As [`simulate`](Self::simulate), with inputs that are a function of the time.
    ///
    /// # Errors
    ///
    /// As for `simulate`. See [`Simulation::with_inputs`].
    #[cfg(feature = "alloc")]
    fn simulate_with(
        &self,
        span: Range<f64>,
        solver: impl Solver,
        inputs: impl Fn(f64) -> Self::Inputs + Send + Sync + 'static,
    ) -> Result<Trajectory<Self>, RunError<Self>> {
        Simulation::at(self.clone(), solver, span.start).with_inputs(inputs).record_to(span.end)
    }

    /// As [`simulate`](Self::simulate), with inputs from rows of a time and their values.
    ///
    /// # Errors
    ///
    /// As for `simulate`. See [`Simulation::with_input_table`].
    #[cfg(feature = "alloc")]
    fn simulate_with_table(
        &self,
        span: Range<f64>,
        solver: impl Solver,
        rows: impl IntoIterator<Item = (f64, Self::Inputs)>,
    ) -> Result<Trajectory<Self>, RunError<Self>>
    where
        Self::Inputs: Send + Sync,
    {
        Simulation::at(self.clone(), solver, span.start).with_input_table(rows).record_to(span.end)
    }

    /// How the end of a run and the times of its jumps change with a parameter, the shift of the events included.
    ///
    /// Name one component of a vector or matrix as `(Param::Gain, 1)`. For inputs or another start, use
    /// [`Simulation::sensitivity`].
    ///
    /// # Errors
    ///
    /// [`NoDerivative`](crate::ErrorKind::NoDerivative) where there is none, as at a grazing event;
    /// [`Invalid`](crate::ErrorKind::Invalid) for a parameter that is no `f64`; and all that the run itself can give.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// hybrid_automaton! {
    ///     automaton Saw { params { top = 0.75 } continuous { u = 0.0 } flow { der(u) = 1.0; } event full = u > top; on full { u = 0.0; } }
    /// }
    /// let d = Saw::default().sensitivity(SawParam::Top, 0.0..1.0, Auto::new(1e-10))?;
    /// assert_eq!((d.jump_times[0], d.vars.u), (1.0, -1.0));
    /// # Ok::<(), SimulationError>(())
    /// ```
    #[cfg(feature = "alloc")]
    fn sensitivity(
        &self,
        parameter: impl Into<Parameter<Self::Param>>,
        span: Range<f64>,
        solver: impl Solver,
    ) -> Result<Sensitivity<Self>, SimulationError> {
        Simulation::at(self.clone(), solver, span.start).sensitivity(parameter, span.end)
    }

    /// The [`sensitivity`](Self::sensitivity) to each of several parameters, in their order.
    ///
    /// # Errors
    ///
    /// The first that one of them gives.
    #[cfg(feature = "alloc")]
    fn sensitivities(
        &self,
        parameters: impl IntoIterator<Item = impl Into<Parameter<Self::Param>>>,
        span: Range<f64>,
        solver: impl Solver,
    ) -> Result<alloc::vec::Vec<Sensitivity<Self>>, SimulationError> {
        let start = Simulation::at(self.clone(), solver, span.start);
        parameters.into_iter().map(|parameter| start.sensitivity(parameter, span.end)).collect()
    }

    /// Finds a motion that repeats, stable or not, by Newton's method from the initial values.
    ///
    /// For inputs or another start, use [`Simulation::periodic_orbit`].
    ///
    /// # Errors
    ///
    /// [`NoOrbit`](crate::ErrorKind::NoOrbit) after bounded work, with the best start that was tried;
    /// [`Invalid`](crate::ErrorKind::Invalid) for a period that does not fit the clocks;
    /// [`NoDerivative`](crate::ErrorKind::NoDerivative) for an orbit that has no multipliers; and all that a run can give.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// hybrid_automaton! {
    ///     automaton Dosing { continuous { c = 0.0 } flow { der(c) = -c; } event dose = every(1.0); on dose { c += 1.0; } }
    /// }
    /// let orbit = Dosing::default().periodic_orbit(Period::Fixed(1.0), Auto::new(1e-12))?;
    /// let decay = (-1.0f64).exp();
    /// assert!((orbit.trajectory().last().vars.c - 1.0 / (1.0 - decay)).abs() < 1e-10);
    /// assert!((orbit.multipliers()[0].re - decay).abs() < 1e-10);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(feature = "alloc")]
    fn periodic_orbit(
        &self,
        period: Period<Self::Event>,
        solver: impl Solver,
    ) -> Result<Orbit<Self>, OrbitError<Self>> {
        Simulation::new(self.clone(), solver).periodic_orbit(period)
    }
}

/// All that an expression can read, besides the time and the continuous variables.
pub struct Scope<'a, M: Automaton> {
    /// The parameters.
    pub params: &'a M,
    /// The `let`s that are computed once a run.
    pub derived: &'a M::Equations,
    /// The inputs.
    pub inputs: &'a M::Inputs,
    /// The discrete variables. The continuous ones in here are stale.
    pub vars: &'a M::Vars,
    /// The jumps so far.
    pub j: u64,
    /// The piece that each corner of the flows is held to, or NaN.
    pub pieces: &'a [f64],
}

/// The equations and tables of an automaton. A value holds the `let`s that are computed once a run.
#[allow(missing_docs, reason = "each item serves the item of that name in `System`")]
pub trait Equations<M: Automaton>: Clone + Expansions<M> + Fields<M> + Tangents<M> {
    type Size: Size + Default;
    type Surfaces: Size + Default;
    type Crossings: Size + Default;
    type Clocks: Size + Default;
    type Events: Size + Default;
    /// A number for each corner.
    type Pieces: Copy + Send + Sync + AsRef<[f64]> + AsMut<[f64]> + 'static;

    const CATALOG: Catalog<'static>;
    /// The pieces while no corner is held.
    const LOOSE: &'static Self::Pieces;
    /// One for each state, and then one for each of `SLIDES`.
    const MODES: &'static [Mode<'static>];
    const SLIDES: &'static [SlideSide];
    /// For each of them, the variable that is constant on its surface, if there is one.
    const HELD_BY_SLIDES: &'static [Option<usize>];
    const STATES: &'static [M::State];
    const EVENTS: &'static [M::Event];
    const INITIAL: usize;
    /// The continuous variables, with the number of components of each, or none for a plain number.
    const CONTINUOUS: &'static [(&'static str, Option<usize>)];
    /// The clocks that read only parameters, and so can be checked before a run.
    const FIXED_CLOCKS: &'static [usize];
    /// Those of them that make a jump at every tick, in every state.
    const SURE_CLOCKS: &'static [usize];
    const HAZARDS: Hazards;
    /// The code in flows, guards and outputs that can only be sampled.
    const OPAQUE_CALLS: &'static [OpaqueCall];
    const WIRING: Wiring;
    /// The places of the `bool`s among the numbers of the inputs.
    const FLAGS: &'static [usize];
    /// The shapes of the surfaces while the inputs vary in time. Empty if there are no inputs.
    const DRIVEN_SHAPES: &'static [Shape];

    fn require(params: &M) -> Result<(), Unmet>;
    fn derive(params: &M) -> Self;
    fn default_inputs(params: &M, derived: &Self) -> M::Inputs;
    fn initial_vars(params: &M, derived: &Self) -> M::Vars;
    fn state_index(state: M::State) -> usize;
    fn pack(vars: &M::Vars, x: &mut [f64]);
    fn unpack(x: &[f64], vars: &mut M::Vars);
    /// The outputs, from a scope whose continuous variables are fresh.
    fn outputs(scope: &Scope<M>, t: f64) -> M::Outputs;
    /// One of the numbers of the inputs that a wire can carry.
    fn input(inputs: &M::Inputs, place: usize) -> f64;
    fn set_inputs(inputs: &mut M::Inputs, number: &dyn Fn(usize) -> f64);
    /// Here and below, `x` gives the continuous variables and then the numbers of the inputs.
    fn output<T: Real>(scope: &Scope<M>, port: usize, t: T, x: &impl Fn(usize) -> T, numbers: &mut [T]);
    fn flow<T: Real>(scope: &Scope<M>, state: usize, t: T, x: &[T], u: &impl Fn(usize) -> T, slope: &mut [T]);
    fn surface<T: Real>(scope: &Scope<M>, surface: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn corner<T: Real>(scope: &Scope<M>, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn guard(scope: &Scope<M>, event: usize, judge: &mut impl Judge) -> Truth;
    fn invariant(scope: &Scope<M>, state: usize, judge: &mut impl Judge) -> Truth;
    fn clock(scope: &Scope<M>, clock: usize) -> Clock;
    /// Runs the resets of a transition on fresh variables, and moves `state`.
    fn jump(jump: Reset<M>, state: &mut usize, event: usize) -> Outcome;
    fn fingerprint(scope: &Scope<M>) -> Option<u64>;
}

/// All that a reset can read and write.
#[allow(missing_docs, reason = "as in `Scope`")]
pub struct Reset<'a, M: Automaton> {
    pub params: &'a M,
    pub derived: &'a M::Equations,
    pub inputs: &'a M::Inputs,
    pub vars: &'a mut M::Vars,
    pub j: u64,
    pub t: f64,
}

/// The number of continuous variables of an automaton.
pub(crate) type SizeOf<M> = <<M as Automaton>::Equations as Equations<M>>::Size;

/// What stays the same while an automaton runs to a given time.
#[derive(Clone)]
pub(crate) struct Setting<M: Automaton> {
    pub(crate) params: M,
    pub(crate) derived: M::Equations,
    pub(crate) inputs: M::Inputs,
}

impl<M: Automaton> Setting<M> {
    pub(crate) fn new(params: M) -> Self {
        let derived = M::Equations::derive(&params);
        Self { inputs: M::Equations::default_inputs(&params, &derived), derived, params }
    }

    #[inline(always)]
    pub(crate) fn scope<'a>(&'a self, vars: &'a M::Vars, j: u64) -> Scope<'a, M> {
        Scope {
            params: &self.params,
            derived: &self.derived,
            inputs: &self.inputs,
            vars,
            j,
            pieces: M::Equations::LOOSE.as_ref(),
        }
    }

    /// The point with the discrete variables of `vars` and the continuous ones of `at`, and perhaps other inputs.
    #[inline]
    pub(crate) fn point(
        &self,
        (state, sliding): (M::State, Option<M::State>),
        j: u64,
        vars: &M::Vars,
        inputs: Option<&M::Inputs>,
        at: &Sample<SizeOf<M>>,
    ) -> Point<M> {
        let mut vars = vars.clone();
        M::Equations::unpack(at.x(), &mut vars);
        let outputs =
            M::Equations::outputs(&Scope { inputs: inputs.unwrap_or(&self.inputs), ..self.scope(&vars, j) }, at.t);
        Point { t: at.t, j, state, sliding, vars, outputs }
    }
}

/// An automaton at one hybrid time `(t, j)`.
///
/// ```
/// # use hyint::prelude::*;
/// hybrid_automaton! {
///     automaton Cart { continuous { v = 3.0 } outputs { energy = 0.5 * v * v } flow { der(v) = 0.0; } }
/// }
/// let start = Simulation::new(Cart::default(), Rk4::new(0.1)).now();
/// assert_eq!((start.t, start.j, start.state), (0.0, 0, CartState::Main));
/// assert_eq!((start.vars.v, start.outputs.energy), (3.0, 4.5));
/// ```
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(bound(
        serialize = "M: Automaton<State: serde::Serialize, Vars: serde::Serialize, Outputs: serde::Serialize>",
        deserialize = "M: Automaton<State: serde::Deserialize<'de>, Vars: serde::Deserialize<'de>, Outputs: serde::Deserialize<'de>>"
    ))
)]
#[non_exhaustive]
pub struct Point<M: Automaton> {
    /// The time.
    pub t: f64,
    /// The number of jumps so far.
    pub j: u64,
    /// The state.
    pub state: M::State,
    /// If the run slides from here on, the state on the other side of the surface.
    pub sliding: Option<M::State>,
    /// The continuous and the discrete variables.
    pub vars: M::Vars,
    /// The outputs.
    pub outputs: M::Outputs,
}

impl<M: Automaton> Debug for Point<M> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let Self { t, j, state, sliding, vars, outputs } = self;
        let mut point = f.debug_struct("Point");
        point.field("t", t).field("j", j).field("state", state);
        if let Some(other) = sliding {
            point.field("sliding", other);
        }
        point.field("vars", vars).field("outputs", outputs).finish()
    }
}

impl<M: Automaton<Vars: PartialEq, Outputs: PartialEq>> PartialEq for Point<M> {
    fn eq(&self, other: &Self) -> bool {
        (self.t, self.j, self.state, self.sliding, &self.vars, &self.outputs)
            == (other.t, other.j, other.state, other.sliding, &other.vars, &other.outputs)
    }
}
