//! Follows a run for its plots. A step may be far too long for a straight line, so it looks inside each.

use std::format;
use std::prelude::rust_2024::*;

use super::chart::RESOLUTION;
use super::chart::{Band, Chart, Curve, MAX_COLUMNS, MAX_POINTS, Panel, Portrait, color, note_on_columns};
use super::folding::Gauge;
use super::rows::{Chunk, Outline, Row};
use super::thinning::{Thinner, thin_changes};
use super::tracks::{Phase, normal, phase_name, placed};
use crate::text::short;

/// Tuned: limits that keep a page small and readable.
const MAX_BANDS: usize = 12;
const MAX_BANDS_WITH_REGIONS: usize = 32;
const MAX_CHANGES: usize = 20_000;
const MAX_PORTRAIT_COLUMNS: usize = 8;
const MAX_PORTRAIT_NUMBERS: usize = 60_000;
/// Tuned: a step is split until its chord misses the curve by less than this fraction of the range, at most so often.
const FINE: (f64, u32) = (2e-4, 8);
/// Tuned: the same after `LONG_RUN` points. The eye resolves less of a long run, and its time counts for more.
const COARSE: (f64, u32) = (2e-3, 5);
const LONG_RUN: u64 = 300_000;
/// Tuned: where a step is split. It is off centre, so that a whole wave does not pass for a straight line.
const SPLIT: f64 = 0.447;

struct Channel {
    gauge: Gauge,
    thinner: Thinner,
    low: f64,
    high: f64,
}

#[derive(Default)]
struct Track {
    index: usize,
    phases: Vec<Phase>,
    band: Band,
    /// Of the buckets, once it is thinned.
    width: f64,
}

#[derive(Default)]
pub(super) struct Tracer {
    channels: Vec<Channel>,
    tracks: Vec<Track>,
    portrait: Portrait,
    /// The channels in the portrait, and how many points lie between two of its own.
    portrayed: Vec<usize>,
    stride: u64,
    count: u64,
    /// No straight line is longer.
    longest: f64,
    /// The last point: its time, and then its channels.
    last: Vec<f64>,
    /// The points that are still to come in this step, the next one last, and how often each may still be halved.
    pending: Vec<f64>,
    depths: Vec<u32>,
    probe: Row,
    notes: Vec<String>,
}

impl Tracer {
    pub(super) fn begin(&mut self, outline: &Outline, (start, end): (f64, f64)) {
        let mut plotted = Gauge::all(&outline.tracks, &[&outline.columns[..], &outline.drives].concat());
        plotted.retain(|gauge| !gauge.column.is_text);
        let thinner = Thinner::new(MAX_POINTS / plotted.len().clamp(1, MAX_COLUMNS));
        self.notes.extend(note_on_columns(plotted.len()));
        self.channels.extend(plotted.into_iter().take(MAX_COLUMNS).map(|gauge| Channel {
            gauge,
            thinner: thinner.clone(),
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
        }));
        let banded: Vec<_> = placed(&outline.tracks).filter(|(track, _)| track.members.is_none()).collect();
        let has_regions = banded.iter().any(|(track, _)| track.is_of_chart);
        let most = if has_regions { MAX_BANDS_WITH_REGIONS } else { MAX_BANDS };
        if has_regions && banded.len() > most {
            self.notes.push(format!("Only the first {most} of {} tracks of states are plotted.", banded.len()));
        }
        self.tracks.extend(banded.into_iter().take(most).map(|(track, place)| {
            let phases = track.states.iter().map(|&state| (state, None)).collect();
            let band = Band { name: track.name.clone(), has_paths: track.is_of_chart, ..Band::default() };
            Track { index: place.start, phases, band, width: 0.0 }
        }));
        self.portrayed = (0..self.channels.len()).collect();
        self.portrayed.sort_by_key(|&channel| !self.channels[channel].gauge.column.flows);
        self.portrayed.truncate(MAX_PORTRAIT_COLUMNS);
        self.portrait.names =
            self.portrayed.iter().map(|&channel| self.channels[channel].gauge.column.name.clone()).collect();
        (self.stride, self.longest) = (1, (end - start) / 256.0);
    }

