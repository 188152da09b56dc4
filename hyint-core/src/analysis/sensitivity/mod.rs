//! Forward sensitivities: a run that carries its derivative along one direction, through flows and jumps.

mod discontinuities;
mod grazing;
mod perturbed;
mod result;
mod saltation;
mod sliding;
mod steps;
mod system;
mod triggers;
mod variational;

use alloc::vec::Vec;
use core::fmt;

pub(super) use self::perturbed::{Layout, first_differing, reals};
pub(super) use self::variational::{Doubled, Tangent, timers};
use super::budget::StepBudget;
use crate::Automaton;
use crate::automaton::{Equations, Fields, Point, Scalar, Slot, Tangents};
use crate::error::{Cause, ErrorKind, Flaw, SimulationError, VariableName};
use crate::hybrid::{Engine, Observer, Stop};
use crate::math::{Fixed, Polynomial, Purpose, RunStepSearch, Sample, Site};
use crate::ode::{Solver, Stepper};
use crate::run::{Room, Run, Simulation};

/// A parameter to differentiate with respect to. It is made from a variant of the model's `Param`, or from that and the
/// number of a component, counted column by column.
///
/// ```
/// # use hyint::{prelude::*, nalgebra::Vector2};
/// hybrid_automaton! {
///     automaton Drift { params { wind: Vector2<f64> = Vector2::new(1.0, 2.0) } continuous { p: Vector2<f64> = Vector2::zeros() } flow { der(p) = wind; } }
/// }
/// let d = Drift::default().sensitivity((DriftParam::Wind, 1), 0.0..4.0, Rk4::new(1.0))?;
/// assert_eq!(d.vars.p, Vector2::new(0.0, 4.0));
/// # Ok::<(), SimulationError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameter<P> {
    param: P,
    component: Option<usize>,
}

impl<P> Parameter<P> {
    pub(crate) fn index<M: Automaton<Param = P>>(self) -> (usize, Option<usize>) {
        (M::Equations::param_index(self.param), self.component)
    }
}

impl<P> From<P> for Parameter<P> {
    fn from(param: P) -> Self {
        Self { param, component: None }
    }
}

impl<P> From<(P, usize)> for Parameter<P> {
    fn from((param, component): (P, usize)) -> Self {
        Self { param, component: Some(component) }
    }
}

/// The derivatives of a run's results with respect to one parameter. See [`Automaton::sensitivity`].
///
/// In `vars` and `outputs`, numbers, their arrays and matrices, `Option<f64>` and `Vec<f64>` hold derivatives. An
/// integer is 0 and a flag is `false`. A field of any other type holds its last value; show its numbers as outputs.
#[derive(Clone)]
#[non_exhaustive]
pub struct Sensitivity<M: Automaton> {
    /// The derivative of each variable at the end.
    pub vars: M::Vars,
    /// The derivative of each output at the end.
    pub outputs: M::Outputs,
    /// The derivative of the time of each jump.
    pub jump_times: Vec<f64>,
    /// The derivative of the end time. It is 0 unless a jump ends the run, and then `vars` and `outputs` move with it.
    pub t: f64,
    /// The last point of the run itself.
    pub end: Point<M>,
    /// The time and the event of each jump.
    pub jumps: Vec<(f64, M::Event)>,
}

impl<M: Automaton> fmt::Debug for Sensitivity<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { vars, outputs, jump_times, t, end, jumps } = self;
        let mut fields = f.debug_struct("Sensitivity");
        fields.field("vars", vars).field("outputs", outputs).field("jump_times", jump_times);
        fields.field("t", t).field("end", end).field("jumps", jumps).finish()
    }
}

/// One number among the parameters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    pub(crate) name: VariableName,
    index: usize,
    component: usize,
    value: f64,
    /// Whether opaque code may read it.
    is_hidden: bool,
    /// A power of two near its size. A direction perturbs it by this much, so that sensitivities have the scale of
    /// their variables.
    pub(crate) unit: f64,
}

