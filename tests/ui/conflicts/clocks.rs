use hyint::prelude::*;

hybrid_automaton! {
    automaton Rates {
        discrete { n: u32 = 0 }
        event fast = every(0.1, 0.1);
        event slow = every(0.25, 0.25);
        event stop = at(1.0);
        on fast { n += 1; }
        on slow { n = 0; }
        initial state Running {
            on stop => Stopped;
        }
        state Stopped {}
    }
}

fn main() {}
