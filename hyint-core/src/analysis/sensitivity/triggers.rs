//! The triggering conditions of an event, and their event-time sensitivities `dτ`.
//!
//! A guard may combine several conditions. One *triggers* the event if the guard would not hold without its change at
//! this instant, which is found by evaluating the guard counterfactually. That test is our own. `saltation` has the
//! formula for the `dτ` of an event function.

use super::variational::{Doubled, Rates, Tangent, along_flow};
use crate::Automaton;
use crate::automaton::{Equations, Tangents};
use crate::hybrid::{Arrival, Clock, GuardEvaluator, Guards, Parts, Seen};
use crate::math::{Dual, Inexact, Real, Sample, Signs, Size, Stair, Truth, gathered};

/// Tuned: two values of `dτ` may differ by this fraction of the time itself, for its rounding.
const TIME_ROUNDING: f64 = 1e-12;
/// Tuned: a function is at a boundary within this multiple of its rounding error and of its change over the tie window.
pub(super) const BOUNDARY_FACTOR: f64 = 4.0;

/// A condition that changes at this instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Condition {
    EventFn(usize),
    Clock(usize),
}

#[derive(Clone, Copy)]
pub(super) enum Assumption {
    Nothing,
    /// This condition has not changed yet.
    Undo(Condition),
    UndoAllBut(Option<Condition>),
    /// An event function has this sign, and has just set off the crossings towards these signs.
    Force(usize, Signs, Signs),
    /// Every condition that changes now is unknown.
    Unknown,
}

/// Evaluates guards under an assumption.
pub(super) struct Counterfactual<'a, M: Automaton> {
    tangent: &'a Tangent<M>,
    at: &'a Sample<Doubled<M>>,
    arrival: &'a Arrival<'a>,
    seen: <<Tangent<M> as Parts>::EventFns as Size>::Array<Option<Seen>>,
    assumption: Assumption,
}

impl<'a, M: Automaton> Counterfactual<'a, M> {
    pub(super) fn new(tangent: &'a Tangent<M>, at: &'a Sample<Doubled<M>>, arrival: &'a Arrival) -> Self {
        let seen = gathered(tangent.sizes(0).0, None, |event_fn| arrival.event_fns.get(event_fn).copied().flatten());
        Self { tangent, at, arrival, seen, assumption: Assumption::Nothing }
    }

    /// An evaluator that has read all the event functions that the guards ask for.
    pub(super) fn complete(tangent: &'a Tangent<M>, at: &'a Sample<Doubled<M>>, arrival: &'a Arrival) -> Self {
        let mut guards = Self::new(tangent, at, arrival);
        tangent.mode(0).events.iter().for_each(|&event| _ = guards.guard(event, Assumption::Nothing));
        guards
    }

    pub(super) fn guard(&mut self, event: usize, assumption: Assumption) -> Truth {
        self.assumption = assumption;
        self.tangent.guard(0, event, self)
    }

    pub(super) fn seen(&self, event_fn: usize) -> Option<Seen> {
        self.seen.as_ref()[event_fn]
    }

    fn read(&mut self, event_fn: usize) -> Seen {
        *self.seen.as_mut()[event_fn]
            .get_or_insert_with(|| self.tangent.read_event_fn(event_fn, self.at, self.arrival.window))
    }

