//! The guards and invariants of all parts, as a target of the locators.

use super::evaluators::{AtPoint, ByInterval, ByTaylorModel};
use super::{Bisect, Bracket, Located, Root, Span, SplitHint, Step, Target, Workspace};
use crate::hybrid::events::{Events, evaluate_guards};
use crate::hybrid::{Coupling, EventSeries, GuardEvaluator, Shape, System, for_each};
use crate::math::{Signs, first_not_finite};
use crate::ode::{SeriesOutput, Stepper};

/// Tuned: the most intervals to bound in one step. Opaque guards get fewer, since their bounds are only samples anyway.
const MAX_INTERVALS: u32 = 1 << 22;
const MAX_OPAQUE_INTERVALS: u32 = 1 << 15;
/// Tuned: the narrowest excursion that is looked for after a crossing, as a fraction of the spacing.
const NARROWEST: f64 = 1.0 / 64.0;

/// What the run meets at the high end of the bracket.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Hit {
    /// An event, or the edge of an invariant.
    Event,
    /// A guard of this part, or with no event its invariant, that is not finite.
    Guard { part: usize, event: Option<usize> },
    /// A variable that is not finite.
    Variable(usize),
}

/// A search of one step. It brings the event state up to the point that it has cleared.
pub(crate) struct GuardSearch<'a, S: System, V> {
    pub(in crate::hybrid) step: Step<'a, S, V>,
    pub(in crate::hybrid) events: &'a mut Events<S>,
    pub(in crate::hybrid) room: &'a mut Workspace<S::Size>,
}

impl<S: System, V: Stepper<S::Size>> GuardSearch<'_, S, V> {
    #[inline(always)]
    fn excludes_part(&mut self, index: usize) -> bool {
        let (part, state) = (self.step.part(index), self.events.part_mut(index));
        let mut evaluator =
            ByInterval { part, step: &self.step, functions: state.functions.as_mut(), non_finite: false };
        let mode = part.mode();
        for_each!(crossing in mode.crossings of S::Crossings, {
            let signs = evaluator.signs(part.catalog().crossings[crossing].event_fn);
            if signs != state.crossings.as_ref()[crossing].last && signs != Signs::ZERO {
                return false;
            }
        });
        evaluate_guards(part, &mut evaluator, |own| &mut own.non_finite, |_, holds| holds).count() == 0
    }

    /// For a stepper that locates nothing: the guards as they are written, at the step's end.
    #[inline(never)]
    fn test_end(&mut self) -> Located<Hit> {
        self.room.bracket.low.copy_from(self.step.from);
        self.room.bracket.high.copy_from(self.step.to);
        let Some((hit, _)) = self.inspect() else {
            self.pass();
            return Located::Nothing;
        };
        Located::Hit(hit)
    }
}

impl<S: System, V: Stepper<S::Size>> Target for GuardSearch<'_, S, V> {
    #[inline(always)]
    fn is_excluded(&mut self) -> bool {
        // A plain loop, since the closure of an iterator is not always inlined.
        for index in 0..self.events.count() {
            if !self.excludes_part(index) {
                return false;
            }
        }
        true
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn isolate(&mut self) -> Located<Hit> {
        for index in (0..self.events.count()).filter(|_| S::Coupling::MAY_HAVE_PARTS) {
            self.events.part_mut(index).is_suspect = !self.excludes_part(index);
        }
        if const { V::Series::EXISTS && S::EventSeries::EXISTS } {
            self.isolate_by_series()
        } else if self.step.stepper.location().literal {
            self.test_end()
        } else {
            Located::Unknown
        }
    }
}

