use hyint::prelude::*;

hybrid_automaton! {
    automaton Twice {
        params { k = 1.0, t = 2.0 }
        discrete { k = 0.0, j = 0.0 }
        event tick = every(1.0);
        event tick = every(2.0);
        event zeno = every(3.0);
        initial state On { on tick => On; }
        state On {}
    }
}

fn main() {}
