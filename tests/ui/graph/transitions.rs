use hyint::prelude::*;

hybrid_automaton! {
    automaton Twice {
        event tick = every(1.0);
        initial state A {
            on tick => B;
            on tick => A;
        }
        state B {}
    }
}

hybrid_automaton! {
    automaton AlsoAtTheTop {
        event tick = every(1.0);
        on tick {}
        initial state A { on tick => A; }
    }
}

hybrid_automaton! {
    automaton Priorities {
        event a = at(1.0);
        event b = at(2.0);
        on a {}
        on b {}
        priority a > b;
        priority b > a;
    }
}

hybrid_automaton! {
    automaton OverItself {
        event a = at(1.0);
        on a {}
        priority a > a;
    }
}

fn main() {}
