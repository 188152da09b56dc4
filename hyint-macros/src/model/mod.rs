//! [`Syntax`] to [`Model`]: names are resolved, and every expression is read once into the tree.

pub(crate) mod code;
mod conditions;
pub(crate) mod footprint;
mod forms;
pub(crate) mod guard;
pub(crate) mod index;
pub(crate) mod kind;
mod lines;
mod list;
mod matrix;
pub(crate) mod members;
pub(crate) mod methods;
pub(crate) mod order;
pub(crate) mod outline;
mod read;
pub(crate) mod reset;
pub(crate) mod route;
pub(crate) mod slide;
pub(crate) mod sparsity;
mod states;
pub(crate) mod symbols;
pub(crate) mod tree;

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, TokenStream};
use syn::{Attribute, Expr};

use self::code::Code;
use self::footprint::Access;
use self::guard::{Guard, Watched};
use self::index::{Bound, Index};
use self::kind::Kind;
use self::outline::{Home, Outline, Place};
use self::read::Reader;
use self::reset::Reset;
use self::slide::SlideSide;
use self::symbols::{SymbolId, Symbols};
use self::tree::{NodeId, Tree};
use crate::diagnostics::Diagnostics;
use crate::parse::{FamilyId, Header, Role, Syntax};

/// An automaton with its names resolved. After a mistake it holds what could be made sense of.
pub(crate) struct Model {
    pub(crate) header: Header,
    pub(crate) symbols: Symbols,
    pub(crate) tree: Tree,
    /// The components of each default and initial value that the macro can read.
    pub(crate) start_values: BTreeMap<SymbolId, Vec<NodeId>>,
    /// The components of each output that a wire can carry. A list has one, for any member.
    pub(crate) output_values: BTreeMap<SymbolId, Vec<NodeId>>,
    pub(crate) requires: Vec<Require>,
    pub(crate) events: Vec<Event>,
    pub(crate) watched: Watched,
    /// One for each node of the outline.
    pub(crate) states: Vec<State>,
    /// The lines of each kind: those at the top, and then those of the nodes in their order.
    pub(crate) transitions: Vec<Transition>,
    pub(crate) derivatives: Vec<Derivative>,
    pub(crate) invariants: Vec<(Place, Guard)>,
    pub(crate) priorities: Vec<Priority>,
    pub(crate) bounds: Vec<Bound>,
    pub(crate) slides: Vec<[SlideSide; 2]>,
    /// The expressions of flows, guards and invariants, for the rules that hold for all code.
    pub(crate) expressions: Vec<Code<Expr>>,
    /// Whether every item could be read and every name resolved.
    pub(crate) complete: bool,
}

pub(crate) struct Require {
    pub(crate) code: Code<Expr>,
    pub(crate) condition: NodeId,
}

pub(crate) struct Event {
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) name: Ident,
    /// As written. The built-in `zeno` has none.
    pub(crate) source: Option<Expr>,
    /// That of `condition for duration`. The guard is then the condition and an `after` clock, in that order.
    pub(crate) duration: Option<Expr>,
    pub(crate) guard: Guard,
    pub(crate) place: Place,
    /// What its guard reads, for its own member.
    pub(crate) footprint: Vec<Access>,
}

/// A state or a region, with the lines that hold in it: its own, and those of all around it.
pub(crate) struct State {
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) name: Ident,
    pub(crate) initial: Option<Ident>,
    pub(crate) is_final: bool,
    pub(crate) reset: Option<Reset>,
    pub(crate) exit: Option<Reset>,
    /// The derivatives of whole variables.
    pub(crate) flows: BTreeMap<SymbolId, Flow>,
    pub(crate) invariant: Guard,
    /// The transitions that hold here, as indices in the model's list.
    pub(crate) transitions: Vec<usize>,
    /// Each `a > b` that holds here for all members of both, with the mention of `b`.
    pub(crate) priorities: Vec<(usize, usize, Ident)>,
}

/// One variable's derivative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Components(Vec<NodeId>),
    /// For a type whose size the macro does not know: the first component of an opaque leaf.
    Whole(NodeId),
    /// For a list: the entry of any member.
    Each(NodeId),
}

impl Flow {
    pub(crate) fn roots(&self) -> &[NodeId] {
        match self {
            Self::Components(nodes) => nodes,
            Self::Whole(node) | Self::Each(node) => std::slice::from_ref(node),
        }
    }
}

/// `der(variable[index]) = flow;`
pub(crate) struct Derivative {
    /// What stands in the brackets, to point at.
    pub(crate) tokens: TokenStream,
    pub(crate) place: Place,
    pub(crate) variable: SymbolId,
    /// None for the whole variable.
    pub(crate) index: Option<Index>,
    pub(crate) flow: Flow,
}

/// An `on` line. Its indices are in terms of the member of its own family.
pub(crate) struct Transition {
    pub(crate) head: TokenStream,
    pub(crate) home: Home,
    pub(crate) family: Option<FamilyId>,
    pub(crate) event: usize,
    /// Which of a family of events.
    pub(crate) index: Option<Index>,
    /// None for a jump that stays in the state.
    pub(crate) target: Option<usize>,
    /// The member of the target's family, or 0.
    pub(crate) target_member: Index,
    pub(crate) by_history: bool,
    /// The innermost node that stays active.
    pub(crate) domain: Home,
    pub(crate) reset: Option<Reset>,
}

/// One `>` of a `priority`. With no `low` side, it puts a family of events in the order of their indices.
pub(crate) struct Priority {
    pub(crate) place: Place,
    pub(crate) high: Events,
    pub(crate) low: Option<Events>,
}

