//! Lays a graph out in ranks, after Sugiyama. A position is `[along, across]`; the ranks follow one another along.

use std::prelude::rust_2024::*;
use std::vec;

pub(super) type Position = [f64; 2];

/// Tuned: positions that are fewer pixels apart differ only by rounding.
pub(super) const SAME_POSITION: f64 = 1e-6;

/// Tuned: links meet a frame at least so many pixels from each other and from its corners.
const CLEARANCE: f64 = 16.0;

#[derive(Default)]
pub(super) struct Shape {
    pub(super) size: Position,
    /// The room that it needs beside it, on the far side.
    pub(super) annex: Position,
    /// If it is a frame around others: how far across from its centre links cross its near and its far side.
    pub(super) gates: Option<[Vec<f64>; 2]>,
}

pub(super) struct Link {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) label: Position,
    /// How far across from the centres it is fixed. Such a link always leaves forwards and arrives from behind.
    pub(super) ports: Option<[f64; 2]>,
    /// The same for each end that is at a gate, on whichever side faces the other end.
    pub(super) anchors: [Option<f64>; 2],
}

impl Link {
    pub(super) fn between(from: usize, to: usize) -> Self {
        Self { from, to, label: [0.0; 2], ports: None, anchors: [None; 2] }
    }

    fn offsets(&self) -> [f64; 2] {
        self.ports.unwrap_or(self.anchors.map(Option::unwrap_or_default))
    }
}

pub(super) struct Route {
    /// Two that follow one another at the same position along are a turn.
    pub(super) points: Vec<Position>,
    pub(super) label: Position,
}

pub(super) struct Layout {
    pub(super) centres: Vec<Position>,
    pub(super) routes: Vec<Route>,
    pub(super) size: Position,
}

/// A shape, or a link where it passes a rank.
#[derive(Default)]
struct Slot {
    rank: usize,
    thickness: f64,
    /// The room that it takes to either side.
    sides: [f64; 2],
    across: f64,
    /// The shape in the same rank at which its link turns.
    home: Option<usize>,
    /// In the rank before and in the one after: the slots that it is tied to, and its offset from their centres.
    ties: [Vec<(usize, f64)>; 2],
}

/// The rank of each shape. A link that closes a cycle counts as reversed.
pub(super) fn rank(count: usize, links: &[Link], stride: usize) -> Vec<usize> {
    let (mut next, mut is_source) = (vec![Vec::new(); count], vec![true; count]);
    for link in links.iter().filter(|link| link.from != link.to) {
        next[link.from].push(link.to);
        is_source[link.to] = false;
    }
    let (mut order, mut is_seen) = (Vec::new(), vec![false; count]);
    for root in (0..count).filter(|&shape| is_source[shape]).chain(0..count) {
        let mut path = vec![(root, 0); usize::from(!std::mem::replace(&mut is_seen[root], true))];
        while let Some((shape, done)) = path.pop() {
            let Some(&child) = next[shape].get(done) else {
                order.push(shape);
                continue;
            };
            path.push((shape, done + 1));
            path.extend((!std::mem::replace(&mut is_seen[child], true)).then_some((child, 0)));
        }
    }
    let mut ranks: Vec<Option<usize>> = vec![None; count];
    for &shape in order.iter().rev() {
        let ends = links.iter().flat_map(|link| [(link.from, link.to), (link.to, link.from)]);
        ranks[shape] =
            ends.filter(|ends| ends.0 == shape).filter_map(|(_, other)| Some(ranks[other]? + stride)).max().or(Some(0));
    }
    let mut ranks: Vec<usize> = ranks.into_iter().flatten().collect();
    for source in (0..count).filter(|&shape| is_source[shape]) {
        ranks[source] = next[source].iter().map(|&child| ranks[child].saturating_sub(stride)).min().unwrap_or(0);
    }
    ranks
}

/// `gap` is the room between ranks. Only a link with ports may lead from a shape to itself.
pub(super) fn lay_out(shapes: &[Shape], links: &[Link], gap: f64) -> Layout {
    let has_labels = links.iter().any(|link| link.ports.is_none());
    lay_out_ranks(shapes, links, &rank(shapes.len(), links, if has_labels { 2 } else { 1 }), gap)
}

