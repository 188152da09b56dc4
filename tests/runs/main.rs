//! How runs behave. Every expected value is a closed form, or a figure from another simulator.

mod bad_input;
mod boundaries;
mod carriers;
mod clocks;
mod corners;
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

/// Runs the body with `Rk4` at this step, and at a tight tolerance with `Auto`, which is `Taylor` where it can be,
/// with `Dop853` and with `Radau`.
#[macro_export]
macro_rules! on_every_solver {
    ($dt:expr, |$solver:ident| $body:block) => {
        $crate::on_each!([Rk4::new($dt), Auto::new(1e-11), Dop853::new(1e-11), Radau::new(1e-11)], |$solver| $body)
    };
}

/// Runs the body with each of these solvers.
#[macro_export]
macro_rules! on_each {
    ([$($each:expr),*], |$solver:ident| $body:block) => {{
        $({
            let $solver = $each;
            println!("on {:?}", $solver);
            $body
        })*
    }};
}

trait Swept: Solver {
    /// The end of a run in a sweep, if this solver has lanes.
    fn end_in_lanes<M: Checked>(&self, _: &M, _: Range<f64>) -> Option<Result<Point<M>, SimulationError>> {
        None
    }
}

impl Swept for Rk4 {}
impl Swept for Dop853 {}
impl Swept for Radau {}
impl Swept for Taylor {}
impl Swept for Auto {
    fn end_in_lanes<M: Checked>(&self, model: &M, span: Range<f64>) -> Option<Result<Point<M>, SimulationError>> {
        sweep(std::slice::from_ref(model), span, *self).pop()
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
fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value:e} is {:.1e} from {expected:e}", value - expected);
}

#[track_caller]
fn assert_jumps_at<M: Automaton>(run: &Trajectory<M>, expected: &[f64], tolerance: f64) {
    let times: Vec<f64> = run.jumps().map(|jump| jump.t).collect();
    assert_eq!(times.len(), expected.len(), "jumps at {:?}, not at {expected:?}", &times[..times.len().min(20)]);
    times.iter().zip(expected).for_each(|(&time, &expected)| assert_close(time, expected, tolerance));
}

fn events<M: Automaton>(run: &Trajectory<M>) -> Vec<String> {
    run.jumps().map(|jump| jump.event.to_string()).collect()
}

/// Few cases from a fixed seed, so that a failure repeats.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0x6879_696e);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
