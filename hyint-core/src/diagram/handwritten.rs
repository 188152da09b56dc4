//! Models that are written by hand, in plain `f64`, and whose size is known only at run time.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::member::{BlockKind, Job, Layout, Member, Past, Task};
use super::{Block, BlockEvents, Diagram, Handle, OneInput, OneOutput};
use crate::automaton::{Dependence, Signal};
use crate::error::Topic;
use crate::hybrid::{Catalog, Clock, Crossing, GuardEvaluator, Mode, Outcome, Relation, Shape};
use crate::math::{Number, Probe, Signs, Truth};
use crate::ode::{Absent, Hazards};

/// A hybrid model written by hand, for one that is only known at run time. [`HandWritten`] makes it a block.
///
/// It flows by its [`derivative`](Self::derivative) until a [zero crossing](Self::zero_crossing) rises or its
/// [`horizon`](Self::horizon) is reached, and then takes a discrete [`step`](Self::step). All of it is opaque to the
/// engine, so its crossings are sampled and its Jacobian is a finite difference.
///
/// ```
/// # use hyint::prelude::*;
/// use hyint::{HandWritten, HybridModel};
///
/// #[derive(Clone)]
/// struct Ball([f64; 2]);
///
/// impl HybridModel for Ball {
///     type Input = ();
///     type Output = f64;
///
///     fn state(&mut self) -> &mut [f64] { &mut self.0 }
///     fn derivative(&self, _t: f64, x: &[f64], _u: (), slope: &mut [f64]) { slope.copy_from_slice(&[x[1], -2.0]) }
///     fn output(&self, _t: f64, x: &[f64], _u: ()) -> f64 { x[0] }
///     fn crossings(&self) -> usize { 1 }
///     fn zero_crossing(&self, _index: usize, _t: f64, x: &[f64], _u: ()) -> f64 { -x[0] }
///     fn step(&mut self, _t: f64, _u: (), _fired: &[bool]) { self.0[1] *= -0.5 }
/// }
///
/// let mut diagram = Diagram::new();
/// let ball = diagram.add("ball", HandWritten(Ball([1.0, 0.0])));
/// let run = diagram.build()?.simulate(0.0..1.5, Auto::new(1e-9))?;
/// assert!((run.signal(ball.outputs.y).at(1.5).unwrap() - 0.25).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[allow(unused_variables, reason = "the defaults name their arguments for the reader")]
pub trait HybridModel: Clone + Send + Sync + 'static {
    /// What its input `u` carries, or `()`. An input with no wire is zero.
    type Input: Signal;
    /// What its output `y` carries, or `()`.
    type Output: Signal;

    /// The continuous state. The run reads its length and its initial values once, and writes it before each step.
    /// A step that changes the length fails the run as [`NotFinite`](crate::ErrorKind::NotFinite).
    fn state(&mut self) -> &mut [f64] {
        &mut []
    }

    /// Writes the derivative of the state `x`.
    fn derivative(&self, t: f64, x: &[f64], u: Self::Input, derivative: &mut [f64]) {}

    /// The output.
    fn output(&self, t: f64, x: &[f64], u: Self::Input) -> Self::Output;

    /// Whether [`output`](Self::output) reads `u`. If not, it is given zero, and a loop through it is not algebraic.
    fn has_feedthrough(&self) -> bool {
        true
    }

    /// How many zero crossings it has. It is asked once.
    fn crossings(&self) -> usize {
        0
    }

    /// A value that calls for a step when it goes from negative to positive, by the flow or by a jump of the input.
    fn zero_crossing(&self, index: usize, t: f64, x: &[f64], u: Self::Input) -> f64 {
        -1.0
    }

    /// The time from the last step, or from the start, until the next. At zero or less, the next follows at once.
    fn horizon(&self) -> f64 {
        f64::INFINITY
    }

    /// If it has one, it also takes a step at each multiple of this time. Unlike horizons, these never drift.
    fn period(&self) -> Option<f64> {
        None
    }

    /// Whether a zero crossing calls for steps for as long as it is positive, and not only when it turns so.
    fn is_level_triggered(&self) -> bool {
        false
    }

    /// A discrete step, which may change anything. `fired` says which zero crossings have just turned positive.
    fn step(&mut self, t: f64, u: Self::Input, fired: &[bool]) {}

    /// Whether the last step has changed the continuous state. If not, the run does not read it back.
    fn has_jumped(&self) -> bool {
        true
    }

    /// Whether the next step only stores `u` for later, so that it can wait until all other blocks have jumped.
    fn is_storing(&self) -> bool {
        false
    }

    /// Whether a step that changes the output may read `u`. If not, a loop through it has an order at an instant.
    fn samples_input(&self) -> bool {
        true
    }

    /// Puts it into its initial state. It is called before a run begins.
    fn reset(&mut self) {}
}

/// A [`HybridModel`] as a block, with the input `u` and the output `y`.
#[derive(Clone, Debug)]
pub struct HandWritten<H>(pub H);

impl<H: HybridModel> Block for HandWritten<H> {
    type Inputs = OneInput<H::Input>;
    type Outputs = OneOutput<H::Output>;

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        let mut model = self.0;
        model.reset();
        let (size, count) = (model.state().len(), model.crossings());
        let tables = Tables {
            shapes: vec![Shape::Discontinuous; count],
            crossings: (0..count).map(|event_fn| Crossing { event: 0, event_fn, to: Signs::POSITIVE }).collect(),
            numbers: (0..count).collect(),
            zero: H::Input::read(&vec![0.0; H::Input::WIDTH]),
        };
        let running = Running { model, size, input: tables.zero, fired: vec![false; count], tables: Arc::new(tables) };
        diagram.admit(name, Box::new(running))
    }
}

