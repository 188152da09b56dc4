use hyint::prelude::*;

fn label() -> &'static str {
    "one"
}

hybrid_automaton! {
    automaton Mistyped {
        params { g: f64 = 10, n: u32 = 1 }
        continuous { x: f64 = "far", y = 0.0, z = 0.0 }
        discrete { count: u32 = 0 }
        let heavy: bool = g * x;
        outputs { high: f64 = x > 1.0 }
        require g;
        flow {
            der(x) = label();
            der(y) = 2 * x;
            der(z) = n * z + label().len();
        }
        event low = x < 0;
        event sum = x + y;
        on low { count = x; }
        on sum { x = x.sine(); }
        priority low > sum;
    }
}

fn main() {}
