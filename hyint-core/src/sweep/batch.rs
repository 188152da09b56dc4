//! A share of a sweep on one thread: which run is in which lane, and what it does between its times there.

use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::{Level, Simd};

use super::lanes::Lanes;
use super::pack::{Mask, Pack};
use crate::automaton::SizeOf;
use crate::machine::Machine;
use crate::simulation::prepare;
use crate::solver::{Pace, Stepper};
use crate::system::Ode;
use crate::{Automaton, Point, Simulation, SimulationError, Solver};

/// The most lanes that any processor gets.
pub(super) const MOST_LANES: usize = 16;

pub(super) struct Batch<'a, M: Automaton, V> {
    pub(super) models: &'a [M],
    pub(super) results: &'a mut [Result<Point<M>, SimulationError>],
    pub(super) span: &'a Range<f64>,
    pub(super) solver: &'a V,
}

/// A run that has begun, and its place among the models.
type Run<M, V> = (usize, Simulation<M, V>);

impl<M: Automaton, V: Solver> Batch<'_, M, V> {
    pub(super) fn run(mut self) {
        if const { <V::Stepper<SizeOf<M>>>::HAS_SERIES && Machine::<M>::HAS_SERIES } {
            // Narrower vectors than these would gain less than their code costs to compile.
            let level = Level::new();
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            if let Some(simd) = level.as_avx512() {
                return simd.vectorize(
                    #[inline(always)]
                    || self.run_in_lanes(simd),
                );
            } else if let Some(simd) = level.as_avx2() {
                return simd.vectorize(
                    #[inline(always)]
                    || self.run_in_lanes(simd),
                );
            }
            #[cfg(target_arch = "aarch64")]
            if let Some(simd) = level.as_neon() {
                return simd.vectorize(
                    #[inline(always)]
                    || self.run_in_lanes(simd),
                );
            }
        }
        for (model, result) in self.models.iter().zip(self.results) {
            let mut simulation = Simulation::at(model.clone(), self.solver.clone(), self.span.start);
            *result = simulation.advance_to(self.span.end).map(|_| simulation.now());
        }
    }

    #[inline(always)]
    fn run_in_lanes<S: Simd>(&mut self, simd: S) {
        let (mut lanes, mut begun) = (Lanes::<M, S>::new(simd), 0);
        let mut runs: Vec<Option<Run<M, V>>> = (0..Pack::<S>::LANES).map(|_| None).collect();
        let (mut flows, mut occupied, mut waiting) = ([0; MOST_LANES], 0, (1 << Pack::<S>::LANES) - 1);
        loop {
            for lane in members(waiting) {
                let run = &mut runs[lane];
                if let Some((_, simulation)) = run {
                    lanes.alight(lane, &mut simulation.engine);
                }
                occupied &= !(1 << lane);
                if let (Some((pace, limit)), Some((_, simulation))) = (self.serve(run, &mut begun), run) {
                    lanes.board(lane, &simulation.engine, pace, limit);
                    (flows[lane % MOST_LANES], occupied) =
                        (simulation.engine.system.flow_number(), occupied | 1 << lane);
                }
            }
            if occupied == 0 {
                return;
            }
            let (flow, active) = if Machine::<M>::HAS_ONE_FLOW { (0, occupied) } else { busiest(&flows, occupied) };
            waiting = active & !lanes.step(flow, active);
        }
    }

    /// Has the engine go on with a lane's run, or with the next, until one is ready for the lane. Gives its pace, and
    /// the time until which it may flow.
    #[inline(never)]
    fn serve(&mut self, run: &mut Option<Run<M, V>>, begun: &mut usize) -> Option<(Pace, f64)> {
        loop {
            let Some((place, simulation)) = run else {
                self.begin(run, begun)?;
                continue;
            };
            match simulation.engine.stride(self.span.end) {
                Ok(None) => match simulation.engine.ready_for_lane(self.span.end) {
                    None => continue,
                    ready => return ready,
                },
                result => self.results[*place] = result.map(|_| simulation.now()),
            }
            *run = None;
        }
    }

    /// Begins the next run, if there is one. One that is refused has ended already.
    #[inline(never)]
    fn begin(&mut self, run: &mut Option<Run<M, V>>, begun: &mut usize) -> Option<()> {
        let (place, model) = (*begun, self.models.get(*begun)?);
        let (_, simulation) = run.insert((place, Simulation::at(model.clone(), self.solver.clone(), self.span.start)));
        *begun += 1;
        if let Err(error) = prepare(&mut simulation.engine, simulation.refusal, self.span.end) {
            (self.results[place], *run) = (Err(error), None);
        }
        Some(())
    }
}

#[inline(always)]
fn members(mut lanes: Mask) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lane = (lanes != 0).then_some(lanes.trailing_zeros() as usize);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}

/// The flow that the most lanes have, and those lanes. The others wait.
fn busiest(flows: &[usize; MOST_LANES], mut left: Mask) -> (usize, Mask) {
    let mut best: (usize, Mask) = (0, 0);
    while left.count_ones() > best.1.count_ones() {
        let flow = flows[left.trailing_zeros() as usize];
        let lanes = members(left).fold(0, |lanes, lane| lanes | Mask::from(flows[lane] == flow) << lane);
        best = if lanes.count_ones() > best.1.count_ones() { (flow, lanes) } else { best };
        left &= !lanes;
    }
    best
}
