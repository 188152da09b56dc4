//! Sparsity patterns: which components of which names an expression reads.
//!
//! The pattern of a derivative or of an event function is its row of the Jacobian's structure: every entry outside it
//! is zero. It is an upper bound, since nothing is simplified and opaque code counts as reading all that it names.

use std::collections::BTreeSet;

use super::Model;
use super::symbols::{SymbolId, Symbols};
use super::tree::{Node, NodeId};
use crate::parse::Role;

/// One component of a name.
pub(crate) type Variable = (SymbolId, usize);

pub(crate) struct Pattern<'a> {
    symbols: &'a Symbols,
    /// Each name with the component that is read, or with none if that may be any.
    entries: BTreeSet<(SymbolId, Option<usize>)>,
}

impl Model {
    /// The time, and the parameters, inputs and variables, that these nodes read.
    pub(crate) fn pattern(&self, roots: &[NodeId]) -> Pattern<'_> {
        let (symbols, mut entries) = (&self.symbols, BTreeSet::new());
        for id in self.tree.needed(roots, |_| false) {
            match *self.tree.node(id) {
                Node::Variable(symbol, component) => entries.extend([(symbol, Some(component))]),
                Node::Element(symbol, _) => entries.extend([(symbol, None)]),
                Node::Opaque { leaf, .. } => {
                    let sources = symbols.sources(&self.tree.leaves[leaf].code.reads);
                    entries.extend(sources.into_iter().map(|symbol| (symbol, None)));
                }
                _ => {}
            }
        }
        Pattern { symbols, entries }
    }
}

impl Pattern<'_> {
    pub(crate) fn names(&self) -> BTreeSet<SymbolId> {
        self.entries.iter().map(|&(symbol, _)| symbol).collect()
    }

    pub(crate) fn reads(&self, symbol: SymbolId) -> bool {
        self.entries.iter().any(|&(own, _)| own == symbol)
    }

    pub(crate) fn reads_role(&self, role: Role) -> bool {
        self.entries.iter().any(|&(symbol, _)| self.symbols[symbol].role == role)
    }

    /// Whether it reads the time or a continuous variable, and so changes within a step.
    pub(crate) fn moves(&self) -> bool {
        self.reads_role(Role::Time) || self.reads_role(Role::Continuous)
    }

    /// The components of continuous variables that it reads. A variable of unknown size counts as one component.
    pub(crate) fn columns(&self) -> BTreeSet<Variable> {
        let continuous = self.entries.iter().filter(|&&(symbol, _)| self.symbols[symbol].role == Role::Continuous);
        let expand = |&(symbol, component): &(SymbolId, Option<usize>)| {
            let all = 0..self.symbols[symbol].kind.components().unwrap_or(1);
            component.map_or(all, |one| one..one + 1).map(move |component| (symbol, component))
        };
        continuous.flat_map(expand).collect()
    }
}
