//! One number for each lane. It is two of the processor's vectors, so that one is worked on while the other waits.
//!
//! All here is inlined into the one function that is compiled for the instruction set.

use core::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;

use crate::math::{Real, Smooth, Term};
use crate::ode::taylor::CAUTION;

/// A set of lanes, a bit for each.
pub(super) type Mask = u64;

#[derive(Clone, Copy)]
pub(super) struct Pack<S: Simd>([S::f64s; 2]);

/// A pack from an expression in each half `k`.
#[rustfmt::skip]
macro_rules! halves {
    (|$k:ident| $half:expr) => { Pack([{ let $k = 0; $half }, { let $k = 1; $half }]) };
}

impl<S: Simd> Pack<S> {
    const HALF: usize = S::f64s::LEN;
    pub(super) const LANES: usize = 2 * Self::HALF;

    #[inline(always)]
    pub(super) fn splat(simd: S, value: f64) -> Self {
        Self([S::f64s::splat(simd, value); 2])
    }

    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> f64 {
        self.0[lane / Self::HALF % 2].as_slice()[lane % Self::HALF]
    }

    #[inline(always)]
    pub(super) fn set(&mut self, lane: usize, value: f64) {
        self.0[lane / Self::HALF % 2].as_mut_slice()[lane % Self::HALF] = value;
    }

    /// The lanes in which this is the smaller, and neither is NaN.
    #[inline(always)]
    pub(super) fn below(self, other: Self) -> Mask {
        self.0[0].simd_lt(other.0[0]).to_bitmask() | self.0[1].simd_lt(other.0[1]).to_bitmask() << Self::HALF
    }

    /// Takes the other's numbers in these lanes.
    #[inline(always)]
    pub(super) fn update(&mut self, lanes: Mask, other: Self) {
        let simd = self.0[0].token();
        *self = halves!(|k| S::mask64s::from_bitmask(simd, lanes >> (k * Self::HALF)).select(other.0[k], self.0[k]));
    }

    /// As [`shrinkage`](crate::ode::taylor::shrinkage). Not every instruction set converts between integers and
    /// floats, but the low bits of a float near 2⁵² are an integer.
    #[inline(always)]
    pub(super) fn shrinkage(self, exponent: Self) -> Self {
        const WHOLE: f64 = (1u64 << 52) as f64;
        let one = self.like(WHOLE + (1023u64 << 32) as f64);
        let logarithm = halves!(|k| S::f64s::from_bits((self.0[k].to_bits() >> 20) | WHOLE.to_bits())) - one;
        let power = one - logarithm * exponent;
        halves!(|k| S::f64s::from_bits(power.0[k].to_bits() << 20)).times(CAUTION)
    }
}

macro_rules! operators {
    ($($name:ident::$method:ident($($other:ident)?)),*) => {$(
        impl<S: Simd> $name for Pack<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self $(, $other: Self)?) -> Self {
                halves!(|k| self.0[k].$method($($other.0[k])?))
            }
        }
    )*};
}

operators!(Add::add(other), Sub::sub(other), Mul::mul(other), Div::div(other), Neg::neg());

impl<S: Simd> Term for Pack<S> {
    #[inline(always)]
    fn like(self, value: f64) -> Self {
        Self::splat(self.0[0].token(), value)
    }

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        halves!(|k| a.0[k].mul_add(b.0[k], self.0[k]))
    }

    #[inline(always)]
    fn size(self) -> Self {
        halves!(|k| self.0[k].abs())
    }

    #[inline(always)]
    fn apply(mut self, function: Smooth) -> Self {
        if let Smooth::Sqrt = function {
            return halves!(|k| self.0[k].sqrt());
        }
        for lane in 0..Self::LANES {
            self.set(lane, function.apply(self.get(lane)));
        }
        self
    }

    #[inline(always)]
    fn raise(mut self, exponent: Self) -> Self {
        for lane in 0..Self::LANES {
            self.set(lane, Real::powf(self.get(lane), exponent.get(lane)));
        }
        self
    }

    #[inline(always)]
    fn pick(self, yes: Self, no: Self) -> Self {
        halves!(|k| self.0[k].simd_gt(0.0).select(yes.0[k], no.0[k]))
    }

    #[inline(always)]
    fn is_ever_positive(self) -> bool {
        self.like(0.0).below(self) != 0
    }

    #[inline(always)]
    fn fast_max(self, other: Self) -> Self {
        halves!(|k| other.0[k].simd_gt(self.0[k]).select(other.0[k], self.0[k]))
    }

    #[inline(always)]
    fn fast_min(self, other: Self) -> Self {
        halves!(|k| other.0[k].simd_lt(self.0[k]).select(other.0[k], self.0[k]))
    }
}

/// The lanes in a mask.
#[inline(always)]
pub(super) fn members(mut lanes: Mask) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lane = (lanes != 0).then_some(lanes.trailing_zeros() as usize);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}
