//! One locked corner as a target of the locators: where does its argument leave its branch?

use super::{Corner, LockedCorner};
use crate::hybrid::System;
use crate::hybrid::locate::{Bisect, Located, MAX_WIGGLE, Root, Span, SplitHint, Step, Target};
use crate::math::{Interval, Real, Stair};
use crate::ode::Stepper;

/// Tuned: the most intervals that the search for one corner may take.
const MAX_INTERVALS: u32 = 500;
/// Derived: passing a corner by this fraction of a step leaves no trace in `f64`. Only times at zero are finer.
const FINEST: f64 = f64::EPSILON * f64::EPSILON;

/// The search for a corner was given up.
#[derive(Clone, Copy)]
pub(super) struct Lost;

pub(super) struct CornerSearch<'a, 's, S: System, V> {
    step: &'a Step<'s, S, V>,
    corner: LockedCorner,
    /// What is added to the argument, so that the solver's error does not seem to cross the corner.
    slack: f64,
    /// The present interval, and the end of the search.
    interval: [f64; 2],
    pub(super) end: f64,
    monotone_until: f64,
    /// The argument at which the branch probably ends.
    level: f64,
}

impl<'a, 's, S: System, V: Stepper<S::Size>> CornerSearch<'a, 's, S, V> {
    #[inline]
    pub(super) fn new(step: &'a Step<'s, S, V>, corner: LockedCorner, slack: f64) -> Self {
        let start = step.from.t;
        Self { step, corner, slack, interval: [start; 2], end: step.to.t, monotone_until: start, level: 0.0 }
    }

    fn argument(&self, t: f64) -> f64 {
        let (inside, to) = (self.step.interpolated(t), &self.step.to);
        self.corner.argument(self.step.system, t, &|i| if t == to.t { to.x()[i] } else { inside(i) }) + self.slack
    }

    pub(super) fn has_left(&self, t: f64) -> bool {
        !self.corner.holds(self.argument(t))
    }

    /// Where a monotone argument leaves the branch, from its values at the interval's ends.
    fn hint(&mut self, ends: [f64; 2]) -> SplitHint {
        // Every edge of a stair is a multiple of a half, and no branch but that of `trunc` at zero is wider than one.
        if matches!(self.corner.kind, Corner::Stair(stair) if stair != Stair::Signum) {
            let half = 0.5f64.copysign(ends[1] - ends[0]);
            let next = half * (Stair::Floor.apply(ends[0] / half) + 1.0);
            let mut edges = [next - half, next, next + half].into_iter();
            self.level = edges.find(|edge| !self.corner.holds(edge + 0.5 * half)).unwrap_or(next);
        }
        let LockedCorner { part, index, .. } = self.corner;
        SplitHint::at_root(Root { part, function: index, ends: ends.map(|end| end - self.level) }, 0.0)
    }
}

impl<S: System, V: Stepper<S::Size>> Target for CornerSearch<'_, '_, S, V> {
    #[inline]
    fn is_excluded(&mut self) -> bool {
        self.corner.holds(self.corner.range(self.step))
    }

    /// The macro gives no series for the argument of a corner.
    fn isolate(&mut self) -> Located<Self::Hit> {
        Located::Unknown
    }
}

impl<S: System, V: Stepper<S::Size>> Bisect for CornerSearch<'_, '_, S, V> {
    /// The high end of the bracket.
    type Hit = Result<f64, Lost>;

    fn begin(&mut self) -> Span<Self::Hit> {
        Span { start: self.interval[0], end: self.end, natural_end: self.end, budget: (MAX_INTERVALS, Some(Err(Lost))) }
    }

    fn tolerance(&self, t: f64) -> f64 {
        self.step.bracket_at(t).max(FINEST * (self.step.to.t - self.step.from.t))
    }

    fn reach(&mut self, t: f64) {
        self.interval[1] = t;
    }

    fn suspects(&mut self, _: bool, hint: &mut Option<SplitHint>) -> usize {
        let [low, high] = self.interval;
        if high > self.monotone_until {
            let radius = 0.5 * (high - low);
            let (t, x) = self.step.taylor_models(low + radius, radius);
            let model = self.corner.argument(self.step.system, t, &x);
            // A model may lack the last rounding error of its interval, so the very end is tested too.
            if self.corner.holds(model.range + Interval::constant(self.slack)) {
                return usize::from(high >= self.end && self.has_left(high));
            }
            if model.least_derivative().is_some_and(|derivative| model.remainder <= MAX_WIGGLE * derivative) {
                self.monotone_until = high;
            } else if high - low > self.tolerance(high) && high > low.next_up() {
                return 1;
            }
        }
        let last = self.argument(high);
        if Step::<S, V>::ADAPTS && !self.corner.holds(last) {
            self.hint([self.argument(low), last]).offer(hint);
        }
        usize::from(!self.corner.holds(last))
    }

    fn value(&self, _: &Root, t: f64) -> f64 {
        self.argument(t) - self.level
    }

    fn inspect(&mut self) -> Option<(Self::Hit, usize)> {
        self.has_left(self.interval[1]).then_some((Ok(self.interval[1]), 1))
    }

    /// The caller has ended the search at the first sample of an opaque argument that has left.
    fn hidden_change(&mut self) -> Option<f64> {
        None
    }

    fn pass(&mut self) {
        self.interval[0] = self.interval[1];
    }
}
