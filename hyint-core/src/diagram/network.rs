//! The blocks of a diagram as one [`System`].

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use super::member::{Job, Member, Task};
use super::plan::{BlockPlan, Plan, read_by};
use super::pull::{Frame, Point, Pools, Pull};
use crate::error::VariableName;
use crate::hybrid::{
    Catalog, Clock, Corners, Coupling, GuardEvaluator, Guards, Jumps, Mode, Outcome, Parts, Relation, Slides, System,
    mix,
};
use crate::math::{Dynamic, Number, Sample, Signs, Truth, rounding};
use crate::ode::{Absent, Hazards, Ode};

/// Tuned: an input has a step just after a tick if it changes this many times more there than just beyond.
const STEP_RATIO: f64 = 8.0;

#[derive(Clone)]
pub(crate) struct Network {
    pub(crate) plan: Arc<Plan>,
    pub(crate) members: Vec<Box<dyn Member>>,
    /// For all arguments, the values of the inputs that have no wire.
    pub(crate) open: Vec<f64>,
    /// Where the present piece of a stream ends.
    pub(crate) known_until: f64,
    pools: Pools,
    sensed: Vec<f64>,
}

impl Network {
    pub(crate) fn new(plan: Arc<Plan>) -> Self {
        let (members, open) = (plan.members.clone(), plan.defaults.clone());
        Self { plan, members, open, known_until: f64::INFINITY, pools: Pools::default(), sensed: Vec::new() }
    }

    #[inline]
    pub(crate) fn block(&self, part: usize) -> usize {
        self.plan.turns[part].block
    }

    #[inline]
    fn member(&self, part: usize) -> &dyn Member {
        &*self.members[self.block(part)]
    }

    fn member_mut(&mut self, part: usize) -> &mut dyn Member {
        &mut *self.members[self.plan.turns[part].block]
    }

    #[inline]
    pub(crate) fn plan_of(&self, part: usize) -> &BlockPlan {
        &self.plan.blocks[self.block(part)]
    }

    #[inline]
    pub(crate) fn pull<T: Number, R>(
        &self,
        t: T,
        variable: &dyn Fn(usize) -> T,
        is_flow: bool,
        ask: impl FnOnce(&mut Pull<T>) -> R,
    ) -> R {
        let frames = T::select(&self.pools.0);
        let free = frames.borrow_mut().pop();
        let mut frame = free.unwrap_or_else(|| Box::new(Frame::new(&self.plan)));
        let evaluate = &|block: usize, job: Job<'_, T>| self.members[block].evaluate(T::erase(job));
        let answer =
            ask(&mut Pull::new(&self.plan, &mut frame, Point { t, variable, open: &self.open, evaluate, is_flow }));
        frames.borrow_mut().push(frame);
        answer
    }

    fn number<T: Number>(&self, part: usize, task: Task, t: T, x: &dyn Fn(usize) -> T) -> T {
        let (block, mut result) = (self.block(part), [t]);
        let inputs = read_by(self.members[block].dependence(task), &self.plan.blocks[block].inputs);
        self.pull(t, x, false, |pull| pull.run(block, task, inputs, &mut result));
        result[0]
    }
}

impl Ode for Network {
    type Size = Dynamic;
    type Series = Absent;

    fn size(&self) -> Dynamic {
        Dynamic(self.plan.owners.len())
    }

    fn flow<T: Number>(&self, t: T, x: &[T], derivative: &mut [T]) {
        self.pull(t, &|i| x[i], true, |pull| {
            for (block, plan) in self.plan.blocks.iter().enumerate().filter(|(_, plan)| !plan.variables.is_empty()) {
                pull.run(block, Task::Flow, plan.inputs.clone(), &mut derivative[plan.variables.clone()]);
            }
        });
    }

    fn variable_name(&self, index: usize) -> VariableName {
        let block = self.plan.owners.get(index).map(|&block| &self.plan.blocks[block]);
        block.map_or(VariableName::TIME, |block| block.layout.variables[index - block.variables.start].0)
    }

    fn is_called(&self, index: usize, text: &str) -> bool {
        let own =
            text.strip_prefix(&*self.plan.blocks[self.plan.owners[index]].name).and_then(|rest| rest.strip_prefix('.'));
        own.is_some_and(|own| self.variable_name(index).answers_to(own))
    }

    #[inline(always)]
    fn raise_error_floors(&self, _: &[f64], _: &mut [f64]) {}

    fn known_until(&self) -> f64 {
        self.known_until
    }

    fn hazards(&self) -> Hazards {
        self.plan.hazards
    }
}

impl System for Network {
    type Coupling = Self;
    type EventSeries = Absent;
    type Variational = Absent;
}

impl Parts for Network {
    type Parts = Dynamic;
    type EventFns = Dynamic;
    type Crossings = Dynamic;
    type Clocks = Dynamic;
    type Events = Dynamic;

    fn parts(&self) -> Dynamic {
        Dynamic(self.plan.turns.len())
    }

    fn sizes(&self, part: usize) -> (Dynamic, Dynamic, Dynamic, Dynamic) {
        let Catalog { shapes, crossings, clocks, events, .. } = self.catalog(part);
        (Dynamic(shapes.len()), Dynamic(crossings.len()), Dynamic(clocks.len()), Dynamic(events.len()))
    }

