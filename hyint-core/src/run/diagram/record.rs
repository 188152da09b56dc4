//! The record of a diagram's run. It keeps the variables and the blocks' pasts, and computes a signal when asked.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt;
use core::marker::PhantomData;

use crate::automaton::{Output, Signal};
use crate::diagram::{Frame, Job, Network, Past, Plan, Point, Pull};
use crate::hybrid::Parts;
use crate::math::{Dynamic, Polynomial, Sample};
use crate::run::dense::{Dense, interpolate, locate};
use crate::run::{Account, JUMP_BYTES, Record};

/// Derived: the most terms that a stepper gives without Taylor series, which a diagram does not have.
const MAX_DENSE_TERMS: usize = 9;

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
    pub(super) plan: Arc<Plan>,
    open: Vec<f64>,
    /// For each block, its history if that is kept.
    pub(super) pasts: Vec<Option<History>>,
    /// Whether each output can be computed from what is kept.
    pub(super) is_kept: Vec<bool>,
    /// The variables that are kept, and the index of each variable among them.
    kept: Vec<usize>,
    indices: Vec<usize>,
    /// Where each step begins. The last entry is the end of the run.
    pub(super) marks: Vec<Mark>,
    dense: Dense,
    /// The kept variables before all jumps of the start, and after all jumps of the end.
    first: Vec<f64>,
    last: Vec<f64>,
    pub(super) jumps: Vec<(f64, usize, &'static str, &'static str)>,
    pub(crate) account: Account,
    /// The jumps before this record began, and the state of each block then.
    pub(super) earlier_jumps: u64,
    pub(super) first_states: Vec<&'static str>,
}

/// A block's past, and the number of the jump that made each later version.
type History = (Box<dyn Past>, Vec<usize>);

#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) t: f64,
    /// How many jumps come before the step.
    pub(super) jumps: usize,
}

/// A point of a run.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub(super) t: f64,
    /// How many of the run's jumps lie before.
    pub(super) jumps: usize,
    /// A step and a fraction of it, or none for the start. The step after the last is the end of the run.
    within: Option<(usize, f64)>,
}

/// One jump of a [`DiagramRun`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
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
        let fits = |&output: &usize| self.is_kept[output] && self.plan.outputs[output].indices.len() == V::WIDTH;
        let (output, frame) = (self.plan.output(port.id).filter(fits), RefCell::new(Frame::new(&self.plan)));
        Recording { run: self, output, frame, carries: PhantomData }
    }

    /// The jumps of all blocks, in order.
    pub fn jumps(&self) -> impl DoubleEndedIterator<Item = BlockJump<'_>> + ExactSizeIterator + Clone {
        let blocks = &self.plan.blocks;
        self.jumps.iter().map(|&(t, block, event, state)| BlockJump { t, block: &blocks[block].name, event, state })
    }

    /// The time at which the run ended.
    pub fn end(&self) -> f64 {
        self.marks[self.marks.len() - 1].t
    }

    pub(super) fn moment_at(&self, t: f64) -> Option<Moment> {
        let (step, fraction) = locate(&self.marks, |mark| mark.t, t)?;
        let Mark { t: start, jumps } = self.marks[step];
        Some(Moment { t: if fraction == 0.0 { start } else { t }, jumps, within: Some((step, fraction)) })
    }

    pub(super) fn all_moments(&self) -> impl Iterator<Item = Moment> {
        self.marks.iter().enumerate().flat_map(|(step, &Mark { t, jumps })| {
            let earlier = step.checked_sub(1);
            let jumps_before = earlier.map_or(0, |earlier| self.marks[earlier].jumps);
            let before = Moment { t, jumps: jumps_before, within: earlier.map(|earlier| (earlier, 1.0)) };
            let after = Moment { t, jumps, within: Some((step, 0.0)) };
            (jumps_before < jumps).then_some(before).into_iter().chain([after])
        })
    }

    /// Lets `read` compute signals at a moment.
    pub(super) fn pull<R>(&self, moment: Moment, frame: &mut Frame<f64>, read: impl FnOnce(&mut Pull<f64>) -> R) -> R {
        let variable = &|variable: usize| match (self.indices[variable], moment.within) {
            (index, None) => self.first[index],
            (index, Some((step, _))) if step + 1 == self.marks.len() => self.last[index],
            (index, Some((step, fraction))) => interpolate(self.dense.step(step), self.kept.len(), index, fraction),
        };
        let evaluate = &|block: usize, job: Job<'_, f64>| {
            if let Some((past, changes)) = &self.pasts[block] {
                past.evaluate(changes.partition_point(|&jump| jump < moment.jumps), job);
            }
        };
        let point = Point { t: moment.t, variable, open: &self.open, evaluate, is_flow: false };
        read(&mut Pull::new(&self.plan, frame, point))
    }
}

