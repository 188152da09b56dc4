//! Charts: automata with nested states, parallel regions or families, after Harel's statecharts.
//!
//! The macro describes a chart by tables that grow with its text, and neither with the product of its regions nor with
//! the size of its families. The code here reads them. An entry in a family stands for all its *members*, and gives the
//! numbers of their events, clocks and so on as [`Affine`] functions of the member.
//!
//! A chart's *status* has a byte for each member of each node, and one for each member of each line that waits for a
//! duration.
//!
//! | File | Job |
//! |---|---|
//! | `active` | the status as a [`Configuration`](super::Configuration) |
//! | `agenda` | the lists of what the active states listen to |
//! | `route` | leaving and entering states |
//! | `ties` | priority, exclusion and interference between events that are active together |
//! | `text`, `names` | states as text and back, and the names of the members of a family of events |

mod active;
mod agenda;
pub mod names;
mod route;
mod text;
mod ties;

pub use self::active::{Active, Charted, next};
pub use self::text::show_member;

/// The bits of a node's status.
pub const ACTIVE: u8 = 1;
/// It is the state that `history` returns to.
const LAST: u8 = 2;
/// The last jump has entered it or one of its own states, which begins its epoch.
const BEGUN: u8 = 4;
/// The last jump has left it.
const LEFT: u8 = 8;
/// The bits that outlast a jump.
const LASTING: u8 = ACTIVE | LAST;

/// The bits of a line that waits for a duration: its condition holds, and the line has been taken in this stretch.
const HOLDING: u8 = ACTIVE;
const TAKEN: u8 = LAST;

/// A number that is fixed, or that rises with the member of a family.
#[derive(Clone, Copy, Debug)]
pub struct Affine {
    /// The number for member 0. It wraps around if the family starts later.
    pub base: usize,
    /// Whether the member is added.
    pub follows: bool,
}

impl Affine {
    #[inline]
    const fn at(self, member: usize) -> usize {
        if self.follows { self.base.wrapping_add(member) } else { self.base }
    }

    /// Those of the `members` for which it is this number.
    #[inline]
    fn members_at(self, number: usize, [start, end]: Members) -> core::ops::Range<usize> {
        match number.wrapping_sub(self.base) {
            member if self.follows && (start..end).contains(&member) => member..member + 1,
            0 if !self.follows => start..end,
            _ => 0..0,
        }
    }
}

/// The first member of a family, and one past the last. What is in no family has the one member 0.
pub type Members = [usize; 2];

/// The structure of an automaton.
#[derive(Clone, Copy, Debug)]
pub struct Chart {
    /// Each node comes before those inside it. The first is the top, which is a region.
    pub nodes: &'static [Node],
    /// The `on` lines.
    pub lines: &'static [Line],
    /// The invariants, and the corners of flows and outputs.
    pub watches: &'static [Watch],
    /// Each `>` of each `priority`.
    pub priorities: &'static [Priority],
    /// For each event, whether its guard has a timer, so that each line decides for itself.
    pub is_timed: &'static [bool],
    /// The number of the event `zeno`, if a line names it.
    pub zeno: Option<usize>,
}

/// A state or a region. Of its children, all regions are active while it is, and one of the states.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// As written.
    pub name: &'static str,
    /// The node that it stands in.
    pub parent: usize,
    /// One past the last node inside it.
    pub end: usize,
    /// Whether it is a region, and not a state.
    pub is_region: bool,
    /// Whether its parent starts in it.
    pub is_initial: bool,
    /// Whether entering it ends the run.
    pub is_final: bool,
    /// Whether some `history` may return to it.
    pub is_remembered: bool,
    /// Its byte in the status. That follows the member if it is a family of regions or stands in one.
    pub status: Affine,
    /// How many members it has.
    pub count: usize,
}

/// An `on` line.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    /// The node that it stands in, and the innermost region around that.
    pub home: usize,
    /// See `home`.
    pub region: usize,
    /// The members of its family.
    pub members: Members,
    /// Its number among all members of all lines.
    pub number: Affine,
    /// Its event.
    pub event: Affine,
    /// The index of its event in that one's family, or else its own member if it has a family.
    pub index: Option<Affine>,
    /// Where it leads.
    pub target: Option<Target>,
    /// What its guard is made of. The clocks are in the order of the text.
    pub event_fns: &'static [Affine],
    /// See `event_fns`.
    pub crossings: &'static [Affine],
    /// See `event_fns`.
    pub clocks: &'static [Affine],
    /// If it waits for a duration, which is then its one clock.
    pub hold: Option<Hold>,
    /// What it reads and assigns.
    pub footprint: &'static [Access],
    /// The lines that are proven not to hold together with it: for any members, or where the other's is so much higher.
    pub exclusive: &'static [(usize, Option<isize>)],
}

/// Where a line leads.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// The state.
    pub node: usize,
    /// Its member, if it is in a family.
    pub member: Affine,
    /// Whether what was last active in it is entered.
    pub by_history: bool,
    /// The innermost node that stays active. Its active state is left.
    pub domain: usize,
}

/// How a line follows `condition for duration`.
#[derive(Clone, Copy, Debug)]
pub struct Hold {
    /// Its byte in the status, which is also the epoch of its clock.
    pub status: Affine,
    /// The silent event at which the condition begins or ceases to hold.
    pub toggle: Affine,
}

