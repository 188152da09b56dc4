//! CSV as it is written.

use hyint::blocks::{Pulse, SaturatingIntegrator};
use hyint::report::{Csv, Source, until};

use super::*;

fn text(csv: Csv, run: impl Source) -> String {
    let mut bytes = Vec::new();
    csv.write(run, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn components_have_columns_and_text_is_no_formula() {
    insta::assert_snapshot!("csv", text(Csv::new(), &Puck::default().simulate(0.0..3.0, Rk4::new(0.75))));
}

#[test]
fn numbers_read_back_exactly() {
    let run = Decay { rate: 70.0, start: 1.0 / 3.0 }.simulate(0.0..9.0, Rk4::new(0.007)).unwrap();
    let sheet = Sheet::new(text(Csv::new(), &run));
    assert_eq!(sheet.numbers("t"), run.points().map(|point| point.t).collect::<Vec<_>>());
    assert_eq!(sheet.numbers("x"), run.points().map(|point| point.vars.x).collect::<Vec<_>>());
}

#[test]
fn a_run_that_streams_equals_one_that_is_recorded() {
    let puck = Puck { laps: 3000, ..Puck::default() };
    let mut diagram = Diagram::new();
    let pulse = diagram.add("pulse", Pulse { low: -1.0, ..Pulse::default() });
    let area = diagram.add("area", SaturatingIntegrator { upper: 0.3, ..Default::default() });
    diagram.connect(pulse.outputs.y, area.inputs.u);
    let built = diagram.build().unwrap();
    for csv in [Csv::new(), Csv::new().every(0.1)] {
        let mut sim = Simulation::new(puck.clone(), Rk4::new(0.5)).max_points(2000);
        assert!(text(csv, until(&mut sim, 2500.0)) == text(csv, &puck.simulate(0.0..2500.0, Rk4::new(0.5))));
        let mut sim = built.simulation(0.0, Rk4::new(0.25));
        assert!(text(csv, until(&mut sim, 500.0)) == text(csv, &built.simulate(0.0..500.0, Rk4::new(0.25))));
    }
}

#[test]
fn the_grid_has_round_times_and_the_values_after_jumps() {
    let sheet = Sheet::new(text(Csv::new().every(0.1), &Puck::default().simulate(0.0..1.2, Rk4::new(0.7))));
    assert_eq!(sheet.numbers("t"), (0..=12).map(|k| f64::from(k) / 10.0).collect::<Vec<_>>());
    assert_eq!(sheet.texts("done")[9..], ["0", "1", "1", "1"]);
    assert_close(&sheet.numbers("p[0]"), &sheet.numbers("t"), 1e-15);
}

#[test]
fn a_live_run_reports_its_failure_and_stops_with_its_writer() {
    let (mut sim, mut bytes) = (Simulation::new(Decay { rate: 0.0, start: 0.0 }, Rk4::new(0.5)), Vec::new());
    sim.inputs_mut().u = 50.0;
    let error = Csv::new().write(until(&mut sim, 9.0), &mut bytes).unwrap_err();
    assert_eq!(error.downcast::<SimulationError>().unwrap().kind(), ErrorKind::Blocked);
    assert_close(&Sheet::new(bytes).numbers("x")[..4], &[0.0, 25.0, 50.0, 75.0], 1e-12);

    let mut sim = Simulation::new(Decay::default(), Rk4::new(0.5));
    assert!(Csv::new().write(until(&mut sim, 1e12), &mut [0; 100][..]).is_err() && sim.now().t < 1e5);
    let error = Csv::new().every(0.0).write(until(&mut sim, 1e12), std::io::sink()).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::InvalidInput);
}
