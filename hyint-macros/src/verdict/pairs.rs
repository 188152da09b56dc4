//! Finds a verdict for the pairs of each state, within the budget.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use super::Verdicts;
use super::findings::Finding;
use super::instants::Trigger;
use super::question::Question;
use super::rivals::{Pair, Rivals};
use super::ways::Ways;
use super::world::{Parameters, World};
use crate::logic::formula::Formula;
use crate::logic::sample::Sample;
use crate::logic::witness::Witness;
use crate::logic::{Bounded, Budget, Exhausted};
use crate::model::guard::Guard;
use crate::model::index::Index;
use crate::model::members::Limit;
use crate::model::order::{Active, Order, Search};
use crate::model::outline::Home;
use crate::model::symbols::text;
use crate::model::tree::Relation;
use crate::model::{Model, State};

/// Tuned: the work that one question may take.
const QUESTION_BUDGET: u64 = 400_000;
/// Tuned: a conflict is looked for among so many of the lowest members of a pair.
const MEMBERS_TRIED: usize = 2;
/// Tuned: a question that takes no more than this is easy.
const EASY: u64 = 10_000;
/// Tuned: the work that all hard questions together may take. It is apart, so that they cannot starve the easy ones.
const HARD_BUDGET: u64 = 4_000_000;
/// Tuned: the work that all easy questions together may take.
const EASY_BUDGET: u64 = 8_000_000;

