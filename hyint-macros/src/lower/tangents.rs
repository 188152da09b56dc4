//! Tangent tapes: the model's functions again, for forward-mode automatic differentiation.
//!
//! The parameters and the discrete variables are generic here too, so a run on dual numbers gives derivatives with
//! respect to all that the model reads. Opaque code gets finite differences.

use std::collections::BTreeSet;

use super::activity::{active_nodes, definition};
use super::corners::Corners;
use super::equations::{self, Corner, EventFn, Flows};
use super::jumps::{actions, steering_variables};
use super::layout::{Count, Layout};
use super::pieces::Piece;
use super::record::{Purpose, Recorder, Scope};
use super::tape::Store;
use super::taylor::Expansions;
use super::taylor::stages::Constants;
use crate::model::Model;
use crate::model::guard::Schedule;
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::reset::Reset;
use crate::model::symbols::{Symbol, SymbolId, TIME};
use crate::model::tree::{Function, Node, NodeId};
use crate::parse::Role;

pub(crate) struct Tangents {
    pub(crate) layout: Layout,
    /// The length of the layout and the hoisted values after it.
    pub(crate) total: Count,
    pub(crate) flows: Flows,
    /// For each stage of each flow that has a series.
    pub(crate) constants: Vec<Vec<Constants>>,
    /// For each case, writes the values that were hoisted out of its flow.
    pub(crate) hoisted: Vec<Store>,
    pub(crate) event_fns: Vec<EventFn>,
    pub(crate) corners: Vec<Corner>,
    pub(crate) clocks: Vec<Store>,
    /// None for an output that has no derivative.
    pub(crate) outputs: Vec<Option<Store>>,
    /// Writes the start values.
    pub(crate) start: Vec<Store>,
    /// One for each of the model's `actions`. None if the macro cannot read it.
    pub(crate) actions: Vec<Option<Formulas>>,
    pub(crate) discrete: Vec<Discrete>,
    /// The indices of the parameters that get a finite difference somewhere.
    pub(crate) hidden_params: Vec<usize>,
    pub(crate) has_opaque_flow: bool,
    pub(crate) guards_read_time: bool,
}

/// A block, with derivatives.
pub(crate) struct Formulas {
    /// One for each assignment, in order.
    pub(crate) stores: Vec<Store>,
    /// The variables that it assigns.
    pub(crate) sets: BTreeSet<SymbolId>,
    /// Those that its opaque parts read. They see them as they were before the jump, so no earlier block may set one.
    pub(crate) needs: BTreeSet<SymbolId>,
}

/// What the engine is told of a discrete variable.
pub(crate) struct Discrete {
    pub(crate) variable: SymbolId,
    pub(crate) steers: bool,
    pub(crate) is_time: bool,
}

impl Tangents {
    pub(super) fn new(model: &Model, (cases, corners): (&[Vec<Piece>], &Corners), expansions: &Expansions) -> Self {
        let (layout, steering) = (Layout::extended(model), steering_variables(model));
        let recorder = &mut Recorder::new(model, &layout, corners, Some(active_nodes(model, &layout)));
        let flows = equations::flows(recorder, cases);
        let constants = expansions.flows.iter().map(|flow| {
            let stages = flow.stages.iter();
            stages
                .map(|stage| Constants::new(recorder, &expansions.graph, stage.constants.values.clone(), Purpose::Flow))
                .collect()
        });
        let constants = constants.collect();
        let outputs = model.symbols.with_role(Role::Output).map(|(id, symbol)| {
            let nodes = model.output_values.get(&id).filter(|_| symbol.kind != Kind::Bool)?;
            Some(recorder.store_as(id, nodes, &0.into(), &mut Scope::new(Purpose::Instant)))
        });
        let outputs = outputs.collect();
        let clocks = model.watched.clocks.iter().map(|clock| clock.schedule.arguments());
        let actions: Vec<_> = actions(model).map(|(_, reset)| formulas(recorder, reset)).collect();
        let discrete = model.symbols.with_role(Role::Discrete).map(|(variable, _)| Discrete {
            variable,
            steers: steering.contains(&variable),
            is_time: holds_a_time(model, variable),
        });
        Self {
            total: layout.end.plus(recorder.hoisted.len()),
            flows,
            constants,
            hoisted: cases.iter().map(|case| hoisted(recorder, case)).collect(),
            event_fns: equations::event_fns(recorder),
            corners: equations::corners(recorder),
            clocks: clocks.map(|arguments| at_instant(recorder, &arguments, &0.into())).collect(),
            outputs,
            start: start(recorder),
            discrete: discrete.collect(),
            hidden_params: hidden_params(model, &actions),
            actions,
            has_opaque_flow: cases.iter().flatten().flat_map(Piece::roots).any(|id| model.tree.traits(id).sampled),
            guards_read_time: model.watched.event_fns.iter().any(|own| model.pattern(&own.sides()).reads(TIME)),
            layout,
        }
    }
}

