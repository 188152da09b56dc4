//! Features of a flow in time that would fall between the samples of a step, as the peaks of a rectifier's source do.
//!
//! With the variables held at the step's start, a bound over its times shows where a derivative may leave the range of
//! a few samples. Bounds are loose, so only a time at which it does is believed. The step then ends there, and the
//! control of the error sees it.

use super::scale::Scale;
use crate::number::{Interval, Real};
use crate::size::{Sample, Size, Vector};
use crate::system::Ode;

/// The shares of the step at which it is sampled. No period divides both them and the step.
const INSIDE: [f64; 3] = [0.381_966_011_250_105, 0.567_143_290_409_784, core::f64::consts::FRAC_1_SQRT_2];
/// A feature stands out of the samples by this many times their spread.
const PROMINENCE: f64 = 8.0;
const MOST_HALVINGS: u32 = 40;

#[derive(Clone)]
pub(super) struct Lookout<N: Size> {
    /// The variables, the bounds on their derivatives, and the values of those that are no news.
    ranges: [N::Array<Interval>; 3],
    slopes: [Vector<N>; INSIDE.len() + 1],
}

impl<N: Size> Lookout<N> {
    pub(super) fn new(size: N) -> Self {
        Self {
            ranges: core::array::from_fn(|_| size.filled(Interval::UNKNOWN)),
            slopes: core::array::from_fn(|_| size.filled(0.0)),
        }
    }

    /// A time before `end` at which a derivative is far from what samples suggest, by enough to matter.
    #[inline(never)]
    pub(super) fn find(
        &mut self,
        ode: &impl Ode,
        from: &Sample<N>,
        start_slope: &[f64],
        scale: &Scale<N>,
        end: f64,
    ) -> Option<f64> {
        let ([x, bounds, usual], h) = (&mut self.ranges, end - from.t);
        for (i, (x, usual)) in x.as_mut().iter_mut().zip(usual.as_mut()).enumerate() {
            (*x, *usual) = (Interval::constant(from.x()[i]), Interval::constant(start_slope[i]));
        }
        let [last, insides @ ..] = &mut self.slopes;
        ode.flow(end, from.x(), last.as_mut());
        for (slope, share) in insides.iter_mut().zip(INSIDE) {
            ode.flow(from.t + share * h, from.x(), slope.as_mut());
        }
        for (i, (usual, &x)) in usual.as_mut().iter_mut().zip(from.x()).enumerate() {
            // Some of these may lie on features that the method's own samples miss, so the least striking counts.
            let ranges = insides.each_ref().map(|slope| usual.including(last.as_ref()[i]).including(slope.as_ref()[i]));
            let seen = ranges.into_iter().fold(ranges[0], |a, b| if b.high - b.low < a.high - a.low { b } else { a });
            *usual = seen.widened(PROMINENCE * (seen.high - seen.low) + scale.allowed(i, x, x, h) / h);
        }
        // By how many of its widths a range passes the usual one. An unknown range does not.
        let excess = |range: Interval, usual: &Interval| {
            f64::max(range.high - usual.high, usual.low - range.low) / (usual.high - usual.low)
        };
        let mut most_excess = |low: f64, high: f64| {
            ode.flow(Interval { low, high }, x.as_ref(), bounds.as_mut());
            bounds.as_ref().iter().zip(usual.as_ref()).map(|(&range, usual)| excess(range, usual)).fold(0.0, f64::max)
        };
        let (mut low, mut high, mut room) = (from.t, end, most_excess(from.t, end));
        for _ in 0..MOST_HALVINGS {
            let middle = low + 0.5 * (high - low);
            if room == 0.0 || middle <= low || middle >= high {
                break;
            }
            if most_excess(middle, middle) > 0.0 {
                return Some(middle);
            }
            let (left, right) = (most_excess(low, middle), most_excess(middle, high));
            (low, high, room) = if left >= right { (low, middle, left) } else { (middle, high, right) };
        }
        None
    }
}
