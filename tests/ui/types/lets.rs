use hyint::prelude::*;

hybrid_automaton! {
    automaton Lets {
        params { g = 9.81 }
        continuous { x = 0.0, y = 0.0 }
        let fixed = g > 2;
        let moving = x > 2;
        let missing = x * UNKNOWN;
        outputs { shown: bool = moving && missing > 1.0 }
        flow { der(x) = if fixed && moving { 1.0 } else { 0.0 }; der(y) = missing; }
        event far = moving;
        on far { x = f64::from(moving); }
    }
}

fn main() {}
