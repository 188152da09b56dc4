//! What the plots show, for the SVG picture and the HTML page alike.

use std::format;
use std::prelude::rust_2024::*;

use super::cycle::Circle;
use super::tracks::INACTIVE;

/// Tuned: numbers whose relative difference is smaller look alike in a plot.
pub(super) const RESOLUTION: f64 = 1e-12;
/// Tuned: the points that all curves of a chart may have together. With the other limits it keeps a page under 5 MB.
pub(super) const MAX_POINTS: usize = 130_000;
/// Tuned: the most columns that are plotted.
pub(super) const MAX_COLUMNS: usize = 96;

/// Panels above one another, on one horizontal axis.
#[derive(Clone, Default)]
pub(crate) struct Chart {
    pub(super) axis: String,
    pub(super) span: (f64, f64),
    pub(super) panels: Vec<Panel>,
    pub(super) bands: Vec<Band>,
    /// Where on the axis a run failed.
    pub(super) failures: Vec<f64>,
    pub(super) portrait: Portrait,
    pub(super) circle: Circle,
    /// What the reader should know of how it was made.
    pub(super) notes: Vec<String>,
}

#[derive(Clone, Default)]
pub(super) struct Panel {
    pub(super) name: String,
    pub(super) doc: &'static str,
    pub(super) curves: Vec<Curve>,
}

#[derive(Clone, Default)]
pub(super) struct Curve {
    pub(super) name: String,
    pub(super) color: String,
    /// In order along the axis. Two at one position are a jump, and one that is not finite is a gap.
    pub(super) points: Vec<[f64; 2]>,
    pub(super) has_line: bool,
    pub(super) has_dots: bool,
}

/// The state over time.
#[derive(Clone, Default)]
pub(super) struct Band {
    pub(super) name: String,
    pub(super) states: Vec<String>,
    /// Each time, with the number of the state that begins then.
    pub(super) changes: Vec<[f64; 2]>,
    /// Whether the states are those of a chart, whose names are too long for a legend of one line.
    pub(super) has_paths: bool,
}

impl Band {
    pub(super) fn color(&self, state: usize) -> &'static str {
        if self.states[state] == INACTIVE { "#f3f5f8" } else { state_color(state) }
    }

    /// The name of a state. A path of more than so many characters keeps its end.
    pub(super) fn label(&self, name: &str, most: usize) -> String {
        match name.chars().count().checked_sub(most).filter(|&excess| self.has_paths && excess > 0) {
            Some(excess) => ['…'].into_iter().chain(name.chars().skip(excess + 1)).collect(),
            None => name.to_owned(),
        }
    }
}

/// The points for a phase plot.
#[derive(Clone, Default)]
pub(super) struct Portrait {
    pub(super) names: Vec<String>,
    /// For each point the time, and then a number for each name.
    pub(super) numbers: Vec<f64>,
    /// Whether the points are too far apart to be joined.
    pub(super) is_sparse: bool,
}

/// Most people with a colour vision deficiency can tell these apart.
const COLORS: [&str; 8] = ["#1f6fb2", "#d9620f", "#16916b", "#b8508f", "#6b54b5", "#a8820a", "#2aa5c9", "#667080"];
const STATE_COLORS: [&str; 10] =
    ["#a9cdee", "#f7c591", "#a5dcc3", "#e6b4d3", "#c9bfee", "#eadc94", "#cdd3dc", "#f0aca6", "#9fdde6", "#cfe09f"];

/// The colour of one curve among so many. More than can be told apart get a ramp.
pub(super) fn color(number: usize, count: usize) -> String {
    if count <= COLORS.len() {
        return COLORS[number % COLORS.len()].to_owned();
    }
    let stops = [[58.0, 34.0, 128.0], [24.0, 150.0, 150.0], [226.0, 160.0, 20.0]];
    let position = 2.0 * number as f64 / (count - 1) as f64;
    let (stop, fraction) = if position < 1.0 { (0, position) } else { (1, position - 1.0) };
    let [r, g, b] = [0, 1, 2].map(|i| (stops[stop][i] + fraction * (stops[stop + 1][i] - stops[stop][i])) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

pub(super) fn state_color(number: usize) -> &'static str {
    STATE_COLORS[number % STATE_COLORS.len()]
}

/// Says so if some of these columns are not plotted.
pub(super) fn note_on_columns(count: usize) -> Option<String> {
    (count > MAX_COLUMNS).then(|| format!("Only the first {MAX_COLUMNS} of {count} columns are plotted."))
}
