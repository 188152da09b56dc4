//! The single-active-event check: a verdict for each pair of events that a state listens to.
//!
//! | File | Job |
//! |---|---|
//! | `world`, `domains`, `instants`, `clocks` | the model as formulas, with free parameters or with their defaults |
//! | `pairs` | the verdicts, and who gets how much of the budget |
//! | `findings`, `entry` | the proofs that a pair is ambiguous |
//! | `advice`, `wording`, `report` | the messages |
//! | `warnings` | what is allowed but seems unmeant |

mod advice;
mod clocks;
mod domains;
mod entry;
mod findings;
mod instants;
mod pairs;
mod report;
mod warnings;
mod wording;
mod world;

use std::collections::BTreeSet;

use self::pairs::Checker;
use crate::diagnostics::Diagnostics;
use crate::model::Model;

/// Two events, the lower number first.
pub(crate) type Pair = (usize, usize);

#[derive(Default)]
pub(crate) struct Verdicts {
    /// The pairs that cannot hold together under flow, of those that some state listens to.
    pub(crate) exclusive: BTreeSet<Pair>,
    /// In a chart, the same for pairs of lines: for any members, or where the second's is so much higher than the first's.
    pub(crate) exclusive_lines: BTreeSet<([usize; 2], Option<i64>)>,
    /// For each state, the pairs that are neither exclusive nor ordered.
    pub(crate) open: Vec<Vec<Pair>>,
}

pub(crate) fn judge(model: &Model, diagnostics: &mut Diagnostics) -> Verdicts {
    if !model.complete || !model.has_plain_defaults() || model.is_chart() {
        return Verdicts::default();
    }
    // After a mistake, a guard may be open or dead only because it could not be read.
    let is_sound = !diagnostics.has_errors();
    let mut checker = Checker::new(model);
    let (verdicts, conflicts) = checker.judge_all();
    let mut report = report::Report::new(&mut checker, diagnostics);
    report.conflicts(&conflicts);
    if is_sound && model.header.strict {
        report.open_pairs(&verdicts);
    }
    if is_sound {
        warnings::warn(&mut checker, diagnostics);
    }
    verdicts
}

#[cfg(test)]
mod tests;
