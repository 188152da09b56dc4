//! The command line, reports, graphs, and tables in and out.

#![allow(mixed_script_confusables, reason = "a table in a Cyrillic code page")]

mod charts;
mod command_line;
mod csv_out;
mod files;
mod lists;
mod pictures;
#[path = "../programs/mod.rs"]
mod programs;
mod questions;
mod regions;
mod statecharts;
mod sweeps;
mod tables;

use std::path::Path;
use std::process::Command;

use hyint::nalgebra::Vector2;
use hyint::prelude::*;

#[derive(Clone, Debug, PartialEq)]
struct Tag(String);

impl std::str::FromStr for Tag {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        Ok(Self(text.to_owned()))
    }
}

impl std::fmt::Display for Tag {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

hybrid_automaton! {
    /// A puck </script><img src=x onerror="alert(1)"> & more.
    automaton Puck {
        params {
            /// <b>"Bold"</b>, m/s.
            speed: Vector2<f64> = Vector2::new(1.0, -2.0),
            laps: u32 = 2,
            lit: bool = false,
            label: Tag = Tag("=1+1,\"x\"".to_owned()),
        }
        inputs { wind = 0.0 }
        continuous {
            /// ]]> <!-- where it is
            p: Vector2<f64> = Vector2::new(0.0, 0.0),
        }
        discrete { done: u32 = 0, tag: Tag = label.clone(), state: bool = lit }
        outputs { error = p[0] + p[1] }
        flow { der(p) = speed + Vector2::new(wind, 0.0); }

        event lap = every(1.0, 1.0);
        event home = done >= laps && "\"];<x>#|\\".len() > 1;
        priority home > lap;
        initial state Gliding { on lap { done += 1; } on home => Home; }
        final state Home {}
    }
}

hybrid_automaton! {
    automaton Decay {
        params { rate = 1.0, start = 1.0 }
        require rate >= 0.0;
        inputs { u = 0.0 }
        continuous { x = start }
        flow { der(x) = u - rate * x; }
        invariant x < 100.0;
    }
}

/// What a program has done.
struct Ran {
    code: i32,
    out: String,
    err: String,
}

fn command(folder: &Path, line: &str) -> Command {
    let mut words = line.split(' ');
    let mut command = Command::new(programs::example(words.next().unwrap()));
    command.args(words).current_dir(folder).env_clear();
    command
}

fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { code: output.status.code().unwrap(), out, err }
}

/// Runs an example with its arguments in an empty folder.
fn ran(line: &str) -> Ran {
    finish(&mut command(tempfile::tempdir().unwrap().path(), line))
}

/// A table as another program reads it.
struct Sheet {
    header: Vec<String>,
    rows: Vec<csv::StringRecord>,
}

impl Sheet {
    fn new(text: impl AsRef<[u8]>) -> Self {
        let mut reader = csv::Reader::from_reader(text.as_ref());
        let header = reader.headers().unwrap().iter().map(str::to_owned).collect();
        Self { header, rows: reader.records().map(Result::unwrap).collect() }
    }

    fn texts(&self, name: &str) -> Vec<&str> {
        let place = self.header.iter().position(|own| own == name).unwrap();
        self.rows.iter().map(|row| &row[place]).collect()
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        self.texts(name).iter().map(|cell| cell.parse().unwrap()).collect()
    }
}

/// The table that a command line writes for a model of these tests, and whether it succeeded.
fn sheet_of<K>(model: impl hyint::cli::Model<K>, end: f64, flags: &str) -> (Sheet, bool) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    let args = flags.split_whitespace().chain(["--csv", path.to_str().unwrap()]);
    let code = hyint::cli::run_with_args(model, 0.0..end, Auto::new(1e-12), args);
    (Sheet::new(std::fs::read(path).unwrap_or_default()), code == std::process::ExitCode::SUCCESS)
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_close, "{found:?} is not {expected:?}");
}
