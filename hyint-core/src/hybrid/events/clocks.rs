//! Rule 4, clocks: every tick is computed from its number, so none is searched for and none drifts.

use crate::error::Cause;
use crate::math::{PreciseTime, Real, Smooth, Stair, not_after, rounding, same_instant};

/// One `at`, `after` or `every`, with its arguments evaluated.
#[derive(Clone, Copy, Debug)]
pub enum Clock {
    /// At a time.
    At(f64),
    /// A duration after its timer was last restarted.
    After(f64),
    /// With a period and an offset.
    Every(f64, f64),
}

impl Clock {
    /// Tests the arguments for a run that goes on until `horizon` from zero.
    #[inline(always)]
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

    /// The first tick of `every` at `t` or later.
    #[cfg(feature = "alloc")]
    pub(crate) fn first_tick(period: f64, offset: f64, t: f64) -> f64 {
        tick_time(period, offset, first_number(period, offset, t, f64::NEG_INFINITY))
    }
}

/// What is remembered of one clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timer {
    /// The first tick that was not past or spent when it was last wound, or infinity if there is none.
    next: PreciseTime,
    /// What that was computed from, and for `every` the number of the tick.
    basis: [f64; 2],
    number: f64,
    /// The time that an `after` counts from.
    pub(crate) origin: PreciseTime,
    /// The last tick that has been dealt with.
    spent: f64,
    /// When a reset may last have set its time, until it is next wound.
    set_at: f64,
    /// When a reset first set it into the past, and to what time.
    pub(crate) missed: Option<[f64; 2]>,
}

impl Timer {
    const PAST: PreciseTime = PreciseTime::new(f64::NEG_INFINITY);

    pub(crate) fn new(origin: PreciseTime) -> Self {
        let (spent, set_at) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        Self { next: Self::PAST, basis: [f64::NAN; 2], number: f64::NAN, origin, spent, set_at, missed: None }
    }

    /// Brings it up to the time `t`, and to the clock's present arguments. Says whether those are not valid.
    #[inline(always)]
    pub(crate) fn wind(&mut self, clock: Clock, t: f64) -> Result<(), ()> {
        let basis = match clock {
            Clock::At(time) => [time, 0.0],
            Clock::After(duration) => [duration, self.origin.rounded],
            Clock::Every(period, offset) => [period, offset],
        };
        let is_same = basis[0] == self.basis[0] && basis[1] == self.basis[1];
        if is_same && t - rounding(t) <= self.next.rounded {
            return Ok(());
        }
        clock.check("", t.abs()).map_err(drop)?;
        let spent = self.spent;
        let is_ahead = |tick: f64| not_after(t, tick) && !same_instant(tick, spent);
        let tick = match clock {
            Clock::At(time) => PreciseTime::new(time),
            Clock::After(duration) => self.origin.plus(duration),
            Clock::Every(period, offset) => {
                let tick = |number: f64| tick_time(period, offset, number);
                self.number += 1.0;
                if !(is_same && is_ahead(tick(self.number))) {
                    self.number = first_number(period, offset, t, self.spent);
                }
                (self.basis, self.next) = (basis, PreciseTime::new(tick(self.number)));
                return Ok(());
            }
        };
        (self.basis, self.next) = (basis, if is_ahead(tick.rounded) { tick } else { PreciseTime::new(f64::INFINITY) });
        let set_at = core::mem::replace(&mut self.set_at, f64::NEG_INFINITY);
        if !is_same && tick.rounded.is_finite() && set_at.is_finite() && !not_after(set_at, tick.rounded) {
            self.missed.get_or_insert([set_at, tick.rounded]);
        }
        Ok(())
    }

    /// Its next tick, once it is wound.
    #[inline(always)]
    pub(crate) fn next(&self) -> f64 {
        self.next.rounded
    }

    /// Whether it ticks at `t`, to which it is wound.
    #[inline(always)]
    pub(crate) fn is_due(&self, t: f64) -> bool {
        not_after(self.next.rounded, t)
    }

    /// The last tick that has been dealt with.
    #[inline]
    pub(crate) fn last_tick(&self) -> f64 {
        self.spent
    }

    /// Whether a tick has been spent since it was last wound, and not by an earlier jump of the same instant.
    #[inline]
    pub(crate) fn has_ticked(&self) -> bool {
        self.spent.is_finite() && self.next.rounded == Self::PAST.rounded
    }

    /// Marks the tick that is due as dealt with, and gives it.
    #[inline(always)]
    pub(crate) fn spend(&mut self) -> PreciseTime {
        self.spent = self.next.rounded;
        core::mem::replace(&mut self.next, Self::PAST)
    }

