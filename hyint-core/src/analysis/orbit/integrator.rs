//! Integration over one period, behind traits that erase the solver. So the search is not compiled for each solver.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::poincare::{PoincareMap, SectionPoint, Shot};
use crate::Automaton;
use crate::analysis::budget::StepBudget;
use crate::analysis::sensitivity::{Direction, Doubled, JumpList, Tangent};
use crate::automaton::{Machine, SizeOf};
use crate::error::{Cause, Miss, SimulationError};
use crate::hybrid::{Engine, Observer, Stop};
use crate::math::{Interval, Polynomial, Sample, evaluate};
use crate::ode::{Solver, Stepper};
use crate::run::{Recorder, Run, Runnable, Trajectory};

/// Tuned: in the first few steps of a period, the middle of each step counts for the ranges too.
const LONG_STEPS: u64 = 4;

/// A run of the variational equations.
pub(super) trait TangentRun<M: Automaton> {
    fn state(&mut self) -> (&mut Tangent<M>, &mut Sample<Doubled<M>>);
    /// Tells the stepper that the state has been changed.
    fn restart(&mut self);
    /// Integrates one more period, and gives the derivatives of the coordinates at its end.
    fn period(&mut self, map: &PoincareMap<M>, list: &mut JumpList<M>) -> Result<Vec<f64>, SimulationError>;
}

impl<M: Automaton, V: Stepper<Doubled<M>>> TangentRun<M> for Run<Tangent<M>, V> {
    fn state(&mut self) -> (&mut Tangent<M>, &mut Sample<Doubled<M>>) {
        (&mut self.engine.system, &mut self.engine.now)
    }

    fn restart(&mut self) {
        self.stepper.restart();
    }

    fn period(&mut self, map: &PoincareMap<M>, list: &mut JumpList<M>) -> Result<Vec<f64>, SimulationError> {
        map.section.reach(self, list, map.guess)?;
        let (tangent, now) = self.state();
        if !map.section.is_free() {
            tangent.move_end(now, map.stretch * (now.t - map.section.start));
        }
        Ok(map.derivatives(tangent))
    }
}

type Started<'a, M> = Result<Box<dyn TangentRun<M> + 'a>, SimulationError>;

/// A solver of the variational equations. It is a trait apart, since the sensitivity of an orbit needs no other runs.
pub(super) trait TangentIntegrator<M: Automaton> {
    fn tolerance(&self) -> Option<f64>;
    fn start(&self, map: &PoincareMap<M>, from: &SectionPoint<M>, direction: &Direction) -> Started<'_, M>;
}

impl<M: Automaton, S: Solver> TangentIntegrator<M> for S {
    fn tolerance(&self) -> Option<f64> {
        Solver::tolerance(self)
    }

    fn start(&self, map: &PoincareMap<M>, from: &SectionPoint<M>, direction: &Direction) -> Started<'_, M> {
        let (machine, at) = map.machine_at(from);
        let (tangent, at) = Tangent::new((&machine, &at), map.origin, direction, Solver::tolerance(self))?;
        Ok(Box::new(resume(self, (tangent, at), (map, from))))
    }
}

/// A recorded period, its length, and the point that the run comes to after a second period.
type Recorded<M> = (Trajectory<M>, f64, SectionPoint<M>);

pub(super) trait Integrator<M: Automaton>: TangentIntegrator<M> {
    /// Applies the Poincaré map once, in at most `limit` steps.
    fn shoot(&self, map: &PoincareMap<M>, start: SectionPoint<M>, limit: u64) -> Result<Shot<M>, SimulationError>;
    fn record(&self, map: &PoincareMap<M>, start: &SectionPoint<M>) -> Result<Recorded<M>, SimulationError>;
}

impl<M: Automaton, S: Solver> Integrator<M> for S {
    fn shoot(&self, map: &PoincareMap<M>, start: SectionPoint<M>, limit: u64) -> Result<Shot<M>, SimulationError> {
        let mut run = resume(self, map.machine_at(&start), (map, &start));
        let mut tracker = RangeTracker::new(limit, &run.now);
        map.section.reach(&mut run, &mut tracker, map.guess)?;
        let (end, length) = (map.point_of(&run), run.now.t - map.section.start);
        let noises = map.noises(&start, &tracker.ranges, length);
        Ok(Shot { start, end, length, noises, ranges: tracker.ranges, steps: tracker.budget.steps })
    }

