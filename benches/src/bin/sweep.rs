//! How a sweep's time and memory grow with its runs and its span, and shrink with a second thread.

use std::alloc::System;

use hyint::prelude::*;
use hyint_benches::least_times;
use hyint_benches::workloads::Neuron;
use rayon::ThreadPoolBuilder;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const RUNS: u32 = 4096;
const END: f64 = 1000.0;

/// A job that sweeps so many neurons to a time, and gives the number of their spikes.
fn job(threads: usize, runs: u32, end: f64) -> impl FnMut() -> f64 {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build().expect("threads can be started");
    let neurons: Vec<_> = (0..runs).map(|k| Neuron { current: 5.0 + 10.0 * f64::from(k) / f64::from(runs) }).collect();
    move || {
        let ends = pool.install(|| sweep(&neurons, 0.0..end, Auto::new(1e-8)));
        ends.into_iter().map(|end| end.expect("it runs").j as f64).sum()
    }
}

fn main() {
    let [mut plain, mut shared, mut more, mut longer] =
        [job(1, RUNS, END), job(2, RUNS, END), job(1, 10 * RUNS, END), job(1, RUNS, 10.0 * END)];
    let times = least_times(9, [&mut plain, &mut shared, &mut more, &mut longer]);
    println!("two threads: {:.2} times as fast", times[0] / times[1]);
    println!("ten times the runs: {:.1} times as long", times[2] / times[0]);
    println!("ten times the span: {:.1} times as long", times[3] / times[0]);

    let [plain, more, longer] = [plain, more, longer].map(|mut job| {
        let region = Region::new(HEAP);
        job();
        region.change().bytes_allocated
    });
    println!("bytes allocated in all: {plain}, {more} with ten times the runs, {longer} with ten times the span");
    let result = size_of::<Result<Point<Neuron>, SimulationError>>();
    println!("bytes of one result: {result}; allocated for each run: {}", more / (10 * RUNS as usize));
}
