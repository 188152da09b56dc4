//! Cascades that do not end. Resets that have shrunk to nothing, as those of a ball with no bounce left, are an
//! accumulation whose limit is now, and the event `zeno` may take over. All else is chatter.
//!
//! In a diagram, bounces that accumulate at once end in a *contact*: a detector fires, another block's reset stops the
//! motion on its surface, and the flow presses on. The detector never lets go, so nothing would fire again.

use super::{Cascade, Halt};
use crate::error::Cause;
use crate::hybrid::zeno::Trend;
use crate::hybrid::{Coupling, System, mix};
use crate::math::{Sample, Signs};

/// Tuned: the most jumps at one instant. A cascade that provably repeats itself is stopped much sooner.
const MAX_JUMPS: u32 = 100_000;
/// Tuned: so many jumps for each part are nothing unusual, and not worth hashing.
const ORDINARY_JUMPS: usize = 8;
/// Tuned: parts that have jumped within this fraction of the run so far belong to an accumulation that ends now.
const RECENT: f64 = 1e-6;

/// Brent's cycle detection on hashes of the whole state: each is compared with the last whose number is a power of two.
#[derive(Clone, Copy, Debug)]
pub(super) struct CycleSearch {
    pub(super) jumps: u32,
    landmark: Option<u64>,
    repeats: bool,
}

impl CycleSearch {
    pub(super) const FRESH: Self = Self { jumps: 0, landmark: None, repeats: false };

    pub(super) fn interrupted(self) -> Self {
        Self { jumps: self.jumps, ..Self::FRESH }
    }

    /// Notes a jump. The state is hashed only past the `ordinary` number of them.
    #[inline(always)]
    fn note(&mut self, ordinary: u32, hash: impl FnOnce() -> Option<u64>) {
        self.jumps += 1;
        if self.jumps >= ordinary {
            let hash = hash();
            self.repeats = hash.is_some() && hash == self.landmark;
            if self.jumps.is_power_of_two() {
                self.landmark = hash;
            }
        }
    }
}

/// A detector's event function, and the side that the flow was taking it to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Contact {
    part: usize,
    event_fn: usize,
    sign: Signs,
}

#[cold]
fn hash<S: System>(system: &S, now: &Sample<S::Size>, jump: u64) -> Option<u64> {
    // Adding zero makes -0.0 into 0.0.
    let with_variables = |seed| now.x().iter().fold(mix(seed, jump), |hash, x| mix(hash, (x + 0.0).to_bits()));
    system.fingerprint().map(with_variables)
}

