//! Dual numbers: one exact derivative, and a finite difference only at an opaque leaf.

use core::ops::{Add, Div, Mul, Neg, Sub};

use super::difference::{STEP, partial_derivative};
use super::{Binary, Real, Smooth, Stair};
use crate::logic::{Signs, Truth};

/// A value and its derivative along one direction.
#[derive(Clone, Copy, Debug)]
pub struct Dual<T> {
    pub(crate) value: T,
    pub(crate) slope: T,
}

#[cfg(feature = "alloc")]
impl<T: Real> Dual<T> {
    /// One that the direction does not move.
    #[inline(always)]
    pub(crate) fn still(value: T) -> Self {
        Self { value, slope: T::constant(0.0) }
    }

    /// The same as constants of another type.
    #[inline(always)]
    pub(crate) fn lifted(number: Dual<f64>) -> Self {
        Self { value: T::constant(number.value), slope: T::constant(number.slope) }
    }
}

impl<T: Real> Add for Dual<T> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, slope: self.slope + other.slope }
    }
}

impl<T: Real> Sub for Dual<T> {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self { value: self.value - other.value, slope: self.slope - other.slope }
    }
}

impl<T: Real> Neg for Dual<T> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { value: -self.value, slope: -self.slope }
    }
}

impl<T: Real> Mul for Dual<T> {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self { value: self.value * other.value, slope: self.slope * other.value + self.value * other.slope }
    }
}

impl<T: Real> Div for Dual<T> {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        Self { value, slope: (self.slope - value * other.slope) / other.value }
    }
}

impl<T: Real> Real for Dual<T> {
    #[inline]
    fn constant(value: f64) -> Self {
        Self { value: T::constant(value), slope: T::constant(0.0) }
    }

    #[inline]
    fn center(self) -> f64 {
        self.value.center()
    }

    #[inline]
    fn signs(self) -> Signs {
        self.value.signs()
    }

    fn either(self, other: Self) -> Self {
        Self { value: self.value.either(other.value), slope: self.slope.either(other.slope) }
    }

    #[inline]
    fn scale(self, factor: f64) -> Self {
        Self { value: self.value.scale(factor), slope: self.slope.scale(factor) }
    }

    #[inline]
    fn smooth(self, function: Smooth) -> Self {
        let value = self.value.smooth(function);
        // What does not move has slope 0, even where the function is steep, as a root is at 0.
        let still = self.slope.is_zero();
        Self { value, slope: if still { self.slope } else { function.slope(self.value, value) * self.slope } }
    }

    #[inline]
    fn stair(self, function: Stair) -> Self {
        Self { value: self.value.stair(function), slope: T::constant(0.0) }
    }

    fn opaque<const K: usize, const R: usize>(
        arguments: [Self; K],
        function: impl Fn([f64; K]) -> [f64; R],
    ) -> [Self; R] {
        let center = arguments.map(|argument| argument.value);
        let mut results = T::opaque(center, &function).map(|value| Self { value, slope: T::constant(0.0) });
        for (index, argument) in arguments.iter().enumerate() {
            if !argument.slope.is_zero() {
                let reach = [STEP * argument.slope.center().abs().max(1.0); 2];
                let partials =
                    T::opaque(center, |at| partial_derivative(&function, (at, index), reach).map(|own| own.slope));
                for (result, partial) in results.iter_mut().zip(partials) {
                    result.slope = result.slope + partial * argument.slope;
                }
            }
        }
        results
    }

    #[inline]
    fn pow_by(self, exponent: Self) -> Self {
        let Self { value, slope } = self.powf(exponent.center());
        let is_still = exponent.slope.is_zero() || value.is_zero();
        Self {
            value,
            slope: if is_still { slope } else { slope + value * self.value.smooth(Smooth::Ln) * exponent.slope },
        }
    }

    #[inline]
    fn is_zero(self) -> bool {
        self.value.is_zero() && self.slope.is_zero()
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        Self { value: self.value.binary(function, other.value), slope: function.expand(self, other).slope }
    }

    #[inline]
    fn compare(self, wanted: Signs, other: Self) -> Truth {
        self.value.compare(wanted, other.value)
    }
}
