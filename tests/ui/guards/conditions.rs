use hyint::prelude::*;

hybrid_automaton! {
    automaton Conditions {
        params { low = 0.1, margin = 0.01 }
        continuous { x = 1.0 }
        discrete { armed: bool = false }
        flow { der(x) = -1.0; }
        event a = rises(x > 0.5);
        event b = falls(x <= low + margin) && armed;
        event c = crosses(0.0 < x);
        event d = rises(armed);
        on a {} on b {} on c {} on d {}
        priority a > b > c > d;
    }
}

fn main() {}
