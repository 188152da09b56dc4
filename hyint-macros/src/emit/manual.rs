//! The part of an automaton's rustdoc that shows its transitions, priorities and open pairs.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use crate::diagnostics::source_text;
use crate::model::index::Index;
use crate::model::outline::Home;
use crate::model::{Events, Model, Priority, Transition};
use crate::verdict::Verdicts;

/// Tuned: further open pairs of a state are only counted.
const MAX_PAIRS_OF_A_STATE: usize = 50;

pub(super) fn graph(model: &Model, verdicts: &Verdicts) -> String {
    let (outline, any) = (model.outline(), Index::unknown(0));
    let is_leaf = |&node: &usize| {
        !outline[node].is_region && outline.subtree(Some(node)).skip(1).all(|own| outline[own].is_region)
    };
    let first: Vec<_> = model.first_nodes().into_iter().filter(is_leaf).map(|node| state(model, node, &any)).collect();
    let mut page = format!("\n# Transitions\n\nA run starts in {}.\n\n", first.join(", "));
    for (index, _) in model.states.iter().enumerate().filter(|(_, state)| state.is_final) {
        let _ = writeln!(page, "It ends in {}.\n", state(model, index, &any));
    }
    if !model.transitions.is_empty() {
        page += "| In | On | When | To |\n|---|---|---|---|\n";
    }
    page.extend(model.transitions.iter().map(|line| row(model, line)));
    page += &priorities(model);
    page += "\n# Open pairs\n\n";
    if verdicts.open.is_empty() {
        let commute = if model.is_chart() { "do not interfere, " } else { "" };
        return page
            + &format!(
                "None: in every state, any two events {commute}are proven exclusive or are ordered by `priority`."
            );
    }
    page += "These events are neither proven exclusive nor ordered. A run in which two of them are active together ";
    page += "fails as `Ambiguous`.\n\n";
    for (&home, pairs) in &verdicts.open {
        let mut places: Vec<(Vec<String>, Vec<String>)> = Vec::new();
        for pair in pairs.iter().take(MAX_PAIRS_OF_A_STATE) {
            let (place, names) = (pair.places(model, home), pair.names(model).map(|name| code(&name)).join(" and "));
            match places.iter_mut().find(|(own, _)| *own == place) {
                Some((_, shown)) => shown.extend((!shown.contains(&names)).then_some(names)),
                None => places.push((place, vec![names])),
            }
        }
        if let Some(((_, shown), rest @ 1..)) = places.last_mut().zip(pairs.len().checked_sub(MAX_PAIRS_OF_A_STATE)) {
            shown.push(format!("{rest} more"));
        }
        for (place, shown) in places {
            let place: Vec<_> = place.iter().map(|own| code(own)).collect();
            let place = if place.is_empty() { ANY_STATE.to_owned() } else { place.join(" and ") };
            let _ = writeln!(page, "- In {place}: {}.", shown.join("; "));
        }
    }
    page
}

const ANY_STATE: &str = "any state";

fn state(model: &Model, node: usize, member: &Index) -> String {
    code(&model.node_text(node, member))
}

fn place(model: &Model, home: Home) -> String {
    home.map_or(ANY_STATE.to_owned(), |node| state(model, node, &Index::unknown(0)))
}

fn row(model: &Model, line: &Transition) -> String {
    let (event, any) = (&model.events[line.event], Index::unknown(0));
    let parts: Vec<_> = event.source.iter().chain(&event.duration).map(source_text).collect();
    let target = line.target.map(|target| model.node_text(target, &line.target_member.at(&any)));
    // The guard of a family is written for the event's own index.
    let index = event.place.family.map(|family| &model.symbols[model.symbols.families[family].index].name);
    let index = index.filter(|name| line.index != Some(Index::MEMBER) || *name != "k");
    format!(
        "| {} | {} | {}{} | {} |\n",
        place(model, line.home),
        code(&model.event_text(line.event, &line.index.clone().unwrap_or_default().at(&any))),
        if parts.is_empty() { "jumps accumulate".to_owned() } else { code(&parts.join(" for ")) },
        index.map_or(String::new(), |name| format!(", with the event's index as `{name}`")),
        target.map_or("stays".to_owned(), |path| code(&(path + if line.by_history { ".history" } else { "" }))),
    )
}

/// Nothing, if the model has none.
fn priorities(model: &Model) -> String {
    let side = |Events { event, index, .. }: &Events| match index {
        None if model.events[*event].place.family.is_some() => format!("{}[..]", model.events[*event].name),
        index => model.event_text(*event, &index.clone().unwrap_or_default().at(&Index::unknown(0))),
    };
    let mut by_home: BTreeMap<Home, BTreeSet<_>> = BTreeMap::new();
    for Priority { place, high, low } in &model.priorities {
        let text = [high].into_iter().chain(low).map(side).collect::<Vec<_>>().join(" > ");
        by_home.entry(place.home).or_default().insert((high.event, low.as_ref().map(|low| low.event), text));
    }
    // What each state at the top has holds in any state.
    let (mut everywhere, none) = (by_home.remove(&None).unwrap_or_default(), BTreeSet::new());
    let own = model.outline().states_in(None).map(|state| by_home.get(&Some(state)).unwrap_or(&none).clone());
    everywhere.extend(own.reduce(|a, b| &a & &b).unwrap_or_default());
    let own = by_home.iter().map(|(&home, orders)| (home, orders - &everywhere));
    let mut lines = String::new();
    for (home, orders) in [(None, everywhere.clone())].into_iter().chain(own).filter(|(_, own)| !own.is_empty()) {
        let shown: Vec<_> = orders.iter().map(|(.., text)| code(text)).collect();
        let _ = writeln!(lines, "- In {}: {}.", place(model, home), shown.join(", "));
    }
    if lines.is_empty() { lines } else { format!("\n# Priorities\n\n{lines}") }
}

/// Code in a cell of a table. Nothing in it can end the cell or become markup.
fn code(text: &str) -> String {
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let (fence, space) = ("`".repeat(longest_run + 1), if longest_run > 0 { " " } else { "" });
    format!("{fence}{space}{}{space}{fence}", text.replace('|', "\\|"))
}

#[cfg(test)]
mod tests {
    use crate::diagnostics::Diagnostics;
    use crate::{model, parse, verdict};

    #[test]
    fn a_chart_is_shown_with_its_paths_and_indices() {
        let source = "hyint; automaton A {
            inputs { x: [f64; N] = [0.0; N] }
            event stop = x[0] > 9.0 for 0.5;
            initial state On {
                on stop => Off;
                for k in 0..N {
                    event high[k] = x[k] > 1.0;
                    region cell[k] { initial state Idle { on high[k] => Busy; } state Busy {} }
                }
                priority high[..];
                priority high[0] > stop;
            }
            state Off { on stop => On.history; }
        }";
        let diagnostics = &mut Diagnostics::default();
        let model = model::build(parse::parse(source.parse().unwrap(), diagnostics).unwrap(), diagnostics);
        let page = super::graph(&model, &verdict::judge(&model, diagnostics));
        for part in [
            "A run starts in `On.cell[k].Idle`.",
            "| `On.cell[k].Idle` | `high[k]` | `x[k] > 1.0` | `On.cell[k].Busy` |",
            "| `Off` | `stop` | `x[0] > 9.0 for 0.5` | `On.history` |",
            "- In `On`: `high[..]`, `high[0] > stop`.",
            "- In `On.cell[k].Idle`: `high[k]` and `stop`.",
        ] {
            assert!(page.contains(part), "{part} is not in {page}");
        }
    }
}
