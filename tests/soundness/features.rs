//! No step passes over what the macro can read.

use std::f64::consts::{PI, TAU};

use hyint::prelude::*;

use crate::*;

#[test]
fn each_lobe_of_a_cam_is_followed() {
    hybrid_automaton! {
        automaton Cam {
            continuous { angle = 3.0, x = 1.0 }
            flow { der(angle) = 1.0; der(x) = (100.0 * (angle.cos() - 1.0)).exp(); }
        }
    }
    // 1 + 20π·exp(-100)·I₀(100)
    let expected = 3.5097793711649;
    on_all_adaptive!(1e-9, |solver| {
        assert_close(Cam::default().simulate(0.0..10.0 * TAU, solver).unwrap().last().vars.x, expected, 1e-7);
    });
    assert_close(swept(Cam::default(), 0.0..10.0 * TAU).vars.x, expected, 1e-7);
    assert_close(swept(Cam::default(), 0.0..100.0 * TAU).vars.x, 1.0 + 10.0 * (expected - 1.0), 1e-6);
}

#[test]
fn a_bump_of_any_form_is_followed_beside_a_larger_wave() {
    hybrid_automaton! {
        automaton Bump {
            params { form: u8 = 0, width = 1e-3 }
            continuous { s = 1.0, x = 1.0 }
            let u = (s - 700.0) / width;
            let bump = if form == 0 { (-u * u).exp() } else if form == 1 { 1.0 / (1.0 + u * u).powi(2) }
                else if form == 2 { (u + 1.0).tanh() - (u - 1.0).tanh() } else { 1.0 / (1.0 + u.abs().min(50.0).exp()) };
            flow { der(s) = 1.0; der(x) = (0.01 * s).cos() + 0.1 * bump; }
        }
    }
    for (form, area) in (0..).zip([PI.sqrt(), PI / 2.0, 4.0, 2.0 * 2f64.ln()]) {
        for width in [1e-3, 1.0] {
            let expected = 1.0 + 100.0 * (20.01f64.sin() - 0.01f64.sin()) + 0.1 * area * width;
            on_adaptive!(1e-10, |solver| {
                assert_close(Bump { form, width }.simulate(0.0..2000.0, solver).unwrap().last().vars.x, expected, 1e-7);
            });
            assert_close(swept(Bump { form, width }, 0.0..2000.0).vars.x, expected, 1e-6);
        }
    }
}

#[test]
fn so_it_is_in_a_lane_that_a_swing_keeps_busy() {
    hybrid_automaton! {
        automaton Busy {
            continuous { s = 1.0, x = 1.0, p = 1.0, q = 0.0 }
            flow { der(s) = 1.0; der(x) = (-1e4 * (s - 77.7).powi(2)).exp(); der(p) = q; der(q) = -p; }
        }
    }
    assert_close(swept(Busy::default(), 0.0..200.0).vars.x, 1.0 + 0.01 * PI.sqrt(), 1e-8);
}

#[test]
fn a_high_power_of_a_wave_is_followed() {
    hybrid_automaton! {
        automaton Lobes { continuous { angle = 1.5, x = 1.0 } flow { der(angle) = 1.0; der(x) = angle.cos().powi(400); } }
    }
    // Wallis' product is the mean of an even power.
    let mean: f64 = (1..=200).map(|k| 1.0 - 0.5 / f64::from(k)).product();
    on_adaptive!(1e-9, |solver| {
        assert_close(
            Lobes::default().simulate(0.0..20.0 * PI, solver).unwrap().last().vars.x,
            1.0 + 20.0 * PI * mean,
            1e-7,
        );
    });
}

#[test]
fn a_bump_on_a_wire_is_followed() {
    hybrid_automaton! {
        automaton Probe { continuous { s = 1.0 } outputs { y = (-100.0 * (s - 700.0).powi(2)).exp() } flow { der(s) = 1.0; } }
    }
    let mut diagram = Diagram::new();
    let (probe, sum) =
        (diagram.add("probe", Probe::default()), diagram.add("sum", hyint::blocks::Integrator::default()));
    diagram.connect(probe.outputs.y, sum.inputs.u);
    let run = diagram.build().unwrap().simulate(0.0..2000.0, Auto::new(1e-9)).unwrap();
    assert_close(run.signal(sum.outputs.y).at(2000.0).unwrap(), 0.1 * PI.sqrt(), 1e-8);
}

#[test]
fn a_guard_that_rests_at_zero_fires_when_it_leaves() {
    fn dead_band(x: f64) -> f64 {
        x.max(0.0) + (x + 1.0).min(0.0)
    }
    hybrid_automaton! {
        automaton DeadBand {
            continuous { x = 1.0 }
            event past = x.max(0.0) + (x + 1.0).min(0.0) < 0.0;
            initial state Fall { flow { der(x) = -1.0; } on past => Hold; }
            state Hold { flow { der(x) = 0.0; } }
        }
    }
    hybrid_automaton! {
        automaton Backlash {
            continuous { x = 1.0 }
            flow { der(x) = -1.0; }
            event hidden = falls(dead_band(x));
            event shifted = falls(x + 0.5 - (x + 0.5).clamp(-0.75, 0.75));
            on hidden {}
            on shifted {}
        }
    }
    for end in [3.0, 7.0, 1e6] {
        on_all_adaptive!(1e-9, |solver| {
            assert_all_close(&times(&DeadBand::default().simulate(0.0..end, solver).unwrap()), &[2.0], 1e-9);
        });
        on_adaptive!(1e-9, |solver| {
            assert_all_close(&times(&Backlash::default().simulate(0.0..end, solver).unwrap()), &[2.0, 2.25], 1e-9);
        });
        assert_close(swept(DeadBand::default(), 0.0..end).vars.x, -1.0, 1e-9);
    }
}
