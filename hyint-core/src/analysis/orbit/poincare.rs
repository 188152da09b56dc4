//! The Poincaré section, and the map `P` that takes a point on it to the next one.
//!
//! The section is a fixed time for a *forced* period, or an event for a *free* one. It lies after its instant's jumps.
//!
//! The *coordinates* of a point are the continuous variables, then the discrete `f64`s that steer the run, and last the
//! time since each epoch of the `after` clocks began. All times are counted from the section.

use alloc::collections::BTreeSet;
use alloc::vec::Vec;

use super::Period;
use crate::Automaton;
use crate::analysis::budget::StepBudget;
use crate::analysis::sensitivity::{Direction, Layout, Tangent, timers};
use crate::automaton::{Equations, Machine, Point, SizeOf, Tangents};
use crate::error::{Cause, Miss, SimulationError, VariableName};
use crate::hybrid::{Clock, Guards, Memory, Observer, Shape, Slides, Stop, System};
use crate::math::{Dual, Inexact, Interval, Real, Sample, Stair, gathered, not_after, rounding};
use crate::ode::{FlowClass, Ode, Stepper, flow_class, require_positive};
use crate::run::{Origin, Run, Runnable};

/// Tuned: the most steps of a free period with an adaptive solver, and of any other period.
const MAX_FREE_STEPS: u64 = 200_000;
const MAX_STEPS: u64 = 10 * MAX_FREE_STEPS;
/// Tuned: the first guess of a free period, which is short since the wait for its event only grows.
const FIRST_GUESS: f64 = 1e-12;
/// Tuned: a tick within this fraction of a free period of the section belongs to the section's instant.
const FREE_TICK_SLACK: f64 = 1e-9;
/// Tuned: a period within this fraction of a multiple of a clock's period is taken for that multiple.
const CLOCK_FIT: f64 = 1e-6;
/// Tuned: a solver cuts a forced run into many steps, in case it has brief features. Where it can have none, the solver
/// is told of a run that is longer by this many periods.
const EXTRA_PERIODS: f64 = 100.0;
/// Tuned: the wait for an event begins at this many roundings of the time or more, grows by a factor, and has a limit.
const MIN_WAIT: f64 = 1e3;
const WAIT_GROWTH: f64 = 8.0;
const MAX_WAIT: f64 = 1e18;