/// An event, one member of a family of them, or without an index all members.
#[derive(Clone)]
pub(crate) struct Events {
    pub(crate) event: usize,
    pub(crate) index: Option<Index>,
    pub(crate) mention: Ident,
}

pub(crate) fn build(syntax: Syntax, diagnostics: &mut Diagnostics) -> Model {
    let Syntax { header, declarations, requires, families, mut top, is_chart, complete } = syntax;
    let (outline, states, is_whole) = states::flatten(&header.name, &mut top, diagnostics);
    let symbols = Symbols::declare(&header.name, (declarations, families, outline), (complete, is_chart), diagnostics);
    let mut reader = Reader::new(symbols);
    let mut start_values = BTreeMap::new();
    for id in 0..reader.symbols.iter().count() {
        let (symbol, value) = (&reader.symbols[id], reader.symbols[id].value.original.clone());
        let is_stored = matches!(symbol.role, Role::Param | Role::Input | Role::Continuous | Role::Discrete);
        if is_stored && !matches!(symbol.kind, Kind::List { .. }) {
            start_values.extend(reader.components(&value, id).map(|components| (id, components)));
        }
    }
    let requires = requires.iter().map(|condition| {
        guard::refuse_instants(condition, "in a `require`", diagnostics);
        Require { code: Code::expression(condition, &reader.symbols), condition: reader.condition(condition) }
    });
    let requires = requires.collect();
    let graph = states::Builder::new(&mut reader, diagnostics, is_whole).build(top, states);
    let states::Graph { events, watched, states, transitions, derivatives, invariants, priorities, slides, .. } = graph;
    let ports = reader.symbols.with_role(Role::Output).filter(|(_, symbol)| symbol.kind.is_signal());
    let output_values = ports.filter_map(|(id, _)| Some((id, reader.defined(id)?))).collect();
    let Reader { symbols, tree, bounds, .. } = reader;
    Model {
        header,
        symbols,
        tree,
        start_values,
        output_values,
        requires,
        events,
        watched,
        states,
        transitions,
        derivatives,
        invariants,
        priorities,
        bounds,
        slides,
        expressions: graph.expressions,
        complete: graph.complete,
    }
}

impl Model {
    pub(crate) fn is_chart(&self) -> bool {
        self.symbols.is_chart
    }

    pub(crate) fn outline(&self) -> &Outline {
        &self.symbols.outline
    }

    /// The members of a family. What is in none has the one member 0.
    pub(crate) fn members(&self, family: Option<FamilyId>) -> std::ops::Range<Index> {
        family.map_or(0.into()..1.into(), |family| self.symbols.families[family].members.clone())
    }

    /// How an event displays: by its name, and if another has that too, by its path.
    pub(crate) fn event_label(&self, event: usize) -> String {
        let Event { name, place, .. } = &self.events[event];
        let is_shared = place.home.is_some() && self.events.iter().filter(|other| other.name == *name).count() > 1;
        let path = place.home.filter(|_| is_shared).map(|home| self.outline().path(home, "").replace("[]", "") + ".");
        path.unwrap_or_default() + &symbols::text(name)
    }

    /// That of the top.
    pub(crate) fn initial_state(&self) -> usize {
        self.initial_in(None).unwrap_or(0)
    }

    pub(crate) fn initial_in(&self, home: Home) -> Option<usize> {
        self.outline().states_in(home).find(|&state| self.states[state].initial.is_some())
    }

    /// Whether no default reads a parameter. One that does is an error, and may lead back to itself.
    pub(crate) fn has_plain_defaults(&self) -> bool {
        self.symbols.with_role(Role::Param).all(|(_, symbol)| symbol.value.reads.is_empty())
    }

    pub(crate) fn transitions_of<'a>(&'a self, state: &'a State) -> impl Iterator<Item = &'a Transition> + Clone {
        state.transitions.iter().map(|&index| &self.transitions[index])
    }

    /// The states that are not final.
    pub(crate) fn flowing_states(&self) -> impl Iterator<Item = &State> {
        self.states.iter().filter(|state| !state.is_final)
    }

    pub(crate) fn resets(&self) -> impl Iterator<Item = &Reset> {
        let of_transitions = self.transitions.iter().filter_map(|transition| transition.reset.as_ref());
        of_transitions.chain(self.states.iter().flat_map(|state| state.reset.iter().chain(&state.exit)))
    }
}

impl State {
    /// The nodes that are its derivatives.
    pub(crate) fn flow_roots(&self) -> Vec<NodeId> {
        self.flows.values().flat_map(Flow::roots).copied().collect()
    }

    /// All pairs of events of which the first has priority here, directly or through others.
    pub(crate) fn outranking(&self) -> BTreeSet<(usize, usize)> {
        let count = self.priorities.iter().map(|&(high, low, _)| high.max(low) + 1).max().unwrap_or(0);
        let mut below = vec![Vec::new(); count];
        for &(high, low, _) in &self.priorities {
            below[high].push(low);
        }
        let pairs_of = |high: usize| {
            let (mut is_below, mut pending) = (vec![false; count], below[high].clone());
            while let Some(low) = pending.pop() {
                if !std::mem::replace(&mut is_below[low], true) {
                    pending.extend(&below[low]);
                }
            }
            (0..count).filter(move |&low| is_below[low]).map(move |low| (high, low))
        };
        (0..count).flat_map(pairs_of).collect()
    }
}
