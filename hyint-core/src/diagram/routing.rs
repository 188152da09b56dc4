//! Blocks that only pass numbers on.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use nalgebra::SVector;

use super::member::{BlockKind, Job, Layout, Member, Past, Task};
use super::{Block, Diagram, Handle, OneInput, OneOutput};
use crate::automaton::{BlockId, Dependence, Input, Output, PortSet, Signal};
use crate::hybrid::Shape;
use crate::math::Number;
use crate::ode::{Absent, Hazards};

/// Passes `u` on to `y`. It gives a [`Subsystem`](super::Subsystem) one input for several of its blocks.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let enabled = diagram.add("enabled", Inlet::new(true));
/// let run = diagram.build()?.simulate(0.0..1.0, Auto::new(1e-9))?;
/// assert_eq!(run.signal(enabled.outputs.y).at(0.5), Some(true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Inlet<V>(V);

impl<V: Signal> Inlet<V> {
    /// With the value that it has while no wire leads to it.
    pub const fn new(default: V) -> Self {
        Self(default)
    }
}

/// Makes a vector `y` of the numbers `inputs[0]`, `inputs[1]`, and so on.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let ramp = diagram.add("ramp", Ramp::default());
/// let (join, split) = (diagram.add("join", Join::<2>), diagram.add("split", Split::<2>));
/// diagram.connect(ramp.outputs.y, join.inputs[1]);
/// diagram.connect(join.outputs.y, split.inputs.u);
/// let run = diagram.build()?.simulate(0.0..1.0, Auto::new(1e-9))?;
/// assert_eq!(split.outputs.map(|y| run.signal(y).at(0.5)), [Some(0.0), Some(0.5)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Join<const N: usize>;

/// Splits a vector `u` into the numbers `outputs[0]`, `outputs[1]`, and so on. See [`Join`] for an example.
#[derive(Clone, Copy, Debug, Default)]
pub struct Split<const N: usize>;

impl<const N: usize> PortSet for [Input<f64>; N] {
    fn of(block: BlockId) -> Self {
        core::array::from_fn(|port| Input::new(block, port))
    }
}

impl<const N: usize> PortSet for [Output<f64>; N] {
    fn of(block: BlockId) -> Self {
        core::array::from_fn(|port| Output::new(block, port))
    }
}

impl<V: Signal> Block for Inlet<V> {
    type Inputs = OneInput<V>;
    type Outputs = OneOutput<V>;

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        let default = (0..V::WIDTH).map(|index| self.0.number(index)).collect();
        diagram.admit(name, Router::boxed(vec![("u".into(), default)], vec![("y".into(), V::WIDTH)]))
    }
}

impl<const N: usize> Block for Join<N> {
    type Inputs = [Input<f64>; N];
    type Outputs = OneOutput<SVector<f64, N>>;

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        let inputs = (0..N).map(|port| (format!("u[{port}]"), vec![0.0])).collect();
        diagram.admit(name, Router::boxed(inputs, vec![("y".into(), N)]))
    }
}

impl<const N: usize> Block for Split<N> {
    type Inputs = OneInput<SVector<f64, N>>;
    type Outputs = [Output<f64>; N];

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        let outputs = (0..N).map(|port| (format!("y[{port}]"), 1)).collect();
        diagram.admit(name, Router::boxed(vec![("u".into(), vec![0.0; N])], outputs))
    }
}

/// Its outputs, which are all of one width, are its inputs cut up anew.
#[derive(Clone)]
struct Router(Layout);

impl Router {
    fn boxed(inputs: Vec<(String, Vec<f64>)>, outputs: Vec<(String, usize)>) -> Box<Self> {
        Box::new(Self(Layout { inputs, outputs, ..Layout::default() }))
    }
}

impl BlockKind for Router {
    type Events = Absent;
    type Corners = Absent;
    type Slides = Absent;
    type Params = Absent;

    fn compute<T: Number>(&self, Job { task, arguments, results, .. }: Job<'_, T>) {
        if let Task::Output(port, _) = task {
            results.copy_from_slice(&arguments[port * results.len()..][..results.len()]);
        }
    }
}

impl Member for Router {
    fn past(&self) -> Box<dyn Past> {
        Box::new(alloc::vec![self.clone()])
    }

    fn layout(&self) -> Layout {
        self.0.clone()
    }

    fn dependence(&self, _: Task) -> Dependence {
        Dependence { inputs: None, moves: false, jumps: false, hazards: Hazards::NONE, shape: Shape::Smooth }
    }
}
