#![deny(warnings)]
use hyint::prelude::*;

hybrid_automaton! {
    automaton Lamp {
        event press = every(1.0);
        event release = every(1.0, 0.5);
        initial state Dark { on press => Lit; }
        state Lit { on press => Dark; }
        state Broken { on press => Broken; }
    }
}

fn main() {}
