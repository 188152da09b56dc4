use hyint::prelude::*;

hybrid_automaton! {
    automaton NoStart {
        state Idle {}
    }
}

hybrid_automaton! {
    automaton TwoStarts {
        event tick = every(1.0);
        initial state On { on tick => Off; }
        initial state Off { reset {} reset {} on tick => Done; }
        final state Done { on tick => On; }
    }
}

fn main() {}
