//! Verdicts on random families, against every member of every small size.

use std::collections::BTreeSet;

use super::built;
use crate::model::index::Index;
use crate::model::members::{Limit, Members};
use crate::model::tree::Relation;
use crate::verdict::{Claim, judge};

/// Knuth's linear congruential generator.
pub(super) struct Random(pub(super) u64);

impl Random {
    pub(super) fn below(&mut self, end: usize) -> usize {
        for _ in 0..2 {
            self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        }
        (self.0 >> 33) as usize % end
    }

    pub(super) fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.below(all.len())]
    }
}

/// An index into a list of length `N`, for a `k` in `0..N - 1`.
#[derive(Clone, Copy)]
pub(super) struct Slot(usize);

impl Slot {
    pub(super) fn random(random: &mut Random) -> Self {
        Self(random.pick(&[0, 0, 0, 0, 0, 1, 1, 1, 2, 3, 4]))
    }

    pub(super) fn text(self) -> &'static str {
        ["k", "k + 1", "0", "1", "N - 1"][self.0]
    }

    pub(super) fn at(self, k: usize, n: usize) -> usize {
        [k, k + 1, 0, 1, n - 1][self.0]
    }
}

/// `N` is the only constant.
fn value(index: &Index, n: usize, members: [usize; 2]) -> i64 {
    let of = |id| (0..2).find(|&side| Index::unknown(side).constants.contains_key(id)).map_or(n, |side| members[side]);
    index.known + index.constants.iter().map(|(id, factor)| factor * of(id) as i64).sum::<i64>()
}

fn meets(limits: &[Limit], n: usize, members: [usize; 2]) -> bool {
    limits.iter().all(|(gap, relation)| match (value(gap, n, members), relation) {
        (gap, Relation::Equal) => gap == 0,
        (gap, Relation::Unequal) => gap != 0,
        (gap, _) => gap >= 0,
    })
}

pub(super) fn contains(set: &Members, n: usize, members: [usize; 2]) -> bool {
    meets(&set.limits, n, members) && (0..2).all(|side| value(&set.of[side], n, members) == members[side] as i64)
}

pub(super) fn refuses(claim: &Claim, n: usize) -> bool {
    claim.cases.iter().any(|limits| meets(limits, n, [0; 2]))
}

/// One of the two families of events, `p` and `q`, and a member.
type Member = (usize, usize);
type Edges = fn(usize) -> Vec<[Member; 2]>;

fn each(members: std::ops::Range<usize>, edge: impl Fn(usize) -> [Member; 2]) -> Vec<[Member; 2]> {
    members.map(edge).collect()
}

fn all(count: usize, [high, low]: [usize; 2]) -> Vec<[Member; 2]> {
    let pairs = (0..count).flat_map(|k| (0..count).map(move |m| [(high, k), (low, m)]));
    pairs.filter(|[a, b]| high != low || a < b).collect()
}

/// Each with what it says for so many members.
const PRIORITIES: [(&str, Edges); 11] = [
    ("priority p[..];", |count| all(count, [0, 0])),
    ("priority q[..];", |count| all(count, [1, 1])),
    ("priority p[..] > q[..];", |count| all(count, [0, 1])),
    ("for k in 0..N - 1 { priority p[k] > q[k]; }", |count| each(0..count, |k| [(0, k), (1, k)])),
    ("for k in 0..N - 1 { priority q[k] > p[k]; }", |count| each(0..count, |k| [(1, k), (0, k)])),
    ("for k in 0..N - 2 { priority q[k] > p[k + 1]; }", |count| each(0..count - 1, |k| [(1, k), (0, k + 1)])),
    ("for k in 0..N - 2 { priority p[k] > p[k + 1]; }", |count| each(0..count - 1, |k| [(0, k), (0, k + 1)])),
    ("for k in 1..N - 1 { priority q[k] > q[k - 1]; }", |count| each(1..count, |k| [(1, k), (1, k - 1)])),
    ("for k in 1..N - 2 { priority p[k + 1] > p[k]; }", |count| each(1..count - 1, |k| [(0, k + 1), (0, k)])),
    ("priority q[0] > p[..];", |count| each(0..count, |k| [(1, 0), (0, k)])),
    ("priority p[N - 2] > q[0];", |count| vec![[(0, count - 1), (1, 0)]]),
];

fn closure(edges: impl Iterator<Item = [Member; 2]>) -> BTreeSet<[Member; 2]> {
    let mut above: BTreeSet<_> = edges.collect();
    for middle in BTreeSet::from_iter(above.iter().map(|[_, low]| *low)) {
        let (into, from) = (above.iter().filter(|own| own[1] == middle), above.iter().filter(|own| own[0] == middle));
        above.extend(Vec::from_iter(into.flat_map(|a| from.clone().map(|b| [a[0], b[1]]))));
    }
    above
}

/// A family of lines whose guard gives the signs of some entries of `d`, and whose block sets one.
struct Line {
    signs: Vec<(Slot, bool)>,
    sets: Slot,
}

