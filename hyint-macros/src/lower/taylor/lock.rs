//! From the tree to the graph. With each corner locked to its branch, an expression is smooth throughout a step.

use std::collections::BTreeMap;

use super::graph::{Expr, ExprId, Graph, OF_NODE, Operator};
use crate::lower::corners::Corners;
use crate::model::Model;
use crate::model::index::Index;
use crate::model::tree::{Binary, Function, Node, NodeId, Smooth};
use crate::parse::Role;

/// Tuned: whole powers up to this are multiplied out. A power's recurrence divides by its base, which may be zero.
const MAX_MULTIPLIED_POWER: u8 = 6;

#[derive(Default)]
pub(in crate::lower) struct Locked {
    /// The expression of each node.
    pub(in crate::lower) values: BTreeMap<NodeId, ExprId>,
    /// The operands of comparisons and step functions. No result reads them, since a locked branch stands in for them.
    pub(super) arguments: Vec<ExprId>,
}

/// Each of `nodes` comes after its operands. None if one of them moves and has no series. Those that are `staged` have
/// theirs already.
pub(in crate::lower) fn lock(
    graph: &mut Graph,
    (model, corners): (&Model, &Corners),
    nodes: &[NodeId],
    staged: &BTreeMap<NodeId, usize>,
) -> Option<Locked> {
    let mut locked = Locked::default();
    for &id in nodes {
        let node = model.tree.node(id);
        let is_entry = matches!(*node, Node::Element(symbol, _) if model.symbols[symbol].role == Role::Continuous);
        if is_entry || staged.contains_key(&id) || matches!(node, Node::Reduce(..)) {
            let moves = is_entry || staged.contains_key(&id);
            locked.values.insert(id, graph.add(if moves { Expr::Variable((OF_NODE, id)) } else { Expr::Node(id) }));
            continue;
        }
        let operands: Vec<_> = node.operands().iter().map(|operand| locked.values[operand]).collect();
        let moves = operands.iter().any(|&operand| graph.moves(operand));
        let corner = corners.by_node.get(&id).map(|(corners, _)| &corners[..]);
        let value = match *node {
            Node::Variable(symbol, component)
                if matches!(model.symbols[symbol].role, Role::Time | Role::Continuous) =>
            {
                graph.add(Expr::Variable((symbol, component)))
            }
            Node::Opaque { .. } if model.pattern(&[id]).moves() => return None,
            Node::If([condition, ..]) if moves => {
                let flag = graph.add(Expr::Flag(condition));
                graph.apply(Operator::Pick, &[flag, operands[1], operands[2]])
            }
            Node::Compare(..) | Node::Apply(Function::Stair(_), _) if moves => {
                locked.arguments.extend(operands);
                corner.map(|_| graph.add(Expr::Node(id)))?
            }
            Node::Apply(function, ref nodes) if moves => {
                let literal = nodes.last().and_then(|&last| model.tree.literal_value(last));
                apply(graph, function, &operands, literal, corner)?
            }
            _ => graph.add(Expr::Node(id)),
        };
        locked.values.insert(id, value);
    }
    Some(locked)
}

/// `literal` is the value of the last operand, if that is a literal.
fn apply(
    graph: &mut Graph,
    function: Function,
    operands: &[ExprId],
    literal: Option<f64>,
    corner: Option<&[Index]>,
) -> Option<ExprId> {
    use Operator::{Abs, Add, Div, Mul, Neg, Pick, Power, Sub};
    let (a, b) = (operands[0], operands[operands.len() - 1]);
    let branch = corner.map(|corner| graph.add(Expr::Branch(corner[0].clone())));
    let (operator, operands) = match function {
        Function::Neg => (Neg, vec![a]),
        Function::Add => (Add, vec![a, b]),
        Function::Sub => (Sub, vec![a, b]),
        Function::Mul => (Mul, vec![a, b]),
        Function::Div => (Div, vec![a, b]),
        Function::Smooth(function) => (Operator::Smooth(function), vec![a]),
        // The branch is the sign.
        Function::Abs => (Mul, vec![branch?, a]),
        Function::Max => (Pick, vec![branch?, a, b]),
        Function::Min => (Pick, vec![branch?, b, a]),
        Function::Clamp => {
            let raised = graph.apply(Pick, &[branch?, a, operands[1]]);
            (Pick, vec![graph.add(Expr::Branch(corner?[1].clone())), b, raised])
        }
        // The branch is the whole quotient.
        Function::Binary(Binary::Rem | Binary::RemEuclid) if !graph.moves(b) => {
            let size = graph.apply(Abs, &[b]);
            (Sub, vec![a, graph.apply(Mul, &[size, branch?])])
        }
        Function::Binary(Binary::Hypot) => {
            let squares = [a, b].map(|side| graph.apply(Mul, &[side, side]));
            (Operator::Smooth(Smooth::Sqrt), vec![graph.apply(Add, &squares)])
        }
        Function::Powi | Function::Powf if !graph.moves(b) => {
            match (1..=MAX_MULTIPLIED_POWER).find(|&count| literal == Some(count.into())) {
                Some(count) => return Some((1..count).fold(a, |power, _| graph.apply(Mul, &[power, a]))),
                None => (Power, vec![a, b]),
            }
        }
        Function::Powf => {
            let logarithm = graph.apply(Operator::Smooth(Smooth::Ln), &[a]);
            (Operator::Smooth(Smooth::Exp), vec![graph.apply(Mul, &[logarithm, b])])
        }
        Function::Powi | Function::Stair(_) | Function::Binary(_) => return None,
    };
    Some(graph.apply(operator, &operands))
}
