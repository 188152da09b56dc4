//! The feature `serde`.

use hyint::blocks::Step;
use hyint::nalgebra::Vector2;
use hyint::prelude::*;
use serde_json::{from_str, from_value, json, to_string, to_value};

hybrid_automaton! {
    automaton Cart {
        params { wall = 1.0 }
        require wall > 0.0;
        inputs { push = 2.0 }
        continuous { p: Vector2<f64> = Vector2::zeros() }
        discrete { hits: u32 = 0 }
        outputs { power = push * p[1] }
        flow { der(p) = Vector2::new(p[1], push); }
        event hit_wall = p[0] > wall;
        on hit_wall { p[1] = -p[1]; hits += 1; }
    }
}

#[derive(Clone, Debug)]
struct Unstorable;

// A field without the traits must not keep its model from compiling.
hybrid_automaton! { automaton Secretive { params { key: Unstorable = Unstorable } discrete { own: Unstorable = Unstorable } } }

#[test]
fn a_point_is_stored_by_its_names() {
    let start = Simulation::new(Cart::default(), Rk4::new(0.1)).now();
    let stored = json!({"t": 0.0, "j": 0, "state": "Main", "sliding": null, "vars": {"p": [0.0, 0.0], "hits": 0}, "outputs": {"power": 0.0}});
    assert_eq!(to_value(&start).unwrap(), stored);
    assert_eq!(from_value::<Point<Cart>>(stored).unwrap(), start);
    assert_eq!(
        to_value((CartEvent::HitWall, CartParam::Wall, SecretiveState::Main)).unwrap(),
        json!(["hit_wall", "wall", "Main"])
    );
}

#[test]
fn a_trajectory_comes_back_whole() {
    let rows = [(0.0, 2.0), (2.0, 3.0)].map(|(t, push)| (t, CartInputs { push }));
    let run = Cart::default().simulate_with_table(0.0..2.0, Auto::new(1e-9), rows).unwrap();
    let back: Trajectory<Cart> = from_str(&to_string(&run).unwrap()).unwrap();
    assert!(back.points().eq(run.points()) && back.at(1.7) == run.at(1.7));
    assert_eq!(back.jumps().map(|jump| jump.event).collect::<Vec<_>>(), [CartEvent::HitWall]);
}

#[test]
fn format_1_opens_and_damage_is_refused() {
    let point = |t: f64| json!({"t": t, "j": 0, "state": "Main", "sliding": null, "vars": {"p": [t * t, 2.0 * t], "hits": 0}, "outputs": {"power": 4.0 * t}});
    let stored = json!({
        "format": 1, "params": {"wall": 1.0}, "inputs": {"push": 2.0}, "input_table": [], "points": [point(0.0), point(1.0)],
        "jumps": [], "steps": [[0.0, 0.0, 1.0, 0.0, 2.0, 0.0]], "stop": "Time",
    });
    let middle = from_value::<Trajectory<Cart>>(stored.clone()).unwrap().at(0.5).unwrap();
    assert_eq!(to_value(middle).unwrap(), point(0.5));
    for (key, damage) in [
        ("format", json!(2)),
        ("points", json!([])),
        ("points", json!([point(1.0), point(0.0)])),
        ("steps", json!([[1.0]])),
        ("steps", json!([[]])),
        ("jumps", json!([[0, "hit_wall"]])),
        ("params", json!({"wall": -1.0})),
    ] {
        let mut damaged = stored.clone();
        damaged[key] = damage;
        assert!(
            from_value::<Trajectory<Cart>>(damaged).unwrap_err().to_string().contains("the stored trajectory"),
            "{key}"
        );
    }
}

/// Version 0.1.0 wrote this file, so it must never be written anew.
#[test]
fn a_file_of_format_1_opens_whole() {
    hybrid_automaton! {
        automaton Shuttle {
            params { wall = 5.0 }
            inputs { push = 0.0 }
            continuous { p: Vector2<f64> = Vector2::zeros() }
            discrete { hits: u32 = 0 }
            outputs { power = push * p[1] }
            flow { der(p) = Vector2::new(p[1], push); }
            event hit_wall = p[0] > wall;
            event turn = p[1] > 0.0;
            initial state Going { on hit_wall => Returning { p[1] = -p[1]; hits += 1; } }
            state Returning { on turn => Going; }
        }
    }
    let text = include_str!("fixtures/trajectory_1.json");
    let (run, stored): (Trajectory<Shuttle>, serde_json::Value) = (from_str(text).unwrap(), from_str(text).unwrap());
    assert_eq!(to_value(run.points().collect::<Vec<_>>()).unwrap(), stored["points"]);
    assert_eq!((run.stop(), &to_value(&run).unwrap()["params"]), (Stop::Time, &stored["params"]));
    let jumps: Vec<_> = run.jumps().map(|jump| ((jump.t * 1e9).round() / 1e9, jump.event)).collect();
    assert_eq!(jumps, [(1.0, ShuttleEvent::HitWall), (2.0, ShuttleEvent::Turn), (3.0, ShuttleEvent::HitWall)]);
    // The place is s², where s is the time from the nearest turn, at t = 0, 2 or 4.
    for t in (0..35).map(|k| 0.05 + 0.1 * f64::from(k)) {
        let (point, s) = (run.at(t).unwrap(), t - 2.0 * (t / 2.0).round());
        assert!((point.vars.p - Vector2::new(s * s, 2.0 * s)).norm() < 1e-9, "t = {t}");
        assert!((point.outputs.power - 4.0 * s).abs() < 1e-9, "t = {t}");
        assert_eq!(point.state, if s > 0.0 { ShuttleState::Going } else { ShuttleState::Returning });
    }
}

