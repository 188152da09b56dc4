//! A run without its types: named columns, and rows that come in chunks. All that writes or draws reads only this.

use std::collections::BTreeSet;
use std::format;
use std::prelude::rust_2024::*;

use hyint_core::support::{DescribedEvent, Named, Scalar, Shown};

use super::Graph;
use super::cycle::Cycle;
use super::folding::{MAX_UNFOLDED, spread};
use super::tracks::{Phase, Track};
use crate::text::{clipped, exact, short};
use crate::{SimulationError, Statistics, Stop};

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Number(Scalar),
    Text(String),
}

impl Cell {
    /// NaN for text.
    pub fn real(&self) -> f64 {
        if let Self::Number(number) = self { number.real() } else { f64::NAN }
    }

    pub fn shown(&self, real: fn(f64) -> String) -> String {
        match self {
            Self::Number(Scalar::Real(value)) => real(*value),
            Self::Number(Scalar::Whole(value)) => value.to_string(),
            Self::Number(Scalar::Flag(value)) => value.to_string(),
            Self::Text(text) => clipped(text, 200),
        }
    }

    pub fn short(&self) -> String {
        self.shown(short)
    }
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Self::Number(Scalar::Real(value))
    }
}

/// Appends a field's cells. Text is slow to make, and so is left empty unless it is wanted.
pub fn push_cells(cells: &mut Vec<Cell>, field: Shown, wants_text: bool) {
    match field {
        Shown::Numbers(numbers) => {
            cells.extend((0..numbers.components().unwrap_or(1)).map(|i| Cell::Number(numbers.get(i))))
        }
        Shown::Display(value) if wants_text => cells.push(Cell::Text(value.to_string())),
        Shown::Debug(value) if wants_text => cells.push(Cell::Text(format!("{value:?}"))),
        _ => cells.push(Cell::Text(String::new())),
    }
}

/// Visits the fields of one of a model's structs.
pub type Show<'a> = &'a dyn Fn(&mut dyn FnMut(Shown));

#[derive(Clone, Default)]
pub struct Column {
    pub name: String,
    /// The name without a component. The columns of a field share a plot.
    pub field: String,
    pub doc: &'static str,
    pub is_text: bool,
    /// Whether it holds numbers that are not whole.
    pub is_real: bool,
    /// Whether only a CSV file has it. Such columns come last.
    pub is_detail: bool,
    /// Whether it is integrated, or comes from a block that integrates. A phase plot shows those first.
    pub flows: bool,
    /// Only the long lists of a chart are folded.
    pub is_of_chart: bool,
}

impl Column {
    pub fn plain(name: String, doc: &'static str) -> Self {
        Self { field: name.clone(), name, doc, ..Self::default() }
    }
}

/// A column for each component of these fields. A name that is `taken` gets the `group` before it.
pub fn columns(group: &str, names: &[Named], show: Show, taken: &[&str], is_of_chart: bool) -> Vec<Column> {
    let (mut columns, mut names) = (Vec::new(), names.iter());
    show(&mut |shown| {
        let Some(&Named { name, doc }) = names.next() else { return };
        let name = if taken.contains(&name) { format!("{group}.{name}") } else { name.to_owned() };
        let is_real = match shown {
            Shown::Numbers(own) => own.components() != Some(0) && matches!(own.get(0), Scalar::Real(_)),
            _ => false,
        };
        let column = Column { is_real, is_of_chart, ..Column::plain(name, doc) };
        match shown {
            Shown::Numbers(numbers) => match numbers.components() {
                Some(count) => columns
                    .extend((0..count).map(|i| Column { name: format!("{}[{i}]", column.field), ..column.clone() })),
                None => columns.push(column),
            },
            _ => columns.push(Column { is_text: true, ..column }),
        }
    });
    columns
}

/// A parameter or an input, with its value.
#[derive(Clone)]
pub struct Setting {
    pub name: String,
    pub doc: &'static str,
    pub value: String,
}

