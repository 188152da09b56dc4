//! The pairs of `on` lines that need a verdict: those that can listen together and do not commute.
//!
//! The engine's `ties` has the same rule for two given members.

use std::rc::Rc;

use super::instants::Trigger;
use crate::model::Model;
use crate::model::footprint::{Access, Use};
use crate::model::index::Index;
use crate::model::members::Members;
use crate::model::order::{Active, Member};
use crate::model::outline::Home;
use crate::model::symbols::{JUMPS, SymbolId, text};
use crate::model::tree::Relation;
use crate::parse::{FamilyId, Role};

/// Two lines with different events, and members of them whose order may matter.
#[derive(Clone)]
pub(crate) struct Pair {
    pub(crate) lines: [usize; 2],
    pub(super) members: Members,
    /// What interferes. Within a region nothing need.
    pub(super) clash: Option<Clash>,
}

/// A variable or a state, and how each of two footprints uses it.
#[derive(Clone)]
pub(super) struct Clash {
    pub(super) thing: SymbolId,
    pub(super) accesses: [Access; 2],
}

impl Pair {
    pub(super) fn families(&self, model: &Model) -> [Option<FamilyId>; 2] {
        self.lines.map(|line| model.transitions[line].family)
    }

    pub(super) fn events(&self, model: &Model) -> [Member; 2] {
        self.triggers(model).map(|trigger| (trigger.event, trigger.index))
    }

    pub(super) fn triggers(&self, model: &Model) -> [Trigger; 2] {
        [0, 1].map(|side| Trigger::of(model, &model.transitions[self.lines[side]], &self.members.of[side]))
    }

    /// The events as the user would write them.
    pub(crate) fn names(&self, model: &Model) -> [String; 2] {
        self.events(model).map(|(event, index)| model.event_text(event, &index))
    }

    /// The nodes of the two lines, and a `state` that is or stands in that of the later one.
    pub(super) fn active(&self, model: &Model, state: Home) -> Active {
        let later = usize::from(self.lines[0] < self.lines[1]);
        let homes = [1 - later, later].map(|side| (model.transitions[self.lines[side]].home, side));
        let member = |node: usize, side: usize| model.outline()[node].family.map(|_| self.members.of[side].clone());
        let nodes = homes.into_iter().chain([(state, later)]);
        let mut active: Active =
            nodes.filter_map(|(home, side)| Some((home?, member(home?, side).unwrap_or_default()))).collect();
        active.dedup();
        active
    }

    /// The innermost nodes in which the two meet, by their paths.
    pub(crate) fn places(&self, model: &Model, state: Home) -> Vec<String> {
        innermost(model, &self.active(model, state))
    }

    pub(super) fn lowest(&self) -> impl Iterator<Item = Self> {
        self.members.lowest().into_iter().map(|members| Self { members, ..self.clone() })
    }
}

/// The paths of those nodes that hold none of the others.
pub(super) fn innermost(model: &Model, active: &Active) -> Vec<String> {
    let holds_another = |(node, member): &(usize, Index)| {
        let others: Active = active.iter().filter(|(own, _)| own != node).cloned().collect();
        others.iter().any(|(own, _)| model.outline().contains(Some(*node), Some(*own)))
            && model.is_active(&others, Some(*node), member)
    };
    let mut texts = Vec::new();
    for (node, member) in active.iter().filter(|own| !holds_another(own)) {
        let text = model.node_text(*node, member);
        texts.extend((!texts.contains(&text)).then_some(text));
    }
    texts
}

