//! Linear time-invariant blocks. Their equations are known, so they are bounded and differentiated as the macro's are.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use nalgebra::{DMatrix, DVector, SMatrix, SVector};

use super::member::{BlockKind, Job, Layout, Member, Past, Task};
use super::{Block, BlockEvents, Diagram, Handle, OneInput, OneOutput};
use crate::automaton::Dependence;
use crate::error::Cause;
use crate::hybrid::{Catalog, Clock, GuardEvaluator, Mode, Outcome, Relation, Shape};
use crate::math::{Number, Real, Truth};
use crate::ode::{Absent, Hazards};

/// `x' = A x + B u` and `y = C x + D u`, with `X` variables, `U` inputs and `Y` outputs. Both ports carry vectors.
///
/// With no variables it is a matrix gain. An entry that is not finite makes a run fail as
/// [`Invalid`](crate::ErrorKind::Invalid).
///
/// ```
/// # use hyint::{blocks::*, nalgebra::*, prelude::*};
/// let (a, b) = (Matrix2::new(0.0, 1.0, -1.0, 0.0), Vector2::new(0.0, 1.0));
/// let swing = StateSpace::new(a, b, Matrix2::identity(), Vector2::zeros()).starting_from(Vector2::new(1.0, 0.0));
///
/// let mut diagram = Diagram::new();
/// let swing = diagram.add("swing", swing);
/// let run = diagram.build()?.simulate(0.0..1.0, Auto::new(1e-9))?;
/// assert!((run.signal(swing.outputs.y).at(1.0).unwrap()[0] - 1f64.cos()).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the symbols of the equations")]
pub struct StateSpace<const X: usize, const U: usize, const Y: usize> {
    pub a: SMatrix<f64, X, X>,
    pub b: SMatrix<f64, X, U>,
    pub c: SMatrix<f64, Y, X>,
    pub d: SMatrix<f64, Y, U>,
    pub initial: SVector<f64, X>,
}

/// `x[k+1] = A x[k] + B u[k]` and `y[k] = C x[k] + D u[k]`, at the times `offset + k * period`.
///
/// At a tick it shows `y[k]` first and takes `u[k]` last, so with `D = 0` it gives a loop of sampled blocks an order.
/// With no variables it is a sampled matrix gain.
///
/// ```
/// # use hyint::{blocks::*, nalgebra::*, prelude::*};
/// let one = Matrix1::new(1.0);
/// let halving = StateSpace::new(0.5 * one, one, one, 0.0 * one).starting_from(8.0 * one).ticking(1.0);
///
/// let mut diagram = Diagram::new();
/// let halving = diagram.add("halving", halving);
/// let run = diagram.build()?.simulate(0.0..3.0, Auto::new(1e-9))?;
/// assert_eq!(run.signal(halving.outputs.y).at(2.5), Some(2.0 * one));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DiscreteStateSpace<const X: usize, const U: usize, const Y: usize> {
    /// The matrices and `x[0]`.
    pub matrices: StateSpace<X, U, Y>,
    /// The time between ticks.
    pub period: f64,
    /// The time of the first tick.
    pub offset: f64,
}

/// A ratio of two polynomials in `s`, or in `z`. Both ports carry `f64`, and it starts at rest.
///
/// A numerator of higher degree than the denominator makes a run fail as [`Invalid`](crate::ErrorKind::Invalid).
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let step = diagram.add("step", Constant { value: 1.0 });
/// let lag = diagram.add("lag", TransferFunction::new(&[3.0], &[2.0, 1.0]));    // 3 / (2s + 1)
/// diagram.connect(step.outputs.y, lag.inputs.u);
/// let run = diagram.build()?.simulate(0.0..2.0, Auto::new(1e-9))?;
/// assert!((run.signal(lag.outputs.y).at(2.0).unwrap() - 3.0 * (1.0 - (-1f64).exp())).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct TransferFunction {
    system: Result<Linear, Cause>,
    /// The period and the offset, if it is in `z`.
    ticks: Option<(f64, f64)>,
}

impl<const X: usize, const U: usize, const Y: usize> StateSpace<X, U, Y> {
    /// Starts from `x = 0`.
    pub fn new(a: SMatrix<f64, X, X>, b: SMatrix<f64, X, U>, c: SMatrix<f64, Y, X>, d: SMatrix<f64, Y, U>) -> Self {
        Self { a, b, c, d, initial: SVector::zeros() }
    }

