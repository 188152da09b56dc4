//! Starting a run again from the end of another, as a Poincaré map does.

use alloc::vec::Vec;

use super::Engine;
use crate::hybrid::System;
use crate::hybrid::events::{Due, Part};
use crate::math::{PreciseTime, Signs};
use crate::ode::Stepper;

/// What a run knows after an instant, apart from its system and the time.
#[derive(Clone)]
pub(crate) struct Memory {
    parts: Vec<PartMemory>,
    /// Ticks this near to the instant belong to it.
    slack: f64,
}

#[derive(Clone)]
struct PartMemory {
    /// The sign that each event function is latched at on its boundary, or none.
    latched: Vec<Signs>,
    /// The last sign of each crossing.
    crossings: Vec<Signs>,
    clocks: Vec<Due>,
}

impl<S: System, V: Stepper<S::Size>> Engine<S, V> {
    pub(crate) fn is_accumulating(&self) -> bool {
        self.zeno.is_skipping()
    }

    /// Makes fixed steps end at each corner too, so that the run is the one that its derivatives belong to.
    pub(crate) fn seek_corners(&mut self) {
        self.corners.are_sought = true;
    }

    /// How close to the present another event must be to be active with it.
    pub(crate) fn window(&self) -> f64 {
        self.stepper.location().tie_at(self.now.t, self.jumps.flow_start)
    }

    /// How long an `after` has been counting.
    pub(crate) fn age(&self, part: usize, clock: usize) -> f64 {
        self.now.t - self.events.part(part).timers.as_ref()[clock].origin.rounded
    }

    pub(crate) fn memory(&self, slack: f64) -> Memory {
        let of_part = |index: usize| {
            let (state, mode) = (self.events.part(index), self.system.mode(index));
            let part = Part::new(&self.system, index, self.stepper.location());
            let latched = state.functions.as_ref().iter().enumerate().map(|(event_fn, function)| {
                let is_on_boundary = function.latch.has_band(self.now.t)
                    && mode.event_fns.contains(&event_fn)
                    && function.latch.band(self.now.t).contains(part.value(event_fn, &self.now));
                function.latch.sign().when(is_on_boundary)
            });
            // Crossings that this state ignores have not been followed.
            let crossings = state.crossings.as_ref().iter().enumerate();
            PartMemory {
                latched: latched.collect(),
                crossings: crossings.map(|(index, own)| own.last.when(mode.crossings.contains(&index))).collect(),
                clocks: state.timers.as_ref().iter().map(|timer| timer.due(self.now.t - slack)).collect(),
            }
        };
        Memory { parts: (0..self.events.count()).map(of_part).collect(), slack }
    }

    /// Makes a new run go on as the one of the memory would, from its own time and variables, and each clock's `age`.
    pub(crate) fn recall(&mut self, memory: &Memory, age: impl Fn(usize, usize) -> f64) {
        for (index, own) in memory.parts.iter().enumerate() {
            let (state, t) = (self.events.part_mut(index), self.now.t);
            let part = Part::new(&self.system, index, self.stepper.location());
            for (clock, timer) in state.timers.as_mut().iter_mut().enumerate() {
                timer.origin = PreciseTime::new(t - age(index, clock));
            }
            for (event_fn, (function, &sign)) in state.functions.as_mut().iter_mut().zip(&own.latched).enumerate() {
                if sign != Signs::NONE {
                    function.latch.latch(sign, part.inexact(event_fn, &self.now));
                }
            }
            state.crossings.as_mut().iter_mut().zip(&own.crossings).for_each(|(crossing, &last)| crossing.last = last);
            for &clock in self.system.mode(index).clocks {
                let timer = &mut state.timers.as_mut()[clock];
                timer.recall(own.clocks[clock], self.system.clock(index, clock), (t, memory.slack));
            }
        }
        self.disturb();
    }
}
