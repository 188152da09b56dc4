//! `--periodic` and `--sensitivity`: what they ask, and of whom.

use std::f64::consts::{PI, TAU};
use std::prelude::rust_2024::*;
use std::{format, vec};

use hyint_core::support::{DescribedEvent, Scalar, Slot};

use super::edits::{Axis, Catalog, Edit, Part, components};
use super::subject::Job;
use crate::SimulationError;
use crate::report::cycle::Cycle;
use crate::report::rows::{Cell, Row, Sink};
use crate::report::sweep::Failure;
use crate::report::tracks::ALL;
use crate::text::{listed, nearest, quoted};

#[derive(Default)]
pub struct Question {
    pub period: Option<Repeat>,
    pub parameters: Vec<Varied>,
}

/// What ends a period.
pub enum Repeat {
    /// By its index in the outline.
    Event(usize),
    /// A product, of which each factor tells whether it divides.
    After(Vec<(Factor, bool)>),
}

pub enum Factor {
    Number(f64),
    /// A parameter and a component of it.
    Field(usize, usize),
}

/// A number among the parameters, to differentiate with respect to.
pub struct Varied {
    pub name: String,
    pub index: (usize, Option<usize>),
    /// The name of the components that were asked for together with it, if there are several, as `p[..]`.
    pub list: Option<String>,
}

/// What one run has found. If it has failed, this is what came before.
#[derive(Default)]
pub struct Answer {
    /// The end of the run, or of the period.
    pub row: Option<Row>,
    pub cycle: Option<Cycle>,
    /// One for each parameter.
    pub derivatives: Vec<Derivatives>,
    pub failure: Option<Failure>,
}

/// A sensitivity without its types.
pub struct Derivatives {
    /// One for each column.
    pub cells: Vec<Cell>,
    pub t: f64,
    /// The time and the event of each jump, and the derivative of that time.
    pub jumps: Vec<(f64, &'static str, f64)>,
}

/// A model that has derivatives.
pub trait Analyst: Sync {
    /// Why a job's question would be refused before any work.
    fn check(&self, job: &Job) -> Result<(), SimulationError>;

    /// Why there can be no derivative with respect to a parameter.
    fn check_parameter(&self, edits: &[Edit], parameter: &Varied) -> Result<(), String>;

    /// How many multipliers an orbit may have.
    fn most_multipliers(&self, job: &Job) -> usize;

    /// Whether a jump may end a run or a period, so that its end time has a derivative.
    fn may_end_by_jump(&self, job: &Job) -> bool;

    /// Answers the question of a job, with these edits of its own. An orbit also goes to the sink.
    fn answer(&self, job: &Job, own: &[Edit], sink: Option<&mut dyn Sink>) -> Answer;
}

impl Question {
    pub(super) fn parse<'a>(
        period: Option<&str>,
        names: impl Iterator<Item = &'a str>,
        edits: &[Edit],
        catalog: &Catalog,
    ) -> Result<Self, String> {
        let mut names = names.flat_map(|names| names.split(',')).map(str::trim).peekable();
        let Some(analyst) = catalog.subject.analyst() else {
            let refusal = "a diagram has no derivatives, so it takes neither `--periodic` nor `--sensitivity`\n\
                           help: write the model as one automaton, or compare runs with `--sweep`";
            return if period.is_none() && names.peek().is_none() {
                Ok(Self::default())
            } else {
                Err(refusal.to_owned())
            };
        };
        let mut parameters: Vec<Varied> = Vec::new();
        for name in names {
            let mut named = Varied::parse(name, catalog)?;
            let count = named.len();
            named.iter().try_for_each(|parameter| analyst.check_parameter(edits, parameter))?;
            named.retain(|parameter| parameters.iter().all(|other| other.index != parameter.index));
            if named.len() < count {
                named.iter_mut().for_each(|parameter| parameter.list = None);
            }
            parameters.extend(named);
        }
        Ok(Self { period: period.map(|text| Repeat::parse(text.trim(), catalog)).transpose()?, parameters })
    }

    pub(super) fn is_asked(&self) -> bool {
        self.period.is_some() || !self.parameters.is_empty()
    }
}

impl Varied {
    /// The name of a vector stands for each of its components.
    fn parse(name: &str, catalog: &Catalog) -> Result<Vec<Self>, String> {
        let (field, part) = catalog.find(name)?;
        let Some(stem) = catalog.outline.params.get(field).map(|param| &param.name) else {
            return Err(format!(
                "{} is an input, and only parameters have sensitivities\nhelp: let a parameter scale or shift it",
                quoted(name)
            ));
        };
        catalog.on_slot(field, |slot| match slot {
            Slot::Numbers(numbers) if numbers.components().is_some() || part != Part::Whole => {
                let list = match part {
                    Part::Whole => Some(format!("{stem}{ALL}")),
                    Part::One(_) => None,
                    Part::Alike(..) => Some(name.to_owned()),
                };
                let varied =
                    |own| Self { name: format!("{stem}[{own}]"), index: (field, Some(own)), list: list.clone() };
                Ok(components(name, numbers, part)?.map(varied).collect())
            }
            _ => Ok(vec![Self { name: stem.clone(), index: (field, None), list: None }]),
        })
    }
}

