//! Taylor models: a polynomial with a margin, which encloses a function over a stretch of time.
//!
//! Unlike an interval, a tube knows that `x - y` is small where `x` and `y` move together, and its margin shrinks
//! with the eighth power of the stretch, so a few halvings decide even a grazing guard.

use core::array;
use core::ops::{Add, Div, Mul, Neg, Sub};

use super::{Interval, Jet, Real, Smooth, Stair};
use crate::logic::Signs;

const TERMS: usize = 9;

/// A function of `s` in [-1, 1] that lies within `margin` of a polynomial, and inside `range`.
#[derive(Clone, Copy, Debug)]
pub struct Tube {
    terms: [f64; TERMS],
    pub(crate) margin: f64,
    pub(crate) range: Interval,
}

impl Tube {
    /// The part `center ± radius` of a polynomial, given with its lowest power first. Overwrites the coefficients.
    pub(crate) fn along(polynomial: &mut [f64], center: f64, radius: f64) -> Self {
        let (mut terms, mut margin, mut power) = ([0.0; TERMS], 0.0, 1.0);
        for k in 0..polynomial.len() {
            for i in (k + 1..polynomial.len()).rev() {
                polynomial[i - 1] += center * polynomial[i];
            }
            match terms.get_mut(k) {
                Some(term) => *term = polynomial[k] * power,
                None => margin += (polynomial[k] * power).abs(),
            }
            power *= radius;
        }
        Self::new(terms, margin, Interval::around(0.0, f64::INFINITY))
    }

    fn within(range: Interval) -> Self {
        let mut terms = [0.0; TERMS];
        terms[0] = range.center();
        Self { terms, margin: range.radius(), range }
    }

    /// Keeps what is tighter: the polynomial, or the range that plain interval arithmetic gave.
    fn new(terms: [f64; TERMS], margin: f64, range: Interval) -> Self {
        let mut tube = Self { terms, margin, range };
        let bound = tube.polynomial_range().widened(margin);
        if !(bound.is_finite() && margin <= range.radius()) {
            return Self::within(range);
        }
        // Rounding can leave the two a hair apart; the plain range is the one that knows of signs and domains.
        tube.range.low = bound.low.max(range.low).min(range.high);
        tube.range.high = bound.high.min(range.high).max(range.low);
        tube
    }

    pub(crate) fn at(&self, s: f64) -> f64 {
        self.terms.iter().rev().fold(0.0, |sum, term| sum * s + term)
    }

    /// The polynomial at the Chebyshev point of this number.
    pub(crate) fn sample(&self, point: usize) -> f64 {
        self.at(chebyshev_point(point))
    }

    /// How far the polynomial can be from its value at the centre.
    fn swing(&self) -> f64 {
        self.terms[1..].iter().map(|term| term.abs()).sum()
    }

    /// The least slope of the polynomial, if it never turns.
    pub(crate) fn least_slope(&self) -> Option<f64> {
        let bending: f64 = (2..TERMS).map(|k| k as f64 * self.terms[k].abs()).sum();
        Some(self.terms[1].abs() - bending).filter(|&slope| slope >= 0.0)
    }

    fn polynomial_range(&self) -> Interval {
        let range = if self.least_slope().is_some() {
            Interval::between(self.at(-1.0), self.at(1.0))
        } else {
            (1..TERMS).fold(Interval::constant(self.terms[0]), |range, k| {
                let term = self.terms[k];
                range + Interval::between(term, if k % 2 == 0 { 0.0 } else { -term })
            })
        };
        range.widened(4.0 * f64::EPSILON * self.swing())
    }

    fn product(self, other: Self, range: Interval) -> Self {
        let (mut terms, mut dropped) = ([0.0; TERMS], 0.0);
        for (i, a) in self.terms.iter().enumerate().filter(|(_, a)| **a != 0.0) {
            for (k, b) in other.terms.iter().enumerate() {
                match terms.get_mut(i + k) {
                    Some(term) => *term += a * b,
                    None => dropped += (a * b).abs(),
                }
            }
        }
        let margin = self.margin * other.range.magnitude() + other.margin * (self.range.magnitude() + self.margin);
        Self::new(terms, margin + dropped, range)
    }

    /// Composes with a function through its Taylor series at the centre, with Lagrange's remainder.
    fn compose(
        self,
        range: Interval,
        series: impl Fn(Jet<f64, TERMS>) -> Jet<f64, TERMS>,
        bounds: impl Fn(Jet<Interval, TERMS>) -> Jet<Interval, TERMS>,
    ) -> Self {
        let center = self.terms[0];
        let reach = (self.range - Interval::constant(center)).magnitude();
        if !(reach > 0.0 && range.is_finite()) {
            return Self::within(range);
        }
        let remainder = bounds(Jet::line(self.range.including(center), Interval::constant(reach))).0[TERMS - 1];
        if !remainder.is_finite() || remainder.magnitude() > range.radius() {
            return Self::within(range);
        }
        let offset = (self - Self::constant(center)).scale(1.0 / reach);
        let series = series(Jet::line(center, reach)).0;
        let sum = series[..TERMS - 1]
            .iter()
            .rev()
            .fold(Self::constant(0.0), |sum, &term| sum * offset + Self::constant(term));
        Self::new(sum.terms, sum.margin + remainder.magnitude(), range)
    }

