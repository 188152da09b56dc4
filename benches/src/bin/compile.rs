//! How long large models take to compile: the rebuild of a program that declares one and runs it. Arguments choose
//! the models whose names contain them.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const COMMANDS: [&str; 2] = ["build", "build --release"];

fn repeated(count: usize, mut line: impl FnMut(usize) -> String) -> String {
    (0..count).fold(String::new(), |mut text, i| {
        writeln!(text, "{}", line(i)).expect("a string has room");
        text
    })
}

/// A ring in which every state has its own flow and its own guard.
fn many_states(count: usize) -> String {
    let states = repeated(count, |i| {
        let (initial, next) = (if i == 0 { "initial" } else { "" }, (i + 1) % count);
        format!(
            "event e{i} = x > 1.{i:03};
             {initial} state S{i} {{ reset {{ x = 0.0; }} flow {{ der(x) = {i}.5 + 0.1 * x; }} on e{i} => S{next}; }}"
        )
    });
    format!("continuous {{ x = 0.0 }} {states}")
}

/// Rings of three such states, side by side.
fn many_regions(count: usize) -> String {
    let regions = repeated(count, |r| {
        let states = repeated(3, |s| {
            let (i, initial, next) = (3 * r + s, if s == 0 { "initial" } else { "" }, (s + 1) % 3);
            format!(
                "event e{i} = x{r} > 1.{i:03};
                 {initial} state S{s} {{
                     reset {{ x{r} = 0.0; }} flow {{ der(x{r}) = {i}.5 + 0.1 * x{r}; }} on e{i} => S{next};
                 }}"
            )
        });
        format!("region r{r} {{ {states} }}")
    });
    format!("continuous {{ {} }} {regions}", repeated(count, |r| format!("x{r} = 0.0,")))
}

/// A pack of cells, each of which is bled while it is above the mean.
fn family(count: usize) -> String {
    format!(
        "continuous {{ soc: SVector<f64, {count}> = SVector::from_fn(|k, _| 0.85 + 0.01 * (k as f64).sin()) }}
         for k in 0..{count} {{
             let e[k] = 3.0 + 1.2 * soc[k];
             event high[k] = soc[k] > soc.mean() + 0.004;
             event level[k] = soc[k] < soc.mean() + 0.002;
             region cell[k] {{
                 initial state Resting {{ flow {{ der(soc[k]) = -2e-4; }} on high[k] => Bleeding; }}
                 state Bleeding {{ flow {{ der(soc[k]) = -2e-4 - 2e-6 * e[k]; }} on level[k] => Resting; }}
             }}
         }}"
    )
}

/// A chain of cells with a non-linear loss.
fn many_variables(count: usize) -> String {
    let variables = repeated(count, |i| format!("x{i} = {i}.0,"));
    let flows = repeated(count, |i| {
        let (left, right) = ((i + count - 1) % count, (i + 1) % count);
        format!("der(x{i}) = k * (x{left} - 2.0 * x{i} + x{right}) - 0.1 * x{i}.sin();")
    });
    format!(
        "params {{ k = 0.5 }} continuous {{ {variables} }} flow {{ {flows} }} event hot = x0 > 9.0; on hot {{ x0 = 0.0; }}"
    )
}

/// 50 states that each listen to 10 of 500 events: bands of one variable, planes, and limits that are parameters.
/// About half of the pairs are open. Unless `checked`, each state hears one event, so that there are no pairs.
fn many_events(checked: bool) -> String {
    let states = repeated(50, |s| {
        let events = repeated(10, |e| {
            let guard = match e {
                0..5 => format!("x > {e}.{s:02} && x < {e}.9 && y + 0.5 * z > 0.{s:02}{e}"),
                5 | 6 => format!("{e}.0 * x - y > {s}.5 && z < {e}.0 * low"),
                7 => format!("y < low - {s}.0 || z > high + {s}.0"),
                8 => format!("falls(y - z + {s}.25) && x < 0.0"),
                _ => format!("(x + z).abs() < 0.1 && y > high * {s}.5"),
            };
            format!("event e{s}_{e} = {guard};")
        });
        let next = (s + 1) % 50;
        let lines = repeated(if checked { 10 } else { 1 }, |e| format!("on e{s}_{e} => S{next};"));
        let initial = if s == 0 { "initial" } else { "" };
        format!("{events} {initial} state S{s} {{ reset {{ x = -1.{s:02}; }} {lines} }}")
    });
    format!(
        "params {{ low = -1.0, high = 2.0 }} require low < high; continuous {{ x = -1.0, y = 0.0, z = 0.0 }}
         flow {{ der(x) = 1.0; der(y) = z; der(z) = -y; }} {states}"
    )
}

