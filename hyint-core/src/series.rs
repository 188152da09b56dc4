//! The recurrences for the terms of Taylor series, which generated code strings together for a model's flow.
//!
//! Term `k` of a result needs the terms up to `k` of its operands. In each sum the newest terms come last, so that the
//! processor can work on the others before those are known.

use crate::number::{Real, Smooth};
use crate::solver::MOST_TERMS;

/// A function of the fraction of a step, by its coefficients, the lowest power first.
pub type Series = [f64; MOST_TERMS];

/// Decides whether the series of the variables, up to an order, are long enough.
pub trait Enough: FnMut(&[Series], usize) -> bool {}

impl<F: FnMut(&[Series], usize) -> bool> Enough for F {}

/// Calls `next` with 0, 1, 2, … until it says to stop. With `UNROLLS` each call has its own code, with `k` a constant.
#[inline(always)]
pub fn each_order<const UNROLLS: bool>(mut next: impl FnMut(usize) -> bool) {
    macro_rules! calls {
        ($($k:literal)*) => { $(next($k))||* };
    }
    if const { UNROLLS && !cfg!(debug_assertions) } {
        const { assert!(MOST_TERMS == 24) };
        let _ = calls!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22);
    } else {
        (0..MOST_TERMS - 1).any(next);
    }
}

/// The sum of `term(i)` for `0 < i < k`, from the middle outwards.
#[inline(always)]
fn inner(k: usize, term: impl Fn(usize) -> f64) -> f64 {
    let (mut low, mut high) = (if k > 0 && k.is_multiple_of(2) { term(k / 2) } else { -0.0 }, -0.0);
    let mut i = k.div_ceil(2);
    while i > 1 {
        i -= 1;
        (low, high) = (low + term(i), high + term(k - i));
    }
    low + high
}

/// The sum of `i a[i] b[k - i]` for `0 < i <= k`, over `k`: term `k` of the function whose derivative is `a' b`.
#[inline(always)]
fn chain(a: &Series, b: &Series, k: usize) -> f64 {
    inner(k, |i| i as f64 * a[i] * b[k - i]) * (1.0 / k as f64) + a[k] * b[0]
}

#[allow(missing_docs, reason = "each gives term `k` of the operation that it is named for")]
pub mod term {
    use super::{Real, Series, Smooth, chain, inner};

    #[inline(always)]
    pub fn product(a: &Series, b: &Series, k: usize) -> f64 {
        if k == 0 { a[0] * b[0] } else { inner(k, |i| a[i] * b[k - i]) + (a[0] * b[k] + a[k] * b[0]) }
    }

    #[inline(always)]
    pub fn square(a: &Series, k: usize) -> f64 {
        if k == 0 {
            return a[0] * a[0];
        }
        let (mut sum, mut i) = (if k.is_multiple_of(2) { 0.5 * a[k / 2] * a[k / 2] } else { -0.0 }, k.div_ceil(2));
        while i > 0 {
            i -= 1;
            sum += a[i] * a[k - i];
        }
        sum + sum
    }

    /// `numerator` is term `k` of it, and `own` the quotient so far.
    #[inline(always)]
    pub fn quotient(numerator: f64, b: &Series, own: &Series, k: usize) -> f64 {
        if k == 0 {
            numerator / b[0]
        } else {
            (numerator - inner(k, |i| b[i] * own[k - i]) - b[k] * own[0]) * (1.0 / b[0])
        }
    }

    /// Any function, given the series of its derivative.
    #[inline(always)]
    pub fn function(function: Smooth, a: &Series, derivative: &Series, k: usize) -> f64 {
        if k == 0 { a[0].smooth(function) } else { chain(a, derivative, k) }
    }

    /// The same where `a` is a straight line, as the time is.
    #[inline(always)]
    pub fn function_of_line(function: Smooth, a: &Series, derivative: &Series, k: usize) -> f64 {
        if k == 0 { a[0].smooth(function) } else { a[1] * (1.0 / k as f64) * derivative[k - 1] }
    }

    /// A constant power. `first` is its value.
    #[inline(always)]
    pub fn power(a: &Series, exponent: f64, own: &Series, k: usize, first: impl FnOnce(f64) -> f64) -> f64 {
        if k == 0 {
            return first(a[0]);
        }
        let weight = |i: usize| exponent * i as f64 - (k - i) as f64;
        (inner(k, |i| weight(i) * a[i] * own[k - i]) + weight(k) * a[k] * own[0]) * (1.0 / (k as f64 * a[0]))
    }
}
