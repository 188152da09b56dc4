//! Rules on what code may read and write.

use proc_macro2::Ident;
use syn::Expr;

use crate::diagnostics::{Diagnostics, closest};
use crate::model::Model;
use crate::model::code::Code;
use crate::model::symbols::{JUMPS, Symbol, TIME, text};
use crate::parse::Role;

fn expressions(model: &Model) -> impl Iterator<Item = &Code<Expr>> {
    let values = model.symbols.iter().map(|(_, symbol)| &symbol.value);
    values.chain(model.requires.iter().map(|require| &require.code)).chain(&model.expressions)
}

/// A name that is not ours may be the user's constant, and rustc knows best. Only a near miss of one of ours is
/// reported here, so that it shows in the same build as the other mistakes.
pub(super) fn no_misspelt_variable(model: &Model, diagnostics: &mut Diagnostics) {
    let strangers = expressions(model)
        .flat_map(|code| &code.strangers)
        .chain(model.resets().flat_map(|reset| &reset.code.strangers));
    for stranger in strangers {
        let name = text(stranger);
        if model.events.iter().any(|event| event.name == *stranger) || name == "zeno" {
            let help = "name the condition with `let`, and use that in both places";
            diagnostics.error(
                stranger,
                format!("`{name}` is an event, and has no value"),
                if name == "zeno" { "write `on zeno => …;`" } else { help },
            );
            continue;
        }
        let ours = model
            .symbols
            .iter()
            .filter(|(id, own)| ![TIME, JUMPS].contains(id) && own.role != Role::State)
            .map(|(_, symbol)| text(&symbol.name));
        if let Some(meant) = closest(&name, ours).filter(|meant| model.symbols.complete && is_slip(&name, meant)) {
            let help = format!("did you mean `{meant}`? For an item of your own, write its path, as in `self::{name}`");
            diagnostics.error(stranger, format!("there is no variable `{name}`"), help);
        }
    }
}

pub(super) fn every_tested_state_is_there(model: &Model, diagnostics: &mut Diagnostics) {
    let in_resets = model.resets().flat_map(|reset| &reset.code.mistakes);
    let mistakes = expressions(model).flat_map(|code| &code.mistakes).chain(in_resets);
    mistakes.filter(|_| model.symbols.complete).for_each(|mistake| mistake.report(diagnostics));
}

pub(super) fn no_caret_for_a_power(model: &Model, diagnostics: &mut Diagnostics) {
    // A name in a parameter's default is not ours, and so has a type that we do not know.
    let values = model.symbols.iter().filter(|(_, symbol)| symbol.role != Role::Param || symbol.value.reads.is_empty());
    // The values were first read before the types of the `let`s were settled.
    let values = values.flat_map(|(_, symbol)| Code::expression(&symbol.value.original, &model.symbols).powers);
    let others = model.requires.iter().map(|require| &require.code).chain(&model.expressions);
    let others = others.flat_map(|code| &code.powers).chain(model.resets().flat_map(|reset| &reset.code.powers));
    for caret in values.chain(others.copied()) {
        let help = "write `x.powi(2)` for a whole exponent, or `x.powf(1.5)` for any other";
        diagnostics.error(caret, "`^` is XOR in Rust, not a power", help);
    }
}

/// Whether `name` is more likely a slip for `meant` than an item of the user's.
fn is_slip(name: &str, meant: &str) -> bool {
    // Constants, unit structs and imported variants start with a capital.
    if name.starts_with(char::is_uppercase) || name == "self" || !name.is_ascii() {
        return false;
    }
    // Short names are all near one another, so they need more in common.
    match name.as_bytes() {
        [_] => false,
        &[first, second] => {
            let has = |letter: u8| meant.bytes().any(|other| other.eq_ignore_ascii_case(&letter));
            let same_letters = has(first) && has(second);
            let same_start = meant.len() > 1 && meant.as_bytes()[0] == first;
            same_letters || same_start
        }
        _ => true,
    }
}

pub(super) fn only_resets_assign_and_only_variables(model: &Model, diagnostics: &mut Diagnostics) {
    for (id, mention) in expressions(model).flat_map(|code| &code.assignments) {
        let problem = format!("`{}` cannot be assigned here", model.symbols[*id].name);
        diagnostics.error(mention, problem, "only a reset can assign; to compare, write `==`");
    }
    for (id, mention) in model.resets().flat_map(|reset| &reset.code.assignments) {
        let symbol = &model.symbols[*id];
        let help = match symbol.role {
            Role::Continuous | Role::Discrete => continue,
            Role::Param => "parameters are constant during a run; declare it in `discrete` to change it",
            Role::Input => "inputs are set from outside; keep a value of your own in `discrete`",
            Role::Let | Role::Output => "it only names an expression; assign the variables that it reads",
            Role::Time | Role::Jumps => "the run keeps it; declare a variable of your own to reset",
            Role::Index | Role::State => "it only says where the code runs; declare a variable of your own to reset",
        };
        diagnostics.error(mention, format!("a reset cannot assign `{mention}`, which is {}", symbol.describe()), help);
    }
}

pub(super) fn defaults_read_no_parameter(model: &Model, diagnostics: &mut Diagnostics) {
    for (own, symbol) in model.symbols.with_role(Role::Param) {
        // In `G = G` the right side can only be the user's constant.
        for (_, mention) in symbol.value.mentions.iter().filter(|(id, _)| *id != own) {
            let help =
                format!("it would not follow when `{mention}` changes; derive it with `let {} = …;`", symbol.name);
            diagnostics.error(mention, format!("the default of `{}` cannot read `{mention}`", symbol.name), help);
        }
    }
}

pub(super) fn starts_read_only_parameters(model: &Model, diagnostics: &mut Diagnostics) {
    let mut rule = |code: &Code<Expr>, subject: String, help: &str| {
        for (mention, source) in
            code.mentions.iter().filter_map(|(id, mention)| Some((mention, first_not_param(model, *id)?)))
        {
            diagnostics.error(
                mention,
                format!("{subject} can read only parameters, but {}", explain(mention, source)),
                help,
            );
        }
    };
    for (_, symbol) in model
        .symbols
        .iter()
        .filter(|(_, symbol)| matches!(symbol.role, Role::Input | Role::Continuous | Role::Discrete))
    {
        rule(
            &symbol.value,
            format!("the start value of `{}`", symbol.name),
            "make the value a parameter, and read that in both places",
        );
    }
    for require in &model.requires {
        rule(&require.code, "`require`".to_owned(), "for a condition that must hold during the run, write `invariant`");
    }
}

fn first_not_param(model: &Model, id: usize) -> Option<&Symbol> {
    model.symbols[id]
        .sources
        .iter()
        .map(|&source| &model.symbols[source])
        .find(|source| !matches!(source.role, Role::Param | Role::Index))
}

fn explain(mention: &Ident, source: &Symbol) -> String {
    if source.role == Role::State {
        "this tests the state".to_owned()
    } else if *mention == source.name {
        format!("`{mention}` is {}", source.describe())
    } else {
        format!("`{mention}` reads `{}`, which is {}", source.name, source.describe())
    }
}
