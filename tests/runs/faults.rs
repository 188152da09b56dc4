//! The kinds of fault that users report of other simulators.

use std::f64::consts::{LN_2, PI};

use hyint::prelude::*;

use crate::models::*;
use crate::{Checked, assert_close, assert_jumps_at, events, on_each, on_every_solver};

#[test]
fn the_ball_does_not_fall_through_the_floor() {
    let impacts: Vec<_> = (1..=8).map(|k| f64::from(2 * k - 1) * 3.192754284070505).collect();
    on_each!([Rk4::new(0.1), Rk4::new(50.0).event_tolerance(1e-10), Auto::new(1e-3), Radau::new(1e-3)], |solver| {
        let run = Bouncer { h0: 50.0, ..Bouncer::default() }.checked(0.0..50.0, solver).unwrap();
        assert_jumps_at(&run, &impacts, 1e-8);
        assert_close(run.last().vars.h, 44.23562138532043, 1e-7);
    });
}

#[test]
fn several_crossings_in_one_step() {
    hybrid_automaton! {
        automaton Cubic {
            continuous { y = -120.0 }
            flow { der(y) = 3.0 * t * t + 12.0 * t - 4.0; }
            event zero = crosses(y);
            on zero {}
        }
    }
    on_every_solver!(12.0, |solver| {
        assert_jumps_at(&Cubic::default().checked(-8.0..4.0, solver).unwrap(), &[-6.0, -2.0, 2.0], 2e-8);
    });
}

#[test]
fn a_late_start() {
    hybrid_automaton! {
        automaton Late {
            continuous { x = 1.0 }
            flow { der(x) = -x; }
            event low = x < 0.5;
            event timer = at(1e9 + 10.0 - 1.0 / 8388608.0);
            on low { x = 1.0; }
            on timer {}
        }
    }
    on_every_solver!(0.01, |solver| {
        let run = Late::default().checked(1e9..1e9 + 10.0, solver).unwrap();
        let times = (1..=14).map(|k| 1e9 + f64::from(k) * LN_2).chain([1e9 + 10.0]);
        assert_jumps_at(&run, &times.collect::<Vec<_>>(), 2e-6);
        assert_eq!(events(&run)[14], "timer");
        assert_close(run.last().vars.x, 0.743832, 2e-6);
    });
}

#[test]
fn grazing() {
    hybrid_automaton! {
        automaton Graze {
            continuous { x = 0.0 }
            flow { der(x) = 1.0; }
            #[allow(dead_code)]
            event touch = (x - 1.0).powi(2) < 0.0;
            event dip = (x - 2.0).powi(2) < 1e-8;
            initial state Before { on touch => After; on dip => After; }
            state After {}
        }
    }
    on_every_solver!(0.7, |solver| {
        assert_jumps_at(&Graze::default().checked(0.0..3.0, solver).unwrap(), &[1.9999], 1e-9);
    });
}

#[test]
fn guards_at_extreme_scales() {
    hybrid_automaton! {
        automaton Extreme {
            params { unit = 1.0 }
            continuous { x = unit }
            flow { der(x) = -x; }
            event tiny = 1e-200 * (x / unit - 0.5) < 0.0;
            event huge = 1e200 * (x / unit - 0.25) < 0.0;
            initial state First { on tiny => Second; }
            state Second { on huge => Third; }
            state Third {}
        }
    }
    on_every_solver!(0.01, |solver| {
        for unit in [1.0, 1e-200, 1e200] {
            assert_jumps_at(&Extreme { unit }.checked(0.0..2.0, solver).unwrap(), &[LN_2, 2.0 * LN_2], 1e-9);
        }
    });
}

#[test]
fn nan_past_a_guard_is_no_failure_and_nan_on_the_path_is() {
    hybrid_automaton! {
        automaton Root {
            continuous { x = 1.0 }
            flow { der(x) = -1.0; }
            event small = x.sqrt() < 0.1;
            #[allow(dead_code)]
            event never = x.sqrt() < -1.0;
            initial state First { on small => Second; }
            state Second { on never => First; }
        }
    }
    on_every_solver!(0.3, |solver| {
        let error = Root::default().checked(0.0..2.0, solver).unwrap_err();
        assert_jumps_at(error.trajectory(), &[0.99], 1e-9);
        assert_eq!(error.kind(), ErrorKind::NotFinite);
        assert_close(error.t(), 1.0, 1e-9);
    });
}

