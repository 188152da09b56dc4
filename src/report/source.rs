//! What a report or a table can be made of.

use std::prelude::rust_2024::*;
use std::time::{Duration, Instant};

use hyint_core::support::{Fields, Label, Shown};

use super::cycle::Cycle;
use super::rows::{Chunk, Ending, Outline, Sink};
use super::{automata, diagrams};
use crate::text::short;
use crate::{Automaton, DiagramError, DiagramRun, DiagramSimulation, Orbit, RunError, Simulation, Solver, Trajectory};

/// Tuned: chunks grow while they come faster than this, which is faster than anyone would watch them.
const CHUNK_TIME: Duration = Duration::from_millis(50);
/// Tuned: with more points in a chunk, a run takes more memory and no less time.
const MAX_CHUNK: usize = 1024;

/// A run: a reference to what `simulate` or `record_to` gave, to either side of that `Result` or to an
/// [`Orbit`], or a run that is still to be done, from [`until`].
pub trait Source {
    /// Whether the caller has yet to learn how the run ends.
    #[doc(hidden)]
    const IS_LIVE: bool = false;

    #[doc(hidden)]
    fn feed(self, sink: &mut dyn Sink) -> Ending;
}

/// A run that is done while it is written. See [`until`].
#[derive(Debug)]
#[must_use = "nothing runs until it is given to a `Report` or a `Csv`"]
pub struct Until<'a, S> {
    simulation: &'a mut S,
    end: f64,
}

/// Lets a [`Simulation`] or a [`DiagramSimulation`] run to the time `end` while it is written, with no recording. A
/// longer run then takes no more memory.
///
/// ```
/// # use hyint::{prelude::*, report::{Csv, until}};
/// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -x; } } }
/// let mut sim = Simulation::new(Decay::default(), Rk4::new(1e-3));
/// Csv::new().write(until(&mut sim, 10.0), std::io::sink())?;
/// assert_eq!(sim.now().t, 10.0);
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn until<S>(simulation: &mut S, end: f64) -> Until<'_, S> {
    Until { simulation, end }
}

impl<M: Automaton> Source for &Orbit<M> {
    fn feed(self, sink: &mut dyn Sink) -> Ending {
        self.trajectory().feed(sink).inspect(|_| sink.close(Cycle::of(self), &self.trajectory()))
    }
}

/// A simulation of either kind.
pub(crate) trait Live {
    /// The error that a run to `end` would give before any work.
    #[cfg(feature = "cli")]
    fn check(&mut self, end: f64) -> Result<(), crate::SimulationError>;

    fn feed_until(&mut self, end: f64, sink: &mut dyn Sink) -> Ending;
}

/// A recording that can say what it is of.
trait Recorded {
    fn outline(&self) -> Outline;

    fn chunk(&self) -> Box<dyn Chunk + '_>;
}

impl<M: Automaton> Recorded for Trajectory<M> {
    fn outline(&self) -> Outline {
        let (params, inputs) = self.setting();
        let mut outline = automata::outline(params, inputs, self.last());
        if let Some(inputs) = self.inputs_at(self.last().t, false) {
            let show = |visit: &mut dyn FnMut(Shown)| M::Equations::show_inputs(&inputs, visit);
            let description = M::Equations::DESCRIPTION;
            outline.drives = super::rows::columns("", description.inputs, &show, &[], description.is_chart);
        }
        outline
    }

    fn chunk(&self) -> Box<dyn Chunk + '_> {
        Box::new(self)
    }
}

impl Recorded for DiagramRun {
    fn outline(&self) -> Outline {
        diagrams::outline(self)
    }

    fn chunk(&self) -> Box<dyn Chunk + '_> {
        Box::new(diagrams::DiagramChunk::new(self))
    }
}

/// Hands recordings to a sink, one after the other.
struct Feeder<'a> {
    sink: &'a mut dyn Sink,
    /// Until the first chunk: the end, if it is not that of the chunk, and the solver.
    opening: Option<(Option<f64>, Option<String>)>,
    size: usize,
    since: Instant,
    is_wanted: bool,
}

impl<'a> Feeder<'a> {
    fn new(sink: &'a mut dyn Sink, end: Option<f64>, method: Option<String>) -> Self {
        Self { sink, opening: Some((end, method)), size: 16, since: Instant::now(), is_wanted: true }
    }

    /// Gives the size of the next chunk.
    fn pass(&mut self, recorded: &dyn Recorded, is_last: bool) -> Option<usize> {
        let chunk = recorded.chunk();
        if let Some((end, method)) = self.opening.take() {
            let span = chunk.span();
            self.sink.begin(&Outline { method, ..recorded.outline() }, (span.0, end.unwrap_or(span.1)));
        }
        self.is_wanted = self.is_wanted && self.sink.take(&*chunk, is_last);
        let is_quick = std::mem::replace(&mut self.since, Instant::now()).elapsed() < CHUNK_TIME;
        self.size = if is_quick { 2 * self.size } else { self.size / 2 }.clamp(2, MAX_CHUNK);
        self.is_wanted.then_some(self.size)
    }
}

/// A solver in words.
pub(crate) fn method(label: Label) -> String {
    match label {
        (name, Some((setting, value))) => std::format!("{name}, {setting} {}", short(value)),
        (name, None) => name.to_owned(),
    }
}

macro_rules! sources {
    ([$($model:tt)*] $run:ty, $error:ty, $simulation:ty) => {
        impl<$($model)*> Source for &$run {
            fn feed(self, sink: &mut dyn Sink) -> Ending {
                Feeder::new(sink, None, None).pass(self, true);
                Ok(self.stop())
            }
        }

        impl<$($model)*> Source for &$error {
            fn feed(self, sink: &mut dyn Sink) -> Ending {
                self.trajectory().feed(sink).and(Err(self.error().clone()))
            }
        }

        impl<$($model)*> Source for &Result<$run, $error> {
            fn feed(self, sink: &mut dyn Sink) -> Ending {
                match self {
                    Ok(run) => run.feed(sink),
                    Err(error) => error.feed(sink),
                }
            }
        }

        impl<S: Solver, $($model)*> Source for Until<'_, $simulation> {
            const IS_LIVE: bool = true;

            fn feed(self, sink: &mut dyn Sink) -> Ending {
                self.simulation.feed_until(self.end, sink)
            }
        }

        impl<S: Solver, $($model)*> Live for $simulation {
            #[cfg(feature = "cli")]
            fn check(&mut self, end: f64) -> Result<(), crate::SimulationError> {
                Self::check(self, end)
            }

            fn feed_until(&mut self, end: f64, sink: &mut dyn Sink) -> Ending {
                let mut feeder = Feeder::new(sink, Some(end), Some(method(self.solver_label())));
                let rest = self.record_in_chunks(end, Some(&mut |chunk| feeder.pass(chunk, false)));
                feeder.pass(rest.as_ref().unwrap_or_else(|error| error.trajectory()), true);
                rest.map(|run| run.stop()).map_err(Into::into)
            }
        }
    };
}

sources!([M: Automaton] Trajectory<M>, RunError<M>, Simulation<M, S>);
sources!([] DiagramRun, DiagramError, DiagramSimulation<S>);
