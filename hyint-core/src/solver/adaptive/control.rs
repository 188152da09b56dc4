//! The control of the step size for the Runge–Kutta methods: trials until one holds, and when to give up.

use super::Adaptive;
use super::method::{Attempt, Estimate, Method, Trial};
use super::scale::BEARABLE;
use crate::error::Cause;
use crate::size::{Sample, Size, first_not_finite};
use crate::solver::Stall;
use crate::system::Ode;
use crate::time::rounding;

/// Aims below the allowed error, so that the next step is likely to hold.
const SAFETY: f64 = 0.85;
const MOST_GROWTH: f64 = 10.0;
/// The same for the first implicit step after explicit ones.
const MOST_LEAP: f64 = 1000.0;
/// The rounding error of the derivatives is measured again after this many steps.
const NOISE_INTERVAL: u32 = 16;
/// A run is given up if it has struggled this often within so small a share of what is left of it.
const CRAWL: (u32, f64) = (1000, 1e-3);
/// The same where there is no implicit method, for steps that span this many of the fastest time constants.
const STIFF_CRAWL: (u32, f64) = (100_000, 1e-4);
const STIFF: f64 = 3.0;

impl<N: Size, E: Method<N>, I: Method<N>, const SERIES: bool> Adaptive<N, E, I, SERIES> {
    fn attempt(&mut self, ode: &impl Ode<Size = N>, from: &Sample<N>, to: &mut Sample<N>, insists: bool) -> Attempt {
        let [start_slope, end_slope] = &mut self.slopes;
        let (start_slope, scale, dense) = (start_slope.as_ref(), &self.scale, &mut self.dense);
        let trial = Trial { from, start_slope, scale, to, end_slope, dense, insists };
        if self.switch.is_implicit { self.implicit.attempt(ode, trial) } else { self.explicit.attempt(ode, trial) }
    }

    /// Tries shorter and shorter steps until one holds.
    #[inline(never)]
    pub(super) fn advance(
        &mut self,
        ode: &impl Ode<Size = N>,
        from: &Sample<N>,
        limit: f64,
        to: &mut Sample<N>,
    ) -> Result<(), Stall> {
        if !core::mem::replace(&mut self.knows_slope, true) {
            ode.flow(from.t, from.x(), self.slopes[0].as_mut());
            if let Some(variable) = first_not_finite(self.slopes[0].as_ref()) {
                return Err(Stall { variable, cause: Cause::Derivative, length: 0.0 });
            }
            self.explicit.restart();
            self.implicit.restart();
            if self.switch.is_implicit && from.t == self.flow_start {
                self.implicit.expect_transient();
            }
            self.steps_until_noise = 0;
        }
        if self.switch.take_turn() {
            self.length = self.first_implicit_length(from);
        }
        let shortest = shortest(from.t);
        let (mut failure, mut can_switch) = (None, E::IS_PRESENT && I::IS_PRESENT);
        let mut noise_is_fresh = false;
        loop {
            if self.steps_until_noise == 0 || failure.is_some() && !noise_is_fresh {
                self.scale.measure_noise(ode, from, &mut self.noisy);
                (self.steps_until_noise, noise_is_fresh) = (NOISE_INTERVAL, true);
            }
            self.unit = self.length.max(shortest).min(self.longest);
            // A sliver before the limit would be a wasted step.
            let reach = (1.05 * self.unit).min(self.longest + shortest);
            to.t = if limit - from.t <= reach { limit } else { from.t + self.unit };
            if ode.has_surprises()
                && let t = self.look_ahead(ode, from, to.t)
                && t < to.t
            {
                (to.t, self.unit) = (t, t - from.t);
            }
            let h = to.t - from.t;
            let is_shortest = h.min(self.unit) <= shortest;
            self.scale.note_length(from.t, h, self.unit <= 1024.0 * shortest);
            let attempt = self.attempt(ode, from, to, is_shortest);
            let shrinkage = match attempt {
                Attempt::Finished(estimate) if estimate.error <= 1.0 => {
                    return self.accept(from, to, estimate, failure);
                }
                Attempt::Finished(estimate) if is_shortest && self.is_bearable(estimate) => {
                    self.scale.is_jittery |= self.scale.peak(estimate.variable) == 0.0;
                    if self.settles(estimate) {
                        // The polynomial swings about, and would meet guards that the solution does not.
                        self.dense.degree = 1;
                        self.implicit.restart();
                    }
                    let forced = Estimate { growth: 4.0, allowed: f64::INFINITY, is_rough: true, ..estimate };
                    return self.accept(from, to, forced, Some(Attempt::Finished(forced)));
                }
                Attempt::Finished(estimate) => {
                    self.scale.glimpse(ode, from, self.slopes[0].as_ref(), to, self.switch.is_implicit);
                    // The error of a stiff variable that is off its course hardly falls until the step resolves it.
                    let is_stuck = self.switch.is_implicit
                        && estimate.stiffness > 10.0
                        && matches!(failure, Some(Attempt::Finished(last)) if estimate.error > 0.5 * last.error);
                    if is_stuck { 0.1 } else { (SAFETY * estimate.growth).max(0.1) }
                }
                Attempt::Transient { length, stiffness, .. } => {
                    // Near the resolution of time, only the implicit method can pass what it cannot follow.
                    if can_switch && length > 4096.0 * shortest {
                        self.switch.note_transient(stiffness);
                    }
                    self.length = length;
                    continue;
                }
                Attempt::Diverged(_) | Attempt::NotFinite(..) => 0.25,
            };
            (self.length, failure) = (shrinkage * h.min(self.unit), Some(attempt));
            if is_shortest {
                let stall = *self.stall.get_or_insert(stall(attempt, h));
                if !core::mem::take(&mut can_switch) {
                    return Err(stall);
                }
                self.switch.flip();
                self.implicit.restart();
            }
        }
    }

