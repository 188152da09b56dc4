//! Locks the corners of the flow through each step, and ends the step where one of them leaves its branch.

use super::search::{CornerSearch, Lost};
use super::{Corner, LockedCorner};
use crate::hybrid::locate::{Step, Target};
use crate::hybrid::{System, Variational};
use crate::math::{Inexact, Sample, Size, rounding};
use crate::ode::{ErrorControl, Stall, Stepper};

/// Tuned: a corner within this many brackets of the last is *crowded*.
const CROWDED: f64 = 1024.0;
/// Tuned: after about half this many of those, or one that cannot be found, the corners stay unlocked for so many
/// steps. The solver's control of the error then deals with them.
const MAX_CROWDING: u32 = 24;
const STEPS_UNLOCKED: u32 = 256;
/// Tuned: steps close in on a kink that the dense output cannot resolve by shrinking to this fraction, at most so
/// often, until what they leave is this fraction of the solver's error.
const CLOSING_IN: f64 = 0.25;
const MAX_OVERSHOOTS: u32 = 48;
const OVERSHOOT_ERROR: f64 = 0.01;
/// Tuned: to try whether a kink is idle takes the whole flow. With more parts, it waits until corners crowd.
const MAX_EAGER_PARTS: usize = 64;
/// Tuned: three samples speak for a step if the argument is nowhere more than this many times as large.
const SAMPLE_REACH: f64 = 64.0;

#[derive(Clone)]
pub(in crate::hybrid) struct CornerLocks<S: System> {
    /// Whether any corner is locked.
    pub(crate) are_locked: bool,
    /// Whether even fixed steps stop at corners.
    pub(crate) are_sought: bool,
    /// It rises while corners come in quick succession, as they do along a sliding surface.
    crowding: u32,
    /// When a step last ended at a corner.
    last: f64,
    /// The steps until corners are locked again.
    pause: u32,
    overshoot: Option<Overshoot>,
    /// Room for the point at which a step is cut, and for the variables and two flows at which branches are compared.
    end: Sample<S::Size>,
    trial: [<S::Size as Size>::Array<Inexact>; 3],
}

/// The first step that went past a kink which is still being closed in on, and how many have done so since.
#[derive(Clone, Copy)]
struct Overshoot {
    end: f64,
    length: f64,
    repeats: u32,
}

impl<S: System> CornerLocks<S> {
    pub(crate) fn new(size: S::Size) -> Self {
        let (end, trial) = (Sample::zeros(size), core::array::from_fn(|_| size.filled(Inexact::computed(0.0))));
        Self { are_locked: false, are_sought: false, crowding: 0, last: 0.0, pause: 0, overshoot: None, end, trial }
    }

    /// Whether a step ends at a corner in it. Otherwise a fixed step goes over it, on the flow as it is written.
    /// Derivatives are discontinuous even at a kink, so a system that carries them stops there on any solver.
    #[inline(always)]
    pub(crate) fn stops<V: Stepper<S::Size>>(&self) -> bool {
        Step::<S, V>::ADAPTS || S::Variational::EXISTS || self.are_sought
    }

    /// Locks each corner to the branch that it is on at the start of a step.
    #[inline]
    pub(crate) fn lock<V: Stepper<S::Size>>(&mut self, step: &mut Step<S, V>) {
        let (may_lock, stops, at) = (self.pause == 0 && !step.stepper.location().literal, self.stops::<V>(), step.from);
        self.set(step.system, |system, corner| {
            let is_locked = may_lock && (stops || corner.kind != Corner::Kink);
            if is_locked { corner.kind.branch(corner.argument(system, at.t, &|i| at.x()[i])) } else { f64::NAN }
        });
    }

    #[inline]
    pub(crate) fn unlock(&mut self, system: &mut S) {
        if const { S::HAS_CORNERS } {
            self.set(system, |_, _| f64::NAN);
        }
    }

    #[inline]
    fn set(&mut self, system: &mut S, branch: impl Fn(&S, LockedCorner) -> f64) {
        self.are_locked = false;
        for part in 0..system.parts().count() {
            for position in 0..system.mode(part).corners.len() {
                let corner = LockedCorner::new(system, part, position);
                let branch = branch(system, corner);
                system.lock(part, corner.index, branch);
                self.are_locked |= !branch.is_nan();
            }
        }
    }

