//! Which states a line may leave and enter, and so which blocks it may run.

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
        nodes.filter(|&node| self.outline().can_coexist(line.home, Some(node))).collect()
    }

    /// The nodes that it may enter, each before those inside it. Only `history` leaves a doubt.
    pub(crate) fn entered(&self, line: &Transition) -> Vec<usize> {
        let outermost = line.target.and_then(|target| self.outline().child_towards(line.domain, target));
        outermost.map_or_else(Vec::new, |state| self.entered_with(Some(state), line.target.map(|_| line)))
    }

    /// A node, and those inside it that are entered with it, on the way of a line or else as at the start.
    pub(crate) fn entered_with(&self, outermost: Home, line: Option<&Transition>) -> Vec<usize> {
        let (outline, target) = (self.outline(), line.and_then(|line| line.target));
        let leads_there = |node: Home| target.is_some() && outline.contains(node, target);
        let is_chosen = |node: usize| {
            let parent = outline[node].parent;
            // The members of a family that the line does not name start as ever.
            let has_others =
                outline[node].family.is_some() && outermost.is_none_or(|own| outline[own].family.is_none());
            let is_passed_over = !has_others && outline.states_in(parent).any(|state| leads_there(Some(state)));
            outline[node].is_region
                || leads_there(Some(node))
                || line.is_some_and(|line| line.by_history) && outline.contains(target, parent)
                || self.states[node].initial.is_some() && !is_passed_over
        };
        let mut nodes = Vec::new();
        for node in outline.subtree(outermost) {
            let is_reached = outline[node].parent.is_none_or(|parent| nodes.contains(&parent));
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

    /// The same without the nodes. In a flat automaton all of them do run.
    pub(crate) fn resets_of<'a>(&'a self, line: &'a Transition) -> impl Iterator<Item = &'a Reset> {
        self.blocks_of(line).into_iter().map(|(_, block)| block)
    }
}
