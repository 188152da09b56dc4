//! Builds the graph: states, regions and events, and what each state takes over from those around it.

use proc_macro2::Ident;
use syn::Expr;

use super::code::Code;
use super::guard::{Guard, Watched};
use super::outline::{Home, Node, Outline, Place};
use super::read::Reader;
use super::reset::Reset;
use super::slide::{self, SlideSide};
use super::symbols::text;
use super::{Derivative, Event, Priority, State, Transition};
use crate::diagnostics::Diagnostics;
use crate::parse::{self, Body, FamilyId};

#[derive(Default)]
pub(super) struct Graph {
    pub(super) events: Vec<Event>,
    pub(super) watched: Watched,
    pub(super) states: Vec<State>,
    pub(super) transitions: Vec<Transition>,
    pub(super) derivatives: Vec<Derivative>,
    pub(super) invariants: Vec<(Place, Guard)>,
    pub(super) priorities: Vec<Priority>,
    pub(super) slides: Vec<[SlideSide; 2]>,
    pub(super) expressions: Vec<Code<Expr>>,
    pub(super) complete: bool,
}

pub(super) struct Builder<'a> {
    pub(super) reader: &'a mut Reader,
    pub(super) diagnostics: &'a mut Diagnostics,
    pub(super) graph: Graph,
}

/// Takes the states and regions out of the bodies that hold them. Also says whether none was declared twice.
pub(super) fn flatten(
    automaton: &Ident,
    top: &mut Body,
    diagnostics: &mut Diagnostics,
) -> (Outline, Vec<parse::State>, bool) {
    fn has_state(body: &Body) -> bool {
        body.states.iter().any(|(own, _)| !own.is_region || has_state(&own.body))
    }
    if !has_state(top) {
        let (name, attributes, body) = (Ident::new("Main", automaton.span()), Vec::new(), Body::default());
        let (initial, is_final, is_region) = (Some(name.clone()), false, false);
        top.states.push((parse::State { attributes, initial, is_final, is_region, name, body }, None));
    }
    let mut flat = (Outline::default(), Vec::new(), true);
    add_children(None, top, &mut flat, diagnostics);
    flat
}

fn add_children(
    parent: Home,
    body: &mut Body,
    flat: &mut (Outline, Vec<parse::State>, bool),
    diagnostics: &mut Diagnostics,
) {
    let mut children: Vec<(parse::State, Option<FamilyId>)> = Vec::new();
    for (child, family) in std::mem::take(&mut body.states) {
        match children.iter().find(|(first, _)| first.name == child.name) {
            Some((first, _)) => {
                declared_twice(
                    if child.is_region { "region" } else { "state" },
                    [&first.name, &child.name],
                    diagnostics,
                );
                flat.2 = false;
            }
            None => children.push((child, family)),
        }
    }
    children.sort_by_cached_key(|(child, _)| child.is_region.then(|| text(&child.name)));
    for (mut child, family) in children {
        let (node, mut inner) =
            (flat.1.len(), Body { states: std::mem::take(&mut child.body.states), ..Body::default() });
        flat.0.0.push(Node { name: child.name.clone(), parent, end: node + 1, is_region: child.is_region, family });
        flat.1.push(child);
        add_children(Some(node), &mut inner, flat, diagnostics);
        flat.0.0[node].end = flat.1.len();
    }
}

fn declared_twice(what: &str, [first, second]: [&Ident; 2], diagnostics: &mut Diagnostics) {
    diagnostics.error(second, format!("the {what} `{first}` is declared twice"), "rename or remove one of them");
    diagnostics.note(first, format!("`{first}` is first declared here"));
}

impl<'a> Builder<'a> {
    /// `is_whole` is false if a state has been left out.
    pub(super) fn new(reader: &'a mut Reader, diagnostics: &'a mut Diagnostics, is_whole: bool) -> Self {
        let graph = Graph { complete: reader.symbols.complete && is_whole, ..Graph::default() };
        Self { reader, diagnostics, graph }
    }

    pub(super) fn build(mut self, mut top: Body, mut states: Vec<parse::State>) -> Graph {
        let (mut events, mut slides) = (Vec::new(), Vec::new());
        let bodies = states.iter_mut().enumerate().map(|(node, state)| (Some(node), &mut state.body));
        for (home, body) in [(None, &mut top)].into_iter().chain(bodies) {
            events.extend(body.events.drain(..).map(|(event, family)| (event, Place { home, family })));
            slides.extend(body.slides.drain(..).map(|(paths, family)| (paths, Place { home, family })));
        }
        // A chart lists its events by number, and takes those that commute by name.
        if self.reader.symbols.is_chart {
            events.sort_by_cached_key(|(event, _)| text(&event.name));
        }
        for (event, place) in events {
            self.at(place).event(event);
        }
        self.lines(top, None);
        for (node, state) in states.into_iter().enumerate() {
            self.state(node, state);
        }
        for (paths, place) in slides {
            if let [Some((a, _)), Some((b, _))] = paths.each_ref().map(|path| self.at(place).find_state(path))
                && self.graph.complete
            {
                let sides = slide::resolve(&paths, [a, b], &self.graph, self.reader, self.diagnostics);
                self.graph.slides.extend(sides);
            }
        }
        self.at(Place::default());
        self.graph
    }

