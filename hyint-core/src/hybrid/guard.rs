//! What guards are made of. A guard is a formula over three kinds of atom: the sign of an *event function*, which is
//! the difference of a comparison's two sides; a crossing of such a function; and the tick of a clock.

use crate::math::{Signs, Truth};

/// Gives a guard the values of its atoms, at a point or over an interval of time.
pub trait GuardEvaluator {
    /// The signs that an event function takes.
    fn signs(&mut self, event_fn: usize) -> Signs;

    /// Whether a crossing happens.
    fn crossing(&mut self, crossing: usize) -> Truth;

    /// Whether a clock ticks.
    fn clock(&mut self, clock: usize) -> Truth;
}

impl GuardEvaluator for &mut (dyn GuardEvaluator + '_) {
    fn signs(&mut self, event_fn: usize) -> Signs {
        (**self).signs(event_fn)
    }

    fn crossing(&mut self, crossing: usize) -> Truth {
        (**self).crossing(crossing)
    }

    fn clock(&mut self, clock: usize) -> Truth {
        (**self).clock(clock)
    }
}

/// Knows nothing of any atom.
pub(crate) struct Undecided;

impl GuardEvaluator for Undecided {
    fn signs(&mut self, _: usize) -> Signs {
        Signs::ANY
    }

    fn crossing(&mut self, _: usize) -> Truth {
        Truth::Maybe
    }

    fn clock(&mut self, _: usize) -> Truth {
        Truth::Maybe
    }
}

/// How an event function can behave under flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    /// It reads neither the time nor a continuous variable.
    Constant,
    /// It is a constant plus multiples of the variables and the time, and has a series.
    Linear,
    /// It is made of sums, products and sines, and has a series.
    PolyTrig,
    /// It is differentiable.
    Smooth,
    /// It is continuous, but may have corners and flat stretches.
    Continuous,
    /// It may step.
    Discontinuous,
}

impl Shape {
    pub(crate) const fn any_discontinuous(mut shapes: &[Self]) -> bool {
        while let [Self::Constant | Self::Linear | Self::PolyTrig | Self::Smooth | Self::Continuous, rest @ ..] = shapes
        {
            shapes = rest;
        }
        !shapes.is_empty()
    }
}

/// One `falls`, `rises` or `crosses`.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    /// The event whose guard holds it.
    pub event: usize,
    /// The event function that it watches.
    pub event_fn: usize,
    /// The signs that set it off when the event function comes from the other side.
    pub to: Signs,
}

impl Crossing {
    #[inline]
    pub(crate) fn fires(self, last: Signs, now: Signs) -> bool {
        now.is_strict() && last == now.flipped() && self.to.meets(now)
    }
}
