//! Rules 2, 3 and 5: ties, cascades, and how a run ends.

use std::f64::consts::LN_2;

use hyint::prelude::*;

use crate::models::*;
use crate::{Checked, assert_close, assert_jumps_at, events, on_every_solver};

#[test]
fn a_guard_that_is_active_at_the_start_fires_at_once() {
    hybrid_automaton! {
        automaton Early {
            continuous { a = 2.0, b = 0.0 }
            flow { der(a) = 0.0; der(b) = 0.0; }
            event big = a > 1.0;
            initial state Wait { on big => Count; }
            state Count { flow { der(b) = 1.0; } }
        }
    }
    on_every_solver!(0.1, |solver| {
        let run = Early::default().checked(0.0..5.0, solver).unwrap();
        assert_jumps_at(&run, &[0.0], 0.0);
        assert_close(run.last().vars.b, 5.0, 1e-12);
    });
}

macro_rules! triplets {
    ($name:ident, $($priority:tt)*) => {
        hybrid_automaton! {
            automaton $name {
                continuous { x = 10.0, y = 10.0, z = 10.0 }
                flow { der(x) = -x; der(y) = -y; der(z) = -z; }
                event a = x < 5.0;
                event b = y < 5.0;
                event c = z < 5.0;
                on a { x = 10.0; }
                on b { y = 10.0; }
                on c { z = 10.0; }
                $($priority)*
            }
        }
    };
}

#[test]
fn a_tie_is_ambiguous_unless_priorities_order_it() {
    triplets!(Tied,);
    triplets!(HalfOrdered, priority a > b;);
    triplets!(Ordered, priority c > a; priority a > b;);
    on_every_solver!(0.01, |solver| {
        let error = Tied::default().checked(0.0..2.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Ambiguous);
        assert_close(error.t(), LN_2, 1e-9);
        assert_eq!(error.trajectory().last().t, error.t());
        assert!(format!("{error:?}").contains("in state `Main`: `a` and `b` are both active"));
        assert!(HalfOrdered::default().checked(0.0..2.0, solver).unwrap_err().to_string().contains("`a` and `c`"));

        let run = Ordered::default().checked(0.0..2.0, solver).unwrap();
        assert_eq!(events(&run), ["c", "a", "b", "c", "a", "b"]);
        assert_close(run.last().vars.y, 5.413411329464508, 1e-8);
    });
}

#[test]
fn events_within_the_tolerance_are_one_instant_wherever_the_bracket_falls() {
    hybrid_automaton! {
        automaton Pair {
            params { first = 0.0, gap = 0.0, clocked: bool = false }
            continuous { x = 0.0, y = 0.0 }
            flow { der(x) = 1.0; der(y) = 1.0; }
            event a = x > first;
            event b = !clocked && y > first + gap || at(first + gap) && clocked;
            on a { x = -9.0; }
            on b { y = -9.0; }
        }
    }
    let solver = Rk4::new(0.1).event_tolerance(1e-6);
    for (first, clocked) in (0..80).map(|i| (0.5321 + f64::from(i) * 1.3e-7, i % 2 == 0)) {
        for gap in [0.0, 0.9e-6, -0.9e-6, 1e-8] {
            let error = Pair { first, gap, clocked }.checked(0.0..1.0, solver).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Ambiguous);
        }
        for (gap, order) in [(2.1e-6, ["a", "b"]), (-2.1e-6, ["b", "a"])] {
            assert_eq!(events(&Pair { first, gap, clocked }.checked(0.0..1.0, solver).unwrap()), order);
        }
    }
}

#[test]
fn the_loser_of_a_tie_is_taken_next_unless_it_is_undone_or_ignored() {
    hybrid_automaton! {
        automaton Loser {
            params { undo: bool = false, leave: bool = false }
            continuous { x = 0.0, y = 0.0 }
            flow { der(x) = 1.0; der(y) = 1.0; }
            event stay = at(1.0) && !leave;
            event go = at(1.0) && leave;
            event cross = rises(y - 1.0);
            priority stay > go > cross;
            initial state Here { on stay { if undo { y = -5.0; } } on go => There; on cross {} }
            state There {}
        }
    }
    on_every_solver!(0.07, |solver| {
        let taken = |undo, leave| {
            let run = Loser { undo, leave }.checked(0.0..2.0, solver).unwrap();
            assert!(run.jumps().all(|jump| jump.t == 1.0));
            events(&run)
        };
        assert_eq!(taken(false, false), ["stay", "cross"]);
        assert_eq!(taken(true, false), ["stay"]);
        assert_eq!(taken(false, true), ["go"]);
    });
}

