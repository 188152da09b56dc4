use hyint::nalgebra::Vector2;
use hyint::prelude::*;

hybrid_automaton! {
    automaton Tank {
        params { limit = 1.0 }
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event full = x > limit;
        event spills = 2.0 * x > 4.0;
        initial state Filling {
            on full => Closed;
            on spills => Closed;
        }
        final state Closed {}
    }
}

hybrid_automaton! {
    automaton Vectors {
        continuous { p: Vector2<f64> = Vector2::new(1.0, 1.0) }
        discrete { armed: bool = true, n: u32 = 0 }
        flow { der(p) = -p; }
        event lands = falls(p.y) && armed && n > 2;
        event below = p.y < 0.0;
        on lands { n = 0; }
        on below { p.y = 1.0; }
    }
}

fn main() {}