struct Tables<U> {
    shapes: Vec<Shape>,
    crossings: Vec<Crossing>,
    numbers: Vec<usize>,
    zero: U,
}

/// It has one event, which any crossing or the horizon sets off.
#[derive(Clone)]
struct Running<H: HybridModel> {
    model: H,
    size: usize,
    input: H::Input,
    fired: Vec<bool>,
    tables: Arc<Tables<H::Input>>,
}

impl<H: HybridModel> BlockKind for Running<H> {
    type Events = Self;
    type Corners = Absent;
    type Slides = Absent;
    type Params = Absent;

    fn compute<T: Number>(&self, Job { task, t, arguments, results, scratch }: Job<'_, T>) {
        let reads_input = !matches!(task, Task::Output(..)) || self.model.has_feedthrough();
        let count = 1 + if reads_input { arguments.len() } else { self.size };
        let function = &|point: &[f64], results: &mut [f64]| {
            let (t, (x, u)) = (point[0], point[1..].split_at(self.size));
            let u = if reads_input { H::Input::read(u) } else { self.tables.zero };
            match task {
                Task::Flow => {
                    results.fill(0.0);
                    self.model.derivative(t, x, u, results);
                }
                Task::EventFn(index) => results[0] = self.model.zero_crossing(index, t, x, u),
                _ => self.model.output(t, x, u).write(results),
            }
        };
        scratch.resize(count + Probe::ROWS * results.len(), 0.0);
        let (point, values) = scratch.split_at_mut(count);
        T::sampled(&|i| if i == 0 { t } else { arguments[i - 1] }, Probe { function, point, values }, results);
    }
}

impl<H: HybridModel> Member for Running<H> {
    fn past(&self) -> Box<dyn Past> {
        Box::new(alloc::vec![self.clone()])
    }

    fn layout(&self) -> Layout {
        let mut model = self.model.clone();
        let initial = model.state().iter().copied().chain(core::iter::repeat(f64::NAN)).take(self.size);
        Layout {
            variables: Layout::numbered(initial),
            inputs: vec![("u".into(), vec![0.0; H::Input::WIDTH])],
            outputs: vec![("y".into(), H::Output::WIDTH)],
            read_by_jumps: Vec::from_iter((self.model.samples_input() || !self.fired.is_empty()).then_some(0)),
            read_by_ticks: Vec::from_iter(self.model.samples_input().then_some(0)),
            fixed_clocks: &[1],
            hazards: Hazards::OPAQUE,
            sampled: vec![Topic::HandWritten],
            ..Layout::default()
        }
    }

    fn dependence(&self, task: Task) -> Dependence {
        let reads_input = !matches!(task, Task::Output(..)) || self.model.has_feedthrough();
        Dependence { inputs: if reads_input { None } else { Some(&[]) }, ..Dependence::ANY }
    }
}

impl<H: HybridModel> BlockEvents for Running<H> {
    fn catalog(&self) -> Catalog<'_> {
        let Tables { shapes, crossings, .. } = &*self.tables;
        Catalog { events: &["step"], shapes, crossings, clocks: &[0, 0], ..Catalog::EMPTY }
    }

    fn mode(&self) -> Mode<'_> {
        let all = &self.tables.numbers;
        Mode { events: &[0], event_fns: all, crossings: all, clocks: &[0, 1], ..Mode::DEAF }
    }

    fn guard(&self, _: usize, evaluator: &mut dyn GuardEvaluator) -> Truth {
        let (is_level, ticks) = (self.model.is_level_triggered(), evaluator.clock(0).max(evaluator.clock(1)));
        let fires = |k: usize| if is_level { evaluator.signs(k).among(Signs::POSITIVE) } else { evaluator.crossing(k) };
        (0..self.fired.len()).map(fires).fold(ticks, Truth::max)
    }

    fn invariant(&self, _: &mut dyn GuardEvaluator) -> Truth {
        Truth::True
    }

    fn clock(&self, clock: usize) -> Clock {
        if clock == 1 {
            return self.model.period().map_or(Clock::At(f64::INFINITY), |period| Clock::Every(period, 0.0));
        }
        let horizon = self.model.horizon();
        Clock::After(if horizon < 0.0 { 0.0 } else { horizon })
    }

    fn is_late(&self, _: usize) -> bool {
        self.model.is_storing()
    }

    fn sense(&mut self, inputs: &[f64]) {
        self.input = H::Input::read(inputs);
    }

    fn relates(&self, _: Relation, _: [usize; 2]) -> bool {
        false
    }

    fn takes_zeno(&mut self, _: f64) -> bool {
        false
    }

    fn restarts(&self, clock: usize) -> bool {
        clock == 0
    }

    fn jump(&mut self, _: usize, t: f64, x: &mut [f64], seen: &mut dyn GuardEvaluator) -> Outcome {
        self.fired.iter_mut().enumerate().for_each(|(crossing, fired)| *fired = seen.crossing(crossing) == Truth::True);
        self.model.state().iter_mut().zip(&*x).for_each(|(own, &x)| *own = x);
        self.model.step(t, self.input, &self.fired);
        let moves = self.model.has_jumped();
        let state = self.model.state();
        x.iter_mut().zip(&*state).filter(|_| moves).for_each(|(x, &own)| *x = own);
        Outcome {
            entered: true,
            moves,
            spoiled: (state.len() != self.size).then_some("state().len()"),
            ..Outcome::default()
        }
    }

    fn fingerprint(&self) -> Option<u64> {
        None
    }
}
