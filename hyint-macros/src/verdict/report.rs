//! The errors for ambiguous pairs, and for open ones under `#[strict]`.

use std::collections::BTreeSet;

use super::findings::Finding;
use super::fixes::Fixes;
use super::instants::Condition;
use super::pairs::{Allowance, Checker, Conflict};
use super::question::Question;
use super::rivals::{Pair, innermost};
use super::world::World;
use super::{Claim, Verdicts};
use crate::diagnostics::{Diagnostics, list, source_text};
use crate::logic::terms::{Grasp, Term};
use crate::logic::{Bounded, Budget};
use crate::model::Model;
use crate::model::members::Limit;
use crate::model::order::Active;
use crate::model::outline::{Home, Mistake};
use crate::model::tree::Relation;
use crate::parse::Role;

/// Tuned: past this many pairs, one more error counts the rest.
const MAX_REPORTED: usize = 40;

pub(super) struct Report<'a, 'm> {
    checker: &'a mut Checker<'m>,
    diagnostics: &'a mut Diagnostics,
    model: &'m Model,
    /// The pairs of `on` lines that have an error. Those at the top meet in every state.
    reported: BTreeSet<[usize; 2]>,
    fixes: Fixes<'m>,
    /// The conflicts between members that a short family does not have.
    pub(super) claims: Vec<Claim>,
}

/// An error's text, around the names of the pair.
struct Message {
    problem: String,
    /// What else would mend it, besides a priority.
    fix: String,
    note: String,
    /// The side of the pair that should come first, if there is a reason.
    first: Option<usize>,
}

const MAKE_EXCLUSIVE: &str = "make the guards exclusive";

impl<'a, 'm> Report<'a, 'm> {
    pub(super) fn new(checker: &'a mut Checker<'m>, diagnostics: &'a mut Diagnostics) -> Self {
        // Explaining has a budget of its own, so that a pair that used up the other still gets its message.
        checker.allowance = Allowance::new();
        let (model, fixes) = (checker.model, Fixes::new(checker.model));
        Self { model, checker, diagnostics, reported: BTreeSet::new(), fixes, claims: Vec::new() }
    }

    pub(super) fn conflicts(&mut self, conflicts: &[Conflict]) {
        // Under `#[strict]` the pair is an error whatever the constants are.
        let (sure, rest): (Vec<_>, Vec<_>) = conflicts.iter().partition(|own| own.needs.is_empty());
        for conflict in sure.into_iter().chain(rest) {
            let needs = if self.model.header.strict { &[] } else { &conflict.needs[..] };
            self.report(conflict.state, &conflict.pair, needs, |report| report.ambiguous(conflict));
        }
        self.count_the_rest();
    }

    pub(super) fn open_pairs(&mut self, verdicts: &Verdicts) {
        if self.reported.len() > MAX_REPORTED {
            return;
        }
        for (&state, pairs) in &verdicts.open {
            for pair in pairs {
                let lowest = pair.lowest().next().unwrap_or_else(|| Pair::clone(pair));
                self.report(state, &lowest, &[], |report| report.open(state, [pair, &lowest]));
            }
        }
        self.count_the_rest();
    }

    fn count_the_rest(&mut self) {
        if let Some(rest @ 1..) = (self.reported.len() - self.claims.len()).checked_sub(MAX_REPORTED) {
            let help = "mend those above to see them; one `priority a > b > c;` orders many pairs";
            self.diagnostics.error(&self.model.header.name, format!("{rest} more pairs of events compete"), help);
        }
    }

