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

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let run = Ball::default().simulate(0.0..8.0, Rk4::new(0.02))?;
    for jump in run.jumps().filter(|jump| jump.event == BallEvent::Bottom) {
        println!("bounce {} at {:.6} s, {:.4} m/s", jump.after.vars.bounces, jump.t, -jump.before.vars.v);
    }
    let end = run.last();
    println!("at {} s: {}, h = {:.6} m, v = {:.6} m/s", end.t, end.state, end.vars.h, end.vars.v);
    Ok(())
}
