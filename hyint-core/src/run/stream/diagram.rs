//! A diagram, or a hand-written model, as a node. The pieces of input come in through a block of their own.

use alloc::boxed::Box;
use alloc::format;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::any::Any;
use core::fmt;
use core::marker::PhantomData;

use crate::automaton::{Dependence, Input, Output, PortId, Timed};
use crate::diagram::{
    AnyJob, BlockKind, BuildError, Diagram, Frame, HandWritten, HybridModel, Job, Layout, Member, Network, Past, Point,
    Ports, Pull, Subsystem, Task,
};
use crate::error::SimulationError;
use crate::hybrid::Stop;
use crate::math::Number;
use crate::ode::{Absent, Solver};
use crate::run::diagram::{BuiltDiagram, DiagramSimulation};
use crate::run::{Feed, Node, Piece, Streamed};

/// A diagram that takes the values of some ports in pieces, and gives those of others. It works as a
/// [`SimulationNode`](crate::SimulationNode) does, and a reset takes `()`.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let hold = diagram.add("hold", ZeroOrderHold::default());
/// let mut node = diagram.into_block(hold.inputs.u, hold.outputs.y).into_node(Rk4::new(1.0))?;
///
/// node.step(Some(Piece::new(1.5, |t| 5.0 + t)))?;
/// let pieces = std::iter::from_fn(|| node.step(None).unwrap());
/// let seen: Vec<_> = pieces.map(|piece| (piece.length(), piece.at(0.0))).collect();
/// assert_eq!(seen, [(0.0, 5.0), (1.0, 5.0), (0.0, 6.0), (0.5, 6.0)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct DiagramNode<I, O: Ports, S: Solver> {
    solver: S,
    simulation: DiagramSimulation<S>,
    feed: Feed<Ends<I, O>, O::Values>,
}

#[derive(Clone)]
struct Ends<I, O> {
    /// The block that gives the input, and the outputs to read, if they are this diagram's.
    source: usize,
    outputs: Arc<[usize]>,
    /// The blocks as they have been since the last jump or the last piece of input.
    members: Option<Arc<[Box<dyn Member>]>>,
    ports: PhantomData<fn(I, O)>,
}

impl<I: Ports, O: Ports> Subsystem<I, O> {
    /// Makes it a [`Node`] that starts at `t = 0`. The values of a piece are arranged as the ports are.
    ///
    /// # Errors
    ///
    /// Those of [`Diagram::build`], where the pieces count as a block called `(input)`.
    pub fn into_node<S: Solver>(self, solver: S) -> Result<DiagramNode<I, O, S>, BuildError> {
        let (mut diagram, mut inputs, mut outputs) = (self.diagram, Vec::new(), Vec::new());
        self.inputs.list(&mut inputs);
        self.outputs.list(&mut outputs);
        let widths = inputs.iter().map(|&(_, width)| width).collect();
        let block = diagram.push("(input)".into(), Box::new(Source { widths, number: Arc::new(|_, _| 0.0) }));
        let wires = inputs.iter().enumerate().filter(|(_, (_, width))| *width > 0);
        diagram.wires.extend(wires.map(|(port, &(to, _))| (PortId { block, port }, to)));
        diagram.recorded = outputs.iter().map(|&(port, _)| port).collect();

        let built = diagram.build()?;
        let (plan, widths) = (&built.plan, outputs.iter().map(|&(_, width)| width));
        let outputs: Arc<[usize]> = plan.recorded.iter().flatten().copied().collect();
        if !outputs.iter().map(|&output| plan.outputs[output].indices.len()).eq(widths) {
            let problem =
                "an output of the node has nothing that it can carry\nhelp: write its type out, with no alias";
            return Err(BuildError { problems: vec![problem.into()] });
        }
        let source = plan.members.iter().position(|member| (&**member as &dyn Any).is::<Source>()).unwrap_or(0);
        let ports = Ends { source, outputs, members: None, ports: PhantomData };
        Ok(DiagramNode { simulation: built.simulation(0.0, solver.clone()), solver, feed: Feed::new(ports, 0.0) })
    }
}

impl<I, O: Ports, S: Solver> DiagramNode<I, O, S> {
    /// How the last input piece ended. After a final state, further input gives no output.
    pub fn stop(&self) -> Stop {
        self.feed.stop
    }
}

impl<I: Ports, O: Ports> Streamed for Ends<I, O> {
    type System = Network;
    type Inputs = I::Values;
    type Outputs = O::Values;

