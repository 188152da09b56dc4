use hyint::prelude::*;

hybrid_automaton! {
    automaton Flows {
        params { g = 9.81 }
        continuous { h = 1.0, v = 0.0, wear = 0.0, count: u32 = 0 }
        flow { der(h) = v; der(h) = -v; der(g) = 0.0; }
        event tick = every(1.0);
        initial state Fall { flow { der(v) = -g; } on tick => Rest; }
        state Rest {}
    }
}

fn main() {}
