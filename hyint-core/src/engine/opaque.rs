//! Opaque guards between the samples of a tube: they are tried at the solver's spacing, and what they show is kept.

use super::Engine;
use crate::logic::Signs;
use crate::solver::{Spacing, Stepper};
use crate::system::{Shape, System};

impl<S: System, V: Stepper<S::Size>> Engine<S, V> {
    /// The spacing, if the samples of a tube from `near` to `far` are not that close. Those are a fifth of it apart.
    pub(super) fn spacing_within(&mut self, near: f64, far: f64) -> Option<Spacing> {
        self.stepper.spacing().copied().filter(|spacing| far - near > 5.0 * spacing.at(near))
    }

    /// The surfaces that may have opaque code, of the parts that are being searched.
    fn opaque_surfaces(&self) -> impl Iterator<Item = (usize, usize)> {
        let parts = (0..self.watches.as_ref().len()).filter(|&part| self.watches.as_ref()[part].is_suspect);
        parts.flat_map(move |part| {
            let is_rough = move |&&surface: &&usize| self.system.catalog(part).shapes[surface] == Shape::Rough;
            self.system.mode(part).surfaces.iter().filter(is_rough).map(move |&surface| (part, surface))
        })
    }

    fn sign_at(&self, (part, surface): (usize, usize), t: f64) -> Signs {
        Signs::of(self.system.surface(part, surface, t, &|i| self.stepper.interpolate(&self.now, &self.next, t, i)))
    }

    /// The first sample between `near` and `far` at which such a surface has changed its sign.
    #[inline(never)]
    pub(super) fn hidden_change(&mut self) -> Option<f64> {
        let (near, far) = (self.near.t, self.far.t);
        let spacing = self.spacing_within(near, far)?;
        self.opaque_surfaces().fold(None, |first: Option<f64>, surface| {
            let (start, end) = (self.sign_at(surface, near), first.unwrap_or(far));
            spacing.samples(near, end).find(|&t| self.sign_at(surface, t) != start).or(first)
        })
    }

    /// Has the solver remember how soon a surface that has just been crossed comes back, if it does in this step.
    #[inline(never)]
    pub(super) fn remember_crossing(&mut self) {
        let (near, far) = (self.near.t, self.far.t);
        let Some(least) = self.stepper.spacing().map(|spacing| spacing.at(far) / 64.0) else { return };
        let widths = self.opaque_surfaces().filter_map(|surface| {
            let value =
                |at: &crate::size::Sample<S::Size>| self.system.surface(surface.0, surface.1, at.t, &|i| at.x()[i]);
            let beyond = Some(Signs::of(value(&self.far))).filter(|&sign| sign != Signs::of(value(&self.near)))?;
            let delays = core::iter::successors(Some(least.max(far - near)), |delay| Some(2.0 * delay));
            delays
                .take_while(|delay| far + delay < self.next.t)
                .find(|delay| self.sign_at(surface, far + delay) == beyond.flipped())
        });
        let width = 0.5 * widths.fold(f64::INFINITY, f64::min);
        if let Some(spacing) = self.stepper.spacing().filter(|_| width.is_finite()) {
            spacing.remember(far, width);
        }
    }
}
