//! Summaries, plots and tables of charts.

use hyint::nalgebra::SVector;
use hyint::report::{Csv, Report, Source};

use super::charts::*;
use super::pictures::{curves, texts};
use super::*;

fn sheet(run: impl Source, interval: f64) -> Sheet {
    let mut csv = Vec::new();
    Csv::new().every(interval).write(run, &mut csv).unwrap();
    Sheet::new(csv)
}

/// A summary without the solver's work.
fn findings(report: &Report) -> String {
    report.summary().split("\nsteps").next().unwrap().to_owned()
}

#[test]
fn nested_states_are_one_track_of_paths() {
    let mut sim = Simulation::new(Supply::default(), Rk4::new(1e-3));
    sim.inputs_mut().v = 60.0;
    insta::assert_snapshot!("supply", findings(&Report::new(&sim.record_to(0.01))));
}

#[test]
fn each_region_has_a_track_that_is_empty_outside_its_state() {
    let run = Drive::default().simulate(0.0..8.0, Rk4::new(0.25));
    let (report, table) = (Report::new(&run), sheet(&run, 1.25));
    insta::assert_snapshot!("drive", findings(&report));
    assert_eq!(table.header, ["t", "j", "state", "On.driver.state", "On.gear.state", "x", "stalls"]);
    assert_eq!(table.texts("state"), ["Off", "On", "On", "On", "Stalled", "On", "On"]);
    assert_eq!(table.texts("On.gear.state"), ["", "Low", "High", "High", "", "High", "High"]);
    let html = report.html();
    assert_eq!(html.matches("<figure class=\"band\">").count(), 3);
    assert!(html.contains("<td>On, On.driver.Braking, On.gear.High</td>") && html.contains("<td>On.gear.High</td>"));
    assert!(texts(&report.svg()).contains(&"On.gear.state".to_owned()));
}

#[test]
fn a_family_is_one_line_and_one_plot_while_the_table_has_every_member() {
    let run = Bank::default().simulate(0.0..6.5, Rk4::new(0.5));
    let (report, table) = (Report::new(&run), sheet(&run, 6.5));
    insta::assert_snapshot!("bank", findings(&report));
    assert_eq!(table.header.len(), 3 + 2 * N);
    assert_eq!([table.texts("cell[5].state")[1], table.texts("cell[6].state")[1]], ["Full", "Filling"]);
    let levels: Vec<_> = (0..N).map(|k| table.numbers(&format!("x[{k}]"))[1]).collect();
    assert_close(&levels, &(1..=N).map(|end| 6.5f64.min(end as f64)).collect::<Vec<_>>(), 1e-9);

    let html = report.html();
    assert!(html.matches("<figure").count() == 3 && html.contains("<td>cell[5].Full</td>") && html.len() < 100_000);
    for &[t, full] in &curves(&html, 0)[1] {
        assert!((t - 1.0 - 1e-9..t + 1e-9).contains(&full), "{full} at {t}");
    }
    let level = |t: f64, part: usize| [t.min(1.0), (1..=N).map(|end| t.min(end as f64) / N as f64).sum(), t][part];
    for (part, curve) in curves(&html, 2).iter().enumerate() {
        assert!(curve.len() > 1 && curve.iter().all(|&[t, x]| (x - level(t, part)).abs() < 1e-9));
    }
}

#[test]
fn a_sweep_over_whole_lists_is_told_by_their_means() {
    let models = [1.0, 3.0].map(|rate| Bank { rate: SVector::from_fn(|k, _| rate * (k % 2 + 1) as f64), speed: 1.0 });
    let ends = sweep(&models, 0.0..1.5, Rk4::new(0.5));
    let (report, mut csv) = (Report::of_sweep(&models, &ends), Vec::new());
    insta::assert_snapshot!("sweep", report.summary());
    assert_eq!(curves(&report.html(), 2).len(), 3);
    Csv::new().write_sweep(&models, &ends, &mut csv).unwrap();
    let table = Sheet::new(csv);
    assert_close(&[table.numbers("rate[11]"), table.numbers("x[11]")].concat(), &[2.0, 6.0, 3.0, 9.0], 1e-12);
}

#[test]
fn a_chart_in_a_diagram_has_its_tracks_though_it_has_no_output() {
    let mut diagram = Diagram::new();
    diagram.add("car", Drive::default());
    let built = diagram.build().unwrap();
    let table = sheet(hyint::report::until(&mut built.simulation(0.0, Rk4::new(0.25)), 8.0), 1.25);
    assert_eq!(table.header, ["t", "j", "car.state", "car.On.driver.state", "car.On.gear.state"]);
    assert_eq!(table.texts("car.On.driver.state"), ["", "Cruising", "Cruising", "Braking", "", "Braking", "Braking"]);
    let report = Report::new(&built.simulate(0.0..8.0, Rk4::new(0.25)));
    insta::assert_snapshot!("drive_as_a_block", findings(&report));
    assert!(report.html().contains("<td>car.shift</td><td>On.gear.High</td>"));
}
