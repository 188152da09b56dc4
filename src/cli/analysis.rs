//! Finds an automaton's orbits and sensitivities for the command line.

use std::prelude::rust_2024::*;

use hyint_core::support::{Equations, Fields, Shown, Slot, check_parameter};

use super::adapter::{Adapter, with_solver};
use super::automata::{Single, end};
use super::edits::Edit;
use super::questions::{Analyst, Answer, Derivatives, Repeat, Varied};
use super::subject::{Job, Method};
use crate::report::Source;
use crate::report::automata::{event_name, fill};
use crate::report::cycle::Cycle;
use crate::report::rows::{Row, Sink, push_cells};
use crate::report::sweep::Failure;
use crate::{Automaton, Period, Point, Sensitivity, SimulationError, Solver};

fn row_of<M: Automaton>(point: &Point<M>) -> Option<Row> {
    let mut row = Row::with_text();
    fill(&mut row, point, None);
    Some(row)
}

fn derivatives_of<M: Automaton>(sensitivity: &Sensitivity<M>) -> Derivatives {
    let mut cells = Vec::new();
    let push = &mut |field: Shown| push_cells(&mut cells, field, false);
    M::Equations::show_vars(&sensitivity.vars, push);
    M::Equations::show_outputs(&sensitivity.outputs, push);
    let jumps = sensitivity.jumps.iter().zip(&sensitivity.jump_times);
    Derivatives {
        cells,
        t: sensitivity.t,
        jumps: jumps.map(|(&(t, event), &shift)| (t, event_name::<M>(event), shift)).collect(),
    }
}

/// Differentiates with respect to one parameter after the other, until one fails.
fn differentiate<M: Automaton>(
    answer: &mut Answer,
    job: &Job,
    by: &dyn Fn(&Varied) -> Result<Sensitivity<M>, SimulationError>,
) {
    for parameter in &job.question.parameters {
        match by(parameter) {
            Ok(sensitivity) => {
                answer.row = answer.row.take().or_else(|| row_of(&sensitivity.end));
                answer.derivatives.push(derivatives_of(&sensitivity));
            }
            Err(error) => return answer.failure = Some(error.into()),
        }
    }
}

impl<M: Automaton> Single<M> {
    /// Gives a component of a parameter, with these edits.
    fn reader(&self, job: &Job, own: &[Edit]) -> impl FnMut(usize, usize) -> f64 {
        let mut model = self.edited(job.edits.iter().chain(own)).0;
        move |field, component| match M::Equations::param_slot(&mut model, field) {
            Slot::Numbers(numbers) => numbers.get(component).real(),
            _ => f64::NAN,
        }
    }

    pub(super) fn period(&self, job: &Job, own: &[Edit]) -> Option<Period<M::Event>> {
        match job.question.period.as_ref()? {
            Repeat::Event(event) => Some(Period::Event(M::Equations::EVENTS[*event])),
            fixed => fixed.length(&mut self.reader(job, own)).map(Period::Fixed),
        }
    }

    fn answer_with<V: Solver>(&self, job: &Job, own: &[Edit], solver: V, sink: Option<&mut dyn Sink>) -> Answer {
        let (mut simulation, mut answer) = (self.start(job, own, solver.clone()), Answer::default());
        match self.period(job, own).map(|period| simulation.periodic_orbit(period)) {
            Some(Ok(orbit)) => {
                sink.into_iter().for_each(|sink| _ = orbit.feed(sink));
                (answer.row, answer.cycle) = (row_of(orbit.trajectory().last()), Some(Cycle::of(&orbit)));
                differentiate(&mut answer, job, &|parameter| {
                    let repeat = job.question.period.as_ref();
                    let stretch = repeat.and_then(|repeat| repeat.stretch(parameter, &mut self.reader(job, own)));
                    orbit.sensitivity_at(parameter.index, stretch, solver.clone())
                });
            }
            Some(Err(error)) => {
                let failure: Failure = error.to_string().into();
                answer.failure = Some(Failure { error: Some(error.into()), ..failure });
            }
            None => {
                differentiate(&mut answer, job, &|parameter| simulation.sensitivity_at(parameter.index, job.span.end));
                if answer.row.is_none() {
                    let result = simulation.advance_to(job.span.end);
                    answer.row = end(&simulation, job, result).row;
                }
            }
        }
        answer
    }
}

impl<M: Automaton<Inputs: Send + Sync> + Sync, S: Solver + Sync> Analyst for Adapter<Single<M>, S> {
    fn check(&self, job: &Job) -> Result<(), SimulationError> {
        let period = self.model.period(job, &[]);
        with_solver!(job.method, self.solver, |solver| {
            let mut simulation = self.model.start(job, &[], solver);
            simulation.check(if period.is_some() { job.span.start } else { job.span.end })?;
            simulation.check_analysis(period)
        })
    }

    fn check_parameter(&self, edits: &[Edit], parameter: &Varied) -> Result<(), String> {
        check_parameter(&self.model.edited(edits.iter()).0, parameter.index).map_err(|error| error.to_string())
    }

    fn most_multipliers(&self, job: &Job) -> usize {
        self.model
            .period(job, &[])
            .map_or(0, |period| self.model.start(job, &[], self.solver.clone()).most_multipliers(period))
    }

    fn may_end_by_jump(&self, job: &Job) -> bool {
        match job.question.period {
            Some(ref repeat) => matches!(repeat, Repeat::Event(_)),
            None => M::Equations::DESCRIPTION.states.iter().any(|state| state.is_final),
        }
    }

    fn answer(&self, job: &Job, own: &[Edit], sink: Option<&mut dyn Sink>) -> Answer {
        with_solver!(job.method, self.solver, |solver| self.model.answer_with(job, own, solver, sink))
    }
}
