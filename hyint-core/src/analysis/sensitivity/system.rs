//! The tangent system as the engine and the solvers see it. All but its flow and its jumps are those of the machine.

use core::ops::Range;

use super::variational::{Doubled, Tangent};
use crate::Automaton;
use crate::automaton::{Expansions, FlowConstants, Machine, Table, Tangents};
use crate::error::{Note, VariableName};
use crate::hybrid::{
    Arrival, Catalog, Clock, Corners, EventSeries, GuardEvaluator, Guards, Jumps, Mode, Outcome, Parts, Passage,
    Relation, SinglePart, Slides, System, Variational,
};
use crate::math::{Dual, Enough, MAX_TERMS, Number, Real, Sample, Series, Signs, Size, Term, Truth, Vector};
use crate::ode::{FlowClass, FlowSeries, Hazards, Ode};
use crate::run::{PartInfo, Runnable};

/// Tuned: the relative precision of the variational equations where they have formulas, and where they are differenced.
const EXACT_PRECISION: f64 = 1e-15;
const DIFFERENCED_PRECISION: f64 = 1e-10;

/// Forwards these methods to the machine.
macro_rules! of_machine {
    ($(fn $name:ident$(<$number:ident>)?(&self $(, $argument:ident: $ty:ty)*) -> $result:ty;)*) => {$(
        #[inline(always)]
        fn $name$(<$number: Number>)?(&self $(, $argument: $ty)*) -> $result {
            self.machine.$name($($argument),*)
        }
    )*};
}

impl<M: Automaton> Ode for Tangent<M> {
    type Size = Doubled<M>;
    type Series = Self;

    of_machine! {
        fn hazards(&self) -> Hazards;
        fn known_until(&self) -> f64;
    }

    fn size(&self) -> Self::Size {
        Default::default()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn flow<T: Number>(&self, t: T, x: &[T], derivative: &mut [T]) {
        let (t, x, mut pairs) = (Dual::still(t), |i| Self::pair(x, i), self.machine.size().filled(Dual::constant(0.0)));
        if const { Self::HAS_SLIDES }
            && let Some((sliding, (flows, pushes))) = self.machine.sliding.as_ref().zip(self.pushes(t, &x))
        {
            self.machine.mix(sliding, flows.each_ref().map(AsRef::as_ref), pushes, pairs.as_mut());
        } else {
            let numbers = self.numbers(&self.duals, t, x);
            M::Equations::flow_tangent(&self.shift(), t, &numbers, pairs.as_mut());
        }
        for (i, pair) in pairs.as_ref().iter().enumerate() {
            (derivative[i], derivative[Self::N + i]) = (pair.value, pair.derivative);
        }
    }

    fn variable_name(&self, index: usize) -> VariableName {
        self.machine.variable_name(index.checked_sub(Self::N).unwrap_or(index))
    }

    fn is_called(&self, index: usize, text: &str) -> bool {
        self.variable_name(index).answers_to(text)
    }

    /// A sensitivity that should be zero consists of the errors of the others, which no step could follow to a relative
    /// tolerance. So each may be off by the precision of the largest, all relative to the sizes of their variables.
    fn raise_error_floors(&self, x: &[f64], least: &mut [f64]) {
        let size = |i: usize| self.history.peaks.as_ref()[i];
        let fractions = (0..Self::N).filter(|&i| size(i) > 0.0).map(|i| x[Self::N + i].abs() / size(i));
        let precision = if M::Equations::HAS_OPAQUE_FLOW { DIFFERENCED_PRECISION } else { EXACT_PRECISION };
        let fraction = precision * fractions.fold(0.0, f64::max).min(1.0);
        (0..Self::N).for_each(|i| least[Self::N + i] = fraction * size(i) + f64::MIN_POSITIVE);
    }
}

impl<M: Automaton> FlowSeries<Self> for Tangent<M> {
    const EXISTS: bool = <Machine<M> as FlowSeries<_>>::EXISTS;

