//! The command line on charts with lists and families.

use hyint::nalgebra::SVector;

use super::charts::{Bank, N};
use super::*;

fn levels(sheet: &Sheet, row: usize) -> Vec<f64> {
    (0..N).map(|k| sheet.numbers(&format!("x[{k}]"))[row]).collect()
}

/// The report that a command line writes for the bank.
fn page(end: f64, flags: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.html");
    let args = flags.split(' ').chain(["--html", path.to_str().unwrap()]);
    let code = hyint::cli::run_with_args(Bank::default(), 0.0..end, Auto::new(1e-12), args);
    assert_eq!(code, std::process::ExitCode::SUCCESS);
    std::fs::read_to_string(path)
        .unwrap()
        .replace(" class=\"n\"", "")
        .replace("</td><td>", "|")
        .replace("</th><th>", "|")
}

#[test]
fn a_list_is_set_and_swept_by_component_by_range_or_as_a_whole() {
    let (sheet, _) =
        sheet_of(Bank::default(), 1.0, "--set rate[..]=2 --set rate[9..]=4 --set rate[1]=6 --set u[..2]=1");
    let ends = levels(&sheet, sheet.rows.len() - 1);
    assert_close(&ends, &[3.0, 7.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 4.0, 4.0, 4.0], 1e-12);

    let (sheet, _) = sheet_of(Bank::default(), 0.5, "--sweep rate[1..]=2..4:2 --sweep rate[0]=6..6:1");
    assert_close(&sheet.numbers("rate[1..]"), &[2.0, 4.0], 0.0);
    assert_close(&levels(&sheet, 1), &[&[3.0][..], &[2.0; N - 1]].concat(), 1e-12);
    for flags in [
        "--set rate=2",
        "--set rate[..]=1,2",
        "--set rate[3..3]=1",
        "--set rate[..13]=1",
        "--set rate[18446744073709551615..]=1",
        "--set speed[..]=1",
        "--set rate[4]=1 --sweep rate[..]=1..2:2",
        "--sweep rate[..5]=1..2:2 --sweep rate[4..]=1..2:2",
        "--periodic rate[..]",
    ] {
        assert!(!sheet_of(Bank::default(), 1.0, flags).1, "{flags}");
    }
}

hybrid_automaton! {
    automaton Wide { inputs { u: SVector<f64, 1000> = SVector::zeros() } }
}

#[test]
fn a_table_has_a_column_for_each_component_in_any_order() {
    let folder = tempfile::tempdir().unwrap();
    let (path, cells) = (folder.path().join("in.csv"), |cell: fn(usize) -> String| (0..1000).rev().map(cell).collect());
    let [header, row]: [String; 2] = [cells(|k| format!(",U[{k}]")), cells(|k| format!(",{k}"))];
    std::fs::write(&path, format!("t{header}\n0{row}\n1{row}\n")).unwrap();
    let table = hyint::table::read_inputs(&path, &Wide::default(), 0.0..1.0).unwrap();
    assert_eq!(table.rows[1].1.u, SVector::<f64, 1000>::from_fn(|k, _| k as f64));

    let (sheet, _) = sheet_of(Bank::default(), 0.5, &format!("--input {} --every 0.5", path.display()));
    assert_close(&levels(&sheet, 1), &(1..=N).map(|rate| 0.5 * rate as f64).collect::<Vec<_>>(), 1e-12);

    std::fs::write(&path, format!("t{}\n0{row}\n", header.replace("U[617]", "V[617]"))).unwrap();
    let error = hyint::table::read_inputs(&path, &Wide::default(), 0.0..0.0).unwrap_err().to_string();
    assert!(error.contains("no column for `u[617]`") && error.contains("is it `V[617]`?") && error.len() < 600);
}

#[test]
fn an_orbit_ends_at_a_member_of_a_family() {
    let html = page(1.0, "--periodic hit[2] --set speed=2");
    assert!(html.contains("a period of 6.5 and 25 jumps") && html.contains("hit[..]|12|"));
    // Over a period, cell k has the mean (13 e - e² / 2) / 26, where e = k + 1.
    assert!(html.contains("x[..]|2.20833|0|6|6|of all 12") && html.contains("rate|12 × 1|"));
}

#[test]
fn sensitivities_of_long_lists_are_those_of_the_mean_and_of_all_alike() {
    // At t = 2.5, x[k] = rate[k] min(2.5, (k + 1) / speed).
    let html = page(2.5, "--sensitivity rate,speed");
    assert!(html.contains("at the end|value|d/d(rate[..])|d/d(speed)"), "{html}");
    assert!(html.contains("mean(x)|2.3333333|2.3333333|-0.25<") && html.contains("hit[1]|2|0|-2<"));
    assert!(html.contains("x[1]|2|0|2|0|0|0|0|0|0|0|0|0|0|-2<"));

    let (sheet, _) = sheet_of(Bank::default(), 2.5, "--sensitivity rate[1] --sweep speed=1..2:2");
    assert_close(&sheet.numbers("d(x[1])/d(rate[1])"), &[2.0, 1.0], 1e-9);
}

#[test]
fn a_family_of_events_is_named_once() {
    let help = ran("newtons_cradle --help").out;
    assert!(help.trim_end().ends_with("Events:\n  hit[0..4]"), "{help}");
    for (period, cause) in [
        ("hit", "`hit` is a family of 4 events, counted from 0; name one, as in `hit[0]`"),
        ("hit[4]", "`hit` is a family of 4 events"),
        ("bounce", "or one of `hit[0..4]`"),
    ] {
        let ran = ran(&format!("newtons_cradle --periodic {period}"));
        assert!(ran.code == 2 && ran.err.contains(cause), "{}", ran.err);
    }
}