impl Target {
    pub(crate) fn at<M: Automaton>(model: &M, (index, component): (usize, Option<usize>)) -> Result<Self, Cause> {
        let name = M::Equations::DESCRIPTION.params[index].name;
        let name = VariableName { name, component: component.map(|own| own.try_into().unwrap_or(u32::MAX)) };
        let (refuse, mut model) = (|rule| Err(Cause::Parameter { name, rule }), model.clone());
        let only_reals = "only an `f64`, or a component of an array, vector or matrix of them, has a derivative";
        let Slot::Numbers(numbers) = M::Equations::param_slot(&mut model, index) else { return refuse(only_reals) };
        let component = match (component, numbers.components()) {
            (None, None) => 0,
            (Some(component), Some(count)) if component < count => component,
            (None, Some(_)) => return refuse("it has components; name one of them by its number, counted from 0"),
            (Some(_), _) => return refuse("it has no such component"),
        };
        let value = numbers.get(component).real();
        // Only an `f64` gives 0.1 back as it was set.
        numbers.set(component, Scalar::Real(0.1));
        match numbers.get(component) {
            Scalar::Real(0.1) if value.is_finite() => {
                let is_hidden = M::Equations::HIDDEN_PARAMS.contains(&index);
                Ok(Self { name, index, component, value, is_hidden, unit: unit_of(value) })
            }
            Scalar::Real(0.1) => refuse("its value must be finite"),
            _ => refuse(only_reals),
        }
    }
}

/// Refuses a parameter, given by its index, that can have no derivative.
pub fn check_parameter<M: Automaton>(model: &M, parameter: (usize, Option<usize>)) -> Result<(), SimulationError> {
    Target::at(model, parameter).map(drop).map_err(|cause| SimulationError::general(0.0, cause))
}

/// The greatest power of two up to the size of a number, or 1 if it shows no size.
pub(crate) fn unit_of(value: f64) -> f64 {
    if value.is_normal() { f64::from_bits(value.to_bits() & f64::INFINITY.to_bits()) } else { 1.0 }
}

/// What a run is differentiated along.
#[derive(Clone, Debug)]
pub(crate) struct Direction {
    pub(crate) parameter: Option<Target>,
    /// Derivatives of the start that are given, by their indices among the numbers.
    pub(crate) seeds: Vec<(usize, f64)>,
    /// Derivatives of the times at which epochs began that are given, by the numbers of the epochs.
    pub(crate) epochs: Vec<(usize, f64)>,
    /// How far the perturbed copies lie along the direction.
    pub(crate) step: f64,
}

impl Direction {
    pub(crate) fn by(parameter: Option<Target>) -> Self {
        Self { parameter, seeds: Vec::new(), epochs: Vec::new(), step: RunStepSearch::FIRST }
    }

    fn origin_dtau(&self, epoch: Option<usize>) -> f64 {
        self.epochs.iter().find(|own| Some(own.0) == epoch).map_or(0.0, |own| own.1)
    }
}

/// Observes a run of the variational equations, and lists its jumps.
pub(crate) struct JumpList<M: Automaton> {
    /// The time, the event and the event-time sensitivity of each.
    pub(crate) jumps: Vec<(f64, M::Event, f64)>,
    pub(crate) budget: StepBudget,
    room: Room,
    stops_at_flaw: bool,
    flaw: Option<Flaw>,
}

impl<M: Automaton> JumpList<M> {
    pub(crate) fn new(max_steps: u64, stops_at_flaw: bool, max_points: Option<usize>) -> Self {
        let room = Room::new(max_points, 2 * size_of::<(f64, M::Event, f64)>());
        let budget = StepBudget { limit: max_steps, ..StepBudget::default() };
        Self { jumps: Vec::new(), budget, room, stops_at_flaw, flaw: None }
    }
}

impl<M: Automaton> AsMut<StepBudget> for JumpList<M> {
    fn as_mut(&mut self) -> &mut StepBudget {
        &mut self.budget
    }
}

impl<M: Automaton> Observer<Tangent<M>> for JumpList<M> {
    fn reserve(&mut self) -> Result<(), Cause> {
        self.budget.admit()?;
        self.flaw.map_or(self.room.admit(self.jumps.len(), 0), |flaw| Err(Cause::NoDerivative(None, flaw)))
    }

