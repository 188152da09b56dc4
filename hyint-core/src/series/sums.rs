//! Sums over the terms of a series. They go by pairs, which every processor can take at once, so a count is even.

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

#[inline(always)]
pub(crate) fn sums(terms: &[f64]) -> Sums {
    let (mut change, mut swing) = ([0.0; 2], [0.0; 2]);
    for pair in terms[2..].as_chunks::<2>().0.iter().rev() {
        for side in 0..2 {
            change[side] += pair[side];
            swing[side] += pair[side].abs();
        }
    }
    Sums { change: change[0] + change[1] + terms[1], swing: swing[0] + swing[1] + terms[1].abs() }
}

/// Makes series over a step into series over its first `share`.
#[inline(always)]
pub(crate) fn shorten(series: &mut [super::Series], count: usize, share: f64) {
    let (mut powers, square) = ([1.0, share], share * share);
    for pair in 0..(count / 2).min(crate::solver::MOST_TERMS / 2) {
        for terms in series.iter_mut() {
            [terms[2 * pair], terms[2 * pair + 1]] = [terms[2 * pair] * powers[0], terms[2 * pair + 1] * powers[1]];
        }
        powers = [powers[0] * square, powers[1] * square];
    }
}

/// The value at a fraction `s` of the step, and as many of the slope and of half the second derivative as `N` asks for.
#[inline(always)]
pub(crate) fn value_and_slopes<const N: usize>(terms: &[f64], s: f64) -> [f64; 3] {
    // The even and the odd terms are two polynomials in the square.
    let (mut rows, square) = ([[0.0; 2]; 3], s * s);
    for pair in terms.as_chunks::<2>().0.iter().rev() {
        for row in (0..=N).rev() {
            let lower = if row == 0 { *pair } else { rows[row - 1] };
            rows[row] = [rows[row][0] * square + lower[0], rows[row][1] * square + lower[1]];
        }
    }
    let [[even, odd], [even_slope, odd_slope], [even_bend, odd_bend]] = rows;
    let bend = even_slope + 3.0 * s * odd_slope + 4.0 * square * (even_bend + s * odd_bend);
    [even + s * odd, odd + 2.0 * s * (even_slope + s * odd_slope), bend]
}
