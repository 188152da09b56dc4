//! What `--periodic` and `--sensitivity` have found: tables for the report of a run, and columns for a sweep.

use std::ops::Range;
use std::prelude::rust_2024::*;
use std::{format, vec};

use hyint_core::support::Scalar;

use super::questions::{Analyst, Answer, Derivatives, Varied};
use super::subject::{End, Job};
use crate::report::digest::LISTED_JUMPS;
use crate::report::folding::{MAX_UNFOLDED, groups};
use crate::report::rows::{Cell, Column, Outline, Row};
use crate::report::{Listing, Report};
use crate::text::long;

/// Tuned: the most parameters in the table that has every component of a long list.
const LISTED_PARAMETERS: usize = 24;

/// The results of a job that have derivatives.
pub(super) struct Sheet<'a> {
    job: &'a Job,
    /// Each with its index among the cells, or none for the end time.
    results: Vec<(Column, Option<usize>)>,
    multipliers: usize,
    is_of_chart: bool,
}

/// A name for some neighbouring results or parameters.
type Group = (String, Range<usize>);

/// Each alone.
fn singly<'a>(names: impl Iterator<Item = &'a String>) -> Vec<Group> {
    names.enumerate().map(|(number, name)| (name.clone(), number..number + 1)).collect()
}

/// A table with a column for each group of parameters.
fn listing(title: &str, lead: [&str; 2], parameters: &[Group], rows: impl Iterator<Item = Vec<String>>) -> Listing {
    let names: Vec<_> = parameters.iter().map(|(name, _)| format!("d/d({name})")).collect();
    let header: Vec<_> = lead.into_iter().chain(names.iter().map(String::as_str)).collect();
    Listing::new(title, &header, 1..header.len(), rows)
}

impl<'a> Sheet<'a> {
    pub(super) fn new(analyst: &dyn Analyst, job: &'a Job, outline: &Outline) -> Self {
        let time = if job.question.period.is_some() { free_name("period", outline) } else { "t".to_owned() };
        let reals = outline.columns.iter().enumerate().filter(|(_, column)| column.is_real);
        let reals = reals.map(|(index, column)| (column.clone(), Some(index)));
        let time = analyst.may_end_by_jump(job).then_some((Column::plain(time, ""), None));
        Self {
            job,
            results: time.into_iter().chain(reals).collect(),
            multipliers: job.question.period.as_ref().map_or(0, |_| analyst.most_multipliers(job)),
            is_of_chart: outline.tracks.iter().any(|track| track.is_of_chart),
        }
    }

    /// Puts the sensitivities into the report of one run.
    pub(super) fn add_to(&self, report: &mut Report, Answer { row, derivatives, .. }: &Answer) {
        let Some((row, first)) = row.as_ref().zip(derivatives.first()) else { return };
        let varied = &self.job.question.parameters[..derivatives.len()];
        let (results, parameters) = (self.folded_results(), self.folded_parameters(varied));
        report.listings.push(self.table("Sensitivities", &results, &parameters, row, derivatives));
        if results.len() < self.results.len() || parameters.len() < varied.len() {
            let title = match varied.len() {
                ..=LISTED_PARAMETERS => "Sensitivities by component".to_owned(),
                _ => format!("Sensitivities by component, for the first {LISTED_PARAMETERS} parameters"),
            };
            let results = singly(self.results.iter().map(|(column, _)| &column.name));
            let parameters = singly(varied.iter().take(LISTED_PARAMETERS).map(|own| &own.name));
            let table = self.table(&title, &results, &parameters, row, derivatives);
            report.listings.push(Listing { is_in_summary: false, ..table });
        }

        let jumps = first.jumps.iter().enumerate().take(LISTED_JUMPS).map(|(number, &(t, event, _))| {
            let shifts = parameters.iter().map(|(_, group)| {
                let shifts = derivatives[group.clone()].iter().map(|own| Some(own.jumps.get(number)?.2));
                shifts.sum::<Option<f64>>().map_or(String::new(), long)
            });
            [event.to_owned(), long(t)].into_iter().chain(shifts).collect()
        });
        let title = match first.jumps.len() {
            ..=LISTED_JUMPS => "Sensitivities of the jump times".to_owned(),
            _ => format!("Sensitivities of the first {LISTED_JUMPS} jump times"),
        };
        let positions = first.jumps.iter().take(LISTED_JUMPS).map(|jump| jump.0).collect();
        report.listings.push(Listing { positions, ..listing(&title, ["jump", "t"], &parameters, jumps) });
    }

