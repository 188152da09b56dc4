//! A diagram's run as rows.

use std::cell::RefCell;
use std::prelude::rust_2024::*;
use std::{format, vec};

use hyint_core::support::{Blueprint, DescribedTrack, Description, Moments, Signals};

use super::Graph;
use super::folding::member_of;
use super::rows::{Cell, Chunk, Column, Jumped, Outline, Row, Setting, settings};
use super::tracks::{Track, entered, push_phases};
use crate::DiagramRun;

pub(crate) fn params(blueprint: Blueprint) -> Vec<Setting> {
    let described =
        blueprint.blocks().enumerate().filter_map(|(number, block)| Some((number, block.name, block.description?)));
    let of_block = |(number, name, description): (usize, &str, Description)| {
        let prefix = format!("{name}.");
        settings(&prefix, description.params, &|visit| blueprint.show_params(number, visit), description.is_chart)
    };
    described.flat_map(of_block).collect()
}

pub(crate) fn outline(run: &DiagramRun) -> Outline {
    let moments = run.moments();
    let (blueprint, mut names, mut kept) = (moments.blueprint(), moments.names().into_iter(), moments.kept().iter());
    let (mut tracks, mut columns) = (Vec::new(), Vec::new());
    for block in blueprint.blocks() {
        let chart = block.description.filter(|own| own.is_chart);
        match chart {
            _ if !block.has_states => {}
            Some(chart) => tracks.extend(Track::all(&format!("{}.", block.name), &chart)),
            None => tracks.push(Track { name: format!("{}.state", block.name), ..Track::default() }),
        }
        for (port, (name, width)) in block.outputs.iter().enumerate().filter(|_| kept.next() == Some(&true)) {
            let doc = block.description.and_then(|own| own.outputs.get(port)).map_or("", |output| output.doc);
            let plain = Column::plain(format!("{}.{name}", block.name), doc);
            let column = Column { flows: block.flows, is_of_chart: chart.is_some(), ..plain };
            columns.extend(names.by_ref().take(*width).map(|name| Column { name, ..column.clone() }));
        }
    }
    for column in columns.iter_mut().filter(|column| tracks.iter().any(|track| track.name == column.name)) {
        column.name.insert_str(0, "outputs.");
    }
    let graph = Graph::of_blueprint(blueprint);
    let notes = run.notes().map(ToString::to_string).collect();
    Outline {
        title: "Diagram".to_owned(),
        params: params(blueprint),
        tracks,
        columns,
        graph,
        notes,
        ..Outline::default()
    }
}

pub(crate) struct DiagramChunk<'a> {
    run: &'a DiagramRun,
    moments: RefCell<Moments<'a>>,
    /// Each block's name, and its tracks if it is a chart.
    blocks: Vec<(&'a str, Option<&'static [DescribedTrack]>)>,
    earlier_jumps: u64,
    /// The blocks that have states, and each state that they enter, after the number of jumps until then.
    entries: Vec<(usize, Vec<(usize, &'static str)>)>,
}

impl<'a> DiagramChunk<'a> {
    pub(crate) fn new(run: &'a DiagramRun) -> Self {
        let moments = run.moments();
        let (earlier_jumps, states) = moments.origin();
        let mut entries: Vec<_> = states.iter().map(|&state| vec![(0, state)]).enumerate().collect();
        for (count, &(_, block, _, state)) in (1..).zip(moments.jumps()) {
            entries[block].1.push((count, state));
        }
        let blocks = moments.blueprint().blocks().map(|block| {
            ((block.name, block.description.filter(|own| own.is_chart).map(|own| own.tracks)), block.has_states)
        });
        let (blocks, have_states): (Vec<_>, Vec<_>) = blocks.unzip();
        entries.retain(|&(block, _)| have_states[block]);
        Self { run, moments: RefCell::new(moments), blocks, earlier_jumps, entries }
    }

    fn fill(&self, row: &mut Row, Signals { t, jumps, numbers }: Signals) {
        (row.t, row.j) = (t, self.earlier_jumps + jumps as u64);
        row.states.clear();
        for &(block, ref entries) in &self.entries {
            match self.blocks[block].1 {
                Some(tracks) => push_phases(&mut row.states, tracks, &self.run.states_after(block, jumps), None),
                None => row.states.push((entries[entries.partition_point(|entry| entry.0 <= jumps) - 1].1, None)),
            }
        }
        row.cells.clear();
        row.cells.extend(numbers.iter().map(|&number| Cell::from(number)));
    }
}

impl Chunk for DiagramChunk<'_> {
    fn account(&self) -> (crate::Statistics, Vec<String>) {
        (self.run.statistics(), self.run.notes().map(ToString::to_string).collect())
    }

    fn span(&self) -> (f64, f64) {
        (self.moments.borrow().start(), self.run.end())
    }

    fn rows(&self, row: &mut Row, visit: &mut dyn FnMut(&Row, bool)) {
        let mut is_filled = false;
        self.run.moments().each(&mut |signals| {
            if std::mem::replace(&mut is_filled, true) {
                visit(row, false);
            }
            self.fill(row, signals);
        });
        visit(row, true);
    }

    fn at(&self, t: f64, row: &mut Row) -> Option<()> {
        self.moments.borrow_mut().at(t).map(|signals| self.fill(row, signals))
    }

    fn jumps(&self, visit: &mut dyn FnMut(Jumped)) {
        for (number, &(t, block, event, state)) in self.moments.borrow().jumps().iter().enumerate() {
            let ((name, chart), after) = (self.blocks[block], |jumps| self.run.states_after(block, jumps));
            let state = &|| match chart {
                Some(tracks) => entered(tracks, &after(number), &after(number + 1)),
                None => state.to_owned(),
            };
            visit(Jumped { t, block: Some(name), event, member: chart.and_then(|_| member_of(event)), state });
        }
    }
}
