use hyint::prelude::*;

hybrid_automaton! {
    automaton Reads {
        params { r = 1.0, d = 2.0 * r }
        continuous { x = 1.0, y = twice }
        require x > 0.0;
        let twice = 2.0 * x;
        let a = b + 1.0;
        let b = a * r;
        let own = own + 1.0;
        flow { der(x) = a; der(y) = own; }
    }
}

fn main() {}