    /// The polynomial through samples at the Chebyshev points. Its margin is an estimate, not a bound.
    pub(crate) fn through(samples: [f64; TERMS]) -> Self {
        const LAST: usize = TERMS - 1;
        if samples.iter().any(|sample| !sample.is_finite()) {
            return Self::within(Interval::UNKNOWN);
        }
        let halved_at_ends = |i: usize| if i.is_multiple_of(LAST) { 0.5 } else { 1.0 };
        let weights: [f64; TERMS] = array::from_fn(|k| {
            let terms = (0..TERMS).map(|i| halved_at_ends(i) * (samples[i] - samples[0]) * chebyshev_point(i * k));
            terms.sum::<f64>() * halved_at_ends(k) * 2.0 / LAST as f64
        });
        let (mut terms, mut basis, mut previous) = ([0.0; TERMS], [0.0; TERMS], [0.0; TERMS]);
        (terms[0], basis[0], previous[1]) = (samples[0], 1.0, 1.0);
        for weight in weights {
            terms = array::from_fn(|i| terms[i] + weight * basis[i]);
            (previous, basis) =
                (basis, array::from_fn(|i| if i == 0 { 0.0 } else { 2.0 * basis[i - 1] } - previous[i]));
        }
        let margin = 4.0 * (weights[LAST].abs() + weights[LAST - 1].abs());
        Self::new(terms, margin, Interval::around(0.0, f64::INFINITY))
    }
}

/// `cos(i π / 8)`.
fn chebyshev_point(i: usize) -> f64 {
    const QUARTER: [f64; 5] =
        [1.0, 0.923_879_532_511_286_7, core::f64::consts::FRAC_1_SQRT_2, 0.382_683_432_365_089_8, 0.0];
    let i = (i % 16).min(16 - i % 16);
    if i <= 4 { QUARTER[i] } else { -QUARTER[8 - i] }
}

impl Add for Tube {
    type Output = Self;

    #[inline(never)]
    fn add(self, other: Self) -> Self {
        let terms = array::from_fn(|k| self.terms[k] + other.terms[k]);
        Self::new(terms, self.margin + other.margin, self.range + other.range)
    }
}

impl Sub for Tube {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(other.neg())
    }
}

impl Neg for Tube {
    type Output = Self;

    fn neg(self) -> Self {
        self.scale(-1.0)
    }
}

impl Mul for Tube {
    type Output = Self;

    #[inline(never)]
    fn mul(self, other: Self) -> Self {
        self.product(other, self.range * other.range)
    }
}

impl Div for Tube {
    type Output = Self;

    #[inline(never)]
    fn div(self, other: Self) -> Self {
        let range = Interval::constant(1.0) / other.range;
        let inverse = other.compose(range, |x| Jet::constant(1.0) / x, |x| Jet::constant(1.0) / x);
        self.product(inverse, self.range / other.range)
    }
}

impl Real for Tube {
    fn constant(value: f64) -> Self {
        let mut terms = [0.0; TERMS];
        terms[0] = value;
        Self { terms, margin: 0.0, range: Interval::constant(value) }
    }

    fn center(self) -> f64 {
        self.terms[0]
    }

    fn signs(self) -> Signs {
        self.range.signs()
    }

    fn either(self, other: Self) -> Self {
        Self::within(self.range.either(other.range))
    }

    fn scale(self, factor: f64) -> Self {
        Self {
            terms: self.terms.map(|term| term * factor),
            margin: self.margin * factor.abs(),
            range: self.range.scale(factor),
        }
    }

    #[inline(never)]
    fn smooth(self, function: Smooth) -> Self {
        self.compose(self.range.smooth(function), |x| x.smooth(function), |x| x.smooth(function))
    }

    fn stair(self, function: Stair) -> Self {
        Self::within(self.range.stair(function))
    }

    fn opaque<const K: usize, const R: usize>(
        arguments: [Self; K],
        function: impl Fn([f64; K]) -> [f64; R],
    ) -> [Self; R] {
        let samples: [[f64; R]; TERMS] =
            array::from_fn(|i| function(array::from_fn(|k| arguments[k].at(chebyshev_point(i)))));
        array::from_fn(|r| Self::through(array::from_fn(|i| samples[i][r])))
    }

    fn abs(self) -> Self {
        match self.signs() {
            signs if !signs.meets(Signs::NEGATIVE) => self,
            signs if !signs.meets(Signs::POSITIVE) => -self,
            _ => Self::within(self.range.abs()),
        }
    }

    fn max(self, other: Self) -> Self {
        match (self - other).signs() {
            signs if !signs.meets(Signs::NEGATIVE) => self,
            signs if !signs.meets(Signs::POSITIVE) => other,
            _ => Self::within(self.range.max(other.range)),
        }
    }

    fn square(self) -> Self {
        self.product(self, self.range.square())
    }
}
