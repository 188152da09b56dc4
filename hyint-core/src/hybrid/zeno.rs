//! The Zeno detector: it tells jumps that accumulate from jumps that are only fast, and extrapolates their limit.
//!
//! If the gaps between instants shrink by a ratio `r`, the time left after a gap `d` is `d r / (1 - r)`. That is
//! Aitken's Δ² process (see `aitken` in R's pracma, after Quarteroni and Saleri), with our own term for gaps that fall
//! as a power. Nothing is called Zeno until the shrinking is about to be lost in rounding. So a sequence that ends by
//! itself before then is never mistaken, and the extrapolation covers only the last sliver of time.

use crate::math::{Real, Sample, Size, Term};

/// Cycles of up to this many instants are recognised one by one.
const LONGEST_CYCLE: usize = 8;
/// Derived: four blocks of instants give three ratios, and so two tests that the ratio is steady.
const BLOCKS: usize = 4;
/// Tuned: longer cycles and slow accumulation show in blocks of 24, 96, 384, … instants, at this many levels.
const COARSE_BLOCK: u64 = 24;
const COARSE_LEVELS: usize = 8;
/// Powers of two, which make a ring cheap.
const TIMES: usize = 2 * BLOCKS * LONGEST_CYCLE;
const RECENT: usize = 2 * LONGEST_CYCLE;
/// Tuned: a gap of this fraction of the widest has not begun to shrink, unless it is this fraction of the time itself.
const STEADY: f64 = 0.25;
const TINY: f64 = 1e-12;
/// Tuned: the gaps must have shrunk this much without a break.
const MIN_SHRINKAGE: f64 = 1e3;
/// Tuned: a gap, or the time left, is *short* below this fraction of the run so far. A gap may be the last that time
/// resolves if it is short and `STEEP` times the one before, or shorter than that and `VERY_SHORT`.
const SHORT: f64 = 1e-3;
const VERY_SHORT: f64 = 1e-6;
const STEEP: f64 = 0.05;
/// Tuned: an event counts as blurred by at most this fraction of the run so far.
const MAX_BLUR: f64 = 1e-7;
/// Tuned: in resolutions of time: a gap that is none, a difference of gaps that is noise, and one that is about to be.
const UNRESOLVED: f64 = 4.0;
const NOISE: f64 = 8.0;
const MARGIN: f64 = 256.0;
/// Tuned: so many instants in a row at the resolution of time are a standstill.
const MAX_UNRESOLVED: u32 = 1000;
/// Tuned: the uncertainty that the drift of `1 / (1 - r)` may have, and the same once it is above `SLOW_DRIFT`. From
/// `MAX_DRIFT` on, the gaps fall nearly as `1 / n`, whose sum has no limit.
const MAX_UNCERTAINTY: [f64; 2] = [0.25, 5e-3];
const SLOW_DRIFT: f64 = 0.1;
const MAX_DRIFT: f64 = 0.9;

#[derive(Clone)]
struct Coarse<N: Size> {
    times: [f64; BLOCKS],
    /// The variables at the end of the last block.
    last: Sample<N>,
    peak: f64,
}

/// Watches the instants at which something jumps.
#[derive(Clone)]
pub(super) struct ZenoDetector<N: Size> {
    start: f64,
    count: u64,
    times: [f64; TIMES],
    /// What was taken first at each of the latest instants, and the variables after it.
    recent: [(usize, Sample<N>); RECENT],
    /// For each length of cycle, how long it took when it began to shrink.
    peaks: [f64; LONGEST_CYCLE],
    coarse: [Coarse<N>; COARSE_LEVELS],
    /// The widest of the recent gaps, and whether the last was near it.
    widest: f64,
    is_steady: bool,
    unresolved: u32,
    /// Whether the last gaps that time could resolve were tiny and shrinking.
    closing_in: bool,
    /// The last limit that was extrapolated.
    limit: Sample<N>,
    /// While the run skips to that limit: the time since which jumps belong to the cycle that accumulates.
    skips_since: Option<f64>,
    /// The instants that it has waited for a state that listens to `zeno`.
    waited: usize,
}

