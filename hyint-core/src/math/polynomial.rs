//! Polynomials in the fraction of a step, which is how every solver hands over its dense output.

/// Tuned: the most coefficients that a dense solution has for one variable.
pub const MAX_TERMS: usize = 24;
/// Tuned: a polynomial with fewer coefficients is evaluated by Horner's rule alone.
const MIN_GROUPED_TERMS: usize = 8;

/// One variable over one step, in powers of the fraction of the step, the lowest first.
#[derive(Clone, Copy, Debug)]
pub struct Polynomial {
    /// Those past the count are zero.
    pub(crate) terms: [f64; MAX_TERMS],
    pub(crate) count: usize,
}

impl Polynomial {
    #[inline]
    pub(crate) fn new(coefficients: &[f64]) -> Self {
        let mut terms = [0.0; MAX_TERMS];
        terms[..coefficients.len()].copy_from_slice(coefficients);
        Self { terms, count: coefficients.len() }
    }

    /// The cubic Hermite interpolant with these values at the ends, and these derivatives times the step.
    #[inline]
    pub(crate) fn hermite(start: f64, end: f64, first: f64, last: f64) -> Self {
        let change = end - start;
        Self::new(&[start, first, 3.0 * change - 2.0 * first - last, first + last - 2.0 * change])
    }

    /// The same over the first `fraction` of the step.
    #[inline]
    pub(crate) fn up_to(mut self, fraction: f64) -> Self {
        if fraction == 1.0 {
            return self;
        }
        let mut power = 1.0;
        for term in &mut self.terms()[1..] {
            power *= fraction;
            *term *= power;
        }
        self
    }

    #[inline]
    pub(crate) fn terms(&mut self) -> &mut [f64] {
        &mut self.terms[..self.count]
    }
}

/// Evaluates a polynomial whose lowest power comes first.
#[inline]
pub(crate) fn evaluate(terms: &[f64], fraction: f64) -> f64 {
    if terms.len() < MIN_GROUPED_TERMS {
        return terms.iter().rev().fold(0.0, |sum, term| sum * fraction + term);
    }
    // Four terms at a time, since a chain through each would keep the processor waiting.
    let ((fours, rest), square) = (terms[1..].as_chunks(), fraction * fraction);
    let (highest, fourth) = (rest.iter().rev().fold(0.0, |sum, term| sum * fraction + term), square * square);
    let next = |sum: f64, &[a, b, c, d]: &[f64; 4]| sum * fourth + ((a + b * fraction) + (c + d * fraction) * square);
    terms[0] + fraction * fours.iter().rev().fold(highest, next)
}