    /// Goes to where the next item stands.
    pub(super) fn at(&mut self, place: Place) -> &mut Self {
        self.reader.symbols.place = place;
        self
    }

    pub(super) fn note_expression(&mut self, expression: &Expr) {
        self.graph.expressions.push(Code::expression(expression, &self.reader.symbols));
    }

    fn event(&mut self, parse::Event { attributes, name, guard: source, duration }: parse::Event) {
        let (place, outline) = (self.reader.symbols.place, &self.reader.symbols.outline);
        let is_known_here = |other: Home| outline.contains(other, place.home) || outline.contains(place.home, other);
        if let Some(first) =
            self.graph.events.iter().find(|other| other.name == name && is_known_here(other.place.home))
        {
            self.graph.complete = false;
            return declared_twice("event", [&first.name, &name], self.diagnostics);
        } else if name == "zeno" {
            let help = "choose another name, or just write `on zeno => …;`";
            return self.diagnostics.error(&name, "the event `zeno` is built in", help);
        }
        let (parts, event) = ([&source].into_iter().chain(&duration), self.graph.events.len());
        parts.clone().for_each(|part| self.note_expression(part));
        let (watched, reader, diagnostics) = (&mut self.graph.watched, &mut *self.reader, &mut *self.diagnostics);
        let guard = match &duration {
            Some(duration) => watched.lasting(event, [&source, duration], reader, diagnostics),
            None => Some(watched.event(event, &source, reader, diagnostics)),
        };
        let (guard, footprint) = (guard.unwrap_or(Guard::Any(Vec::new())), reader.symbols.footprint_of_guard(parts));
        self.graph.events.push(Event { attributes, name, source: Some(source), duration, guard, place, footprint });
    }

    fn state(&mut self, node: usize, parse::State { attributes, initial, is_final, name, mut body, .. }: parse::State) {
        self.at(Place { home: Some(node), family: self.reader.symbols.outline[node].family });
        let [reset, exit] = [(&mut body.resets, "resets"), (&mut body.exits, "`exit` blocks")].map(|(blocks, what)| {
            if let Some((second, _)) = blocks.get(1) {
                self.diagnostics.error(second, format!("the state `{name}` has two {what}"), "join them into one");
            }
            blocks.first().map(|(_, block)| Reset::read(block, self.reader))
        });
        let (first_own, never_left) = (self.graph.transitions.len(), body.exits.first().map(|(word, _)| word.clone()));
        self.lines(body, Some(node));
        let (graph, outline) = (&self.graph, &self.reader.symbols.outline);
        let inner = outline.children(Some(node)).next().map(|child| &outline[child].name).or(never_left.as_ref());
        let own = graph.transitions[first_own..].iter().find(|line| line.event < graph.events.len());
        for (tokens, verb) in
            [(own.map(|line| line.head.clone()), "taken"), (inner.map(|name| quote::quote!(#name)), "reached")]
        {
            if let Some(tokens) = tokens.filter(|_| is_final) {
                let problem = format!("the run ends in the final state `{name}`, so this can never be {verb}");
                self.diagnostics.error(tokens, problem, "remove it, or remove `final`");
            }
        }

        let holds = |home: Home| outline.contains(home, Some(node));
        let flows = graph.derivatives.iter().filter(|own| holds(own.place.home) && own.index.is_none());
        let invariants = graph.invariants.iter().filter(|(place, _)| holds(place.home));
        let is_heard = |line: &Transition| holds(line.home) && line.event < graph.events.len() && !is_final;
        let priorities =
            graph.priorities.iter().filter(|own| holds(own.place.home)).filter_map(|Priority { high, low, .. }| {
                let low = low.as_ref().filter(|low| high.index.is_none() && low.index.is_none())?;
                Some((high.event, low.event, low.mention.clone()))
            });
        let state = State {
            attributes,
            name,
            initial,
            is_final,
            reset,
            exit,
            flows: flows.map(|own| (own.variable, own.flow.clone())).collect(),
            invariant: Guard::All(invariants.map(|(_, guard)| guard.clone()).collect()),
            transitions: (0..graph.transitions.len()).filter(|&line| is_heard(&graph.transitions[line])).collect(),
            priorities: priorities.collect(),
        };
        self.graph.states.push(state);
    }
}
