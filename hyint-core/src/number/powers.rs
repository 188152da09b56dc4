//! Polynomials over a step, for the surfaces that are sums and products. Their roots can be isolated outright.

use core::ops::{Add, Div, Mul, Neg, Sub};

use super::{Real, Smooth, Stair};
use crate::logic::Signs;
use crate::solver::{MOST_TERMS, Polynomial};

/// A function of `s` in [0, 1] that lies within `margin` times the highest possible power of `s` of a polynomial.
#[derive(Clone, Copy, Debug)]
pub struct Powers {
    pub(crate) polynomial: Polynomial,
    /// NaN if it is no polynomial.
    pub(crate) margin: f64,
}

impl Powers {
    pub(crate) const UNKNOWN: Self = Self { polynomial: Polynomial::ZERO, margin: f64::NAN };

    #[inline(always)]
    pub(crate) fn exact(polynomial: Polynomial) -> Self {
        Self { polynomial, margin: 0.0 }
    }

    #[inline(always)]
    fn as_constant(&self) -> Option<f64> {
        (self.polynomial.count == 1 && self.margin == 0.0).then_some(self.polynomial.terms[0])
    }
}

impl Add for Powers {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        self.polynomial.count = self.polynomial.count.max(other.polynomial.count);
        for (own, other) in self.polynomial.terms.iter_mut().zip(&other.polynomial.terms[..other.polynomial.count]) {
            *own += other;
        }
        self.margin += other.margin;
        self
    }
}

impl Sub for Powers {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.add(other.neg())
    }
}

impl Neg for Powers {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.scale(-1.0)
    }
}

impl Mul for Powers {
    type Output = Self;

    #[inline(never)]
    fn mul(self, other: Self) -> Self {
        let (a, b) = (&self.polynomial, &other.polynomial);
        let mut product = Polynomial { count: (a.count + b.count - 1).min(MOST_TERMS), ..Polynomial::ZERO };
        // The sizes of `a` so far, of the terms of `b` that its term pushes past the end, and of all that is dropped.
        let (mut size, mut beyond, mut dropped) = (0.0, 0.0, 0.0);
        macro_rules! rows {
            ($($i:literal)*) => {$(
                if $i < a.count {
                    let factor = a.terms[$i];
                    for k in $i..MOST_TERMS {
                        product.terms[k] += factor * b.terms[k - $i];
                    }
                    (size, dropped) = (size + factor.abs(), dropped + factor.abs() * beyond);
                }
                beyond += b.terms[MOST_TERMS - 1 - $i].abs();
            )*};
        }
        const { assert!(MOST_TERMS == 24) };
        rows!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23);
        Self { polynomial: product, margin: dropped + self.margin * (beyond + other.margin) + other.margin * size }
    }
}

impl Div for Powers {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        other.as_constant().map_or(Self::UNKNOWN, |divisor| self.scale(divisor.recip()))
    }
}

impl Real for Powers {
    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::exact(Polynomial::new(&[value]))
    }

    #[inline(always)]
    fn center(self) -> f64 {
        self.polynomial.terms[0]
    }

    #[inline(always)]
    fn signs(self) -> Signs {
        self.as_constant().map_or(Signs::ANY, Signs::of)
    }

    fn either(self, _: Self) -> Self {
        Self::UNKNOWN
    }

    #[inline(always)]
    fn scale(mut self, factor: f64) -> Self {
        self.polynomial.terms().iter_mut().for_each(|term| *term *= factor);
        self.margin *= factor.abs();
        self
    }

    fn smooth(self, function: Smooth) -> Self {
        self.as_constant().map_or(Self::UNKNOWN, |value| Self::constant(value.smooth(function)))
    }

    fn stair(self, function: Stair) -> Self {
        self.as_constant().map_or(Self::UNKNOWN, |value| Self::constant(value.stair(function)))
    }

    fn opaque<const K: usize, const R: usize>(
        arguments: [Self; K],
        function: impl Fn([f64; K]) -> [f64; R],
    ) -> [Self; R] {
        if arguments.iter().all(|argument| argument.as_constant().is_some()) {
            function(arguments.map(Self::center)).map(Self::constant)
        } else {
            [Self::UNKNOWN; R]
        }
    }
}
