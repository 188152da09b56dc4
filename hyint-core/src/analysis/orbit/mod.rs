//! Periodic orbits, by single shooting on a Poincaré map, and their Floquet multipliers.

mod integrator;
mod monodromy;
mod poincare;
mod shooting;
mod verify;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

use nalgebra::Complex;

use self::integrator::{TangentIntegrator, first_point};
use self::monodromy::Monodromy;
use self::poincare::{PoincareMap, Section, SectionPoint};
use self::shooting::Shooting;
use super::sensitivity::{
    Attempt, Direction, JumpList, Layout, Parameter, Sensitivity, Tangent, Target, blame_derivative, require_location,
    with_step_search,
};
use crate::Automaton;
use crate::automaton::{Equations, Point, SizeOf, Tangents};
use crate::error::{Cause, ErrorKind, Flaw, SimulationError};
use crate::hybrid::{Clock, Guards};
use crate::ode::{FixedSteps, Solver, Stepper};
use crate::run::{Simulation, Trajectory};

/// Tuned: the sensitivities of an orbit count as having at least this relative size.
const MIN_SENSITIVITY: f64 = 1e-3;

/// Tuned: the relative error to which the sensitivities of an orbit must repeat, for a solver's tolerance.
fn repeat_tolerance(solver: Option<f64>) -> f64 {
    solver.map_or(1e-3, |tolerance| (1e3 * tolerance).max(1e-4))
}

/// What ends one period of an orbit. See [`Automaton::periodic_orbit`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Period<E> {
    /// This much time, for a motion that is forced by a function of `t` or by a clock.
    Fixed(f64),
    /// The next jump by this event, for a motion that sets its own pace.
    Event(E),
}

/// A motion that repeats in its state and its continuous variables. See [`Automaton::periodic_orbit`].
#[derive(Clone)]
pub struct Orbit<M: Automaton> {
    period: f64,
    trajectory: Trajectory<M>,
    multipliers: Vec<Complex<f64>>,
    is_stable: bool,
    residual: f64,
    map: PoincareMap<M>,
    start: SectionPoint<M>,
    monodromy: Monodromy,
    scales: Vec<f64>,
}

impl<M: Automaton> Orbit<M> {
    /// The length of one period.
    pub fn period(&self) -> f64 {
        self.period
    }

    /// One period. It begins just after the jumps of an instant, and ends just after the same jumps a period later.
    ///
    /// Discrete variables that do not steer the run, such as a sum of energy, begin at their initial values.
    pub fn trajectory(&self) -> &Trajectory<M> {
        &self.trajectory
    }

    /// The Floquet multipliers, by which a small deviation grows in each period. The largest in modulus comes first.
    ///
    /// There is one for each continuous variable, less the trivial 1 of an orbit that its variables pace. A discrete
    /// variable that has memory, such as a controller's integral, adds another. A conserved quantity's is exactly 1.
    pub fn multipliers(&self) -> &[Complex<f64>] {
        &self.multipliers
    }

    /// Whether all multipliers lie inside the unit circle, so that runs which start nearby settle on this orbit.
    ///
    /// Those of conserved quantities are left aside, so such runs must have the same values of these. An oscillator
    /// without losses, which has no others, is not stable.
    pub fn is_stable(&self) -> bool {
        self.is_stable
    }

