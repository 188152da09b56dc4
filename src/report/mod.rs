//! What a run looks like: a summary, an HTML report, SVG plots, CSV, and graphs.
//!
//! ```
//! use hyint::prelude::*;
//! use hyint::report::{Csv, Graph, Report};
//!
//! hybrid_automaton! {
//!     automaton Sawtooth { continuous { x = 0.0 } flow { der(x) = 1.0; } event full = x > 1.0; on full { x = 0.0; } }
//! }
//! let run = Sawtooth::default().simulate(0.0..1.5, Rk4::new(1.0));
//!
//! let report = Report::new(&run);
//! assert!(report.summary().starts_with("Sawtooth reached the end time, t = 1.5, after 1 jump"));
//! assert!(report.html().contains("<canvas") && report.svg().starts_with("<svg"));
//!
//! let mut csv = Vec::new();
//! Csv::new().every(0.75).write(&run, &mut csv)?;
//! assert_eq!(csv, b"t,j,state,x\n0.0,0,Main,0.0\n0.75,0,Main,0.75\n1.5,1,Main,0.5\n");
//!
//! assert!(Graph::of::<Sawtooth>().dot().contains("x > 1.0"));
//! # Ok::<(), std::io::Error>(())
//! ```

pub(crate) mod automata;
pub(crate) mod chart;
pub(crate) mod csv;
pub(crate) mod cycle;
pub(crate) mod diagrams;
pub(crate) mod digest;
pub(crate) mod folding;
mod graph;
mod html;
mod plot;
pub(crate) mod rows;
pub(crate) mod source;
pub(crate) mod sweep;
mod swings;
mod thinning;
mod trace;
pub(crate) mod tracks;

use std::prelude::rust_2024::*;
use std::{fmt, format};

use self::chart::Chart;
pub use self::csv::Csv;
use self::digest::Digest;
pub use self::graph::Graph;
use self::rows::Outline;
pub use self::source::{Source, Until, until};
use self::sweep::Failure;
use crate::text::{aligned, clipped};
use crate::{Automaton, Point, SimulationError};

/// A run or a sweep, condensed for people. Its size is bounded, however long the run.
#[derive(Clone)]
pub struct Report {
    pub(crate) outline: Outline,
    /// How it ended, in words that follow the title.
    pub(crate) ending: String,
    /// The first, in a sweep.
    pub(crate) failure: Option<Failure>,
    pub(crate) listings: Vec<Listing>,
    pub(crate) chart: Chart,
}

/// A table in a report.
#[derive(Clone, Default)]
pub(crate) struct Listing {
    pub(crate) title: String,
    /// The first row is the header.
    pub(crate) rows: Vec<Vec<String>>,
    /// The columns that hold numbers.
    pub(crate) numbers: std::ops::Range<usize>,
    pub(crate) is_in_summary: bool,
    /// For each row under the header, where it lies on the plots' axis.
    pub(crate) positions: Vec<f64>,
}

impl Listing {
    pub(crate) fn new(
        title: &str,
        header: &[&str],
        numbers: std::ops::Range<usize>,
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        let header = header.iter().map(|&name| name.to_owned()).collect();
        let rows = [header].into_iter().chain(rows).collect();
        Self { title: title.to_owned(), rows, numbers, is_in_summary: true, positions: Vec::new() }
    }
}

/// Tuned: the most rows that a table of a summary has.
const SUMMARY_ROWS: usize = 40;

impl Report {
    /// The report of a run, also of one that has failed.
    pub fn new(run: impl Source) -> Self {
        let mut digest = Digest::new(true);
        let ending = run.feed(&mut digest);
        digest.finish(ending)
    }

    /// The report of a [`sweep`](crate::sweep), which plots the results against the first parameter that varies.
    ///
    /// ```
    /// # use hyint::{prelude::*, report::Report};
    /// # hybrid_automaton! { automaton Decay { params { rate = 1.0 } continuous { x = 1.0 }
    /// #     flow { der(x) = -rate * x; } } }
    /// let models = [1.0, 2.0, 3.0].map(|rate| Decay { rate });
    /// let ends = sweep(&models, 0.0..1.0, Auto::new(1e-9));
    /// assert!(Report::of_sweep(&models, &ends).summary().contains("0.135335"));
    /// ```
    pub fn of_sweep<M: Automaton>(models: &[M], ends: &[Result<Point<M>, SimulationError>]) -> Self {
        let (outline, axes, runs) = automata::swept(models, ends, true);
        let mut digest = sweep::SweepDigest::new(outline, axes);
        runs.for_each(|run| digest.take(&run));
        digest.finish()
    }

    /// Why the run failed, if it did. For a sweep, that is the first run that failed.
    pub fn error(&self) -> Option<&SimulationError> {
        self.failure.as_ref()?.error.as_ref()
    }

    /// Plain text: how the run ended, the events, the time in each state, the final values, the work, and any notes.
    pub fn summary(&self) -> String {
        let mut text = format!("{} {}\n", self.outline.title, self.ending);
        for listing in self.listings.iter().filter(|listing| listing.is_in_summary && listing.rows.len() > 1) {
            let shown = listing.rows.iter().take(SUMMARY_ROWS + 1);
            let rows: Vec<_> = shown.map(|row| row.iter().map(|cell| clipped(cell, 120)).collect()).collect();
            text += &format!("\n{}\n", aligned(&rows, &|column| listing.numbers.contains(&column)).join("\n"));
            if listing.rows.len() > rows.len() {
                text += &format!("and {} more\n", listing.rows.len() - rows.len());
            }
        }
        let notes = &self.outline.notes;
        text += if notes.is_empty() { "" } else { "\n" };
        text.extend(notes.iter().take(SUMMARY_ROWS).map(|note| format!("note: {}\n", clipped(note, 400))));
        if notes.len() > SUMMARY_ROWS {
            text += &format!("and {} more\n", notes.len() - SUMMARY_ROWS);
        }
        text
    }

    /// One page that needs no network, with plots to zoom into, the tables and the graph.
    pub fn html(&self) -> String {
        html::page(self)
    }

    /// The plots as one picture.
    pub fn svg(&self) -> String {
        plot::picture(self)
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Report").field("of", &self.outline.title).field("ending", &self.ending).finish_non_exhaustive()
    }
}
