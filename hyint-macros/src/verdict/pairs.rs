//! Finds a verdict for the pairs of each state, within the budget.

use std::collections::{BTreeSet, HashMap};

use super::entry::Entry;
use super::findings::Finding;
use super::world::{Parameters, World};
use super::{Pair, Verdicts};
use crate::logic::formula::Formula;
use crate::logic::sample::Sample;
use crate::logic::witness::Witness;
use crate::logic::{Bounded, Budget, Exhausted};
use crate::model::guard::Guard;
use crate::model::symbols::text;
use crate::model::{Model, State};

/// Tuned: the work that one question may take.
const QUESTION_BUDGET: u64 = 400_000;
/// Tuned: the work that following one assignment of a reset is charged.
const EFFECT_COST: u64 = 100;
/// Tuned: a question that takes no more than this is easy.
const EASY: u64 = 10_000;
/// Tuned: the work that all hard questions together may take. It is apart, so that they cannot starve the easy ones.
const HARD_BUDGET: u64 = 4_000_000;
/// Tuned: the work that all easy questions together may take.
const EASY_BUDGET: u64 = 8_000_000;

/// An ambiguous pair.
pub(super) struct Conflict {
    pub(super) state: usize,
    pub(super) pair: Pair,
    pub(super) finding: Finding,
    pub(super) witness: Witness,
}

/// The work that is left for an automaton.
pub(super) struct Allowance {
    easy: u64,
    hard: u64,
}

impl Allowance {
    pub(super) const fn new() -> Self {
        Self { easy: EASY_BUDGET, hard: HARD_BUDGET }
    }

    const fn is_spent(&self) -> bool {
        self.easy == 0
    }

    pub(super) fn ask<T>(&mut self, question: impl FnOnce(&mut Budget) -> Bounded<T>) -> Bounded<T> {
        if self.is_spent() {
            return Err(Exhausted);
        }
        let granted = (EASY + self.hard).min(QUESTION_BUDGET);
        let mut budget = Budget { left: granted };
        let answer = question(&mut budget);
        let spent = granted - budget.left;
        self.easy = self.easy.saturating_sub(spent.clamp(20, EASY));
        self.hard = self.hard.saturating_sub(spent.saturating_sub(EASY));
        answer
    }
}

pub(super) struct Checker<'m> {
    pub(super) model: &'m Model,
    pub(super) free: World<'m>,
    pub(super) defaults: World<'m>,
    pub(super) allowance: Allowance,
    /// Whether each pair that has been tried is exclusive.
    pub(super) proofs: HashMap<Pair, Bounded<bool>>,
    /// Whether the defaults may meet the `require`s. If not, no run has them, and they show nothing.
    pub(super) has_defaults: bool,
    shadows: HashMap<Pair, Option<(Finding, Witness)>>,
    /// The pairs that have no common onset even with no invariant.
    without_onset: BTreeSet<Pair>,
    /// A point at which each guard without instants holds.
    samples: HashMap<usize, Option<Sample>>,
}

/// A way into a state, and which guards are known to hold or not to hold after it.
struct Way {
    finding: Finding,
    entry: Entry,
    sure: HashMap<usize, bool>,
}

