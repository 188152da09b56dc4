//! Whatever states are active, each component of a continuous variable has one source of its derivative.
//!
//! Where that depends on a constant, the macro cannot tell. It then gives rustc a [`Claim`] to check.

use crate::diagnostics::{Diagnostics, list};
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::outline::{Home, Mistake};
use crate::model::symbols::SymbolId;
use crate::model::{Derivative, Model};
use crate::parse::Role;

/// The components from one index up to another.
pub(crate) type Components = [Index; 2];

/// What must hold of the constants.
pub(crate) enum Claim {
    /// The two have no component in common.
    Apart([Components; 2]),
    /// The condition holds of each component below the length. It changes only at the ends of its ranges.
    Covered(Cover, Index),
}

/// A condition on a component.
#[derive(PartialEq)]
pub(crate) enum Cover {
    Always,
    Within(Components),
    All(Vec<Cover>),
    Any(Vec<Cover>),
}

impl Cover {
    const NEVER: Self = Self::Any(Vec::new());

    fn any(mut parts: Vec<Self>) -> Self {
        parts.retain(|part| *part != Self::NEVER);
        if parts.contains(&Self::Always) { Self::Always } else { Self::Any(parts) }
    }

    fn all(mut parts: Vec<Self>) -> Self {
        parts.retain(|part| *part != Self::Always);
        match parts[..] {
            [] => Self::Always,
            _ if parts.contains(&Self::NEVER) => Self::NEVER,
            _ => Self::All(parts),
        }
    }
}

pub(super) fn one_source_for_each_derivative(model: &Model, diagnostics: &mut Diagnostics) {
    for (mistake, claim, first) in findings(model) {
        if claim.is_none() {
            mistake.report(diagnostics);
            first.iter().for_each(|(tokens, text)| diagnostics.note(tokens, text));
        }
    }
}

/// The mistakes that the model has unless rustc finds their claims true.
pub(crate) fn claims(model: &Model) -> impl Iterator<Item = (Mistake, Claim)> {
    findings(model).into_iter().filter_map(|(mistake, claim, _)| Some((mistake, claim?)))
}

/// A mistake, the claim that would clear it if there is one, and a second place to point at.
type Finding = (Mistake, Option<Claim>, Option<(proc_macro2::TokenStream, String)>);

fn findings(model: &Model) -> Vec<Finding> {
    let mut findings = Vec::new();
    let continuous = model.symbols.with_role(Role::Continuous);
    for (id, _) in continuous.filter(|(_, symbol)| !matches!(symbol.kind, Kind::Bool | Kind::Integer { .. })) {
        let lines: Vec<_> = model.derivatives.iter().filter(|line| line.variable == id).collect();
        for (position, second) in lines.iter().enumerate() {
            findings.extend(for_each_member(model, second));
            let pairs = lines[..position].iter().filter_map(|first| second_source(model, first, second));
            // One sure mistake is enough for a line.
            findings.extend(
                pairs.scan(false, |is_sure, own| (!std::mem::replace(is_sure, own.1.is_none())).then_some(own)),
            );
        }
        findings.extend(missing(model, id, &lines).filter(|_| model.complete));
    }
    findings
}

/// The components that a line gives, or none for the whole variable.
fn components(model: &Model, line: &Derivative) -> Option<Components> {
    let (index, members) = (line.index.as_ref()?, model.members(line.place.family));
    Some(if index.follows {
        [index.at(&members.start), index.at(&members.end)]
    } else {
        [index.clone(), index + &1.into()]
    })
}

fn written(model: &Model, line: &Derivative) -> String {
    let member = line.place.family.map(|family| model.symbols[model.symbols.families[family].index].name.to_string());
    let index =
        line.index.as_ref().map(|index| format!("[{}]", model.symbols.index_text(index, &member.unwrap_or_default())));
    format!("der({}{})", model.symbols[line.variable].name, index.unwrap_or_default())
}

fn for_each_member(model: &Model, line: &Derivative) -> Option<Finding> {
    let family = line.place.family.filter(|_| !line.index.as_ref().is_some_and(|index| index.follows))?;
    let index = &model.symbols[model.symbols.families[family].index].name;
    let problem = format!("`{}` is given by every member of the family", written(model, line));
    let help = format!(
        "give each member its own component, as in `der(x[{index}])`, or move this out of the family and sum there"
    );
    Some((Mistake::new(&line.tokens, problem, help), None, None))
}

