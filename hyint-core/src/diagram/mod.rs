//! Diagrams: blocks and wires, run by the one engine as a system with a part for each block.

mod abilities;
mod automaton_block;
mod graph;
mod handwritten;
mod linear;
mod member;
mod nesting;
mod network;
mod order;
mod plan;
mod pull;
mod routing;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::sync::atomic::{AtomicUsize, Ordering};

pub use handwritten::{HandWritten, HybridModel};
pub use linear::{DiscreteStateSpace, StateSpace, TransferFunction};
pub use nesting::{Ports, Subsystem};
pub use routing::{Inlet, Join, Split};

use self::abilities::*;
pub(crate) use self::member::*;
pub(crate) use self::network::Network;
pub(crate) use self::plan::Plan;
pub(crate) use self::pull::{Frame, Point, Pull};
use crate::automaton::{BlockId, Input, Output, PortId, PortSet, Signal};

/// Blocks and the wires between them.
///
/// ```
/// use hyint::blocks::ZeroOrderHold;
/// use hyint::prelude::*;
///
/// hybrid_automaton! {
///     automaton Tank { continuous { h = 0.0 } outputs { level = h } flow { der(h) = 2.0; } }
/// }
///
/// let mut diagram = Diagram::new();
/// let tank = diagram.add("tank", Tank::default());
/// let hold = diagram.add("hold", ZeroOrderHold { period: 0.5, ..Default::default() });
/// diagram.connect(tank.outputs.level, hold.inputs.u);
///
/// let run = diagram.build()?.simulate(0.0..2.0, Auto::new(1e-9))?;
/// assert!((run.signal(hold.outputs.y).at(1.25).unwrap() - 2.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
pub struct Diagram {
    pub(crate) blocks: Vec<(String, Box<dyn Member>)>,
    pub(crate) serials: Vec<usize>,
    pub(crate) wires: Vec<(PortId, PortId)>,
    pub(crate) recorded: Vec<PortId>,
    /// What the subsystems have chosen to record, and the outputs that their choices leave out.
    recorded_within: Vec<PortId>,
    omitted_within: Vec<PortId>,
}

/// What can be added to a [`Diagram`]: an automaton, a library block, a [`HandWritten`] model or a [`Subsystem`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a block",
    note = "a diagram becomes one by `into_block`, and a `HybridModel` by `HandWritten(model)`",
    note = "the parameters and variables of a block must be `Send` and `Sync`"
)]
pub trait Block {
    /// Its input ports.
    type Inputs;
    /// Its output ports.
    type Outputs;

    #[doc(hidden)]
    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs>;
}

/// The ports of a block that has been added to a diagram.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Handle<I, O> {
    /// A field for each input.
    pub inputs: I,
    /// A field for each output.
    pub outputs: O,
}

/// The inputs of a block that has one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OneInput<V> {
    /// The input.
    pub u: Input<V>,
}

/// The outputs of a block that has one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OneOutput<V> {
    /// The output.
    pub y: Output<V>,
}

impl<V: Signal> PortSet for OneInput<V> {
    fn of(block: BlockId) -> Self {
        Self { u: Input::new(block, 0) }
    }
}

impl<V: Signal> PortSet for OneOutput<V> {
    fn of(block: BlockId) -> Self {
        Self { y: Output::new(block, 0) }
    }
}

impl Diagram {
    /// A diagram with no blocks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a block, and gives its ports. The name stands in jumps and errors, and must be the block's own.
    pub fn add<B: Block>(&mut self, name: impl AsRef<str>, block: B) -> Handle<B::Inputs, B::Outputs> {
        block.join(self, name.as_ref())
    }

    fn admit<I: PortSet, O: PortSet>(&mut self, name: &str, member: Box<dyn Member>) -> Handle<I, O> {
        let block = self.push(name.into(), member);
        Handle { inputs: I::of(block), outputs: O::of(block) }
    }

    pub(crate) fn push(&mut self, name: String, member: Box<dyn Member>) -> BlockId {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let block = BlockId { serial: COUNT.fetch_add(1, Ordering::Relaxed), index: self.blocks.len() };
        self.blocks.push((name, member));
        self.serials.push(block.serial);
        block
    }

    /// Wires an output to an input of the same type. An output can drive many inputs, and an input that is left open
    /// keeps its default.
    pub fn connect<V: Signal>(&mut self, from: Output<V>, to: Input<V>) {
        self.wires.push((from.id, to.id));
    }

    /// Chooses a signal to record. If any is chosen, a run keeps only what those need; otherwise it keeps all.
    ///
    /// A [`Subsystem`] keeps its choices, which narrow only what is recorded inside it.
    pub fn record<V: Signal>(&mut self, signal: Output<V>) {
        self.recorded.push(signal.id);
    }
}

impl fmt::Debug for Diagram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.blocks.iter().map(|(name, _)| name).collect();
        f.debug_struct("Diagram").field("blocks", &names).field("wires", &self.wires.len()).finish()
    }
}

/// All that is wrong with a diagram. `Debug` prints the message too, so that it reads well when `main` returns it.
#[derive(Clone, PartialEq, Eq)]
pub struct BuildError {
    pub(crate) problems: Vec<String>,
}

impl BuildError {
    /// The message for each problem, with its remedy.
    pub fn problems(&self) -> impl ExactSizeIterator<Item = &str> {
        self.problems.iter().map(String::as_str)
    }
}

impl fmt::Display for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.problems.join("\n\n"))
    }
}

impl fmt::Debug for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl core::error::Error for BuildError {}
