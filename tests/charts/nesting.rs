//! States within states.

use super::*;

hybrid_automaton! {
    /// A supply that ramps up, trips when it has been too high for a while, and tries again.
    automaton Supply {
        params { slope = 10.0, patience = 0.25, pause = 1.0 }
        continuous { v = 0.0 }
        discrete { log: Vec<&'static str> = Vec::new() }
        outputs { ready: bool = in(Regulating) }
        flow { der(v) = 0.0; }

        event overvoltage = v > 15.0 for patience;
        event retry = after(pause);

        initial state Running {
            event settled = after(1.0);
            reset { log.push("enter Running"); }
            exit { log.push(if in(Regulating) { "leave Running late" } else { "leave Running early" }); }
            flow { der(v) = slope; }
            initial state SoftStart { on settled => Regulating; }
            state Regulating {
                reset { log.push("enter Regulating"); }
                exit { log.push("leave Regulating"); }
                flow { der(v) = 0.5 * slope; }
            }
            on overvoltage => Fault { log.push("trip"); }
        }
        state Fault { reset { v = 0.0; log.push("enter Fault"); } on retry => Running.history; }
    }
}

#[test]
fn blocks_run_from_the_inside_out_and_back_in_and_history_returns() {
    on_every_solver!(0.1, |solver| {
        let run = Supply::default().simulate(0.0..7.0, solver).unwrap();
        assert_eq!(
            story(&run),
            ["settled: Running.Regulating", "overvoltage: Fault", "retry: Running.Regulating", "overvoltage: Fault"]
        );
        assert_all_close(&times(&run), &[1.0, 2.25, 3.25, 6.5], 1e-9);
        let trip = ["leave Regulating", "leave Running late", "trip", "enter Fault"];
        let log = [&["enter Regulating"][..], &trip, &["enter Running", "enter Regulating"], &trip].concat();
        assert_eq!((&run.last().vars.log, run.last().j), (&log, 4));
        assert_eq!([0.5, 1.5, 3.0].map(|t| run.at(t).unwrap().outputs.ready), [false, true, false]);
    });
}

#[test]
fn the_state_is_typed_and_a_run_can_start_from_any() {
    let regulating = SupplyState::Running(SupplyRunningState::Regulating);
    let start = Simulation::new(Supply::default(), auto());
    let run = start.starting_from(regulating, SupplyVars::default()).record_to(4.5).unwrap();
    assert_all_close(&times(&run), &[3.25, 4.25], 1e-9);
    assert_eq!(run.last().state, regulating);
    assert_eq!(format!("{regulating:>20}|{}", SupplyRunningState::SoftStart), "  Running.Regulating|SoftStart");
    assert_eq!(Supply::next(regulating, SupplyEvent::Overvoltage), Some(SupplyState::Fault));
    assert_eq!(Supply::next(regulating, SupplyEvent::Settled), None);
}

hybrid_automaton! {
    /// `sin t > level` holds from `asin(level)` to `π - asin(level)` in each turn.
    automaton Debounced {
        params { level = 0.5, patience = 1.0 }
        continuous { x = 0.0, y = 1.0 }
        discrete { count: u32 = 0 }
        flow { der(x) = y; der(y) = -x; }
        event high = x > level for patience;
        event flip = every(0.3, 0.15);
        priority high > flip;
        on high { count += 1; }
        initial state Even { on flip => Odd; }
        state Odd { on flip => Even; }
    }
}

#[test]
fn a_duration_fires_once_for_each_stretch_that_is_long_enough() {
    use std::f64::consts::{FRAC_PI_6, TAU};
    on_adaptive!(1e-11, |solver| {
        let fired = |patience: f64| {
            let run = Debounced { patience, ..Debounced::default() }.simulate(0.0..13.0, solver).unwrap();
            run.jumps().filter(|jump| jump.event == DebouncedEvent::High).map(|jump| jump.t).collect::<Vec<_>>()
        };
        for patience in [0.0, 0.5, 2.09] {
            assert_all_close(&fired(patience), &[FRAC_PI_6 + patience, TAU + FRAC_PI_6 + patience], 1e-8);
        }
        assert_eq!(fired(2.1), [0.0; 0]);
    });
}

#[test]
fn a_duration_has_derivatives_by_its_length_and_by_its_condition() {
    let of = |param| {
        let d = Debounced::default().sensitivity(param, 0.0..2.0, auto()).unwrap();
        d.jump_times[5]
    };
    assert_close(of(DebouncedParam::Patience), 1.0, 1e-9);
    assert_close(of(DebouncedParam::Level), 1.0 / 0.75f64.sqrt(), 1e-8);
}

hybrid_automaton! {
    /// A hiccup: `v` charges towards 2, and is cut off once it has been above 1 for a while.
    automaton Hiccup {
        params { patience = 0.5, pause = 1.0 }
        continuous { v = 0.3 }
        event high = v > 1.0 for patience;
        event retry = after(pause);
        initial state On {
            event settled = after(0.1);
            flow { der(v) = 2.0 - v; }
            initial state Starting { on settled => Steady; }
            state Steady {}
            on high => Off;
        }
        state Off { flow { der(v) = -v; } on retry => On; }
    }
}

#[test]
fn an_orbit_passes_through_nested_states_and_a_duration() {
    let low = (2.0 - (-0.5f64).exp()) * (-1.0f64).exp();
    for event in [HiccupEvent::Retry, HiccupEvent::Settled] {
        let orbit = Hiccup::default().periodic_orbit(Period::Event(event), auto()).unwrap();
        assert_close(orbit.period(), (2.0 - low).ln() + 1.5, 1e-9);
        assert_close(orbit.sensitivity(HiccupParam::Pause, auto()).unwrap().t, 1.0 + low / (2.0 - low), 1e-7);
    }
}
