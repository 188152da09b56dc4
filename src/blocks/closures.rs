//! Blocks from closures. They are opaque to the engine: write an automaton where the equations are at hand.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

use hyint_core::{Block, Diagram, HandWritten, Handle, HybridModel, OneInput, OneOutput, Signal};

type Map<U, Y> = Arc<dyn Fn(f64, U) -> Y + Send + Sync>;
type Rule<X, U> = Arc<dyn Fn(f64, X, U) -> X + Send + Sync>;

/// `y = h(t, u)`, by a closure.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let ramp = diagram.add("ramp", Ramp::default());
/// let square = diagram.add("square", Function::new(|_t, u: f64| u * u));
/// diagram.connect(ramp.outputs.y, square.inputs.u);
/// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
/// assert_eq!(run.signal(square.outputs.y).at(3.0), Some(9.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Function<U, Y>(Map<U, Y>);

impl<U: Signal, Y: Signal> Function<U, Y> {
    /// The closure is called any number of times, also at points that the run never reaches.
    pub fn new(output: impl Fn(f64, U) -> Y + Send + Sync + 'static) -> Self {
        Self(Arc::new(output))
    }
}

/// `y[k] = h(t, u[k])` at the ticks `k * period`, by a closure. It does not delay.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let ramp = diagram.add("ramp", Ramp::default());
/// let square = diagram.add("square", SampledFunction::new(2.0, |_t, u: f64| u * u));
/// diagram.connect(ramp.outputs.y, square.inputs.u);
/// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
/// assert_eq!(run.signal(square.outputs.y).at(3.0), Some(4.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct SampledFunction<U, Y> {
    period: f64,
    output: Map<U, Y>,
    held: Y,
}

impl<U: Signal, Y: Signal> SampledFunction<U, Y> {
    /// `y` is zero before the first tick.
    pub fn new(period: f64, output: impl Fn(f64, U) -> Y + Send + Sync + 'static) -> Self {
        Self { period, output: Arc::new(output), held: Y::read(&alloc::vec![0.0; Y::WIDTH]) }
    }
}

/// `x' = f(t, x, u)` and `y = h(t, x)`, by closures.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let decay = diagram.add("decay", ContinuousSystem::new(1.0, |_t, x, u: f64| u - x, |_t, x| 2.0 * x));
/// let run = diagram.build()?.simulate(0.0..1.0, Auto::new(1e-9))?;
/// assert!((run.signal(decay.outputs.y).at(1.0).unwrap() - 2.0 / 1f64.exp()).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct ContinuousSystem<X, U, Y>(SwitchedSystem<X, U, Y>);

impl<X: Signal, U: Signal, Y: Signal> ContinuousSystem<X, U, Y> {
    /// `x` is an `f64` or an nalgebra vector.
    pub fn new(
        initial: X,
        derivative: impl Fn(f64, X, U) -> X + Send + Sync + 'static,
        output: impl Fn(f64, X) -> Y + Send + Sync + 'static,
    ) -> Self {
        Self(SwitchedSystem::new(initial, [], |_, _, _| 0.0, move |_, t, x, u| derivative(t, x, u), output))
    }
}

/// `x[k+1] = f(t, x[k], u[k])` and `y[k] = h(t, x[k])` at the ticks `k * period`, by closures.
///
/// At a tick it shows `y[k]` first and takes `u[k]` last, so it gives a loop of sampled blocks an order.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let doubling = diagram.add("doubling", DiscreteSystem::new(1.0, 1.0, |_t, x, u: f64| x + u, |_t, x| x));
/// diagram.connect(doubling.outputs.y, doubling.inputs.u);
/// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
/// assert_eq!(run.signal(doubling.outputs.y).at(3.5), Some(8.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct DiscreteSystem<X, U, Y> {
    period: f64,
    next: Rule<X, U>,
    output: Map<X, Y>,
    x: X,
    held: Y,
    has_shown: bool,
}

impl<X: Clone + Send + Sync + 'static, U: Signal, Y: Signal> DiscreteSystem<X, U, Y> {
    /// `x` may be of any type. Before the first tick, `y` is `h(0, x[0])`.
    pub fn new(
        period: f64,
        initial: X,
        next: impl Fn(f64, X, U) -> X + Send + Sync + 'static,
        output: impl Fn(f64, X) -> Y + Send + Sync + 'static,
    ) -> Self {
        Self {
            period,
            held: output(0.0, initial.clone()),
            next: Arc::new(next),
            output: Arc::new(output),
            x: initial,
            has_shown: false,
        }
    }
}

/// `x' = f(region, t, x, u)` and `y = h(t, x)`, where the region is the number of bounds that `s(t, x, u)` lies above.
///
/// Each change of region is a located event. For a reset, a hysteresis or a slide, write an automaton.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// // Fills at the rate 1 up to the level 1, and at half that rate above.
/// let tank = SwitchedSystem::new(0.0, [1.0], |_t, x, _u: ()| x, |region, _t, _x, _u| [1.0, 0.5][region], |_t, x| x);
/// let mut diagram = Diagram::new();
/// let tank = diagram.add("tank", tank);
/// let run = diagram.build()?.simulate(0.0..3.0, Auto::new(1e-9))?;
/// assert!((run.signal(tank.outputs.y).at(3.0).unwrap() - 2.0).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct SwitchedSystem<X, U, Y> {
    bounds: Arc<[f64]>,
    switch: Arc<dyn Fn(f64, X, U) -> f64 + Send + Sync>,
    derivative: Arc<dyn Fn(usize, f64, X, U) -> X + Send + Sync>,
    output: Map<X, Y>,
    x: Vec<f64>,
    region: usize,
}

