//! The macro's own tree of expressions. Equal subexpressions are one node, and a node comes after its operands.

use std::collections::HashMap;

use syn::{Expr, Type};

use super::code::Code;
use super::index::Index;
use super::symbols::{Pace, SymbolId};

pub(crate) type NodeId = usize;
pub(crate) type LeafId = usize;

/// The signs of `left - right` for which a comparison holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

impl Relation {
    /// The relation that holds where this one does not.
    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::AtLeast => Self::Less,
            Self::Greater => Self::AtMost,
        }
    }

    /// The relation with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Greater => Self::Less,
            Self::Equal | Self::Unequal => self,
        }
    }
}

/// An analytic function of one number. The variants are named as in the engine's `Smooth`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Smooth {
    Sqrt,
    Cbrt,
    Exp,
    Exp2,
    ExpM1,
    Ln,
    Ln1p,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

/// A step function, named as in the engine's `Stair`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Stair {
    Floor,
    Ceil,
    Round,
    Trunc,
    Signum,
}

/// A function of two numbers, named as in the engine's `Binary`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Binary {
    Atan2,
    Hypot,
    Rem,
    RemEuclid,
}

/// A function of numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Function {
    Neg,
    Add,
    Sub,
    Mul,
    Div,
    Abs,
    Min,
    Max,
    Clamp,
    Powi,
    Powf,
    Smooth(Smooth),
    Stair(Stair),
    Binary(Binary),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// A number with the decimals as written.
    Literal(String),
    /// One of `f64`'s named constants, by its bits.
    Constant(u64),
    /// One component of a parameter, an input or a variable, or the time.
    Variable(SymbolId, usize),
    /// One component of Rust that is run as it is. If the macro does understand it, that is its `meaning`.
    Opaque {
        leaf: LeafId,
        component: usize,
        meaning: Option<NodeId>,
        /// Numbers that are computed for the leaf, so that it need not read a whole list for one entry.
        operands: Vec<NodeId>,
    },
    /// The component of a name at an index that is no literal.
    Element(SymbolId, Index),
    /// The component, at an index, of the opaque list whose first component this is. The list has this length.
    Entry(NodeId, [Index; 2]),
    /// The sum, the least or the greatest of a node's values for the members from 0 up to a length.
    Reduce(Function, Index, NodeId),
    Apply(Function, Vec<NodeId>),
    /// The condition, then the two branches.
    If([NodeId; 3]),
    Truth(bool),
    Compare(Relation, [NodeId; 2]),
    Not(NodeId),
    All(Vec<NodeId>),
    Any(Vec<NodeId>),
}

impl Node {
    /// The nodes that are computed to compute this one.
    pub(crate) fn operands(&self) -> &[NodeId] {
        match self {
            Self::Apply(_, operands) | Self::All(operands) | Self::Any(operands) => operands,
            Self::If(operands) => operands,
            Self::Compare(_, operands) => operands,
            Self::Opaque { operands, .. } => operands,
            Self::Not(operand) | Self::Entry(operand, _) | Self::Reduce(.., operand) => std::slice::from_ref(operand),
            Self::Literal(_) | Self::Constant(_) | Self::Variable(..) | Self::Element(..) | Self::Truth(_) => &[],
        }
    }
}

/// What a leaf's Rust gives, and how that becomes numbers.
#[derive(Clone)]
pub(crate) enum Form {
    /// An `f64`.
    Real,
    /// What can stand beside an `f64`, such as a reference to one.
    Operand,
    Bool,
    /// A `bool` that changes with the flow, as ±1.
    Sign,
    /// An integer. It appears only in meanings, and is never run.
    Integer,
    /// A comparison between two opaque sides, as their difference.
    Gap(Relation),
    /// A vector or matrix of this type.
    Whole(Box<Type>),
}

#[derive(Clone)]
pub(crate) struct Leaf {
    pub(crate) code: Code<Expr>,
    /// What is run instead, if it has operands. It reads them as `__operand0` and so on.
    pub(crate) with_operands: Option<Code<Expr>>,
    /// If it reads the index of a family: the member that it is run for, and how many there are.
    pub(crate) member: Option<[Index; 2]>,
    /// Whether it only looks up a `let` that is computed once a run.
    pub(crate) is_cached: bool,
    pub(crate) form: Form,
    pub(crate) pace: Pace,
    /// Whether running it could panic or take long, so that it may run only where the user's code would run it.
    pub(crate) risky: bool,
}

impl Leaf {
    /// The code that is run.
    pub(crate) fn run(&self) -> &Code<Expr> {
        self.with_operands.as_ref().unwrap_or(&self.code)
    }
}

/// How a value can behave under flow, as in the engine's `Shape`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shape {
    Constant,
    /// Only an event function with a Taylor series has this shape or the next. No node has.
    Linear,
    PolyTrig,
    Smooth,
    Continuous,
    Discontinuous,
}

/// What is known of a node and all below it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Traits {
    pub(crate) pace: Pace,
    pub(crate) shape: Shape,
    /// It holds a risky leaf.
    pub(crate) risky: bool,
    /// It holds a risky leaf that `&&` or `||` may skip.
    pub(crate) gates: bool,
    /// It holds an opaque leaf that changes with the flow.
    pub(crate) sampled: bool,
    /// It has a value for each member of a family.
    pub(crate) is_indexed: bool,
    /// For a condition, its size when written out.
    pub(crate) clauses: usize,
}

#[derive(Default)]
pub(crate) struct Tree {
    nodes: Vec<(Node, Traits)>,
    by_node: HashMap<Node, NodeId>,
    pub(crate) leaves: Vec<Leaf>,
    by_text: HashMap<String, LeafId>,
}

