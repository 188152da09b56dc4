//! `slide A, B;`: finds the two transitions, and the surface that their guards share.

use super::guard::{Guard, Watched};
use super::index::Index;
use super::kind::Kind;
use super::read::Reader;
use super::states::Graph;
use super::tree::{Node, Relation};
use crate::diagnostics::Diagnostics;
use crate::parse::Path;

/// One state of a slide, and its way to the other.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlideSide {
    pub(crate) state: usize,
    /// The transition, and its event.
    pub(crate) line: usize,
    pub(crate) event: usize,
    pub(crate) event_fn: usize,
    /// Whether the event holds where the event function is positive.
    pub(crate) rises: bool,
}

pub(super) fn resolve(
    paths: &[Path; 2],
    states: [usize; 2],
    graph: &Graph,
    Reader { tree, symbols, .. }: &Reader,
    diagnostics: &mut Diagnostics,
) -> Option<[SlideSide; 2]> {
    let (names, outline) = (paths.each_ref().map(|path| &path[path.len() - 1].name), &symbols.outline);
    let [a, b] = names;
    let [first, second] = states.map(|state| &outline[state]);
    if first.parent != second.parent || first.end != states[0] + 1 || second.end != states[1] + 1 {
        let problem =
            format!("`slide` joins two states that stand side by side and hold none, and `{a}` and `{b}` do not");
        diagnostics.error(a, problem, "name the innermost states on the two sides of the surface");
        return None;
    }
    if let Some(own) = paths.iter().flatten().find(|segment| segment.index.is_some()) {
        let help = "move the line into the region, and leave out the index";
        diagnostics.error(&own.tokens, "a `slide` holds for all members of a family alike", help);
        return None;
    }
    if states[0] == states[1] {
        diagnostics.error(b, format!("`slide` names `{a}` twice"), "name the states on the two sides of the surface");
        return None;
    }
    if graph.slides.iter().any(|sides| sides.iter().all(|side| states.contains(&side.state))) {
        diagnostics.error(a, format!("`{a}` and `{b}` have two `slide` lines"), "remove one");
        return None;
    }
    let mut ways = [Vec::new(), Vec::new()];
    for (own, other) in [(0, 1), (1, 0)] {
        // A line further out would leave more than these two states, and one of a family is many lines.
        let leads_over = |&line: &usize| {
            let line = &graph.transitions[line];
            line.target == Some(states[other])
                && line.domain == first.parent
                && line.family == first.family
                && (first.family.is_none() || line.target_member == Index::MEMBER)
        };
        let lines: Vec<_> = graph.states[states[own]].transitions.iter().copied().filter(leads_over).collect();
        if lines.is_empty() {
            let (from, to) = (&names[own], &names[other]);
            let help = format!("a slide needs a transition each way: add `on … => {to};` to `{from}`");
            diagnostics.error(from, format!("no transition leads from `{from}` to `{to}`"), help);
            return None;
        }
        for (line, event) in lines.into_iter().map(|line| (line, graph.transitions[line].event)) {
            let mut note = |event_fn: usize, rises| {
                let sides = graph.watched.event_fns[event_fn];
                // A `bool` input is compared with a half.
                let is_flag =
                    |side| matches!(*tree.node(side), Node::Variable(symbol, _) if symbols[symbol].kind == Kind::Bool);
                if [sides.left, sides.right].into_iter().any(|side| tree.flows(side) && !is_flag(side)) {
                    ways[own].push(SlideSide { state: states[own], line, event, event_fn, rises });
                }
            };
            let guard = &graph.events[event].guard;
            if !guard.has_clock() {
                for_each_edge(guard, true, &graph.watched, &mut note);
            }
        }
    }
    let pairs = || ways[0].iter().flat_map(|&a| ways[1].iter().map(move |&b| [a, b]));
    let mut shared: Vec<_> = pairs().filter(|[a, b]| a.event_fn == b.event_fn && a.rises != b.rises).collect();
    shared.dedup_by_key(|[a, b]| (a.event, b.event, a.event_fn));
    // Guards that are spelt differently may still be on one surface.
    let spelt_apart = pairs().next().filter(|[a, b]| pairs().count() == 1 && a.event_fn != b.event_fn);
    match (&shared[..], spelt_apart) {
        (&[sides], _) | (&[], Some(sides)) => return Some(sides),
        ([], None) => diagnostics.error(
            a,
            format!("the guards between `{a}` and `{b}` have no surface in common"),
            "write them as opposite comparisons of the same two sides, such as `x < y` and `x > y`",
        ),
        _ => diagnostics.error(
            a,
            format!("the guards between `{a}` and `{b}` have several surfaces in common"),
            "a slide follows one: join them into one expression, with `min` or `max`",
        ),
    }
    None
}

/// Tells of each event function in a guard, and whether its rise through zero makes the guard hold.
fn for_each_edge(guard: &Guard, holds: bool, watched: &Watched, note: &mut impl FnMut(usize, bool)) {
    let (event_fn, relation) = match guard {
        &Guard::Level(event_fn, relation) => (event_fn, relation),
        &Guard::Crossing(index) => (watched.crossings[index].event_fn, watched.crossings[index].to),
        Guard::Not(inner) => return for_each_edge(inner, !holds, watched, note),
        Guard::All(parts) | Guard::Any(parts) => {
            return parts.iter().for_each(|part| for_each_edge(part, holds, watched, note));
        }
        _ => return,
    };
    match relation {
        Relation::Greater | Relation::AtLeast => note(event_fn, holds),
        Relation::Less | Relation::AtMost => note(event_fn, !holds),
        Relation::Equal | Relation::Unequal => {}
    }
}