    /// A long list is its mean.
    fn folded_results(&self) -> Vec<Group> {
        let columns: Vec<_> = self.results.iter().map(|(column, _)| column.clone()).collect();
        let named = |group: Range<usize>| match &columns[group.clone()] {
            [column] => (column.name.clone(), group),
            list => (format!("mean({})", list[0].field), group),
        };
        groups(&columns).into_iter().map(named).collect()
    }

    /// The components of a long list are moved alike.
    fn folded_parameters(&self, varied: &[Varied]) -> Vec<Group> {
        let (mut groups, mut start) = (Vec::new(), 0);
        for same in varied.chunk_by(|a, b| a.list == b.list) {
            // A failure has cut a list short if the next parameter would have been in it.
            let next = self.job.question.parameters.get(start + same.len());
            let is_whole = next.is_none_or(|next| next.list != same[0].list);
            match same[0].list.clone().filter(|_| self.is_of_chart && is_whole && same.len() > MAX_UNFOLDED) {
                Some(list) => groups.push((list, start..start + same.len())),
                None => groups.extend((start..).zip(same).map(|(at, own)| (own.name.clone(), at..at + 1))),
            }
            start += same.len();
        }
        groups
    }

    /// For the mean of each group of results: its value, and the sum of its derivatives by each group of parameters.
    fn table(&self, title: &str, results: &[Group], parameters: &[Group], row: &Row, all: &[Derivatives]) -> Listing {
        let origin = if self.job.question.period.is_some() { self.job.span.start } else { 0.0 };
        let rows = results.iter().map(|(name, group)| {
            let mean = |t: f64, cells: &[Cell]| {
                let values = self.results[group.clone()].iter().map(|own| own.1.map_or(t, |index| cells[index].real()));
                values.sum::<f64>() / group.len() as f64
            };
            let derivatives =
                parameters.iter().map(|(_, group)| all[group.clone()].iter().map(|own| mean(own.t, &own.cells)).sum());
            let numbers = [mean(row.t - origin, &row.cells)].into_iter().chain(derivatives);
            [name.clone()].into_iter().chain(numbers.map(long)).collect()
        });
        listing(title, ["at the end", "value"], parameters, rows)
    }

    /// What a sweep has beyond the columns of its model.
    pub(super) fn columns(&self, outline: &Outline) -> Vec<Column> {
        let mut columns = Vec::new();
        if self.job.question.period.is_some() {
            let own = [
                ("period", "The period of the orbit."),
                ("stable", "Whether all Floquet multipliers lie inside the unit circle."),
                ("modulus", "The modulus of the largest Floquet multiplier."),
            ];
            columns.extend(own.map(|(name, doc)| Column::plain(free_name(name, outline), doc)));
        }
        for parameter in &self.job.question.parameters {
            let column = |(own, _): &(Column, _)| {
                let [name, field] = [&own.name, &own.field].map(|name| format!("d({name})/d({})", parameter.name));
                Column { name, field, is_of_chart: own.is_of_chart, ..Column::default() }
            };
            columns.extend(self.results.iter().map(column));
        }
        let parts = (0..self.multipliers).flat_map(|k| ["re", "im"].map(|part| format!("multiplier[{k}].{part}")));
        columns.extend(parts.map(|name| Column { is_detail: true, ..Column::plain(name, "") }));
        columns
    }

    /// A run of a sweep, with a cell for each of those columns.
    pub(super) fn end(&self, Answer { mut row, cycle, derivatives, failure }: Answer) -> End {
        let or_empty =
            |number: Option<f64>| number.map_or(Cell::Text(String::new()), |number| Cell::from(number + 0.0));
        if let Some(row) = &mut row {
            if let Some(cycle) = &cycle {
                let is_stable = Cell::Number(Scalar::Flag(cycle.is_stable));
                row.cells.extend(vec![cycle.period.into(), is_stable, cycle.growth().into()]);
            }
            for own in (0..self.job.question.parameters.len()).map(|parameter| derivatives.get(parameter)) {
                let derivative =
                    |index: Option<usize>| own.map(|own| index.map_or(own.t, |index| own.cells[index].real()));
                row.cells.extend(self.results.iter().map(|(_, index)| or_empty(derivative(*index))));
            }
            for own in (0..self.multipliers).map(|k| cycle.as_ref().and_then(|cycle| cycle.multipliers.get(k))) {
                row.cells.extend([own.map(|own| own.re), own.map(|own| own.im)].map(or_empty));
            }
        }
        End { row, cycle, failure }
    }
}

/// A name of ours gives way to one of the model's.
fn free_name(name: &str, outline: &Outline) -> String {
    let mut taken = outline.header().chain(outline.params.iter().chain(&outline.inputs).map(|own| own.name.clone()));
    if taken.any(|own| own == name) { format!("orbit.{name}") } else { name.to_owned() }
}
