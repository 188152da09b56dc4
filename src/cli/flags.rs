//! The flags, and what they ask for.

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::prelude::rust_2024::*;
use std::{format, vec};

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use hyint_core::support::DescribedEvent;

use super::edits::{Axis, Catalog, Edit, check_size};
use super::files::{check_apart, is_standard_output};
use super::questions::{Question, declared_name};
use super::shard::Shard;
use super::subject::{Job, Method, Subject};
use super::{Trouble, tell};
use crate::report::csv::check_grid;
use crate::report::rows::{Outline, Setting};
use crate::report::source::method;
use crate::text::{aligned, clipped, exact, quoted, short};

pub(super) struct Request {
    pub(super) job: Job,
    pub(super) input: Option<PathBuf>,
    pub(super) every: Option<f64>,
    pub(super) csv: Option<PathBuf>,
    pub(super) html: Option<PathBuf>,
    pub(super) svg: Option<PathBuf>,
    pub(super) graph: Option<PathBuf>,
    pub(super) axes: Vec<Axis>,
    pub(super) shard: Shard,
}

fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| "it must be a number, such as 0.5 or 2e-3".to_owned())
}

fn positive(text: &str) -> Result<f64, String> {
    Some(number(text)?).filter(|&value| value > 0.0).ok_or_else(|| "it must be greater than 0".to_owned())
}

fn tolerance(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|value| (f64::EPSILON..1.0).contains(value))
        .ok_or_else(|| "it is relative, and must lie between 1e-15 and 1".to_owned())
}

fn command(outline: &Outline, span: &Range<f64>, solver: &str) -> Command {
    let flag = |name: &'static str, value: &'static str, help: &str| {
        Arg::new(name).long(name).value_name(value).help(help.to_owned())
    };
    let real = |name, value, help: &str, parser: fn(&str) -> Result<f64, String>| {
        flag(name, value, help).value_parser(parser).allow_hyphen_values(true)
    };
    let file = |name, help| flag(name, "FILE", help).value_parser(value_parser!(PathBuf));
    let program = std::env::args_os()
        .next()
        .map(PathBuf::from)
        .and_then(|path| Some(path.file_stem()?.to_string_lossy().into_owned()));
    let about =
        format!("Simulates {} from t = {} to {} with {solver}.", outline.title, short(span.start), short(span.end));
    let lists =
        [fields("Parameters", &outline.params), fields("Inputs", &outline.inputs), fields("Events", &events(outline))];
    Command::new(program.unwrap_or_default())
        .no_binary_name(true)
        .args_override_self(true)
        .about(format!("{}\n\n{about}", clipped(outline.doc, 2000)).trim().to_owned())
        .after_help(lists.concat().trim().to_owned())
        .next_help_heading("The run")
        .args([
            real("until", "T", "The end time", number),
            flag("set", "NAME=VALUE", "Set a parameter, or hold an input at a value").action(ArgAction::Append),
            real("dt", "DT", "Run with Rk4 and this step", positive).conflicts_with("tolerance"),
            real("tolerance", "TOL", "Run with Auto and this tolerance", tolerance),
            file("input", "Read the inputs from a table with a time column"),
        ])
        .next_help_heading("Orbits and sensitivities")
        .args([
            flag(
                "periodic",
                "PERIOD|EVENT",
                "Find the periodic orbit; a period is written as 0.02, 1/50 or 2*pi/omega",
            )
            .allow_negative_numbers(true)
            .conflicts_with("until"),
            flag("sensitivity", "NAME", "Differentiate the results with respect to a parameter")
                .action(ArgAction::Append),
        ])
        .next_help_heading("Results (`-` is standard output)")
        .args([
            file("csv", "Write a table of the run"),
            real("every", "DT", "Give that table rows on an even grid", positive)
                .requires("csv")
                .conflicts_with("sweep"),
            file("html", "Write the report"),
            file("svg", "Write the plots"),
            file("graph", "Write the graph, as .svg, .dot or .mmd"),
        ])
        .next_help_heading("Many runs")
        .args([
            flag("sweep", "NAME=FROM..TO:COUNT", "Do a run for each value; several give a grid")
                .action(ArgAction::Append),
            flag("shard", "K/N|auto", "Do only every Nth run, from run K; {shard} in a FILE is K").requires("sweep"),
        ])
}

/// Those of a chart, with one line for a family.
fn events(outline: &Outline) -> Vec<Setting> {
    let event = |own: &DescribedEvent| Setting { name: declared_name(own), doc: own.named.doc, value: String::new() };
    outline.declared.iter().map(event).collect()
}

fn fields(heading: &str, settings: &[Setting]) -> String {
    let row = |own: &Setting| {
        let name = clipped(&own.name, 200);
        vec![if own.value.is_empty() { name } else { format!("{name} = {}", own.value) }, clipped(own.doc, 2000)]
    };
    let lines = aligned(&settings.iter().map(row).collect::<Vec<_>>(), &|_| false);
    let style = clap::builder::Styles::default().get_header().to_owned();
    if lines.is_empty() { String::new() } else { format!("{style}{heading}:{style:#}\n  {}\n\n", lines.join("\n  ")) }
}

