//! Condenses a sweep into a report: each result against the first parameter, with a curve for each value of the others.

use std::prelude::rust_2024::*;
use std::{format, vec};

use super::chart::{Chart, Curve, MAX_COLUMNS, MAX_POINTS, Panel, color, note_on_columns};
use super::cycle::Cycle;
use super::folding::Gauge;
use super::rows::{Cell, Column, Outline, Row};
use super::thinning::Thinner;
use super::tracks::{ALL, placed};
use super::{Listing, Report};
use crate::SimulationError;
use crate::text::{counted, short};

/// Tuned: with more, all runs are dots of one colour.
const MAX_CURVES: u64 = 32;
/// Tuned: how much of a sweep a report lists and marks.
const LISTED_RUNS: usize = 200;
const LISTED_COLUMNS: usize = 24;
const MARKED_FAILURES: usize = 1000;
/// Tuned: a summary lists each run if there are no more runs and columns than these.
const SUMMARY_SIZE: (u64, usize) = (30, 14);
/// Tuned: a curve of more points is drawn without dots.
const MAX_DOTS: usize = 100;
const NO_ORBIT: &str = "not found";

/// What a sweep varies.
pub(crate) struct Axes {
    pub(crate) names: Vec<String>,
    /// How many combinations all but the first have.
    pub(crate) curves: u64,
}

pub struct SweptRun {
    pub(crate) number: u64,
    /// One for each axis.
    pub(crate) values: Vec<Cell>,
    /// Where it ended, if it began.
    pub(crate) row: Option<Row>,
    pub(crate) cycle: Option<Cycle>,
    pub(crate) failure: Option<Failure>,
}

#[derive(Clone)]
pub struct Failure {
    /// The message without its advice.
    pub(crate) line: String,
    pub(crate) message: String,
    pub(crate) error: Option<SimulationError>,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { line: message.lines().next().unwrap_or_default().to_owned(), message, error: None }
    }
}

impl From<SimulationError> for Failure {
    fn from(error: SimulationError) -> Self {
        let failure = error.to_string().into();
        Self { error: Some(error), ..failure }
    }
}

/// A column of numbers over all runs.
struct Outcome {
    /// None for the number of jumps.
    gauge: Option<Gauge>,
    column: Column,
    curves: Vec<Thinner>,
    /// The least and the greatest value, and where they are.
    extremes: [Option<(f64, Vec<Cell>)>; 2],
}

/// Neighbouring runs on one curve whose orbits are alike.
struct Regime {
    curve: usize,
    verdict: &'static str,
    from: f64,
    to: f64,
}

pub(crate) struct SweepDigest {
    outline: Outline,
    axes: Axes,
    outcomes: Vec<Outcome>,
    /// What is listed of a run after its states.
    gauges: Vec<Gauge>,
    /// The values of the further axes on each curve.
    curves: Vec<Vec<Cell>>,
    chart: Chart,
    runs: Listing,
    failures: Listing,
    failure: Option<Failure>,
    regimes: Vec<Regime>,
    count: u64,
    failed: u64,
}

