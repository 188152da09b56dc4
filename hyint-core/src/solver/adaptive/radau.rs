//! The Radau IIA methods: implicit collocation, L-stable, of order 5, 9 or 13.
//!
//! The error is judged by the defect of the collocation polynomial between two nodes. Unlike the usual estimate, that
//! also covers the dense output of a stiff variable, which is where events are looked for.

use nalgebra::Complex;

use super::dense::MOST_DEGREE as MOST_STAGES;
use super::lu::{factor, solve};
use super::method::{Attempt, Estimate, Method, Trial};
use super::radau_tables::{ORDER_5, ORDER_9, ORDER_13, Tableau};
use crate::number::{Dual, Real};
use crate::size::{Sample, Size, Vector, first_not_finite};
use crate::system::Ode;

const MOST_ITERATIONS: u32 = 12;
/// Newton's method stops when its error is this share of what the step is allowed.
const NEWTON_SHARE: f64 = 0.02;
/// No node is at the step's start, so this share of the defect there is added, to see a corner before the first node.
const START_SHARE: f64 = 0.02;
/// With slower convergence than this, the next step gets a new Jacobian.
const SLOW_RATE: f64 = 0.02;
/// So it does if the Jacobian at the step's end would change the estimate of the error by this share.
const MOST_MISMATCH: f64 = 0.25;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Jacobian {
    /// It is from the start of this step.
    Fresh,
    Usable,
    Stale,
}

/// A factored matrix and its pivots.
type Factors<N, T> = (<N as Size>::Matrix<T>, <N as Size>::Array<usize>);

#[derive(Clone)]
pub struct Implicit<N: Size> {
    tableau: &'static Tableau,
    jacobian: N::Matrix<f64>,
    age: Jacobian,
    /// An estimate of its largest eigenvalue's size.
    fastest_rate: f64,
    /// The factors for each eigenvalue of the tableau, and the step that they are for.
    real: Factors<N, f64>,
    complex: [Factors<N, Complex<f64>>; MOST_STAGES / 2],
    factored_for: f64,
    /// The changes of the variables at the nodes.
    changes: [Vector<N>; MOST_STAGES],
    work: [Vector<N>; MOST_STAGES],
    point: Vector<N>,
    pair: N::Array<Complex<f64>>,
    duals: [N::Array<Dual<f64>>; 2],
    /// Whether the dense output is that of a step which ended where this one starts.
    continues: bool,
}

/// One row of a tableau's matrix, times the values of one variable.
#[inline(always)]
fn row_times<const S: usize>(matrix: &[f64], row: usize, values: &[f64; S]) -> f64 {
    matrix[row * S..][..S].iter().zip(values).map(|(weight, value)| weight * value).sum()
}

#[inline(always)]
fn across<const S: usize, V: AsRef<[f64]>>(stages: &[V; MOST_STAGES], i: usize) -> [f64; S] {
    core::array::from_fn(|stage| stages[stage].as_ref()[i])
}

impl<N: Size> Implicit<N> {
    #[inline(never)]
    fn differentiate(&mut self, ode: &impl Ode, trial: &Trial<N>) {
        let (from, [x, slope], n) = (trial.from, &mut self.duals, trial.from.x().len());
        for (dual, &value) in x.as_mut().iter_mut().zip(from.x()) {
            *dual = Dual::constant(value);
        }
        for column in 0..n {
            x.as_mut()[column].slope = 1.0;
            ode.flow(Dual::constant(from.t), x.as_ref(), slope.as_mut());
            x.as_mut()[column].slope = 0.0;
            for (row, dual) in slope.as_ref().iter().enumerate() {
                // A root is infinitely steep at zero, and Newton's method does better without that.
                self.jacobian.as_mut()[row * n + column] = if dual.slope.is_finite() { dual.slope } else { 0.0 };
            }
        }
        (self.age, self.factored_for) = (Jacobian::Fresh, f64::NAN);

        // Power iteration. An even number of rounds also suits a pair of imaginary eigenvalues.
        let [vector, image, ..] = &mut self.work;
        for (i, entry) in vector.as_mut().iter_mut().enumerate() {
            *entry = trial.scale.allowed(i, from.x()[i], 0.0, 0.0) * (1.0 + (i * i % 7) as f64 / 3.0);
        }
        let mut sizes = [0.0; 6];
        for size in &mut sizes {
            for (entry, row) in image.as_mut().iter_mut().zip(self.jacobian.as_ref().chunks_exact(n.max(1))) {
                *entry = row.iter().zip(vector.as_ref()).map(|(a, b)| a * b).sum();
                *size = entry.abs().max(*size);
            }
            for (entry, image) in vector.as_mut().iter_mut().zip(image.as_ref()) {
                *entry = if *size > 0.0 { image / *size } else { 0.0 };
            }
        }
        self.fastest_rate = sizes[4].powf(0.5) * sizes[5].powf(0.5);
    }