    fn supply(&mut self, network: &mut Network, course: Arc<dyn Timed<I::Values>>) {
        network.known_until = course.span().1;
        if let Some(source) = (&mut *network.members[self.source] as &mut dyn Any).downcast_mut::<Source>() {
            source.number = Arc::new(move |t, index| I::number(&course.at(t), index));
        }
        self.members = None;
    }

    fn reader(
        &mut self,
        network: &Network,
        has_jumped: bool,
    ) -> impl Fn(f64, &dyn Fn(usize) -> f64) -> O::Values + Send + Sync + 'static {
        self.members.take_if(|_| has_jumped);
        let members = self.members.get_or_insert_with(|| network.members.iter().cloned().collect()).clone();
        let (plan, outputs) = (network.plan.clone(), self.outputs.clone());
        move |t, variable| {
            let (mut frame, mut numbers) = (Frame::new(&plan), Vec::with_capacity(O::WIDTH));
            let evaluate = &|block: usize, job: Job<'_, f64>| members[block].evaluate(AnyJob::Value(job));
            let mut pull =
                Pull::new(&plan, &mut frame, Point { t, variable, open: &plan.defaults, evaluate, is_flow: false });
            outputs.iter().for_each(|&output| numbers.extend_from_slice(pull.output(output)));
            O::read(&numbers)
        }
    }
}

impl<I: Ports, O: Ports, S: Solver> Node for DiagramNode<I, O, S> {
    type Input = Option<Piece<I::Values>>;
    type Output = Option<Piece<O::Values>>;
    type Params = ();

    fn step(&mut self, input: Self::Input) -> Result<Self::Output, SimulationError> {
        self.feed.step(&mut self.simulation.run, input)
    }

    fn reset(&mut self, (): ()) {
        let built = BuiltDiagram { plan: self.simulation.run.system.plan.clone() };
        self.simulation = built.simulation(0.0, self.solver.clone());
        self.feed = Feed::new(self.feed.ports.clone(), 0.0);
    }
}

impl<I, O: Ports, S: Solver> fmt::Debug for DiagramNode<I, O, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DiagramNode").field("t", &self.simulation.t()).finish_non_exhaustive()
    }
}

/// A [`HybridModel`] that takes its input in pieces, and gives its output in pieces. It works as a
/// [`SimulationNode`](crate::SimulationNode) does, and a reset takes a model.
#[derive(Clone, Debug)]
pub struct ModelNode<H: HybridModel, S: Solver>(DiagramNode<Input<H::Input>, Output<H::Output>, S>);

impl<H: HybridModel> HandWritten<H> {
    /// Makes it a [`Node`] that starts at `t = 0`.
    pub fn into_node<S: Solver>(self, solver: S) -> ModelNode<H, S> {
        let mut diagram = Diagram::new();
        let model = diagram.add("model", self);
        match diagram.into_block(model.inputs.u, model.outputs.y).into_node(solver) {
            Ok(node) => ModelNode(node),
            Err(error) => unreachable!("one block and its input make no loop: {error}"),
        }
    }
}

impl<H: HybridModel, S: Solver> Node for ModelNode<H, S> {
    type Input = Option<Piece<H::Input>>;
    type Output = Option<Piece<H::Output>>;
    type Params = H;

    fn step(&mut self, input: Self::Input) -> Result<Self::Output, SimulationError> {
        self.0.step(input)
    }

    fn reset(&mut self, model: H) {
        *self = HandWritten(model).into_node(self.0.solver.clone());
    }
}

/// Its outputs are the present piece of input.
#[derive(Clone)]
struct Source {
    widths: Vec<usize>,
    number: Arc<dyn Fn(f64, usize) -> f64 + Send + Sync>,
}

impl BlockKind for Source {
    type Events = Absent;
    type Corners = Absent;
    type Slides = Absent;
    type Params = Absent;

    fn compute<T: Number>(&self, Job { task, t, results, .. }: Job<'_, T>) {
        let Task::Output(port, _) = task else { return };
        for (result, index) in results.iter_mut().zip(self.widths[..port].iter().sum::<usize>()..) {
            [*result] = T::opaque([t], |[t]| [(self.number)(t, index)]);
        }
    }
}

impl Member for Source {
    fn past(&self) -> Box<dyn Past> {
        Box::new(alloc::vec![self.clone()])
    }

    fn layout(&self) -> Layout {
        Layout {
            outputs: self.widths.iter().enumerate().map(|(port, &width)| (format!("{port}"), width)).collect(),
            ..Layout::default()
        }
    }

    fn dependence(&self, _: Task) -> Dependence {
        Dependence::ANY
    }
}
