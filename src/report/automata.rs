//! An automaton's run as rows.

use std::collections::BTreeSet;
use std::prelude::rust_2024::*;
use std::vec;

use hyint_core::support::{Configuration, Equations, Fields, Shown, inputs_of, opaque_calls};

use super::Graph;
use super::rows::{Cell, Chunk, Jumped, Outline, Row, columns, push_cells, settings};
use super::sweep::{Axes, SweptRun};
use crate::text::exact;
use crate::{Automaton, Point, Rk4, Simulation, SimulationError, Trajectory};

fn state_name<M: Automaton>(state: M::State) -> &'static str {
    let states = <M::Equations as Equations<M>>::States::of(state);
    M::Equations::DESCRIPTION.states.iter().rfind(|own| states.is_in(own.first)).map_or("", |own| own.named.name)
}

pub(crate) fn event_name<M: Automaton>(event: M::Event) -> &'static str {
    let mut events = M::Equations::EVENTS.iter().zip(M::Equations::CATALOG.events);
    events.find(|(other, _)| **other == event).map_or("", |(_, name)| name)
}

/// Any point shows the shapes of the fields.
pub(crate) fn outline<M: Automaton>(params: &M, inputs: Option<&M::Inputs>, point: &Point<M>) -> Outline {
    let description = M::Equations::DESCRIPTION;
    let mut all = columns("vars", description.vars, &|visit| M::Equations::show_vars(&point.vars, visit), &["state"]);
    let flowing = M::Equations::CONTINUOUS.iter().map(|(_, components)| components.unwrap_or(1)).sum();
    all.iter_mut().take(flowing).for_each(|column| column.flows = true);
    all.extend(columns(
        "outputs",
        description.outputs,
        &|visit| M::Equations::show_outputs(&point.outputs, visit),
        &["state"],
    ));
    let show_inputs =
        |visit: &mut dyn FnMut(Shown)| inputs.into_iter().for_each(|own| M::Equations::show_inputs(own, visit));
    Outline {
        title: description.automaton.name.to_owned(),
        doc: description.automaton.doc,
        params: settings("", description.params, &|visit| M::Equations::show_params(params, visit)),
        inputs: settings("", description.inputs, &show_inputs),
        tracks: vec![("state".to_owned(), description.states.iter().map(|state| state.named.name).collect())],
        columns: all,
        events: M::Equations::CATALOG.events[..M::Equations::EVENTS.len()].to_vec(),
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
    row.states.push((state_name::<M>(point.state), point.sliding.map(state_name::<M>)));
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
            visit(Jumped { t: jump.t, block: None, event, state: state_name::<M>(jump.after.state) });
        }
    }
}

/// The runs of a sweep, whose axes are the parameters that differ.
pub(crate) fn swept<'a, M: Automaton>(
    models: &'a [M],
    ends: &'a [Result<Point<M>, SimulationError>],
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
    let params = columns("", M::Equations::DESCRIPTION.params, &|visit| M::Equations::show_params(&first, visit), &[]);
    let mut varying: Vec<usize> = varying.into_iter().collect();
    varying.sort_by_key(|&i| params[i].is_text);
    let names = varying.iter().map(|&i| params[i].name.clone()).collect();
    let values_of = move |model: &M| {
        let cells = cells_of(model);
        varying.iter().map(|&i| cells[i].clone()).collect::<Vec<_>>()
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
