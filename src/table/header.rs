//! Finds the header of a table, its delimiter, and which column is which.

use std::collections::{BTreeMap, BTreeSet};
use std::prelude::rust_2024::*;
use std::{format, vec};

use csv::{Reader, ReaderBuilder, StringRecord};

use super::{Fault, Wanted, numbers, units};
use crate::text::{listed, nearest, quoted};

/// The header must begin within so many lines, and be no longer than so many bytes.
const MAX_LINES: usize = 1000;
const MAX_BYTES: usize = 1 << 18;

const TIME_NAMES: [&str; 11] =
    ["t", "time", "zeit", "temps", "tiempo", "tempo", "tijd", "czas", "время", "时间", "時間"];
/// These name the time only if nothing else does.
const OTHER_TIME_NAMES: [&str; 8] =
    ["times", "timestamp", "elapsed", "elapsedtime", "simtime", "datetime", "date", "datum"];

/// A column that has been found.
#[derive(Clone)]
pub(super) struct Found {
    pub(super) place: usize,
    /// As written.
    pub(super) name: String,
    pub(super) unit: String,
}

pub(super) struct Header {
    /// Where it begins and ends in the text.
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) delimiter: u8,
    pub(super) width: usize,
    pub(super) time: Found,
    /// One for each that is wanted.
    pub(super) columns: Vec<Option<Found>>,
}

pub(super) fn records(text: &[u8], delimiter: u8) -> Reader<&[u8]> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text)
}

/// A cell without what people and programs put around it.
pub(super) fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{feff}' | '\u{200b}'))
}

/// Of several lines that would do, it is the last before the numbers: the others are comments.
pub(super) fn find(text: &str, wanted: &[Wanted]) -> Result<Header, Fault> {
    let (mut best, mut start) = (None, 0);
    let lines = text.split_inclusive(['\n', '\r']).map(|line| {
        start += line.len();
        (start - line.len(), line)
    });
    for (start, line) in lines.filter(|(_, line)| !line.trim().is_empty()).take(MAX_LINES) {
        if matches!(best, Some((_, Ok(_))))
            && line.split([',', ';', '\t']).any(|cell| numbers::parse(bare(cell)).is_some())
        {
            break;
        }
        for delimiter in [b',', b';', b'\t']
            .into_iter()
            .filter(|delimiter| *delimiter == b',' || line.contains([*delimiter as char, '"']))
        {
            let (count, header) = try_line(text, start, delimiter, wanted);
            let score = if header.is_ok() { usize::MAX } else { count };
            if header.is_ok() || best.as_ref().is_none_or(|(other, _)| score > *other) {
                best = Some((score, header));
            }
        }
    }
    best.map_or_else(|| Err((None, "the file is empty".to_owned())), |(_, header)| header)
}

/// Reads a line as the header, and tells how well it fits.
fn try_line(text: &str, start: usize, delimiter: u8, wanted: &[Wanted]) -> (usize, Result<Header, Fault>) {
    let (rest, mut record) = (&text[start..], StringRecord::new());
    let (marks, longest) =
        (rest.len() - rest.trim_start_matches(['#', '%']).len(), rest.floor_char_boundary(MAX_BYTES));
    let mut reader = records(&rest.as_bytes()[marks.min(longest)..longest], delimiter);
    let _ = reader.read_record(&mut record);
    let end = start + marks + reader.position().byte() as usize;
    let cells: Vec<Name> = record.iter().map(Name::new).collect();

    // A list may want a thousand columns, so each is compared only with the cells that read like it.
    let mut places: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (place, cell) in cells.iter().enumerate() {
        let readings = cell.readings.iter().map(|reading| reading.0.clone());
        readings.chain([folded(&cell.whole)]).for_each(|reading| places.entry(reading).or_default().push(place));
    }
    let like = |own: &Wanted| {
        let names = [Some(&own.name), own.alias.as_ref()].into_iter().flatten();
        names.filter_map(|name| places.get(&folded(name))).flatten().copied().collect()
    };
    let candidates: Vec<BTreeSet<usize>> = wanted.iter().map(like).chain([(0..cells.len()).collect()]).collect();

    // Rank by rank, so that an input `T` and the time `t` each get their own.
    let (mut claims, mut is_taken) = (vec![Vec::new(); wanted.len() + 1], vec![false; cells.len()]);
    for rank in 0..5 {
        for (number, claim) in claims.iter_mut().enumerate().filter(|(_, claim)| claim.is_empty()) {
            let unit_of = |cell: &Name| match wanted.get(number) {
                Some(own) => [Some(&own.name), own.alias.as_ref()]
                    .into_iter()
                    .flatten()
                    .find_map(|name| cell.as_name(name, rank)),
                None if rank < 3 => TIME_NAMES.iter().find_map(|name| cell.as_name(name, rank.max(1))),
                None if rank == 3 => {
                    OTHER_TIME_NAMES.iter().find_map(|name| cell.as_name(name, 1).or(cell.as_name(name, 2)))
                }
                None => units::seconds(&cell.whole).filter(|_| cell.whole.len() > 3).map(|_| cell.whole.clone()),
            };
            if number == wanted.len() && rank == 0 {
                continue;
            }
            let free =
                candidates[number].iter().filter(|&&place| !is_taken[place]).map(|&place| (place, &cells[place]));
            claim.extend(
                free.filter_map(|(place, cell)| Some(Found { place, unit: unit_of(cell)?, name: cell.whole.clone() })),
            );
            claim.iter().for_each(|found: &Found| is_taken[found.place] = true);
        }
    }
    let count = claims.iter().filter(|claim| !claim.is_empty()).count();
    let is_worded = cells.len() > 1 && cells.iter().all(|cell| numbers::parse(&cell.whole).is_none());
    let header = check(&cells, &claims, &is_taken, wanted).map_err(|cause| (Some(start), cause)).map(|time| {
        let columns = claims[..wanted.len()].iter().map(|claim| claim.first().cloned()).collect();
        Header { start, end, delimiter, width: cells.len(), time, columns }
    });
    (2 * count + usize::from(is_worded), header)
}

