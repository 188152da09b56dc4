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

fn main() -> std::process::ExitCode {
    hyint::cli::run(Sensor::default(), 0.0..1.0, Rk4::new(0.01))
}