/// What a jump does with some variables or states.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// The first of them and one past the last, in a numbering of the macro's.
    pub things: [usize; 2],
    /// The component or the member, or none for all.
    pub index: Option<Affine>,
    /// What it does.
    pub kind: Use,
}

/// Two uses of one thing interfere, unless both read it or both add to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "plain")]
pub enum Use {
    Read,
    Add,
    Assign,
}

/// Event functions and corners that count while a node is active.
#[derive(Clone, Copy, Debug)]
pub struct Watch {
    /// The node.
    pub home: usize,
    /// Nodes inside it whose flows replace this one.
    pub unless: &'static [usize],
    /// The members of its family.
    pub members: Members,
    /// Those of an invariant.
    pub event_fns: &'static [Affine],
    /// Those of a flow or an output.
    pub corners: &'static [Affine],
    /// Whether they belong to an output.
    pub is_output: bool,
}

/// `high > low`, while a node is active.
#[derive(Clone, Copy, Debug)]
pub struct Priority {
    /// The node.
    pub home: usize,
    /// The members of its family.
    pub members: Members,
    /// The first of some events, and their count.
    pub high: (Affine, usize),
    /// The same. With none, each of the `high` ones outranks the later ones.
    pub low: Option<(Affine, usize)>,
}

impl Chart {
    #[inline]
    fn is_active(&self, status: &[u8], node: usize, member: usize) -> bool {
        status[self.nodes[node].status.at(member)] & ACTIVE != 0
    }

    fn contains(&self, outer: usize, inner: usize) -> bool {
        (outer..self.nodes[outer].end).contains(&inner)
    }

    fn children(&self, node: usize) -> impl Iterator<Item = usize> + use<> {
        let (nodes, end) = (self.nodes, self.nodes[node].end);
        let within = move |child: usize| (child < end).then_some(child);
        core::iter::successors(within(node + 1), move |&child| within(nodes[child].end))
    }

    /// The members of a node that lie in this member of its parent.
    fn members_in(&self, node: usize, member: usize) -> core::ops::Range<usize> {
        let own = &self.nodes[node];
        if own.status.follows && !self.nodes[own.parent].status.follows { 0..own.count } else { member..member + 1 }
    }

    /// Whether a node is a state with no state inside it.
    fn is_leaf(&self, node: usize) -> bool {
        !self.nodes[node].is_region && self.nodes[node + 1..self.nodes[node].end].iter().all(|inner| inner.is_region)
    }

    /// The lines of the active states, each with its number in the table and its member.
    fn active_lines<'a>(&'a self, status: &'a [u8]) -> impl Iterator<Item = Listener<'a>> + Clone {
        self.lines_where(status, |line| line.members[0]..line.members[1])
    }

    /// Those of them that name an event.
    fn listeners<'a>(&'a self, status: &'a [u8], event: usize) -> impl Iterator<Item = Listener<'a>> + Clone {
        self.lines_where(status, move |line| line.event.members_at(event, line.members))
    }

    /// The line whose silent event this is.
    fn toggled<'a>(&'a self, status: &'a [u8], event: usize) -> Option<(Listener<'a>, Hold)> {
        let members = move |line: &Line| line.hold.map_or(0..0, |hold| hold.toggle.members_at(event, line.members));
        self.lines_where(status, members).find_map(|listener| Some((listener, listener.line.hold?)))
    }

    fn lines_where<'a>(
        &'a self,
        status: &'a [u8],
        members: impl Fn(&Line) -> core::ops::Range<usize> + Clone,
    ) -> impl Iterator<Item = Listener<'a>> + Clone {
        self.lines.iter().enumerate().flat_map(move |(row, line)| {
            let active = members(line).filter(|&member| self.is_active(status, line.home, member));
            active.map(move |member| Listener { row, line, member })
        })
    }
}

/// One member of a line.
#[derive(Clone, Copy)]
struct Listener<'a> {
    row: usize,
    line: &'a Line,
    member: usize,
}

impl Listener<'_> {
    fn number(self) -> usize {
        self.line.number.at(self.member)
    }

    /// Whether its event can set it off. One with a duration waits only while its condition holds, and only once.
    fn is_armed(self, status: &[u8]) -> bool {
        self.line.hold.is_none_or(|hold| status[hold.status.at(self.member)] & LASTING == HOLDING)
    }
}

/// The number of a family among some whose members are numbered in a row from these `firsts`, and the member.
#[inline]
pub fn member_of(firsts: &[usize], number: usize) -> (usize, usize) {
    let family = firsts.partition_point(|&first| first <= number) - 1;
    (family, number - firsts[family])
}

/// The type of an indexed `let`.
pub trait Indexed {
    /// That of one member.
    type Entry;

    /// From the value of each member.
    fn from_fn(entry: impl FnMut(usize) -> Self::Entry) -> Self;
}

impl<T, const N: usize> Indexed for [T; N] {
    type Entry = T;

    fn from_fn(entry: impl FnMut(usize) -> T) -> Self {
        core::array::from_fn(entry)
    }
}

impl<const N: usize> Indexed for nalgebra::SVector<f64, N> {
    type Entry = f64;

    fn from_fn(entry: impl FnMut(usize) -> f64) -> Self {
        core::array::from_fn::<f64, N, _>(entry).into()
    }
}
