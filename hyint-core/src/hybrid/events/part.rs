//! The event functions of one part: their values, their rates under the flow, and their discontinuities.

use crate::hybrid::{Catalog, EventSeries, Mode, Relation, Shape, System};
use crate::math::{Dual, Inexact, Jet, MAX_TERMS, Real, Sample, Signs, Size, rounding};
use crate::ode::Location;

/// Tuned: a number is believed if it is this many times its rounding error.
pub(super) const CLEARANCE: f64 = 4.0;
/// Tuned: a function is discontinuous between two points if it changes this many times as much as beside them.
const DISCONTINUITY: f64 = 8.0;

/// One part of a system, with what the solver says of its time scale.
#[derive(Clone)]
pub(crate) struct Part<'a, S> {
    pub(crate) system: &'a S,
    pub(crate) index: usize,
    /// As in [`Location`].
    pub(crate) literal: bool,
    pub(super) unit: f64,
}

impl<S: Clone> Copy for Part<'_, S> {}

impl<'a, S: System> Part<'a, S> {
    #[inline(always)]
    pub(crate) fn new(system: &'a S, index: usize, Location { literal, unit, .. }: Location) -> Self {
        Self { system, index, literal, unit }
    }

    #[inline(always)]
    pub(crate) fn catalog(&self) -> Catalog<'a> {
        self.system.catalog(self.index)
    }

    #[inline(always)]
    pub(crate) fn mode(&self) -> Mode<'a> {
        self.system.mode(self.index)
    }

    #[inline(always)]
    pub(crate) fn shape(&self, event_fn: usize) -> Shape {
        self.catalog().shapes[event_fn]
    }

    #[inline]
    pub(crate) fn excludes(&self, a: usize, b: usize) -> bool {
        self.system.relates(self.index, Relation::Excludes, [a, b])
    }

    /// Whether the event function is judged by its value alone, with no latch.
    #[inline(always)]
    pub(crate) fn is_literal(&self, event_fn: usize) -> bool {
        self.literal || self.shape(event_fn) == Shape::Constant
    }

    /// Whether it may be evaluated where no guard asks for it, and can be latched there.
    #[inline(always)]
    pub(crate) fn is_safe(&self, event_fn: usize) -> bool {
        !self.is_literal(event_fn) && !self.catalog().risky.contains(&event_fn)
    }

    #[inline(always)]
    pub(crate) fn has_stand_in(&self, event_fn: usize) -> bool {
        S::EventSeries::has_stand_in(self.system, self.index, event_fn)
    }

    #[inline]
    pub(crate) fn value(&self, event_fn: usize, at: &Sample<S::Size>) -> f64 {
        self.system.event_fn(self.index, event_fn, at.t, &|i| at.x()[i])
    }

    /// The value, with a bound on its rounding error.
    #[inline]
    pub(crate) fn inexact(&self, event_fn: usize, at: &Sample<S::Size>) -> Inexact {
        self.system.event_fn(self.index, event_fn, Inexact::computed(at.t), &|i| Inexact::computed(at.x()[i]))
    }

    /// The same for what its series stands for.
    #[inline(always)]
    pub(crate) fn inexact_by_series(&self, event_fn: usize, at: &Sample<S::Size>) -> Inexact {
        if self.has_stand_in(event_fn) { self.stand_in(event_fn, at) } else { self.inexact(event_fn, at) }
    }

    #[inline]
    fn stand_in(&self, event_fn: usize, at: &Sample<S::Size>) -> Inexact {
        let (step, zero) = ((Inexact::computed(at.t), Inexact::constant(0.0)), [Inexact::constant(0.0); MAX_TERMS]);
        let (mut series, mut terms, which) = (self.system.size().filled(zero), zero, (self.index, event_fn));
        series.as_mut().iter_mut().zip(at.x()).for_each(|(terms, &x)| terms[0] = Inexact::computed(x));
        S::EventSeries::expand::<Inexact, 1>(self.system, which, step, series.as_ref(), &mut terms, |_, _| true);
        terms[0]
    }

    /// The value, if the variables have this relative error.
    #[inline(always)]
    pub(crate) fn within(&self, event_fn: usize, at: &Sample<S::Size>, accuracy: f64) -> Inexact {
        self.system.event_fn(self.index, event_fn, Inexact::computed(at.t), &|i| Inexact::within(at.x()[i], accuracy))
    }

    /// The Lie derivative `∂g/∂t + ∇g · f`.
    #[inline]
    pub(crate) fn rate(&self, event_fn: usize, t: Inexact, x: &impl Fn(usize) -> Inexact) -> Inexact {
        let derivative = self.system.derivatives(t, x);
        let line = |i: usize| Jet::<Inexact, 2>::line(x(i), derivative(i));
        self.system.event_fn(self.index, event_fn, Jet::line(t, Inexact::constant(1.0)), &line).0[1]
    }

    /// The same, if the variables have this relative error.
    #[inline(never)]
    pub(crate) fn rate_within(&self, event_fn: usize, at: &Sample<S::Size>, accuracy: f64) -> Inexact {
        self.rate(event_fn, Inexact::computed(at.t), &|i| Inexact::within(at.x()[i], accuracy))
    }

    /// Whether that is zero by cancellation.
    pub(super) fn rate_cancels(&self, event_fn: usize, at: &Sample<S::Size>, accuracy: f64) -> bool {
        let rate = self.rate_within(event_fn, at, accuracy);
        rate.is_negligible() && rate.noise > 0.0
    }

    /// The time in which the event function moves by its own rounding error. No crossing is known more sharply.
    pub(crate) fn blur(&self, event_fn: usize, at: &Sample<S::Size>) -> f64 {
        let derivative = self.system.derivatives(at.t, |i| at.x()[i]);
        let (t, x) = (Dual { value: at.t, derivative: 1.0 }, |i| Dual { value: at.x()[i], derivative: derivative(i) });
        let rate = self.system.event_fn(self.index, event_fn, t, &x).derivative;
        if rate == 0.0 { 0.0 } else { self.inexact(event_fn, at).noise / rate.abs() }
    }

    /// The value at a `fraction` of the straight way from `start` to the point with this time and these variables.
    pub(super) fn value_along(&self, event_fn: usize, start: &Sample<S::Size>, (t, x): Point, fraction: f64) -> f64 {
        let along = |start: f64, end: f64| start + fraction * (end - start);
        self.system.event_fn(self.index, event_fn, along(start.t, t), &|i| along(start.x()[i], x(i)))
    }

    /// Whether the event function has a discontinuity between two close samples.
    pub(crate) fn steps_between(&self, event_fn: usize, start: &Sample<S::Size>, end: &Sample<S::Size>) -> bool {
        self.steps_towards(event_fn, start, (end.t, &|i| end.x()[i]))
    }

    /// The same up to the point with this time and these variables.
    pub(crate) fn steps_towards(&self, event_fn: usize, start: &Sample<S::Size>, (t, x): Point) -> bool {
        if const { !S::HAS_DISCONTINUITIES } || self.shape(event_fn) != Shape::Discontinuous {
            return false;
        }
        let [before, first, after] =
            [-1.0, 0.0, 2.0].map(|fraction| self.value_along(event_fn, start, (t, x), fraction));
        let last = self.system.event_fn(self.index, event_fn, Inexact::computed(t), &|i| Inexact::computed(x(i)));
        let beside = (first - before).abs().max((after - last.value).abs());
        (last.value - first).abs() > DISCONTINUITY * beside + CLEARANCE * last.noise
    }

    /// The sign after a discontinuity within a rounding error of the time, as `t % period` has, unless it is `now`.
    pub(crate) fn sign_after_step(&self, event_fn: usize, at: &Sample<S::Size>, now: Signs) -> Option<Signs> {
        let (t, x) = (at.t + rounding(at.t), |i: usize| at.x()[i]);
        let may_step = self.shape(event_fn) == Shape::Discontinuous && t <= self.system.known_until();
        let sign = may_step.then(|| Signs::of(self.system.event_fn(self.index, event_fn, t, &x)))?;
        (sign.is_strict() && sign != now && self.steps_towards(event_fn, at, (t, &x))).then_some(sign)
    }
}

/// A point that is no sample: its time, and its variables by index.
pub(crate) type Point<'a, T = f64> = (T, &'a dyn Fn(usize) -> T);
