//! The saltation update, which carries the sensitivities `s` across the jumps of an instant.
//!
//! A perturbed run jumps at another time. For the event function `z`, the reset `R`, and the flows `f⁻` before and `f⁺`
//! after the jump, the *event-time sensitivity* `dτ` and the new sensitivities are
//!
//! ```text
//! dτ = -(z_x s⁻ + z_p) / (z_x f⁻ + z_t)
//! s⁺ = R_x (s⁻ + f⁻ dτ) + R_t dτ + R_p - f⁺ dτ
//! ```
//!
//! Without `R_t` and the terms in `p`, this is `s⁻` times the saltation matrix as `bouncing_dynamics.m` computes it in
//! robomechanics/Saltation-Tutorials, the code for "Saltation Matrices: The Essential Tool for Linearizing Hybrid
//! Dynamical Systems" (arXiv:2306.06862). While an instant is open, each number holds the total derivative `s + f dτ`,
//! so resets compose by the chain rule. The treatment of simultaneous events is our own.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::perturbed::{Layout, first_differing, has_opaque_state};
use super::triggers::{Assumption, Condition, Counterfactual};
use super::variational::{Doubled, Rates, Tangent, timers};
use crate::Automaton;
use crate::error::Flaw;
use crate::hybrid::{Arrival, Corners, GuardEvaluator, Jumps, Outcome, Parts, Slides, Undecided};
use crate::math::{Dual, Purpose, Sample, Signs, Truth, first_not_finite};
use crate::ode::Ode;

/// Tuned: the relative error of a sum of two terms that have a few roundings each.
const CANCELLATION: f64 = 8.0 * f64::EPSILON;
/// Tuned: the relative difference that rounding explains between perturbed copies whose jumps came in another order.
const COPY_TOLERANCE: f64 = 1e-12;

type Snapshot<M> = (Tangent<M>, Sample<Doubled<M>>);

/// The instant that is open, or else the last one.
#[derive(Clone, Default)]
pub(super) struct Instant<M: Automaton> {
    pub(super) t: f64,
    pub(super) is_open: bool,
    /// The events so far, each with its `dτ`.
    pub(super) taken: Vec<(usize, f64)>,
    /// The event functions that are discontinuous across zero, each with the `dτ` of its discontinuity.
    pub(super) discontinuous: Vec<(usize, f64)>,
    /// The events that a perturbed run could take first.
    pub(super) tied: Vec<usize>,
    /// If there is a tie, the run before the first jump.
    pub(super) before: Option<Box<Snapshot<M>>>,
    /// Room for the triggering conditions of an event.
    pub(super) triggers: Vec<Condition>,
    /// The last event that has reset a continuous variable.
    pub(super) last_reset: Option<usize>,
}

/// A sum that is zero if cancellation leaves only rounding error.
#[inline]
pub(super) fn sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() <= CANCELLATION * a.abs() { 0.0 } else { a + b }
}

impl<M: Automaton> Tangent<M> {
    /// Opens an instant unless one is open, and copies the continuous variables into the numbers.
    #[inline]
    pub(super) fn begin_instant(&mut self, at: &Sample<Doubled<M>>) {
        let is_new = !self.instant.is_open;
        for (i, number) in self.duals.continuous().iter_mut().enumerate() {
            *number = if is_new { Self::pair(at.x(), i) } else { Dual { value: at.x()[i], ..*number } };
        }
        if is_new {
            (self.instant.t, self.instant.is_open, self.perturbed.now, self.dtau) = (at.t, true, at.t, 0.0);
            self.instant.taken.clear();
            self.instant.discontinuous.clear();
        }
    }

    /// Lets the perturbed run flow on until the time with this sensitivity.
    #[inline]
    fn move_to(&mut self, dtau: f64, t: f64, rates: &Rates<M>) {
        if let Some(variable) = first_not_finite(rates.as_ref()) {
            return self.note_flaw(t, Flaw::Infinite(self.variable_name(variable)));
        }
        for (i, rate) in rates.as_ref().iter().enumerate() {
            let (number, change) = (&mut self.duals.numbers.as_mut()[i], rate * (dtau - self.dtau));
            number.derivative = sum(number.derivative, change);
            self.history.visit(Self::N + i, change);
        }
        self.dtau = dtau;
    }

