//! Events that are sure to be active at the start, or after a reset.

use std::collections::{BTreeMap, BTreeSet};

use super::instants::{Condition, Trigger};
use super::world::{Moment, World};
use crate::logic::formula::{Formula, Instant};
use crate::logic::linear::Linear;
use crate::logic::number::Rational;
use crate::logic::sample::Sample;
use crate::logic::terms::{Term, UnknownId};
use crate::logic::witness::Witness;
use crate::logic::{Bounded, Budget};
use crate::model::Transition;
use crate::model::index::Index;
use crate::model::symbols::{JUMPS, SymbolId};
use crate::model::tree::Relation;
use crate::parse::Role;

/// Tuned: a reset with more assignments is not followed.
const MAX_EFFECTS: usize = 256;

/// What is known of the variables on the way into a state.
pub(super) struct Entry {
    /// Each formula, with the unknowns that it reads.
    facts: Vec<(Formula, Vec<UnknownId>)>,
    /// The variables that have just been set.
    assigned: BTreeSet<SymbolId>,
    /// Once it has been looked for: values that the entry can leave, or none if it can never happen.
    sample: Option<Option<Sample>>,
}

impl World<'_> {
    /// A run may start at any time and with any inputs, so nothing is known of those.
    pub(super) fn start(&mut self) -> Entry {
        let (model, jumps) = (self.model, Linear::unknown(self.unknown(JUMPS, 0.into(), 0)));
        let (mut facts, mut assigned) = (vec![self.terms.compare(&jumps, Relation::Equal)], BTreeSet::from([JUMPS]));
        for (&symbol, nodes) in &model.start_values {
            if matches!(model.symbols[symbol].role, Role::Continuous | Role::Discrete) {
                assigned.insert(symbol);
                facts.extend(
                    nodes.iter().enumerate().map(|(component, &node)| self.equation(symbol, component.into(), 0, node)),
                );
            }
        }
        self.entry(facts, assigned)
    }

    /// What this member of a line leaves. Of a block that may or may not run, only what it could change is used.
    pub(super) fn after_jump(&mut self, line: &Transition, member: &Index) -> Entry {
        let model = self.model;
        let blocks =
            model.blocks_of(line).into_iter().map(|(node, block)| (block, model.sure_member(line, node, block)));
        let effects: Vec<_> = blocks
            .flat_map(|(block, own)| {
                block.effects.iter().map(move |effect| (effect, own.as_ref().map(|own| own.at(member))))
            })
            .collect();
        if effects.is_empty() || effects.len() > MAX_EFFECTS {
            return self.entry(Vec::new(), BTreeSet::new());
        }
        // All through a jump, `j` and the states have their values from before it.
        let states = model.symbols.with_role(Role::State).map(|(id, _)| id);
        let mut stages: BTreeMap<_, _> = states.chain([JUMPS]).map(|id| (id, 1)).collect();
        for (effect, _) in &effects {
            *stages.entry(effect.variable).or_insert(0) += 1;
        }
        let present = std::mem::replace(&mut self.moment, Moment::new(stages.clone(), 1));
        let [before, after] = [1, 0].map(|stage| Linear::unknown(self.unknown(JUMPS, 0.into(), stage)));
        let count = after.minus(&before).minus(&Linear::constant(Rational::ONE));
        let mut facts =
            vec![self.trigger(&Trigger::of(model, line, member)), self.terms.compare(&count, Relation::Equal)];
        let mut set: BTreeMap<SymbolId, BTreeSet<Index>> = BTreeMap::new();
        for (number, (effect, member)) in effects.iter().enumerate() {
            let (variable, set) = (effect.variable, set.entry(effect.variable).or_default());
            let stage = *stages.entry(variable).and_modify(|stage| *stage -= 1).or_default();
            let entry = effect.index.as_ref().zip(member.as_ref()).map(|(index, member)| index.at(member));
            // An entry that has been set keeps its value if it is surely not this one.
            set.retain(|own| entry.as_ref().is_some_and(|entry| (own - entry).literal().is_some_and(|gap| gap != 0)));
            for own in set.iter() {
                let [before, after] =
                    [stage + 1, stage].map(|stage| Linear::unknown(self.unknown(variable, own.clone(), stage)));
                facts.push(self.terms.compare(&after.minus(&before), Relation::Equal));
            }
            if let Some(member) = member {
                self.moment.turn_to(member);
                for (component, &node) in effect.value.iter().flatten().enumerate() {
                    let component = entry.clone().unwrap_or(component.into());
                    set.insert(component.clone());
                    facts.push(self.equation(variable, component, stage, node));
                }
            }
            self.moment = Moment::new(stages.clone(), number + 2);
        }
        self.moment = present;
        self.entry(facts, effects.iter().map(|(effect, _)| effect.variable).collect())
    }

    /// What holds when an event is taken, whether the flow or a jump has set it off.
    fn trigger(&mut self, trigger: &Trigger) -> Formula {
        let guard =
            if self.model.events[trigger.event].source.is_some() { self.guard_of(trigger) } else { Formula::TRUE };
        self.terms.with_boundaries(&guard.map(&mut |leaf| match leaf {
            Formula::Instant(Instant::Crossing(atom)) => Some(Formula::Atom(atom.clone())),
            Formula::Instant(_) => Some(Formula::TRUE),
            _ => None,
        }))
    }

    fn entry(&self, facts: Vec<Formula>, assigned: BTreeSet<SymbolId>) -> Entry {
        let facts = facts.into_iter().map(|fact| (fact.clone(), self.terms.unknowns_of(&fact))).collect();
        Entry { facts, assigned, sample: None }
    }

    /// Whether the entry has just set a variable that a guard reads.
    pub(super) fn touches(&self, entry: &Entry, guard: &Condition) -> bool {
        guard
            .unknowns
            .iter()
            .any(|&id| matches!(self.terms[id].term, Term::Variable { symbol, .. } if entry.assigned.contains(&symbol)))
    }

    /// The facts that bear on these unknowns, directly or through others.
    fn known_of(entry: &Entry, unknowns: &[UnknownId], budget: &mut Budget) -> Bounded<Formula> {
        let (mut reached, mut found) = (BTreeSet::from_iter(unknowns.iter().copied()), Vec::new());
        let mut rest: Vec<_> = entry.facts.iter().collect();
        loop {
            budget.spend(1 + rest.len() as u64 / 4)?;
            let before = found.len();
            rest.retain(|(fact, reads)| {
                let bears = reads.iter().any(|id| reached.contains(id));
                if bears {
                    reached.extend(reads);
                    found.push(fact.clone());
                }
                !bears
            });
            if found.len() == before {
                return Ok(Formula::all(found));
            }
        }
    }

    /// Whether a guard holds after the entry, wherever the flow goes next.
    pub(super) fn is_sure(&mut self, entry: &mut Entry, guard: &Condition, budget: &mut Budget) -> Bounded<bool> {
        if entry.sample.is_none() {
            let all = Formula::all(entry.facts.iter().map(|(fact, _)| fact.clone()));
            entry.sample = Some(Sample::of(&mut self.terms, budget, &all, &self.facts)?);
        }
        if entry.sample.iter().flatten().all(|sample| sample.breaks(&self.terms, &guard.formula)) {
            return Ok(false);
        }
        let known = Self::known_of(entry, &guard.unknowns, budget)?;
        let holds = guard.formula.map(&mut |leaf| match leaf {
            Formula::Atom(atom) => Some(self.just_after(atom)),
            Formula::Instant(_) => Some(Formula::FALSE),
            _ => None,
        });
        Ok(!self.may_hold(&known.and(&holds.negated()), budget)?)
    }

    /// Values that the entry can leave to two guards. There are none to show where they are opaque or irrational.
    pub(super) fn values_after(&mut self, entry: &Entry, guards: [&Condition; 2], budget: &mut Budget) -> Witness {
        let unknowns = [&guards[0].unknowns[..], &guards[1].unknowns[..]].concat();
        let found = Self::known_of(entry, &unknowns, budget).and_then(|known| self.witness(&known, budget));
        let mut witness = found.ok().flatten().unwrap_or_default();
        witness.values.retain(|id, _| unknowns.contains(id));
        witness
    }
}
