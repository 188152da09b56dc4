use hyint::prelude::*;

use hyint::nalgebra::{Vector2, Vector3};

hybrid_automaton! {
    automaton Sizes {
        continuous { p: Vector2<f64> = Vector2::zeros() }
        flow { der(p) = Vector3::new(p.x, p.y, 0.0); }
    }
}

hybrid_automaton! {
    automaton Single {
        continuous { x: f32 = 0.0 }
        flow { der(x) = 1.0; }
    }
}

fn main() {}
