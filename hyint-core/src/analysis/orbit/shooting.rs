//! Single shooting: Newton's method for the fixed point `P(x) = x` of the Poincaré map.
//!
//! With the monodromy matrix `M = P'(x)`, a step is `Δx = (I - M)⁻¹ (P(x) - x)`. BifurcationKit's manual has the
//! equations, under "Periodic orbits based on the shooting method". A step is halved until it lowers the residual or
//! the next correction, and `M` is kept while convergence is fast. Newton's method runs in *rounds*, between which the
//! run from the initial values goes on by itself and so comes nearer to a stable orbit. That schedule is our own.

use alloc::vec::Vec;

use super::Orbit;
use super::integrator::Integrator;
use super::monodromy::Monodromy;
use super::poincare::{Change, PoincareMap, SectionPoint, Shot};
use super::verify::Verdict;
use crate::Automaton;
use crate::analysis::sensitivity::{Direction, JumpList, Layout, unit_of, with_step_search};
use crate::automaton::{Equations, Tangents};
use crate::error::{Cause, Miss, Obstacle, SimulationError};
use crate::math::Real;
use crate::ode::Ode;

/// Tuned: before each round but the first, the run goes on for twice as many periods as before, 2044 in all.
const ROUNDS: u32 = 10;
/// Tuned: the most iterations in a round, and the most halvings of a step.
const MAX_ITERATIONS: u32 = 16;
const MAX_HALVINGS: i32 = 5;
/// Tuned: the steps that all periods together may take, with an adaptive solver and with fixed steps.
const MAX_WORK: u64 = 500_000;
const MAX_FIXED_WORK: u64 = 8 * MAX_WORK;
/// Tuned: while something drifts, as in a soft start, there are more rounds up to this much work.
const DRIFT_WORK: u64 = MAX_WORK / 2;
/// Tuned: beyond its steps, the search may take this many periods for each coordinate.
const PERIODS_A_COORDINATE: u64 = 50;
/// Tuned: the work of a step with sensitivities in plain steps, and that of a period which never ends in periods.
const TANGENT_WORK: u64 = 3;
const ENDLESS_WORK: u64 = 10;
/// Tuned: a sensitivity may have a fast transient that the period has not, and so take this many steps more.
const TANGENT_STEPS: u64 = 100_000;
/// Tuned: a variable that dies away is measured by this fraction of its peak, but by no more than its first size.
const MIN_SCALE: f64 = 1e-3;
/// Tuned: a free motion has died once its swing is this fraction of the first, or this multiple of the goal.
const DEAD_SWING: f64 = 1e-6;
const DEAD_GOALS: f64 = 10.0;
/// Tuned: a variable grows without bound if it has grown by the first factor in a round, or by the second in all.
const GROWTH: [f64; 2] = [1.5, 1e12];
/// Tuned: the wait for the end of a free period, relative to the last period.
const GUESS_FACTOR: f64 = 1.5;
/// Tuned: a step of the fraction `λ` must lower the residual or the correction by this multiple of `λ`.
const SUFFICIENT_DECREASE: f64 = 0.25;
/// Tuned: the matrix is kept while each step shrinks the correction to this fraction.
const FAST_CONTRACTION: f64 = 0.02;
/// Tuned: a relative derivative above this shows that an opaque variable carries a perturbation across the section.
const OPAQUE_EFFECT: f64 = 1e-7;

/// The relative tolerances of a search.
pub(super) struct Tolerances {
    /// Tuned: the residual to reach, which is the solver's tolerance within limits.
    goal: f64,
    /// Tuned: the residual that will do if the solver's own error keeps it from the goal.
    pub(super) enough: f64,
    /// Tuned: the largest correction then. It magnifies the solver's error, the more the nearer a multiplier is to 1.
    correction: f64,
    /// Tuned: the error of a sensitivity, relative to its total variation.
    pub(super) accuracy: f64,
}

