//! [`Model`] to [`Program`]: all that the generated code computes, as data with typed operations.
//!
//! No tokens are made here. The user's own Rust appears only as the numbers of opaque leaves.
//!
//! | File | Job |
//! |---|---|
//! | `layout` | the index of each number in the engine's vector |
//! | `numbering` | the numbers of events, event functions, clocks and states, with one for each member of a family |
//! | `pieces` | the flows, by the states and the members that each part holds for |
//! | `corners` | the nonsmooth nodes, and which of them the engine locks to a branch |
//! | `tape`, `record` | straight-line code, and the pass that records it from the tree |
//! | `hoist`, `activity` | which nodes are computed ahead of the flow, and which have derivatives |
//! | `equations`, `tangents` | a tape for each function of the model, without and with derivatives |
//! | `taylor` | symbolic derivatives, affine forms, and the Taylor series of flows and event functions |
//! | `hazards`, `tables`, `chart`, `wiring`, `jumps` | what the engine and a diagram are told about the model |

mod activity;
pub(crate) mod chart;
pub(crate) mod corners;
pub(crate) mod equations;
pub(crate) mod hazards;
mod hoist;
pub(crate) mod jumps;
pub(crate) mod layout;
pub(crate) mod numbering;
pub(crate) mod pieces;
mod record;
pub(crate) mod tables;
pub(crate) mod tangents;
pub(crate) mod tape;
pub(crate) mod taylor;
pub(crate) mod wiring;

use self::chart::Chart;
use self::corners::Corners;
use self::equations::{Equations, Output};
use self::jumps::Jumps;
use self::layout::Layout;
use self::numbering::Numbers;
use self::record::Recorder;
use self::tables::Tables;
use self::tangents::Tangents;
use self::tape::Block;
use self::taylor::Expansions;
use self::wiring::Wiring;
use crate::model::Model;

pub(crate) struct Program {
    pub(crate) layout: Layout,
    pub(crate) numbers: Numbers,
    pub(crate) corners: Corners,
    /// None for a flat automaton.
    pub(crate) chart: Option<Chart>,
    pub(crate) equations: Equations,
    pub(crate) expansions: Expansions,
    pub(crate) outputs: Vec<Output>,
    /// Computes the hoisted values, once a run.
    pub(crate) hoisted: Block,
    pub(crate) tangents: Tangents,
    pub(crate) tables: Tables,
    pub(crate) wiring: Wiring,
    pub(crate) jumps: Jumps,
}

/// The model must be free of mistakes. Then this stage cannot fail.
pub(crate) fn lower(model: &Model) -> Program {
    let (layout, numbers) = (Layout::new(model), Numbers::new(model));
    let cases = pieces::cases(model, &numbers);
    let corners = Corners::new(model, &cases);
    let mut recorder = Recorder::new(model, &layout, &corners, None);
    let equations = Equations::new(&mut recorder, &cases);
    let expansions = Expansions::new(&mut recorder, &cases);
    let outputs = equations::outputs(&mut recorder);
    let hoisted = recorder.finish();
    Program {
        tangents: Tangents::new(model, (&cases, &corners), &expansions),
        tables: Tables::new(model, (&layout, &numbers), (&cases, &corners), &expansions),
        wiring: Wiring::new(model, &corners),
        jumps: Jumps::new(model),
        chart: model.is_chart().then(|| Chart::new(model, &numbers, &cases[0], &corners)),
        layout,
        numbers,
        corners,
        equations,
        expansions,
        outputs,
        hoisted,
    }
}

#[cfg(test)]
mod tests;