    /// By how much the end of the period misses its start, as a fraction of the size of the worst variable.
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// How the end of [`trajectory`](Self::trajectory) and the times of its jumps change with a parameter, as the orbit
    /// itself moves with it. [`t`](Sensitivity::t) is the derivative of the period. A fixed one follows the clocks.
    ///
    /// # Errors
    ///
    /// As for [`Automaton::sensitivity`]. There is no derivative by the frequency of a forcing that is a function of
    /// `t`, since the period would no longer fit it.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// hybrid_automaton! {
    ///     automaton Saw { params { rate = 2.0 } continuous { u = 0.0 } flow { der(u) = rate; } event full = u > 1.0; on full { u = 0.0; } }
    /// }
    /// let orbit = Saw::default().periodic_orbit(Period::Event(SawEvent::Full), Auto::new(1e-10))?;
    /// assert!((orbit.sensitivity(SawParam::Rate, Auto::new(1e-10))?.t + 0.25).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn sensitivity(
        &self,
        parameter: impl Into<Parameter<M::Param>>,
        solver: impl Solver,
    ) -> Result<Sensitivity<M>, SimulationError> {
        self.sensitivity_at(parameter.into().index::<M>(), None, solver)
    }

    /// As `sensitivity`, for a parameter by its index. `stretch` is the derivative of the logarithm of a fixed period.
    #[doc(hidden)]
    pub fn sensitivity_at<S: Solver>(
        &self,
        parameter: (usize, Option<usize>),
        stretch: Option<f64>,
        solver: S,
    ) -> Result<Sensitivity<M>, SimulationError> {
        let (params, t) = (&self.start.machine.setting.params, self.map.section.start);
        let target = Target::at(params, parameter).and_then(|target| require_location(&solver).map(|()| target));
        let target = target.map_err(|cause| SimulationError::general(t, cause))?;
        if !self.monodromy.conserved.is_empty() {
            return Err(self.refusal(target, Flaw::Neutral));
        }
        let (fresh, direction) = (Simulation::new(params.clone(), solver.clone()), Direction::by(Some(target)));
        let (fresh, _) = Tangent::new((&fresh.run.system, &fresh.run.now), fresh.origin, &direction, None)?;
        if let Some(name) = fresh.perturbed_opaque_variable() {
            return Err(self.refusal(target, Flaw::Hidden(name)));
        }
        let stretch = stretch.map_or_else(|| fresh.clock_stretch(), |stretch| stretch * target.unit);
        let mut map = self.map.clone();
        map.stretch = stretch;
        with_step_search(direction, &mut |direction| self.attempt_sensitivity(&map, &solver, (target, direction)))
    }

    fn refusal(&self, target: Target, flaw: Flaw) -> SimulationError {
        SimulationError::general(self.map.section.start, Cause::NoDerivative(Some(target.name), flaw))
    }

    /// Solves `(I - M) dx = ∂P/∂p` for the motion of the fixed point, and integrates the sensitivities from there.
    fn attempt_sensitivity(
        &self,
        map: &PoincareMap<M>,
        solver: &dyn TangentIntegrator<M>,
        (target, direction): (Target, &Direction),
    ) -> Result<Attempt<Sensitivity<M>>, SimulationError> {
        let (is_free, list) = (map.section.is_free(), || JumpList::new(map.max_steps, false, None));
        let start = |seeds: &[(usize, f64)]| solver.start(map, &self.start, &map.seeded(direction.clone(), seeds));
        let mut seeds: Vec<_> = self.monodromy.repeating().map(|k| (k, 0.0)).collect();
        // The first pass finds the derivatives of the settled coordinates, and the second those of the others.
        for _ in 0..2 {
            let ends = start(&seeds)?.period(map, &mut list());
            let ends = ends.map_err(|error| blame_derivative(error, Some(target.name)))?;
            let entry = |list: &[(usize, f64)], k: usize| list.iter().find(|entry| entry.0 == k).map(|entry| entry.1);
            let correction = self.monodromy.correction(&|k| ends[k] - entry(&seeds, k).unwrap_or(0.0));
            for (k, seed) in &mut seeds {
                *seed = entry(&correction, *k).map_or(ends[*k], |change| *seed + change);
            }
        }
        let mut run = start(&seeds)?;
        let (starts, mut first) = (map.derivatives(run.state().0), list());
        let result = run.period(map, &mut first).and_then(|_| {
            let ((tangent, now), growth) = (run.state(), map.stretch * self.period);
            let (mut ended, last_dtau) = (tangent.clone(), first.jumps.last().map_or(0.0, |jump| jump.2));
            if !is_free {
                ended.move_end(now, if map.section.event.is_some() { last_dtau } else { growth });
            }
            let mut result = ended.result(now, true, &first, target.unit);
            result.t = if is_free { result.t } else { growth / target.unit + 0.0 };

            // The sensitivities repeat in a second period only if the perturbed motion is periodic too.
            let (ends, (tangent, _)) = (run.period(map, &mut list())?, run.state());
            tangent.flaw = ended.flaw.or(tangent.flaw);
            let relative = |k: usize, value: f64| if value == 0.0 { 0.0 } else { value.abs() / self.scales[k] };
            let size = self.monodromy.repeating().map(|k| relative(k, starts[k])).fold(MIN_SENSITIVITY, f64::max);
            // In a free orbit the sensitivities include a shift of the phase, and their errors grow with that.
            let peaks = tangent.history.peaks.as_ref()[Layout::<M>::INPUTS..].iter().enumerate();
            let size = if is_free { peaks.map(|(k, &peak)| relative(k, peak)).fold(size, f64::max) } else { size };
            let allowed = repeat_tolerance(solver.tolerance()) * (1.0 + self.monodromy.gain());
            let repeats = self.monodromy.repeating().all(|k| relative(k, ends[k] - starts[k]) <= allowed * size);
            if repeats { Ok(result) } else { Err(self.refusal(target, Flaw::Detuned)) }
        });
        let (tangent, now) = run.state();
        Ok(tangent.attempt(now, result))
    }
}

impl<M: Automaton> fmt::Debug for Orbit<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Orbit");
        fields.field("period", &self.period).field("multipliers", &self.multipliers);
        fields.field("residual", &self.residual).field("trajectory", &self.trajectory).finish()
    }
}