    /// The explicit steps were held back, so the pace of the variables says more about the next.
    fn first_implicit_length(&self, from: &Sample<N>) -> f64 {
        let times = from.x().iter().zip(self.slopes[0].as_ref()).map(|(x, slope)| (x / slope).abs());
        (0.1 * times.fold(f64::INFINITY, f64::min)).max(2.0 * self.length).min(MOST_LEAP * self.length)
    }

    /// Time cannot resolve a discontinuity, so the shortest step may pass one. At a pole its error is not small.
    fn is_bearable(&self, estimate: Estimate) -> bool {
        let peak = self.scale.peak(estimate.variable);
        estimate.error * estimate.allowed <= BEARABLE * peak || peak == 0.0 || self.settles(estimate)
    }

    /// Whether an implicit step holds a transient that dies away. Its end is right even if its course is not.
    fn settles(&self, estimate: Estimate) -> bool {
        let [start, end] = [0, 1].map(|side| self.slopes[side].as_ref()[estimate.variable].abs());
        self.switch.is_implicit && estimate.stiffness > 1.0 && end < 0.5 * start
    }

    #[inline]
    fn accept(
        &mut self,
        from: &Sample<N>,
        to: &Sample<N>,
        estimate: Estimate,
        failure: Option<Attempt>,
    ) -> Result<(), Stall> {
        let (h, growth) = (to.t - from.t, SAFETY * estimate.growth);
        let most = if failure.is_some() && estimate.error <= 1.0 { 1.0 } else { MOST_GROWTH };
        self.length = match growth.min(most) {
            // A step that the limit cut short says little of a longer one.
            growth if h < 0.5 * self.unit && growth >= 1.0 => self.unit.max(h * growth),
            // The same step can use the same factors.
            1.0..1.2 if self.switch.is_implicit && self.implicit.keeps_factors() => h,
            growth => h * growth,
        };
        self.slopes.swap(0, 1);
        self.left_at.copy_from(to);
        (self.steps_until_noise, self.stall) = (self.steps_until_noise - 1, None);
        if E::IS_PRESENT && I::IS_PRESENT {
            let was_implicit = self.switch.is_implicit;
            self.switch.note(estimate.stiffness, from.x().len());
            if self.switch.is_implicit && !was_implicit {
                self.implicit.restart();
            }
        }
        if !I::IS_PRESENT && estimate.stiffness > STIFF && self.stiff_steps.crawls(STIFF_CRAWL, to.t, self.span) {
            return Err(stall(Attempt::Finished(estimate), h));
        }
        failure.map_or(Ok(()), |failure| self.note_struggle(from, to, failure))
    }

    /// Ends a run that only crawls, as it does along a discontinuity or the edge of the flow's domain.
    fn note_struggle(&mut self, from: &Sample<N>, to: &Sample<N>, failure: Attempt) -> Result<(), Stall> {
        let stall = stall(failure, to.t - from.t);
        let (start, end) = (from.x()[stall.variable], to.x()[stall.variable]);
        let allowed = match failure {
            Attempt::Finished(Estimate { is_rough: false, .. }) | Attempt::Transient { .. } => return Ok(()),
            Attempt::Finished(estimate) => estimate.allowed,
            Attempt::Diverged(variable) => self.scale.allowed(variable, start, end, 0.0),
            Attempt::NotFinite(..) => f64::INFINITY,
        };
        // A variable that is caught at zero is moved by all of its size, but by nothing of its peak.
        if (end - start).abs() > (1e4 * allowed).max(1e-9 * self.scale.peak(stall.variable)) {
            return Ok(());
        }
        if self.struggles.crawls(CRAWL, to.t, self.span) { Err(stall) } else { Ok(()) }
    }
}

/// Counts steps of one kind, and keeps the time of the first.
#[derive(Clone, Copy, Default)]
pub(super) struct Streak {
    count: u32,
    since: f64,
}

impl Streak {
    /// Notes one at `t`, and says whether the `most` have come within a `share` of what is left of the span.
    fn crawls(&mut self, (most, share): (u32, f64), t: f64, span: Option<(f64, f64)>) -> bool {
        *self = Self { count: (self.count + 1) % most, since: if self.count == 0 { t } else { self.since } };
        self.count == 0 && span.is_some_and(|(_, end)| t - self.since < share * (end - t))
    }
}

/// The shortest step that time resolves.
pub(super) fn shortest(t: f64) -> f64 {
    (2.0 * rounding(t)).max(f64::MIN_POSITIVE / f64::EPSILON)
}

fn stall(attempt: Attempt, length: f64) -> Stall {
    match attempt {
        Attempt::NotFinite(variable, true) => Stall { variable, cause: Cause::Derivative, length },
        Attempt::NotFinite(variable, false) => Stall { variable, cause: Cause::Variable, length },
        Attempt::Finished(Estimate { variable, .. })
        | Attempt::Diverged(variable)
        | Attempt::Transient { variable, .. } => Stall { variable, cause: Cause::Tolerance, length },
    }
}
