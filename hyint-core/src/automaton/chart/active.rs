//! The active states of a chart.

use super::agenda::{Agenda, Summary};
use super::route::Walk;
use super::{ACTIVE, Affine, BEGUN, Chart, HOLDING, LAST, LASTING, Listener};
use crate::Automaton;
use crate::automaton::{Action, Configuration, Equations, Scope};
use crate::hybrid::{GuardEvaluator, Mode, Relation, mix};
use crate::math::{Signs, Size, Truth};

/// What the macro implements for a chart.
pub trait Charted<M: Automaton> {
    /// Its tables.
    const CHART: &'static Chart;

    /// The states that are active in a status.
    fn read(status: &[u8]) -> M::State;
    /// Marks them as active.
    fn write(state: M::State, status: &mut [u8]);
}

/// The status of a chart. `LINES` counts the members of all its lines, and `LISTS` is the room for its agenda.
#[derive(Clone, Copy, Debug)]
pub struct Active<const STATUS: usize, const LINES: usize, const LISTS: usize>([u8; STATUS]);

impl<const STATUS: usize, const LINES: usize, const LISTS: usize> Active<STATUS, LINES, LISTS> {
    /// Whether the node with this byte of the status is active.
    #[inline(always)]
    pub fn has(&self, byte: usize) -> bool {
        self.0[byte] & ACTIVE != 0
    }

    /// The same for each of `count` members from that byte on.
    #[inline]
    pub fn members(&self, first: usize, count: usize) -> AreActive<'_> {
        AreActive(&self.0[first..first + count])
    }
}

impl<const STATUS: usize, const LINES: usize, const LISTS: usize> PartialEq for Active<STATUS, LINES, LISTS> {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| (a ^ b) & LASTING == 0)
    }
}

/// The states that an event leads to if all lines that name it take it. None if there is no such line.
pub fn next<M, const STATUS: usize, const LINES: usize, const LISTS: usize>(
    state: M::State,
    event: M::Event,
) -> Option<M::State>
where
    M: Automaton<Equations: Charted<M> + Equations<M, States = Active<STATUS, LINES, LISTS>>>,
{
    let (chart, states) = (M::Equations::CHART, <Active<STATUS, LINES, LISTS> as Configuration<M>>::of(state));
    let (event, mut is_taken) = (M::Equations::EVENTS.iter().position(|&other| other == event)?, [false; LINES]);
    chart.listeners(&states.0, event).for_each(|listener| is_taken[listener.number()] = true);
    let has_ended =
        chart.nodes.iter().any(|node| node.is_final && (0..node.count).any(|own| states.has(node.status.at(own))));
    (is_taken.contains(&true) && !has_ended).then_some(())?;
    Some(
        Configuration::<M>::follow(&states, &Route::Lines(is_taken), |_, _| {})
            .map_or(state, |own| M::Equations::read(&own.0)),
    )
}

/// Whether a state is active, by the member of its family.
pub struct AreActive<'a>(&'a [u8]);

impl core::ops::Index<usize> for AreActive<'_> {
    type Output = bool;

    #[inline]
    fn index(&self, member: usize) -> &bool {
        if self.0[member] & ACTIVE != 0 { &true } else { &false }
    }
}

/// What an event does in a chart.
pub enum Route<const LINES: usize> {
    /// Whether each member of each line is taken.
    Lines([bool; LINES]),
    /// The condition with this byte of the status begins or ceases to hold.
    Toggle(usize),
}

/// Gives a guard the timers of one line. The guard numbers them by their order in its text.
struct Timed<'a, E> {
    evaluator: &'a mut E,
    /// Empty for a guard without a timer, which knows the numbers of its clocks.
    clocks: &'a [Affine],
    member: usize,
}

impl<E: GuardEvaluator> GuardEvaluator for Timed<'_, E> {
    #[inline]
    fn signs(&mut self, event_fn: usize) -> Signs {
        self.evaluator.signs(event_fn)
    }

    #[inline]
    fn crossing(&mut self, crossing: usize) -> Truth {
        self.evaluator.crossing(crossing)
    }

    #[inline]
    fn clock(&mut self, clock: usize) -> Truth {
        self.evaluator.clock(self.clocks.get(clock).map_or(clock, |own| own.at(self.member)))
    }
}