#[test]
fn a_flow_that_is_undefined_just_past_the_guard() {
    hybrid_automaton! {
        automaton Drain {
            params { pump = 0.0, bottom = 0.0 }
            continuous { h = bottom + 1.0 }
            flow { der(h) = -(h - bottom).sqrt() - pump; }
            event empty = h <= bottom;
            on empty { h = bottom + 1.0; }
        }
    }
    on_every_solver!(0.001, |solver| {
        for bottom in [0.0, 3.0] {
            let time = 2.0 - 2.0 * LN_2;
            assert_jumps_at(&Drain { pump: 1.0, bottom }.checked(0.0..1.5, solver).unwrap(), &[time, 2.0 * time], 1e-5);
            assert_jumps_at(&Drain { pump: 0.0, bottom }.checked(0.0..5.0, solver).unwrap(), &[2.0, 4.0], 1e-3);
        }
    });
}

#[test]
fn an_event_fires_once_though_the_run_restarts_on_its_surface() {
    hybrid_automaton! {
        automaton Swing {
            continuous { x = 1.0, v = 0.0 }
            flow { der(x) = v; der(v) = -x; }
            event middle = crosses(x);
            on middle {}
        }
    }
    on_every_solver!(0.01, |solver| {
        let mut sim = Simulation::new(Swing::default(), solver);
        for k in 1..=6 {
            sim = sim.max_jumps(k);
            assert_eq!(sim.advance_to(100.0), Ok(Stop::JumpLimit));
            assert_close(sim.now().t, (k as f64 - 0.5) * PI, 1e-8);
        }
    });
}

#[test]
fn a_flight_shorter_than_the_first_step() {
    on_every_solver!(1.0, |solver| {
        let run = Bouncer { h0: 0.0, v0: 9.81e-5, ..Bouncer::default() };
        let run = Simulation::new(run, solver).max_jumps(3).record_to(1000.0).unwrap();
        assert_jumps_at(&run, &[2e-5, 4e-5, 6e-5], 1e-8);
    });
}

#[test]
fn guards_that_are_flat_zero_or_discontinuous() {
    hybrid_automaton! {
        automaton Odd {
            params { form: u8 = 0 }
            continuous { x = 0.0 }
            flow { der(x) = 1.0; }
            event met = form == 0 && (x - 1.3).powi(9) > 0.0
                || form == 1 && (x - 1.3).max(0.0) > 0.0
                || form == 2 && (x / 1.3).floor() > 0.5
                || form == 3 && rises(if x < 1.3 { -1.0 } else { 2.0 })
                || form == 4 && crosses(x * 0.0)
                || form == 5 && (x - 1.3).cbrt() > 0.0;
            initial state Before { on met => After; }
            state After {}
        }
    }
    on_every_solver!(0.7, |solver| {
        for form in [0, 1, 2, 3, 5] {
            assert_jumps_at(&Odd { form }.checked(0.0..3.0, solver).unwrap(), &[1.3], 1e-9);
        }
        assert_jumps_at(&Odd { form: 4 }.checked(0.0..3.0, solver).unwrap(), &[], 0.0);
    });
}

#[test]
fn a_narrow_pulse_in_time_is_seen() {
    hybrid_automaton! {
        automaton Pulse {
            event bell = rises((-((t - 3.3) / 1e-7).powi(2)).exp() - 0.5);
            event window = rises(1e-9 - (t - 7.7).abs());
            on bell {}
            on window {}
        }
    }
    on_each!([Rk4::new(10.0).event_tolerance(1e-12), Auto::new(1e-6), Radau::new(1e-6)], |solver| {
        let expected = [3.3 - 1e-7 * LN_2.sqrt(), 7.7 - 1e-9];
        assert_jumps_at(&Pulse::default().checked(0.0..10.0, solver).unwrap(), &expected, 1e-11);
    });
}

