//! What a diagram asks of a block that is running in it.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::any::Any;

use super::{BlockCorners, BlockEvents, BlockParams, BlockSlides};
use crate::automaton::{Dependence, Description};
use crate::error::{Cause, Topic, VariableName};
use crate::math::{AnyOf, Family, Number, Visitor};
use crate::ode::Hazards;

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    /// The derivatives.
    Flow,
    EventFn(usize),
    Corner(usize),
    /// An output port. With `true` it is for a flow, and its corners may be locked.
    Output(usize, bool),
}

pub struct Job<'a, T> {
    pub(crate) task: Task,
    pub(crate) t: T,
    /// The block's continuous variables, and then the numbers of its inputs. Only what the task reads is fresh.
    pub(crate) arguments: &'a [T],
    pub(crate) results: &'a mut [T],
    /// Room for calls of opaque code.
    pub(crate) scratch: &'a mut Vec<f64>,
}

pub struct Jobs<'a>(core::marker::PhantomData<&'a ()>);

impl<'a> Family for Jobs<'a> {
    type Of<T: Number> = Job<'a, T>;
}

pub type AnyJob<'a> = AnyOf<Jobs<'a>>;

/// What is fixed about a block.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// Each continuous variable, with its initial value.
    pub(crate) variables: Vec<(VariableName, f64)>,
    /// Each name, with the numbers of its default. There are none if no wire can carry it.
    pub(crate) inputs: Vec<(String, Vec<f64>)>,
    /// Each name, with how many numbers it has.
    pub(crate) outputs: Vec<(String, usize)>,
    /// The inputs that decide what its jumps do at an instant, other than the late ones.
    pub(crate) read_by_jumps: Vec<usize>,
    /// Those of them that it samples at ticks.
    pub(crate) read_by_ticks: Vec<usize>,
    /// The clocks that can be checked before a run.
    pub(crate) fixed_clocks: &'static [usize],
    /// Those of them that make a jump at every tick.
    pub(crate) sure_clocks: &'static [usize],
    pub(crate) can_finish: bool,
    pub(crate) has_states: bool,
    pub(crate) slide_surfaces: Vec<usize>,
    pub(crate) hazards: Hazards,
    /// The code in it that can only be sampled.
    pub(crate) sampled: Vec<Topic>,
    /// Only an automaton has one.
    pub(crate) description: Option<Description>,
    /// Why it cannot run.
    pub(crate) refusal: Option<Cause>,
}

impl Layout {
    /// The variables `x[0]`, `x[1]`, and so on, with these initial values.
    pub(super) fn numbered(initial: impl Iterator<Item = f64>) -> Vec<(VariableName, f64)> {
        (0..).map(|i| VariableName { name: "x", component: Some(i) }).zip(initial).collect()
    }
}

/// The equations of a kind of block, and a type for each ability: `Self` if it implements the ability's trait, and
/// [`Absent`](crate::ode::Absent) if it lacks it. With neither, it cannot be a [`Member`].
pub trait BlockKind: Clone {
    type Events;
    type Corners;
    type Slides;
    type Params;

    fn compute<T: Number>(&self, job: Job<'_, T>);
}

/// A block in a diagram, behind `dyn`.
pub trait Member: Erased + BlockEvents + BlockCorners + BlockSlides + BlockParams + Any + Send + Sync {
    fn layout(&self) -> Layout;
    fn dependence(&self, task: Task) -> Dependence;

    /// A record that begins with the block as it is now.
    fn past(&self) -> Box<dyn Past>;
}

/// The generic items of a [`BlockKind`], in a form that `dyn` can call.
pub trait Erased {
    fn duplicate(&self) -> Box<dyn Member>;
    fn evaluate(&self, job: AnyJob);
}

impl<B: BlockKind + Member> Erased for B {
    fn duplicate(&self) -> Box<dyn Member> {
        Box::new(self.clone())
    }

    fn evaluate(&self, job: AnyJob) {
        job.give_to(self);
    }
}

impl<'a, B: BlockKind> Visitor<Jobs<'a>> for B {
    #[inline(always)]
    fn visit<T: Number>(&self, job: Job<'a, T>) {
        self.compute(job);
    }
}

impl Clone for Box<dyn Member> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

/// A block as it was after each of its jumps.
pub trait Past: Send + Sync {
    fn keep(&mut self, member: &dyn Member);

    /// Computes an output.
    fn evaluate(&self, version: usize, job: Job<'_, f64>);

    /// As `Configuration::is_in`, for an automaton.
    fn is_in(&self, _version: usize, _state: usize) -> bool {
        false
    }
}

/// The plain way to keep a block's past.
impl<B: Member + Clone> Past for Vec<B> {
    fn keep(&mut self, member: &dyn Member) {
        self.extend((member as &dyn Any).downcast_ref::<B>().cloned());
    }

    fn evaluate(&self, version: usize, job: Job<'_, f64>) {
        self[version].evaluate(AnyJob::Value(job));
    }
}
