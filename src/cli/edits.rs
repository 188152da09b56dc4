//! `--set` and `--sweep`: values for parameters and inputs.

use std::ops::Range;
use std::prelude::rust_2024::*;
use std::{format, vec};

use hyint_core::support::{Numbers, Scalar, Slot};

use super::subject::Subject;
use crate::report::folding::MAX_UNFOLDED;
use crate::report::rows::Outline;
use crate::text::{exact, listed, nearest, quoted, tidy};

/// Tuned: the most runs of a sweep, in all of its shards.
pub(super) const MAX_RUNS: u64 = 10_000_000;

/// A change of a field that has been tried on it.
#[derive(Clone)]
pub struct Edit {
    pub field: usize,
    change: Change,
}

#[derive(Clone)]
enum Change {
    /// From this component on.
    Numbers(usize, Vec<Scalar>),
    Text(String),
}

/// What of a field a name stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Whole,
    One(usize),
    /// Components that are treated alike: `[2..5]`, or with an open end `[2..]` or `[..]`.
    Alike(usize, Option<usize>),
}

impl Part {
    fn parse(index: &str) -> Option<Self> {
        let Some((start, end)) = index.split_once("..") else { return index.parse().ok().map(Self::One) };
        let bound = |text: &str| if text.is_empty() { Some(None) } else { text.parse().ok().map(Some) };
        Some(Self::Alike(bound(start)?.unwrap_or(0), bound(end)?))
    }
}

/// The fields of a model, to be found by name.
pub(super) struct Catalog<'a> {
    pub(super) subject: &'a dyn Subject,
    pub(super) outline: &'a Outline,
}

impl Catalog<'_> {
    /// A field, and the part of it that is named.
    pub(super) fn find(&self, name: &str) -> Result<(usize, Part), String> {
        let names = || self.outline.params.iter().chain(&self.outline.inputs).map(|setting| setting.name.as_str());
        let indexed = name.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let (stem, part) =
            indexed.and_then(|(stem, index)| Some((stem, Part::parse(index)?))).unwrap_or((name, Part::Whole));
        let field = names().position(|own| own == stem).ok_or_else(|| {
            let help = match nearest(stem, names()) {
                _ if self.outline.columns.iter().any(|column| column.field == stem) => {
                    "that is a variable or an output; to set a variable's initial value, make that a parameter"
                        .to_owned()
                }
                Some(near) => format!("did you mean {}?", quoted(near)),
                None if names().next().is_none() => "the model has none".to_owned(),
                None => format!("there are {}", listed(names())),
            };
            format!("there is no parameter or input {}\nhelp: {help}", quoted(stem))
        })?;
        Ok((field, part))
    }

    pub(super) fn on_slot<T>(
        &self,
        field: usize,
        mut work: impl FnMut(Slot) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut result = Err(String::new());
        self.subject.model().with_slot(field, &mut |slot| result = work(slot));
        result
    }
}

/// The components that a name stands for.
pub(super) fn components(name: &str, numbers: &dyn Numbers, part: Part) -> Result<Range<usize>, String> {
    match (part, numbers.components()) {
        (Part::Whole, count) => Ok(0..count.unwrap_or(1)),
        (Part::One(component), Some(count)) if component < count => Ok(component..component + 1),
        (Part::Alike(start, end), Some(count)) if (start.saturating_add(1)..=count).contains(&end.unwrap_or(count)) => {
            Ok(start..end.unwrap_or(count))
        }
        (_, None) => Err(format!("there is no {}, since that is a single number", quoted(name))),
        (_, Some(count)) => {
            Err(format!("there is no {}\nhelp: the {count} components are counted from 0", quoted(name)))
        }
    }
}

/// The end of the advice for a list that is named as a whole.
fn or_alike(name: &str, count: usize) -> String {
    if count > MAX_UNFOLDED { format!(", or all alike as `{name}[..]`") } else { String::new() }
}

