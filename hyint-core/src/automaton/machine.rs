//! The adapter that makes a [`System`] of an automaton.

#![cfg_attr(not(feature = "alloc"), expect(unused_variables, reason = "only a drive reads the time of an input"))]

use core::ops::Range;

use crate::Automaton;
#[cfg(feature = "alloc")]
use crate::automaton::Drive;
use crate::automaton::{
    AgendaOf, Configuration, Equations, Expansions, Point, RouteOf, Scope, Setting, SizeOf, Sliding, StatesOf,
};
use crate::error::{Cause, Note, VariableName};
use crate::hybrid::{
    Catalog, Clock, Corners, GuardEvaluator, Guards, Jumps, Mode, Outcome, Parts, Relation, Shape, SinglePart, Slides,
    System, mix,
};
use crate::math::{Number, Real, Sample, Signs, Size, Truth, gathered};
use crate::ode::{Absent, Hazards, Ode};

/// A running automaton, as the engine sees it.
#[derive(Clone)]
pub(crate) struct Machine<M: Automaton> {
    pub(crate) setting: Setting<M>,
    #[cfg(feature = "alloc")]
    pub(crate) drive: Option<Drive<M>>,
    pub(crate) vars: M::Vars,
    pub(crate) states: StatesOf<M>,
    /// What they listen to. Whoever changes them or the slide calls `listen`.
    pub(crate) agenda: AgendaOf<M>,
    pub(crate) j: u64,
    pub(crate) sliding: Option<Sliding<M>>,
    /// The side of a `slide` that the last jump has arrived on from the other.
    arrival: Option<usize>,
    branches: <M::Equations as Equations<M>>::Branches,
}

impl<M: Automaton> Machine<M> {
    const HAS_INPUTS: bool = !M::Equations::WIRING.inputs.is_empty();

    pub(crate) const HAS_ONE_FLOW: bool = {
        let mut state = 0;
        while state < M::Equations::FLOWS.len() && M::Equations::FLOWS[state] == 0 {
            state += 1;
        }
        state == M::Equations::FLOWS.len()
    };

    /// The model at its start, and the `require` that it breaks. Nothing is computed from parameters that break one.
    pub(crate) fn start(model: M) -> (Self, Option<Cause>) {
        let refusal = M::Equations::require(&model).err().map(Cause::Require);
        let setting = Setting::new(if refusal.is_some() { M::default() } else { model });
        let vars = M::Equations::initial_vars(&setting.params, &setting.derived);
        let mut machine = Self {
            setting,
            #[cfg(feature = "alloc")]
            drive: None,
            vars,
            states: StatesOf::<M>::initial(),
            agenda: StatesOf::<M>::BLANK,
            j: 0,
            sliding: None,
            arrival: None,
            branches: *M::Equations::UNLOCKED,
        };
        machine.listen();
        (machine, refusal)
    }

    /// Starts anew at `t`, with the same parameters and inputs.
    pub(crate) fn begin(&mut self, state: M::State, vars: M::Vars, t: f64) {
        (self.states, self.agenda) = (StatesOf::<M>::of(state), StatesOf::<M>::BLANK);
        (self.vars, self.j, self.sliding, self.arrival) = (vars, 0, None, None);
        self.listen();
        #[cfg(feature = "alloc")]
        self.next_row(t);
    }

