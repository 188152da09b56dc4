//! The usual case of a scan: every surface has a series, and at most one is the first to be cut cleanly.
//!
//! It goes straight to that root. Whatever is less plain, such as a graze or a near tie, it leaves to the scan. Only a
//! system of one part has such series.

use super::Engine;
use super::roots::{Root, first_root};
use super::side::Side;
use super::surface::Part;
use crate::logic::Signs;
use crate::number::Dual;
use crate::series::{Series, Term, sums, value_and_slope};
use crate::size::Sample;
use crate::solver::taylor::{early_size, shrinkage, tail};
use crate::solver::{Location, MOST_TERMS, Stepper};
use crate::system::{Shape, System, for_each};

/// The share of a curved surface's size that its last terms may have. Its roots are corrected on the surface itself, so
/// the series need only tell them apart.
const RESOLUTION: f64 = 0.02;
/// With last terms of this share, it is not worth going on.
const AMPLE: f64 = 1e-3;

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
        let (mode, watch) = (self.system.mode(0), &self.watches.as_ref()[0]);
        let mut search = Search {
            part: Part::new(&self.system, 0, location),
            stepper: &mut self.stepper,
            from: &self.now,
            to: &self.next,
            terms: &mut self.terms,
        };
        for_each!(surface in mode.surfaces of S::Surfaces, {
            match search.cut_of(surface, &watch.sides.as_ref()[surface]) {
                Err(outcome) => return outcome,
                Ok(Some(cut)) if first.is_none_or(|first| cut.fraction < first.fraction) => {
                    second = first.map_or(second, |first| first.fraction);
                    first = Some(cut);
                }
                Ok(Some(cut)) => second = second.smaller(cut.fraction),
                Ok(None) => {}
            }
        });
        match first {
            None => Shortcut::Quiet,
            Some(cut) if second - cut.fraction > 1e-3 && self.bracket(cut, location) => Shortcut::Bracketed,
            Some(_) => Shortcut::Unclear,
        }
    }

    /// Puts `near` and `far` on the two sides of a root, by Newton's method on the surface itself.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bracket(&mut self, Cut { surface, sign, mut fraction }: Cut, location: Location) -> bool {
        let (start, length, part) = (self.now.t, self.next.t - self.now.t, Part::new(&self.system, 0, location));
        let before = self.time_in_flow(start);
        // Over a rounding error of the time, the solution must be a straight line.
        if f64::EPSILON * start.abs() > 1e-8 * length {
            return false;
        }
        let (series, count) = self.stepper.series(false);
        for _ in 0..4 {
            // Until the root is found, `near` holds the variables and `far` their slopes by the fraction.
            for ((terms, value), slope) in series.iter().zip(self.near.x.as_mut()).zip(self.far.x.as_mut()) {
                [*value, *slope] = value_and_slope(terms, count, fraction);
            }
            let (elapsed, variable) =
                (fraction * length, |i: usize| Dual { value: self.near.x()[i], slope: self.far.x()[i] });
            let z = self.system.surface(0, surface, Dual { value: start + elapsed, slope: length }, &variable);
            let shift = -z.value / z.slope;
            if !(shift.abs() < 1e-3 && sign * z.slope < 0.0) {
                return false;
            }
            if shift.abs() > 1e-8 * fraction {
                fraction += shift;
                continue;
            }
            let (root, per_time) = (elapsed + shift * length, 1.0 / length);
            let reach = 0.125 * location.bracket_after(before + elapsed);
            let (near, far) = (start + (root - reach), start + (root + reach));
            self.near.t = if near - start < root { near } else { near.next_down() };
            self.far.t = if far - start > root { far } else { far.next_up() };
            let [before, after] =
                [(self.near.t - start - elapsed) * per_time, (self.far.t - start - elapsed) * per_time];
            for (near, far) in self.near.x.as_mut().iter_mut().zip(self.far.x.as_mut()) {
                (*near, *far) = (*near + before * *far, *near + after * *far);
            }
            let is_cut = sign * part.value(surface, &self.near) > 0.0 && sign * part.value(surface, &self.far) < 0.0;
            return is_cut && start < self.near.t && self.far.t < self.next.t;
        }
        false
    }

    /// Brings what is remembered of the surfaces up to a point before which no sign has changed.
    #[inline(always)]
    pub(super) fn catch_up(&mut self, to_the_end: bool, location: Location) {
        let (at, watch) = (if to_the_end { &self.next } else { &self.near }, &mut self.watches.as_mut()[0]);
        let (part, mode) = (Part::new(&self.system, 0, location), self.system.mode(0));
        for_each!(surface in mode.surfaces of S::Surfaces, {
            let side = &mut watch.sides.as_mut()[surface];
            if side.held() != Signs::NONE && !side.band(at.t).contains(part.value(surface, at)) {
                side.release();
            }
        });
        for_each!(crossing in mode.crossings of S::Crossings, {
            let surface = self.system.catalog(0).crossings[crossing].surface;
            let held = watch.sides.as_ref()[surface].held();
            let sign = if held == Signs::NONE { Signs::of(part.value(surface, at)) } else { held };
            watch.traces.as_mut()[crossing].note(sign);
        });
    }
}