    /// Starts from this `x`.
    #[must_use]
    pub fn starting_from(self, initial: SVector<f64, X>) -> Self {
        Self { initial, ..self }
    }

    /// The discrete-time system with these same matrices.
    pub fn ticking(self, period: f64) -> DiscreteStateSpace<X, U, Y> {
        DiscreteStateSpace { matrices: self, period, offset: 0.0 }
    }

    /// The discrete-time system that equals this one at the ticks, for an input held between them. `A` may be singular.
    #[cfg(feature = "std")]
    pub fn zero_order_hold(&self, period: f64) -> DiscreteStateSpace<X, U, Y> {
        let step = self.linear().held_for(period).step;
        let (a, b) = (SMatrix::from_fn(|i, k| step[(i, k)]), SMatrix::from_fn(|i, k| step[(i, X + k)]));
        Self { a, b, ..self.clone() }.ticking(period)
    }

    fn linear(&self) -> Linear {
        Linear {
            step: DMatrix::from_fn(X, X + U, |i, k| if k < X { self.a[(i, k)] } else { self.b[(i, k - X)] }),
            output: DMatrix::from_fn(Y, X + U, |i, k| if k < X { self.c[(i, k)] } else { self.d[(i, k - X)] }),
            initial: self.initial.as_slice().to_vec(),
        }
    }
}

impl<const U: usize, const Y: usize> StateSpace<0, U, Y> {
    /// `y = D u`.
    pub fn gain(d: SMatrix<f64, Y, U>) -> Self {
        Self::new(SMatrix::zeros(), SMatrix::zeros(), SMatrix::zeros(), d)
    }
}

impl TransferFunction {
    /// From the coefficients of the powers of `s`, the highest first.
    pub fn new(numerator: &[f64], denominator: &[f64]) -> Self {
        Self { system: Linear::from_polynomials(numerator, denominator), ticks: None }
    }

    /// From the coefficients of the powers of `z`, the highest first, with ticks from `t = 0`.
    pub fn discrete(numerator: &[f64], denominator: &[f64], period: f64) -> Self {
        Self { ticks: Some((period, 0.0)), ..Self::new(numerator, denominator) }
    }

    /// The discrete-time system that equals this one at the ticks, if the input is held between them. For one that is
    /// discrete already, the run fails as [`Invalid`](crate::ErrorKind::Invalid).
    #[cfg(feature = "std")]
    #[must_use]
    pub fn zero_order_hold(&self, period: f64) -> Self {
        let system = match self.ticks {
            Some((value, _)) => {
                Err(Cause::Setting { name: "period", value, rule: "not be set before `zero_order_hold`" })
            }
            None => self.system.as_ref().map(|system| system.held_for(period)).map_err(|&cause| cause),
        };
        Self { system, ticks: Some((period, 0.0)) }
    }
}

impl<const X: usize, const U: usize, const Y: usize> Block for StateSpace<X, U, Y> {
    type Inputs = OneInput<SVector<f64, U>>;
    type Outputs = OneOutput<SVector<f64, Y>>;

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        diagram.admit(name, Running::boxed(Ok(self.linear()), None))
    }
}

impl<const X: usize, const U: usize, const Y: usize> Block for DiscreteStateSpace<X, U, Y> {
    type Inputs = OneInput<SVector<f64, U>>;
    type Outputs = OneOutput<SVector<f64, Y>>;

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        diagram.admit(name, Running::boxed(Ok(self.matrices.linear()), Some((self.period, self.offset))))
    }
}

impl Block for TransferFunction {
    type Inputs = OneInput<f64>;
    type Outputs = OneOutput<f64>;

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        diagram.admit(name, Running::boxed(self.system, self.ticks))
    }
}

/// Both matrices act on the variables followed by the inputs.
#[derive(Clone, Debug, PartialEq)]
struct Linear {
    step: DMatrix<f64>,
    output: DMatrix<f64>,
    initial: Vec<f64>,
}

