//! Stiff models: restarts after jumps, and steps that grow over many decades.

use hyint::prelude::*;

use crate::{assert_close, on_each};

hybrid_automaton! {
    /// Each tick throws `fast` off its course, and `slow` adds up how it returns.
    automaton Kicked {
        params { rate = 1e6 }
        continuous { fast = 2.0, slow = 1.0 }
        flow { der(fast) = rate * (1.0 - fast); der(slow) = rate * (fast - 1.0); }
        event tick = every(1.0, 1.0);
        on tick { fast = 2.0; }
    }
}

#[test]
fn the_transient_after_each_jump_is_followed_in_few_steps() {
    for (rate, tolerance) in [(1e3, 1e-3), (1e6, 1e-6), (1e6, 1e-10), (1e9, 1e-5)] {
        on_each!([Auto::new(tolerance), Radau::new(tolerance)], |solver| {
            let run = Kicked { rate }.simulate(0.0..19.5, solver).unwrap();
            assert_close(run.last().vars.slow, 21.0, 21.0 * tolerance);
            for time_constants in [0.1, 1.0, 3.0, 10.0, 30.0] {
                let t = 7.0 + time_constants / rate;
                assert_close(run.at(t).unwrap().vars.fast, 1.0 + (rate * (7.0 - t)).exp(), 2.0 * tolerance);
            }
            assert!(run.points().len() < 20 * 60, "{}", run.points().len());
        });
    }
}

#[test]
fn a_transient_after_a_jump_is_passed_where_time_cannot_resolve_it() {
    on_each!([Auto::new(1e-6), Radau::new(1e-6)], |solver| {
        let run = Kicked { rate: 1e20 }.simulate(0.0..9.5, solver).unwrap();
        assert_close(run.last().vars.fast, 1.0, 1e-6);
        assert_close(run.last().vars.slow, 11.0, 11e-6);
    });
}

#[test]
fn a_jump_that_throws_nothing_off_costs_no_short_steps() {
    hybrid_automaton! {
        automaton Counted {
            continuous { x = 1.0, follower = 1.0 }
            discrete { ticks = 0.0 }
            flow { der(x) = -x; der(follower) = 1e7 * (x * x - follower) - 2.0 * x * x; }
            event tick = every(0.1, 0.1);
            on tick { ticks += 1.0; }
        }
    }
    for tolerance in [1e-5, 1e-8, 1e-12] {
        let run = Counted::default().simulate(0.0..5.05, Auto::new(tolerance)).unwrap();
        assert_close(run.last().vars.follower / (-10.1f64).exp(), 1.0, tolerance);
        // Each tick makes two points.
        assert!(run.points().filter(|point| point.t > 1.05).count() <= 3 * 41);
    }
}

#[test]
fn robertson_is_followed_over_fifteen_decades() {
    hybrid_automaton! {
        automaton Robertson {
            continuous { a = 1.0, b = 0.0, c = 0.0 }
            flow {
                der(a) = -0.04 * a + 1e4 * b * c;
                der(b) = 0.04 * a - 1e4 * b * c - 3e7 * b * b;
                der(c) = 3e7 * b * b;
            }
        }
    }
    for tolerance in [1e-3, 1e-5, 1e-8] {
        let run = Robertson::default().simulate(0.0..1e11, Auto::new(tolerance)).unwrap();
        // The reference of the problem ROBER in the Test Set for IVP Solvers.
        assert_close(run.last().vars.a / 0.2083340149701255e-7, 1.0, tolerance);
        assert!(run.points().len() < 400, "{}", run.points().len());
    }
}

#[test]
fn a_guess_far_up_a_diode_s_exponential_is_not_taken_for_the_solution() {
    hybrid_automaton! {
        automaton Supply {
            continuous { anode = 0.0, output = 0.1 }
            let feed = (5.0 * (314.0 * t).sin() - anode) / 10.0;
            let diode = 1e-12 * (((anode - output) / 0.026).exp() - 1.0);
            flow {
                der(anode) = (feed - diode) / 1e-9;
                der(output) = (diode - output / 1e3) / 1e-4;
            }
        }
    }
    for tolerance in (0..40).map(|k| 0.03 * 0.85f64.powi(k)) {
        on_each!([Auto::new(tolerance), Radau::new(tolerance)], |solver| {
            let run = Supply::default().simulate(0.0..0.1, solver).unwrap();
            // The resistor passes less than an ampere, at which the diode drops 0.026 ln(1e12) = 0.72 V.
            let drops = run.points().map(|point| point.vars.anode - point.vars.output);
            assert!(drops.fold(0.0, f64::max) < 0.72 + 5.0 * tolerance);
            assert!(run.points().all(|point| (0.09..5.0).contains(&point.vars.output)));
        });
    }
}

#[test]
fn an_explicit_method_gives_up_a_crawl_of_billions_of_steps() {
    hybrid_automaton! { automaton Lag { continuous { x = 0.0 } flow { der(x) = 1e9 * (t.cos() - x); } } }
    let run_to = |end| Simulation::new(Lag::default(), Dop853::new(1e-6)).advance_to(end).map_err(|error| error.kind());
    assert_eq!((run_to(40.0), run_to(1e-4)), (Err(ErrorKind::StepTooSmall), Ok(Stop::Time)));
}
