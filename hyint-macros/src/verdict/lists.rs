//! The unknowns of a chart: entries of lists, sums over them, indices and states.
//!
//! Two entries whose indices are spelt differently are two unknowns. That loses no point, so proofs stand. But if the
//! indices may be equal it adds points, so no witness is taken from such a formula.

use super::world::{Reading, Value, World};
use crate::logic::cases::Cases;
use crate::logic::formula::Formula;
use crate::logic::linear::Linear;
use crate::logic::number::Rational;
use crate::logic::range::Range;
use crate::logic::terms::{Grasp, Nature, Term, UnknownId};
use crate::model::index::Index;
use crate::model::outline::Home;
use crate::model::tree::{Function, Node, NodeId, Relation, Shape, Smooth};

impl World<'_> {
    /// The value of an index.
    pub(super) fn index_value(&mut self, index: &Index) -> Linear {
        let nature = Nature { grasp: Grasp::Opaque, ..Nature::PLAIN };
        index.constants.iter().fold(Linear::constant(index.known.into()), |sum, (&id, &factor)| {
            let unknown = self.terms.basic(Term::Size(id), nature, Range::ALL);
            sum.plus_scaled(&Linear::unknown(unknown), &factor.into())
        })
    }

    /// A sum, a least or a greatest entry is known only to be the same wherever it is written.
    pub(super) fn reduction(&mut self, id: NodeId) -> Reading {
        let (model, tree) = (self.model, &self.model.tree);
        let (mut sources, mut has_pole) = (Vec::new(), false);
        for node in tree.needed(&[id], |_| false) {
            match *tree.node(node) {
                Node::Variable(symbol, _) | Node::Element(symbol, _) => sources.push(symbol),
                Node::Opaque { leaf, .. } => sources.extend(model.symbols.sources(&tree.leaves[leaf].code.reads)),
                Node::Apply(Function::Powi | Function::Powf | Function::Smooth(Smooth::Tan), _) => has_pole = true,
                _ => {}
            }
        }
        let (moves, traits) = (sources.iter().any(|&source| self.can_move(source)), tree.traits(id));
        let nature = Nature { whole: false, moves, pace: traits.pace, grasp: Grasp::Opaque };
        let term = Term::Reduction { node: id, stage: self.moment.stage_of(sources) };
        let value = Value::Number(Cases::of(Linear::unknown(self.terms.basic(term, nature, Range::ALL))));
        Reading { value, moves, steps: moves && (has_pole || traits.shape > Shape::Continuous), hazards: Vec::new() }
    }

    /// 1 if a node is active, and else 0. The states of one node add up to that node, and none that is final listens.
    pub(super) fn activity(&mut self, home: Home, member: &Index, stage: usize) -> Linear {
        let (model, outline) = (self.model, self.model.outline());
        let Some(node) = outline.lineage(home).flatten().find(|&node| !outline[node].is_region) else {
            return Linear::constant(Rational::ONE);
        };
        let (parent, member) = (outline[node].parent, outline[node].family.map(|_| member.clone()).unwrap_or_default());
        if model.states[node].is_final {
            return Linear::default();
        }
        let own = self.unknown(model.symbols.of_state(node), member.clone(), stage);
        if self.terms[own].fact.is(true) {
            let around = self.activity(parent, &member, stage);
            let states = outline.states_in(parent).filter(|&state| !model.states[state].is_final);
            let flags: Vec<_> =
                states.map(|state| self.unknown(model.symbols.of_state(state), member.clone(), stage)).collect();
            let rest = flags.iter().fold(around, |rest, &flag| rest.minus(&Linear::unknown(flag)));
            let fact = self.terms.compare(&rest, Relation::Equal);
            self.terms.define(own, fact);
        }
        Linear::unknown(own)
    }

    /// The entries among some unknowns, each as its name with its stage, and its index.
    pub(super) fn entries(&self, unknowns: &[UnknownId]) -> Vec<((usize, usize), Index)> {
        let entry = |&id: &UnknownId| match &self.terms[id].term {
            Term::Variable { symbol, component, stage } if self.model.symbols[*symbol].length.is_some() => {
                Some(((*symbol, *stage), component.clone()))
            }
            _ => None,
        };
        unknowns.iter().filter_map(entry).collect()
    }

    /// Whether a formula reads two entries that are one for some values of the constants, and two for others.
    pub(super) fn may_alias(&self, formula: &Formula) -> bool {
        let entries = self.entries(&self.terms.unknowns_of(formula));
        entries.iter().any(|(name, a)| entries.iter().any(|(other, b)| name == other && a.constants != b.constants))
    }
}
