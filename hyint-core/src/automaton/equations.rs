//! What `hybrid_automaton!` implements.

use core::fmt::Debug;

use crate::Automaton;
use crate::automaton::{Action, Configuration, Expansions, Fields, RouteOf, SlideSide, StatesOf, Tangents, Wiring};
use crate::error::{Note, OpaqueCall, Topic, Unmet, User};
use crate::hybrid::{Catalog, Clock, GuardEvaluator, Outcome, Shape};
use crate::math::{Real, Sample, Size, Truth};
use crate::ode::Hazards;

/// All that an expression can read, besides the time and the continuous variables.
pub struct Scope<'a, M: Automaton> {
    /// The parameters.
    pub params: &'a M,
    /// The `let`s that are computed once a run.
    pub derived: &'a M::Equations,
    /// The inputs.
    pub inputs: &'a M::Inputs,
    /// The active states.
    pub states: &'a StatesOf<M>,
    /// The discrete variables. The continuous ones in here are stale.
    pub vars: &'a M::Vars,
    /// The jumps so far.
    pub j: u64,
    /// The branch that each corner of the flows is locked to, or NaN.
    pub branches: &'a [f64],
}

/// The equations and tables of an automaton. A value holds the `let`s that are computed once a run.
#[allow(missing_docs, reason = "each item serves the item of that name in `System`")]
pub trait Equations<M: Automaton>: Clone + Expansions<M> + Fields<M> + Tangents<M> {
    type States: Configuration<M>;
    type Size: Size + Default;
    type EventFns: Size + Default;
    type Crossings: Size + Default;
    type Clocks: Size + Default;
    type Events: Size + Default;
    /// A number for each corner.
    type Branches: Copy + Send + Sync + AsRef<[f64]> + AsMut<[f64]> + 'static;

    const CATALOG: Catalog<'static>;
    /// The branches while no corner is locked.
    const UNLOCKED: &'static Self::Branches;
    const SLIDES: &'static [SlideSide];
    /// For each of them, the variable that is constant on its surface, if there is one.
    const HELD_BY_SLIDES: &'static [Option<usize>];
    /// The events that are not silent.
    const EVENTS: &'static [M::Event];
    /// For each clock that is an `after`, its *epoch*. The clocks of an epoch count from the same time.
    const EPOCHS: &'static [Option<usize>];
    /// The continuous variables, with the number of components of each, or none for a plain number.
    const CONTINUOUS: &'static [(&'static str, Option<usize>)];
    /// The clocks that read only parameters, and so can be checked before a run.
    const FIXED_CLOCKS: &'static [usize];
    /// Those of them that make a jump at every tick, in every state.
    const SURE_CLOCKS: &'static [usize];
    const HAZARDS: Hazards;
    /// The code in flows, guards and outputs that can only be sampled.
    const OPAQUE_CALLS: &'static [OpaqueCall];
    const WIRING: Wiring;
    /// The indices of the `bool`s among the numbers of the inputs.
    const FLAGS: &'static [usize];
    /// The shapes of the event functions while the inputs vary in time. Empty if there are no inputs.
    const DRIVEN_SHAPES: &'static [Shape];

    fn require(params: &M) -> Result<(), Unmet>;
    fn derive(params: &M) -> Self;
    fn default_inputs(params: &M, derived: &Self) -> M::Inputs;
    fn initial_vars(params: &M, derived: &Self) -> M::Vars;
    fn pack(vars: &M::Vars, x: &mut [f64]);
    fn unpack(x: &[f64], vars: &mut M::Vars);
    /// The outputs, from a scope whose continuous variables are fresh.
    fn outputs(scope: &Scope<M>, t: f64) -> M::Outputs;
    /// One of the numbers of the inputs that a wire can carry.
    fn input(inputs: &M::Inputs, index: usize) -> f64;
    fn set_inputs(inputs: &mut M::Inputs, number: &dyn Fn(usize) -> f64);
    /// Here and below, `x` gives the continuous variables and then the numbers of the inputs.
    fn output<T: Real>(scope: &Scope<M>, port: usize, t: T, x: &impl Fn(usize) -> T, numbers: &mut [T]);
    fn flow<T: Real>(scope: &Scope<M>, t: T, x: &[T], u: &impl Fn(usize) -> T, derivative: &mut [T]);
    fn event_fn<T: Real>(scope: &Scope<M>, event_fn: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn corner<T: Real>(scope: &Scope<M>, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn guard(scope: &Scope<M>, event: usize, evaluator: &mut impl GuardEvaluator) -> Truth;
    fn invariant(scope: &Scope<M>, evaluator: &mut impl GuardEvaluator) -> Truth;
    fn clock(scope: &Scope<M>, clock: usize) -> Clock;
    /// Runs a block for a member of its family, on fresh variables, and adds what it has done to the outcome.
    fn act(reset: Reset<M>, action: Action, member: usize, outcome: &mut Outcome);
    fn fingerprint(scope: &Scope<M>) -> Option<u64>;
}

/// All that a reset can read and write.
#[allow(missing_docs, reason = "as in `Scope`")]
pub struct Reset<'a, M: Automaton> {
    pub params: &'a M,
    pub derived: &'a M::Equations,
    pub inputs: &'a M::Inputs,
    /// As they were before the jump.
    pub states: &'a StatesOf<M>,
    pub vars: &'a mut M::Vars,
    pub j: u64,
    pub t: f64,
}