/// As `tick`, or `hit[0..96]` for a family.
pub(super) fn declared_name(DescribedEvent { named, family, .. }: &DescribedEvent) -> String {
    family.map_or(named.name.to_owned(), |(_, count)| format!("{}[0..{count}]", named.name))
}

impl Repeat {
    /// Reads the name of an event, or numbers and parameters with `*` and `/` between.
    fn parse(text: &str, catalog: &Catalog) -> Result<Self, String> {
        if let Some(event) = catalog.outline.events.iter().position(|&name| name == text) {
            return Ok(Self::Event(event));
        }
        let divides = [false].into_iter().chain(text.matches(['*', '/']).map(|sign| sign == "/"));
        let factors = text.split(['*', '/']).map(|word| {
            let word = word.trim();
            match (catalog.find(word), word, word.parse()) {
                (Ok((field, part)), ..) if field < catalog.outline.params.len() => {
                    catalog.on_slot(field, |slot| match slot {
                        Slot::Numbers(numbers) => match components(word, numbers, part)? {
                            own if own.len() == 1 && !matches!(numbers.get(own.start), Scalar::Flag(_)) => {
                                Ok(Factor::Field(field, own.start))
                            }
                            _ => Err(format!("{} is not one number, and so cannot give a period", quoted(word))),
                        },
                        _ => Err(format!("{} is not a number, and so cannot give a period", quoted(word))),
                    })
                }
                (_, "pi", _) => Ok(Factor::Number(PI)),
                (_, "tau", _) => Ok(Factor::Number(TAU)),
                (.., Ok(number)) => Ok(Factor::Number(number)),
                _ => Err(Self::misread(text, word, catalog)),
            }
        });
        let factors: Vec<_> = factors.collect::<Result<_, _>>()?;
        let is_fixed = factors.iter().all(|factor| matches!(factor, Factor::Number(_)));
        let repeat = Self::After(factors.into_iter().zip(divides).collect());
        match repeat.length(&mut |_, _| 1.0) {
            Some(length) if is_fixed && !(length > 0.0 && length.is_finite()) => {
                Err(format!("the period cannot be {}\nhelp: it must be positive and finite", quoted(text)))
            }
            _ => Ok(repeat),
        }
    }

    fn misread(text: &str, word: &str, catalog: &Catalog) -> String {
        let events = || catalog.outline.events.iter().copied();
        let (declared, stem) = (catalog.outline.declared, word.split('[').next().unwrap_or_default());
        let family = declared.iter().find_map(|own| own.family.filter(|_| own.named.name == stem));
        let names: Vec<String> = match declared {
            [] => events().map(str::to_owned).collect(),
            _ => declared.iter().map(declared_name).collect(),
        };
        let help = match nearest(word, events().chain(catalog.outline.params.iter().map(|param| &*param.name))) {
            _ if let Some((_, count)) = family.filter(|_| word == text) => {
                format!("`{stem}` is a family of {count} events, counted from 0; name one, as in `{stem}[0]`")
            }
            Some(near) if near != word => format!("did you mean {}?", quoted(near)),
            _ if text.contains(['(', '+', '^']) => "a period is read with `*` and `/` alone, as in `1/2/f`".to_owned(),
            _ if events().next().is_none() => {
                "give a period, as in `0.02` or `1/50`, in which parameters may stand".to_owned()
            }
            _ => format!(
                "give a period, as in `0.02` or `1/50`, in which parameters may stand, or one of {}",
                listed(names.iter().map(String::as_str))
            ),
        };
        format!("{} is neither a period nor an event\nhelp: {help}", quoted(text))
    }

    pub(super) fn reads(&self, axis: &Axis) -> bool {
        let is_swept =
            |factor: &Factor| matches!(*factor, Factor::Field(field, own) if axis.meets(field, &(own..own + 1)));
        matches!(self, Self::After(factors) if factors.iter().any(|(factor, _)| is_swept(factor)))
    }

    /// The derivative of the logarithm of a fixed period, if it is written with this parameter.
    pub(super) fn stretch(&self, by: &Varied, value: &mut dyn FnMut(usize, usize) -> f64) -> Option<f64> {
        let Self::After(factors) = self else { return None };
        let terms = factors.iter().filter_map(|(factor, divides)| match *factor {
            Factor::Field(field, component) if (field, component) == (by.index.0, by.index.1.unwrap_or(0)) => {
                Some(if *divides { -1.0 } else { 1.0 } / value(field, component))
            }
            _ => None,
        });
        terms.reduce(|a, b| a + b)
    }

    /// A fixed period, given the components of the parameters.
    pub(super) fn length(&self, value: &mut dyn FnMut(usize, usize) -> f64) -> Option<f64> {
        let Self::After(factors) = self else { return None };
        Some(factors.iter().fold(1.0, |product, (factor, divides)| {
            let factor = match *factor {
                Factor::Number(number) => number,
                Factor::Field(field, component) => value(field, component),
            };
            if *divides { product / factor } else { product * factor }
        }))
    }
}
