//! Stands in for the equations of a model that has a compile error, so that code which uses the model adds no more.

use crate::Automaton;
use crate::automaton::*;
use crate::error::*;
use crate::hybrid::*;
use crate::math::*;
use crate::ode::*;

/// It has no values, and is named only beside a `compile_error!`, so none of this can run or be evaluated.
#[derive(Clone)]
pub enum Unbuilt {}

macro_rules! never_run {
    ($(fn $name:ident$(<T: $bound:ident $(, const $n:ident: usize)?>)?($($parameter:ty),*) $(-> $result:ty)?;)*) => {$(
        fn $name$(<T: $bound $(, const $n: usize)?>)?($(_: $parameter),*) $(-> $result)? {
            unreachable!("the model did not compile")
        }
    )*};
}

impl<M: Automaton> StateTable<M> for Unbuilt {
    const STATES: &'static [M::State] = &[];
    const MODES: &'static [Mode<'static>] = &[];
    const BLOCK_CORNERS: &'static [&'static [usize]] = &[];
    const INITIAL: usize = 0;

    never_run! {
        fn number(M::State) -> usize;
        fn route(usize, usize) -> Option<(usize, Option<usize>)>;
    }
}

impl<M: Automaton<Equations = Self>> Equations<M> for Unbuilt {
    type States = Flat;
    type Size = Fixed<0>;
    type EventFns = Fixed<0>;
    type Crossings = Fixed<0>;
    type Clocks = Fixed<0>;
    type Events = Fixed<0>;
    type Branches = [f64; 0];

    const CATALOG: Catalog<'static> = Catalog::EMPTY;
    const WIRING: Wiring = panic!("the model did not compile");
    const UNLOCKED: &'static [f64; 0] = &[];
    const SLIDES: &'static [SlideSide] = &[];
    const HELD_BY_SLIDES: &'static [Option<usize>] = &[];
    const HAZARDS: Hazards = Hazards::NONE;
    const OPAQUE_CALLS: &'static [OpaqueCall] = &[];
    const FLAGS: &'static [usize] = &[];
    const DRIVEN_SHAPES: &'static [Shape] = &[];
    const EVENTS: &'static [M::Event] = &[];
    const EPOCHS: &'static [Option<usize>] = &[];
    const CONTINUOUS: &'static [(&'static str, Option<usize>)] = &[];
    const FIXED_CLOCKS: &'static [usize] = &[];
    const SURE_CLOCKS: &'static [usize] = &[];

    never_run! {
        fn require(&M) -> Result<(), Unmet>;
        fn derive(&M) -> Self;
        fn default_inputs(&M, &Self) -> M::Inputs;
        fn initial_vars(&M, &Self) -> M::Vars;
        fn pack(&M::Vars, &mut [f64]);
        fn unpack(&[f64], &mut M::Vars);
        fn outputs(&Scope<M>, f64) -> M::Outputs;
        fn input(&M::Inputs, usize) -> f64;
        fn set_inputs(&mut M::Inputs, &dyn Fn(usize) -> f64);
        fn output<T: Real>(&Scope<M>, usize, T, &impl Fn(usize) -> T, &mut [T]);
        fn flow<T: Real>(&Scope<M>, T, &[T], &impl Fn(usize) -> T, &mut [T]);
        fn event_fn<T: Real>(&Scope<M>, usize, T, &impl Fn(usize) -> T) -> T;
        fn corner<T: Real>(&Scope<M>, usize, T, &impl Fn(usize) -> T) -> T;
        fn guard(&Scope<M>, usize, &mut impl GuardEvaluator) -> Truth;
        fn invariant(&Scope<M>, &mut impl GuardEvaluator) -> Truth;
        fn clock(&Scope<M>, usize) -> Clock;
        fn act(Reset<M>, Action, usize, &mut Outcome);
        fn fingerprint(&Scope<M>) -> Option<u64>;
    }
}

impl<M: Automaton> Fields<M> for Unbuilt {
    const DESCRIPTION: Description = panic!("the model did not compile");

    never_run! {
        fn show_params(&M, &mut dyn FnMut(Shown));
        fn show_inputs(&M::Inputs, &mut dyn FnMut(Shown));
        fn show_vars(&M::Vars, &mut dyn FnMut(Shown));
        fn show_outputs(&M::Outputs, &mut dyn FnMut(Shown));
        fn param_slot(&mut M, usize) -> Slot<'_>;
        fn input_slot(&mut M::Inputs, usize) -> Slot<'_>;
        fn var_slot(&mut M::Vars, usize) -> Slot<'_>;
        fn output_slot(&mut M::Outputs, usize) -> Slot<'_>;
    }
}

impl<M: Automaton> Tangents<M> for Unbuilt {
    type Doubled = Fixed<0>;
    type Numbers = Fixed<0>;

    const DISCRETE: &'static [Discrete] = &[];
    const LEAVES: usize = 0;
    const HAS_OPAQUE_FLOW: bool = false;
    const HIDDEN_PARAMS: &'static [usize] = &[];
    const GUARDS_READ_TIME: bool = false;

    never_run! {
        fn param_index(M::Param) -> usize;
        fn read_numbers(&M, &M::Vars, &mut [f64]);
        fn write_discrete(&[f64], &mut M::Vars);
        fn copy_steering(&M::Vars, &mut M::Vars);
        fn start_tangent<T: Moving>(&Shift<M>, &mut [T]);
        fn keep<T: Moving>(&Shift<M>, &mut [T]);
        fn flow_tangent<T: Moving>(&Shift<M>, T, &impl Fn(usize) -> T, &mut [T]);
        fn constants_tangent<T: Moving>(&Shift<M>, usize, T, &impl Fn(usize) -> T, &mut [T]);
        fn event_fn_tangent<T: Moving>(&Shift<M>, usize, T, &impl Fn(usize) -> T) -> T;
        fn corner_tangent<T: Moving>(&Shift<M>, usize, T, &impl Fn(usize) -> T) -> T;
        fn clock_tangent<T: Moving>(&Shift<M>, usize, T, &impl Fn(usize) -> T, &mut [T]);
        fn output_tangent<T: Moving>(&Shift<M>, usize, T, &impl Fn(usize) -> T, &mut [T]);
        fn act_tangent<T: Moving>(&Shift<M>, (Action, usize), T, &mut [T], &mut u128) -> bool;
    }
}

impl<M: Automaton> Expansions<M> for Unbuilt {
    type FlowConstants = Fixed<0>;
    type EventFnConstants = Fixed<0>;

    const FLOW_CLASS: FlowClass = FlowClass::NoSeries;
    const PRODUCTS: usize = 0;
    const FLOWS: &'static [usize] = &[];
    const STAND_INS: &'static [bool] = &[];

    never_run! {
        fn flow_constants(usize, &Scope<M>, f64, &[f64], &mut [f64]);
        fn event_fn_constants(usize, &Scope<M>, f64, &[f64], &mut [f64]);
        fn expand<T: Term, const N: usize>(usize, impl Fn(usize) -> T, T, T, &mut [Series<T>], impl Enough<T>) -> usize;
        fn expand_event_fn<T: Term, const N: usize>(
            usize, impl Fn(usize) -> T, T, T, &[Series<T>], &mut Series<T>, impl Fn(&Series<T>, usize) -> bool
        ) -> usize;
    }
}
