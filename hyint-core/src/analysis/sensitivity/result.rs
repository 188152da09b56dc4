//! The sensitivities at the end of a run, in the model's own types.

use alloc::vec::Vec;

use super::perturbed::Layout;
use super::saltation::sum;
use super::triggers::{Condition, Counterfactual};
use super::variational::{Doubled, Tangent};
use super::{JumpList, Sensitivity};
use crate::Automaton;
use crate::automaton::{Equations, Fields, Scalar, Slot, Tangents};
use crate::error::{Flaw, VariableName};
use crate::hybrid::{Arrival, Jumps};
use crate::math::{Differencer, Dual, Real, Sample, Signs};

/// Tuned: an event moves if its `dτ` exceeds the tolerance times this fraction of the run's length.
const MIN_MOTION: f64 = 1e-2;

impl<M: Automaton> Tangent<M> {
    /// Refuses a run to a fixed time if a perturbation could move an event or a corner across that time.
    pub(super) fn check_end(&mut self, at: &Sample<Doubled<M>>, window: f64) {
        let moves = |dtau: f64| dtau.abs() > self.tolerance() * MIN_MOTION * (at.t - self.start);
        if self.history.corner_at(at.t).is_some_and(|(dtau, _)| moves(dtau)) && self.instant.t != at.t {
            return self.note_flaw(at.t, Flaw::Corner(None));
        }
        let is_recent = at.t - self.instant.t <= window;
        let mut event = self.instant.taken.iter().find(|taken| is_recent && moves(taken.1)).map(|taken| taken.0);
        if self.instant.t != at.t {
            self.begin_instant(at);
            let arrival = Arrival { window, ..Arrival::default() };
            let mut guards = Counterfactual::complete(self, at, &arrival);
            for condition in guards.conditions().filter(|&one| self.distinct_dtau(one, at).is_some_and(f64::is_finite))
            {
                let Condition::EventFn(event_fn) = condition else { continue };
                let heading = Signs::of(self.lie_derivative(event_fn, at, &self.rates(at)));
                event = event.or(guards.decided_by(condition, heading).next());
            }
        }
        if let Some(event) = event {
            self.note_flaw(at.t, Flaw::AtEnd(Self::event_name(event)));
        }
    }

    /// Takes the total derivatives `s + f dτ` at an end that moves, as that of a period does when the period grows.
    pub(crate) fn move_end(&mut self, at: &Sample<Doubled<M>>, dtau: f64) {
        (self.instant.is_open, self.dtau) = (false, dtau);
        let rates = (dtau != 0.0).then(|| self.locked_rates(at));
        for (i, number) in self.duals.continuous().iter_mut().enumerate() {
            let change = rates.as_ref().map_or(0.0, |rates| rates.as_ref()[i] * dtau);
            *number = Dual { value: at.x()[i], derivative: sum(at.x()[Self::N + i], change) };
        }
    }

