//! Gaussian elimination in place, for real and complex matrices that are stored row by row.

use core::ops::{Mul, Neg, Sub};

use nalgebra::Complex;

pub(super) trait Scalar:
    Copy + Sub<Output = Self> + Mul<Output = Self> + Neg<Output = Self> + From<f64>
{
    fn size(self) -> f64;
    fn inverse(self) -> Self;
}

impl Scalar for f64 {
    #[inline]
    fn size(self) -> f64 {
        self.abs()
    }

    #[inline]
    fn inverse(self) -> Self {
        1.0 / self
    }
}

impl Scalar for Complex<f64> {
    #[inline]
    fn size(self) -> f64 {
        self.re.abs() + self.im.abs()
    }

    /// Scaled first, since the squares may overflow.
    #[inline]
    fn inverse(self) -> Self {
        let factor = 1.0 / self.size();
        let unit = self.scale(factor);
        unit.conj().scale(factor / unit.norm_sqr())
    }
}

/// Factors `shift - jacobian`. The diagonal is left inverted. A singular matrix gives solutions that are not finite.
#[inline]
pub(super) fn factor<T: Scalar>(shift: T, jacobian: &[f64], matrix: &mut [T], pivots: &mut [usize]) {
    let n = pivots.len();
    for (entry, &value) in matrix.iter_mut().zip(jacobian) {
        *entry = T::from(-value);
    }
    for k in 0..n {
        matrix[k * n + k] = shift - T::from(jacobian[k * n + k]);
    }
    for k in 0..n {
        let larger =
            |best: usize, row: usize| if matrix[row * n + k].size() > matrix[best * n + k].size() { row } else { best };
        pivots[k] = (k + 1..n).fold(k, larger);
        for column in (k..n).filter(|_| pivots[k] != k) {
            matrix.swap(k * n + column, pivots[k] * n + column);
        }
        let (above, below) = matrix.split_at_mut((k + 1) * n);
        let pivot_row = &mut above[k * n..];
        pivot_row[k] = pivot_row[k].inverse();
        for row in below.chunks_exact_mut(n).filter(|row| row[k].size() != 0.0) {
            let factor = row[k] * pivot_row[k];
            row[k] = factor;
            for (entry, &upper) in row[k + 1..].iter_mut().zip(&pivot_row[k + 1..]) {
                *entry = *entry - factor * upper;
            }
        }
    }
}

/// Replaces the right side with the solution.
#[inline]
pub(super) fn solve<T: Scalar>(matrix: &[T], pivots: &[usize], x: &mut [T]) {
    let n = x.len();
    for k in 0..n {
        x.swap(k, pivots[k]);
        for row in k + 1..n {
            x[row] = x[row] - matrix[row * n + k] * x[k];
        }
    }
    for k in (0..n).rev() {
        x[k] = (k + 1..n).fold(x[k], |rest, column| rest - matrix[k * n + column] * x[column]) * matrix[k * n + k];
    }
}
