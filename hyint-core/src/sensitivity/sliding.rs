//! The derivative of Filippov's mixture of two flows.

use super::tangent::Tangent;
use crate::automaton::{Automaton, SizeOf};
use crate::machine::Machine;
use crate::number::{Dual, Real};
use crate::shift::Tangents;
use crate::size::Size;
use crate::system::Ode;

/// The flow of each side, and how fast it pushes into the surface.
type Pushes<M, T> = ([<SizeOf<M> as Size>::Array<Dual<T>>; 2], [Dual<T>; 2]);

impl<M: Automaton> Tangent<M> {
    /// Finds what a jump to the other side would make of the derivatives.
    pub(super) fn rehearse_slide(&mut self, t: f64) {
        self.other = self.machine.sliding.as_ref().map(|sliding| {
            let ([own, other], mut stance) = (Machine::sides(sliding), self.own.clone());
            let t = Dual { value: t, slope: self.lag };
            let is_read = self.twins.begin_jump(&self.machine, &mut stance, own.event, t);
            self.twins.end_jump(&self.machine, &mut stance, (&sliding.other_vars, other.state), is_read);
            stance
        });
    }

    fn pushes<T: Real>(&self, t: Dual<T>, x: &impl Fn(usize) -> Dual<T>) -> Option<Pushes<M, T>> {
        let (sliding, stance) = self.machine.sliding.as_ref().zip(self.other.as_ref())?;
        let [own, other] = Machine::sides(sliding);
        let sides = [
            (own.state, &self.machine.vars, &self.own, own.outward),
            (other.state, &sliding.other_vars, stance, -own.outward),
        ];
        let mut slopes = [(); 2].map(|()| self.machine.size().filled(Dual::constant(0.0)));
        // The inner derivative is by time, and the outer one along the direction.
        let moving = |at: Dual<T>, rate: Dual<T>| Dual {
            value: Dual { value: at.value, slope: rate.value },
            slope: Dual { value: at.slope, slope: rate.slope },
        };
        let pushes = [0, 1].map(|k| {
            let ((state, vars, stance, sign), time) = (sides[k], moving(t, Dual::constant(1.0)));
            let shift = self.twins.shift(self.machine.scope_with(vars), &stance.twins);
            M::Equations::flow_tangent(&shift, state, t, &self.numbers(stance, t, x), slopes[k].as_mut());
            let numbers = self.numbers(&self.own, time, |i| moving(x(i), slopes[k].as_ref()[i]));
            let z = M::Equations::surface_tangent(&self.shift(), own.surface, time, &numbers);
            Dual { value: z.value.slope, slope: z.slope.slope }.scale(sign)
        });
        Some((slopes, pushes))
    }

    /// Writes the flow if the run slides, and says whether it does.
    pub(super) fn sliding_flow<T: Real>(
        &self,
        t: Dual<T>,
        x: &impl Fn(usize) -> Dual<T>,
        slope: &mut [Dual<T>],
    ) -> bool {
        let Some((sliding, (slopes, pushes))) = self.machine.sliding.as_ref().zip(self.pushes(t, x)) else {
            return false;
        };
        self.machine.mix(sliding, slopes.each_ref().map(AsRef::as_ref), pushes, slope);
        true
    }

    /// A surface during a slide, if it is not what it is at other times.
    pub(super) fn sliding_surface<T: Real>(
        &self,
        surface: usize,
        t: Dual<T>,
        x: &impl Fn(usize) -> Dual<T>,
    ) -> Option<Dual<T>> {
        if Machine::sides(self.machine.sliding.as_ref()?).iter().any(|side| side.surface == surface) {
            return Some(Dual::constant(0.0));
        }
        let side = surface.checked_sub(Machine::<M>::PUSHES)?;
        Some(self.pushes(t, x)?.1[side])
    }

    /// A shift that leaves the surface comes back to it in no time, by the flow of either side.
    pub(super) fn return_to_slide(&mut self, t: f64) {
        let (t, x) = (Dual { value: t, slope: self.lag }, |i: usize| self.own.numbers.as_ref()[i]);
        let Some((sliding, ([own, other], [push, push_back]))) = self.machine.sliding.as_ref().zip(self.pushes(t, &x))
        else {
            return;
        };
        let side = Machine::sides(sliding)[0];
        let gap = M::Equations::surface_tangent(&self.shift(), side.surface, t, &self.numbers(&self.own, t, x)).slope;
        let length = side.outward * gap / (push + push_back).value;
        for (i, number) in self.own.numbers.as_mut()[..Self::N].iter_mut().enumerate().filter(|_| length.is_finite()) {
            number.slope = super::instant::sum(number.slope, length * (other.as_ref()[i] - own.as_ref()[i]).value);
        }
    }
}
