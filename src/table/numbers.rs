//! Numbers as they are written in many countries.

use std::prelude::rust_2024::*;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// What the spelling of a number shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spelling {
    Whole,
    Decimal(Mark),
    /// This mark groups its thousands, and so the other is the decimal one.
    Grouped(Mark),
    /// As `1,234`, where the mark could be either. The value is that with a decimal mark.
    Doubtful(Mark),
}

/// What the numbers of a column or a table show.
#[derive(Clone, Copy, Default)]
pub(super) struct Habits {
    decimal: [bool; 2],
    grouping: [bool; 2],
}

impl Habits {
    pub(super) fn note(&mut self, spelling: Spelling) {
        match spelling {
            Spelling::Decimal(mark) => self.decimal[mark as usize] = true,
            Spelling::Grouped(mark) => self.grouping[mark as usize] = true,
            Spelling::Whole | Spelling::Doubtful(_) => {}
        }
    }

    pub(super) fn is_silent(self) -> bool {
        self.decimal == [false; 2] && self.grouping == [false; 2]
    }

    pub(super) fn is_decimal(self, mark: Mark) -> Option<bool> {
        let (own, other) = (mark as usize, 1 - mark as usize);
        match (self.decimal[own] || self.grouping[other], self.grouping[own]) {
            (true, false) if !self.decimal[other] => Some(true),
            (false, true) => Some(false),
            _ => None,
        }
    }
}

/// Whether these are groups of thousands.
fn is_grouped(digits: &str, marks: &[char]) -> bool {
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = digits.trim_start_matches(['+', '-']).split(marks);
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && is_digits(first)
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// A finite number.
pub(super) fn parse(cell: &str) -> Option<(f64, Spelling)> {
    let spelling = |text: &str, mark: Mark| match text.contains('.') {
        true if is_grouped(text, &['.']) => Spelling::Doubtful(mark),
        true => Spelling::Decimal(mark),
        false => Spelling::Whole,
    };
    let finite = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
    if let Some(value) = finite(cell) {
        return Some((value, spelling(cell, Mark::Point)));
    }
    if cell.len() > 400 {
        return None;
    }
    let plain = |c: char| match c {
        '−' | '–' => '-',
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’' => ' ',
        // The full-width forms of East Asian keyboards.
        '！'..='～' => char::from_u32(c as u32 - 0xfee0).unwrap_or(c),
        _ => c,
    };
    let text: String = cell.chars().map(plain).collect();
    let marks = [(Mark::Point, '.'), (Mark::Comma, ',')];
    marks.into_iter().zip(marks.into_iter().rev()).find_map(|((decimal, sign), (other, other_sign))| {
        let (whole, fraction) =
            text.split_once(sign).map_or((&*text, None), |(whole, fraction)| (whole, Some(fraction)));
        let mut number = whole.replace([other_sign, ' '], "");
        let is_plain = number.len() == whole.len();
        if !is_plain && !is_grouped(whole, &[other_sign, ' '])
            || fraction.is_none() && whole.matches(other_sign).count() == 1
        {
            return None;
        }
        number.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
        let spelling = match fraction {
            _ if whole.contains(other_sign) => Spelling::Grouped(other),
            Some(_) if !is_plain => Spelling::Decimal(decimal),
            _ => spelling(&number, decimal),
        };
        Some((finite(&number)?, spelling))
    })
}

pub(super) fn parse_flag(cell: &str) -> Option<(f64, Spelling)> {
    let is_among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(cell));
    let (yes, no) =
        (is_among(["true", "yes", "on", "wahr", "vrai"]), is_among(["false", "no", "off", "falsch", "faux"]));
    if yes || no { Some((f64::from(yes), Spelling::Whole)) } else { parse(cell) }
}

/// Whether a cell looks like a date or a time of day.
pub(super) fn is_date(cell: &str) -> bool {
    let numbers = cell.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty()).count();
    numbers >= 2 && (cell.contains(':') || ['-', '/', '.', ' '].iter().any(|&mark| cell.matches(mark).count() >= 2))
}
