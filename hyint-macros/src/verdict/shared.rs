//! What one jump does side by side must not interfere: the lines that share an event, and the blocks of regions that
//! are entered or left together. No priority can order those, and a run does not test them.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::ToTokens;

use super::Claim;
use super::rivals::{Clash, clashes, coexisting, in_one_region};
use crate::diagnostics::Diagnostics;
use crate::model::index::Index;
use crate::model::members::Members;
use crate::model::outline::Mistake;
use crate::model::reset::Reset;
use crate::model::symbols::SymbolId;
use crate::model::tree::Relation;
use crate::model::{Model, Transition};
use crate::parse::{FamilyId, Role};

/// Tuned: past this many errors, the rest wait until those are mended.
const MAX_REPORTED: usize = 40;

const KEEP_APART: &str = "let each assign only variables of its own, or only add to a shared one with `+=`";

struct Shared<'a> {
    model: &'a Model,
    diagnostics: &'a mut Diagnostics,
    claims: Vec<Claim>,
    reported: usize,
}

/// An error, and a second place to point at.
type Message = (Mistake, Option<(TokenStream, String)>);

/// Reports what is sure, and gives what depends on the constants.
pub(super) fn check(model: &Model, diagnostics: &mut Diagnostics) -> Vec<Claim> {
    let mut shared = Shared { model, diagnostics, claims: Vec::new(), reported: 0 };
    if model.is_chart() {
        shared.lines();
        shared.blocks();
    }
    shared.claims
}

impl Shared<'_> {
    fn lines(&mut self) {
        let lines = &self.model.transitions;
        for later in 0..lines.len() {
            for earlier in (0..=later).filter(|&own| lines[own].event == lines[later].event) {
                self.pair([earlier, later]);
            }
        }
    }

    fn pair(&mut self, numbers: [usize; 2]) -> Option<()> {
        let (model, lines @ [a, b]) = (self.model, numbers.map(|line| &self.model.transitions[line]));
        let (families, is_one_line) = ([a.family, b.family], numbers[0] == numbers[1]);
        let mut all = coexisting(model, [a.home, b.home], families)?;
        if is_one_line {
            all = all.relating([&Index::MEMBER; 2], Relation::Unequal)?;
        }
        if let Some((a, b)) = a.index.as_ref().zip(b.index.as_ref()) {
            all = all.relating([a, b], Relation::Equal)?;
        }
        let event =
            |members: &Members| model.event_text(a.event, &a.index.clone().unwrap_or_default().at(&members.of[0]));
        let also = |members: &Members| {
            (!is_one_line).then(|| (a.head.clone(), format!("`{}` is also taken here", event(members))))
        };
        if let Some(own) = in_one_region(model, numbers, all.clone()).filter(|_| !is_one_line) {
            let twice = |members: &Members, (): &()| {
                let place = b
                    .home
                    .map_or("the automaton".to_owned(), |home| format!("`{}`", model.node_text(home, &members.of[1])));
                let problem = format!("{place} listens to `{}` twice", event(members));
                (
                    Mistake::new(&b.head, problem, "remove one, or shorten a range so that the indices never meet"),
                    also(members),
                )
            };
            if model.repeats(a, b) || self.refuse(vec![(own, ())], families, twice) {
                return None;
            }
        }
        let blocks = lines.map(|line| model.footprint_of_blocks(line));
        let mut cases = clashes(&all, [&blocks[0], &blocks[1]], |thing| is_variable(model, thing));
        let states = lines.map(|line| model.footprint_of_states(line));
        cases.extend(clashes(&all, [&states[0], &states[1]], |_| true));
        self.refuse(cases, families, |members, clash: &Clash| {
            let names = [0, 1].map(|side| {
                let (line, member) = (lines[side], &members.of[side]);
                let place =
                    line.home.map_or("at the top".to_owned(), |home| format!("in `{}`", model.node_text(home, member)));
                let own = line.family.filter(|_| line.home.is_none_or(|home| model.outline()[home].family.is_none()));
                let index = own.map(|own| &model.symbols[model.symbols.families[own].index].name);
                let index = index.map(|name| format!(" for {name} = {}", model.member_text(member)));
                format!("the line {place}{}", index.unwrap_or_default())
            });
            let problem =
                format!("`{}` is taken by two lines in one jump, and their order would matter", event(members));
            let fix =
                if is_variable(model, clash.thing) { KEEP_APART } else { "let only one of them change that state" };
            let note = clash.text(model, members, [&names[0], &names[1]]);
            let help =
                format!("{fix}; or give each an event of its own, and order those with `priority`\nnote: {note}");
            (Mistake::new(&b.head, problem, help), also(members))
        });
        Some(())
    }

    fn blocks(&mut self) {
        let (model, mut seen) = (self.model, BTreeSet::new());
        for line in &model.transitions {
            for (is_exit, mut nodes) in [(true, model.left(line)), (false, model.entered(line))] {
                let block = |node: usize| if is_exit { &model.states[node].exit } else { &model.states[node].reset };
                nodes.retain(|&node| block(node).is_some());
                nodes.sort_unstable();
                for both in nodes.iter().enumerate().flat_map(|(end, &b)| nodes[..=end].iter().map(move |&a| [a, b])) {
                    if let (Some(all), [Some(a), Some(b)]) = (side_by_side(model, line, both, is_exit), both.map(block))
                        && seen.insert((is_exit, both, all.clone()))
                    {
                        let cases = clashes(&all, [&a.footprint, &b.footprint], |thing| is_variable(model, thing));
                        self.refuse(cases, both.map(|node| model.outline()[node].family), |members, clash| {
                            about_blocks(model, (line, is_exit), (both, [a, b]), members, clash)
                        });
                    }
                }
            }
        }
    }

    /// Reports the first case that surely has members, and says whether there is one. Or else leaves all to rustc.
    fn refuse<T>(
        &mut self,
        cases: Vec<(Members, T)>,
        families: [Option<FamilyId>; 2],
        message: impl Fn(&Members, &T) -> Message,
    ) -> bool {
        let mut claims = Vec::new();
        for (members, case) in &cases {
            let lowest = members.lowest();
            let needs: Vec<_> = lowest.iter().map(|own| own.needs(self.model, families)).collect();
            if let Some(sure) = needs.iter().position(Vec::is_empty) {
                self.reported += 1;
                if self.reported <= MAX_REPORTED {
                    let (mistake, other) = message(&lowest[sure], case);
                    mistake.report(self.diagnostics);
                    other.into_iter().for_each(|(tokens, text)| self.diagnostics.note(tokens, text));
                }
                return true;
            }
            claims.extend(lowest.first().map(|first| Claim { mistake: message(first, case).0, cases: needs }));
        }
        self.claims.extend(claims);
        false
    }
}

