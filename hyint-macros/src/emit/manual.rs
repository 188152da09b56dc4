//! The part of an automaton's rustdoc that shows its transitions and its open pairs.

use std::fmt::Write;

use crate::diagnostics::source_text;
use crate::model::Model;
use crate::model::symbols::text;
use crate::verdict::Verdicts;

const MOST_PAIRS_OF_A_STATE: usize = 50;

pub(super) fn graph(model: &Model, verdicts: &Verdicts) -> String {
    let (state, event) =
        (|index: usize| code(&text(&model.states[index].name)), |index: usize| code(&text(&model.events[index].name)));
    let mut page = format!("\n# Transitions\n\nA run starts in {}.\n\n", state(model.initial_state()));
    for (index, _) in model.states.iter().enumerate().filter(|(_, state)| state.is_final) {
        let _ = writeln!(page, "It ends in {}.\n", state(index));
    }
    if !model.transitions.is_empty() {
        page += "| In | On | When | To |\n|---|---|---|---|\n";
    }
    for transition in &model.transitions {
        let guard = model.events[transition.event].source.as_ref();
        let _ = writeln!(
            page,
            "| {} | {} | {} | {} |",
            transition.home.map_or("any state".to_owned(), state),
            event(transition.event),
            guard.map_or("jumps accumulate".to_owned(), |guard| code(&source_text(guard))),
            transition.target.map_or("stays".to_owned(), state),
        );
    }
    page += "\n# Open pairs\n\n";
    if verdicts.open.iter().all(Vec::is_empty) {
        return page + "None: in every state, any two events are proven exclusive or are ordered by `priority`.";
    }
    page += "These events are neither proven exclusive nor ordered. A run in which two of them are active together ";
    page += "fails as `Ambiguous`.\n\n";
    for (index, pairs) in verdicts.open.iter().enumerate().filter(|(_, pairs)| !pairs.is_empty()) {
        let mut shown: Vec<_> =
            pairs.iter().take(MOST_PAIRS_OF_A_STATE).map(|&(a, b)| format!("{} and {}", event(a), event(b))).collect();
        if pairs.len() > shown.len() {
            shown.push(format!("{} more", pairs.len() - shown.len()));
        }
        let _ = writeln!(page, "- In {}: {}.", state(index), shown.join("; "));
    }
    page
}

/// Code in a cell of a table. Nothing in it can end the cell or become markup.
fn code(text: &str) -> String {
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let (fence, space) = ("`".repeat(longest_run + 1), if longest_run > 0 { " " } else { "" });
    format!("{fence}{space}{}{space}{fence}", text.replace('|', "\\|"))
}
