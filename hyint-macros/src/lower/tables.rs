//! What the engine is told of the model's structure: what each mode listens to, and the shape of each event function.

use std::collections::BTreeSet;

use super::corners::Corners;
use super::hazards::{Hazards, OpaqueCall, opaque_calls};
use super::layout::{Count, Layout};
use super::numbering::Numbers;
use super::pieces::Piece;
use super::taylor::{Expansions, Subject};
use crate::model::guard::{EventFn, Guard, Schedule};
use crate::model::index::Index;
use crate::model::slide::SlideSide;
use crate::model::symbols::{Pace, text};
use crate::model::tree::{Node, Shape};
use crate::model::{Model, State};
use crate::parse::Role;

/// Each list has an entry for each entry of its numbering.
///
/// Slides add to the model: a mode for each side, and for all of them together one event, the release, and two event
/// functions, for how hard each side pushes into the surface.
pub(crate) struct Tables {
    pub(crate) event_names: Vec<String>,
    /// The events, sorted by name. A chart has numbered them so already.
    pub(crate) order: Vec<usize>,
    /// The shape of each event function while the inputs are constant.
    pub(crate) shapes: Vec<Shape>,
    /// The same while the inputs vary, and so may step. Empty for a model without inputs.
    pub(crate) driven_shapes: Vec<Shape>,
    /// The event functions that run opaque code which flows or may panic.
    pub(crate) risky: Vec<usize>,
    /// Whether a state listens to the built-in event `zeno`.
    pub(crate) has_zeno: bool,
    /// This and the next are empty for a chart.
    pub(crate) modes: Vec<Mode>,
    /// The corners of each state as a block. Empty if the model has none.
    pub(crate) block_corners: Vec<BTreeSet<usize>>,
    /// Each side of each slide, with the index of the variable that it holds still, if there is one.
    pub(crate) slides: Vec<(SlideSide, Option<Count>)>,
    /// The timers that some state listens to and that read only parameters.
    pub(crate) fixed_clocks: Vec<usize>,
    /// Those of them that are periodic and whose every tick is a jump.
    pub(crate) sure_clocks: Vec<usize>,
    pub(crate) hazards: Hazards,
    pub(crate) opaque_calls: BTreeSet<OpaqueCall>,
}

/// The engine's `Mode`.
pub(crate) struct Mode {
    pub(crate) name: String,
    pub(crate) is_final: bool,
    pub(crate) events: Vec<usize>,
    pub(crate) event_fns: BTreeSet<usize>,
    pub(crate) crossings: Vec<usize>,
    pub(crate) clocks: Vec<usize>,
    pub(crate) corners: Vec<usize>,
    pub(crate) priorities: BTreeSet<(usize, usize)>,
    pub(crate) zeno: Option<usize>,
    pub(crate) release: Option<usize>,
}

impl Tables {
    pub(super) fn new(
        model: &Model,
        (layout, numbers): (&Layout, &Numbers),
        (cases, corners): (&[Vec<Piece>], &Corners),
        expansions: &Expansions,
    ) -> Self {
        let (tree, watched) = (&model.tree, &model.watched);
        let mut event_names: Vec<_> = (0..model.events.len()).map(|event| model.event_label(event)).collect();
        event_names.extend(numbers.holds.iter().map(|&line| model.event_label(model.transitions[line].event)));
        let subjects = expansions.event_fns.iter().map(|series| series.as_ref().map(|&(subject, _)| subject));
        let mut shapes: Vec<_> =
            watched.event_fns.iter().zip(subjects).map(|(event_fn, subject)| shape(model, event_fn, subject)).collect();
        let flat = || model.states.iter().filter(|_| !model.is_chart());
        let mut modes: Vec<_> = flat().map(|state| mode(model, corners, state, Listening::of(model, state))).collect();
        let sides: Vec<_> = model.slides.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
        if !sides.is_empty() {
            event_names.push("slide".to_owned());
            shapes.extend([Shape::Discontinuous; 2]);
        }
        for &sides in sides.iter().filter(|_| !model.is_chart()) {
            modes.push(mode(model, corners, &model.states[sides[0].state], Listening::in_slide(model, sides)));
        }
        let slides = sides.iter().map(|&[side, _]| {
            let member = model.transitions[side.line].index.clone().unwrap_or_default();
            (side, held_variable(model, layout, &watched.event_fns[side.event_fn], &member))
        });
        let mut order: Vec<usize> = (0..event_names.len()).collect();
        if !model.is_chart() {
            sort_by_name(model, &mut order);
        }

        let has_inputs = model.symbols.with_role(Role::Input).next().is_some();
        let reads_input = |event_fn: &EventFn| model.pattern(&event_fn.sides()).reads_role(Role::Input);
        let driven_shapes = shapes.iter().enumerate().filter(|_| has_inputs).map(|(index, &shape)| {
            if watched.event_fns.get(index).is_some_and(reads_input) { Shape::Discontinuous } else { shape }
        });
        let is_risky = |side| tree.traits(side).risky || tree.traits(side).sampled;
        let risky = (0..watched.event_fns.len()).filter(|&k| watched.event_fns[k].sides().into_iter().any(is_risky));

        let listens = |state: &State, event| model.transitions_of(state).any(|transition| transition.event == event);
        let clocks = numbers.timers.iter().map(|timer| &watched.clocks[timer.clock]);
        let fixed_clocks = clocks.enumerate().filter(|(_, clock)| {
            clock.schedule.arguments().into_iter().all(|node| tree.traits(node).pace == Pace::Fixed)
                && model.states.iter().any(|state| listens(state, clock.event))
                && is_all_heard(model, clock.event)
        });
        let sure_clocks = fixed_clocks.clone().filter(|&(index, clock)| {
            matches!(clock.schedule, Schedule::Every { .. })
                && model.events[clock.event].guard == Guard::Clock(numbers.timers[index].clock)
                && model.states.iter().all(|state| listens(state, clock.event))
        });
        Self {
            event_names,
            order,
            driven_shapes: driven_shapes.collect(),
            shapes,
            risky: risky.collect(),
            has_zeno: model.events.iter().any(|event| event.source.is_none()),
            modes,
            block_corners: flat()
                .filter(|_| !corners.nodes.is_empty())
                .map(|state| corners.of_block(model, state))
                .collect(),
            slides: slides.collect(),
            fixed_clocks: fixed_clocks.map(|(index, _)| index).collect(),
            sure_clocks: sure_clocks.map(|(index, _)| index).collect(),
            hazards: Hazards::of_automaton(model, cases),
            opaque_calls: opaque_calls(model, cases),
        }
    }
}

