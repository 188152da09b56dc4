use hyint::prelude::*;

hybrid_automaton! {
    automaton Ball {
        continuous { h = 5.0, v = 0.0 }
        flow { der(h) = v; der(v) = -9.81; }
        event bounce = h < 0.0 && v < -0.5;
        event stick = h < 0.0 && v > -1.0;
        initial state Fall {
            on bounce { v = -0.8 * v; }
            on stick => Rest;
        }
        final state Rest {}
    }
}

hybrid_automaton! {
    automaton Orbit {
        continuous { x = 0.0, y = 0.0, fuel = 1.0 }
        flow { der(x) = 1.0; der(y) = x; der(fuel) = -0.1; }
        event turn = x * x + y * y > 2.0 && fuel > 0.2;
        event give_up = y * y + x.powi(2) > 2.0 && fuel < 0.4;
        on turn { x = 0.0; y = 0.0; }
        on give_up { x = 0.0; y = 0.0; fuel = 1.0; }
    }
}

fn main() {}
