//! Condenses a run into a report: it counts the events and the time in each state.

use std::collections::{BTreeMap, BTreeSet};
use std::prelude::rust_2024::*;
use std::{format, vec};

use super::cycle::Cycle;
use super::folding::{groups, member_of, spread};
use super::rows::{Chunk, Ending, Jumped, Outline, Row, Sink};
use super::swings::swings;
use super::trace::Tracer;
use super::tracks::{ALL, INACTIVE, Phase, add, census, phase_name, placed};
use super::{Listing, Report};
use crate::text::{clipped, counted, long, short};
use crate::{Statistics, Stop};

/// Tuned: how many jumps a report lists one by one.
pub(crate) const LISTED_JUMPS: usize = 1000;

pub(crate) struct Digest {
    outline: Outline,
    /// None if there are to be no plots.
    tracer: Option<Tracer>,
    start: f64,
    last: Row,
    /// For each track, the time in each state. That of a family is the sum over its members.
    stays: Vec<Vec<(Phase, f64)>>,
    /// For each block, its events.
    tallies: BTreeMap<String, Vec<Tally>>,
    jumps: u64,
    work: Statistics,
    log: Listing,
    /// If the run is one period of an orbit, that and its tables.
    cycle: Option<Cycle>,
    listings: Vec<Listing>,
}

/// The jumps by an event, or by a family of them.
struct Tally {
    event: &'static str,
    count: u64,
    first: f64,
    last: f64,
    /// Those that have jumped, if it is a family.
    members: Option<BTreeSet<usize>>,
}

impl Tally {
    fn new(event: &'static str, member: Option<(&'static str, usize)>) -> Self {
        let event = member.map_or(event, |(family, _)| family);
        Self { event, count: 0, first: f64::INFINITY, last: 0.0, members: member.map(|_| BTreeSet::new()) }
    }
}

impl Digest {
    pub(crate) fn new(has_plots: bool) -> Self {
        Self {
            outline: Outline::default(),
            tracer: has_plots.then(Tracer::default),
            start: 0.0,
            last: Row::default(),
            stays: Vec::new(),
            tallies: BTreeMap::new(),
            jumps: 0,
            work: Statistics::default(),
            log: Listing {
                is_in_summary: false,
                ..Listing::new("Jumps", &["no.", "t", "event", "state after"], 0..2, [])
            },
            cycle: None,
            listings: Vec::new(),
        }
    }

    fn count(&mut self, Jumped { t, block, event, member, state }: Jumped) {
        let key = block.unwrap_or_default();
        let tallies = match self.tallies.get_mut(key) {
            Some(tallies) => tallies,
            None => self.tallies.entry(key.to_owned()).or_default(),
        };
        let unseen = Tally::new(event, member);
        let position = tallies.iter().position(|tally| tally.event == unseen.event).unwrap_or_else(|| {
            tallies.push(unseen);
            tallies.len() - 1
        });
        let tally = &mut tallies[position];
        (tally.count, tally.first, tally.last) = (tally.count + 1, tally.first.min(t), t);
        tally.members.iter_mut().for_each(|members| members.extend(member.map(|(_, member)| member)));
        self.jumps += 1;
        if self.log.positions.len() < LISTED_JUMPS {
            let time: f64 = format!("{t:.9e}").parse().unwrap_or(t);
            self.log.rows.push(vec![self.jumps.to_string(), crate::text::exact(time), qualified(key, event), state()]);
            self.log.positions.push(t);
        }
    }

    fn events(&self) -> Listing {
        let tallies = self.tallies.iter().flat_map(|(block, tallies)| tallies.iter().map(move |tally| (block, tally)));
        let rows = tallies.map(|(block, &Tally { event, count, first, last, ref members })| {
            let times = [first, last].map(|t| if count > 0 { short(t) } else { String::new() });
            let name = qualified(block, event) + members.as_ref().map_or("", |_| ALL);
            let members = members.as_ref().filter(|_| count > 0);
            let remark = members.map(|members| format!("by {}", counted(members.len() as u64, "member")));
            [name, count.to_string()].into_iter().chain(times).chain(remark).collect()
        });
        Listing::new("Events", &["event", "count", "first", "last"], 1..4, rows)
    }

    fn states(&self) -> Listing {
        let (length, mut rows) = (self.last.t - self.start, Vec::new());
        for (track, stays) in self.outline.tracks.iter().zip(&self.stays) {
            rows.extend(stays.iter().filter(|((state, _), _)| *state != INACTIVE).map(|&(phase, time)| {
                let time = time / track.members.unwrap_or(1) as f64;
                let percent = if length > 0.0 { format!("{:.1} %", 100.0 * time / length) } else { String::new() };
                let remark = track.members.map(|count| format!("mean of {count}"));
                [qualified(track.owner(), &phase_name(phase)), short(time), percent].into_iter().chain(remark).collect()
            }));
        }
        Listing::new("Time in each state", &["state", "time", "share"], 1..3, rows)
    }