    /// An error, or a claim if it `needs` something of the constants.
    fn report(&mut self, state: Home, pair: &Pair, needs: &[Limit], message: impl FnOnce(&mut Self) -> Message) {
        let (model, later) = (self.model, usize::from(pair.lines[0] <= pair.lines[1]));
        let sides = [1 - later, later];
        if !self.reported.insert(sides.map(|side| pair.lines[side]))
            || needs.is_empty() && self.reported.len() > MAX_REPORTED
        {
            return;
        }
        let (Message { problem, fix, mut note, first }, names) = (message(self), pair.names(model));
        if let Some(clash) = &pair.clash {
            let names = names.each_ref().map(|name| format!("`{name}`"));
            note += &format!("\nnote: {}", clash.text(model, &pair.members, [&names[0], &names[1]]));
        }
        let (lines, [a, b]) = (sides.map(|side| &model.transitions[pair.lines[side]]), sides.map(|side| &names[side]));
        let priority = self.fixes.priority(state, lines, first == Some(later));
        let help = format!("{fix}, or {priority}\nnote: {note}");
        let mistake = Mistake::new(&lines[1].head, format!("`{a}` and `{b}` {problem}"), help);
        if !needs.is_empty() {
            return self.claims.push(Claim { mistake, cases: vec![needs.to_vec()] });
        }
        mistake.report(self.diagnostics);
        if pair.lines[0] != pair.lines[1] {
            self.diagnostics.note(&lines[0].head, format!("`{a}` competes with `{b}` here"));
        }
    }

    /// Such as " in state `Heating`".
    fn place(&self, active: &Active) -> String {
        match &innermost(self.model, active)[..] {
            [] => String::new(),
            [state] if active.iter().any(|&(node, _)| !self.model.outline()[node].is_region) => {
                format!(" in state `{state}`")
            }
            places => format!(" in {}", list(places)),
        }
    }

    fn ambiguous(&mut self, Conflict { pair, active, finding, witness, .. }: &Conflict) -> Message {
        let (model, world, names) = (self.model, &self.checker.defaults, pair.names(self.model));
        let (mut fix, mut first) = (MAKE_EXCLUSIVE, None);
        let mut note = match finding {
            &Finding::Shadowed { narrow } => {
                first = Some(narrow);
                format!("`{}` is never active without `{}`", names[narrow], names[1 - narrow])
            }
            Finding::SharedEdge(edge) => match world.code(edge) {
                Some(code) => format!("both become active at the moment when `{code}` begins to hold"),
                None => "both become active on one surface".to_owned(),
            },
            Finding::ClocksMeet { same: true } => "both wait for the same clock".to_owned(),
            Finding::ClocksMeet { same: false } => {
                fix = "shift one of the clocks";
                "their clocks tick together".to_owned()
            }
            Finding::Start => "the initial values leave both active".to_owned(),
            &Finding::Entry(transition) => {
                let line = &model.transitions[transition];
                let member = model.members(line.family).start;
                let from = line.home.map_or(String::new(), |home| format!(" in `{}`", model.node_text(home, &member)));
                let event = model.event_text(line.event, &line.index.clone().unwrap_or_default().at(&member));
                format!("the reset after `{event}`{from} always leaves both active")
            }
        };
        let (location, free) = (world.location(witness), &mut self.checker.free);
        let unknowns = pair.triggers(model).map(|trigger| free.condition(&trigger).unknowns.clone()).concat();
        let is_parameter =
            |term: &Term| matches!(term, &Term::Variable { symbol, .. } if model.symbols[symbol].role == Role::Param);
        if unknowns.into_iter().any(|id| is_parameter(&free.terms[id].term)) {
            note += ", with the default parameters";
        }
        let problem = format!("are both active{}{location}", self.place(active));
        Message { problem, fix: fix.to_owned(), note, first }
    }

