//! Guards on lengths and absolute values, whose roots are found on their squares.

use std::f64::consts::PI;

use hyint::nalgebra::Vector2;
use hyint::prelude::*;

use crate::{Checked, assert_jumps_at, on_each};

#[test]
fn a_pass_through_a_circle_is_found_however_it_is_written() {
    hybrid_automaton! {
        automaton Flyby {
            params { miss = 0.6, form: u8 = 0 }
            continuous { p: Vector2<f64> = Vector2::new(-5.0, miss) }
            flow { der(p) = Vector2::new(1.0, 0.0); }
            event edge = form == 0 && crosses(p.norm() - 1.0)
                || form == 1 && crosses(2.0 - 2.0 * p.x.hypot(p.y))
                || form == 2 && crosses(-((p.x.powi(2) + p.y * p.y).sqrt() + 2.0) / 3.0 + 1.0)
                || form == 3 && crosses(p.x.hypot(miss) + 1.0);
            on edge {}
        }
    }
    on_each!([Auto::new(1e-6), Dop853::new(1e-10)], |solver| {
        for form in 0..3 {
            for miss in [0.0, 0.6, 1.0 - 1e-10f64] {
                let half = ((1.0 - miss) * (1.0 + miss)).sqrt();
                let run = Flyby { miss, form }.checked(0.0..100.0, solver).unwrap();
                assert_jumps_at(&run, &[5.0 - half, 5.0 + half], 1e-9);
            }
            assert_jumps_at(&Flyby { miss: 1.0 + 1e-10, form }.checked(0.0..100.0, solver).unwrap(), &[], 0.0);
        }
        assert_jumps_at(&Flyby { miss: 0.6, form: 3 }.checked(0.0..100.0, solver).unwrap(), &[], 0.0);
    });
}

#[test]
fn a_window_is_found_at_any_width_and_in_any_unit() {
    hybrid_automaton! {
        automaton Swing {
            params { unit = 1.0, width = 0.5 }
            continuous { x = unit, v = 0.0 }
            flow { der(x) = v; der(v) = -x; }
            event enters = x.abs() < width * unit;
            event leaves = x.abs() > width * unit;
            initial state Outside { on enters => Inside; }
            state Inside { on leaves => Outside; }
        }
    }
    on_each!([Auto::new(1e-11), Dop853::new(1e-11)], |solver| {
        for unit in [1.0, 1e-200, 1e200] {
            for width in [0.5, 0.999, 1e-7f64] {
                let edge = |k: i32| (f64::from(k / 2) + 0.5) * PI + f64::from(2 * (k % 2) - 1) * width.asin();
                let run = Swing { unit, width }.checked(0.0..5.0 * PI, solver).unwrap();
                assert_jumps_at(&run, &(0..10).map(edge).collect::<Vec<_>>(), 1e-8);
            }
        }
        for width in [0.0, 1.001, f64::INFINITY] {
            let jumps = Swing { unit: 1.0, width }.checked(0.0..10.0, solver).unwrap().last().j;
            assert_eq!(jumps, u64::from(width > 1.0));
        }
    });
}

#[test]
fn a_ball_bounces_round_a_ring() {
    hybrid_automaton! {
        automaton Ring {
            continuous { p: Vector2<f64> = Vector2::new(0.0, 0.6), v: Vector2<f64> = Vector2::new(1.0, 0.0) }
            flow { der(p) = v; der(v) = Vector2::zeros(); }
            event wall = p.norm() > 1.0;
            on wall { let normal = p.normalize(); v -= normal * (2.0 * v.dot(&normal)); }
        }
    }
    on_each!([Auto::new(1e-10), Radau::new(1e-10)], |solver| {
        let run = Ring::default().checked(0.0..160.0, solver).unwrap();
        assert_jumps_at(&run, &(0..100).map(|k| 0.8 + 1.6 * f64::from(k)).collect::<Vec<_>>(), 1e-8);
    });
}
