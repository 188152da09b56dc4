//! The usual case of a scan: every surface has a series, and at most one is the first to be cut cleanly.
//!
//! It goes straight to that root. Whatever is less plain, such as a graze or a near tie, it leaves to the scan. Only a
//! system of one part has such series.

use super::Engine;
use super::roots::{Root, first_root};
use super::scan::CROWDED;
use super::surface::Part;
use crate::logic::Signs;
use crate::number::Dual;
use crate::series::{Series, Term, sums, value_and_slopes};
use crate::solver::taylor::{early_size, shrinkage, tail};
use crate::solver::{Location, MOST_TERMS, Stepper};
use crate::system::{Shape, System};

/// The share of a curved surface's size that its last terms may have. Its roots are corrected on the surface itself, so
/// the series need only tell them apart.
pub(crate) const RESOLUTION: f64 = 0.02;

/// What the shortcut has made of a step.
pub(super) enum Shortcut {
    Quiet,
    /// One surface changes its sign between `near` and `far`, and none does before.
    Bracketed,
    /// The series of a surface reaches over only this share of the step.
    TooLong(f64),
    Unclear,
}

/// A surface that is cut.
#[derive(Clone, Copy)]
struct Cut {
    surface: usize,
    /// Its sign before.
    sign: f64,
    fraction: f64,
}

impl<S: System, V: Stepper<S::Size>> Engine<S, V> {
    #[inline(always)]
    pub(super) fn shortcut(&mut self, location: Location) -> Shortcut {
        if !(self.system.expands_surfaces() && self.stepper.make_series(&self.now, &self.next)) {
            return Shortcut::Unclear;
        }
        let (mut first, mut second) = (None::<Cut>, f64::INFINITY);
        for place in 0..self.system.mode(0).surfaces.len() {
            let surface = self.system.mode(0).surfaces[place];
            match self.cut_of(surface, location) {
                Err(outcome) => return outcome,
                Ok(Some(cut)) if first.is_none_or(|first| cut.fraction < first.fraction) => {
                    second = first.map_or(second, |first| first.fraction);
                    first = Some(cut);
                }
                Ok(Some(cut)) => second = second.min(cut.fraction),
                Ok(None) => {}
            }
        }
        match first {
            None => Shortcut::Quiet,
            Some(cut) if second - cut.fraction > 1e-3 && self.bracket(cut, location) => Shortcut::Bracketed,
            Some(_) => Shortcut::Unclear,
        }
    }

    /// Writes the series of a surface over the step. Gives the number of its terms, and how far it may be off.
    #[inline(always)]
    fn expand_surface(&mut self, surface: usize, location: Location) -> Result<(usize, f64), Shortcut> {
        let (step, part) = ((self.now.t, self.next.t - self.now.t), Part::new(&self.system, 0, location));
        let is_curved = match part.shape(surface) {
            Shape::Linear => false,
            Shape::Tame => true,
            _ => return Err(Shortcut::Unclear),
        };
        let (series, count) = self.stepper.series(is_curved);
        let Some(terms): Option<&mut Series> = self.terms.first_chunk_mut() else { return Err(Shortcut::Unclear) };
        self.system.expand_surface::<f64, true>(surface, step, series, count, terms);
        if !is_curved {
            return Ok((count, 0.0));
        }
        let (last, size) = (tail(terms, MOST_TERMS - 1), early_size(terms).larger(tail(terms, 5)));
        if last > RESOLUTION * size && size > 0.0 {
            return Err(Shortcut::TooLong(shrinkage(last / (RESOLUTION * size), 1.0 / (MOST_TERMS - 5) as f64)));
        }
        // Terms can vanish that later ones follow.
        let (end, sums) = (part.noisy(surface, &self.next), sums(terms));
        let margin = 2.0 * last + 16.0 * (end.noise + f64::EPSILON * sums.swing);
        if (terms[0] + sums.change - end.value).abs() <= margin { Ok((count, margin)) } else { Err(Shortcut::Unclear) }
    }