pub fn settings(prefix: &str, names: &[Named], show: Show, is_of_chart: bool) -> Vec<Setting> {
    let (mut settings, mut names) = (Vec::new(), names.iter());
    show(&mut |shown| {
        let Some(&Named { name, doc }) = names.next() else { return };
        let mut cells = Vec::new();
        push_cells(&mut cells, shown, true);
        let value = match (is_of_chart && cells.len() > MAX_UNFOLDED).then(|| spread(&cells)) {
            Some([least, _, greatest]) if least == greatest => format!("{} × {}", cells.len(), cells[0].shown(exact)),
            Some([least, _, greatest]) => format!("{} from {} to {}", cells.len(), short(least), short(greatest)),
            None => cells.iter().take(100).map(|cell| cell.shown(exact)).collect::<Vec<_>>().join(","),
        };
        settings.push(Setting { name: format!("{prefix}{name}"), doc, value: clipped(&value, 80) });
    });
    settings
}

/// All that is known of a run before it begins.
#[derive(Clone, Default)]
pub struct Outline {
    pub title: String,
    pub doc: &'static str,
    /// How it is solved, if that is known.
    pub method: Option<String>,
    pub params: Vec<Setting>,
    /// Those that are constant.
    pub inputs: Vec<Setting>,
    pub tracks: Vec<Track>,
    pub columns: Vec<Column>,
    /// Inputs that vary in time. Their cells follow those of the columns, and only plots show them.
    pub drives: Vec<Column>,
    /// The events that are known to exist, with each member of a family.
    pub events: Vec<&'static str>,
    /// Those of a chart, as they are declared.
    pub declared: &'static [DescribedEvent],
    pub graph: Graph,
    /// What the run could not vouch for.
    pub notes: Vec<String>,
}

impl Outline {
    /// The names of the columns of a table, from `t` on.
    pub fn header(&self) -> impl Iterator<Item = String> {
        let tracks = self.tracks.iter().flat_map(Track::columns);
        ["t", "j"].map(str::to_owned).into_iter().chain(tracks).chain(self.columns.iter().map(|own| own.name.clone()))
    }

    /// The header of a sweep's table.
    pub fn sweep_header(&self, axes: &[String]) -> Vec<String> {
        let is_ours = |name: &str| matches!(name, "run" | "error");
        let own = self.header().map(|name| if is_ours(&name) { format!("model.{name}") } else { name });
        let own: Vec<String> = own.collect();
        let taken: BTreeSet<&str> = own.iter().map(String::as_str).collect();
        let axis = |name: &String| {
            if is_ours(name) || taken.contains(&**name) { format!("params.{name}") } else { name.clone() }
        };
        let axes: Vec<String> = axes.iter().map(axis).collect();
        ["run".to_owned()].into_iter().chain(axes).chain(own).chain(["error".to_owned()]).collect()
    }
}

#[derive(Clone, Default)]
pub struct Row {
    pub t: f64,
    pub j: u64,
    /// One for each member of each track.
    pub states: Vec<Phase>,
    pub cells: Vec<Cell>,
    /// Set by the reader.
    pub wants_text: bool,
}

impl Row {
    pub fn with_text() -> Self {
        Self { wants_text: true, ..Self::default() }
    }
}

pub struct Jumped<'a> {
    pub t: f64,
    /// The name of the block, in a diagram.
    pub block: Option<&'a str>,
    pub event: &'static str,
    /// The name of the event's family, and its member.
    pub member: Option<(&'static str, usize)>,
    /// Names the state afterwards.
    pub state: &'a dyn Fn() -> String,
}

/// A stretch of a run. Its last point is the first of the next chunk, and only there is it final.
pub trait Chunk {
    fn span(&self) -> (f64, f64);

    /// Visits each point, and tells whether it is the last.
    fn rows(&self, row: &mut Row, visit: &mut dyn FnMut(&Row, bool));

    /// Fills in the row at any time, after all jumps there.
    fn at(&self, t: f64, row: &mut Row) -> Option<()>;

    fn jumps(&self, visit: &mut dyn FnMut(Jumped));

    /// The work and the notes of the whole run, if this is its last chunk.
    fn account(&self) -> (Statistics, Vec<String>);
}

/// Takes a run as it comes.
pub trait Sink {
    /// `end` is the time that the run is meant to reach.
    fn begin(&mut self, outline: &Outline, span: (f64, f64));

    /// Says whether it wants more.
    fn take(&mut self, chunk: &dyn Chunk, is_last: bool) -> bool;

    /// Learns that the run was one period of an orbit.
    fn close(&mut self, _: Cycle, _period: &dyn Chunk) {}
}

pub type Ending = Result<Stop, SimulationError>;
