//! Reads the rows under a header, and checks them.

use std::ops::Range;
use std::prelude::rust_2024::*;
use std::{format, vec};

use csv::StringRecord;
use hyint_core::support::not_after;

use super::header::{Found, Header, bare, records};
use super::numbers::{Habits, Mark, Spelling, is_date, parse, parse_flag};
use super::{Fault, Kind, Wanted, units};
use crate::text::{exact, quoted};

/// The cells of the time and of the wanted columns.
#[derive(Default)]
pub(crate) struct Grid {
    width: usize,
    /// Row by row, each with its time first. For text, the number is its place among the texts.
    numbers: Vec<f64>,
    texts: Vec<String>,
    /// Where each row begins in the text, and its line.
    starts: Vec<(usize, usize)>,
    /// Whether each wanted column is there.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(crate) is_found: Vec<bool>,
    pub(crate) notes: Vec<String>,
}

impl Grid {
    pub(super) fn len(&self) -> usize {
        self.starts.len()
    }

    pub(super) fn time(&self, row: usize) -> f64 {
        self.numbers[row * self.width]
    }

    pub(super) fn number(&self, row: usize, column: usize) -> f64 {
        self.numbers[row * self.width + 1 + column]
    }

    pub(super) fn text(&self, row: usize, column: usize) -> &str {
        &self.texts[self.number(row, column) as usize]
    }

    pub(super) fn line(&self, row: usize) -> usize {
        self.starts[row].1
    }

    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = (f64, f64)> {
        (0..self.len()).map(move |row| (self.time(row), self.number(row, column)))
    }

    fn fault<T>(&self, row: usize, cause: String) -> Result<T, Fault> {
        Err((Some(self.starts[row].0), cause))
    }
}

/// How many lines end in a text that does not stop in the middle of a line end.
pub(super) fn line_ends(text: &str) -> usize {
    let bytes = text.as_bytes();
    (0..bytes.len()).filter(|&i| bytes[i] == b'\n' || bytes[i] == b'\r' && bytes.get(i + 1) != Some(&b'\n')).count()
}

pub(super) fn read(text: &str, header: Header, wanted: &[Wanted], span: Range<f64>) -> Result<Grid, Fault> {
    let kinds: Vec<Kind> = [Kind::Number].into_iter().chain(wanted.iter().map(|own| own.kind)).collect();
    let mut columns: Vec<Option<Found>> =
        [Some(header.time.clone())].into_iter().chain(header.columns.iter().cloned()).collect();
    let mut grid = Grid {
        width: columns.len(),
        is_found: header.columns.iter().map(Option::is_some).collect(),
        ..Grid::default()
    };
    let (mut habits, mut of_table, mut doubts) = (vec![Habits::default(); grid.width], Habits::default(), Vec::new());
    let (mut reader, mut record) = (records(&text.as_bytes()[header.end..], header.delimiter), StringRecord::new());
    let (mut start, mut line, mut unit_place) = (0, 1, header.start);
    loop {
        let rest = text[header.end + reader.position().byte() as usize..].trim_start_matches(['\r', '\n']);
        line += line_ends(&text[start..text.len() - rest.len()]);
        start = text.len() - rest.len();
        let fault = |cause: String| (Some(start), cause);
        if !reader.read_record(&mut record).map_err(|error| fault(error.to_string()))? {
            break;
        }
        let (row, cell) = (&text[start..header.end + reader.position().byte() as usize], |place: usize| {
            bare(record.get(place).unwrap_or_default())
        });
        if row.contains('"') && swallows_rows(row, header.delimiter, header.width) {
            return Err(fault(
                "a quote opens here and runs on over further rows\nhelp: close it, or remove it".to_owned(),
            ));
        }
        let is_comment = cell(0).starts_with('#')
            && columns.iter().flatten().any(|found| parse(cell(found.place)).is_none())
            && !is_error_value(cell(0));
        if is_comment
            || rest.starts_with("//")
            || rest.starts_with("```")
            || record.iter().all(|cell| bare(cell).is_empty())
        {
            continue;
        }
        let unit = |place: usize| cell(place).trim_matches(['[', ']', '(', ')']).trim();
        let is_wordy = || {
            record.iter().all(|cell| {
                !bare(cell).starts_with(|c: char| c.is_numeric() || "+.,".contains(c)) && parse(bare(cell)).is_none()
            })
        };
        if grid.len() == 0 && unit_place == header.start && is_wordy() {
            columns
                .iter_mut()
                .flatten()
                .filter(|found| found.unit.is_empty())
                .for_each(|found| found.unit = unit(found.place).to_owned());
            unit_place = start;
            continue;
        }
        if (header.width..record.len()).any(|place| !cell(place).is_empty()) {
            let help = if header.delimiter == b',' {
                "with decimal commas, save the table with semicolons"
            } else {
                "give each column a name"
            };
            return Err(fault(format!(
                "the row has {} cells, and the header {}, so it is ambiguous\nhelp: {help}",
                record.len(),
                header.width
            )));
        }
        for (column, (found, kind)) in columns.iter().zip(&kinds).enumerate() {
            let parsed = match (found, kind) {
                (None, _) => Some((0.0, Spelling::Whole)),
                (Some(found), Kind::Number) => parse(cell(found.place)),
                (Some(found), Kind::Flag) => parse_flag(cell(found.place)),
                (Some(found), Kind::Text) => {
                    grid.texts.push(cell(found.place).to_owned());
                    Some(((grid.texts.len() - 1) as f64, Spelling::Whole))
                }
            };
            let Some((value, spelling)) = parsed else {
                return Err(fault(
                    found
                        .as_ref()
                        .map(|found| no_number(cell(found.place), &found.name, column == 0))
                        .unwrap_or_default(),
                ));
            };
            if let Spelling::Doubtful(mark) = spelling {
                doubts.push((grid.numbers.len(), mark));
            }
            habits[column].note(spelling);
            of_table.note(spelling);
            grid.numbers.push(value);
        }
        // Other columns may be all that shows which mark is the decimal one.
        if of_table.is_silent() && !doubts.is_empty() && grid.len() < 1000 {
            record.iter().filter_map(|cell| parse(bare(cell))).for_each(|(_, spelling)| of_table.note(spelling));
        }
        grid.starts.push((start, line));
    }
    if grid.len() == 0 {
        return Err((Some(header.start), "there are no rows under the header".to_owned()));
    }
    for (place, mark) in doubts {
        let (own, is_usual) = (habits[place % grid.width], header.delimiter == b',' && mark == Mark::Point);
        let habits = if own.is_silent() { of_table } else { own };
        match habits.is_decimal(mark).or((is_usual && habits.is_silent()).then_some(true)) {
            Some(true) => {}
            Some(false) => grid.numbers[place] = (grid.numbers[place] * 1000.0).round(),
            None => return grid.fault(place / grid.width, doubtful(grid.numbers[place], mark)),
        }
    }
    apply_units(&mut grid, &columns, wanted).map_err(|cause| (Some(unit_place), cause))?;
    check_times(&grid, span)?;
    Ok(grid)
}