impl SweepDigest {
    pub(crate) fn new(mut outline: Outline, axes: Axes) -> Self {
        let mut gauges = Gauge::all(&outline.tracks, &outline.columns);
        gauges.retain(|gauge| !gauge.column.is_detail);
        let numbers = gauges.iter().filter(|gauge| !gauge.column.is_text);
        let mut columns: Vec<_> = numbers.map(|gauge| (Some(gauge.clone()), gauge.column.clone())).collect();
        let notes = note_on_columns(columns.len()).into_iter().collect();
        columns.truncate(MAX_COLUMNS);
        columns.push((None, Column::plain("j".to_owned(), "The number of jumps.")));
        let curves = if axes.curves > MAX_CURVES { 1 } else { axes.curves.max(1) as usize };
        let curves = vec![Thinner::new(MAX_POINTS / (curves * columns.len())); curves];
        let outcome = |(gauge, column)| Outcome { gauge, column, curves: curves.clone(), extremes: [None, None] };

        let listed = Outline {
            tracks: outline.tracks.iter().filter(|track| track.members.is_none()).cloned().collect(),
            columns: gauges.iter().map(|gauge| gauge.column.clone()).collect(),
            ..Outline::default()
        };
        let header = listed.sweep_header(&axes.names);
        let header: Vec<&str> = header[..header.len() - 1].iter().take(LISTED_COLUMNS).map(String::as_str).collect();
        let of_failures: Vec<&str> = header.iter().copied().take(1 + axes.names.len()).chain(["error"]).collect();
        for setting in outline.params.iter_mut().chain(&mut outline.inputs) {
            let whole = [setting.name.clone(), format!("{}{ALL}", setting.name), format!("mean({})", setting.name)];
            if whole.iter().any(|name| axes.names.contains(name)) {
                setting.value = "swept".to_owned();
            }
        }
        let axis = axes.names.first().cloned().unwrap_or_else(|| "run".to_owned());
        Self {
            outcomes: columns.into_iter().map(outcome).collect(),
            gauges,
            curves: Vec::new(),
            chart: Chart { axis, span: (f64::INFINITY, f64::NEG_INFINITY), notes, ..Chart::default() },
            runs: Listing::new("Runs", &header, 0..header.len(), []),
            failures: Listing::new("Failed runs", &of_failures, 0..of_failures.len() - 1, []),
            failure: None,
            regimes: Vec::new(),
            count: 0,
            failed: 0,
            outline,
            axes,
        }
    }

    pub(crate) fn take(&mut self, run: &SweptRun) {
        let x = match run.values.first() {
            Some(Cell::Number(value)) => value.real(),
            _ => {
                "run".clone_into(&mut self.chart.axis);
                run.number as f64
            }
        };
        self.list(run, x);
        if !x.is_finite() {
            return;
        }
        self.chart.span = (self.chart.span.0.min(x), self.chart.span.1.max(x));
        if run.failure.is_some() && self.chart.failures.len() < MARKED_FAILURES {
            self.chart.failures.push(x);
        }
        let others = run.values.get(1..).filter(|_| self.axes.curves <= MAX_CURVES).unwrap_or_default();
        let curve = self.curves.iter().position(|values| values == others).unwrap_or_else(|| {
            self.curves.push(others.to_vec());
            self.curves.len() - 1
        });
        run.cycle.iter().for_each(|cycle| self.chart.circle.take(cycle, x));
        let verdict = run.cycle.as_ref().map_or(NO_ORBIT, Cycle::verdict);
        let is_full = self.regimes.len() > MARKED_FAILURES || self.axes.curves > MAX_CURVES;
        match self.regimes.iter_mut().rfind(|regime| regime.curve == curve) {
            _ if is_full => {}
            Some(last) if last.verdict == verdict => last.to = x,
            _ => self.regimes.push(Regime { curve, verdict, from: x, to: x }),
        }
        // The values at which a run failed are no results.
        let row = run.row.as_ref().filter(|_| run.failure.is_none());
        for Outcome { gauge, curves, extremes, .. } in &mut self.outcomes {
            let y = row.map_or(f64::NAN, |row| gauge.as_ref().map_or(row.j as f64, |gauge| gauge.real(row)));
            curves.get_mut(curve).into_iter().for_each(|curve| curve.push([x, y]));
            for (extreme, sign) in extremes.iter_mut().zip([-1.0, 1.0]) {
                if !y.is_nan() && extreme.as_ref().is_none_or(|(best, _)| sign * y > sign * best) {
                    *extreme = Some((y, run.values.clone()));
                }
            }
        }
    }

    fn list(&mut self, run: &SweptRun, x: f64) {
        self.count += 1;
        let lead = || [run.number.to_string()].into_iter().chain(run.values.iter().map(Cell::short));
        if self.runs.positions.len() < LISTED_RUNS {
            let results = run.row.iter().filter(|_| run.failure.is_none()).flat_map(|row| {
                let tracks = placed(&self.outline.tracks).filter(|(track, _)| track.members.is_none());
                let states = tracks.map(|(_, place)| row.states[place.start].0.to_owned());
                let cells = self.gauges.iter().map(|gauge| gauge.cell(row).short());
                [short(row.t), row.j.to_string()].into_iter().chain(states).chain(cells)
            });
            let failed = run.failure.iter().map(|_| "failed".to_owned());
            self.runs.rows.push(lead().chain(results).chain(failed).take(self.runs.rows[0].len()).collect());
            self.runs.positions.push(x);
        }
        if let Some(failure) = &run.failure {
            self.failed += 1;
            self.failure.get_or_insert_with(|| failure.clone());
            if self.failures.positions.len() < LISTED_RUNS {
                self.failures.rows.push(lead().chain([failure.line.clone()]).collect());
                self.failures.positions.push(x);
            }
        }
    }