#[test]
fn a_long_cascade_ends_and_an_endless_one_is_chatter() {
    hybrid_automaton! {
        automaton Countdown {
            params { by: u32 = 1 }
            discrete { left: u32 = 5000, rounds: u32 = 0 }
            event more = left > 0;
            on more { left -= by; rounds += 1; }
        }
    }
    on_every_solver!(0.1, |solver| {
        assert_eq!(Countdown { by: 1 }.checked(0.0..1.0, solver).unwrap().last().j, 5000);
        let error = Countdown { by: 0 }.checked(0.0..1.0, solver).unwrap_err();
        assert_eq!((error.kind(), error.t()), (ErrorKind::Chatter, 0.0));
        assert!(error.trajectory().jumps().len() < 100);
    });
}

#[test]
fn a_cascade_that_never_repeats_is_chatter_too() {
    hybrid_automaton! {
        automaton Runaway { continuous { x = 1.0 } flow { der(x) = 0.0; } event more = x > 0.0; on more { x += 1.0; } }
    }
    let error = Simulation::new(Runaway::default(), Rk4::new(0.1)).advance_to(1.0).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Chatter);
}

#[test]
fn leaving_the_invariant_blocks_unless_an_event_takes_over() {
    hybrid_automaton! {
        automaton Walled {
            params { turn = 0.3 }
            continuous { x = 0.0, v = 1.0 }
            flow { der(x) = v; der(v) = 0.0; }
            invariant x <= 0.3;
            event wall = 7.0 * x > 7.0 * turn;
            on wall { v = -v; }
        }
    }
    on_every_solver!(0.07, |solver| {
        assert_jumps_at(&Walled::default().checked(0.0..1.0, solver).unwrap(), &[0.3], 1e-9);
        let error = Walled { turn: 0.4 }.checked(0.0..1.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Blocked);
        assert_close(error.t(), 0.3, 1e-9);
    });
}

#[test]
fn a_final_state_ends_the_run_after_both_resets() {
    hybrid_automaton! {
        automaton Once {
            continuous { x = 0.0 }
            event done = x > 1.0;
            initial state Run { reset { x = 100.0; } flow { der(x) = 1.0; } on done => Over { x = 2.0; } }
            final state Over { reset { x *= 10.0; } }
        }
    }
    on_every_solver!(0.3, |solver| {
        let mut sim = Simulation::new(Once::default(), solver);
        assert_eq!((sim.advance_to(5.0), sim.advance_to(6.0)), (Ok(Stop::Final), Ok(Stop::Final)));
        assert_eq!((sim.now().vars.x, sim.now().state), (20.0, OnceState::Over));
        assert_close(sim.now().t, 1.0, 1e-9);
    });
}

#[test]
fn jumps_that_accumulate_end_in_an_error() {
    on_every_solver!(0.02, |solver| {
        let error = Ball::default().checked(0.0..10.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Zeno, "{error}");
        assert_close(error.t(), 9.08673799223, 1e-7);
        assert!(error.trajectory().points().all(|point| point.vars.h > -1e-8));
    });
}

hybrid_automaton! {
    #[strict]
    automaton Close {
        params { first = 1.0, second = 2.0, leap = 0.0 }
        require first != second;
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event a = rises(x - first);
        event b = rises(x - second);
        event push = at(0.5);
        priority push > a;
        priority push > b;
        on a {}
        on b {}
        on push { x += leap; }
    }
}

#[test]
fn exclusive_events_come_in_their_order_however_close() {
    use CloseEvent::{A, B, Push};
    for gap in [1e-3, 1e-9, 1e-12, 1e-14] {
        for (first, second, order) in [(1.0, 1.0 + gap, [Push, A, B]), (1.0 + gap, 1.0, [Push, B, A])] {
            let run = Close { first, second, leap: 0.0 }.checked(0.0..2.0, Rk4::new(0.3)).unwrap();
            assert_eq!(run.jumps().map(|jump| jump.event).collect::<Vec<_>>(), order, "{gap}");
        }
    }
}

#[test]
fn exclusive_crossings_that_one_jump_sets_off_still_tie() {
    let failure = Close { leap: 5.0, ..Close::default() }.checked(0.0..2.0, Rk4::new(0.3)).unwrap_err();
    assert_eq!((failure.kind(), failure.t()), (ErrorKind::Ambiguous, 0.5));
}
