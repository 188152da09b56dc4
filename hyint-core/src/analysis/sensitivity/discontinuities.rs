//! Discontinuities of the flow, where the sensitivities get the saltation update of a jump with no reset,
//! `s⁺ = s⁻ + (f⁻ - f⁺) dτ`. At a corner that the macro has read, its argument serves as the event function.
//!
//! Others have no formula, as in opaque code. Bisection finds the time at which each perturbed copy meets one, and a
//! difference of those times is the event-time sensitivity `dτ`. Such a discontinuity of the flow is detected by a
//! fourth difference that does not shrink with its interval. Both methods are our own.

use super::grazing::PROBE_TIME;
use super::perturbed::Layout;
use super::saltation::sum;
use super::steps::{dense_solution, point_in, with_derivative};
use super::triggers::BOUNDARY_FACTOR;
use super::variational::{Doubled, Rates, Tangent, along_flow};
use crate::Automaton;
use crate::automaton::{Equations, Machine, Tangents};
use crate::error::Flaw;
use crate::hybrid::{Arrival, Corner, Corners, Guards, Parts, Passage};
use crate::math::{Dual, Inexact, Real, Sample, Signs, Size, Vector, gathered, rounding};
use crate::ode::Ode;

/// Tuned: the least discontinuity of a rate, relative to its peak, that the copies can tell from their perturbation.
const MIN_DISCONTINUITY: f64 = 1e-4;
/// Tuned: a discontinuity exceeds the rounding error of its rate by this factor.
const MIN_OVER_NOISE: f64 = 1e3;
/// Tuned: a step is halved this often, which leaves some 500 roundings of the fraction in the last interval.
const HALVINGS: u32 = 44;
/// Tuned: the rounding of slow variables blurs the time of a discontinuity by at most this many roundings of the time.
const MAX_BLUR: f64 = 1e3;
/// Derived: the bits of a fraction. So many doublings lead from a rounding error to the value, and halvings back.
const BITS: usize = f64::MANTISSA_DIGITS as usize - 1;

/// Says whether a machine is past a discontinuity at a point.
type IsPast<'a, M> = &'a dyn Fn(&Machine<M>, f64, &[f64]) -> bool;

/// The time near zero at which `is_past` begins to hold, by bisection in a bracket that grows up to about `farthest`.
fn time_of_change(farthest: f64, is_past: &dyn Fn(f64) -> bool) -> Option<f64> {
    let reaches = core::iter::successors(Some(rounding(farthest)), |reach| Some(2.0 * reach));
    let reach = reaches.take(BITS).find(|&reach| is_past(reach) && !is_past(-reach))?;
    let (mut low, mut high) = (-reach, reach);
    for _ in 0..BITS {
        let middle = 0.5 * (low + high);
        if is_past(middle) { high = middle } else { low = middle }
    }
    Some(high)
}

impl<M: Automaton> Tangent<M> {
    /// The index and the kind of each corner in the present flow.
    fn corners(&self) -> impl Iterator<Item = (usize, Corner)> + use<M> {
        let indices = if Self::HAS_CORNERS { self.machine.mode(0).corners } else { &[] };
        // A copy, so that the caller can lock them on the way.
        let indices = indices.to_vec();
        indices.into_iter().map(|index| (index, M::Equations::CATALOG.corners[index]))
    }

    fn argument(&self, index: usize, at: &Sample<Doubled<M>>) -> f64 {
        self.corner(0, index, at.t, &|i| at.x()[i])
    }

    fn argument_along_flow(&self, index: usize, at: &Sample<Doubled<M>>, rates: &Rates<M>) -> Dual<f64> {
        self.corner(0, index, Dual { value: at.t, derivative: 1.0 }, &along_flow(at.x(), rates.as_ref()))
    }

    fn argument_sensitivity(&self, index: usize, at: &Sample<Doubled<M>>) -> f64 {
        let (t, x) = (Dual::still(at.t), |i| Self::pair(at.x(), i));
        M::Equations::corner_tangent(&self.shift(), index, t, &self.numbers(&self.duals, t, x)).derivative
    }

    /// Evaluates something with a corner locked to each of two branches in turn.
    fn on_branches<R>(&mut self, index: usize, branches: [f64; 2], evaluate: impl Fn(&Self) -> R) -> [R; 2] {
        let locked = self.branch(0, index);
        let results = branches.map(|branch| {
            self.lock(0, index, branch);
            evaluate(self)
        });
        self.lock(0, index, locked);
        results
    }

