//! The workloads as plain functions, with their constants folded.

use std::f64::consts::TAU;

use crate::workloads::Answer;

/// A hybrid system of `N` variables. The value holds its discrete state.
pub trait Model<const N: usize>: Copy + 'static {
    const START: [f64; N];
    /// The choices for the ratio of each variable's absolute tolerance to the relative one.
    const SIZES: &[[f64; N]];
    /// For models whose error control would let a step grow past several events.
    const MAX_STEP: f64 = f64::INFINITY;
    const STIFF: bool = false;
    /// A run that takes more steps has gone astray.
    const MAX_STEPS: usize = 1_000_000;

    fn flow(&self, t: f64, y: &[f64]) -> [f64; N];

    /// By rows. Only a stiff model is asked.
    fn jacobian(&self, _y: &[f64]) -> [[f64; N]; N] {
        unreachable!("an implicit method on a model that is not stiff")
    }

    /// The event is due where this is negative.
    fn guard(&self, y: &[f64]) -> f64;

    /// Takes the event, and returns the guard after it: exactly 0 if it stays on its boundary.
    fn jump(&mut self, t: f64, y: &mut [f64]) -> f64;

    fn next_tick(&self) -> f64 {
        f64::INFINITY
    }

    fn tick(&mut self) {}

    fn answer(&self, y: &[f64]) -> Answer;
}

/// The number of events, and the time of the last.
#[derive(Clone, Copy, Default)]
struct Log {
    events: u64,
    last: f64,
}

impl Log {
    fn note(&mut self, t: f64) {
        *self = Self { events: self.events + 1, last: t };
    }

