//! What a run tells of its work, and of what it only sampled.

use std::cell::Cell;

use hyint::blocks::{Integrator, Sine};
use hyint::prelude::*;
use hyint::report::Report;

thread_local!(static CALLS: Cell<u64> = const { Cell::new(0) });

fn drag(v: f64) -> f64 {
    CALLS.set(CALLS.get() + 1);
    -v
}

fn ground(x: f64) -> f64 {
    x
}

hybrid_automaton! {
    automaton Sled {
        continuous { x = 0.0, v = 1.0 }
        outputs { height = ground(x) }
        flow { der(x) = v; der(v) = drag(v); }
        event near = rises(ground(x) - 0.5);
        event slow = falls(v - 0.1);
        priority near > slow;
        on near {}
        on slow {}
    }
}

const NOTES: [&str; 2] = [
    "the flow of `v` was only sampled, since the macro cannot read `drag(v)`",
    "the guard of `near` was only sampled, since the macro cannot read `ground(x)`",
];

#[test]
fn the_notes_name_each_call_that_was_sampled() {
    let run = Sled::default().simulate(0.0..3.0, Auto::new(1e-9)).unwrap();
    assert_eq!(Vec::from_iter(run.notes().map(Note::to_string)), NOTES);
    let (models, report) = ([Sled::default()], Report::new(&run));
    let of_sweep = Report::of_sweep(&models, &sweep(&models, 0.0..3.0, Auto::new(1e-9)));
    for text in [report.summary(), of_sweep.summary(), report.html(), of_sweep.html()] {
        assert!(NOTES.iter().all(|note| text.contains(note)), "{text}");
    }
    assert!(report.summary().contains(&format!(" {} ", run.statistics().evaluations)));
}

#[test]
fn inputs_from_a_closure_are_noted_and_readable_models_have_no_notes() {
    hybrid_automaton! { automaton Tank { inputs { inflow = 0.0 } continuous { level = 0.0 } flow { der(level) = inflow; } } }
    let sim = Simulation::new(Tank::default(), Rk4::new(0.1));
    assert_eq!(sim.notes().count(), 0);
    let notes = Vec::from_iter(sim.with_inputs(|t| TankInputs { inflow: t }).notes().map(|note| note.to_string()));
    assert_eq!(notes, ["the inputs were only sampled, since they come from a closure"]);
}

#[test]
fn a_diagram_notes_an_opaque_output_only_on_a_wire() {
    let notes = |is_wired: bool| {
        let mut diagram = Diagram::new();
        let (sled, sum) = (diagram.add("sled", Sled::default()), diagram.add("sum", Integrator::default()));
        let wave = diagram.add("wave", Sine::default());
        diagram.connect(if is_wired { sled.outputs.height } else { wave.outputs.y }, sum.inputs.u);
        let run = diagram.build().unwrap().simulate(0.0..1.0, Rk4::new(0.25)).unwrap();
        assert!(run.statistics().steps >= 4);
        Vec::from_iter(run.notes().map(Note::to_string))
    };
    assert_eq!(notes(false), NOTES.map(|note| format!("in block `sled`, {note}")));
    assert_eq!(
        notes(true)[2],
        "in block `sled`, the output `height` was only sampled, since the macro cannot read `ground(x)`"
    );
}

#[test]
fn the_statistics_count_what_was_done() {
    hybrid_automaton! { automaton Coast { continuous { v = 1.0 } flow { der(v) = drag(v); } } }
    let mut sim = Simulation::new(Coast::default(), Rk4::new(0.1));
    sim.advance_to(1.0).unwrap();
    let later = sim.record_to(3.0).unwrap().statistics();
    assert_eq!((sim.statistics().steps, sim.statistics().evaluations), (30, CALLS.get()));
    assert_eq!((later.steps, later.evaluations), (20, 80));

    hybrid_automaton! { automaton Lag { continuous { x = 0.0 } flow { der(x) = 1e6 * ((t - 1.0).abs() - x); } } }
    let run = Lag::default().simulate(0.0..2.0, Auto::new(1e-9)).unwrap();
    let work = run.statistics();
    assert_eq!(work.steps + 1, run.points().len() as u64);
    assert!(work.jacobians > 0 && work.rejected_steps > 0 && work.evaluations > 7 * work.jacobians, "{work}");
    assert_eq!(Lag::default().simulate(0.0..1e-4, Dop853::new(1e-9)).unwrap().statistics().jacobians, 0);
}
