//! What holds for any parameters and any step.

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
