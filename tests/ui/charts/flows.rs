use hyint::prelude::*;

const N: usize = 4;

hybrid_automaton! {
    automaton TwoSources {
        continuous { x = 0.0 }
        region a { initial state On { flow { der(x) = 1.0; } } }
        region b { initial state On { flow { der(x) = 2.0; } } }
    }
}

hybrid_automaton! {
    automaton NoSource {
        continuous { x = 0.0 }
        event go = after(1.0);
        initial state On {
            initial state Moving { flow { der(x) = 1.0; } on go => Waiting; }
            state Waiting {}
        }
    }
}

hybrid_automaton! {
    automaton EveryMemberGivesIt {
        continuous { x = 0.0 }
        for k in 0..N { flow { der(x) = k as f64; } }
    }
}

hybrid_automaton! {
    automaton OpaqueIndex {
        continuous { x: [f64; N] = [0.0; N] }
        for k in 0..N { flow { der(x[(k + 1) % N]) = 1.0; } }
    }
}

fn main() {}
