//! Two members of families at once, and what is known of them. No question here takes longer for a larger family.

use super::Model;
use super::index::Index;
use super::tree::Relation;
use crate::parse::FamilyId;

/// An [`Index`] holds the two members as if they were constants with these numbers.
const UNKNOWNS: [usize; 2] = [usize::MAX - 1, usize::MAX];

/// An index, and whether it is `AtLeast`, `Equal` or `Unequal` to zero.
pub(crate) type Limit = (Index, Relation);

/// A set of pairs of members.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Members {
    /// In terms of the unknowns and the constants. What is in no family is member 0.
    pub(crate) of: [Index; 2],
    pub(crate) limits: Vec<Limit>,
}

impl Index {
    /// Any member.
    pub(crate) fn unknown(side: usize) -> Self {
        Self { constants: [(UNKNOWNS[side], 1)].into(), ..Self::default() }
    }

    /// The last of the two unknowns that it holds.
    pub(crate) fn unknown_side(&self) -> Option<usize> {
        UNKNOWNS.iter().rposition(|id| self.constants.contains_key(id))
    }

    pub(crate) fn plus(&self, step: i64) -> Self {
        Self { known: self.known + step, ..self.clone() }
    }

    pub(crate) fn negated(&self) -> Self {
        &Self::default() - self
    }

    /// Without an unknown, by an equation `zero = 0`. The factor of an unknown is always 1 or -1.
    fn eliminating(&self, side: usize, zero: &Self) -> Self {
        match self.constants.get(&UNKNOWNS[side]) {
            None => self.clone(),
            factor if factor == zero.constants.get(&UNKNOWNS[side]) => self - zero,
            _ => self + zero,
        }
    }
}

impl Members {
    /// Any member of the first family with any of the second. None if one is empty.
    pub(crate) fn any(model: &Model, families: [Option<FamilyId>; 2]) -> Option<Self> {
        let of = [0, 1].map(|side| families[side].map_or_else(Index::default, |_| Index::unknown(side)));
        let mut sides = (0..2).filter(|&side| families[side].is_some());
        sides.try_fold(Self { of: of.clone(), limits: Vec::new() }, |all, side| {
            all.within(model, &of[side], families[side])
        })
    }

    /// Those for which an index is a member of a family.
    pub(crate) fn within(self, model: &Model, index: &Index, family: Option<FamilyId>) -> Option<Self> {
        let range = model.members(family);
        self.with(index - &range.start, Relation::AtLeast)?.with((&range.end - index).plus(-1), Relation::AtLeast)
    }

    /// Those for which two indices, each in terms of its own member, are `Equal` or `Unequal`.
    pub(crate) fn relating(self, [a, b]: [&Index; 2], relation: Relation) -> Option<Self> {
        let gap = &b.at(&self.of[1]) - &a.at(&self.of[0]);
        self.with(gap, relation)
    }

    /// Those that meet one more limit. None if plainly there are none.
    pub(crate) fn with(mut self, gap: Index, relation: Relation) -> Option<Self> {
        if let (Relation::Equal, Some(side)) = (relation, gap.unknown_side()) {
            let solved = Self { of: self.of.map(|own| own.eliminating(side, &gap)), limits: Vec::new() };
            let mut limits = self.limits.into_iter();
            return limits.try_fold(solved, |all, (own, relation)| all.with(own.eliminating(side, &gap), relation));
        }
        let (is_negative, is_positive) = (self.entails(&gap.negated().plus(-1)), self.entails(&gap.plus(-1)));
        let is_not_zero = is_negative || is_positive || self.differs(&gap);
        let is_zero = self.entails(&gap) && self.entails(&gap.negated());
        let (holds, fails) = match relation {
            Relation::Equal => (is_zero, is_not_zero),
            Relation::Unequal => (is_not_zero, is_zero),
            _ => (self.entails(&gap), is_negative),
        };
        if !holds {
            self.limits.push((gap, relation));
        }
        (!fails).then_some(self)
    }

