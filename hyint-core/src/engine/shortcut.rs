//! The usual case of a scan: every surface is a polynomial, and at most one is the first to be cut cleanly.
//!
//! It goes straight to that root. Whatever is less plain, such as a graze or a near tie, it leaves to the scan.

use super::Engine;
use super::roots::{Root, first_root};
use super::scan::CROWDED;
use super::surface::Part;
use crate::logic::Signs;
use crate::number::Powers;
use crate::solver::{Location, Polynomial, Stepper};
use crate::system::{Shape, System};

/// What the shortcut has made of a step.
pub(super) enum Shortcut {
    Quiet,
    /// One surface changes its sign between `near` and `far`, and none does before.
    Bracketed,
    Unclear,
}

/// A surface that is cut.
#[derive(Clone, Copy)]
struct Cut {
    part: usize,
    surface: usize,
    /// Its sign before.
    sign: f64,
    fraction: f64,
    /// Of `sign` times the surface, by the fraction.
    slope: f64,
}

impl<S: System, V: Stepper<S::Size>> Engine<S, V> {
    #[inline]
    pub(super) fn shortcut(&mut self, location: Location) -> Shortcut {
        let (mut first, mut second) = (None::<Cut>, f64::INFINITY);
        for part in 0..self.watches.as_ref().len() {
            if !self.watches.as_ref()[part].is_suspect {
                continue;
            }
            for &surface in self.system.mode(part).surfaces {
                match self.system.catalog(part).shapes[surface] {
                    Shape::Still => continue,
                    Shape::Polynomial => {}
                    _ => return Shortcut::Unclear,
                }
                match self.cut_of(part, surface) {
                    (Root::Unclear, _) => return Shortcut::Unclear,
                    (Root::At(fraction, slope), sign) if first.is_none_or(|first| fraction < first.fraction) => {
                        second = first.map_or(second, |first| first.fraction);
                        first = Some(Cut { part, surface, sign, fraction, slope });
                    }
                    (Root::At(fraction, _), _) => second = second.min(fraction),
                    (Root::None, _) => {}
                }
            }
        }
        match first {
            None => Shortcut::Quiet,
            Some(cut) if second - cut.fraction > 1e-3 && self.bracket(cut, location) => Shortcut::Bracketed,
            Some(_) => Shortcut::Unclear,
        }
    }

    /// The first root of a surface in the step, and its sign before that.
    #[inline]
    fn cut_of(&self, part: usize, surface: usize) -> (Root, f64) {
        let (from, to) = (&self.now, &self.next);
        let time = Powers::exact(Polynomial::new(&[from.t, to.t - from.t]));
        let mut powers =
            self.system.surface(part, surface, time, &|i| Powers::exact(self.stepper.polynomial(from, to, i)));
        while powers.polynomial.count > 1 && powers.polynomial.terms[powers.polynomial.count - 1] == 0.0 {
            powers.polynomial.count -= 1;
        }
        let (side, terms) = (&self.watches.as_ref()[part].sides.as_ref()[surface], &powers.polynomial.terms);
        let noise = Part::new(&self.system, part, self.stepper.location()).noisy(surface, from).noise;
        if !side.band(from.t).contains(terms[0]) {
            let sign = if terms[0] > 0.0 { 1.0 } else { -1.0 };
            return (first_root(&powers, sign, 0, 4.0 * noise + side.depth()), sign);
        }
        // On its boundary it counts as zero, and the first term that moves it must take it where it is held.
        let count = powers.polynomial.count;
        match (1..count).find(|&k| terms[k] != 0.0) {
            None if powers.margin == 0.0 => (Root::None, 0.0),
            Some(lead) if side.held().is_strict() => {
                let sign = if side.held() == Signs::POSITIVE { 1.0 } else { -1.0 };
                // The band must be as nothing beside the way that the surface goes from it.
                match first_root(&powers, sign, lead, 1e3 * (noise + side.depth())) {
                    Root::At(fraction, slope) => {
                        (Root::At(fraction, slope * crate::number::Real::powi(fraction, lead as i32)), sign)
                    }
                    root => (root, sign),
                }
            }
            _ => (Root::Unclear, 0.0),
        }
    }

    /// Puts `near` and `far` on the two sides of a root. The polynomial is only nearly the surface, so it is corrected
    /// on the surface itself.
    #[inline]
    fn bracket(&mut self, Cut { part, surface, sign, fraction, slope }: Cut, location: Location) -> bool {
        let length = self.next.t - self.now.t;
        let (mut t, time_per_value) = (self.now.t + fraction * length, length / slope);
        if t - self.last_jump < CROWDED * location.bracket {
            return false;
        }
        let reach = (0.125 * location.bracket).max(0.5 * f64::EPSILON * t.abs());
        for _ in 0..4 {
            let (near, far) = ((t - reach).min(t.next_down()), (t + reach).max(t.next_up()));
            if !(self.now.t < near && far < self.next.t) {
                return false;
            }
            (self.near.t, self.far.t) = (near, far);
            for i in 0..self.now.x().len() {
                [self.near.x.as_mut()[i], self.far.x.as_mut()[i]] =
                    [near, far].map(|t| self.stepper.interpolate(&self.now, &self.next, t, i));
            }
            let part = Part::new(&self.system, part, location);
            let [before, after] = [&self.near, &self.far].map(|at| sign * part.value(surface, at));
            if before > 0.0 && after < 0.0 {
                return true;
            }
            t -= 0.5 * (before + after) * time_per_value;
        }
        false
    }

    /// Brings what is remembered of the surfaces up to a point before which no sign has changed.
    #[inline]
    pub(super) fn catch_up(&mut self, to_the_end: bool, location: Location) {
        let at = if to_the_end { &self.next } else { &self.near };
        for (index, watch) in self.watches.as_mut().iter_mut().enumerate().filter(|(_, watch)| watch.is_suspect) {
            let (part, mode) = (Part::new(&self.system, index, location), self.system.mode(index));
            for &surface in mode.surfaces {
                let side = &mut watch.sides.as_mut()[surface];
                if side.held() != Signs::NONE && !side.band(at.t).contains(part.value(surface, at)) {
                    side.release();
                }
            }
            for &crossing in mode.crossings {
                let surface = self.system.catalog(index).crossings[crossing].surface;
                let held = watch.sides.as_ref()[surface].held();
                watch.traces.as_mut()[crossing].note(if held == Signs::NONE {
                    Signs::of(part.value(surface, at))
                } else {
                    held
                });
            }
        }
    }
}
