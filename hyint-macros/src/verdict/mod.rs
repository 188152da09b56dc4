//! The single-active-event check: a verdict for each pair of events that can be heard together and do not commute.
//!
//! | File | Job |
//! |---|---|
//! | `world`, `lists`, `domains`, `instants`, `clocks` | the model as formulas, with free or default parameters |
//! | `rivals` | the pairs of lines and members that need a verdict |
//! | `question`, `pairs` | what is asked of a pair, the verdicts, and who gets how much of the budget |
//! | `findings`, `entry`, `ways` | the proofs that a pair is ambiguous |
//! | `shared` | interference within one jump |
//! | `advice`, `fixes`, `wording`, `report` | the messages |
//! | `warnings` | what is allowed but seems unmeant |

mod advice;
mod clocks;
mod domains;
mod entry;
mod findings;
mod fixes;
mod instants;
mod lists;
mod pairs;
mod question;
mod report;
mod rivals;
mod shared;
mod warnings;
mod ways;
mod wording;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use self::pairs::Checker;
use self::rivals::Pair;
use crate::diagnostics::Diagnostics;
use crate::model::Model;
use crate::model::members::Limit;
use crate::model::outline::{Home, Mistake};

#[derive(Default)]
pub(crate) struct Verdicts {
    /// In a flat automaton, the events that cannot hold together under flow, of those that some state listens to. The
    /// lower number is first.
    pub(crate) exclusive: BTreeSet<(usize, usize)>,
    /// In a chart, the same for pairs of lines: for all members that do not commute, or where the second's is so much
    /// higher than the first's.
    pub(crate) exclusive_lines: BTreeSet<([usize; 2], Option<i64>)>,
    /// The pairs that are neither exclusive nor ordered, by the node in which they are judged.
    pub(crate) open: BTreeMap<Home, Vec<Rc<Pair>>>,
    pub(crate) claims: Vec<Claim>,
}

/// A mistake that the model has if the constants meet all limits of one case. Only rustc can tell whether they do.
pub(crate) struct Claim {
    pub(crate) mistake: Mistake,
    pub(crate) cases: Vec<Vec<Limit>>,
}

pub(crate) fn judge(model: &Model, diagnostics: &mut Diagnostics) -> Verdicts {
    if !model.complete || !model.has_plain_defaults() {
        return Verdicts::default();
    }
    // After a mistake, a guard may be open or dead only because it could not be read.
    let is_sound = !diagnostics.has_errors();
    let mut checker = Checker::new(model);
    let (mut verdicts, conflicts) = checker.judge_all();
    verdicts.claims = shared::check(model, diagnostics);
    let mut report = report::Report::new(&mut checker, diagnostics);
    report.conflicts(&conflicts);
    if is_sound && model.header.strict {
        report.open_pairs(&verdicts);
    }
    verdicts.claims.extend(report.claims);
    if is_sound {
        warnings::warn(&mut checker, diagnostics);
    }
    verdicts
}

#[cfg(test)]
mod tests;
