//! Steps by the Taylor series of the solution. The last terms tell the length, and the series is the dense output.

use super::scale::Scale;
use crate::number::{Interval, Real};
use crate::series::Series;
use crate::size::{Sample, Size, Vector};
use crate::solver::{MOST_TERMS, Polynomial, evaluate};
use crate::system::{Analytic, Ode};

const MOST_GROWTH: f64 = 10.0;
/// The series is computed for a guess at the step. If that was too long by more than this, it is computed again.
const LEAST_SHARE: f64 = 0.05;

#[derive(Clone)]
pub struct Expansion<N: Size> {
    /// In powers of the fraction of `guess`.
    series: N::Array<Series>,
    guess: f64,
    order: usize,
    most_order: usize,
    slope: Vector<N>,
}

/// A step that holds.
pub(super) struct Stride {
    /// The length that the next may have.
    pub(super) next: f64,
    /// As in `Estimate`, but zero unless the series shows the signs of stiffness.
    pub(super) stiffness: f64,
}

/// A bound on `ratio` to the power `-1 / degree` from below, within a few percent.
#[inline]
fn shrinkage(ratio: f64, degree: f64) -> f64 {
    // Read as an integer, a float is nearly its logarithm.
    const ONE: f64 = (1023u64 << 52) as f64;
    let logarithm = ratio.to_bits() as i64 as f64 - ONE;
    0.93 * f64::from_bits((ONE - logarithm / degree) as i64 as u64)
}

#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

impl<N: Size> Expansion<N> {
    pub(super) fn new(size: N, tolerance: f64) -> Self {
        let digits = -Real::smooth(tolerance, crate::number::Smooth::Log10);
        let most_order = ((6.0 + 1.5 * digits) as usize).clamp(10, MOST_TERMS - 1);
        Self { series: size.filled([0.0; MOST_TERMS]), guess: f64::NAN, order: 0, most_order, slope: size.filled(0.0) }
    }

    /// The size of a variable over the step, by the terms that are early enough to be trusted.
    #[inline(always)]
    fn size(terms: &Series) -> f64 {
        larger(larger(terms[0].abs(), terms[1].abs()), larger(terms[2].abs(), terms[3].abs()))
    }

    /// Tries a step of about `guess` that ends at `limit` or before. It fails where the series is of no use, as at a
    /// root of zero.
    #[inline(always)]
    pub(super) fn step(
        &mut self,
        ode: &impl Ode<Size = N>,
        from: &Sample<N>,
        (mut guess, limit): (f64, f64),
        scale: &Scale<N>,
        to: &mut Sample<N>,
    ) -> Option<Stride> {
        let (room, wanted) = (limit - from.t, guess);
        for _ in 0..4 {
            guess = if room <= 1.5 * guess { room } else { guess };
            let (ratio, worst) = self.expand(ode, from, guess, guess == room, scale);
            let (order, is_cut_short) = (self.order, self.order < self.most_order);
            // A shorter step has smaller early terms too, so it gains fewer powers than the order.
            let share = shrinkage(ratio, (if ratio > 1.0 && !is_cut_short { order - 4 } else { order }) as f64);
            let share = if is_cut_short { 1.0 } else { share.min(MOST_GROWTH) };
            if !(ratio < f64::INFINITY && share >= LEAST_SHARE) {
                guess *= if ratio < f64::INFINITY { share } else { 1e-4 };
                continue;
            }
            let arrives = share * guess >= room;
            to.t = if arrives { limit } else { from.t + share * guess };
            let fraction = if arrives && guess == room { 1.0 } else { (to.t - from.t) / guess };
            let mut zero = 0.0;
            for (end, terms) in to.x.as_mut().iter_mut().zip(self.series.as_ref()) {
                *end = evaluate(&terms[..=order], fraction);
                zero += 0.0 * *end;
            }
            let is_doubtful = match ode.analytic() {
                Analytic::Linear => false,
                Analytic::Tame => is_cut_short || share > 2.0,
                _ => true,
            };
            if zero != 0.0 || to.t <= from.t || is_doubtful && !self.meets_flow(ode, from, fraction, scale, to) {
                guess *= 0.25 * fraction;
                continue;
            }
            let next = if is_cut_short { wanted.max(guess * if arrives { 1.0 } else { 4.0 }) } else { share * guess };
            let stiffness = if is_cut_short || arrives { 0.0 } else { self.stiffness(worst, fraction) };
            return Some(Stride { next, stiffness });
        }
        None
    }

