//! The first root of a polynomial in a step. Most are monotone. Any other has no more roots than its Bernstein
//! coefficients have changes of sign.

use crate::series::{Series, sums, value_and_slopes};
use crate::solver::MOST_TERMS;

/// A root that is not isolated after this many halvings is left to the scan.
const MOST_HALVINGS: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Root {
    None,
    /// The polynomial is positive up to about this fraction of the step, and passes through zero there.
    At(f64),
    Unclear,
}

/// One over `n` choose `k`.
static INVERSE_BINOMIALS: [Series; MOST_TERMS] = {
    let (mut table, mut n) = ([[1.0; MOST_TERMS]; MOST_TERMS], 0);
    while n < MOST_TERMS {
        let mut k = 1;
        while k <= n {
            table[n][k] = table[n][k - 1] * k as f64 / (n + 1 - k) as f64;
            k += 1;
        }
        n += 1;
    }
    table
};

/// Of `sign` times an even number of terms. What is within `noise` of zero has no sign, and past the start the
/// polynomial may be off by `margin` more.
#[inline(always)]
pub(super) fn first_root(terms: &[f64], sign: f64, noise: f64, margin: f64) -> Root {
    let (start, sums) = (sign * terms[0], sums(terms));
    let (end, noise) = (start + sign * sums.change, noise + 4.0 * f64::EPSILON * (start.abs() + sums.swing));
    if 0.5 * (start + end - sums.swing) > noise + margin {
        return Root::None;
    }
    if !(start > noise && (sums.swing + margin).is_finite()) {
        return Root::Unclear;
    }
    // The terms that rise cannot outweigh the slope.
    let rise = 0.5 * (sign * sums.change + sums.swing);
    if sign * terms[1] + terms.len() as f64 * rise < 0.0 && end < -(noise + margin) {
        let is_line = sums.swing == terms[1].abs();
        return if is_line {
            Root::At(start / (start - end))
        } else {
            polish(terms, sign, 0.0, first_guess(terms, sign), 1.0)
        };
    }
    isolate(terms, sign, noise + margin)
}

/// The root of the first three terms, if they have one in the step.
#[inline(always)]
fn first_guess(terms: &[f64], sign: f64) -> f64 {
    let [start, slope, bend] = [0, 1, 2].map(|k| sign * terms[k]);
    let guess = start * slope / (start * bend - slope * slope);
    if guess > 0.0 && guess < 1.0 { guess } else { 1.0 }
}

#[inline(never)]
fn isolate(terms: &[f64], sign: f64, noise: f64) -> Root {
    let found = match terms.len() {
        ..=4 => halve(&bernstein::<4>(terms, sign), (0.0, 1.0), noise, MOST_HALVINGS),
        5..=8 => halve(&bernstein::<8>(terms, sign), (0.0, 1.0), noise, MOST_HALVINGS),
        9..=16 => halve(&bernstein::<16>(terms, sign), (0.0, 1.0), noise, MOST_HALVINGS),
        _ => halve(&bernstein::<MOST_TERMS>(terms, sign), (0.0, 1.0), noise, MOST_HALVINGS),
    };
    match found {
        Ok(Some((low, guess, high))) => polish(terms, sign, low, guess, high),
        Ok(None) => Root::None,
        Err(()) => Root::Unclear,
    }
}

#[inline(always)]
fn bernstein<const N: usize>(terms: &[f64], sign: f64) -> [f64; N] {
    // Column `k` is what power `k` adds to each point.
    let weights: &[[f64; N]; N] = &const {
        let (mut table, mut k) = ([[0.0; N]; N], 0);
        while k < N {
            let mut point = k;
            while point < N {
                table[k][point] = INVERSE_BINOMIALS[N - 1][k] / INVERSE_BINOMIALS[point][k];
                point += 1;
            }
            k += 1;
        }
        table
    };
    let mut points = [0.0; N];
    macro_rules! columns {
        ($($first:literal)*) => {$(
            for (&term, column) in terms.iter().zip(weights).skip($first).take(4) {
                for point in $first..N {
                    points[point] += sign * term * column[point];
                }
            }
        )*};
    }
    columns!(0 4 8 12 16 20);
    points
}

/// A stretch that holds the first root and no other, with a guess between its ends.
fn halve<const N: usize>(
    points: &[f64; N],
    (low, high): (f64, f64),
    noise: f64,
    halvings: u32,
) -> Result<Option<(f64, f64, f64)>, ()> {
    // The start is known to be positive, and the margin has not yet grown there.
    let Some(first) = (1..N).find(|&k| points[k] <= noise) else { return Ok(None) };
    let stays_down = points[first + 1..].iter().all(|&point| point < -noise);
    if stays_down && points[N - 1] < -noise && (first == 1 || points[first] < -noise || points[first - 1] > 4.0 * noise)
    {
        let place = (first - 1) as f64 + points[first - 1] / (points[first - 1] - points[first]);
        return Ok(Some((low, (low + (high - low) * place / (N - 1) as f64).min(high), high)));
    }
    if halvings == 0 {
        return Err(());
    }
    let (mut left, mut right, middle) = (*points, *points, 0.5 * (low + high));
    for (row, point) in left.iter_mut().enumerate() {
        *point = right[0];
        for k in 1..N - row {
            right[k - 1] = 0.5 * (right[k - 1] + right[k]);
        }
    }
    match halve(&left, (low, middle), noise, halvings - 1)? {
        None => halve(&right, (middle, high), noise, halvings - 1),
        found => Ok(found),
    }
}

/// Halley's method, kept inside the stretch. It leaves the last digits to the caller, who has the surface itself.
#[inline]
fn polish(terms: &[f64], sign: f64, mut low: f64, mut s: f64, mut high: f64) -> Root {
    for _ in 0..16 {
        let [value, slope, bend] = value_and_slopes::<2>(terms, s);
        (low, high) = if sign * value > 0.0 { (s, high) } else { (low, s) };
        let (newton, curve) = (value / slope, bend / slope);
        let step = newton / (1.0 - newton * curve);
        if newton.abs() <= 1e-3 * s {
            return Root::At(s - step);
        }
        s = if low < s - step && s - step < high { s - step } else { 0.5 * (low + high) };
    }
    Root::Unclear
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_roots(roots: &[f64]) -> Root {
        let mut terms = [0.0; 8];
        terms[0] = 1.0;
        for root in roots {
            terms = core::array::from_fn(|k| root * terms[k] - if k > 0 { terms[k - 1] } else { 0.0 });
        }
        first_root(&terms, terms[0].signum(), 0.0, 0.0)
    }

    #[test]
    fn the_first_root_is_found_or_left_alone() {
        for roots in [&[0.3][..], &[0.9, 0.3, 0.6], &[-0.5, 0.3, 0.33, 2.0], &[0.3, 1.5, -1.0, 3.0, 0.8, 0.7]] {
            assert!(matches!(with_roots(roots), Root::At(s) if (s - 0.3).abs() < 1e-7), "{roots:?}");
        }
        assert_eq!(with_roots(&[1.01, 1.02, -0.01]), Root::None);
        assert_eq!(with_roots(&[0.3, 0.3]), Root::Unclear);
        assert_eq!(with_roots(&[0.3, 0.30001]), Root::Unclear);
    }
}