pub(super) fn parse(subject: &dyn Subject, span: Range<f64>, args: Vec<OsString>) -> Result<Request, Trouble> {
    let outline = subject.model().outline(&[])?;
    let matches = command(&outline, &span, &method(subject.solver(Method::Own)))
        .try_get_matches_from(args)
        .map_err(Trouble::Usage)?;
    let (real, texts) =
        (|name| matches.get_one::<f64>(name).copied(), |name| matches.get_many::<String>(name).into_iter().flatten());
    let catalog = Catalog { subject, outline: &outline };
    let edits: Vec<_> = texts("set").map(|text| Edit::parse(text, &catalog)).collect::<Result<_, _>>()?;
    let words = |name| texts(name).map(String::as_str);
    let job = Job {
        span: span.start..real("until").unwrap_or(span.end),
        method: real("dt").map(Method::Rk4).or(real("tolerance").map(Method::Auto)).unwrap_or(Method::Own),
        question: Question::parse(words("periodic").next(), words("sensitivity"), &edits, &catalog)?,
        edits,
    };
    if job.span.end < job.span.start {
        return Err(format!(
            "the run would end at {}, before it starts at {}",
            exact(job.span.end),
            exact(job.span.start)
        )
        .into());
    }
    if let (Some(interval), None) = (real("every"), &job.question.period) {
        check_grid(interval, (job.span.start, job.span.end))?;
    }
    let mut axes: Vec<Axis> = Vec::new();
    for text in texts("sweep") {
        let axis = Axis::parse(text, &catalog)?;
        if axes.iter().any(|other| other.meets(axis.field, &axis.components)) {
            return Err(format!("{} is swept twice", quoted(&axis.name)).into());
        }
        if job.edits.iter().any(|edit| edit.sets(&axis)) {
            let help = "leave it out of `--set`; the other components of a vector are set one by one, as `p[0]=1`";
            return Err(format!("{} is both set and swept\nhelp: {help}", quoted(&axis.name)).into());
        }
        if matches.contains_id("input") && job.question.period.as_ref().is_some_and(|period| period.reads(&axis)) {
            return Err(format!(
                "the period changes with {}, but the table of `--input` is read for one period\n\
                 help: do a run with a table of its own for each period",
                quoted(&axis.name)
            )
            .into());
        }
        axes.push(axis);
        check_size(axes.iter().map(|axis| axis.count as f64).product())?;
    }
    let mut edited = job.edits.iter().map(|edit| edit.field).chain(axes.iter().map(|axis| axis.field));
    if let Some(input) = edited
        .find_map(|field| outline.inputs.get(field.checked_sub(outline.params.len())?))
        .filter(|_| matches.contains_id("input"))
    {
        return Err(format!(
            "the input {} is given a value, but `--input` sets the inputs\nhelp: give it a column there",
            quoted(&input.name)
        )
        .into());
    }

    let shard = texts("shard").next().map_or(Ok(Shard::WHOLE), |text| Shard::parse(text))?;
    let is_launched = shard.count > 1 && texts("shard").any(|text| text == "auto");
    let [input, csv, html, svg, graph] =
        ["input", "csv", "html", "svg", "graph"].map(|flag| file(&matches, flag, shard, is_launched));
    let request = Request {
        job,
        input: input?,
        every: real("every"),
        csv: csv?,
        html: html?,
        svg: svg?,
        graph: graph?,
        axes,
        shard,
    };
    check_apart(request.input.as_deref(), &request.outputs())?;
    if request.wants_only_graph() {
        let for_runs = ["until", "dt", "tolerance", "input", "periodic", "sensitivity", "sweep"];
        for flag in for_runs.into_iter().filter(|flag| matches.contains_id(flag)) {
            tell("note", &format!("`--{flag}` has no effect, since nothing is run if the graph is the only file"));
        }
    }
    Ok(request)
}

/// The path that a flag gives. Where one command `is_launched` many times, each needs its own files.
fn file(matches: &ArgMatches, flag: &str, shard: Shard, is_launched: bool) -> Result<Option<PathBuf>, String> {
    let Some(path) = matches.get_one::<PathBuf>(flag) else { return Ok(None) };
    match path.to_str().filter(|text| text.contains("{shard}")) {
        Some(text) => Ok(Some(text.replace("{shard}", &shard.index.to_string()).into())),
        None if is_launched
            && !matches!(flag, "input" | "graph")
            && !is_standard_output(path)
            && !path.starts_with("/dev") =>
        {
            Err(format!(
                "all {} shards would write the same file for `--{flag}`\n\
                 help: put `{{shard}}` in its name, as in `part-{{shard}}.{flag}`",
                shard.count
            ))
        }
        None => Ok(Some(path.clone())),
    }
}

impl Request {
    pub(super) fn wants_only_graph(&self) -> bool {
        self.graph.is_some() && self.outputs().len() == 1
    }

    /// Each file to write, with its flag.
    pub(super) fn outputs(&self) -> Vec<(&'static str, &Path)> {
        let all = [("csv", &self.csv), ("html", &self.html), ("svg", &self.svg), ("graph", &self.graph)];
        all.into_iter().filter_map(|(flag, path)| Some((flag, path.as_deref()?))).collect()
    }
}
