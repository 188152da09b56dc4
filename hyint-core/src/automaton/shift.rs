//! A model's equations in forward-mode differentiation: the trait that the macro implements, and what its code calls.
//!
//! Opaque code has no derivative of its own. It also runs on three *perturbed copies* of the model, which lie a little
//! along the direction of differentiation, and the results are differenced.

#![cfg_attr(not(feature = "alloc"), allow(dead_code, reason = "only a run with a heap takes derivatives"))]

use core::array;
use core::cell::Cell;

use crate::Automaton;
use crate::automaton::{Action, Scope};
use crate::math::{Difference, Differencer, Dual, Purpose, Real, Size, Stair, partial_derivative};

/// Tuned: a direction is scaled to what it perturbs, so a derivative below this fraction of a value is rounding error.
const MIN_DERIVATIVE: f64 = 1e-9;
/// Tuned: the longest step, in units of the direction, over which a result that has not changed is probed.
const MAX_FLAT_STEP: f64 = 1e-3;
/// Tuned: a sum of differences below this multiple of its noise is zero.
const NOISE_FACTOR: f64 = 4.0;

/// A discrete variable.
#[derive(Clone, Copy, Debug)]
pub struct Discrete {
    /// As written.
    pub name: &'static str,
    /// How many of the numbers belong to it.
    pub numbers: usize,
    /// Whether the macro does not know its type.
    pub is_opaque: bool,
    /// Whether a reset sets it, and the course of the run depends on it.
    pub steers: bool,
    /// Whether it holds a point in time.
    pub is_time: bool,
}

/// The equations of an automaton with derivatives.
///
/// They read *numbers*: the continuous variables, the inputs, the discrete variables, the parameters, and last the
/// parts of the flow that stay the same from one instant to the next.
#[allow(missing_docs, reason = "each `_tangent` is the item of that name in `Equations` or `Expansions`")]
pub trait Tangents<M: Automaton> {
    /// Twice the number of continuous variables.
    type Doubled: Size + Default;
    type Numbers: Size + Default;

    const DISCRETE: &'static [Discrete];
    /// How many pieces of opaque code there are.
    const LEAVES: usize;
    const HAS_OPAQUE_FLOW: bool;
    /// The indices of the parameters that opaque code may read.
    const HIDDEN_PARAMS: &'static [usize];
    const GUARDS_READ_TIME: bool;