    pub(crate) fn finish(mut self) -> Report {
        let names = &self.axes.names;
        let label = |names: &[String], values: &[Cell]| {
            names
                .iter()
                .zip(values)
                .map(|(name, value)| format!("{name} = {}", value.short()))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let ranges = self.outcomes.iter().filter_map(|Outcome { column, extremes: [least, greatest], .. }| {
            let ((least, low), (greatest, high)) = (least.as_ref()?, greatest.as_ref()?);
            Some(vec![column.name.clone(), short(*least), short(*greatest), label(names, low), label(names, high)])
        });
        let mut ranges =
            Listing::new("Ranges", &["at the end", "minimum", "maximum", "minimum at", "maximum at"], 1..3, ranges);
        let has_orbits = self.regimes.iter().any(|regime| regime.verdict != NO_ORBIT);
        self.regimes.sort_by_key(|regime| regime.curve);
        let regimes = self.regimes.iter().filter(|_| has_orbits);
        let regimes = regimes.map(|&Regime { curve, verdict, from, to }| {
            vec![
                short(from),
                short(to),
                verdict.to_owned(),
                label(names.get(1..).unwrap_or_default(), &self.curves[curve]),
            ]
        });
        let stability =
            Listing::new("Stability", &[&format!("from {}", self.chart.axis), "to", "the orbit is", ""], 0..2, regimes);
        self.runs.is_in_summary = self.count <= SUMMARY_SIZE.0 && self.runs.rows[0].len() <= SUMMARY_SIZE.1;
        ranges.is_in_summary = !self.runs.is_in_summary;
        for (listing, count) in [(&mut self.runs, self.count), (&mut self.failures, self.failed)] {
            if count > LISTED_RUNS as u64 {
                listing.title = format!("The first {LISTED_RUNS} {}", listing.title.to_lowercase());
            }
        }

        if self.outcomes.iter().flat_map(|outcome| &outcome.curves).any(|curve| curve.envelope().is_some()) {
            self.chart
                .notes
                .push("Of runs that lie close together, only the highest and the lowest are plotted.".to_owned());
        }
        let count = self.curves.len();
        // With one curve for each, the outcomes of a list or a family share a panel.
        let is_shared = |own: &Outcome| count == 1 && own.gauge.as_ref().is_some_and(Gauge::is_folded);
        let panels = self.outcomes.chunk_by(|a, b| is_shared(a) && is_shared(b) && a.column.field == b.column.field);
        self.chart.panels.extend(panels.enumerate().map(|(number, outcomes)| {
            let all =
                outcomes.iter().flat_map(|own| own.curves.iter().zip(&self.curves).map(move |curve| (own, curve)));
            let curves = all.enumerate().map(|(index, (outcome, (thinner, values)))| {
                let (points, has_line) = (thinner.clone().finish(), self.axes.curves <= MAX_CURVES);
                let is_by_outcome = values.is_empty() || outcomes.len() > 1;
                Curve {
                    name: if is_by_outcome { outcome.column.name.clone() } else { label(&names[1..], values) },
                    color: match count * outcomes.len() {
                        1 => color(number, 1),
                        count => color(index, count),
                    },
                    has_dots: !has_line || points.len() <= MAX_DOTS,
                    has_line,
                    points,
                }
            });
            let Column { name, field, doc, .. } = &outcomes[0].column;
            Panel { curves: curves.collect(), name: if outcomes.len() > 1 { field } else { name }.clone(), doc }
        }));
        let failed = if self.failed > 0 { format!(", of which {} failed", self.failed) } else { String::new() };
        Report {
            outline: self.outline,
            ending: format!("swept in {}{failed}", counted(self.count, "run")),
            failure: self.failure,
            listings: vec![stability, ranges, self.runs, self.failures],
            chart: self.chart,
        }
    }
}
