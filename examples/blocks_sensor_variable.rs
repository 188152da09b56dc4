//! A digital sensor from blocks, whose period is a signal: it samples t²/2, and then waits for 0.2 + 0.1 t.

use hyint::blocks::{Integrator, Ramp, VariableZeroOrderHold};
use hyint::prelude::*;

fn main() -> std::process::ExitCode {
    let mut diagram = Diagram::new();
    let ramp = diagram.add("ramp", Ramp::default());
    let area = diagram.add("area", Integrator::default());
    let period = diagram.add("period", Ramp { initial: 0.2, slope: 0.1, start: 0.0 });
    let sensor = diagram.add("sensor", VariableZeroOrderHold { first: 0.2, initial: 0.0 });
    diagram.connect(ramp.outputs.y, area.inputs.u);
    diagram.connect(area.outputs.y, sensor.inputs.u);
    diagram.connect(period.outputs.y, sensor.inputs.period);

    hyint::cli::run(diagram, 0.0..5.0, Auto::new(1e-9))
}