    /// The first stage: finds `dτ` for the event that is about to be taken, and adds `f⁻ dτ`.
    pub(super) fn begin_saltation(&mut self, event: usize, at: &Sample<Doubled<M>>, arrival: &Arrival) {
        let (name, first) = (Self::event_name(event), self.instant.taken.first().map(|taken| taken.0));
        if self.mode(0).zeno == Some(event) {
            return self.note_zeno(at.t);
        }
        let mut triggers = core::mem::take(&mut self.instant.triggers);
        Counterfactual::new(self, at, arrival).find_triggers(event, &mut triggers);
        let has_own_time = |this: &Self| triggers.iter().any(|&trigger| this.distinct_dtau(trigger, at).is_some());
        let is_timed = first.is_none() && !triggers.is_empty() && self.joins_corner(at.t, &has_own_time);
        let is_located = first.is_none() && arrival.is_located;
        if !is_timed
            && (is_located || has_own_time(self))
            && let Some(trigger) = Counterfactual::new(self, at, arrival).best_conditioned(&triggers)
        {
            self.move_to_trigger(trigger, name, at);
            match first.filter(|_| self.instant.before.is_none()) {
                _ if triggers.len() > 1 && has_own_time(self) => self.note_flaw(at.t, Flaw::Threshold(name)),
                _ if at.t == self.start => self.note_flaw(at.t, Flaw::AtStart(name)),
                Some(first) => self.note_flaw(at.t, Flaw::Tie(Self::event_name(first), name)),
                None => {}
            }
        }
        if is_located && triggers.is_empty() {
            self.note_flaw(at.t, Flaw::Threshold(name));
        }
        if Self::HAS_CORNERS && first.is_none() && at.t > self.start {
            self.check_corners_at_instant(at, arrival.window, Some(event));
        }
        if triggers.len() != 1 || Counterfactual::new(self, at, arrival).conditions().count() > 1 {
            self.find_ties(Some(event), at, arrival);
        }
        if first.is_none() && !self.instant.tied.is_empty() && self.machine.sliding.is_none() {
            self.instant.before = Some(Box::new((self.clone(), at.clone())));
        }
        self.instant.triggers = triggers;
        self.instant.taken.push((event, self.dtau));
    }

    pub(super) fn note_zeno(&mut self, t: f64) {
        let event = self.instant.last_reset.or(self.instant.taken.last().map(|taken| taken.0));
        self.note_flaw(t, Flaw::Zeno(event.map_or("zeno", Self::event_name)));
    }

    /// If the flow has just crossed a corner whose `dτ` is the event's, restores the sensitivities before the corner.
    fn joins_corner(&mut self, t: f64, has_own_time: &dyn Fn(&Self) -> bool) -> bool {
        let Some((dtau, derivatives)) = self.history.corner_at(t) else { return false };
        let after = (core::mem::replace(&mut self.dtau, dtau), self.duals.numbers.clone());
        for (number, &derivative) in self.duals.continuous().iter_mut().zip(derivatives.as_ref()) {
            number.derivative = derivative;
        }
        let joins = !has_own_time(self);
        if !joins {
            (self.dtau, self.duals.numbers) = after;
        }
        joins
    }

    fn move_to_trigger(&mut self, trigger: Condition, name: &'static str, at: &Sample<Doubled<M>>) {
        let rates = self.locked_rates(at);
        let dtau = match trigger {
            Condition::Clock(clock) => self.dtau_of_tick(clock, at.t),
            Condition::EventFn(event_fn) if let Some(dtau) = self.dtau_of_discontinuous(event_fn) => dtau,
            Condition::EventFn(event_fn) => {
                let dz = self.evaluate(Purpose::Instant, |this| this.event_fn_sensitivity(event_fn, at.t));
                let rate = self.lie_derivative(event_fn, at, &rates);
                if at.t > self.start && self.grazes(event_fn, at, &rates, dz, rate) {
                    self.note_flaw(at.t, Flaw::Graze(name));
                }
                self.dtau - dz / rate
            }
        };
        if dtau.is_finite() { self.move_to(dtau, at.t, &rates) } else { self.note_flaw(at.t, Flaw::Graze(name)) }
    }