impl<'m> Checker<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        let (mut defaults, mut allowance) = (World::new(model, Parameters::Defaults), Allowance::new());
        let has_defaults = allowance.ask(|budget| defaults.may_hold(&Formula::TRUE, budget)) == Ok(true);
        Self {
            model,
            free: World::new(model, Parameters::Free),
            defaults,
            allowance,
            proofs: HashMap::new(),
            has_defaults,
            shadows: HashMap::new(),
            without_onset: BTreeSet::new(),
            samples: HashMap::new(),
        }
    }

    /// Goes by the names, so that the order of the items does not decide who is left when the budget runs out.
    pub(super) fn judge_all(&mut self) -> (Verdicts, Vec<Conflict>) {
        let model = self.model;
        let mut states: Vec<usize> = (0..model.states.len()).collect();
        states.sort_by_cached_key(|&state| text(&model.states[state].name));
        let mut verdicts = Verdicts { open: vec![Vec::new(); states.len()], ..Verdicts::default() };
        let mut alike: HashMap<_, usize> = HashMap::new();
        for &state in &states {
            // States that have only the lines from the top need not go through the same pairs again.
            let State { transitions, priorities, .. } = &model.states[state];
            let orders: Vec<_> = priorities.iter().map(|&(high, low, _)| (high, low)).collect();
            let first = *alike.entry((transitions, orders)).or_insert(state);
            if first != state {
                verdicts.open[state] = verdicts.open[first].clone();
                continue;
            }
            let outranking = model.states[state].outranking();
            for pair @ (a, b) in self.pairs(&model.states[state]) {
                if self.is_exclusive(pair) {
                    verdicts.exclusive.insert(pair);
                } else if !outranking.contains(&(a, b)) && !outranking.contains(&(b, a)) {
                    verdicts.open[state].push(pair);
                }
            }
        }
        let mut conflicts = Vec::new();
        for state in states.into_iter().filter(|_| self.has_defaults).collect::<Vec<_>>() {
            if self.allowance.is_spent() {
                break;
            }
            let mut ways = if verdicts.open[state].is_empty() { Vec::new() } else { self.ways_into(state) };
            verdicts.open[state].retain(|&pair| {
                if self.allowance.is_spent() {
                    return true;
                }
                let found =
                    self.shadow(pair).or_else(|| self.onset(state, pair)).or_else(|| self.entry(&mut ways, pair));
                let is_open = found.is_none();
                conflicts.extend(found.map(|(finding, witness)| Conflict { state, pair, finding, witness }));
                is_open
            });
        }
        conflicts.sort_by_key(|conflict| (conflict.state, conflict.pair));
        verdicts.open.iter_mut().for_each(|pairs| pairs.sort_unstable());
        (verdicts, conflicts)
    }

    fn pairs(&self, state: &State) -> Vec<Pair> {
        let mut events: Vec<usize> = self.model.transitions_of(state).map(|transition| transition.event).collect();
        events.retain(|&event| self.model.events[event].source.is_some());
        events.sort_by_cached_key(|&event| text(&self.model.events[event].name));
        events.dedup();
        let with_earlier = |(index, &b): (usize, &usize)| events[..index].iter().map(move |&a| (a.min(b), a.max(b)));
        events.iter().enumerate().flat_map(with_earlier).collect()
    }

    fn is_exclusive(&mut self, pair: Pair) -> bool {
        let (world, allowance) = (&mut self.free, &mut self.allowance);
        let prove = |budget: &mut Budget| {
            let (a, b) = (world.condition(pair.0), world.condition(pair.1));
            let together = world.together(&a, &b);
            Ok(!world.may_hold(&together, budget)?)
        };
        *self.proofs.entry(pair).or_insert_with(|| allowance.ask(prove)) == Ok(true)
    }

    fn shadow(&mut self, pair: Pair) -> Option<(Finding, Witness)> {
        if let Some(known) = self.shadows.get(&pair) {
            return known.clone();
        }
        let found = [pair, (pair.1, pair.0)].into_iter().find_map(|(narrow, wide)| {
            let (a, b) = (self.defaults.condition(narrow), self.defaults.condition(wide));
            let (world, allowance) = (&mut self.defaults, &mut self.allowance);
            let sample = self.samples.entry(narrow).or_insert_with(|| {
                let find = |budget: &mut Budget| Sample::of(&mut world.terms, budget, &a.formula, &world.facts);
                if a.has_instants { None } else { allowance.ask(find).ok()? }
            });
            if sample.as_ref().is_some_and(|sample| sample.breaks(&world.terms, &b.formula)) {
                return None;
            }
            let witness = self.allowance.ask(|budget| self.defaults.shadowed(&a, &b, budget)).ok()??;
            Some((Finding::Shadowed { narrow }, witness))
        });
        self.shadows.entry(pair).or_insert(found).clone()
    }

    fn onset(&mut self, state: usize, pair: Pair) -> Option<(Finding, Witness)> {
        if self.without_onset.contains(&pair) {
            return None;
        }
        let (world, invariant) = (&mut self.defaults, &self.model.states[state].invariant);
        let (a, b) = (world.condition(pair.0), world.condition(pair.1));
        let mut within = |invariant: &Guard| {
            let search = |budget: &mut Budget| {
                let invariant = world.guard(invariant);
                world.common_onset([&a, &b], &invariant, budget)
            };
            self.allowance.ask(search).ok()?
        };
        let anywhere = within(&Guard::All(Vec::new()));
        if anywhere.is_none() {
            self.without_onset.insert(pair);
        }
        if anywhere.is_none() || invariant.atoms().is_empty() { anywhere } else { within(invariant) }
    }

    fn ways_into(&mut self, state: usize) -> Vec<Way> {
        let (model, world) = (self.model, &mut self.defaults);
        let way = |finding, entry| Way { finding, entry, sure: HashMap::new() };
        let mut ways = Vec::from_iter((state == model.initial_state()).then(|| way(Finding::Start, world.start())));
        for (index, transition) in model.transitions.iter().enumerate() {
            let stays_here = transition.target.is_none() && model.states[state].transitions.contains(&index);
            if stays_here || transition.target == Some(state) {
                let follow = |budget: &mut Budget| {
                    budget.spend(
                        model.resets_of(transition).map(|reset| EFFECT_COST * reset.effects.len() as u64).sum(),
                    )?;
                    Ok(world.after_jump(transition))
                };
                ways.extend(self.allowance.ask(follow).map(|entry| way(Finding::Entry(index), entry)));
            }
        }
        ways
    }

    fn entry(&mut self, ways: &mut [Way], pair: Pair) -> Option<(Finding, Witness)> {
        let (world, allowance) = (&mut self.defaults, &mut self.allowance);
        let guards = [pair.0, pair.1].map(|event| (event, world.condition(event)));
        ways.iter_mut().find_map(|Way { finding, entry, sure }| {
            let holds_for_both = guards.iter().any(|(_, guard)| world.touches(entry, guard))
                && guards.iter().all(|(event, guard)| {
                    let decide = || allowance.ask(|budget| world.is_sure(entry, guard, budget)) == Ok(true);
                    *sure.entry(*event).or_insert_with(decide)
                });
            holds_for_both.then(|| {
                let values =
                    allowance.ask(|budget| Ok(world.values_after(entry, [&guards[0].1, &guards[1].1], budget)));
                (finding.clone(), values.unwrap_or_default())
            })
        })
    }
}
