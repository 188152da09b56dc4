//! The record of a diagram's run. It keeps the variables and the blocks' pasts, and computes a signal when asked.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt;
use core::marker::PhantomData;

use super::member::{Job, Past};
use super::network::Network;
use super::plan::Plan;
use super::pull::{Frame, Point, Pull};
use crate::engine::{Observer, Stop};
use crate::error::{Cause, ErrorKind, SimulationError};
use crate::port::{Output, Signal};
use crate::size::{Dynamic, Sample};
use crate::solver::{Polynomial, evaluate};
use crate::system::System;
use crate::time::not_after;
use crate::trajectory::Room;

/// The record of a diagram's run: any signal at any time, and the jumps.
///
/// ```
/// # use hyint::{blocks::*, prelude::*};
/// let mut diagram = Diagram::new();
/// let step = diagram.add("step", Step { time: 1.0, before: 0.0, after: 5.0 });
/// let run = diagram.build()?.simulate(0.0..2.0, Rk4::new(1.0))?;
///
/// assert_eq!(run.signal(step.outputs.y).at(1.0), Some(5.0));
/// let points: Vec<_> = run.signal(step.outputs.y).points().collect();
/// assert_eq!(points, [(0.0, 0.0), (1.0, 0.0), (1.0, 5.0), (2.0, 5.0)]);
/// let jump = run.jumps().next().unwrap();
/// assert_eq!((jump.t, jump.block, jump.event), (1.0, "step", "step"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct DiagramRun {
    plan: Arc<Plan>,
    open: Vec<f64>,
    /// For each block, its history if that is kept.
    pasts: Vec<Option<History>>,
    /// Whether each output can be computed from what is kept.
    is_kept: Vec<bool>,
    /// The place of each variable among those that are kept, and their number.
    places: Vec<usize>,
    count: usize,
    /// Where each step begins. The last entry is the end of the run.
    marks: Vec<Mark>,
    terms: Vec<f64>,
    first: Vec<f64>,
    last: Vec<f64>,
    jumps: Vec<(f64, usize, &'static str, &'static str)>,
    stop: Stop,
}

/// A block's past, and the number of the jump that made each later version.
type History = (Box<dyn Past>, Vec<usize>);

#[derive(Clone, Copy)]
struct Mark {
    t: f64,
    /// How many terms and how many jumps come before the step.
    terms: usize,
    jumps: usize,
}

/// One jump of a [`DiagramRun`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BlockJump<'a> {
    /// The time.
    pub t: f64,
    /// The name of the block.
    pub block: &'a str,
    /// The name of the event.
    pub event: &'a str,
    /// The name of the block's state afterwards.
    pub state: &'a str,
}

/// One signal of a [`DiagramRun`]. It has no values if it was not recorded, or is of another diagram.
pub struct Recording<'a, V> {
    run: &'a DiagramRun,
    output: Option<usize>,
    frame: RefCell<Frame<f64>>,
    carries: PhantomData<V>,
}

impl DiagramRun {
    /// A signal over the run. Keep it to ask for many times.
    pub fn signal<V: Signal>(&self, port: Output<V>) -> Recording<'_, V> {
        let fits = |&output: &usize| self.is_kept[output] && self.plan.outputs[output].places.len() == V::WIDTH;
        let (output, frame) = (self.plan.output(port.id).filter(fits), RefCell::new(Frame::new(&self.plan)));
        Recording { run: self, output, frame, carries: PhantomData }
    }

    /// The jumps of all blocks, in order.
    pub fn jumps(&self) -> impl DoubleEndedIterator<Item = BlockJump<'_>> + ExactSizeIterator + Clone {
        self.jumps.iter().map(|&(t, block, event, state)| BlockJump {
            t,
            block: &self.plan.blocks[block].name,
            event,
            state,
        })
    }

    /// The time at which the run ended.
    pub fn end(&self) -> f64 {
        self.marks[self.marks.len() - 1].t
    }

    /// Why the run ended. For the record of a failed run, ask the error instead.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// A variable at a fraction of a step. The step after the last is the end of the run.
    fn variable(&self, step: usize, fraction: f64, variable: usize) -> f64 {
        let place = self.places[variable];
        let Some(next) = self.marks.get(step + 1) else { return self.last[place] };
        let terms = &self.terms[self.marks[step].terms..next.terms];
        let length = terms.len() / self.count;
        evaluate(&terms[place * length..][..length], fraction)
    }
}

