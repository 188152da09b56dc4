//! The first root of a polynomial in a step, by its Bernstein coefficients: it has no more roots than they have changes
//! of sign.

use crate::number::Powers;
use crate::solver::{MOST_TERMS, evaluate};

/// A root that is not isolated after this many halvings is left to the scan.
const MOST_HALVINGS: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Root {
    None,
    /// The polynomial is positive up to this fraction of the step, and passes through zero there with this slope.
    At(f64, f64),
    Unclear,
}

/// One over `n` choose `k`.
const INVERSE_BINOMIALS: [[f64; MOST_TERMS]; MOST_TERMS] = {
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

/// Of `sign` times a surface, without its `skipped` lowest terms. What is within `noise` of zero has no sign.
#[inline]
pub(super) fn first_root(surface: &Powers, sign: f64, skipped: usize, noise: f64) -> Root {
    let terms = &surface.polynomial.terms[skipped..surface.polynomial.count];
    let (mut fall, mut size) = (0.0, 0.0);
    for &term in terms {
        (fall, size) = (fall + if sign * term < 0.0 { sign * term } else { 0.0 }, size + term.abs());
    }
    let noise = noise + 4.0 * f64::EPSILON * size;
    if sign * terms[0] + fall > noise + surface.margin {
        return Root::None;
    }
    if !(sign * terms[0] > noise && (size + surface.margin).is_finite()) {
        return Root::Unclear;
    }
    match isolate(terms, sign, noise, surface.margin) {
        Ok(Some((low, guess, high))) => polish(terms, sign, low, guess, high),
        Ok(None) => Root::None,
        Err(()) => Root::Unclear,
    }
}

/// A stretch that holds the first root and no other, with a guess between its ends.
#[inline]
fn isolate(terms: &[f64], sign: f64, noise: f64, margin: f64) -> Result<Option<(f64, f64, f64)>, ()> {
    let (degree, mut points) = (terms.len() - 1, [0.0; MOST_TERMS]);
    let mut sums = [0.0; MOST_TERMS];
    for ((sum, term), weight) in sums.iter_mut().zip(terms).zip(&INVERSE_BINOMIALS[degree]) {
        *sum = sign * term * weight;
    }
    for (row, point) in points[..=degree].iter_mut().enumerate() {
        *point = sums[0];
        for k in 0..degree - row {
            sums[k] += sums[k + 1];
        }
    }
    halve(&points[..=degree], (0.0, 1.0), noise + margin, MOST_HALVINGS)
}

fn halve(points: &[f64], (low, high): (f64, f64), noise: f64, halvings: u32) -> Result<Option<(f64, f64, f64)>, ()> {
    let degree = points.len() - 1;
    // The start is known to be positive, and the margin has not yet grown there.
    let Some(first) = (1..=degree).find(|&k| points[k] <= noise) else { return Ok(None) };
    let stays_down = points[first + 1..].iter().all(|&point| point < -noise);
    if stays_down
        && points[degree] < -noise
        && (first == 1 || points[first] < -noise || points[first - 1] > 4.0 * noise)
    {
        let place = (first - 1) as f64 + points[first - 1] / (points[first - 1] - points[first]);
        return Ok(Some((low, (low + (high - low) * place / degree as f64).min(high), high)));
    }
    if halvings == 0 {
        return Err(());
    }
    let (mut left, mut right, middle) = ([0.0; MOST_TERMS], [0.0; MOST_TERMS], 0.5 * (low + high));
    right[..=degree].copy_from_slice(points);
    for (row, point) in left[..=degree].iter_mut().enumerate() {
        *point = right[0];
        for k in 0..degree - row {
            right[k] = 0.5 * (right[k] + right[k + 1]);
        }
    }
    match halve(&left[..=degree], (low, middle), noise, halvings - 1)? {
        None => halve(&right[..=degree], (middle, high), noise, halvings - 1),
        found => Ok(found),
    }
}

/// Halley's method, kept inside the stretch.
#[inline]
fn polish(terms: &[f64], sign: f64, mut low: f64, mut s: f64, mut high: f64) -> Root {
    if let [start, slope] | [start, slope, 0.0] | [start, slope, 0.0, 0.0] = *terms {
        return Root::At(-start / slope, sign * slope);
    }
    let (mut slopes, mut bends) = ([0.0; MOST_TERMS], [0.0; MOST_TERMS]);
    let mut factor = 0.0;
    for k in 1..terms.len() {
        factor += 1.0;
        slopes[k - 1] = factor * terms[k];
        bends[k] = 0.5 * (factor - 1.0) * slopes[k - 1];
    }
    for _ in 0..16 {
        let (value, slope, bend) =
            (evaluate(terms, s), evaluate(&slopes[..terms.len() - 1], s), evaluate(&bends[2..terms.len()], s));
        if sign * value > 0.0 {
            low = s
        } else {
            high = s
        }
        let step = value * slope / (slope * slope - value * bend);
        if step.abs() <= 1e-5 * s {
            return Root::At(s - step, sign * (slope - 2.0 * bend * step));
        }
        s = if low < s - step && s - step < high { s - step } else { 0.5 * (low + high) };
    }
    Root::Unclear
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Real;
    use crate::solver::Polynomial;

    fn with_roots(roots: &[f64]) -> Root {
        let product = roots
            .iter()
            .fold(Powers::constant(1.0), |product, &root| product * Powers::exact(Polynomial::new(&[root, -1.0])));
        first_root(&product, product.center().signum(), 0, 0.0)
    }

    #[test]
    fn the_first_root_is_found_or_left_alone() {
        for roots in [&[0.3][..], &[0.9, 0.3, 0.6], &[-0.5, 0.3, 0.33, 2.0], &[0.3, 1.5, -1.0, 3.0, 0.8, 0.7]] {
            assert!(
                matches!(with_roots(roots), Root::At(s, slope) if (s - 0.3).abs() < 1e-13 && slope < 0.0),
                "{roots:?}"
            );
        }
        assert_eq!(with_roots(&[1.01, 1.02, -0.01]), Root::None);
        assert_eq!(with_roots(&[0.3, 0.3]), Root::Unclear);
        assert_eq!(with_roots(&[0.3, 0.30001]), Root::Unclear);
    }
}