impl Tree {
    pub(crate) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id].0
    }

    pub(crate) fn count(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn traits(&self, id: NodeId) -> Traits {
        self.nodes[id].1
    }

    pub(crate) fn flows(&self, id: NodeId) -> bool {
        self.traits(id).pace == Pace::Flowing
    }

    /// Whether a node is a number, and not a condition.
    pub(crate) fn is_number(&self, id: NodeId) -> bool {
        match *self.node(id) {
            Node::Opaque { leaf, .. } => !matches!(self.leaves[leaf].form, Form::Bool),
            Node::Truth(_) | Node::Compare(..) | Node::Not(_) | Node::All(_) | Node::Any(_) => false,
            _ => true,
        }
    }

    /// The value of a node that is a literal.
    pub(crate) fn literal_value(&self, id: NodeId) -> Option<f64> {
        let Node::Literal(digits) = self.node(id) else { return None };
        digits.parse().ok()
    }

    /// The nodes that the roots need, in an order in which they can be computed. It goes no deeper than `stops` allows.
    pub(crate) fn needed(&self, roots: &[NodeId], stops: impl Fn(NodeId) -> bool) -> Vec<NodeId> {
        self.needed_through(roots, stops, |_| None)
    }

    /// The same, where a leaf may be computed from another node.
    pub(crate) fn needed_through(
        &self,
        roots: &[NodeId],
        stops: impl Fn(NodeId) -> bool,
        source: impl Fn(NodeId) -> Option<NodeId>,
    ) -> Vec<NodeId> {
        let (mut needed, mut pending) = (std::collections::BTreeSet::new(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if needed.insert(id) && !stops(id) {
                pending.extend(self.node(id).operands().iter().copied().chain(source(id)));
            }
        }
        needed.into_iter().collect()
    }

    pub(super) fn literal(&mut self, digits: &str) -> NodeId {
        self.add(Node::Literal(
            if digits.parse() == Ok(0.0) && !digits.contains('e') { "0.0" } else { digits }.to_owned(),
        ))
    }

    pub(super) fn apply(&mut self, function: Function, operands: &[NodeId]) -> NodeId {
        self.add(Node::Apply(function, operands.to_vec()))
    }

    pub(super) fn variable(&mut self, symbol: SymbolId, component: usize, pace: Pace) -> NodeId {
        self.add_at(Node::Variable(symbol, component), pace)
    }

    pub(super) fn element(&mut self, symbol: SymbolId, index: Index, pace: Pace) -> NodeId {
        match index.literal().and_then(|literal| literal.try_into().ok()) {
            Some(component) => self.variable(symbol, component, pace),
            None => self.add_at(Node::Element(symbol, index), pace),
        }
    }

    /// `key` tells leaves apart: the same text in the same form is one leaf.
    pub(super) fn leaf(&mut self, key: String, leaf: impl FnOnce() -> Leaf) -> LeafId {
        *self.by_text.entry(key).or_insert_with(|| {
            self.leaves.push(leaf());
            self.leaves.len() - 1
        })
    }

    pub(super) fn add(&mut self, node: Node) -> NodeId {
        self.add_at(node, Pace::Fixed)
    }

    pub(super) fn add_at(&mut self, node: Node, pace: Pace) -> NodeId {
        if let Some(&id) = self.by_node.get(&node) {
            return id;
        }
        let mut traits = Traits {
            pace,
            shape: Shape::Constant,
            risky: false,
            gates: false,
            sampled: false,
            is_indexed: false,
            clauses: 1,
        };
        let is_logic = matches!(node, Node::All(_) | Node::Any(_) | Node::Not(_));
        for (index, &operand) in node.operands().iter().enumerate() {
            let operand = self.traits(operand);
            traits.pace = traits.pace.max(operand.pace);
            traits.shape = traits.shape.max(operand.shape);
            traits.risky |= operand.risky;
            traits.gates |= is_logic && (operand.gates || operand.risky && index > 0);
            traits.sampled |= operand.sampled;
            traits.is_indexed |= operand.is_indexed;
            traits.clauses += if is_logic { operand.clauses } else { 0 };
        }
        if let Node::Opaque { leaf, .. } = node {
            let Leaf { pace, risky, .. } = self.leaves[leaf];
            traits = Traits { pace, risky, sampled: pace == Pace::Flowing, ..traits };
        }
        traits.is_indexed = match &node {
            Node::Element(_, index) | Node::Entry(_, [index, _]) => index.follows,
            &Node::Opaque { leaf, .. } => self.leaves[leaf].member.as_ref().is_some_and(|[index, _]| index.follows),
            Node::Reduce(..) => false,
            _ => traits.is_indexed,
        };
        if traits.pace == Pace::Flowing {
            traits.shape = traits.shape.max(match &node {
                Node::Apply(Function::Abs | Function::Min | Function::Max | Function::Clamp, _)
                | Node::Reduce(Function::Min | Function::Max, ..) => Shape::Continuous,
                Node::Apply(
                    Function::Stair(_) | Function::Binary(Binary::Rem | Binary::RemEuclid | Binary::Atan2),
                    _,
                ) => Shape::Discontinuous,
                Node::Opaque { .. } | Node::Compare(..) => Shape::Discontinuous,
                // A pole changes the sign with no zero between.
                Node::Apply(Function::Div, operands) if self.flows(operands[1]) => Shape::Discontinuous,
                _ => Shape::Smooth,
            });
        }
        self.by_node.insert(node.clone(), self.nodes.len());
        self.nodes.push((node, traits));
        self.nodes.len() - 1
    }
}
