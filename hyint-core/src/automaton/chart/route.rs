//! Leaving and entering states: `exit` blocks from the inside out, then the line's own, then resets from the outside in.

use super::{ACTIVE, BEGUN, Chart, LAST, LEFT, TAKEN, Target};
use crate::automaton::Action;

/// A jump in progress.
pub(super) struct Walk<'a> {
    pub(super) chart: &'a Chart,
    pub(super) status: &'a mut [u8],
    pub(super) run: &'a mut dyn FnMut(Action, usize),
}

/// Which state is entered where there is a choice.
#[derive(Clone, Copy)]
enum Way {
    Initial,
    History,
    /// The one on the way to this member of a target.
    Towards(Target, usize),
}

impl Walk<'_> {
    pub(super) fn start(&mut self) {
        self.enter(0, 0, Way::Initial);
    }

    /// Takes the members of the lines that `is_taken`, by their numbers. The macro has proven that they commute.
    pub(super) fn take(&mut self, before: &[u8], is_taken: &[bool]) {
        let chart = self.chart;
        for listener in chart.active_lines(before).filter(|listener| is_taken[listener.number()]) {
            let (line, member) = (listener.line, listener.member);
            if let Some(hold) = line.hold {
                self.status[hold.status.at(member)] |= TAKEN;
            }
            let goal = line.target.map(|target| (target, target.member.at(member)));
            if let Some((target, member)) = goal {
                self.leave_state(target.domain, member);
            }
            (self.run)(Action::Line(listener.row), member);
            if let Some((target, member)) = goal {
                self.enter_state(target.domain, member, Way::Towards(target, member));
            }
        }
        // A stretch ends with the state that listens to it.
        for (line, hold) in chart.lines.iter().filter_map(|line| Some((line, line.hold?))) {
            for member in line.members[0]..line.members[1] {
                if self.status[chart.nodes[line.home].status.at(member)] & LEFT != 0 {
                    self.status[hold.status.at(member)] = 0;
                }
            }
        }
    }

    fn byte(&mut self, node: usize, member: usize) -> &mut u8 {
        &mut self.status[self.chart.nodes[node].status.at(member)]
    }

    fn states(&self, node: usize) -> impl Iterator<Item = usize> + use<> {
        let nodes = self.chart.nodes;
        self.chart.children(node).filter(|&child| !nodes[child].is_region)
    }

    fn regions(&self, node: usize, member: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let chart = *self.chart;
        let regions = chart.children(node).filter(move |&child| chart.nodes[child].is_region);
        regions.flat_map(move |region| chart.members_in(region, member).map(move |member| (region, member)))
    }

    /// Leaves the active one of a node's own states.
    fn leave_state(&mut self, node: usize, member: usize) {
        if let Some(state) = self.states(node).find(|&state| self.chart.is_active(self.status, state, member)) {
            self.leave(state, member);
        }
    }

    fn leave(&mut self, node: usize, member: usize) {
        self.leave_state(node, member);
        for (region, member) in self.regions(node, member) {
            self.leave(region, member);
        }
        (self.run)(Action::Exit(node - 1), member);
        let byte = self.byte(node, member);
        *byte = *byte & !ACTIVE | LEFT;
    }

    /// Enters one of a node's own states, if it has any.
    fn enter_state(&mut self, node: usize, member: usize, way: Way) {
        let chart = self.chart;
        let wanted = self.states(node).find(|&state| match way {
            Way::Initial => false,
            Way::History => self.status[chart.nodes[state].status.at(member)] & LAST != 0,
            Way::Towards(target, _) => chart.contains(state, target.node),
        });
        let Some(state) = wanted.or_else(|| self.states(node).find(|&state| chart.nodes[state].is_initial)) else {
            return;
        };
        for sibling in self.states(node) {
            *self.byte(sibling, member) &= !LAST;
        }
        *self.byte(node, member) |= BEGUN;
        self.enter(state, member, way);
    }

    fn enter(&mut self, node: usize, member: usize, way: Way) {
        let own = self.chart.nodes[node];
        *self.byte(node, member) |= ACTIVE | BEGUN | if own.is_remembered { LAST } else { 0 };
        if let Some(state) = node.checked_sub(1) {
            (self.run)(Action::Entry(state), member);
        }
        let way = match way {
            Way::Towards(_, goal) if own.status.follows && member != goal => Way::Initial,
            Way::Towards(target, _) if target.node == node && target.by_history => Way::History,
            way => way,
        };
        self.enter_state(node, member, way);
        for (region, member) in self.regions(node, member) {
            self.enter(region, member, way);
        }
    }
}
