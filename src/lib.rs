//! Simulation of hybrid systems: variables that flow by differential equations and jump at events.
//!
//! Declare a model with [`hybrid_automaton!`]. Run it in one call with `simulate`, or in stages with a
//! [`Simulation`]. The `docs` folder of the source has a tutorial, the language reference and the rules of a run.
//!
//! # Simulate a model and list its events
//!
//! ```
//! use hyint::prelude::*;
//!
//! hybrid_automaton! {
//!     automaton Ball {
//!         params { g = 9.81, e = 0.8 }
//!         continuous { h = 5.0, v = 0.0 }
//!         flow { der(h) = v; der(v) = -g; }
//!
//!         event floor = h < 0.0;
//!         on floor { v = -e * v; }
//!     }
//! }
//!
//! let run = Ball::default().simulate(0.0..3.0, Auto::new(1e-9))?;
//! let impacts: Vec<_> = run.jumps().map(|jump| format!("{:.4}", jump.t)).collect();
//! assert_eq!(impacts, ["1.0096", "2.6251"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The next recipes use this `Ball`.
//!
//! # Try other parameters
//!
//! ```
//! # use hyint::prelude::*;
//! # hybrid_automaton! { automaton Ball {
//! #     params { g = 9.81, e = 0.8 } continuous { h = 5.0, v = 0.0 } flow { der(h) = v; der(v) = -g; }
//! #     event floor = h < 0.0; on floor { v = -e * v; }
//! # } }
//! for e in [0.7, 0.8, 0.9] {
//!     let run = Ball { e, ..Ball::default() }.simulate(0.0..5.0, Rk4::new(0.02))?;
//!     println!("e = {e}: {} bounces", run.last().j);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Give it a command line, with plots and a report
//!
//! ```no_run
//! # use hyint::prelude::*;
//! # hybrid_automaton! { automaton Ball {
//! #     params { g = 9.81, e = 0.8 } continuous { h = 5.0, v = 0.0 } flow { der(h) = v; der(v) = -g; }
//! #     event floor = h < 0.0; on floor { v = -e * v; }
//! # } }
//! // cargo run -- --set e=0.9 --html ball.html
//! fn main() -> std::process::ExitCode {
//!     hyint::cli::run(Ball::default(), 0.0..8.0, Auto::new(1e-9))
//! }
//! ```
//!
//! # Write a table on an even grid
//!
//! ```
//! # use hyint::prelude::*;
//! # hybrid_automaton! { automaton Ball {
//! #     params { g = 9.81, e = 0.8 } continuous { h = 5.0, v = 0.0 } flow { der(h) = v; der(v) = -g; }
//! #     event floor = h < 0.0; on floor { v = -e * v; }
//! # } }
//! let run = Ball::default().simulate(0.0..3.0, Rk4::new(0.02))?;
//! println!("t,h");
//! for point in (0..=12).filter_map(|k| run.at(0.25 * f64::from(k))) {
//!     println!("{},{}", point.t, point.vars.h);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Start elsewhere, and stop at the first event
//!
//! ```
//! # use hyint::prelude::*;
//! # hybrid_automaton! { automaton Ball {
//! #     params { g = 9.81, e = 0.8 } continuous { h = 5.0, v = 0.0 } flow { der(h) = v; der(v) = -g; }
//! #     event floor = h < 0.0; on floor { v = -e * v; }
//! # } }
//! let thrown = BallVars { h: 0.0, v: 9.81 };
//! let mut sim = Simulation::new(Ball::default(), Rk4::new(0.02)).starting_from(BallState::Main, thrown).max_jumps(1);
//! assert_eq!(sim.advance_to(10.0)?, Stop::JumpLimit);
//! assert!((sim.now().t - 2.0).abs() < 1e-9);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Find out why a run failed
//!
//! ```
//! # use hyint::prelude::*;
//! # hybrid_automaton! { automaton Ball {
//! #     params { g = 9.81, e = 0.8 } continuous { h = 5.0, v = 0.0 } flow { der(h) = v; der(v) = -g; }
//! #     event floor = h < 0.0; on floor { v = -e * v; }
//! # } }
//! let error = Ball::default().simulate(0.0..20.0, Rk4::new(0.02)).unwrap_err();
//! assert_eq!(error.kind(), ErrorKind::Zeno); // the bounces accumulate
//! assert!((error.t() - 9.086738).abs() < 1e-6);
//! assert!(error.trajectory().at(9.0).is_some());
//! ```
//!
//! # Change an input, and branch from a checkpoint
//!
//! ```
//! use hyint::prelude::*;
//!
//! hybrid_automaton! {
//!     automaton Tank {
//!         inputs { inflow = 1.0 }
//!         continuous { level = 0.0 }
//!         flow { der(level) = inflow; }
//!     }
//! }
//!
//! let mut open = Simulation::new(Tank::default(), Rk4::new(0.25));
//! open.advance_to(2.0)?;
//! let mut closed = open.clone();
//! closed.inputs_mut().inflow = 0.0;
//!
//! open.advance_to(3.0)?;
//! closed.advance_to(3.0)?;
//! assert_eq!((open.now().vars.level, closed.now().vars.level), (3.0, 2.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Run without `std`
//!
//! Set `default-features = false`. The macro and [`Simulation::advance_to`] then need no heap either.
//!
//! | Feature | Adds |
//! |---|---|
//! | `alloc` | Recordings: `simulate`, `record_to` and `Trajectory`; diagrams, streams, sensitivities and orbits |
//! | `std` | `alloc`, and the platform's maths functions in place of libm's |
//! | `sweep` (default) | `std`, and `sweep` with its threads |
//! | `report` (default) | `std`, and the modules `report` and `table` |
//! | `cli` (default) | `report`, `sweep`, and the module `cli` |
//! | `serde` | `alloc`, and serde's traits for models and results |