impl Line {
    fn random(random: &mut Random) -> Self {
        let signs = (0..=random.below(2)).map(|_| (Slot::random(random), random.below(2) == 0)).collect();
        Self { signs, sets: Slot::random(random) }
    }

    fn text(&self, name: &str) -> String {
        let sign =
            |&(slot, is_above): &(Slot, bool)| format!("d[{}] {} 0.0", slot.text(), if is_above { ">" } else { "<" });
        let guard = self.signs.iter().map(sign).collect::<Vec<_>>().join(" && ");
        format!("event {name}[k] = {guard}; on {name}[k] {{ d[{}] = 0.0; }}", self.sets.text())
    }

    /// The entries that the guard needs, with their signs.
    fn needs(&self, k: usize, n: usize) -> BTreeSet<(usize, bool)> {
        self.signs.iter().map(|&(slot, is_above)| (slot.at(k, n), is_above)).collect()
    }
}

/// Whether two members can be active together, and whether they do not commute.
fn relation(lines: &[Line; 2], both: [Member; 2], n: usize) -> (bool, bool) {
    let (needs, sets) =
        (both.map(|(line, k)| lines[line].needs(k, n)), both.map(|(line, k)| lines[line].sets.at(k, n)));
    let signs = &needs[0] | &needs[1];
    let reads = |side: usize| needs[side].iter().any(|(entry, _)| *entry == sets[1 - side]);
    let can_hold = signs.iter().all(|&(entry, sign)| !signs.contains(&(entry, !sign)));
    (can_hold, both[0].1 == both[1].1 || sets[0] == sets[1] || reads(0) || reads(1))
}

/// The first two events that a message names.
fn named(message: &str, n: usize) -> [Member; 2] {
    [1, 3].map(|position| {
        let name = message.split('`').nth(position).unwrap();
        let index = &name[2..name.len() - 1];
        let member =
            index.strip_prefix("N - ").map_or_else(|| index.parse().unwrap(), |own| n - own.parse::<usize>().unwrap());
        (usize::from(name.starts_with('q')), member)
    })
}

#[test]
fn verdicts_hold_for_every_member_and_size() {
    let (mut exclusive, mut ordered, mut findings, mut cycles) = (0, 0, 0, 0);
    for seed in 0..250 {
        let random = &mut Random(seed);
        let lines = [Line::random(random), Line::random(random)];
        let priorities: Vec<_> = (0..random.below(5)).map(|_| random.pick(&PRIORITIES)).collect();
        let written: String = priorities.iter().map(|(text, _)| *text).collect();
        let body = format!(
            "discrete {{ d: [f64; N] = [0.0; N] }} for k in 0..N - 1 {{ {} {} }} {written}",
            lines[0].text("p"),
            lines[1].text("q"),
        );
        let above = |n: usize| closure(priorities.iter().flat_map(|(_, edges)| edges(n - 1)));
        let has_cycle = |n: usize| above(n).iter().any(|[high, low]| high == low);
        let (model, mut diagnostics) = built("#[allow(dead_code)]", &body);
        if diagnostics.has_errors() {
            assert!(has_cycle(7), "{body}");
            cycles += 1;
            continue;
        }
        assert!(built("#[strict]", &body).1.has_errors() || !(2..8).any(has_cycle), "{body}");
        let verdicts = judge(&model, &mut diagnostics);
        let errors: Vec<_> = diagnostics.messages().into_iter().filter(|text| text.contains("help:")).collect();
        for n in 2..8 {
            let above = above(n);
            let is_ordered = |[a, b]: [Member; 2]| above.contains(&[a, b]) || above.contains(&[b, a]);
            let claims = verdicts.claims.iter().filter(|claim| refuses(claim, n)).map(|claim| &claim.mistake.problem);
            for message in errors.iter().chain(claims) {
                let both = named(message, n);
                assert!(both.iter().all(|&(_, k)| k < n - 1), "{n} {message} {body}");
                assert!(relation(&lines, both, n) == (true, true) && !is_ordered(both), "{n} {message} {body}");
                findings += 1;
            }
            for both @ [(a, k), (b, m)] in [[0, 0], [0, 1], [1, 1]].into_iter().flat_map(|lines| all(n - 1, lines)) {
                let (can_hold, competes) = relation(&lines, both, n);
                let distance = m as i64 - k as i64;
                let is_exclusive =
                    [None, Some(distance)].iter().any(|&own| verdicts.exclusive_lines.contains(&([a, b], own)));
                assert!(!(is_exclusive && competes && can_hold), "{n} {both:?} {body}");
                let mut open = verdicts.open.values().flatten().filter(|pair| pair.lines == [a, b]);
                let is_open =
                    open.any(|own| contains(&own.members, n, [k, m]) || a == b && contains(&own.members, n, [m, k]));
                if competes && !is_open && errors.is_empty() {
                    assert!(is_exclusive || is_ordered(both), "{n} {both:?} {body}");
                    *if is_exclusive { &mut exclusive } else { &mut ordered } += 1;
                }
            }
        }
    }
    assert!(
        exclusive > 300 && ordered > 300 && findings > 50 && cycles > 5,
        "{exclusive} {ordered} {findings} {cycles}"
    );
}