impl<'a, V: Signal> Recording<'a, V> {
    /// The value at any time of the run, as accurate as the solver. At a jump it is the one after all jumps of that
    /// instant. `None` outside the run.
    pub fn at(&self, t: f64) -> Option<V> {
        self.value(self.run.moment_at(t)?)
    }

    /// The times and values at the start and at the end of each step, and again after each instant that has jumps.
    pub fn points(self) -> impl Iterator<Item = (f64, V)> + use<'a, V> {
        self.run.all_moments().filter_map(move |moment| Some((moment.t, self.value(moment)?)))
    }

    fn value(&self, moment: Moment) -> Option<V> {
        let output = self.output?;
        Some(self.run.pull(moment, &mut self.frame.borrow_mut(), |pull| V::read(pull.output(output))))
    }
}

impl fmt::Debug for DiagramRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (steps, jumps) = (self.marks.len() - 1, self.jumps.len());
        f.debug_struct("DiagramRun").field("steps", &steps).field("jumps", &jumps).field("end", &self.end()).finish()
    }
}

impl<V> fmt::Debug for Recording<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording").field("is_recorded", &self.output.is_some()).finish_non_exhaustive()
    }
}

impl Record<Network> for DiagramRun {
    fn begin(network: &Network, start: &Sample<Dynamic>, earlier_jumps: u64) -> Self {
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
        let mut indices = vec![usize::MAX; plan.owners.len()];
        kept.iter().enumerate().for_each(|(index, &variable)| indices[variable] = index);
        // A jump names only one state, so those of a chart are read from its past.
        let is_chart = plan.blocks.iter().map(|block| block.layout.description.is_some_and(|own| own.is_chart));
        let pasts = network.members.iter().zip(is_needed.into_iter().zip(is_chart).map(|(a, b)| a || b));
        Self {
            plan: plan.clone(),
            open: network.open.clone(),
            pasts: pasts.map(|(member, is_needed)| is_needed.then(|| (member.past(), Vec::new()))).collect(),
            first: kept.iter().map(|&variable| start.x[variable]).collect(),
            last: Vec::new(),
            is_kept,
            kept,
            indices,
            marks: vec![Mark { t: start.t, jumps: 0 }],
            dense: Dense::default(),
            jumps: Vec::new(),
            account: Account::default(),
            earlier_jumps,
            first_states: network.members.iter().map(|member| member.mode().name).collect(),
        }
    }

    fn bytes_a_point(&self, terms: usize) -> usize {
        JUMP_BYTES + terms.min(MAX_DENSE_TERMS) * size_of::<f64>() * self.kept.len()
    }

    #[inline]
    fn size(&self) -> (usize, usize) {
        (self.marks.len(), self.jumps.len())
    }

    fn step(&mut self, _: &Network, to: &Sample<Dynamic>, dense: impl Fn(usize) -> Polynomial) {
        self.dense.push(self.kept.iter().copied(), dense);
        self.marks.push(Mark { t: to.t, jumps: self.jumps.len() });
    }

    fn jump(&mut self, network: &Network, part: usize, event: usize, after: &Sample<Dynamic>) {
        let block = network.block(part);
        if let Some((past, changes)) = &mut self.pasts[block] {
            past.keep(&*network.members[block]);
            changes.push(self.jumps.len());
        }
        self.jumps.push((after.t, block, network.catalog(part).events[event], network.mode(part).name));
        self.marks.last_mut().into_iter().for_each(|mark| mark.jumps += 1);
    }

    fn amend(&mut self, _: &Network, _: &Sample<Dynamic>) {}

    fn close(&mut self, end: &Sample<Dynamic>, account: Account) {
        (self.last, self.account) = (self.kept.iter().map(|&variable| end.x[variable]).collect(), account);
    }
}