    /// The same for a tick whose event is taken, since that jump is apt to set the next.
    #[inline(always)]
    pub(crate) fn take(&mut self) -> PreciseTime {
        self.set_at = self.next.rounded;
        self.spend()
    }

    /// Passes over a tick at which no guard has held.
    #[inline(never)]
    pub(crate) fn skip(&mut self, clock: Clock, t: f64) {
        self.spend();
        if self.wind(clock, t).is_err() {
            self.next = PreciseTime::new(f64::INFINITY);
        }
    }

    /// Lets an `after` tick anew, counted from this time.
    #[inline(always)]
    pub(crate) fn restart(&mut self, origin: PreciseTime) {
        (self.next, self.origin, self.spent) = (Self::PAST, origin, f64::NEG_INFINITY);
    }

    /// Makes the time that a reset has set at `t` a new appointment, even if it is that of the last.
    #[inline(always)]
    pub(crate) fn reschedule(&mut self, t: f64) {
        self.restart(self.origin);
        self.set_at = t;
    }
}

/// How a clock stands at an instant.
#[cfg(feature = "alloc")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Due {
    JustTicked,
    Pending,
    Never,
}

#[cfg(feature = "alloc")]
impl Timer {
    /// A tick is recent from the time `since` on.
    pub(crate) fn due(&self, since: f64) -> Due {
        match self.next.rounded.is_finite() {
            _ if self.spent >= since => Due::JustTicked,
            true => Due::Pending,
            false => Due::Never,
        }
    }

    /// Winds a new timer so that it neither repeats a tick within `slack` of `t`, nor loses one just before `t`.
    pub(crate) fn recall(&mut self, due: Due, clock: Clock, (t, slack): (f64, f64)) {
        if self.wind(clock, t).is_ok() {
            match due {
                Due::JustTicked if self.next.rounded <= t + slack => self.skip(clock, t),
                Due::Pending if self.next.rounded == f64::INFINITY => self.next = PreciseTime::new(t),
                _ => {}
            }
        }
    }
}

/// The time of a tick of `every`.
#[inline(always)]
fn tick_time(period: f64, offset: f64, number: f64) -> f64 {
    if offset < 0.0 { tick_from_before_zero(period, offset, number) } else { offset + number * period }
}

/// Ticks near zero would have the offset's rounding error, and miss their peers. So they are counted from the nearest,
/// which is put on a round decimal if there is one within that error.
#[inline(never)]
fn tick_from_before_zero(period: f64, offset: f64, number: f64) -> f64 {
    let nearest = Stair::Round.apply(-offset / period);
    let (time, scale) = (offset + nearest * period, Real::powi(10.0, 12 - Smooth::Log10.apply(-offset) as i32));
    let decimal = Stair::Round.apply(time * scale) / scale;
    (number - nearest) * period + if (decimal - time).abs() <= rounding(offset) { decimal } else { time }
}

/// The number of the first tick at `t` or later, other than the `spent` one.
#[inline(never)]
fn first_number(period: f64, offset: f64, t: f64, spent: f64) -> f64 {
    let passed = Stair::Floor.apply((t - offset) / period).max(0.0);
    let tick = |number: f64| tick_time(period, offset, number);
    let is_ahead = |&number: &f64| not_after(t, tick(number)) && !same_instant(tick(number), spent);
    [passed, passed + 1.0, passed + 2.0].into_iter().find(is_ahead).unwrap_or(f64::INFINITY)
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: PreciseTime = PreciseTime::new(0.0);

    #[test]
    fn a_periodic_tick_is_computed_from_its_number() {
        let (mut timer, clock) = (Timer::new(START), Clock::Every(0.1, 0.0));
        timer.wind(clock, 0.0).unwrap();
        for number in 0..1000 {
            assert_eq!(timer.next(), f64::from(number) * 0.1);
            timer.skip(clock, timer.next());
        }
    }

    #[test]
    fn a_spent_tick_comes_again_only_if_it_is_rescheduled() {
        let mut timer = Timer::new(START);
        timer.wind(Clock::At(2.0), 2.0).unwrap();
        timer.skip(Clock::At(2.0), 2.0);
        assert!(!timer.is_due(2.0));
        for (time, is_due, missed) in [(2.0, true, None), (1.0, false, Some([2.0, 1.0]))] {
            timer.reschedule(2.0);
            timer.wind(Clock::At(time), 2.0).unwrap();
            assert_eq!((timer.is_due(2.0), timer.missed), (is_due, missed));
        }
    }
}