    /// Whether a limit says that this is not zero.
    pub(crate) fn differs(&self, gap: &Index) -> bool {
        self.limits
            .iter()
            .any(|(own, relation)| *relation == Relation::Unequal && (own == gap || own.negated() == *gap))
    }

    /// Whether an index is surely not negative, by one limit or by the sum of two.
    pub(crate) fn entails(&self, index: &Index) -> bool {
        if let Some(value) = index.literal() {
            return value >= 0;
        }
        let opposites = self.limits.iter().filter(|(_, relation)| *relation == Relation::Equal);
        let own = self.limits.iter().filter(|(_, relation)| *relation != Relation::Unequal);
        let signs: Vec<_> = own.map(|(gap, _)| gap.clone()).chain(opposites.map(|(gap, _)| gap.negated())).collect();
        let exceeds = |index: &Index, sign: &Index| index.constants == sign.constants && index.known >= sign.known;
        signs.iter().any(|first| {
            let rest = index - first;
            exceeds(index, first) || signs.iter().any(|second| exceeds(&rest, second))
        })
    }

    /// The lowest pairs, whose limits are on constants alone. Whatever the constants are, if the set has a pair, it has
    /// one of these: a member can be lowered to its lower bound, or past one value for each `Unequal`.
    pub(crate) fn lowest(&self) -> Vec<Self> {
        let Some(side) = self.of.iter().filter_map(Index::unknown_side).min() else { return vec![self.clone()] };
        let gaps = self.limits.iter().filter(|(_, relation)| *relation == Relation::Unequal).count() as i64;
        let is_lower_bound =
            |(gap, relation): &&Limit| *relation == Relation::AtLeast && gap.constants.get(&UNKNOWNS[side]) == Some(&1);
        let bounds = self.limits.iter().filter(is_lower_bound);
        let choices = (0..=gaps).flat_map(|step| bounds.clone().map(move |(gap, _)| gap.plus(-step)));
        choices.filter_map(|zero| self.clone().with(zero, Relation::Equal)).flat_map(|own| own.lowest()).collect()
    }

    /// For one of the `lowest`, what it needs of the constants besides that these families have members.
    pub(crate) fn needs(&self, model: &Model, families: [Option<FamilyId>; 2]) -> Vec<Limit> {
        let sizes = families.map(|family| model.members(family)).map(|range| &range.end - &range.start);
        let known = Self { limits: sizes.map(|size| (size.plus(-1), Relation::AtLeast)).into(), ..Self::default() };
        let is_needed = |(gap, relation): &&Limit| *relation != Relation::AtLeast || !known.entails(gap);
        self.limits.iter().filter(is_needed).cloned().collect()
    }

    /// How much higher the second is than the first, if this is the set of all pairs at that distance.
    pub(crate) fn distance(&self) -> Option<i64> {
        let is_whole = self.limits.iter().all(|(_, relation)| *relation != Relation::Equal);
        (&self.of[1] - &self.of[0]).literal().filter(|_| is_whole && self.of[0].unknown_side().is_some())
    }
}

impl Model {
    /// An index as the user would write it. The first unknown is `k`, and the second `m`.
    pub(crate) fn member_text(&self, index: &Index) -> String {
        let (side, mut own) = (index.unknown_side(), index.clone());
        own.follows = side.is_some_and(|side| own.constants.remove(&UNKNOWNS[side]).is_some());
        self.symbols.index_text(&own, ["k", "m"][side.unwrap_or(0)])
    }

    /// An event as it is written, with this index if it is one of a family.
    pub(crate) fn event_text(&self, event: usize, index: &Index) -> String {
        let event = &self.events[event];
        let index = event.place.family.map(|_| format!("[{}]", self.member_text(index)));
        format!("{}{}", event.name, index.unwrap_or_default())
    }

    /// A node by its path, as this member if it is in a family.
    pub(crate) fn node_text(&self, node: usize, member: &Index) -> String {
        let own = &self.outline()[node];
        let is_plain = own.parent.is_none() && own.family.is_none();
        if is_plain { own.name.to_string() } else { self.outline().path(node, &self.member_text(member)) }
    }
}