#[test]
fn diagram_runs_and_errors_are_written() {
    let mut diagram = Diagram::new();
    diagram.add("step", Step { time: 1.0, before: 0.0, after: 5.0 });
    let stored = to_value(diagram.build().unwrap().simulate(0.0..2.0, Rk4::new(1.0)).unwrap()).unwrap();
    assert_eq!(
        (&stored["t"], &stored["signals"]["step.y"]),
        (&json!([0.0, 1.0, 1.0, 2.0]), &json!([0.0, 0.0, 5.0, 5.0]))
    );
    assert_eq!(to_value(Cart::default().simulate(0.0..1.0, Rk4::new(0.0)).unwrap_err()).unwrap()["kind"], "Invalid");
}

#[test]
fn a_stored_run_keeps_its_work_and_its_notes() {
    fn drag(v: f64) -> f64 {
        -v
    }
    hybrid_automaton! {
        automaton Late {
            continuous { v = 1.0 }
            discrete { next = 0.5 }
            flow { der(v) = drag(v); }
            event due = at(next);
            on due { next = 0.25; }
        }
    }
    let notes = |run: &Trajectory<Late>| Vec::from_iter(run.notes().map(Note::to_string));
    let run = Late::default().simulate(0.0..1.0, Rk4::new(0.25)).unwrap();
    let mut stored = serde_json::to_value(&run).unwrap();
    let opened: Trajectory<Late> = serde_json::from_value(stored.clone()).unwrap();
    assert_eq!((opened.statistics(), notes(&opened), notes(&run).len()), (run.statistics(), notes(&run), 2));

    stored.as_object_mut().unwrap().remove("account").unwrap();
    let opened: Trajectory<Late> = serde_json::from_value(stored).unwrap();
    assert_eq!((opened.statistics().steps, &notes(&opened)[..]), (4, &notes(&run)[..1]));
}

hybrid_automaton! {
    automaton Lamps {
        continuous { heat: [f64; 40] = [0.0; 40] }
        event dusk = at(1.0);
        initial state Day { for k in 0..40 { flow { der(heat[k]) = 0.0; } } on dusk => Night; }
        state Night {
            for k in 0..40 {
                region lamp[k] {
                    event warm = heat[k] > 1.0 + k as f64 for 0.5;
                    initial state Dim { flow { der(heat[k]) = 1.0; } on warm => Bright; }
                    state Bright { flow { der(heat[k]) = 0.0; } }
                }
            }
        }
    }
}

#[test]
fn the_states_and_events_of_a_chart_are_stored_as_they_are_shown() {
    let start = Simulation::new(Lamps::default(), Auto::new(1e-9)).now().state;
    let run = Lamps::default().simulate(0.0..4.0, Auto::new(1e-9)).unwrap();
    let (event, state) = (run.jumps().last().unwrap().event, run.last().state);
    let stored = json!(["Day", "warm[1]", "Night.lamp[2..40].Dim, Night.lamp[0..2].Bright"]);
    assert_eq!(to_value((start, event, state)).unwrap(), stored);
    assert_eq!(from_value::<(LampsState, LampsEvent, LampsState)>(stored).unwrap(), (start, event, state));
    for damaged in ["Night", "Dusk", "Night.lamp[0..41].Dim", "Night.lamp[0..39].Dim", "Day, Night.lamp[0..40].Dim"] {
        assert!(from_value::<LampsState>(json!(damaged)).is_err(), "{damaged}");
    }
    assert!(from_value::<LampsEvent>(json!("warm[40]")).is_err());
    let vars = |count: usize| from_value::<LampsVars>(json!({"heat": vec![0.0; count]}));
    assert_eq!([39, 40, 41].map(|count| vars(count).is_ok()), [false, true, false]);
}

#[test]
fn the_trajectory_of_a_chart_comes_back_whole() {
    let run = Lamps::default().simulate(0.0..4.0, Auto::new(1e-9)).unwrap();
    let back: Trajectory<Lamps> = from_str(&to_string(&run).unwrap()).unwrap();
    assert!(back.points().eq(run.points()) && back.at(2.7) == run.at(2.7));
    assert!(back.jumps().map(|jump| jump.event).eq(run.jumps().map(|jump| jump.event)));
}
