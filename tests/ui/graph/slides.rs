use hyint::prelude::*;

hybrid_automaton! {
    automaton Relay {
        continuous { x = 1.0, y = 0.0 }
        flow { der(x) = y; der(y) = -x; }
        event low = x < 0.0;
        event outside = x > 0.0 && y > 0.0;
        event inside = x < 0.0 || y < 0.0;
        event tick = every(1.0);
        initial state A { on low => B; }
        state B { on tick => A; }
        state C { on outside => D; }
        state D { on inside => C; }
        slide A, A;
        slide A, C;
        slide A, B;
        slide C, D;
    }
}

hybrid_automaton! {
    automaton Twice {
        continuous { x = 1.0 }
        event low = x < 0.0;
        event high = x > 0.0;
        initial state Down { flow { der(x) = -1.0; } on low => Up; }
        state Up { flow { der(x) = 1.0; } on high => Down; }
        slide Down, Up;
        slide Up, Down;
        slide Up, Dwn;
    }
}

fn main() {}
