use hyint::prelude::*;

hybrid_automaton! {
    automaton Instants {
        continuous { x = 1.0 }
        flow { der(x) = -1.0; }
        require every(1.0);
        invariant falls(x);
        event a = !rises(x);
        event b = falls(x, 0.5);
        event c = every();
        event d = after(x);
        on a {} on b {} on c {} on d {}
        priority a > b > c > d;
    }
}

fn main() {}