impl Tolerances {
    fn new(solver: Option<f64>, is_free: bool, has_opaque_code: bool) -> Self {
        let goal = solver.map_or(1e-11, |tolerance| tolerance.clamp(1e-14, 1e-6));
        let enough = solver.map_or(1e-7, |tolerance| (100.0 * tolerance).clamp(1e-11, 1e-3));
        // A forced motion whose multiplier is near 1 is far more often a sharp resonance than free of losses.
        let (least, most) = (if has_opaque_code { 1e-9 } else { 1e-12 }, if is_free { 1e-4 } else { 1e-7 });
        Self { goal, enough, correction: (1e3 * enough).min(1e-3), accuracy: solver.unwrap_or(1e-6).clamp(least, most) }
    }
}

pub(super) struct Shooting<'a, M: Automaton> {
    pub(super) map: PoincareMap<M>,
    pub(super) solver: &'a dyn Integrator<M>,
    pub(super) tolerances: Tolerances,
    /// The start with the least residual, after that residual.
    pub(super) best: Option<(f64, SectionPoint<M>)>,
    progress: Progress,
}

#[derive(Default)]
struct Progress {
    /// In the run from the initial values: the greatest and the first size of each coordinate, the first swing of each
    /// continuous variable, and the steps of the last period.
    peaks: Vec<f64>,
    first_sizes: Vec<f64>,
    swings: Vec<f64>,
    steps: u64,
    /// The coordinate that keeps the best start from closing, and whether it drifts.
    obstacle: Option<usize>,
    drifts: bool,
    iterations: u32,
    work: u64,
}

impl<'a, M: Automaton> Shooting<'a, M> {
    pub(super) fn new(map: PoincareMap<M>, solver: &'a dyn Integrator<M>) -> Self {
        let tolerances = Tolerances::new(solver.tolerance(), map.section.is_free(), M::Equations::LEAVES > 0);
        let peaks = alloc::vec![0.0; map.numbers.len() + map.epochs.len()];
        let progress = Progress { first_sizes: peaks.clone(), peaks, ..Progress::default() };
        Self { map, solver, tolerances, best: None, progress }
    }

    pub(super) fn find(&mut self, mut start: SectionPoint<M>) -> Result<Orbit<M>, SimulationError> {
        let (mut last_error, mut earlier_peaks) = (None, Vec::new());
        for round in 0.. {
            earlier_peaks.clone_from(&self.progress.peaks);
            let mut shot = self.run_on(start)?;
            // At rest the guards tend to be on their boundaries, so a matrix from there is costly and tells little.
            let is_at_rest = shot.start.coordinates.iter().all(|&value| value == 0.0);
            for _ in 1..if round == 0 { 1 + u32::from(is_at_rest) } else { 2 << round } {
                if self.is_spent() {
                    break;
                }
                shot = self.run_on(shot.end)?;
            }
            start = shot.end.clone();
            let mut trial = shot.clone();
            for _ in 0..MAX_ITERATIONS {
                let Some(closed) = self.newton(trial)? else { break };
                let nearer;
                (nearer, last_error) = match self.verify(closed, &shot)? {
                    Verdict::Orbit(orbit) => return Ok(*orbit),
                    Verdict::WrongMember(nearer, error) => (nearer, Some(error)),
                    Verdict::Transient(later, error) => {
                        start = later;
                        (None, Some(error))
                    }
                };
                let Some(nearer) = nearer.and_then(|nearer| self.try_shot(nearer, &shot)) else { break };
                trial = nearer;
            }
            let is_patient = self.progress.drifts && self.progress.work < DRIFT_WORK;
            if self.is_spent() || round + 1 >= ROUNDS && !is_patient {
                break;
            }
        }
        Err(last_error.unwrap_or_else(|| self.unconverged(self.diagnose(&start, &earlier_peaks))))
    }