    /// Whether locator 1 shows that every corner stays on its branch through the step.
    #[inline]
    pub(crate) fn stay<V: Stepper<S::Size>>(&self, step: &Step<S, V>) -> bool {
        LockedCorner::all(&*step.system).all(|corner| CornerSearch::new(step, corner, 0.0).is_excluded())
    }

    /// Whether the step loop may go on, as far as corners are concerned. It counts the steps of a pause.
    #[inline]
    pub(crate) fn clears<V: Stepper<S::Size>>(&mut self, step: &Step<S, V>) -> bool {
        if self.pause > 0 {
            self.pause -= 1;
            return self.pause > 0;
        }
        !V::Control::has_left_domain(step.stepper) && self.stay(step)
    }

    /// Whether every corner is still on its branch at a point.
    pub(crate) fn hold_at(&self, system: &S, at: &Sample<S::Size>) -> bool {
        LockedCorner::all(system).all(|corner| corner.holds(corner.argument(system, at.t, &|i| at.x()[i])))
    }

    /// Ends a step just past its first corner, and says whether it can be used. `outcome` is the stepper's.
    #[inline(never)]
    pub(crate) fn end_step<V: Stepper<S::Size>>(&mut self, step: &mut Step<S, V>, outcome: Result<(), Stall>) -> bool {
        if outcome.is_ok() && V::Control::is_implicit(step.stepper) && self.overshoots(step) {
            V::Control::step_back(step.stepper, step.from, CLOSING_IN * (step.to.t - step.from.t));
            return false;
        }
        let is_usable = match outcome {
            Ok(()) => self.cut_at_first(step).is_ok() && self.crowding < MAX_CROWDING,
            // A branch need not be defined beyond its corner, so the lock may be what the stepper has stalled on.
            Err(stall) => stall.is_passable,
        };
        if !is_usable {
            (self.pause, self.crowding) = (STEPS_UNLOCKED, 0);
            self.unlock(step.system);
            step.stepper.restart();
        }
        is_usable
    }

    fn cut_at_first<V: Stepper<S::Size>>(&mut self, step: &mut Step<S, V>) -> Result<(), Lost> {
        let (mut first, spacing) = (None, step.spacing_within(step.from.t, step.to.t));
        for part in 0..step.system.parts().count() {
            for position in 0..step.system.mode(part).corners.len() {
                let corner = LockedCorner::new(step.system, part, position);
                if corner.branch.is_nan()
                    || CornerSearch::new(step, corner, 0.0).is_excluded()
                    || self.is_idle(step, corner)
                {
                    continue;
                }
                let slack = if V::Control::is_implicit(step.stepper) { stiff_slack(step, corner) } else { 0.0 };
                let (mut search, end) = (CornerSearch::new(step, corner, slack), first.map_or(step.to.t, |(t, _)| t));
                // An opaque argument may leave its branch and come back between the samples of a Taylor model.
                let is_opaque = step.system.hazards().opaque_flow && corner.range(step).is_unknown();
                let samples = spacing.filter(|_| is_opaque).into_iter().flat_map(|own| own.samples(step.from.t, end));
                search.end = { samples }.find(|&t| search.has_left(t)).unwrap_or(end);
                first = search.locate().transpose()?.map(|t| (t, is_opaque)).or(first);
            }
        }
        // A branch under a square root ends at its corner, so steps can only creep up to that.
        self.crowding += 2 * u32::from(V::Control::has_left_domain(step.stepper));
        let Some((end, is_opaque)) = first else { return Ok(()) };
        if let Some(spacing) = step.spacing().filter(|_| is_opaque && end > self.last) {
            spacing.remember(end, end - self.last);
        }
        let is_crowded = (end - self.last).abs() <= CROWDED * step.bracket_at(end).max(rounding(end));
        self.crowding = if is_crowded { self.crowding + 2 } else { self.crowding.saturating_sub(1) };
        self.last = end;
        step.sample(end, &mut self.end);
        step.cut(&self.end);
        Ok(())
    }

