//! The lists of what the active states of a chart listen to. They are made anew after each jump, with no heap.

use core::ops::Range;

use super::{ACTIVE, Affine, BEGUN, Chart};
use crate::automaton::SlideSide;
use crate::hybrid::{Bits, Catalog, Mode};

/// The lists, by their positions.
const EVENTS: usize = 0;
const EVENT_FNS: usize = 1;
const CROSSINGS: usize = 2;
const CLOCKS: usize = 3;
const CORNERS: usize = 4;
const BLOCK_CORNERS: usize = 5;

/// `LISTS` is the room for all lists together.
#[derive(Clone)]
pub struct Agenda<const STATUS: usize, const LINES: usize, const LISTS: usize> {
    /// The status that the lists are for. In a slide, the states of both sides are active.
    pub(super) status: [u8; STATUS],
    pub(super) lists: [usize; LISTS],
    pub(super) summary: Summary,
    /// When each member of each line was last taken.
    pub(super) taken_at: [f64; LINES],
    /// The time since which jumps belong to the accumulation that `zeno` is about to end.
    pub(super) zeno_since: f64,
}

#[derive(Clone)]
pub(super) struct Summary {
    /// Where each list lies.
    ranges: [Range<usize>; 6],
    /// That of an innermost state: a final one, or else one that has just been entered, or else the first.
    name: &'static str,
    is_final: bool,
    zeno: Option<usize>,
    release: Option<usize>,
    bits: Bits,
}

impl Summary {
    pub(super) const BLANK: Self = Self {
        ranges: [const { 0..0 }; 6],
        name: "",
        is_final: false,
        zeno: None,
        release: None,
        bits: Mode::DEAF.bits,
    };

    /// Writes the lists for the states that are active in `both` sides of a slide, or else in `own`.
    pub(super) fn new(
        (chart, catalog): (&Chart, &Catalog),
        [own, both]: [&[u8]; 2],
        slide: Option<[SlideSide; 2]>,
        lists: &mut [usize],
    ) -> Self {
        let Catalog { events, shapes, crossings, clocks, corners, .. } = catalog;
        let mut end = 0;
        let mut ranges = [events.len(), shapes.len(), crossings.len(), clocks.len(), corners.len(), corners.len()]
            .map(|room| (end += room, end - room..end).1);
        // Each list is first a flag for each number.
        lists.fill(0);
        let mut mark = |list: usize, numbers: &[Affine], member: usize| {
            numbers.iter().for_each(|number| lists[ranges[list].start + number.at(member)] = 1);
        };
        let mut zeno = None;
        for listener in chart.active_lines(both) {
            let (line, member, event) = (listener.line, listener.member, listener.line.event.at(listener.member));
            if Some(event) == chart.zeno {
                zeno = chart.zeno;
            } else if chart.is_active(own, line.home, member)
                || line.hold.is_none() && slide.is_some_and(|[_, other]| other.event != event)
            {
                mark(EVENT_FNS, line.event_fns, member);
                mark(EVENTS, line.hold.map(|hold| hold.toggle).as_slice(), member);
                if listener.is_armed(own) {
                    mark(EVENTS, &[line.event], member);
                    mark(CROSSINGS, line.crossings, member);
                    mark(CLOCKS, line.clocks, member);
                }
            }
        }
        for watch in chart.watches {
            let is_in = |node: usize, member| chart.is_active(own, node, member);
            for member in (watch.members[0]..watch.members[1]).filter(|&member| is_in(watch.home, member)) {
                mark(EVENT_FNS, watch.event_fns, member);
                if slide.is_none() && !watch.unless.iter().any(|&inner| is_in(inner, member)) {
                    mark(BLOCK_CORNERS, watch.corners, member);
                    mark(CORNERS, if watch.is_output { &[] } else { watch.corners }, member);
                }
            }
        }
        if slide.is_some() {
            let each = [Affine { base: 0, follows: true }];
            mark(EVENTS, &each, events.len() - 1);
            (shapes.len() - 2..shapes.len()).for_each(|push| mark(EVENT_FNS, &each, push));
        }
        for range in &mut ranges {
            range.end = range.start + compact(&mut lists[range.clone()]);
        }

        let members = |node: usize| &own[chart.nodes[node].status.base..][..chart.nodes[node].count];
        let has = |node: usize, bits: u8| members(node).iter().any(|byte| byte & bits == bits);
        let ending = (0..chart.nodes.len()).find(|&node| chart.nodes[node].is_final && has(node, ACTIVE));
        let leaf = |bits: u8| (0..chart.nodes.len()).find(|&node| has(node, bits) && chart.is_leaf(node));
        let name = ending.or_else(|| leaf(ACTIVE | BEGUN)).or_else(|| leaf(ACTIVE));
        let (name, release) = (chart.nodes[name.unwrap_or(0)].name, slide.map(|_| events.len() - 1));
        let summary = Self { ranges, name, is_final: ending.is_some(), zeno, release, ..Self::BLANK };
        Self { bits: summary.mode(lists).with_bits().bits, ..summary }
    }

    #[inline]
    pub(super) fn mode<'a>(&self, lists: &'a [usize]) -> Mode<'a> {
        let (list, &Self { name, is_final, zeno, release, .. }) =
            (|list: usize| &lists[self.ranges[list].clone()], self);
        let [events, event_fns, crossings, clocks, corners] = [EVENTS, EVENT_FNS, CROSSINGS, CLOCKS, CORNERS].map(list);
        Mode {
            name,
            is_final,
            events,
            event_fns,
            crossings,
            clocks,
            corners,
            zeno,
            release,
            bits: self.bits,
            ..Mode::DEAF
        }
    }

    pub(super) fn block_corners<'a>(&self, lists: &'a [usize]) -> &'a [usize] {
        &lists[self.ranges[BLOCK_CORNERS].clone()]
    }
}

/// Turns flags into the list of the numbers that have theirs set, and gives its length.
fn compact(flags: &mut [usize]) -> usize {
    let mut length = 0;
    for number in 0..flags.len() {
        if flags[number] != 0 {
            (flags[length], length) = (number, length + 1);
        }
    }
    length
}
