//! Units in a header. A model has none, so only those of time can be converted.

use std::prelude::rust_2024::*;

const PREFIXES: [char; 11] = ['p', 'n', 'u', 'µ', 'μ', 'm', 'c', 'h', 'k', 'M', 'G'];
const BASES: [&str; 22] = [
    "v", "a", "w", "f", "h", "ω", "ohm", "pa", "n", "nm", "m", "hz", "j", "l", "bar", "s", "g", "t", "wh", "ah", "va",
    "rad",
];
const OTHERS: [&str; 9] = ["c", "°c", "degc", "k", "deg", "rpm", "pct", "psi", "kg"];

/// A unit of time as a multiplier and a divisor, so that the conversion rounds once.
pub(super) fn seconds(unit: &str) -> Option<(f64, f64)> {
    let unit = unit.trim_end_matches('.').to_lowercase();
    let singular = unit.strip_suffix('s').filter(|stem| stem.chars().count() > 1).unwrap_or(&unit);
    Some(match singular {
        "" | "-" | "s" | "sec" | "sek" | "second" | "sekunden" | "с" | "秒" => (1.0, 1.0),
        "ms" | "msec" | "milli" | "millisecond" | "мс" => (1.0, 1e3),
        "us" | "µs" | "μs" | "usec" | "µsec" | "μsec" | "micro" | "microsecond" => (1.0, 1e6),
        "ns" | "nsec" | "nanosecond" => (1.0, 1e9),
        "ps" | "picosecond" => (1.0, 1e12),
        "min" | "minute" => (60.0, 1.0),
        "h" | "hr" | "hour" => (3600.0, 1.0),
        "d" | "day" => (86_400.0, 1.0),
        _ => return None,
    })
}

/// Whether a unit has a prefix or is a percentage, so that its numbers may be off by a power of ten.
pub(super) fn is_scaled(unit: &str) -> bool {
    unit.split(['/', '·', '*', ' ', '^', '²', '³']).any(|part| {
        let base = part.strip_prefix(PREFIXES).map(str::to_lowercase);
        // In capitals, `MV` and `KW` are the usual ones too.
        let base = base.or_else(|| part.strip_prefix(['K', 'U']).map(str::to_lowercase));
        matches!(part, "%" | "pct")
            || !part.eq_ignore_ascii_case("kg") && part != "Nm" && base.is_some_and(|base| BASES.contains(&&*base))
    })
}

/// Whether the last word of a name, as in `time_ms`, is a unit.
pub(super) fn is_known(word: &str) -> bool {
    let lower = word.to_lowercase();
    !word.is_empty()
        && (seconds(word).is_some() || is_scaled(word) || BASES.contains(&&*lower) || OTHERS.contains(&&*lower))
}

/// Whether a doc comment has this unit as a word.
pub(super) fn is_named_in(unit: &str, doc: &str) -> bool {
    let is_apart = |c: Option<char>| !c.is_some_and(|c| c.is_alphabetic() || c == '/');
    doc.match_indices(unit)
        .any(|(at, _)| is_apart(doc[..at].chars().next_back()) && is_apart(doc[at + unit.len()..].chars().next()))
}