/// The guard of a line, less its duration if it has one.
fn condition<M: Automaton>(scope: &Scope<M>, listener: Listener, evaluator: &mut impl GuardEvaluator) -> Truth {
    let Listener { line, member, .. } = listener;
    M::Equations::guard(scope, line.event.at(member), &mut Timed { evaluator, clocks: line.clocks, member })
}

/// The guard of a line whose event has a timer.
fn holds<M: Automaton>(scope: &Scope<M>, listener: Listener, evaluator: &mut impl GuardEvaluator) -> Truth {
    let has_lasted = listener.line.hold.map(|_| evaluator.clock(listener.line.clocks[0].at(listener.member)));
    has_lasted.unwrap_or(Truth::True).and(|| condition(scope, listener, evaluator))
}

impl<M, const STATUS: usize, const LINES: usize, const LISTS: usize> Configuration<M> for Active<STATUS, LINES, LISTS>
where
    M: Automaton<Equations: Charted<M>>,
{
    type Agenda = Agenda<STATUS, LINES, LISTS>;
    type Route = Route<LINES>;

    const BLANK: Self::Agenda = Agenda {
        status: [0; STATUS],
        lists: [0; LISTS],
        summary: Summary::BLANK,
        taken_at: [f64::NEG_INFINITY; LINES],
        zeno_since: f64::INFINITY,
    };
    const CAN_FINISH: bool = {
        let mut nodes = M::Equations::CHART.nodes;
        while let [super::Node { is_final: false, .. }, rest @ ..] = nodes {
            nodes = rest;
        }
        !nodes.is_empty()
    };
    const HAS_STATES: bool = M::Equations::CHART.nodes.len() > 2;

    fn initial() -> Self {
        let mut status = [0; STATUS];
        Walk { chart: M::Equations::CHART, status: &mut status, run: &mut |_, _| {} }.start();
        Self(status)
    }

    fn of(state: M::State) -> Self {
        let mut status = [0; STATUS];
        M::Equations::write(state, &mut status);
        for node in M::Equations::CHART.nodes.iter().filter(|node| node.is_remembered) {
            let members = status[node.status.base..][..node.count].iter_mut();
            members.filter(|byte| **byte != 0).for_each(|byte| *byte |= LAST);
        }
        Self(status)
    }

    fn typed(&self) -> M::State {
        M::Equations::read(&self.0)
    }

    fn is_in(&self, state: usize) -> bool {
        self.has(state)
    }

    #[inline(always)]
    fn case(&self) -> usize {
        0
    }

    fn fingerprint(&self) -> u64 {
        self.0.iter().fold(0, |hash, byte| mix(hash, (byte & LASTING).into()))
    }

    fn update(&self, slide: Option<(usize, &Self)>, agenda: &mut Self::Agenda) {
        agenda.status = self.0;
        for node in M::Equations::CHART.nodes.iter().filter(|_| slide.is_some()) {
            for byte in node.status.base..node.status.base + node.count {
                agenda.status[byte] |= slide.map_or(0, |(_, other)| other.0[byte] & ACTIVE);
            }
        }
        let sides = slide.map(|(side, _)| [side, side ^ 1].map(|side| M::Equations::SLIDES[side]));
        let tables = (M::Equations::CHART, &M::Equations::CATALOG);
        agenda.summary = Summary::new(tables, [&self.0, &agenda.status], sides, &mut agenda.lists);
    }

    #[inline]
    fn mode<'a>(&self, _: Option<usize>, agenda: &'a Self::Agenda) -> Mode<'a> {
        agenda.summary.mode(&agenda.lists)
    }

    fn block_corners<'a>(&self, agenda: &'a Self::Agenda) -> &'a [usize] {
        agenda.summary.block_corners(&agenda.lists)
    }

    fn listens(&self, event: usize) -> bool {
        event >= M::Equations::EVENTS.len() || M::Equations::CHART.listeners(&self.0, event).next().is_some()
    }

    #[inline]
    fn guard(scope: &Scope<M>, agenda: &Self::Agenda, event: usize, evaluator: &mut impl GuardEvaluator) -> Truth {
        let (chart, status) = (M::Equations::CHART, &agenda.status[..]);
        match chart.is_timed.get(event) {
            Some(false) => M::Equations::guard(scope, event, &mut Timed { evaluator, clocks: &[], member: 0 }),
            // Every line is asked, so that the jump finds all its event functions read.
            Some(true) => (chart.listeners(status, event).filter(|listener| listener.is_armed(status)))
                .fold(Truth::False, |any, listener| any.max(holds(scope, listener, evaluator))),
            None => chart.toggled(status, event).map_or(Truth::False, |(listener, hold)| {
                let truth = condition(scope, listener, evaluator);
                if status[hold.status.at(listener.member)] & HOLDING == 0 { truth } else { !truth }
            }),
        }
    }

    fn relates(&self, side: Option<usize>, agenda: &Self::Agenda, relation: Relation, events: [usize; 2]) -> bool {
        let (chart, status, all) = (M::Equations::CHART, &agenda.status, M::Equations::CATALOG.events.len());
        // A duration is brought up to date before all else, and then a slide may end, or go over to its other side.
        let rank = |event: usize| match side {
            Some(_) if event + 1 == all => 2,
            Some(side) if event == M::Equations::SLIDES[side].event => 1,
            _ if event >= M::Equations::EVENTS.len() => 3,
            _ => 0,
        };
        match (relation, events.map(rank)) {
            _ if events[0] == events[1] => false,
            (Relation::Outranks, [0, 0]) => {
                let mut reached = <M::Equations as Equations<M>>::Events::default().filled(false);
                chart.outranks(status, events, reached.as_mut())
            }
            (Relation::Outranks, [high, low]) => high > low,
            (Relation::Commutes, [0, 0]) => chart.commutes(status, events),
            (Relation::Commutes, ranks) => ranks == [3, 3],
            (Relation::Excludes, _) => chart.excludes(status, events),
        }
    }

    fn takes_zeno(agenda: &mut Self::Agenda, since: f64) -> bool {
        let chart = M::Equations::CHART;
        agenda.zeno_since = since;
        let mut listeners = chart.zeno.into_iter().flat_map(|zeno| chart.listeners(&agenda.status, zeno));
        listeners.any(|listener| chart.is_involved(listener, &agenda.taken_at, since))
    }

    fn route(scope: &Scope<M>, agenda: &Self::Agenda, event: usize, seen: &mut impl GuardEvaluator) -> Route<LINES> {
        let (chart, mut status, mut is_taken) = (M::Equations::CHART, agenda.status, [false; LINES]);
        // In a slide, only the lines of the present side are taken.
        for node in chart.nodes.iter().filter(|_| !M::Equations::SLIDES.is_empty()) {
            let bytes = node.status.base..node.status.base + node.count;
            bytes.filter(|&byte| !scope.states.is_in(byte)).for_each(|byte| status[byte] = 0);
        }
        if let Some((listener, hold)) = chart.toggled(&status, event) {
            return Route::Toggle(hold.status.at(listener.member));
        }
        for listener in chart.listeners(&status, event).filter(|listener| listener.is_armed(&status)) {
            is_taken[listener.number()] = match chart.zeno {
                Some(zeno) if zeno == event => chart.is_involved(listener, &agenda.taken_at, agenda.zeno_since),
                _ => !chart.is_timed[event] || holds(scope, listener, seen) != Truth::False,
            };
        }
        Route::Lines(is_taken)
    }

    fn log(route: &Route<LINES>, t: f64, agenda: &mut Self::Agenda) {
        if let Route::Lines(is_taken) = route {
            agenda.taken_at.iter_mut().zip(is_taken).filter(|(_, is_taken)| **is_taken).for_each(|(at, _)| *at = t);
        }
    }

    fn follow(&self, route: &Route<LINES>, mut run: impl FnMut(Action, usize)) -> Option<Self> {
        let mut status = self.0.map(|byte| byte & LASTING);
        match *route {
            Route::Toggle(byte) => status[byte] = if status[byte] & HOLDING == 0 { HOLDING | BEGUN } else { 0 },
            Route::Lines(ref is_taken) => {
                Walk { chart: M::Equations::CHART, status: &mut status, run: &mut run }.take(&self.0, is_taken);
            }
        }
        status.iter().zip(&self.0).any(|(after, before)| *after != before & LASTING).then_some(Self(status))
    }

    fn has_begun(&self, epoch: usize) -> bool {
        self.0[epoch] & BEGUN != 0
    }
}