    #[inline]
    fn catalog(&self, part: usize) -> Catalog<'_> {
        Catalog { shapes: &self.plan_of(part).shapes, ..self.member(part).catalog() }
    }

    #[inline]
    fn mode(&self, part: usize) -> Mode<'_> {
        self.member(part).mode()
    }

    fn variables(&self, part: usize) -> Range<usize> {
        self.plan_of(part).variables.clone()
    }
}

impl Guards for Network {
    const HAS_DISCONTINUITIES: bool = true;

    fn derivatives<T: Number>(&self, t: T, x: impl Fn(usize) -> T) -> impl Fn(usize) -> T {
        move |variable| self.pull(t, &x, true, |pull| pull.derivative(variable))
    }

    fn event_fn<T: Number>(&self, part: usize, event_fn: usize, t: T, x: &impl Fn(usize) -> T) -> T {
        self.number(part, Task::EventFn(event_fn), t, x)
    }

    fn guard(&self, part: usize, event: usize, evaluator: &mut impl GuardEvaluator) -> Truth {
        self.member(part).guard(event, evaluator)
    }

    fn invariant(&self, part: usize, evaluator: &mut impl GuardEvaluator) -> Truth {
        self.member(part).invariant(evaluator)
    }

    fn clock(&self, part: usize, clock: usize) -> Clock {
        self.member(part).clock(clock)
    }
}

impl Jumps for Network {
    fn sense(&mut self, part: usize, at: &Sample<Dynamic>) {
        if self.plan_of(part).inputs.is_empty() || self.member(part).catalog().events.is_empty() {
            return;
        }
        let mut sensed = core::mem::take(&mut self.sensed);
        let (block, plan) = (self.block(part), self.plan_of(part));
        sensed.clear();
        let mut read = |t: f64| {
            self.pull(t, &|i| at.x[i], false, |pull| {
                sensed.extend(&pull.arguments(block, plan.inputs.clone())[plan.variables.len()..])
            });
        };
        read(at.t);
        // A tick may fall short of a step that it stands for, as of `t % period`. It samples what follows the step.
        let late = rounding(at.t);
        if plan.samples_steps && at.t + 2.0 * late <= self.known_until {
            read(at.t + late);
            read(at.t + 2.0 * late);
            let count = sensed.len() / 3;
            for index in 0..count {
                let [now, next, beyond] = [0, 1, 2].map(|k| sensed[k * count + index]);
                if (next - now).abs() > STEP_RATIO * ((beyond - next).abs() + rounding(now)) {
                    sensed[index] = next;
                }
            }
            sensed.truncate(count);
        }
        self.member_mut(part).sense(&sensed);
        self.sensed = sensed;
    }

    fn relates(&self, part: usize, relation: Relation, events: [usize; 2]) -> bool {
        self.member(part).relates(relation, events)
    }

    fn takes_zeno(&mut self, part: usize, since: f64) -> bool {
        self.member_mut(part).takes_zeno(since)
    }

    fn jump(&mut self, part: usize, event: usize, t: f64, x: &mut [f64], seen: &mut impl GuardEvaluator) -> Outcome {
        let own = self.variables(part);
        self.member_mut(part).jump(event, t, &mut x[own], seen)
    }

    fn restarts(&self, part: usize, clock: usize) -> bool {
        self.member(part).restarts(clock)
    }

    fn fingerprint(&self) -> Option<u64> {
        self.members.iter().try_fold(0, |hash, member| Some(mix(hash, member.fingerprint()?)))
    }
}

impl Corners for Network {
    const HAS_CORNERS: bool = true;

    fn corner<T: Number>(&self, part: usize, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T {
        self.number(part, Task::Corner(corner), t, x)
    }

    fn branch(&self, part: usize, corner: usize) -> f64 {
        self.member(part).branch(corner)
    }

    fn lock(&mut self, part: usize, corner: usize, branch: f64) {
        self.member_mut(part).lock(corner, branch);
    }
}

impl Slides for Network {
    const HAS_SLIDES: bool = true;

    fn can_slide(&self) -> bool {
        !self.plan.sliders.is_empty()
    }

    fn slide_surfaces(&self, part: usize) -> Option<[usize; 2]> {
        self.member(part).slide_surfaces()
    }

    fn review_slide(&mut self, part: usize, at: &Sample<Dynamic>, departure: Option<Signs>) {
        let own = self.variables(part);
        self.member_mut(part).review_slide(at.t, &at.x[own], departure);
    }

    fn end_slide(&mut self, part: usize) {
        self.member_mut(part).end_slide();
    }

    fn project(&self, at: &mut Sample<Dynamic>) {
        for &block in &self.plan.sliders {
            self.members[block].project(at.t, &mut at.x[self.plan.blocks[block].variables.clone()]);
        }
    }
}

impl Coupling<Self> for Network {
    const MAY_HAVE_PARTS: bool = true;

    fn name(network: &Self, part: usize) -> Option<Arc<str>> {
        Some(network.plan_of(part).name.clone()).filter(|name| !name.is_empty())
    }

    fn affected(network: &Self, part: usize) -> impl Iterator<Item = usize> {
        network.plan.turns[part].affected.iter().copied()
    }

    fn peers(network: &Self, part: usize) -> Range<usize> {
        network.plan.turns[part].peers.clone()
    }

    fn is_late(network: &Self, part: usize, event: usize) -> bool {
        network.member(part).is_late(event)
    }

    fn is_detector(network: &Self, part: usize) -> bool {
        network.plan_of(part).variables.is_empty() && !network.plan_of(part).layout.has_states
    }
}
