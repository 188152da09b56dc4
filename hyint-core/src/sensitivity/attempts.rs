//! How far the twins are shifted. If what they show is not straight or not clear, the run is repeated with another step.

use alloc::vec::Vec;

use super::Target;
use crate::shift::Site;

/// About the cube root of the rounding error, which balances that against the curvature.
pub(crate) const FIRST_STEP: f64 = 1.0 / (1 << 17) as f64;
const RATIO: f64 = 64.0;
/// Twins that differ by this many rounding errors give enough digits.
const CLEAR: f64 = 1e8;
/// A step goes beyond this share of the parameter only if the twins have shown some difference.
pub(super) const LONG_STEP: f64 = FIRST_STEP * RATIO * RATIO;
/// A parameter of zero shows no scale, so its step may shrink this far.
const LEAST_STEP: f64 = 1e-24;
/// For how much of a run opaque code in a flow may be near a corner.
const MOST_TIME_BENT: f64 = 0.01;

pub(crate) enum Verdict {
    Accept,
    Retry,
    /// It will do, unless a longer step does better.
    Faint,
    /// The time and the code.
    Refuse(f64, &'static str),
}

pub(crate) struct Attempts {
    pub(crate) step: f64,
    last: Vec<Site>,
    parameter: Option<Target>,
    is_growing: bool,
}

impl Attempts {
    pub(crate) fn new(parameter: Option<Target>) -> Self {
        Self { step: FIRST_STEP, last: Vec::new(), parameter, is_growing: false }
    }

    /// Judges a run whose differences are straight. Those by a parameter of little effect may be lost in rounding.
    fn judge_clarity(&mut self, sites: &[Site], offsets: [f64; 2]) -> Verdict {
        let clarity = sites.iter().map(|site| site.clarity(offsets)).fold(0.0, f64::max);
        let may_grow = self.parameter.is_some_and(|own| own.is_hidden) && (self.is_growing || self.step == FIRST_STEP);
        if !may_grow || clarity >= CLEAR || self.step >= if clarity > 0.0 { 1e12 } else { LONG_STEP } {
            return Verdict::Accept;
        }
        (self.step, self.is_growing) = (if clarity > 0.0 { self.step * RATIO } else { LONG_STEP }, true);
        Verdict::Faint
    }

    /// Judges a run of this length.
    pub(crate) fn judge(&mut self, (mut sites, offsets): (Vec<Site>, [f64; 2]), length: f64) -> Verdict {
        for site in sites.iter_mut().filter(|site| site.time_bent > MOST_TIME_BENT * length) {
            site.bend = site.bend.max(site.passing_bend);
        }
        let is_bent_at = |site: &Site, factor: f64| site.is_telling(site.bend, offsets.map(|offset| factor * offset));
        let is_bent = |site: &Site| is_bent_at(site, 1.0);
        let pairs = || sites.iter().zip(&self.last);
        // A slight bend that grows as the step shrinks is rounding, as that of `f32`. A short step would see no slope.
        let is_coarse = |(site, last): (&Site, &Site)| {
            let was_slight = last.is_telling(last.bend, [FIRST_STEP; 2]) && last.bend < 0.5 * last.steepest;
            was_slight && (site.bend > 4.0 * last.bend || site.steepest == 0.0)
        };
        let is_deep = self.step < FIRST_STEP / (RATIO * RATIO);
        let may_shrink =
            self.parameter.is_some_and(|own| own.value == 0.0) && (LEAST_STEP..FIRST_STEP).contains(&self.step);
        // A corner stays one at any step, until rounding hides it.
        let is_lost = |(site, last): &(&Site, &Site)| is_bent_at(last, RATIO) && site.clarity(offsets) < 1e-3 * CLEAR;
        if let Some((_, last)) = pairs().find(is_lost).filter(|_| is_deep) {
            return Verdict::Refuse(last.t, last.text);
        }
        let step = match sites.iter().find(|site| is_bent(site)) {
            Some(site) if self.is_growing => return Verdict::Refuse(site.t, site.text),
            _ if self.step == FIRST_STEP / RATIO && pairs().any(is_coarse) => FIRST_STEP * RATIO,
            None => return self.judge_clarity(&sites, offsets),
            Some(_) if self.step == FIRST_STEP * RATIO => 4.0 * self.step,
            Some(_) if (FIRST_STEP / RATIO..=FIRST_STEP).contains(&self.step) => self.step / RATIO,
            // A bend that shrinks with the step is curvature, beside a slope that happens to be zero.
            Some(_)
                if self.step < FIRST_STEP
                    && pairs().all(|(site, last)| {
                        !is_bent(site)
                            || 16.0 * site.bend < last.bend && (!may_shrink || site.bend > 0.5 * site.steepest)
                    }) =>
            {
                return Verdict::Accept;
            }
            Some(_) if may_shrink => self.step / RATIO,
            Some(site) => return Verdict::Refuse(site.t, site.text),
        };
        (self.step, self.last) = (step, sites);
        Verdict::Retry
    }
}
