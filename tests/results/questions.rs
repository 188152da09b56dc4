//! `--periodic` and `--sensitivity`.

use std::f64::consts::TAU;

use hyint::report::Report;

use super::*;

hybrid_automaton! {
    automaton Dosing {
        params { rate = 1.0, period = 1.0, kept = 1.0 }
        continuous { c = 0.0 }
        flow { der(c) = -rate * c; }
        event dose = every(period);
        on dose { c = kept * c + 1.0; }
    }
}

hybrid_automaton! {
    automaton Fire {
        params { drive = 2.0 }
        continuous { u = 0.0, w = 1.0 }
        discrete { spikes: u32 = 0 }
        flow { der(u) = drive - u; der(w) = -w; }
        event spike = u > 1.0;
        on spike { u = 0.0; w += 1.0; spikes += 1; }
    }
}

hybrid_automaton! {
    automaton Lag { params { omega = 1.0 } continuous { x = 0.0 } flow { der(x) = (omega * t).sin() - x; } }
}

#[test]
fn a_periodic_run_writes_one_period() {
    let (sheet, is_done) = sheet_of(Dosing::default(), 9.0, "--set period=2 --periodic period --every 1");
    assert!(is_done);
    let top = 1.0 / (1.0 - (-2f64).exp());
    assert_close(&sheet.numbers("t"), &[0.0, 1.0, 2.0], 0.0);
    assert_close(&sheet.numbers("c"), &[top, top * (-1f64).exp(), top], 1e-10);
}

#[test]
fn the_period_of_a_sweep_follows_its_parameters() {
    let (sheet, _) = sheet_of(Lag::default(), 1.0, "--periodic 2*pi/omega --sensitivity omega --sweep omega=1..3:3");
    assert_close(&sheet.numbers("period"), &[TAU, TAU / 2.0, TAU / 3.0], 1e-14);
    assert_close(&sheet.numbers("x"), &[-0.5, -0.4, -0.3], 1e-10);
    assert_close(&sheet.numbers("d(x)/d(omega)"), &[0.0, 0.12, 0.08], 1e-9);
}

#[test]
fn the_summary_of_an_orbit_has_its_mean_and_its_ripple() {
    let orbit = Dosing::default().periodic_orbit(Period::Fixed(1.0), Auto::new(1e-10)).unwrap();
    let (summary, top) = (Report::new(&orbit).summary(), 1.0 / (1.0 - (-1f64).exp()));
    let table = summary.split("\n\n").find(|table| table.starts_with("over the period")).unwrap();
    assert_close(&numbers_after(table, "c"), &[1.0, top - 1.0, top, 1.0], 1e-5);
}

#[test]
fn a_sweep_has_the_multipliers_and_the_derivatives_of_each_orbit() {
    let (sheet, is_done) =
        sheet_of(Fire::default(), 1.0, "--periodic spike --sensitivity drive --sweep drive=0.5..3.5:3");
    let ours = "period stable modulus d(period)/d(drive) d(u)/d(drive) d(w)/d(drive) multiplier[0].re multiplier[0].im";
    assert_eq!(sheet.header.join(" "), format!("run drive t j state u w spikes {ours} error"));
    assert!(
        !is_done && sheet.texts("error")[0].contains("`spike` has not come") && sheet.texts("period")[0].is_empty()
    );
    let sheet = Sheet { rows: sheet.rows[1..].to_vec(), ..sheet };
    let each = |function: fn(f64) -> f64| [2.0, 3.5].map(function);
    assert_close(&sheet.numbers("period"), &each(|drive| (drive / (drive - 1.0)).ln()), 1e-10);
    assert_close(&sheet.numbers("d(period)/d(drive)"), &each(|drive| 1.0 / drive - 1.0 / (drive - 1.0)), 1e-9);
    assert_close(&sheet.numbers("multiplier[0].re"), &each(|drive| 1.0 - 1.0 / drive), 1e-9);
    assert_close(&sheet.numbers("d(w)/d(drive)"), &[1.0, 1.0], 1e-8);
    assert_eq!(sheet.texts("stable"), ["true", "true"]);

    let (sheet, _) = sheet_of(Dosing::default(), 1.0, "--periodic dose --set rate=0 --sweep kept=-1.5..0.5:2");
    assert_eq!((sheet.texts("stable"), sheet.numbers("orbit.period")), (vec!["false", "true"], vec![1.0, 1.0]));
    assert_close(&sheet.numbers("c"), &[0.4, 2.0], 1e-10);
}

#[test]
fn a_sweep_has_the_derivatives_of_each_end() {
    let (sheet, _) = sheet_of(Decay::default(), 2.0, "--sensitivity rate,start --sweep rate=1..2:2");
    let ends = [-2f64, -4.0].map(f64::exp);
    assert_close(&sheet.numbers("d(x)/d(start)"), &ends, 1e-11);
    assert_close(&sheet.numbers("d(x)/d(rate)"), &ends.map(|end| -2.0 * end), 1e-11);

    let (sheet, _) = sheet_of(Puck::default(), 9.0, "--sensitivity speed --sweep laps=3..3:1");
    let names = ["d(p[1])/d(speed[0])", "d(p[1])/d(speed[1])", "d(t)/d(speed[0])"];
    assert_close(&names.map(|name| sheet.numbers(name)[0]), &[0.0, 3.0, 0.0], 1e-11);
}

