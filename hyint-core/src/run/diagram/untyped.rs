//! A diagram and its run by their names, for tables, pictures and the command line. None of this is for use by hand.

use alloc::collections::BTreeSet;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::{BuiltDiagram, DiagramRun, Moment};
use crate::automaton::{BlockId, Description, Input, Shown, Slot};
use crate::diagram::{Diagram, Frame, Plan};

/// The blocks of a diagram, in the order of their names, and its wires.
#[derive(Clone, Copy)]
pub struct Blueprint<'a>(&'a Plan);

/// One block of a [`Blueprint`].
pub struct BlockSketch<'a> {
    /// Its name in the diagram.
    pub name: &'a str,
    /// Only an automaton has one.
    pub description: Option<Description>,
    /// Whether it has more than one state.
    pub has_states: bool,
    /// Whether it has continuous variables.
    pub flows: bool,
    /// Each name, with the block and the port that drive it.
    pub inputs: Vec<(&'a str, Option<(usize, usize)>)>,
    /// Each name, with how many numbers it has.
    pub outputs: &'a [(String, usize)],
}

impl<'a> Blueprint<'a> {
    /// All blocks.
    pub fn blocks(self) -> impl Iterator<Item = BlockSketch<'a>> {
        let plan = self.0;
        let port_of = |output: usize| {
            let block = plan.outputs[output].block;
            (block, output - plan.blocks[block].outputs.start)
        };
        plan.blocks.iter().map(move |block| {
            let inputs = block.layout.inputs.iter().zip(&plan.inputs[block.inputs.clone()]);
            BlockSketch {
                name: &block.name,
                description: block.layout.description,
                has_states: block.layout.has_states,
                flows: !block.variables.is_empty(),
                inputs: inputs.map(|((name, _), input)| (&**name, input.source.map(port_of))).collect(),
                outputs: &block.layout.outputs,
            }
        })
    }

    /// Visits the parameters in a block's description.
    pub fn show_params(self, block: usize, visit: &mut dyn FnMut(Shown)) {
        self.0.members[block].show_params(visit);
    }
}

impl BuiltDiagram {
    #[doc(hidden)]
    pub fn blueprint(&self) -> Blueprint<'_> {
        Blueprint(&self.plan)
    }
}

impl Diagram {
    /// Changes a parameter of the block of this name.
    #[doc(hidden)]
    pub fn edit_param(&mut self, block: &str, index: usize, edit: &mut dyn FnMut(Slot)) {
        if let Some((_, member)) = self.blocks.iter_mut().find(|(name, _)| name == block) {
            member.edit_param(index, edit);
        }
    }

    /// The inputs of one number that have no wire, as `block.input` and with their defaults.
    #[doc(hidden)]
    pub fn open_inputs(&self) -> Vec<(String, Input<f64>, f64)> {
        let wired: BTreeSet<_> = self.wires.iter().map(|(_, to)| (to.block.index, to.port)).collect();
        let mut open = Vec::new();
        for (index, ((block, member), &serial)) in self.blocks.iter().zip(&self.serials).enumerate() {
            for (port, (name, default)) in member.layout().inputs.into_iter().enumerate() {
                if let (&[default], false) = (&default[..], wired.contains(&(index, port))) {
                    open.push((format!("{block}.{name}"), Input::new(BlockId { serial, index }, port), default));
                }
            }
        }
        open
    }
}

/// Reads a run one moment at a time.
pub struct Moments<'a> {
    run: &'a DiagramRun,
    frame: Frame<f64>,
    numbers: Vec<f64>,
}

/// A diagram at one moment.
pub struct Signals<'a> {
    /// The time.
    pub t: f64,
    /// How many of the run's jumps lie before.
    pub jumps: usize,
    /// The numbers of the outputs that are kept, in the order of the blueprint.
    pub numbers: &'a [f64],
}

impl DiagramRun {
    #[doc(hidden)]
    pub fn moments(&self) -> Moments<'_> {
        Moments { run: self, frame: Frame::new(&self.plan), numbers: Vec::new() }
    }

    /// `Configuration::is_in` of a block that is a chart, after so many of the run's jumps.
    #[doc(hidden)]
    pub fn states_after(&self, block: usize, jumps: usize) -> impl Fn(usize) -> bool {
        let history = self.pasts[block].as_ref();
        let then = history.map(|(past, changes)| (past, changes.partition_point(|&jump| jump < jumps)));
        move |state| then.is_some_and(|(past, version)| past.is_in(version, state))
    }
}

impl<'a> Moments<'a> {
    /// The diagram that was run.
    pub fn blueprint(&self) -> Blueprint<'a> {
        Blueprint(&self.run.plan)
    }

    /// For each output of the blueprint, whether it is kept.
    pub fn kept(&self) -> &'a [bool] {
        &self.run.is_kept
    }

    /// The name of each number that is kept, as `block.output` or `block.output[1]`.
    pub fn names(&self) -> Vec<String> {
        let outputs =
            self.run.plan.blocks.iter().flat_map(|block| block.layout.outputs.iter().map(move |own| (block, own)));
        let kept = outputs.zip(self.kept()).filter(|(_, is_kept)| **is_kept);
        let names = kept.flat_map(|((block, (name, width)), _)| {
            (0..*width).map(move |i| match width {
                1 => format!("{}.{name}", block.name),
                _ => format!("{}.{name}[{i}]", block.name),
            })
        });
        names.collect()
    }

    /// The time at which the record begins.
    pub fn start(&self) -> f64 {
        self.run.marks[0].t
    }

    /// The jumps before this record began, and the state of each block then.
    pub fn origin(&self) -> (u64, &'a [&'static str]) {
        (self.run.earlier_jumps, &self.run.first_states)
    }

    /// Each jump's time, block, event, and state afterwards.
    pub fn jumps(&self) -> &'a [(f64, usize, &'static str, &'static str)] {
        &self.run.jumps
    }

    /// As `Recording::at`.
    pub fn at(&mut self, t: f64) -> Option<Signals<'_>> {
        Some(self.read(self.run.moment_at(t)?))
    }

    /// As `Recording::points`.
    pub fn each(&mut self, visit: &mut dyn FnMut(Signals)) {
        self.run.all_moments().for_each(|moment| visit(self.read(moment)));
    }

    fn read(&mut self, moment: Moment) -> Signals<'_> {
        let (run, numbers) = (self.run, &mut self.numbers);
        numbers.clear();
        run.pull(moment, &mut self.frame, |pull| {
            for output in (0..run.is_kept.len()).filter(|&output| run.is_kept[output]) {
                numbers.extend_from_slice(pull.output(output));
            }
        });
        Signals { t: moment.t, jumps: moment.jumps, numbers }
    }
}