    /// Whether a step has passed a kink that its dense output is too coarse to find. Where a stiff diode conducts, the
    /// argument is smaller than the solver's error, and right only at the ends of steps. So those must close in on it.
    #[cold]
    fn overshoots<V: Stepper<S::Size>>(&mut self, step: &Step<S, V>) -> bool {
        let (system, accuracy, length) = (&*step.system, step.accuracy(), step.to.t - step.from.t);
        let is_blurred = |corner: LockedCorner| {
            let [start, end] = [step.from, step.to].map(|at| corner.within(system, at, accuracy));
            let has_left = !corner.holds(end.value) && !corner.within(system, step.to, 0.0).is_negligible();
            corner.kind == Corner::Kink && has_left && (start - end).is_negligible()
        };
        if !LockedCorner::all(system).any(is_blurred) {
            return false;
        }
        let fresh = Overshoot { end: step.to.t, length, repeats: 0 };
        let first = self.overshoot.filter(|first| step.from.t < first.end).unwrap_or(fresh);
        // To pass a kink by some time makes an error that goes with its square.
        let fraction = length / first.length;
        let is_long = fraction * fraction > OVERSHOOT_ERROR * accuracy && length > CROWDED * rounding(step.from.t);
        self.overshoot = Some(Overshoot { repeats: first.repeats.saturating_add(1), ..first });
        is_long && first.repeats < MAX_OVERSHOOTS
    }

    /// Whether a kink's two branches give the same flow over the step but for rounding. So they do for a model at rest
    /// on the kink, where rounding errors would otherwise end every step.
    fn is_idle<V: Stepper<S::Size>>(&mut self, step: &mut Step<S, V>, corner: LockedCorner) -> bool {
        let is_dear = step.system.parts().count() > MAX_EAGER_PARTS && self.crowding == 0;
        if corner.kind != Corner::Kink || is_dear {
            return false;
        }
        let (LockedCorner { part, index, branch, .. }, range) = (corner, corner.range(step));
        let (mut sizes, start, end) = ([0.0; 3], step.from.t, step.to.t);
        let is_faint = [start + 0.4 * (end - start), start, end].into_iter().zip(&mut sizes).all(|(t, size)| {
            let [x, other, own] = &mut self.trial;
            x.as_mut().iter_mut().enumerate().for_each(|(i, x)| *x = Inexact::computed(step.interpolated(t)(i)));
            *size = corner.argument(step.system, t, &|i| x.as_ref()[i].value).abs();
            for (branch, derivative) in [(-branch, &mut *other), (branch, &mut *own)] {
                step.system.lock(part, index, branch);
                step.system.flow(Inexact::computed(t), x.as_ref(), derivative.as_mut());
            }
            own.as_ref().iter().zip(other.as_ref()).all(|(&own, &other)| (own - other).is_negligible())
                // It may also lie within the argument of another corner.
                && (0..step.system.mode(part).corners.len()).all(|position| {
                    let outer = LockedCorner::new(step.system, part, position);
                    let [other, own] = [-branch, branch].map(|branch| {
                        step.system.lock(part, index, branch);
                        outer.argument(step.system, Inexact::computed(t), &|i| x.as_ref()[i])
                    });
                    (own - other).is_negligible()
                })
        });
        let largest = sizes.into_iter().fold(0.0, f64::max);
        is_faint && range.is_finite() && range.high.max(-range.low) <= SAMPLE_REACH * largest
    }
}

/// What is added to the argument of a kink that stays within an implicit solver's error, which would seem to cross it.
#[cold]
fn stiff_slack<S: System, V: Stepper<S::Size>>(step: &Step<S, V>, corner: LockedCorner) -> f64 {
    let [start, end] = [step.from, step.to].map(|at| corner.within(&*step.system, at, step.tolerance()));
    let is_faint = corner.kind == Corner::Kink && end.is_negligible() && corner.holds(end.value);
    if is_faint { corner.branch * start.noise.max(end.noise) } else { 0.0 }
}