    /// One round of Newton's method. Gives a period that closes, if it finds one.
    fn newton(&mut self, mut shot: Shot<M>) -> Result<Option<Shot<M>>, SimulationError> {
        let (mut kept, mut last_step) = (None, f64::INFINITY);
        for iteration in 0..MAX_ITERATIONS {
            let is_fresh = kept.is_none();
            let Some(monodromy) = kept.take().or_else(|| self.monodromy(&shot).ok()) else { return Ok(None) };
            if iteration == 0 {
                self.check_opaque_state(&shot, &monodromy)?;
            }
            self.progress.iterations += 1;
            let correction_of = |shot: &Shot<M>| monodromy.correction(&|k| shot.defect(k));
            let (correction, (residual, worst)) = (correction_of(&shot), self.residual(&shot, &shot, &monodromy));
            let step = self.norm(&shot, &mut correction.iter().copied()).0;
            let has_mode = shot.start.has_mode_of(&shot.end);
            let Tolerances { goal, enough, .. } = self.tolerances;
            if self.best.as_ref().is_none_or(|best| residual < best.0) {
                self.best = Some((residual, shot.start.clone()));
                let drift = self.unconserved(&shot, &shot.start, &monodromy);
                self.progress.obstacle = drift.or(worst.filter(|_| has_mode || residual > enough));
                self.progress.drifts = drift.is_some();
            }
            let is_good = has_mode && residual <= enough && step <= self.tolerances.correction;
            if is_good && (step.max(residual) <= goal || step > 0.5 * last_step) {
                return Ok(Some(shot));
            }
            if self.is_spent() || step.is_infinite() {
                return Ok(None);
            }

            let mut next = None;
            for halvings in 0..=if is_fresh && !is_good { MAX_HALVINGS } else { 0 } {
                let fraction = Real::powi(0.5, halvings);
                // A whole step leads to where the period would end, and so to the discrete state of its end.
                let mut start = if halvings == 0 { shot.end.clone() } else { shot.start.clone() };
                for &(k, change) in &correction {
                    start.coordinates[k] = shot.start.coordinates[k] + fraction * change;
                }
                let Some(trial) = self.try_shot(start, &shot) else { continue };
                if self.has_died(&trial) {
                    return Ok(None);
                }
                let next_step = self.norm(&shot, &mut correction_of(&trial).into_iter()).0;
                let factor = 1.0 - SUFFICIENT_DECREASE * fraction;
                if next_step < factor * step || self.residual(&trial, &shot, &monodromy).0 < factor * residual {
                    next = Some((trial, next_step <= FAST_CONTRACTION * step));
                    break;
                }
            }
            match next {
                Some((trial, is_fast)) => (shot, kept, last_step) = (trial, is_fast.then_some(monodromy), step),
                None if is_good => return Ok(Some(shot)),
                None if is_fresh => return Ok(None),
                None => {}
            }
            self.map.guess = GUESS_FACTOR * shot.length;
        }
        Ok(None)
    }

    fn unconverged(&self, obstacle: Obstacle) -> SimulationError {
        let residual = self.best.as_ref().map_or(f64::INFINITY, |best| best.0);
        self.map.error(Miss::Unconverged { iterations: self.progress.iterations, residual, obstacle })
    }

    /// The likeliest reason for a failure, given the peaks before the last round.
    fn diagnose(&self, start: &SectionPoint<M>, earlier: &[f64]) -> Obstacle {
        let (name, is_free, machine) = (|k| self.map.name(start, k), self.map.section.is_free(), &start.machine);
        let grows = |&k: &usize| earlier[k] > 0.0 && self.progress.peaks[k] > GROWTH[0] * earlier[k];
        let is_forced =
            machine.hazards().has_own_time_scale() || machine.is_driven() || !M::Equations::CATALOG.clocks.is_empty();
        match (self.progress.obstacle, (0..Layout::<M>::INPUTS).find(grows)) {
            (Some(k), _) if self.progress.drifts => Obstacle::Drift(name(k)),
            (_, Some(k)) => Obstacle::Growth(name(k)),
            _ if self.progress.iterations == 0 => Obstacle::NoMatrix,
            _ if !is_free && !is_forced && !M::Equations::EVENTS.is_empty() => Obstacle::Unforced,
            (Some(k), _) => Obstacle::Variable(name(k)),
            _ => Obstacle::State { is_free },
        }
    }