/// Why no orbit was found, with the nearest miss.
///
/// `Debug` prints the message too, so that it reads well when `main` returns it.
///
/// ```
/// # use hyint::prelude::*;
/// hybrid_automaton! { automaton Meter { continuous { total = 0.0 } flow { der(total) = 1.0 + t.sin(); } } }
/// let error = Meter::default().periodic_orbit(Period::Fixed(std::f64::consts::TAU), Auto::new(1e-8)).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::NoOrbit);
/// assert!(error.to_string().contains("`total` drifts") && error.best().is_some());
/// ```
#[derive(Clone)]
pub struct OrbitError<M: Automaton> {
    error: Box<SimulationError>,
    /// The best start, after its residual.
    best: Option<Box<(f64, Point<M>)>>,
}

impl<M: Automaton> OrbitError<M> {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.error.kind()
    }

    /// The time of the failure, within the period in which it came.
    pub fn t(&self) -> f64 {
        self.error.t()
    }

    /// The start whose period came nearest to closing, if any period was completed.
    pub fn best(&self) -> Option<&Point<M>> {
        self.best.as_ref().map(|best| &best.1)
    }

    /// The [`residual`](Orbit::residual) of that start, or infinity if there is none.
    pub fn residual(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.0)
    }
}

impl<M: Automaton> From<OrbitError<M>> for SimulationError {
    fn from(error: OrbitError<M>) -> Self {
        *error.error
    }
}

impl<M: Automaton> fmt::Display for OrbitError<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)?;
        self.best.as_deref().into_iter().try_for_each(|(residual, Point { state, vars, .. })| {
            write!(f, "\nnote: the best start, with a residual of {residual:.1e}, is in state `{state}` with {vars:?}")
        })
    }
}

impl<M: Automaton> fmt::Debug for OrbitError<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<M: Automaton> core::error::Error for OrbitError<M> {}

impl<M: Automaton, S: Solver> Simulation<M, S> {
    /// As [`Automaton::periodic_orbit`], from this start and with these inputs. The simulation itself stays as it is.
    ///
    /// # Errors
    ///
    /// As for that. A simulation that has already run is [`Invalid`](ErrorKind::Invalid).
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// hybrid_automaton! {
    ///     automaton Tent { continuous { x = 0.0 } flow { der(x) = 0.0; } event tick = every(1.0); on tick { x = 2.0 * x.min(1.0 - x); } }
    /// }
    /// let near = Simulation::new(Tent::default(), Auto::new(1e-12)).starting_from(TentState::Main, TentVars { x: 0.65 });
    /// let orbit = near.periodic_orbit(Period::Fixed(1.0))?;
    /// assert!((orbit.trajectory().last().vars.x - 2.0 / 3.0).abs() < 1e-12 && !orbit.is_stable());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn periodic_orbit(&self, period: Period<M::Event>) -> Result<Orbit<M>, OrbitError<M>> {
        let early = |error| OrbitError { error: Box::new(error), best: None };
        let section = self.section(period).map_err(early)?;
        let has_fixed_steps = <S::Stepper<SizeOf<M>> as Stepper<_>>::Fixed::EXISTS;
        let mut map = PoincareMap::new(section, self.run.system.vars.clone(), self.origin, has_fixed_steps);
        map.max_points = self.run.max_points;
        let start = first_point(&mut map, self.run.clone()).map_err(early)?;
        let mut shooting = Shooting::new(map, &self.solver);
        shooting.find(start).map_err(|error| {
            let best = shooting.best.as_ref().map(|(residual, start)| (*residual, shooting.map.public_point(start)));
            OrbitError { error: Box::new(error), best: best.map(Box::new) }
        })
    }

    /// The error that a search, or with no period a sensitivity, would give before any work.
    #[doc(hidden)]
    pub fn check_analysis(&self, period: Option<Period<M::Event>>) -> Result<(), SimulationError> {
        self.check_start().map_err(|cause| self.run.error(0, cause))?;
        period.map_or(Ok(()), |period| self.section(period).map(drop))
    }

    /// How many multipliers an orbit may have, whatever the parameters.
    #[doc(hidden)]
    pub fn most_multipliers(&self, period: Period<M::Event>) -> usize {
        let (machine, clocks) = (&self.run.system, M::Equations::CATALOG.clocks);
        let discrete: usize = M::Equations::DISCRETE.iter().filter(|own| own.steers).map(|own| own.numbers).sum();
        let waits = (0..clocks.len()).any(|clock| matches!(machine.clock(0, clock), Clock::After(_)));
        let has_clock = |event| clocks.iter().any(|&of| M::Equations::EVENTS.get(of) == Some(&event));
        let is_free = !M::Equations::GUARDS_READ_TIME && matches!(period, Period::Event(event) if !has_clock(event));
        (Layout::<M>::INPUTS + discrete + usize::from(waits)).saturating_sub(usize::from(is_free))
    }

    fn section(&self, period: Period<M::Event>) -> Result<Section, SimulationError> {
        let section = self.check_start().and_then(|()| Section::new(&self.run.system, self.run.now.t, period));
        section.map_err(|cause| SimulationError::general(self.run.now.t, cause))
    }
}
