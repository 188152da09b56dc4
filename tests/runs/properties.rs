//! What holds for any parameters and any step.

use std::f64::consts::PI;

use hyint::prelude::*;
use proptest::prelude::*;

use crate::models::*;

macro_rules! kicked {
    ($name:ident, $($item:tt)*) => {
        hybrid_automaton! { automaton $name { $($item)* } }
    };
}

kicked!(Forwards,
    params { w = 1.0, period = 1.0, wall = 0.5 }
    continuous { x = 0.0, v = 1.0 }
    discrete { kicks: u32 = 0 }
    let force = -w * w * x;
    flow { der(x) = v; der(v) = force; }
    event hit = x > wall;
    event kick = every(period, 0.05);
    event turn = rises(v);
    priority hit > kick;
    priority kick > turn;
    on kick { v += 0.3; kicks += 1; }
    initial state Out { on hit => Back { v *= -0.9; } on turn {} }
    state Back { on turn => Out; on hit { v = -v; } }
);

kicked!(Backwards,
    state Back { on hit { v = -v; } on turn => Out; }
    initial state Out { on turn {} on hit => Back { v *= -0.9; } }
    on kick { v += 0.3; kicks += 1; }
    priority kick > turn;
    priority hit > kick;
    event turn = rises(v);
    event kick = every(period, 0.05);
    event hit = x > wall;
    flow { der(v) = force; der(x) = v; }
    let force = -w * w * x;
    discrete { kicks: u32 = 0 }
    continuous { v = 1.0, x = 0.0 }
    params { wall = 0.5, period = 1.0, w = 1.0 }
);

proptest! {
    #![proptest_config(crate::seeded(48))]

    #[test]
    fn time_never_goes_back(e in 0.0..1.1, dt in 0.005..3.0, tolerance in -15..0, start in -5.0..5.0) {
        let solver = Rk4::new(dt).event_tolerance(10f64.powi(tolerance));
        let result = Ball { e, g: 9.81 }.simulate(start..start + 12.0, solver);
        let run = result.as_ref().unwrap_or_else(|error| error.trajectory());
        for (a, b) in run.points().zip(run.points().skip(1)) {
            prop_assert!(a.t < b.t && a.j == b.j || a.t == b.t && a.j + 1 == b.j, "{a:?} then {b:?}");
        }
        prop_assert!(result.is_err() || run.last().t == start + 12.0);
    }

    #[test]
    fn a_run_cut_at_step_ends_equals_the_whole_run(
        w in 0.5..3.0, period in 0.2..2.0, dt in 0.01..0.3, cuts in prop::collection::btree_set(0usize..200, 0..30),
    ) {
        let (model, solver) = (Forwards { w, period, wall: 0.2 }, Rk4::new(dt));
        let whole = model.simulate(0.0..6.0, solver).unwrap();
        let mut sim = Simulation::new(model, solver);
        let mut points = vec![sim.now()];
        for end in cuts.iter().filter_map(|&cut| whole.points().nth(cut)).chain([whole.last()]) {
            points.extend(sim.record_to(end.t).unwrap().points().skip(1).cloned());
        }
        prop_assert_eq!(points, whole.points().cloned().collect::<Vec<_>>());
    }

    #[test]
    fn the_order_of_the_items_changes_nothing(w in 0.5..3.0, period in 0.2..2.0, wall in 0.1..0.6, dt in 0.01..0.3) {
        let forwards = Forwards { w, period, wall }.simulate(0.0..6.0, Rk4::new(dt)).unwrap();
        let backwards = Backwards { w, period, wall }.simulate(0.0..6.0, Rk4::new(dt)).unwrap();
        prop_assert_eq!(
            forwards.points().map(|p| (p.t, p.j, p.state.to_string(), p.vars.x, p.vars.v, p.vars.kicks)).collect::<Vec<_>>(),
            backwards.points().map(|p| (p.t, p.j, p.state.to_string(), p.vars.x, p.vars.v, p.vars.kicks)).collect::<Vec<_>>()
        );
    }
}

