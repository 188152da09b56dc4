//! What the engine asks of a model. A solver sees only the [`Ode`].
//!
//! A system has one or more *parts*, each with a state of its own and all sharing one vector of continuous
//! variables. An automaton is one part. Everything in a part is numbered from 0.

use core::ops::Range;

pub(crate) use crate::catalog::for_each;
pub use crate::catalog::{Catalog, Mode};
use crate::logic::{Signs, Truth};
use crate::number::{Interval, Real};
use crate::numeric::Number;
use crate::series::{Enough, Series, Term};
use crate::size::{Sample, Size, Vector};
use crate::solver::Polynomial;

/// A differential equation.
pub trait Ode {
    /// The number of continuous variables.
    type Size: Size;

    /// The number of continuous variables.
    fn size(&self) -> Self::Size;

    /// Writes the derivatives of `x` to `slope`.
    fn flow<T: Number>(&self, t: T, x: &[T], slope: &mut [T]);

    /// The name of a continuous variable.
    fn variable_name(&self, index: usize) -> VariableName;

    /// Whether a user means this variable by a name.
    fn is_called(&self, index: usize, text: &str) -> bool {
        self.variable_name(index).answers_to(text)
    }

    /// Writes the errors that the variables may have in a step from `x` however small they are, if it knows of any.
    #[inline(always)]
    fn least_errors(&self, _x: &[f64], _least: &mut [f64]) {}

    /// What may come that the variables give no warning of.
    fn hazards(&self) -> Hazards;

    /// The time after which its inputs are not yet known.
    fn known_until(&self) -> f64 {
        f64::INFINITY
    }

    /// Whether it ever has a Taylor series.
    const HAS_SERIES: bool = false;

    /// What kind of series it has now.
    fn analytic(&self) -> Analytic {
        Analytic::No
    }

    /// The most products of series that it has in any state.
    fn products(&self) -> usize {
        0
    }

    /// Continues each variable's series from its first term, in powers of the fraction of `h`, and gives the order.
    fn expand<T: Term + Real, const UNROLLED: usize>(
        &self,
        _t: T,
        _h: T,
        _series: &mut [Series<T>],
        _enough: impl Enough<T>,
    ) -> usize {
        0
    }
}

/// What in a system's equations could fall between the samples of a step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hazards {
    /// A flow reads the time.
    pub forcing: bool,
    /// A flow has a function that can be flat but for a short stretch, as `exp` or a quotient can.
    pub pulses: bool,
    /// A flow has code that can only be sampled.
    pub opaque_flow: bool,
    /// So has a guard or an invariant.
    pub opaque_guards: bool,
}

impl Hazards {
    /// Those of polynomials.
    pub const NONE: Self = Self { forcing: false, pulses: false, opaque_flow: false, opaque_guards: false };
    /// Those of code that nothing is known of.
    pub const OPAQUE: Self = Self { opaque_flow: true, opaque_guards: true, ..Self::NONE };

    #[cfg(feature = "alloc")]
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            forcing: self.forcing || other.forcing,
            pulses: self.pulses || other.pulses,
            opaque_flow: self.opaque_flow || other.opaque_flow,
            opaque_guards: self.opaque_guards || other.opaque_guards,
        }
    }

    /// Whether the flow must be examined between those samples.
    #[inline(always)]
    pub(crate) fn in_flow(self) -> bool {
        self.pulses || self.opaque_flow
    }

    /// Whether anything but the variables may set the pace.
    pub(crate) fn has_own_pace(self) -> bool {
        self.forcing || self.opaque_flow || self.opaque_guards
    }
}

/// How far the Taylor series of a flow can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Analytic {
    /// There is none.
    No,
    /// It may hide what comes, as that of `exp` does far down its tail, or run on where the flow ends, as at a root.
    Wild,
    /// It is of sums, products and sines.
    Tame,
    /// Once two terms are small, all later ones are.
    Linear,
}

/// Answers what a guard asks, for a point or for a stretch of time.
pub trait Judge {
    /// The signs that a surface takes.
    fn signs(&mut self, surface: usize) -> Signs;

    /// Whether a crossing happens.
    fn crossing(&mut self, crossing: usize) -> Truth;

    /// Whether a clock ticks.
    fn clock(&mut self, clock: usize) -> Truth;
}

impl Judge for &mut (dyn Judge + '_) {
    fn signs(&mut self, surface: usize) -> Signs {
        (**self).signs(surface)
    }

    fn crossing(&mut self, crossing: usize) -> Truth {
        (**self).crossing(crossing)
    }

    fn clock(&mut self, clock: usize) -> Truth {
        (**self).clock(clock)
    }
}