impl Clash {
    /// Such as "`a` assigns `x[1]`, which `b` reads".
    pub(super) fn text(&self, model: &Model, members: &Members, names: [&str; 2]) -> String {
        let first = usize::from(self.accesses[0].kind < self.accesses[1].kind);
        let ([own, other], [a, b]) =
            ([first, 1 - first].map(|side| &self.accesses[side]), [names[first], names[1 - first]]);
        if let Some(side) = self.accesses.iter().position(Access::ends_the_run) {
            return format!(
                "{} enters a final state, which ends the run before {} is taken",
                names[side],
                names[1 - side]
            );
        }
        let index = (0..2).find_map(|side| Some(self.accesses[side].index.as_ref()?.at(&members.of[side])));
        let (symbol, verb) = (&model.symbols[self.thing], |kind| match kind {
            Use::Read => "reads",
            Use::Add => "adds to",
            Use::Assign => "assigns",
        });
        if symbol.role == Role::State {
            let state = model.node_text(model.symbols.state_of(self.thing), &index.unwrap_or(Index::unknown(0)));
            let verb = if other.kind == Use::Read { "depends on" } else { "leaves or enters too" };
            return format!("{a} leaves or enters `{state}`, which {b} {verb}");
        }
        let index = index.map(|index| format!("[{}]", model.member_text(&index))).unwrap_or_default();
        let own_verb = if self.thing == JUMPS { "counts in" } else { verb(own.kind) };
        let too = if own.kind == other.kind { " too" } else { "" };
        format!("{a} {own_verb} `{}{index}`, which {b} {}{too}", symbol.name, verb(other.kind))
    }
}

/// The sets of members for which two footprints clash on a thing that `counts`, each set once.
pub(super) fn clashes(
    members: &Members,
    [first, second]: [&[Access]; 2],
    counts: impl Fn(SymbolId) -> bool,
) -> Vec<(Members, Clash)> {
    let mut found: Vec<(Members, Clash)> = Vec::new();
    for (a, b) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))).filter(|(a, b)| a.clashes(b)) {
        let mut things = a.things.start.max(b.things.start)..a.things.end.min(b.things.end);
        let own = match (&a.index, &b.index) {
            (Some(a), Some(b)) => members.clone().relating([a, b], Relation::Equal),
            _ => Some(members.clone()),
        };
        if let Some((own, thing)) = own.zip(things.find(|&thing| counts(thing)))
            && found.iter().all(|(known, _)| *known != own)
            && !own.lowest().is_empty()
        {
            let clash = Clash { thing, accesses: [a.clone(), b.clone()] };
            if own == *members {
                return vec![(own, clash)];
            }
            found.push((own, clash));
        }
    }
    found
}

/// The members with which two nodes, or two lines of these families in them, can be active together.
pub(super) fn coexisting(model: &Model, homes: [Home; 2], families: [Option<FamilyId>; 2]) -> Option<Members> {
    let (members, [a, b]) = (Members::any(model, families)?, homes.map(|home| model.outline()[home?].family));
    if model.outline().can_coexist(homes[0], homes[1]) {
        return Some(members);
    }
    members.relating([&Index::MEMBER; 2], Relation::Unequal).filter(|_| a.is_some() && a == b)
}

/// Those of the members for which two lines stand in one region.
pub(super) fn in_one_region(model: &Model, lines: [usize; 2], members: Members) -> Option<Members> {
    let [a, b] = lines.map(|line| model.outline().region_of(model.transitions[line].home));
    match a.and_then(|region| model.outline()[region].family) {
        _ if a != b => None,
        Some(_) => members.relating([&Index::MEMBER; 2], Relation::Equal),
        None => Some(members),
    }
}

pub(super) struct Rivals<'m> {
    model: &'m Model,
    footprints: Vec<Vec<Access>>,
    /// The lines that stand directly in each node.
    by_home: Vec<Vec<usize>>,
}