fn at_instant(recorder: &mut Recorder, nodes: &[NodeId], first: &Count) -> Store {
    recorder.store(nodes, first, &mut Scope::new(Purpose::Instant))
}

/// None for a variable that has no derivative.
fn assignment(recorder: &mut Recorder, variable: SymbolId, index: Option<&Index>, nodes: &[NodeId]) -> Option<Store> {
    let first = &recorder.layout.ranges.get(&variable)?.start;
    Some(at_instant(recorder, nodes, &index.map_or(first.clone(), |index| first.at(recorder.model, variable, index))))
}

fn hoisted(recorder: &mut Recorder, case: &[Piece]) -> Store {
    let (model, roots): (_, Vec<_>) = (recorder.model, case.iter().flat_map(Piece::roots).collect());
    let flow = model.tree.needed_through(&roots, |_| false, |id| definition(model, id));
    let own = recorder.hoisted.iter().enumerate().filter(|(_, id)| flow.binary_search(id).is_ok());
    let writes: Vec<_> = own.map(|(index, &id)| (recorder.layout.end.plus(index), recorder.lifted(id))).collect();
    let nodes: Vec<_> = writes.iter().map(|(_, operand)| operand.node).collect();
    Store { tape: recorder.tape(&nodes, &mut Scope::new(Purpose::Instant)), each: None, writes }
}

fn start(recorder: &mut Recorder) -> Vec<Store> {
    let model = recorder.model;
    let is_readable = |(id, nodes): &(&SymbolId, &Vec<NodeId>)| {
        model.symbols[**id].role != Role::Param
            && !matches!(model.symbols[**id].kind, Kind::Bool | Kind::Other)
            && nodes.iter().all(|&node| !model.tree.traits(node).risky)
    };
    model
        .start_values
        .iter()
        .filter(is_readable)
        .filter_map(|(&id, nodes)| assignment(recorder, id, None, nodes))
        .collect()
}

/// None unless every number that a block sets has a formula, whose opaque parts read none that it has set.
fn formulas(recorder: &mut Recorder, reset: &Reset) -> Option<Formulas> {
    let (model, tree) = (recorder.model, &recorder.model.tree);
    let (stores, sets, needs) = Default::default();
    let mut block = Formulas { stores, sets, needs };
    for effect in &reset.effects {
        let symbol = &model.symbols[effect.variable];
        if symbol.role == Role::Continuous || symbol.kind.is_numbers() {
            let nodes = effect.value.as_ref()?;
            let mut leaves = tree.needed(nodes, |_| false);
            leaves.retain(|&id| matches!(tree.node(id), Node::Opaque { .. }));
            let reads = model.pattern(&leaves).names();
            (!leaves.iter().any(|&id| tree.traits(id).risky) && reads.is_disjoint(&block.sets)).then_some(())?;
            block.needs.extend(
                reads.into_iter().filter(|&id| matches!(model.symbols[id].role, Role::Continuous | Role::Discrete)),
            );
            block.stores.extend(assignment(recorder, effect.variable, effect.index.as_ref(), nodes));
        } else if let Some(nodes) = &effect.value {
            block.stores.extend(comparisons(recorder, nodes));
        }
        block.sets.insert(effect.variable);
    }
    Some(block)
}

