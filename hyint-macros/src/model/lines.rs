//! Resolves the names in the lines of a body: derivatives, invariants, transitions and priorities.

use proc_macro2::Ident;

use super::guard::{Guard, refuse_instants};
use super::index::Index;
use super::kind::Kind;
use super::outline::{Home, Mistake, Place};
use super::reset::Reset;
use super::states::Builder;
use super::symbols::{SymbolId, text};
use super::tree::Form;
use super::{Derivative, Event, Events, Flow, Priority, Transition};
use crate::diagnostics::did_you_mean;
use crate::parse::{self, Body, Mention, Role};

const READABLE_INDEX: &str = "write a constant, or the index of the family plus or minus a constant";

impl Builder<'_> {
    pub(super) fn lines(&mut self, body: Body, home: Home) {
        for (derivative, family) in body.flows {
            self.at(Place { home, family }).derivative(derivative);
        }
        for (invariant, family) in &body.invariants {
            let place = Place { home, family: *family };
            self.at(place).note_expression(invariant);
            refuse_instants(invariant, "in an invariant", self.diagnostics);
            let condition = self.reader.condition(invariant);
            self.graph.invariants.push((place, self.graph.watched.level(condition, self.reader)));
        }
        for (transition, family) in body.transitions {
            self.at(Place { home, family }).transition(transition);
        }
        for (chain, family) in body.priorities {
            let place = Place { home, family };
            let events: Vec<_> = chain.iter().filter_map(|mention| self.at(place).find_events(mention)).collect();
            let highs = events.iter().take(events.len().saturating_sub(1).max(usize::from(chain.len() == 1)));
            let lows = events.iter().skip(1).cloned().map(Some).chain([None]);
            self.graph.priorities.extend(highs.cloned().zip(lows).map(|(high, low)| Priority { place, high, low }));
        }
    }

    fn derivative(&mut self, parse::Derivative { variable: mention, value }: parse::Derivative) {
        self.note_expression(&value);
        let Some(variable) = self.find_continuous(&mention.name) else { return };
        let (symbol, place) = (&self.reader.symbols[variable], self.reader.symbols.place);
        let (index, flow) = match (&mention.index, symbol.kind, symbol.ty.clone()) {
            (Some(_), ..) => {
                let Some(index) = self.index_of(&mention, symbol.length.clone(), "no vector or array") else { return };
                (Some(index), Flow::Components(vec![self.reader.real(&value)]))
            }
            (None, kind, ty) => match (self.reader.components(&value, variable), kind, ty) {
                (Some(entry), Kind::List { .. }, _) => (None, Flow::Each(entry[0])),
                (None, _, Some(ty)) => {
                    (None, Flow::Whole(self.reader.opaque(&value, Form::Whole(Box::new(ty)), 0, None)))
                }
                (components, ..) => (None, Flow::Components(components.unwrap_or_default())),
            },
        };
        self.graph.derivatives.push(Derivative { tokens: mention.tokens, place, variable, index, flow });
    }

    /// The index of a mention that must have a readable one. `lack` says what the name is if it has no `length`.
    fn index_of(
        &mut self,
        Mention { name, index, tokens }: &Mention,
        length: Option<Index>,
        lack: &str,
    ) -> Option<Index> {
        let mistake = match (index, length) {
            (Some(index), Some(length)) => match self.reader.checked_index(tokens, index, &length) {
                Some(index) => return Some(index),
                None => Mistake::new(index, format!("this index of `{name}` cannot be read"), READABLE_INDEX),
            },
            _ => Mistake::new(tokens, format!("`{name}` is {lack}, and takes no index"), format!("write `{name}`")),
        };
        self.refuse(&mistake)
    }

    fn transition(&mut self, parse::Transition { head, event: mention, target, reset }: parse::Transition) {
        let Place { home, family } = self.reader.symbols.place;
        let events = if mention.is_all() {
            let (name, problem) = (&mention.name, "an `on` line names one event");
            let help = format!("put it in a family, as in `for k in 0..N {{ on {name}[k] … }}`");
            self.refuse(&Mistake::new(&mention.tokens, problem, help))
        } else {
            self.find_events(&mention)
        };
        // Kept even if its event is unknown, so that its reset is still checked.
        let (event, index) = events.map_or((usize::MAX, None), |events| (events.event, events.index));
        let (target_member, by_history, domain) = Default::default();
        let mut line = Transition {
            head,
            home,
            family,
            event,
            index,
            target: None,
            target_member,
            by_history,
            domain,
            reset: None,
        };
        if let Some(path) = target {
            self.lead(&mut line, &path);
        }
        line.reset = reset.map(|block| Reset::read(&block, self.reader));
        self.graph.transitions.push(line);
    }

    /// Gives a line its target.
    fn lead(&mut self, line: &mut Transition, path: &[Mention]) -> Option<()> {
        let (last, before) = path.split_last()?;
        line.by_history = last.name == "history" && !before.is_empty() && !self.reader.symbols.outline.has_state(path);
        let (target, member) = self.find_state(if line.by_history { before } else { path })?;
        let outline = &self.reader.symbols.outline;
        let name = |node: usize| &outline[node].name;
        let help = "a region changes only its own state. Let the other listen to the same event, or to one on `in(…)`";
        let problem = match outline.domain(line.home, target) {
            Err([source, goal]) if outline[goal].is_region => {
                format!("`{}` is in the region `{}`, which runs beside `{}`", name(target), name(goal), name(source))
            }
            Err([source, _]) => format!("`{}` runs beside the region `{}`", name(target), name(source)),
            Ok(Some(domain))
                if member != Index::MEMBER
                    && outline[domain].family.is_some()
                    && line.home.is_some_and(|home| outline[home].family == outline[domain].family) =>
            {
                format!("this `{}` may be that of another member, which runs beside this one", name(target))
            }
            Ok(_) if line.by_history && outline.subtree(Some(target)).skip(1).all(|node| outline[node].is_region) => {
                let problem = format!("`{}` has no states inside it, and so no history", name(target));
                return self.refuse(&Mistake::new(&last.name, problem, "remove `.history`"));
            }
            Ok(domain) => {
                (line.target, line.target_member, line.domain) = (Some(target), member, domain);
                return Some(());
            }
        };
        self.refuse(&Mistake::new(
            &line.head,
            format!("a transition cannot lead into a sibling region: {problem}"),
            help,
        ))
    }

    /// A state, and the member of its family or 0.
    pub(super) fn find_state(&mut self, path: &[Mention]) -> Option<(usize, Index)> {
        let symbols = &self.reader.symbols;
        let state = match symbols.outline.find(path, symbols.place) {
            Ok((state, _)) => state,
            Err(mistake) => return self.refuse(&mistake),
        };
        let Some(length) = symbols.outline[state].family.map(|family| symbols.families[family].members.end.clone())
        else {
            return Some((state, 0.into()));
        };
        let indexed = path.iter().find(|segment| segment.index.is_some());
        Some((state, indexed.map_or(Some(Index::MEMBER), |segment| self.index_of(segment, Some(length), ""))?))
    }

    fn find_continuous(&mut self, name: &Ident) -> Option<SymbolId> {
        let symbols = &self.reader.symbols;
        let candidates = symbols.with_role(Role::Continuous).map(|(_, symbol)| text(&symbol.name));
        match symbols.find(name) {
            Some(id) if symbols[id].role == Role::Continuous => Some(id),
            Some(id) => {
                let problem = format!("`{name}` is {}, and has no derivative", symbols[id].describe());
                self.diagnostics.error(name, problem, "declare it in `continuous` to integrate it");
                None
            }
            None => {
                let help =
                    did_you_mean(&text(name), candidates, &format!("declare it with `continuous {{ {name} = 0.0 }}`"));
                self.refuse(&Mistake::new(name, format!("there is no continuous variable `{name}`"), help))
            }
        }
    }

    fn find_events(&mut self, mention: &Mention) -> Option<Events> {
        let (name, event) = (&mention.name, self.find_event(&mention.name)?);
        let (symbols, declared) = (&self.reader.symbols, self.graph.events[event].place);
        let index = match declared.family.map(|family| symbols.families[family].members.end.clone()) {
            Some(_) if mention.is_all() => None,
            // Inside a member of a family of regions, its own events need no index.
            Some(_)
                if mention.index.is_none()
                    && declared.home.is_some_and(|home| symbols.outline[home].family.is_some()) =>
            {
                Some(Index::MEMBER)
            }
            Some(_) if mention.index.is_none() => {
                let help = format!(
                    "write `{name}[k]` in a family, or `{name}[0]`; in a `priority`, `{name}[..]` is all of them"
                );
                return self.refuse(&Mistake::new(
                    name,
                    format!("`{name}` is a family of events, and needs an index"),
                    help,
                ));
            }
            None if mention.index.is_none() => None,
            length => Some(self.index_of(mention, length, "no family of events")?),
        };
        Some(Events { event, index, mention: name.clone() })
    }

    fn find_event(&mut self, name: &Ident) -> Option<usize> {
        let (events, symbols) = (&mut self.graph.events, &self.reader.symbols);
        if name == "zeno" && !events.iter().any(|event| event.name == "zeno") {
            let attributes =
                vec![syn::parse_quote!(#[doc = "Jumps have accumulated, and their limit time is reached."])];
            let (name, guard, (source, duration, place, footprint)) =
                (name.clone(), Guard::Any(Vec::new()), Default::default());
            events.push(Event { attributes, name, source, duration, guard, place, footprint });
        }
        let is_known = |event: &Event| symbols.outline.contains(event.place.home, symbols.place.home);
        let (problem, help) = match events.iter().position(|event| event.name == *name && is_known(event)) {
            Some(event) => return Some(event),
            None if let Some(home) =
                events.iter().filter(|event| event.name == *name).find_map(|event| event.place.home) =>
            {
                let problem = format!("the event `{name}` is known only in `{}`", symbols.outline[home].name);
                (problem, "declare it further out, around all the lines that name it".to_owned())
            }
            None => {
                let candidates = events.iter().filter(|event| is_known(event)).map(|event| text(&event.name));
                let (candidates, otherwise) =
                    (candidates.chain(["zeno".to_owned()]), format!("declare it with `event {name} = …;`"));
                (format!("there is no event `{name}`"), did_you_mean(&text(name), candidates, &otherwise))
            }
        };
        self.refuse(&Mistake::new(name, problem, help))
    }

    /// After an item that could not be parsed, what seems to be missing may be in that.
    fn refuse<T>(&mut self, mistake: &Mistake) -> Option<T> {
        self.graph.complete = false;
        if self.reader.symbols.complete {
            mistake.report(self.diagnostics);
        }
        None
    }
}
