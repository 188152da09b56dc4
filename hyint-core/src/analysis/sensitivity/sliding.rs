//! The variational equations of Filippov sliding.
//!
//! The sliding flow is a convex combination of the two flows, whose weights depend on the Lie derivatives of the
//! surface's event function (see `automaton::slide`). Nested dual numbers give the sensitivities of those derivatives.

use super::saltation::sum;
use super::variational::Tangent;
use crate::Automaton;
use crate::automaton::{Machine, SizeOf, Tangents};
use crate::hybrid::Undecided;
use crate::math::{Dual, Real, Size};
use crate::ode::Ode;

/// The flow of each side, and its Lie derivative towards the surface.
type Pushes<M, T> = ([<SizeOf<M> as Size>::Array<Dual<T>>; 2], [Dual<T>; 2]);

impl<M: Automaton> Tangent<M> {
    /// Differentiates a jump to the other side of the slide, without taking it.
    pub(super) fn update_other_side(&mut self, t: f64) {
        let t = self.event_time(t);
        self.other_side = self.machine.sliding.as_ref().map(|sliding| {
            let (route, mut duals) =
                (self.machine.route(Machine::sides(sliding)[0].event, &mut Undecided), self.duals.clone());
            let has_formulas = self.perturbed.begin_jump(&self.machine, &mut duals, &route, t);
            self.perturbed.end_jump(&self.machine, &mut duals, self.machine.other_scope(sliding), has_formulas);
            duals
        });
    }

    pub(super) fn pushes<T: Real>(&self, t: Dual<T>, x: &impl Fn(usize) -> Dual<T>) -> Option<Pushes<M, T>> {
        let (sliding, duals) = self.machine.sliding.as_ref().zip(self.other_side.as_ref())?;
        let [own, _] = Machine::sides(sliding);
        let mut derivatives = [(); 2].map(|()| self.machine.size().filled(Dual::constant(0.0)));
        // The inner derivative is with respect to time, and the outer one is along the direction.
        let moving = |at: Dual<T>, rate: Dual<T>| Dual {
            value: Dual { value: at.value, derivative: rate.value },
            derivative: Dual { value: at.derivative, derivative: rate.derivative },
        };
        let pushes = [0, 1].map(|k| {
            let (scope, duals, sign) = match k {
                0 => (self.machine.scope(), &self.duals, own.outward),
                _ => (self.machine.other_scope(sliding), duals, -own.outward),
            };
            let (shift, time) = (self.perturbed.shift(scope, &duals.copies), moving(t, Dual::constant(1.0)));
            M::Equations::flow_tangent(&shift, t, &self.numbers(duals, t, x), derivatives[k].as_mut());
            let numbers = self.numbers(&self.duals, time, |i| moving(x(i), derivatives[k].as_ref()[i]));
            let z = M::Equations::event_fn_tangent(&self.shift(), own.event_fn, time, &numbers);
            Dual { value: z.value.derivative, derivative: z.derivative.derivative }.scale(sign)
        });
        Some((derivatives, pushes))
    }

    /// Projects the sensitivities onto the surface along `f⁺ - f⁻`, as the flows do with a perturbation off it.
    pub(super) fn return_to_slide(&mut self, t: f64) {
        let (t, x) = (self.event_time(t), |i: usize| self.number(i));
        let Some((sliding, ([own, other], [push, push_back]))) = self.machine.sliding.as_ref().zip(self.pushes(t, &x))
        else {
            return;
        };
        let side = Machine::sides(sliding)[0];
        let dz = M::Equations::event_fn_tangent(&self.shift(), side.event_fn, t, &self.instant_numbers(t)).derivative;
        let length = side.outward * dz / (push + push_back).value;
        for (i, number) in self.duals.continuous().iter_mut().enumerate().filter(|_| length.is_finite()) {
            number.derivative = sum(number.derivative, length * (other.as_ref()[i] - own.as_ref()[i]).value);
        }
    }
}
