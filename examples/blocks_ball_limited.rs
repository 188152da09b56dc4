//! A bouncing ball from blocks, whose height is an integrator with a lower limit. It stays on the floor in the end.

use hyint::blocks::{Constant, Gain, HitLowerLimit, IntegratorWithReset, SaturatingIntegrator};
use hyint::prelude::*;

fn main() -> std::process::ExitCode {
    let mut diagram = Diagram::new();
    let gravity = diagram.add("gravity", Constant { value: -9.81 });
    let speed = diagram.add("speed", IntegratorWithReset { initial: 5.0 });
    let height = diagram.add("height", SaturatingIntegrator { initial: 10.0, lower: 0.0, ..Default::default() });
    let floor = diagram.add("floor", HitLowerLimit { limit: 0.0 });
    let rebound = diagram.add("rebound", Gain { gain: -0.5 });
    diagram.connect(gravity.outputs.y, speed.inputs.u);
    diagram.connect(speed.outputs.y, height.inputs.u);
    diagram.connect(height.outputs.y, floor.inputs.u);
    diagram.connect(floor.outputs.y, speed.inputs.trigger);
    diagram.connect(speed.outputs.y, rebound.inputs.u);
    diagram.connect(rebound.outputs.y, speed.inputs.value);

    hyint::cli::run(diagram, 0.0..10.0, Auto::new(1e-9))
}
