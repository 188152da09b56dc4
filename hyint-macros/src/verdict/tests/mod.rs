//! The verdicts, from the text of an automaton.

mod blocks;
mod charts;
mod footprints;
mod members;
mod oracle;
mod tables;

use crate::diagnostics::Diagnostics;
use crate::{check, model, parse};

#[derive(Clone, Debug, PartialEq)]
enum Verdict {
    Exclusive,
    Open,
    /// With the text of the error.
    Ambiguous(String),
}

/// An automaton, and its mistakes up to the verdicts.
fn built(attributes: &str, body: &str) -> (model::Model, Diagnostics) {
    let mut diagnostics = Diagnostics::default();
    let source = format!("hyint; {attributes} automaton A {{ {body} }}");
    let model = model::build(parse::parse(source.parse().unwrap(), &mut diagnostics).unwrap(), &mut diagnostics);
    check::check(&model, &mut diagnostics);
    assert!(model.complete, "{:?} {body}", diagnostics.messages());
    (model, diagnostics)
}

/// The verdicts of an automaton, and its errors and warnings.
fn judged(attributes: &str, body: &str) -> (super::Verdicts, Vec<String>) {
    let (model, mut diagnostics) = built(attributes, body);
    assert_eq!(diagnostics.messages(), [""; 0], "{body}");
    (super::judge(&model, &mut diagnostics), diagnostics.messages())
}

/// The verdict on the first two events. Only the start of a run can be on their entry.
fn verdict(body: &str) -> Verdict {
    let (verdicts, messages) = judged("#[allow(dead_code)]", body);
    match messages.first() {
        Some(message) => Verdict::Ambiguous(message.clone()),
        None if verdicts.exclusive.contains(&(0, 1)) => Verdict::Exclusive,
        None => Verdict::Open,
    }
}

/// Continuous variables, and a state `S` that listens to the guards `a` and `b` and is entered with nothing known.
fn pair(variables: &[impl AsRef<str>], a: &str, b: &str) -> String {
    let each = |text: &str| variables.iter().map(|name| text.replace('@', name.as_ref())).collect::<String>();
    format!(
        "continuous {{ {} }} flow {{ {} }} event a = {a}; event b = {b};
         initial state Before {{}} state S {{ on a => S; on b => S; }}",
        each("@ = 0.0,"),
        each("der(@) = 1.0;"),
    )
}
