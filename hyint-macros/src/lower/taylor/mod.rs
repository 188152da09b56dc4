//! Taylor's method: the series of the flows and of the event functions.
//!
//! For `x' = f(t, x)` and a step size `h`, the terms of the solution are `x[k + 1] = h f[k] / (k + 1)`, and the terms
//! `f[k]` come from recurrences on a decomposition of `f`. See heyoka's `doc/tut_taylor_method.rst`.
//!
//! | File | Job |
//! |---|---|
//! | `graph`, `lock` | symbolic expressions that are smooth within a step, and the pass that makes them from the tree |
//! | `derivative`, `affine` | their gradients, and their form `A x + b` if they have one |
//! | `stand_in` | a polynomial with the roots of a norm or an absolute value |
//! | `decompose` | the recurrences |
//! | `stages` | their order and their loops, where there are families and sums |

pub(super) mod affine;
pub(crate) mod decompose;
pub(super) mod derivative;
pub(crate) mod graph;
pub(super) mod lock;
pub(crate) mod stages;
mod stand_in;

use self::graph::{ExprId, Graph, Operator};
use self::stages::{Series, Stager, Target};
use self::stand_in::Squared;
use super::hoist::intern;
use super::pieces::{Extent, Piece};
use super::record::{Purpose, Recorder};
use crate::model::Flow;
use crate::model::symbols::TIME;
use crate::model::tree::{NodeId, Shape};

/// Tuned: flows with more nodes in all are left to Runge–Kutta methods, whose code is shorter. Event functions get
/// series until they reach this size together.
const MAX_NODES: usize = 2000;
/// Tuned: each order gets its own code while all flows, or all event functions, take no more products than this.
const MAX_UNROLLED_PRODUCTS: usize = 8;
/// Tuned: the same for their nodes.
const MAX_UNROLLED_NODES: usize = 160;

/// The engine's `FlowClass`, from the class that promises least to the one that promises most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FlowClass {
    #[default]
    NoSeries,
    Analytic,
    PolyTrig,
    /// Affine in the variables, and not reading the time.
    Linear,
}

/// What the series of an event function is of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Subject {
    Affine,
    PolyTrig,
    StandIn,
}

#[derive(Default)]
pub(crate) struct Expansions {
    pub(crate) graph: Graph,
    /// That of the least regular flow.
    pub(crate) class: FlowClass,
    /// One for each distinct flow. Empty unless all flows have a series.
    pub(crate) flows: Vec<Series>,
    /// The number of the flow in each case.
    pub(crate) flow_of_case: Vec<usize>,
    pub(crate) unrolls_flows: bool,
    /// Only sums, products and sines get a series here. Any other could hide a root.
    pub(crate) event_fns: Vec<Option<(Subject, Series)>>,
    pub(crate) unrolls_event_fns: bool,
}

impl Expansions {
    pub(super) fn new(recorder: &mut Recorder, cases: &[Vec<Piece>]) -> Self {
        let mut expansions = Self::of_flows(recorder, cases).unwrap_or_default();
        let mut nodes = 0;
        for event_fn in &recorder.model.watched.event_fns {
            let series = event_fn_series(&mut expansions.graph, recorder, event_fn.sides(), &mut nodes);
            expansions.event_fns.push(series);
        }
        expansions.unrolls_event_fns = unrolls(expansions.event_fns.iter().flatten().map(|(_, own)| own), nodes);
        expansions
    }