    #[inline(always)]
    fn class(tangent: &Self) -> FlowClass {
        Machine::class(&tangent.machine)
    }

    fn products(tangent: &Self) -> usize {
        2 * Machine::products(&tangent.machine)
    }

    #[inline]
    fn expand<T: Term + Real, const UNROLLED: usize>(
        tangent: &Self,
        t: T,
        h: T,
        series: &mut [Series<T>],
        mut enough: impl Enough<T>,
    ) -> usize {
        let (flow, now) = (tangent.machine.flow_number(), Dual::still(t.center()));
        let mut constants = FlowConstants::<M>::default().filled(Dual::constant(0.0));
        let start = |i: usize| Dual { value: series[i][0], derivative: series[Self::N + i][0] };
        let center = |i: usize| Dual { value: start(i).value.center(), derivative: start(i).derivative.center() };
        let numbers = tangent.numbers(&tangent.duals, now, center);
        M::Equations::constants_tangent(&tangent.shift(), flow, now, &numbers, constants.as_mut());
        drop(numbers);
        let mut pairs = tangent.machine.size().filled([Dual::constant(0.0); MAX_TERMS]);
        pairs.as_mut().iter_mut().enumerate().for_each(|(i, terms)| terms[0] = start(i));
        M::Equations::expand::<Dual<T>, UNROLLED>(
            flow,
            |index| Dual::lifted(constants.as_ref()[index]),
            Dual::still(t),
            Dual::still(h),
            pairs.as_mut(),
            #[inline(always)]
            |pairs: &[Series<Dual<T>>], order: usize| {
                for (i, terms) in pairs.iter().enumerate() {
                    (series[i][order], series[Self::N + i][order]) = (terms[order].value, terms[order].derivative);
                }
                enough(series, order)
            },
        )
    }
}

impl<M: Automaton> System for Tangent<M> {
    type Coupling = SinglePart;
    type EventSeries = Self;
    type Variational = Self;
}

impl<M: Automaton> Runnable for Tangent<M> {
    of_machine! {
        fn part_info(&self, part: usize) -> PartInfo;
        fn notes(&self) -> impl Iterator<Item = Note>;
    }

    fn table(&mut self) -> Option<&mut Table> {
        self.machine.table()
    }
}

impl<M: Automaton> Parts for Tangent<M> {
    type Parts = <Machine<M> as Parts>::Parts;
    type EventFns = <Machine<M> as Parts>::EventFns;
    type Crossings = <Machine<M> as Parts>::Crossings;
    type Clocks = <Machine<M> as Parts>::Clocks;
    type Events = <Machine<M> as Parts>::Events;

    of_machine! {
        fn parts(&self) -> Self::Parts;
        fn sizes(&self, part: usize) -> (Self::EventFns, Self::Crossings, Self::Clocks, Self::Events);
        fn catalog(&self, part: usize) -> Catalog<'_>;
        fn mode(&self, part: usize) -> Mode<'_>;
        fn variables(&self, part: usize) -> Range<usize>;
    }
}

impl<M: Automaton> Guards for Tangent<M> {
    const HAS_DISCONTINUITIES: bool = Machine::<M>::HAS_DISCONTINUITIES;

    of_machine! {
        fn derivatives<T>(&self, t: T, x: impl Fn(usize) -> T) -> impl Fn(usize) -> T;
        fn event_fn<T>(&self, part: usize, event_fn: usize, t: T, x: &impl Fn(usize) -> T) -> T;
        fn guard(&self, part: usize, event: usize, evaluator: &mut impl GuardEvaluator) -> Truth;
        fn invariant(&self, part: usize, evaluator: &mut impl GuardEvaluator) -> Truth;
        fn clock(&self, part: usize, clock: usize) -> Clock;
    }
}

impl<M: Automaton> Jumps for Tangent<M> {
    of_machine! {
        fn relates(&self, part: usize, relation: Relation, events: [usize; 2]) -> bool;
        fn restarts(&self, part: usize, clock: usize) -> bool;
        fn fingerprint(&self) -> Option<u64>;
    }