#![no_std]

#[doc(hidden)]
#[cfg(feature = "alloc")]
extern crate alloc;

#[cfg(feature = "report")]
extern crate std;

#[cfg(feature = "alloc")]
pub mod blocks;
#[cfg(feature = "cli")]
pub mod cli;
#[cfg(feature = "report")]
pub mod report;
#[cfg(feature = "report")]
pub mod table;
#[cfg(feature = "report")]
mod text;

pub use hyint_core::support as __support;
#[cfg(feature = "sweep")]
pub use hyint_core::sweep;
pub use hyint_core::{
    Auto, Automaton, Dop853, ErrorKind, Flow, Note, Point, Radau, Rk4, Simulation, SimulationError, Solver, Statistics,
    StepMethod, Stop, Taylor, nalgebra,
};
#[cfg(feature = "alloc")]
pub use hyint_core::{
    Beside, Block, BlockJump, BuildError, BuiltDiagram, Diagram, DiagramError, DiagramNode, DiagramRun,
    DiagramSimulation, FromFn, HandWritten, Handle, HybridModel, Input, Jump, ModelNode, Node, OneInput, OneOutput,
    Orbit, OrbitError, Output, Parameter, Period, Piece, Pipe, Ports, Recording, RunError, Sensitivity, Series, Signal,
    SimulationNode, Subsystem, Trajectory,
};
#[doc(hidden)]
pub use hyint_macros::automaton as __automaton;