/// In one jump `j` and every `in(…)` keep their values, so only variables can tell the order.
fn is_variable(model: &Model, thing: SymbolId) -> bool {
    matches!(model.symbols[thing].role, Role::Continuous | Role::Discrete)
}

/// The members with which a line leaves, or else enters, two nodes of which neither is inside the other.
fn side_by_side(model: &Model, line: &Transition, nodes: [usize; 2], is_exit: bool) -> Option<Members> {
    let (outline, families) = (model.outline(), nodes.map(|node| model.outline()[node].family));
    // All members but that of the target enter their initial states.
    let is_of_target = |node: usize| {
        let mut own = outline.lineage(Some(node)).flatten().filter(|&own| outline[own].family.is_some());
        !is_exit
            && line.target.is_some_and(|target| outline[target].family == outline[node].family)
            && own.any(|own| !outline[own].is_region && model.states[own].initial.is_none())
    };
    let mut all = coexisting(model, nodes.map(Some), families)?;
    for side in (0..2).filter(|&side| is_of_target(nodes[side]) && !line.target_member.follows) {
        let gap = &all.of[side] - &line.target_member;
        all = all.with(gap, Relation::Equal)?;
    }
    let is_one_family = families[0].is_some() && families[0] == families[1];
    let may_differ = is_one_family && model.moves_all(line, nodes[0]) && !nodes.into_iter().all(is_of_target);
    match (outline.contains(Some(nodes[0]), Some(nodes[1])), may_differ) {
        (true, true) => all.relating([&Index::MEMBER; 2], Relation::Unequal),
        (true, false) => None,
        (false, false) if is_one_family => all.relating([&Index::MEMBER; 2], Relation::Equal),
        (false, _) => Some(all),
    }
}

fn about_blocks(
    model: &Model,
    (line, is_exit): (&Transition, bool),
    (nodes, [a, b]): ([usize; 2], [&Reset; 2]),
    members: &Members,
    clash: &Clash,
) -> Message {
    let (word, verb) = if is_exit { ("exit", "leaves") } else { ("reset", "enters") };
    let [first, second] = [0, 1].map(|side| format!("`{}`", model.node_text(nodes[side], &members.of[side])));
    let (event, note) = (&model.events[line.event].name, clash.text(model, members, [&first, &second]));
    let problem =
        format!("`{event}` {verb} {first} and {second} together, and the order of their `{word}`s would matter");
    let help = format!("{KEEP_APART}; or move it into the `{word}` of the state around both\nnote: {note}");
    let other = (a.code.original.to_token_stream(), format!("the `{word}` of {first} is here"));
    (Mistake::new(&b.code.original, problem, help), (nodes[0] != nodes[1]).then_some(other))
}