    /// Whether the flow can be discontinuous at a corner that the engine has not locked.
    pub(super) fn has_unlocked_discontinuity(&self) -> bool {
        let is_unlocked = |(index, kind)| kind != Corner::Kink && self.branch(0, index).is_nan();
        self.machine.sliding.is_some() || self.corners().any(is_unlocked)
    }

    /// The flow at an instant, on the branches that a step from there is locked to. Rounding may give the unlocked flow
    /// other branches.
    #[inline]
    pub(super) fn locked_rates(&mut self, at: &Sample<Doubled<M>>) -> Rates<M> {
        self.corners().for_each(|(index, kind)| self.lock(0, index, kind.branch(self.argument(index, at))));
        let rates = self.rates(at);
        self.corners().for_each(|(index, _)| self.lock(0, index, f64::NAN));
        rates
    }

    /// Refuses a run that rests exactly on a corner, if the branch that a perturbation picks would matter.
    pub(super) fn check_rest_on_corners(&mut self, step: &Passage<Doubled<M>>) {
        for (index, kind) in self.corners() {
            let (first, last, to) = (self.argument(index, step.from), self.argument(index, step.to), step.to);
            let branches = [last.next_down(), last.next_up()].map(|argument| kind.branch(argument));
            if first != last || branches[0] == branches[1] || self.argument_sensitivity(index, to) == 0.0 {
                continue;
            }
            let [a, b] = self.on_branches(index, branches, |this| {
                let mut derivatives = to.x.clone();
                this.flow(to.t, to.x(), derivatives.as_mut());
                derivatives
            });
            if a.as_ref().iter().zip(b.as_ref()).any(|(a, b)| (a - b).abs() > self.tolerance() * a.abs()) {
                self.note_flaw(step.from.t, Flaw::Corner(None));
            }
        }
    }

    /// Refuses an instant that coincides with a discontinuity of the flow, if a perturbation would separate the two.
    #[inline]
    pub(super) fn check_corners_at_instant(&mut self, at: &Sample<Doubled<M>>, window: f64, event: Option<usize>) {
        let slides = self.machine.sliding.is_some();
        for (index, kind) in self.corners().filter(|&(_, kind)| kind != Corner::Kink && !slides) {
            let Dual { value, derivative: rate } = self.argument_along_flow(index, at, &self.rates(at));
            let reach = BOUNDARY_FACTOR * (window * rate.abs() + f64::EPSILON * value.abs()) + f64::MIN_POSITIVE;
            let branches = [-reach, reach].map(|reach| kind.branch(value + reach));
            if branches[0] == branches[1] || !rate.is_normal() {
                continue;
            }
            let t = self.event_time(at.t);
            let apart =
                M::Equations::corner_tangent(&self.shift(), index, t, &self.instant_numbers(t)).derivative / rate;
            if self.is_same_dtau(self.dtau - apart, self.dtau, at.t) {
                continue;
            }
            let [a, b] = self.on_branches(index, branches, |this| this.rates(at));
            let peaks = self.history.peaks.as_ref();
            if (0..Self::N).any(|i| ((a.as_ref()[i] - b.as_ref()[i]) * apart).abs() > self.tolerance() * peaks[i]) {
                self.note_flaw(at.t, Flaw::StepAtInstant(event.map(Self::event_name)));
            }
        }
    }

    /// Updates the sensitivities for each corner that changes its branch at the end of a step. Says whether one does.
    pub(super) fn cross_corners(&mut self, end: &mut Sample<Doubled<M>>) -> bool {
        let mut last = None;
        for (index, kind) in self.corners() {
            let (locked, branch) = (self.branch(0, index), kind.branch(self.argument(index, end)));
            if locked.is_nan() || branch == locked || kind == Corner::Kink && last.is_none() {
                continue;
            }
            let old = self.rates(end);
            let Dual { value, derivative: rate } = self.argument_along_flow(index, end, &old);
            // An argument that has not flowed to its corner has come with the discontinuity of an earlier one.
            let has_flowed = kind.branch(value - PROBE_TIME * self.history.time_scale * rate) != branch;
            let dz = self.argument_sensitivity(index, end);
            let dtau = if has_flowed && dz != 0.0 { -dz / rate } else { last.filter(|_| !has_flowed).unwrap_or(0.0) };
            if last.replace(dtau).is_none() {
                let total = gathered(self.machine.size(), 0.0, |i| sum(end.x()[Self::N + i], old.as_ref()[i] * dtau));
                self.history.corner = dtau.is_finite().then_some((end.t, dtau, total));
            }
            self.lock(0, index, branch);
            self.add_saltation(end, [&old, &self.rates(end)], &|_| dtau);
        }
        last.is_some()
    }

