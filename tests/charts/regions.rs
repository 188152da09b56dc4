//! Regions side by side.

use super::*;

hybrid_automaton! {
    automaton Pair {
        params { delay = 1.0, meeting = 7.0 }
        continuous { x = 0.0, y = 0.0 }
        discrete { count: u32 = 0, last: u32 = 0 }
        event timeout = after(delay);
        event both = at(0.5);

        region b {
            event zulu = at(3.0);
            event near = y > meeting;
            initial state Idle { flow { der(y) = 0.0; } on both => Busy { count += 1; } }
            state Busy { flow { der(y) = 2.0; } on timeout => Done; }
            state Done { flow { der(y) = 1.0; } on zulu { count += 10; } on near { last = 2; y = 0.0; } }
        }
        region a {
            event alpha = at(3.0);
            event far = x > 6.0;
            flow { der(x) = if in(b.Done) { 1.0 } else { 0.0 }; }
            initial state Idle { on both { count += 1; } on timeout => Busy; }
            state Busy { on alpha { count += 100; } on far { last = 1; x = 0.0; } }
        }
    }
}

#[test]
fn one_event_is_one_jump_timers_are_each_region_s_own_and_ties_go_by_name() {
    on_every_solver!(0.4, |solver| {
        let run = Pair::default().simulate(0.0..4.0, solver).unwrap();
        let expected = [
            "both: a.Idle, b.Busy",
            "timeout: a.Busy, b.Busy",
            "timeout: a.Busy, b.Done",
            "alpha: a.Busy, b.Done",
            "zulu: a.Busy, b.Done",
        ];
        assert_eq!(story(&run), expected);
        assert_eq!((times(&run), run.last().vars.count), (vec![0.5, 1.0, 1.5, 3.0, 3.0], 112));
        assert_all_close(&[run.last().vars.x, run.last().vars.y], &[2.5, 4.5], 1e-9);
        assert_eq!(run.last().state, PairState { a: PairAState::Busy, b: PairBState::Done });
    });
}

#[test]
fn events_that_interfere_and_meet_end_the_run_as_ambiguous() {
    let error = Pair { meeting: 8.0, ..Pair::default() }.simulate(0.0..9.0, auto()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Ambiguous);
    assert!(error.to_string().contains("`far` and `near` are both active"), "{error}");
    assert_close(error.t(), 7.5, 1e-9);
}

#[test]
fn each_timer_moves_with_its_own_entry() {
    let d = Pair::default().sensitivity(PairParam::Delay, 0.0..4.0, auto()).unwrap();
    assert_eq!(d.jump_times, [0.0, 1.0, 1.0, 0.0, 0.0]);
    assert_all_close(&[d.vars.x, d.vars.y], &[-1.0, 1.0], 1e-12);
}

#[test]
fn lanes_may_be_in_different_states() {
    let models: Vec<_> = (1..=9).map(|k| Pair { delay: 0.22 * f64::from(k), ..Pair::default() }).collect();
    for (model, end) in models.iter().zip(sweep(&models, 0.0..4.0, auto())) {
        let (vars, delay) = (end.unwrap().vars, model.delay);
        assert_all_close(&[vars.x, vars.y], &[3.5 - delay, 3.5 + delay], 1e-9);
    }
}

hybrid_automaton! {
    /// A relay holds `x` on a ramp, while another region changes the ramp's slope.
    automaton Tracker {
        params { gain = 1.0 }
        continuous { x = 1.0, goal = 0.0 }
        event above = x > goal;
        event below = x < goal;
        initial state On {
            region relay {
                initial state Down { flow { der(x) = -gain; } on below => Up; }
                state Up { flow { der(x) = gain; } on above => Down; }
                slide Down, Up;
            }
            region plan {
                event next = after(2.0);
                initial state Still { flow { der(goal) = 0.0; } on next => Slow; }
                state Slow { flow { der(goal) = 0.5; } on next => Fast; }
                state Fast { flow { der(goal) = -2.0; } on next => Off; }
            }
        }
        final state Off {}
    }
}

