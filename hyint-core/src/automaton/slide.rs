//! Filippov's sliding motion on a surface `g = 0`, into which the flows `f₁` and `f₂` of its two sides both point.
//!
//! A flow's *push* is the Lie derivative of `g` along it, signed so that it is positive towards the surface. With the
//! pushes `p₁` and `p₂`, the convex combination `f₁ + α (f₂ - f₁)` is tangent to the surface for `α = p₁ / (p₁ + p₂)`.
//! The slide ends when a push turns negative. For the setting see L. Dieci and L. Lopez, *Sliding motion in Filippov
//! differential systems*. Drift is removed by a projection along `f₂ - f₁`, a direction that is our own choice.

use crate::Automaton;
use crate::automaton::{Configuration, Equations, Machine, Scope, SizeOf, StatesOf};
use crate::hybrid::{GuardEvaluator, Parts, Shape, Undecided};
use crate::math::{Dual, Inexact, Real, Sample, Signs, Size, Truth, gathered, rounding};
use crate::ode::Ode;

/// Tuned: a discontinuous surface has stepped if the gap exceeds the sum of this fraction of the size of its terms,
/// this multiple of the gap at the start, and what the flows close in this many roundings of the time.
const DRIFT_OF_TERMS: f64 = 1e-4;
const DRIFT_OF_FIRST_GAP: f64 = 2.0;
const DRIFT_ROUNDINGS: f64 = 64.0;
/// Tuned: a reset leaves a variable in place if it moves it by at most this many times the error of locating the event.
const RESET_ERRORS: f64 = 16.0;
/// Tuned: a point is on the surface if its gap is within this many times the gap's error bound.
const GAP_ERRORS: f64 = 64.0;
/// Tuned: the Newton iterations of a projection.
const MAX_PROJECTIONS: u32 = 4;

/// One of the two states of a `slide`. They stand in pairs, so the other of number `k` is number `k ^ 1`.
#[derive(Clone, Copy, Debug)]
pub struct SlideSide {
    /// The state.
    pub state: usize,
    /// The event that leads to the other state.
    pub event: usize,
    /// The event function of the surface in that event's guard.
    pub event_fn: usize,
    /// Its sign, ±1, where the event holds.
    pub outward: f64,
}

/// A slide in progress.
#[derive(Clone)]
pub(crate) struct Sliding<M: Automaton> {
    /// The side whose state the automaton is in.
    pub(crate) side: usize,
    /// The states and the discrete variables as a jump to the other side would leave them.
    pub(crate) other_states: StatesOf<M>,
    pub(crate) other_vars: M::Vars,
    /// How far the run was off the surface at the start, and how fast the two flows together closed that gap.
    first_gap: f64,
    first_speed: f64,
}

/// Evaluates a guard as if the run were just beside a surface, and had just crossed it.
struct Beside<'a, J> {
    evaluator: &'a mut J,
    crossings: &'a [crate::hybrid::Crossing],
    event_fn: usize,
    sign: Signs,
}

impl<J: GuardEvaluator> GuardEvaluator for Beside<'_, J> {
    fn signs(&mut self, event_fn: usize) -> Signs {
        if event_fn == self.event_fn { self.sign } else { self.evaluator.signs(event_fn) }
    }

    fn crossing(&mut self, crossing: usize) -> Truth {
        let own = self.crossings[crossing];
        if own.event_fn == self.event_fn { own.to.meets(self.sign).into() } else { self.evaluator.crossing(crossing) }
    }

    fn clock(&mut self, clock: usize) -> Truth {
        self.evaluator.clock(clock)
    }
}

type Flows<M, T> = [<SizeOf<M> as Size>::Array<T>; 2];

impl<M: Automaton> Machine<M> {
    /// The first of the two event functions that only a slide has, which are the pushes.
    pub(crate) const PUSHES: usize = M::Equations::CATALOG.shapes.len().saturating_sub(2);

    pub(crate) fn sides(sliding: &Sliding<M>) -> [SlideSide; 2] {
        [sliding.side, sliding.side ^ 1].map(|side| M::Equations::SLIDES[side])
    }

