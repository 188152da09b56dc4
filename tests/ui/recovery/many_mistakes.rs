use hyint::prelude::*;

hybrid_automaton! {
    automaton Ball {
        parms { g = 9.81, e = 0.8 }
        continuous { height = 5.0, speed = 0.0 }
        flow { der(height) = sped; der(speed) = -g; }
        event bottom = height < 0.0;
        event top = speed < 0.0;
        initial state Fall { on bottom => Rize; }
        state Rise {
            reset { e = 0.5; }
            on tpo => Fall;
        }
    }
}

// None of this adds an error.
fn main() {
    let run = Ball { e: 0.9, ..Ball::default() }.simulate(0.0..1.0, Rk4::new(0.01)).unwrap();
    let BallVars { height, speed } = run.last().vars;
    println!("{height} {speed} {:?}", Ball::next(BallState::Fall, BallEvent::Bottom));
}
