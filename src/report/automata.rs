//! An automaton's run as rows.

use std::collections::BTreeSet;
use std::prelude::rust_2024::*;

use hyint_core::support::{Configuration, Equations, Fields, Shown, inputs_of, opaque_calls};

use super::Graph;
use super::folding::{Gauge, MAX_UNFOLDED, groups, member_of};
use super::rows::{Cell, Chunk, Jumped, Outline, Row, columns, push_cells, settings};
use super::sweep::{Axes, SweptRun};
use super::tracks::{IsIn, Track, entered, push_phases};
use crate::text::exact;
use crate::{Automaton, Point, Rk4, Simulation, SimulationError, Trajectory};

fn is_in<M: Automaton>(state: M::State) -> impl Fn(usize) -> bool {
    let states = <M::Equations as Equations<M>>::States::of(state);
    move |number| states.is_in(number)
}

pub(crate) fn event_name<M: Automaton>(event: M::Event) -> &'static str {
    let mut events = M::Equations::EVENTS.iter().zip(M::Equations::CATALOG.events);
    events.find(|(other, _)| **other == event).map_or("", |(_, name)| name)
}

/// Any point shows the shapes of the fields.
pub(crate) fn outline<M: Automaton>(params: &M, inputs: Option<&M::Inputs>, point: &Point<M>) -> Outline {
    let description = M::Equations::DESCRIPTION;
    let is_chart = description.is_chart;
    let show_vars = |visit: &mut dyn FnMut(Shown)| M::Equations::show_vars(&point.vars, visit);
    let mut all = columns("vars", description.vars, &show_vars, &["state"], is_chart);
    let flowing = M::Equations::CONTINUOUS.iter().map(|(_, components)| components.unwrap_or(1)).sum();
    all.iter_mut().take(flowing).for_each(|column| column.flows = true);
    all.extend(columns(
        "outputs",
        description.outputs,
        &|visit| M::Equations::show_outputs(&point.outputs, visit),
        &["state"],
        is_chart,
    ));
    let show_inputs =
        |visit: &mut dyn FnMut(Shown)| inputs.into_iter().for_each(|own| M::Equations::show_inputs(own, visit));
    Outline {
        title: description.automaton.name.to_owned(),
        doc: description.automaton.doc,
        params: settings("", description.params, &|visit| M::Equations::show_params(params, visit), is_chart),
        inputs: settings("", description.inputs, &show_inputs, is_chart),
        tracks: Track::all("", &description),
        columns: all,
        events: M::Equations::CATALOG.events[..M::Equations::EVENTS.len()].to_vec(),
        declared: if is_chart { description.events } else { &[] },
        graph: Graph::of::<M>(),
        notes: opaque_calls::<M>().map(|note| note.to_string()).collect(),
        ..Outline::default()
    }
}

pub(crate) fn outline_at_start<M: Automaton>(params: &M, inputs: Option<&M::Inputs>) -> Outline {
    outline(params, inputs, &Simulation::new(params.clone(), Rk4::new(1.0)).now())
}

pub(crate) fn fill<M: Automaton>(row: &mut Row, point: &Point<M>, inputs: Option<M::Inputs>) {
    (row.t, row.j) = (point.t, point.j);
    row.states.clear();
    let (own, other) = (is_in::<M>(point.state), point.sliding.map(is_in::<M>));
    push_phases(&mut row.states, M::Equations::DESCRIPTION.tracks, &own, other.as_ref().map(|other| other as IsIn));
    row.cells.clear();
    let push = &mut |field: Shown| push_cells(&mut row.cells, field, row.wants_text);
    M::Equations::show_vars(&point.vars, push);
    M::Equations::show_outputs(&point.outputs, push);
    inputs.iter().for_each(|inputs| M::Equations::show_inputs(inputs, push));
}