    fn factor(&mut self, h: f64) {
        let (eigenvalues, jacobian) = (self.tableau.eigenvalues, self.jacobian.as_ref());
        factor(eigenvalues[0] / h, jacobian, self.real.0.as_mut(), self.real.1.as_mut());
        for ((matrix, pivots), parts) in self.complex.iter_mut().zip(eigenvalues[1..].chunks_exact(2)) {
            factor(Complex::new(parts[0] / h, parts[1] / h), jacobian, matrix.as_mut(), pivots.as_mut());
        }
        self.factored_for = h;
    }

    /// What a variable may be off by. A stiff one forgets its rounding errors before the step ends.
    #[inline]
    fn allowed(&self, trial: &Trial<N>, i: usize, change: f64) -> f64 {
        let (h, start) = (trial.to.t - trial.from.t, trial.from.x()[i]);
        let damping = self.jacobian.as_ref()[i * (trial.from.x().len() + 1)].abs();
        trial.scale.allowed(i, start, start + change, h / (1.0 + h * damping))
    }

    fn slope_at(&mut self, ode: &impl Ode, from: &Sample<N>, t: f64, stage: usize) -> Result<(), Attempt> {
        for ((point, start), change) in self.point.as_mut().iter_mut().zip(from.x()).zip(self.changes[stage].as_ref()) {
            *point = start + change;
        }
        ode.flow(t, self.point.as_ref(), self.work[stage].as_mut());
        first_not_finite(self.work[stage].as_ref()).map_or(Ok(()), |variable| Err(Attempt::NotFinite(variable, true)))
    }

    /// Solves the collocation equations by Newton's method with a fixed Jacobian, and gives its rate of convergence.
    fn collocate<const S: usize>(&mut self, ode: &impl Ode, trial: &Trial<N>) -> Result<f64, Attempt> {
        let (from, h, tableau) = (trial.from, trial.to.t - trial.from.t, self.tableau);
        let (n, mut last_size, mut iterations) = (from.x().len(), f64::NAN, 0);
        loop {
            for stage in 0..S {
                self.slope_at(ode, from, from.t + tableau.nodes[stage] * h, stage)?;
            }
            for i in 0..n {
                let changes = across::<S, _>(&self.changes, i);
                let defect =
                    |stage: usize| self.work[stage].as_ref()[i] - row_times(tableau.slopes, stage, &changes) / h;
                let defects: [f64; S] = core::array::from_fn(defect);
                for row in 0..S {
                    self.work[row].as_mut()[i] = row_times(tableau.split, row, &defects);
                }
                // Past this point an overflow would spread to variables that are not at fault.
                if !across::<S, _>(&self.work, i).iter().sum::<f64>().is_finite() {
                    return Err(Attempt::NotFinite(i, false));
                }
            }
            solve(self.real.0.as_ref(), self.real.1.as_ref(), self.work[0].as_mut());
            for ((matrix, pivots), [re, im]) in self.complex.iter().zip(self.work[1..S].as_chunks_mut().0) {
                for (i, entry) in self.pair.as_mut().iter_mut().enumerate() {
                    *entry = Complex::new(re.as_ref()[i], im.as_ref()[i]);
                }
                solve(matrix.as_ref(), pivots.as_ref(), self.pair.as_mut());
                for (i, entry) in self.pair.as_ref().iter().enumerate() {
                    (re.as_mut()[i], im.as_mut()[i]) = (entry.re, entry.im);
                }
            }

            let (mut size, mut worst, mut has_woken) = (0.0, 0, false);
            for i in 0..n {
                let (solved, mut correction) = (across::<S, _>(&self.work, i), 0.0);
                let was_zero = from.x()[i] == 0.0 && self.changes[S - 1].as_ref()[i] == 0.0;
                for stage in 0..S {
                    let step = row_times(tableau.join, stage, &solved);
                    self.changes[stage].as_mut()[i] += step;
                    correction += step.abs();
                }
                let ratio = correction / S as f64 / self.allowed(trial, i, self.changes[S - 1].as_ref()[i]);
                if ratio.is_nan() {
                    return Err(Attempt::Diverged(i));
                }
                has_woken |= was_zero && ratio > 0.0;
                if ratio > size {
                    (size, worst) = (ratio, i);
                }
            }
            // A variable that has only now left zero says nothing of convergence, and that happens once to each.
            let rate = if has_woken { f64::NAN } else { size / last_size };
            iterations += u32::from(!has_woken);
            if size <= NEWTON_SHARE * 0.1 || rate < 1.0 && size * rate <= NEWTON_SHARE * (1.0 - rate) {
                return Ok(rate);
            }
            // What is left when it stalls this near is rounding error.
            if rate >= 0.9 && size <= 0.3 {
                return Ok(0.0);
            }
            if iterations >= MOST_ITERATIONS || rate >= if iterations > 2 { 0.9 } else { 2.0 } {
                return Err(Attempt::Diverged(worst));
            }
            last_size = size;
        }
    }