    /// The first root of a surface in the step.
    #[inline(always)]
    fn cut_of(&mut self, surface: usize, location: Location) -> Result<Option<Cut>, Shortcut> {
        if self.system.catalog(0).shapes[surface] == Shape::Still {
            return Ok(None);
        }
        let (count, margin) = self.expand_surface(surface, location)?;
        let (count, side) = (count.clamp(4, MOST_TERMS), &self.watches.as_ref()[0].sides.as_ref()[surface]);
        let noise = Part::new(&self.system, 0, location).noisy(surface, &self.now).noise + side.depth();
        let (lead, positive, noise) = if side.band(self.now.t).contains(self.terms[0]) {
            // On its boundary it counts as zero, and the first term that moves it must take it where it is held. The
            // band must be as nothing beside the way that it goes from there.
            match (1..count).find(|&k| self.terms[k] != 0.0) {
                None if margin == 0.0 => return Ok(None),
                Some(lead) if side.held().is_strict() => (lead, side.held() == Signs::POSITIVE, 1e3 * noise),
                _ => return Err(Shortcut::Unclear),
            }
        } else {
            (0, self.terms[0] > 0.0, 4.0 * noise)
        };
        self.terms[count..count + 2].fill(0.0);
        let (terms, sign) = (&self.terms[lead..count + lead % 2], if positive { 1.0 } else { -1.0 });
        match first_root(terms, sign, noise, margin) {
            Root::None => Ok(None),
            Root::At(fraction) => Ok(Some(Cut { surface, sign, fraction })),
            Root::Unclear => Err(Shortcut::Unclear),
        }
    }

    /// Puts `near` and `far` on the two sides of a root, by Newton's method on the surface itself.
    #[inline(always)]
    fn bracket(&mut self, Cut { surface, sign, fraction }: Cut, location: Location) -> bool {
        let (length, part) = (self.next.t - self.now.t, Part::new(&self.system, 0, location));
        let (mut t, per_time) = (self.now.t + fraction * length, 1.0 / length);
        if t - self.last_jump < CROWDED * location.bracket {
            return false;
        }
        let reach = (0.125 * location.bracket).larger(f64::EPSILON * t.abs());
        let (series, count) = self.stepper.series(false);
        for _ in 0..4 {
            // Until the root is found, `near` holds the variables and `far` their slopes.
            for ((terms, value), slope) in series.iter().zip(self.near.x.as_mut()).zip(self.far.x.as_mut()) {
                let [own, own_slope, _] = value_and_slopes::<1>(&terms[..count], (t - self.now.t) * per_time);
                (*value, *slope) = (own, own_slope * per_time);
            }
            let variable = |i: usize| Dual { value: self.near.x()[i], slope: self.far.x()[i] };
            let z = self.system.surface(0, surface, Dual { value: t, slope: 1.0 }, &variable);
            let shift = -z.value / z.slope;
            if !(shift.abs() < 1e-3 * length && sign * z.slope < 0.0) {
                return false;
            }
            // So near, the solution is a straight line but for rounding.
            if shift.abs() <= 1e-9 * (t - self.now.t) + reach {
                (self.near.t, self.far.t) = (t + (shift - reach), t + (shift + reach));
                for (near, far) in self.near.x.as_mut().iter_mut().zip(self.far.x.as_mut()) {
                    (*near, *far) = (*near + (self.near.t - t) * *far, *near + (self.far.t - t) * *far);
                }
                let [before, after] = [&self.near, &self.far].map(|at| sign * part.value(surface, at));
                return before > 0.0 && after < 0.0 && self.now.t < self.near.t && self.far.t < self.next.t;
            }
            t += shift;
        }
        false
    }

    /// Brings what is remembered of the surfaces up to a point before which no sign has changed.
    #[inline(always)]
    pub(super) fn catch_up(&mut self, to_the_end: bool, location: Location) {
        let (at, watch) = (if to_the_end { &self.next } else { &self.near }, &mut self.watches.as_mut()[0]);
        let (part, mode) = (Part::new(&self.system, 0, location), self.system.mode(0));
        for &surface in mode.surfaces {
            let side = &mut watch.sides.as_mut()[surface];
            if side.held() != Signs::NONE && !side.band(at.t).contains(part.value(surface, at)) {
                side.release();
            }
        }
        for &crossing in mode.crossings {
            let surface = self.system.catalog(0).crossings[crossing].surface;
            let held = watch.sides.as_ref()[surface].held();
            let sign = if held == Signs::NONE { Signs::of(part.value(surface, at)) } else { held };
            watch.traces.as_mut()[crossing].note(sign);
        }
    }
}