/// What the recent instants show.
pub(super) enum Trend {
    Ordinary,
    /// The jumps accumulate, and those since this time belong to the cycle that does.
    Accumulating {
        since: f64,
    },
    /// Time advances only by rounding errors.
    Standstill,
}

impl<N: Size> ZenoDetector<N> {
    pub(super) fn new(size: N, start: f64) -> Self {
        let coarse = |_| Coarse { times: [f64::NAN; BLOCKS], last: Sample::zeros(size), peak: 0.0 };
        Self {
            start,
            count: 0,
            times: [f64::NAN; TIMES],
            recent: core::array::from_fn(|_| (0, Sample::zeros(size))),
            peaks: [0.0; LONGEST_CYCLE],
            coarse: core::array::from_fn(coarse),
            widest: 0.0,
            is_steady: true,
            unresolved: 0,
            closing_in: false,
            limit: Sample::zeros(size),
            skips_since: None,
            waited: 0,
        }
    }

    pub(super) fn forget(&mut self) {
        (self.count, self.times, self.peaks) = (0, [f64::NAN; TIMES], [0.0; LONGEST_CYCLE]);
        (self.unresolved, self.closing_in, self.widest, self.is_steady) = (0, false, 0.0, true);
        self.waited = 0;
        for level in &mut self.coarse {
            (level.times, level.peak) = ([f64::NAN; BLOCKS], 0.0);
        }
    }

    #[inline]
    fn time(&self, back: usize) -> f64 {
        self.times[(self.count as usize).wrapping_sub(back) % TIMES]
    }

    /// The size that the rounding errors of the time go with. A run that comes up to zero has brought its own along.
    #[inline(always)]
    fn magnitude(&self, t: f64) -> f64 {
        t.abs().fast_max(-self.start)
    }

    /// The index in `recent` of an earlier instant.
    fn slot(&self, back: usize) -> usize {
        (self.count as usize).wrapping_sub(back) % RECENT
    }

    /// Whether the gaps have shrunk so far that the resolution of the next instant matters.
    #[inline]
    pub(super) fn is_alert(&self) -> bool {
        if self.is_steady {
            return false;
        }
        let gap = self.time(0) - self.time(1);
        gap < SHORT * (self.time(0) - self.start)
            && (self.count >= BLOCKS as u64 * COARSE_BLOCK
                || self.peaks.iter().any(|&peak| peak > (RECENT * LONGEST_CYCLE) as f64 * gap))
    }

    /// Whether endless jumps at `t` are the end of an accumulation too steep to have been seen coming.
    pub(super) fn closes_in_on(&self, t: f64) -> bool {
        let gap = t - self.time(0);
        let (elapsed, before) = (t - self.start, self.time(0) - self.time(1));
        // Far from zero an event function is blurred, and the steeper the gaps fall, the longer is the last that shows.
        let is_last = gap < VERY_SHORT * elapsed && gap < before || gap < SHORT * elapsed && gap < STEEP * before;
        self.closing_in && self.unresolved > 0 || is_last
    }

    /// Notes an instant, at which `first` was taken first. Rounding blurs its time by `blur`.
    #[inline(always)]
    pub(super) fn note(&mut self, now: &Sample<N>, first: usize, blur: f64) -> Trend {
        let gap = now.t - self.time(0);
        // Nearly all gaps are steady, and need no closer look. The first is NaN.
        let has_shrunk = gap < STEADY * self.widest || gap <= TINY * self.magnitude(now.t) + UNRESOLVED * blur;
        if has_shrunk || (self.count + 1).is_multiple_of(COARSE_BLOCK) {
            return self.study(now, first, blur);
        }
        (self.widest, self.is_steady, self.closing_in, self.unresolved) = (self.widest.fast_max(gap), true, false, 0);
        self.push(now, first);
        Trend::Ordinary
    }

