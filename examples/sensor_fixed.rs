//! A digital sensor that samples a sine at a fixed rate and holds each value.

use std::f64::consts::TAU;

use hyint::prelude::*;

hybrid_automaton! {
    /// Sample and hold.
    pub automaton Sensor {
        params { amplitude = 1.0, frequency = 1.0, period = 0.15 }
        discrete { held = 0.0 }
        outputs { signal = amplitude * (TAU * frequency * t).sin(), error = signal - held }

        event sample = every(period);
        on sample { held = signal; }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let run = Sensor::default().simulate(0.0..1.0, Rk4::new(0.01))?;
    for Jump { t, before, after, .. } in run.jumps() {
        println!("t = {t:.2}: holds {:>7.4}, was off by {:>7.4}", after.vars.held, before.outputs.error);
    }
    Ok(())
}
