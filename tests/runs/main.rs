//! How runs behave. Every expected value is a closed form, or a figure from another simulator.

mod bad_input;
mod boundaries;
mod clocks;
mod corners;
mod faults;
mod instants;
mod models;
mod properties;
mod reference;
mod slides;
mod solvers;
mod stepping;
mod stiff;
mod zeno;

use hyint::prelude::*;

/// Runs the body with `Rk4` at this step, and with `Auto` at a tight tolerance.
#[macro_export]
macro_rules! on_every_solver {
    ($dt:expr, |$solver:ident| $body:block) => {
        $crate::on_each!([Rk4::new($dt), Auto::new(1e-11)], |$solver| $body)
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