    fn step(&mut self, tangent: &Tangent<M>, _: &Sample<Doubled<M>>, _: impl Fn(usize) -> Polynomial) {
        self.budget.steps += 1;
        self.flaw = tangent.flaw.filter(|_| self.stops_at_flaw).map(|finding| finding.2);
    }

    fn jump(&mut self, tangent: &Tangent<M>, _: usize, event: usize, after: &Sample<Doubled<M>>) {
        self.budget.count_jump(event, after.t);
        self.jumps.push((after.t, M::Equations::EVENTS[event], tangent.dtau));
    }

    fn amend(&mut self, _: &Tangent<M>, _: &Sample<Doubled<M>>) {}
}

pub(crate) fn require_location(solver: &impl Solver) -> Result<(), Cause> {
    let (what, help) = ("events that are not located have no derivative", "leave out `without_location`");
    if solver.stepper(Fixed::<0>).location().literal { Err(Cause::Unfit { what, help }) } else { Ok(()) }
}

/// One run of the variational equations, with the errors of its finite differences.
pub(crate) struct Attempt<R> {
    result: Result<R, SimulationError>,
    flaw: Option<(f64, &'static str, Flaw)>,
    sites: Vec<Site>,
    length: f64,
}

impl<M: Automaton> Tangent<M> {
    pub(crate) fn attempt<R>(&mut self, end: &Sample<Doubled<M>>, result: Result<R, SimulationError>) -> Attempt<R> {
        if result.is_err() && M::Equations::HAS_OPAQUE_FLOW {
            // The differences themselves may have overflowed.
            self.record_flow_errors(end, Purpose::Instant);
        }
        let sites = self.perturbed.sites.iter().map(|site| site.get()).collect();
        Attempt { result, flaw: self.flaw, sites, length: end.t - self.start }
    }
}

/// Repeats a run with other steps until its finite differences can be trusted. A flaw that it meets is its error.
/// `run` fails if it cannot start.
pub(crate) fn with_step_search<R>(
    mut direction: Direction,
    run: &mut dyn FnMut(&Direction) -> Result<Attempt<R>, SimulationError>,
) -> Result<R, SimulationError> {
    let parameter = direction.parameter;
    let mut search =
        RunStepSearch::new(parameter.is_some_and(|p| p.value == 0.0), parameter.is_some_and(|p| p.is_hidden));
    let refusal = |t, flaw| SimulationError::general(t, Cause::NoDerivative(parameter.map(|p| p.name), flaw));
    let (mut best, mut first_flaw) = (None, None);
    while let Some(step) = search.step {
        direction.step = step;
        let Attempt { result, flaw, sites, length } = match run(&direction) {
            Ok(attempt) => attempt,
            Err(error) if step == RunStepSearch::FIRST => return Err(error),
            Err(_) => break,
        };
        let flaw = flaw.map(|(t, state, flaw)| SimulationError { state: Some(state), ..refusal(t, flaw) });
        if step == RunStepSearch::FIRST {
            first_flaw.clone_from(&flaw);
        }
        if search.accepts(step, sites, length) {
            match flaw.map_or(result, Err) {
                // A longer step cures no failure.
                Err(error) if search.step.is_none_or(|next| next > step) => return best.ok_or(error),
                Err(_) => {}
                Ok(result) => best = Some(result),
            }
        }
    }
    best.ok_or(first_flaw.unwrap_or(refusal(search.roughest.t, Flaw::Discontinuous(search.roughest.text))))
}

/// Makes the failure of a solver the fault of the derivative, for a run that does not fail without one.
pub(crate) fn blame_derivative(error: SimulationError, by: Option<VariableName>) -> SimulationError {
    match error.cause {
        Cause::Variable(name) | Cause::Derivative(name) | Cause::Tolerance(name) => {
            SimulationError { cause: Cause::NoDerivative(by, Flaw::Infinite(name)), ..error }
        }
        _ => error,
    }
}

impl<M: Automaton, S: Solver> Simulation<M, S> {
    /// As [`Automaton::sensitivity`], for a run from this start to the time `end`. The simulation is not changed.
    ///
    /// A start from [`starting_from`](Self::starting_from) and inputs that were set do not move with the parameter.
    ///
    /// # Errors
    ///
    /// As for that. A simulation that has already run is [`Invalid`](ErrorKind::Invalid).
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Tank { params { area = 2.0 } inputs { inflow = 0.0 } continuous { level = 0.0 } flow { der(level) = inflow / area; } } }
    /// let sim = Simulation::new(Tank::default(), Auto::new(1e-10)).with_inputs(|t| TankInputs { inflow: t });
    /// assert!((sim.sensitivity(TankParam::Area, 4.0)?.vars.level + 2.0).abs() < 1e-9);
    /// # Ok::<(), SimulationError>(())
    /// ```
    pub fn sensitivity(
        &self,
        parameter: impl Into<Parameter<M::Param>>,
        end: f64,
    ) -> Result<Sensitivity<M>, SimulationError> {
        self.sensitivity_at(parameter.into().index::<M>(), end)
    }