    #[inline(always)]
    pub(crate) fn scope(&self) -> Scope<'_, M> {
        self.scope_with(&self.states, &self.vars)
    }

    #[inline(always)]
    pub(crate) fn scope_with<'a>(&'a self, states: &'a StatesOf<M>, vars: &'a M::Vars) -> Scope<'a, M> {
        Scope { branches: self.branches.as_ref(), ..self.setting.scope(states, vars, self.j) }
    }

    #[inline(always)]
    pub(super) fn listen(&mut self) {
        let slide = self.sliding.as_ref().map(|sliding| (sliding.side, &sliding.other_states));
        self.states.update(slide, &mut self.agenda);
    }

    /// The side of the slide that it is on.
    #[inline(always)]
    fn side(&self) -> Option<usize> {
        if Self::HAS_SLIDES { self.sliding.as_ref().map(|sliding| sliding.side) } else { None }
    }

    /// The lines that take an event.
    #[inline(always)]
    pub(crate) fn route(&self, event: usize, seen: &mut impl GuardEvaluator) -> RouteOf<M> {
        StatesOf::<M>::route(&self.scope(), &self.agenda, event, seen)
    }

    /// Takes an event by this route. In a slide, the machine must be on the side that listens to it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take(&mut self, event: usize, route: &RouteOf<M>, t: f64, x: &mut [f64]) -> Outcome {
        if Self::HAS_SLIDES {
            let is_way_over = |side: &crate::automaton::SlideSide| side.event == event && self.states.is_in(side.state);
            self.arrival = M::Equations::SLIDES.iter().position(is_way_over).map(|side| side ^ 1);
        }
        M::Equations::unpack(x, &mut self.vars);
        let (entered, outcome) = self.setting.follow((&self.states, route), &mut self.vars, (t, self.j));
        M::Equations::pack(&self.vars, x);
        StatesOf::<M>::log(route, t, &mut self.agenda);
        self.j += u64::from(event < M::Equations::CATALOG.first_silent);
        if let Some(states) = entered {
            self.states = states;
            self.listen();
            if Self::HAS_SLIDES {
                self.carry_slide();
            }
        }
        outcome
    }

    #[inline(always)]
    pub(crate) fn flow_with<T: Real>(&self, t: T, x: &[T], u: &impl Fn(usize) -> T, derivative: &mut [T]) {
        if Self::HAS_SLIDES
            && let Some(sliding) = &self.sliding
        {
            return self.sliding_flow(sliding, t, x, u, derivative);
        }
        M::Equations::flow(&self.scope(), t, x, u, derivative);
    }

    /// `x` gives the continuous variables and then the numbers of the inputs.
    #[inline(always)]
    pub(crate) fn event_fn_with<T: Real>(&self, event_fn: usize, t: T, x: &impl Fn(usize) -> T) -> T {
        if Self::HAS_SLIDES
            && let Some(sliding) = &self.sliding
            && let Some(value) = self.sliding_event_fn(sliding, event_fn, t, x)
        {
            return value;
        }
        M::Equations::event_fn(&self.scope(), event_fn, t, x)
    }

    /// What makes the inputs vary in time, if anything does.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    fn drive(&self) -> Option<&Drive<M>> {
        if Self::HAS_INPUTS { self.drive.as_ref() } else { None }
    }

    #[inline(always)]
    pub(crate) fn is_driven(&self) -> bool {
        #[cfg(feature = "alloc")]
        return self.drive().is_some();
        #[cfg(not(feature = "alloc"))]
        false
    }

    /// Puts a table of inputs on the line that holds at `t`, and gives the time of the next row.
    #[cfg(feature = "alloc")]
    pub(crate) fn next_row(&mut self, t: f64) -> Option<f64> {
        self.drive.as_mut().map(|drive| drive.seek(t))
    }

    /// The numbers of the inputs.
    #[inline(always)]
    pub(crate) fn inputs<T: Real>(&self, t: T) -> impl Fn(usize) -> T {
        move |index| {
            #[cfg(feature = "alloc")]
            if Self::HAS_INPUTS
                && let Some(drive) = &self.drive
            {
                return drive.number(t, index);
            }
            T::constant(M::Equations::input(&self.setting.inputs, index))
        }
    }

    /// The continuous variables, and then the numbers of the inputs.
    #[inline(always)]
    pub(crate) fn with_inputs<T: Real>(&self, t: T, x: impl Fn(usize) -> T) -> impl Fn(usize) -> T {
        let (size, u) = (self.size().count(), self.inputs(t));
        #[inline(always)]
        move |index| if !Self::HAS_INPUTS || index < size { x(index) } else { u(index - size) }
    }

    /// Whether the flow has a corner that is not locked to one branch.
    #[inline(always)]
    pub(super) fn has_unlocked_corner(&self) -> bool {
        let is_unlocked = |&corner: &usize| self.branch(0, corner).is_nan();
        Self::HAS_CORNERS
            && (Self::HAS_SLIDES && self.sliding.is_some() || self.mode(0).corners.iter().any(is_unlocked))
    }

    /// What the run only samples.
    pub(crate) fn notes(&self) -> impl Iterator<Item = Note> + use<M> {
        #[cfg(feature = "alloc")]
        let has_closure = matches!(self.drive(), Some(Drive::Closure(_)));
        #[cfg(not(feature = "alloc"))]
        let has_closure = false;
        super::equations::notes_on(M::Equations::OPAQUE_CALLS, has_closure)
    }

    pub(crate) fn state(&self) -> M::State {
        self.states.typed()
    }

    #[inline]
    pub(crate) fn point(&self, at: &Sample<SizeOf<M>>) -> Point<M> {
        let other = self.sliding.as_ref().map(|sliding| sliding.other_states.typed());
        #[cfg(feature = "alloc")]
        let inputs = self.drive().map(|drive| drive.inputs(at.t));
        #[cfg(not(feature = "alloc"))]
        let inputs = None;
        self.setting.point((self.state(), other), self.j, &self.vars, inputs.as_ref(), at)
    }
}

