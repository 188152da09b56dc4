//! Rule 1: comparisons on their boundaries, and crossings.

use std::f64::consts::PI;

use hyint::prelude::*;

use crate::models::*;
use crate::{Checked, assert_close, assert_jumps_at, events, on_every_solver};

fn impacts(h0: f64, e: f64, count: i32) -> Vec<f64> {
    let fall = (2.0 * h0 / 9.81).sqrt();
    (0..count).map(|k| fall * (1.0 + (1..=k).map(|i| 2.0 * e.powi(i)).sum::<f64>())).collect()
}

#[test]
fn a_located_comparison_follows_the_flow_after_the_jump() {
    on_every_solver!(0.01, |solver| {
        for floor in [0.0, 1.0, -1e3] {
            let run = Bouncer { e: 0.8, floor, ..Bouncer::default() }.checked(0.0..8.0, solver).unwrap();
            assert_jumps_at(&run, &impacts(5.0, 0.8, 9), 1e-8);
        }
    });
}

#[test]
fn opaque_guards_bounce_too() {
    fn height(h: f64) -> f64 {
        h - 1.0
    }
    fn below(h: f64) -> bool {
        h < 1.0
    }
    hybrid_automaton! {
        automaton Hidden {
            params { form: u8 = 0 }
            continuous { h = 6.0, v = 0.0 }
            flow { der(h) = v; der(v) = -9.81; }
            event bottom = form == 0 && height(h) < 0.0 || form == 1 && below(h) || form == 2 && height(h) < height(1.0);
            on bottom { v *= -0.8; }
        }
    }
    on_every_solver!(0.01, |solver| {
        for form in 0..3 {
            assert_jumps_at(&Hidden { form }.checked(0.0..8.0, solver).unwrap(), &impacts(5.0, 0.8, 9), 1e-8);
        }
    });
}

#[test]
fn strict_and_loose_comparisons_differ_only_if_the_flow_stays() {
    hybrid_automaton! {
        automaton Edge {
            params { loose: bool = false, speed = 0.0, push = 0.0, jerk = 0.0 }
            continuous { x = 1.0, v = speed }
            flow { der(x) = v; der(v) = push + jerk * t; }
            event below = if loose { x <= 1.0 } else { x < 1.0 };
            initial state Before { on below => After; }
            final state After {}
        }
    }
    on_every_solver!(0.1, |solver| {
        for loose in [false, true] {
            let fires = |speed, push, jerk| {
                let run = Edge { loose, speed, push, jerk }.checked(0.0..0.5, solver).unwrap();
                assert!(run.jumps().all(|jump| jump.t == 0.0));
                run.stop() == Stop::Final
            };
            assert!(fires(-1.0, 1.0, 0.0) && fires(0.0, -1.0, 1.0) && fires(0.0, 0.0, -1.0));
            assert!(!fires(1.0, -1.0, 0.0) && !fires(0.0, 1.0, -1.0) && !fires(0.0, 0.0, 1.0));
            assert_eq!(fires(0.0, 0.0, 0.0), loose);
        }
    });
}

#[test]
fn a_guard_that_is_zero_at_a_step_end_fires_there() {
    hybrid_automaton! {
        automaton Saw { continuous { x = 0.0 } flow { der(x) = 1.0; } event full = x > 1.0; on full { x = 0.0; } }
    }
    assert_jumps_at(&Saw::default().checked(0.0..3.0, Rk4::new(0.25)).unwrap(), &[1.0, 2.0, 3.0], 0.0);
}

#[test]
fn touching_zero_is_no_event() {
    hybrid_automaton! {
        automaton Touch {
            continuous { x = 0.0 }
            flow { der(x) = 1.0; }
            event touch = x * x - 2.0 * x + 1.0 <= 0.0 || crosses((x - 2.0).powi(4)) || (x - 3.0).abs() <= 0.0 || x.sin() > 1.0;
            on touch {}
        }
    }
    for dt in [0.1, 0.25, 0.37, 4.0] {
        on_every_solver!(dt, |solver| {
            assert_jumps_at(&Touch::default().checked(0.0..4.0, solver).unwrap(), &[], 0.0)
        });
    }
}

