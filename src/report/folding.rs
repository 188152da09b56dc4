//! Shows a chart's long lists and its families as one thing each. Only a CSV file has all their members.

use std::format;
use std::ops::Range;
use std::prelude::rust_2024::*;

use hyint_core::support::Scalar;

use super::rows::{Cell, Column, Row};
use super::tracks::{Track, placed};

/// Tuned: the longest list whose components are shown one by one. A plot has as many colours.
pub(crate) const MAX_UNFOLDED: usize = 8;

/// The columns that are shown as one thing: each alone, or all of a long list.
pub(crate) fn groups(columns: &[Column]) -> Vec<Range<usize>> {
    let (mut groups, mut start) = (Vec::new(), 0);
    for field in columns.chunk_by(|a, b| a.field == b.field) {
        let width = if field[0].is_of_chart && field.len() > MAX_UNFOLDED { field.len() } else { 1 };
        groups.extend((start..start + field.len()).step_by(width).map(|first| first..first + width));
        start += field.len();
    }
    groups
}

/// The least of some numbers, their mean and the greatest. All are NaN if one of the numbers is.
pub(crate) fn spread(cells: &[Cell]) -> [f64; 3] {
    let (mut least, mut mean, mut greatest) = (f64::INFINITY, 0.0, f64::NEG_INFINITY);
    for value in cells.iter().map(Cell::real) {
        if value.is_nan() {
            return [value; 3];
        }
        (least, mean, greatest) = (least.min(value), mean + value / cells.len() as f64, greatest.max(value));
    }
    [least, if least == greatest { least } else { mean }, greatest]
}

/// The name of a family and the member, if an automaton's event is one such as `high[3]`.
pub(crate) fn member_of(event: &str) -> Option<(&str, usize)> {
    let (family, member) = event.strip_suffix(']')?.rsplit_once('[')?;
    Some((family, member.parse().ok()?))
}

/// Something that is read off each row, for a plot or a table.
#[derive(Clone)]
pub(super) struct Gauge {
    pub(super) column: Column,
    measure: Measure,
}

#[derive(Clone)]
enum Measure {
    Cell(usize),
    /// One of the three numbers of the `spread` of some cells.
    Spread(Range<usize>, usize),
    /// How many of some members are in a state.
    Count(Range<usize>, &'static str),
}

impl Gauge {
    /// The number of members in each state of each family, and then the columns, with three for a long list.
    pub(super) fn all(tracks: &[Track], columns: &[Column]) -> Vec<Self> {
        let mut gauges = Vec::new();
        for (track, members) in placed(tracks).filter(|(track, _)| track.members.is_some()) {
            gauges.extend(track.states.iter().map(|&state| {
                let family = Column::plain(track.name.clone(), "Members in each state.");
                let column = Column { name: format!("{}.{state}", track.owner()), ..family };
                Self { column, measure: Measure::Count(members.clone(), state) }
            }));
        }
        for group in groups(columns) {
            match group.len() {
                1 => gauges.push(Self::of_cell(columns, group.start)),
                _ => gauges.extend([0, 1, 2].map(|part| Self::of_list(columns, group.clone(), part))),
            }
        }
        gauges
    }

    pub(super) fn of_cell(columns: &[Column], index: usize) -> Self {
        Self { column: columns[index].clone(), measure: Measure::Cell(index) }
    }

    pub(super) fn mean(columns: &[Column], list: Range<usize>) -> Self {
        Self::of_list(columns, list, 1)
    }

    fn of_list(columns: &[Column], list: Range<usize>, part: usize) -> Self {
        let first = &columns[list.start];
        let name = format!("{}({})", ["min", "mean", "max"][part], first.field);
        let column = Column { name, flows: first.flows && part == 1, ..first.clone() };
        Self { column, measure: Measure::Spread(list, part) }
    }

    /// Whether it tells of a list or a family, together with the others of its field.
    pub(super) fn is_folded(&self) -> bool {
        !matches!(self.measure, Measure::Cell(_))
    }

    pub(super) fn cell(&self, row: &Row) -> Cell {
        match &self.measure {
            Measure::Cell(index) => row.cells[*index].clone(),
            Measure::Spread(list, part) => spread(&row.cells[list.clone()])[*part].into(),
            Measure::Count(members, state) => {
                let count = row.states[members.clone()].iter().filter(|(own, _)| own == state).count();
                Cell::Number(Scalar::Whole(count as i128))
            }
        }
    }

    #[inline]
    pub(super) fn real(&self, row: &Row) -> f64 {
        if let Measure::Cell(index) = self.measure { row.cells[index].real() } else { self.cell(row).real() }
    }
}
