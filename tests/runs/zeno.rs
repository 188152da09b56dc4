//! Jumps that accumulate, and jumps that are only fast.

use hyint::prelude::*;

use crate::models::*;
use crate::{Checked, assert_close, on_each, on_every_solver};

const LIMIT: f64 = 1.491445598111455;

fn ball() -> Bouncer {
    Bouncer { g: 9.8, e: 0.5, h0: 1.0, v0: 1.0, floor: 0.0 }
}

#[test]
fn the_error_is_at_the_limit_and_a_run_that_ends_before_it_succeeds() {
    on_each!([Rk4::new(0.01), Auto::new(1e-3), Auto::new(1e-12), Radau::new(1e-8)], |solver| {
        let error = ball().checked(0.0..2.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Zeno);
        assert_close(error.t(), LIMIT, 1e-9);
        assert_eq!(ball().checked(0.0..LIMIT - 1e-9, solver).unwrap().stop(), Stop::Time);
        for (e, floor) in [(0.01, 0.0), (0.99, 0.0), (0.8, 100.0)] {
            let error = Bouncer { e, floor, ..Bouncer::default() }.checked(0.0..1000.0, solver).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Zeno, "{e}");
            assert_close(error.t() / (10.0 / 9.81f64).sqrt(), (1.0 + e) / (1.0 - e), 1e-5);
        }
    });
}

#[test]
fn zeno_is_taken_at_the_limit_with_the_variables_at_theirs() {
    hybrid_automaton! {
        automaton Resting {
            continuous { h = 1.0, v = 1.0, x = 0.0 }
            flow { der(h) = v; der(v) = -9.8; der(x) = 2.0; }
            event floor = h < 0.0;
            initial state Fly { on floor { v = -0.5 * v; } on zeno => Rest; }
            state Rest { flow { der(v) = 0.0; } }
        }
    }
    on_every_solver!(0.01, |solver| {
        let run = Resting::default().checked(0.0..2.0, solver).unwrap();
        let (jump, last) = (run.jumps().last().unwrap(), run.last());
        assert_eq!(
            (jump.event, last.state, last.vars.h, last.vars.v),
            (RestingEvent::Zeno, RestingState::Rest, 0.0, 0.0)
        );
        assert_close(jump.t, LIMIT, 1e-9);
        assert_close(jump.before.vars.x, 2.0 * LIMIT, 1e-8);
    });
}

#[test]
fn two_tanks_that_share_a_hose_run_dry_together() {
    hybrid_automaton! {
        automaton Tanks {
            continuous { a = 1.0, b = 2.0 }
            event a_low = a < 0.0;
            event b_low = b < 0.0;
            initial state FillA { flow { der(a) = 0.5; der(b) = -1.0; } on b_low => FillB; }
            state FillB { flow { der(a) = -1.0; der(b) = 0.5; } on a_low => FillA; }
        }
    }
    on_every_solver!(0.1, |solver| {
        let error = Tanks::default().checked(0.0..10.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Zeno);
        assert_close(error.t(), 6.0, 1e-8);
    });
}

#[test]
fn fast_but_finite_switching_is_neither_zeno_nor_chatter() {
    hybrid_automaton! {
        automaton Relay {
            continuous { x = 1.0 }
            event low = x < -1e-7;
            event high = x > 1e-7;
            initial state Down { flow { der(x) = -1.0; } on low => Up; }
            state Up { flow { der(x) = 1.0; } on high => Down; }
        }
    }
    hybrid_automaton! {
        /// The gaps halve thirty times, and then stay.
        automaton Hurry {
            continuous { x = 0.0 }
            discrete { gap = 1.0 }
            flow { der(x) = 1.0; }
            event due = x > gap;
            on due { x = 0.0; if j < 30 { gap *= 0.5; } }
        }
    }
    on_every_solver!(0.01, |solver| {
        assert_eq!(Relay::default().checked(0.0..1.0004, solver).unwrap().jumps().len(), 2000);
        let mut hurry = Simulation::new(Hurry::default(), solver).max_jumps(2000);
        assert_eq!(hurry.advance_to(3.0), Ok(Stop::JumpLimit));
    });
}

#[test]
fn a_dead_ball_on_a_raised_floor_is_zeno_too() {
    on_every_solver!(0.01, |solver| {
        let ball = Bouncer { g: 2.0, e: 1e-3, h0: 1.0, v0: 0.0, floor: 1.0 };
        let error = ball.checked(0.0..2.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Zeno);
        assert_close(error.t(), 1.001 / 0.999, 1e-8);
    });
}

#[test]
fn gaps_that_fall_as_a_power_have_their_limit() {
    hybrid_automaton! {
        automaton Basel {
            discrete { n = 1.0 }
            event due = after(1.0 / (n * n));
            initial state Waiting { on due => Waiting { n += 1.0; } }
        }
    }
    let error = Simulation::new(Basel::default(), Rk4::new(0.1)).advance_to(2.0).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Zeno);
    assert_close(error.t(), std::f64::consts::PI.powi(2) / 6.0, 1e-7);
}

#[test]
fn a_limit_may_lie_at_zero() {
    hybrid_automaton! {
        /// Together the tanks hold 2 and lose 0.25, so both are empty after 8.
        automaton Tanks {
            continuous { a = 1.0, b = 1.0 }
            event a_empty = a <= 0.0;
            event b_empty = b <= 0.0;
            on zeno => Dry;
            initial state FillA { flow { der(a) = 0.25; der(b) = -0.5; } on b_empty => FillB; }
            state FillB { flow { der(a) = -0.5; der(b) = 0.25; } on a_empty => FillA; }
            final state Dry {}
        }
    }
    on_every_solver!(0.1, |solver| {
        let end = Tanks::default().simulate(-8.0..12.0, solver).unwrap().last().clone();
        assert!(end.state == TanksState::Dry && end.j < 100, "{end:?}");
        assert_close(end.t, 0.0, 1e-9);
    });
}
