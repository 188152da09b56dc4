//! The flattened product of a chart: its configurations, and the flow and the transitions of each.
//!
//! With history a product can have millions of states, so each is written out when a run reaches it.

use std::collections::{BTreeMap, BTreeSet};

use crate::chart::{Block, Chart, Member, Name, TOP};

/// One state of the product.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Configuration {
    /// The top, and the active regions and states.
    pub active: BTreeSet<Member>,
    /// For each state that has been left, what was active when it last was.
    history: BTreeMap<Member, BTreeSet<Member>>,
}

/// One transition of the product.
pub struct Transition<'a> {
    pub target: Configuration,
    /// In the order in which they run, each with the place where it stands.
    pub blocks: Vec<(Member, &'a Block)>,
    pub entered: Vec<Member>,
}

impl Configuration {
    pub fn initial(chart: &Chart) -> Self {
        let mut start = Transition { target: Self::default(), blocks: Vec::new(), entered: Vec::new() };
        start.enter(chart, TOP, &BTreeSet::new());
        start.target
    }

    pub fn is_in(&self, chart: &Chart, state: Name, k: usize) -> bool {
        self.active.contains(&chart.place(state, k))
    }

    /// The slope that the innermost active flow gives a ramp. That of the top is 1.
    pub fn slope(&self, chart: &Chart, (ramp, k): Member) -> f64 {
        let drives = |&&(node, member): &&Member| {
            chart.nodes[node].ramp == ramp && member == k && chart.nodes[node].flow.is_some()
        };
        let innermost = self.active.iter().filter(drives).max_by_key(|&&place| chart.path(place).len());
        innermost.and_then(|&(node, _)| chart.nodes[node].flow.as_ref()).map_or(1.0, |slope| match slope.unless {
            Some((state, other)) if self.is_in(chart, state, k) => other,
            _ => slope.value,
        })
    }

    pub fn lines(&self, chart: &Chart) -> Vec<Member> {
        chart.all_lines().into_iter().filter(|&line| self.active.contains(&chart.holder(line))).collect()
    }

    /// The state that a line leads from, and from whose entry its `after` counts.
    pub fn source(&self, chart: &Chart, line: Member) -> Member {
        let (node, k) = chart.holder(line);
        let Some(region) = chart.source_region(node) else { return (node, k) };
        chart.children((region, k)).into_iter().find(|state| self.active.contains(state)).unwrap()
    }

    /// The pairs of events of which the first outranks the second.
    pub fn ranking(&self, chart: &Chart) -> BTreeSet<(Member, Member)> {
        let members = |event: usize| chart.members(event, chart.events[event].family);
        let mut pairs = BTreeSet::new();
        for line in chart.priorities.iter().filter(|line| self.active.contains(&(line.node, 0))) {
            let all = members(line.high).flat_map(|high| members(line.low).map(move |low| (high, low)));
            pairs.extend(all.filter(|(high, low)| high.0 != low.0 || high.1 < low.1));
        }
        for middle in (0..chart.events.len()).flat_map(members) {
            let above: Vec<Member> = pairs.iter().filter(|pair| pair.1 == middle).map(|pair| pair.0).collect();
            let below: Vec<Member> = pairs.iter().filter(|pair| pair.0 == middle).map(|pair| pair.1).collect();
            pairs.extend(above.iter().flat_map(|&high| below.iter().map(move |&low| (high, low))));
        }
        pairs
    }

    /// The transition that takes these lines in one jump.
    pub fn transition<'a>(&self, chart: &'a Chart, lines: &[Member]) -> Transition<'a> {
        let mut transition = Transition { target: self.clone(), blocks: Vec::new(), entered: Vec::new() };
        for &(id, k) in lines {
            let line = &chart.lines[id];
            let block = line.block.iter().map(|block| ((line.node, k), block));
            let Some(target) = line.target.map(|target| chart.place(target, k)) else {
                transition.blocks.extend(block);
                continue;
            };
            let (from, to) = (chart.path(self.source(chart, (id, k))), chart.path(target));
            let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
            let kept = shared.min(from.len() - 1).min(to.len() - 1);
            transition.leave(chart, from[kept], self);
            transition.blocks.extend(block);

            let mut wanted: BTreeSet<Member> = to.iter().copied().collect();
            let remembered = transition.target.history.get(&target).filter(|_| line.to_history);
            wanted.extend(remembered.into_iter().flatten());
            transition.enter(chart, to[kept], &wanted);
        }
        transition
    }
}

impl<'a> Transition<'a> {
    fn leave(&mut self, chart: &'a Chart, place: Member, before: &Configuration) {
        for child in chart.children(place).into_iter().filter(|child| before.active.contains(child)) {
            self.leave(chart, child, before);
        }
        self.blocks.extend(chart.nodes[place.0].exit.iter().map(|block| (place, block)));
        self.target.active.remove(&place);
        let inside = before.active.iter().copied().filter(|&inner| chart.path(inner).contains(&place));
        self.target.history.insert(place, inside.collect());
    }

    fn enter(&mut self, chart: &'a Chart, place: Member, wanted: &BTreeSet<Member>) {
        self.target.active.insert(place);
        self.entered.push(place);
        self.blocks.extend(chart.nodes[place.0].reset.iter().map(|block| (place, block)));
        let mut children = chart.children(place);
        if children.first().is_some_and(|child| chart.is_state(child.0)) {
            children = vec![children.iter().copied().find(|state| wanted.contains(state)).unwrap_or(children[0])];
        }
        for child in children {
            self.enter(chart, child, wanted);
        }
    }
}
