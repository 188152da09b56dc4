//! The corners of a flow that the macro has read. Where the flow steps, so do the derivatives.

use super::instant::sum;
use super::passage::Own;
use super::tangent::{Doubled, Tangent};
use crate::automaton::Automaton;
use crate::corner::Corner;
use crate::flaw::Flaw;
use crate::number::Dual;
use crate::shift::Tangents;
use crate::size::{Sample, gathered};
use crate::system::{Ode, Passage, System};

impl<M: Automaton> Tangent<M> {
    /// Whether the flow can step at a corner that the engine does not hold.
    pub(super) fn has_loose_steps(&self) -> bool {
        let is_loose = |&index: &usize| self.catalog(0).corners[index] != Corner::Kink && self.piece(0, index).is_nan();
        self.machine.sliding.is_some() || self.mode(0).corners.iter().any(is_loose)
    }

    /// The rates at an instant, on the pieces that a flow from there is held to. Those of the flow as it is written may
    /// be others, by rounding.
    #[inline]
    pub(super) fn held_rates(&mut self, at: &Sample<Doubled<M>>) -> Own<M> {
        let count = if Self::HAS_CORNERS { self.mode(0).corners.len() } else { 0 };
        for place in 0..count {
            let index = self.mode(0).corners[place];
            let piece = self.catalog(0).corners[index].piece(self.corner(0, index, at.t, &|i| at.x()[i]));
            self.hold(0, index, piece);
        }
        let rates = self.rates(at);
        (0..count).for_each(|place| self.hold(0, self.mode(0).corners[place], f64::NAN));
        rates
    }

    fn corner_gap(&self, index: usize, at: &Sample<Doubled<M>>) -> Dual<f64> {
        let t = Dual::still(at.t);
        M::Equations::corner_tangent(&self.shift(), index, t, &self.numbers(&self.own, t, |i| Self::pair(at.x(), i)))
    }

    /// A run that rests exactly on a corner is shifted onto one piece or the other.
    pub(super) fn heed_rest_on_corners(&mut self, step: &Passage<Doubled<M>>) {
        for place in 0..self.mode(0).corners.len() {
            let (index, to) = (self.mode(0).corners[place], step.to);
            let (corner, held) = (self.catalog(0).corners[index], self.piece(0, index));
            let [first, last] = [step.from, to].map(|at| self.corner(0, index, at.t, &|i| at.x()[i]));
            let pieces = [last.next_down(), last.next_up()].map(|argument| corner.piece(argument));
            if first != last || pieces[0] == pieces[1] || self.corner_gap(index, to).slope == 0.0 {
                continue;
            }
            let [a, b] = pieces.map(|piece| {
                let mut slopes = to.x.clone();
                self.hold(0, index, piece);
                self.flow(to.t, to.x(), slopes.as_mut());
                slopes
            });
            self.hold(0, index, held);
            if a.as_ref().iter().zip(b.as_ref()).any(|(a, b)| (a - b).abs() > self.slack() * a.abs()) {
                self.note(step.from.t, Flaw::Corner(None));
            }
        }
    }

    /// Refuses an instant at which the flow steps, if a shift would part the two.
    #[inline]
    pub(super) fn heed_steps_at_instant(&mut self, at: &Sample<Doubled<M>>, window: f64, event: Option<usize>) {
        for place in 0..self.mode(0).corners.len() {
            let index = self.mode(0).corners[place];
            let (corner, held) = (self.catalog(0).corners[index], self.piece(0, index));
            if corner == Corner::Kink || self.machine.sliding.is_some() {
                continue;
            }
            let rates = self.rates(at);
            let variable = |i: usize| Dual { value: at.x()[i], slope: rates.as_ref()[i] };
            let argument = self.corner(0, index, Dual { value: at.t, slope: 1.0 }, &variable);
            let way = 4.0 * (window * argument.slope.abs() + f64::EPSILON * argument.value.abs()) + f64::MIN_POSITIVE;
            let pieces = [-way, way].map(|way| corner.piece(argument.value + way));
            if pieces[0] == pieces[1] || !argument.slope.is_normal() {
                continue;
            }
            let t = Dual { value: at.t, slope: self.lag };
            let gap = M::Equations::corner_tangent(
                &self.shift(),
                index,
                t,
                &self.numbers(&self.own, t, |i| self.own.numbers.as_ref()[i]),
            );
            let apart = gap.slope / argument.slope;
            if self.is_same_lag(self.lag - apart, self.lag, at.t) {
                continue;
            }
            let [a, b] = pieces.map(|piece| {
                self.hold(0, index, piece);
                self.rates(at)
            });
            self.hold(0, index, held);
            let matters = |i: usize| {
                ((a.as_ref()[i] - b.as_ref()[i]) * apart).abs() > self.slack() * self.trail.peaks.as_ref()[i]
            };
            if (0..Self::N).any(matters) {
                self.note(at.t, Flaw::StepAtInstant(event.map(Self::event_name)));
            }
        }
    }

    /// Where the flow steps at the end of a step, a shifted run has the old one for a little longer.
    pub(super) fn pass_corners(&mut self, end: &mut Sample<Doubled<M>>) -> bool {
        let (t, before, mut lag) = (end.t, end.clone(), None);
        for place in 0..self.mode(0).corners.len() {
            let index = self.mode(0).corners[place];
            let (corner, held) = (self.catalog(0).corners[index], self.piece(0, index));
            let piece = corner.piece(self.corner(0, index, t, &|i| end.x()[i]));
            if held.is_nan() || piece == held || corner == Corner::Kink && lag.is_none() {
                continue;
            }
            let old = self.rates(end);
            let variable = |i: usize| Dual { value: end.x()[i], slope: old.as_ref()[i] };
            let argument = self.corner(0, index, Dual { value: t, slope: 1.0 }, &variable);
            // Else it has not come there by itself, but with the step of an earlier corner.
            let has_come = corner.piece(argument.value - 1e-3 * self.trail.unit * argument.slope) != piece;
            let gap = self.corner_gap(index, end).slope;
            let own =
                if has_come && gap != 0.0 { -gap / argument.slope } else { lag.filter(|_| !has_come).unwrap_or(0.0) };
            if lag.replace(own).is_none() {
                let slope = |i: usize| sum(before.x()[Self::N + i], old.as_ref()[i] * own);
                self.trail.corner = own.is_finite().then(|| (t, own, gathered(self.machine.size(), 0.0, slope)));
            }
            self.hold(0, index, piece);
            let new = self.rates(end);
            self.add_step(end, [&old, &new], |_| own);
        }
        lag.is_some()
    }

    pub(super) fn add_step(
        &mut self,
        at: &mut Sample<Doubled<M>>,
        [old, new]: [&Own<M>; 2],
        lag: impl Fn(usize) -> f64,
    ) {
        for (i, change) in old.as_ref().iter().zip(new.as_ref()).map(|(old, new)| old - new).enumerate() {
            if (change * lag(i)).is_finite() {
                at.x.as_mut()[Self::N + i] = sum(at.x()[Self::N + i], change * lag(i));
            } else if change != 0.0 {
                self.note(at.t, Flaw::Step(self.variable_name(i)));
            }
        }
    }
}
