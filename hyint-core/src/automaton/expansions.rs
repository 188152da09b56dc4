//! The Taylor series that the macro generates, and their adapter to the engine and the solvers.

use crate::Automaton;
use crate::automaton::{Configuration, Machine, Scope};
use crate::hybrid::{EventSeries, Slides};
use crate::math::{Enough, Real, Series, Size, Term, Vector, gathered};
use crate::ode::{FlowClass, FlowSeries, Ode};

/// The series of an automaton. They read no scope, but only constants that are computed from it, so that each lane can
/// have its own. The first `UNROLLED` orders are faster, and slower to compile.
pub trait Expansions<M: Automaton> {
    /// The most constants that a flow has.
    type FlowConstants: Size + Default;
    /// The most constants that an event function has.
    type EventFnConstants: Size + Default;

    /// What kind of series the flows have.
    const FLOW_CLASS: FlowClass;
    /// The most products of series that one of them has.
    const PRODUCTS: usize;
    /// The number of the flow in each `case` of the configuration. Empty if they have no series.
    const FLOWS: &'static [usize];

    /// Whether the series of each event function is that of a stand-in, which has the same sign, and the same
    /// derivative at zero.
    const STAND_INS: &'static [bool];

    /// Computes the constants of a flow for a step from a point.
    fn flow_constants(flow: usize, scope: &Scope<M>, t: f64, x: &[f64], constants: &mut [f64]);

    /// As `FlowSeries::expand`.
    fn expand<T: Term, const UNROLLED: usize>(
        flow: usize,
        constant: impl Fn(usize) -> T,
        t: T,
        h: T,
        series: &mut [Series<T>],
        enough: impl Enough<T>,
    ) -> usize;

    /// Computes the constants of an event function.
    fn event_fn_constants(event_fn: usize, scope: &Scope<M>, t: f64, x: &[f64], constants: &mut [f64]);

    /// As `EventSeries::expand`.
    fn expand_event_fn<T: Term, const UNROLLED: usize>(
        event_fn: usize,
        constant: impl Fn(usize) -> T,
        t: T,
        h: T,
        series: &[Series<T>],
        terms: &mut Series<T>,
        enough: impl Fn(&Series<T>, usize) -> bool,
    ) -> usize;
}
pub(crate) type FlowConstants<M> = <<M as Automaton>::Equations as Expansions<M>>::FlowConstants;
pub(crate) type EventFnConstants<M> = <<M as Automaton>::Equations as Expansions<M>>::EventFnConstants;

impl<M: Automaton> Machine<M> {
    /// States with the same flow have the same number.
    #[inline(always)]
    pub(crate) fn flow_number(&self) -> usize {
        if Self::HAS_ONE_FLOW { 0 } else { M::Equations::FLOWS[self.states.case()] }
    }

    /// What the series of the flow needs for a step from this point.
    #[inline(always)]
    pub(crate) fn flow_constants(&self, t: f64, x: &[f64]) -> Vector<FlowConstants<M>> {
        let mut constants = FlowConstants::<M>::default().filled(0.0);
        M::Equations::flow_constants(self.flow_number(), &self.scope(), t, x, constants.as_mut());
        constants
    }

    /// The same for the series of an event function.
    #[inline(always)]
    pub(crate) fn event_fn_constants(&self, event_fn: usize, t: f64, x: &[f64]) -> Vector<EventFnConstants<M>> {
        let mut constants = EventFnConstants::<M>::default().filled(0.0);
        M::Equations::event_fn_constants(event_fn, &self.scope(), t, x, constants.as_mut());
        constants
    }
}

impl<M: Automaton> FlowSeries<Self> for Machine<M> {
    const EXISTS: bool = !matches!(M::Equations::FLOW_CLASS, FlowClass::NoSeries);

    #[inline(always)]
    fn class(machine: &Self) -> FlowClass {
        if machine.has_unlocked_corner() || machine.is_driven() || Self::HAS_SLIDES && machine.sliding.is_some() {
            FlowClass::NoSeries
        } else {
            M::Equations::FLOW_CLASS
        }
    }

    fn products(_: &Self) -> usize {
        M::Equations::PRODUCTS
    }

    #[inline(always)]
    fn expand<T: Term + Real, const UNROLLED: usize>(
        machine: &Self,
        t: T,
        h: T,
        series: &mut [Series<T>],
        enough: impl Enough<T>,
    ) -> usize {
        let x = gathered(machine.size(), 0.0, |i| series[i][0].center());
        let constants = machine.flow_constants(t.center(), x.as_ref());
        let constant = |index: usize| T::constant(constants.as_ref()[index]);
        M::Equations::expand::<T, UNROLLED>(machine.flow_number(), constant, t, h, series, enough)
    }
}

impl<M: Automaton> EventSeries<Self> for Machine<M> {
    const EXISTS: bool = true;

    #[inline(always)]
    fn is_available(machine: &Self, _: usize) -> bool {
        !(Self::HAS_SLIDES && machine.sliding.is_some())
    }

    #[inline(always)]
    fn has_stand_in(machine: &Self, _: usize, event_fn: usize) -> bool {
        !machine.is_driven() && M::Equations::STAND_INS.get(event_fn) == Some(&true)
    }

    #[inline(always)]
    fn expand<T: Term + Real, const UNROLLED: usize>(
        machine: &Self,
        (_, event_fn): (usize, usize),
        (t, h): (T, T),
        series: &[Series<T>],
        terms: &mut Series<T>,
        enough: impl Fn(&Series<T>, usize) -> bool,
    ) -> usize {
        let x = gathered(machine.size(), 0.0, |i| series[i][0].center());
        let constants = machine.event_fn_constants(event_fn, t.center(), x.as_ref());
        let constant = |index: usize| T::constant(constants.as_ref()[index]);
        M::Equations::expand_event_fn::<T, UNROLLED>(event_fn, constant, t, h, series, terms, enough)
    }
}
