//! Where the flow takes an event function `g` from zero: the sign of its first Lie derivative that is not zero.
//!
//! The derivatives are the Taylor terms of `g(t, x(t))`, and one counts as zero if it is within its rounding error.
//! Where there are no terms, as for opaque code, short trial steps decide. The method is our own.

use super::part::{CLEARANCE, Part, Point};
use crate::hybrid::{EventSeries, Shape, System};
use crate::math::{Inexact, Jet, MAX_TERMS, Real, SERIES_TERMS, Sample, Series, Signs, Size, gathered, rounding};
use crate::ode::{FlowClass, FlowSeries, Stages, flow_class};

/// Tuned: a first derivative decides alone if it lifts `g` out of its noise within this fraction of a step.
const TRANSVERSAL: f64 = 1e-9;
/// Tuned: so does one of the first few terms, within this fraction.
const PROMPT: f64 = 1e-3;
/// Tuned: those terms, and the most variables that they are tried for. With more, the code takes seconds to compile.
const FIRST_TERMS: usize = 5;
const MAX_EXPANDED: usize = 16;
/// Tuned: the leading term is trusted for this fraction of the time until a later one reaches this fraction of it.
const LEAD: f64 = 0.25;
/// Tuned: trial steps grow by this factor, from the first fraction of the solver's step to the second.
const TRIAL_GROWTH: f64 = 8.0;
const TRIAL_RANGE: (f64, f64) = (1e-17, 1e-3);
const MAX_TRIALS: usize = 24;
/// Derived: a power of time up to the fourth grows by less than `(2 · TRIAL_GROWTH)⁴ < 1e5` from a trial that does not
/// show it to twice the next. A larger change is a corner or a discontinuity.
const ABRUPT: f64 = CLEARANCE * 1e5;
/// Tuned: a change of so many rounding errors is a step if `g` is flat within this fraction of the trial's end.
const PLATEAU: (f64, f64) = (1e8, 1e-4);

/// Where the flow takes an event function from its boundary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Departure {
    pub(crate) sign: Signs,
    /// For one that leaves along a tangent: how long it surely keeps that course, and how far it gets.
    pub(crate) tangent: Option<(f64, f64)>,
}