/// Two lines compete if they stand in one place or side by side. An inner one replaces an outer one.
fn second_source(model: &Model, first: &Derivative, second: &Derivative) -> Option<Finding> {
    let (outline, [a, b]) = (model.outline(), [first, second].map(|line| line.place.home));
    let family = a.and_then(|a| outline[a].family).filter(|&own| b.is_some_and(|b| outline[b].family == Some(own)));
    let are_other_members = family.is_some() && first.index != second.index;
    let are_beside = outline.can_coexist(a, b) && !outline.contains(a, b) && !outline.contains(b, a);
    let (own, at) = (written(model, second), &second.tokens);
    let mistake = match [a, b].map(|home| outline.region_of(home).map(|region| &outline[region].name)) {
        _ if are_other_members => Mistake::new(
            at,
            format!("`{own}` and `{}` of another member are the same derivative", written(model, first)),
            "let each member give only its own component",
        ),
        _ if a == b => Mistake::new(at, format!("`{own}` is given twice"), "remove one, or add the two up"),
        regions if are_beside => {
            let names = regions
                .map(|name| name.map_or("the states beside it".to_owned(), |name| format!("the region `{name}`")));
            let [a, b] = if regions[0].is_some() { [&names[0], &names[1]] } else { [&names[1], &names[0]] };
            let help = "give it once, outside both, and branch there on `in(…)`";
            Mistake::new(at, format!("`{own}` has two sources: {a} and {b} both give it"), help)
        }
        _ => return None,
    };
    let note = Some((first.tokens.clone(), format!("`{}` is first given here", written(model, first))));
    let (Some(own), Some(other)) = (components(model, first), components(model, second)) else {
        return Some((mistake, None, note));
    };
    let is_before = |a: &Components, b: &Components| (&b[0] - &a[1]).literal().is_some_and(|gap| gap >= 0);
    (!is_before(&own, &other) && !is_before(&other, &own))
        .then(|| (mistake, (own != other).then_some(Claim::Apart([own, other])), note))
}

/// Where a node gives a derivative, whichever of the states inside it are active.
fn cover(model: &Model, home: Home, lines: &[&Derivative]) -> Cover {
    let (outline, own) = (model.outline(), lines.iter().filter(|line| line.place.home == home));
    let mut parts: Vec<_> = own.map(|line| components(model, line).map_or(Cover::Always, Cover::Within)).collect();
    parts.extend(outline.regions_in(home).map(|region| cover(model, Some(region), lines)));
    if outline.states_in(home).next().is_some() {
        let flowing = outline.states_in(home).filter(|&state| !model.states[state].is_final);
        parts.push(Cover::all(flowing.map(|state| cover(model, Some(state), lines)).collect()));
    }
    Cover::any(parts)
}

/// The outermost states that lack a derivative, among those whose siblings have it.
fn lacking(model: &Model, home: Home, lines: &[&Derivative]) -> Vec<usize> {
    let outline = model.outline();
    let has_some = |node: usize| lines.iter().any(|line| outline.contains(Some(node), line.place.home));
    let flows = |node: &usize| !model.states[*node].is_final && cover(model, Some(*node), lines) == Cover::NEVER;
    let is_meant =
        |node: &usize| if outline[*node].is_region { has_some(*node) } else { outline.states_in(home).any(has_some) };
    let children = outline.children(home).filter(flows).filter(is_meant);
    children.flat_map(|node| if has_some(node) { lacking(model, Some(node), lines) } else { vec![node] }).collect()
}

fn missing(model: &Model, id: SymbolId, lines: &[&Derivative]) -> Option<Finding> {
    let (name, cover) = (&model.symbols[id].name, cover(model, None, lines));
    let states: Vec<_> = lacking(model, None, lines).into_iter().map(|state| &model.states[state].name).collect();
    let mistake = match (&cover, states.first()) {
        (Cover::Always, _) => return None,
        (cover, None) if *cover == Cover::NEVER => {
            let help =
                format!("add `flow {{ der({name}) = …; }}`, or declare it in `discrete` if only resets change it");
            Mistake::new(name, format!("`{name}` has no derivative"), help)
        }
        (cover, Some(first)) if *cover == Cover::NEVER => {
            let own = lines
                .iter()
                .find(|line| line.index.is_some())
                .map_or(format!("der({name})"), |line| written(model, line));
            let help = format!("add `flow {{ {own} = …; }}` there, or at the top for every state");
            Mistake::new(first, format!("`{own}` is missing in {}", list(&states)), help)
        }
        _ => {
            let help = format!(
                "give each `der({name}[…])` from 0 to the last, in every state; look at the ends of the ranges"
            );
            let mistake = Mistake::new(name, format!("a component of `{name}` has no derivative"), help);
            return Some((mistake, Some(Claim::Covered(cover, model.symbols[id].length.clone()?)), None));
        }
    };
    Some((mistake, None, None))
}
