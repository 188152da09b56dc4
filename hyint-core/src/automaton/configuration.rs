//! Which states of an automaton are active, what they listen to, and where an event takes them.

use crate::Automaton;
use crate::automaton::{Equations, Scope};
use crate::hybrid::{GuardEvaluator, Mode, Relation};
use crate::math::Truth;

/// A block of statements in a model, by the number of its `on` line or of its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "named for where the block stands")]
pub enum Action {
    Line(usize),
    Entry(usize),
    Exit(usize),
}

/// The active states: a [`Flat`] automaton has one, and a chart has an [`Active`](super::chart::Active) set.
pub trait Configuration<M: Automaton>: Clone + PartialEq + Send + Sync + 'static {
    /// What the states listen to, where no constant table can say it.
    type Agenda: Clone + Send + Sync;
    /// The `on` lines that take an event.
    type Route;

    /// The agenda of no state.
    const BLANK: Self::Agenda;
    /// Whether there is a final state.
    const CAN_FINISH: bool;
    /// Whether there is more than one state.
    const HAS_STATES: bool;

    /// Where a run starts.
    fn initial() -> Self;
    /// With no history.
    fn of(state: M::State) -> Self;
    /// The public form.
    fn typed(&self) -> M::State;
    /// Whether the state of this number is active.
    fn is_in(&self, state: usize) -> bool;
    /// Which of the model's flows holds. A chart has only one, whose pieces test their own states.
    fn case(&self) -> usize;
    /// Equal configurations have equal ones.
    fn fingerprint(&self) -> u64;

    /// Brings an agenda up to date. A slide has a side, and the states on its other side.
    fn update(&self, slide: Option<(usize, &Self)>, agenda: &mut Self::Agenda);
    /// What is listened to, perhaps on a side of a slide.
    fn mode<'a>(&self, side: Option<usize>, agenda: &'a Self::Agenda) -> Mode<'a>;
    /// The corners of the flow and of the outputs, which in a diagram are part of other flows.
    fn block_corners<'a>(&self, agenda: &'a Self::Agenda) -> &'a [usize];
    /// Whether these states themselves listen to an event.
    fn listens(&self, event: usize) -> bool;
    /// Whether an event is active.
    fn guard(scope: &Scope<M>, agenda: &Self::Agenda, event: usize, evaluator: &mut impl GuardEvaluator) -> Truth;
    /// As `Jumps::relates`.
    fn relates(&self, side: Option<usize>, agenda: &Self::Agenda, relation: Relation, events: [usize; 2]) -> bool;
    /// Whether some state takes `zeno` for the jumps since a time. The next route of `zeno` is that of those states.
    fn takes_zeno(agenda: &mut Self::Agenda, since: f64) -> bool;

    /// `seen` gives what the last test of the guards has found.
    fn route(scope: &Scope<M>, agenda: &Self::Agenda, event: usize, seen: &mut impl GuardEvaluator) -> Self::Route;
    /// Notes that a route is taken at `t`.
    fn log(route: &Self::Route, t: f64, agenda: &mut Self::Agenda);
    /// Has the blocks run in their order, each for a member of its family. Gives the states after the jump, unless
    /// none is entered.
    fn follow(&self, route: &Self::Route, run: impl FnMut(Action, usize)) -> Option<Self>;
    /// After a jump that has entered a state, whether the `after` clocks of this epoch count anew.
    fn has_begun(&self, epoch: usize) -> bool;
}

/// The configuration of an automaton.
pub(crate) type StatesOf<M> = <<M as Automaton>::Equations as Equations<M>>::States;
pub(crate) type AgendaOf<M> = <StatesOf<M> as Configuration<M>>::Agenda;
pub(crate) type RouteOf<M> = <StatesOf<M> as Configuration<M>>::Route;

/// The tables of an automaton with one active state.
pub trait StateTable<M: Automaton> {
    /// The states, by number.
    const STATES: &'static [M::State];
    /// One for each state, and then one for each side of a slide.
    const MODES: &'static [Mode<'static>];
    /// For each state, the corners of its flow and of the outputs. Empty if there are none.
    const BLOCK_CORNERS: &'static [&'static [usize]];
    /// The number of the initial state.
    const INITIAL: usize;

    /// The inverse of `STATES`.
    fn number(state: M::State) -> usize;
    /// The line that takes an event in a state, and its target.
    fn route(state: usize, event: usize) -> Option<(usize, Option<usize>)>;
}

/// The number of the one active state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flat(pub usize);

impl<M: Automaton<Equations: StateTable<M>>> Configuration<M> for Flat {
    type Agenda = ();
    type Route = Option<(usize, Option<usize>)>;

    const BLANK: () = ();
    const CAN_FINISH: bool = {
        let mut modes = M::Equations::MODES;
        while let [Mode { is_final: false, .. }, rest @ ..] = modes {
            modes = rest;
        }
        !modes.is_empty()
    };
    const HAS_STATES: bool = M::Equations::STATES.len() > 1;

    fn initial() -> Self {
        Self(M::Equations::INITIAL)
    }

    #[inline]
    fn of(state: M::State) -> Self {
        Self(M::Equations::number(state))
    }

    #[inline]
    fn typed(&self) -> M::State {
        M::Equations::STATES[self.0]
    }

    #[inline(always)]
    fn is_in(&self, state: usize) -> bool {
        self.0 == state
    }

    #[inline(always)]
    fn case(&self) -> usize {
        self.0
    }

    fn fingerprint(&self) -> u64 {
        self.0 as u64
    }

    #[inline(always)]
    fn update(&self, _: Option<(usize, &Self)>, (): &mut ()) {}

    #[inline(always)]
    fn mode<'a>(&self, side: Option<usize>, (): &'a ()) -> Mode<'a> {
        match side {
            Some(side) => M::Equations::MODES[M::Equations::STATES.len() + side],
            // With one state the tables are constants, and the loops over them unroll.
            None => M::Equations::MODES[self.0.min(M::Equations::MODES.len().saturating_sub(1))],
        }
    }

    fn block_corners<'a>(&self, (): &'a ()) -> &'a [usize] {
        M::Equations::BLOCK_CORNERS.get(self.0).copied().unwrap_or_default()
    }

    fn listens(&self, event: usize) -> bool {
        M::Equations::MODES[self.0].events.contains(&event)
    }

    #[inline(always)]
    fn guard(scope: &Scope<M>, (): &(), event: usize, evaluator: &mut impl GuardEvaluator) -> Truth {
        M::Equations::guard(scope, event, evaluator)
    }

    #[inline]
    fn relates(&self, side: Option<usize>, (): &(), relation: Relation, events: [usize; 2]) -> bool {
        relation.by_tables(&Configuration::<M>::mode(self, side, &()), &M::Equations::CATALOG, events)
    }

    fn takes_zeno((): &mut (), _: f64) -> bool {
        true
    }

    #[inline(always)]
    fn route(scope: &Scope<M>, (): &(), event: usize, _: &mut impl GuardEvaluator) -> Self::Route {
        M::Equations::route(scope.states.case(), event)
    }

    #[inline(always)]
    fn log(_: &Self::Route, _: f64, (): &mut ()) {}

    #[inline(always)]
    fn follow(&self, route: &Self::Route, mut run: impl FnMut(Action, usize)) -> Option<Self> {
        let (line, target) = (*route)?;
        run(Action::Line(line), 0);
        run(Action::Entry(target?), 0);
        target.map(Self)
    }

    #[inline(always)]
    fn has_begun(&self, _: usize) -> bool {
        true
    }
}
