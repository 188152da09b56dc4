//! The ways into a state: the start, and the lines after which it is active.

use std::collections::{BTreeMap, HashMap};

use super::entry::Entry;
use super::findings::Finding;
use super::instants::Trigger;
use super::pairs::Allowance;
use super::question::Question;
use super::rivals::coexisting;
use super::world::World;
use crate::logic::Budget;
use crate::logic::witness::Witness;
use crate::model::index::Index;
use crate::model::order::Active;
use crate::model::outline::Home;
use crate::model::tree::Relation;
use crate::model::{Model, Transition};

/// Tuned: the work that following one assignment of a reset is charged.
const EFFECT_COST: u64 = 100;

/// A line by its number, or none for the start. Of a family of lines, only the first member is followed.
type Way = Option<usize>;
/// What a way leaves, and which guards are known to hold or not to hold after it.
type Followed = (Entry, HashMap<Trigger, bool>);

pub(super) struct Ways<'m> {
    model: &'m Model,
    /// The nodes that each way is sure to enter. A line that may share its jump with another is left out.
    entered: BTreeMap<Way, Vec<usize>>,
    followed: HashMap<Way, Option<Followed>>,
    /// Those into the present state.
    present: Vec<Way>,
}

impl<'m> Ways<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        let lines = (0..model.transitions.len()).filter(|&line| !model.is_chart() || !may_share_its_jump(model, line));
        let entered = lines.map(|line| (Some(line), surely_entered(model, &model.transitions[line])));
        let entered = entered.chain([(None, model.first_nodes())]).collect();
        Self { model, entered, followed: HashMap::new(), present: Vec::new() }
    }

    pub(super) fn lead_into(&mut self, state: Home, world: &mut World, allowance: &mut Allowance) {
        let model = self.model;
        let may_lead = |&way: &Way| {
            state.is_none_or(|node| model.outline()[node].family.is_some() || self.leaves_active(way, node, &0.into()))
        };
        self.present = self.entered.keys().copied().filter(may_lead).collect();
        for &way in &self.present {
            self.followed.entry(way).or_insert_with(|| {
                let Some(line) = way.map(|line| &model.transitions[line]) else {
                    return Some((world.start(), HashMap::new()));
                };
                let follow = |budget: &mut Budget| {
                    budget.spend(model.resets_of(line).map(|reset| EFFECT_COST * reset.effects.len() as u64).sum())?;
                    Ok((world.after_jump(line, &model.members(line.family).start), HashMap::new()))
                };
                allowance.ask(follow).ok()
            });
        }
    }

    /// Whether a way enters a node, or can be taken while that is active and does not touch it.
    fn leaves_active(&self, way: Way, node: usize, member: &Index) -> bool {
        let (model, outline) = (self.model, self.model.outline());
        let is_entered = self.entered[&way].contains(&node);
        let Some(line) = way.map(|line| &model.transitions[line]) else { return is_entered };
        let is_inside = outline.child_towards(line.domain, node).is_some_and(|child| !outline[child].is_region);
        let is_moved = line.target.is_some() && is_inside;
        if outline[node].family.is_none() {
            return if is_moved { is_entered } else { outline.can_coexist(line.home, Some(node)) };
        }
        let (own, family) = (model.members(line.family).start, outline[node].family);
        // How far the node's member is from this one of a node of the same family.
        let distance = |home: Home, own: &Index| {
            if home.is_some_and(|home| outline[home].family == family) { (member - own).literal() } else { Some(0) }
        };
        match distance(line.domain, &line.target_member.at(&own)) {
            Some(0) if is_moved => is_entered,
            None => false,
            _ => outline.can_coexist(line.home, Some(node)) || distance(line.home, &own).is_some_and(|gap| gap != 0),
        }
    }

    /// A way into the present state that leaves these nodes and both guards active.
    pub(super) fn finding(
        &mut self,
        question: &Question,
        active: &Active,
        world: &mut World,
        allowance: &mut Allowance,
    ) -> Option<(Finding, Witness)> {
        let guards = question.triggers.each_ref().map(|trigger| (trigger, world.condition(trigger)));
        (0..self.present.len()).find_map(|position| {
            let way = self.present[position];
            let (entry, _) = self.followed.get(&way)?.as_ref()?;
            if !guards.iter().any(|(_, guard)| world.touches(entry, guard))
                || !active.iter().all(|(node, member)| self.leaves_active(way, *node, member))
            {
                return None;
            }
            let (entry, sure) = self.followed.get_mut(&way)?.as_mut()?;
            let holds_for_both = guards.iter().all(|(trigger, guard)| {
                let decide = || allowance.ask(|budget| world.is_sure(entry, guard, budget)) == Ok(true);
                *sure.entry(Trigger::clone(trigger)).or_insert_with(decide)
            });
            holds_for_both.then(|| {
                let values =
                    allowance.ask(|budget| Ok(world.values_after(entry, [&guards[0].1, &guards[1].1], budget)));
                (way.map_or(Finding::Start, Finding::Entry), values.unwrap_or_default())
            })
        })
    }
}

fn surely_entered(model: &Model, line: &Transition) -> Vec<usize> {
    let outline = model.outline();
    let singles_out =
        |node: usize| model.moves_all(line, node) && line.target.is_some_and(|own| outline[own].family.is_some());
    let is_sure = |&node: &usize| !singles_out(node) && (!line.by_history || outline.contains(Some(node), line.target));
    model.entered(line).into_iter().filter(is_sure).collect()
}

/// Whether another line, or another member of this one, may be taken on the same event.
fn may_share_its_jump(model: &Model, number: usize) -> bool {
    let (line, mut all) = (&model.transitions[number], model.transitions.iter().enumerate());
    let shares = |position: usize, other: &Transition| {
        let mut members = coexisting(model, [line.home, other.home], [line.family, other.family])?;
        if position == number {
            members = members.relating([&Index::MEMBER; 2], Relation::Unequal)?;
        }
        line.index
            .as_ref()
            .zip(other.index.as_ref())
            .map_or(Some(members.clone()), |(a, b)| members.relating([a, b], Relation::Equal))
    };
    all.any(|(position, other)| other.event == line.event && shares(position, other).is_some())
}