    pub(crate) fn other_scope<'a>(&'a self, sliding: &'a Sliding<M>) -> Scope<'a, M> {
        self.scope_with(&sliding.other_states, &sliding.other_vars)
    }

    /// The event function of a side's surface.
    fn gap<T: Real>(&self, side: usize, t: T, x: impl Fn(usize) -> T) -> T {
        M::Equations::event_fn(&self.scope(), M::Equations::SLIDES[side].event_fn, t, &self.with_inputs(t, x))
    }

    /// This side's flow and the other's, and the push of each.
    fn pushes<T: Real>(&self, sliding: &Sliding<M>, t: T, x: &[T], u: &impl Fn(usize) -> T) -> (Flows<M, T>, [T; 2]) {
        let [own, _] = Self::sides(sliding);
        let mut derivatives: Flows<M, T> = core::array::from_fn(|_| SizeOf::<M>::default().filled(T::constant(0.0)));
        let sides = [(self.scope(), own.outward), (self.other_scope(sliding), -own.outward)];
        let time = Dual { value: t, derivative: T::constant(1.0) };
        let pushes = core::array::from_fn(|k| {
            let (ref scope, sign) = sides[k];
            M::Equations::flow(scope, t, x, u, derivatives[k].as_mut());
            let (t, x) = (time, |i: usize| match x.get(i) {
                Some(&value) => Dual { value, derivative: derivatives[k].as_ref()[i] },
                None => Dual { value: u(i - x.len()), derivative: self.inputs(time)(i - x.len()).derivative },
            });
            M::Equations::event_fn(&self.scope(), own.event_fn, t, &x).derivative.scale(sign)
        });
        (derivatives, pushes)
    }

    pub(crate) fn sliding_flow<T: Real>(
        &self,
        sliding: &Sliding<M>,
        t: T,
        x: &[T],
        u: &impl Fn(usize) -> T,
        derivative: &mut [T],
    ) {
        let (derivatives, pushes) = self.pushes(sliding, t, x, u);
        self.mix(sliding, derivatives.each_ref().map(AsRef::as_ref), pushes, derivative);
    }

    /// The convex combination of the two flows in which their pushes cancel.
    #[inline]
    pub(crate) fn mix<T: Real>(&self, sliding: &Sliding<M>, flows: [&[T]; 2], pushes: [T; 2], derivative: &mut [T]) {
        let total = pushes[0] + pushes[1];
        let alpha = if total.center() == 0.0 { T::constant(0.0) } else { pushes[0] / total };
        for ((derivative, &own), &other) in derivative.iter_mut().zip(flows[0]).zip(flows[1]) {
            *derivative = own + alpha * (other - own);
        }
        // A variable that is constant on the surface should have no derivative, not one of rounding error.
        if let Some(held) = M::Equations::HELD_BY_SLIDES[sliding.side].filter(|_| !self.is_driven()) {
            derivative[held] = T::constant(0.0);
        }
    }

    /// An event function during a slide, if the slide changes it.
    pub(crate) fn sliding_event_fn<T: Real>(
        &self,
        sliding: &Sliding<M>,
        event_fn: usize,
        t: T,
        x: &impl Fn(usize) -> T,
    ) -> Option<T> {
        if Self::sides(sliding).iter().any(|side| side.event_fn == event_fn) {
            return Some(T::constant(0.0));
        }
        let side = event_fn.checked_sub(Self::PUSHES)?;
        let values = gathered(self.size(), t, x);
        let push = self.pushes(sliding, t, values.as_ref(), &|i| x(self.size().count() + i)).1[side];
        let Some(max_drift) = self.max_drift(sliding, t.center(), &|i| x(i).center()) else { return Some(push) };
        // A surface that steps away leaves the run on one side, as if the flow of that side had let go.
        let own = Self::sides(sliding)[0];
        let outward = if side == 0 { own.outward } else { -own.outward };
        let gap = M::Equations::event_fn(&self.scope(), own.event_fn, t, x).scale(outward);
        Some(T::choose(gap.compare(Signs::NEGATIVE, T::constant(-max_drift)), T::constant(-1.0), push))
    }

