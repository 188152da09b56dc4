use hyint::prelude::*;

const N: usize = 1;

hybrid_automaton! {
    automaton SharedEvent {
        discrete { a = 0.0, b = 0.0 }
        event tick = every(1.0);
        region writer { initial state Writing { on tick { a = t; } } }
        region reader { initial state Reading { on tick { b = a; } } }
    }
}

hybrid_automaton! {
    automaton LeftAndTaken {
        event stop = at(1.0);
        initial state Running {
            on stop => Idle;
            region motor { initial state Turning { on stop => Braking; } state Braking {} }
        }
        state Idle {}
    }
}

hybrid_automaton! {
    automaton EnteredTogether {
        discrete { power = 0.0, last: usize = 0 }
        event toggle = every(1.0);
        initial state Off { on toggle => On; }
        state On {
            on toggle => Off;
            region fan { initial state Slow { reset { power = 1.0; } } }
            region lamp { initial state Dim { reset { power = 2.0; } } }
            for k in 0..3 {
                region heater[k] { initial state Warm { exit { last = k; } } }
            }
        }
    }
}

hybrid_automaton! {
    automaton BothEnds {
        discrete { count: [u32; N] = [0; N] }
        for k in 0..N { event pulse[k] = every(1.0); }
        on pulse[0] { count[0] += 1; }
        on pulse[N - 1] { count[N - 1] += 1; }
    }
}

fn main() {}
