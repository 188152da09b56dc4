//! The least time in which hyint, and with the feature `peers` each Rust peer, answers the workloads.
//!
//! `speed [--trials FILE] [WORKLOAD]...` runs the workloads named, or all. FILE gets every trial, separated by tabs.

use std::error::Error;
use std::fs::File;
use std::io::{self, Write};
use std::process::ExitCode;

use hyint_benches::search::{ACCURACIES, Trial, best, search};
use hyint_benches::workloads::{self, Workload};

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("speed: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Result<(), Box<dyn Error>> {
    let mut chosen = Vec::new();
    let mut log: Box<dyn Write> = Box::new(io::sink());
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        if argument == "--trials" {
            let path = arguments.next().ok_or("`--trials` needs a file")?;
            log = Box::new(File::create(&path).map_err(|error| format!("cannot write {path}: {error}"))?);
        } else {
            let names = Workload::ALL.map(Workload::name).join(", ");
            let workload = Workload::ALL.into_iter().find(|workload| workload.name() == argument);
            chosen.push(workload.ok_or(format!("`{argument}` is none of the workloads: {names}"))?);
        }
    }
    if chosen.is_empty() {
        chosen.extend(Workload::ALL);
    }

    for workload in chosen {
        let methods = [
            workloads::methods(workload),
            #[cfg(feature = "peers")]
            hyint_benches::peers::methods(workload),
        ];
        let methods: Vec<_> = methods.into_iter().flatten().collect();
        let trials = search(&methods, workload.expected());
        for Trial { method, tolerance, seconds, error } in &trials {
            let (error, fault) = error.as_ref().map_or_else(|fault| (f64::NAN, fault.as_str()), |&error| (error, ""));
            let (workload, side, name) = (workload.name(), method.side, &method.name);
            writeln!(log, "{workload}\t{side}\t{name}\t{tolerance:e}\t{seconds:e}\t{error:e}\t{fault}")?;
        }
        for side in methods.chunk_by(|a, b| a.side == b.side).map(|methods| methods[0].side) {
            for accuracy in ACCURACIES {
                let result = best(&trials, side, accuracy).map_or("not reached".to_owned(), |trial| {
                    format!("{:9.3} ms  {} at {:.0e}", trial.seconds * 1e3, trial.method.name, trial.tolerance)
                });
                writeln!(io::stdout(), "{:9}{side:23}{accuracy:<6.0e}{result}", workload.name())?;
            }
        }
    }
    Ok(())
}