    /// The error in `work[0]` is a defect that the factored Jacobian has damped. Where the model has lost its stiffness
    /// since, as a diode does when it blocks, that hides any error and makes Newton's method look converged.
    ///
    /// So this undoes the damping with the true Jacobian at `end`, and does it again with the factored one. The result,
    /// in `work[2]`, falls short of the error by the factor by which that is too small.
    #[inline(never)]
    fn check_damping(&mut self, ode: &impl Ode, end: &Sample<N>, h: f64) {
        let ([error, _, echo, ..], [x, slope]) = (&mut self.work, &mut self.duals);
        for ((dual, &value), &slope) in x.as_mut().iter_mut().zip(end.x()).zip(error.as_ref()) {
            *dual = Dual { value, slope };
        }
        ode.flow(Dual::constant(end.t), x.as_ref(), slope.as_mut());
        for ((echo, error), dual) in echo.as_mut().iter_mut().zip(error.as_ref()).zip(slope.as_ref()) {
            *echo = self.tableau.eigenvalues[0] / h * error - dual.slope;
        }
        solve(self.real.0.as_ref(), self.real.1.as_ref(), echo.as_mut());
        if first_not_finite(echo.as_ref()).is_some() {
            echo.as_mut().copy_from_slice(error.as_ref());
        }
    }

