//! Exact intervals, whose ends may be open or infinite.

use std::cmp::Ordering;

use super::number::{Rational, is_negative, leading_power, magnitude, power_of_ten, weight};
use crate::model::tree::Relation;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Extended {
    MinusInfinity,
    Finite(Rational),
    Infinity,
}
use Extended::{Finite, Infinity, MinusInfinity};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct End {
    pub(crate) value: Extended,
    pub(crate) open: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Range {
    pub(crate) low: End,
    pub(crate) high: End,
}

impl End {
    pub(crate) const BELOW_ALL: Self = Self { value: MinusInfinity, open: true };
    pub(crate) const ABOVE_ALL: Self = Self { value: Infinity, open: true };

    pub(crate) const fn closed(value: Rational) -> Self {
        Self { value: Finite(value), open: false }
    }

    pub(crate) const fn open(value: Rational) -> Self {
        Self { value: Finite(value), open: true }
    }

    pub(crate) fn finite(&self) -> Option<&Rational> {
        if let Finite(value) = &self.value { Some(value) } else { None }
    }

    fn sign(&self) -> Ordering {
        self.value.cmp(&Finite(Rational::ZERO))
    }

    fn negated(&self) -> Self {
        let value = match &self.value {
            MinusInfinity => Infinity,
            Finite(value) => Finite(-value),
            Infinity => MinusInfinity,
        };
        Self { value, open: self.open }
    }

    /// The sum of two low ends, or of two high ends.
    fn plus(&self, other: &Self) -> Self {
        match (&self.value, &other.value) {
            (Finite(a), Finite(b)) => Self { value: Finite(a + b), open: self.open || other.open },
            (Finite(_), _) => other.clone(),
            _ => self.clone(),
        }
    }

    fn times(&self, other: &Self) -> Self {
        let is_zero = |end: &Self| end.finite().is_some_and(Rational::is_zero);
        if is_zero(self) || is_zero(other) {
            let reached = is_zero(self) && !self.open || is_zero(other) && !other.open;
            return Self { value: Finite(Rational::ZERO), open: !reached };
        }
        match (&self.value, &other.value) {
            (Finite(a), Finite(b)) => Self { value: Finite(a * b), open: self.open || other.open },
            _ if self.sign() == other.sign() => Self::ABOVE_ALL,
            _ => Self::BELOW_ALL,
        }
    }

    /// The inverse of an end of a positive range.
    fn inverse(&self) -> Self {
        match &self.value {
            Finite(value) if value.is_zero() => Self::ABOVE_ALL,
            Finite(value) => Self { value: Finite(Rational::ONE / value), open: self.open },
            _ => Self::open(Rational::ZERO),
        }
    }

    /// Orders low ends by where they begin.
    fn as_low(&self) -> (&Extended, bool) {
        (&self.value, self.open)
    }

    /// Orders high ends by where they stop.
    fn as_high(&self) -> (&Extended, bool) {
        (&self.value, !self.open)
    }
}

impl Range {
    pub(crate) const ALL: Self = Self { low: End::BELOW_ALL, high: End::ABOVE_ALL };
    pub(crate) const NOT_NEGATIVE: Self = Self { low: End::closed(Rational::ZERO), high: End::ABOVE_ALL };
    pub(crate) const FLAG: Self = Self::between(Rational::ZERO, Rational::ONE);
    pub(crate) const POSITIVE: Self = Self { low: End::open(Rational::ZERO), high: End::ABOVE_ALL };

    pub(crate) fn point(value: Rational) -> Self {
        Self::between(value.clone(), value)
    }

    pub(crate) const fn between(low: Rational, high: Rational) -> Self {
        Self { low: End::closed(low), high: End::closed(high) }
    }

    pub(crate) fn as_point(&self) -> Option<&Rational> {
        self.low.finite().filter(|_| self.low == self.high && !self.low.open)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.low.as_low() >= self.high.as_high()
    }

    pub(crate) fn weight(&self) -> u64 {
        self.low.finite().map_or(1, weight) + self.high.finite().map_or(1, weight)
    }

    pub(crate) fn is_within(&self, other: &Self) -> bool {
        self.low.as_low() >= other.low.as_low() && self.high.as_high() <= other.high.as_high()
    }

    /// Whether every number in the range has this relation to zero.
    pub(crate) fn is_all(&self, relation: Relation) -> bool {
        match relation {
            Relation::Greater => self.is_within(&Self::POSITIVE),
            Relation::AtLeast => self.is_within(&Self::NOT_NEGATIVE),
            Relation::Less | Relation::AtMost => self.negated().is_all(relation.mirrored()),
            Relation::Equal => self.as_point().is_some_and(Rational::is_zero),
            Relation::Unequal => self.is_all(Relation::Less) || self.is_all(Relation::Greater),
        }
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let low = if self.low.as_low() >= other.low.as_low() { &self.low } else { &other.low };
        let high = if self.high.as_high() <= other.high.as_high() { &self.high } else { &other.high };
        Self { low: low.clone(), high: high.clone() }
    }

    pub(crate) fn hull(&self, other: &Self) -> Self {
        let low = if self.low.as_low() <= other.low.as_low() { &self.low } else { &other.low };
        let high = if self.high.as_high() >= other.high.as_high() { &self.high } else { &other.high };
        Self { low: low.clone(), high: high.clone() }
    }

    pub(crate) fn negated(&self) -> Self {
        Self { low: self.high.negated(), high: self.low.negated() }
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self { low: self.low.plus(&other.low), high: self.high.plus(&other.high) }
    }

    pub(crate) fn scaled(&self, factor: &Rational) -> Self {
        if factor.is_one() {
            return self.clone();
        }
        let by = End::closed(factor.clone());
        let (low, high) = (self.low.times(&by), self.high.times(&by));
        if is_negative(factor) { Self { low: high, high: low } } else { Self { low, high } }
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        let corner = |a: &End, b: &End| {
            let end = a.times(b);
            Self { low: end.clone(), high: end }
        };
        let side = |end: &End| corner(end, &other.low).hull(&corner(end, &other.high));
        side(&self.low).hull(&side(&self.high))
    }

    pub(crate) fn magnitudes(&self) -> Self {
        if self.is_all(Relation::AtLeast) {
            self.clone()
        } else if self.is_all(Relation::AtMost) {
            self.negated()
        } else {
            self.hull(&self.negated()).intersection(&Self::NOT_NEGATIVE)
        }
    }

    pub(crate) fn power(&self, exponent: i32) -> Self {
        let base = if exponent % 2 == 0 { self.magnitudes() } else { self.clone() };
        let raise = |end: &End| match end.finite() {
            Some(value) => End { value: Finite(value.pow(exponent.unsigned_abs() as isize)), open: end.open },
            None => end.clone(),
        };
        let raised = Self { low: raise(&base.low), high: raise(&base.high) };
        if exponent < 0 { raised.inverse() } else { raised }
    }

    fn inverse(&self) -> Self {
        match (self.is_all(Relation::AtLeast), self.is_all(Relation::AtMost)) {
            (true, false) => Self { low: self.high.inverse(), high: self.low.inverse() },
            (false, true) => self.negated().inverse().negated(),
            _ => Self::ALL,
        }
    }

    /// The number inside that has the fewest digits, and of those the one nearest the middle.
    pub(crate) fn roundest(&self, whole: bool) -> Option<Rational> {
        let holds = |value: &Rational| Self::point(value.clone()).is_within(self) && (!whole || value.is_int());
        if self.is_empty() || self.as_point().is_some() {
            return self.as_point().filter(|value| holds(value)).cloned();
        }
        if holds(&Rational::ZERO) {
            return Some(Rational::ZERO);
        }
        if self.is_all(Relation::AtMost) {
            return self.negated().roundest(whole).map(|value| -value);
        }
        let (low, two) = (self.low.finite()?, Rational::from(2));
        if whole {
            return [low.ceil(), low.floor() + 1].into_iter().map(Rational::from).find(holds);
        }
        let high = self.high.finite().cloned().unwrap_or_else(|| (low * &two).max(Rational::ONE));
        let middle = (low + &high) / &two;
        let start = leading_power(&(&high - low)) + 1;
        (0..3).find_map(|finer| {
            let unit = power_of_ten(start - finer);
            let below = Rational::from((&middle / &unit).floor()) * &unit;
            let above = &below + &unit;
            match (holds(&below) && below >= *low, holds(&above) && above <= high) {
                (true, true) => Some(match magnitude(&(&middle - &below)).cmp(&(&above - &middle)) {
                    Ordering::Equal if self.high.finite().is_some() => middle.clone(),
                    Ordering::Greater => above,
                    _ => below,
                }),
                (true, false) => Some(below),
                (false, true) => Some(above),
                (false, false) => None,
            }
        })
    }
}
