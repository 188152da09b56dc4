//! How runs behave. Every expected value is a closed form, or a figure from another simulator.

mod as_auto;
mod bad_input;
mod boundaries;
mod carriers;
mod clocks;
#[path = "../common/mod.rs"]
mod common;
mod corners;
mod examples;
mod faults;
mod ideal;
mod instants;
mod magnitudes;
mod models;
mod properties;
mod reference;
mod series;
mod slides;
mod solvers;
mod stepping;
mod stiff;
mod sweeps;
mod zeno;

use std::ops::Range;

use hyint::prelude::*;

use crate::common::{AsAuto, assert_all_close, assert_close, seeded, times};

trait Swept: Solver {
    /// The end of a run in a sweep, if this solver is `Auto`.
    fn end_in_lanes<M: Checked>(&self, _: &M, _: Range<f64>) -> Option<Result<Point<M>, SimulationError>> {
        None
    }
}

impl Swept for Rk4 {}
impl Swept for Auto {
    fn end_in_lanes<M: Checked>(&self, model: &M, span: Range<f64>) -> Option<Result<Point<M>, SimulationError>> {
        // The other adaptive solvers come in this type too.
        (self.label().0 == "Auto").then(|| sweep(std::slice::from_ref(model), span, *self).remove(0))
    }
}

trait Checked: Automaton<Vars: Send, Outputs: Send> + Sync {
    /// Simulates, and checks that the run ends alike in a lane of a sweep.
    #[track_caller]
    fn checked(&self, span: Range<f64>, solver: impl Swept) -> Result<Trajectory<Self>, hyint::RunError<Self>> {
        let run = self.simulate(span.clone(), solver.clone());
        match (&run, solver.end_in_lanes(self, span)) {
            (_, None) => {}
            (Ok(run), Some(Ok(end))) => {
                // Rounding decides at which jump an accumulation is recognised.
                let has_limit = run.jumps().any(|jump| jump.event.to_string() == "zeno");
                assert!(end.state == run.last().state && (has_limit || end.j == run.last().j), "{end:?} in a lane");
                assert_close(end.t, run.last().t, 1e-6 * end.t.abs());
                let stride = 1 + run.points().len() / 100;
                let seen: Vec<_> = run.points().rev().step_by(stride).map(|point| numbers(&point.vars)).collect();
                for (i, own) in numbers(&end.vars).into_iter().enumerate().filter(|&(i, own)| own != seen[0][i]) {
                    let size = seen.iter().filter_map(|vars| vars.get(i)).fold(0.0, |size, x| x.abs().max(size));
                    // A counter of the jumps before a limit is as uncertain as they are.
                    let is_counter = has_limit && own.fract() == 0.0;
                    assert!(
                        is_counter || (own - seen[0][i]).abs() <= 1e-6 * size,
                        "{end:?} in a lane, {:?} alone",
                        run.last()
                    );
                }
            }
            (Err(error), Some(Err(own))) => {
                assert_eq!(own.kind(), error.kind());
                assert_close(own.t(), error.t(), 1e-6 * error.t().abs());
            }
            (run, Some(end)) => panic!("{end:?} in a lane, but {:?} alone", run.as_ref().map(Trajectory::last)),
        }
        run
    }
}

impl<M: Automaton<Vars: Send, Outputs: Send> + Sync> Checked for M {}

/// The numbers in the variables, of whatever types those are.
fn numbers(vars: &impl std::fmt::Debug) -> Vec<f64> {
    format!("{vars:?}")
        .split([' ', ',', '[', ']', '(', ')'])
        .filter_map(|word| word.parse().ok())
        .filter(|x: &f64| !x.is_nan())
        .collect()
}

#[track_caller]
fn assert_jumps_at<M: Automaton>(run: &Trajectory<M>, expected: &[f64], tolerance: f64) {
    assert_all_close(&times(run), expected, tolerance);
}

fn events<M: Automaton>(run: &Trajectory<M>) -> Vec<String> {
    run.jumps().map(|jump| jump.event.to_string()).collect()
}
