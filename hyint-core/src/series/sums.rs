//! Sums over the terms of a series. They go by pairs, which nearly every processor can take at once, so a count is even.

use wide::f64x2;

use super::Series;
use crate::solver::MOST_TERMS;

/// Runs the body for each pair from the second up to a count, with the place of its first term as a constant.
macro_rules! later_pairs {
    ($k:ident < $count:ident, $body:block) => {
        const { assert!(MOST_TERMS == 24) };
        'pairs: {
            later_pairs!(@ 'pairs, $k < $count, $body, 2 4 6 8 10 12 14 16 18 20 22);
        }
    };
    (@ $pairs:lifetime, $k:ident < $count:ident, $body:block, $($place:literal)*) => {$(
        let $k = $place;
        $body
        if $count <= $place + 2 {
            break $pairs;
        }
    )*};
}

#[inline(always)]
fn pair(terms: &Series, k: usize) -> f64x2 {
    f64x2::from_array([terms[k], terms[k + 1]])
}

/// The terms after the first, over a whole step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sums {
    pub(crate) change: f64,
    /// The sum of their magnitudes.
    pub(crate) swing: f64,
}

impl Sums {
    /// The terms that rise can add no more than their sum, and likewise those that fall.
    #[inline(always)]
    pub(crate) fn fall_and_rise(self) -> (f64, f64) {
        (0.5 * (self.change - self.swing), 0.5 * (self.change + self.swing))
    }
}

/// Of at least four terms.
#[inline(always)]
pub(crate) fn sums(terms: &Series, count: usize) -> Sums {
    let (mut change, mut swing) = (f64x2::splat(-0.0), f64x2::splat(-0.0));
    later_pairs!(k < count, { (change, swing) = (change + pair(terms, k), swing + pair(terms, k).abs()) });
    let (change, swing) = (change.to_array(), swing.to_array());
    Sums { change: change[0] + change[1] + terms[1], swing: swing[0] + swing[1] + terms[1].abs() }
}

/// Makes series over a step into series over its first `share`.
#[inline(always)]
pub(crate) fn shorten(series: &mut [Series], count: usize, share: f64) {
    let square = f64x2::splat(share * share);
    // Two chains of powers, so that neither is long.
    let (mut powers, fourth) = ([f64x2::from_array([1.0, share]); 2], square * square);
    series.iter_mut().for_each(|terms| terms[1] *= share);
    later_pairs!(k < count, {
        let own = &mut powers[k / 2 % 2];
        *own *= if k == 2 { square } else { fourth };
        for terms in series.iter_mut() {
            [terms[k], terms[k + 1]] = (pair(terms, k) * *own).to_array();
        }
    });
}

/// The value at a fraction `s` of the step, and as many of the slope and of half the second derivative as `N` asks for.
#[inline(always)]
pub(crate) fn value_and_slopes<const N: usize>(terms: &Series, count: usize, s: f64) -> [f64; 3] {
    let square = f64x2::splat(s * s);
    let (mut powers, fourth) = ([f64x2::from_array([1.0, s]), f64x2::from_array([1.0, s]) * square], square * square);
    // These leave out the first pair, and are divided by the square of `s`.
    let mut rows = [f64x2::splat(-0.0); 3];
    later_pairs!(k < count, {
        let (own, order) = (&mut powers[(k / 2 + 1) % 2], k as f64);
        let term = pair(terms, k) * *own;
        *own *= fourth;
        rows[0] += term;
        rows[1] += term * f64x2::from_array([order, order + 1.0]);
        rows[2] += term * f64x2::from_array([0.5 * order * (order - 1.0), 0.5 * order * (order + 1.0)]);
    });
    let [value, slope, bend] = [rows[0].to_array(), rows[1].to_array(), rows[2].to_array()];
    [
        terms[0] + s * (terms[1] + s * (value[0] + value[1])),
        if N > 0 { terms[1] + s * (slope[0] + slope[1]) } else { 0.0 },
        if N > 1 { bend[0] + bend[1] } else { 0.0 },
    ]
}