impl<S: System> Cascade<'_, S> {
    #[inline(always)]
    fn ordinary_jumps(&self) -> u32 {
        u32::try_from(ORDINARY_JUMPS * self.events.count()).unwrap_or(u32::MAX)
    }

    #[inline(always)]
    pub(super) fn count_jump(&mut self, jump: u64) {
        if self.instant.cycle.jumps == 0 {
            self.instant.first = jump as usize;
        }
        self.instant.silent = 0;
        let (ordinary, system, now) = (self.ordinary_jumps(), &*self.system, &*self.now);
        // A tick is taken only once, so the same variables and states after it are no repetition.
        let timers = || self.events.iter().flat_map(|(_, state)| state.timers.as_ref());
        let seed = || timers().fold(jump, |seed, timer| mix(seed, timer.last_tick().to_bits()));
        self.instant.cycle.note(ordinary, || hash(system, now, seed()));
    }

    /// Between two jumps each silent event has its turn once, or twice if rounding leaves its condition in doubt.
    #[inline]
    pub(super) fn count_silent(&mut self, part: usize, event: usize) -> Result<(), Halt> {
        let (catalog, has_slide) = (self.system.catalog(part), false);
        self.instant.silent += 1;
        if self.instant.silent as usize > ORDINARY_JUMPS * (self.events.count() * catalog.events.len()) {
            let events = [catalog.events[event]; 2];
            return Err(Halt::new(part, Cause::Chatter { events, other_state: None, has_slide }));
        }
        Ok(())
    }

    /// Whether the cascade will not end. It then turns to `zeno`, or fails as chatter.
    #[inline(always)]
    pub(super) fn is_endless(&mut self) -> Result<bool, Halt> {
        let CycleSearch { jumps, repeats, .. } = self.instant.cycle;
        let is_endless =
            self.instant.zeno_since.is_none() && (repeats || jumps >= MAX_JUMPS.saturating_add(self.ordinary_jumps()));
        if is_endless {
            self.instant.zeno_since =
                Some(self.apart(|cascade| cascade.accumulation_start(cascade.instant.took_zeno))?);
            self.instant.cycle = CycleSearch::FRESH;
        }
        Ok(is_endless)
    }

    /// Has the run skip to the limit of the instants that accumulate.
    #[cold]
    pub(super) fn head_for_limit(&mut self, trend: Trend) -> Result<(), Halt> {
        if let Trend::Accumulating { since } = trend {
            // Another state of the cycle may be the one that listens to `zeno`.
            let may_listen_later = self.system.catalog(self.jumps.last().part).has_zeno;
            let has_listener = self.zeno_listener(since).is_some();
            self.zeno.approach(since, may_listen_later && !has_listener);
        } else {
            let since = self.accumulation_start(false).map_err(|halt| Halt { is_fatal: true, ..halt })?;
            self.zeno.stand_still(self.now, since);
        }
        Ok(())
    }

    /// For jumps that will not end: the time since which they belong to an accumulation, if they are one.
    #[cold]
    fn accumulation_start(&mut self, took_zeno: bool) -> Result<f64, Halt> {
        let (t, [before, last]) = (self.now.t, self.jumps.recent);
        let since = t - RECENT * (t - self.jumps.start);
        let is_spent = (before.moves || last.moves) && self.zeno_listener(since).is_some();
        if !took_zeno && (is_spent || self.zeno.closes_in_on(t)) {
            return Ok(since);
        }
        let state = self.system.mode(last.part).name;
        let other = [last, before].into_iter().find(|taken| taken.part == last.part && taken.from != state);
        let (other_state, has_slide) = (other.map(|taken| taken.from), self.system.can_slide());
        Err(Halt::new(last.part, Cause::Chatter { events: [before.event, last.event], other_state, has_slide }))
    }

    /// The next part that is to take `zeno`, which comes before all else at the limit.
    #[cold]
    pub(super) fn next_zeno(&mut self, since: f64) -> Result<Option<(usize, usize)>, Halt> {
        let next = self.zeno_listener(since);
        match next {
            // This latches the event functions on their boundaries. Which events they make active is past mattering.
            Some((part, _)) => drop(self.test(part, false)),
            None if self.instant.took_zeno => self.instant.zeno_since = None,
            None => return Err(self.zeno_failure()),
        }
        Ok(next)
    }

    /// The first part that has jumped since a time and listens to `zeno`, and the number of that event.
    #[cold]
    fn zeno_listener(&mut self, since: f64) -> Option<(usize, usize)> {
        let mut involved = self.events.iter().filter(|(_, state)| state.last_jump >= since);
        involved.find_map(|(part, _)| {
            let event = self.system.mode(part).zeno?;
            self.system.takes_zeno(part, since).then_some((part, event))
        })
    }

    /// Of the last two events, the one that resets something is the more telling.
    #[cold]
    fn zeno_failure(&self) -> Halt {
        let event = self.jumps.recent.iter().rev().find(|taken| taken.moves).unwrap_or(&self.jumps.last()).event;
        Halt::new(self.jumps.last().part, Cause::Zeno { event })
    }

    /// The event function on whose zero the jump of `mover` has just stopped the motion.
    pub(super) fn contact(&self, mover: usize) -> Option<Contact> {
        let detectors = self.events.iter().filter(|&(part, state)| {
            state.last_jump == self.now.t
                && S::Coupling::is_detector(self.system, part)
                && S::Coupling::affected(self.system, part).any(|other| other == mover)
        });
        let mut contacts = detectors.flat_map(|(part, state)| {
            let readings =
                self.system.mode(part).event_fns.iter().map(|&own| (own, state.functions.as_ref()[own].reading));
            let touched = readings.filter(|(_, reading)| reading.on_boundary && reading.sign.is_strict());
            touched.map(move |(event_fn, reading)| Contact { part, event_fn, sign: reading.sign })
        });
        // The variables that were reset must be what gives the event function its rate.
        let is_steered = |contact: Contact| {
            let mut moved = self.now.clone();
            moved.x.as_mut()[self.system.variables(mover)].iter_mut().for_each(|x| *x += 1.0 + x.abs());
            !self.leaves_from_rest(contact, &moved, &moved)
        };
        contacts.find(|&contact| self.presses_on(contact) && is_steered(contact))
    }

    /// Whether the instant would end in such a contact. A `zeno` event then gets one chance to hold the motion.
    pub(super) fn is_pressed_into_contact(&mut self) -> Result<bool, Halt> {
        if !self.instant.contact.is_some_and(|contact| self.presses_on(contact)) {
            return Ok(false);
        }
        if self.instant.took_zeno {
            return Err(self.zeno_failure());
        }
        self.instant.zeno_since = Some(self.now.t);
        Ok(true)
    }

    /// Whether the run is at rest on the function's zero, and about to go through it.
    fn presses_on(&self, contact: Contact) -> bool {
        let z = self.part(contact.part).inexact(contact.event_fn, self.now);
        let latch = &self.events.part(contact.part).functions.as_ref()[contact.event_fn].latch;
        latch.boundary(self.now.t).widened(z.noise).contains(z.value)
            && self.leaves_from_rest(contact, self.now, &self.origin.point)
    }

    fn leaves_from_rest(&self, contact: Contact, at: &Sample<S::Size>, origin: &Sample<S::Size>) -> bool {
        let departure = self.part(contact.part).departure(contact.event_fn, at, origin);
        departure.tangent.is_some() && departure.sign == contact.sign
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_is_found_soon_and_a_count_is_not() {
        let first_repeat = |state: fn(u64) -> Option<u64>| {
            let mut search = CycleSearch::FRESH;
            (1..1000).find(|&jump| (search.note(8, || state(jump)), search.repeats).1)
        };
        // The landmark at 16 is the first that stays for a whole cycle.
        assert_eq!(first_repeat(|jump| Some(jump % 11)), Some(16 + 11));
        assert_eq!((first_repeat(Some), first_repeat(|_| None)), (None, None));
    }
}
