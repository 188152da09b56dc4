//! The engine and the solvers of hyint. Depend on `hyint`, which re-exports all of this beside the macro.

#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;

mod appointment;
mod automaton;
mod catalog;
mod corner;
mod describe;
#[cfg(feature = "alloc")]
mod diagram;
#[cfg(feature = "alloc")]
mod drive;
mod engine;
mod error;
mod flaw;
mod logic;
mod machine;
mod notes;
mod number;
mod numeric;
#[cfg(feature = "alloc")]
mod orbit;
mod port;
mod sampling;
#[cfg(feature = "alloc")]
mod sensitivity;
#[cfg(feature = "serde")]
mod serial;
mod series;
mod shift;
mod simulation;
mod size;
mod slide;
mod solver;
mod statistics;
#[cfg(feature = "alloc")]
mod stream;
#[doc(hidden)]
pub mod support;
#[cfg(feature = "sweep")]
mod sweep;
mod system;
mod time;
#[cfg(feature = "alloc")]
mod trajectory;
mod unbuilt;

pub use automaton::{Automaton, Point};
#[cfg(feature = "alloc")]
pub use diagram::{
    Block, BlockJump, BuildError, BuiltDiagram, Diagram, DiagramError, DiagramNode, DiagramRun, DiagramSimulation,
    DiscreteStateSpace, HandWritten, Handle, HybridModel, Inlet, Join, ModelNode, OneInput, OneOutput, Ports,
    Recording, Split, StateSpace, Subsystem, TransferFunction,
};
pub use engine::Stop;
pub use error::{ErrorKind, SimulationError};
pub use nalgebra;
pub use notes::Note;
#[cfg(feature = "alloc")]
pub use orbit::{Orbit, OrbitError, Period};
pub use port::{Input, Output, Signal};
#[cfg(feature = "alloc")]
pub use sensitivity::{Parameter, Sensitivity};
pub use simulation::Simulation;
pub use solver::{Auto, Dop853, Flow, Radau, Rk4, Solver, StepMethod, Taylor};
pub use statistics::Statistics;
#[cfg(feature = "alloc")]
pub use stream::{Beside, FromFn, Node, Piece, Pipe, Series, SimulationNode};
#[cfg(feature = "sweep")]
pub use sweep::sweep;
#[cfg(feature = "alloc")]
pub use trajectory::{Jump, RunError, Trajectory};