/// Looks for the roots of surfaces in the last step.
struct Search<'a, S: System, V> {
    part: Part<'a, S>,
    stepper: &'a mut V,
    from: &'a Sample<S::Size>,
    to: &'a Sample<S::Size>,
    terms: &'a mut [f64; 2 * MOST_TERMS],
}

impl<S: System, V: Stepper<S::Size>> Search<'_, S, V> {
    /// Writes the series of a surface over the step. Gives the number of its terms, and how far it may be off.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expand(&mut self, surface: usize) -> Result<(usize, f64), Shortcut> {
        let (Part { system, .. }, step) = (self.part, (self.from.t, self.to.t - self.from.t));
        let (terms, shape) = (&mut self.terms.as_chunks_mut().0[0], self.part.shape(surface));
        if shape > Shape::Tame && !system.has_stand_in(surface) {
            return Err(Shortcut::Unclear);
        }
        let (series, count) = self.stepper.series(shape != Shape::Linear);
        if shape == Shape::Linear {
            let enough = |_: &Series, order: usize| order % 2 == 1 && order >= 3 && order + 1 >= count;
            return Ok((system.expand_surface::<f64, MOST_TERMS>(surface, step, series, terms, enough), 0.0));
        }
        let enough = |terms: &Series, order: usize| {
            order % 4 == 3 && order >= 7 && tail(terms, order) <= AMPLE * early_size(terms)
        };
        let count = system.expand_surface::<f64, MOST_TERMS>(surface, step, series, terms, enough);
        let (last, size) = (tail(terms, count - 1), early_size(terms).larger(tail(terms, 5)));
        if last > RESOLUTION * size && size > 0.0 {
            return Err(Shortcut::TooLong(shrinkage(last / (RESOLUTION * size), [MOST_TERMS - 5; 2])));
        }
        // Terms can vanish that later ones follow.
        let (end, sums) = (self.part.noisy_by_series(surface, self.to), sums(terms, count));
        let margin = 2.0 * last + 16.0 * (end.noise + f64::EPSILON * sums.swing);
        if (terms[0] + sums.change - end.value).abs() <= margin { Ok((count, margin)) } else { Err(Shortcut::Unclear) }
    }

    /// The first root of a surface in the step.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn cut_of(&mut self, surface: usize, side: &Side) -> Result<Option<Cut>, Shortcut> {
        if self.part.shape(surface) == Shape::Still {
            return Ok(None);
        }
        let (count, margin) = self.expand(surface)?;
        let (count, noise) =
            (count.min(MOST_TERMS), self.part.noisy_by_series(surface, self.from).noise + side.depth());
        let start =
            if self.part.system.has_stand_in(surface) { self.part.value(surface, self.from) } else { self.terms[0] };
        let (lead, positive, noise) = if side.band(self.from.t).contains(start) {
            // On its boundary it counts as zero, and the first term that moves it must take it where it is held. The
            // band must be as nothing beside the way that it goes from there.
            [self.terms[count], self.terms[count + 1], self.terms[count + 2]] = [0.0; 3];
            match (1..count).find(|&k| self.terms[k] != 0.0) {
                None if margin == 0.0 => return Ok(None),
                Some(lead) if side.held().is_strict() => (lead, side.held() == Signs::POSITIVE, 1e3 * noise),
                _ => return Err(Shortcut::Unclear),
            }
        } else {
            (0, self.terms[0] > 0.0, 4.0 * noise)
        };
        let (terms, sign) =
            (self.terms[lead..].first_chunk().ok_or(Shortcut::Unclear)?, if positive { 1.0 } else { -1.0 });
        match first_root(terms, (count - lead).next_multiple_of(2).max(4), sign, noise, margin) {
            Root::None => Ok(None),
            Root::At(fraction) => Ok(Some(Cut { surface, sign, fraction })),
            Root::Unclear => Err(Shortcut::Unclear),
        }
    }
}
