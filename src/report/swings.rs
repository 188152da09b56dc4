//! The mean and the extremes of each column over one period, which are what a steady state is judged by.

use std::prelude::rust_2024::*;
use std::{format, vec};

use super::Listing;
use super::folding::groups;
use super::rows::{Chunk, Column, Row};
use super::tracks::ALL;
use crate::text::short;

/// Tuned: the steps are cut so that the period has at least this many intervals.
const INTERVALS: f64 = 4096.0;
/// Tuned: a mean below this fraction of the range is what the quadrature leaves of zero.
const MIN_MEAN: f64 = 1e-9;
/// The nodes `(1 ∓ 1/√3) / 2` of two-point Gauss quadrature. They are interior, and so on the right side of a jump.
const NODES: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];

pub(super) fn swings(columns: &[Column], period: &dyn Chunk) -> Listing {
    let (length, mut times) = (period.span().1 - period.span().0, Vec::new());
    let mut tallies = vec![(0.0, f64::INFINITY, f64::NEG_INFINITY); columns.len()];
    let mut count = |row: &Row, weight: f64| {
        for ((mean, least, greatest), value) in tallies.iter_mut().zip(row.cells.iter().map(|cell| cell.real())) {
            (*mean, *least, *greatest) = (*mean + weight * value, least.min(value), greatest.max(value));
        }
    };
    let mut row = Row::default();
    period.rows(&mut row, &mut |row, _| {
        times.push(row.t);
        count(row, 0.0);
    });
    for (from, step) in times.windows(2).map(|ends| (ends[0], ends[1] - ends[0])) {
        let intervals = (INTERVALS * step / length).ceil();
        for position in (0..intervals as u32).flat_map(|interval| NODES.map(|node| f64::from(interval) + node)) {
            if period.at(from + step * position / intervals, &mut row).is_some() {
                count(&row, 0.5 * step / (intervals * length));
            }
        }
    }
    let rows = groups(columns).into_iter().filter(|group| columns[group.start].is_real).map(|group| {
        let (column, count) = (&columns[group.start], group.len());
        let own = tallies[group].iter().map(|&(mean, low, high)| [mean / count as f64, low, high, high - low]);
        let joined = own.reduce(|a, b| [a[0] + b[0], a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])]);
        let [mean, least, greatest, swing] = joined.unwrap_or_default();
        let mean = if mean.abs() < MIN_MEAN * swing { 0.0 } else { mean };
        let name = if count == 1 { column.name.clone() } else { column.field.clone() + ALL };
        let remark = (count > 1).then(|| format!("of all {count}, with the largest swing of one"));
        [name].into_iter().chain([mean, least, greatest, swing].map(short)).chain(remark).collect()
    });
    Listing::new("Over one period", &["over the period", "mean", "minimum", "maximum", "peak to peak"], 1..5, rows)
}