/// `subject` is that of the event function's series, if it has one.
fn shape(model: &Model, event_fn: &EventFn, subject: Option<Subject>) -> Shape {
    let [left, right] = event_fn.sides().map(|side| model.tree.traits(side).shape);
    match subject {
        _ if !model.pattern(&event_fn.sides()).moves() => Shape::Constant,
        Some(Subject::Affine) => Shape::Linear,
        Some(Subject::PolyTrig) => Shape::PolyTrig,
        Some(Subject::StandIn) | None => left.max(right),
    }
}

/// Whether every line of an event listens to all its members, each to its own. Only then are all its clocks in use.
fn is_all_heard(model: &Model, event: usize) -> bool {
    let members = model.members(model.events[event].place.family);
    let mut lines = model.transitions.iter().filter(|line| line.event == event);
    lines.all(|line| {
        let own = model.members(line.family);
        line.index.as_ref().map_or(own.start == 0.into(), |index| *index == Index::MEMBER && own == members)
    })
}

/// The index of the variable, if this member of an event function compares one with a value that does not move.
fn held_variable(model: &Model, layout: &Layout, event_fn: &EventFn, member: &Index) -> Option<Count> {
    let [left, right] = event_fn.sides();
    let (side, _) = [(left, right), (right, left)].into_iter().find(|&(_, other)| !model.pattern(&[other]).moves())?;
    match *model.tree.node(side) {
        Node::Variable(..) => model.pattern(&[side]).columns().pop_first().map(|variable| layout.index(variable)),
        Node::Element(id, ref index) if model.symbols[id].role == Role::Continuous => {
            Some(layout.ranges[&id].start.at(model, id, &index.at(member)))
        }
        _ => None,
    }
}

/// The events of a mode, and their order.
struct Listening {
    events: BTreeSet<usize>,
    priorities: BTreeSet<(usize, usize)>,
    /// In a slide, the event that ends it.
    release: Option<usize>,
}

impl Listening {
    fn of(model: &Model, state: &State) -> Self {
        let events = model.transitions_of(state).map(|transition| transition.event).collect();
        Self { events, priorities: state.outranking(), release: None }
    }

    /// A slide is in both states at once, so it hears the events of both. Its own end comes first.
    fn in_slide(model: &Model, [own, other]: [SlideSide; 2]) -> Self {
        let [mut joint, mut more] = [own, other].map(|side| Self::of(model, &model.states[side.state]));
        more.events.remove(&other.event);
        more.priorities.retain(|(_, low)| !joint.events.contains(low));
        joint.events.extend(more.events);
        joint.priorities.extend(more.priorities);
        joint.priorities.retain(|&(_, low)| low != own.event);
        let release = model.events.len();
        joint.priorities.extend(
            joint.events.iter().flat_map(|&event| [(own.event, event), (release, event)]).filter(|(a, b)| a != b),
        );
        joint.events.insert(release);
        Self { release: Some(release), ..joint }
    }
}

/// So that the order of declaration decides nothing. The end of a slide has no name, and comes first.
fn sort_by_name(model: &Model, events: &mut [usize]) {
    events.sort_by_key(|&event| model.events.get(event).map(|event| text(&event.name)));
}

fn mode(model: &Model, corners: &Corners, state: &State, listening: Listening) -> Mode {
    let (watched, Listening { events, mut priorities, release }) = (&model.watched, listening);
    let is_zeno = |event: &usize| model.events.get(*event).is_some_and(|event| event.source.is_none());
    let (zeno, mut events): (Vec<usize>, Vec<usize>) = events.into_iter().partition(is_zeno);
    sort_by_name(model, &mut events);
    priorities.retain(|(high, low)| events.contains(high) && events.contains(low));
    let guards = events.iter().filter_map(|&event| model.events.get(event)).map(|event| &event.guard);
    let event_fns = guards.chain([&state.invariant]).flat_map(|guard| watched.event_fns_of(guard));
    let pushes = release.into_iter().flat_map(|_| [0, 1].map(|side| watched.event_fns.len() + side));
    Mode {
        name: text(&state.name),
        is_final: state.is_final,
        event_fns: event_fns.chain(pushes).collect(),
        crossings: (0..watched.crossings.len()).filter(|&k| events.contains(&watched.crossings[k].event)).collect(),
        clocks: (0..watched.clocks.len()).filter(|&k| events.contains(&watched.clocks[k].event)).collect(),
        corners: if release.is_some() { Vec::new() } else { corners.of_state(model, state) },
        events,
        priorities,
        zeno: zeno.first().copied(),
        release,
    }
}
