//! The abilities that only some blocks have. Their items are those of [`System`](crate::hybrid::System), for one part.
//!
//! A [`BlockKind`] either implements an ability or declares it [`Absent`], and gets the implementation here. All are
//! supertraits of [`Member`](super::Member), so each call is one virtual call.

use super::BlockKind;
use crate::automaton::{Shown, Slot};
use crate::hybrid::{Catalog, Clock, GuardEvaluator, Mode, Outcome, Relation};
use crate::math::{Signs, Truth};
use crate::ode::Absent;

/// States, guards and jumps.
pub trait BlockEvents {
    fn catalog(&self) -> Catalog<'_>;
    fn mode(&self) -> Mode<'_>;
    fn guard(&self, event: usize, evaluator: &mut dyn GuardEvaluator) -> Truth;
    fn invariant(&self, evaluator: &mut dyn GuardEvaluator) -> Truth;
    fn clock(&self, clock: usize) -> Clock;
    fn is_late(&self, event: usize) -> bool;
    fn sense(&mut self, inputs: &[f64]);
    fn relates(&self, relation: Relation, events: [usize; 2]) -> bool;
    fn takes_zeno(&mut self, since: f64) -> bool;
    fn jump(&mut self, event: usize, t: f64, x: &mut [f64], seen: &mut dyn GuardEvaluator) -> Outcome;
    fn restarts(&self, clock: usize) -> bool;
    fn fingerprint(&self) -> Option<u64>;
}

impl<B: BlockKind<Events = Absent>> BlockEvents for B {
    fn catalog(&self) -> Catalog<'_> {
        Catalog::EMPTY
    }

    fn mode(&self) -> Mode<'_> {
        Mode::DEAF
    }

    fn guard(&self, _: usize, _: &mut dyn GuardEvaluator) -> Truth {
        Truth::False
    }

    fn invariant(&self, _: &mut dyn GuardEvaluator) -> Truth {
        Truth::True
    }

    fn clock(&self, _: usize) -> Clock {
        Clock::At(f64::INFINITY)
    }

    fn is_late(&self, _: usize) -> bool {
        false
    }

    fn sense(&mut self, _: &[f64]) {}

    fn relates(&self, _: Relation, _: [usize; 2]) -> bool {
        false
    }

    fn takes_zeno(&mut self, _: f64) -> bool {
        false
    }

    fn restarts(&self, _: usize) -> bool {
        false
    }

    fn jump(&mut self, _: usize, _: f64, _: &mut [f64], _: &mut dyn GuardEvaluator) -> Outcome {
        Outcome::default()
    }

    fn fingerprint(&self) -> Option<u64> {
        Some(0)
    }
}

/// Nonsmooth points that can be locked to a branch.
pub trait BlockCorners {
    fn branch(&self, corner: usize) -> f64;
    fn lock(&mut self, corner: usize, branch: f64);
}

impl<B: BlockKind<Corners = Absent>> BlockCorners for B {
    fn branch(&self, _: usize) -> f64 {
        f64::NAN
    }

    fn lock(&mut self, _: usize, _: f64) {}
}

/// Filippov sliding.
pub trait BlockSlides {
    fn slide_surfaces(&self) -> Option<[usize; 2]>;
    fn review_slide(&mut self, t: f64, x: &[f64], departure: Option<Signs>);
    fn end_slide(&mut self);
    fn project(&self, t: f64, x: &mut [f64]);
}

impl<B: BlockKind<Slides = Absent>> BlockSlides for B {
    fn slide_surfaces(&self) -> Option<[usize; 2]> {
        None
    }

    fn review_slide(&mut self, _: f64, _: &[f64], _: Option<Signs>) {}
    fn end_slide(&mut self) {}
    fn project(&self, _: f64, _: &mut [f64]) {}
}

/// Named parameters, for pictures and the command line.
pub trait BlockParams {
    fn show_params(&self, visit: &mut dyn FnMut(Shown));
    /// Changes a parameter, and goes back to the start.
    fn edit_param(&mut self, index: usize, edit: &mut dyn FnMut(Slot));
}

impl<B: BlockKind<Params = Absent>> BlockParams for B {
    fn show_params(&self, _: &mut dyn FnMut(Shown)) {}
    fn edit_param(&mut self, _: usize, _: &mut dyn FnMut(Slot)) {}
}
