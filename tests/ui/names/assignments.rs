use hyint::prelude::*;

hybrid_automaton! {
    automaton Assigns {
        params { e = 0.8 }
        inputs { u = 0.0 }
        continuous { x = 1.0 }
        let twice = 2.0 * x;
        flow { der(x) = u; }
        event zero = x = 0.0;
        on zero {
            e *= 0.5;
            u = 1.0;
            twice = 0.0;
            t = 0.0;
        }
    }
}

fn main() {}
