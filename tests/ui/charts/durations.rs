use hyint::prelude::*;

hybrid_automaton! {
    automaton OfACrossing {
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event high = rises(x - 1.0) for 0.1;
        on high { x = 0.0; }
    }
}

hybrid_automaton! {
    automaton OfAClock {
        event late = after(1.0) for 0.1;
        on late {}
    }
}

hybrid_automaton! {
    automaton ThatFlows {
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event high = x > 1.0 for x;
        on high { x = 0.0; }
    }
}

hybrid_automaton! {
    automaton BeforeTheRun {
        discrete { was_on: bool = in(On) }
        initial state On {}
    }
}

fn main() {}
