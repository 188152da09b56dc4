//! A digital sensor from blocks: it samples t²/2 once a second, and holds the value.

use hyint::blocks::{Integrator, Ramp, ZeroOrderHold};
use hyint::prelude::*;

fn main() -> std::process::ExitCode {
    let mut diagram = Diagram::new();
    let ramp = diagram.add("ramp", Ramp::default());
    let area = diagram.add("area", Integrator::default());
    let sensor = diagram.add("sensor", ZeroOrderHold { period: 1.0, ..Default::default() });
    diagram.connect(ramp.outputs.y, area.inputs.u);
    diagram.connect(area.outputs.y, sensor.inputs.u);

    hyint::cli::run(diagram, 0.0..4.0, Auto::new(1e-9))
}
