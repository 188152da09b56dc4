//! The blocks at their edges, and automata of one's own as blocks.

use std::f64::consts::{FRAC_PI_2, PI};

use hyint::blocks::*;
use hyint::nalgebra::Vector2;
use hyint::prelude::*;

use crate::{assert_close, assert_signal, good_runs, runs, times};

#[test]
fn sources_are_right_at_their_edges_wherever_the_run_starts() {
    let mut diagram = Diagram::new();
    let step = diagram.add("step", Step { time: 0.3, before: 2.0, after: 3.0 });
    let pulses = [0.0, 0.3, 1.0]
        .map(|duty| diagram.add(format!("{duty}"), Pulse { period: 0.1, duty, delay: 0.2, ..Pulse::default() }));
    let table = diagram.add("table", Table::new([(0.1, 1.0), (0.3, 2.0), (0.3, 5.0), (0.7, 1.0)]));
    for start in [0.0, 0.31] {
        let run = diagram.build().unwrap().simulate(start..30.0, Auto::new(1e-9)).unwrap();
        let check = |signal, rows: &[(f64, f64)]| {
            assert_signal(&run, signal, &rows.iter().copied().filter(|row| row.0 >= start).collect::<Vec<_>>());
        };
        check(step.outputs.y, &[(0.2999, 2.0), (0.3, 3.0), (0.31, 3.0)]);
        check(table.outputs.y, &[(0.0, 1.0), (0.2, 1.5), (0.3, 5.0), (0.31, 4.9), (0.7, 1.0), (9.0, 1.0)]);
        for (pulse, [early, late]) in pulses.iter().zip([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]]) {
            let edges =
                (2..299).map(|k| 0.1 * f64::from(k)).flat_map(|t| [(t, early), (t + 0.01, early), (t + 0.03, late)]);
            check(pulse.outputs.y, &edges.chain([(0.1, 0.0)]).collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_limited_integrator_leaves_its_limit_when_the_input_turns() {
    let mut diagram = Diagram::new();
    let sine = diagram.add("sine", Sine { frequency: 0.5 / PI, ..Sine::default() });
    let tank = diagram.add("tank", SaturatingIntegrator { initial: 0.0, lower: 0.0, upper: 1.0 });
    let (play, full) =
        (diagram.add("play", DeadZone { lower: -0.5, upper: 0.5 }), diagram.add("full", HitUpperLimit { limit: 1.0 }));
    diagram.connect(sine.outputs.y, tank.inputs.u);
    diagram.connect(sine.outputs.y, play.inputs.u);
    diagram.connect(tank.outputs.y, full.inputs.u);
    for run in good_runs(&diagram, 7.0, 0.004) {
        assert_close(
            &["top", "fall", "bottom", "rise"].map(|event| times(&run, "tank", event)).concat(),
            &[0.5, 1.0, 1.5, 2.0].map(|k| k * PI),
            1e-9,
        );
        assert_close(&["hit", "release"].map(|event| times(&run, "full", event)).concat(), &[FRAC_PI_2, PI], 1e-9);
        assert_close(&times(&run, "play", "below"), &[7.0 * PI / 6.0], 1e-9);
        assert_signal(&run, play.outputs.y, &[(0.3, 0.0), (FRAC_PI_2, 0.5), (3.0 * FRAC_PI_2, -0.5)]);
    }
}

#[test]
fn the_pid_does_not_wind_up() {
    let mut diagram = Diagram::new();
    let error = diagram.add("error", Step { time: 50.0, before: 1.0, after: -1.0 });
    let pid = diagram.add("pid", Pid { kp: 1.0, ki: 1.0, upper: 3.0, ..Pid::default() });
    let lead = diagram.add("lead", Pid { kp: 0.0, kd: 2.0, filter: 1.0, ..Pid::default() });
    diagram.connect(error.outputs.y, pid.inputs.u);
    diagram.connect(error.outputs.y, lead.inputs.u);
    let run = diagram.build().unwrap().simulate(0.0..52.0, Auto::new(1e-9)).unwrap();
    assert_signal(&run, pid.outputs.y, &[(0.0, 2.0), (1.0, 3.0), (49.0, 3.0), (50.0, 0.0), (51.0, -1.0)]);
    assert_signal(&run, lead.outputs.y, &[(0.0, 0.0), (50.0, -2.0), (51.0, -1.0)]);
}

hybrid_automaton! {
    automaton Orbit {
        continuous { p: Vector2<f64> = Vector2::new(1.0, 0.0) }
        outputs { position: Vector2<f64> = p, is_on_top: bool = p.y > 0.999999, laps: u64 = j }
        flow { der(p) = Vector2::new(-p.y, p.x); }
    }
}

hybrid_automaton! {
    automaton Watcher {
        inputs { position: Vector2<f64> = Vector2::zeros(), is_lit: bool = false, limit = f64::INFINITY }
        continuous { lit = 0.0 }
        outputs { time_lit = lit }
        flow { der(lit) = if is_lit { 1.0 } else { 0.0 }; }
        event passes = rises(position.x + position.y - 1.414213);
        event flash = is_lit;
        event dark = !is_lit;
        event beyond = position.x > limit;
        on passes {}
        initial state Waiting { on flash => Seen; on beyond => Seen; }
        state Seen { on dark => Waiting; }
    }
}

#[test]
#[allow(clippy::approx_constant, reason = "a level just below the peak of √2")]
fn brief_events_are_found_through_wires_of_each_type() {
    let mut diagram = Diagram::new();
    let (orbit, watcher) = (diagram.add("orbit", Orbit::default()), diagram.add("watcher", Watcher::default()));
    diagram.connect(orbit.outputs.position, watcher.inputs.position);
    diagram.connect(orbit.outputs.is_on_top, watcher.inputs.is_lit);
    let (width, lead) = (0.999999f64.acos(), (1.414213 / 2f64.sqrt()).acos());
    for run in good_runs(&diagram, 2.0, 0.01) {
        let found = ["passes", "flash", "dark"].map(|event| times(&run, "watcher", event)).concat();
        assert_close(&found, &[PI / 4.0 - lead, FRAC_PI_2 - width, FRAC_PI_2 + width], 1e-7);
        assert_close(&[run.signal(watcher.outputs.time_lit).at(2.0).unwrap()], &[2.0 * width], 2e-3);
        assert_eq!(run.signal(orbit.outputs.is_on_top).at(FRAC_PI_2), Some(true));
    }
}

#[test]
fn a_block_slides_under_a_wired_force() {
    hybrid_automaton! {
        automaton Slider {
            inputs { force = 0.0 }
            continuous { v = 0.0 }
            outputs { speed = v }
            event stops = v < 0.0;
            event starts = v > 0.0;
            initial state Forward { flow { der(v) = force - 1.0; } on stops => Backward; }
            state Backward { flow { der(v) = force + 1.0; } on starts => Forward; }
            slide Forward, Backward;
        }
    }
    let mut diagram = Diagram::new();
    let (force, slider) = (
        diagram.add("force", Table::new([(0.0, 0.0), (2.0, 2.0), (2.0, 0.0)])),
        diagram.add("slider", Slider::default()),
    );
    diagram.connect(force.outputs.y, slider.inputs.force);
    for run in good_runs(&diagram, 4.0, 0.3) {
        assert_signal(&run, slider.outputs.speed, &[(0.9, 0.0), (2.0, 0.5), (2.25, 0.25), (4.0, 0.0)]);
    }
}

#[test]
fn auto_turns_implicit_for_a_stiff_diagram() {
    let mut diagram = Diagram::new();
    let (sine, lag) =
        (diagram.add("sine", Sine::default()), diagram.add("lag", TransferFunction::new(&[1.0], &[1e-10, 1.0])));
    diagram.connect(sine.outputs.y, lag.inputs.u);
    let solver = Auto::new(1e-10).variable_tolerance("lag.x", 1e-10, 1e-22);
    let run = diagram.build().unwrap().simulate(0.0..2.0, solver).unwrap();
    assert_signal(&run, lag.outputs.y, &[(1.25, 1.0), (1.75, -1.0)]);
    assert!(run.signal(lag.outputs.y).points().count() < 1000);
}

#[test]
fn variable_sample_times_begin_with_a_run_that_starts_late() {
    let mut diagram = Diagram::new();
    diagram.add("clock", VariableSampleTime::default());
    diagram.add("hold", VariableZeroOrderHold::default());
    for (start, expected) in [(-1.5, [0.0, 1.0, 2.0]), (0.0, [0.0, 1.0, 2.0]), (0.5, [0.5, 1.5, 2.5])] {
        let run = diagram.build().unwrap().simulate(start..2.75, Auto::new(1e-9)).unwrap();
        assert_close(&times(&run, "clock", "hit"), &expected, 0.0);
        assert_close(&times(&run, "hold", "sample"), &expected, 0.0);
    }
}

#[test]
fn a_variable_sample_time_that_stays_ticks_with_a_fixed_one() {
    let mut diagram = Diagram::new();
    let period = diagram.add("period", Constant { value: 0.1 });
    diagram.add("fixed", ZeroOrderHold { period: 0.1, ..Default::default() });
    let clock = diagram.add("clock", VariableSampleTime::default());
    let hold = diagram.add("hold", VariableZeroOrderHold::default());
    diagram.connect(period.outputs.y, clock.inputs.u);
    diagram.connect(period.outputs.y, hold.inputs.period);
    let run = diagram.build().unwrap().simulate(0.0..100.05, Rk4::new(1.0)).unwrap();
    let ticks = times(&run, "fixed", "sample");
    assert_eq!(ticks.len(), 1001);
    assert_close(&times(&run, "clock", "hit"), &ticks, 0.0);
    assert_close(&times(&run, "hold", "sample"), &ticks, 0.0);
}

#[test]
fn no_block_hides_a_nan() {
    /// The input is 1 at first, and NaN from t = 1 on. The run fails, or the output is NaN too.
    macro_rules! check {
        ($($block:expr => $($input:ident)*;)*) => {$($(
            let mut diagram = Diagram::new();
            let root = diagram.add("root", Function::new(|t, (): ()| (1.0 - t).sqrt()));
            let block = diagram.add("block", $block);
            diagram.connect(root.outputs.y, block.inputs.$input);
            for run in runs(&diagram, 3.5, 0.1) {
                match run {
                    Ok(run) => assert_eq!(format!("{:?}", run.signal(block.outputs.y).at(3.5)), "Some(NaN)", "{:?}", $block),
                    Err(error) => assert_eq!((error.kind(), error.block()), (ErrorKind::NotFinite, Some("block"))),
                }
            }
        )*)*};
    }
    check! {
        Min::default() => a b;
        Max::default() => a b;
        Multiply::default() => a;
        Gain { gain: 0.0 } => u;
        IfThenElse::default() => otherwise;
        HitLowerLimit { limit: 2.0 } => u;
        HitUpperLimit { limit: 2.0 } => u;
        Saturation { lower: 2.0, upper: 3.0 } => u;
        Saturation { lower: f64::NEG_INFINITY, upper: f64::INFINITY } => u;
        DeadZone { lower: -2.0, upper: 2.0 } => u;
        Relay::default() => u;
        SaturatingIntegrator { upper: 0.1, ..Default::default() } => u;
        ZeroOrderHold::default() => u;
        UnitDelay::default() => u;
        DiscreteIntegrator::default() => u;
        Pid { upper: 0.1, ..Pid::default() } => u;
        VariableZeroOrderHold { first: 0.5, initial: 0.0 } => u period;
        VariableSampleTime { first: 1.5 } => u;
        SwitchedSystem::new(0.0, [2.0], |_, _, u: f64| u, |_, _, _, _| 1.0, |_, x| x) => u;
    }
    let mut diagram = Diagram::new();
    diagram.add("ramp", Ramp { start: f64::NAN, ..Ramp::default() });
    assert!(runs(&diagram, 1.0, 0.1).iter().all(Result::is_err));
}

#[test]
fn min_and_max_pass_a_nan_on_to_a_flow_but_take_infinity() {
    for (bound, area) in [(f64::INFINITY, Some(2.0)), (f64::NAN, None)] {
        let mut diagram = Diagram::new();
        let (ramp, sum) = (diagram.add("ramp", Ramp::default()), diagram.add("sum", Integrator::default()));
        let [high, low] =
            [bound, -bound].map(|value| diagram.add(format!("{:x}", value.to_bits()), Constant { value }));
        let (min, max) = (diagram.add("min", Min::default()), diagram.add("max", Max::default()));
        let hit = diagram.add("hit", HitUpperLimit { limit: 1.5 });
        diagram.connect(ramp.outputs.y, min.inputs.a);
        diagram.connect(high.outputs.y, min.inputs.b);
        diagram.connect(low.outputs.y, max.inputs.a);
        diagram.connect(min.outputs.y, max.inputs.b);
        diagram.connect(max.outputs.y, sum.inputs.u);
        diagram.connect(max.outputs.y, hit.inputs.u);
        for run in runs(&diagram, 2.0, 0.1) {
            let Some(area) = area else {
                assert_eq!(run.unwrap_err().kind(), ErrorKind::NotFinite);
                continue;
            };
            let run = run.unwrap();
            assert_signal(&run, sum.outputs.y, &[(2.0, area)]);
            assert_close(&times(&run, "hit", "hit"), &[1.5], 1e-9);
        }
    }
}

#[test]
fn a_hold_samples_what_follows_a_step_at_its_tick() {
    hybrid_automaton! { automaton Saw { outputs { y = t % 0.1 } } }
    let mut diagram = Diagram::new();
    let (saw, stairs) =
        (diagram.add("saw", Saw::default()), diagram.add("stairs", Function::new(|t, (): ()| (t / 0.1).floor())));
    let [rest, count] =
        ["rest", "count"].map(|name| diagram.add(name, ZeroOrderHold { period: 0.1, ..Default::default() }));
    diagram.connect(saw.outputs.y, rest.inputs.u);
    diagram.connect(stairs.outputs.y, count.inputs.u);
    for run in good_runs(&diagram, 10.0, 0.1) {
        for k in (0..100).map(f64::from) {
            assert_signal(&run, rest.outputs.y, &[(0.1 * k + 0.05, 0.0)]);
            assert_signal(&run, count.outputs.y, &[(0.1 * k + 0.05, k)]);
        }
    }
}
