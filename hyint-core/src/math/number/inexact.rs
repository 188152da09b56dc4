//! Running error bounds, which tell a small number from one that is zero but for rounding, at any scale.
//!
//! To first order, `y = f(a, b)` has the bound `e(y) = |∂f/∂a| e(a) + |∂f/∂b| e(b) + ε |y|`. *Physically Based
//! Rendering* (4th edition, "Managing Rounding Error") describes running error analysis, and does it with intervals.

use super::{Binary, Real, Smooth, Stair};
use crate::math::{Signs, Truth};

/// Tuned: at four times the distance, a change like a power up to the third has grown by a factor in this range.
const POWER_GROWTH: [f64; 2] = [2.0, 128.0];

/// The `f64` value, and a first-order bound on the rounding errors in it, its `noise`.
#[derive(Clone, Copy, Debug)]
pub struct Inexact {
    pub(crate) value: f64,
    pub(crate) noise: f64,
}

impl Inexact {
    /// A number that was itself computed, such as a variable.
    #[inline(always)]
    pub(crate) fn computed(value: f64) -> Self {
        Self::within(value, f64::EPSILON)
    }

    /// A number that may be off by this fraction of itself.
    #[inline(always)]
    pub(crate) fn within(value: f64, fraction: f64) -> Self {
        Self::rounded(value, fraction * value.abs())
    }

    #[inline(always)]
    fn rounded(value: f64, inherited: f64) -> Self {
        Self { value, noise: inherited + f64::EPSILON * value.abs() }
    }

    /// Tuned: an argument of opaque code is moved by these multiples of its noise, to rise above the code's rounding.
    pub(crate) const PROBES: [f64; 4] = [-8.0, 8.0, -32.0, 32.0];

    /// Adds the noise that the results at those probes show. A step of the function is no noise: it lies on one side,
    /// and does not grow with the distance, as the change beyond a corner does.
    #[inline]
    pub(crate) fn gather(&mut self, beside: [f64; 4]) {
        let [below, above, far_below, far_above] = beside.map(|value| (value - self.value).abs());
        let [least, most] = POWER_GROWTH;
        let growing = |near: f64, far: f64| if (least * near..most * near).contains(&far) { near } else { 0.0 };
        let change = below.min(above).max(growing(below, far_below)).max(growing(above, far_above));
        self.noise += finite_or_zero(change / Self::PROBES[1]);
    }

    #[inline(always)]
    pub(crate) fn is_negligible(self) -> bool {
        self.value.abs() <= self.noise
    }
}

/// At a singular point the first-order bound says nothing.
#[inline(always)]
fn finite_or_zero(noise: f64) -> f64 {
    if noise.is_finite() { noise } else { 0.0 }
}

operators!(impl[] Inexact {
    #[inline(always)] Add::add(self, b) => Self::rounded(self.value + b.value, self.noise + b.noise);
    #[inline(always)] Sub::sub(self, b) => self + -b;
    #[inline(always)] Neg::neg(self) => Self { value: -self.value, ..self };
    #[inline(always)] Mul::mul(self, b) => {
        Self::rounded(self.value * b.value, self.noise * (b.value.abs() + b.noise) + b.noise * self.value.abs())
    };
    #[inline(always)] Div::div(self, b) => {
        let value = self.value / b.value;
        Self::rounded(value, finite_or_zero((self.noise + b.noise * value.abs()) / b.value.abs()))
    };
});

impl Real for Inexact {
    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self { value, noise: 0.0 }
    }

    #[inline(always)]
    fn center(self) -> f64 {
        self.value
    }

    #[inline(always)]
    fn signs(self) -> Signs {
        if self.is_negligible() { Signs::ZERO } else { Signs::of(self.value) }
    }

    fn blurred(self, noise: f64) -> Self {
        Self { noise: self.noise + finite_or_zero(noise), ..self }
    }

    fn either(self, _: Self) -> Self {
        Self::constant(f64::NAN)
    }

    #[inline(always)]
    fn scale(self, factor: f64) -> Self {
        Self::rounded(self.value * factor, self.noise * factor.abs())
    }

    #[inline]
    fn smooth(self, function: Smooth) -> Self {
        let value = function.apply(self.value);
        let inherited = match function {
            // At zero the slope of a power is zero or infinite, and says nothing of its change.
            Smooth::Sqrt | Smooth::Cbrt | Smooth::Power(0.0..) if self.is_negligible() => function.apply(self.noise),
            _ => self.noise * function.derivative(self.value, value).abs(),
        };
        Self::rounded(value, finite_or_zero(inherited))
    }

    #[inline]
    fn stair(self, function: Stair) -> Self {
        Self::constant(function.apply(self.value))
    }

    fn opaque<const K: usize, const R: usize>(arguments: [Self; K], code: impl Fn([f64; K]) -> [f64; R]) -> [Self; R] {
        let center = arguments.map(|argument| argument.value);
        let mut results = code(center).map(|value| Self::rounded(value, 0.0));
        for (index, argument) in arguments.iter().enumerate().filter(|(_, argument)| argument.noise > 0.0) {
            let beside = Self::PROBES.map(|reach| {
                let mut moved = center;
                moved[index] += reach * argument.noise;
                code(moved)
            });
            for (r, result) in results.iter_mut().enumerate() {
                result.gather(beside.map(|values| values[r]));
            }
        }
        results
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        let noise = finite_or_zero(function.expand(self, other).noise);
        Self { value: function.apply(self.value, other.value), noise }
    }

    #[inline(always)]
    fn compare(self, wanted: Signs, other: Self) -> Truth {
        self.value.compare(wanted, other.value)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self { value: self.value.abs(), ..self }
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        let (high, low) = if self.value >= other.value || other.value.is_nan() { (self, other) } else { (other, self) };
        // The lower may be the higher but for its noise.
        Self { noise: high.noise.max(low.noise - (high.value - low.value)), ..high }
    }
}
