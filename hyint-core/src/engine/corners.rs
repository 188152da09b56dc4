//! Holds the corners of the flow through each step, and finds where one must be let go.

use super::Engine;
use super::judges::{Step, tube_of};
use crate::corner::Corner;
use crate::number::Interval;
use crate::solver::Stepper;
use crate::system::System;

/// The stretches that the search for one corner may take.
const MOST_STRETCHES: u32 = 400;
/// After this many corners in quick succession, or one that cannot be found, the flow is taken as it is written for a
/// while, and the solver's control of the error deals with it.
const MOST_CROWDED: u32 = 24;
const STEPS_OF_REST: u32 = 256;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Corners {
    pub(super) are_held: bool,
    crowding: u32,
    /// The steps until they are held again.
    rest: u32,
}

/// The search for a corner was given up.
struct Lost;

impl<S: System, V: Stepper<S::Size>> Engine<S, V> {
    /// Holds each corner to the piece that it is on now, or with `false` lets all go.
    #[inline]
    pub(super) fn hold_corners(&mut self, holds: bool) {
        if !S::HAS_CORNERS {
            return;
        }
        let holds = holds && self.corners.rest == 0 && !self.stepper.location().literal;
        self.corners.are_held = false;
        for part in 0..self.watches.as_ref().len() {
            for place in 0..self.system.mode(part).corners.len() {
                let index = self.system.mode(part).corners[place];
                let corner = self.system.catalog(part).corners[index];
                // A fixed step goes over a kink as it is.
                let is_held = holds && (V::ADAPTS || corner != Corner::Kink);
                let piece = if is_held {
                    corner.piece(self.system.corner(part, index, self.now.t, &|i| self.now.x()[i]))
                } else {
                    f64::NAN
                };
                self.system.hold(part, index, piece);
                self.corners.are_held |= !piece.is_nan();
            }
        }
    }

    pub(super) fn rest_from_corners(&mut self) {
        (self.corners.rest, self.corners.crowding) = (STEPS_OF_REST, 0);
        self.hold_corners(false);
    }

    /// The held corners: the part, the number, the kind and the piece.
    #[inline]
    fn held(&self) -> impl Iterator<Item = (usize, usize, Corner, f64)> {
        let of_part = move |part: usize| {
            let describe = move |&index: &usize| {
                (part, index, self.system.catalog(part).corners[index], self.system.piece(part, index))
            };
            self.system.mode(part).corners.iter().map(describe)
        };
        (0..self.watches.as_ref().len()).flat_map(of_part).filter(|(.., piece)| !piece.is_nan())
    }

    #[inline]
    fn stays_by_hull(&self, (part, index, corner, piece): (usize, usize, Corner, f64)) -> bool {
        let (from, to) = (&self.now, &self.next);
        let t = Interval { low: from.t, high: to.t };
        corner.piece(self.system.corner(part, index, t, &|i| self.stepper.hull(from, to, i))) == piece
    }

    /// Whether cheap bounds show that every corner stays on its piece from `now` to `next`.
    #[inline]
    pub(super) fn corners_are_quiet(&mut self) -> bool {
        if !S::HAS_CORNERS {
            return true;
        }
        if self.corners.rest > 0 {
            self.corners.rest -= 1;
            return self.corners.rest > 0;
        }
        self.held().all(|held| self.stays_by_hull(held))
    }

    /// Whether every corner is still on its piece at `near`.
    pub(super) fn corners_hold_until_near(&self) -> bool {
        let at = &self.near;
        self.held().all(|(part, index, corner, piece)| {
            corner.piece(self.system.corner(part, index, at.t, &|i| at.x()[i])) == piece
        })
    }

    pub(super) fn corners_stay_by_hull(&self) -> bool {
        self.held().all(|held| self.stays_by_hull(held))
    }

    /// Ends an adaptive step just past its first corner. Says whether the step can be used.
    pub(super) fn end_step_at_corner(&mut self) -> bool {
        let (bracket, mut end) = (self.stepper.location().bracket, None);
        let found = self.held().filter(|&held| !self.stays_by_hull(held)).try_for_each(|held| {
            end = self.first_change(held, end.unwrap_or(self.next.t), bracket)?.or(end);
            Ok::<(), Lost>(())
        });
        let Some(end) = end.filter(|_| found.is_ok()) else { return found.is_ok() };
        let is_crowded = end - self.now.t <= 1024.0 * bracket.max(crate::time::rounding(end));
        self.corners.crowding =
            if is_crowded { self.corners.crowding + 2 } else { self.corners.crowding.saturating_sub(1) };
        self.sample_far(end);
        self.stepper.cut(&self.system, &self.now, &self.next, &self.far);
        self.next.copy_from(&self.far);
        self.corners.crowding < MOST_CROWDED
    }

    /// The far end of the first bracket, up to `end`, in which a corner leaves its piece.
    fn first_change(&self, held: (usize, usize, Corner, f64), end: f64, bracket: f64) -> Result<Option<f64>, Lost> {
        let (part, index, corner, piece) = held;
        let step = Step::<S, V> { stepper: &self.stepper, from: &self.now, to: &self.next };
        let mut point = self.now.clone();
        let mut has_left = |t: f64| {
            point.t = t;
            self.stepper.interpolate(&self.now, &self.next, &mut point);
            corner.piece(self.system.corner(part, index, t, &|i| point.x()[i])) != piece
        };
        let (mut low, mut width) = (self.now.t, end - self.now.t);
        for _ in 0..MOST_STRETCHES {
            let mut high = (low + width).min(end).max(low.next_up());
            let radius = 0.5 * (high - low);
            let (t, x) = tube_of(&step, low + radius, radius);
            let tube = self.system.corner(part, index, t, &x);
            let is_monotone = tube.least_slope().is_some_and(|slope| tube.margin <= 1e-6 * slope);
            if corner.piece(tube.range) != piece {
                if !is_monotone && high - low > bracket && high > low.next_up() {
                    width = radius;
                    continue;
                }
                if has_left(high) {
                    loop {
                        let middle = low + 0.5 * (high - low);
                        if high - low <= bracket || middle <= low || middle >= high {
                            return Ok(Some(high));
                        }
                        if has_left(middle) { high = middle } else { low = middle }
                    }
                }
            }
            if high >= end {
                return Ok(None);
            }
            (low, width) = (high, 2.0 * (high - low));
        }
        Err(Lost)
    }
}