    fn final_values(&self) -> Listing {
        let states = placed(&self.outline.tracks).filter_map(|(track, members)| {
            let state = match self.last.states.get(members)? {
                &[phase] if track.members.is_none() => phase_name(phase),
                phases => census(track, phases),
            };
            Some(vec![track.name.clone(), state, String::new()])
        });
        let values = groups(&self.outline.columns).into_iter().filter_map(|group| {
            let column = &self.outline.columns[group.start];
            Some(match self.last.cells.get(group)? {
                [cell] => vec![column.name.clone(), cell.short(), column.doc.to_owned()],
                cells => {
                    let ([least, mean, greatest], doc) = (spread(cells).map(short), column.doc);
                    let remark = format!("mean of {}, from {least} to {greatest}. {doc}", cells.len());
                    let remark = remark.strip_suffix(". ").unwrap_or(&remark).to_owned();
                    vec![column.field.clone() + ALL, mean, remark]
                }
            })
        });
        Listing::new("Final values", &["at the end", "value", ""], 1..2, states.chain(values))
    }

    fn work(&self) -> Listing {
        let Statistics { steps, rejected_steps, evaluations, jacobians, .. } = self.work;
        let row = [steps, rejected_steps, evaluations, jacobians].map(|count| count.to_string()).to_vec();
        Listing::new("Work", &["steps", "rejected", "evaluations", "Jacobians"], 0..4, [row])
    }

    pub(crate) fn finish(mut self, ending: Ending) -> Report {
        let (t, jumps) = (short(self.last.t), counted(self.jumps, "jump"));
        let words = match (&ending, &self.cycle) {
            (_, Some(cycle)) => {
                format!(
                    "has an orbit with a period of {} and {jumps}, which is {}",
                    long(cycle.period),
                    cycle.verdict()
                )
            }
            (Ok(Stop::Time), _) => format!("reached the end time, t = {t}, after {jumps}"),
            (Ok(Stop::Final), _) => format!("entered a final state at t = {t}, after {jumps}"),
            (Ok(_), _) => format!("reached its limit of jumps at t = {t}, after {jumps}"),
            (Err(error), _) => format!("failed as {:?} at t = {t}, after {jumps}", error.kind()),
        };
        if self.jumps > LISTED_JUMPS as u64 {
            self.log.title = format!("The first {LISTED_JUMPS} jumps");
        }
        let tables = [self.events(), self.states(), self.final_values(), self.work(), self.log];
        let listings = self.listings.into_iter().chain(tables).collect();
        let mut chart = self.tracer.map(|tracer| tracer.finish((self.start, self.last.t))).unwrap_or_default();
        chart.failures.extend(ending.is_err().then_some(self.last.t));
        self.cycle.iter().for_each(|cycle| chart.circle.take(cycle, 0.0));
        Report { outline: self.outline, ending: words, failure: ending.err().map(Into::into), listings, chart }
    }
}

fn qualified(block: &str, name: &str) -> String {
    if block.is_empty() { name.to_owned() } else { format!("{}.{name}", clipped(block, 80)) }
}

impl Sink for Digest {
    fn begin(&mut self, outline: &Outline, span: (f64, f64)) {
        (self.outline, self.start) = (outline.clone(), span.0);
        let unvisited = outline.tracks.iter().map(|track| track.states.iter().map(|&state| ((state, None), 0.0)));
        self.stays = unvisited.map(Iterator::collect).collect();
        let mut unseen: Vec<_> = outline.events.iter().map(|event| Tally::new(event, member_of(event))).collect();
        unseen.dedup_by_key(|tally| tally.event);
        self.tallies.insert(String::new(), unseen);
        self.tracer.iter_mut().for_each(|tracer| tracer.begin(outline, span));
    }

    fn take(&mut self, chunk: &dyn Chunk, is_last: bool) -> bool {
        chunk.jumps(&mut |jump| self.count(jump));
        let mut row = Row::default();
        chunk.rows(&mut row, &mut |row, _| {
            for (stays, (_, members)) in self.stays.iter_mut().zip(placed(&self.outline.tracks)) {
                let phases = self.last.states.get(members).unwrap_or_default();
                phases.iter().for_each(|&phase| add(stays, phase, row.t - self.last.t));
            }
            self.last.t = row.t;
            self.last.states.clone_from(&row.states);
            self.tracer.iter_mut().for_each(|tracer| tracer.take(row, chunk));
        });
        if is_last {
            row.wants_text = true;
            chunk.at(row.t, &mut row);
            self.last = row;
            (self.work, self.outline.notes) = chunk.account();
        }
        true
    }

    fn close(&mut self, cycle: Cycle, period: &dyn Chunk) {
        self.listings = vec![cycle.listing(), swings(&self.outline.columns, period)];
        self.cycle = Some(cycle);
    }
}
