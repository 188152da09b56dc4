//! Ideal parts: one state holds the run on a surface, and the next leaves it along a tangent.

use std::f64::consts::{PI, TAU};

use hyint::prelude::*;

use crate::{Checked, assert_close, on_each};

const W: f64 = TAU * 50.0;
const TIME_CONSTANT: f64 = 0.1;

/// The voltage of a peak rectifier at the end of a period: it has decayed since the diode blocked.
fn held_voltage() -> f64 {
    let blocked = PI - (W * TIME_CONSTANT).atan();
    blocked.sin() * ((blocked - TAU) / (W * TIME_CONSTANT)).exp()
}

#[test]
fn the_drift_along_a_surface_sets_off_no_event() {
    hybrid_automaton! {
        automaton Rectifier {
            continuous { v = 0.0 }
            let slope = W * (W * t).cos();
            event conducts = (W * t).sin() > v;
            event blocks = slope + v / TIME_CONSTANT < 0.0;
            initial state Off { flow { der(v) = -v / TIME_CONSTANT; } on conducts => On; }
            state On { flow { der(v) = slope; } on blocks => Off; }
        }
    }
    hybrid_automaton! {
        automaton Backlash {
            continuous { y = 0.0 }
            let play = (TAU * t).sin() - y;
            let speed = TAU * (TAU * t).cos();
            event pushes = play > 0.5;
            event pulls = play < -0.5;
            event recedes = speed < 0.0;
            event advances = speed > 0.0;
            initial state Free { flow { der(y) = 0.0; } on pushes => Pushed; on pulls => Pulled; }
            state Pushed { flow { der(y) = speed; } on recedes => Free; }
            state Pulled { flow { der(y) = speed; } on advances => Free; }
        }
    }
    for tolerance in [1e-4, 1e-6, 1e-8, 1e-9, 1e-10, 1e-12] {
        on_each!([Auto::new(tolerance), Dop853::new(tolerance), Radau::new(tolerance)], |solver| {
            let end = Rectifier::default().checked(0.0..0.1, solver).unwrap().last().clone();
            assert_eq!(end.j, 10);
            assert_close(end.vars.v, held_voltage(), 10.0 * tolerance);
            let end = Backlash::default().checked(0.0..4.9, solver).unwrap().last().clone();
            assert_eq!(end.j, 20);
            assert_close(end.vars.y, -0.5, 10.0 * tolerance);
        });
    }
    let end = Rectifier::default().simulate(0.0..0.1, Rk4::new(1e-4)).unwrap().last().clone();
    assert_close(end.vars.v, held_voltage(), 1e-8);
}

#[test]
fn a_hysteresis_below_the_tolerance_is_no_drift() {
    hybrid_automaton! {
        automaton Relay {
            continuous { x = 1.0 }
            event high = x > 1.0 + 1e-7;
            event low = x < 1.0;
            initial state Rising { flow { der(x) = 1.0; } on high => Waiting; }
            state Waiting { flow { der(x) = 0.0; } on after_pause => Falling; }
            state Falling { flow { der(x) = -1.0; } on low => Rising; }
            event after_pause = after(1e-7);
        }
    }
    let run = Relay::default().checked(0.0..30.5e-7, Auto::new(1e-3)).unwrap();
    let times: Vec<_> = (1..=30).map(|k| f64::from(k) * 1e-7).collect();
    crate::assert_jumps_at(&run, &times, 1e-12);
}

#[test]
fn a_stiff_diode_does_not_conduct_backwards() {
    hybrid_automaton! {
        automaton Diode {
            params { lag = 1e-9 }
            continuous { v = 0.0 }
            flow { der(v) = (((W * t).sin() - v) / lag).max(0.0) - v / TIME_CONSTANT; }
        }
    }
    for (lag, tolerance) in [(1e-9, 1e-6), (1e-10, 1e-6), (1e-12, 1e-9), (1e-13, 1e-10)] {
        on_each!([Auto::new(tolerance), Radau::new(tolerance)], |solver| {
            assert_close(Diode { lag }.checked(0.0..0.1, solver).unwrap().last().vars.v, held_voltage(), tolerance);
        });
    }
}
