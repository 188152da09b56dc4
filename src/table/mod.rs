//! Reads inputs from tables as people save them: with commas, semicolons or tabs, with decimal commas, in Unicode or a
//! Windows code page, under a title, and with units in the names.
//!
//! ```
//! use hyint::prelude::*;
//!
//! hybrid_automaton! {
//!     automaton Tank { inputs { inflow = 0.0 } continuous { level = 0.0 } flow { der(level) = inflow; } }
//! }
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("measured.csv");
//! std::fs::write(&path, "Test rig 3\r\nTime [ms];Inflow;Remark\r\n0;0,5;start\r\n2000;1,5;\r\n")?;
//!
//! let table = hyint::table::read_inputs(&path, &Tank::default(), 0.0..2.0)?;
//! let run = Tank::default().simulate_with_table(0.0..2.0, Auto::new(1e-9), table.rows)?;
//! assert!((run.last().vars.level - 2.0).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod body;
mod encoding;
mod header;
mod numbers;
mod units;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::prelude::rust_2024::*;
use std::{fmt, format, vec};

use hyint_core::support::{Fields, Scalar, Slot, inputs_of};

pub(crate) use self::body::Grid;
use crate::Automaton;
use crate::text::{clipped, exact, quoted};

/// What a file holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rows<V> {
    /// Each time with its value, in order. They cover the span that was asked for.
    pub rows: Vec<(f64, V)>,
    /// What was done to the numbers that the user should be told of, such as a conversion from milliseconds.
    pub notes: Vec<String>,
}

/// Why a table cannot be read. Its message has the file, the line and the cause. `Debug` prints it too.
#[derive(Clone, PartialEq, Eq)]
pub struct TableError {
    path: PathBuf,
    line: Option<usize>,
    cause: String,
}

impl TableError {
    /// The line at fault, counted from 1, if it is not the file as a whole.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    #[cfg(feature = "cli")]
    pub(crate) fn with_note(self, note: &str) -> Self {
        Self { cause: format!("{}\nnote: {note}", self.cause), ..self }
    }
}

impl fmt::Display for TableError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&clipped(&self.path.to_string_lossy(), usize::MAX))?;
        self.line.map_or(Ok(()), |line| write!(f, ", line {line}"))?;
        write!(f, ": {}", self.cause)
    }
}

impl fmt::Debug for TableError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for TableError {}

/// A cause, and the place in the text where it is.
type Fault = (Option<usize>, String);

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Kind {
    #[default]
    Number,
    /// `true` and `false` are numbers too.
    Flag,
    Text,
}

/// A column to look for.
#[derive(Clone, Default)]
pub(crate) struct Wanted {
    pub(crate) name: String,
    /// Another name that it may have.
    pub(crate) alias: Option<String>,
    pub(crate) doc: &'static str,
    pub(crate) kind: Kind,
    /// A table must have all that are not optional, and at least one.
    pub(crate) is_optional: bool,
}

/// Reads a model's inputs from a table with a time column and a column for each input. A vector has one for each
/// component, as in `force[0]`.
///
/// # Errors
///
/// A file that cannot be read or has over 256 MiB, a missing column, a cell that is no number or could be two different
/// ones, time that goes back, a unit that cannot be honoured, or times that do not cover `span`.
pub fn read_inputs<M: Automaton>(
    path: impl AsRef<Path>,
    model: &M,
    span: Range<f64>,
) -> Result<Rows<M::Inputs>, TableError> {
    let (mut inputs, mut wanted, mut places) = (inputs_of(model.clone()), Vec::new(), Vec::new());
    for (place, named) in M::Equations::DESCRIPTION.inputs.iter().enumerate() {
        let columns = wanted_for(named.name, named.doc, M::Equations::input_slot(&mut inputs, place));
        places.extend((0..columns.len()).map(|component| (place, component)));
        wanted.extend(columns);
    }
    let grid = read(path.as_ref(), &wanted, span)?;
    let mut rows = Vec::with_capacity(grid.len());
    for row in 0..grid.len() {
        for (column, &(place, component)) in places.iter().enumerate() {
            let stored = match M::Equations::input_slot(&mut inputs, place) {
                Slot::Numbers(numbers) => numbers.set(component, Scalar::Real(grid.number(row, column))),
                Slot::Parsed(value) => value.parse(grid.text(row, column)),
                Slot::Reals(_) | Slot::Fixed => None,
            };
            stored.ok_or_else(|| grid.misfit(path.as_ref(), row, column, &wanted[column]))?;
        }
        rows.push((grid.time(row), inputs.clone()));
    }
    Ok(Rows { rows, notes: grid.notes })
}

/// Reads the times and the column of this name, as a [`Table`](crate::blocks::Table) block takes them.
///
/// # Errors
///
/// As for [`read_inputs`].
pub fn read_column(path: impl AsRef<Path>, name: &str, span: Range<f64>) -> Result<Rows<f64>, TableError> {
    let grid = read(path.as_ref(), &[Wanted { name: name.to_owned(), ..Wanted::default() }], span)?;
    Ok(Rows { rows: grid.column(0).collect(), notes: grid.notes })
}

fn wanted_for(name: &str, doc: &'static str, slot: Slot) -> Vec<Wanted> {
    let whole = Wanted { name: name.to_owned(), doc, ..Wanted::default() };
    match slot {
        Slot::Numbers(numbers) => {
            let of = |component: usize| Wanted {
                name: numbers.components().map_or(name.to_owned(), |_| format!("{name}[{component}]")),
                kind: if let Scalar::Flag(_) = numbers.get(component) { Kind::Flag } else { Kind::Number },
                ..whole.clone()
            };
            (0..numbers.components().unwrap_or(1)).map(of).collect()
        }
        Slot::Parsed(_) => vec![Wanted { kind: Kind::Text, ..whole }],
        Slot::Reals(_) | Slot::Fixed => Vec::new(),
    }
}

pub(crate) fn read(path: &Path, wanted: &[Wanted], span: Range<f64>) -> Result<Grid, TableError> {
    let of_file = |cause: String| TableError { path: path.to_owned(), line: None, cause };
    if wanted.is_empty() {
        return Err(of_file(
            "the model has no input that a table could set\nhelp: declare one in `inputs { … }`".to_owned(),
        ));
    }
    let text = encoding::load(path, &|head| header::find(head, wanted).is_ok()).map_err(of_file)?;
    let grid = header::find(&text, wanted).and_then(|header| body::read(&text, header, wanted, span));
    grid.map_err(|(place, cause)| TableError {
        line: place.map(|place| 1 + body::line_ends(&text[..place])),
        ..of_file(cause)
    })
}

impl Grid {
    fn misfit(&self, path: &Path, row: usize, column: usize, wanted: &Wanted) -> TableError {
        let (value, rule) = match wanted.kind {
            Kind::Number => (exact(self.number(row, column)), "it is a whole number, within the range of its type"),
            Kind::Flag => (exact(self.number(row, column)), "it is `true`, `false`, 1 or 0"),
            Kind::Text => (self.text(row, column).to_owned(), "write what `FromStr` of its type reads"),
        };
        let cause = format!("the input `{}` cannot be {}\nhelp: {rule}", wanted.name, quoted(&value));
        TableError { path: path.to_owned(), line: Some(self.line(row)), cause }
    }
}
