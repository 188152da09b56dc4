//! Many runs of one automaton. A thread takes a *batch*, and passes each run between its engine and a SIMD lane.

mod lanes;
mod pack;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::{Level, Simd};
use rayon::prelude::*;

use self::lanes::Lanes;
use self::pack::{Mask, Pack, members};
use crate::Automaton;
use crate::automaton::{Machine, Point, SizeOf};
use crate::error::SimulationError;
use crate::hybrid::Stop;
use crate::ode::{FlowSeries, Handover, LaneSteps, Ode, Solver, Stepper};
use crate::run::Simulation;

/// Tuned: several batches for each thread even out their times.
const BATCHES_PER_THREAD: usize = 8;
/// The most lanes that any processor gets.
const MAX_LANES: usize = 16;

/// Runs each of these models over a span, on all threads, and gives their last points in the same order.
///
/// Nothing is recorded. A run that fails gives its own error, and no result depends on the other runs or on the number
/// of threads. Those are rayon's, so `RAYON_NUM_THREADS` limits them.
///
/// With [`Auto`](crate::Auto) and [`Taylor`](crate::Taylor), each thread takes up to 16 runs side by side in SIMD
/// lanes. A result then agrees with that of a single run to the tolerance, and not to the last bit.
///
/// ```
/// # use hyint::prelude::*;
/// hybrid_automaton! {
///     automaton Decay {
///         params { rate = 1.0 } require rate > 0.0; continuous { x = 1.0 } flow { der(x) = -rate * x; }
///     }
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
    let start = |run: usize| Simulation::at(models[run].clone(), solver.clone(), span.start);
    sweep_with(models.len(), span.end, &start, &|simulation, result| result.map(|_| simulation.now()))
}

/// Makes a run of its number.
type Start<'a, M, S> = &'a (dyn Fn(usize) -> Simulation<M, S> + Sync);
/// Takes from a run that has ended what is to be kept.
type Finish<'a, M, S, R> = &'a (dyn Fn(&Simulation<M, S>, Result<Stop, SimulationError>) -> R + Sync);

/// A sweep of `count` runs until `end`.
pub fn sweep_with<M: Automaton, S: Solver, R: Send>(
    count: usize,
    end: f64,
    start: Start<M, S>,
    finish: Finish<M, S, R>,
) -> Vec<R> {
    let mut results: Vec<Option<R>> = (0..count).map(|_| None).collect();
    // Each batch should fill its lanes many times over.
    let per_thread = count.div_ceil(rayon::current_num_threads());
    let length = (per_thread / BATCHES_PER_THREAD).clamp(per_thread.clamp(1, 2 * MAX_LANES), 64 * MAX_LANES);
    let batches = results.chunks_mut(length).enumerate().map(|(batch, results)| -> Job {
        Box::new(move || Batch { first: batch * length, results, end, start, finish }.run())
    });
    run_in_parallel(batches.collect());
    // A `map` keeps the allocation, where `flatten` would grow a second beside it.
    results.into_iter().map(|result| result.expect("a batch ends each of its runs")).collect()
}

type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// It is not generic, so that rayon's machinery is compiled once and not for each model.
#[inline(never)]
fn run_in_parallel(jobs: Vec<Job>) {
    jobs.into_par_iter().with_max_len(1).for_each(|job| job());
}

struct Batch<'a, M: Automaton, V: Solver, R> {
    /// The number of its first run.
    first: usize,
    results: &'a mut [Option<R>],
    end: f64,
    start: Start<'a, M, V>,
    finish: Finish<'a, M, V, R>,
}

/// A run that has begun, and its index in the batch.
type Run<M, V> = (usize, Simulation<M, V>);

