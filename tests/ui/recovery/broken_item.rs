use hyint::prelude::*;

hybrid_automaton! {
    automaton Ball {
        params { g = 9.81 *, e = 0.8 }
        continuous { h = 5.0 }
        flow { der(h) = -g; }
        event bottom = h < ;
        on bottom { h = e; }
    }
}

// None of this adds an error.
fn main() {
    let run = Ball { g: 1.6, e: 0.9 }.simulate(0.0..1.0, Rk4::new(0.01)).unwrap();
    println!("{} {}", run.last().vars.h, BallEvent::Bottom);
}
