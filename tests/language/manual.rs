//! What the manual and the messages advise, at the edges of its range.

use std::f64::consts::PI;

use hyint::prelude::*;

use crate::assert_near;

#[test]
fn an_event_on_the_rate_finds_the_peak_whatever_the_steps() {
    hybrid_automaton! {
        automaton Response {
            params { zeta = 0.5 }
            continuous { x = 0.0, v = 0.0 }
            flow { der(x) = v; der(v) = 1.0 - x - 2.0 * zeta * v; }
            event crest = falls(v);
            on crest {}
        }
    }
    for zeta in [0.01, 0.125, 0.7] {
        let run = Response { zeta }.simulate(0.0..50.0, Auto::new(1e-9)).unwrap();
        let peak = run.jumps().map(|jump| jump.after.vars.x).fold(run.last().vars.x, f64::max);
        assert_near(peak, 1.0 + (-PI * zeta / (1.0 - zeta * zeta).sqrt()).exp());
    }
}

#[test]
fn pulse_width_modulation_is_right_at_any_duty() {
    hybrid_automaton! {
        automaton Chopper {
            params { period = 1e-3, duty = 0.4 }
            continuous { closed = 0.0 }
            event close = every(period);
            event open = after(duty.clamp(0.0, 1.0) * period);
            initial state Off { flow { der(closed) = 0.0; } on close => On; }
            state On { flow { der(closed) = 1.0; } on open => Off; }
        }
    }
    for period in [1e-3, 0.1, 1.0 / 3.0, 20e-6] {
        for duty in [-0.5, 0.0, 1e-17, 1e-13, 0.4, 1.0 - 1e-13, 1.0 - f64::EPSILON, 1.0, 1.5, 2.0f64] {
            let run = Chopper { period, duty }.simulate(0.0..1000.0 * period, Auto::new(1e-9)).unwrap();
            assert_near(run.last().vars.closed / run.last().t, duty.clamp(0.0, 1.0));
        }
    }
}

#[test]
fn chatter_on_a_second_surface_does_not_advise_the_slide_that_is_there() {
    hybrid_automaton! {
        automaton Relays {
            continuous { x = 1.0, y = 2.0 }
            event left = x < 0.0;
            event right = x > 0.0;
            event down = y < 0.0;
            event up = y > 0.0;
            priority left > right > down > up;
            initial state A { flow { der(x) = -1.0; der(y) = -1.0; } on left => B; on down => D; }
            state B { flow { der(x) = 1.0; der(y) = -1.0; } on right => A; on down => C; }
            state C { flow { der(x) = 1.0; der(y) = 1.0; } on right => D; on up => B; }
            state D { flow { der(x) = -1.0; der(y) = 1.0; } on left => C; on up => A; }
            slide A, B;
            slide B, C;
            slide C, D;
            slide D, A;
        }
    }
    let error = Relays::default().simulate(0.0..3.0, Auto::new(1e-9)).unwrap_err();
    assert_near(error.t(), 2.0);
    let message = error.to_string();
    assert!(message.contains("one surface at a time") && !message.contains("add `slide"), "{message}");
}
