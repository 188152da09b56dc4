//! The order in which the blocks of a diagram jump at one instant.

use alloc::collections::BTreeSet;
use alloc::vec;
use alloc::vec::Vec;

use super::graph::components;
use super::member::Task;
use super::plan::{Plan, Turn};

impl Plan {
    /// Sorts the blocks along the paths of a jump: into an output, through others, and into a guard or a reset.
    pub(super) fn order_jumps(&mut self, mut reads: Vec<Vec<usize>>) {
        let outputs = self.outputs.len();
        for (block, plan) in self.blocks.iter().enumerate() {
            let can_jump = !self.members[block].catalog().events.is_empty();
            for (port, output) in plan.outputs.clone().enumerate() {
                let is_changed = can_jump && self.members[block].dependence(Task::Output(port, false)).jumps;
                reads[output].extend(is_changed.then_some(outputs + block));
            }
            reads.push(self.sources(plan.layout.read_by_jumps.iter().map(|port| plan.inputs.start + port)).collect());
        }
        let mut parts = vec![0; self.blocks.len()];
        for group in components(&self.without_feedback_to_plants(&reads)) {
            let blocks: BTreeSet<usize> = group.iter().filter_map(|node| node.checked_sub(outputs)).collect();
            let peers = self.turns.len()..self.turns.len() + blocks.len();
            for block in blocks {
                parts[block] = self.turns.len();
                self.turns.push(Turn { block, peers: peers.clone(), affected: Vec::new() });
            }
        }
        let mut readers = vec![Vec::new(); reads.len()];
        for (node, sources) in reads.iter().enumerate() {
            sources.iter().for_each(|&source| readers[source].push(node));
        }
        let mut seen = vec![usize::MAX; reads.len()];
        for (part, turn) in self.turns.iter_mut().enumerate() {
            let mut pending = readers[outputs + turn.block].clone();
            turn.affected.push(part);
            while let Some(node) = pending.pop() {
                match node.checked_sub(outputs) {
                    _ if core::mem::replace(&mut seen[node], part) == part => {}
                    Some(block) => turn.affected.push(parts[block]),
                    None => pending.extend(&readers[node]),
                }
            }
        }
    }

    /// A block with continuous variables breaks a loop of sampled ones, though its own events read what they put out.
    /// It goes first, and is tested again after them.
    fn without_feedback_to_plants(&self, reads: &[Vec<usize>]) -> Vec<Vec<usize>> {
        let (outputs, groups, mut kept) = (self.outputs.len(), components(reads), reads.to_vec());
        let mut group_of = vec![0; reads.len()];
        let mut readers = vec![Vec::new(); reads.len()];
        for (number, group) in groups.iter().enumerate() {
            group.iter().for_each(|&node| group_of[node] = number);
        }
        for (output, sources) in reads[..outputs].iter().enumerate() {
            sources.iter().for_each(|&source| readers[source].push(output));
        }
        let is_controller = |&block: &usize| {
            self.blocks[block].variables.is_empty() || !self.members[block].catalog().clocks.is_empty()
        };
        let mut pending: Vec<usize> =
            (0..self.blocks.len()).filter(is_controller).map(|block| outputs + block).collect();
        let mut is_command = vec![false; reads.len()];
        while let Some(node) = pending.pop() {
            pending.extend(readers[node].iter().filter(|&&reader| !core::mem::replace(&mut is_command[reader], true)));
        }
        for (block, plan) in self.blocks.iter().enumerate().filter(|(_, plan)| !plan.variables.is_empty()) {
            let sampled: Vec<_> =
                self.sources(plan.layout.read_by_ticks.iter().map(|port| plan.inputs.start + port)).collect();
            let node = outputs + block;
            kept[node].retain(|&source| {
                !is_command[source] || group_of[source] != group_of[node] || sampled.contains(&source)
            });
        }
        kept
    }
}