    /// Adds `(f⁻ - f⁺) dτ`, where each variable may have its own `dτ`.
    fn add_saltation(&mut self, at: &mut Sample<Doubled<M>>, f: [&Rates<M>; 2], dtau: &dyn Fn(usize) -> f64) {
        for i in 0..Self::N {
            let change = f[0].as_ref()[i] - f[1].as_ref()[i];
            if (change * dtau(i)).is_finite() {
                at.x.as_mut()[Self::N + i] = sum(at.x()[Self::N + i], change * dtau(i));
            } else if change != 0.0 {
                self.note_flaw(at.t, Flaw::Step(self.variable_name(i)));
            }
        }
    }

    fn perturbed_machine(&self, copy: usize) -> Machine<M> {
        let mut machine = self.machine.clone();
        (machine.setting, machine.vars) = (self.perturbed.settings[copy].clone(), self.duals.copies[copy].clone());
        if let Some((sliding, other)) = machine.sliding.as_mut().zip(self.other_side.as_ref()) {
            sliding.other_vars = other.copies[copy].clone();
        }
        machine
    }

    /// The `dτ` of a discontinuity at a point. If the copies do not meet it alike, its site records a large error.
    #[cold]
    fn dtau_of_discontinuity(
        &self,
        text: &'static str,
        (t, x): (Dual<f64>, &dyn Fn(usize) -> Dual<f64>),
        rates: &Rates<M>,
        is_past: IsPast<M>,
    ) -> f64 {
        let farthest = (t.value - self.start).max(self.history.time_scale);
        let time_to = |machine: &Machine<M>, offset: f64| {
            time_of_change(farthest, &|later| {
                let value = |i: usize| x(i).value + (offset * x(i).derivative + later * rates.as_ref()[i]);
                let (t, x) = (t.value + (offset * t.derivative + later), gathered(machine.size(), 0.0, value));
                is_past(machine, t, x.as_ref())
            })
        };
        let copies =
            [0, 1, 2].map(|k| time_to(&self.perturbed_machine(k), self.perturbed.offsets[k]).unwrap_or(f64::NAN));
        let center = time_to(&self.machine, 0.0).filter(|time| time.is_finite()).unwrap_or(0.0);
        // A rounding error `ε x` of a variable blurs the time by `ε x / f`.
        let blurs = (0..Self::N).map(|i| (x(i).value / rates.as_ref()[i]).abs()).filter(|blur| blur.is_finite());
        let size = blurs.fold(t.value.abs(), f64::max).clamp(farthest, MAX_BLUR * farthest.max(t.value.abs()));
        self.perturbed.differencer().derivative(Layout::<M>::DISCONTINUITY_SITE, text, center, copies, size)
    }

    /// Finds `dτ` for each event function that has crossed zero by a discontinuity at this instant.
    #[cold]
    pub(super) fn time_discontinuous(&mut self, event: Option<usize>, at: &Sample<Doubled<M>>, arrival: &Arrival) {
        // An event function that only a later state reads shares the discontinuity that has led to that state.
        let is_timed = !self.instant.taken.is_empty() && self.instant.discontinuous.iter().any(|z| z.1 == self.dtau);
        let name = event.or(self.mode(0).events.first().copied()).map_or("", Self::event_name);
        for (event_fn, seen) in arrival.event_fns.iter().enumerate() {
            if seen.is_some_and(|seen| seen.steps) && self.dtau_of_discontinuous(event_fn).is_none() {
                let sign = |of: &Machine<M>, t: f64, x: &[f64]| Signs::of(of.event_fn(0, event_fn, t, &|i| x[i]));
                let (t, now) = (self.event_time(at.t), sign(&self.machine, at.t, at.x()));
                let (x, is_past): (_, IsPast<M>) = (|i| self.number(i), &|machine, t, x| sign(machine, t, x) == now);
                let later =
                    if is_timed { 0.0 } else { self.dtau_of_discontinuity(name, (t, &x), &self.rates(at), is_past) };
                self.instant.discontinuous.push((event_fn, self.dtau + later));
            }
        }
    }

    pub(super) fn dtau_of_discontinuous(&self, event_fn: usize) -> Option<f64> {
        self.instant.discontinuous.iter().find(|z| z.0 == event_fn).map(|z| z.1)
    }