    /// For a discontinuous surface, the widest gap that is drift and not a step.
    fn max_drift(&self, sliding: &Sliding<M>, t: f64, x: &impl Fn(usize) -> f64) -> Option<f64> {
        let event_fn = Self::sides(sliding)[0].event_fn;
        (self.catalog(0).shapes[event_fn] == Shape::Discontinuous).then(|| {
            let gap = self.gap(sliding.side, Inexact::computed(t), |i| Inexact::computed(x(i)));
            let of_terms = DRIFT_OF_TERMS * gap.noise / f64::EPSILON;
            of_terms + DRIFT_OF_FIRST_GAP * sliding.first_gap + DRIFT_ROUNDINGS * rounding(t) * sliding.first_speed
        })
    }

    /// A guard during a slide, if the slide changes it. The event to the other state holds when that state's push
    /// turns negative, and the last event when this one's does.
    pub(crate) fn sliding_guard(
        &self,
        sliding: &Sliding<M>,
        event: usize,
        evaluator: &mut impl GuardEvaluator,
    ) -> Option<Truth> {
        let ([own, other], catalog) = (Self::sides(sliding), M::Equations::CATALOG);
        if event != own.event && event + 1 != catalog.events.len() {
            return None;
        }
        let mut pushes = |side: SlideSide, scope: Scope<M>, push: usize| {
            let (event_fn, sign) = (side.event_fn, Signs::of(side.outward));
            let mut beside = Beside { evaluator, crossings: catalog.crossings, event_fn, sign };
            let is_armed = M::Equations::guard(&scope, side.event, &mut beside);
            is_armed.and(|| evaluator.signs(push).among(Signs::NOT_NEGATIVE))
        };
        let pushes_out = pushes(own, self.scope(), Self::PUSHES);
        Some(if event == own.event {
            pushes_out.and(|| !pushes(other, self.other_scope(sliding), Self::PUSHES + 1))
        } else {
            !pushes_out
        })
    }

    /// The state's invariant, on the state's own side of the surface.
    pub(crate) fn sliding_invariant(&self, sliding: &Sliding<M>, evaluator: &mut impl GuardEvaluator) -> Truth {
        let ([own, _], crossings) = (Self::sides(sliding), M::Equations::CATALOG.crossings);
        let mut beside = Beside { evaluator, crossings, event_fn: own.event_fn, sign: Signs::of(-own.outward) };
        M::Equations::invariant(&self.scope(), &mut beside)
    }

    /// A slide from this side, unless the jump to the other side would move a continuous variable off the surface.
    fn candidate(&self, side: usize, at: &Sample<SizeOf<M>>) -> Option<Sliding<M>> {
        let (mut other_vars, mut after) = (self.vars.clone(), at.x.clone());
        M::Equations::unpack(at.x(), &mut other_vars);
        let route = self.route(M::Equations::SLIDES[side].event, &mut Undecided);
        let other_states = self.setting.follow((&self.states, &route), &mut other_vars, (at.t, self.j)).0?;
        M::Equations::pack(&other_vars, after.as_mut());
        let first_gap = self.gap(side, at.t, |i| at.x()[i]).abs();
        let mut sliding = Sliding { side, other_states, other_vars, first_gap, first_speed: 0.0 };
        // A reset such as `v = 0.0` only puts the run back on the surface, and changes no more than locating it did.
        let ([own, other], [push, push_back]) = self.pushes(&sliding, at.t, at.x(), &self.inputs(at.t));
        sliding.first_speed = push.abs() + push_back.abs();
        let reach = RESET_ERRORS * self.time_to_surface(&sliding, at).abs() + RESET_ERRORS * rounding(at.t);
        let stays = |i: usize| {
            let speed = own.as_ref()[i].abs() + other.as_ref()[i].abs();
            (after.as_ref()[i] - at.x()[i]).abs() <= reach * speed + RESET_ERRORS * f64::EPSILON * at.x()[i].abs()
        };
        (0..at.x().len()).all(stays).then_some(sliding)
    }

