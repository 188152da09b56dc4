//! Guards on carriers that step and bend with the time, alone and beside clocks.

use hyint::prelude::*;

use crate::{Checked, assert_close, assert_jumps_at, on_each, on_every_solver};

#[test]
fn every_edge_against_a_triangle_is_found_in_one_long_step() {
    hybrid_automaton! {
        automaton Modulator {
            params { level = 0.3 }
            continuous { x = 0.0 }
            let triangle = 4.0 * ((1e4 * t).fract() - 0.5).abs() - 1.0;
            event above = level > triangle;
            event below = level < triangle;
            initial state Low { flow { der(x) = -1.0; } on above => High; }
            state High { flow { der(x) = 1.0; } on below => Low; }
        }
    }
    for level in [0.3, -0.999999, 0.999999] {
        let edge = |k: i32| 1e-4 * (f64::from(k / 2) + 0.5 + f64::from(2 * (k % 2) - 1) * 0.25 * (1.0 + level));
        on_each!([Auto::new(1e-6), Dop853::new(1e-10)], |solver| {
            let run = Modulator { level }.checked(0.0..0.01, solver).unwrap();
            assert_jumps_at(&run, &(0..200).map(edge).collect::<Vec<_>>(), 1e-13);
            assert_close(run.last().vars.x, 0.01 * level, 1e-11);
        });
    }
}

#[test]
fn a_tick_and_the_step_of_a_carrier_are_one_instant() {
    hybrid_automaton! {
        automaton Chopper {
            params { period = 0.1, divides: bool = false }
            continuous { x = 0.0 }
            let phase = if divides { (t / period).fract() } else { t % period / period };
            event tick = every(period) && phase < 0.25;
            event off = phase > 0.5;
            initial state On { flow { der(x) = 1.0; } invariant phase < 0.75; on off => Off; }
            state Off { flow { der(x) = 0.0; } on tick => On; }
        }
    }
    for (period, divides) in [(0.1, false), (0.1, true), (1e-5, false), (0.02, true)] {
        on_every_solver!(0.3 * period, |solver| {
            let model = Chopper { period, divides };
            let end = model.checked(0.0..100.0 * period, solver).unwrap().last().clone();
            assert_eq!(end.j, 200);
            assert_close(end.vars.x / period, 50.0, 1e-6);
            let mut sim = Simulation::new(model, solver);
            (1..=100).for_each(|k| assert_eq!(sim.advance_to(f64::from(k) * period), Ok(Stop::Time)));
            assert_eq!(sim.now().j, 200);
        });
    }
}

#[test]
fn a_reset_sees_the_step_that_has_set_it_off() {
    hybrid_automaton! {
        automaton Counter {
            discrete { count = 0.0 }
            event tick = every(0.1);
            event steps = t - t % 0.1 > 0.1 * count + 0.05;
            priority tick > steps;
            on tick {}
            on steps { count = ((t - t % 0.1) / 0.1).round(); }
        }
    }
    on_every_solver!(0.03, |solver| {
        let end = Counter::default().checked(0.0..5.05, solver).unwrap().last().clone();
        assert_eq!((end.vars.count, end.j), (50.0, 101));
    });
}

#[test]
fn an_encoder_counts_each_level_when_it_is_passed() {
    hybrid_automaton! {
        automaton Encoder {
            params { speed = 1.0, pitch = 0.1 }
            continuous { x = 0.0 }
            discrete { count = 0.0 }
            flow { der(x) = speed; }
            event moves = (x / pitch).floor() != count;
            on moves { count = (x / pitch).floor(); }
        }
    }
    // It starts on a level, and a step may hold thousands.
    on_each!([Rk4::new(0.3), Rk4::new(1e3), Auto::new(1e-9), Dop853::new(1e-6)], |solver| {
        for (speed, first) in [(1.0, 1), (-1.0, 0)] {
            let mut sim = Simulation::new(Encoder { speed, pitch: 0.1 }, solver).max_jumps(50);
            let times: Vec<_> = (first..first + 50).map(|level| 0.1 * f64::from(level)).collect();
            assert_jumps_at(&sim.record_to(1e5).unwrap(), &times, 1e-5);
            assert_eq!(sim.now().vars.count, 50.0 * speed);
        }
    });
}
