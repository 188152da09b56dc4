//! Which events the priorities put above which, for all members at once and in whatever states are active.
//!
//! An answer is given twice: by the priorities that surely hold, and by those that may. Where the two differ, the
//! states that decide it are tried one by one.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;
use std::rc::Rc;

use super::index::Index;
use super::members::Members;
use super::outline::Home;
use super::tree::Relation;
use super::{Events, Model, Priority};

/// Tuned: a search tries no more choices of states than this.
const MAX_CHOICES: usize = 256;
/// Tuned: no more runs of members of one event are told apart.
const MAX_SPANS: usize = 64;

/// Nodes that are known to be active, each with its member.
pub(crate) type Active = Vec<(usize, Index)>;
/// An event and its member.
pub(crate) type Member = (usize, Index);

/// What a search through the choices of states has given.
pub(crate) enum Search {
    /// It is so wherever these nodes are active.
    Found(Active),
    Nowhere,
    InDoubt,
}

/// What is below an event.
#[derive(Default)]
struct Below {
    members: BTreeMap<usize, Vec<Range<Index>>>,
    /// The nodes whose priorities led there.
    homes: BTreeSet<usize>,
}

/// Under what is known, what is surely so or else what may be so.
#[derive(Clone, PartialEq, Eq, Hash)]
struct View {
    active: Active,
    known: Members,
    is_sure: bool,
}

pub(crate) struct Order<'m> {
    model: &'m Model,
    /// For each event, the priorities that have it on their high side.
    by_high: Vec<Vec<&'m Priority>>,
    below: HashMap<(View, Member), Rc<Below>>,
}

impl<'m> Order<'m> {
    pub(crate) fn new(model: &'m Model) -> Self {
        let mut by_high = vec![Vec::new(); model.events.len()];
        model.priorities.iter().for_each(|priority| by_high[priority.high.event].push(priority));
        Self { model, by_high, below: HashMap::new() }
    }

    /// States in which neither of two events is above the other.
    pub(crate) fn unordered(&mut self, active: Active, known: &Members, [a, b]: [Member; 2]) -> Search {
        if self.by_high[a.0].is_empty() && self.by_high[b.0].is_empty() {
            return Search::Found(active);
        }
        let mut all = [&a, &b].into_iter();
        let known = all.try_fold(known.clone(), |known, (event, index)| {
            known.within(self.model, index, self.model.events[*event].place.family)
        });
        let cases = known.map_or_else(Vec::new, |known| by_sign(known, &b.1 - &a.1));
        self.search(active, &cases, &[[&a, &b], [&b, &a]], false)
    }

    /// States in which an event is above itself. `gap` is an index whose sign may decide that.
    pub(crate) fn cycle(&mut self, active: Active, known: Members, event: &Member, gap: Index) -> Search {
        self.search(active, &by_sign(known, gap), &[[event, event]], true)
    }

    /// Looks for states in which, in all `cases`, one of these `orders` holds; or if not `wanted`, none does in any.
    fn search(&mut self, active: Active, cases: &[Members], orders: &[[&Member; 2]], wanted: bool) -> Search {
        let (mut pending, mut result) = (vec![active], Search::Nowhere);
        for _ in 0..MAX_CHOICES {
            let Some(active) = pending.pop() else { return result };
            let mut homes = BTreeSet::new();
            let mut holds = |known: &Members, is_sure: bool| {
                let view = View { active: active.clone(), known: known.clone(), is_sure };
                orders.iter().any(|[high, (low, index)]| {
                    let below = self.below(&view, high);
                    let mut spans = below.members.get(low).into_iter().flatten();
                    let is_below = spans.any(|span| view.meet(one(index), span).is_some_and(|own| view.has_any(&own)));
                    homes.extend(below.homes.iter().copied().filter(|_| is_below && !is_sure));
                    is_below
                })
            };
            let is_sure = !cases.is_empty() && cases.iter().all(|known| holds(known, true));
            if is_sure || !cases.iter().any(|known| holds(known, false)) {
                if is_sure == wanted && !cases.is_empty() {
                    return Search::Found(active);
                }
                continue;
            }
            match homes.into_iter().find_map(|home| self.choices(&active, home)) {
                Some(choices) => pending.extend(choices.into_iter().map(|own| [&active[..], &[own]].concat())),
                None => result = Search::InDoubt,
            }
        }
        Search::InDoubt
    }

    /// The states of the outermost level around a node at which none is known to be active.
    fn choices(&self, active: &Active, node: usize) -> Option<Active> {
        let (model, outline) = (self.model, self.model.outline());
        let states: Vec<_> = outline.lineage(Some(node)).flatten().filter(|&own| !outline[own].is_region).collect();
        states.into_iter().rev().find_map(|state| {
            let (parent, family) = (outline[state].parent, outline[state].family);
            let members = active.iter().filter(|(own, _)| outline[*own].family == family).map(|(_, own)| own.clone());
            let mut members = family.is_none().then(Index::default).into_iter().chain(members);
            let member = members.find(|member| {
                let is_chosen = |state: usize| model.is_active(active, Some(state), member);
                model.is_active(active, parent, member) && !outline.states_in(parent).any(is_chosen)
            })?;
            let flowing = outline.states_in(parent).filter(|&state| !model.states[state].is_final);
            Some(flowing.map(|state| (state, member.clone())).collect())
        })
    }