    /// Lists the events that depend on a condition whose `dτ` no jump of this instant has had.
    #[inline]
    fn find_ties(&mut self, next: Option<usize>, at: &Sample<Doubled<M>>, arrival: &Arrival) {
        let (mut guards, mut found) = (Counterfactual::new(self, at, arrival), Vec::new());
        for condition in guards.conditions() {
            let Some(dtau) = self.distinct_dtau(condition, at) else { continue };
            if !self.instant.taken.iter().any(|taken| self.is_same_dtau(taken.1, dtau, at.t)) {
                found.extend(guards.decided_by(condition, Signs::NONE).map(|event| (event, dtau)));
            }
        }
        for (event, dtau) in found {
            if !dtau.is_finite() || next == Some(event) || next.is_none() && self.instant.taken.is_empty() {
                self.note_flaw(at.t, Flaw::Threshold(Self::event_name(event)));
            }
            self.instant.tied.push(event);
        }
    }

    /// The second stage: takes the jump, and differentiates its resets.
    pub(super) fn reset(&mut self, event: usize, t: f64, x: &mut [f64], seen: &mut impl GuardEvaluator) -> Outcome {
        let time = self.event_time(t);
        if Self::HAS_SLIDES
            && self.machine.switch_side_for(event)
            && let Some(other) = &mut self.other_side
        {
            other.continuous().copy_from_slice(self.duals.continuous());
            core::mem::swap(other, &mut self.duals);
        }
        self.sense_inputs(time);
        let route = self.machine.route(event, seen);
        let has_formulas = self.perturbed.begin_jump(&self.machine, &mut self.duals, &route, time);
        let outcome = self.machine.take(event, &route, t, x);
        self.perturbed.end_jump(&self.machine, &mut self.duals, self.machine.scope(), has_formulas);
        self.check_formula_corners(t, Some(event));
        for (clock, dtau) in self.origin_dtaus.iter_mut().enumerate().filter(|_| outcome.entered) {
            if self.machine.restarts(0, clock) {
                *dtau = self.dtau;
            }
        }
        if outcome.moves {
            self.instant.last_reset = Some(event);
        }
        if let Some(index) = Layout::<M>::variables().find(|&index| !self.number(index).derivative.is_finite()) {
            self.note_flaw(t, Flaw::Infinite(Layout::name(&self.machine, index)));
            self.duals.zero_derivatives();
        }
        outcome
    }

    /// Reads the inputs that vary in time at the perturbed instant.
    pub(super) fn sense_inputs(&mut self, t: Dual<f64>) {
        for index in (Self::N..Layout::<M>::DISCRETE).filter(|_| self.machine.is_driven()) {
            self.duals.numbers.as_mut()[index] = self.machine.inputs(t)(index - Self::N);
        }
    }

    /// The last stage: subtracts `f⁺ dτ`, which gives the sensitivities at the fixed time.
    #[inline]
    fn write_sensitivities(&mut self, at: &mut Sample<Doubled<M>>) {
        if Self::HAS_SLIDES {
            self.return_to_slide(at.t);
        }
        let rates = (self.dtau != 0.0).then(|| self.locked_rates(at));
        for i in 0..Self::N {
            let change = rates.as_ref().map_or(0.0, |rates| -rates.as_ref()[i] * self.dtau);
            let derivative = sum(self.number(i).derivative, change);
            at.x.as_mut()[Self::N + i] = derivative;
            self.history.visit(i, at.x()[i]);
            self.history.visit(Self::N + i, derivative);
        }
    }

