//! Follows a chart's printed run in the product, and refuses any step that the language does not allow.

use std::collections::{BTreeMap, BTreeSet};

use crate::chart::{Chart, Member};
use crate::run::{CLOSE, Run, TooClose};
use crate::text::{MAX_JUMPS, Spelling};

/// A line that a program prints: a jump and the point after it, or the end of the run and the last point.
struct Step<'a> {
    what: &'a str,
    t: f64,
    j: u64,
    state: &'a str,
    observed: Vec<f64>,
}

/// The jumps at one time.
#[derive(Debug)]
pub struct Instant {
    pub t: f64,
    pub events: Vec<Member>,
    /// The output after the last of them.
    pub observed: Vec<f64>,
    /// Whether a jump made another event active while a third was waiting, or a tie was open. The rule for regions
    /// speaks only of events that are active together, so the result may then depend on their names.
    pub may_depend_on_names: bool,
}

impl<'a> Step<'a> {
    fn parse(line: &'a str) -> Self {
        let [what, t, j, state, observed] = line.split('|').collect::<Vec<_>>().try_into().unwrap();
        let observed = observed.trim_matches(['[', ']']).split(", ").map(|value| value.parse().unwrap()).collect();
        Self { what, t: t.parse().unwrap(), j: j.parse().unwrap(), state, observed }
    }

    fn compare(&self, chart: &Chart, run: &Run) -> Result<(), String> {
        let words = self.state.split(|c: char| !c.is_alphanumeric());
        let shown: BTreeSet<usize> = words.filter_map(|word| word.strip_prefix('S')?.parse().ok()).collect();
        let mut states: BTreeSet<usize> = run.configuration.active.iter().map(|place| place.0).collect();
        states.retain(|&node| chart.is_state(node));
        let is_same = (self.t - run.t()).abs() < CLOSE && self.j == run.j && are_close(&self.observed, &run.observed());
        if is_same && shown == states {
            return Ok(());
        }
        Err(format!("the product has t = {}, j = {}, the states {states:?} and {:?}", run.t(), run.j, run.observed()))
    }
}

pub fn are_close(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() < CLOSE)
}

/// Gives the completed instants of a run, as far as the product can predict it.
pub fn follow(spelling: &Spelling, parameters: &[f64], printed: &str) -> Result<Vec<Instant>, String> {
    let (chart, mut run) = (spelling.chart, Run::new(spelling.chart, parameters));
    let mut instants = Vec::<Instant>::new();
    let name = |(event, k): Member| {
        spelling.event(event) + &chart.events[event].family.map_or(String::new(), |_| format!("[{k}]"))
    };
    for (number, line) in printed.lines().enumerate() {
        let step = Step::parse(line);
        let context = |message: String| {
            let before: Vec<&str> = printed.lines().take(number + 1).skip(number.saturating_sub(5)).collect();
            format!("with the parameters {parameters:?}, the chart gives\n{}\nbut {message}", before.join("\n"))
        };
        if !(step.what == "JumpLimit" && number == MAX_JUMPS)
            && let Err(TooClose) = run.flow()
        {
            break;
        }
        let active = run.active();
        let (mut winners, is_open) = winners(chart, &run, &active);
        // A tie may end the run before an event that commutes with both sides has its turn.
        let has_tie = || {
            let ranking = run.configuration.ranking(chart);
            let is_leader = |&&event: &&Member| active.keys().all(|&other| !ranking.contains(&(other, event)));
            active.keys().filter(is_leader).count() > winners.len()
        };
        let may_tie = step.what == "Ambiguous" && (is_open || has_tie());
        winners.sort_by_key(|&(event, k)| (spelling.event(event), k));
        winners.truncate(if is_open { usize::MAX } else { 1 });

        let Some(&event) = winners.iter().find(|&&event| name(event) == step.what) else {
            let may_end = match step.what {
                "Time" => active.is_empty() && !run.is_final(),
                "Final" => run.is_final(),
                "JumpLimit" => number == MAX_JUMPS,
                "Ambiguous" => may_tie,
                "Chatter" => chatters(spelling, run.clone()),
                _ => false,
            };
            if !may_end {
                let [active, winners] = [active.into_keys().collect(), winners]
                    .map(|events| events.into_iter().map(name).collect::<Vec<_>>());
                return Err(context(format!("at t = {} the product takes one of {winners:?} of {active:?}", run.t())));
            }
            step.compare(chart, &run).map_err(context)?;
            instants.pop_if(|instant| !active.is_empty() && instant.t == run.t());
            break;
        };
        run.jump(event);
        step.compare(chart, &run).map_err(context)?;

        if instants.last().is_none_or(|instant| instant.t != run.t()) {
            instants.push(Instant { t: run.t(), events: Vec::new(), observed: Vec::new(), may_depend_on_names: false });
        }
        let instant = instants.last_mut().unwrap();
        let wakes_another = run.active().keys().any(|other| *other == event || !active.contains_key(other));
        instant.may_depend_on_names |= is_open || (wakes_another && active.len() > 1);
        instant.events.push(event);
        instant.observed = step.observed;
    }
    Ok(instants)
}