fn misfit(name: &str, value: &str, like: Scalar) -> String {
    let rule = match like {
        Scalar::Real(_) => "a number, such as 0.5 or 2e-3",
        Scalar::Whole(_) => "a whole number, within the range of its type",
        Scalar::Flag(_) => "`true` or `false`",
    };
    format!("{} cannot be {}\nhelp: it is {rule}", quoted(name), quoted(value))
}

/// Reads the components that a name stands for, and tries them on `numbers`.
fn parse_numbers(name: &str, value: &str, numbers: &mut dyn Numbers, part: Part) -> Result<Change, String> {
    let Range { start: first, end } = components(name, numbers, part)?;
    let count = end - first;
    let cells: Vec<&str> = match part {
        Part::Whole if count != 1 => value.trim_matches(['[', ']']).split(',').map(str::trim).collect(),
        _ => vec![value; count],
    };
    if cells.len() != count {
        return Err(format!(
            "`{name}` has {count} components\nhelp: give them all with commas between, or one as `{name}[0]`{}",
            or_alike(name, count)
        ));
    }
    let values = cells.into_iter().zip(first..).map(|(cell, component)| {
        let like = numbers.get(component);
        let real = || cell.parse().ok().filter(|value: &f64| !value.is_nan()).map(Scalar::Real);
        let parsed = match like {
            Scalar::Real(_) => real(),
            Scalar::Whole(_) => cell.parse().ok().map(Scalar::Whole).or_else(real),
            Scalar::Flag(_) => cell.to_lowercase().parse().ok().map(Scalar::Flag).or_else(real),
        };
        parsed.filter(|&value| numbers.set(component, value).is_some()).ok_or_else(|| misfit(name, cell, like))
    });
    Ok(Change::Numbers(first, values.collect::<Result<_, _>>()?))
}

impl Edit {
    /// Reads `name=value`.
    pub(super) fn parse(text: &str, catalog: &Catalog) -> Result<Self, String> {
        let (name, value) =
            text.split_once('=').ok_or_else(|| format!("`--set` takes `name=value`, and not {}", quoted(text)))?;
        let (name, value) = (name.trim(), value.trim());
        let (field, part) = catalog.find(name)?;
        let change = catalog.on_slot(field, |slot| match slot {
            Slot::Numbers(_) if value.contains('=') => {
                Err(format!("`{name}` cannot be {}\nhelp: give `--set` again for each parameter", quoted(value)))
            }
            Slot::Numbers(numbers) => parse_numbers(name, value, numbers, part),
            Slot::Parsed(parsed) if part == Part::Whole => match parsed.parse(value) {
                Some(()) => Ok(Change::Text(value.to_owned())),
                None => {
                    Err(format!("`{name}` cannot be {}\nhelp: write what `FromStr` of its type reads", quoted(value)))
                }
            },
            _ => Err(format!("{} cannot be set from text\nhelp: implement `FromStr` for its type", quoted(name))),
        })?;
        Ok(Self { field, change })
    }

    pub(super) fn sets(&self, axis: &Axis) -> bool {
        matches!(&self.change, Change::Numbers(first, values)
            if axis.meets(self.field, &(*first..first + values.len())))
    }

    pub(super) fn apply(&self, slot: Slot) {
        match (&self.change, slot) {
            (Change::Numbers(first, values), Slot::Numbers(numbers)) => {
                for (component, &value) in (*first..).zip(values) {
                    numbers.set(component, value);
                }
            }
            (Change::Text(text), Slot::Parsed(parsed)) => _ = parsed.parse(text),
            _ => {}
        }
    }
}

/// One `--sweep`.
pub(super) struct Axis {
    pub(super) name: String,
    pub(super) field: usize,
    /// They all take each value.
    pub(super) components: Range<usize>,
    pub(super) count: u64,
    from: f64,
    to: f64,
    /// A value of the field's type.
    like: Scalar,
}