    fn below(&mut self, view: &View, from: &Member) -> Rc<Below> {
        let key = (view.clone(), from.clone());
        if let Some(known) = self.below.get(&key) {
            return known.clone();
        }
        let (mut below, mut pending) = (Below::default(), vec![(from.0, one(&from.1))]);
        while let Some((event, span)) = pending.pop() {
            for priority in &self.by_high[event] {
                let low = priority.low.as_ref().map_or(event, |low| low.event);
                let members = self.members(view, priority);
                for mut next in members.iter().filter_map(|members| self.step(view, priority, members, &span)) {
                    let spans = below.members.entry(low).or_default();
                    below.homes.extend(priority.place.home);
                    if spans.len() >= MAX_SPANS {
                        if view.is_sure {
                            continue;
                        }
                        next = self.all_of(low);
                    }
                    let covers = |own: &Range<Index>| {
                        view.known.entails(&(&next.start - &own.start)) && view.known.entails(&(&own.end - &next.end))
                    };
                    if !spans.iter().any(covers) {
                        spans.push(next.clone());
                        pending.push((low, next));
                    }
                }
            }
        }
        self.below.entry(key).or_insert(Rc::new(below)).clone()
    }

    fn all_of(&self, event: usize) -> Range<Index> {
        self.model.members(self.model.events[event].place.family)
    }

    /// The members of a priority that hold.
    fn members(&self, view: &View, priority: &Priority) -> Vec<Range<Index>> {
        let (model, outline, home) = (self.model, self.model.outline(), priority.place.home);
        let (all, family) = (model.members(priority.place.family), home.and_then(|home| outline[home].family));
        if view.is_sure {
            if model.is_active(&view.active, home, &Index::MEMBER) {
                return vec![all];
            }
            let own = view.active.iter().filter(|(_, member)| model.is_active(&view.active, home, member));
            return own.map(|(_, member)| one(member)).collect();
        }
        let mut spans = vec![all.clone()];
        for (node, member) in view.active.iter().filter(|(node, _)| !outline.can_coexist(home, Some(*node))) {
            let others = [all.start.clone()..member.clone(), member.plus(1)..all.end.clone()];
            let others = others.into_iter().filter(|_| family.is_some() && outline[*node].family == family);
            spans = others.flat_map(|own| spans.iter().filter_map(move |span| view.meet(own.clone(), span))).collect();
        }
        spans
    }

    /// What these members of a priority put just below a span of its high event.
    fn step(&self, view: &View, priority: &Priority, all: &Range<Index>, span: &Range<Index>) -> Option<Range<Index>> {
        let Priority { high, low, .. } = priority;
        // A whole family is taken to have members, unless it plainly has none.
        let has_any = |span: &Range<Index>| {
            let is_whole = || self.model.symbols.families.iter().any(|family| family.members == *span);
            view.has_any(span) || is_whole() && !view.known.entails(&(&span.start - &span.end))
        };
        let mut members = match &high.index {
            Some(index) if index.follows => {
                view.meet(&span.start - &index.offset()..&span.end - &index.offset(), all)?
            }
            Some(index) => view.meet(one(index), span).filter(has_any).map(|_| all.clone())?,
            None => has_any(span).then(|| all.clone())?,
        };
        let Some(Events { event, index, .. }) = low else {
            return has_any(&members).then(|| span.start.plus(1)..self.all_of(high.event).end);
        };
        let Some(index) = index.as_ref().filter(|index| index.follows) else {
            return has_any(&members).then(|| index.as_ref().map_or_else(|| self.all_of(*event), one));
        };
        // `hit[k] > hit[k + 1]` leads on to the end of its range.
        let own = high.index.as_ref().filter(|own| own.follows && high.event == *event && has_any(&members));
        match own.and_then(|own| (index - own).literal()).filter(|step| step.abs() == 1 || !view.is_sure) {
            Some(1..) => members.end = all.end.clone(),
            Some(..=-1) => members.start = all.start.clone(),
            _ => {}
        }
        Some(index.at(&members.start)..index.at(&members.end))
    }
}

impl View {
    /// What two spans share. If that cannot be told: surely nothing, and maybe as much as the first.
    fn meet(&self, a: Range<Index>, b: &Range<Index>) -> Option<Range<Index>> {
        let is_at_least = |a: &Index, b: &Index| self.known.entails(&(a - b));
        let pick = |own: &Index, other: &Index, [is_own, is_other]: [bool; 2]| {
            (is_own || is_other || !self.is_sure).then(|| if is_other { other } else { own }.clone())
        };
        if is_at_least(&a.start, &b.end) || is_at_least(&b.start, &a.end) {
            return None;
        }
        let start = pick(&a.start, &b.start, [is_at_least(&a.start, &b.start), is_at_least(&b.start, &a.start)])?;
        Some(start..pick(&a.end, &b.end, [is_at_least(&b.end, &a.end), is_at_least(&a.end, &b.end)])?)
    }

    fn has_any(&self, span: &Range<Index>) -> bool {
        let size = &span.end - &span.start;
        if self.is_sure { self.known.entails(&size.plus(-1)) } else { !self.known.entails(&size.negated()) }
    }
}

impl Model {
    /// Whether a node, as this member if it is in a family, is sure to be active where these are.
    pub(crate) fn is_active(&self, active: &Active, home: Home, member: &Index) -> bool {
        let outline = self.outline();
        outline.lineage(home).flatten().find(|&node| !outline[node].is_region).is_none_or(|state| {
            let is_member = |own: &Index| outline[state].family.is_none() || own == member;
            active.iter().any(|(node, own)| outline.contains(Some(state), Some(*node)) && is_member(own))
        })
    }
}

fn one(index: &Index) -> Range<Index> {
    index.clone()..index.plus(1)
}

/// If an index is known not to be zero, the two cases of its sign.
fn by_sign(known: Members, gap: Index) -> Vec<Members> {
    if !known.differs(&gap) {
        return vec![known];
    }
    [gap.negated(), gap].into_iter().filter_map(|gap| known.clone().with(gap.plus(-1), Relation::AtLeast)).collect()
}
