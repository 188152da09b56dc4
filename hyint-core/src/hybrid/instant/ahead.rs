//! What is so near ahead of an instant that it belongs to it: an event within the tie tolerance, or a discontinuity
//! within a rounding error of the time.

use super::choice::AtEvent;
use crate::hybrid::events::{Findings, Reading};
use crate::hybrid::{GuardEvaluator, System};
use crate::math::{Signs, Truth, rounding};

/// Evaluates a tolerance ahead. If it `latches`, the functions that cross by then are put on their boundaries.
struct Ahead<'a, 'b, S: System> {
    now: &'b mut AtEvent<'a, S>,
    t: f64,
    x: &'b dyn Fn(usize) -> f64,
    latches: bool,
}

impl<S: System> GuardEvaluator for Ahead<'_, '_, S> {
    fn signs(&mut self, event_fn: usize) -> Signs {
        let (part, at, present) = (self.now.part, self.now.at, self.now.read(event_fn).sign);
        let (z, function) =
            (part.system.event_fn(part.index, event_fn, self.t, &self.x), &mut self.now.functions[event_fn]);
        let sign = Signs::of(z);
        let crosses = sign.is_strict() && sign != present && !function.latch.band(at.t).contains(z);
        if !crosses || part.steps_towards(event_fn, at, (self.t, self.x)) {
            return present;
        }
        if self.latches {
            function.latch.latch(sign, part.inexact(event_fn, at));
            function.reading = Reading::on_boundary(sign);
        }
        sign
    }

    fn crossing(&mut self, index: usize) -> Truth {
        let crossing = self.now.part.catalog().crossings[index];
        let (sign, own) = (self.signs(crossing.event_fn), &mut self.now.crossings[index]);
        let is_due = own.is_due || crossing.fires(own.last, sign);
        own.is_due |= is_due && self.latches;
        Truth::from(is_due)
    }

    fn clock(&mut self, _: usize) -> Truth {
        Truth::False
    }
}

/// Evaluates as if the discontinuities within a rounding error of the instant were past. It can latch them so.
struct Stepped<'a, 'b, S: System> {
    now: &'b mut AtEvent<'a, S>,
    latches: bool,
    has_tick: bool,
}

impl<S: System> GuardEvaluator for Stepped<'_, '_, S> {
    fn signs(&mut self, event_fn: usize) -> Signs {
        let (part, at, present) = (self.now.part, self.now.at, self.now.read(event_fn).sign);
        let Some(sign) = part.sign_after_step(event_fn, at, present) else { return present };
        if self.latches {
            let function = &mut self.now.functions[event_fn];
            function.latch.latch_until_step(sign, part.value(event_fn, at), at.t + rounding(at.t));
            function.reading = Reading::on_boundary(sign);
        }
        sign
    }

    fn crossing(&mut self, index: usize) -> Truth {
        self.now.crossing(index)
    }

    fn clock(&mut self, index: usize) -> Truth {
        let ticks = self.now.clock(index);
        self.has_tick |= ticks == Truth::True;
        ticks
    }
}

impl<S: System> AtEvent<'_, S> {
    /// Makes the events active that the flow reaches within `ahead`, unless they exclude one that is active already.
    #[inline(never)]
    pub(super) fn pull_in(mut self, ahead: f64, active: &mut [bool], mut findings: Findings) -> Findings {
        let (part, at, events) = (self.part, self.at, self.part.mode().events);
        let derivative = part.system.derivatives(at.t, |i| at.x()[i]);
        let x = &|i: usize| at.x()[i] + ahead * derivative(i);
        for &event in events {
            let mut evaluator = Ahead { now: &mut self, t: at.t + ahead, x, latches: false };
            if !active[event]
                && part.system.guard(part.index, event, &mut evaluator) == Truth::True
                && !events.iter().any(|&other| active[other] && part.excludes(event, other))
            {
                (evaluator.latches, active[event]) = (true, true);
                part.system.guard(part.index, event, &mut evaluator);
                (findings.events, findings.last) = (findings.events + 1, event);
            }
        }
        findings
    }

    /// Drops the events that a discontinuity is about to undo, and adds those that it lets a tick set off. Any other
    /// that it sets off must wait for it, since its reset would still see the time before.
    #[inline(never)]
    pub(super) fn pass_discontinuities(mut self, active: &mut [bool], findings: Findings) -> Findings {
        let (part, events) = (self.part, self.part.mode().events);
        for &event in events {
            let mut evaluator = Stepped { now: &mut self, latches: false, has_tick: false };
            let holds = part.system.guard(part.index, event, &mut evaluator) == Truth::True;
            if holds != active[event] && (!holds || evaluator.has_tick) {
                (evaluator.latches, active[event]) = (true, holds);
                part.system.guard(part.index, event, &mut evaluator);
            }
        }
        let mut is_allowed = |latches: bool| {
            part.system.invariant(part.index, &mut Stepped { now: &mut self, latches, has_tick: false }) == Truth::True
        };
        let is_blocked = findings.is_blocked && !(is_allowed(false) && is_allowed(true));
        let active = || events.iter().copied().filter(|&event| active[event]);
        Findings { events: active().count(), last: active().next_back().unwrap_or(0), is_blocked, ..findings }
    }
}
