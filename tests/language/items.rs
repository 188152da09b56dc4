//! Each item of the language.

use std::sync::atomic::{AtomicUsize, Ordering};

use hyint::prelude::*;

use crate::{assert_jumps_at, assert_near, run, vars_at};

hybrid_automaton! {
    automaton Tank {
        // Items come in any order.
        outputs { volume = area * level, full: bool = volume > 5.0, level = level }
        flow { der(level) = inflow / area; }
        let area = width * width;
        continuous { level = 0.5 * width }
        inputs { inflow = area }
        require width > 0.0;
        params { width = 2.0 }
    }
}

#[test]
fn start_values_follow_the_parameters() {
    let run = Tank { width: 4.0 }.simulate(0.0..1.0, Rk4::new(0.5)).unwrap();
    assert_eq!(run.last().outputs, TankOutputs { volume: 48.0, full: true, level: 3.0 });
}

#[test]
fn inputs_are_set_from_outside() {
    let mut sim = Simulation::new(Tank::default(), Rk4::new(0.5));
    sim.advance_to(1.0).unwrap();
    sim.inputs_mut().inflow = -2.0;
    sim.advance_to(2.0).unwrap();
    assert_near(sim.now().vars.level, 1.0 + 1.0 - 0.5);
}

#[test]
fn a_failed_require_shows_the_condition() {
    let error = Tank { width: -1.0 }.simulate(0.0..1.0, Rk4::new(0.5)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid);
    assert!(error.to_string().contains("width > 0.0"), "{error}");
}

#[test]
fn a_state_adds_to_the_flow_or_overrides_it() {
    hybrid_automaton! {
        automaton Phases {
            continuous { x = 0.0, y = 0.0 }
            flow { der(x) = 1.0; }
            event next = after(1.0);
            initial state A { flow { der(y) = 10.0; } on next => B; }
            state B { flow { der(x) = 2.0; der(y) = 20.0; } on next => Done; }
            final state Done {}
        }
    }
    let run = run::<Phases>(5.0);
    assert_eq!((run.stop(), run.last().t, run.last().state), (Stop::Final, 2.0, PhasesState::Done));
    assert_near(run.last().vars.x, 3.0);
    assert_near(run.last().vars.y, 30.0);
}

#[test]
fn resets_run_on_entry_and_the_transition_comes_first() {
    hybrid_automaton! {
        automaton Order {
            discrete { log: String = String::new() }
            event stay = at(0.5);
            event leave = after(1.0);
            on stay { log.push('s'); }
            priority stay > leave;
            initial state A { reset { log.push('A'); } on leave => B { log.push('b'); } }
            state B { reset { log.push('B'); } on leave => A; }
        }
    }
    let run = run::<Order>(2.5);
    assert_jumps_at(&run, &[0.5, 1.0, 2.0]);
    assert_eq!(run.last().vars.log, "sbBA");
}

#[test]
fn leaving_an_invariant_blocks() {
    hybrid_automaton! {
        automaton Walls {
            params { top = 1.0, own = 2.0 }
            continuous { x = 0.0 }
            flow { der(x) = 1.0; }
            invariant x <= top;
            initial state Only { invariant x <= own; }
        }
    }
    for (top, own) in [(1.3, 2.0), (2.0, 1.3)] {
        let error = Walls { top, own }.simulate(0.0..3.0, Rk4::new(0.25)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Blocked);
        assert_near(error.t(), 1.3);
    }
}

#[test]
fn priority_orders_a_tie() {
    hybrid_automaton! {
        #[strict]
        automaton Tie {
            discrete { digits: u32 = 0 }
            event a = at(1.0);
            event b = at(1.0);
            event c = at(1.0);
            initial state Only {
                on a { digits = 10 * digits + 1; }
                on b { digits = 10 * digits + 2; }
                on c { digits = 10 * digits + 3; }
                priority b > c > a;
            }
        }
    }
    assert_eq!(vars_at::<Tie>(2.0).digits, 231);
}

#[test]
fn instants_join_with_conditions() {
    hybrid_automaton! {
        automaton Joined {
            discrete { due = 0.25 }
            event turn = crosses((t - 1.1) * (t - 2.1) * (t - 3.1)) && t > 2.0;
            event sample = at(due);
            on turn {}
            on sample { due *= 4.0; }
            priority turn > sample;
        }
    }
    assert_jumps_at(&run::<Joined>(3.5), &[0.25, 1.0, 2.1, 3.1]);
}

#[test]
fn in_a_reset_a_let_keeps_its_value_and_a_variable_does_not() {
    hybrid_automaton! {
        automaton Steps {
            continuous { x = 1.0 }
            discrete { kept = 0.0, fresh = 0.0, entered = 0.0, when: (f64, u64) = (0.0, 9) }
            flow { der(x) = 0.0; }
            let twice = 2.0 * x;
            let same = x;
            event go = at(0.5);
            initial state A { on go => B { x = 10.0; kept = twice + same; fresh = x; when = (t, j); } }
            state B { reset { entered = twice; } }
        }
    }
    assert_eq!(vars_at::<Steps>(1.0), StepsVars { x: 10.0, kept: 3.0, fresh: 10.0, entered: 20.0, when: (0.5, 0) });
}

#[test]
fn a_let_of_parameters_is_computed_once_a_run() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    fn costly(k: f64) -> f64 {
        CALLS.fetch_add(1, Ordering::Relaxed);
        k * k
    }
    hybrid_automaton! {
        automaton Once {
            params { k = 2.0 }
            let rate: f64 = costly(k);
            continuous { x = rate }
            outputs { shown = rate }
            flow { der(x) = rate; }
            event high = x > 2.0 * rate;
            on high { x = rate; }
        }
    }
    assert_jumps_at(&run::<Once>(2.5), &[1.0, 2.0]);
    assert_eq!(CALLS.load(Ordering::Relaxed), 1);
}
