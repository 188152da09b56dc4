//! A bouncing ball from blocks. Nothing says what follows the last bounce, so the run ends there with an error.

use hyint::blocks::{Constant, Gain, HitLowerLimit, Integrator, IntegratorWithReset};
use hyint::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut diagram = Diagram::new();
    let gravity = diagram.add("gravity", Constant { value: -9.81 });
    let speed = diagram.add("speed", IntegratorWithReset { initial: 10.0 });
    let height = diagram.add("height", Integrator { initial: 5.0 });
    let floor = diagram.add("floor", HitLowerLimit { limit: 0.0 });
    let rebound = diagram.add("rebound", Gain { gain: -0.5 });
    diagram.connect(gravity.outputs.y, speed.inputs.u);
    diagram.connect(speed.outputs.y, height.inputs.u);
    diagram.connect(height.outputs.y, floor.inputs.u);
    diagram.connect(floor.outputs.y, speed.inputs.trigger);
    diagram.connect(speed.outputs.y, rebound.inputs.u);
    diagram.connect(rebound.outputs.y, speed.inputs.value);

    let error = diagram.build()?.simulate(0.0..10.0, Auto::new(1e-9)).err().ok_or("the bounces should accumulate")?;
    for impact in error.trajectory().jumps().filter(|jump| jump.event == "reset").take(3) {
        println!("t = {:.6}: impact", impact.t);
    }
    println!("t = {:.6}: the run ends as {:?}", error.t(), error.kind());
    Ok(())
}
