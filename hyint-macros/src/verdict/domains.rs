//! Values outside a function's domain.
//!
//! A guard that is NaN or infinite fails the run, so a proof may pass over such points. But `x.sqrt().min(5.0)` is 5
//! where `x < 0.0`: some functions hide the failure. Their operands are unknown wherever they may be undefined.

use super::world::{Reading, Value, World};
use crate::logic::cases::Cases;
use crate::logic::formula::Formula;
use crate::logic::linear::Linear;
use crate::logic::range::Range;
use crate::logic::terms::{Grasp, Nature, Term};
use crate::model::tree::{Binary, Function, Node, NodeId, Relation, Smooth, Stair};

/// Tuned: a value with more conditions counts as possibly undefined everywhere.
const MAX_HAZARDS: usize = 16;
/// Tuned: so does a value whose condition is longer than this.
const MAX_DOMAIN_SIZE: usize = 64;

impl World<'_> {
    /// Makes the operands whose failure a node would hide unknown outside their domains.
    pub(super) fn reveal_failures(&mut self, id: NodeId, operands: &mut [Reading]) {
        let tree = &self.model.tree;
        let (hidden, reader) = match *tree.node(id) {
            // A condition has one value, however many `if`s read it.
            Node::If([condition, ..]) => (1, condition),
            Node::Apply(
                Function::Min
                | Function::Max
                | Function::Clamp
                | Function::Smooth(Smooth::Atan | Smooth::Tanh | Smooth::Exp | Smooth::Exp2 | Smooth::ExpM1)
                | Function::Stair(Stair::Signum)
                | Function::Binary(Binary::Atan2),
                _,
            ) => (operands.len(), id),
            _ => return,
        };
        for (index, operand) in operands[..hidden].iter_mut().enumerate().filter(|(_, own)| !own.hazards.is_empty()) {
            let domain = self.all_domains(&std::mem::take(&mut operand.hazards));
            let nature =
                Nature { whole: false, moves: operand.moves, pace: tree.traits(reader).pace, grasp: Grasp::Opaque };
            let term =
                Term::Undefined { node: reader, index, member: self.member_for(&[reader]), stage: self.moment.number };
            let unknown = Cases::of(Linear::unknown(self.terms.basic(term, nature, Range::ALL)));
            operand.steps |= operand.moves && (domain.is(false) || domain.atoms().iter().any(|a| self.terms.moves(a)));
            operand.value = match &operand.value {
                Value::Number(cases) => Value::Number(Cases::branch(&mut self.terms, &domain, cases, &unknown)),
                Value::Truth(formula) => {
                    let outside = domain.negated().and(&unknown.sign(&mut self.terms, Relation::Greater));
                    Value::Truth(Formula::any([domain.and(formula), outside]))
                }
            };
        }
    }

    /// The nodes whose domains together are that of this one.
    pub(super) fn hazards(&mut self, id: NodeId, operands: &[Reading]) -> Vec<NodeId> {
        let mut hazards: Vec<_> = operands.iter().flat_map(|operand| &operand.hazards).copied().collect();
        let mut own = match (self.model.tree.node(id), operands) {
            (Node::If(_), [condition, yes, no]) if !hazards.is_empty() => {
                hazards.clear();
                let condition = self.as_truth(condition.value.clone());
                let [yes, no] = [yes, no].map(|branch| self.all_domains(&branch.hazards));
                Formula::any([condition.and(&yes), condition.negated().and(&no)])
            }
            (&Node::Apply(function, _), [first, ..]) => match (&first.value, &operands[operands.len() - 1].value) {
                (Value::Number(first), Value::Number(last)) => self.domain(function, first, last),
                _ => Formula::TRUE,
            },
            _ => Formula::TRUE,
        };
        hazards.sort_unstable();
        hazards.dedup();
        if hazards.len() > MAX_HAZARDS || own.size() > MAX_DOMAIN_SIZE {
            (hazards, own) = (Vec::new(), Formula::FALSE);
        }
        if !own.is(true) {
            self.moment.known.domains.insert(id, own);
            hazards.push(id);
        }
        hazards
    }

    fn all_domains(&self, hazards: &[NodeId]) -> Formula {
        Formula::all(hazards.iter().map(|hazard| self.moment.known.domains[hazard].clone()))
    }

    /// Where a function of these arguments is surely finite.
    fn domain(&mut self, function: Function, first: &Cases, last: &Cases) -> Formula {
        use Relation::{AtLeast, AtMost, Greater, Less, Unequal};
        let mut is = |cases: &Cases, relation, bound: i32| {
            let gaps = cases.iter().map(|(condition, value)| (condition, value.minus(&Linear::constant(bound.into()))));
            let doubtful: Vec<_> = gaps.filter(|(_, gap)| !self.terms.static_range(gap).is_all(relation)).collect();
            Formula::all(
                doubtful.iter().map(|(case, gap)| Formula::any([case.negated(), self.terms.compare(gap, relation)])),
            )
        };
        match function {
            Function::Div | Function::Binary(Binary::Rem | Binary::RemEuclid) => is(last, Unequal, 0),
            Function::Smooth(Smooth::Sqrt) => is(first, AtLeast, 0),
            Function::Smooth(Smooth::Ln | Smooth::Log2 | Smooth::Log10) => is(first, Greater, 0),
            Function::Smooth(Smooth::Ln1p) => is(first, Greater, -1),
            Function::Smooth(Smooth::Acosh) => is(first, AtLeast, 1),
            Function::Smooth(Smooth::Asin | Smooth::Acos) => is(first, AtLeast, -1).and(&is(first, AtMost, 1)),
            Function::Smooth(Smooth::Atanh) => is(first, Greater, -1).and(&is(first, Less, 1)),
            Function::Powi | Function::Powf => {
                let has_no_pole = Formula::any([is(first, Unequal, 0), is(last, AtLeast, 0)]);
                let is_whole = last.iter().all(|(_, power)| power.as_constant().is_some_and(|power| power.is_int()));
                if function == Function::Powi || is_whole {
                    has_no_pole
                } else {
                    has_no_pole.and(&is(first, AtLeast, 0))
                }
            }
            _ => Formula::TRUE,
        }
    }
}