/// How a surface, the difference of a comparison's two sides, can behave under flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    /// It reads neither the time nor a continuous variable.
    Still,
    /// It is a constant plus multiples of the variables and the time, and has a series.
    Linear,
    /// It is made of sums, products and sines, and has a series.
    Tame,
    /// It is differentiable.
    Smooth,
    /// It is continuous, but may have corners and flat stretches.
    Kinked,
    /// It may step.
    Rough,
}

/// One `falls`, `rises` or `crosses`.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    /// The event whose guard holds it.
    pub event: usize,
    /// The surface that it watches.
    pub surface: usize,
    /// The signs that set it off when the surface comes from the other side.
    pub to: Signs,
}

impl Crossing {
    #[inline]
    pub(crate) fn fires(self, last: Signs, now: Signs) -> bool {
        now.is_strict() && last == now.flipped() && self.to.meets(now)
    }
}

/// One `at`, `after` or `every`, with its arguments evaluated.
#[derive(Clone, Copy, Debug)]
pub enum Clock {
    /// At a time.
    At(f64),
    /// A duration after the state was entered.
    After(f64),
    /// With a period and an offset.
    Every(f64, f64),
}

/// What a jump did.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// Whether it entered a state, which restarts `after`.
    pub entered: bool,
    /// Whether its resets assign a continuous variable.
    pub moves: bool,
    /// A discrete variable that it turned into NaN.
    pub spoiled: Option<&'static str>,
    /// The `at` and `after` clocks whose time it has set, a bit for each number modulo 128.
    pub rescheduled: u128,
}

/// A continuous variable, or one component of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VariableName {
    pub(crate) name: &'static str,
    pub(crate) component: Option<u32>,
}

impl VariableName {
    pub(crate) const TIME: Self = Self { name: "t", component: None };

    /// Whether a user means this one by `p` or by `p[1]`.
    pub(crate) fn answers_to(self, text: &str) -> bool {
        let component = |rest: &str| rest.strip_prefix('[')?.strip_suffix(']')?.parse().ok();
        text.strip_prefix(self.name)
            .is_some_and(|rest| rest.is_empty() || self.component.is_some() && component(rest) == self.component)
    }
}

impl core::fmt::Display for VariableName {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(self.name)?;
        self.component.map_or(Ok(()), |component| write!(f, "[{component}]"))
    }
}

/// A step that the run has taken.
#[cfg_attr(not(feature = "alloc"), expect(dead_code))]
pub struct Passage<'a, N: Size> {
    pub(crate) from: &'a Sample<N>,
    pub(crate) to: &'a Sample<N>,
    pub(crate) polynomial: &'a dyn Fn(usize) -> Polynomial,
    pub(crate) hull: &'a dyn Fn(usize) -> Interval,
    /// A time over which the solution is resolved.
    pub(crate) unit: f64,
    pub(crate) is_implicit: bool,
}

/// A surface at an instant.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "alloc"), expect(dead_code))]
pub struct Seen {
    pub(crate) sign: Signs,
    pub(crate) on_boundary: bool,
    /// Whether it has come there in a step, and has no slope.
    pub(crate) steps: bool,
}

/// What the last test of an instant has found.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(not(feature = "alloc"), expect(dead_code))]
pub struct Arrival<'a> {
    /// None for a surface that no guard has asked for.
    pub(crate) surfaces: &'a [Option<Seen>],
    pub(crate) crossed: &'a [bool],
    pub(crate) ticks: &'a [bool],
    /// Whether the instant was found by a search in a step.
    pub(crate) is_located: bool,
    /// Events closer together than this are active together.
    pub(crate) window: f64,
}

/// A hybrid system.
pub trait System: Ode + Clone {
    /// The number of parts.
    type Parts: Size;
    /// The number of surfaces in a part.
    type Surfaces: Size;
    /// The number of crossings in a part.
    type Crossings: Size;
    /// The number of clocks in a part.
    type Clocks: Size;
    /// The number of events in a part.
    type Events: Size;

    /// Whether there can be more than one part.
    const MAY_HAVE_PARTS: bool = false;
    /// Whether any flow has a corner.
    const HAS_CORNERS: bool;
    /// Whether any part can slide.
    const HAS_SLIDES: bool;
    /// Whether it carries derivatives, and so needs `pass` and `arrive`. It then has one part.
    const FOLLOWS: bool = false;

    /// The number of parts. At one instant, an earlier part jumps first.
    fn parts(&self) -> Self::Parts;

    /// The sizes of a part.
    fn sizes(&self, part: usize) -> (Self::Surfaces, Self::Crossings, Self::Clocks, Self::Events);