    /// The conditions of the state that change at this instant, clocks first.
    #[inline]
    pub(super) fn conditions(&self) -> impl Iterator<Item = Condition> + use<'a, M> {
        let (mode, seen, ticks) = (self.tangent.mode(0), self.seen.clone(), self.arrival.ticks);
        let is_on = move |&&event_fn: &&usize| {
            seen.as_ref()[event_fn].is_some_and(|seen: Seen| seen.on_boundary || seen.sign == Signs::ZERO)
        };
        let clocks = mode.clocks.iter().filter(move |&&clock| ticks.get(clock) == Some(&true));
        let event_fns = mode.event_fns.iter().filter(is_on).copied().map(Condition::EventFn);
        clocks.copied().map(Condition::Clock).chain(event_fns)
    }

    /// Lists the conditions that are necessary for an active event, or if none is, those that are sufficient.
    pub(super) fn find_triggers(&mut self, event: usize, triggers: &mut alloc::vec::Vec<Condition>) {
        triggers.clear();
        triggers.extend(self.conditions().filter(|&one| self.guard(event, Assumption::Undo(one)) != Truth::True));
        if triggers.is_empty() && self.guard(event, Assumption::UndoAllBut(None)) != Truth::True {
            let all = self.conditions();
            triggers.extend(all.filter(|&one| self.guard(event, Assumption::UndoAllBut(Some(one))) == Truth::True));
        }
    }

    /// The trigger whose time has the least rounding error. One that is alone is not evaluated.
    pub(super) fn best_conditioned(&self, triggers: &[Condition]) -> Option<Condition> {
        let Self { tangent, at, .. } = *self;
        let sharpness = |trigger: Condition| match trigger {
            Condition::EventFn(event_fn) if !self.seen(event_fn).is_some_and(|seen| seen.steps) => {
                let rate = tangent.lie_derivative(event_fn, at, &tangent.rates(at)).abs();
                if rate > 0.0 { rate / tangent.term_sizes_at_instant(event_fn, at.t).value } else { 0.0 }
            }
            _ => f64::INFINITY,
        };
        triggers.iter().copied().max_by(|&a, &b| sharpness(a).total_cmp(&sharpness(b)))
    }

    /// The events whose guards depend on a condition. An event function also sets off the crossings towards `crosses`.
    pub(super) fn decided_by(&mut self, condition: Condition, crosses: Signs) -> impl Iterator<Item = usize> {
        let assumptions = [Signs::NEGATIVE, Signs::POSITIVE].map(|sign| match condition {
            Condition::EventFn(event_fn) => Assumption::Force(event_fn, sign, crosses),
            clock => Assumption::Undo(clock),
        });
        self.tangent.mode(0).events.iter().copied().filter(move |&event| {
            let truth = self.guard(event, Assumption::Nothing);
            assumptions.into_iter().any(|assumption| self.guard(event, assumption) != truth)
        })
    }

    fn is_undone(&self, condition: Condition) -> bool {
        match self.assumption {
            Assumption::Undo(undone) => undone == condition,
            Assumption::UndoAllBut(kept) => kept != Some(condition),
            _ => false,
        }
    }
}

impl<M: Automaton> GuardEvaluator for Counterfactual<'_, M> {
    #[inline]
    fn signs(&mut self, event_fn: usize) -> Signs {
        let Seen { sign, on_boundary, .. } = self.read(event_fn);
        match self.assumption {
            Assumption::Force(forced, sign, _) if forced == event_fn => sign,
            Assumption::Unknown if on_boundary => Signs::ANY,
            // An event function that has come to rest on zero does not tell from which side.
            _ if sign == Signs::ZERO && self.is_undone(Condition::EventFn(event_fn)) => Signs::ANY,
            _ if on_boundary && self.is_undone(Condition::EventFn(event_fn)) => sign.flipped(),
            _ => sign,
        }
    }

    #[inline]
    fn crossing(&mut self, index: usize) -> Truth {
        let crossing = self.tangent.catalog(0).crossings[index];
        let is_undone =
            self.read(crossing.event_fn).on_boundary && self.is_undone(Condition::EventFn(crossing.event_fn));
        match self.assumption {
            Assumption::Force(forced, _, crosses) if forced == crossing.event_fn => crossing.to.meets(crosses).into(),
            Assumption::Unknown => Truth::Maybe,
            _ => (!is_undone && self.arrival.crossed.get(index) == Some(&true)).into(),
        }
    }

    fn clock(&mut self, clock: usize) -> Truth {
        match self.assumption {
            Assumption::Unknown => Truth::Maybe,
            _ => (self.arrival.ticks.get(clock) == Some(&true) && !self.is_undone(Condition::Clock(clock))).into(),
        }
    }
}

impl<M: Automaton> Tangent<M> {
    pub(super) fn is_same_dtau(&self, a: f64, b: f64, t: f64) -> bool {
        (a - b).abs() <= self.tolerance() * a.abs().min(b.abs()) + TIME_ROUNDING * t.abs()
    }

    /// Reads an event function that the engine has not read.
    #[cold]
    fn read_event_fn(&self, event_fn: usize, at: &Sample<Doubled<M>>, window: f64) -> Seen {
        let z = self.event_fn(0, event_fn, Inexact::computed(at.t), &|i| Inexact::computed(at.x()[i]));
        let change = if window > 0.0 { window * self.lie_derivative(event_fn, at, &self.rates(at)).abs() } else { 0.0 };
        let on_boundary = z.value.abs() <= BOUNDARY_FACTOR * (z.noise + change);
        Seen { sign: Signs::of(z.value), on_boundary, steps: false }
    }