    /// The result, for a direction of one `unit` of the parameter. If `end_moves`, the end keeps the present `dτ`.
    pub(crate) fn result(
        &mut self,
        at: &Sample<Doubled<M>>,
        end_moves: bool,
        list: &JumpList<M>,
        unit: f64,
    ) -> Sensitivity<M> {
        if !end_moves {
            self.instant.is_open = false;
            self.begin_instant(at);
        }
        let (end, t) = (self.machine.point(&Self::base(at)), self.event_time(at.t));
        self.sense(0, at);
        self.sense_inputs(t);
        self.perturbed.align(&mut self.duals);
        let (mut vars, mut outputs, mut copies) = (end.vars.clone(), end.outputs.clone(), self.duals.copies.clone());
        let (differencer, mut infinite) = (self.perturbed.differencer(), None);
        let mut differentiate = |field: usize, name, slot: Slot, copies: [Slot; 3], exact: &[Dual<f64>]| {
            let site = (Layout::<M>::FIELD_SITES + field, name);
            if !differentiate_field(differencer, site, (slot, copies), exact, unit) {
                infinite.get_or_insert(VariableName { name, component: None });
            }
        };

        for (field, var) in (M::Equations::CONTINUOUS.len()..).zip(M::Equations::DISCRETE) {
            if var.numbers == 0 {
                let copies = copies.each_mut().map(|copy| M::Equations::var_slot(copy, field));
                differentiate(field, var.name, M::Equations::var_slot(&mut vars, field), copies, &[]);
            }
        }
        let derivatives: Vec<f64> = (0..Layout::<M>::PARAMS).map(|i| self.number(i).derivative / unit).collect();
        M::Equations::unpack(&derivatives, &mut vars);
        M::Equations::write_discrete(&derivatives, &mut vars);

        let mut copies = [0, 1, 2].map(|k| {
            let t = t.value + self.perturbed.offsets[k] * t.derivative;
            let mut setting = self.perturbed.settings[k].clone();
            if let Some(drive) = self.machine.drive.as_ref() {
                setting.inputs = drive.inputs(t);
            }
            M::Equations::outputs(&setting.scope(&self.machine.states, &self.duals.copies[k], self.machine.j), t)
        });
        for (port, output) in M::Equations::DESCRIPTION.outputs.iter().enumerate() {
            let (field, width) = (M::Equations::DESCRIPTION.vars.len() + port, M::Equations::WIRING.outputs[port].1);
            let mut exact = alloc::vec![Dual { value: 0.0, derivative: f64::NAN }; width];
            M::Equations::output_tangent(&self.shift().at_instant(), port, t, &|i| self.number(i), &mut exact);
            let copies = copies.each_mut().map(|copy| M::Equations::output_slot(copy, port));
            differentiate(field, output.name, M::Equations::output_slot(&mut outputs, port), copies, &exact);
        }
        if let Some(name) = infinite {
            self.note_flaw(self.perturbed.now, Flaw::Infinite(name));
        }
        self.check_formula_corners(at.t, None);
        let (jump_times, jumps) = list.jumps.iter().map(|&(t, event, dtau)| (dtau / unit + 0.0, (t, event))).unzip();
        Sensitivity { vars, outputs, jump_times, t: self.dtau / unit + 0.0, end, jumps }
    }
}

/// Replaces the numbers of a field by their derivatives: the `exact` ones, or else differences between the copies.
/// Gives `false` if one is infinite.
fn differentiate_field(
    differencer: Differencer,
    (site, name): (usize, &'static str),
    slots: (Slot, [Slot; 3]),
    exact: &[Dual<f64>],
    unit: f64,
) -> bool {
    let (difference, mut is_bounded) = (|value, copies| differencer.derivative(site, name, value, copies, value), true);
    match slots {
        (Slot::Numbers(numbers), [Slot::Numbers(a), Slot::Numbers(b), Slot::Numbers(c)]) => {
            for i in 0..numbers.components().unwrap_or(1) {
                let derivative = match (numbers.get(i), exact.get(i).filter(|exact| !exact.derivative.is_nan())) {
                    (Scalar::Real(_), Some(exact)) => exact.derivative,
                    (Scalar::Real(value), None) => difference(value, [&a, &b, &c].map(|copy| copy.get(i).real())),
                    _ => 0.0,
                };
                is_bounded &= !derivative.is_infinite();
                numbers.set(i, Scalar::Real(derivative.scale(1.0 / unit) + 0.0));
            }
        }
        (Slot::Reals(values), [Slot::Reals(a), Slot::Reals(b), Slot::Reals(c)]) => {
            for (i, value) in values.iter_mut().enumerate() {
                let copies = [&a, &b, &c].map(|copy| copy.get(i).copied().unwrap_or(f64::NAN));
                *value = difference(*value, copies) / unit + 0.0;
            }
        }
        _ => {}
    }
    is_bounded
}