    /// The name of a part, if it is a block.
    #[cfg(feature = "alloc")]
    fn name(&self, _part: usize) -> Option<alloc::sync::Arc<str>> {
        None
    }

    /// What a part has in all of its states.
    fn catalog(&self, part: usize) -> Catalog<'_>;

    /// What a part listens to now.
    fn mode(&self, part: usize) -> Mode<'_>;

    /// The continuous variables that a part owns.
    fn variables(&self, part: usize) -> Range<usize>;

    /// The derivatives at a point, by number. A large system computes only those that are asked for.
    fn slopes<T: Number>(&self, t: T, x: impl Fn(usize) -> T) -> impl Fn(usize) -> T;

    /// Evaluates a surface. The variables come through a function, so that only those it reads are computed.
    fn surface<T: Number>(&self, part: usize, surface: usize, t: T, x: &impl Fn(usize) -> T) -> T;

    /// Whether its surfaces that are `Linear` or `Tame` have their series now.
    fn expands_surfaces(&self) -> bool {
        false
    }

    /// Whether a surface of another shape has the series of a tame stand-in, with its sign, and its slope at zero.
    fn has_stand_in(&self, _surface: usize) -> bool {
        false
    }

    /// Writes the terms of such a surface until they are `enough`, and gives their number. They are computed from those
    /// of the variables, over the step from `t` by `h`.
    fn expand_surface<T: Term + Real, const UNROLLED: usize>(
        &self,
        _surface: usize,
        _step: (T, T),
        _series: &[Series<T>],
        _terms: &mut Series<T>,
        _enough: impl Fn(&Series<T>, usize) -> bool,
    ) -> usize {
        0
    }

    /// Evaluates the argument of a corner.
    fn corner<T: Number>(&self, part: usize, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T;

    /// The piece that a corner is held to, or NaN.
    fn piece(&self, part: usize, corner: usize) -> f64;

    /// Holds a corner to a piece, or with NaN lets it go.
    fn hold(&mut self, part: usize, corner: usize, piece: f64);

    /// Whether an event's guard holds.
    fn guard(&self, part: usize, event: usize, judge: &mut impl Judge) -> Truth;

    /// Whether a part's invariant holds.
    fn invariant(&self, part: usize, judge: &mut impl Judge) -> Truth;

    /// Evaluates a clock's arguments.
    fn clock(&self, part: usize, clock: usize) -> Clock;

    /// Has a part note its inputs, for its clocks and its next jump.
    fn sense(&mut self, _part: usize, _at: &Sample<Self::Size>) {}

    /// Takes an event that the part listens to. `crossed` tells which crossings have happened.
    fn jump(&mut self, part: usize, event: usize, t: f64, x: &mut [f64], crossed: &impl Fn(usize) -> bool) -> Outcome;

    /// Whether any part of this very system can slide.
    fn can_slide(&self) -> bool {
        Self::HAS_SLIDES
    }

    /// If the last jump of a part was one of a `slide`, the surfaces that it could slide on.
    fn slide_surfaces(&self, part: usize) -> Option<[usize; 2]>;

    /// After a jump or a change from outside: begins, continues or ends a part's slide. It can begin only on the
    /// surface, which then has a `heading` under the present flow.
    fn review_slide(&mut self, part: usize, at: &Sample<Self::Size>, heading: Option<Signs>);

    /// Ends a part's slide with no jump.
    fn end_slide(&mut self, part: usize);

    /// Moves a point onto the surfaces that parts slide on.
    fn project(&self, at: &mut Sample<Self::Size>);

    /// The parts whose guards a jump of this part can change, itself among them.
    fn affected(&self, part: usize) -> impl Iterator<Item = usize>;

    /// The parts that are on a loop with this one. They are all tested before any of them jumps.
    fn peers(&self, part: usize) -> Range<usize> {
        part..part + 1
    }

    /// Whether an event waits until all other parts have jumped.
    fn is_late(&self, _part: usize, _event: usize) -> bool {
        false
    }

    /// Sees each step, and may give other variables for its end.
    fn pass(&mut self, _step: &Passage<Self::Size>) -> Option<Vector<Self::Size>> {
        None
    }

    /// Sees each event before it is taken, and with none the end of each instant.
    fn arrive(&mut self, _event: Option<usize>, _at: &mut Sample<Self::Size>, _arrival: &Arrival) {}

    /// A hash of all besides `x` that steers later jumps, if that can be told. A repeat proves an endless cascade.
    fn fingerprint(&self) -> Option<u64>;
}

/// Folds a word into a hash.
#[inline]
pub fn mix(hash: u64, word: u64) -> u64 {
    let mixed = (hash ^ word).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mixed ^ mixed >> 29
}