    fn param_index(param: M::Param) -> usize;
    /// Fills in the discrete variables and the parameters.
    fn read_numbers(params: &M, vars: &M::Vars, all: &mut [f64]);
    fn write_discrete(all: &[f64], vars: &mut M::Vars);
    fn copy_steering(from: &M::Vars, to: &mut M::Vars);
    /// Writes the initial values that have formulas.
    fn start_tangent<T: Moving>(shift: &Shift<M>, all: &mut [T]);
    /// Writes the last of the numbers, for the present flow.
    fn keep<T: Moving>(shift: &Shift<M>, all: &mut [T]);
    fn flow_tangent<T: Moving>(shift: &Shift<M>, t: T, x: &impl Fn(usize) -> T, derivative: &mut [T]);
    fn constants_tangent<T: Moving>(shift: &Shift<M>, flow: usize, t: T, x: &impl Fn(usize) -> T, constants: &mut [T]);
    fn event_fn_tangent<T: Moving>(shift: &Shift<M>, event_fn: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn corner_tangent<T: Moving>(shift: &Shift<M>, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn clock_tangent<T: Moving>(shift: &Shift<M>, clock: usize, t: T, x: &impl Fn(usize) -> T, arguments: &mut [T]);
    /// Writes nothing for an output that has no formula.
    fn output_tangent<T: Moving>(shift: &Shift<M>, port: usize, t: T, x: &impl Fn(usize) -> T, numbers: &mut [T]);
    /// Says whether a block has formulas. Its opaque parts see the variables as they were before the jump, so it has
    /// none if they read one that is `set` already. Those have a bit for each number modulo 128.
    fn act_tangent<T: Moving>(shift: &Shift<M>, action: (Action, usize), t: T, all: &mut [T], set: &mut u128) -> bool;
}

/// A number with its derivative along the direction.
#[allow(missing_docs, reason = "plain")]
pub trait Moving: Real {
    type Part: Real;

    fn of(value: Self::Part, derivative: Self::Part) -> Self;
    fn value(self) -> Self::Part;
    fn derivative(self) -> Self::Part;
}

impl<T: Real> Moving for Dual<T> {
    type Part = T;

    #[inline(always)]
    fn of(value: T, derivative: T) -> Self {
        Self { value, derivative }
    }

    #[inline(always)]
    fn value(self) -> T {
        self.value
    }

    #[inline(always)]
    fn derivative(self) -> T {
        self.derivative
    }
}

/// The scopes of a model and of its perturbed copies, and the records of what makes a derivative doubtful.
pub struct Shift<'a, M: Automaton> {
    /// The scope of the model itself.
    pub scope: Scope<'a, M>,
    pub(crate) copies: [Scope<'a, M>; 3],
    pub(crate) differencer: Differencer<'a>,
    /// Set when a formula is evaluated exactly on a corner.
    pub(crate) is_on_corner: &'a Cell<bool>,
}

impl<M: Automaton> Shift<'_, M> {
    /// Makes the errors count, for code whose result is used at an instant.
    pub(crate) fn at_instant(self) -> Self {
        Self { differencer: Differencer { purpose: Purpose::Instant, ..self.differencer }, ..self }
    }

    /// Notes whether two numbers are equal, but have different derivatives.
    #[inline]
    pub fn tie<T: Moving>(&self, a: T, b: T) {
        let (value, derivatives) = (a.center(), [a, b].map(|number| number.derivative().center()));
        if value == b.center()
            && (derivatives[0] - derivatives[1]).abs() > MIN_DERIVATIVE * value.abs().max(derivatives[0].abs())
        {
            self.is_on_corner.set(true);
        }
    }

    /// Notes whether a number is on the edge of a stair and has a derivative.
    #[inline]
    pub fn edge<T: Moving>(&self, a: T, stair: Stair) {
        let value = a.center();
        let unit = if stair == Stair::Signum { 0.0 } else { 1.0 };
        if stair.apply(value.next_down()) != stair.apply(value.next_up())
            && a.derivative().center().abs() > MIN_DERIVATIVE * value.abs().max(unit)
        {
            self.is_on_corner.set(true);
        }
    }

    /// Differentiates opaque code that reads no continuous variable.
    pub fn still<T: Moving, const R: usize>(
        &self,
        leaf: usize,
        text: &'static str,
        code: impl Fn(&Scope<M>) -> [f64; R],
    ) -> [T; R] {
        let (own, copies) = (code(&self.scope), self.copies.each_ref().map(&code));
        array::from_fn(|r| {
            let derivative = self.differencer.derivative(leaf, text, own[r], copies.map(|copy| copy[r]), own[r]);
            T::of(T::Part::constant(own[r]), T::Part::constant(derivative))
        })
    }

    /// Differentiates opaque code of arguments that flow. It `reads_more` if it reads anything else that is perturbed.
    pub fn flowing<T: Moving, const K: usize, const R: usize>(
        &self,
        (leaf, text): (usize, &'static str),
        arguments: [T; K],
        reads_more: bool,
        code: impl Fn(&Scope<M>, [f64; K]) -> [f64; R],
    ) -> [T; R] {
        let (at, own) = (arguments.map(T::value), |at| code(&self.scope, at));
        let (values, mut derivatives, mut noises) = (T::Part::opaque(at, own), [T::Part::constant(0.0); R], [0.0; R]);
        let mut add = |factor: T::Part, differences: &dyn Fn([f64; K]) -> [Difference; R]| {
            let noise = Cell::new([0.0; R]);
            let terms = T::Part::opaque(at, |at| {
                let differences = differences(at);
                noise.set(differences.map(|own| own.noise()));
                differences.map(|own| own.derivative)
            });
            for r in 0..R {
                derivatives[r] = derivatives[r] + terms[r].blurred(noise.get()[r]) * factor;
                noises[r] += if terms[r].center() == 0.0 { 0.0 } else { noise.get()[r] * factor.center().abs() };
            }
        };
        if reads_more {
            let sites = [leaf, <M::Equations as Tangents<M>>::LEAVES + leaf];
            add(T::Part::constant(1.0), &|at| {
                let (own, copies) = (own(at), self.copies.each_ref().map(|copy| code(copy, at)));
                array::from_fn(|r| self.differencer.flowing(sites, text, own[r], copies.map(|copy| copy[r])))
            });
        }
        for (index, argument) in arguments.iter().enumerate().filter(|(_, argument)| !argument.derivative().is_zero()) {
            // The direction is scaled to what it perturbs, so it shows a scale where the argument shows none.
            let reach = [MAX_FLAT_STEP * argument.derivative().center().abs().max(1.0), f64::MAX];
            add(argument.derivative(), &|at| partial_derivative(&own, (at, index), reach));
        }
        // Differences that cancel, as when a body and its anchor move alike, leave only their noise.
        array::from_fn(|r| {
            let rest = Some(derivatives[r].center()).filter(|rest| rest.abs() < NOISE_FACTOR * noises[r]);
            T::of(values[r], rest.map_or(derivatives[r], |rest| derivatives[r] - T::Part::constant(rest)))
        })
    }
}
