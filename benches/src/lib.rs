//! What the benchmarks share.

#[cfg(feature = "peers")]
pub mod peers;
pub mod search;
pub mod workloads;

use std::hint::black_box;
use std::time::Instant;

/// The least time of each job in seconds. The jobs take turns, so that a slow spell of the machine hits them alike.
pub fn least_times<const N: usize>(rounds: usize, mut jobs: [&mut dyn FnMut() -> f64; N]) -> [f64; N] {
    let mut least = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (job, least) in jobs.iter_mut().zip(&mut least) {
            let start = Instant::now();
            black_box(job());
            *least = least.min(start.elapsed().as_secs_f64());
        }
    }
    least
}
