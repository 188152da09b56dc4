//! The linear algebra of the search. None of it is generic, so it is compiled once.

use alloc::vec::Vec;

use nalgebra::{Complex, DMatrix, DVector, Dyn, LU, SVD, Schur};

use crate::number::{Binary, Real};

/// A pivot of this share of the largest is rounding error: there is a multiplier of 1.
const SINGULAR: f64 = 1e-11;
const MOST_ROUNDS: usize = 10_000;

/// The factors of the identity less a monodromy matrix.
#[derive(Clone)]
pub(super) enum Factors {
    Regular(LU<f64, Dyn, Dyn>),
    /// Gives the shortest of the best solutions.
    Singular(Option<SVD<f64, Dyn, Dyn>>),
}

impl Factors {
    pub(super) fn new(monodromy: &DMatrix<f64>) -> Self {
        let matrix = DMatrix::identity(monodromy.nrows(), monodromy.nrows()) - monodromy;
        let factors = matrix.clone().lu();
        if factors.u().diagonal().iter().all(|pivot| pivot.abs() > SINGULAR) {
            return Self::Regular(factors);
        }
        Self::Singular(if matrix.amax() > 0.0 {
            SVD::try_new(matrix, true, true, f64::EPSILON, MOST_ROUNDS)
        } else {
            None
        })
    }

    pub(super) fn solve(&self, right: Vec<f64>) -> Vec<f64> {
        let (count, right) = (right.len(), DVector::from_vec(right));
        let solution = match self {
            _ if count == 0 => None,
            Self::Regular(factors) => factors.solve(&right),
            Self::Singular(factors) => factors.as_ref().and_then(|factors| factors.solve(&right, 1e3 * SINGULAR).ok()),
        };
        solution.map_or_else(|| alloc::vec![0.0; count], |solution| solution.data.into())
    }
}

pub(super) fn modulus(number: &Complex<f64>) -> f64 {
    number.re.binary(Binary::Hypot, number.im)
}

/// The same map on all but one direction, which it takes to zero.
pub(super) fn deflated(matrix: &DMatrix<f64>, direction: Vec<f64>) -> DMatrix<f64> {
    if direction.is_empty() {
        return matrix.clone();
    }
    let direction = DVector::from_vec(direction);
    let pivot = direction.iamax();
    let share = if direction[pivot] == 0.0 { 0.0 } else { 1.0 / direction[pivot] };
    (matrix - direction * share * matrix.row(pivot)).remove_row(pivot).remove_column(pivot)
}

/// The largest first, and of a pair the one above the real axis.
pub(super) fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    let count = matrix.nrows();
    if count == 0 || matrix.amax() == 0.0 {
        return Some(alloc::vec![Complex::new(0.0, 0.0); count]);
    }
    // The QR iteration can stall on a matrix with much structure. A reflection takes that away.
    let mut values = (0..4).find_map(|attempt| {
        let normal = DVector::from_fn(count, |i, _| ((i + 1) * (i + attempt) % 7 + 1) as f64).normalize();
        let mirror =
            DMatrix::identity(count, count) - &normal * normal.transpose() * if attempt == 0 { 0.0 } else { 2.0 };
        let schur =
            Schur::try_new(&mirror * matrix * &mirror, f64::EPSILON * (1 << (2 * attempt)) as f64, MOST_ROUNDS)?;
        let values: Vec<_> = schur.complex_eigenvalues().iter().copied().collect();
        values.iter().all(|value| modulus(value).is_finite()).then_some(values)
    })?;
    values.sort_by(|a, b| modulus(b).total_cmp(&modulus(a)).then(b.im.total_cmp(&a.im)));
    Some(values)
}