    /// A witness is for the `lowest` members of the pair, and a `require` for all.
    fn open(&mut self, state: Home, [pair, lowest]: [&Pair; 2]) -> Message {
        let (model, active) = (self.model, lowest.active(self.model, state));
        let (all, one) = (Question::new(model, pair, &pair.active(model, None)), Question::new(model, lowest, &active));
        let problem = format!("are not proven exclusive{}", self.place(&active));
        let Checker { free, defaults, allowance, proofs, has_defaults, .. } = &mut *self.checker;
        let message = |problem: String, fix: &str, note: &str| Message {
            problem,
            fix: fix.to_owned(),
            note: note.to_owned(),
            first: None,
        };
        let strict = "`#[strict]` wants every pair exclusive or ordered";
        if proofs.get(&all).is_some_and(Result::is_err) {
            return message(problem + ": the checker's work budget ran out", "simplify the guards", strict);
        }
        if let Some((gap, _)) = lowest.members.limits.iter().find(|(_, relation)| *relation == Relation::Equal) {
            let problem =
                format!("{problem}: they compete if `{}` is 0, which only rustc knows", model.member_text(gap));
            return message(problem, MAKE_EXCLUSIVE, strict);
        }
        let mut locate_in = |world: &mut World| {
            let find = |budget: &mut Budget| world.given(&one, |world, [a, b]| world.both_active(a, b, budget));
            let witness = allowance.ask(find).ok()??;
            Some(format!("{problem}: both can be active{}", world.location(&witness)))
        };
        if let Some(problem) = has_defaults.then(|| locate_in(defaults)).flatten() {
            return message(problem, MAKE_EXCLUSIVE, strict);
        }
        let located = locate_in(free);
        let condition =
            allowance.ask(|budget| free.given(&all, |free, guards| requirement(free, guards, budget))).ok().flatten();
        let problem = located.unwrap_or_else(|| match condition {
            Some((_, Grasp::Chosen | Grasp::Computed)) => format!("{problem}: that depends on the parameters"),
            _ => format!("{problem}: {}", free.given(&all, obstacle)),
        });
        match condition {
            Some((condition, _)) => message(problem, &format!("add `require {condition};`"), strict),
            None => message(problem, MAKE_EXCLUSIVE, strict),
        }
    }
}

/// The condition that would settle a pair, and how well the checker knows its values.
fn requirement(world: &mut World, [a, b]: [&Condition; 2], budget: &mut Budget) -> Bounded<Option<(String, Grasp)>> {
    let together = world.together(a, b);
    let Some(atoms) = world.missing_requirement(&together, budget)? else { return Ok(None) };
    let texts: Option<Vec<_>> = atoms.iter().map(|atom| world.code(atom)).collect();
    Ok(texts.map(|texts| texts.join(" && ")).zip(atoms.iter().map(|atom| world.terms.form(atom).nature.grasp).max()))
}

/// Names what keeps a pair from being decided.
fn obstacle(world: &mut World, [a, b]: [&Condition; 2]) -> String {
    let together = world.together(a, b);
    let (mut opaque, mut curved, mut is_undefined) = (Vec::new(), Vec::new(), false);
    for id in world.terms.unknowns_of(&together) {
        match world.terms[id].term {
            Term::Opaque { leaf, .. } => opaque.push(source_text(&world.model.tree.leaves[leaf].code.original)),
            Term::Unread(_) => return "a guard is too large to follow".to_owned(),
            Term::Reduction { .. } => {
                return "the checker does not look into a sum over a list, or its extremes".to_owned();
            }
            Term::Undefined { .. } => is_undefined = true,
            _ if world.terms[id].nature.grasp == Grasp::Computed => curved.extend(world.term(id, 0)),
            _ => {}
        }
    }
    opaque.dedup();
    match (opaque.is_empty(), curved.is_empty()) {
        (false, _) => format!("the checker cannot see into {}", list(opaque)),
        (true, _) if is_undefined => "a part of a guard may be NaN or infinite while the whole is not".to_owned(),
        (true, false) => format!("what is known of {} does not rule out that both hold", list(curved)),
        (true, true) if world.may_alias(&together) => "that depends on whether two indices are equal".to_owned(),
        (true, true) => "it could not be ruled out that both hold".to_owned(),
    }
}
