//! How two events of a chart that are active together stand to each other.

use super::{Access, Affine, Chart, Listener, Priority, Use};

impl Chart {
    /// Whether the priorities of the active states put one event above another, directly or through others. `reached`
    /// is room for a flag for each event.
    pub(super) fn outranks(&self, status: &[u8], [high, low]: [usize; 2], reached: &mut [bool]) -> bool {
        let is_direct = |priority: &Priority| {
            let mut members = members_with(priority.high, high, priority);
            members.any(|member| {
                self.is_active(status, priority.home, member) && below(priority, member, high).contains(&low)
            })
        };
        if self.priorities.iter().any(is_direct) {
            return true;
        }
        // The order within a family is transitive already, so only a `>` can make a detour.
        if self.priorities.iter().all(|priority| priority.low.is_none()) {
            return false;
        }
        // A detour ends with a priority that holds the lower event.
        let can_end =
            |priority: &Priority| !members_with(priority.low.unwrap_or(priority.high), low, priority).is_empty();
        if !self.priorities.iter().any(can_end) {
            return false;
        }
        reached.fill(false);
        while self.spread(status, high, reached) {}
        reached[low]
    }

    /// Marks the events just below `from` and below those that are marked. Says whether any is new.
    fn spread(&self, status: &[u8], from: usize, reached: &mut [bool]) -> bool {
        let mut has_grown = false;
        for priority in self.priorities {
            let members = priority.members[0]..priority.members[1];
            for member in members.filter(|&member| self.is_active(status, priority.home, member)) {
                let first = span(priority.high, member).find(|&event| event == from || reached[event]);
                let lower = &mut reached[first.map_or(0..0, |first| below(priority, member, first))];
                has_grown |= !lower.iter().fold(true, |all, is_reached| all & is_reached);
                lower.fill(true);
            }
        }
        has_grown
    }

    /// Whether the order of two events cannot matter: their lines run side by side, and do not interfere.
    pub(super) fn commutes(&self, status: &[u8], events: [usize; 2]) -> bool {
        self.all_pairs(status, events, |a, b| self.are_independent(a, b))
    }

    /// Whether all of their lines that do not commute are proven not to hold together, and there are such lines.
    pub(super) fn excludes(&self, status: &[u8], events: [usize; 2]) -> bool {
        !self.all_pairs(status, events, |a, b| !are_exclusive(a, b))
            && self.all_pairs(status, events, |a, b| are_exclusive(a, b) || self.are_independent(a, b))
    }

    fn all_pairs(&self, status: &[u8], events: [usize; 2], holds: impl Fn(Listener, Listener) -> bool) -> bool {
        let [mut first, second] = events.map(|event| self.listeners(status, event).filter(|own| own.is_armed(status)));
        first.all(|a| second.clone().all(|b| holds(a, b)))
    }

    /// Whether two lines are in different regions or belong to different members of a family, and do not interfere.
    fn are_independent(&self, a: Listener, b: Listener) -> bool {
        let [first, second] = [a, b].map(|own| self.nodes[own.line.region].status.at(own.member));
        let [own, other] = [a, b].map(|own| own.line.index.map(|index| index.at(own.member)));
        (first != second || own.zip(other).is_some_and(|(own, other)| own != other)) && !interfere(a, b)
    }

    /// Whether a line that names `zeno` has a part in the jumps since a time: one of them was in its own region, and
    /// not of another member.
    pub(super) fn is_involved(&self, zeno: Listener, taken_at: &[f64], since: f64) -> bool {
        let mut inside = self.lines.iter().filter(|line| self.contains(zeno.line.region, line.home));
        inside.any(|line| {
            let mut members = match line.index.zip(zeno.line.index) {
                Some((index, own)) => index.members_at(own.at(zeno.member), line.members),
                None => line.members[0]..line.members[1],
            };
            members.any(|member| taken_at[line.number.at(member)] >= since)
        })
    }
}

fn span((first, count): (Affine, usize), member: usize) -> core::ops::Range<usize> {
    first.at(member)..first.at(member).wrapping_add(count)
}

/// The members of a priority for which one of its sides holds an event.
fn members_with(side: (Affine, usize), event: usize, priority: &Priority) -> core::ops::Range<usize> {
    match side {
        (first, 1) => first.members_at(event, priority.members),
        _ if span(side, 0).contains(&event) => priority.members[0]..priority.members[1],
        _ => 0..0,
    }
}

/// The events that a priority puts below one on its high side.
fn below(priority: &Priority, member: usize, high: usize) -> core::ops::Range<usize> {
    priority.low.map_or(high + 1..span(priority.high, member).end, |low| span(low, member))
}

fn are_exclusive(a: Listener, b: Listener) -> bool {
    let distance = b.member as isize - a.member as isize;
    a.line.exclusive.iter().any(|&(row, only)| row == b.row && only.is_none_or(|only| only == distance))
}

fn interfere(a: Listener, b: Listener) -> bool {
    let clash = |own: &Access, other: &Access| {
        own.things[0] < other.things[1]
            && other.things[0] < own.things[1]
            && (own.kind != other.kind || own.kind == Use::Assign)
            && own.index.zip(other.index).is_none_or(|(own, other)| own.at(a.member) == other.at(b.member))
    };
    a.line.footprint.iter().any(|own| b.line.footprint.iter().any(|other| clash(own, other)))
}
