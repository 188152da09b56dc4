use hyint::prelude::*;

hybrid_automaton! {
    automaton Misspelt {
        parameters { g = 9.81 }
        continous { h = 1.0 }
        flow { dre(h) = -g; }
        event low = h < 0.0;
        initial stat Fall { on low => Rest; }
        final Rest {}
    }
}

hybrid_automaton! {
    automaton Misplaced {
        der(h) = 1.0;
        reset { h = 0.0; }
        transition a;
        initial state Fall {
            params { g = 9.81 }
            jump a;
        }
        /// Nothing follows.
    }
}

fn main() {}