impl<M: Automaton> Chunk for &Trajectory<M> {
    fn account(&self) -> (crate::Statistics, Vec<String>) {
        (self.statistics(), self.notes().map(ToString::to_string).collect())
    }

    fn span(&self) -> (f64, f64) {
        (self.points().next().unwrap_or(self.last()).t, self.last().t)
    }

    fn rows(&self, row: &mut Row, visit: &mut dyn FnMut(&Row, bool)) {
        let (mut points, mut earlier) = (self.points().peekable(), self.span().0);
        while let Some(point) = points.next() {
            fill(row, point, self.inputs_at(point.t, point.t > earlier));
            visit(row, points.peek().is_none());
            earlier = point.t;
        }
    }

    fn at(&self, t: f64, row: &mut Row) -> Option<()> {
        Trajectory::at(self, t).map(|point| fill(row, &point, self.inputs_at(t, false)))
    }

    fn jumps(&self, visit: &mut dyn FnMut(Jumped)) {
        for jump in Trajectory::jumps(self) {
            let event = event_name::<M>(jump.event);
            let tracks = M::Equations::DESCRIPTION.tracks;
            let state = &|| entered(tracks, &is_in::<M>(jump.before.state), &is_in::<M>(jump.after.state));
            visit(Jumped { t: jump.t, block: None, event, member: member_of(event), state });
        }
    }
}

/// The runs of a sweep, whose axes are the parameters that differ. If it `folds`, a long list is its mean.
pub(crate) fn swept<'a, M: Automaton>(
    models: &'a [M],
    ends: &'a [Result<Point<M>, SimulationError>],
    folds: bool,
) -> (Outline, Axes, impl Iterator<Item = SweptRun> + 'a) {
    let first = models.first().cloned().unwrap_or_default();
    let outline = outline_at_start(&first, Some(&inputs_of(first.clone())));
    let cells_of = |model: &M| {
        let mut cells = Vec::new();
        M::Equations::show_params(model, &mut |field| push_cells(&mut cells, field, true));
        cells
    };
    let usual = cells_of(&first);
    let differs =
        |a: &Cell, b: &Cell| a != b && !matches!(a, Cell::Number(_) if a.real().is_nan() && b.real().is_nan());
    let mut varying = BTreeSet::new();
    for model in models {
        varying
            .extend(cells_of(model).iter().zip(&usual).enumerate().filter(|(_, (a, b))| differs(a, b)).map(|(i, _)| i));
    }
    let description = M::Equations::DESCRIPTION;
    let show = |visit: &mut dyn FnMut(Shown)| M::Equations::show_params(&first, visit);
    let (params, mut axes) = (columns("", description.params, &show, &[], folds && description.is_chart), Vec::new());
    for group in groups(&params) {
        let varying = varying.range(group.clone());
        if varying.clone().count() > MAX_UNFOLDED {
            axes.push(Gauge::mean(&params, group));
        } else {
            axes.extend(varying.map(|&index| Gauge::of_cell(&params, index)));
        }
    }
    axes.sort_by_key(|axis| axis.column.is_text);
    let names = axes.iter().map(|axis| axis.column.name.clone()).collect();
    let values_of = move |model: &M| {
        let row = Row { cells: cells_of(model), ..Row::default() };
        axes.iter().map(|axis| axis.cell(&row)).collect::<Vec<_>>()
    };
    let curves: BTreeSet<Vec<String>> =
        models.iter().map(|model| values_of(model).iter().skip(1).map(|cell| cell.shown(exact)).collect()).collect();
    let runs = (0..).zip(models.iter().zip(ends)).map(move |(number, (model, end))| {
        let row = end.as_ref().ok().map(|point| {
            let mut row = Row::with_text();
            fill(&mut row, point, None);
            row
        });
        SweptRun {
            number,
            values: values_of(model),
            row,
            cycle: None,
            failure: end.as_ref().err().cloned().map(Into::into),
        }
    });
    (outline, Axes { names, curves: curves.len() as u64 }, runs)
}