/// Whether the flows consist of sums, products and sines, and the macro has read each guard.
fn is_transparent(system: &impl System) -> bool {
    matches!(flow_class(system), FlowClass::PolyTrig | FlowClass::Linear)
        && !system.catalog(0).shapes.contains(&Shape::Discontinuous)
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Section {
    /// The time at which each period is begun.
    pub(super) start: f64,
    /// The length of a forced period.
    pub(super) length: Option<f64>,
    /// The event that must end a period.
    pub(super) event: Option<usize>,
    /// Whether inputs vary in time.
    is_driven: bool,
}

impl Section {
    /// Refuses a period that the clocks do not fit.
    pub(super) fn new<M: Automaton>(machine: &Machine<M>, start: f64, period: Period<M::Event>) -> Result<Self, Cause> {
        let catalog = M::Equations::CATALOG;
        let clocks =
            || M::Equations::FIXED_CLOCKS.iter().map(|&clock| (catalog.clocks[clock], machine.clock(0, clock)));
        clocks().try_for_each(|(event, clock)| clock.check(catalog.events[event], start.abs()))?;
        let mut section = Self { start, length: None, event: None, is_driven: machine.is_driven() };
        match period {
            Period::Fixed(length) => section.length = Some(require_positive("period", length).map(|()| length)?),
            Period::Event(event) => section.event = M::Equations::EVENTS.iter().position(|&other| other == event),
        }
        // The event of a steady clock ends a forced period, which begins at a tick.
        let is_its_clock = |&(event, clock): &_| Some(event) == section.event && matches!(clock, Clock::Every(..));
        if let Some((_, Clock::Every(own, offset))) = clocks().find(is_its_clock) {
            (section.start, section.length) = (start.max(Clock::first_tick(own, offset, start)), Some(own));
        }
        for (event, clock) in clocks() {
            let miss =
                |own| Err(Cause::NoOrbit(Miss::Clock { event: catalog.events[event], own, period: section.length }));
            match clock {
                Clock::At(time) if time.is_finite() && !not_after(time, section.start) => return miss(None),
                Clock::Every(own, offset) => {
                    let length = section.length.unwrap_or(f64::NAN);
                    let fitted = own * Stair::Round.apply(length / own);
                    if length.is_nan() || (fitted - length).abs() > CLOCK_FIT * length {
                        return miss(Some(own));
                    }
                    if offset - section.start > own * (1.0 + CLOCK_FIT) {
                        return miss(None);
                    }
                    section.length = Some(fitted);
                }
                _ => {}
            }
        }
        Ok(section)
    }

    pub(super) fn is_free(&self) -> bool {
        self.length.is_none()
    }

    /// Runs to the next point on the section. A free period is first looked for within `guess`.
    pub(super) fn reach<S: Runnable>(
        &self,
        run: &mut Run<S, impl Stepper<S::Size>>,
        observer: &mut (impl Observer<S> + AsMut<StepBudget>),
        guess: f64,
    ) -> Result<(), SimulationError> {
        let (from, name) = (run.now.t, self.event.map_or("", |event| run.system.catalog(0).events[event]));
        let miss = |run: &Run<S, _>, miss| Err(run.error(0, Cause::NoOrbit(miss)));
        let budget = observer.as_mut();
        (budget.awaited, budget.has_come, budget.steps) = (self.event.map(|event| (event, from)), false, 0);
        budget.span = self.length.map(|length| (from, length));
        if let Some(length) = self.length {
            let end = self.start + (Stair::Round.apply((from - self.start) / length) + 1.0) * length;
            let room = if !self.is_driven && is_transparent(&run.system) { EXTRA_PERIODS * length } else { 0.0 };
            run.check(end + room)?;
            return match run.proceed(end, observer)? {
                Stop::Time if self.event.is_none() || observer.as_mut().has_come => Ok(()),
                Stop::Time => miss(run, Miss::NeverComes(name)),
                _ => miss(run, Miss::Final),
            };
        }
        let mut length = guess.max(MIN_WAIT * rounding(from));
        while length < MAX_WAIT {
            match run.check(from + length) {
                Err(_) if run.now.t > from => break,
                result => result?,
            }
            loop {
                run.jumps.limit = run.jumps.count() + 1;
                let mut stop = run.proceed(from + length, observer);
                run.jumps.limit = u64::MAX;
                if observer.as_mut().has_come && stop == Ok(Stop::JumpLimit) {
                    stop = run.proceed(run.now.t, observer);
                }
                match stop {
                    Err(SimulationError { cause: Cause::NoOrbit(Miss::TooLong(_)), .. }) => {
                        return miss(run, Miss::NeverComes(name));
                    }
                    Err(error) => return Err(error),
                    Ok(Stop::Final) => return miss(run, Miss::Final),
                    Ok(Stop::Time) if observer.as_mut().has_come => return Ok(()),
                    Ok(Stop::Time) => break,
                    Ok(_) => {}
                }
            }
            length *= WAIT_GROWTH;
        }
        miss(run, Miss::NeverComes(name))
    }
}

/// A change of some coordinates, each after its index.
pub(super) type Change = [(usize, f64)];

#[derive(Clone)]
pub(super) struct SectionPoint<M: Automaton> {
    pub(super) machine: Machine<M>,
    pub(super) coordinates: Vec<f64>,
    pub(super) memory: Memory,
}

impl<M: Automaton> SectionPoint<M> {
    /// Whether the two are in the same state, or on the same slide.
    pub(super) fn has_mode_of(&self, other: &Self) -> bool {
        let (own, other) = (&self.machine, &other.machine);
        match (&own.sliding, &other.sliding) {
            (Some(a), Some(b)) => {
                a.side / 2 == b.side / 2 && (own.states == other.states || own.states == b.other_states)
            }
            (None, None) => own.states == other.states,
            _ => false,
        }
    }

    /// The point that lies a multiple of a change away.
    pub(super) fn moved(&self, factor: f64, change: &Change) -> Self {
        let mut point = self.clone();
        change.iter().for_each(|&(k, change)| point.coordinates[k] += factor * change);
        point
    }
}

/// One application of the map.
#[derive(Clone)]
pub(super) struct Shot<M: Automaton> {
    pub(super) start: SectionPoint<M>,
    pub(super) end: SectionPoint<M>,
    pub(super) length: f64,
    /// The values that each continuous variable takes, and the rounding error that the period leaves in it.
    pub(super) ranges: Vec<Interval>,
    pub(super) noises: Vec<f64>,
    pub(super) steps: u64,
}

impl<M: Automaton> Shot<M> {
    /// One coordinate of `P(x) - x`.
    pub(super) fn defect(&self, k: usize) -> f64 {
        self.end.coordinates[k] - self.start.coordinates[k]
    }
}

#[derive(Clone)]
pub(super) struct PoincareMap<M: Automaton> {
    pub(super) section: Section,
    /// The variables that do not steer the run begin each period with these values.
    initial: M::Vars,
    pub(super) origin: Origin,
    /// For each coordinate that is a variable: its index among the numbers, and whether it is a point in time.
    pub(super) numbers: Vec<(usize, bool)>,
    /// The epoch of each later one.
    pub(super) epochs: Vec<usize>,
    pub(super) max_steps: u64,
    pub(super) max_points: Option<usize>,
    /// A little more than the last free period.
    pub(super) guess: f64,
    /// The derivative of the logarithm of a forced period.
    pub(super) stretch: f64,
}

impl<M: Automaton> PoincareMap<M> {
    pub(super) fn new(section: Section, initial: M::Vars, origin: Origin, has_fixed_steps: bool) -> Self {
        let discrete = (Layout::<M>::DISCRETE..Layout::<M>::PARAMS).filter_map(|index| {
            Layout::<M>::discrete_at(index).filter(|(var, _)| var.steers).map(|(var, _)| (index, var.is_time))
        });
        let numbers = (0..Layout::<M>::INPUTS).map(|index| (index, false)).chain(discrete).collect();
        let max_steps = if section.is_free() && !has_fixed_steps { MAX_FREE_STEPS } else { MAX_STEPS };
        let origin = Origin { is_resumed: true, ..origin };
        let epochs = BTreeSet::from_iter(M::Equations::EPOCHS.iter().flatten().copied()).into_iter().collect();
        Self {
            section,
            initial,
            origin,
            numbers,
            epochs,
            max_steps,
            max_points: None,
            guess: FIRST_GUESS,
            stretch: 0.0,
        }
    }

    pub(super) fn error(&self, miss: Miss) -> SimulationError {
        SimulationError::general(self.section.start, Cause::NoOrbit(miss))
    }

    pub(super) fn name(&self, point: &SectionPoint<M>, k: usize) -> VariableName {
        self.numbers.get(k).map_or(VariableName::TIME, |&(index, _)| Layout::name(&point.machine, index))
    }

    /// Whether a coordinate is a time or a duration.
    pub(super) fn is_time(&self, k: usize) -> bool {
        self.numbers.get(k).is_none_or(|number| number.1)
    }

    /// Whether a coordinate can affect the period that begins at a point.
    pub(super) fn is_live(&self, point: &SectionPoint<M>, k: usize) -> bool {
        let is_timing = |position: usize| timers(&point.machine).any(|(_, epoch)| epoch == self.epochs[position]);
        point.coordinates[k].is_finite() && k.checked_sub(self.numbers.len()).is_none_or(is_timing)
    }

    /// For each epoch, one of its clocks that a machine listens to.
    fn timers(&self, machine: &Machine<M>) -> impl Iterator<Item = Option<usize>> {
        self.epochs.iter().map(move |&epoch| timers(machine).find(|timer| timer.1 == epoch).map(|timer| timer.0))
    }

    /// How long a clock has been counting at a point.
    pub(super) fn age(&self, point: &SectionPoint<M>, clock: usize) -> f64 {
        let position = self.epochs.iter().position(|&epoch| M::Equations::EPOCHS[clock] == Some(epoch));
        position.map_or(0.0, |position| point.coordinates[self.numbers.len() + position].max(0.0))
    }

    /// The point at which a run has reached the section.
    pub(super) fn point_of(&self, run: &Run<Machine<M>, impl Stepper<SizeOf<M>>>) -> SectionPoint<M> {
        let (from, now, elapsed) = (&run.system, &run.now, run.now.t - self.section.start);
        // A tick this near to the section belongs to its instant.
        let slack = self.section.length.map_or(FREE_TICK_SLACK * elapsed, |length| 2.0 * CLOCK_FIT * length);
        let (mut machine, numbers) = (from.clone(), Layout::values(&from.setting.params, &from.vars));
        (machine.vars, machine.j) = (self.initial.clone(), 0);
        M::Equations::copy_steering(&from.vars, &mut machine.vars);
        machine.next_row(self.section.start);
        let coordinate = |&(index, is_time): &(usize, bool)| match index {
            _ if index < Layout::<M>::INPUTS => now.x()[index],
            _ => numbers.as_ref()[index] - if is_time { elapsed } else { 0.0 },
        };
        let ages = self.timers(&machine).map(|clock| clock.map_or(0.0, |clock| run.age(0, clock)));
        let coordinates = self.numbers.iter().map(coordinate).chain(ages).collect();
        SectionPoint { machine, coordinates, memory: run.memory(slack) }
    }

    /// The machine of a point, with the coordinates written into it.
    pub(super) fn machine_at(&self, point: &SectionPoint<M>) -> (Machine<M>, Sample<SizeOf<M>>) {
        let mut machine = point.machine.clone();
        let mut numbers = Layout::values(&machine.setting.params, &machine.vars);
        self.numbers.iter().zip(&point.coordinates).for_each(|(number, &value)| numbers.as_mut()[number.0] = value);
        M::Equations::write_discrete(numbers.as_ref(), &mut machine.vars);
        let mut at = Sample { t: self.section.start, x: gathered(machine.size(), 0.0, |i| point.coordinates[i]) };
        machine.project(&mut at);
        (machine, at)
    }

    pub(super) fn public_point(&self, point: &SectionPoint<M>) -> Point<M> {
        let (machine, at) = self.machine_at(point);
        machine.point(&at)
    }

    /// How fast each coordinate changes along the flow, seen from a section that moves with the flow.
    pub(super) fn velocity(&self, point: &SectionPoint<M>) -> Vec<f64> {
        let (machine, at) = self.machine_at(point);
        let mut rates: Vec<f64> = self.numbers.iter().map(|number| if number.1 { -1.0 } else { 0.0 }).collect();
        rates.extend(self.epochs.iter().map(|_| 1.0));
        machine.flow(at.t, at.x(), &mut rates[..Layout::<M>::INPUTS]);
        rates
    }

    /// The error that the rounding of the flow at the start would leave in each variable over a period of length `T`.
    /// It is `noise(f_i) / (1 / T + |∂f_i/∂x_i|)`, since a stiff variable forgets its errors.
    pub(super) fn noises(&self, start: &SectionPoint<M>, ranges: &[Interval], length: f64) -> Vec<f64> {
        let (machine, at) = self.machine_at(start);
        let number = |i: usize| Inexact::computed(at.x()[i]).blurred(f64::EPSILON * (ranges[i].high - ranges[i].low));
        let inexact = gathered(machine.size(), Inexact::constant(0.0), number);
        let mut rates = inexact.clone();
        machine.flow(Inexact::computed(at.t), inexact.as_ref(), rates.as_mut());
        let noise = |(i, rate): (usize, &Inexact)| {
            let seeded = |k: usize| Dual { value: at.x()[k], derivative: f64::from(k == i) };
            let x = gathered(machine.size(), Dual::constant(0.0), seeded);
            let mut column = x.clone();
            machine.flow(Dual::constant(at.t), x.as_ref(), column.as_mut());
            let noise = rate.noise / (1.0 / length + column.as_ref()[i].derivative.abs());
            if noise.is_finite() { noise } else { 0.0 }
        };
        rates.as_ref().iter().enumerate().map(noise).collect()
    }

    /// Gives a direction these derivatives of the coordinates.
    pub(super) fn seeded(&self, mut direction: Direction, derivatives: &Change) -> Direction {
        for &(k, derivative) in derivatives {
            match self.numbers.get(k) {
                Some(&(index, _)) => direction.seeds.push((index, derivative)),
                None => direction.epochs.push((self.epochs[k - self.numbers.len()], -derivative)),
            }
        }
        direction
    }

    /// The derivatives of the coordinates, in a run that is on the section.
    pub(super) fn derivatives(&self, tangent: &Tangent<M>) -> Vec<f64> {
        let derivative = |&(index, is_time): &(usize, bool)| {
            tangent.number(index).derivative - if is_time { tangent.dtau } else { 0.0 }
        };
        let clock_of = |epoch: usize| M::Equations::EPOCHS.iter().position(|&own| own == Some(epoch)).unwrap_or(0);
        let ages = self.epochs.iter().map(|&epoch| tangent.dtau - tangent.origin_dtaus[clock_of(epoch)]);
        self.numbers.iter().map(derivative).chain(ages).collect()
    }
}
