//! A model's equations with one derivative of everything that they read: what the macro generates, and what that calls.
//!
//! Opaque code has no derivative of its own. It is also run on two *twins*, copies of the model that are shifted a
//! little along the direction, and the results are differenced.

#![cfg_attr(not(feature = "alloc"), allow(dead_code, reason = "only a run with a heap takes derivatives"))]

use core::array;
use core::cell::Cell;

use crate::automaton::{Automaton, Scope};
use crate::number::{Dual, Real, Stair, partial_derivative};
use crate::size::Size;

/// The relative rounding error in a difference that `partial_derivative` takes.
const PARTIAL_NOISE: f64 = 2e-10;
/// If the slopes to the two twins differ by this share, their mean is off by about its square.
const STRAIGHT: f64 = 1e-3;
/// A direction is scaled to what it shifts, so a slope of this share of a value is rounding error.
const STILL: f64 = 1e-9;

/// A discrete variable.
#[derive(Clone, Copy, Debug)]
pub struct Discrete {
    /// As written.
    pub name: &'static str,
    /// How many places it has among the numbers.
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
/// They read *numbers*: the continuous variables, the inputs, the discrete variables, the parameters, and last the parts
/// of the flow that stay the same from one instant to the next.
#[allow(missing_docs, reason = "each `_tangent` is the item of that name in `Equations` or `Expansions`")]
pub trait Tangents<M: Automaton> {
    /// Twice the number of continuous variables.
    type Doubled: Size + Default;
    type Numbers: Size + Default;

    const DISCRETE: &'static [Discrete];
    /// How many pieces of opaque code there are.
    const LEAVES: usize;
    const HAS_OPAQUE_FLOW: bool;
    /// The places of the parameters that opaque code may read.
    const HIDDEN_PARAMS: &'static [usize];
    const GUARDS_READ_TIME: bool;

    fn param_index(param: M::Param) -> usize;
    /// Fills in the discrete variables and the parameters.
    fn read_numbers(params: &M, vars: &M::Vars, all: &mut [f64]);
    fn write_discrete(all: &[f64], vars: &mut M::Vars);
    fn copy_steering(from: &M::Vars, to: &mut M::Vars);
    /// Writes the initial values that have formulas.
    fn start_tangent<T: Moving>(shift: &Shift<M>, all: &mut [T]);
    /// Writes the last of the numbers, for the flow of a state.
    fn keep<T: Moving>(shift: &Shift<M>, state: usize, all: &mut [T]);
    fn flow_tangent<T: Moving>(shift: &Shift<M>, state: usize, t: T, x: &impl Fn(usize) -> T, slope: &mut [T]);
    fn constants_tangent<T: Moving>(shift: &Shift<M>, flow: usize, t: T, x: &impl Fn(usize) -> T, constants: &mut [T]);
    fn surface_tangent<T: Moving>(shift: &Shift<M>, surface: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn corner_tangent<T: Moving>(shift: &Shift<M>, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T;
    fn clock_tangent<T: Moving>(shift: &Shift<M>, clock: usize, t: T, x: &impl Fn(usize) -> T, arguments: &mut [T]);
    /// Writes nothing for an output that has no formula.
    fn output_tangent<T: Moving>(shift: &Shift<M>, port: usize, t: T, x: &impl Fn(usize) -> T, numbers: &mut [T]);
    /// Says whether the resets have formulas. If not, it writes nothing.
    fn reset_tangent<T: Moving>(shift: &Shift<M>, state: usize, event: usize, t: T, all: &mut [T]) -> bool;
}

/// A number with its derivative along the direction.
#[allow(missing_docs, reason = "plain")]
pub trait Moving: Real {
    type Part: Real;

    fn of(value: Self::Part, slope: Self::Part) -> Self;
    fn value(self) -> Self::Part;
    fn slope(self) -> Self::Part;
}

impl<T: Real> Moving for Dual<T> {
    type Part = T;

    #[inline(always)]
    fn of(value: T, slope: T) -> Self {
        Self { value, slope }
    }

    #[inline(always)]
    fn value(self) -> T {
        self.value
    }

    #[inline(always)]
    fn slope(self) -> T {
        self.slope
    }
}

/// What has been seen at one place where the twins are differenced.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Site {
    /// The code there.
    pub(crate) text: &'static str,
    pub(crate) steepest: f64,
    pub(crate) largest: f64,
    /// The most that the slopes to the two twins have differed.
    pub(crate) bend: f64,
    /// For code that flows, the least that they have differed in this step, if it has run.
    pub(crate) least_bend: Option<f64>,
    /// For how long that has been telling, and what it last was.
    pub(crate) time_bent: f64,
    pub(crate) passing_bend: f64,
    /// When it was bent.
    pub(crate) t: f64,
}

impl Site {
    /// How many rounding errors the twins differ by.
    pub(crate) fn clarity(&self, offsets: [f64; 2]) -> f64 {
        if self.steepest == 0.0 { 0.0 } else { self.steepest * offsets[0].abs() / (f64::EPSILON * self.largest) }
    }