/// Whether a quoted cell has a further line that is as wide as a row, and begins as one does.
fn swallows_rows(row: &str, delimiter: u8, width: usize) -> bool {
    let is_row = |line: &str| {
        line.split(delimiter as char).count() >= width
            && line.split(delimiter as char).filter(|cell| parse(bare(cell)).is_some()).count() > 1
    };
    row.split(['\r', '\n']).skip(1).any(is_row)
}

/// What a spreadsheet writes for a formula that has failed.
fn is_error_value(cell: &str) -> bool {
    cell.len() > 2
        && cell.len() < 12
        && cell[1..].chars().all(|c| c.is_uppercase() || "/0!?".contains(c))
        && cell.contains(['/', '!', '?'])
}

fn no_number(cell: &str, column: &str, is_time: bool) -> String {
    let (shown, column) = (quoted(cell), quoted(column));
    if cell.is_empty() {
        format!("the cell in column {column} is empty\nhelp: fill it in, or remove the row")
    } else if is_time && is_date(cell) {
        format!(
            "the time {shown} in column {column} is a date or a time of day\nhelp: give the time that has passed, as a number of seconds"
        )
    } else {
        format!(
            "{shown} in column {column} is not a finite number\nhelp: a cell holds a number alone; a unit belongs in the header"
        )
    }
}

fn doubtful(value: f64, mark: Mark) -> String {
    let (sign, whole) = (if mark == Mark::Point { "." } else { "," }, (value * 1000.0).round());
    let cell = format!("{value:.3}").replace('.', sign);
    format!("`{cell}` is ambiguous: it may be {value} or {whole}\nhelp: write `{cell}0` or `{whole}`")
}

fn apply_units(grid: &mut Grid, columns: &[Option<Found>], wanted: &[Wanted]) -> Result<(), String> {
    for (found, own) in columns[1..].iter().zip(wanted).filter_map(|(found, own)| Some((found.as_ref()?, own))) {
        if units::is_scaled(&found.unit) && !units::is_named_in(&found.unit, own.doc) {
            let (unit, name) = (quoted(&found.unit), &own.name);
            return Err(format!(
                "column {} is in {unit}, and nothing says that `{name}` is\n\
                 help: give the numbers in the model's unit, and take {unit} out of the header; or name it in the input's doc comment",
                quoted(&found.name)
            ));
        }
    }
    let unit = columns[0].as_ref().map_or("", |time| &time.unit);
    let Some((multiplier, divisor)) = units::seconds(unit) else {
        let known = "d, h, min, s, ms, µs, ns or ps";
        return Err(format!(
            "the unit {} of the time is not known\nhelp: use {known}, or none for the model's own",
            quoted(unit)
        ));
    };
    if multiplier != divisor {
        grid.numbers.iter_mut().step_by(grid.width).for_each(|t| *t = *t * multiplier / divisor);
        let unit = quoted(unit);
        grid.notes.push(format!(
            "times in {unit} are converted to seconds; if the model counts in {unit}, take the unit out of the header"
        ));
    }
    Ok(())
}

fn check_times(grid: &Grid, span: Range<f64>) -> Result<(), Fault> {
    let (last, time) = (grid.len() - 1, |row: usize| exact(grid.time(row)));
    if let Some(row) = (0..=last).find(|&row| !grid.time(row).is_finite()) {
        return grid.fault(row, "the time is too large for an `f64`".to_owned());
    }
    if let Some(row) = (1..=last).find(|&row| grid.time(row) < grid.time(row - 1)) {
        return grid.fault(
            row,
            format!("the time goes back, from {} to {}\nhelp: sort the rows by time", time(row - 1), time(row)),
        );
    }
    if !not_after(grid.time(0), span.start) {
        let cause =
            format!("the table begins at t = {}, after the run, which begins at {}", time(0), exact(span.start));
        return grid.fault(0, cause + "\nhelp: add a row for the start, or count the time from there");
    }
    if !not_after(span.end, grid.time(last)) {
        let cause = format!("the table ends at t = {}, before the run, which ends at {}", time(last), exact(span.end));
        return grid.fault(last, cause + "\nhelp: add rows, or end the run sooner");
    }
    Ok(())
}