    fn answer(self) -> Answer {
        Answer { events: self.events, figure: self.last }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Ball(Log);

impl Model<2> for Ball {
    const START: [f64; 2] = [10.0, 0.0];
    const SIZES: &[[f64; 2]] = &[[10.0, 10.0]];
    /// Just above the time of a flight, which is then one step.
    const MAX_STEP: f64 = 3.0;

    fn flow(&self, _: f64, y: &[f64]) -> [f64; 2] {
        [y[1], -9.81]
    }

    fn guard(&self, y: &[f64]) -> f64 {
        y[0]
    }

    fn jump(&mut self, t: f64, y: &mut [f64]) -> f64 {
        self.0.note(t);
        y[1] = -y[1];
        0.0
    }

    fn answer(&self, _: &[f64]) -> Answer {
        self.0.answer()
    }
}

#[derive(Clone, Copy, Default)]
pub struct Sece {
    events: u64,
    energy: f64,
}

impl Sece {
    const GAMMA: f64 = 0.00107;
    const DRIVE: f64 = 0.0018 * 5.0 / Self::GAMMA;
    const R: f64 = 0.0426 / (Self::GAMMA * Self::GAMMA);
    const L: f64 = 0.0018 / (Self::GAMMA * Self::GAMMA);
    const C: f64 = Self::GAMMA * Self::GAMMA / 2076.5;
    const CP: f64 = 23e-9;
}

impl Model<3> for Sece {
    const START: [f64; 3] = [0.0; 3];
    const SIZES: &[[f64; 3]] = &[[1e-4, 100.0, 5.0]];

    fn flow(&self, t: f64, y: &[f64]) -> [f64; 3] {
        let voltage = Self::DRIVE * (TAU * 172.7 * t).sin() - Self::R * y[0] - y[1] - y[2];
        [voltage * (1.0 / Self::L), y[0] * (1.0 / Self::C), y[0] * (1.0 / Self::CP)]
    }

    fn guard(&self, y: &[f64]) -> f64 {
        y[0] * y[2]
    }

    fn jump(&mut self, _: f64, y: &mut [f64]) -> f64 {
        self.events += 1;
        self.energy += Self::CP * y[2] * y[2] / 2.0;
        (y[0], y[2]) = (0.0, 0.0);
        0.0
    }

    fn answer(&self, _: &[f64]) -> Answer {
        Answer { events: self.events, figure: self.energy }
    }
}

#[derive(Clone, Copy)]
pub struct Neuron {
    current: f64,
    log: Log,
}

impl Neuron {
    pub fn new(current: f64) -> Self {
        Self { current, log: Log::default() }
    }
}

impl Model<2> for Neuron {
    const START: [f64; 2] = [-65.0, -13.0];
    const SIZES: &[[f64; 2]] = &[[10.0, 1.0]];

    fn flow(&self, _: f64, y: &[f64]) -> [f64; 2] {
        let (v, u) = (y[0], y[1]);
        [0.04 * v * v + 5.0 * v + 140.0 - u + self.current, 0.02 * (0.2 * v - u)]
    }

    fn guard(&self, y: &[f64]) -> f64 {
        30.0 - y[0]
    }

    fn jump(&mut self, t: f64, y: &mut [f64]) -> f64 {
        self.log.note(t);
        (y[0], y[1]) = (-65.0, y[1] + 8.0);
        self.guard(y)
    }

    fn answer(&self, _: &[f64]) -> Answer {
        self.log.answer()
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    On,
    Off,
    Idle,
}

#[derive(Clone, Copy, Default)]
pub struct Buck {
    phase: Phase,
    cycle: u32,
    idles: u64,
}

impl Model<2> for Buck {
    const START: [f64; 2] = [0.0; 2];
    const SIZES: &[[f64; 2]] = &[[1.0, 1.0]];
    /// Just above the longest time between two ticks.
    const MAX_STEP: f64 = 12.1e-6;

    fn flow(&self, _: f64, y: &[f64]) -> [f64; 2] {
        let (i, v) = (y[0], y[1]);
        let across = match self.phase {
            Phase::On => 12.0 - v,
            Phase::Off => -v,
            Phase::Idle => 0.0,
        };
        [across * 1e4, (i - v * 0.02) * 1e4]
    }

    fn guard(&self, y: &[f64]) -> f64 {
        if self.phase == Phase::Off { y[0] } else { 1.0 }
    }

    fn jump(&mut self, _: f64, y: &mut [f64]) -> f64 {
        self.phase = Phase::Idle;
        self.idles += 1;
        y[0] = 0.0;
        self.guard(y)
    }

    fn next_tick(&self) -> f64 {
        (f64::from(self.cycle) + if self.phase == Phase::On { 0.4 } else { 1.0 }) * 20e-6
    }

    fn tick(&mut self) {
        if self.phase == Phase::On {
            self.phase = Phase::Off;
        } else {
            self.phase = Phase::On;
            self.cycle += 1;
        }
    }

    fn answer(&self, y: &[f64]) -> Answer {
        Answer { events: self.idles, figure: y[1] }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Kinetics(Log);

impl Model<3> for Kinetics {
    const START: [f64; 3] = [1.0, 0.0, 0.0];
    const SIZES: &[[f64; 3]] = &[[1.0, 1.0, 1.0], [1e-2, 1e-2, 1e-2], [1.0, 1e-5, 1.0]];
    const STIFF: bool = true;
    const MAX_STEPS: usize = 30_000;

    fn flow(&self, _: f64, y: &[f64]) -> [f64; 3] {
        let (net, fast) = (0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]);
        [-net, net - fast, fast]
    }

    fn jacobian(&self, y: &[f64]) -> [[f64; 3]; 3] {
        let (b, c) = (y[1], y[2]);
        [[-0.04, 1e4 * c, 1e4 * b], [0.04, -1e4 * c - 6e7 * b, -1e4 * b], [0.0, 6e7 * b, 0.0]]
    }

    fn guard(&self, y: &[f64]) -> f64 {
        y[0] - 0.7
    }

    fn jump(&mut self, t: f64, y: &mut [f64]) -> f64 {
        self.0.note(t);
        (y[0], y[1], y[2]) = (1.0, 0.0, y[2] / 2.0);
        self.guard(y)
    }

    fn answer(&self, _: &[f64]) -> Answer {
        self.0.answer()
    }
}
