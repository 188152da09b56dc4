//! Numbers and names as people read them.

use std::prelude::rust_2024::*;
use std::{format, vec};

use unicode_width::UnicodeWidthStr;

/// A number with six significant digits.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    exact(rounded + 0.0)
}

/// One with eight, for a result that is worth them.
pub(crate) fn long(value: f64) -> String {
    let rounded: f64 = format!("{value:.7e}").parse().unwrap_or(value);
    exact(rounded + 0.0)
}

/// A number with all the digits that it needs, and an exponent if it is very large or small.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e9).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// The number of 15 digits that `value` misses by a rounding error, as `3.0 * 0.1` misses 0.3, or else `value`.
pub(crate) fn tidy(value: f64) -> f64 {
    let rounded: f64 = format!("{value:.14e}").parse().unwrap_or(value);
    if (rounded - value).abs() <= 2.0 * f64::EPSILON * value.abs() { rounded } else { value }
}

/// As in "1 jump" and "2 jumps".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A user's text, cut to a length, with nothing in it that a terminal would obey.
pub(crate) fn clipped(text: &str, most: usize) -> String {
    let visible = text.chars().take(most).map(|c| if c.is_control() { ' ' } else { c });
    visible.chain(text.chars().nth(most).map(|_| '…')).collect()
}

/// A user's text in a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("`{}`", clipped(text, 60))
}

/// The first few of these names, for a message.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(20).map(quoted).collect();
    shown.extend(names.next().map(|_| "…".to_owned()));
    shown.join(", ")
}

/// The name that a misspelt one most likely stands for.
pub(crate) fn nearest<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = clipped(wrong, 200).to_lowercase();
    let distance = |name: &str| {
        let name = clipped(name, 200).to_lowercase();
        let own = name.rsplit('.').next().unwrap_or_default();
        let edits = strsim::damerau_levenshtein(&wrong, &name).min(strsim::damerau_levenshtein(&wrong, own));
        let length = wrong.chars().count();
        (edits <= length.div_ceil(3) && edits < length.max(own.chars().count())).then_some(edits)
    };
    names.into_iter().filter_map(|name| Some((distance(name)?, name))).min_by_key(|pair| pair.0).map(|pair| pair.1)
}

/// Rows as lines, with their cells in columns. Those that are `right` align there.
pub(crate) fn aligned(rows: &[Vec<String>], right: &dyn Fn(usize) -> bool) -> Vec<String> {
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
        widths[column] = cell.width().max(widths[column]);
    }
    let padded = |(column, cell): (usize, &String)| {
        let room = " ".repeat(widths[column] - cell.width());
        if right(column) { room + cell } else { format!("{cell}{room}") }
    };
    let line = |row: &Vec<String>| row.iter().enumerate().map(padded).collect::<Vec<_>>().join("  ");
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect()
}

/// Text for HTML or SVG, in an element or an attribute.
pub(crate) fn escaped(text: &str) -> String {
    let mut markup = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => markup += "&amp;",
            '<' => markup += "&lt;",
            '>' => markup += "&gt;",
            '"' => markup += "&quot;",
            '\'' => markup += "&#39;",
            '\n' => markup.push(c),
            // XML cannot hold these in any form.
            '\u{fffe}' | '\u{ffff}' | '\0'..' ' => markup.push(' '),
            _ => markup.push(c),
        }
    }
    markup
}

/// Appends formatted text to a `String`, which cannot fail.
macro_rules! put {
    ($text:expr, $($format:tt)*) => {{
        let _ = core::fmt::Write::write_fmt(&mut $text, format_args!($($format)*));
    }};
}
pub(crate) use put;