    /// As `sensitivity`, for a parameter by its index.
    #[doc(hidden)]
    pub fn sensitivity_at(
        &self,
        parameter: (usize, Option<usize>),
        end: f64,
    ) -> Result<Sensitivity<M>, SimulationError> {
        let params = &self.run.system.setting.params;
        let target = self.check_start().and_then(|()| Target::at(params, parameter));
        let target = target.map_err(|cause| self.run.error(0, cause))?;
        let error = match self.differentiate(Some(target), end) {
            Err(error) if !matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Limit) => error,
            result => return result,
        };
        // A failure that needs no perturbation is the deeper cause. Before a Zeno point, the last jumps graze.
        let Err(plain) = self.differentiate(None, end) else { return Err(blame_derivative(error, Some(target.name))) };
        Err(match (plain.cause, error.cause) {
            (Cause::NoDerivative(_, flaw @ Flaw::Zeno(a)), Cause::NoDerivative(name, Flaw::Graze(b))) if a == b => {
                SimulationError { cause: Cause::NoDerivative(name, flaw), ..plain }
            }
            (Cause::NoDerivative(..), _) => blame_derivative(error, Some(target.name)),
            _ => plain,
        })
    }

    /// Refuses a start from which no sensitivity can be computed.
    pub(crate) fn check_start(&self) -> Result<(), Cause> {
        self.run.refusal.map_or(Ok(()), Err)?;
        if !self.run.is_fresh() {
            let help = "ask a new one, which `starting_at` and `starting_from` can put at any point";
            return Err(Cause::Unfit { what: "this simulation has already run", help });
        }
        require_location(&self.solver)
    }

    fn differentiate(&self, parameter: Option<Target>, end: f64) -> Result<Sensitivity<M>, SimulationError> {
        with_step_search(Direction::by(parameter), &mut |direction| {
            let from = (&self.run.system, &self.run.now);
            let (tangent, start) = Tangent::new(from, self.origin, direction, self.solver.tolerance())?;
            let mut run = Run::new(Engine::new(tangent, self.solver.stepper(Doubled::<M>::default()), start), None);
            let mut list = JumpList::new(u64::MAX, true, self.run.max_points);
            run.jumps.limit = self.run.jumps.limit;
            let stop = run.advance_to(end, &mut list);
            let (is_zeno, window, has_jumped) = (run.is_accumulating(), run.window(), run.jumps.count() > 0);
            let Engine { system: tangent, now, .. } = &mut run.engine;
            let result = stop.map(|stop| {
                let ends_by_jump = stop != Stop::Time && has_jumped;
                match () {
                    () if is_zeno => tangent.note_zeno(now.t),
                    () if ends_by_jump => tangent.check_ties(now.t, false),
                    () => tangent.check_end(now, window),
                }
                tangent.result(now, ends_by_jump, &list, parameter.map_or(1.0, |parameter| parameter.unit))
            });
            Ok(tangent.attempt(now, result))
        })
    }
}
