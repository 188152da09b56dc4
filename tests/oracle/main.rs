//! Random charts behave as their flattened product, however their regions are ordered and named.
//!
//! `ORACLE_SEEDS=100..200 cargo test --workspace --test oracle` tries other charts. The program of a chart that fails
//! stays in Cargo's scratch folder.

mod chart;
#[macro_use]
#[path = "../common/mod.rs"]
mod common;
mod edges;
mod families;
mod judge;
mod product;
mod random;
mod run;
#[path = "../common/rustc.rs"]
mod rustc;
mod text;

use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use rayon::prelude::*;

use crate::judge::{Instant, are_close, follow, liveliness};
use crate::random::Random;
use crate::run::CLOSE;
use crate::text::Spelling;

/// Tuned: each chart is built twice, which takes some seconds.
const SEEDS: Range<u64> = 0..8;
/// Tuned: runs with other parameters cost little beside the build.
const RUNS: usize = 24;
/// Tuned: many random charts come to rest at once, so the liveliest of so many is built.
const CANDIDATES: usize = 6;

/// How much was compared.
#[derive(Debug, Default)]
struct Tally {
    jumps: usize,
    /// The instants whose events the two spellings took in different orders, with the same result.
    reordered: usize,
    /// The runs that ended as `Ambiguous`.
    refused: usize,
}

#[test]
fn random_charts_behave_as_their_product_in_any_order() {
    let seeds = env::var("ORACLE_SEEDS").map_or(SEEDS, |range| {
        let (start, end) = range.split_once("..").expect("ORACLE_SEEDS is a range, such as 100..200");
        start.parse().unwrap()..end.parse().unwrap()
    });
    let report = |seed: u64| {
        check(seed)
            .inspect(|tally| println!("seed {seed}: {tally:?}"))
            .inspect_err(|message| println!("seed {seed}: {message}\n"))
    };
    let results: Vec<Result<Tally, String>> = seeds.into_par_iter().map(report).collect();
    assert!(results.iter().all(Result::is_ok), "a chart differs from its product");
    assert!(results.iter().flatten().any(|tally| tally.jumps > 0 && tally.reordered > 0), "no order was reversed");
    assert!(results.iter().flatten().any(|tally| tally.refused > 0), "no run met a tie");
}

fn check(seed: u64) -> Result<Tally, String> {
    let mut random = Random(seed);
    let candidates = (0..CANDIDATES).map(|_| {
        let chart = random::chart(&mut random);
        let values = |_| chart.events.iter().map(|event| random.number(event.trigger)).collect();
        ((0..RUNS).map(values).collect::<Vec<Vec<f64>>>(), chart)
    });
    let (parameters, chart) = candidates.max_by_key(|(parameters, chart)| liveliness(chart, &parameters[..3])).unwrap();
    let paths = ["forwards", "reversed"]
        .map(|order| Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("chart_{seed}_{order}.rs")));

    let (mut spellings, mut refused): (Vec<Vec<Vec<Instant>>>, _) = (Vec::new(), 0);
    for (path, is_reversed) in paths.iter().zip([false, true]) {
        let (spelling, in_file) =
            (Spelling { chart: &chart, is_reversed }, |message| format!("{}: {message}", path.display()));
        fs::write(path, spelling.program(&parameters, &mut random)).unwrap();
        let printed = execute(path).map_err(in_file)?;
        assert_eq!(printed.split_terminator("\n\n").count(), RUNS);
        refused += printed.matches("Ambiguous").count();
        let runs = parameters.iter().zip(printed.split("\n\n")).map(|(values, run)| follow(&spelling, values, run));
        spellings.push(runs.collect::<Result<_, _>>().map_err(in_file)?);
    }

    let mut tally = Tally {
        jumps: spellings.iter().flatten().flatten().map(|instant| instant.events.len()).sum(),
        reordered: 0,
        refused,
    };
    for (forwards, reversed) in spellings[0].iter().zip(&spellings[1]) {
        for (a, b) in forwards.iter().zip(reversed) {
            if (a.t - b.t).abs() < CLOSE && a.events.len() == b.events.len() && are_close(&a.observed, &b.observed) {
                tally.reordered += usize::from(a.events != b.events);
            } else if a.may_depend_on_names || b.may_depend_on_names {
                break;
            } else {
                return Err(format!("{}: the names decide between {a:?} and {b:?}", paths[0].display()));
            }
        }
    }
    paths.iter().for_each(|path| fs::remove_file(path).unwrap());
    Ok(tally)
}

/// Builds a program with the library that Cargo has built for the tests, and gives what it prints.
fn execute(source: &Path) -> Result<String, String> {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let program = folder.path().join("chart").with_extension(env::consts::EXE_EXTENSION);
    let mut rustc = rustc::rustc();
    rustc.args(["--allow=warnings", "-Ccodegen-units=1", "-o"]).arg(&program).arg(source);
    output(&mut rustc)?;
    output(&mut Command::new(program))
}

fn output(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}