/// Gives the time's column if all are there, and each once.
fn check(cells: &[Name], claims: &[Vec<Found>], is_taken: &[bool], wanted: &[Wanted]) -> Result<Found, String> {
    let all = || listed(cells.iter().map(|cell| &*cell.whole));
    let help = "help: a header names the columns, with commas, semicolons or tabs between them";
    let needs = || listed(wanted.iter().map(|own| &*own.name));
    if let Some((number, claim)) = claims.iter().enumerate().find(|(_, claim)| claim.len() > 1) {
        let (what, [a, b]) =
            (wanted.get(number).map_or("the time".to_owned(), |own| quoted(&own.name)), [&claim[0], &claim[1]]);
        return Err(format!(
            "it is ambiguous which column is {what}: number {}, {}, or number {}, {}\nhelp: rename or remove one of them",
            a.place + 1,
            quoted(&a.name),
            b.place + 1,
            quoted(&b.name),
        ));
    }
    let Some(time) = claims[wanted.len()].first() else {
        return Err(format!(
            "there is no time column among {}\n{help}; it needs `t` or `time`, and {}",
            all(),
            needs()
        ));
    };
    let has_none = claims[..wanted.len()].iter().all(Vec::is_empty);
    match wanted.iter().zip(claims).find(|(own, claim)| claim.is_empty() && (has_none || !own.is_optional)) {
        None => Ok(time.clone()),
        Some((own, _)) if own.is_optional => {
            Err(format!("there is no column for any input among {}\nhelp: the open inputs are {}", all(), needs()))
        }
        Some((own, _)) => {
            let free = cells.iter().zip(is_taken).filter(|(_, is_taken)| !**is_taken).map(|(cell, _)| &*cell.stem);
            let help = nearest(&own.name, free).map_or(format!("it needs one for each of {}", needs()), |near| {
                format!("is it {}? Then rename that", quoted(near))
            });
            Err(format!("there is no column for `{}` among {}\nhelp: {help}", own.name, all()))
        }
    }
}

/// A cell of the header, and the same split into a name and a unit.
struct Name {
    whole: String,
    stem: String,
    unit: String,
    /// Each way to read it, folded, with the unit and the rank of that reading.
    readings: Vec<(String, String, usize)>,
}

/// Letter case, spaces and the like are not part of a name.
fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Name {
    fn new(cell: &str) -> Self {
        let whole = &bare(cell)[..bare(cell).floor_char_boundary(500)];
        let bracketed = [('[', ']'), ('(', ')'), ('{', '}'), ('<', '>'), ('（', '）')]
            .into_iter()
            .find_map(|(open, close)| whole.strip_suffix(close)?.rsplit_once(open))
            .filter(|(_, unit)| unit.parse::<usize>().is_err());
        let split = bracketed
            .or_else(|| whole.split_once(" in "))
            .or_else(|| whole.split_once('/'))
            .or_else(|| whole.split_once(", "));
        let (stem, unit) = split.map_or((whole, ""), |(stem, unit)| (stem.trim(), unit.trim()));
        let mut readings = vec![(folded(stem), unit.to_owned(), 1)];
        // As in `flow in`, which is `flow_in`; but `t/s` is not `ts`.
        readings.extend(split.filter(|_| whole.contains(" in ")).map(|_| (folded(whole), String::new(), 1)));
        let suffixed =
            whole.rsplit_once(['_', ' ', '.', '-']).filter(|(_, unit)| split.is_none() && units::is_known(unit));
        readings.extend(suffixed.map(|(stem, unit)| (folded(stem), unit.to_owned(), 2)));
        Self { whole: whole.to_owned(), stem: stem.to_owned(), unit: unit.to_owned(), readings }
    }

    /// Its unit, if it is this name: at rank 0 letter for letter, at 1 when folded, and at 2 with a unit as a suffix.
    fn as_name(&self, name: &str, rank: usize) -> Option<String> {
        match rank {
            0 if self.whole == name => Some(String::new()),
            0 => (self.stem == name).then(|| self.unit.clone()),
            _ => {
                let is_same = |own: &str| {
                    own.chars().eq(name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase))
                };
                self.readings
                    .iter()
                    .find(|(own, _, own_rank)| *own_rank == rank && is_same(own))
                    .map(|(_, unit, _)| unit.clone())
            }
        }
    }
}
