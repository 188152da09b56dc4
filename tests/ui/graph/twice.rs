use hyint::prelude::*;

// The sample graph in the manual of Python's hyint, whose dictionary silently keeps the second `event_b`.
hybrid_automaton! {
    automaton Sample {
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event event_a = x < -1.0;
        event event_b = x > 1.0;
        initial state Z1 {
            on event_a => Z1;
            on event_b => Z2;
        }
        state Z2 {
            on event_b => Z1;
            on event_b => Z2;
        }
    }
}

fn main() {}