    /// `z_x f + z_t`, the derivative of an event function along the flow.
    pub(super) fn lie_derivative(&self, event_fn: usize, at: &Sample<Doubled<M>>, rates: &Rates<M>) -> f64 {
        self.event_fn(0, event_fn, Dual { value: at.t, derivative: 1.0 }, &along_flow(at.x(), rates.as_ref()))
            .derivative
    }

    /// The total derivative of an event function at the open instant, which moves by the present `dτ`.
    pub(super) fn event_fn_sensitivity(&self, event_fn: usize, t: f64) -> f64 {
        self.event_fn_tangent(event_fn, self.event_time(t), &|i| self.number(i)).derivative
    }

    /// The size that the terms of an event function, and those of its sensitivity, have had in this run.
    #[cold]
    pub(super) fn term_sizes(&self, event_fn: usize, t: Dual<f64>, x: &dyn Fn(usize) -> Dual<f64>) -> Dual<f64> {
        let inexact = |number: Dual<f64>, peak: Dual<f64>| Dual {
            value: Inexact::computed(number.value).blurred(f64::EPSILON * peak.value),
            derivative: Inexact::computed(number.derivative).blurred(f64::EPSILON * peak.derivative),
        };
        let number = |i: usize| inexact(x(i), Self::pair(self.history.peaks.as_ref(), i));
        let z = self.event_fn_tangent(event_fn, inexact(t, Dual::constant(0.0)), &number);
        Dual { value: z.value.noise / f64::EPSILON, derivative: z.derivative.noise / f64::EPSILON }
    }

    pub(super) fn term_sizes_at_instant(&self, event_fn: usize, t: f64) -> Dual<f64> {
        self.term_sizes(event_fn, self.event_time(t), &|i| self.number(i))
    }

    fn clock_arguments(&self, clock: usize, t: f64) -> [Dual<f64>; 2] {
        let (t, mut arguments) = (Dual::still(t), [Dual::constant(0.0); 2]);
        M::Equations::clock_tangent(&self.shift().at_instant(), clock, t, &self.instant_numbers(t), &mut arguments);
        arguments
    }

    /// The derivative of the logarithm of the period of the first steady clock.
    pub(crate) fn clock_stretch(&self) -> f64 {
        let steady = M::Equations::FIXED_CLOCKS.iter().find(|&&clock| matches!(self.clock(0, clock), Clock::Every(..)));
        let period = steady.map(|&clock| self.clock_arguments(clock, self.start)[0]);
        period.map_or(0.0, |period| period.derivative / period.value)
    }

    #[inline]
    pub(super) fn dtau_of_tick(&self, clock: usize, t: f64) -> f64 {
        let [first, second] = self.clock_arguments(clock, t);
        match M::Equations::clock(&self.machine.scope(), clock) {
            Clock::At(_) => first.derivative,
            Clock::After(_) => self.origin_dtaus[clock] + first.derivative,
            Clock::Every(period, offset) => {
                second.derivative + Stair::Round.apply((t - offset) / period) * first.derivative
            }
        }
    }

    /// The `dτ` of a condition, if it is not the present one. It is not finite for an event function at rest.
    #[inline]
    pub(super) fn distinct_dtau(&self, condition: Condition, at: &Sample<Doubled<M>>) -> Option<f64> {
        let dtau = match condition {
            Condition::Clock(clock) => self.dtau_of_tick(clock, at.t),
            Condition::EventFn(event_fn) if let Some(dtau) = self.dtau_of_discontinuous(event_fn) => dtau,
            Condition::EventFn(event_fn) => {
                let dz = self.event_fn_sensitivity(event_fn, at.t);
                let is_same =
                    dz == 0.0 || dz.abs() <= self.tolerance() * self.term_sizes_at_instant(event_fn, at.t).derivative;
                return (!is_same).then(|| self.dtau - dz / self.lie_derivative(event_fn, at, &self.rates(at)));
            }
        };
        (!self.is_same_dtau(dtau, self.dtau, at.t)).then_some(dtau)
    }
}
