//! When to turn implicit, and when to turn back.
//!
//! The explicit method cannot tell a stiff model from one that is only fast, so the implicit one is given a trial. Each
//! trial that does not pay makes the wait for the next one longer.

/// The explicit method may be held back by stability once a step spans this many of the fastest time constants.
const SUSPICIOUS: f64 = 1.5;
const LEAST_PATIENCE: u32 = 8;
const MOST_PATIENCE: u32 = 1 << 14;
/// The implicit steps that may fail to pay in a row. The step needs a few to grow.
const TRIAL_STEPS: u32 = 6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Switch {
    pub(super) is_implicit: bool,
    /// How many steps speak for the other method.
    evidence: u32,
    patience: u32,
}

impl Switch {
    pub(super) const fn new(is_implicit: bool) -> Self {
        Self { is_implicit, evidence: 0, patience: LEAST_PATIENCE }
    }

    pub(super) fn flip(&mut self) {
        (self.is_implicit, self.evidence) = (!self.is_implicit, 0);
    }

    /// Notes a step of a system with so many variables.
    #[inline]
    pub(super) fn note(&mut self, stiffness: f64, variables: usize) {
        if !self.is_implicit {
            self.evidence = if stiffness > SUSPICIOUS { self.evidence + 1 } else { self.evidence.saturating_sub(1) };
            // The explicit steps that a trial costs grow with the matrices.
            if self.evidence >= self.patience + (variables * variables / 64) as u32 {
                self.flip();
            }
        } else if stiffness > 8.0 + 0.5 * variables as f64 {
            (self.evidence, self.patience) = (0, (self.patience / 2).max(LEAST_PATIENCE));
        } else {
            self.evidence += 1;
            if self.evidence >= TRIAL_STEPS {
                self.patience = (4 * self.patience).min(MOST_PATIENCE);
                self.flip();
            }
        }
    }
}
