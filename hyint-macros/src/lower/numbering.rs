//! The engine's numbers for events, event functions, crossings, clocks and states. A family takes one for each member.

use crate::model::guard::{Guard, Schedule};
use crate::model::index::Index;
use crate::model::outline::Home;
use crate::model::{Model, Transition};
use crate::parse::FamilyId;

/// Numbers some *entries* in a row. An entry is one thing, or a family of them.
#[derive(Default)]
pub(crate) struct Numbering {
    /// The number of each entry, which follows the member if it is a family.
    pub(crate) numbers: Vec<Index>,
    /// How many members each has, if it is a family.
    pub(crate) counts: Vec<Option<Index>>,
    pub(crate) total: Index,
}

impl Numbering {
    /// Adds an entry, and gives its number.
    pub(super) fn push(&mut self, count: Option<Index>) -> Index {
        let number = Index { follows: count.is_some(), ..self.total.clone() };
        self.total = &self.total + count.as_ref().unwrap_or(&1.into());
        self.numbers.push(number.clone());
        self.counts.push(count);
        number
    }

    pub(crate) fn has_families(&self) -> bool {
        self.counts.iter().any(Option::is_some)
    }
}

impl FromIterator<Option<Index>> for Numbering {
    fn from_iter<I: IntoIterator<Item = Option<Index>>>(counts: I) -> Self {
        let mut numbering = Self::default();
        counts.into_iter().for_each(|count| drop(numbering.push(count)));
        numbering
    }
}

impl std::ops::Index<usize> for Numbering {
    type Output = Index;

    fn index(&self, entry: usize) -> &Index {
        &self.numbers[entry]
    }
}

/// One of the engine's clocks. In a chart each line has its own `after`, since each counts from another entry.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Timer {
    /// Its position among the model's clocks.
    pub(crate) clock: usize,
    pub(crate) line: Option<usize>,
}

pub(crate) struct Numbers {
    /// The model's events, then a silent one for each line with a duration, and last the end of a slide.
    pub(crate) events: Numbering,
    /// The model's, and then the two pushes of a slide.
    pub(crate) event_fns: Numbering,
    pub(crate) crossings: Numbering,
    pub(crate) timers: Vec<Timer>,
    /// One entry for each of the `timers`.
    pub(crate) clocks: Numbering,
    /// The bytes of a chart's status: the top, the nodes, and then the lines with a duration.
    pub(crate) status: Numbering,
    pub(crate) lines: Numbering,
    /// The lines with a duration.
    pub(crate) holds: Vec<usize>,
}

impl Numbers {
    pub(super) fn new(model: &Model) -> Self {
        let (watched, lines) = (&model.watched, &model.transitions);
        let count = |family: Option<FamilyId>| family.map(|family| model.members(Some(family)).end);
        let of_event = |event: usize| count(model.events[event].place.family);
        let holds: Vec<_> =
            (0..lines.len()).filter(|&line| model.events[lines[line].event].duration.is_some()).collect();
        let of_holds = holds.iter().map(|&line| count(lines[line].family));
        let of_slides = |entries: usize| vec![None; if model.slides.is_empty() { 0 } else { entries }];
        let mut timers = Vec::new();
        for (clock, own) in watched.clocks.iter().enumerate() {
            if model.is_chart() && matches!(own.schedule, Schedule::After(_)) {
                let listeners = (0..lines.len()).filter(|&line| lines[line].event == own.event);
                timers.extend(listeners.map(|line| Timer { clock, line: Some(line) }));
            } else {
                timers.push(Timer { clock, line: None });
            }
        }
        let of_timer = |timer: &Timer| {
            timer.line.map_or(of_event(watched.clocks[timer.clock].event), |line| count(lines[line].family))
        };
        let of_nodes = model.outline().0.iter().map(|node| count(node.family));
        Self {
            events: (0..model.events.len()).map(of_event).chain(of_holds.clone()).chain(of_slides(1)).collect(),
            event_fns: watched.members.iter().cloned().chain(of_slides(2)).collect(),
            crossings: watched.crossings.iter().map(|crossing| of_event(crossing.event)).collect(),
            clocks: timers.iter().map(of_timer).collect(),
            timers,
            status: [None].into_iter().chain(of_nodes).chain(of_holds).collect(),
            lines: lines.iter().map(|line| count(line.family)).collect(),
            holds,
        }
    }

    /// What the engine calls a state: its number in a flat automaton, and its byte of the status in a chart.
    pub(crate) fn state(&self, model: &Model, state: usize) -> Index {
        if model.is_chart() { self.byte(Some(state)) } else { state.into() }
    }

    pub(crate) fn byte(&self, home: Home) -> Index {
        self.status[home.map_or(0, |node| node + 1)].clone()
    }

    /// For a line with a duration: its byte of the status, and its silent event.
    pub(crate) fn hold(&self, model: &Model, line: usize) -> Option<[&Index; 2]> {
        let position = self.holds.iter().position(|&own| own == line)?;
        Some([&self.status[1 + model.states.len() + position], &self.events[model.events.len() + position]])
    }

    /// The number of a timer's event, and if it is an `after` its epoch.
    pub(crate) fn event_and_epoch(&self, model: &Model, timer: Timer) -> (Index, Option<Index>) {
        let clock = model.watched.clocks[timer.clock];
        let Some(line) = timer.line else {
            return (self.events[clock.event].clone(), matches!(clock.schedule, Schedule::After(_)).then(|| 0.into()));
        };
        let of_state = || self.byte(model.outline().level_of(model.transitions[line].home));
        let epoch = self.hold(model, line).map_or_else(of_state, |[byte, _]| byte.clone());
        (of_line(&self.events[clock.event], &model.transitions[line]), Some(epoch))
    }
}

/// A number that follows the member of a line's event, in terms of the line's own member.
pub(crate) fn of_line(number: &Index, line: &Transition) -> Index {
    number.at(line.index.as_ref().unwrap_or(&0.into()))
}

/// The clocks of a guard, in the order of its text.
pub(crate) fn clocks_of(guard: &Guard) -> Vec<usize> {
    guard
        .atoms()
        .into_iter()
        .filter_map(|atom| if let &Guard::Clock(clock) = atom { Some(clock) } else { None })
        .collect()
}

/// Whether each line decides for itself when an event is active.
pub(crate) fn is_timed(model: &Model, event: usize) -> bool {
    let is_after = |&clock: &usize| matches!(model.watched.clocks[clock].schedule, Schedule::After(_));
    model.is_chart() && clocks_of(&model.events[event].guard).iter().any(is_after)
}
