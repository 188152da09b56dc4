//! Rule 4, clocks: every tick is computed from its number, so none is searched for and none drifts.

use crate::error::Cause;
use crate::number::Stair;
use crate::system::{Clock, System};
use crate::time::{PreciseTime, not_after, rounding, same_instant};

use super::watch::Watch;

impl Clock {
    /// Tests the arguments for a run that goes on until `horizon` from zero.
    pub(crate) fn check(self, event: &'static str, horizon: f64) -> Result<(), Cause> {
        let invalid = |name, value, rule| Err(Cause::Clock { event, name, value, rule });
        match self {
            Self::At(time) if time.is_nan() => Err(Cause::Guard(event)),
            Self::After(duration) if duration.is_nan() => Err(Cause::Guard(event)),
            Self::After(duration) if duration < 0.0 => invalid("duration", duration, "not be negative"),
            Self::Every(period, _) if !(period > 0.0 && period.is_finite()) => {
                invalid("period", period, "be positive and finite")
            }
            Self::Every(_, offset) if !offset.is_finite() => invalid("offset", offset, "be finite"),
            Self::Every(period, offset) if period <= 2.0 * rounding(horizon.max(-offset)) => {
                invalid("period", period, "be longer than the rounding error of the time on this span")
            }
            _ => Ok(()),
        }
    }

    /// About how often it is sure to tick in a span.
    #[cfg(feature = "alloc")]
    pub(crate) fn ticks_within(self, start: f64, end: f64) -> f64 {
        if let Self::Every(period, offset) = self { (end - start.max(offset)) / period } else { 0.0 }
    }

    /// The first tick at `t` or later, other than the `spent` one. Infinity if there is none.
    #[inline]
    fn next_tick(self, t: f64, entered: PreciseTime, spent: f64) -> PreciseTime {
        let is_ahead = |tick: &PreciseTime| not_after(t, tick.rounded) && !same_instant(tick.rounded, spent);
        let tick = match self {
            Self::At(time) => Some(PreciseTime::new(time)).filter(is_ahead),
            Self::After(duration) => Some(entered.plus(duration)).filter(is_ahead),
            Self::Every(period, offset) => {
                let passed = Stair::Floor.apply((t - offset) / period).max(0.0);
                (0..3).map(|more| PreciseTime::new(offset + (passed + f64::from(more)) * period)).find(is_ahead)
            }
        };
        tick.unwrap_or(PreciseTime::new(f64::INFINITY))
    }
}

impl<S: System> Watch<S> {
    #[inline]
    pub(super) fn next_tick(&self, clock: Clock, index: usize, t: f64) -> PreciseTime {
        clock.next_tick(t, self.entered, self.spent.as_ref()[index])
    }

    /// Marks a clock's tick at `t` as dealt with, and gives it, if there is one.
    #[inline]
    pub(super) fn spend(&mut self, clock: Clock, index: usize, t: f64) -> Option<PreciseTime> {
        let tick = Some(self.next_tick(clock, index, t)).filter(|tick| same_instant(tick.rounded, t))?;
        self.spent.as_mut()[index] = tick.rounded;
        Some(tick)
    }
}

/// Whether a clock has a tick at `t` that is not spent.
#[inline]
pub(super) fn is_due(clock: Clock, t: f64, entered: PreciseTime, spent: f64) -> bool {
    same_instant(clock.next_tick(t, entered, spent).rounded, t)
}
