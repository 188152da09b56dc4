//! A ball that bounces infinitely often in a finite time, and then lies still.

use hyint::prelude::*;

hybrid_automaton! {
    pub automaton Ball {
        params { g = 9.81, e = 0.7 }
        continuous { h = 2.0, v = 0.0 }
        flow { der(h) = v; }

        event floor = h < 0.0;

        initial state Flying {
            flow { der(v) = -g; }
            on floor { v = -e * v; }
            on zeno => Resting;
        }
        state Resting { flow { der(v) = 0.0; } }
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(Ball::default(), 0.0..5.0, Auto::new(1e-9))
}
