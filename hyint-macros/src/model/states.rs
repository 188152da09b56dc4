//! Builds the graph: events, states, and what each state takes over from the top.

use std::collections::BTreeMap;

use proc_macro2::Ident;
use syn::Expr;

use super::code::Code;
use super::guard::{Guard, Watched, refuse_instants};
use super::read::Reader;
use super::reset::Reset;
use super::slide::{self, SlideSide};
use super::symbols::{SymbolId, text};
use super::tree::Form;
use super::{Event, Flow, State, Transition};
use crate::diagnostics::{Diagnostics, did_you_mean};
use crate::parse::{self, Body, Role};

#[derive(Default)]
pub(super) struct Graph {
    pub(super) events: Vec<Event>,
    pub(super) watched: Watched,
    pub(super) states: Vec<State>,
    pub(super) transitions: Vec<Transition>,
    pub(super) slides: Vec<[SlideSide; 2]>,
    pub(super) expressions: Vec<Code<Expr>>,
    pub(super) complete: bool,
}

pub(super) struct Builder<'a> {
    reader: &'a mut Reader,
    diagnostics: &'a mut Diagnostics,
    /// Whether a name that is not found is really missing, and not in an item that could not be parsed.
    parsed: bool,
    state_names: Vec<Ident>,
    graph: Graph,
}

/// A body with its names resolved.
#[derive(Default)]
struct Lines {
    flows: BTreeMap<SymbolId, Flow>,
    invariants: Vec<Guard>,
    transitions: Vec<usize>,
    priorities: Vec<(usize, usize, Ident)>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(reader: &'a mut Reader, diagnostics: &'a mut Diagnostics, parsed: bool) -> Self {
        Self {
            reader,
            diagnostics,
            parsed,
            state_names: Vec::new(),
            graph: Graph { complete: parsed, ..Graph::default() },
        }
    }

    pub(super) fn build(
        mut self,
        automaton: &Ident,
        events: Vec<parse::Event>,
        states: Vec<parse::State>,
        top: Body,
        slides: Vec<[Ident; 2]>,
    ) -> Graph {
        for event in self.without_repeats(events, |event| &event.name, "event") {
            self.event(event);
        }
        let mut states = self.without_repeats(states, |state| &state.name, "state");
        if states.is_empty() {
            let name = Ident::new("Main", automaton.span());
            states.push(parse::State {
                attributes: Vec::new(),
                initial: Some(name.clone()),
                is_final: false,
                name,
                body: Body::default(),
            });
        }
        self.state_names = states.iter().map(|state| state.name.clone()).collect();
        let top = self.lines(top, None);
        for (index, state) in states.into_iter().enumerate() {
            self.state(index, state, &top);
        }
        for names in slides {
            if let [Some(a), Some(b)] = names.each_ref().map(|name| self.find_state(name))
                && self.graph.complete
            {
                let sides = slide::resolve(&names, [a, b], &self.graph, self.reader, self.diagnostics);
                self.graph.slides.extend(sides);
            }
        }
        self.graph
    }

    fn without_repeats<T>(&mut self, items: Vec<T>, name: impl Fn(&T) -> &Ident, what: &str) -> Vec<T> {
        let mut kept: Vec<T> = Vec::new();
        for item in items {
            if let Some(first) = kept.iter().map(&name).find(|first| *first == name(&item)) {
                self.diagnostics.error(
                    name(&item),
                    format!("the {what} `{first}` is declared twice"),
                    "rename or remove one of them",
                );
                self.diagnostics.note(first, format!("`{first}` is first declared here"));
                self.graph.complete = false;
            } else {
                kept.push(item);
            }
        }
        kept
    }

    fn note_expression(&mut self, expression: &Expr) {
        self.graph.expressions.push(Code::expression(expression, &self.reader.symbols));
    }

    fn event(&mut self, parse::Event { attributes, name, guard: source }: parse::Event) {
        if name == "zeno" {
            return self.diagnostics.error(
                &name,
                "the event `zeno` is built in",
                "choose another name, or just write `on zeno => …;`",
            );
        }
        self.note_expression(&source);
        let guard = self.graph.watched.event(self.graph.events.len(), &source, self.reader, self.diagnostics);
        self.graph.events.push(Event { attributes, name, source: Some(source), guard });
    }

    fn state(
        &mut self,
        index: usize,
        parse::State { attributes, initial, is_final, name, mut body }: parse::State,
        top: &Lines,
    ) {
        let resets = std::mem::take(&mut body.resets);
        if let Some((second, _)) = resets.get(1) {
            self.diagnostics.error(second, format!("the state `{name}` has two resets"), "join them into one");
        }
        let reset = resets.first().map(|(_, block)| Reset::read(block, self.reader));
        let own = self.lines(body, Some(index));
        if let Some(&transition) = own.transitions.first().filter(|_| is_final) {
            let problem = format!("the run ends in the final state `{name}`, so this can never be taken");
            self.diagnostics.error(&self.graph.transitions[transition].head, problem, "remove it, or remove `final`");
        }
        let join = |top: &[usize], own: Vec<usize>| if is_final { Vec::new() } else { [top.to_vec(), own].concat() };
        self.graph.states.push(State {
            attributes,
            name,
            initial,
            is_final,
            reset,
            flows: top.flows.clone().into_iter().chain(own.flows).collect(),
            invariant: Guard::All([top.invariants.clone(), own.invariants].concat()),
            transitions: join(&top.transitions, own.transitions),
            priorities: [top.priorities.clone(), own.priorities].concat(),
        });
    }

