//! Many runs of one automaton.

mod batch;
mod lanes;
mod pack;

use alloc::vec::Vec;
use core::ops::Range;

use rayon::prelude::*;

use self::batch::{Batch, MOST_LANES};
use crate::error::Cause;
use crate::{Automaton, Point, SimulationError, Solver};

const BATCHES_PER_THREAD: usize = 8;

/// Runs each of these models over a span, on all threads, and gives their last points in the same order.
///
/// Nothing is recorded. A run that fails gives its own error, and no result depends on the other runs or on the number
/// of threads. Those are rayon's, so `RAYON_NUM_THREADS` limits them.
///
/// With [`Auto`](crate::Auto) and [`Taylor`](crate::Taylor), each thread takes up to 16 runs side by side in SIMD lanes.
/// A result then agrees with that of a single run to the tolerance, and not to the last bit.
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
    let unfinished = |_| Err(SimulationError::general(span.start, Cause::NotOpen));
    let mut results: Vec<_> = (0..models.len()).map(unfinished).collect();
    // Several batches for each thread even out their times, but each should fill its lanes many times over.
    let share = models.len().div_ceil(rayon::current_num_threads());
    let length = (share / BATCHES_PER_THREAD).clamp(share.clamp(1, 2 * MOST_LANES), 64 * MOST_LANES);
    let batches = models.par_chunks(length).zip(results.par_chunks_mut(length)).with_max_len(1);
    batches.for_each(|(models, results)| Batch { models, results, span: &span, solver: &solver }.run());
    results
}