/// The same with the rank of each shape. A link with a label must pass a rank.
pub(super) fn lay_out_ranks(shapes: &[Shape], links: &[Link], ranks: &[usize], gap: f64) -> Layout {
    let has_labels = links.iter().any(|link| link.ports.is_none());
    let slot = |(shape, &rank): (&Shape, &usize)| {
        let half = 0.5 * shape.size[1] + 10.0;
        Slot {
            rank,
            thickness: shape.size[0].max(shape.annex[0]),
            sides: [half, half + shape.annex[1]],
            ..Slot::default()
        }
    };
    let mut slots: Vec<Slot> = shapes.iter().zip(ranks).map(slot).collect();
    let chains: Vec<Vec<usize>> = links.iter().map(|link| chain(&mut slots, link)).collect();
    let mut rows = vec![Vec::new(); slots.iter().map(|slot| slot.rank + 1).max().unwrap_or(0)];
    slots.iter().enumerate().for_each(|(number, slot)| rows[slot.rank].push(number));
    arrange(&mut slots, &mut rows);

    let low = slots.iter().map(|slot| slot.across - slot.sides[0]).fold(f64::INFINITY, f64::min);
    slots.iter_mut().for_each(|slot| slot.across -= low);
    let (mut bounds, mut along) = (Vec::<[f64; 2]>::new(), 0.6 * gap);
    for row in &rows {
        let thickness = row.iter().map(|&slot| slots[slot].thickness).fold(0.0, f64::max);
        // A link runs straight for a little, so that the tip of its arrow does.
        let lead = if has_labels && bounds.len() % 2 == 1 { 3.0 } else { 8.0 };
        bounds.push([along - lead, along + thickness + lead]);
        along += thickness + gap;
    }
    let centre = |slot: &Slot| [0.5 * (bounds[slot.rank][0] + bounds[slot.rank][1]), slot.across];
    let offsets = spread(shapes, links, &chains, &slots);
    let routes = links.iter().zip(&chains).zip(offsets).map(|((link, chain), offsets)| {
        let is_forward = ranks[link.from] < ranks[link.to];
        let end = |shape: usize, side: usize, offset: f64| {
            let [along, across] = centre(&slots[shape]);
            let edge = along + (side as f64 - 0.5) * shapes[shape].size[0];
            [[edge, across + offset], [bounds[ranks[shape]][side], across + offset]]
        };
        let side = usize::from(is_forward || link.ports.is_some());
        let mut points = end(link.from, side, offsets[0]).to_vec();
        for slot in chain.iter().map(|&slot| &slots[slot]) {
            points.extend([!is_forward, is_forward].map(|side| [bounds[slot.rank][usize::from(side)], slot.across]));
        }
        points.extend(end(link.to, 1 - side, offsets[1]).into_iter().rev());
        points.dedup_by(|a, b| (a[0] - b[0]).abs() + (a[1] - b[1]).abs() < SAME_POSITION);
        Route { points, label: chain.get(chain.len() / 2).map_or([0.0; 2], |&slot| centre(&slots[slot])) }
    });
    Layout {
        routes: routes.collect(),
        centres: slots[..shapes.len()].iter().map(centre).collect(),
        size: [along - 0.4 * gap, slots.iter().map(|slot| slot.across + slot.sides[1]).fold(0.0, f64::max)],
    }
}

/// Adds the slots that a link passes, and gives them in its own order.
fn chain(slots: &mut Vec<Slot>, link: &Link) -> Vec<usize> {
    let (from, to) = (slots[link.from].rank, slots[link.to].rank);
    let turns = link.ports.is_some() && to <= from;
    let (first, passed) = (slots.len(), if turns { to..from + 1 } else { from.min(to) + 1..from.max(to) });
    slots.extend(passed.map(|rank| Slot { rank, sides: [7.0; 2], ..Slot::default() }));
    let mut chain: Vec<usize> = (first..slots.len()).collect();
    if to <= from {
        chain.reverse();
    }
    if let Some(&middle) = chain.get(chain.len() / 2) {
        (slots[middle].thickness, slots[middle].sides) = (link.label[0], [0.5 * link.label[1] + 7.0; 2]);
    }
    let [leaves, arrives] = link.offsets();
    let mut stops: Vec<(usize, f64)> = chain.iter().map(|&slot| (slot, 0.0)).collect();
    if let (true, Some(&first), Some(&last)) = (turns, chain.first(), chain.last()) {
        (slots[first].home, slots[last].home) = (Some(link.from), Some(link.to));
    } else {
        stops.insert(0, (link.from, leaves));
        stops.push((link.to, arrives));
    }
    for pair in stops.windows(2) {
        let [(a, at_a), (b, at_b)] = if to <= from { [pair[1], pair[0]] } else { [pair[0], pair[1]] };
        slots[a].ties[1].push((b, at_b - at_a));
        slots[b].ties[0].push((a, at_a - at_b));
    }
    chain
}