    /// For how long the two flows together would have to push to bring the run onto the surface.
    fn time_to_surface(&self, sliding: &Sliding<M>, at: &Sample<SizeOf<M>>) -> f64 {
        let (_, [push, push_back]) = self.pushes(sliding, at.t, at.x(), &self.inputs(at.t));
        let gap = M::Equations::SLIDES[sliding.side].outward * self.gap(sliding.side, at.t, |i| at.x()[i]);
        if gap == 0.0 { 0.0 } else { gap / (push + push_back) }
    }

    /// Begins to slide from this side, if both flows push into the surface. This side's flow also does so if it
    /// runs along the surface, with a `departure` back across it.
    pub(crate) fn try_slide(&mut self, side: usize, at: &Sample<SizeOf<M>>, departure: Signs) {
        let turns_back = departure == Signs::of(M::Equations::SLIDES[side].outward);
        self.sliding = self.candidate(side, at).filter(|sliding| {
            let (_, [push, push_back]) = self.pushes(sliding, at.t, at.x(), &self.inputs(at.t));
            (push >= 0.0 || turns_back) && push_back >= 0.0 && push + push_back > 0.0
        });
    }

    /// After a change of states, ends a slide whose state is left, or else makes the same change on its other side.
    pub(super) fn carry_slide(&mut self) {
        let Some(sliding) = self.sliding.take() else { return };
        let own = Self::sides(&sliding)[0];
        let over = self.states.is_in(own.state).then(|| self.route(own.event, &mut Undecided));
        let other_states = over.and_then(|route| self.states.follow(&route, |_, _| {}));
        self.sliding = other_states.map(|other_states| Sliding { other_states, ..sliding });
        self.listen();
    }

    /// Goes on sliding after a jump or a change of the inputs, unless that has moved the run off the surface.
    pub(crate) fn resume_slide(&mut self, at: &Sample<SizeOf<M>>) {
        let Some(Sliding { side, .. }) = self.sliding.take() else { return };
        let gap = self.gap(side, Inexact::computed(at.t), |i| Inexact::computed(at.x()[i]));
        let is_on = |sliding: &Sliding<M>| {
            gap.value.abs() <= GAP_ERRORS * gap.noise || self.time_to_surface(sliding, at).abs() <= rounding(at.t)
        };
        self.sliding = self.candidate(side, at).filter(is_on);
    }

    /// Moves a point back onto the surface, by Newton's method along the difference of the two flows.
    pub(crate) fn project_onto_slide(&self, sliding: &Sliding<M>, at: &mut Sample<SizeOf<M>>) {
        let outward = M::Equations::SLIDES[sliding.side].outward;
        let gap = |at: &Sample<SizeOf<M>>| self.gap(sliding.side, at.t, |i| at.x()[i]);
        if self.max_drift(sliding, at.t, &|i| at.x()[i]).is_some_and(|max_drift| gap(at).abs() > max_drift) {
            return;
        }
        for _ in 0..MAX_PROJECTIONS {
            let before = gap(at);
            if before == 0.0 {
                return;
            }
            let ([own, other], [push, push_back]) = self.pushes(sliding, at.t, at.x(), &self.inputs(at.t));
            let (mut moved, length) = (at.clone(), outward * before / (push + push_back));
            for ((x, own), other) in moved.x.as_mut().iter_mut().zip(own.as_ref()).zip(other.as_ref()) {
                *x += length * (other - own);
            }
            if gap(&moved).abs() < before.abs() { at.copy_from(&moved) } else { return }
        }
    }

    /// Before an event that only the other state listens to, goes over to that state. Says whether it has.
    pub(crate) fn switch_side_for(&mut self, event: usize) -> bool {
        let Some(sliding) = self.sliding.as_mut().filter(|_| !self.states.listens(event)) else { return false };
        core::mem::swap(&mut self.vars, &mut sliding.other_vars);
        core::mem::swap(&mut self.states, &mut sliding.other_states);
        sliding.side ^= 1;
        self.listen();
        true
    }
}