    /// Computes the series, and gives the worst of the last terms as a multiple of what is allowed, with its variable.
    #[inline(always)]
    fn expand(
        &mut self,
        ode: &impl Ode<Size = N>,
        from: &Sample<N>,
        guess: f64,
        is_last: bool,
        scale: &Scale<N>,
    ) -> (f64, usize) {
        for (terms, &x) in self.series.as_mut().iter_mut().zip(from.x()) {
            terms[0] = x;
        }
        let tail = |terms: &Series, order: usize| terms[order].abs() + terms[order - 1].abs();
        // More terms would make for a longer step, unless this one reaches the limit or the series has ended.
        let (most, share) = (self.most_order, f64::from(u8::from(is_last)));
        let order = ode.expand(
            from.t,
            guess,
            self.series.as_mut(),
            #[inline(always)]
            |series: &[Series], order: usize| {
                if order >= 10 && order >= most {
                    return true;
                }
                let is_small =
                    |(terms, relative): (&Series, &f64)| tail(terms, order) <= share * relative * Self::size(terms);
                matches!(order, 4 | 6 | 8 | 10 | 13 | 16) && series.iter().zip(scale.relative.as_ref()).all(is_small)
            },
        );
        (self.guess, self.order) = (guess, order);
        let mut worst = (0.0, 0);
        for (i, terms) in self.series.as_ref().iter().enumerate().filter(|_| order == most) {
            // One that rises late out of zero has only its middle terms to be judged by.
            let size = Self::size(terms);
            let size = if size > 0.0 {
                size
            } else {
                terms[..order / 2].iter().fold(0.0, |size, term| larger(size, term.abs()))
            };
            let ratio = tail(terms, order) / scale.allowed_by_size(i, size);
            if ratio > worst.0 || ratio.is_nan() {
                worst = (ratio, i);
            }
        }
        worst
    }

    /// Whether the slope of the series at its end is that of the flow. Terms can vanish that later ones follow.
    #[inline(never)]
    fn meets_flow(
        &mut self,
        ode: &impl Ode,
        from: &Sample<N>,
        fraction: f64,
        scale: &Scale<N>,
        to: &Sample<N>,
    ) -> bool {
        ode.flow(to.t, to.x(), self.slope.as_mut());
        self.series.as_ref().iter().zip(self.slope.as_ref()).enumerate().all(|(i, (terms, slope))| {
            let own = (1..=self.order).rev().fold(0.0, |sum, k| sum * fraction + k as f64 * terms[k]) * fraction;
            let size = larger(larger(from.x()[i].abs(), to.x()[i].abs()), own.abs());
            (own - (to.t - from.t) * slope).abs() <= 4.0 * MOST_TERMS as f64 * scale.allowed_by_size(i, size)
        })
    }

    /// In a stiff model the last terms are those of a fast process that has died away, so the middle ones are hardly
    /// larger. In a smooth one they are the solution's own.
    #[inline]
    fn stiffness(&self, variable: usize, fraction: f64) -> f64 {
        let (terms, order) = (&self.series.as_ref()[variable], self.order);
        let [middle, last] = [order / 2, order].map(|k| terms[k].abs() + terms[k - 1].abs());
        let is_stiff = middle <= 4.0 * last * (2.0 * fraction).powi((order - order / 2) as i32);
        if is_stiff && last > 0.0 { 0.3 * order as f64 } else { 0.0 }
    }

    #[inline]
    pub(super) fn value(&self, variable: usize, elapsed: f64) -> f64 {
        evaluate(&self.series.as_ref()[variable][..=self.order], elapsed / self.guess)
    }

    #[inline]
    pub(super) fn polynomial(&self, variable: usize, length: f64) -> Polynomial {
        Polynomial::of_series(&self.series.as_ref()[variable], self.order + 1).up_to(length / self.guess)
    }

    /// The terms that rise can add no more than their sum, and likewise those that fall.
    #[inline]
    pub(super) fn hull(&self, variable: usize, length: f64) -> Interval {
        let (terms, fraction) = (&self.series.as_ref()[variable], length / self.guess);
        let (mut rise, mut fall, mut power) = (0.0, 0.0, fraction);
        for &term in &terms[1..=self.order] {
            let up = larger(0.0, term);
            (rise, fall, power) = (rise + up * power, fall + (term - up) * power, power * fraction);
        }
        Interval { low: terms[0] + fall, high: terms[0] + rise }
    }
}
