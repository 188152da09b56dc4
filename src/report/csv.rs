//! Runs and sweeps as CSV.

use std::format;
use std::io::{self, BufWriter, Write};
use std::prelude::rust_2024::*;

use hyint_core::support::{Scalar, not_after};

use super::rows::{Cell, Chunk, Outline, Row, Sink};
use super::sweep::SweptRun;
use super::tracks::INACTIVE;
use super::{Source, automata};
use crate::text::{exact, tidy};
use crate::{Automaton, Point, SimulationError};

/// Tuned: the most rows on an even grid.
const MAX_ROWS: f64 = 1e9;
/// Tuned: the shortest interval of a grid, relative to its times. Rows a rounding error apart would be one instant.
const MIN_INTERVAL: f64 = 16.0 * f64::EPSILON;

/// Writes tables that pandas and spreadsheets read as they are. Every number reads back exactly.
///
/// The columns are `t`, `j` and `state`, then the variables, then the outputs. Those of a diagram are `t` and `j`, then
/// `block.state` for each block that has states, then `block.output`. Each region has a column of its own, as
/// `gear.state` or `cell[3].state`, which is empty while the region is not active.
#[derive(Clone, Copy, Debug, Default)]
pub struct Csv {
    every: Option<f64>,
}

impl Csv {
    /// With a row for the start, for the end of each step, and for both sides of each jump.
    pub fn new() -> Self {
        Self::default()
    }

    /// With rows `interval` apart instead, from the start on. A row at a jump has the values after it.
    #[must_use]
    pub fn every(self, interval: f64) -> Self {
        Self { every: Some(interval) }
    }

    /// Writes a run, or all that a failed one has computed.
    ///
    /// # Errors
    ///
    /// Those of `out`. An interval that is not positive, or that makes over 10⁹ rows, is `InvalidInput`. If a run from
    /// [`until`](super::until) fails, the error holds its [`SimulationError`], and the rows before that are written.
    pub fn write<R: Source>(self, run: R, mut out: impl Write) -> io::Result<()> {
        let mut writer = RowWriter::new(&mut out, self.every);
        let ending = run.feed(&mut writer);
        writer.finish()?;
        ending.err().filter(|_| R::IS_LIVE).map_or(Ok(()), |error| Err(io::Error::other(error)))
    }

    /// Writes a row for each run of a [`sweep`](crate::sweep): `run`, the parameters that vary, the columns at its end,
    /// and `error`.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_sweep<M: Automaton>(
        self,
        models: &[M],
        ends: &[Result<Point<M>, SimulationError>],
        mut out: impl Write,
    ) -> io::Result<()> {
        let (outline, axes, runs) = automata::swept(models, ends, false);
        let mut writer = RowWriter::new(&mut out, None);
        writer.begin_sweep(&outline, &axes.names);
        runs.for_each(|run| writer.take_run(&run));
        writer.finish()
    }
}

/// Why rows cannot be this far apart on this span.
pub(crate) fn check_grid(interval: f64, (start, end): (f64, f64)) -> Result<(), String> {
    let (shown, rows) = (exact(interval), (end - start) / interval);
    if !(interval > 0.0 && interval.is_finite()) {
        Err(format!("the interval between rows is {shown}\nhelp: it must be positive and finite"))
    } else if rows > MAX_ROWS || interval < MIN_INTERVAL * start.abs().max(end.abs()) {
        Err(format!(
            "an interval of {shown} makes {rows:.1e} rows\n\
             help: there may be {MAX_ROWS:e}, with times that `f64` can tell apart"
        ))
    } else {
        Ok(())
    }
}

pub(crate) struct RowWriter<'a> {
    out: BufWriter<&'a mut dyn Write>,
    line: Vec<u8>,
    /// The first failure. Nothing is written after it.
    result: io::Result<()>,
    every: Option<f64>,
    start: f64,
    /// The rows of the grid so far.
    count: u64,
    /// How many cells of a row are written, and how many columns it has in all.
    cells: usize,
    width: usize,
}