    pub(super) fn take(&mut self, row: &Row, chunk: &dyn Chunk) {
        let limit = MAX_CHANGES / self.tracks.len().max(1);
        self.tracks.iter_mut().for_each(|track| track.note(row.t, row.states[track.index], limit));
        note(&mut self.channels, &mut self.pending, row);
        if self.pending == self.last {
            return self.pending.clear();
        }
        let (tolerance, depth) = if self.count < LONG_RUN { FINE } else { COARSE };
        let width = self.channels.len() + 1;
        self.depths.push(depth);
        while let Some(depth) = self.depths.pop() {
            let next = self.pending.len() - width;
            let (from, to) = (self.last.first().copied().unwrap_or(f64::NAN), self.pending[next]);
            let t = from + SPLIT * (to - from);
            if depth > 0 && to - from > RESOLUTION * t.abs() && chunk.at(t, &mut self.probe).is_some() {
                note(&mut self.channels, &mut self.pending, &self.probe);
                let bends = |(i, channel): (usize, &Channel)| {
                    let [a, b, between] =
                        [self.last[i + 1], self.pending[next + i + 1], self.pending[next + width + i + 1]];
                    (a + SPLIT * (b - a) - between).abs()
                        > tolerance * (channel.high - channel.low) + RESOLUTION * between.abs()
                };
                if to - from > self.longest || self.channels.iter().enumerate().any(bends) {
                    self.depths.extend([depth - 1; 2]);
                    continue;
                }
                self.pending.truncate(next + width);
            }
            self.last.clear();
            self.last.extend(self.pending.drain(next..));
            self.keep_last();
        }
    }

    fn keep_last(&mut self) {
        let (t, values) = (self.last[0], &self.last[1..]);
        self.channels.iter_mut().zip(values).for_each(|(channel, &value)| channel.thinner.extend([t, value]));
        if self.count.is_multiple_of(self.stride) {
            let (numbers, width) = (&mut self.portrait.numbers, self.portrayed.len() + 1);
            numbers.push(t);
            numbers.extend(self.portrayed.iter().map(|&channel| values[channel]));
            if numbers.len() > MAX_PORTRAIT_NUMBERS {
                *numbers = numbers.chunks(width).step_by(2).flatten().copied().collect();
                self.stride *= 2;
            }
        }
        self.count += 1;
    }

    pub(super) fn finish(mut self, span: (f64, f64)) -> Chart {
        let widths = self.channels.iter().filter_map(|channel| channel.thinner.envelope());
        if let Some(width) =
            widths.chain(self.tracks.iter().map(|track| track.width)).reduce(f64::max).filter(|&width| width > 0.0)
        {
            self.notes.push(format!(
                "The run has more detail than this file holds. Each interval of up to {} in t keeps its highest and \
                 lowest values and the fraction of time in each state. Run a shorter span to see more.",
                short(width)
            ));
        }
        let fields = self.channels.chunk_by(|a, b| a.gauge.column.field == b.gauge.column.field);
        let panels = fields.enumerate().map(|(number, channels)| {
            let curves = channels.iter().enumerate().map(|(component, channel)| Curve {
                name: channel.gauge.column.name.clone(),
                color: if channels.len() == 1 { color(number, 1) } else { color(component, channels.len()) },
                points: channel.thinner.clone().finish(),
                has_line: true,
                has_dots: false,
            });
            Panel {
                name: channels[0].gauge.column.field.clone(),
                doc: channels[0].gauge.column.doc,
                curves: curves.collect(),
            }
        });
        let bands = self
            .tracks
            .into_iter()
            .map(|Track { phases, band, .. }| Band { states: phases.into_iter().map(phase_name).collect(), ..band });
        Chart {
            axis: "t".to_owned(),
            span,
            panels: panels.collect(),
            bands: bands.collect(),
            portrait: Portrait { is_sparse: self.stride > 4, ..self.portrait },
            notes: self.notes,
            ..Chart::default()
        }
    }
}

/// Appends a row's time and channels to `points`, and widens the ranges.
fn note(channels: &mut [Channel], points: &mut Vec<f64>, row: &Row) {
    points.push(row.t);
    for channel in channels {
        let value = channel.gauge.real(row);
        if value.is_finite() {
            (channel.low, channel.high) = (channel.low.min(value), channel.high.max(value));
        }
        points.push(value);
    }
}

impl Track {
    fn note(&mut self, t: f64, phase: Phase, limit: usize) {
        let (phase, changes) = (normal(phase), &mut self.band.changes);
        if changes.last().is_some_and(|last| self.phases[last[1] as usize] == phase) {
            return;
        }
        let number = self.phases.iter().position(|&other| other == phase).unwrap_or_else(|| {
            self.phases.push(phase);
            self.phases.len() - 1
        });
        changes.pop_if(|last| last[0] == t);
        changes.push([t, number as f64]);
        if changes.len() > limit.max(4 * self.phases.len()) {
            self.width = thin_changes(changes, (limit * 3 / 4).max(3 * self.phases.len()), self.width);
        }
    }
}