    pub(super) fn is_spent(&self) -> bool {
        let Progress { work, steps, ref peaks, .. } = self.progress;
        let limit = if self.solver.tolerance().is_some() { MAX_WORK } else { MAX_FIXED_WORK };
        work > limit + PERIODS_A_COORDINATE * peaks.len() as u64 * steps
    }

    /// One more period of the run from the initial values.
    pub(super) fn run_on(&mut self, start: SectionPoint<M>) -> Result<Shot<M>, SimulationError> {
        // A motion that grows without bound ends in whatever error comes first.
        let has_soared = |&k: &usize| self.progress.peaks[k] > GROWTH[1] * self.progress.first_sizes[k];
        let shot = self.solver.shoot(&self.map, start.clone(), self.map.max_steps).map_err(|error| {
            let soared = (0..Layout::<M>::INPUTS).find(has_soared);
            soared.map_or(error, |k| self.unconverged(Obstacle::Growth(self.map.name(&start, k))))
        })?;
        for k in 0..self.progress.peaks.len() {
            self.progress.peaks[k] = self.progress.peaks[k].max(self.size(&shot, k));
            if self.progress.first_sizes[k] == 0.0 {
                self.progress.first_sizes[k] = self.progress.peaks[k];
            }
        }
        let Progress { work, steps, swings, .. } = &mut self.progress;
        (*work, *steps, self.map.guess) = (*work + shot.steps, shot.steps, GUESS_FACTOR * shot.length);
        if swings.is_empty() {
            swings.extend(shot.ranges.iter().map(|range| range.high - range.low));
        }
        if self.has_died(&shot) { Err(self.map.error(Miss::Dies)) } else { Ok(shot) }
    }

    /// One period from a trial point near another period.
    fn try_shot(&mut self, start: SectionPoint<M>, near: &Shot<M>) -> Option<Shot<M>> {
        let shot = self.solver.shoot(&self.map, start, self.max_steps_near(near));
        self.progress.work += match shot.as_ref().map_err(|error| error.cause) {
            Ok(shot) => shot.steps,
            Err(Cause::NoOrbit(Miss::TooLong(_) | Miss::NeverComes(_))) => ENDLESS_WORK * near.steps,
            Err(_) => near.steps,
        };
        shot.ok()
    }

    /// Tuned: a period near this one has no reason to take far more steps.
    pub(super) fn max_steps_near(&self, shot: &Shot<M>) -> u64 {
        (2_000 + 50 * shot.steps).min(4 * self.map.max_steps)
    }

    pub(super) fn jump_list(&self, near: &Shot<M>, stops_at_flaw: bool) -> JumpList<M> {
        JumpList::new(self.max_steps_near(near) + TANGENT_STEPS, stops_at_flaw, None)
    }

    /// A free motion that has shrunk to an equilibrium closes too, but is no orbit.
    fn has_died(&self, shot: &Shot<M>) -> bool {
        let swings = &self.progress.swings;
        let least = |k: usize| (DEAD_SWING * swings[k]).max(DEAD_GOALS * self.tolerances.goal * self.scale(shot, k));
        self.map.section.is_free()
            && swings.iter().any(|&swing| swing > 0.0)
            && shot.ranges.iter().enumerate().all(|(k, range)| range.high - range.low <= least(k))
    }

    fn size(&self, shot: &Shot<M>, k: usize) -> f64 {
        let size_at = |point: &SectionPoint<M>| Some(point.coordinates[k].abs()).filter(|size| size.is_finite());
        match shot.ranges.get(k) {
            Some(range) => range.high.max(-range.low),
            None if self.map.is_time(k) => shot.length,
            None => size_at(&shot.start).unwrap_or(0.0).max(size_at(&shot.end).unwrap_or(0.0)),
        }
    }

    /// What the errors of a coordinate are relative to.
    pub(super) fn scale(&self, shot: &Shot<M>, k: usize) -> f64 {
        // A variable that is only rounding error, as the sum of balanced currents is, never repeats relative to itself.
        let least = shot.noises.get(k).map_or(0.0, |noise| noise / self.tolerances.enough);
        self.size(shot, k).max((MIN_SCALE * self.progress.peaks[k]).min(self.progress.first_sizes[k])).max(least)
    }

