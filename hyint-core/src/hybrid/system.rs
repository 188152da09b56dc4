//! What the engine asks of a model, one trait for each ability. A solver sees only the [`Ode`].
//!
//! A system has one or more *parts*, each with a state of its own and all sharing one vector of continuous
//! variables. Everything in a part is numbered from 0. No item has a default, so none can be forgotten.

use core::ops::Range;

use super::{Catalog, Clock, Coupling, EventSeries, GuardEvaluator, Mode, Relation, Variational};
use crate::math::{Number, Sample, Signs, Size, Truth};
use crate::ode::Ode;

/// A hybrid system.
pub trait System: Guards + Jumps + Corners + Slides + Clone {
    /// How its parts bear on each other, or [`SinglePart`](super::SinglePart).
    type Coupling: Coupling<Self>;
    /// The Taylor series of its event functions, or [`Absent`](crate::ode::Absent).
    type EventSeries: EventSeries<Self>;
    /// The derivatives that it carries through steps and jumps, or [`Absent`](crate::ode::Absent).
    type Variational: Variational<Self>;
}

/// The tables of a system's parts.
pub trait Parts: Ode {
    type Parts: Size;
    /// The numbers of event functions, crossings, clocks and events in a part.
    type EventFns: Size;
    type Crossings: Size;
    type Clocks: Size;
    type Events: Size;

    /// The number of parts. At one instant, an earlier part jumps first.
    fn parts(&self) -> Self::Parts;

    fn sizes(&self, part: usize) -> (Self::EventFns, Self::Crossings, Self::Clocks, Self::Events);

    /// What a part has in all of its states.
    fn catalog(&self, part: usize) -> Catalog<'_>;

    /// What a part listens to now.
    fn mode(&self, part: usize) -> Mode<'_>;

    /// The continuous variables that a part owns.
    fn variables(&self, part: usize) -> Range<usize>;
}

/// What decides whether a part jumps. Variables come through a function, so that only those that are read are computed.
pub trait Guards: Parts {
    /// Whether any event function can have the shape `Discontinuous`, as opaque code has.
    const HAS_DISCONTINUITIES: bool;

    /// The flow at a point, by variable. A large system computes only the derivatives that are asked for.
    fn derivatives<T: Number>(&self, t: T, x: impl Fn(usize) -> T) -> impl Fn(usize) -> T;

    fn event_fn<T: Number>(&self, part: usize, event_fn: usize, t: T, x: &impl Fn(usize) -> T) -> T;

    fn guard(&self, part: usize, event: usize, evaluator: &mut impl GuardEvaluator) -> Truth;

    fn invariant(&self, part: usize, evaluator: &mut impl GuardEvaluator) -> Truth;

    /// Evaluates a clock's arguments.
    fn clock(&self, part: usize, clock: usize) -> Clock;
}

/// What a part does at an event.
pub trait Jumps: Parts {
    /// Has a part note its inputs, for its clocks and its next jump.
    fn sense(&mut self, part: usize, at: &Sample<Self::Size>);

    /// Whether the first of two events that are active together stands in this relation to the second.
    fn relates(&self, part: usize, relation: Relation, events: [usize; 2]) -> bool;

    /// Whether a part that listens to `zeno` takes it for the jumps since a time.
    fn takes_zeno(&mut self, part: usize, since: f64) -> bool;

    /// Takes an event that the part listens to. `seen` gives what the last test of the guards has found.
    fn jump(&mut self, part: usize, event: usize, t: f64, x: &mut [f64], seen: &mut impl GuardEvaluator) -> Outcome;

    /// After a jump that has entered a state, whether a clock is an `after` that counts from now on.
    fn restarts(&self, part: usize, clock: usize) -> bool;

    /// A hash of all besides `x` that steers later jumps, if that can be told. A repeat proves an endless cascade.
    fn fingerprint(&self) -> Option<u64>;
}

/// The nonsmooth points of the flow; see [`Corner`](super::Corner).
pub trait Corners: Parts {
    /// Whether any flow has one.
    const HAS_CORNERS: bool;

    /// Evaluates the argument of a corner.
    fn corner<T: Number>(&self, part: usize, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T;

    /// The branch that a corner is locked to, or NaN.
    fn branch(&self, part: usize, corner: usize) -> f64;

    /// Locks a corner to a branch, or with NaN unlocks it.
    fn lock(&mut self, part: usize, corner: usize, branch: f64);
}

/// Filippov sliding along a surface that two flows push into.
pub trait Slides: Parts {
    /// Whether a system of this type may have a slide.
    const HAS_SLIDES: bool;

    /// Whether this one has.
    fn can_slide(&self) -> bool;

    /// If the last jump of a part was one of a `slide`, the event functions of the surface in its two states.
    fn slide_surfaces(&self, part: usize) -> Option<[usize; 2]>;

    /// After a jump or a change from outside: begins, continues or ends a part's slide. It can begin only on the
    /// surface, whose event function then has the sign of its `departure` under the present flow.
    fn review_slide(&mut self, part: usize, at: &Sample<Self::Size>, departure: Option<Signs>);

    /// Ends a part's slide with no jump.
    fn end_slide(&mut self, part: usize);

    /// Moves a point onto the surfaces that parts slide on.
    fn project(&self, at: &mut Sample<Self::Size>);
}

/// What a jump did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// Whether it entered a state, which may restart an `after`.
    pub entered: bool,
    /// Whether its resets assign a continuous variable.
    pub moves: bool,
    /// A discrete variable that it turned into NaN.
    pub spoiled: Option<&'static str>,
    /// The `at` and `after` clocks whose time it has set, by the catalog's `clock_bits`.
    pub rescheduled: u128,
    /// The same, for clocks that count only if they belong to its event.
    pub rescheduled_if_own: u128,
}

/// Folds a word into a hash.
#[inline]
pub fn mix(hash: u64, word: u64) -> u64 {
    let mixed = (hash ^ word).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mixed ^ mixed >> 29
}
