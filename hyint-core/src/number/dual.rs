//! Dual numbers: one exact derivative, and a finite difference only at an opaque leaf.

use core::array;
use core::ops::{Add, Div, Mul, Neg, Sub};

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
                let partials = T::opaque(center, |at| partial_derivative(&function, at, index));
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

/// Replaces slopes by differences of the fourth order, over the longest step at which those can be trusted.
fn sharpen<const R: usize>(slopes: &mut [f64; R], step: f64, chords: impl Fn(f64) -> [f64; R]) {
    let mut is_open = [true; R];
    for share in [1.0, 3e-2, 1e-3, 3e-5] {
        let [near, far] = [share * step, 2.0 * share * step].map(&chords);
        for r in 0..R {
            let excess = far[r] - near[r];
            if is_open[r] && excess.abs() <= 1e-4 * near[r].abs() {
                (slopes[r], is_open[r]) = (if near[r] == 0.0 { slopes[r] } else { near[r] - excess / 3.0 }, false);
            }
        }
        if !is_open.contains(&true) {
            break;
        }
    }
}

/// A central difference on the argument's own scale.
pub(crate) fn partial_derivative<const K: usize, const R: usize>(
    function: impl Fn([f64; K]) -> [f64; R],
    at: [f64; K],
    index: usize,
) -> [f64; R] {
    // The cube root of the rounding error balances it against the truncation error.
    const STEP: f64 = 6e-6;
    // Beyond this an argument may be far larger than the features of the function, as an angle after many turns is.
    const LARGE: f64 = 16.0;
    let here = function(at);
    let beside = |step: f64| {
        [-step, step].map(|step| {
            let mut moved = at;
            moved[index] += step;
            let values = function(moved);
            // At the edge of the function's domain the difference is one-sided.
            if values.iter().all(|value| value.is_finite()) { (moved[index], values) } else { (at[index], here) }
        })
    };
    let mut step = STEP * if at[index] == 0.0 { 1e-12 } else { at[index].abs() };
    loop {
        let [(left, below), (right, above)] = beside(step);
        // An argument that happens to be near zero shows no scale: widen until the change beats the rounding.
        let seen = (0..R).any(|r| (above[r] - below[r]).abs() > 1e-7 * here[r].abs());
        if seen || step >= STEP || !step.is_finite() {
            let mut slopes = array::from_fn(|r| (above[r] - below[r]) / (right - left));
            // A corner within the step mixes the slopes of its two sides. A shorter step may stay on one.
            let is_straight = |below: f64, here: f64, above: f64| {
                ((above - here) - (here - below)).abs() <= 0.01 * (above - below).abs()
            };
            let mut is_bent: [bool; R] = array::from_fn(|r| !is_straight(below[r], here[r], above[r]));
            for share in [1e-3, 1e-6, 1e-8] {
                if !is_bent.contains(&true) {
                    break;
                }
                let [(left, below), (right, above)] = beside(share * step);
                for r in 0..R {
                    let is_clear = (above[r] - below[r]).abs() >= 1e-9 * here[r].abs() && left < right;
                    if is_bent[r] && is_clear && is_straight(below[r], here[r], above[r]) {
                        (slopes[r], is_bent[r]) = ((above[r] - below[r]) / (right - left), false);
                    }
                }
            }
            // What is still bent, and far steeper on one side, has a step there. That is no slope.
            for r in (0..R).filter(|&r| is_bent[r] && left < at[index] && at[index] < right) {
                let [back, forth] =
                    [(here[r] - below[r]) / (at[index] - left), (above[r] - here[r]) / (right - at[index])];
                let (gentle, steep) = if back.abs() < forth.abs() { (back, forth) } else { (forth, back) };
                if steep.abs() > 100.0 * gentle.abs() {
                    slopes[r] = gentle;
                }
            }
            if at[index].abs() > LARGE {
                sharpen(&mut slopes, step, |step| {
                    let [(left, below), (right, above)] = beside(step);
                    array::from_fn(|r| (above[r] - below[r]) / (right - left))
                });
            }
            return slopes;
        }
        step = (step * 100.0).clamp(1e-30, STEP);
    }
}
