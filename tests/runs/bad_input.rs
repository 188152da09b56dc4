//! What cannot work is refused with its cause, and what was computed is kept.

use hyint::prelude::*;

use crate::models::*;
use crate::on_every_solver;

#[track_caller]
fn assert_refused<M: Automaton>(result: Result<Trajectory<M>, RunError<M>>, kind: ErrorKind, cause: &str) {
    let error = result.unwrap_err();
    assert_eq!((error.kind(), error.trajectory().points().len()), (kind, 1));
    assert!(error.to_string().contains(cause), "{error}");
}

#[test]
fn a_bad_span_step_or_tolerance_is_invalid() {
    let ball = Ball::default();
    for (from, to) in [(1.0, 0.0), (0.0, f64::NAN), (f64::NAN, 1.0), (0.0, f64::INFINITY), (f64::NEG_INFINITY, 0.0)] {
        on_every_solver!(0.1, |solver| {
            assert_refused(ball.simulate(from..to, solver), ErrorKind::Invalid, "cannot run")
        });
    }
    for bad in [0.0, -0.1, f64::NAN, f64::INFINITY] {
        assert_refused(ball.simulate(0.0..1.0, Rk4::new(bad)), ErrorKind::Invalid, "step `dt`");
        assert_refused(
            ball.simulate(0.0..1.0, Rk4::new(0.1).event_tolerance(bad)),
            ErrorKind::Invalid,
            "event tolerance",
        );
    }
    assert_refused(ball.simulate(1e9..1e9 + 1e-3, Rk4::new(1e-9)), ErrorKind::Invalid, "rounding error");
    assert_eq!(ball.simulate(0.0..2.0, Rk4::new(0.1).event_tolerance(5e-324)).unwrap().last().j, 2);
    assert_eq!(ball.simulate(1.0..1.0, Rk4::new(0.1)).unwrap().points().len(), 1);
}

#[test]
fn a_bad_end_leaves_the_simulation_as_it_was() {
    let mut sim = Simulation::new(Ball::default(), Rk4::new(0.1));
    sim.advance_to(0.5).unwrap();
    assert_eq!(sim.advance_to(0.2).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!((sim.now().t, sim.advance_to(0.6)), (0.5, Ok(Stop::Time)));
}

#[test]
fn a_bad_period_or_a_failed_require_is_invalid() {
    let run = |buck: Buck| buck.simulate(0.0..1.0, Rk4::new(1e-3));
    for period in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-300] {
        assert_refused(run(Buck { period, ..Buck::default() }), ErrorKind::Invalid, "period of `close`");
    }
    let cause = "`require duty > 0.0 && duty < 1.0` does not hold with duty = 1.5";
    assert_refused(run(Buck { duty: 1.5, ..Buck::default() }), ErrorKind::Invalid, cause);
}

#[test]
fn nothing_is_computed_from_parameters_that_fail_a_require() {
    hybrid_automaton! {
        automaton Table {
            params { rows: Vec<f64> = vec![1.0] }
            require !rows.is_empty();
            continuous { x = rows[0] }
            flow { der(x) = 0.0; }
        }
    }
    assert_refused(Table { rows: Vec::new() }.simulate(0.0..1.0, Rk4::new(0.1)), ErrorKind::Invalid, "rows.is_empty()");
}

#[test]
fn a_recording_that_cannot_fit_is_refused_at_once() {
    assert_refused(Refill::default().simulate(0.0..1e4, Rk4::new(1e-9)), ErrorKind::Limit, "1.00e13 points");
    on_every_solver!(1.0, |solver| {
        assert_refused(
            Buck { period: 1e-12, ..Buck::default() }.simulate(0.0..10.0, solver),
            ErrorKind::Limit,
            "1.00e13",
        );
    });
}

#[test]
fn a_full_recording_keeps_all_and_the_run_can_go_on() {
    let mut sim = Simulation::new(Refill { rate: 100.0, full: 1.0 }, Rk4::new(0.01)).max_points(150);
    let error = sim.record_to(1.0).unwrap_err();
    assert_eq!((error.kind(), error.trajectory().points().len()), (ErrorKind::Limit, 150));
    assert_eq!(error.trajectory().last(), &sim.now());
    assert_eq!(sim.advance_to(1.0), Ok(Stop::Time));
}

#[test]
fn what_is_not_finite_is_named() {
    hybrid_automaton! {
        automaton Spoiled {
            params { start = 1.0, continuous_to = 1.0, discrete_to = 1.0 }
            continuous { y = 0.0, x = start }
            discrete { gain = 1.0 }
            flow { der(y) = 1.0; der(x) = 0.0; }
            event kick = at(0.5);
            on kick { x = continuous_to; gain = discrete_to; }
        }
    }
    on_every_solver!(0.1, |solver| {
        let fine = Spoiled::default();
        assert_refused(Spoiled { start: f64::NAN, ..fine }.simulate(0.0..1.0, solver), ErrorKind::NotFinite, "`x`");
        for (model, name) in [
            (Spoiled { continuous_to: f64::INFINITY, ..fine }, "x"),
            (Spoiled { discrete_to: f64::NAN, ..fine }, "gain"),
        ] {
            let error = model.simulate(0.0..1.0, solver).unwrap_err();
            assert_eq!((error.kind(), error.t()), (ErrorKind::NotFinite, 0.5));
            assert!(error.to_string().contains(&format!("the jump by `kick` makes `{name}`")), "{error}");
        }
    });
}