    /// Halves a step towards the largest fourth difference of the flow. If that stays large, it gives the fraction of
    /// the discontinuity and the flow on both sides.
    fn find_discontinuity(&mut self, step: &Passage<Doubled<M>>) -> Option<(f64, [Rates<M>; 2])> {
        let (machine, length, dense) = (&self.machine, step.to.t - step.from.t, dense_solution::<M>(step));
        let sample = |fraction: f64| {
            let x = gathered(machine.size(), 0.0, |i| with_derivative(&dense.as_ref()[i], fraction).value);
            (fraction, Self::flow_of(machine, step.from.t + fraction * length, x.as_ref()))
        };
        let [first, last] = [step.from, step.to].map(|end| Self::flow_of(machine, end.t, end.x()));
        let mut points = [(0.0, first), sample(0.25), sample(0.5), sample(0.75), (1.0, last)];
        let peaks = self.history.peak_rates.as_mut();
        for (i, peak) in peaks.iter_mut().enumerate() {
            *peak = points.iter().fold(*peak, |peak, at| peak.max(at.1.as_ref()[i].abs()));
        }
        let fourth_difference = |points: &[(f64, Rates<M>); 5]| {
            let [a, b, c, d, e] = points.each_ref().map(|point| point.1.as_ref());
            (0..Self::N).map(|i| (a[i] + e[i] - 4.0 * (b[i] + d[i]) + 6.0 * c[i]).abs() / peaks[i]).fold(0.0, f64::max)
        };
        for _ in 0..HALVINGS {
            if fourth_difference(&points) < MIN_DISCONTINUITY {
                return None;
            }
            let [left, right] = [0, 2].map(|k| {
                let between = |k: usize| sample(0.5 * (points[k].0 + points[k + 1].0));
                [points[k].clone(), between(k), points[k + 1].clone(), between(k + 1), points[k + 2].clone()]
            });
            points = if fourth_difference(&left) > fourth_difference(&right) { left } else { right };
        }
        let [(_, old), _, (middle, _), _, (_, new)] = points;
        Some((middle, [old, new]))
    }

    /// If the flow is discontinuous within a step, gives the end of the step with the saltation update.
    pub(super) fn cross_hidden_discontinuity(&mut self, step: &Passage<Doubled<M>>) -> Option<Vector<Doubled<M>>> {
        let (fraction, [old, new]) = self.find_discontinuity(step)?;
        let (size, peaks, at) = (self.machine.size(), self.history.peak_rates.as_ref(), point_in(step, fraction));
        let change = |i: usize| (new.as_ref()[i] - old.as_ref()[i]).abs();
        let moving = (0..Self::N).filter(|&i| peaks[i] > 0.0);
        let largest = moving.max_by(|&a, &b| (change(a) / peaks[a]).total_cmp(&(change(b) / peaks[b])))?;
        let x = gathered(size, Inexact::constant(0.0), |i| Inexact::computed(at.x()[i]));
        let mut inexact = size.filled(Inexact::constant(0.0));
        self.machine.flow(Inexact::computed(at.t), x.as_ref(), inexact.as_mut());
        let is_clear = |i: usize| change(i) > MIN_OVER_NOISE * inexact.as_ref()[i].noise;
        if !is_clear(largest) {
            return None;
        }
        // The sensitivities inside the step may already follow the new flow, but they have had no saltation update.
        let dtau_of = |variable: usize| {
            let is_past = |machine: &Machine<M>, t: f64, x: &[f64]| {
                let rate = Self::flow_of(machine, t, x).as_ref()[variable];
                (rate - new.as_ref()[variable]).abs() < (rate - old.as_ref()[variable]).abs()
            };
            let name = self.variable_name(variable).name;
            self.dtau_of_discontinuity(name, (Dual::still(at.t), &|i| Self::pair(at.x(), i)), &old, &is_past)
        };
        // Two rates may be discontinuous at one time for different reasons.
        let has_own = |i: usize| i != largest && is_clear(i) && change(i) >= MIN_DISCONTINUITY * peaks[i];
        let (usual, mut end) = (dtau_of(largest), step.to.clone());
        let dtaus = gathered(size, 0.0, |i| if has_own(i) { dtau_of(i) } else { usual });
        self.add_saltation(&mut end, [&old, &new], &|i| dtaus.as_ref()[i]);
        Some(end.x)
    }
}