    /// The maximum norm of a change on the scales of a period, and the coordinate that attains it.
    fn norm(&self, shot: &Shot<M>, change: &mut dyn Iterator<Item = (usize, f64)>) -> (f64, Option<usize>) {
        change.fold((0.0, None), |most, (k, change)| {
            let size = if change == 0.0 { 0.0 } else { change.abs() / self.scale(shot, k) };
            let size = if size.is_nan() { f64::INFINITY } else { size };
            if size > most.0 { (size, Some(k)) } else { most }
        })
    }

    /// The norm of `P(x) - x` over the coordinates that must repeat, on the scales of the period `by`.
    pub(super) fn residual(&self, shot: &Shot<M>, by: &Shot<M>, monodromy: &Monodromy) -> (f64, Option<usize>) {
        self.norm(by, &mut monodromy.repeating().map(|k| (k, shot.defect(k))))
    }

    /// Integrates the variational equations once for each column.
    pub(super) fn monodromy(&mut self, shot: &Shot<M>) -> Result<Monodromy, SimulationError> {
        let (mut units, mut columns) = (Vec::new(), Vec::new());
        for k in 0..self.progress.peaks.len() {
            units.push(unit_of(self.scale(shot, k)));
            let is_live = self.map.is_live(&shot.start, k);
            let column = is_live.then(|| self.derivative(shot, &[(k, units[k])])).transpose()?;
            columns.push(column.map(|[ends, _]| ends));
        }
        let about = (Layout::<M>::INPUTS, self.tolerances.accuracy);
        Ok(Monodromy::new(&columns, &units, about, &mut |quantity| self.is_conserved(shot, quantity)))
    }

    /// `M` times a change of the start, and the total variation of each sensitivity over the period.
    pub(super) fn derivative(&mut self, shot: &Shot<M>, change: &Change) -> Result<[Vec<f64>; 2], SimulationError> {
        let (mut steps, mut first) = (0, None);
        let column = with_step_search(self.map.seeded(Direction::by(None), change), &mut |direction| {
            let mut run = self.solver.start(&self.map, &shot.start, direction)?;
            let mut list = self.jump_list(shot, false);
            let (ends, (tangent, now)) = (run.period(&self.map, &mut list), run.state());
            let column = ends.map(|ends| [ends, tangent.history.variations.as_ref().to_vec()]);
            steps += list.budget.steps;
            first.get_or_insert_with(|| column.clone());
            // No run need be able to perturb one coordinate alone, so flaws count only when the orbit is verified.
            tangent.flaw = None;
            Ok(tangent.attempt(now, column))
        });
        self.progress.work += TANGENT_WORK * steps;
        column.or_else(|error| first.unwrap_or(Err(error)))
    }

    /// Refuses a model in which an opaque variable carries a perturbation across the section: it is no coordinate.
    pub(super) fn check_opaque_state(&self, shot: &Shot<M>, monodromy: &Monodromy) -> Result<(), SimulationError> {
        let Some(opaque) = M::Equations::DISCRETE.iter().find(|var| var.is_opaque && var.steers) else { return Ok(()) };
        let direction = self.map.seeded(Direction::by(None), &monodromy.generic_change());
        let (mut run, mut list) = (self.solver.start(&self.map, &shot.start, &direction)?, self.jump_list(shot, false));
        if run.period(&self.map, &mut list).is_err() {
            return Ok(());
        }
        let (tangent, now) = run.state();
        let name = tangent.perturbed_opaque_variable().unwrap_or(opaque.name);
        tangent.keep_only_opaque_perturbation(now);
        run.restart();
        let derivatives = run.period(&self.map, &mut list).unwrap_or_default();
        let is_carried = self.norm(shot, &mut derivatives.into_iter().enumerate()).0 > OPAQUE_EFFECT;
        if is_carried { Err(self.map.error(Miss::Hidden(name))) } else { Ok(()) }
    }
}
