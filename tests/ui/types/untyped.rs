use hyint::nalgebra::{Matrix2, Vector2};
use hyint::prelude::*;

hybrid_automaton! {
    automaton Untyped {
        params { g = -10, name = "ball", gains = [1.0, 2.0], A = Matrix2::identity() }
        inputs { gear = 1u8 }
        continuous { x = 0, p = Vector2::new(1.0, 0.0), far = true }
        discrete { n = 0, on = false, last = None }
        outputs { high = x > 1.0 }
        flow { der(x) = g; der(p) = A * p; der(far) = 0.0; }
    }
}

// All of these are `f64`, or have their type inferred.
hybrid_automaton! {
    automaton Fine {
        params { a = 1f64, b = -(2.0), c = 3 as f64, d = Vector2::new(3.0, 4.0).norm(), e = [1.0, 2.0][0] }
        let n = 0;
    }
}

fn main() {
    // Where the type is plain, the field has it, and its users add no errors.
    let _: bool = UntypedVars::default().on;
    let _: Vector2<f64> = UntypedVars::default().p;
}