impl<M: Automaton> Ode for Machine<M> {
    type Size = SizeOf<M>;
    type Series = Self;

    fn size(&self) -> Self::Size {
        Default::default()
    }

    #[inline(always)]
    fn flow<T: Number>(&self, t: T, x: &[T], derivative: &mut [T]) {
        self.flow_with(t, x, &self.inputs(t), derivative);
    }

    fn variable_name(&self, index: usize) -> VariableName {
        VariableName::among(M::Equations::CONTINUOUS, index)
    }

    fn is_called(&self, index: usize, text: &str) -> bool {
        self.variable_name(index).answers_to(text)
    }

    #[inline(always)]
    fn raise_error_floors(&self, _: &[f64], _: &mut [f64]) {}

    #[inline(always)]
    fn hazards(&self) -> Hazards {
        let own = M::Equations::HAZARDS;
        let own = Hazards { pulses: own.pulses || self.has_unlocked_corner(), ..own };
        #[cfg(feature = "alloc")]
        if let Some(Drive::Closure(_)) = self.drive() {
            return own.or(Hazards::OPAQUE);
        }
        own
    }

    fn known_until(&self) -> f64 {
        #[cfg(feature = "alloc")]
        if let Some(Drive::Closure(course)) = self.drive() {
            return course.span().1;
        }
        f64::INFINITY
    }
}

impl<M: Automaton> System for Machine<M> {
    type Coupling = SinglePart;
    type EventSeries = Self;
    type Variational = Absent;
}

impl<M: Automaton> Parts for Machine<M> {
    type Parts = crate::math::Fixed<1>;
    type EventFns = <M::Equations as Equations<M>>::EventFns;
    type Crossings = <M::Equations as Equations<M>>::Crossings;
    type Clocks = <M::Equations as Equations<M>>::Clocks;
    type Events = <M::Equations as Equations<M>>::Events;

    fn parts(&self) -> Self::Parts {
        Default::default()
    }

    fn sizes(&self, _: usize) -> (Self::EventFns, Self::Crossings, Self::Clocks, Self::Events) {
        Default::default()
    }

    #[inline(always)]
    fn catalog(&self, _: usize) -> Catalog<'_> {
        let catalog = M::Equations::CATALOG;
        if self.is_driven() { Catalog { shapes: M::Equations::DRIVEN_SHAPES, ..catalog } } else { catalog }
    }

    #[inline(always)]
    fn mode(&self, _: usize) -> Mode<'_> {
        self.states.mode(self.side(), &self.agenda)
    }

    fn variables(&self, _: usize) -> Range<usize> {
        0..self.size().count()
    }
}

impl<M: Automaton> Guards for Machine<M> {
    const HAS_DISCONTINUITIES: bool =
        Shape::any_discontinuous(M::Equations::CATALOG.shapes) || Shape::any_discontinuous(M::Equations::DRIVEN_SHAPES);

    #[inline(always)]
    fn derivatives<T: Number>(&self, t: T, x: impl Fn(usize) -> T) -> impl Fn(usize) -> T {
        let (values, mut derivatives) = (gathered(self.size(), t, x), self.size().filled(t));
        self.flow(t, values.as_ref(), derivatives.as_mut());
        move |i| derivatives.as_ref()[i]
    }