    fn step<const S: usize>(&mut self, ode: &impl Ode, trial: Trial<N>) -> Result<Estimate, Attempt> {
        let (from, h, tableau) = (trial.from, trial.to.t - trial.from.t, self.tableau);
        let n = from.x().len();
        let rate = loop {
            if self.age == Jacobian::Stale {
                self.differentiate(ode, &trial);
            }
            if (h / self.factored_for - 1.0).abs() > 1e-3 || self.factored_for.is_nan() {
                self.factor(h);
            }
            for (stage, node) in tableau.nodes.iter().enumerate() {
                let (dense, place) = (&*trial.dense, 1.0 + node * h / trial.dense.length);
                for (i, change) in self.changes[stage].as_mut().iter_mut().enumerate() {
                    *change = if self.continues { dense.change(i, place) - dense.terms[0].as_ref()[i] } else { 0.0 };
                }
            }
            match self.collocate::<S>(ode, &trial) {
                Ok(rate) => break rate,
                Err(_) if self.age != Jacobian::Fresh => self.age = Jacobian::Stale,
                Err(_) if self.continues => self.continues = false,
                Err(failure) => return Err(failure),
            }
        };

        for i in 0..n {
            let changes = across::<S, _>(&self.changes, i);
            self.point.as_mut()[i] = from.x()[i] + row_times(tableau.at_probe[0], 0, &changes);
            trial.to.x.as_mut()[i] = from.x()[i] + changes[S - 1];
        }
        let [defect, last, ..] = &mut self.work;
        ode.flow(from.t + tableau.probe * h, self.point.as_ref(), defect.as_mut());
        ode.flow(trial.to.t, trial.to.x(), last.as_mut());
        if let Some(variable) = first_not_finite(trial.to.x()) {
            return Err(Attempt::NotFinite(variable, false));
        }
        if let Some(variable) = first_not_finite(defect.as_ref()).or(first_not_finite(last.as_ref())) {
            return Err(Attempt::NotFinite(variable, true));
        }
        for (i, defect) in defect.as_mut().iter_mut().enumerate() {
            let changes = across::<S, _>(&self.changes, i);
            let first_slope = (row_times(tableau.dense, 0, &changes) + row_times(tableau.dense, 1, &changes)) / h;
            *defect -= row_times(tableau.at_probe[1], 0, &changes) / h;
            *defect += START_SHARE * (trial.start_slope[i] - first_slope);
        }
        solve(self.real.0.as_ref(), self.real.1.as_ref(), defect.as_mut());

        self.check_damping(ode, trial.to, h);

        let stiffness = h * self.fastest_rate;
        let mut mismatch = 0.0f64;
        let mut estimate = Estimate { error: 0.0, variable: 0, allowed: 0.0, growth: 1.0, stiffness, is_rough: false };
        for i in 0..n {
            let allowed = self.allowed(&trial, i, self.changes[S - 1].as_ref()[i]);
            let (damped, echo) = (self.work[0].as_ref()[i] / allowed, self.work[2].as_ref()[i] / allowed);
            let gain = if echo == 0.0 { 1.0 } else { (damped / echo).abs().max(1.0) };
            let error = gain * damped.abs();
            mismatch = mismatch.max(gain * (damped - echo).abs());
            if error.is_nan() {
                return Err(Attempt::Diverged(i));
            }
            if error > estimate.error {
                (estimate.error, estimate.variable, estimate.allowed) = (error, i, allowed);
            }
        }
        estimate.growth = (1.0 / estimate.error).powf(1.0 / (S + 1) as f64).min(5.0);
        let is_outdated = mismatch > MOST_MISMATCH * estimate.error;
        if estimate.error > 1.0 {
            if is_outdated && self.age == Jacobian::Usable {
                self.age = Jacobian::Stale;
            }
            let change = self.work[1].as_ref()[estimate.variable] - trial.start_slope[estimate.variable];
            estimate.is_rough = estimate.error * estimate.allowed >= 0.03 * h * change.abs();
            if !trial.insists {
                return Ok(estimate);
            }
        }

        for i in 0..n {
            let changes = across::<S, _>(&self.changes, i);
            for (row, term) in trial.dense.terms[..S].iter_mut().enumerate() {
                term.as_mut()[i] = row_times(tableau.dense, row, &changes);
            }
        }
        trial.end_slope.as_mut().copy_from_slice(self.work[1].as_ref());
        (trial.dense.degree, trial.dense.length, self.continues) = (S, h, true);
        self.age = if rate > SLOW_RATE || is_outdated { Jacobian::Stale } else { Jacobian::Usable };
        Ok(estimate)
    }
}

impl<N: Size> Method<N> for Implicit<N> {
    fn new(size: N, tolerance: f64) -> Self {
        Self {
            tableau: match tolerance {
                1e-4.. => &ORDER_5,
                1e-9.. => &ORDER_9,
                _ => &ORDER_13,
            },
            jacobian: size.matrix(0.0),
            age: Jacobian::Stale,
            fastest_rate: 0.0,
            real: (size.matrix(0.0), size.filled(0)),
            complex: core::array::from_fn(|_| (size.matrix(Complex::default()), size.filled(0))),
            factored_for: f64::NAN,
            changes: core::array::from_fn(|_| size.filled(0.0)),
            work: core::array::from_fn(|_| size.filled(0.0)),
            point: size.filled(0.0),
            pair: size.filled(Complex::default()),
            duals: core::array::from_fn(|_| size.filled(Dual::constant(0.0))),
            continues: false,
        }
    }

    fn restart(&mut self) {
        (self.age, self.continues) = (Jacobian::Stale, false);
    }

    #[inline(never)]
    fn attempt(&mut self, ode: &impl Ode<Size = N>, trial: Trial<N>) -> Attempt {
        let result = match self.tableau.nodes.len() {
            3 => self.step::<3>(ode, trial),
            5 => self.step::<5>(ode, trial),
            _ => self.step::<7>(ode, trial),
        };
        result.map_or_else(|failure| failure, Attempt::Finished)
    }
}