impl<S: System> Part<'_, S> {
    /// `origin` is the other end of the bracket that led to `at`, or `at` itself. A variable that was just located at
    /// zero counts as zero here, though it lies a tolerance past it.
    pub(crate) fn departure(&self, event_fn: usize, at: &Sample<S::Size>, origin: &Sample<S::Size>) -> Departure {
        if const { S::EventFns::KNOWN == 0 } {
            return Departure { sign: Signs::ZERO, tangent: None };
        }
        let blurred = |value: f64, origin: f64| {
            let mut number = Inexact::computed(value);
            number.noise += (value - origin).abs() / CLEARANCE;
            number
        };
        let (t, x) = (blurred(at.t, origin.t), |i: usize| blurred(at.x()[i], origin.x()[i]));
        let (rate, threshold) = (self.rate(event_fn, t, &x), CLEARANCE * self.inexact(event_fn, at).noise);
        if stands_out(rate) && threshold <= TRANSVERSAL * self.unit * rate.value.abs() {
            return Departure { sign: Signs::of(rate.value), tangent: None };
        }
        self.departure_by_series(event_fn, (t, &x), threshold).unwrap_or_else(|| self.departure_by_trial(event_fn, at))
    }

    /// Along a tangent: by the first terms of the macro's own series if those decide, and else by jets.
    #[inline(never)]
    fn departure_by_series(&self, event_fn: usize, (t, start): Point<Inexact>, threshold: f64) -> Option<Departure> {
        let system = self.system;
        if const { S::Series::EXISTS && S::Size::KNOWN <= MAX_EXPANDED }
            && flow_class(system) != FlowClass::NoSeries
            && S::EventSeries::is_available(system, self.index)
            && self.shape(event_fn) <= Shape::PolyTrig
        {
            let (h, zero) = (Inexact::constant(self.unit), [Inexact::constant(0.0); MAX_TERMS]);
            let (mut series, mut terms, which) = (system.size().filled(zero), zero, (self.index, event_fn));
            series.as_mut().iter_mut().enumerate().for_each(|(i, terms)| terms[0] = start(i));
            let enough = |_: &[Series<Inexact>], order| order + 1 >= FIRST_TERMS;
            S::Series::expand::<Inexact, FIRST_TERMS>(system, t, h, series.as_mut(), enough);
            let enough = |_: &Series<Inexact>, order| order + 1 >= FIRST_TERMS;
            S::EventSeries::expand::<Inexact, FIRST_TERMS>(system, which, (t, h), series.as_ref(), &mut terms, enough);
            if let Some((departure, order, ..=PROMPT)) = by_terms(&terms[..FIRST_TERMS], threshold, self.unit)
                && order + 1 < FIRST_TERMS
            {
                return Some(departure);
            }
        }
        self.departure_by_jets(event_fn, (t, start), threshold)
    }

    /// Serves any flow and any event function that the macro can read, by Picard iteration on truncated series.
    #[cold]
    fn departure_by_jets(&self, event_fn: usize, (t, start): Point<Inexact>, threshold: f64) -> Option<Departure> {
        let t = Jet::<Inexact, SERIES_TERMS>::line(t, Inexact::constant(self.unit));
        let mut x = gathered(self.system.size(), t, |i| Jet::flat(start(i)));
        let mut derivative = x.clone();
        for k in 1..SERIES_TERMS {
            self.system.flow(t, x.as_ref(), derivative.as_mut());
            for (series, derivative) in x.as_mut().iter_mut().zip(derivative.as_ref()) {
                series.0[k] = derivative.0[k - 1].scale(self.unit / k as f64);
            }
        }
        let terms = self.system.event_fn(self.index, event_fn, t, &|i| x.as_ref()[i]).0;
        by_terms(&terms, threshold, self.unit).map(|(departure, ..)| departure)
    }

    /// For opaque and very flat event functions: short steps of growing length, until one moves the function.
    #[cold]
    fn departure_by_trial(&self, event_fn: usize, at: &Sample<S::Size>) -> Departure {
        let (start, shortest) = (self.inexact(event_fn, at), (self.unit * TRIAL_RANGE.0).max(rounding(at.t)));
        let moved = self.first_trial(at, shortest, &|trial| stands_out(self.inexact(event_fn, trial) - start));
        let tangent = moved.and_then(|(length, trial)| {
            let change = self.inexact(event_fn, &trial) - start;
            let along = |fraction: f64| self.value_along(event_fn, at, (trial.t, &|i| trial.x()[i]), fraction);
            // A trial may end just past a corner, and then only twice as far shows it.
            let size = change.value.abs().max((along(2.0) - start.value).abs());
            let is_abrupt = trial.t > at.t + shortest && size > ABRUPT * change.noise;
            let is_on_plateau = || {
                self.shape(event_fn) == Shape::Discontinuous
                    && change.value.abs() > PLATEAU.0 * change.noise
                    && [1.0 - PLATEAU.1, 1.0 + PLATEAU.1].map(along).contains(&self.value(event_fn, &trial))
            };
            (!is_abrupt && !is_on_plateau()).then_some((length, change.value))
        });
        // Until a discontinuity or a corner comes, the function rests. The flow must take it there.
        let (length, change) = tangent.unwrap_or((0.0, 0.0));
        Departure { sign: Signs::of(change), tangent: Some((length, change.abs())) }
    }

    /// Tries steps from `shortest` up to a small part of the solver's own. Gives the length and the end of the first
    /// that `is_wanted`.
    pub(super) fn first_trial(
        &self,
        at: &Sample<S::Size>,
        shortest: f64,
        is_wanted: &dyn Fn(&Sample<S::Size>) -> bool,
    ) -> Option<(f64, Sample<S::Size>)> {
        let (mut derivative, mut stages, mut trial) = (at.x.clone(), Stages::new(self.system.size()), at.clone());
        self.system.flow(at.t, at.x(), derivative.as_mut());
        let shortest = shortest.max(rounding(at.t));
        let longest = (TRIAL_RANGE.1 * self.unit).max(TRIAL_GROWTH * TRIAL_GROWTH * shortest);
        // Past the end of a stream's piece the input is held, which says nothing of where it will go.
        let longest = longest.min(self.unit.max(shortest)).min(self.system.known_until() - at.t);
        let lengths = core::iter::successors(Some(shortest), |length| Some(TRIAL_GROWTH * length));
        let length = lengths.take(MAX_TRIALS).take_while(|&length| length <= longest).find(|length| {
            trial.t = at.t + length;
            stages.advance(self.system, at, derivative.as_ref(), &mut trial);
            is_wanted(&trial)
        })?;
        Some((length, trial))
    }
}

/// The term that first lifts the function past `threshold` decides. The terms are in powers of `t / unit`. Also gives
/// its order, and the fraction of `unit` that it takes.
#[inline]
fn by_terms(terms: &[Inexact], threshold: f64, unit: f64) -> Option<(Departure, usize, f64)> {
    let known = terms.iter().take_while(|term| term.value.is_finite()).count();
    let size = |k: usize| terms[k].value.abs();
    let root = |ratio: f64, degree: usize| {
        if degree == 1 || ratio == 0.0 { ratio } else { Real::powf(ratio, 1.0 / degree as f64) }
    };
    let exits = (1..known).filter(|&k| stands_out(terms[k])).map(|k| (k, root(threshold / size(k), k)));
    let (order, exit) = exits.min_by(|a, b| a.1.total_cmp(&b.1))?;

    let overtaken = (order + 1..known).map(|k| root(LEAD * size(order) / size(k), k - order));
    let safe = LEAD * overtaken.fold(1.0, f64::min);
    let tangent = (order > 1).then(|| (safe * unit, size(order) * Real::powi(safe, order as i32)));
    Some((Departure { sign: Signs::of(terms[order].value), tangent }, order, exit))
}

#[inline]
fn stands_out(number: Inexact) -> bool {
    number.value.abs() > CLEARANCE * number.noise
}
