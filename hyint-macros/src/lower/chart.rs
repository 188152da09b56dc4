//! The tables of a chart, as the engine's `Chart` has them.

use std::ops::Range;

use super::corners::{Corners, output_sites};
use super::numbering::{Numbers, Timer, clocks_of, of_line};
use super::pieces::{Extent, Piece};
use crate::model::Model;
use crate::model::guard::Guard;
use crate::model::index::Index;
use crate::model::tree::NodeId;

pub(crate) struct Chart {
    /// For each node, whether some `history` may return to it.
    pub(crate) remembered: Vec<bool>,
    pub(crate) lines: Vec<Line>,
    pub(crate) watches: Vec<Watch>,
    /// The room for all lists of an agenda.
    pub(crate) room: Index,
}

/// What the guard of a line is made of, in terms of the line's member.
pub(crate) struct Line {
    pub(crate) event: Index,
    pub(crate) event_fns: Vec<Index>,
    pub(crate) crossings: Vec<Index>,
    pub(crate) clocks: Vec<Index>,
}

#[derive(Default)]
pub(crate) struct Watch {
    pub(crate) extent: Extent,
    pub(crate) event_fns: Vec<Index>,
    pub(crate) corners: Vec<Index>,
    pub(crate) is_output: bool,
}

impl Chart {
    pub(super) fn new(model: &Model, numbers: &Numbers, pieces: &[Piece], corners: &Corners) -> Self {
        let outline = model.outline();
        let histories = model.transitions.iter().filter(|line| line.by_history).filter_map(|line| line.target);
        let is_remembered =
            |node: usize| histories.clone().any(|outer| outer != node && outline.contains(Some(outer), Some(node)));
        let invariants = model.invariants.iter().map(|(place, guard)| Watch {
            extent: Extent { home: place.home, members: Some(model.members(place.family)), ..Extent::default() },
            event_fns: model.watched.event_fns_of(guard).map(|own| numbers.event_fns[own].clone()).collect(),
            ..Watch::default()
        });
        let flows =
            pieces.iter().flat_map(|piece| corner_watches(model, corners, (&piece.roots(), &piece.extent), false));
        let outputs = output_sites(model)
            .into_iter()
            .flat_map(|(roots, extent)| corner_watches(model, corners, (&roots, &extent), true));
        let lists = [
            &numbers.events,
            &numbers.event_fns,
            &numbers.crossings,
            &numbers.clocks,
            &corners.numbers,
            &corners.numbers,
        ];
        Self {
            remembered: outline.subtree(None).map(is_remembered).collect(),
            lines: (0..model.transitions.len()).map(|number| line(model, numbers, number)).collect(),
            watches: invariants.chain(flows).chain(outputs).collect(),
            room: lists.iter().fold(Index::default(), |room, list| &room + &list.total),
        }
    }
}

fn line(model: &Model, numbers: &Numbers, number: usize) -> Line {
    let line = &model.transitions[number];
    let guard = &model.events[line.event].guard;
    let crossings =
        guard.atoms().into_iter().filter_map(|atom| if let &Guard::Crossing(own) = atom { Some(own) } else { None });
    let clocks = clocks_of(guard).into_iter().filter_map(|clock| {
        let position = |line| numbers.timers.iter().position(|&timer| timer == Timer { clock, line });
        let shared = || Some(of_line(&numbers.clocks[position(None)?], line));
        position(Some(number)).map(|own| numbers.clocks[own].clone()).or_else(shared)
    });
    Line {
        event: of_line(&numbers.events[line.event], line),
        event_fns: model.watched.event_fns_of(guard).map(|own| of_line(&numbers.event_fns[own], line)).collect(),
        crossings: crossings.map(|own| of_line(&numbers.crossings[own], line)).collect(),
        clocks: clocks.collect(),
    }
}

fn corner_watches(
    model: &Model,
    corners: &Corners,
    (roots, extent): (&[NodeId], &Extent),
    is_output: bool,
) -> Vec<Watch> {
    let outline = model.outline();
    // The members of a sum are not those of the family that it stands in.
    let outside =
        outline.lineage(extent.home).find(|home| home.is_none_or(|node| outline[node].family.is_none())).flatten();
    let watch = |(position, (nodes, members)): (usize, (Vec<NodeId>, Option<Range<Index>>))| Watch {
        extent: if position == 0 { extent.clone() } else { Extent { home: outside, members, ..Extent::default() } },
        corners: nodes
            .iter()
            .filter_map(|node| corners.by_node.get(node))
            .flat_map(|(numbers, _)| numbers.clone())
            .collect(),
        is_output,
        ..Watch::default()
    };
    let all = super::corners::loops(model, roots, extent.members.clone()).into_iter().enumerate().map(watch);
    all.filter(|watch| !watch.corners.is_empty()).collect()
}