/// A flag or an integer has no derivative, but the comparisons that set it may lie on their thresholds.
fn comparisons(recorder: &mut Recorder, nodes: &[NodeId]) -> Option<Store> {
    let tree = &recorder.model.tree;
    let is_readable = |id: NodeId| !matches!(tree.node(id), Node::Opaque { .. });
    let mut tests = tree.needed(nodes, |_| false);
    tests.retain(|&id| matches!(tree.node(id), Node::Compare(..)));
    tests.retain(|&id| tree.needed(&[id], |_| false).into_iter().all(is_readable));
    let tape = recorder.tape(&tests, &mut Scope::new(Purpose::Instant));
    (!tape.is_empty()).then_some(Store { tape, each: None, writes: Vec::new() })
}

fn hidden_params(model: &Model, formulas: &[Option<Formulas>]) -> Vec<usize> {
    let (symbols, tree) = (&model.symbols, &model.tree);
    let is_leaf = |&id: &NodeId| matches!(tree.node(id), Node::Opaque { .. }) && definition(model, id).is_none();
    let mut hidden = model.pattern(&(0..tree.count()).filter(is_leaf).collect::<Vec<_>>()).names();
    // If one block of a jump has no formulas, all of them are differenced.
    let is_doubtful = |reset: &Reset| {
        let own = actions(model).zip(formulas).find(|((_, own), _)| std::ptr::eq(*own, reset));
        own.is_some_and(|(_, own)| own.as_ref().is_none_or(|own| !own.needs.is_empty()))
    };
    let unread = model.transitions.iter().filter(|line| model.resets_of(line).any(is_doubtful));
    let events: BTreeSet<_> = unread.map(|line| line.event).collect();
    let lines = model.transitions.iter().filter(|line| events.contains(&line.event));
    let effects = lines.flat_map(|line| model.resets_of(line)).flat_map(|reset| &reset.effects);
    hidden.extend(effects.flat_map(|effect| &effect.sources));
    let is_unread = |symbol: &Symbol| match symbol.kind {
        Kind::List { .. } => matches!(symbol.role, Role::Input | Role::Continuous | Role::Discrete),
        kind => kind == Kind::Other && symbol.role == Role::Discrete,
    };
    let stores = symbols.iter().filter(|(_, symbol)| is_unread(symbol));
    hidden.extend(stores.flat_map(|(_, symbol)| symbols.sources(&symbol.value.reads)));
    symbols.indices_among(Role::Param, &hidden)
}

/// Whether a variable is what `at` waits for, or is set to `t` plus something.
fn holds_a_time(model: &Model, variable: SymbolId) -> bool {
    let tree = &model.tree;
    // `t - start` is a duration.
    let is_offset = |id: NodeId| !tree.flows(id) && !model.pattern(&[id]).reads_role(Role::Discrete);
    let has_time = |root: NodeId| {
        let (mut pending, mut seen) = (vec![root], BTreeSet::new());
        while let Some(id) = pending.pop() {
            match tree.node(id) {
                Node::Variable(TIME, _) => return true,
                Node::Apply(Function::Add, terms) if seen.insert(id) => pending.extend(terms),
                Node::Apply(Function::Sub, terms) if is_offset(terms[1]) => pending.push(terms[0]),
                _ => {}
            }
        }
        false
    };
    let mut effects = model.resets().flat_map(|reset| &reset.effects).filter(|effect| effect.variable == variable);
    let is_own = |id| matches!(*tree.node(id), Node::Variable(own, 0) | Node::Element(own, _) if own == variable);
    let is_awaited = |schedule| matches!(schedule, Schedule::At(id) if is_own(id));
    effects.any(|effect| effect.value.iter().flatten().any(|&node| has_time(node)))
        || model.watched.clocks.iter().any(|clock| is_awaited(clock.schedule))
}
