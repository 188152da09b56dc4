//! An interval enclosure, with our own estimate of how much of a function could hide between a few samples.
//!
//! Each function has a scale on which it changes: a few units of the argument for `exp`, a fraction of the distance
//! from zero for a quotient. Over a narrower range it is as good as a polynomial. Over a wider one its whole range is
//! unresolved. That part `u` is carried on as an error is: `u(a + b) = u(a) + u(b)`, `u(a b) = u(a) |b| + u(b) |a|`.

use super::{Interval, Real, Smooth, Stair};
use crate::math::Signs;

/// Tuned: a range is resolved if it spans no more than this many of the function's scales.
const SCALES: f64 = 4.0;

/// The values of a function over a time interval, and how large a part of it may be that samples do not show.
#[derive(Clone, Copy, Debug)]
pub struct Envelope {
    range: Interval,
    /// NaN if nothing is known.
    pub(crate) unresolved: f64,
}

fn width(range: Interval) -> f64 {
    range.high - range.low
}

impl Envelope {
    /// Of a polynomial with this range.
    pub(crate) fn resolved(range: Interval) -> Self {
        Self { range, unresolved: 0.0 }
    }

    /// The result of a function with this range.
    #[inline]
    fn through(self, range: Interval, is_resolved: bool) -> Self {
        let fraction = match (is_resolved, self.unresolved) {
            (true, 0.0) => return Self::resolved(range),
            (true, own) => (own / width(self.range)).min(1.0),
            (false, _) => 1.0,
        };
        Self { range, unresolved: fraction * width(range) }
    }

    /// A power changes by a factor of e over its argument divided by the exponent.
    #[inline]
    fn resolves_power(self, exponent: f64) -> bool {
        let sizes = self.range.abs();
        exponent.abs() * width(self.range) <= SCALES * if exponent < 0.0 { sizes.low } else { sizes.high }
    }
}

operators!(impl[] Envelope {
    #[inline] Add::add(self, b) => Self { range: self.range + b.range, unresolved: self.unresolved + b.unresolved };
    #[inline] Sub::sub(self, b) => self + -b;
    #[inline] Neg::neg(self) => Self { range: -self.range, ..self };
    #[inline] Mul::mul(self, b) => {
        let part = |a: Self, b: Self| if a.unresolved == 0.0 { 0.0 } else { a.unresolved * b.range.magnitude() };
        Self { range: self.range * b.range, unresolved: part(self, b) + part(b, self) }
    };
    #[inline] Div::div(self, b) => self * b.through(Interval::constant(1.0) / b.range, b.resolves_power(-1.0));
});

impl Real for Envelope {
    #[inline]
    fn constant(value: f64) -> Self {
        Self::resolved(Interval::constant(value))
    }

    #[inline]
    fn center(self) -> f64 {
        self.range.center()
    }

    #[inline]
    fn signs(self) -> Signs {
        self.range.signs()
    }

    #[inline]
    fn either(self, other: Self) -> Self {
        self.through(self.range.either(other.range), false)
    }

    #[inline]
    fn scale(self, factor: f64) -> Self {
        Self { range: self.range.scale(factor), unresolved: self.unresolved * factor.abs() }
    }

    #[inline]
    fn smooth(self, function: Smooth) -> Self {
        use Smooth::{Acos, Acosh, Asin, Asinh, Atan, Atanh, Cbrt, Cos, Ln, Ln1p, Log2, Log10, Power, Sin, Sqrt, Tan};
        let (span, nearest) = (width(self.range), self.range.abs().low);
        let is_resolved = match function {
            Sqrt | Cbrt | Asin | Acos | Acosh => true,
            Power(exponent) => self.resolves_power(exponent),
            Ln | Log2 | Log10 => self.resolves_power(-1.0),
            Ln1p => span <= SCALES * (1.0 + self.range.low),
            Atanh => span <= SCALES * (1.0 - self.range.magnitude()),
            Atan | Asinh => span <= SCALES * nearest.max(1.0),
            Tan => span <= SCALES * self.range.smooth(Cos).abs().low,
            Sin | Cos => span <= 2.0 * SCALES,
            _ => span <= SCALES,
        };
        // A loose bound may leave the domain of a root, though the argument does not.
        let is_root = matches!(function, Sqrt | Power(0.0..));
        let argument = if is_root { self.range.max(Interval::constant(0.0)) } else { self.range };
        self.through(argument.smooth(function), is_resolved)
    }

    #[inline]
    fn stair(self, function: Stair) -> Self {
        self.through(self.range.stair(function), false)
    }

    /// Only samples can show what such code hides. One value stands for it, as a factor of what can be read.
    fn opaque<const K: usize, const R: usize>(arguments: [Self; K], code: impl Fn([f64; K]) -> [f64; R]) -> [Self; R] {
        code(arguments.map(Self::center)).map(Self::constant)
    }

    #[inline]
    fn abs(self) -> Self {
        self.through(self.range.abs(), self.range.low >= 0.0 || self.range.high <= 0.0)
    }

    #[inline]
    fn max(self, other: Self) -> Self {
        match (self.range - other.range).signs() {
            signs if !signs.meets(Signs::NEGATIVE) => self,
            signs if !signs.meets(Signs::POSITIVE) => other,
            _ => self.through(self.range.max(other.range), false),
        }
    }

    #[inline]
    fn square(self) -> Self {
        Self { range: self.range.square(), ..self * self }
    }

    #[inline]
    fn powi(self, exponent: i32) -> Self {
        self.through(self.range.powi(exponent), self.resolves_power(exponent.into()))
    }
}