impl<'a, V: Signal> Recording<'a, V> {
    /// The value at any time of the run, as accurate as the solver. At a jump it is the one after all jumps of that
    /// instant. `None` outside the run.
    pub fn at(&self, t: f64) -> Option<V> {
        let (run, marks) = (self.run, &self.run.marks);
        let step = marks.partition_point(|mark| not_after(mark.t, t)).checked_sub(1)?;
        let Mark { t: start, jumps, .. } = marks[step];
        let fraction = if not_after(t, start) { 0.0 } else { (t - start) / (marks.get(step + 1)?.t - start) };
        self.value(if fraction == 0.0 { start } else { t }, jumps, &|variable| run.variable(step, fraction, variable))
    }

    /// The times and values at the start and at the end of each step, and again after each instant that has jumps.
    pub fn points(self) -> impl Iterator<Item = (f64, V)> + use<'a, V> {
        let (run, marks) = (self.run, &self.run.marks);
        (0..marks.len()).flat_map(move |step| {
            let (Mark { t, jumps, .. }, earlier) = (marks[step], step.checked_sub(1));
            let after = self.value(t, jumps, &|variable| run.variable(step, 0.0, variable));
            let before = match earlier {
                Some(earlier) if marks[earlier].jumps < jumps => {
                    self.value(t, marks[earlier].jumps, &|variable| run.variable(earlier, 1.0, variable))
                }
                None if jumps > 0 => self.value(t, 0, &|variable| run.first[run.places[variable]]),
                _ => None,
            };
            before.into_iter().chain(after).map(move |value| (t, value))
        })
    }

    /// The value after so many jumps.
    fn value(&self, t: f64, jumps: usize, variable: &dyn Fn(usize) -> f64) -> Option<V> {
        let (run, output) = (self.run, self.output?);
        let evaluate = &|block: usize, job: Job<'_, f64>| {
            if let Some((past, changes)) = &run.pasts[block] {
                past.evaluate(changes.partition_point(|&jump| jump < jumps), job);
            }
        };
        let point = Point { t, variable, open: &run.open, evaluate, is_flow: false };
        Some(V::read(Pull::new(&run.plan, &mut self.frame.borrow_mut(), point).output(output)))
    }
}

impl fmt::Debug for DiagramRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut summary = f.debug_struct("DiagramRun");
        summary
            .field("steps", &(self.marks.len() - 1))
            .field("jumps", &self.jumps.len())
            .field("end", &self.end())
            .finish()
    }
}

impl<V> fmt::Debug for Recording<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording").field("is_recorded", &self.output.is_some()).finish_non_exhaustive()
    }
}

/// Why the run of a diagram failed, with all that it computed before. `Debug` prints the message too.
pub struct DiagramError(Box<(SimulationError, DiagramRun)>);

impl DiagramError {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.0.kind()
    }

    /// The time of the failure.
    pub fn t(&self) -> f64 {
        self.0.0.t()
    }

    /// The name of the block at fault, if one is.
    pub fn block(&self) -> Option<&str> {
        self.0.0.block()
    }

    /// All that was computed before the failure.
    pub fn trajectory(&self) -> &DiagramRun {
        &self.0.1
    }

    /// All that was computed before the failure, to keep.
    pub fn into_trajectory(self) -> DiagramRun {
        self.0.1
    }
}

impl From<DiagramError> for SimulationError {
    fn from(error: DiagramError) -> Self {
        error.0.0
    }
}