#[test]
fn a_located_comparison_stays_on_its_boundary_through_other_states() {
    hybrid_automaton! {
        automaton Hopper {
            continuous { h = 0.5, v = 0.0 }
            event land = h < 0.0;
            event leap = after(1.0);
            initial state Air { flow { der(h) = v; der(v) = -1.0; } on land => Ground; }
            state Ground { flow { der(h) = 0.0; der(v) = 0.0; } on leap => Air { v = 1.0; } }
        }
    }
    on_every_solver!(0.03, |solver| {
        assert_jumps_at(&Hopper::default().checked(0.0..5.5, solver).unwrap(), &[1.0, 2.0, 4.0, 5.0], 1e-8);
    });
}

#[test]
fn a_surface_that_a_jump_brings_to_the_state_is_on_its_boundary() {
    hybrid_automaton! {
        automaton Encoder {
            continuous { x = 0.5 }
            discrete { count = 0.0 }
            flow { der(x) = 2.0 * t.cos(); }
            event up = x > count + 1.0;
            event down = 3.0 * x < 3.0 * count;
            on up { count += 1.0; }
            on down { count -= 1.0; }
        }
    }
    on_every_solver!(0.01, |solver| {
        let run = Encoder::default().checked(0.0..PI, solver).unwrap();
        let (first, second) = (0.25f64.asin(), 0.75f64.asin());
        assert_jumps_at(&run, &[first, second, PI - second, PI - first], 1e-8);
        assert_eq!(events(&run), ["up", "up", "down", "down"]);
    });
}

#[test]
fn crossings_need_a_strict_sign_on_both_sides() {
    hybrid_automaton! {
        automaton Wave {
            continuous { x = 0.0 }
            flow { der(x) = t.cos(); }
            event up = rises(x);
            event down = falls(x) && t > 4.0;
            on up {}
            on down {}
        }
    }
    on_every_solver!(0.01, |solver| {
        let run = Wave::default().checked(0.0..10.0, solver).unwrap();
        assert_jumps_at(&run, &[2.0 * PI, 3.0 * PI], 1e-8);
        assert_eq!(events(&run), ["up", "down"]);
    });
}

#[test]
fn a_crossing_is_set_off_by_the_jumps_of_others_and_not_by_its_own() {
    hybrid_automaton! {
        automaton Flip {
            continuous { x = 1.0 }
            flow { der(x) = 0.0; }
            event kick = at(1.0);
            event cross = crosses(x);
            initial state Deaf { on kick => Listening { x = -1.0; } }
            state Listening { on cross { x = 1.0; } }
        }
    }
    on_every_solver!(0.3, |solver| {
        assert_eq!(events(&Flip::default().checked(0.0..2.0, solver).unwrap()), ["kick", "cross"]);
    });
}

#[test]
fn a_bounce_is_one_crossing() {
    hybrid_automaton! {
        automaton Crosser {
            continuous { h = 5.0, v = 0.0 }
            flow { der(h) = v; der(v) = -9.81; }
            event hit = falls(h);
            event leave = rises(h);
            on hit { v *= -0.8; }
            on leave {}
        }
    }
    on_every_solver!(0.01, |solver| {
        assert_jumps_at(&Crosser::default().checked(0.0..8.0, solver).unwrap(), &impacts(5.0, 0.8, 9), 1e-8);
    });
}

#[test]
fn nan_in_a_guard_is_an_error_unless_the_logic_skips_it() {
    hybrid_automaton! {
        automaton Root {
            params { careful: bool = false, limit = f64::INFINITY }
            continuous { x = 1.0 }
            flow { der(x) = -1.0; }
            event never = (!careful || x > 0.0) && x.sqrt() > 2.0 || x > limit;
            on never {}
        }
    }
    on_every_solver!(0.3, |solver| {
        let error = Root::default().checked(0.0..2.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotFinite);
        assert!(error.to_string().contains("`never`"));
        assert_close(error.t(), 1.0, 1e-12);
        assert_jumps_at(&Root { careful: true, ..Root::default() }.checked(0.0..2.0, solver).unwrap(), &[], 0.0);
        let error = Root { careful: true, limit: f64::NAN }.checked(0.0..2.0, solver).unwrap_err();
        assert_eq!((error.kind(), error.t()), (ErrorKind::NotFinite, 0.0));
    });
}
