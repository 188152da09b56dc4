//! Dry friction: a block on a moving belt, held by a spring. It sticks to the belt for as long as friction can carry it.

use hyint::prelude::*;

hybrid_automaton! {
    pub automaton Block {
        params { mass = 1.0, stiffness = 1.0, belt = 0.2, friction = 1.0, weakening = 3.0 }
        continuous { x = 0.0, v = 0.0 }

        let slip = v - belt;
        // Friction falls with the speed of slipping, which keeps the oscillation going.
        let force = friction / (1.0 + weakening * slip.abs());
        flow { der(x) = v; }

        event overtakes = slip > 0.0;
        event falls_behind = slip < 0.0;

        initial state Behind {
            flow { der(v) = (force - stiffness * x) / mass; }
            on overtakes => Ahead;
        }
        state Ahead {
            flow { der(v) = (-force - stiffness * x) / mass; }
            on falls_behind => Behind;
        }
        slide Behind, Ahead;
    }
}

fn main() -> std::process::ExitCode {
    // To slide along the surface `slip = 0` is to stick to the belt.
    hyint::cli::run(Block::default(), 0.0..30.0, Auto::new(1e-9))
}
