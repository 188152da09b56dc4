//! The chain of root locators. It finds the first thing in a step that calls for a stop, or shows that there is none.
//!
//! A [`Target`] is what is searched for: the guards of all parts, or one corner of the flow. The locators apply in this
//! order, and each hands on what it cannot decide:
//!
//! | Locator | Needs | Promises |
//! |---|---|---|
//! | 1. Interval bounds on the step's hull | nothing | If it clears a step, nothing happens in it. It finds no root. |
//! | 2. Polynomial root isolation | series of the solution and of each event function | No root, or the first root if that is simple and well apart from the next, up to the series' last terms |
//! | 3. Bisection with Taylor models | nothing | The first root of readable code, however short its excursion, in a bracket no wider than the tolerance. Opaque code is only sampled. |
//!
//! The step loop applies the first to every step. A lane of a sweep applies the second's test for "no root" to several
//! runs at once, and hands any other step back to the chain.

mod asymptote;
mod bisection;
mod evaluators;
mod guards;
mod isolation;

pub(super) use self::bisection::{Bisect, Root, Span, SplitHint};
pub(super) use self::evaluators::MAX_WIGGLE;
pub(super) use self::guards::{GuardSearch, Hit};
#[cfg(feature = "sweep")]
pub(crate) use self::isolation::{LANE_ROUNDING, LANE_TRUNCATION};
use super::System;
use super::events::Part;
use crate::math::{Interval, MAX_TERMS, Sample, Size, TaylorModel};
use crate::ode::{ErrorControl, FixedSteps, Spacing, Stepper};

/// Something that the chain can search a step for.
pub(super) trait Target: Bisect + Sized {
    /// Locator 1: whether interval bounds show that it is not in the step.
    fn is_excluded(&mut self) -> bool;

    /// Locator 2.
    fn isolate(&mut self) -> Located<Self::Hit>;

    /// Runs the rest of the chain on a step that locator 1 has not cleared.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn locate(mut self) -> Option<Self::Hit> {
        match self.isolate() {
            Located::Nothing => None,
            Located::Hit(hit) => Some(hit),
            Located::Unknown => bisection::bisect(self),
        }
    }
}

pub(super) enum Located<H> {
    Nothing,
    Hit(H),
    /// The next locator must decide.
    Unknown,
}

/// Two points of a step: the run has passed `low` with nothing met, and may meet something by `high`.
#[derive(Clone)]
pub(super) struct Bracket<N: Size> {
    pub(super) low: Sample<N>,
    pub(super) high: Sample<N>,
}

/// The room that a search of the guards works in.
#[derive(Clone)]
pub(super) struct Workspace<N: Size> {
    /// After a hit, where that lies.
    pub(super) bracket: Bracket<N>,
    /// The series of an event function, and room to read it from a later term on.
    terms: [f64; 2 * MAX_TERMS],
}

impl<N: Size> Workspace<N> {
    pub(super) fn new(size: N) -> Self {
        Self { bracket: Bracket { low: Sample::zeros(size), high: Sample::zeros(size) }, terms: [0.0; _] }
    }
}

/// The last step of a solver, from `from` to `to`.
pub(super) struct Step<'a, S: System, V> {
    pub(super) system: &'a mut S,
    pub(super) stepper: &'a mut V,
    pub(super) from: &'a Sample<S::Size>,
    pub(super) to: &'a mut Sample<S::Size>,
    /// The time of the last jump, or of the start.
    pub(super) flow_start: f64,
}

/// Derived: a Taylor model of opaque code is fitted through samples that are at most a fifth of its interval apart.
const MODEL_SAMPLES: f64 = 5.0;

impl<S: System, V: Stepper<S::Size>> Step<'_, S, V> {
    /// Whether the stepper chooses its steps. Fixed steps get the same brackets however a run is cut, so take no hints.
    pub(super) const ADAPTS: bool = !V::Fixed::EXISTS;

    #[inline(always)]
    pub(super) fn part(&self, index: usize) -> Part<'_, S> {
        Part::new(self.system, index, self.stepper.location())
    }

    #[inline(always)]
    pub(super) fn accuracy(&self) -> f64 {
        V::Control::accuracy(self.stepper)
    }

    /// Derived: the solver's tolerance, or 1e-4 if that is looser, since its accuracy is ten times as much.
    pub(super) fn tolerance(&self) -> f64 {
        0.1 * self.accuracy()
    }

    /// The widest bracket that locates something at `t`.
    #[inline(always)]
    pub(super) fn bracket_at(&self, t: f64) -> f64 {
        self.stepper.location().bracket_after(t - self.flow_start)
    }

    /// Bounds on the time and on each variable over the whole step.
    #[inline(always)]
    pub(super) fn hull(&self) -> (Interval, impl Fn(usize) -> Interval) {
        let (stepper, from, to) = (&*self.stepper, self.from, &*self.to);
        (
            Interval { low: from.t, high: to.t },
            #[cfg_attr(not(debug_assertions), inline(always))]
            move |i| stepper.hull(from, to, i),
        )
    }

    /// Taylor models of the time and of each variable, over the times `center ± radius`.
    pub(super) fn taylor_models(&self, center: f64, radius: f64) -> (TaylorModel, impl Fn(usize) -> TaylorModel) {
        let (stepper, from, to, length) = (&*self.stepper, self.from, &*self.to, self.to.t - self.from.t);
        let (middle, reach) = ((center - from.t) / length, radius / length);
        let variable = move |i| TaylorModel::along(stepper.polynomial(from, to, i).terms(), middle, reach);
        (TaylorModel::along(&mut [0.0, 1.0], center, radius), variable)
    }

    /// The variables at `t`, each computed only when it is asked for.
    pub(super) fn interpolated(&self, t: f64) -> impl Fn(usize) -> f64 {
        move |i| self.stepper.interpolate(self.from, self.to, t, i)
    }

    /// Writes the point at `t`.
    pub(super) fn sample(&mut self, t: f64, point: &mut Sample<S::Size>) {
        if t == self.to.t {
            point.copy_from(self.to);
        } else {
            point.t = t;
            self.stepper.sample(&*self.system, self.from, self.to, point);
            self.system.project(point);
        }
    }

    /// Makes the step end at such a point.
    #[inline(always)]
    pub(super) fn cut(&mut self, end: &Sample<S::Size>) {
        self.stepper.cut(&*self.system, end);
        self.to.copy_from(end);
    }

    pub(super) fn spacing(&mut self) -> Option<&mut Spacing> {
        V::Control::spacing(self.stepper)
    }

    /// The spacing for opaque code, unless a Taylor model from `low` to `high` samples it that densely anyway.
    pub(super) fn spacing_within(&mut self, low: f64, high: f64) -> Option<Spacing> {
        self.spacing().copied().filter(|spacing| high - low > MODEL_SAMPLES * spacing.at(low))
    }
}