#[test]
fn a_slide_goes_on_while_another_region_jumps() {
    on_every_solver!(0.3, |solver| {
        let run = Tracker::default().simulate(0.0..9.0, solver).unwrap();
        let slides = [0.5, 1.5, 3.0, 5.0].map(|t| run.at(t).unwrap().sliding.map(|other| other.to_string()));
        let other = |plan: &str| Some(format!("On.plan.{plan}, On.relay.Down"));
        assert_eq!(slides, [None, other("Still"), other("Slow"), None]);
        assert_all_close(&[0.5, 1.5, 3.0, 5.0].map(|t| run.at(t).unwrap().vars.x), &[0.5, 0.0, 0.5, 0.0], 1e-9);
        assert_eq!((run.stop(), run.last().t), (Stop::Final, 6.0));
    });
    let d = Tracker::default().sensitivity(TrackerParam::Gain, 0.0..5.5, auto()).unwrap();
    assert_all_close(&[d.jump_times[0], d.vars.x], &[-1.0, -1.5], 1e-8);
}

hybrid_automaton! {
    /// The first relay slides from t = 1 on. The second meets its surface at t = 2.
    automaton Relays {
        params { back: [f64; 2] = [-1.0, 1.0] }
        continuous { x: [f64; 2] = [-1.0, -2.0] }
        for k in 0..2 {
            region relay[k] {
                event above = x[k] > 0.0;
                event below = x[k] < 0.0;
                initial state Up { flow { der(x[k]) = 1.0; } on above => Down; }
                state Down { flow { der(x[k]) = back[k]; } on below => Up; }
                slide Up, Down;
            }
        }
    }
}

#[test]
fn a_slide_outlasts_the_crossing_of_another_surface_and_a_second_slide_is_refused() {
    on_every_solver!(0.3, |solver| {
        let run = Relays::default().simulate(0.0..3.0, solver).unwrap();
        assert_all_close(&times(&run), &[1.0, 2.0], 1e-9);
        assert_all_close(&run.last().vars.x, &[0.0, 1.0], 1e-9);
        let error = Relays { back: [-1.0; 2] }.simulate(0.0..3.0, solver).unwrap_err().to_string();
        let causes = ["`above[1]`", "`below[1]`", "only one surface at a time"];
        assert!(causes.iter().all(|cause| error.contains(cause)), "{error}");
    });
}

hybrid_automaton! {
    /// Three regions watch one level, and the first by name turns the flow back from it.
    automaton Watchers {
        params { level = 1.0 }
        continuous { x = 0.0 }
        discrete { count: u32 = 0 }
        region drive {
            event a = x > level;
            event back = x < 0.0;
            initial state Up { flow { der(x) = 1.0; } on a => Down; }
            state Down { flow { der(x) = -1.0; } on back => Up; }
        }
        region lamp { event b = x > level; initial state Off { on b => On; } state On { event off = x < level for 0.5; on off => Off; } }
        region counter { event c = rises(x - level); on c { count += 1; } }
    }
}

#[test]
fn events_that_commute_are_all_taken_though_the_first_turns_the_flow_back() {
    on_every_solver!(0.3, |solver| {
        let run = Watchers::default().simulate(0.0..3.2, solver).unwrap();
        let events: Vec<_> = run.jumps().map(|jump| jump.event.to_string()).collect();
        assert_eq!(events, ["a", "b", "c", "off", "back", "a", "b", "c"]);
        assert_all_close(&times(&run), &[1.0, 1.0, 1.0, 1.5, 2.0, 3.0, 3.0, 3.0], 1e-8);
    });
    let d = Watchers::default().sensitivity(WatchersParam::Level, 0.0..3.2, auto()).unwrap();
    assert_all_close(&d.jump_times, &[1.0, 1.0, 1.0, 1.0, 2.0, 3.0, 3.0, 3.0], 1e-9);
}