impl<X: Signal, U: Signal, Y: Signal> SwitchedSystem<X, U, Y> {
    /// `x` is an `f64` or an nalgebra vector. With `n` different bounds, the regions are 0 to `n`. A bound may be
    /// infinite.
    pub fn new(
        initial: X,
        bounds: impl IntoIterator<Item = f64>,
        switch: impl Fn(f64, X, U) -> f64 + Send + Sync + 'static,
        derivative: impl Fn(usize, f64, X, U) -> X + Send + Sync + 'static,
        output: impl Fn(f64, X) -> Y + Send + Sync + 'static,
    ) -> Self {
        let mut bounds: Vec<f64> = bounds.into_iter().collect();
        bounds.sort_by(f64::total_cmp);
        bounds.dedup();
        let x = (0..X::WIDTH).map(|place| initial.number(place)).collect();
        Self {
            bounds: bounds.into(),
            switch: Arc::new(switch),
            derivative: Arc::new(derivative),
            output: Arc::new(output),
            x,
            region: 0,
        }
    }
}

/// Keeps the trait off the public types.
#[derive(Clone)]
struct Model<B>(B);

impl<U: Signal, Y: Signal> HybridModel for Model<Function<U, Y>> {
    type Input = U;
    type Output = Y;

    fn output(&self, t: f64, _: &[f64], u: U) -> Y {
        (self.0.0)(t, u)
    }

    fn samples_input(&self) -> bool {
        false
    }
}

impl<U: Signal, Y: Signal> HybridModel for Model<SampledFunction<U, Y>> {
    type Input = U;
    type Output = Y;

    fn output(&self, _: f64, _: &[f64], _: U) -> Y {
        self.0.held
    }

    fn has_feedthrough(&self) -> bool {
        false
    }

    fn period(&self) -> Option<f64> {
        Some(self.0.period)
    }

    fn step(&mut self, t: f64, u: U, _: &[bool]) {
        self.0.held = (self.0.output)(t, u);
    }
}

impl<X: Clone + Send + Sync + 'static, U: Signal, Y: Signal> HybridModel for Model<DiscreteSystem<X, U, Y>> {
    type Input = U;
    type Output = Y;

    fn output(&self, _: f64, _: &[f64], _: U) -> Y {
        self.0.held
    }

    fn has_feedthrough(&self) -> bool {
        false
    }

    fn samples_input(&self) -> bool {
        false
    }

    fn period(&self) -> Option<f64> {
        Some(self.0.period)
    }

    fn horizon(&self) -> f64 {
        if self.0.has_shown { 0.0 } else { f64::INFINITY }
    }

    fn is_storing(&self) -> bool {
        self.0.has_shown
    }

    fn step(&mut self, t: f64, u: U, _: &[bool]) {
        let system = &mut self.0;
        if system.has_shown {
            system.x = (system.next)(t, system.x.clone(), u);
        } else {
            system.held = (system.output)(t, system.x.clone());
        }
        system.has_shown = !system.has_shown;
    }
}

impl<X: Signal, U: Signal, Y: Signal> HybridModel for Model<SwitchedSystem<X, U, Y>> {
    type Input = U;
    type Output = Y;

    fn state(&mut self) -> &mut [f64] {
        &mut self.0.x
    }

    fn derivative(&self, t: f64, x: &[f64], u: U, slope: &mut [f64]) {
        (self.0.derivative)(self.0.region, t, X::read(x), u).write(slope);
    }

    fn output(&self, t: f64, x: &[f64], _: U) -> Y {
        (self.0.output)(t, X::read(x))
    }

    fn has_feedthrough(&self) -> bool {
        false
    }

    fn samples_input(&self) -> bool {
        false
    }

    fn crossings(&self) -> usize {
        self.0.bounds.len()
    }

    /// Each is positive on the side of its bound that the present region is not on.
    fn zero_crossing(&self, index: usize, t: f64, x: &[f64], u: U) -> f64 {
        let bound = self.0.bounds[index];
        let above = if bound.is_infinite() { -bound.signum() } else { (self.0.switch)(t, X::read(x), u) - bound };
        if index < self.0.region { -above } else { above }
    }

    fn is_level_triggered(&self) -> bool {
        true
    }

    fn step(&mut self, t: f64, u: U, _: &[bool]) {
        let system = &mut self.0;
        let (region, switch) = (system.region, (system.switch)(t, X::read(&system.x), u));
        // It moves by one region, over the nearer of its two bounds.
        let below = region.checked_sub(1).map_or(f64::INFINITY, |index| switch - system.bounds[index]);
        let above = system.bounds.get(region).map_or(f64::INFINITY, |bound| bound - switch);
        system.region = if above <= below { (region + 1).min(system.bounds.len()) } else { region.saturating_sub(1) };
    }
}

macro_rules! blocks {
    ($($name:ident<$($parameter:ident),*> $(where X: $bound:path)?: |$block:ident| $inner:expr;)*) => {$(
        impl<$($parameter),*> Block for $name<$($parameter),*>
        where
            U: Signal,
            Y: Signal,
            $(X: $bound + Send + Sync + 'static,)?
        {
            type Inputs = OneInput<U>;
            type Outputs = OneOutput<Y>;

            fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
                let $block = self;
                diagram.add(name, HandWritten(Model($inner)))
            }
        }

        impl<$($parameter),*> fmt::Debug for $name<$($parameter),*> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

blocks! {
    Function<U, Y>: |block| block;
    SampledFunction<U, Y>: |block| block;
    ContinuousSystem<X, U, Y> where X: Signal: |block| block.0;
    DiscreteSystem<X, U, Y> where X: Clone: |block| block;
    SwitchedSystem<X, U, Y> where X: Signal: |block| block;
}
