use hyint::prelude::*;

hybrid_automaton! {
    automaton Lists {
        params { g = 9.81; e = 0.8 }
        continuous { h }
        flow { h = 1.0; }
        flow { let a = 1.0; }
        flow { 1.0 }
        flow { der(p.x) = 1.0; }
        priority low;
        on h < 0.0 => Rest;
        require g > 0.0
    }
}

hybrid_automaton! {
    automaton Semicolons {
        continuous { h = 1.0, v = 0.0 }
        event low = h < 0.0
        event high = h > 2.0;
        flow {
            der(h) = v
            der(v) = -1.0;
        }
    }
}

fn main() {}