#[test]
fn a_run_with_no_derivative_keeps_its_values() {
    let (sheet, is_done) = sheet_of(Dosing::default(), 2.0, "--sensitivity period --sweep period=1..1.5:2");
    assert!(!is_done && sheet.texts("error")[0].contains("`dose` comes exactly at the end"));
    assert_close(&sheet.numbers("c")[..1], &[1.0 + (-1f64).exp() + (-2f64).exp()], 1e-11);
    assert_eq!(sheet.texts("d(c)/d(period)")[0], "");
    assert_close(&[sheet.texts("d(c)/d(period)")[1].parse().unwrap()], &[(-0.5f64).exp()], 1e-10);
}

#[test]
fn a_table_of_one_period_is_repeated() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("in.csv");
    std::fs::write(&path, "t,u\n0,1\n1,1\n1,0\n2,0\n").unwrap();
    let (sheet, is_done) =
        sheet_of(Decay::default(), 50.0, &format!("--periodic 2 --every 1 --input {}", path.display()));
    let low = 1.0 / (1.0 + 1f64.exp());
    assert!(is_done);
    assert_close(&sheet.numbers("x"), &[low, 1.0 - low, low], 1e-10);
}

/// The numbers on the line of a summary that begins with this word, from the last such line.
fn numbers_after(summary: &str, word: &str) -> Vec<f64> {
    let line = summary.lines().rfind(|line| line.split_whitespace().next() == Some(word)).unwrap();
    line.split_whitespace().skip(1).map(|number| number.parse().unwrap()).collect()
}

#[test]
fn the_summary_has_the_derivatives_of_the_end_and_of_the_jumps() {
    let ran = ran("buck --until 1.5e-5 --sensitivity duty --sensitivity period");
    let opens = numbers_after(&ran.out, "open");
    // It opens at `duty * period`.
    assert_close(&[opens[1] * opens[2]], &[opens[0]], 1e-12);
    assert!(ran.code == 0 && opens[0] > 0.0 && numbers_after(&ran.out, "i").len() == 3);
}

#[test]
fn the_report_shows_the_multipliers_on_the_unit_circle() {
    let model = Dosing { rate: 0.0, kept: -1.25, period: 1.0 };
    let report = Report::new(&model.periodic_orbit(Period::Fixed(1.0), Auto::new(1e-10)).unwrap());
    assert!(report.summary().starts_with("Dosing has an orbit with a period of 1 and 1 jump, which is unstable, by a"));
    assert_eq!(numbers_after(&report.summary(), "0"), [-1.25, 0.0, 1.25]);
    assert!(report.html().contains("<title>-1.25 + 0i</title>"));
    let svg = report.svg();
    let picture = roxmltree::Document::parse(&svg).unwrap();
    let circles = picture.descendants().filter(|node| node.has_tag_name("circle"));
    let circles: Vec<[f64; 3]> =
        circles.map(|node| ["cx", "cy", "r"].map(|name| node.attribute(name).unwrap().parse().unwrap())).collect();
    let [[x, y, radius], mark] = circles[..] else { panic!("{circles:?}") };
    assert_close(&mark[..2], &[x - 1.25 * radius, y], 0.1);
}

#[test]
fn a_search_that_fails_exits_with_1_and_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let ran = finish(&mut command(folder.path(), "sece --periodic 0.005 --html r.html --svg r.svg --csv r.csv"));
    assert!(ran.code == 1 && ran.err.contains("help:") && ran.err.contains("best start"), "{}", ran.err);
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("r.html").contains("best start") && read("r.csv").lines().count() == 1);
    roxmltree::Document::parse(&read("r.svg")).unwrap();
}

#[test]
fn a_bad_question_is_refused_before_any_work() {
    for (line, words) in [
        ("buck --periodic 0", "must be positive"),
        ("buck --periodic -1", "must be positive"),
        ("buck --periodic nan", "must be positive"),
        ("buck --periodic 1/", "neither a period nor an event"),
        ("buck --periodic opne", "did you mean `open`?"),
        ("buck --periodic 1.5*period", "does not fit"),
        ("buck --periodic period --until 1", "cannot be used with"),
        ("buck --sensitivity dutty", "did you mean `duty`?"),
        ("buck --sensitivity duty[0]", "single number"),
        ("thermostat --sensitivity target", "is an input"),
        ("limited_integrator --periodic 1", "a diagram has no derivatives"),
    ] {
        let ran = ran(line);
        assert!(ran.code == 2 && ran.err.contains(words) && ran.out.is_empty(), "{line}: {}", ran.err);
    }
    assert!(!sheet_of(Puck::default(), 1.0, "--sensitivity laps").1);
}
