use hyint::prelude::*;

hybrid_automaton! {
    automaton Reset {
        continuous { x = 0.0, y = 0.0 }
        flow { der(x) = 1.0; der(y) = 1.0; }
        event go = at(0.5);
        event right = x > 1.0;
        event up = y > 2.0;
        initial state Wait { on go => Run; }
        state Run {
            reset { x = 5.0; y = 5.0; }
            on right => Wait;
            on up => Wait;
        }
    }
}

hybrid_automaton! {
    automaton Start {
        params { x0 = 1.5 }
        continuous { x = x0, y = 2.0 * x0 }
        flow { der(x) = 1.0; der(y) = 1.0; }
        event right = x > 1.0;
        event up = y > 2.0;
        on right { x = 0.0; }
        on up { y = 0.0; }
    }
}

fn main() {}