    fn lines(&mut self, body: Body, home: Option<usize>) -> Lines {
        let mut lines = Lines { flows: self.flows(&body.flows), ..Lines::default() };
        for invariant in &body.invariants {
            self.note_expression(invariant);
            refuse_instants(invariant, "in an invariant", self.diagnostics);
            let condition = self.reader.condition(invariant);
            lines.invariants.push(self.graph.watched.level(condition, &mut self.reader.tree));
        }
        for parse::Transition { head, event, target, reset } in body.transitions {
            let (event, target) = (self.find_event(&event), target.and_then(|target| self.find_state(&target)));
            let reset = reset.map(|block| Reset::read(&block, self.reader));
            lines.transitions.extend(event.map(|_| self.graph.transitions.len()));
            // Kept even if its event is unknown, so that its reset is still checked.
            self.graph.transitions.push(Transition { head, home, event: event.unwrap_or(usize::MAX), target, reset });
        }
        for chain in body.priorities {
            let events: Vec<_> = chain.into_iter().filter_map(|name| Some((self.find_event(&name)?, name))).collect();
            lines.priorities.extend(events.windows(2).map(|pair| (pair[0].0, pair[1].0, pair[1].1.clone())));
        }
        lines
    }

    fn flows(&mut self, derivatives: &[parse::Derivative]) -> BTreeMap<SymbolId, Flow> {
        let mut flows = BTreeMap::new();
        for parse::Derivative { variable, value } in derivatives {
            self.note_expression(value);
            let Some(id) = self.find_continuous(variable) else { continue };
            let flow = match (self.reader.components(value, id), self.reader.symbols[id].ty.clone()) {
                (None, Some(ty)) => Flow::Whole(self.reader.opaque(value, Form::Whole(Box::new(ty)), 0, None)),
                (components, _) => Flow::Components(components.unwrap_or_default()),
            };
            if flows.insert(id, flow).is_some() {
                let first = derivatives.iter().map(|derivative| &derivative.variable).find(|first| *first == variable);
                self.diagnostics.error(
                    variable,
                    format!("`der({variable})` is given twice"),
                    "remove one, or add the two up",
                );
                self.diagnostics.note(first, format!("`der({variable})` is first given here"));
            }
        }
        flows
    }

    fn find_continuous(&mut self, name: &Ident) -> Option<SymbolId> {
        let symbols = &self.reader.symbols;
        let candidates = symbols.with_role(Role::Continuous).map(|(_, symbol)| text(&symbol.name)).collect();
        match symbols.find(name) {
            Some(id) if symbols[id].role == Role::Continuous => return Some(id),
            Some(id) => {
                let problem = format!("`{name}` is {}, and has no derivative", symbols[id].describe());
                self.diagnostics.error(name, problem, "declare it in `continuous` to integrate it");
            }
            None => self.unknown(
                name,
                "continuous variable",
                candidates,
                &format!("declare it with `continuous {{ {name} = 0.0 }}`"),
            ),
        }
        None
    }

    fn find_event(&mut self, name: &Ident) -> Option<usize> {
        let events = &mut self.graph.events;
        if name == "zeno" && !events.iter().any(|event| event.name == "zeno") {
            let attributes =
                vec![syn::parse_quote!(#[doc = "Jumps have accumulated, and their limit time is reached."])];
            events.push(Event { attributes, name: name.clone(), source: None, guard: Guard::Any(Vec::new()) });
        }
        let found = events.iter().position(|event| event.name == *name);
        if found.is_none() {
            let candidates = events.iter().map(|event| text(&event.name)).chain(["zeno".to_owned()]).collect();
            self.unknown(name, "event", candidates, &format!("declare it with `event {name} = …;`"));
        }
        found
    }

    fn find_state(&mut self, name: &Ident) -> Option<usize> {
        let found = self.state_names.iter().position(|state| state == name);
        if found.is_none() {
            self.unknown(
                name,
                "state",
                self.state_names.iter().map(text).collect(),
                &format!("declare it with `state {name} {{ … }}`"),
            );
        }
        found
    }

    fn unknown(&mut self, name: &Ident, what: &str, candidates: Vec<String>, otherwise: &str) {
        self.graph.complete = false;
        if self.parsed {
            self.diagnostics.error(
                name,
                format!("there is no {what} `{name}`"),
                did_you_mean(&text(name), candidates, otherwise),
            );
        }
    }
}
