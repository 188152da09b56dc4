//! The language, as a user writes it. Expected values come from closed forms, or from the same code as plain Rust.

mod expressions;
mod generated;
mod items;
mod large;
mod manual;
mod matrices;
mod names;
mod opaque;
mod ticks;
mod within_macros;

use hyint::prelude::*;

/// Runs the default model from 0. The step is exact in binary.
fn run<M: Automaton>(end: f64) -> Trajectory<M> {
    M::default()
        .simulate(0.0..end, Rk4::new(1.0 / 64.0).event_tolerance(1e-12))
        .unwrap_or_else(|error| panic!("{error}"))
}

fn vars_at<M: Automaton>(end: f64) -> M::Vars {
    run::<M>(end).last().vars.clone()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-8 * expected.abs().max(1.0), "found {found}, expected {expected}");
}

#[track_caller]
fn assert_jumps_at<M: Automaton>(run: &Trajectory<M>, expected: &[f64]) {
    let times: Vec<f64> = run.jumps().map(|jump| jump.t).collect();
    assert_eq!(times.len(), expected.len(), "found {times:?}, expected {expected:?}");
    times.iter().zip(expected).for_each(|(&found, &expected)| assert_near(found, expected));
}
