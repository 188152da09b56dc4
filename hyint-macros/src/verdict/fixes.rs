//! The `priority` that would order a pair: where it can stand, and how it is spelt there.

use std::collections::BTreeSet;

use crate::model::index::Index;
use crate::model::outline::Home;
use crate::model::{Model, Transition};

/// `high > low` for all their members.
#[derive(Clone, Copy)]
struct Priority {
    home: Home,
    high: usize,
    low: usize,
}

pub(super) struct Fixes<'m> {
    model: &'m Model,
    /// Those that are written and those that have been suggested, so that all of them together form no cycle.
    known: Vec<Priority>,
}

impl<'m> Fixes<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        let written = model.priorities.iter().filter_map(|own| {
            Some(Priority { home: own.place.home, high: own.high.event, low: own.low.as_ref()?.event })
        });
        Self { model, known: written.collect() }
    }

    /// The advice for two lines, in the order of the text, that meet in a state. The first event comes first, unless
    /// the order should be `reversed` or would form a cycle.
    pub(super) fn priority(&mut self, state: Home, [earlier, later]: [&Transition; 2], reversed: bool) -> String {
        let (model, outline) = (self.model, self.model.outline());
        let (high, low) = if reversed { (later.event, earlier.event) } else { (earlier.event, later.event) };
        let common = outline.lineage(later.home).find(|&home| outline.contains(home, earlier.home)).flatten();
        let mut homes =
            if common == earlier.home { vec![later.home, state] } else { vec![common, earlier.home, later.home] };
        let is_known = |event: usize, home: Home| outline.contains(model.events[event].place.home, home);
        homes.retain(|&home| is_known(high, home) && is_known(low, home));
        let mut candidates =
            homes.iter().flat_map(|&home| [(high, low), (low, high)].map(|(high, low)| Priority { home, high, low }));
        let last = Priority { home: homes.last().copied().unwrap_or(common), high, low };
        let priority @ Priority { home, high, low } = candidates.find(|own| self.fits(own)).unwrap_or(last);
        self.known.push(priority);

        let name = |event: usize| {
            let event = &model.events[event];
            format!("{}{}", event.name, if event.place.family.is_some() { "[..]" } else { "" })
        };
        let line = if high == low { name(high) } else { format!("{} > {}", name(high), name(low)) };
        let place = match home {
            _ if !model.is_chart() && (model.states.len() == 1 || home.is_some() && home == later.home) => {
                String::new()
            }
            None => " at the top".to_owned(),
            Some(node) => format!(" in `{}`", model.node_text(node, &Index::unknown(0))),
        };
        match homes.is_empty() {
            true if model.events[high].name == model.events[low].name => {
                format!("declare both events{place} under different names, and order them there with a priority")
            }
            true => format!(
                "declare both events{place}, where one priority can name them, and add `priority {line};` there"
            ),
            false => format!("add `priority {line};`{place}"),
        }
    }

    /// Whether a new priority forms no cycle, in whichever innermost state it holds.
    fn fits(&self, new: &Priority) -> bool {
        let outline = self.model.outline();
        let leaves = outline.subtree(None).filter(|&node| outline[node].end == node + 1);
        new.high == new.low
            || leaves.filter(|&node| outline.can_coexist(new.home, Some(node))).all(|node| !self.reverses(node, new))
    }

    /// Whether those that may hold with it in a node put its low event above its high one.
    fn reverses(&self, node: usize, new: &Priority) -> bool {
        let outline = self.model.outline();
        let family = |home: Home| outline[home?].family;
        let may_hold = |own: &&Priority| {
            let is_other_member = |home: Home| family(home).is_some() && family(home) == family(own.home);
            [Some(node), new.home].into_iter().all(|home| outline.can_coexist(own.home, home) || is_other_member(home))
        };
        let orders: BTreeSet<_> = self.known.iter().filter(may_hold).map(|own| (own.high, own.low)).collect();
        let (mut below, mut pending) = (BTreeSet::new(), vec![new.low]);
        while let Some(event) = pending.pop() {
            pending.extend(
                orders.range((event, 0)..(event + 1, 0)).map(|&(_, next)| next).filter(|&next| below.insert(next)),
            );
        }
        below.contains(&new.high)
    }
}
