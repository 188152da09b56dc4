//! The bouncing ball: states are reset functions, and events are guards that change sign.

use hyint::prelude::*;

hybrid_automaton! {
    /// A ball that loses speed at every bounce.
    pub automaton Ball {
        params { g = 9.81, e = 0.8 }
        continuous { h = 5.0, v = 0.0 }
        discrete { bounces: u32 = 0 }

        flow { der(h) = v; der(v) = -g; }

        event bottom = h < 0.0;
        event top = v < 0.0;

        initial state Fall { on bottom => Rise; }
        state Rise {
            reset { v = -e * v; bounces += 1; }
            on top => Fall;
        }
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(Ball::default(), 0.0..8.0, Rk4::new(0.02))
}