    /// Closes the instant after its last jump.
    pub(super) fn end_saltation(&mut self, at: &mut Sample<Doubled<M>>, arrival: &Arrival) {
        // A root search may stop a rounding error short of an event, which then has an instant of its own.
        if !(self.instant.taken.is_empty() && arrival.is_located && !arrival.ticks.contains(&true)) {
            self.find_ties(None, at, arrival);
        }
        if Self::HAS_CORNERS && (at.t == self.start || !self.instant.taken.is_empty()) {
            self.check_corners_at_instant(at, arrival.window, self.instant.taken.last().map(|taken| taken.0));
        }
        self.check_formula_corners(at.t, None);
        self.write_sensitivities(at);
        if !self.instant.tied.is_empty() {
            self.check_ties(at.t, self.jumps_commute(at, arrival.window));
        }
        self.instant.is_open = false;
    }

    /// Refuses a tie, unless all its events were taken and are known to commute.
    #[cold]
    pub(super) fn check_ties(&mut self, t: f64, commute: bool) {
        let (taken, tied) = (&self.instant.taken, core::mem::take(&mut self.instant.tied));
        let missed = tied.iter().find(|&&event| !taken.iter().any(|taken| taken.0 == event));
        if let Some((&(first, _), &other)) = taken.first().zip(missed.or(tied.first().filter(|_| !commute))) {
            self.note_flaw(t, Flaw::Tie(Self::event_name(first), Self::event_name(other)));
        }
        self.instant.before = None;
    }

    /// Replays the instant in the order that a perturbation of each sign gives it, and compares the ends with this one.
    #[cold]
    fn jumps_commute(&self, end: &Sample<Doubled<M>>, window: f64) -> bool {
        let Some(before) = self.instant.before.as_ref().filter(|_| self.machine.sliding.is_none()) else {
            return false;
        };
        [1.0, -1.0].into_iter().all(|sign: f64| {
            let ((mut run, mut at), mut order) = ((**before).clone(), self.instant.taken.clone());
            sort_by_time(&mut order, sign);
            for (number, &(event, dtau)) in order.iter().enumerate() {
                let (arrival, events) = (Arrival { window, ..Arrival::default() }, run.mode(0).events);
                let mut guards = Counterfactual::new(&run, &at, &arrival);
                let has_flowed = number > 0 && dtau != run.dtau;
                if !events.contains(&event)
                    || guards.guard(event, Assumption::Unknown) == Truth::False
                    || has_flowed && events.iter().any(|&other| guards.guard(other, Assumption::Unknown) == Truth::True)
                {
                    return false;
                }
                run.move_to(dtau, at.t, &run.rates(&at));
                run.reset(event, at.t, &mut at.x.as_mut()[..Self::N], &mut Undecided);
            }
            run.write_sensitivities(&mut at);
            run.flaw.is_none() && self.ends_like(end, &run, &at)
        })
    }

    fn ends_like(&self, end: &Sample<Doubled<M>>, other: &Self, at: &Sample<Doubled<M>>) -> bool {
        let is_near = |a: f64, b: f64, size: f64| (a - b).abs() <= self.tolerance() * size.max(a.abs());
        let differ = |vars, tolerance| first_differing::<M>(vars, tolerance, |_| true).is_some();
        let copies = [&self.duals.copies[0], &other.duals.copies[0]];
        self.machine.states == other.machine.states
            && (0..2 * Self::N).all(|i| is_near(end.x()[i], at.x()[i], self.history.peaks.as_ref()[i]))
            && (Layout::<M>::DISCRETE..Layout::<M>::PARAMS)
                .all(|i| is_near(self.number(i).derivative, other.number(i).derivative, 0.0))
            && !differ([&self.machine.vars, &other.machine.vars], self.tolerance())
            && !(has_opaque_state::<M>() && differ(copies, COPY_TOLERANCE))
            && timers(&self.machine)
                .all(|(clock, _)| self.is_same_dtau(self.origin_dtaus[clock], other.origin_dtaus[clock], end.t))
    }
}

/// Orders events by `sign · dτ`. It is apart so that the sort is not compiled for each model.
fn sort_by_time(events: &mut [(usize, f64)], sign: f64) {
    events.sort_by(|a, b| (sign * a.1 + 0.0).total_cmp(&(sign * b.1 + 0.0)));
}
