//! Rule 4: clocks.

use hyint::prelude::*;

use crate::{Checked, assert_close, assert_jumps_at, events, on_every_solver};

hybrid_automaton! {
    automaton Summer {
        continuous { x = 0.0 }
        discrete { s = 0.0 }
        flow { der(x) = 1.0; }
        event tick = every(0.1, 0.1);
        on tick { s += x; }
    }
}

#[test]
fn a_tick_at_the_end_time_is_taken_once() {
    on_every_solver!(0.03, |solver| {
        let mut sim = Simulation::new(Summer::default(), solver);
        for (end, ticks) in [(0.3, 3), (0.3, 3), (3.0 * 0.1, 3), (0.35, 3), (0.7, 7)] {
            sim.advance_to(end).unwrap();
            assert_eq!((sim.now().t, sim.now().j), (end, ticks));
        }
        assert_close(Summer::default().checked(0.0..0.3, solver).unwrap().last().vars.s, 0.6, 1e-12);
    });
}

#[test]
fn clocks_whose_ticks_should_coincide_do() {
    hybrid_automaton! {
        automaton TwoRates {
            discrete { last_fast = -1.0, together: u32 = 0 }
            event fast = every(0.1);
            event slow = every(0.3);
            priority fast > slow;
            on fast { last_fast = t; }
            on slow { together += u32::from(last_fast == t); }
        }
    }
    on_every_solver!(1.0, |solver| {
        let mut sim = Simulation::new(TwoRates::default(), solver);
        sim.advance_to(3000.0).unwrap();
        assert_eq!((sim.now().j, sim.now().vars.together), (40_002, 10_001));
    });
}

#[test]
fn a_chain_of_delays_does_not_drift() {
    hybrid_automaton! {
        automaton Blink { event flip = after(0.1); initial state On { on flip => Off; } state Off { on flip => On; } }
    }
    let run = Blink::default().checked(0.0..2000.0, Rk4::new(1.0)).unwrap();
    assert_jumps_at(&run, &(1..=20_000).map(|k| f64::from(k) * 0.1).collect::<Vec<_>>(), 1e-12);
}

#[test]
fn after_keeps_counting_through_a_jump_that_stays_and_restarts_on_entry() {
    hybrid_automaton! {
        automaton Watchdog {
            event poke = at(0.5);
            event feed = at(1.25);
            event bark = after(1.0);
            initial state Waiting { on poke {} on feed => Waiting; on bark {} }
        }
    }
    on_every_solver!(0.3, |solver| {
        let run = Watchdog::default().checked(0.0..5.0, solver).unwrap();
        assert_eq!(events(&run), ["poke", "bark", "feed", "bark"]);
        assert_jumps_at(&run, &[0.5, 1.0, 1.25, 2.25], 0.0);
        assert_jumps_at(&Watchdog::default().checked(2.0..5.0, solver).unwrap(), &[3.0], 0.0);
    });
}

#[test]
fn a_variable_sample_time() {
    hybrid_automaton! {
        automaton Slowing { discrete { next = 0.2 } event hit = at(next); on hit { next = t + 0.2 + 0.1 * t; } }
    }
    on_every_solver!(0.05, |solver| {
        let run = Slowing::default().checked(0.0..5.0, solver).unwrap();
        assert_eq!(run.jumps().len(), 13);
        assert_close(run.jumps().next_back().unwrap().t, 4.904542428786, 1e-12);
    });
}

#[test]
fn a_sample_on_an_event_is_the_value_after_it() {
    hybrid_automaton! {
        automaton Dosed { continuous { x = 1.0 } flow { der(x) = -x; } event dose = every(0.2, 0.1); on dose { x += 1.0; } }
    }
    let rows = [1.0, 1.90483741803596, 1.723568171113941, 2.5595489737597, 2.315975684753317, 3.095581458826255];
    on_every_solver!(0.007, |solver| {
        let run = Dosed::default().checked(0.0..0.5, solver).unwrap();
        for (k, expected) in (0..).zip(rows) {
            assert_close(run.at(f64::from(k) * 0.1).unwrap().vars.x, expected, 1e-9);
            assert_close(run.at(f64::from(k) / 10.0).unwrap().vars.x, expected, 1e-9);
        }
        assert!([-0.1, 0.6, f64::NAN, f64::INFINITY, f64::NEG_INFINITY].iter().all(|&t| run.at(t).is_none()));
    });
}

#[test]
fn a_grid_from_before_zero_has_a_tick_at_zero() {
    hybrid_automaton! {
        automaton Early { params { period = 0.1, offset = 0.0 } event tick = every(period, offset); on tick {} }
    }
    for (period, offset, before_zero) in [(0.1, -0.3, 3), (0.3, -0.9, 3), (0.1, -0.7, 7)] {
        let model = Early { period, offset };
        assert_jumps_at(&model.checked(0.0..0.5 * period, Auto::new(1e-9)).unwrap(), &[0.0], 0.0);
        assert_eq!(model.checked(offset..0.0, Auto::new(1e-9)).unwrap().last().j, before_zero + 1);
    }
}

#[test]
fn a_tick_has_reached_a_time_that_it_misses_by_rounding() {
    hybrid_automaton! {
        automaton Window {
            event tick = every(0.3) && t >= 0.9 && t < 1.8;
            on tick {}
        }
    }
    on_every_solver!(0.07, |solver| {
        assert_jumps_at(&Window::default().checked(0.0..3.0, solver).unwrap(), &[0.9, 1.2, 1.5], 1e-15);
    });
}
