//! Which part jumps next at an instant.
//!
//! Parts go in their order, each until it has nothing left, and a jump sends the turn back to the first part that sees
//! it. Parts on a loop go in rounds: all are tested, and then all that have an event jump. Late events come last.

use super::{Cascade, Edge, Halt};
use crate::error::Cause;
use crate::hybrid::{Coupling, System};

#[derive(Clone, Copy, Debug)]
pub(super) struct Turns {
    /// No earlier part has anything to test.
    cursor: usize,
    /// The parts of the present round that may still have to jump.
    round: (usize, usize),
    /// Whether a part has changed since those on their boundaries were last tested.
    is_stirred: bool,
    has_waiting: bool,
    takes_late: bool,
}

impl Turns {
    pub(super) const FRESH: Self =
        Self { cursor: 0, round: (0, 0), is_stirred: false, has_waiting: false, takes_late: false };
}

impl<S: System> Cascade<'_, S> {
    /// Has the guards tested again that a change in this part bears on.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn unsettle(&mut self, part: usize) {
        let turns = &mut self.instant.turns;
        for other in S::Coupling::affected(self.system, part) {
            self.events.part_mut(other).turn.disturb();
            turns.cursor = turns.cursor.min(S::Coupling::peers(self.system, other).start);
        }
        turns.is_stirred = S::Coupling::MAY_HAVE_PARTS;
        self.instant.has_changed_flow = true;
    }

    /// The next part and event. With none, the instant is over, and fails if the flow cannot go on from it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn next_jump(&mut self) -> Result<Option<(usize, usize)>, Halt> {
        let next =
            if S::Coupling::MAY_HAVE_PARTS { self.next_in_turn()? } else { self.ask(0)?.map(|event| (0, event)) };
        match (next, &self.origin.edge, self.instant.blocked) {
            (None, &Some(Edge { failure: Some((part, cause)), .. }), _) => Err(Halt::new(part, cause)),
            (None, _, Some(part)) => Err(Halt::new(part, Cause::Blocked)),
            _ => Ok(next),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next_in_turn(&mut self) -> Result<Option<(usize, usize)>, Halt> {
        loop {
            let round = &mut self.instant.turns.round;
            while round.0 < round.1 {
                round.0 += 1;
                if let Some(event) = self.events.part_mut(round.0 - 1).turn.chosen.take() {
                    return Ok(Some((round.0 - 1, event)));
                }
            }
            if self.instant.turns.cursor == self.events.count() && !self.reopen() {
                return Ok(None);
            }
            let (peers, mut has_event) = (S::Coupling::peers(self.system, self.instant.turns.cursor), false);
            for part in peers.clone() {
                let chosen = self.ask(part)?;
                (self.events.part_mut(part).turn.chosen, has_event) = (chosen, has_event || chosen.is_some());
            }
            let turns = &mut self.instant.turns;
            if has_event { turns.round = (peers.start, peers.end) } else { turns.cursor = peers.end }
        }
    }

    /// Keeps the turn of a jump that could not be taken yet, since a new test might see the jumps of its peers.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn put_back(&mut self, part: usize, event: usize) {
        let round = &mut self.instant.turns.round;
        if S::Coupling::MAY_HAVE_PARTS && round.0 == part + 1 && self.system.mode(part).zeno != Some(event) {
            (round.0, self.events.part_mut(part).turn.chosen) = (part, Some(event));
        }
    }

    /// Tests a part that is unsettled. It is settled then, unless it has an event to take now.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn ask(&mut self, part: usize) -> Result<Option<usize>, Halt> {
        if !self.events.part(part).turn.is_unsettled {
            return Ok(None);
        }
        let choice = match self.test(part, true) {
            Ok(choice) => choice,
            Err(fault) => return Err(Halt::new(part, fault.cause(self.system, part, self.now.t.abs()))),
        };
        let (instant, turn) = (&mut *self.instant, &mut self.events.part_mut(part).turn);
        turn.waits =
            !instant.turns.takes_late && choice.event.is_some_and(|own| S::Coupling::is_late(self.system, part, own));
        let event = choice.event.filter(|_| !turn.waits);
        turn.is_unsettled = event.is_some();
        instant.turns.has_waiting |= turn.waits;
        if choice.event.is_none() {
            instant.blocked =
                if choice.is_blocked { Some(part) } else { instant.blocked.filter(|&other| other != part) };
        } else if let Some(event_fn) = choice.located.filter(|_| instant.cycle.jumps == 0 && self.zeno.is_alert()) {
            self.instant.blur = self.part(part).blur(event_fn, self.now);
        }
        Ok(event)
    }

    /// Once all parts are settled, finds those that need another test.
    #[inline]
    fn reopen(&mut self) -> bool {
        let turns = &mut self.instant.turns;
        if core::mem::take(&mut turns.is_stirred) {
            // A jump anywhere may have changed where the flow takes an event function that is on its boundary.
            for (_, state) in self.events.iter_mut() {
                if state.functions.as_ref().iter().any(|function| function.latch.has_band(self.now.t)) {
                    state.turn.disturb();
                }
            }
        } else if core::mem::take(&mut turns.has_waiting) {
            turns.takes_late = true;
            self.events.iter_mut().for_each(|(_, state)| state.turn.is_unsettled |= state.turn.waits);
        } else {
            return false;
        }
        turns.cursor = 0;
        true
    }
}