    fn record(&self, map: &PoincareMap<M>, start: &SectionPoint<M>) -> Result<Recorded<M>, SimulationError> {
        let mut run = Run { max_points: map.max_points, ..resume(self, map.machine_at(start), (map, start)) };
        let mut tracker = RangeTracker::new(map.max_steps, &run.now);
        tracker.recorder = Some(Recorder::new(&run, None));
        map.section.reach(&mut run, &mut tracker, map.guess)?;
        let trajectory = tracker.recorder.take().ok_or_else(|| map.error(Miss::Final))?.finish(&run, Stop::Time);
        let period = run.now.t - map.section.start;
        map.section.reach(&mut run, &mut tracker, map.guess)?;
        Ok((trajectory, period, map.point_of(&run)))
    }
}

/// Takes a fresh run to its first point on the section, and sets the first guess of a free period.
pub(super) fn first_point<M: Automaton>(
    map: &mut PoincareMap<M>,
    mut run: Run<Machine<M>, impl Stepper<SizeOf<M>>>,
) -> Result<SectionPoint<M>, SimulationError> {
    let (mut tracker, from) = (RangeTracker::new(map.max_steps, &run.now), run.now.t);
    run.jumps.limit = u64::MAX;
    if map.section.is_free() {
        map.section.reach(&mut run, &mut tracker, map.guess)?;
        map.guess = run.now.t - from;
    } else if run.advance_to(map.section.start, &mut tracker)? != Stop::Time {
        return Err(run.error(0, Cause::NoOrbit(Miss::Final)));
    }
    Ok(map.point_of(&run))
}

/// A run that goes on from a point on the section.
fn resume<M: Automaton, S: Runnable, T: Solver>(
    solver: &T,
    (system, at): (S, Sample<S::Size>),
    (map, from): (&PoincareMap<M>, &SectionPoint<M>),
) -> Run<S, T::Stepper<S::Size>> {
    let stepper = solver.stepper(system.size());
    let mut run = Run::new(Engine::new(system, stepper, at), None);
    run.seek_corners();
    run.recall(&from.memory, |_, clock| map.age(from, clock));
    run
}

/// Observes a period of the machine alone, and may record it.
struct RangeTracker<M: Automaton> {
    budget: StepBudget,
    /// The values that each continuous variable has taken.
    ranges: Vec<Interval>,
    recorder: Option<Recorder<'static, Trajectory<M>>>,
}

impl<M: Automaton> RangeTracker<M> {
    fn new(limit: u64, start: &Sample<SizeOf<M>>) -> Self {
        let ranges = start.x().iter().map(|&x| Interval::between(x, x)).collect();
        Self { budget: StepBudget { limit, ..StepBudget::default() }, ranges, recorder: None }
    }

    fn visit(&mut self, at: &Sample<SizeOf<M>>) {
        self.ranges.iter_mut().zip(at.x()).for_each(|(range, &x)| *range = range.including(x));
    }
}

impl<M: Automaton> AsMut<StepBudget> for RangeTracker<M> {
    fn as_mut(&mut self) -> &mut StepBudget {
        &mut self.budget
    }
}

impl<M: Automaton> Observer<Machine<M>> for RangeTracker<M> {
    fn reserve(&mut self) -> Result<(), Cause> {
        self.budget.admit()?;
        self.recorder.as_mut().map_or(Ok(()), Observer::<Machine<M>>::reserve)
    }

    fn step(&mut self, machine: &Machine<M>, to: &Sample<SizeOf<M>>, dense: impl Fn(usize) -> Polynomial) {
        self.budget.count_paced_step(to.t);
        self.visit(to);
        // A long step may begin and end near zero, as a ball's height does.
        for (i, range) in self.ranges.iter_mut().enumerate().filter(|_| self.budget.steps <= LONG_STEPS) {
            *range = range.including(evaluate(dense(i).terms(), 0.5));
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.step(machine, to, dense);
        }
    }

    fn jump(&mut self, machine: &Machine<M>, part: usize, event: usize, after: &Sample<SizeOf<M>>) {
        self.budget.count_jump(event, after.t);
        self.visit(after);
        self.recorder.iter_mut().for_each(|recorder| recorder.jump(machine, part, event, after));
    }

    fn amend(&mut self, machine: &Machine<M>, now: &Sample<SizeOf<M>>) {
        self.recorder.iter_mut().for_each(|recorder| recorder.amend(machine, now));
    }
}