impl<M: Automaton, V: Solver, R> Batch<'_, M, V, R> {
    fn run(mut self) {
        if const { <V::Stepper<SizeOf<M>> as Stepper<_>>::Lanes::EXISTS && <Machine<M> as Ode>::Series::EXISTS } {
            // Narrower vectors, and AVX-512 in a debug build, would gain less than their code costs to compile.
            let level = Level::new();
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            if const { !cfg!(debug_assertions) }
                && let Some(simd) = level.as_avx512()
            {
                return self.run_vectorized(simd);
            } else if let Some(simd) = level.as_avx2() {
                return self.run_vectorized(simd);
            }
            #[cfg(target_arch = "aarch64")]
            if let Some(simd) = level.as_neon() {
                return self.run_vectorized(simd);
            }
        }
        for index in 0..self.results.len() {
            self.run_alone(index, &mut (self.start)(self.first + index));
        }
    }

    /// Enters the one function that is compiled for the instruction set.
    fn run_vectorized(&mut self, simd: impl Simd) {
        simd.vectorize(
            #[inline(always)]
            || self.run_in_lanes(simd),
        );
    }

    fn run_alone(&mut self, index: usize, simulation: &mut Simulation<M, V>) {
        let result = simulation.advance_to(self.end);
        self.results[index] = Some((self.finish)(simulation, result));
    }

    #[inline(always)]
    fn run_in_lanes<S: Simd>(&mut self, simd: S) {
        let (mut lanes, mut begun) = (Lanes::<M, S>::new(simd), 0);
        let mut runs: Vec<Option<Run<M, V>>> = (0..Pack::<S>::LANES).map(|_| None).collect();
        let (mut flows, mut occupied, mut waiting) = ([0; MAX_LANES], 0, (1 << Pack::<S>::LANES) - 1);
        loop {
            for lane in members(waiting) {
                let run = &mut runs[lane];
                if let Some((_, simulation)) = run {
                    lanes.unload(lane, &mut simulation.run);
                }
                occupied &= !(1 << lane);
                if let (Some((handover, limit)), Some((_, simulation))) = (self.serve(run, &mut begun), run) {
                    lanes.load(lane, &simulation.run, handover, limit);
                    (flows[lane % MAX_LANES], occupied) = (simulation.run.system.flow_number(), occupied | 1 << lane);
                }
            }
            if occupied == 0 {
                return;
            }
            let (flow, active) = if Machine::<M>::HAS_ONE_FLOW { (0, occupied) } else { busiest(&flows, occupied) };
            let machine = |lane: usize| runs[lane].as_ref().map(|(_, simulation)| &simulation.run.system);
            waiting = active & !lanes.step(flow, active, machine);
        }
    }

    /// Has the engine go on with a lane's run, or with the next, until one is ready for the lane. Gives its handover,
    /// and the time until which it may flow.
    #[inline(never)]
    fn serve(&mut self, run: &mut Option<Run<M, V>>, begun: &mut usize) -> Option<(Handover, f64)> {
        loop {
            let Some((index, simulation)) = run else {
                self.begin(run, begun)?;
                continue;
            };
            match simulation.run.step_once(self.end) {
                Ok(None) => match simulation.run.ready_for_lane(self.end) {
                    None => continue,
                    ready => return ready,
                },
                Ok(Some(stop)) => self.results[*index] = Some((self.finish)(simulation, Ok(stop))),
                Err(error) => self.results[*index] = Some((self.finish)(simulation, Err(error))),
            }
            *run = None;
        }
    }

    /// Begins the next run, if there is one. One that is refused, or whose inputs vary, has ended already.
    #[inline(never)]
    fn begin(&mut self, run: &mut Option<Run<M, V>>, begun: &mut usize) -> Option<()> {
        let index = Some(*begun).filter(|&index| index < self.results.len())?;
        let (_, simulation) = run.insert((index, (self.start)(self.first + index)));
        *begun += 1;
        if simulation.run.system.is_driven() || simulation.check(self.end).is_err() {
            self.run_alone(index, simulation);
            *run = None;
        }
        Some(())
    }
}

/// The flow that the most lanes have, and those lanes. The others wait.
fn busiest(flows: &[usize; MAX_LANES], mut left: Mask) -> (usize, Mask) {
    let mut best: (usize, Mask) = (0, 0);
    while left.count_ones() > best.1.count_ones() {
        let flow = flows[left.trailing_zeros() as usize];
        let lanes = members(left).fold(0, |lanes, lane| lanes | Mask::from(flows[lane] == flow) << lane);
        best = if lanes.count_ones() > best.1.count_ones() { (flow, lanes) } else { best };
        left &= !lanes;
    }
    best
}
