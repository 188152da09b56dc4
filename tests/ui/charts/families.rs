use hyint::prelude::*;

const N: usize = 4;

hybrid_automaton! {
    automaton BoundIsAParameter {
        params { count: usize = 3 }
        for k in 0..count { region lamp[k] { initial state On {} } }
    }
}

hybrid_automaton! {
    automaton NotFromZero {
        for k in 1..N { region lamp[k] { initial state On {} } }
    }
}

hybrid_automaton! {
    automaton NoIndex {
        continuous { x: [f64; N] = [0.0; N] }
        for k in 0..N {
            flow { der(x[k]) = 1.0; }
            event high = x[k] > 1.0;
        }
    }
}

hybrid_automaton! {
    automaton NoMember {
        continuous { x: [f64; N] = [0.0; N] }
        for k in 0..N {
            flow { der(x[k]) = 1.0; }
            event high[k] = x[k] > 1.0;
        }
        on high { x = [0.0; N]; }
    }
}

hybrid_automaton! {
    automaton FamilyOfStates {
        for k in 0..N { state Gear[k] {} }
    }
}

hybrid_automaton! {
    automaton Grid {
        for i in 0..N { for k in 0..N { region lamp[k] { initial state On {} } } }
    }
}

hybrid_automaton! {
    automaton Generic<const M: usize> {
        continuous { x: [f64; M] = [0.0; M] }
    }
}

fn main() {}