hybrid_automaton! {
    /// Guards with known roots: a polynomial in a variable that grows steadily, and a sine of one that does too.
    automaton Roots {
        params { a = 0.0, b = 0.0, c = 0.0, d = 0.0, e = 0.0, w = 0.0, phase = 0.0, level = 2.0 }
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event polynomial = crosses((x - a) * (x - b) * (t - c) * (x * x - (d + e) * x + d * e));
        event wave = crosses((w * x + phase).sin() - level);
        on polynomial {}
        on wave {}
    }
}

hybrid_automaton! {
    automaton Scaled {
        params { second = 1.0, metre = 1.0, w = 1.0, wall = 0.5 }
        continuous { x = 0.0, v = metre / second, heat = 0.0 }
        flow { der(x) = v; der(v) = -w * w / (second * second) * x; der(heat) = (v.abs() * second / metre - heat) / second; }
        event hit = x > wall * metre / w;
        on hit { v *= -0.9; }
    }
}

proptest! {
    #![proptest_config(crate::seeded(40))]

    #[test]
    fn every_root_is_found_once_and_in_order(
        gaps in prop::array::uniform5(-4.0..0.3f64),
        (w, phase, level) in (0.5..40.0f64, 0.0..6.0f64, -0.9999..0.9999f64),
        step in -2.0..1.5f64,
    ) {
        let [a, b, c, d, e] = std::array::from_fn(|k| gaps[..=k].iter().map(|gap| 10f64.powf(*gap)).sum::<f64>());
        let angles = (0..70).flat_map(|k| [level.asin(), PI - level.asin()].map(|angle| angle + 2.0 * PI * f64::from(k)));
        let waves = angles.map(|angle| (angle - phase) / w).filter(|t| (0.0..10.0).contains(t));
        let mut expected: Vec<_> = waves.map(|t| (t, "wave")).chain([a, b, c, d, e].map(|t| (t, "polynomial"))).collect();
        expected.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (times, names): (Vec<_>, Vec<_>) = expected.into_iter().unzip();
        crate::on_each!([Rk4::new(10f64.powf(step)), Auto::new(1e-3), Radau::new(1e-6)], |solver| {
            let run = Roots { a, b, c, d, e, w, phase, level }.simulate(0.0..10.0, solver).unwrap();
            crate::assert_jumps_at(&run, &times, 1e-7);
            assert_eq!(crate::events(&run), names);
        });
    }

    #[test]
    fn a_change_of_units_changes_nothing_else(
        (second, metre) in (prop::sample::select(vec![1e-9, 1.0, 1e9]), prop::sample::select(vec![1e-9, 1e9])),
        (w, wall) in (0.5..3.0f64, 0.1..0.7f64),
    ) {
        let plain = Scaled { w, wall, ..Scaled::default() };
        let scaled = Scaled { second, metre, ..plain };
        let agree = |plain: Trajectory<Scaled>, scaled: Trajectory<Scaled>| {
            let times: Vec<_> = plain.jumps().map(|jump| jump.t * second).collect();
            crate::assert_jumps_at(&scaled, &times, 1e-7 * second);
            crate::assert_close(scaled.last().vars.x / metre, plain.last().vars.x, 1e-7);
            crate::assert_close(scaled.last().vars.heat, plain.last().vars.heat, 1e-7);
            assert!(!times.is_empty() && scaled.points().len().abs_diff(plain.points().len()) <= plain.points().len() / 5);
        };
        let span = 0.0..10.0 * second;
        agree(plain.simulate(0.0..10.0, Rk4::new(0.05)).unwrap(), scaled.simulate(span.clone(), Rk4::new(0.05 * second)).unwrap());
        crate::on_each!([Auto::new(1e-9), Radau::new(1e-9)], |solver| {
            agree(plain.simulate(0.0..10.0, solver).unwrap(), scaled.simulate(span.clone(), solver).unwrap());
        });
    }
}
