//! Which states a line may leave and enter, and so which blocks it may run.

use super::index::Index;
use super::outline::Home;
use super::reset::Reset;
use super::{Model, Transition};

impl Model {
    /// The states of which one is the outermost that a line leaves. None for a jump that stays.
    pub(crate) fn sources(&self, line: &Transition) -> Vec<usize> {
        let own = line.home.and_then(|home| self.outline().child_towards(line.domain, home));
        let states = self.outline().states_in(line.domain).filter(|_| line.target.is_some());
        states.filter(|&state| own.is_none_or(|own| own == state)).collect()
    }

    /// The nodes that a line may leave, each after those inside it.
    pub(crate) fn left(&self, line: &Transition) -> Vec<usize> {
        let nodes = self.sources(line).into_iter().flat_map(|state| self.outline().subtree(Some(state)).rev());
        // The other members of the line's own family may be in any state.
        nodes.filter(|&node| self.outline().can_coexist(line.home, Some(node)) || self.moves_all(line, node)).collect()
    }

    /// Whether a node that a line leaves or enters is in a family, all of whose members go with it.
    pub(crate) fn moves_all(&self, line: &Transition, node: usize) -> bool {
        let outline = self.outline();
        outline[node].family.is_some() && line.domain.is_none_or(|domain| outline[domain].family.is_none())
    }

    /// The nodes that it may enter, each before those inside it. Only `history` leaves a doubt.
    pub(crate) fn entered(&self, line: &Transition) -> Vec<usize> {
        self.entered_towards(line, line.by_history)
    }

    /// The same as if the line did or did not lead to a `history`.
    pub(crate) fn entered_towards(&self, line: &Transition, by_history: bool) -> Vec<usize> {
        let outermost = line.target.and_then(|target| self.outline().child_towards(line.domain, target));
        outermost.map_or_else(Vec::new, |state| self.entered_with(Some(state), line.target, by_history))
    }

    /// The nodes that are active at the start.
    pub(crate) fn first_nodes(&self) -> Vec<usize> {
        self.entered_with(None, None, false)
    }

    /// A node, and those inside it that are entered with it on the way to a target.
    fn entered_with(&self, outermost: Home, target: Home, by_history: bool) -> Vec<usize> {
        let outline = self.outline();
        let leads_there = |node: Home| target.is_some() && outline.contains(node, target);
        let is_chosen = |node: usize| {
            let parent = outline[node].parent;
            // The members of a family that the line does not name start as ever.
            let has_others =
                outline[node].family.is_some() && outermost.is_none_or(|own| outline[own].family.is_none());
            let is_passed_over = !has_others && outline.states_in(parent).any(|state| leads_there(Some(state)));
            outline[node].is_region
                || leads_there(Some(node))
                || by_history && outline.contains(target, parent) && !self.states[node].is_final
                || self.states[node].initial.is_some() && !is_passed_over
        };
        let mut nodes = Vec::new();
        for node in outline.subtree(outermost) {
            let is_reached = outline[node].parent.is_none_or(|parent| nodes.binary_search(&parent).is_ok());
            if Some(node) == outermost || is_reached && is_chosen(node) {
                nodes.push(node);
            }
        }
        nodes
    }

    /// The blocks that a line may run, in order, each with its node. The line's own has none.
    pub(crate) fn blocks_of<'a>(&'a self, line: &'a Transition) -> Vec<(Option<usize>, &'a Reset)> {
        let exits = self.left(line).into_iter().map(|node| (Some(node), &self.states[node].exit));
        let entries = self.entered(line).into_iter().map(|node| (Some(node), &self.states[node].reset));
        let all = exits.chain([(None, &line.reset)]).chain(entries);
        all.filter_map(|(node, block)| Some((node, block.as_ref()?))).collect()
    }

    /// For one of those that is sure to run, and only once, the member that it runs for.
    pub(crate) fn sure_member(&self, line: &Transition, node: Option<usize>, block: &Reset) -> Option<Index> {
        let Some(node) = node else { return Some(Index::MEMBER) };
        let is_exit = self.states[node].exit.as_ref().is_some_and(|exit| std::ptr::eq(exit, block));
        let is_sure = match is_exit {
            true => self.outline().contains(Some(node), line.home),
            false => !line.by_history || self.outline().contains(Some(node), line.target),
        };
        (is_sure && !self.moves_all(line, node)).then(|| line.target_member.clone())
    }

    /// Whether two lines of one region plainly name the same event, or the same members of a family of events.
    pub(crate) fn repeats(&self, a: &Transition, b: &Transition) -> bool {
        let [own, other] = [a, b].map(|line| self.outline().region_of(line.home));
        (a.event, &a.index, own) == (b.event, &b.index, other) && (a.index.is_none() || a.family == b.family)
    }

    /// The blocks without their nodes. In a flat automaton all of them do run.
    pub(crate) fn resets_of<'a>(&'a self, line: &'a Transition) -> impl Iterator<Item = &'a Reset> {
        self.blocks_of(line).into_iter().map(|(_, block)| block)
    }
}
