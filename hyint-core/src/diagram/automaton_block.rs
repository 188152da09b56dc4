//! Any automaton is a block.

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;
use core::any::Any;

use super::member::{BlockKind, Job, Layout, Member, Past, Task};
use super::{Block, BlockCorners, BlockEvents, BlockParams, BlockSlides, Diagram, Handle};
use crate::Automaton;
use crate::automaton::{Configuration, Dependence, Equations, Fields, Machine, Setting, Shown, SizeOf, Slot, StatesOf};
use crate::error::{Cause, Topic};
use crate::hybrid::{Catalog, Clock, Corners, GuardEvaluator, Guards, Jumps, Mode, Outcome, Parts, Relation, Slides};
use crate::math::{Number, Sample, Signs, Truth, gathered};
use crate::ode::{Hazards, Ode};

impl<M> Block for M
where
    M: Automaton<Vars: Send + Sync, Inputs: Send + Sync, Equations: Send + Sync> + Send + Sync,
{
    type Inputs = M::InputPorts;
    type Outputs = M::OutputPorts;

    fn join(self, diagram: &mut Diagram, name: &str) -> Handle<Self::Inputs, Self::Outputs> {
        diagram.admit(name, Box::new(Running::start(self)))
    }
}

#[derive(Clone)]
struct Running<M: Automaton> {
    machine: Machine<M>,
    /// Parameters that fail a `require`. The machine then has the default ones.
    refused: Option<(M, Cause)>,
}

impl<M: Automaton> Running<M> {
    fn start(params: M) -> Self {
        let (machine, refusal) = Machine::start(params.clone());
        Self { machine, refused: refusal.map(|cause| (params, cause)) }
    }

    fn params(&self) -> &M {
        self.refused.as_ref().map_or(&self.machine.setting.params, |(params, _)| params)
    }
}

fn sample<M: Automaton>(t: f64, x: &[f64]) -> Sample<SizeOf<M>> {
    Sample { t, x: gathered(SizeOf::<M>::default(), 0.0, |i| x[i]) }
}

impl<M: Automaton> BlockKind for Running<M> {
    type Events = Self;
    type Corners = Self;
    type Slides = Self;
    type Params = Self;

    #[inline]
    fn compute<T: Number>(&self, Job { task, t, arguments, results, .. }: Job<'_, T>) {
        let (machine, x) = (&self.machine, &|index: usize| arguments[index]);
        match task {
            Task::Flow => {
                let (variables, inputs) = arguments.split_at(results.len());
                machine.flow_with(t, variables, &|index| inputs[index], results);
            }
            Task::EventFn(event_fn) => results[0] = machine.event_fn_with(event_fn, t, x),
            Task::Corner(corner) => results[0] = M::Equations::corner(&machine.scope(), corner, t, x),
            Task::Output(port, is_locked) => {
                let Machine { setting, states, vars, j, .. } = machine;
                let scope = if is_locked { machine.scope() } else { setting.scope(states, vars, *j) };
                M::Equations::output(&scope, port, t, x, results);
            }
        }
    }
}

impl<M> Member for Running<M>
where
    M: Automaton<Vars: Send + Sync, Inputs: Send + Sync, Equations: Send + Sync> + Send + Sync,
{
    fn past(&self) -> Box<dyn Past> {
        let Machine { setting, states, vars, j, .. } = &self.machine;
        Box::new(Versions { setting: setting.clone(), versions: alloc::vec![(states.clone(), vars.clone(), *j)] })
    }

    fn layout(&self) -> Layout {
        let (machine, wiring, mut first) = (&self.machine, M::Equations::WIRING, 0);
        let mut start = Sample::zeros(SizeOf::<M>::default());
        M::Equations::pack(&machine.vars, start.x.as_mut());
        let inputs = wiring.inputs.iter().map(|&(name, width)| {
            first += width;
            let default = (first - width..first).map(|index| M::Equations::input(&machine.setting.inputs, index));
            (name.to_string(), default.collect())
        });
        Layout {
            variables: start.x().iter().enumerate().map(|(i, &value)| (machine.variable_name(i), value)).collect(),
            inputs: inputs.collect(),
            outputs: wiring.outputs.iter().map(|&(name, width)| (name.to_string(), width)).collect(),
            read_by_jumps: wiring.read_by_jumps.to_vec(),
            read_by_ticks: wiring.read_by_ticks.to_vec(),
            sure_clocks: M::Equations::SURE_CLOCKS,
            can_finish: StatesOf::<M>::CAN_FINISH,
            fixed_clocks: M::Equations::FIXED_CLOCKS,
            slide_surfaces: M::Equations::SLIDES.iter().map(|side| side.event_fn).collect(),
            // A corner may be unlocked at any time, and then it can make a pulse.
            hazards: M::Equations::HAZARDS.or(Hazards { pulses: Machine::<M>::HAS_CORNERS, ..Hazards::NONE }),
            sampled: M::Equations::OPAQUE_CALLS.iter().map(|&call| Topic::Call(call)).collect(),
            refusal: self.refused.as_ref().map(|&(_, cause)| cause),
            description: Some(M::Equations::DESCRIPTION),
            has_states: StatesOf::<M>::HAS_STATES,
        }
    }

    fn dependence(&self, task: Task) -> Dependence {
        let wiring = M::Equations::WIRING;
        match task {
            Task::Flow => Dependence::ANY,
            Task::Output(port, _) => wiring.of_outputs[port],
            Task::Corner(corner) => wiring.of_corners.get(corner).copied().unwrap_or(Dependence::ANY),
            Task::EventFn(event_fn) => {
                let shape = M::Equations::CATALOG.shapes[event_fn];
                wiring.of_event_fns.get(event_fn).copied().unwrap_or(Dependence { shape, ..Dependence::ANY })
            }
        }
    }
}

