//! What `--periodic` and `--sensitivity` have found: tables for the report of a run, and columns for a sweep.

use std::prelude::rust_2024::*;
use std::{format, vec};

use hyint_core::support::Scalar;

use super::questions::{Analyst, Answer};
use super::subject::{End, Job};
use crate::report::digest::LISTED_JUMPS;
use crate::report::rows::{Cell, Column, Outline};
use crate::report::{Listing, Report};
use crate::text::long;

/// The results of a job that have derivatives.
pub(super) struct Sheet<'a> {
    job: &'a Job,
    /// The name of each, and its index among the cells, or none for the end time.
    results: Vec<(String, Option<usize>)>,
    multipliers: usize,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(analyst: &dyn Analyst, job: &'a Job, outline: &Outline) -> Self {
        let time = if job.question.period.is_some() { free_name("period", outline) } else { "t".to_owned() };
        let reals = outline.columns.iter().enumerate().filter(|(_, column)| column.is_real);
        let reals = reals.map(|(index, column)| (column.name.clone(), Some(index)));
        let results = analyst.may_end_by_jump(job).then_some((time, None)).into_iter().chain(reals).collect();
        Self { job, results, multipliers: job.question.period.as_ref().map_or(0, |_| analyst.most_multipliers(job)) }
    }

    /// Puts the sensitivities into the report of one run.
    pub(super) fn add_to(&self, report: &mut Report, Answer { row, derivatives, .. }: &Answer) {
        let Some((row, first)) = row.as_ref().zip(derivatives.first()) else { return };
        let names = self.job.question.parameters.iter().take(derivatives.len());
        let names: Vec<_> = names.map(|parameter| format!("d/d({})", parameter.name)).collect();
        let header =
            |lead: &[&'static str]| lead.iter().copied().chain(names.iter().map(String::as_str)).collect::<Vec<_>>();

        let origin = if self.job.question.period.is_some() { self.job.span.start } else { 0.0 };
        let results = self.results.iter().map(|(name, index)| {
            let value = index.map_or(row.t - origin, |index| row.cells[index].real());
            let derivatives = derivatives.iter().map(|own| index.map_or(own.t, |index| own.cells[index].real()));
            [name.clone()].into_iter().chain([value].into_iter().chain(derivatives).map(long)).collect()
        });
        let results = Listing::new("Sensitivities", &header(&["at the end", "value"]), 1..2 + names.len(), results);

        let jumps = first.jumps.iter().enumerate().take(LISTED_JUMPS).map(|(number, &(t, event, _))| {
            let shifts = derivatives.iter().map(|own| own.jumps.get(number).map_or(String::new(), |jump| long(jump.2)));
            [event.to_owned(), long(t)].into_iter().chain(shifts).collect()
        });
        let title = match first.jumps.len() {
            ..=LISTED_JUMPS => "Sensitivities of the jump times".to_owned(),
            _ => format!("Sensitivities of the first {LISTED_JUMPS} jump times"),
        };
        let mut jumps = Listing::new(&title, &header(&["jump", "t"]), 1..2 + names.len(), jumps);
        jumps.positions = first.jumps.iter().take(LISTED_JUMPS).map(|jump| jump.0).collect();
        report.listings.extend([results, jumps]);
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
            let column = |(name, _): &(String, _)| Column::plain(format!("d({name})/d({})", parameter.name), "");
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
