//! How far the twins are shifted. If what they show is not straight, the run is repeated with another step.

use alloc::vec::Vec;

use crate::shift::Site;

/// About the cube root of the rounding error, which balances that against the curvature.
pub(crate) const FIRST_STEP: f64 = 1.0 / (1 << 17) as f64;
const RATIO: f64 = 64.0;
/// For how much of a run opaque code in a flow may be near a corner.
const MOST_TIME_BENT: f64 = 0.01;

pub(crate) enum Verdict {
    Accept,
    Retry,
    /// The time and the code.
    Refuse(f64, &'static str),
}

pub(crate) struct Attempts {
    pub(crate) step: f64,
    last: Vec<Site>,
}

impl Attempts {
    pub(crate) fn new() -> Self {
        Self { step: FIRST_STEP, last: Vec::new() }
    }

    /// Judges a run of this length.
    pub(crate) fn judge(&mut self, (mut sites, offsets): (Vec<Site>, [f64; 2]), length: f64) -> Verdict {
        for site in sites.iter_mut().filter(|site| site.time_bent > MOST_TIME_BENT * length) {
            site.bend = site.bend.max(site.passing_bend);
        }
        let is_bent = |site: &Site| site.is_telling(site.bend, offsets);
        let pairs = || sites.iter().zip(&self.last);
        // A slight bend that grows as the step shrinks is rounding, as that of `f32`. A short step would see no slope.
        let is_coarse = |(site, last): (&Site, &Site)| {
            let was_slight = last.is_telling(last.bend, [FIRST_STEP; 2]) && last.bend < 0.5 * last.steepest;
            was_slight && (site.bend > 4.0 * last.bend || site.steepest == 0.0)
        };
        let step = match sites.iter().find(|site| is_bent(site)) {
            _ if self.step == FIRST_STEP / RATIO && pairs().any(is_coarse) => FIRST_STEP * RATIO,
            None => return Verdict::Accept,
            Some(_) if self.step == FIRST_STEP * RATIO => 4.0 * self.step,
            Some(_) if (FIRST_STEP / RATIO..=FIRST_STEP).contains(&self.step) => self.step / RATIO,
            // A bend that shrinks with the step is curvature, beside a slope that happens to be zero.
            Some(_)
                if self.step < FIRST_STEP
                    && pairs().all(|(site, last)| !is_bent(site) || 16.0 * site.bend < last.bend) =>
            {
                return Verdict::Accept;
            }
            Some(site) => return Verdict::Refuse(site.t, site.text),
        };
        (self.step, self.last) = (step, sites);
        Verdict::Retry
    }
}