impl Linear {
    /// The controllable canonical form.
    fn from_polynomials(numerator: &[f64], denominator: &[f64]) -> Result<Self, Cause> {
        let [above, below] = [numerator, denominator].map(|all| &all[all.iter().take_while(|&&c| c == 0.0).count()..]);
        let Some((&lead, rest)) = below.split_first() else {
            let rule = "have a coefficient that is not zero";
            return Err(Cause::Setting { name: "denominator", value: 0.0, rule });
        };
        if lead.is_infinite() {
            // Dividing by it would hide it from the check of the matrices.
            return Err(not_finite(lead));
        }
        let n = rest.len();
        if above.len() > below.len() {
            let (value, rule) = (above.len() as f64 - 1.0, "not exceed that of the denominator");
            return Err(Cause::Setting { name: "degree of the numerator", value, rule });
        }
        let above = |k: usize| (k + above.len()).checked_sub(n + 1).map_or(0.0, |k| above[k] / lead);
        let step = |i: usize, k: usize| match (i, rest.get(k)) {
            (0, Some(coefficient)) => -coefficient / lead,
            (0, None) => 1.0,
            _ => f64::from(u8::from(k + 1 == i)),
        };
        let output =
            |_, k: usize| rest.get(k).map_or(above(0), |coefficient| above(k + 1) - above(0) * coefficient / lead);
        let (step, output) = (DMatrix::from_fn(n, n + 1, step), DMatrix::from_fn(1, n + 1, output));
        Ok(Self { step, output, initial: vec![0.0; n] })
    }

    /// The zero-order hold `[A_d B_d; 0 I] = exp([A B; 0 0] period)`, which needs no inverse of `A`.
    #[cfg(feature = "std")]
    fn held_for(&self, period: f64) -> Self {
        /// Tuned: a larger entry gives NaN, since the powers that the exponential forms could overflow.
        const MAX_ENTRY: f64 = 1e100;
        let (rows, columns) = self.step.shape();
        let mut whole = (&self.step * period).resize(columns, columns, 0.0);
        if rows > 0 && whole.iter().all(|entry| entry.abs() < MAX_ENTRY) {
            // The exponential is accurate only relative to the largest entry, and units can set entries far apart.
            let scales = nalgebra::linalg::balancing::balance_parlett_reinsch(&mut whole);
            whole = whole.exp().map_with_location(|i, k, entry| entry * scales[i] / scales[k]);
        } else {
            whole.fill(f64::NAN);
        }
        Self { step: whole.resize(rows, columns, 0.0), ..self.clone() }
    }

    fn has_feedthrough(&self) -> bool {
        self.output.iter().skip(self.output.nrows() * self.initial.len()).any(|&entry| entry != 0.0)
    }
}

fn not_finite(value: f64) -> Cause {
    Cause::Setting { name: "value of a coefficient", value, rule: "be finite" }
}

/// Skips the zeros, so that an argument which is stale is not read.
fn multiply<T: Real>(matrix: &DMatrix<f64>, arguments: &[T], results: &mut [T]) {
    for (row, result) in results.iter_mut().enumerate() {
        let terms = arguments.iter().enumerate().filter(|&(k, _)| matrix[(row, k)] != 0.0);
        let products = terms.map(|(k, argument)| argument.scale(matrix[(row, k)]));
        *result = products.reduce(|a, b| a + b).unwrap_or(T::constant(0.0));
    }
}

#[derive(Clone)]
struct Running {
    system: Arc<Linear>,
    refusal: Option<Cause>,
    ticks: Option<(f64, f64)>,
    /// In discrete time: `x` followed by the inputs, the output that is held, and room for the next `x`.
    arguments: Vec<f64>,
    shown: DVector<f64>,
    next: Vec<f64>,
    has_shown: bool,
}

const SHOW: usize = 0;
const TAKE: usize = 1;
const SHOW_FIRST: &[&[u8]] = &[&[1 << TAKE]];

impl Running {
    fn boxed(system: Result<Linear, Cause>, ticks: Option<(f64, f64)>) -> Box<Self> {
        let mut refusal = system.as_ref().err().copied();
        let empty = |_| Linear { step: DMatrix::zeros(0, 1), output: DMatrix::zeros(1, 1), initial: Vec::new() };
        let system = system.unwrap_or_else(empty);
        let mut entries = system.step.iter().chain(&system.output).chain(&system.initial);
        if let Some(&value) = entries.find(|entry| !entry.is_finite()) {
            refusal = Some(not_finite(value));
        }
        let (mut arguments, mut shown) = (system.initial.clone(), DVector::zeros(system.output.nrows()));
        arguments.resize(system.step.ncols(), 0.0);
        multiply(&system.output, &arguments, shown.as_mut_slice());
        let next = system.initial.clone();
        Box::new(Self { system: Arc::new(system), refusal, ticks, arguments, shown, next, has_shown: false })
    }
}

