//! The trait that users call a model through. Its methods are short cuts into the layers, so it stands above them all.

use core::fmt::{Debug, Display};
use core::hash::Hash;
#[cfg(feature = "alloc")]
use core::ops::Range;

use crate::automaton::{Equations, PortSet};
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
    ///     automaton Saw { params { top = 0.75 } continuous { u = 0.0 } flow { der(u) = 1.0; }
    ///         event full = u > top; on full { u = 0.0; } }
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
    /// [`NoDerivative`](crate::ErrorKind::NoDerivative) for an orbit without multipliers; and any error of a run.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// hybrid_automaton! {
    ///     automaton Dosing { continuous { c = 0.0 } flow { der(c) = -c; }
    ///         event dose = every(1.0); on dose { c += 1.0; } }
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
