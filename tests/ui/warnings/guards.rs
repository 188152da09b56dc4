#![deny(warnings)]
use hyint::prelude::*;

hybrid_automaton! {
    automaton Tank {
        params { low = 1.0, high = 2.0 }
        require low < high;
        continuous { h = 0.0 }
        discrete { n: u32 = 0 }
        flow { der(h) = 1.0; }
        event outside = h < low && h > high;
        event between = n > 3 && n < 4;
        event negative = h.exp() < 0.0;
        event full = h == 3.0;
        on outside { h = 0.0; }
        on between { n = 0; }
        on negative { h = 0.0; }
        on full { h = 0.0; }
    }
}

hybrid_automaton! {
    automaton Never {
        params { duty = 0.5 }
        require duty < 0.0 && duty > 1.0;
    }
}

fn main() {}
