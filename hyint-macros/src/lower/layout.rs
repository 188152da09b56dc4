//! Where each number lies in the vector that generated code reads.
//!
//! The continuous variables come first, then the inputs that flow. A run with derivatives appends the discrete
//! variables and the parameters.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::model::Model;
use crate::model::index::Index;
use crate::model::sparsity::Variable;
use crate::model::symbols::{Pace, SymbolId};
use crate::parse::Role;

/// A count of numbers, or an index.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Count {
    pub(crate) known: usize,
    /// The names whose sizes are added to that. Only rustc knows them.
    pub(crate) unknown: Vec<SymbolId>,
    /// An index into a list that is added too, and the list's length.
    pub(crate) entry: Option<[Index; 2]>,
}

impl From<usize> for Count {
    fn from(known: usize) -> Self {
        Self { known, ..Self::default() }
    }
}

impl Count {
    pub(crate) fn plus(&self, more: usize) -> Self {
        Self { known: self.known + more, ..self.clone() }
    }

    /// The range that a name takes if it starts here.
    pub(super) fn span(&self, model: &Model, id: SymbolId) -> Range<Self> {
        let mut end = self.clone();
        match model.symbols[id].kind.width() {
            Some(width) => end.known += width,
            None => end.unknown.push(id),
        }
        self.clone()..end
    }

    /// The entry at an index, of the list that starts here.
    pub(super) fn at(&self, model: &Model, list: SymbolId, index: &Index) -> Self {
        Self { entry: model.symbols[list].length.clone().map(|length| [index.clone(), length]), ..self.clone() }
    }
}

#[derive(Default)]
pub(crate) struct Layout {
    pub(crate) ranges: BTreeMap<SymbolId, Range<Count>>,
    /// The count of the continuous variables.
    pub(crate) size: Count,
    /// The count of all numbers.
    pub(super) end: Count,
}

impl Layout {
    pub(super) fn new(model: &Model) -> Self {
        let mut layout = Self::default();
        layout.append(model, Role::Continuous, |_| true);
        layout.size = layout.end.clone();
        layout.append(model, Role::Input, |id| model.symbols[id].pace() == Pace::Flowing);
        layout
    }

    /// The layout of a run with derivatives.
    pub(super) fn extended(model: &Model) -> Self {
        let mut layout = Self::new(model);
        for role in [Role::Discrete, Role::Param] {
            layout.append(model, role, |id| model.symbols[id].kind.is_numbers());
        }
        layout
    }

    fn append(&mut self, model: &Model, role: Role, is_included: impl Fn(SymbolId) -> bool) {
        for (id, _) in model.symbols.with_role(role).filter(|&(id, _)| is_included(id)) {
            let range = self.end.span(model, id);
            self.end = range.end.clone();
            self.ranges.insert(id, range);
        }
    }

    pub(crate) fn contains(&self, id: SymbolId) -> bool {
        self.ranges.contains_key(&id)
    }

    pub(super) fn index(&self, (id, component): Variable) -> Count {
        self.ranges[&id].start.plus(component)
    }
}
