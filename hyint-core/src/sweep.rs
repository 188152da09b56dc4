//! Many runs of one automaton.

use alloc::vec::Vec;
use core::ops::Range;

use rayon::prelude::*;

use crate::{Automaton, Point, Simulation, SimulationError, Solver};

/// Runs each of these models over a span, on all threads, and gives their last points in the same order.
///
/// Nothing is recorded. A run that fails gives its own error, and no result depends on the other runs or on the number
/// of threads. Those are rayon's, so `RAYON_NUM_THREADS` limits them.
///
/// ```
/// # use hyint::prelude::*;
/// hybrid_automaton! {
///     automaton Decay { params { rate = 1.0 } require rate > 0.0; continuous { x = 1.0 } flow { der(x) = -rate * x; } }
/// }
/// let ends = sweep(&[2.0, -1.0].map(|rate| Decay { rate }), 0.0..1.0, Auto::new(1e-9));
/// assert!((ends[0].as_ref().unwrap().vars.x - (-2.0f64).exp()).abs() < 1e-9);
/// assert_eq!(ends[1].as_ref().unwrap_err().kind(), ErrorKind::Invalid);
/// ```
pub fn sweep<M, S>(models: &[M], span: Range<f64>, solver: S) -> Vec<Result<Point<M>, SimulationError>>
where
    M: Automaton<Vars: Send, Outputs: Send> + Sync,
    S: Solver + Sync,
{
    let run = |model: &M| {
        let mut simulation = Simulation::new(model.clone(), solver.clone()).starting_at(span.start);
        simulation.advance_to(span.end).map(|_| simulation.now())
    };
    models.par_iter().map(run).collect()
}