    #[inline(always)]
    fn event_fn<T: Number>(&self, _: usize, event_fn: usize, t: T, x: &impl Fn(usize) -> T) -> T {
        if const { Self::HAS_INPUTS } {
            self.event_fn_with(event_fn, t, &self.with_inputs(t, x))
        } else {
            self.event_fn_with(event_fn, t, x)
        }
    }

    #[inline(always)]
    fn guard(&self, _: usize, event: usize, evaluator: &mut impl GuardEvaluator) -> Truth {
        if Self::HAS_SLIDES
            && let Some(sliding) = &self.sliding
            && let Some(truth) = self.sliding_guard(sliding, event, evaluator)
        {
            return truth;
        }
        StatesOf::<M>::guard(&self.scope(), &self.agenda, event, evaluator)
    }

    #[inline(always)]
    fn invariant(&self, _: usize, evaluator: &mut impl GuardEvaluator) -> Truth {
        if Self::HAS_SLIDES
            && let Some(sliding) = &self.sliding
        {
            return self.sliding_invariant(sliding, evaluator);
        }
        M::Equations::invariant(&self.scope(), evaluator)
    }

    #[inline]
    fn clock(&self, _: usize, clock: usize) -> Clock {
        M::Equations::clock(&self.scope(), clock)
    }
}

impl<M: Automaton> Jumps for Machine<M> {
    #[inline]
    fn sense(&mut self, _: usize, at: &Sample<Self::Size>) {
        #[cfg(feature = "alloc")]
        if let Some(drive) = self.drive() {
            self.setting.inputs = drive.inputs(at.t);
        }
    }

    fn relates(&self, _: usize, relation: Relation, events: [usize; 2]) -> bool {
        self.states.relates(self.side(), &self.agenda, relation, events)
    }

    fn takes_zeno(&mut self, _: usize, since: f64) -> bool {
        StatesOf::<M>::takes_zeno(&mut self.agenda, since)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn jump(&mut self, _: usize, event: usize, t: f64, x: &mut [f64], seen: &mut impl GuardEvaluator) -> Outcome {
        if Self::HAS_SLIDES {
            self.switch_side_for(event);
        }
        self.take(event, &self.route(event, seen), t, x)
    }

    #[inline(always)]
    fn restarts(&self, _: usize, clock: usize) -> bool {
        M::Equations::EPOCHS[clock].is_some_and(|epoch| self.states.has_begun(epoch))
    }

    fn fingerprint(&self) -> Option<u64> {
        M::Equations::fingerprint(&self.scope()).map(|hash| mix(hash, self.states.fingerprint()))
    }
}

impl<M: Automaton> Corners for Machine<M> {
    const HAS_CORNERS: bool = !M::Equations::CATALOG.corners.is_empty();

    #[inline(always)]
    fn corner<T: Number>(&self, _: usize, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T {
        M::Equations::corner(&self.scope(), corner, t, &self.with_inputs(t, x))
    }

    #[inline(always)]
    fn branch(&self, _: usize, corner: usize) -> f64 {
        self.branches.as_ref()[corner]
    }

    fn lock(&mut self, _: usize, corner: usize, branch: f64) {
        self.branches.as_mut()[corner] = branch;
    }
}

impl<M: Automaton> Slides for Machine<M> {
    const HAS_SLIDES: bool = !M::Equations::SLIDES.is_empty();

    fn can_slide(&self) -> bool {
        Self::HAS_SLIDES
    }

    fn slide_surfaces(&self, _: usize) -> Option<[usize; 2]> {
        self.arrival.map(|side| [side, side ^ 1].map(|side| M::Equations::SLIDES[side].event_fn))
    }

    fn review_slide(&mut self, _: usize, at: &Sample<Self::Size>, departure: Option<Signs>) {
        // One region's slide is not given up for another's.
        self.resume_slide(at);
        if let (Some((side, departure)), None) = (self.arrival.take().zip(departure), &self.sliding) {
            self.try_slide(side, at, departure);
        }
        self.listen();
    }

    fn end_slide(&mut self, _: usize) {
        self.sliding = None;
        self.listen();
    }

    #[inline(always)]
    fn project(&self, at: &mut Sample<Self::Size>) {
        if Self::HAS_SLIDES
            && let Some(sliding) = &self.sliding
        {
            self.project_onto_slide(sliding, at);
        }
    }
}