impl<'m> Rivals<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        let (lines, mut by_home) = (model.transitions.iter(), vec![Vec::new(); model.states.len()]);
        for (number, line) in lines.clone().enumerate().filter(|(_, line)| model.events[line.event].source.is_some()) {
            line.home.into_iter().for_each(|home| by_home[home].push(number));
        }
        // A flat automaton is one region, and needs none.
        let footprints = lines.filter(|_| model.is_chart()).map(|line| model.footprint(line)).collect();
        Self { model, footprints, by_home }
    }

    /// The lines that are judged in a node, that of the lower event first. Two of which one holds wherever the other
    /// does are judged in each innermost state of their region, and all others in the node of the later one.
    pub(super) fn lines_in(&self, state: Home) -> Vec<[usize; 2]> {
        let (model, outline, lines) = (self.model, self.model.outline(), &self.model.transitions);
        let mut heard = match state {
            _ if outline.states_in(state).next().is_some() => Vec::new(),
            Some(state) => model.states[state].transitions.clone(),
            None => (0..lines.len()).filter(|&line| lines[line].home.is_none()).collect(),
        };
        let region = |line: usize| outline.region_of(lines[line].home);
        heard.retain(|&line| model.events[lines[line].event].source.is_some());
        heard.sort_by_cached_key(|&line| text(&model.events[lines[line].event].name));
        // An event that is named twice has its error already.
        heard.dedup_by(|a, b| {
            lines[*a].event == lines[*b].event && lines[*a].index.is_none() && region(*a) == region(*b)
        });
        let nested = heard.iter().enumerate().flat_map(|(end, &b)| heard[..=end].iter().map(move |&a| [a, b]));
        let mut all: Vec<_> = nested.filter(|&[a, b]| region(a.max(b)) == outline.region_of(state)).collect();
        if let Some(node) = state.filter(|_| model.is_chart()) {
            let is_beside = |&other: &usize| {
                let homes = [Some(other), state];
                !outline.contains(homes[0], state)
                    && coexisting(model, homes, homes.map(|own| outline[own?].family)).is_some()
            };
            for &other in (0..node).filter(is_beside).flat_map(|other| &self.by_home[other]) {
                all.extend(self.by_home[node].iter().map(|&own| [other, own]));
            }
        }
        all.retain(|&[a, b]| lines[a].event != lines[b].event || lines[a].index.is_some());
        all.iter_mut().for_each(|both| both.sort_by_key(|&line| lines[line].event));
        all
    }

    /// The members of two lines that do not commute.
    pub(super) fn pairs(&self, lines: [usize; 2]) -> Vec<Rc<Pair>> {
        let (model, [a, b]) = (self.model, lines.map(|line| &self.model.transitions[line]));
        let indices = [a, b].map(|line| line.index.clone().or(line.family.map(|_| Index::MEMBER)));
        let indices = indices[0].as_ref().zip(indices[1].as_ref()).map(|(a, b)| [a, b]);
        let relating = |all: Members, relation| indices.map_or(Some(all.clone()), |both| all.relating(both, relation));
        let all = coexisting(model, [a.home, b.home], [a.family, b.family]);
        let Some(all) =
            all.and_then(|all| if a.event == b.event { relating(all, Relation::Unequal) } else { Some(all) })
        else {
            return Vec::new();
        };
        let own = in_one_region(model, lines, all.clone()).and_then(|own| relating(own, Relation::Equal));
        let mut cases = Vec::from_iter(own.map(|members| (members, None)));
        if cases.first().is_none_or(|(own, _)| *own != all) {
            let footprints = lines.map(|line| &self.footprints[line][..]);
            cases.extend(clashes(&all, footprints, |_| true).into_iter().map(|(own, clash)| (own, Some(clash))));
        }
        let mut pairs: Vec<Rc<Pair>> = Vec::new();
        for (members, clash) in cases {
            // Guards and priorities often hold for equal indices alone.
            let parts = match members.of.each_ref().map(Index::unknown_side) {
                [Some(0), Some(1)] => [Relation::Equal, Relation::Unequal].map(|own| relating(members.clone(), own)),
                _ => [Some(members), None],
            };
            for members in parts.into_iter().flatten() {
                let is_mirrored = lines[0] == lines[1] && members.distance().is_some_and(|distance| distance < 0);
                if !is_mirrored && pairs.iter().all(|known| known.members != members) && !members.lowest().is_empty() {
                    pairs.push(Rc::new(Pair { lines, members, clash: clash.clone() }));
                }
            }
        }
        pairs
    }
}