    /// Whether a bend is more than a smooth function and its rounding explain.
    pub(crate) fn is_telling(&self, bend: f64, offsets: [f64; 2]) -> bool {
        bend > STRAIGHT * self.steepest + 256.0 * f64::EPSILON * self.largest / offsets[0].abs()
    }
}

/// The scopes of a model and its twins, and room for what makes a derivative doubtful.
pub struct Shift<'a, M: Automaton> {
    /// That of the model itself.
    pub scope: Scope<'a, M>,
    pub(crate) twins: [Scope<'a, M>; 2],
    pub(crate) gauge: Gauge<'a>,
    /// Set when a formula is found exactly on a corner.
    pub(crate) is_cornered: &'a Cell<bool>,
}

/// Takes differences between the twins.
#[derive(Clone, Copy)]
pub(crate) struct Gauge<'a> {
    /// How far each twin lies along the direction.
    pub(crate) offsets: [f64; 2],
    pub(crate) sites: &'a [Cell<Site>],
    pub(crate) now: f64,
}

impl Gauge<'_> {
    /// The slopes from the model to each twin, and that of the parabola through all three.
    fn slopes(self, own: f64, twins: [f64; 2]) -> ([f64; 2], f64) {
        let [a, b] = self.offsets;
        // An infinite bound, or a NaN for "not yet known", does not move.
        let chord = |twin: f64, offset: f64| if twin.to_bits() == own.to_bits() { 0.0 } else { (twin - own) / offset };
        let chords = [chord(twins[0], a), chord(twins[1], b)];
        (chords, (chords[0] * b - chords[1] * a) / (b - a))
    }

    fn note(self, site: usize, text: &'static str, size: f64, slope: f64) -> Site {
        let seen = self.sites[site].get();
        let largest = if size.is_finite() { seen.largest.max(size.abs()) } else { seen.largest };
        Site { text, steepest: seen.steepest.max(slope.abs()), largest, ..seen }
    }

    /// The derivative of a value that holds for an instant or longer. `size` is what its rounding goes by.
    pub(crate) fn difference(self, site: usize, text: &'static str, own: f64, twins: [f64; 2], size: f64) -> f64 {
        let ([a, b], slope) = self.slopes(own, twins);
        let (slope, bend) = if slope.is_finite() { (slope, (a - b).abs()) } else { (0.0, f64::INFINITY) };
        let seen = self.note(site, text, size, slope);
        let worse = Site { bend, t: self.now, ..seen };
        self.sites[site].set(if bend > seen.bend { worse } else { Site { text: self.sites[site].get().text, ..seen } });
        slope
    }

    /// The same for one that flows, and so may pass a corner or a step.
    fn passing_difference(self, site: usize, text: &'static str, own: f64, twins: [f64; 2]) -> f64 {
        let ([a, b], mean) = self.slopes(own, twins);
        let (gentle, steep) = if a.abs() < b.abs() || b.is_nan() { (a, b) } else { (b, a) };
        let slope = if steep.abs() <= 100.0 * gentle.abs() { mean } else { gentle };
        let (seen, bend) = (self.note(site, text, own, slope), (a - b).abs());
        self.sites[site].set(Site { least_bend: Some(seen.least_bend.map_or(bend, |least| least.min(bend))), ..seen });
        slope
    }
}

impl<M: Automaton> Shift<'_, M> {
    /// Notes whether two numbers are equal, and the direction parts them.
    #[inline]
    pub fn tie<T: Moving>(&self, a: T, b: T) {
        let (value, slopes) = (a.center(), [a, b].map(|number| number.slope().center()));
        if value == b.center() && (slopes[0] - slopes[1]).abs() > STILL * value.abs().max(slopes[0].abs()) {
            self.is_cornered.set(true);
        }
    }

    /// Notes whether a number is on the edge of a stair, and the direction moves it.
    #[inline]
    pub fn edge<T: Moving>(&self, a: T, stair: Stair) {
        let value = a.center();
        let unit = if stair == Stair::Signum { 0.0 } else { 1.0 };
        if stair.apply(value.next_down()) != stair.apply(value.next_up())
            && a.slope().center().abs() > STILL * value.abs().max(unit)
        {
            self.is_cornered.set(true);
        }
    }

    /// Runs opaque code that reads nothing that flows.
    pub fn still<T: Moving, const R: usize>(
        &self,
        leaf: usize,
        text: &'static str,
        code: impl Fn(&Scope<M>) -> [f64; R],
    ) -> [T; R] {
        let (own, [a, b]) = (code(&self.scope), self.twins.each_ref().map(&code));
        array::from_fn(|r| {
            let slope = self.gauge.difference(leaf, text, own[r], [a[r], b[r]], own[r]);
            T::of(T::Part::constant(own[r]), T::Part::constant(slope))
        })
    }

    /// Runs opaque code on arguments that flow. It `reads_more` if something else that it reads can shift.
    pub fn flowing<T: Moving, const K: usize, const R: usize>(
        &self,
        (leaf, text): (usize, &'static str),
        arguments: [T; K],
        reads_more: bool,
        code: impl Fn(&Scope<M>, [f64; K]) -> [f64; R],
    ) -> [T; R] {
        let (at, own) = (arguments.map(T::value), |at| code(&self.scope, at));
        let (values, mut slopes) = (T::Part::opaque(at, own), [T::Part::constant(0.0); R]);
        if reads_more {
            let differences = T::Part::opaque(at, |at| -> [f64; R] {
                let (own, [a, b]) = (own(at), self.twins.each_ref().map(|twin| code(twin, at)));
                array::from_fn(|r| self.gauge.passing_difference(leaf, text, own[r], [a[r], b[r]]))
            });
            let noise = 2.0 * f64::EPSILON / self.gauge.offsets[0].abs();
            slopes = array::from_fn(|r| differences[r].blurred(noise * values[r].center().abs()));
        }
        for (index, argument) in arguments.iter().enumerate().filter(|(_, argument)| !argument.slope().is_zero()) {
            let partials = T::Part::opaque(at, |at| partial_derivative(own, at, index));
            for (slope, partial) in slopes.iter_mut().zip(partials) {
                *slope = *slope + partial.blurred(PARTIAL_NOISE * partial.center().abs()) * argument.slope();
            }
        }
        array::from_fn(|r| T::of(values[r], slopes[r]))
    }
}
