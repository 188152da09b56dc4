use hyint::prelude::*;

const N: usize = 4;

hybrid_automaton! {
    automaton Ring {
        for k in 0..N {
            event hit[k] = every(1.0);
            on hit[k] {}
        }
        priority hit[..];
        priority hit[2] > hit[1];
    }
}

hybrid_automaton! {
    automaton Quarrel {
        event up = at(1.0);
        event down = at(2.0);
        region first { initial state A { priority up > down; on up {} } }
        region second { initial state B { priority down > up; on down {} } }
    }
}

hybrid_automaton! {
    automaton OutOfReach {
        discrete { a = 0.0 }
        region first {
            event fast = every(1.0);
            initial state A { on fast { a = 1.0; } }
        }
        region second {
            event slow = every(2.0);
            initial state B { on slow { a = 2.0; } }
        }
    }
}

fn main() {}