/// The harvester of the examples.
fn harvester() -> &'static str {
    let example = include_str!("../../../examples/sece.rs");
    let (_, body) = example.split_once("automaton Sece {").expect("the example declares it");
    body.split_once("\n    }\n}").expect("its braces close").0
}

fn scratch_crate() -> PathBuf {
    let folder = Path::new(ROOT).join("benches/target/models");
    fs::create_dir_all(folder.join("src")).expect("the folder can be made");
    let manifest = "[package]\nname = \"model\"\nedition = \"2024\"\n[workspace]\n[dependencies]\nhyint = { path = \"../../..\" }\n";
    fs::write(folder.join("Cargo.toml"), manifest).expect("the manifest can be written");
    fs::copy(Path::new(ROOT).join("Cargo.lock"), folder.join("Cargo.lock")).expect("the lock file can be copied");
    folder
}

/// The seconds of one build, with nothing kept from an earlier one.
fn build(folder: &Path, body: &str, run: &str, command: &str) -> f64 {
    let source = format!(
        "#![allow(unused_imports)]
         use std::f64::consts::PI;
         use hyint::{{nalgebra::SVector, prelude::*}};
         hybrid_automaton! {{ #[allow(dead_code)] automaton Model {{ {body} }} }}
         fn main() {{ let model = std::hint::black_box(Model::default()); println!(\"{{:?}}\", {run}); }}"
    );
    fs::write(folder.join("src/main.rs"), &source).expect("the source can be written");
    let start = Instant::now();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(command.split(' ')).arg("--quiet").env("CARGO_INCREMENTAL", "0").current_dir(folder);
    assert!(cargo.status().expect("cargo can be started").success());
    start.elapsed().as_secs_f64()
}

/// The least time of each of two builds. They take turns, so that a slow spell of the machine meets both.
fn least<T: Copy>(builds: [T; 2], time: impl Fn(T) -> f64) -> [f64; 2] {
    let rounds = (0..5).map(|_| builds.map(&time));
    rounds.fold([f64::INFINITY; 2], |[a, b], [first, second]| [a.min(first), b.min(second)])
}

fn main() {
    let folder = scratch_crate();
    let [rk4, dop853, auto] =
        ["Rk4", "Dop853", "Auto"].map(|name| format!("model.simulate(0.0..1.0, {name}::new(1e-4))"));
    let words: Vec<String> = std::env::args().skip(1).collect();
    let is_wanted = |name: &str| words.is_empty() || words.iter().any(|word| name.contains(word));
    if is_wanted("50 states of 10 events") {
        let [with, without] = least([true, false], |checked| build(&folder, &many_events(checked), &rk4, "check"));
        println!(
            "50 states of 10 events: {with:.2} s in `cargo check`, of which {:.2} s go to their 2250 pairs",
            with - without
        );
    }
    let cases: [(&str, &str, &str); 8] = [
        ("harvester, Rk4", harvester(), &rk4),
        ("harvester, Dop853", harvester(), &dop853),
        ("harvester, Auto", harvester(), &auto),
        ("harvester, sweep", harvester(), "sweep(&[model], 0.0..1.0, Auto::new(1e-4))"),
        ("harvester, command line", harvester(), "hyint::cli::run(model, 0.0..1.0, Auto::new(1e-4))"),
        ("200 states, Rk4", &many_states(200), &rk4),
        ("100 variables, Rk4", &many_variables(100), &rk4),
        ("100 variables, Auto", &many_variables(100), &auto),
    ];
    for (name, body, run) in cases.into_iter().filter(|(name, ..)| is_wanted(name)) {
        let [debug, release] = least(COMMANDS, |command| build(&folder, body, run, command));
        println!("{name}: {debug:.1} s in debug, {release:.1} s in release");
    }
    let pairs = [
        ("20 regions of 3 states against 60 states, Rk4", [many_regions(20), many_states(60)], &rk4),
        ("20 regions of 3 states against 60 states, Auto", [many_regions(20), many_states(60)], &auto),
        ("family of 1000 against one of 10, Auto", [family(1000), family(10)], &auto),
    ];
    for (name, bodies, run) in pairs.into_iter().filter(|(name, ..)| is_wanted(name)) {
        for command in COMMANDS {
            let [own, other] = least(bodies.each_ref(), |body| build(&folder, body, run, command));
            println!("{name}: {own:.1} s and {other:.1} s in `cargo {command}`, {:.2} times", own / other);
        }
    }
}
