//! hyint
#![no_std]

#[doc(hidden)]
pub use hyint_core::support as __support;
pub use hyint_core::{Automaton, ErrorKind, Point, Rk4, Simulation, SimulationError, Solver, Stop, nalgebra};
#[cfg(feature = "alloc")]
pub use hyint_core::{Jump, RunError, Trajectory};
#[doc(hidden)]
pub use hyint_macros::automaton as __automaton;

/// Declares a hybrid automaton.
#[macro_export]
macro_rules! hybrid_automaton {
    ($($automaton:tt)*) => {
        $crate::__automaton! { $crate; $($automaton)* }
    };
}

/// All that a model and its runs need: `use hyint::prelude::*;`.
pub mod prelude {
    // The trait's methods stay in scope even beside a user's own `Automaton`.
    pub use crate::Automaton as _;
    pub use crate::{Automaton, ErrorKind, Point, Rk4, Simulation, SimulationError, Solver, Stop, hybrid_automaton};
    #[cfg(feature = "alloc")]
    pub use crate::{Jump, RunError, Trajectory};
}
