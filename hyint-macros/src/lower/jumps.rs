//! What goes around the resets, which themselves run as the user wrote them.
//!
//! The engine must learn which `at` and `after` clocks a reset has rescheduled. The time alone does not show that: the
//! next dose of a list may be due just when the last was. So a clock is rescheduled if a variable that it reads has
//! changed, or has been assigned from something else that changes.

use std::collections::BTreeSet;

use crate::model::guard::Schedule;
use crate::model::kind::Kind;
use crate::model::reset::Reset;
use crate::model::symbols::{JUMPS, Pace, SymbolId, TIME};
use crate::model::tree::{Node, NodeId};
use crate::model::{Model, Transition};
use crate::parse::Role;

/// The engine's `Action`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    Line(usize),
    Entry(usize),
    Exit(usize),
}

/// Every block of the model.
pub(crate) fn actions(model: &Model) -> impl Iterator<Item = (Action, &Reset)> {
    let lines = model.transitions.iter().enumerate().map(|(line, own)| (Action::Line(line), &own.reset));
    let states = model.states.iter().enumerate();
    let states = states.flat_map(|(state, own)| [(Action::Entry(state), &own.reset), (Action::Exit(state), &own.exit)]);
    lines.chain(states).filter_map(|(action, block)| Some((action, block.as_ref()?)))
}

pub(crate) struct Jumps {
    /// One for each of the `actions`.
    pub(crate) checks: Vec<Checks>,
    /// The clocks that read `j`. A jump of their own event reschedules them.
    pub(crate) counted_clocks: Vec<usize>,
    /// The variables whose hash tells an endless cascade of jumps. None if the run depends on more than a hash can see.
    pub(crate) fingerprint: Option<BTreeSet<SymbolId>>,
}

/// What is checked of one reset.
pub(crate) struct Checks {
    /// Whether it may change a continuous variable.
    pub(crate) moves: bool,
    pub(crate) clock_sources: Vec<ClockSource>,
    /// The discrete numbers that it may make NaN.
    pub(crate) numbers: Vec<SymbolId>,
    /// None if it does not read the time.
    pub(crate) timing: Option<Timing>,
}

/// A discrete variable that a reset may write and that clocks read.
pub(crate) struct ClockSource {
    pub(crate) variable: SymbolId,
    pub(crate) clocks: Vec<usize>,
    /// A list may serve many clocks, and each event is taken to reschedule only its own.
    pub(crate) is_list: bool,
    /// Whether an assignment counts even if it leaves the value as it was.
    pub(crate) counts_assignments: bool,
}

/// What leads to a reset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Timing {
    /// Only clocks do.
    Tick,
    /// An event whose time is located by a root search may.
    Located,
}

impl Jumps {
    pub(super) fn new(model: &Model) -> Self {
        // A counter that nothing reads is left out, so that it does not hide an endless cascade.
        let variables = steering_variables(model);
        let can_hash = variables.iter().all(|&id| is_scalar(model, id)) && !steering(model).contains(&JUMPS);
        Self {
            checks: actions(model).map(|(_, reset)| checks(model, reset)).collect(),
            counted_clocks: readers(model, JUMPS).collect(),
            fingerprint: can_hash.then_some(variables),
        }
    }
}

fn is_scalar(model: &Model, id: SymbolId) -> bool {
    !matches!(model.symbols[id].kind, Kind::Matrix { .. } | Kind::List { .. } | Kind::Other)
}

fn checks(model: &Model, reset: &Reset) -> Checks {
    let symbols = &model.symbols;
    let written = reset.code.writes.iter().copied().filter(|&id| symbols[id].role == Role::Discrete);
    let clock_sources = written.clone().map(|variable| ClockSource {
        variable,
        clocks: readers(model, variable).collect(),
        is_list: !is_scalar(model, variable),
        counts_assignments: symbols[variable].kind == Kind::Real && follows_others(model, reset, variable),
    });
    let timing = || {
        let runs = |transition: &&Transition| model.resets_of(transition).any(|own| std::ptr::eq(own, reset));
        let mut guards = model.transitions.iter().filter(runs).map(|transition| &model.events[transition.event].guard);
        if guards.all(|guard| guard.has_clock()) { Timing::Tick } else { Timing::Located }
    };
    Checks {
        moves: reset.moves(symbols),
        clock_sources: clock_sources.filter(|source| !source.clocks.is_empty()).collect(),
        numbers: written.filter(|&id| symbols[id].kind == Kind::Real).collect(),
        timing: symbols.sources(&reset.code.reads).contains(&TIME).then(timing),
    }
}

/// The `at` and `after` clocks that read a variable.
fn readers(model: &Model, variable: SymbolId) -> impl Iterator<Item = usize> {
    (0..model.watched.clocks.len()).filter(move |&clock| match model.watched.clocks[clock].schedule {
        Schedule::At(time) | Schedule::After(time) => reads_whole(model, time, variable),
        Schedule::Every { .. } => false,
    })
}

/// Whether a variable is assigned from something else that changes. Otherwise an assignment that changes nothing would
/// do so again without end, as `next = (next + 1.0).min(last)` does.
fn follows_others(model: &Model, reset: &Reset, variable: SymbolId) -> bool {
    let sources = reset.effects.iter().filter(|effect| effect.variable == variable).flat_map(|effect| &effect.sources);
    sources.into_iter().any(|&source| source != variable && model.symbols[source].pace() != Pace::Fixed)
}

/// Whether a time reads more of a variable than named fields or entries of a list. A change of those shows in the time
/// itself, and a change of another entry must not make it tick again.
fn reads_whole(model: &Model, time: NodeId, variable: SymbolId) -> bool {
    let (tree, name) = (&model.tree, &model.symbols[variable].name);
    tree.needed(&[time], |_| false).into_iter().any(|id| match *tree.node(id) {
        Node::Variable(symbol, _) => symbol == variable,
        Node::Opaque { leaf, .. } => {
            let code = &tree.leaves[leaf].code;
            let others: BTreeSet<_> = code.reads.iter().copied().filter(|&id| id != variable).collect();
            model.symbols.sources(&others).contains(&variable)
                || code.reads.contains(&variable) && code.mentions_whole(name)
        }
        _ => false,
    })
}

/// All that a flow, a guard or a continuous variable may come to depend on.
fn steering(model: &Model) -> BTreeSet<SymbolId> {
    let symbols = &model.symbols;
    let effects: Vec<_> = model.resets().flat_map(|reset| &reset.effects).collect();
    let mut steering: BTreeSet<SymbolId> =
        model.expressions.iter().flat_map(|code| symbols.sources(&code.reads)).collect();
    steering.extend(symbols.with_role(Role::Continuous).map(|(id, _)| id));
    while let Some(effect) =
        effects.iter().find(|effect| steering.contains(&effect.variable) && !effect.sources.is_subset(&steering))
    {
        steering.extend(&effect.sources);
    }
    steering
}

/// The discrete variables that change and that can steer the run.
pub(super) fn steering_variables(model: &Model) -> BTreeSet<SymbolId> {
    let (steering, set) =
        (steering(model), model.resets().flat_map(|reset| &reset.effects).map(|effect| effect.variable));
    set.filter(|id| model.symbols[*id].role == Role::Discrete && steering.contains(id)).collect()
}
