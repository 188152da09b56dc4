//! Two guards, with what is known wherever their lines listen together.

use std::collections::BTreeSet;

use super::instants::{Condition, Trigger};
use super::rivals::Pair;
use super::world::World;
use crate::logic::formula::Formula;
use crate::logic::terms::Term;
use crate::model::Model;
use crate::model::guard::Guard;
use crate::model::index::Index;
use crate::model::members::{Limit, Members};
use crate::model::order::Active;
use crate::model::tree::Relation;
use crate::parse::Role;

/// It leaves out what the guards cannot tell, so that pairs of lines on the same events share their answers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Question {
    pub(super) triggers: [Trigger; 2],
    pub(super) active: Active,
    limits: Vec<Limit>,
}

impl Question {
    pub(super) fn new(model: &Model, pair: &Pair, active: &Active) -> Self {
        let triggers = pair.triggers(model);
        let mut reads = triggers.iter().flat_map(|trigger| &model.events[trigger.event].footprint);
        let tests_states = reads.any(|access| access.things.end > model.symbols.of_state(0));
        let active = if tests_states { active.clone() } else { Vec::new() };
        Self { triggers, active, limits: pair.members.limits.clone() }
    }
}

impl<'m> World<'m> {
    /// Works on the guards of a question, with what it knows among the facts.
    pub(super) fn given<T>(&mut self, question: &Question, work: impl FnOnce(&mut Self, [&Condition; 2]) -> T) -> T {
        let [a, b] = question.triggers.each_ref().map(|trigger| self.condition(trigger));
        let mut facts = Vec::new();
        for (node, member) in &question.active {
            let activity = self.activity(Some(*node), member, 0);
            facts.push(self.terms.compare(&activity, Relation::Greater));
        }
        if a.unknowns.iter().chain(&b.unknowns).any(|&id| matches!(self.terms[id].term, Term::Size(_))) {
            for (gap, relation) in &question.limits {
                let value = self.index_value(gap);
                facts.push(self.terms.compare(&value, *relation));
            }
        }
        let known = self.facts.and(&Formula::all(facts));
        let earlier = std::mem::replace(&mut self.facts, known);
        let result = work(self, [&a, &b]);
        self.facts = earlier;
        result
    }

    /// A guard with all but its tests of states taken to hold.
    pub(super) fn on_states_alone(&self, formula: &Formula) -> Formula {
        let is_state = |id| match self.terms[id].term {
            Term::Variable { symbol, .. } => self.model.symbols[symbol].role == Role::State,
            _ => false,
        };
        formula.map(&mut |leaf| match leaf {
            Formula::Atom(atom) if self.terms.form(atom).sum.unknowns().all(is_state) => None,
            Formula::Constant(_) => None,
            _ => Some(Formula::TRUE),
        })
    }

    /// The invariants that hold where these nodes are active. Those of a family are taken for the members that the
    /// guards read, and for their neighbours.
    pub(super) fn invariants(&mut self, question: &Question, active: &Active) -> Vec<(&'m Guard, Index)> {
        let (model, triggers) = (self.model, &question.triggers);
        let unknowns = triggers.each_ref().map(|trigger| self.condition(trigger).unknowns.clone()).concat();
        let read = self.entries(&unknowns).into_iter().flat_map(|(_, index)| [index.plus(-1), index]);
        let members: BTreeSet<_> = read.chain(active.iter().map(|(_, own)| own.clone())).chain([0.into()]).collect();
        let mut found = Vec::new();
        for (place, guard) in &model.invariants {
            let is_member = |member: &&Index| Members::default().within(model, member, place.family).is_some();
            let own = members.iter().filter(|member| place.family.is_some() || member.literal() == Some(0));
            let own = own.filter(is_member).filter(|member| model.is_active(active, place.home, member));
            found.extend(own.map(|member| (guard, member.clone())));
        }
        found
    }
}
