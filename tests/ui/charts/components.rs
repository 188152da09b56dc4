use hyint::prelude::*;

const N: usize = 4;

hybrid_automaton! {
    automaton OneLeftOut {
        continuous { x: [f64; N] = [0.0; N] }
        for k in 1..N { flow { der(x[k]) = x[k - 1]; } }
    }
}

hybrid_automaton! {
    automaton OneGivenTwice {
        continuous { x: [f64; N] = [0.0; N] }
        flow { der(x[0]) = 1.0; }
        for k in 0..N { flow { der(x[k]) = -x[k]; } }
    }
}

hybrid_automaton! {
    automaton PastTheEnd {
        continuous { x: [f64; N] = [0.0; N] }
        for k in 0..N { flow { der(x[k]) = x[k + 1]; } }
    }
}

hybrid_automaton! {
    automaton BeforeTheStart {
        continuous { x: [f64; N] = [0.0; N] }
        for k in 0..N { flow { der(x[k]) = x[k - 1]; } }
    }
}

hybrid_automaton! {
    automaton NoSuchMember {
        outputs { lit: bool = in(lamp[N].On) }
        for k in 0..N { region lamp[k] { initial state On {} } }
    }
}

hybrid_automaton! {
    automaton TooMany {
        for k in 0..5000 { region lamp[k] { initial state On {} } }
    }
}

fn main() {}