impl<S: System, V: Stepper<S::Size>> Bisect for GuardSearch<'_, S, V> {
    type Hit = Hit;

    fn begin(&mut self) -> Span<Hit> {
        let (start, end) = (self.step.from.t, self.step.to.t);
        self.room.bracket.low.copy_from(self.step.from);
        for (_, state) in self.events.iter_mut().filter(|(_, state)| state.is_suspect) {
            state.functions.as_mut().iter_mut().for_each(|function| function.monotone_until = start);
        }
        let most = if self.step.system.hazards().opaque_guards { MAX_OPAQUE_INTERVALS } else { MAX_INTERVALS };
        Span { start, end, natural_end: self.step.stepper.location().natural_end, budget: (most, None) }
    }

    fn tolerance(&self, t: f64) -> f64 {
        self.step.bracket_at(t)
    }

    fn reach(&mut self, t: f64) {
        self.step.sample(t, &mut self.room.bracket.high);
    }

    fn suspects(&mut self, uses_bounds: bool, hint: &mut Option<SplitHint>) -> usize {
        let (step, bracket) = (&self.step, &self.room.bracket);
        if first_not_finite(bracket.high.x()).is_some() {
            return usize::MAX;
        }
        let counts = self.events.iter_mut().filter(|(_, state)| state.is_suspect).map(|(index, state)| {
            let (part, functions, crossings) = (step.part(index), state.functions.as_mut(), state.crossings.as_ref());
            let mut evaluator =
                ByTaylorModel { part, step, bracket, uses_bounds, functions, crossings, non_finite: false, hint };
            evaluate_guards(part, &mut evaluator, |own| &mut own.non_finite, |_, holds| holds).count()
        });
        counts.sum()
    }

    fn value(&self, root: &Root, t: f64) -> f64 {
        self.step.system.event_fn(root.part, root.function, t, &self.step.interpolated(t))
    }

    /// A hit accounts for no suspect if a shorter bracket would tell more: where a guard is not finite, and where two
    /// events that exclude each other have both happened.
    fn inspect(&mut self) -> Option<(Hit, usize)> {
        let at = &self.room.bracket.high;
        if let Some(variable) = first_not_finite(at.x()) {
            return Some((Hit::Variable(variable), 0));
        }
        let (mut explained, mut is_in_order) = (0, true);
        for (index, state) in self.events.iter_mut().filter(|(_, state)| state.is_suspect) {
            let (part, active) = (self.step.part(index), state.active.as_mut());
            let (functions, crossings) = (state.functions.as_ref(), state.crossings.as_ref());
            let mut evaluator = AtPoint { part, at, functions, crossings, non_finite: false };
            let note = |event: usize, holds| {
                active[event] = holds;
                holds
            };
            let findings = evaluate_guards(part, &mut evaluator, |own| &mut own.non_finite, note);
            if let Some(event) = findings.non_finite {
                return Some((Hit::Guard { part: index, event }, 0));
            }
            explained += findings.count();
            let met = || part.mode().events.iter().copied().filter(|&event| active[event]);
            is_in_order &= findings.events < 2 || !met().any(|a| met().any(|b| part.excludes(a, b)));
        }
        (explained > 0).then_some((Hit::Event, if is_in_order { explained } else { 0 }))
    }

    fn hidden_change(&mut self) -> Option<f64> {
        if const { S::HAS_DISCONTINUITIES } && self.step.system.hazards().opaque_guards {
            self.first_opaque_change()
        } else {
            None
        }
    }

    fn pass(&mut self) {
        let Bracket { low, high } = &mut self.room.bracket;
        for (index, state) in self.events.iter_mut().filter(|(_, state)| state.is_suspect) {
            let part = self.step.part(index);
            for &crossing in part.mode().crossings {
                let event_fn = part.catalog().crossings[crossing].event_fn;
                let sign = state.functions.as_ref()[event_fn].latch.sign_at(&part, event_fn, high);
                state.crossings.as_mut()[crossing].note(sign);
            }
        }
        low.copy_from(high);
    }
}

/// Opaque guards between the samples of a Taylor model: they are tried at the solver's spacing, which learns from them.
impl<S: System, V: Stepper<S::Size>> GuardSearch<'_, S, V> {
    /// The event functions that may have opaque code, each with its part, of the parts that are being searched.
    fn opaque_functions(&self) -> impl Iterator<Item = (usize, usize)> {
        self.events.iter().filter(|(_, state)| state.is_suspect).flat_map(|(index, _)| {
            let part = self.step.part(index);
            let own = part.mode().event_fns.iter().filter(move |&&own| part.shape(own) == Shape::Discontinuous);
            own.map(move |&event_fn| (index, event_fn))
        })
    }

    fn sign_at(&self, (part, event_fn): (usize, usize), t: f64) -> Signs {
        Signs::of(self.step.system.event_fn(part, event_fn, t, &self.step.interpolated(t)))
    }

    /// The first sample in the bracket at which such a function has changed its sign.
    #[inline(never)]
    fn first_opaque_change(&mut self) -> Option<f64> {
        let (low, high) = (self.room.bracket.low.t, self.room.bracket.high.t);
        let spacing = self.step.spacing_within(low, high)?;
        self.opaque_functions().fold(None, |first: Option<f64>, function| {
            let (start, end) = (self.sign_at(function, low), first.unwrap_or(high));
            spacing.samples(low, end).find(|&t| self.sign_at(function, t) != start).or(first)
        })
    }

    /// Has the solver remember how soon a function that crosses zero in the bracket comes back within this step.
    #[inline(never)]
    pub(super) fn remember_excursion(&mut self) {
        let Bracket { low, high } = &self.room.bracket;
        let Some(least) = self.step.spacing().map(|spacing| NARROWEST * spacing.at(high.t)) else { return };
        let widths = self.opaque_functions().filter_map(|function @ (part, event_fn)| {
            let [before, beyond] = [low, high].map(|at| Signs::of(self.step.part(part).value(event_fn, at)));
            let delays = core::iter::successors(Some(least.max(high.t - low.t)), |delay| Some(2.0 * delay));
            let mut delays = delays.take_while(|delay| before != beyond && high.t + delay < self.step.to.t);
            delays.find(|delay| self.sign_at(function, high.t + delay) == beyond.flipped())
        });
        let width = 0.5 * widths.fold(f64::INFINITY, f64::min);
        if let Some(spacing) = self.step.spacing().filter(|_| width.is_finite()) {
            spacing.remember(high.t, width);
        }
    }
}
