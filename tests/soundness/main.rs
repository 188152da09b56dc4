//! A run is right or says why not: on ordinary models, on every adaptive solver, and in a sweep.
//!
//! Every expected value is a closed form, unless a comment names another source.

mod account;
mod appointments;
mod features;
mod laws;
mod rest;
mod spans;

use std::ops::Range;

use hyint::prelude::*;

/// Runs the body with each adaptive solver at this tolerance. `Taylor` has no code that `Auto` has not.
#[macro_export]
macro_rules! on_adaptive {
    ($tolerance:expr, |$solver:ident| $body:block) => {
        $crate::on_adaptive!([Auto, Dop853, Radau], $tolerance, |$solver| $body)
    };
    ([$($name:ident),*], $tolerance:expr, |$solver:ident| $body:block) => {{$({
        let $solver = $name::new($tolerance);
        println!("on {:?}", $solver);
        $body
    })*}};
}

/// The same with `Taylor` too.
#[macro_export]
macro_rules! on_all_adaptive {
    ($tolerance:expr, |$solver:ident| $body:block) => {
        $crate::on_adaptive!([Auto, Taylor, Dop853, Radau], $tolerance, |$solver| $body)
    };
}

/// The end of a run in a lane of a sweep.
fn swept<M: Automaton<Vars: Send, Outputs: Send> + Sync>(model: M, span: Range<f64>) -> Point<M> {
    sweep(&[model], span, Auto::new(1e-9)).remove(0).unwrap()
}

#[track_caller]
fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value:e} is {:.1e} from {expected:e}", value - expected);
}

fn times<M: Automaton>(run: &Trajectory<M>) -> Vec<f64> {
    run.jumps().map(|jump| jump.t).collect()
}

#[track_caller]
fn assert_all_close(values: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(values.len(), expected.len(), "{values:?}, not {expected:?}");
    values.iter().zip(expected).for_each(|(&value, &expected)| assert_close(value, expected, tolerance));
}
