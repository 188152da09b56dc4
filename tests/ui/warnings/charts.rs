#![deny(deprecated)]

use hyint::prelude::*;

hybrid_automaton! {
    automaton Lift {
        event call = every(10.0);
        event stuck = in(Idle) && in(Moving);
        initial state Idle { on call => Moving.Up; }
        state Moving {
            initial state Down {}
            state Up { on stuck => Idle; }
        }
    }
}

fn main() {}
