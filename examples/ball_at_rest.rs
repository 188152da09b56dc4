//! A ball that bounces infinitely often in a finite time, and then lies still.

use hyint::prelude::*;

hybrid_automaton! {
    automaton Ball {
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

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let ball = Ball::default();
    let run = ball.simulate(0.0..5.0, Auto::new(1e-9))?;

    for jump in run.jumps().take(3) {
        println!("{:.6} s: bounces at {:.4} m/s", jump.t, jump.after.vars.v);
    }
    if let Some(rest) = run.jumps().find(|jump| jump.event == BallEvent::Zeno) {
        println!("{:.6} s: comes to rest", rest.t);
    }
    let first_fall = (2.0 * 2.0 / ball.g).sqrt();
    println!("{:.6} s: the sum of the geometric series", first_fall * (1.0 + ball.e) / (1.0 - ball.e));
    println!("{:.6} s: {} at h = {}", run.last().t, run.last().state, run.last().vars.h);
    Ok(())
}