    /// Sets out for the limit that `note` has found. If it `should_wait`, only after a whole cycle more.
    #[cold]
    pub(super) fn approach(&mut self, since: f64, should_wait: bool) {
        self.waited += 1;
        if !should_wait || self.waited > LONGEST_CYCLE {
            self.skips_since = Some(since);
        }
    }

    /// Makes the present the limit.
    #[cold]
    pub(super) fn stand_still(&mut self, now: &Sample<N>, since: f64) {
        self.limit.copy_from(now);
        self.skips_since = Some(since);
    }

    #[inline(always)]
    pub(super) fn is_skipping(&self) -> bool {
        self.skips_since.is_some()
    }

    /// Writes the point on the straight line to the limit at which a run to `end` stops. If that is the limit, gives
    /// the time since which jumps belong to it. The limit is inexact, and must not cost a clock its next `tick`.
    pub(super) fn skip(&mut self, now: &Sample<N>, end: f64, tick: f64, to: &mut Sample<N>) -> Option<f64> {
        debug_assert!(self.is_skipping());
        self.limit.t = self.limit.t.min(tick);
        to.copy_from(&self.limit);
        if end >= self.limit.t {
            return self.skips_since.take();
        }
        let fraction = (end - now.t) / (self.limit.t - now.t);
        to.t = end;
        to.x.as_mut().iter_mut().zip(now.x()).for_each(|(to, now)| *to = now + fraction * (*to - now));
        None
    }

    #[inline(always)]
    fn push(&mut self, now: &Sample<N>, first: usize) {
        self.count += 1;
        self.times[self.count as usize % TIMES] = now.t;
        let slot = &mut self.recent[self.count as usize % RECENT];
        slot.0 = first;
        slot.1.copy_from(now);
    }

    #[inline(never)]
    fn study(&mut self, now: &Sample<N>, first: usize, blur: f64) -> Trend {
        let elapsed = now.t - self.start;
        let resolution = (f64::EPSILON * self.magnitude(now.t)).max(blur.min(MAX_BLUR * elapsed));
        let gap = now.t - self.time(0);
        if gap <= UNRESOLVED * resolution {
            self.unresolved += 1;
        } else {
            (self.closing_in, self.unresolved) = (self.closes_in_on(now.t), 0);
        }
        self.push(now, first);
        if core::mem::take(&mut self.is_steady) {
            self.peaks = [0.0; LONGEST_CYCLE];
        }

        let mut trend = if self.unresolved >= MAX_UNRESOLVED { Trend::Standstill } else { Trend::Ordinary };
        for cycle in (1..=LONGEST_CYCLE).rev() {
            let times = |block: usize| self.time(block * cycle);
            let mut peak = self.peaks[cycle - 1];
            let rest = time_left(times, cycle as f64, &mut peak, resolution, elapsed);
            if let Some(rest) = rest.filter(|_| self.recent[self.slot(cycle)].0 == first) {
                extrapolate(&self.recent[self.slot(cycle)].1, now, rest, &mut self.limit);
                trend = Trend::Accumulating { since: self.time(cycle) };
            }
            self.peaks[cycle - 1] = peak;
        }
        // Once gaps have stopped shrinking, theirs is the width to compare with.
        if self.count.is_multiple_of(COARSE_BLOCK)
            && self.peaks.iter().all(|&peak| peak == 0.0)
            && self.coarse[0].peak == 0.0
        {
            self.widest = gap;
        }
        for (power, level) in self.coarse.iter_mut().enumerate() {
            let stride = COARSE_BLOCK << (2 * power);
            if !self.count.is_multiple_of(stride) {
                break;
            }
            let times = |block: usize| if block == 0 { now.t } else { level.times[block - 1] };
            if let Some(rest) = time_left(times, stride as f64, &mut level.peak, resolution, elapsed) {
                extrapolate(&level.last, now, rest, &mut self.limit);
                trend = Trend::Accumulating { since: level.last.t };
            }
            level.times.rotate_right(1);
            level.times[0] = now.t;
            level.last.copy_from(now);
        }
        if let Trend::Accumulating { .. } = trend {
            // What vanishes with the gaps has the limit zero, not the error of the extrapolation.
            for i in 0..now.x().len() {
                let spread = (0..=LONGEST_CYCLE).map(|back| (self.recent[self.slot(back)].1.x()[i] - now.x()[i]).abs());
                if self.limit.x()[i].abs() <= 2.0 * spread.fold(0.0, f64::max) && self.count > LONGEST_CYCLE as u64 {
                    self.limit.x.as_mut()[i] = 0.0;
                }
            }
        }
        trend
    }
}

