//! The tables that say what a part has, and what each of its states listens to.

use super::{Corner, Crossing, Shape, System};
use crate::math::{Pairs, Size, has_pair};

/// What the active states listen to.
#[derive(Clone, Copy, Debug)]
pub struct Mode<'a> {
    /// The name of the innermost one, or of one of them.
    pub name: &'static str,
    /// Whether entering it ends the run.
    pub is_final: bool,
    /// The events, in the order of their names, so that the order of declaration decides nothing.
    pub events: &'a [usize],
    /// The event functions in those events and in the invariant.
    pub event_fns: &'a [usize],
    /// The crossings in those events.
    pub crossings: &'a [usize],
    /// The clocks in those events.
    pub clocks: &'a [usize],
    /// The corners in its flow.
    pub corners: &'a [usize],
    /// The pairs of events of which the first has priority.
    pub priorities: Pairs<'a>,
    /// The `zeno` event, if the state listens to it.
    pub zeno: Option<usize>,
    /// In a slide, the event that ends it with no jump.
    pub release: Option<usize>,
    /// Which of the first few events, event functions, crossings and clocks it has. Only set for a single part.
    pub bits: Bits,
}

/// The low members of a mode's lists, a bit for each.
#[derive(Clone, Copy, Debug)]
pub struct Bits {
    pub(crate) events: u8,
    pub(crate) event_fns: u8,
    pub(crate) crossings: u8,
    pub(crate) clocks: u8,
}

/// Runs the body for each member of a mode's list, in the list's order. That is by number, unless `by` gives the member
/// at each rank. Where a model has few in all, each gets its own code, in which its number is a constant. That halves
/// the cost of a jump, and is left out of debug builds for the time that it takes to compile.
macro_rules! for_each {
    ($member:ident in $mode:ident.$list:ident of $size:ty, $body:block) => {
        $crate::hybrid::for_each!($member in $mode.$list of $size, by [0, 1, 2, 3, 4], $body)
    };
    ($member:ident in $mode:ident.$list:ident of $size:ty, by $order:expr, $body:block) => {
        if const { <$size as $crate::math::Size>::KNOWN <= 5 && !cfg!(debug_assertions) } {
            $crate::hybrid::for_each!(@ $member in $mode.$list of $size, $order, $body, 0 1 2 3 4);
        } else {
            for &$member in $mode.$list $body
        }
    };
    (@ $member:ident in $mode:ident.$list:ident of $size:ty, $order:expr, $body:block, $($rank:literal)*) => {$(
        if const { $rank < <$size as $crate::math::Size>::KNOWN } {
            let $member: usize = $order[$rank];
            if $mode.bits.$list & (1 << $member) != 0 $body
        }
    )*};
}
pub(crate) use for_each;

impl Mode<'_> {
    /// The only state of a part that listens to nothing.
    pub const DEAF: Self = Self {
        name: "Main",
        is_final: false,
        events: &[],
        event_fns: &[],
        crossings: &[],
        clocks: &[],
        corners: &[],
        priorities: &[],
        zeno: None,
        release: None,
        bits: Bits { events: 0, event_fns: 0, crossings: 0, clocks: 0 },
    };

    #[inline(always)]
    pub(crate) fn has_event_fn<S: System>(&self, event_fn: usize) -> bool {
        if const { S::EventFns::KNOWN <= 8 } {
            self.bits.event_fns >> event_fn & 1 != 0
        } else {
            self.event_fns.contains(&event_fn)
        }
    }

    /// The same with its `bits` set.
    #[must_use]
    pub const fn with_bits(self) -> Self {
        const fn bits(list: &[usize]) -> u8 {
            let (mut bits, mut index) = (0, 0);
            while index < list.len() {
                bits |= if list[index] < 8 { 1 << list[index] } else { 0 };
                index += 1;
            }
            bits
        }
        let Self { events, event_fns, crossings, clocks, .. } = self;
        let bits =
            Bits { events: bits(events), event_fns: bits(event_fns), crossings: bits(crossings), clocks: bits(clocks) };
        Self { bits, ..self }
    }
}

/// How one event can stand to another that is active together with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// It has priority.
    Outranks,
    /// The two are proven not to hold together under flow, so only rounding makes them seem to.
    Excludes,
    /// Their order cannot matter.
    Commutes,
}

impl Relation {
    /// For a part with one active state, in which no events commute.
    pub(crate) fn by_tables(self, mode: &Mode, catalog: &Catalog, [a, b]: [usize; 2]) -> bool {
        match self {
            Self::Outranks => has_pair(mode.priorities, a, b),
            Self::Excludes => has_pair(catalog.exclusive, a.min(b), a.max(b)),
            Self::Commutes => false,
        }
    }
}

/// What a part has in all of its states.
#[derive(Clone, Copy, Debug)]
pub struct Catalog<'a> {
    /// The names of the events.
    pub events: &'a [&'static str],
    /// The events from this number on are *silent*. They change only what is listened to, and are no jumps.
    pub first_silent: usize,
    /// Their numbers, in the order in which a mode lists them. Only read where their number is fixed.
    pub order: &'a [usize],
    /// The shape of each event function.
    pub shapes: &'a [Shape],
    /// The event functions that run the user's own code, which a state that ignores them should not.
    pub risky: &'a [usize],
    /// Whether any state listens to `zeno`.
    pub has_zeno: bool,
    /// The crossings.
    pub crossings: &'a [Crossing],
    /// The event of each clock.
    pub clocks: &'a [usize],
    /// Its bit in [`Outcome::rescheduled`](super::Outcome). Empty if no jump sets one.
    pub clock_bits: &'a [u8],
    /// The kind of each corner.
    pub corners: &'a [Corner],
    /// The pairs of events, the lower number first, that are proven not to hold together under flow.
    pub exclusive: Pairs<'a>,
}

impl Catalog<'_> {
    /// That of a part with no events.
    pub const EMPTY: Self = Self {
        events: &[],
        first_silent: usize::MAX,
        order: &[],
        shapes: &[],
        crossings: &[],
        clocks: &[],
        clock_bits: &[],
        corners: &[],
        exclusive: &[],
        risky: &[],
        has_zeno: false,
    };
}
