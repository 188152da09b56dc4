//! An automaton that the user's own macro writes.

use hyint::nalgebra::Vector2;
use hyint::prelude::*;

use crate::{assert_jumps_at, assert_near, run};

macro_rules! sawtooth {
    ($(#[$doc:meta])* $visible:vis $name:ident, $x:ident: $ty:ty, $gain:literal, $sum:expr, $guard:expr, $reset:block) => {
        hybrid_automaton! {
            $(#[$doc])*
            $visible automaton $name {
                params { gain = $gain, default = $sum * 2.0 }
                continuous { $x: $ty = Vector2::zeros(), opaque = 0.0 }
                discrete { assigned = 0.0 }
                outputs { shown = $sum * 2.0, time = t }
                flow { der($x) = Vector2::new(-gain, $sum * 2.0); der(opaque) = f64::from($sum * 2.0); }
                event high = $guard;
                on high => Only $reset
                initial state Only { reset { assigned = $sum * 2.0; } }
            }
        }
    };
}

sawtooth! {
    /// Written by a macro.
    pub(crate) Saw, p: Vector2<f64>, -2.0, 1.0 + LIMIT as f32 as f64, p.x > 1.2 && t > 0.0, { p.x = 0.0; }
}

const LIMIT: u8 = 2;

#[test]
fn fragments_of_every_kind_are_understood() {
    assert_jumps_at(&run::<Saw>(1.5), &[0.6, 1.2]);
}

#[test]
fn an_expression_fragment_stays_one_operand() {
    let run = run::<Saw>(1.0);
    let Point { vars, outputs, .. } = run.last();
    for found in [Saw::default().default, vars.p.y, vars.opaque, vars.assigned, outputs.shown] {
        assert_near(found, 6.0);
    }
}