/// Declares a hybrid automaton, and generates the types to run it with.
///
/// ```
/// use hyint::prelude::*;
///
/// hybrid_automaton! {
///     /// A lamp that charges until it is full, then flashes for a fixed time.
///     pub automaton Flasher {
///         params { tau = 1.0, flash = 0.1 }
///         require tau > 0.0;
///         continuous { charge = 0.0 }
///         discrete { flashes: u32 = 0 }
///
///         event full = charge > 0.5;
///         event done = after(flash);
///
///         initial state Charging {
///             flow { der(charge) = (1.0 - charge) / tau; }
///             on full => Lit;
///         }
///         state Lit {
///             reset { charge = 0.0; flashes += 1; }
///             flow { der(charge) = 0.0; }
///             on done => Charging;
///         }
///     }
/// }
///
/// let run = Flasher { flash: 0.2, ..Flasher::default() }.simulate(0.0..2.0, Rk4::new(0.01))?;
/// assert_eq!((run.last().state, run.last().vars.flashes), (FlasherState::Charging, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Items
///
/// They may come in any order. Expressions are Rust, and can read the time `t` and the count of jumps `j`. An entry
/// of a list is `name = value` for an `f64`, or `name: Type = value`. `docs/language.md` is the full reference.
///
/// | Item | Declares |
/// |---|---|
/// | `params { … }`, `require condition;` | Constants of a run, and what they must satisfy |
/// | `inputs { … }`, `outputs { … }` | Values that the caller sets, and expressions that each point reports |
/// | `continuous { … }`, `discrete { … }` | Variables that are integrated, and variables that only resets change |
/// | `let name = expression;` | A named expression |
/// | `flow { der(x) = …; }`, `invariant condition;` | Derivatives and where they are valid, for all states or in one |
/// | `event name = guard;` | A condition; `rises(z)`, `falls(z)`, `crosses(z)`; or `at(time)`, `after(delay)`, `every(period)` |
/// | `state Name { … }` | A state, which may be `initial` or `final`, and may have a `reset { … }` that runs on entry |
/// | `on event => State;`, `on event => State { … }` | A transition, without or with a reset of its own |
/// | `on event { … }` | A jump within the state |
/// | `priority a > b;` | Which of two active events is taken first |
///
/// # Generated types
///
/// `Flasher` holds the parameters and implements [`Automaton`]. Beside it stand the enums `FlasherState`,
/// `FlasherEvent` and `FlasherParam`, and the structs `FlasherVars`, `FlasherInputs` and `FlasherOutputs`.
///
/// # Errors
///
/// A mistake in the model is a compile error at the tokens concerned. Here `v` has no derivative:
///
/// ```compile_fail
/// hyint::hybrid_automaton! {
///     automaton Fall { continuous { h = 5.0, v = 0.0 } flow { der(h) = v; } }
/// }
/// ```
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
    #[cfg(feature = "alloc")]
    pub use crate::Node as _;
    #[cfg(feature = "sweep")]
    pub use crate::sweep;
    pub use crate::{
        Auto, Automaton, Dop853, ErrorKind, Note, Point, Radau, Rk4, Simulation, SimulationError, Solver, Statistics,
        Stop, Taylor, hybrid_automaton,
    };
    #[cfg(feature = "alloc")]
    pub use crate::{
        Diagram, DiagramError, DiagramRun, Jump, Node, Orbit, OrbitError, Period, Piece, RunError, Sensitivity,
        Trajectory, nalgebra::Complex,
    };
}

/// The manual, so that `cargo test` compiles and runs its code.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;

    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;

    #[doc = include_str!("../docs/language.md")]
    struct Language;

    #[doc = include_str!("../docs/charts.md")]
    struct Charts;

    #[doc = include_str!("../docs/checker.md")]
    struct Checker;

    #[doc = include_str!("../docs/runs.md")]
    struct Runs;

    #[doc = include_str!("../docs/solvers.md")]
    struct Solvers;

    #[doc = include_str!("../docs/events.md")]
    struct Events;

    #[doc = include_str!("../docs/diagrams.md")]
    struct Diagrams;

    #[doc = include_str!("../docs/streams.md")]
    struct Streams;

    #[doc = include_str!("../docs/sensitivities-and-orbits.md")]
    struct SensitivitiesAndOrbits;

    #[doc = include_str!("../docs/command-line.md")]
    struct CommandLine;

    #[doc = include_str!("../docs/from-python.md")]
    struct FromPython;

    #[doc = include_str!("../docs/architecture.md")]
    struct Architecture;
}