/// An ambiguous pair.
pub(super) struct Conflict {
    pub(super) state: Home,
    /// With the members of the witness.
    pub(super) pair: Pair,
    /// Where nothing orders it.
    pub(super) active: Active,
    /// How large the families must be to have those members.
    pub(super) needs: Vec<Limit>,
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
    pub(super) proofs: HashMap<Question, Bounded<bool>>,
    /// Whether the defaults may meet the `require`s. If not, no run has them, and they show nothing.
    pub(super) has_defaults: bool,
    order: Order<'m>,
    shadows: HashMap<Question, Option<(Finding, Witness)>>,
    /// The pairs that have no common onset even with no invariant.
    without_onset: HashSet<Question>,
    /// A point at which each guard without instants holds.
    samples: HashMap<(Trigger, Active), Option<Sample>>,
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
            order: Order::new(model),
            shadows: HashMap::new(),
            without_onset: HashSet::new(),
            samples: HashMap::new(),
        }
    }

    /// Goes by the names, so that the order of the items does not decide who is left when the budget runs out.
    pub(super) fn judge_all(&mut self) -> (Verdicts, Vec<Conflict>) {
        let (model, rivals) = (self.model, Rivals::new(self.model));
        let mut states: Vec<Home> = [None].into_iter().chain((0..model.states.len()).map(Some)).collect();
        states.sort_by_cached_key(|state| state.map(|state| text(&model.states[state].name)));
        let (mut verdicts, mut alike, mut unproven) = (Verdicts::default(), HashMap::new(), BTreeMap::new());
        for &state in &states {
            // Flat states that have only the lines from the top need not go through the same pairs again.
            let first = state.filter(|_| !model.is_chart()).map(|own| {
                let State { transitions, priorities, .. } = &model.states[own];
                let orders: Vec<_> = priorities.iter().map(|&(high, low, _)| (high, low)).collect();
                *alike.entry((transitions, orders)).or_insert(state)
            });
            let mut open = first.and_then(|first| verdicts.open.get(&first)).cloned().unwrap_or_default();
            for lines in if first.is_none_or(|first| first == state) { rivals.lines_in(state) } else { Vec::new() } {
                let pairs = unproven.entry(lines).or_insert_with(|| self.unproven(rivals.pairs(lines), &mut verdicts));
                open.extend(pairs.iter().filter(|pair| self.is_open(state, pair)).cloned());
            }
            verdicts.open.insert(state, open);
        }
        verdicts.open.retain(|_, pairs| !pairs.is_empty());
        let (mut conflicts, mut ways) = (Vec::new(), Ways::new(model));
        for state in states.into_iter().filter(|_| self.has_defaults).collect::<Vec<_>>() {
            let Some(open) = verdicts.open.get_mut(&state).filter(|_| !self.allowance.is_spent()) else { continue };
            ways.lead_into(state, &mut self.defaults, &mut self.allowance);
            open.retain(|pair| {
                let found = self.conflict(state, pair, &mut ways);
                let is_open = found.as_ref().is_none_or(|conflict| !conflict.needs.is_empty());
                conflicts.extend(found);
                is_open
            });
        }
        let events = |pair: &Pair| pair.lines.map(|line| model.transitions[line].event);
        conflicts.sort_by_key(|conflict| (conflict.state, events(&conflict.pair), conflict.needs.len()));
        verdicts.open.retain(|_, pairs| !pairs.is_empty());
        verdicts.open.values_mut().for_each(|pairs| pairs.sort_by_key(|pair| events(pair)));
        (verdicts, conflicts)
    }

    /// Notes which pairs of two lines are exclusive, and gives the others. A proof counts only if a run can be
    /// told of it.
    fn unproven(&mut self, pairs: Vec<Rc<Pair>>, verdicts: &mut Verdicts) -> Vec<Rc<Pair>> {
        let (model, Some(lines)) = (self.model, pairs.first().map(|pair| pair.lines)) else { return pairs };
        let (proven, mut rest): (Vec<_>, Vec<_>) = pairs.into_iter().partition(|pair| self.is_exclusive(pair));
        let event = |line: usize| model.transitions[line].event;
        match (rest.is_empty(), model.is_chart()) {
            (true, true) => verdicts.exclusive_lines.extend([(lines, None)]),
            (true, false) => verdicts.exclusive.extend([(event(lines[0]), event(lines[1]))]),
            (false, _) => proven.into_iter().for_each(|pair| match pair.members.distance() {
                None => rest.push(pair),
                distance => verdicts.exclusive_lines.extend([(lines, distance)]),
            }),
        }
        rest
    }

    fn is_exclusive(&mut self, pair: &Pair) -> bool {
        let question = Question::new(self.model, pair, &pair.active(self.model, None));
        let (world, allowance) = (&mut self.free, &mut self.allowance);
        let prove = |budget: &mut Budget| {
            world.given(&question, |world, [a, b]| {
                let together = world.together(a, b);
                Ok(!world.may_hold(&together, budget)?)
            })
        };
        *self.proofs.entry(question.clone()).or_insert_with(|| allowance.ask(prove)) == Ok(true)
    }

    /// Whether a pair may be unordered in a state, and no `in(…)` keeps one of its guards from holding there.
    fn is_open(&mut self, state: Home, pair: &Pair) -> bool {
        let (model, active) = (self.model, pair.active(self.model, state));
        let question = Question::new(model, pair, &active);
        if matches!(self.order.unordered(active, &pair.members, pair.events(model)), Search::Nowhere) {
            return false;
        }
        let (world, allowance) = (&mut self.free, &mut self.allowance);
        question.active.is_empty()
            || world.given(&question, |world, guards| {
                guards.iter().all(|guard| {
                    let states = world.on_states_alone(&guard.formula);
                    allowance.ask(|budget| world.may_hold(&states, budget)) != Ok(false)
                })
            })
    }

    /// A conflict may need its families to be large enough, but nothing else of the constants.
    fn conflict(&mut self, state: Home, pair: &Pair, ways: &mut Ways) -> Option<Conflict> {
        let model = self.model;
        let asks_for_more =
            |(gap, relation): &Limit| *relation == Relation::AtLeast && gap.constants.values().all(|&own| own > 0);
        let lowest = pair.lowest().map(|own| (own.members.needs(model, own.families(model)), own));
        lowest.filter(|(needs, _)| needs.iter().all(asks_for_more)).take(MEMBERS_TRIED).find_map(|(needs, pair)| {
            if self.allowance.is_spent() {
                return None;
            }
            let Search::Found(active) =
                self.order.unordered(pair.active(model, state), &pair.members, pair.events(model))
            else {
                return None;
            };
            let question = Question::new(model, &pair, &active);
            let (finding, witness) = (self.shadow(&question).or_else(|| self.onset(&question, &active)))
                .or_else(|| ways.finding(&question, &active, &mut self.defaults, &mut self.allowance))?;
            Some(Conflict { state, pair, active, needs, finding, witness })
        })
    }

    fn shadow(&mut self, question: &Question) -> Option<(Finding, Witness)> {
        if let Some(known) = self.shadows.get(question) {
            return known.clone();
        }
        let (samples, allowance) = (&mut self.samples, &mut self.allowance);
        let found = self.defaults.given(question, |world, guards| {
            (0..2).find_map(|narrow| {
                let (a, b) = (guards[narrow], guards[1 - narrow]);
                let key = (question.triggers[narrow].clone(), question.active.clone());
                let sample = samples.entry(key).or_insert_with(|| {
                    let find = |budget: &mut Budget| Sample::of(&mut world.terms, budget, &a.formula, &world.facts);
                    if a.has_instants { None } else { allowance.ask(find).ok()? }
                });
                if sample.as_ref().is_some_and(|sample| sample.breaks(&world.terms, &b.formula)) {
                    return None;
                }
                let witness = allowance.ask(|budget| world.shadowed(a, b, budget)).ok()??;
                Some((Finding::Shadowed { narrow }, witness))
            })
        });
        self.shadows.entry(question.clone()).or_insert(found).clone()
    }

    fn onset(&mut self, question: &Question, active: &Active) -> Option<(Finding, Witness)> {
        if self.without_onset.contains(question) {
            return None;
        }
        let (world, allowance) = (&mut self.defaults, &mut self.allowance);
        let invariants = world.invariants(question, active);
        let mut within = |invariants: &[(&Guard, Index)]| {
            let search = |budget: &mut Budget| {
                world.given(question, |world, guards| {
                    let invariant = Formula::all(invariants.iter().map(|(guard, member)| {
                        world.moment.turn_to(member);
                        world.guard(guard)
                    }));
                    world.common_onset(guards, &invariant, budget)
                })
            };
            allowance.ask(search).ok()?
        };
        let anywhere = within(&[]);
        if anywhere.is_none() {
            self.without_onset.insert(question.clone());
        }
        if anywhere.is_none() || invariants.is_empty() { anywhere } else { within(&invariants) }
    }
}