    fn of_flows(recorder: &mut Recorder, cases: &[Vec<Piece>]) -> Option<Self> {
        let (model, mut graph, mut flows) = (recorder.model, Graph::default(), Vec::new());
        let flow_of_case = cases.iter().map(|case| intern(&mut flows, case)).collect();
        let pieces = flows.iter().copied().flatten();
        let size = pieces.clone().map(|piece| model.tree.needed(&piece.roots(), |_| false).len()).sum();
        let is_opaque = |(.., flow): &(_, _, Flow)| matches!(flow, Flow::Whole(_));
        if !(1..=MAX_NODES).contains(&size) || pieces.clone().any(|piece| piece.derivatives.iter().any(is_opaque)) {
            return None;
        }
        let series =
            flows.iter().map(|pieces| flow_series(&mut graph, recorder, pieces)).collect::<Option<Vec<_>>>()?;
        let class = if !series.iter().all(Series::is_poly_trig) {
            FlowClass::Analytic
        } else if series.iter().all(Series::is_affine)
            && !pieces.clone().any(|own| model.pattern(&own.roots()).reads(TIME))
        {
            FlowClass::Linear
        } else {
            FlowClass::PolyTrig
        };
        let unrolls_flows = unrolls(series.iter(), size);
        Some(Self { graph, class, flows: series, flow_of_case, unrolls_flows, ..Self::default() })
    }
}

fn flow_series(graph: &mut Graph, recorder: &mut Recorder, pieces: &[Piece]) -> Option<Series> {
    let (model, layout, mut series) = (recorder.model, recorder.layout, Series::default());
    for piece @ Piece { extent, derivatives } in pieces {
        let indices = derivatives.iter().flat_map(|(id, index, flow)| {
            let first = &layout.ranges[id].start;
            let first = index.as_ref().map_or(first.clone(), |index| first.at(model, *id, index));
            (0..flow.roots().len()).map(move |component| first.plus(component))
        });
        let (roots, purpose, staged) = (piece.roots(), Purpose::Flow, Default::default());
        let mut stager = Stager { graph, recorder, series: &mut series, extent, purpose, staged };
        let locked = stager.prepare(&roots, extent.members.is_some())?;
        let results: Vec<_> = roots.iter().map(|root| locked.values[root]).collect();
        stager.finish(&results, &locked, Target::Derivatives(indices.collect()));
    }
    Some(series)
}

/// A loop over members is too long to repeat for each order, and amortises its own.
fn unrolls<'a>(all: impl Iterator<Item = &'a Series> + Clone, nodes: usize) -> bool {
    let has_loop = all.clone().flat_map(|series| &series.stages).any(|stage| stage.extent.members.is_some());
    all.map(Series::products).sum::<usize>() <= MAX_UNROLLED_PRODUCTS && nodes <= MAX_UNROLLED_NODES && !has_loop
}

/// The series of `left - right` or of its stand-in. `size` counts the nodes of all event functions so far.
fn event_fn_series(
    graph: &mut Graph,
    recorder: &mut Recorder,
    sides: [NodeId; 2],
    size: &mut usize,
) -> Option<(Subject, Series)> {
    let (tree, squared) = (&recorder.model.tree, Squared::of(recorder.model, sides));
    let roots = squared.as_ref().map_or(sides.to_vec(), Squared::operands);
    *size += tree.needed(&roots, |_| false).len();
    let is_smooth = sides.iter().all(|&side| tree.traits(side).shape <= Shape::Smooth && !tree.traits(side).risky);
    if *size > MAX_NODES || squared.is_none() && !is_smooth {
        return None;
    }
    let (mut series, extent, purpose, staged) =
        (Series::default(), &Extent::default(), Purpose::Guard, Default::default());
    let mut stager = Stager { graph, recorder, series: &mut series, extent, purpose, staged };
    let locked = stager.prepare(&roots, false)?;
    let graph = &mut *stager.graph;
    let gap = if let Some(squared) = &squared {
        squared.stand_in(graph, &locked)?
    } else {
        let finite = |side: ExprId| if graph.moves(side) { side } else { graph.apply(Operator::Finite, &[side]) };
        let sides = sides.map(|side| locked.values[&side]).map(finite);
        graph.apply(Operator::Sub, &sides)
    };
    graph.moves(gap).then(|| stager.finish(&[gap], &locked, Target::EventFn))?;
    let subject = match squared {
        Some(_) => Subject::StandIn,
        None if series.is_affine() => Subject::Affine,
        None => Subject::PolyTrig,
    };
    series.is_poly_trig().then_some((subject, series))
}
