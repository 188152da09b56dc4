//! The flows as *pieces*: derivatives that hold under one condition on the states, perhaps for each member of a family.
//!
//! A flat automaton has a flow for each state, which is one piece with no condition. A chart has a single flow. Its
//! pieces go from the outside in, so that an inner one overwrites what it replaces.

use std::ops::Range;

use super::numbering::Numbers;
use crate::model::index::Index;
use crate::model::outline::Home;
use crate::model::symbols::SymbolId;
use crate::model::tree::NodeId;
use crate::model::{Derivative, Flow, Model};

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Piece {
    pub(crate) extent: Extent,
    /// Each variable, with the index if it is not given whole.
    pub(crate) derivatives: Vec<(SymbolId, Option<Index>, Flow)>,
}

/// When some code runs, and how often.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Extent {
    /// The node that must be active.
    pub(crate) home: Home,
    /// Nodes inside it that must not be.
    pub(crate) unless: Vec<usize>,
    /// Those tests, as the bytes of the status and what each must be.
    pub(crate) tests: Vec<(Index, bool)>,
    pub(crate) members: Option<Range<Index>>,
}

impl Piece {
    pub(crate) fn roots(&self) -> Vec<NodeId> {
        self.derivatives.iter().flat_map(|(.., flow)| flow.roots()).copied().collect()
    }
}

/// The pieces of the flow in each `case` of the configuration. A final state never flows, and borrows those of another.
pub(super) fn cases(model: &Model, numbers: &Numbers) -> Vec<Vec<Piece>> {
    if model.is_chart() {
        return vec![of_chart(model, numbers)];
    }
    let first = model.flowing_states().next();
    let states = model.states.iter().filter_map(|state| if state.is_final { first } else { Some(state) });
    let flows = states.map(|state| state.flows.iter().map(|(&id, flow)| (id, None, flow.clone())).collect());
    flows.map(|derivatives| vec![Piece { derivatives, ..Piece::default() }]).collect()
}

fn of_chart(model: &Model, numbers: &Numbers) -> Vec<Piece> {
    let (outline, mut pieces) = (model.outline(), Vec::<Piece>::new());
    let shape = |line: &Derivative| match line.flow {
        Flow::Each(_) => (Some(Index::MEMBER), model.symbols[line.variable].length.clone().map(|end| 0.into()..end)),
        _ => (line.index.clone(), line.place.family.map(|family| model.members(Some(family)))),
    };
    for line in &model.derivatives {
        let (home, (index, members)) = (line.place.home, shape(line));
        // What is replaced is not computed at all, since it need not be defined there.
        let replaces = |inner: &&Derivative| {
            (inner.variable == line.variable && inner.place.home != home && outline.contains(home, inner.place.home))
                && (inner.index.is_none() || shape(inner) == (index.clone(), members.clone()))
        };
        let mut unless: Vec<_> =
            model.derivatives.iter().filter(replaces).filter_map(|inner| inner.place.home).collect();
        unless.dedup();
        let tests = home.map(|home| (home, true)).into_iter().chain(unless.iter().map(|&inner| (inner, false)));
        let tests = tests.map(|(node, is_active)| (numbers.byte(Some(node)), is_active)).collect();
        let (extent, derivative) = (Extent { home, unless, tests, members }, (line.variable, index, line.flow.clone()));
        match pieces.iter_mut().find(|piece| piece.extent == extent) {
            Some(piece) => piece.derivatives.push(derivative),
            None => pieces.push(Piece { extent, derivatives: vec![derivative] }),
        }
    }
    pieces
}