    fn takes_zeno(&mut self, part: usize, since: f64) -> bool {
        self.machine.takes_zeno(part, since)
    }

    fn sense(&mut self, part: usize, at: &Sample<Self::Size>) {
        if self.machine.is_driven() {
            self.machine.sense(part, &Self::base(at));
            self.perturbed.settings.iter_mut().for_each(|copy| copy.inputs.clone_from(&self.machine.setting.inputs));
            self.perturbed.update_constants(&mut self.duals, self.machine.scope());
        }
    }

    fn jump(&mut self, _: usize, event: usize, t: f64, x: &mut [f64], seen: &mut impl GuardEvaluator) -> Outcome {
        self.reset(event, t, &mut x[..Self::N], seen)
    }
}

impl<M: Automaton> Corners for Tangent<M> {
    const HAS_CORNERS: bool = Machine::<M>::HAS_CORNERS;

    of_machine! {
        fn corner<T>(&self, part: usize, corner: usize, t: T, x: &impl Fn(usize) -> T) -> T;
        fn branch(&self, part: usize, corner: usize) -> f64;
    }

    fn lock(&mut self, part: usize, corner: usize, branch: f64) {
        self.machine.lock(part, corner, branch);
    }
}

impl<M: Automaton> Slides for Tangent<M> {
    const HAS_SLIDES: bool = Machine::<M>::HAS_SLIDES;

    of_machine! {
        fn can_slide(&self) -> bool;
        fn slide_surfaces(&self, part: usize) -> Option<[usize; 2]>;
    }

    fn review_slide(&mut self, part: usize, at: &Sample<Self::Size>, departure: Option<Signs>) {
        self.begin_instant(at);
        self.machine.review_slide(part, &Self::base(at), departure);
        self.update_other_side(at.t);
    }

    fn end_slide(&mut self, part: usize) {
        self.machine.end_slide(part);
        self.other_side = None;
    }

    #[inline(always)]
    fn project(&self, at: &mut Sample<Self::Size>) {
        if Self::HAS_SLIDES && self.machine.sliding.is_some() {
            let mut base = Self::base(at);
            self.machine.project(&mut base);
            at.x.as_mut()[..Self::N].copy_from_slice(base.x());
        }
    }
}

impl<M: Automaton> EventSeries<Self> for Tangent<M> {
    const EXISTS: bool = true;

    #[inline(always)]
    fn is_available(tangent: &Self, part: usize) -> bool {
        Machine::is_available(&tangent.machine, part)
    }

    #[inline(always)]
    fn has_stand_in(tangent: &Self, part: usize, event_fn: usize) -> bool {
        Machine::has_stand_in(&tangent.machine, part, event_fn)
    }

    #[inline(always)]
    fn expand<T: Term + Real, const UNROLLED: usize>(
        tangent: &Self,
        which: (usize, usize),
        step: (T, T),
        series: &[Series<T>],
        terms: &mut Series<T>,
        enough: impl Fn(&Series<T>, usize) -> bool,
    ) -> usize {
        let (machine, series) = (&tangent.machine, &series[..Self::N]);
        <Machine<M> as EventSeries<_>>::expand::<T, UNROLLED>(machine, which, step, series, terms, enough)
    }
}

impl<M: Automaton> Variational<Self> for Tangent<M> {
    const EXISTS: bool = true;

    fn pass(tangent: &mut Self, step: &Passage<Doubled<M>>) -> Option<Vector<Doubled<M>>> {
        tangent.after_step(step)
    }

    fn arrive(tangent: &mut Self, _: usize, event: Option<usize>, at: &mut Sample<Doubled<M>>, arrival: &Arrival) {
        tangent.begin_instant(at);
        if arrival.event_fns.iter().flatten().any(|seen| seen.steps) {
            tangent.time_discontinuous(event, at, arrival);
        }
        match event {
            Some(event) => tangent.begin_saltation(event, at, arrival),
            None => tangent.end_saltation(at, arrival),
        }
    }
}