/// The events that may be taken first, and whether the language leaves it open if some pair interferes. Where it
/// does, the run may fail as `Ambiguous`, but may go on only if both orders give the same result.
fn winners(chart: &Chart, run: &Run, active: &BTreeMap<Member, Vec<Member>>) -> (Vec<Member>, bool) {
    let (mut winners, mut is_open): (Vec<Member>, bool) = (active.keys().copied().collect(), false);
    let ranking = if active.len() > 1 { run.configuration.ranking(chart) } else { BTreeSet::new() };
    for (&a, &b) in active.keys().flat_map(|a| active.keys().map(move |b| (a, b))) {
        if a == b || ranking.contains(&(a, b)) {
            continue;
        }
        let mut taken = active[&a].iter().flat_map(|&a| active[&b].iter().map(move |&b| (a, b)));
        let is_blocked = ranking.contains(&(b, a)) || taken.any(|(a, b)| chart.share_a_region(a, b));
        // A line whose own timer has not run out may still count as a part of its event.
        let listening = run.configuration.lines(chart);
        let lines_of = |event: Member| listening.iter().copied().filter(move |&line| chart.heard(line) == event);
        let is_in_doubt = !is_blocked && !lines_of(a).all(|a| lines_of(b).all(|b| chart.must_commute(a, b)));
        is_open |= is_in_doubt;
        winners.retain(|&event| event != a || !(is_blocked || (is_in_doubt && !run.commute(a, b))));
    }
    (winners, is_open)
}

/// Takes the event that comes first, if there is one.
fn take_first(spelling: &Spelling, run: &mut Run) -> Option<Member> {
    let (winners, _) = winners(spelling.chart, run, &run.active());
    winners.into_iter().min_by_key(|&(event, k)| (spelling.event(event), k)).inspect(|&event| run.jump(event))
}

fn chatters(spelling: &Spelling, mut run: Run) -> bool {
    (0..MAX_JUMPS).all(|_| take_first(spelling, &mut run).is_some())
}

/// How many events the product takes at least once with some of these parameters. Each tie between regions whose order
/// matters counts too, since only those can expose a false proof.
pub fn liveliness(chart: &Chart, parameters: &[Vec<f64>]) -> usize {
    /// Tuned: about half of the charts that are chosen then have such a tie.
    const TIE_WEIGHT: usize = 5;
    let (spelling, mut taken, mut ties) = (Spelling { chart, is_reversed: false }, BTreeSet::new(), BTreeSet::new());
    for mut run in parameters.iter().map(|values| Run::new(chart, values)) {
        let events = std::iter::from_fn(|| run.flow().ok().and_then(|()| take_first(&spelling, &mut run)));
        taken.extend(events.take(MAX_JUMPS).map(|event| event.0));
        let active = run.active();
        if winners(chart, &run, &active) == (Vec::new(), true) {
            ties.insert(active.into_keys().collect::<Vec<_>>());
        }
    }
    taken.len() + TIE_WEIGHT * ties.len()
}
