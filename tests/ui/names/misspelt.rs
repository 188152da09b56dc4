use hyint::prelude::*;

hybrid_automaton! {
    automaton Variables {
        params { gravity = 9.81 }
        continuous { h = 1.0, v = 0.0 }
        flow { der(h) = vv; der(v) = -gravty; }
        event low = h < 0.0;
        event lower = low && zeno;
        on lower { v = 0.0; }
    }
}

hybrid_automaton! {
    automaton Graph {
        continuous { height = 1.0 }
        flow { der(heigth) = -1.0; der(speed) = 0.0; }
        event bottom = height < 0.0;
        initial state Fall { on botom => Rise; }
        state Rise { on bottom => Fal; on top => Nowhere; }
    }
}

fn main() {}