impl<'a> RowWriter<'a> {
    pub(crate) fn new(out: &'a mut dyn Write, every: Option<f64>) -> Self {
        let out = BufWriter::with_capacity(1 << 16, out);
        Self { out, line: Vec::new(), result: Ok(()), every, start: 0.0, count: 0, cells: 0, width: 0 }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn result(&self) -> &io::Result<()> {
        &self.result
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.result.and_then(|()| self.out.flush())
    }

    pub(crate) fn begin_sweep(&mut self, outline: &Outline, axes: &[String]) {
        (self.cells, self.width) = (outline.columns.len(), outline.header().count());
        outline.sweep_header(axes).iter().for_each(|name| self.text(name));
        self.end_line();
    }

    pub(crate) fn take_run(&mut self, run: &SweptRun) {
        self.number(Scalar::Whole(run.number.into()));
        run.values.iter().for_each(|value| self.cell(value));
        match &run.row {
            Some(row) => self.row(row),
            None => (0..self.width).for_each(|_| self.text("")),
        }
        self.text(run.failure.as_ref().map_or("", |failure| &failure.line));
        self.end_line();
    }

    fn row(&mut self, row: &Row) {
        self.number(Scalar::Real(row.t));
        self.number(Scalar::Whole(row.j.into()));
        row.states.iter().for_each(|&(state, _)| self.text(if state == INACTIVE { "" } else { state }));
        row.cells.iter().take(self.cells).for_each(|cell| self.cell(cell));
    }

    fn cell(&mut self, cell: &Cell) {
        match cell {
            Cell::Number(number) => self.number(*number),
            Cell::Text(text) => self.text(text),
        }
    }

    fn number(&mut self, number: Scalar) {
        // A vector takes all that is written to it.
        let _ = match number {
            Scalar::Real(value) => self.line.write_all(ryu::Buffer::new().format(value).as_bytes()),
            Scalar::Whole(value) => write!(self.line, "{value}"),
            Scalar::Flag(value) => write!(self.line, "{value}"),
        };
        self.line.push(b',');
    }

    /// A spreadsheet would take text that begins like a formula for one, and shows it as it is after an apostrophe.
    fn text(&mut self, text: &str) {
        let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && !text.parse().is_ok_and(f64::is_finite);
        let guard = if is_formula || text.starts_with(['\t', '\r']) { "'" } else { "" };
        let _ = if text.contains([',', '"', '\n', '\r', ';', '\t']) {
            write!(self.line, "\"{guard}{}\",", text.replace('"', "\"\""))
        } else {
            write!(self.line, "{guard}{text},")
        };
    }

    fn end_line(&mut self) {
        self.line.pop();
        self.line.push(b'\n');
        if self.result.is_ok() {
            self.result = self.out.write_all(&self.line);
        }
        self.line.clear();
    }
}

impl Sink for RowWriter<'_> {
    fn begin(&mut self, outline: &Outline, span: (f64, f64)) {
        (self.start, self.cells) = (span.0, outline.columns.len());
        if let Some(Err(message)) = self.every.map(|interval| check_grid(interval, span)) {
            self.result = Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        outline.header().for_each(|name| self.text(&name));
        self.end_line();
    }

    fn take(&mut self, chunk: &dyn Chunk, is_last: bool) -> bool {
        let (mut row, end) = (Row::with_text(), chunk.span().1);
        let Some(interval) = self.every else {
            chunk.rows(&mut row, &mut |row, is_end| {
                if is_last || !is_end {
                    self.row(row);
                    self.end_line();
                }
            });
            return self.result.is_ok();
        };
        while self.result.is_ok() {
            let t = if self.count == 0 { self.start } else { tidy(self.start + self.count as f64 * interval) };
            // Jumps at the end of a chunk are in the next.
            if !is_last && not_after(end, t) || chunk.at(t, &mut row).is_none() {
                break;
            }
            (row.t, self.count) = (t, self.count + 1);
            self.row(&row);
            self.end_line();
        }
        self.result.is_ok()
    }
}
