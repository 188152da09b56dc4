//! Sensitivities and periodic orbits. Every expected value is a closed form, a figure from another simulator, or a
//! central difference of plain runs.

#[path = "../common/mod.rs"]
mod common;
mod conserved;
mod every_example;
mod flows;
mod jumps;
mod opaque;
mod orbits;
mod refusals;
mod scales;
mod spellings;
mod steady;
mod stiff;

use hyint::prelude::*;

use crate::common::{AsAuto, seeded};

/// Declares examples as modules, for their models.
macro_rules! examples {
    ($($name:ident = $path:literal,)*) => {$(
        #[allow(dead_code, reason = "only its model is used")]
        #[path = $path]
        mod $name;
    )*};
}

examples! {
    ball = "../../examples/ball.rs",
    ball_at_rest = "../../examples/ball_at_rest.rs",
    buck = "../../examples/buck.rs",
    buck_voltage_mode = "../../examples/buck_voltage_mode.rs",
    diode_bridge = "../../examples/diode_bridge.rs",
    fit_restitution = "../../examples/fit_restitution.rs",
    flow_and_jump_sets = "../../examples/flow_and_jump_sets.rs",
    newtons_cradle = "../../examples/newtons_cradle.rs",
    reactor = "../../examples/reactor.rs",
    rimless_wheel = "../../examples/rimless_wheel.rs",
    sece = "../../examples/sece.rs",
    sensor_fixed = "../../examples/sensor_fixed.rs",
    sensor_variable = "../../examples/sensor_variable.rs",
    soft_start = "../../examples/soft_start.rs",
    stick_slip = "../../examples/stick_slip.rs",
    thermostat = "../../examples/thermostat.rs",
    transmission = "../../examples/transmission.rs",
}

/// A parameter, and the way to its value.
type Field<M> = (<M as Automaton>::Param, fn(&mut M) -> &mut f64);

const TIGHT: Auto = Auto::new(1e-11);

/// To a share of the expected value, or absolutely where that is below 1e-3.
#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    let allowed = share * expected.abs().max(1e-3);
    assert!((value - expected).abs() <= allowed, "{value:e} is {:.1e} from {expected:e}", value - expected);
}

#[track_caller]
fn assert_all_near(values: &[f64], expected: &[f64], share: f64) {
    assert_eq!(values.len(), expected.len(), "{values:?} against {expected:?}");
    values.iter().zip(expected).for_each(|(&value, &expected)| assert_near(value, expected, share));
}

fn moduli<M: Automaton>(orbit: &Orbit<M>) -> Vec<f64> {
    orbit.multipliers().iter().map(|own| own.re.hypot(own.im)).collect()
}

/// The derivative of a function by a central difference of the fourth order.
fn central(at: f64, step: f64, function: impl Fn(f64) -> Vec<f64>) -> Vec<f64> {
    let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|k| function(at + k * step));
    assert!([&b, &c, &d].iter().all(|other| other.len() == a.len()), "the events change within the step");
    (0..a.len()).map(|i| (8.0 * (c[i] - b[i]) - (d[i] - a[i])) / (12.0 * step)).collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(
    result: Result<T, impl Into<SimulationError>>,
    kind: ErrorKind,
    words: &str,
) -> f64 {
    let error: SimulationError = result.map_err(Into::into).unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{:?}: {error}", error.kind());
    error.t()
}
