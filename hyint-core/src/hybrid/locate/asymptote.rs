//! An event function that only approaches zero, as `exp(-t)` does.
//!
//! Once the gap is smaller than the solver's error, the dense output wanders across it. That is no crossing, so the
//! function's sign is latched within a band as wide as that error.

use super::{GuardSearch, Step};
use crate::hybrid::System;
use crate::hybrid::events::Part;
use crate::math::{Inexact, Signs};
use crate::ode::Stepper;

/// Tuned: the variables have settled if a step moves them by less than this many times their error.
const SETTLED: f64 = 1e3;
/// Tuned: the run must have lasted this many of their time constants.
const MIN_DECAY: f64 = 3.0;
/// Tuned: a flow that leads across zero by this fraction of the variables is believed, however loose the tolerance.
const MAX_DRIFT: f64 = 1e-9;

impl<S: System, V: Stepper<S::Size>> GuardSearch<'_, S, V> {
    /// Learns from the bracket of a hit, in a run that began at `start`.
    #[inline(always)]
    pub(crate) fn review_hit(mut self, start: f64) {
        if const { S::HAS_DISCONTINUITIES } && self.step.system.hazards().opaque_guards {
            self.remember_excursion();
        }
        let fraction = SETTLED * self.step.accuracy();
        let has_settled = |(&start, &end): (&f64, &f64)| start != end && (end - start).abs() < fraction * end.abs();
        if const { Step::<S, V>::ADAPTS } && self.step.from.x().iter().zip(self.room.bracket.high.x()).any(has_settled)
        {
            self.latch_asymptotes(start);
        }
    }

    #[inline(never)]
    fn latch_asymptotes(self, start: f64) {
        for index in 0..self.events.count() {
            let part = self.step.part(index);
            for &event_fn in part.mode().event_fns.iter().filter(|&&event_fn| part.is_safe(event_fn)) {
                let Some(width) = self.error_at_rest(part, event_fn, start) else { continue };
                let latch = &mut self.events.part_mut(index).functions.as_mut()[event_fn].latch;
                let before = || Signs::of(part.value(event_fn, self.step.from));
                let sign = if latch.sign().is_strict() { latch.sign() } else { before() };
                if sign.is_strict() {
                    latch.latch_asymptote(sign, width, self.step.accuracy());
                }
            }
        }
    }

    /// The error of an event function, if it has come to rest at zero within that.
    fn error_at_rest(&self, part: Part<S>, event_fn: usize, start: f64) -> Option<f64> {
        let (accuracy, at) = (self.step.accuracy(), &self.room.bracket.high);
        let z = Some(part.within(event_fn, at, accuracy)).filter(|z| z.is_negligible())?;
        // A bound by intervals knows of no cancellation, so it is wide if the variables move together.
        let (times, hull) = self.step.hull();
        let range = part.system.event_fn(part.index, event_fn, times, &hull);
        // A square root is far steeper at zero than an error away from it, and gets there in a finite time.
        let back = |i: usize| (accuracy * at.x()[i]).copysign(self.step.from.x()[i] - at.x()[i]);
        let earlier = part.rate(event_fn, Inexact::computed(at.t), &|i| Inexact::within(at.x()[i] + back(i), accuracy));
        let steepness = part.rate_within(event_fn, at, accuracy).noise;
        let is_root = steepness > 2.0 * earlier.noise;
        let has_settled = !is_root
            && range.radius() <= SETTLED * z.noise
            && part.rate_within(event_fn, at, self.step.tolerance().min(MAX_DRIFT)).is_negligible()
            && steepness * (at.t - start) > MIN_DECAY * z.noise;
        has_settled.then_some(z.noise)
    }
}