/// The number of continuous variables of an automaton.
pub(crate) type SizeOf<M> = <<M as Automaton>::Equations as Equations<M>>::Size;

/// What stays the same while an automaton runs to a given time.
#[derive(Clone)]
pub(crate) struct Setting<M: Automaton> {
    pub(crate) params: M,
    pub(crate) derived: M::Equations,
    pub(crate) inputs: M::Inputs,
}

impl<M: Automaton> Setting<M> {
    pub(crate) fn new(params: M) -> Self {
        let derived = M::Equations::derive(&params);
        Self { inputs: M::Equations::default_inputs(&params, &derived), derived, params }
    }

    #[inline(always)]
    pub(crate) fn scope<'a>(&'a self, states: &'a StatesOf<M>, vars: &'a M::Vars, j: u64) -> Scope<'a, M> {
        let Self { params, derived, inputs } = self;
        Scope { params, derived, inputs, states, vars, j, branches: M::Equations::UNLOCKED.as_ref() }
    }

    /// Runs the blocks of a route on fresh variables, as jump number `j`. Gives the states that it enters.
    #[inline(always)]
    pub(crate) fn follow(
        &self,
        (states, route): (&StatesOf<M>, &RouteOf<M>),
        vars: &mut M::Vars,
        (t, j): (f64, u64),
    ) -> (Option<StatesOf<M>>, Outcome) {
        let (Self { params, derived, inputs }, mut outcome) = (self, Outcome::default());
        let entered = states.follow(
            route,
            #[inline(always)]
            |action, member| {
                M::Equations::act(Reset { params, derived, inputs, states, vars, j, t }, action, member, &mut outcome);
            },
        );
        outcome.entered = entered.is_some();
        (entered, outcome)
    }

    /// The point with the discrete variables of `vars` and the continuous ones of `at`, and perhaps other inputs.
    #[inline]
    pub(crate) fn point(
        &self,
        (state, sliding): (M::State, Option<M::State>),
        j: u64,
        vars: &M::Vars,
        inputs: Option<&M::Inputs>,
        at: &Sample<SizeOf<M>>,
    ) -> Point<M> {
        let (mut vars, states) = (vars.clone(), StatesOf::<M>::of(state));
        M::Equations::unpack(at.x(), &mut vars);
        let scope = Scope { inputs: inputs.unwrap_or(&self.inputs), ..self.scope(&states, &vars, j) };
        Point { t: at.t, j, state, sliding, outputs: M::Equations::outputs(&scope, at.t), vars }
    }
}

/// An automaton at one hybrid time `(t, j)`.
///
/// ```
/// # use hyint::prelude::*;
/// hybrid_automaton! {
///     automaton Cart { continuous { v = 3.0 } outputs { energy = 0.5 * v * v } flow { der(v) = 0.0; } }
/// }
/// let start = Simulation::new(Cart::default(), Rk4::new(0.1)).now();
/// assert_eq!((start.t, start.j, start.state), (0.0, 0, CartState::Main));
/// assert_eq!((start.vars.v, start.outputs.energy), (3.0, 4.5));
/// ```
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(bound(
        serialize = "M: Automaton<State: serde::Serialize, Vars: serde::Serialize, Outputs: serde::Serialize>",
        deserialize = "M: Automaton<State: serde::Deserialize<'de>, Vars: serde::Deserialize<'de>, \
                       Outputs: serde::Deserialize<'de>>"
    ))
)]
#[non_exhaustive]
pub struct Point<M: Automaton> {
    /// The time.
    pub t: f64,
    /// The number of jumps so far.
    pub j: u64,
    /// The state. That of a chart holds the states inside it, and those of its regions.
    pub state: M::State,
    /// If the run slides from here on, the state on the other side of the surface.
    pub sliding: Option<M::State>,
    /// The continuous and the discrete variables.
    pub vars: M::Vars,
    /// The outputs.
    pub outputs: M::Outputs,
}

impl<M: Automaton> Debug for Point<M> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let Self { t, j, state, sliding, vars, outputs } = self;
        let mut point = f.debug_struct("Point");
        point.field("t", t).field("j", j).field("state", state);
        if let Some(other) = sliding {
            point.field("sliding", other);
        }
        point.field("vars", vars).field("outputs", outputs).finish()
    }
}

impl<M: Automaton<Vars: PartialEq, Outputs: PartialEq>> PartialEq for Point<M> {
    fn eq(&self, other: &Self) -> bool {
        (self.t, self.j, self.state, self.sliding, &self.vars, &self.outputs)
            == (other.t, other.j, other.state, other.sliding, &other.vars, &other.outputs)
    }
}

/// The notes that every run of an automaton has.
pub fn opaque_calls<M: Automaton>() -> impl Iterator<Item = Note> {
    notes_on(M::Equations::OPAQUE_CALLS, false)
}

/// The notes on a model's opaque calls, and on its inputs if a closure gives them.
pub(super) fn notes_on(calls: &'static [OpaqueCall], has_closure: bool) -> impl Iterator<Item = Note> {
    let calls = calls.iter().filter(|call| call.user != User::Output).map(|&call| Topic::Call(call));
    calls.chain(has_closure.then_some(Topic::Inputs)).map(Note::new)
}
