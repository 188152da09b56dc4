//! Blocks for a [`Diagram`](crate::Diagram).
//!
//! Most are automata, written with the macro: their fields are their parameters, and they have defaults. A block with
//! one input and one output calls them `u` and `y`. Parameters that a block's docs rule out make a run fail as
//! [`Invalid`](crate::ErrorKind::Invalid).

mod arithmetic;
mod closures;
mod corners;
mod integrators;
mod sampled;
mod sources;

pub use arithmetic::{Add, Divide, Gain, IfThenElse, Max, Min, Multiply, Subtract};
pub use closures::{ContinuousSystem, DiscreteSystem, Function, SampledFunction, SwitchedSystem};
pub use corners::{DeadZone, HitLowerLimit, HitUpperLimit, Relay, Saturation};
pub use hyint_core::{DiscreteStateSpace, Inlet, Join, Split, StateSpace, TransferFunction};
pub use integrators::{Integrator, IntegratorWithReset, ResettingIntegrator, SaturatingIntegrator};
pub use sampled::{DiscreteIntegrator, Pid, UnitDelay, VariableSampleTime, VariableZeroOrderHold, ZeroOrderHold};
pub use sources::{Constant, Pulse, Ramp, Sine, Step, Table};
