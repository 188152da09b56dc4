//! The states of a run as tracks. The top has one if it has states of its own, and so has each such region.

use std::format;
use std::ops::Range;
use std::prelude::rust_2024::*;

use hyint_core::support::{DescribedTrack, Description};

/// The state of a region that stands in a state which is not active. No model can name one so.
pub(crate) const INACTIVE: &str = "(inactive)";
/// Stands for all members in the name of a family.
pub(crate) const ALL: &str = "[..]";
/// Tuned: the most states that are named as entered by one jump.
const MAX_ENTERED: usize = 8;

/// A state, and in a slide the one on the other side.
pub type Phase = (&'static str, Option<&'static str>);

/// Whether the state of a number is active.
pub(crate) type IsIn<'a> = &'a dyn Fn(usize) -> bool;

#[derive(Clone, Default)]
pub struct Track {
    /// As `state`, `On.gear.state` or `cell[..].state`.
    pub name: String,
    /// Those that are known to belong in it, by their paths within its region.
    pub states: Vec<&'static str>,
    /// How many it has, if it is that of a family.
    pub members: Option<usize>,
    pub is_of_chart: bool,
}

impl Track {
    /// Those of an automaton. The prefix is empty, or the name of its block and a dot.
    pub(crate) fn all(prefix: &str, description: &Description) -> Vec<Self> {
        let track = |own: &DescribedTrack| Self {
            name: format!("{prefix}{}state", own.prefix),
            states: own.states.iter().map(|&(path, _)| path).collect(),
            members: own.members,
            is_of_chart: description.is_chart,
        };
        description.tracks.iter().filter(|own| own.members != Some(0)).map(track).collect()
    }

    /// What stands before the names of its states, without the dot.
    pub(super) fn owner(&self) -> &str {
        self.name.strip_suffix(".state").unwrap_or_default()
    }

    /// The names of its columns in a table.
    pub(super) fn columns(&self) -> impl Iterator<Item = String> {
        (0..self.members.unwrap_or(1)).map(|member| of_member(&self.name, self.members.map(|_| member)))
    }
}

fn of_member(name: &str, member: Option<usize>) -> String {
    match member.zip(name.rsplit_once(ALL)) {
        Some((member, (head, tail))) => format!("{head}[{member}]{tail}"),
        None => name.to_owned(),
    }
}

/// Each track, with where its members are among the states of a row.
pub(super) fn placed(tracks: &[Track]) -> impl Iterator<Item = (&Track, Range<usize>)> {
    tracks.iter().scan(0, |end, track| {
        let start = std::mem::replace(end, *end + track.members.unwrap_or(1));
        Some((track, start..*end))
    })
}

fn state_of(track: &DescribedTrack, member: usize, is_in: IsIn) -> &'static str {
    track.states.iter().find(|(_, first)| is_in(first + member)).map_or(INACTIVE, |(path, _)| path)
}

/// Appends the phase of each member of each track. A slide has the states on its `other` side.
pub(super) fn push_phases(phases: &mut Vec<Phase>, tracks: &[DescribedTrack], is_in: IsIn, other: Option<IsIn>) {
    for track in tracks {
        phases.extend((0..track.members.unwrap_or(1)).map(|member| {
            let state = state_of(track, member, is_in);
            (state, other.map(|other| state_of(track, member, other)).filter(|&other| other != state))
        }));
    }
}

/// The state after a jump. Of several tracks, only those that it has changed are named.
pub(super) fn entered(tracks: &[DescribedTrack], before: IsIn, after: IsIn) -> String {
    if let [only @ DescribedTrack { members: None, .. }] = tracks {
        return format!("{}{}", only.prefix, state_of(only, 0, after));
    }
    let members = tracks.iter().flat_map(|track| (0..track.members.unwrap_or(1)).map(move |member| (track, member)));
    let mut changes = members.filter_map(|(track, member)| {
        let state = state_of(track, member, after);
        (state != INACTIVE && state != state_of(track, member, before))
            .then(|| of_member(track.prefix, Some(member)) + state)
    });
    let mut names: Vec<String> = changes.by_ref().take(MAX_ENTERED).collect();
    names.extend(changes.next().map(|_| "…".to_owned()));
    if names.is_empty() { "as before".to_owned() } else { names.join(", ") }
}

pub(super) fn phase_name((state, other): Phase) -> String {
    other.map_or(state.to_owned(), |other| format!("{} | {} (sliding)", state.min(other), state.max(other)))
}

/// A slide is the same from either side.
pub(super) fn normal((state, other): Phase) -> Phase {
    other.map_or((state, None), |other| (state.min(other), Some(state.max(other))))
}

/// How many members of a family are in each state, as in `90 Resting, 6 Bleeding`.
pub(super) fn census(track: &Track, phases: &[Phase]) -> String {
    let mut counts: Vec<(Phase, usize)> = track.states.iter().map(|&state| ((state, None), 0)).collect();
    phases.iter().for_each(|&phase| add(&mut counts, phase, 1));
    let occupied = counts.into_iter().filter(|&(_, count)| count > 0);
    occupied.map(|(phase, count)| format!("{count} {}", phase_name(phase))).collect::<Vec<_>>().join(", ")
}

/// Adds to the total of a phase.
pub(super) fn add<T: std::ops::AddAssign>(totals: &mut Vec<(Phase, T)>, phase: Phase, amount: T) {
    let phase = normal(phase);
    match totals.iter_mut().find(|(other, _)| *other == phase) {
        Some((_, total)) => *total += amount,
        None => totals.push((phase, amount)),
    }
}
