//! Flags, messages and exit codes.

use hyint::blocks::{Gain, Integrator};

use super::*;

#[test]
fn help_lists_parameters_and_inputs_with_defaults_and_docs() {
    insta::assert_snapshot!("help", ran("thermostat --help").out);
    let harvester = ran("sece --help");
    assert!(harvester.code == 0 && harvester.out.contains("Cp = 2.3e-8      Capacitance of the piezo, F."));
}

#[test]
fn a_failed_run_writes_what_it_computed_and_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let ran = finish(&mut command(folder.path(), "ball --until 20 --csv a.csv --html a.html"));
    assert!(ran.code == 1 && ran.out.starts_with("Ball failed as Zeno") && ran.err.contains("accumulate"));
    let times = Sheet::new(std::fs::read(folder.path().join("a.csv")).unwrap()).numbers("t");
    assert_close(&times[times.len() - 1..], &[9.0 * (10.0f64 / 9.81).sqrt()], 1e-8);
    assert!(std::fs::read_to_string(folder.path().join("a.html")).unwrap().contains("jumps by `bottom` accumulate"));
}

#[test]
fn bad_arguments_are_refused_with_their_cause() {
    for (line, cause) in [
        ("sece --set gama=1", "did you mean `gamma`?"),
        ("sece --set cp=1", "did you mean `Cp`?"),
        ("ball --set h=1", "variable or an output"),
        ("ball --set e", "takes `name=value`"),
        ("ball --set e=0,5", "`e` cannot be `0,5`"),
        ("ball --set e=NaN", "cannot be `NaN`"),
        ("ball --set e[0]=1", "single number"),
        ("thermostat --set band=-1", "`require band > 0.0` does not hold"),
        ("thermostat --set target=1 --input a.csv", "`--input` sets the inputs"),
        ("ball --input a.csv", "no input"),
        ("thermostat --input a.csv", "a.csv: cannot read the file"),
        ("ball --dt 0", "greater than 0"),
        ("ball --dt 1e-300", "rounding error"),
        ("ball --dt 0.1 --tolerance 1e-6", "cannot be used with"),
        ("ball --until -1", "before it starts"),
        ("ball --until inf", "must be a number"),
        ("ball --csv - --every 1e-12", "8.0e12 rows"),
        ("ball --csv - --html -", "both write to standard output"),
        ("ball --csv a --svg ./a", "both write"),
        ("ball --csv no/a.csv", "folder does not exist"),
        ("ball --graph a.png", "`.svg`, `.dot` or `.mmd`"),
        ("ball --sweep e=0..1", "name=from..to:count"),
        ("ball --sweep e=0..1:0", "1 or more"),
        ("ball --sweep e=0..1:1e30", "limit is 10000000"),
        ("ball --sweep e=0..1:10000 --sweep g=1..2:10000", "limit is 10000000"),
        ("ball --sweep e=0..1:2 --sweep e=0..1:2", "swept twice"),
        ("ball --set e=0.5 --sweep e=0..1:2", "`e` is both set and swept"),
        ("thermostat --sweep target=1..2:2 --set target=1", "`target` is both set and swept"),
        ("blocks_ball_limited --set rebound.gain=0 --sweep rebound.gain=-1..0:2", "both set and swept"),
        ("thermostat --periodic 2*band --sweep band=1..2:2 --input a.csv", "the period changes with `band`"),
        ("ball --sweep e=0..1:2 --shard 2/2", "counted from 0"),
        ("ball --sweep e=0..1:2 --shard auto", "no variables of Slurm or MPI"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let ran = finish(&mut command(folder.path(), line));
        assert!(ran.code == 2 && ran.out.is_empty() && ran.err.contains(cause), "{line}: {}", ran.err);
        assert_eq!(folder.path().read_dir().unwrap().count(), 0, "{line}");
    }
}

#[test]
fn set_reaches_vectors_integers_flags_parsed_types_and_inputs() {
    let flags = "--set speed=3,4 --set speed[1]=5 --set laps=3 --set lit=true --set label=red --set wind=0.5 --every 3";
    let (sheet, is_done) = sheet_of(Puck::default(), 9.0, flags);
    assert!(is_done);
    assert_close(&[sheet.numbers("p[0]")[1], sheet.numbers("p[1]")[1]], &[10.5, 15.0], 1e-12);
    assert_eq!([sheet.texts("state")[1], sheet.texts("vars.state")[1], sheet.texts("tag")[1]], ["Home", "true", "red"]);
    for flags in ["--set laps=1.5", "--set laps=-1", "--set speed=1", "--set speed[2]=1", "--sweep laps=1..2:3"] {
        assert!(!sheet_of(Puck::default(), 9.0, flags).1, "{flags}");
    }
}

#[test]
fn no_flag_is_passed_over_in_silence() {
    assert!(!sheet_of(Puck::default(), 9.0, "--set speed=3,4 --sweep speed[1]=1..2:2").1);
    let (sheet, _) = sheet_of(Puck::default(), 1.0, "--set speed[0]=3 --sweep speed[1]=1..2:2");
    assert_close(&[sheet.numbers("p[0]"), sheet.numbers("p[1]")].concat(), &[3.0, 3.0, 1.0, 2.0], 1e-12);
    let drawn = ran("ball --graph a.dot --sweep e=0..1:2");
    assert!(drawn.code == 0 && drawn.err.contains("`--sweep` has no effect"));
}

#[test]
fn flags_choose_the_solver_and_the_end() {
    let (sheet, _) = sheet_of(Decay::default(), 9.0, "--dt 0.5 --until 1");
    let step: f64 = 1.0 - 0.5 + 0.125 - 0.125 / 6.0 + 0.0625 / 24.0;
    assert_close(&sheet.numbers("x"), &[1.0, step, step * step], 1e-15);
    assert!(ran("ball --tolerance 1e-6 --html -").out.contains("Auto, tolerance 1e-6"));
}

#[test]
fn a_diagram_takes_parameters_inputs_and_tables() {
    let mut diagram = Diagram::new();
    let gain = diagram.add("=gain", Gain { gain: 2.0 });
    let area = diagram.add("area", Integrator::default());
    diagram.connect(gain.outputs.y, area.inputs.u);
    let mut plain = Diagram::new();
    plain.add("tank", Integrator::default());

    let (sheet, _) = sheet_of(plain.clone(), 2.0, "--set tank.initial=1 --set tank.u=3 --every 1");
    assert_close(&sheet.numbers("tank.y"), &[1.0, 4.0, 7.0], 1e-12);
    let (sheet, _) = sheet_of(plain, 2.0, "--set tank.u=3 --sweep tank.initial=0..1:2");
    assert_close(&sheet.numbers("tank.y"), &[6.0, 7.0], 1e-12);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("in.csv");
    std::fs::write(&path, "t,u\n0,0\n1,1\n1,3\n2,3\n").unwrap();
    let (sheet, _) = sheet_of(diagram, 2.0, &format!("--input {} --every 1", path.display()));
    assert_close(&sheet.numbers("area.y"), &[0.0, 1.0, 7.0], 1e-12);
    assert_close(&sheet.numbers("'=gain.y"), &[0.0, 6.0, 6.0], 1e-12);
}