impl Axis {
    /// Reads `name=from..to:count`.
    pub(super) fn parse(text: &str, catalog: &Catalog) -> Result<Self, String> {
        let form = || format!("`--sweep` takes `name=from..to:count`, as in `e=0.5..0.9:5`, and not {}", quoted(text));
        let (name, rest) = text.split_once('=').ok_or_else(form)?;
        let (range, count) = rest.rsplit_once(':').ok_or_else(form)?;
        let (from, to) = range
            .split_once("..=")
            .or_else(|| range.split_once(".."))
            .filter(|_| !range.contains("..."))
            .ok_or_else(form)?;
        let [from, to, count] =
            [from, to, count].map(|number| number.trim().parse().ok().filter(|value: &f64| value.is_finite()));
        let (name, from, to, count) =
            (name.trim(), from.ok_or_else(form)?, to.ok_or_else(form)?, count.ok_or_else(form)?);
        if count < 1.0 || count.fract() != 0.0 {
            return Err(format!(
                "the sweep of {} has {} values\nhelp: the count is a whole number, 1 or more",
                quoted(name),
                exact(count)
            ));
        }
        check_size(count)?;
        let (field, part) = catalog.find(name)?;
        catalog.on_slot(field, |slot| {
            let Slot::Numbers(numbers) = slot else {
                return Err(format!("{} is not a number, and so cannot be swept", quoted(name)));
            };
            let components = components(name, numbers, part)?;
            if part == Part::Whole && components.len() != 1 {
                let more = or_alike(name, components.len());
                return Err(format!("`{name}` has several components\nhelp: sweep one, as `{name}[0]`{more}"));
            }
            let component = components.start;
            let axis = Self {
                name: name.to_owned(),
                field,
                components,
                count: count as u64,
                from,
                to,
                like: numbers.get(component),
            };
            let checked = if let Scalar::Real(_) = axis.like { 0 } else { axis.count };
            match (0..checked)
                .map(|index| axis.real(index))
                .find(|&value| numbers.set(component, Scalar::Real(value)).is_none())
            {
                Some(value) => Err(misfit(name, &exact(value), axis.like)),
                None => Ok(axis),
            }
        })
    }

    /// Whether it varies any of these components of a field.
    pub(super) fn meets(&self, field: usize, components: &Range<usize>) -> bool {
        self.field == field && components.start < self.components.end && self.components.start < components.end
    }

    fn real(&self, index: u64) -> f64 {
        let (done, steps) = (index as f64, (self.count - 1) as f64);
        let between = (self.from * (steps - done) + self.to * done) / steps;
        match index {
            0 => self.from,
            _ if index + 1 == self.count => self.to,
            // The two ends have cancelled, all but their rounding.
            _ if between.abs() <= f64::EPSILON * self.from.abs().min(self.to.abs()) => 0.0,
            _ if between.is_finite() => tidy(between),
            _ => self.from * (1.0 - done / steps) + self.to * (done / steps),
        }
    }

    pub(super) fn value(&self, index: u64) -> Scalar {
        match self.like {
            Scalar::Real(_) => Scalar::Real(self.real(index)),
            Scalar::Whole(_) => Scalar::Whole(self.real(index) as i128),
            Scalar::Flag(_) => Scalar::Flag(self.real(index) == 1.0),
        }
    }

    pub(super) fn edit(&self, value: Scalar) -> Edit {
        Edit { field: self.field, change: Change::Numbers(self.components.start, vec![value; self.components.len()]) }
    }
}

pub(super) fn check_size(runs: f64) -> Result<(), String> {
    if runs <= MAX_RUNS as f64 {
        return Ok(());
    }
    Err(format!(
        "the sweep has {} runs, and the limit is {MAX_RUNS}\nhelp: take fewer values, or split the range",
        exact(runs)
    ))
}

/// The values of a run of the grid, in which the last axis varies fastest.
pub(super) fn values_of(axes: &[Axis], mut run: u64) -> Vec<Scalar> {
    let mut values = vec![Scalar::Real(0.0); axes.len()];
    for (value, axis) in values.iter_mut().zip(axes).rev() {
        (*value, run) = (axis.value(run % axis.count), run / axis.count);
    }
    values
}
