//! Taylor series: the numbers in them, the recurrences that generated code strings together, and their sums.

mod sums;
pub mod term;

use core::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) use sums::{Sums, shorten, sums, sums_of, value_and_derivative, value_and_derivatives};

use crate::math::{MAX_TERMS, Real, Smooth};

/// A function of the fraction of a step, by its coefficients, the lowest power first.
pub type Series<T = f64> = [T; MAX_TERMS];

/// One over each order.
pub const RECIPROCALS: [f64; MAX_TERMS + 1] = {
    let (mut table, mut k) = ([0.0; MAX_TERMS + 1], 1);
    while k <= MAX_TERMS {
        table[k] = 1.0 / k as f64;
        k += 1;
    }
    table
};

/// Decides whether the series of the variables, up to an order, are long enough. It must say so before they are full.
pub trait Enough<T>: FnMut(&[Series<T>], usize) -> bool {}

impl<T, F: FnMut(&[Series<T>], usize) -> bool> Enough<T> for F {}

/// Calls `next` with 0, 1, 2, … until it says to stop, and gives the number of calls. Each of the first `UNROLLED`
/// has its own code, in which the order is a constant.
#[inline(always)]
pub fn each_order<const UNROLLED: usize>(mut next: impl FnMut(usize) -> bool) -> usize {
    macro_rules! calls {
        ($($k:literal)*) => { $(if const { $k < unrolled(UNROLLED) } && next($k) { return $k + 1; })* };
    }
    const fn unrolled(wanted: usize) -> usize {
        if cfg!(debug_assertions) { 1 } else { wanted }
    }
    const { assert!(MAX_TERMS == 24) };
    calls!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23);
    if const { unrolled(UNROLLED) < MAX_TERMS } {
        for k in unrolled(UNROLLED)..MAX_TERMS {
            if next(k) {
                return k + 1;
            }
        }
    }
    MAX_TERMS
}

/// A term of a series: one number, or one for each lane.
pub trait Term:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    /// A constant of the same kind. Lanes can only be made from lanes, which prove that the processor has them.
    fn like(self, value: f64) -> Self;

    /// Multiplies by a constant.
    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        self * self.like(factor)
    }

    /// `self + a * b`, with one rounding or two.
    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        self + a * b
    }

    /// The magnitude.
    fn size(self) -> Self;

    /// Applies a function.
    fn apply(self, function: Smooth) -> Self;

    /// A constant power.
    fn raise(self, exponent: Self) -> Self;

    /// `if self > 0 { yes } else { no }`.
    fn pick(self, yes: Self, no: Self) -> Self;

    /// Whether `self > 0` in any lane.
    fn is_ever_positive(self) -> bool;

    /// The larger number, or `self` if either is NaN. Unlike `f64::max`, it is one instruction.
    fn fast_max(self, other: Self) -> Self;

    /// The smaller number, or `self` if either is NaN.
    fn fast_min(self, other: Self) -> Self;
}

impl<T: Real> Term for T {
    #[inline(always)]
    fn like(self, value: f64) -> T {
        T::constant(value)
    }

    #[inline(always)]
    fn times(self, factor: f64) -> T {
        self.scale(factor)
    }

    #[inline(always)]
    fn size(self) -> T {
        self.abs()
    }

    #[inline(always)]
    fn apply(self, function: Smooth) -> T {
        self.smooth(function)
    }

    #[inline(always)]
    fn raise(self, exponent: T) -> T {
        self.pow_by(exponent)
    }

    #[inline(always)]
    fn pick(self, yes: T, no: T) -> T {
        if self.center() > 0.0 { yes } else { no }
    }

    #[inline(always)]
    fn is_ever_positive(self) -> bool {
        self.center() > 0.0
    }

    #[inline(always)]
    fn fast_max(self, other: T) -> T {
        if other.center() > self.center() { other } else { self }
    }

    #[inline(always)]
    fn fast_min(self, other: T) -> T {
        if other.center() < self.center() { other } else { self }
    }
}