#[test]
fn femtoseconds() {
    on_every_solver!(1e-17, |solver| {
        let run = Refill { rate: 1e15, full: 1e-12 }.checked(0.0..3e-15, solver).unwrap();
        assert_jumps_at(&run, &[1.0, 2.0, 3.0, 4.0].map(|k| k * LN_2 * 1e-15), 1e-24);
    });
}

#[test]
fn an_event_that_the_reset_of_another_sets_off() {
    hybrid_automaton! {
        automaton Cups {
            continuous { upper = 0.0, lower = 0.0 }
            flow { der(upper) = 1.0; der(lower) = 0.0; }
            event tips = upper > 1.0;
            event spills = lower > 2.5;
            on tips { lower += upper; upper = 0.0; }
            on spills { lower = 0.0; }
        }
    }
    on_every_solver!(0.3, |solver| {
        let run = Cups::default().checked(0.0..4.5, solver).unwrap();
        assert_eq!(events(&run), ["tips", "tips", "tips", "spills", "tips"]);
        assert_jumps_at(&run, &[1.0, 2.0, 3.0, 3.0, 4.0], 2e-9);
    });
}

#[test]
fn the_dense_output_follows_a_stiff_reset() {
    hybrid_automaton! {
        automaton Kicked {
            params { rate = 1e6 }
            continuous { x = 0.0 }
            flow { der(x) = t.cos() - rate * (x - t.sin()); }
            event kick = every(1.0, 1.0);
            event back = falls(x - t.sin() - 0.5);
            on kick { x += 1.0; }
            on back {}
        }
    }
    let check = |run: Trajectory<Kicked>, rate: f64| {
        assert_jumps_at(&run, &[1.0, 1.0 + LN_2 / rate, 2.0, 2.0 + LN_2 / rate], 1e-6 / rate);
        for t in (0..250).map(|k| f64::from(k) / 100.0).chain((0..40).map(|k| 2.0 + f64::from(k) / rate)) {
            let kick = if t >= 1.0 { (-rate * t.fract()).exp() } else { 0.0 };
            assert_close(run.at(t).unwrap().vars.x, t.sin() + kick, 1e-7);
        }
    };
    check(Kicked { rate: 100.0 }.checked(0.0..2.5, Rk4::new(1e-4)).unwrap(), 100.0);
    on_each!([Auto::new(1e-7), Radau::new(1e-7)], |solver| {
        check(Kicked::default().checked(0.0..2.5, solver).unwrap(), 1e6);
    });
}

#[test]
fn a_guard_that_steps_just_as_a_step_ends_loses_no_pulse() {
    hybrid_automaton! {
        automaton Sawn {
            params { period = 1.0, by_remainder: bool = true, ticks: bool = true }
            let saw = if by_remainder { t % period / period } else { (t / period).fract() };
            event up = saw < 0.3;
            event down = saw >= 0.3;
            event tick = every(if ticks { period } else { 1e6 });
            priority tick > up;
            priority tick > down;
            on tick {}
            initial state On { on down => Off; }
            state Off { on up => On; }
        }
    }
    for period in [1e-3, 0.1, 1.0 / 60.0, 1.0] {
        on_each!([Auto::new(1e-6), Auto::new(1e-11), Rk4::new(period)], |solver| {
            for (by_remainder, ticks) in [(true, true), (true, false), (false, true), (false, false)] {
                let run = Sawn { period, by_remainder, ticks }.checked(0.0..60.5 * period, solver).unwrap();
                let downs: Vec<_> = run.jumps().filter(|jump| jump.event == SawnEvent::Down).collect();
                assert_eq!(downs.len(), 61);
                downs.iter().zip(0..).for_each(|(jump, n)| assert_close(jump.t / period, f64::from(n) + 0.3, 1e-7));
            }
        });
    }
}

#[test]
fn guards_are_asked_in_the_order_of_their_names_in_every_build() {
    hybrid_automaton! {
        automaton Both {
            continuous { x = -1.0 }
            flow { der(x) = 0.0; }
            event zulu = x.sqrt() > 2.0;
            event alpha = x.ln() > 2.0;
            priority zulu > alpha;
            on zulu {}
            on alpha {}
        }
    }
    let message = Both::default().simulate(0.0..1.0, Rk4::new(0.5)).unwrap_err().to_string();
    assert!(message.contains("`alpha`") && !message.contains("`zulu`"), "{message}");
}