impl<M: Automaton> BlockParams for Running<M> {
    fn show_params(&self, visit: &mut dyn FnMut(Shown)) {
        M::Equations::show_params(self.params(), visit);
    }

    fn edit_param(&mut self, index: usize, edit: &mut dyn FnMut(Slot)) {
        let mut params = self.params().clone();
        edit(M::Equations::param_slot(&mut params, index));
        *self = Self::start(params);
    }
}

impl<M: Automaton> BlockEvents for Running<M> {
    fn catalog(&self) -> Catalog<'_> {
        M::Equations::CATALOG
    }

    fn mode(&self) -> Mode<'_> {
        let (Machine { states, agenda, .. }, mode) = (&self.machine, self.machine.mode(0));
        Mode { corners: if mode.release.is_none() { states.block_corners(agenda) } else { &[] }, ..mode }
    }

    fn guard(&self, event: usize, mut evaluator: &mut dyn GuardEvaluator) -> Truth {
        self.machine.guard(0, event, &mut evaluator)
    }

    fn invariant(&self, mut evaluator: &mut dyn GuardEvaluator) -> Truth {
        self.machine.invariant(0, &mut evaluator)
    }

    fn clock(&self, clock: usize) -> Clock {
        self.machine.clock(0, clock)
    }

    fn is_late(&self, event: usize) -> bool {
        M::Equations::WIRING.late_events.contains(&event)
    }

    fn sense(&mut self, inputs: &[f64]) {
        M::Equations::set_inputs(&mut self.machine.setting.inputs, &|index| inputs[index]);
    }

    fn relates(&self, relation: Relation, events: [usize; 2]) -> bool {
        self.machine.relates(0, relation, events)
    }

    fn takes_zeno(&mut self, since: f64) -> bool {
        self.machine.takes_zeno(0, since)
    }

    fn jump(&mut self, event: usize, t: f64, x: &mut [f64], mut seen: &mut dyn GuardEvaluator) -> Outcome {
        self.machine.jump(0, event, t, x, &mut seen)
    }

    fn restarts(&self, clock: usize) -> bool {
        self.machine.restarts(0, clock)
    }

    fn fingerprint(&self) -> Option<u64> {
        self.machine.fingerprint()
    }
}

impl<M: Automaton> BlockCorners for Running<M> {
    fn branch(&self, corner: usize) -> f64 {
        self.machine.branch(0, corner)
    }

    fn lock(&mut self, corner: usize, branch: f64) {
        self.machine.lock(0, corner, branch);
    }
}

impl<M: Automaton> BlockSlides for Running<M> {
    fn slide_surfaces(&self) -> Option<[usize; 2]> {
        self.machine.slide_surfaces(0)
    }

    fn review_slide(&mut self, t: f64, x: &[f64], departure: Option<Signs>) {
        if Machine::<M>::HAS_SLIDES {
            self.machine.review_slide(0, &sample::<M>(t, x), departure);
        }
    }

    fn end_slide(&mut self) {
        self.machine.end_slide(0);
    }

    fn project(&self, t: f64, x: &mut [f64]) {
        let mut point = sample::<M>(t, x);
        self.machine.project(&mut point);
        x.copy_from_slice(point.x());
    }
}

/// Keeps the parameters once, since they may hold large tables.
struct Versions<M: Automaton> {
    setting: Setting<M>,
    versions: Vec<(StatesOf<M>, M::Vars, u64)>,
}

impl<M> Past for Versions<M>
where
    M: Automaton<Vars: Send + Sync, Inputs: Send + Sync, Equations: Send + Sync> + Send + Sync,
{
    fn keep(&mut self, member: &dyn Member) {
        let running = (member as &dyn Any).downcast_ref::<Running<M>>();
        self.versions
            .extend(running.map(|Running { machine, .. }| (machine.states.clone(), machine.vars.clone(), machine.j)));
    }

    fn is_in(&self, version: usize, state: usize) -> bool {
        self.versions[version].0.is_in(state)
    }

    fn evaluate(&self, version: usize, Job { task, t, arguments, results, .. }: Job<'_, f64>) {
        let (states, vars, j) = &self.versions[version];
        if let Task::Output(port, _) = task {
            let scope = self.setting.scope(states, vars, *j);
            M::Equations::output(&scope, port, t, &|index| arguments[index], results);
        }
    }
}
