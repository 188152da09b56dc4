//! Sums over the terms of a series. They go by pairs, which most processors take at once, so a count is even.

use wide::f64x2;

use super::Series;
use crate::math::MAX_TERMS;

/// Runs the body for each pair from the second up to a count, with the index of its first term as a constant.
macro_rules! later_pairs {
    ($k:ident < $count:ident, $body:block) => {
        const { assert!(MAX_TERMS == 24) };
        'pairs: {
            later_pairs!(@ 'pairs, $k < $count, $body, 2 4 6 8 10 12 14 16 18 20 22);
        }
    };
    (@ $pairs:lifetime, $k:ident < $count:ident, $body:block, $($index:literal)*) => {$(
        let $k = $index;
        $body
        if $count <= $index + 2 {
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

/// The sums of a series of at least four terms.
#[inline(always)]
pub(crate) fn sums(terms: &Series, count: usize) -> Sums {
    sums_of([terms], count)[0]
}

/// The same for a few series at once.
#[inline(always)]
pub(crate) fn sums_of<const K: usize>(series: [&Series; K], count: usize) -> [Sums; K] {
    let mut tallies = [Tally::new(); K];
    later_pairs!(k < count, {
        for i in 0..K {
            tallies[i].add(pair(series[i], k));
        }
    });
    core::array::from_fn(|i| tallies[i].with(series[i][1]))
}

/// Makes a few series over a step into series over its first `fraction`, and gives their sums.
#[inline(always)]
pub(crate) fn shorten<const K: usize>(series: &mut [Series; K], count: usize, fraction: f64) -> [Sums; K] {
    let (square, mut tallies) = (f64x2::splat(fraction * fraction), [Tally::new(); K]);
    // Two chains of powers, so that neither is long.
    let (mut powers, fourth) = ([f64x2::from_array([1.0, fraction]); 2], square * square);
    later_pairs!(k < count, {
        let own = &mut powers[k / 2 % 2];
        *own *= if k == 2 { square } else { fourth };
        for i in 0..K {
            let shortened = pair(&series[i], k) * *own;
            [series[i][k], series[i][k + 1]] = shortened.to_array();
            tallies[i].add(shortened);
        }
    });
    core::array::from_fn(|i| {
        series[i][1] *= fraction;
        tallies[i].with(series[i][1])
    })
}

/// Sums in the making, of the even terms and of the odd ones.
#[derive(Clone, Copy)]
struct Tally {
    change: f64x2,
    swing: f64x2,
}

impl Tally {
    #[inline(always)]
    fn new() -> Self {
        Self { change: f64x2::splat(-0.0), swing: f64x2::splat(-0.0) }
    }

    #[inline(always)]
    fn add(&mut self, pair: f64x2) {
        (self.change, self.swing) = (self.change + pair, self.swing + pair.abs());
    }

    #[inline(always)]
    fn with(self, derivative: f64) -> Sums {
        let (change, swing) = (self.change.to_array(), self.swing.to_array());
        Sums { change: change[0] + change[1] + derivative, swing: swing[0] + swing[1] + derivative.abs() }
    }
}

/// The value and the derivative at a fraction `s` of the step, by Horner's rule. It takes the fewest operations but
/// makes them wait for each other, so it suits several series in a row.
#[inline(always)]
pub(crate) fn value_and_derivative(terms: &Series, count: usize, s: f64) -> [f64; 2] {
    let (square, mut k) = (f64x2::splat(s * s), count.clamp(4, MAX_TERMS) - 2);
    let mut derivative = pair(terms, k);
    let mut value = derivative * square + pair(terms, k - 2);
    while k >= 4 {
        k -= 2;
        (value, derivative) = (value * square + pair(terms, k - 2), derivative * square + value);
    }
    let ([even, odd], [even_derivative, odd_derivative]) = (value.to_array(), derivative.to_array());
    [even + s * odd, odd + (s + s) * (even_derivative + s * odd_derivative)]
}

/// The value at a fraction `s` of the step, its derivative and half its second derivative: the first `N` of these.
#[inline(always)]
pub(crate) fn value_and_derivatives<const N: usize>(terms: &Series, count: usize, s: f64) -> [f64; 3] {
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
    let [value, derivative, quadratic] = [rows[0].to_array(), rows[1].to_array(), rows[2].to_array()];
    [
        terms[0] + s * (terms[1] + s * (value[0] + value[1])),
        if N > 0 { terms[1] + s * (derivative[0] + derivative[1]) } else { 0.0 },
        if N > 1 { quadratic[0] + quadratic[1] } else { 0.0 },
    ]
}
