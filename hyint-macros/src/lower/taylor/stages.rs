//! A series in *stages*: decompositions that run one after another for each order, perhaps in a loop over members.
//!
//! A sum over a list is a stage of its own, and so is whatever moves and is the same for all members of a loop. Later
//! stages read their results as they read variables. A flat automaton has neither, so each of its series is one stage.

use std::collections::BTreeMap;

use super::affine::affine_forms;
use super::decompose::{Decomposition, Row, decompose};
use super::graph::{ExprId, Graph, OF_NODE};
use super::lock::{Locked, lock};
use crate::lower::layout::Count;
use crate::lower::pieces::Extent;
use crate::lower::record::{Purpose, Recorder, Scope};
use crate::lower::tape::{Operand, Tape};
use crate::model::sparsity::Variable;
use crate::model::tree::{Function, Node, NodeId};

#[derive(Default, PartialEq)]
pub(crate) struct Series {
    pub(crate) stages: Vec<Stage>,
}

#[derive(PartialEq)]
pub(crate) struct Stage {
    pub(crate) extent: Extent,
    /// For a stage that only serves a piece, that one's. Its constants are computed only if that has an active member.
    pub(crate) serves: Option<Extent>,
    pub(crate) constants: Constants,
    pub(crate) terms: Decomposition,
    pub(crate) target: Target,
    /// Whether its results are affine in the variables and the results of earlier stages.
    pub(super) is_affine: bool,
}

/// Where the results of a stage go.
#[derive(PartialEq)]
pub(crate) enum Target {
    /// Each is the derivative of the variable at an index.
    Derivatives(Vec<Count>),
    /// The one result, summed over the members, is read by later stages.
    Staged,
    EventFn,
}

/// What a stage computes once a step.
#[derive(PartialEq)]
pub(crate) struct Constants {
    /// What is the same for all members, and the rest.
    pub(crate) tapes: [Tape; 2],
    /// The numbers that the constants are computed from.
    pub(crate) numbers: Vec<Operand>,
    /// The expression of each slot.
    pub(crate) values: Vec<ExprId>,
}

impl Constants {
    pub(in crate::lower) fn new(recorder: &mut Recorder, graph: &Graph, values: Vec<ExprId>, purpose: Purpose) -> Self {
        let nodes = graph.nodes_of(&values);
        let numbers =
            nodes.iter().filter(|&&id| recorder.model.tree.is_number(id)).map(|&id| recorder.lifted(id)).collect();
        let (common, mut inner) = recorder.before_loop(&nodes, &mut Scope::new(purpose));
        Self { tapes: [common, recorder.tape(&nodes, &mut inner)], numbers, values }
    }
}

impl Series {
    pub(crate) fn products(&self) -> usize {
        self.stages.iter().map(|stage| stage.terms.products()).sum()
    }

    pub(super) fn is_poly_trig(&self) -> bool {
        self.stages.iter().all(|stage| stage.terms.is_poly_trig())
    }

    pub(super) fn is_affine(&self) -> bool {
        self.stages.iter().all(|stage| stage.is_affine)
    }
}

/// Adds the stages of one piece of a flow, or of an event function.
pub(super) struct Stager<'a, 'm> {
    pub(super) graph: &'a mut Graph,
    pub(super) recorder: &'a mut Recorder<'m>,
    pub(super) series: &'a mut Series,
    pub(super) extent: &'a Extent,
    pub(super) purpose: Purpose,
    /// The stage of each node that has one.
    pub(super) staged: BTreeMap<NodeId, usize>,
}

impl Stager<'_, '_> {
    /// Adds the stages that the roots read, and locks the rest. None if something that moves has no series.
    pub(super) fn prepare(&mut self, roots: &[NodeId], is_loop: bool) -> Option<Locked> {
        let (model, tree) = (self.recorder.model, &self.recorder.model.tree);
        let is_common = |id: NodeId| {
            let is_work = matches!(tree.node(id), Node::Apply(..) | Node::If(_));
            is_loop && is_work && !tree.traits(id).is_indexed && model.pattern(&[id]).moves()
        };
        let ends_here = |id: NodeId| matches!(tree.node(id), Node::Reduce(..)) || is_common(id);
        let nodes = tree.needed(roots, |id| self.staged.contains_key(&id) || ends_here(id));
        for &id in nodes.iter().filter(|&&id| ends_here(id) && model.pattern(&[id]).moves()) {
            let (root, members) = match tree.node(id) {
                _ if self.staged.contains_key(&id) => continue,
                Node::Reduce(Function::Add, length, entry) => (*entry, Some(0.into()..length.clone())),
                Node::Reduce(..) => return None,
                _ => (id, None),
            };
            let locked = self.prepare(&[root], members.is_some())?;
            let extent = Extent { members, ..Extent::default() };
            self.push((extent, Some(self.extent.clone())), &[locked.values[&root]], &locked, Target::Staged);
            self.staged.insert(id, self.series.stages.len() - 1);
        }
        let nodes = tree.needed(roots, |id| self.staged.contains_key(&id) || ends_here(id));
        lock(self.graph, (model, self.recorder.corners), &nodes, &self.staged)
    }

    /// Adds the last stage.
    pub(super) fn finish(mut self, results: &[ExprId], locked: &Locked, target: Target) {
        self.push((self.extent.clone(), None), results, locked, target);
    }

    fn push(
        &mut self,
        (extent, serves): (Extent, Option<Extent>),
        results: &[ExprId],
        locked: &Locked,
        target: Target,
    ) {
        let (model, layout, staged) = (self.recorder.model, self.recorder.layout, &self.staged);
        let row_of = |variable: Variable| match variable {
            (OF_NODE, id) => match *model.tree.node(id) {
                Node::Element(list, ref index) => Row::Variable(layout.ranges[&list].start.at(model, list, index)),
                _ => Row::Staged(staged[&id]),
            },
            _ => Row::Variable(layout.index(variable)),
        };
        let (terms, values) = decompose(self.graph, &row_of, results, &locked.arguments);
        // The arguments of the corners count too, since the series has rows for them.
        let is_affine =
            terms.is_poly_trig() && affine_forms(self.graph, &[results, &locked.arguments].concat()).is_some();
        let constants = Constants::new(self.recorder, self.graph, values, self.purpose);
        self.series.stages.push(Stage { extent, serves, constants, terms, target, is_affine });
    }
}
