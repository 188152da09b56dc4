//! Clocks against clocks, by arithmetic.

use dashu_int::IBig;
use dashu_int::ops::ExtendedGcd;

use super::instants::Ticks;
use super::world::World;
use crate::logic::formula::Formula;
use crate::logic::linear::Linear;
use crate::logic::number::Rational;
use crate::logic::range::Range;
use crate::model::tree::Relation;

impl World<'_> {
    /// Two clocks, a periodic one first.
    fn ordered(&self, a: usize, b: usize) -> (Ticks, Ticks) {
        let [a, b] = [a, b].map(|clock| self.instants.clocks[clock].0.clone());
        if a.period.is_some() { (a, b) } else { (b, a) }
    }

    /// If two clocks tick together, their offsets differ by a whole multiple of what divides both periods.
    pub(super) fn if_both_tick(&mut self, a: usize, b: usize) -> Formula {
        let flags = [a, b].map(|clock| self.terms.is_set(self.instants.clocks[clock].1).negated());
        let (a, b) = self.ordered(a, b);
        let (Some(period), None) = (&a.period, &b.epoch) else { return Formula::TRUE };
        let Some(ratio) = b.period.unwrap_or_default().ratio_to(period) else { return Formula::TRUE };
        let unit = period.scaled(&(Rational::ONE / Rational::from(ratio.denominator().clone())));
        let (shift, terms) = (b.first.minus(&a.first), &mut self.terms);
        let units = terms.divide(&shift, &unit);
        let is_multiple = match units.as_constant() {
            Some(units) => Formula::Constant(units.is_int()),
            None => {
                let whole = Linear::unknown(terms.helper(true, Range::ALL));
                let is_none_or_one = Formula::any([
                    terms.compare(&shift, Relation::Equal),
                    terms.compare(&shift.minus(&unit), Relation::AtLeast),
                    terms.compare(&shift.plus(&unit), Relation::AtMost),
                ]);
                terms.compare(&units.minus(&whole), Relation::Equal).and(&is_none_or_one)
            }
        };
        Formula::any(flags.into_iter().chain([is_multiple]))
    }

    /// The times from zero on at which two clocks tick together, whatever the variables are.
    pub(super) fn meetings(&mut self, a: usize, b: usize) -> Formula {
        let on_time = self.instants.clocks[a].2.clone();
        let (a, b) = self.ordered(a, b);
        if a.epoch.is_some() || b.epoch.is_some() {
            return if a == b { on_time } else { Formula::FALSE };
        }
        let (time, shift) = (self.time(), b.first.minus(&a.first));
        let in_periods = a.period.as_ref().and_then(|period| {
            Some((period, shift.ratio_to(period)?, b.period.clone().unwrap_or_default().ratio_to(period)?))
        });
        let elapsed = match in_periods {
            Some((period, shift, ratio)) => {
                let Some((first, step)) = common_ticks(&shift, &ratio) else { return Formula::FALSE };
                let later = Linear::unknown(self.terms.helper(true, Range::NOT_NEGATIVE)).scaled(&step);
                self.terms.multiply(period, &later.plus(&Linear::constant(first)))
            }
            None if shift == Linear::default() => Linear::default(),
            None => return Formula::FALSE,
        };
        let mut parts = vec![
            self.terms.compare(&time.minus(&a.first).minus(&elapsed), Relation::Equal),
            self.terms.compare(&time, Relation::AtLeast),
        ];
        parts.extend(a.period.iter().chain(&b.period).map(|period| self.terms.compare(period, Relation::Greater)));
        Formula::all(parts)
    }
}

/// The least of 0, 1, 2, … that is also one of `shift`, `shift + period`, …, and the step to the next such number.
fn common_ticks(shift: &Rational, period: &Rational) -> Option<(Rational, Rational)> {
    if *period <= Rational::ZERO {
        return (shift.is_int() && *shift >= Rational::ZERO).then(|| (shift.clone(), Rational::ZERO));
    }
    let (step, scale) = (period.numerator(), IBig::from(period.denominator().clone()));
    let scaled = Some(shift * Rational::from(scale.clone())).filter(Rational::is_int)?;
    let (_, inverse, _) = scale.gcd_ext(step);
    let (some, step) = (scaled * Rational::from(inverse), Rational::from(step.clone()));
    let steps = (shift.clone().max(Rational::ZERO) - &some) / &step;
    Some((some + Rational::from(steps.ceil()) * &step, step))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_ticks_are_those_that_counting_finds() {
        for (shift, period) in (-14..14).flat_map(|shift| (1..14).map(move |period| (shift, period))) {
            let mut counted = (0..200).filter(|tick| 6 * tick >= shift && (6 * tick - shift) % period == 0);
            let expected = counted.next().zip(counted.next()).map(|(a, b)| (a.into(), (b - a).into()));
            let sixths = |count: i32| Rational::from(count) / Rational::from(6);
            assert_eq!(common_ticks(&sixths(shift), &sixths(period)), expected, "{shift} {period}");
        }
    }
}
