//! A digital sensor from blocks: it samples t²/2 once a second, and holds the value.

use hyint::blocks::{Integrator, Ramp, ZeroOrderHold};
use hyint::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut diagram = Diagram::new();
    let ramp = diagram.add("ramp", Ramp::default());
    let area = diagram.add("area", Integrator::default());
    let sensor = diagram.add("sensor", ZeroOrderHold { period: 1.0, ..Default::default() });
    diagram.connect(ramp.outputs.y, area.inputs.u);
    diagram.connect(area.outputs.y, sensor.inputs.u);

    let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    let (signal, held) = (run.signal(area.outputs.y), run.signal(sensor.outputs.y));
    println!("  t  signal   held");
    for t in (1..=8).map(|k| 0.5 * f64::from(k)) {
        let (signal, held) = signal.at(t).zip(held.at(t)).ok_or("not recorded")?;
        println!("{t:.1}  {signal:>6.3}  {held:.3}");
    }
    Ok(())
}
