//! A digital sensor that samples more often where its signal changes fast: a variable sample time.

use std::f64::consts::TAU;

use hyint::prelude::*;

hybrid_automaton! {
    /// Sample and hold, where each sample sets the time of the next.
    pub automaton AdaptiveSensor {
        params { amplitude = 1.0, frequency = 1.0, longest = 0.2, gain = 0.5 }
        require longest > 0.0 && gain >= 0.0;
        discrete { held = 0.0, next = 0.0 }

        let omega: f64 = TAU * frequency;
        let signal = amplitude * (omega * t).sin();
        let rate = (amplitude * omega * (omega * t).cos()).abs();

        event sample = at(next);
        on sample {
            held = signal;
            next = t + longest / (1.0 + gain * rate);
        }
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(AdaptiveSensor::default(), 0.0..1.0, Rk4::new(0.01))
}
