//! Tapes: straight-line code with one statement for each node.
//!
//! A number on a tape is *generic* or *plain*. A generic one has the type that the engine chooses: `f64`, an interval
//! or a dual number, say. A plain one is an `f64`. What flows is generic, as is all that is active on a tangent tape.

use std::collections::BTreeMap;
use std::ops::Range;

use super::corners::Nonsmooth;
use super::layout::Count;
use crate::model::index::Index;
use crate::model::sparsity::Variable;
use crate::model::symbols::SymbolId;
use crate::model::tree::{Function, LeafId, NodeId, Relation, Stair};

pub(crate) type Tape = Vec<Statement>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Statement {
    /// Computes a node.
    Let(NodeId, Operation),
    /// Runs an opaque leaf.
    Call(Call),
    /// Computes a node from the entries of all members.
    Reduce(NodeId, Reduction),
    /// Reports if the two are equal, or the first is zero when there is no second. No derivative exists there.
    Tie(Operand, Option<Operand>),
    /// Reports if the argument, over the divisor if there is one, lies on a step of the function.
    Edge { stair: Stair, argument: Operand, divisor: Option<Operand> },
}

/// A sum, or the least or the greatest.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reduction {
    pub(crate) function: Function,
    pub(crate) length: Index,
    /// Computes the `entry` of one member.
    pub(crate) tape: Tape,
    pub(crate) entry: NodeId,
    pub(crate) is_generic: bool,
    /// Whether it reports another entry that equals the extreme one.
    pub(crate) reports_ties: bool,
}

/// A node that the tape has computed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Operand {
    pub(crate) node: NodeId,
    /// Whether it is plain and is converted to the generic type.
    pub(crate) is_lifted: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    Literal(f64),
    /// A number by its bits.
    Bits(u64),
    Time,
    /// A generic number from the vector of the [`Layout`](super::layout::Layout).
    Load(Count),
    /// A plain number from the parameters or the discrete variables.
    Field(Variable),
    /// The same at an index, in a list of this length.
    FieldEntry(SymbolId, [Index; 2]),
    /// A plain number that was computed at the start of the run.
    Hoisted(usize),
    Copy(NodeId),
    /// One component of what a leaf gave.
    LeafNumber(LeafId, usize),
    /// The same at an index, in a list of this length.
    LeafEntry(LeafId, [Index; 2]),
    LeafTruth(LeafId),
    /// A function whose operands all have the type of its result.
    Apply(Function, Vec<Operand>),
    /// `x * x`, which as an interval is never negative.
    Square(Operand),
    /// A product with a plain factor.
    Scale(Operand, NodeId),
    /// `powi` with a plain exponent.
    WholePower(Operand, NodeId),
    /// `powf` with a plain exponent.
    PlainPower(Operand, NodeId),
    /// `powf` with an exponent that has a derivative, but does not flow.
    SteadyPower(Operand, Operand),
    /// An operation on the branches that the corners of these numbers are locked to.
    Locked(Vec<Index>, Nonsmooth, Vec<Operand>),
    If(NodeId, [Operand; 2]),
    Truth(bool),
    Compare(Relation, [Operand; 2]),
    Not(NodeId),
    All(Vec<NodeId>),
    Any(Vec<NodeId>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Call {
    pub(crate) leaf: LeafId,
    /// Whether it is run again with perturbed parameters and variables, for a finite difference.
    pub(crate) is_differenced: bool,
    /// None if it reads nothing that flows.
    pub(crate) arguments: Option<Arguments>,
}

/// The numbers that flow and that a leaf reads, gathered into one array.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Arguments {
    pub(crate) count: Count,
    /// Where each name lies in the array. The time comes first.
    pub(crate) ranges: BTreeMap<SymbolId, Range<Count>>,
    /// Where the names other than the time lie in the layout.
    pub(crate) sources: Vec<Range<Count>>,
    /// The nodes that follow the names in the array.
    pub(crate) operands: Vec<Operand>,
    /// Whether the leaf also reads something active that is not among them.
    pub(crate) reads_more: bool,
}

/// A tape, and the nodes that are its results.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Block {
    pub(crate) tape: Tape,
    pub(crate) results: Vec<NodeId>,
}

/// A tape, after which each result is written to its index in some vector.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Store {
    pub(crate) tape: Tape,
    /// For a list: its length, and a second tape. That and the writes are then run for each member.
    pub(crate) each: Option<(Index, Tape)>,
    pub(crate) writes: Vec<(Count, Operand)>,
}