impl fmt::Display for DiagramError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.0.fmt(f)
    }
}

impl fmt::Debug for DiagramError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.0.fmt(f)
    }
}

impl core::error::Error for DiagramError {}

pub(super) struct Recorder {
    run: DiagramRun,
    /// The variables that are kept.
    kept: Vec<usize>,
    pub(super) room: Room,
}

impl Recorder {
    pub(super) fn new(network: &Network, start: &Sample<Dynamic>, limit: Option<usize>) -> Self {
        let plan = &network.plan;
        let mut is_kept = vec![plan.recorded.is_none(); plan.outputs.len()];
        let mut pending = plan.recorded.clone().unwrap_or_default();
        while let Some(output) = pending.pop() {
            if !core::mem::replace(&mut is_kept[output], true) {
                pending.extend(plan.sources(plan.outputs[output].reads.iter().copied()));
            }
        }
        let is_needed: Vec<bool> =
            plan.blocks.iter().map(|block| is_kept[block.outputs.clone()].contains(&true)).collect();
        let kept: Vec<usize> = (0..plan.owners.len()).filter(|&variable| is_needed[plan.owners[variable]]).collect();
        let mut places = vec![usize::MAX; plan.owners.len()];
        kept.iter().enumerate().for_each(|(place, &variable)| places[variable] = place);
        let run = DiagramRun {
            plan: plan.clone(),
            open: network.open.clone(),
            pasts: network
                .members
                .iter()
                .zip(is_needed)
                .map(|(member, is_needed)| is_needed.then(|| (member.past(), Vec::new())))
                .collect(),
            is_kept,
            places,
            count: kept.len(),
            marks: vec![Mark { t: start.t, terms: 0, jumps: 0 }],
            terms: Vec::new(),
            first: kept.iter().map(|&variable| start.x[variable]).collect(),
            last: Vec::new(),
            jumps: Vec::new(),
            stop: Stop::Time,
        };
        Self { room: Room::new(limit, JUMP_BYTES + TERMS * size_of::<f64>() * kept.len()), run, kept }
    }

    pub(super) fn finish(
        self,
        end: &Sample<Dynamic>,
        result: Result<Stop, SimulationError>,
    ) -> Result<DiagramRun, DiagramError> {
        let run = DiagramRun { last: self.kept.iter().map(|&variable| end.x[variable]).collect(), ..self.run };
        match result {
            Ok(stop) => Ok(DiagramRun { stop, ..run }),
            Err(error) => Err(DiagramError(Box::new((error, run)))),
        }
    }
}

/// About what a jump takes, with the version of its block.
const JUMP_BYTES: usize = 128;
/// The most coefficients of a variable in a step, since a diagram has no Taylor series.
const TERMS: usize = 9;

impl Observer<Network> for Recorder {
    fn reserve(&mut self) -> Result<(), Cause> {
        self.room.admit(self.run.marks.len(), self.run.jumps.len(), JUMP_BYTES)
    }

    fn step(&mut self, _: &Network, to: &Sample<Dynamic>, dense: impl Fn(usize) -> Polynomial) {
        let run = &mut self.run;
        self.kept.iter().for_each(|&variable| run.terms.extend_from_slice(dense(variable).terms()));
        run.marks.push(Mark { t: to.t, terms: run.terms.len(), jumps: run.jumps.len() });
    }

    fn jump(&mut self, network: &Network, part: usize, event: usize, after: &Sample<Dynamic>) {
        let (run, block) = (&mut self.run, network.block(part));
        if let Some((past, changes)) = &mut run.pasts[block] {
            past.push(&*network.members[block]);
            changes.push(run.jumps.len());
        }
        run.jumps.push((after.t, block, network.catalog(part).events[event], network.mode(part).name));
        run.marks.last_mut().into_iter().for_each(|mark| mark.jumps += 1);
    }

    fn amend(&mut self, _: &Network, _: &Sample<Dynamic>) {}
}