/// The time to the limit, if blocks of `instants` instants shrink towards one. `ends(0)` ends the latest block.
#[inline]
fn time_left(ends: impl Fn(usize) -> f64, instants: f64, peak: &mut f64, resolution: f64, elapsed: f64) -> Option<f64> {
    let block = |back: usize| ends(back) - ends(back + 1);
    let (latest, before) = (block(0), block(1));
    *peak = if before - latest > NOISE * resolution { peak.max(before) } else { 0.0 };
    if *peak < MIN_SHRINKAGE * latest || *peak == 0.0 {
        return None;
    }
    let ratios = [latest / before, before / block(2), block(2) / block(3)];
    let steady = |pair: &[f64]| pair[1] < 1.0 && (0.5..2.0).contains(&(pair[0] / pair[1]));
    let ratio = ratios[0];
    let next_shrinkage = (before - latest) / (instants * instants) * Real::powf(ratio, 2.0 / instants);
    if !ratios.windows(2).all(steady) || next_shrinkage > MARGIN * resolution {
        return None;
    }
    // For gaps that fall as a power of their number, 1 / (1 - ratio) grows by the inverse of that power.
    let drift = 1.0 / (1.0 - ratio) - 1.0 / (1.0 - ratios[1]);
    let uncertainty = NOISE * resolution / (before - latest) / (1.0 - ratio);
    let drift = if drift > uncertainty { drift } else { 0.0 };
    let rest = latest * (ratio + drift * (1.0 - ratio)) / (1.0 - ratio) / (1.0 - drift);
    // A drift shows better in longer blocks, which will come.
    let is_sharp = uncertainty < MAX_UNCERTAINTY[usize::from(drift > SLOW_DRIFT && instants > LONGEST_CYCLE as f64)];
    (is_sharp && drift < MAX_DRIFT && rest <= SHORT * elapsed).then_some(rest)
}

/// Continues the line through two samples at the same point of the cycle for the time `rest`.
fn extrapolate<N: Size>(earlier: &Sample<N>, now: &Sample<N>, rest: f64, limit: &mut Sample<N>) {
    limit.t = now.t + rest;
    let factor = rest / (now.t - earlier.t);
    for ((limit, now), earlier) in limit.x.as_mut().iter_mut().zip(now.x()).zip(earlier.x()) {
        let change = now - earlier;
        let value = now + factor * change;
        // What vanishes with the gaps has the limit zero, not the error of this line.
        *limit = if value.abs() <= (1.0 + factor) * change.abs() { 0.0 } else { value };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Fixed;

    /// The limit that is found for instants at these times.
    fn limit(time: impl Fn(i32) -> f64) -> Option<f64> {
        let mut detector = ZenoDetector::new(Fixed::<1>, 0.0);
        let mut trends = (1..2000).map(|k| detector.note(&Sample { t: time(k), x: [0.0] }, 0, 0.0));
        trends.any(|trend| matches!(trend, Trend::Accumulating { .. })).then_some(detector.limit.t)
    }

    #[test]
    fn geometric_gaps_have_their_sum_as_the_limit_and_fast_ones_have_none() {
        assert!((limit(|k| 3.0 - 3.0 * 0.8f64.powi(k)).unwrap() - 3.0).abs() < 1e-13);
        assert_eq!(limit(|k| 1.0 + 1e-9 * f64::from(k)), None);
    }
}