impl BlockKind for Running {
    type Events = Self;
    type Corners = Absent;
    type Slides = Absent;
    type Params = Absent;

    fn compute<T: Number>(&self, Job { task, arguments, results, .. }: Job<'_, T>) {
        match task {
            Task::Flow => multiply(&self.system.step, arguments, results),
            _ if self.ticks.is_none() => multiply(&self.system.output, arguments, results),
            _ => results.iter_mut().zip(&self.shown).for_each(|(result, &shown)| *result = T::constant(shown)),
        }
    }
}

impl Member for Running {
    fn past(&self) -> Box<dyn Past> {
        Box::new(alloc::vec![self.clone()])
    }

    fn layout(&self) -> Layout {
        let (system, is_discrete) = (&self.system, self.ticks.is_some());
        Layout {
            variables: Layout::numbered(system.initial.iter().copied().filter(|_| !is_discrete)),
            inputs: vec![("u".into(), vec![0.0; system.step.ncols() - system.initial.len()])],
            outputs: vec![("y".into(), system.output.nrows())],
            read_by_jumps: Vec::from_iter((is_discrete && system.has_feedthrough()).then_some(0)),
            sure_clocks: if is_discrete { &[SHOW] } else { &[] },
            fixed_clocks: if is_discrete { &[SHOW] } else { &[] },
            refusal: self.refusal,
            ..Layout::default()
        }
    }

    fn dependence(&self, _: Task) -> Dependence {
        let (system, is_discrete) = (&self.system, self.ticks.is_some());
        let inputs = if system.has_feedthrough() && !is_discrete { None } else { Some(&[][..]) };
        let moves = !is_discrete && !system.initial.is_empty();
        Dependence { inputs, moves, jumps: is_discrete, hazards: Hazards::NONE, shape: Shape::Smooth }
    }
}

impl BlockEvents for Running {
    fn catalog(&self) -> Catalog<'_> {
        let sampled = Catalog { events: &["show", "take"], clocks: &[SHOW, TAKE], ..Catalog::EMPTY };
        if self.ticks.is_some() { sampled } else { Catalog::EMPTY }
    }

    fn mode(&self) -> Mode<'_> {
        let events: &[usize] = match self.ticks {
            None => &[],
            Some(_) if self.next.is_empty() => &[SHOW],
            Some(_) => &[SHOW, TAKE],
        };
        Mode { events, clocks: events, priorities: SHOW_FIRST, ..Mode::DEAF }
    }

    fn guard(&self, event: usize, evaluator: &mut dyn GuardEvaluator) -> Truth {
        evaluator.clock(event)
    }

    fn invariant(&self, _: &mut dyn GuardEvaluator) -> Truth {
        Truth::True
    }

    fn clock(&self, _: usize) -> Clock {
        self.ticks.map_or(Clock::At(f64::INFINITY), |(period, offset)| Clock::Every(period, offset))
    }

    fn is_late(&self, event: usize) -> bool {
        event == TAKE
    }

    fn sense(&mut self, inputs: &[f64]) {
        // With feedthrough, `y[k]` and `x[k+1]` are of one `u[k]`.
        if !self.has_shown {
            self.arguments[self.next.len()..].copy_from_slice(inputs);
        }
    }

    fn relates(&self, relation: Relation, events: [usize; 2]) -> bool {
        relation.by_tables(&self.mode(), &self.catalog(), events)
    }

    fn takes_zeno(&mut self, _: f64) -> bool {
        false
    }

    fn restarts(&self, _: usize) -> bool {
        false
    }

    fn jump(&mut self, event: usize, _: f64, _: &mut [f64], _: &mut dyn GuardEvaluator) -> Outcome {
        if event == SHOW {
            multiply(&self.system.output, &self.arguments, self.shown.as_mut_slice());
        } else {
            multiply(&self.system.step, &self.arguments, &mut self.next);
            self.arguments[..self.next.len()].copy_from_slice(&self.next);
        }
        self.has_shown = event == SHOW && !self.next.is_empty() && self.system.has_feedthrough();
        let is_spoiled = self.shown.iter().chain(&self.next).any(|value| !value.is_finite());
        let spoiled = is_spoiled.then_some(if event == SHOW { "y" } else { "x" });
        Outcome { spoiled, ..Outcome::default() }
    }

    /// It jumps only at ticks, so it cannot be part of an endless cascade.
    fn fingerprint(&self) -> Option<u64> {
        Some(0)
    }
}