/// Orders each row by where its ties pull, sweeping to and fro, and then only straightens the links.
fn arrange(slots: &mut [Slot], rows: &mut [Vec<usize>]) {
    for row in rows.iter() {
        settle(slots, row, &vec![0.0; row.len()]);
    }
    for round in 0..40 {
        let side = round % 2;
        let sides = if (8..36).contains(&round) { 0..2 } else { side..side + 1 };
        for step in 0..rows.len() {
            let row = &mut rows[if side == 0 { step } else { rows.len() - 1 - step }];
            let wish = |&slot: &usize| {
                let pulls = slots[slot].ties[sides.clone()]
                    .iter()
                    .flatten()
                    .map(|&(other, offset)| slots[other].across + offset);
                let home = slots[slot].home.filter(|_| round < 36).map(|home| slots[home].across + 1.0);
                let (count, sum) = pulls.chain(home).fold((0.0, 0.0), |(count, sum), pull| (count + 1.0, sum + pull));
                (if count > 0.0 { sum / count } else { slots[slot].across }, slot)
            };
            let mut wishes: Vec<(f64, usize)> = row.iter().map(wish).collect();
            if round < 8 {
                wishes.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
            let wished: Vec<f64>;
            (wished, *row) = wishes.into_iter().unzip();
            settle(slots, row, &wished);
        }
    }
}

/// Puts a row as near to its wishes as it can be without overlap, by pooling the neighbours that would collide.
fn settle(slots: &mut [Slot], row: &[usize], wishes: &[f64]) {
    let (mut packed, mut edge, mut pools) = (Vec::new(), 0.0, Vec::<(f64, usize)>::new());
    for (&slot, wish) in row.iter().zip(wishes) {
        let [before, after] = slots[slot].sides;
        packed.push(edge + before);
        let mut pool = (wish - edge - before, 1);
        edge += before + after;
        while let Some((shift, count)) = pools.pop_if(|last| last.0 > pool.0) {
            pool = ((shift * count as f64 + pool.0 * pool.1 as f64) / (count + pool.1) as f64, count + pool.1);
        }
        pools.push(pool);
    }
    let shifts = pools.into_iter().flat_map(|(shift, count)| std::iter::repeat_n(shift, count));
    for ((&slot, packed), shift) in row.iter().zip(packed).zip(shifts) {
        slots[slot].across = packed + shift;
    }
}

/// Where each link meets its shapes. Those without ports share a side evenly, in the order of where they come from.
fn spread(shapes: &[Shape], links: &[Link], chains: &[Vec<usize>], slots: &[Slot]) -> Vec<[f64; 2]> {
    let mut offsets: Vec<[f64; 2]> = links.iter().map(Link::offsets).collect();
    let mut sides = vec![Vec::new(); 2 * shapes.len()];
    for (number, (link, chain)) in links.iter().zip(chains).enumerate().filter(|(_, (link, _))| link.ports.is_none()) {
        let ends =
            [(0, link.from, chain.first().unwrap_or(&link.to)), (1, link.to, chain.last().unwrap_or(&link.from))];
        for (end, shape, &near) in ends.into_iter().filter(|&(end, ..)| link.anchors[end].is_none()) {
            let near = &slots[near];
            sides[2 * shape + usize::from(near.rank > slots[shape].rank)].push((near.across, number, end));
        }
    }
    for (side, ends) in sides.iter_mut().enumerate() {
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        let shape = &shapes[side / 2];
        let mut taken = shape.gates.as_ref().map(|gates| gates[side % 2].clone());
        for (index, &(across, link, end)) in ends.iter().enumerate() {
            offsets[link][end] = match &mut taken {
                Some(taken) => claim(taken, across - slots[side / 2].across, 0.5 * shape.size[1] - CLEARANCE),
                None => ((index as f64 + 0.5) / ends.len() as f64 - 0.5) * 0.75 * shape.size[1],
            };
        }
    }
    offsets
}

/// Takes the free place on the side of a frame that is nearest to a wish, within a reach from its centre.
fn claim(taken: &mut Vec<f64>, wish: f64, reach: f64) -> f64 {
    let wish = wish.min(reach).max(-reach);
    let places = taken.iter().flat_map(|other| [other - CLEARANCE, other + CLEARANCE]).chain([wish]);
    let is_free = |place: &f64| taken.iter().all(|other| (place - other).abs() > CLEARANCE - SAME_POSITION);
    let free = places.filter(|place| place.abs() <= reach).filter(is_free);
    let place = free.min_by(|a, b| (a - wish).abs().total_cmp(&(b - wish).abs())).unwrap_or(wish);
    taken.push(place);
    place
}
