//! One point at which a formula holds. Trying a guard there is much cheaper than a search, and often answers as well.

use std::collections::BTreeMap;

use super::formula::Formula;
use super::simplex::Value;
use super::solver::find_case;
use super::terms::{Grasp, Terms, UnknownId};
use super::{Bounded, Budget};
use crate::model::tree::Relation;

/// An unknown that is left out is zero.
pub(crate) struct Sample(BTreeMap<UnknownId, Value>);

impl Sample {
    /// There is none if the formula cannot hold.
    pub(crate) fn of(
        terms: &mut Terms,
        budget: &mut Budget,
        formula: &Formula,
        facts: &Formula,
    ) -> Bounded<Option<Self>> {
        let mut sample = None;
        find_case(terms, budget, formula, facts, &mut |case| {
            let values = case.unknowns.iter().filter_map(|&id| Some((id, case.simplex.value(id)?.clone())));
            sample = Some(Self(values.collect()));
            Ok(true)
        })?;
        Ok(sample)
    }

    /// Whether a formula is plainly false here, between instants.
    pub(crate) fn breaks(&self, terms: &Terms, formula: &Formula) -> bool {
        match formula {
            Formula::Constant(holds) => !holds,
            Formula::Instant(_) => true,
            Formula::All(parts, _) => parts.iter().any(|part| self.breaks(terms, part)),
            Formula::Any(parts, _) => parts.iter().all(|part| self.breaks(terms, part)),
            Formula::Atom(atom) => {
                let form = terms.form(atom);
                let values = form.sum.terms.iter().filter_map(|(id, factor)| Some((self.0.get(id)?, factor)));
                let value = values.fold(Value::default(), |sum, (value, factor)| sum.plus_scaled(value, factor));
                let order = value.cmp(&Value(atom.bound.clone(), Default::default()));
                let holds = match atom.relation {
                    Relation::Less => order.is_lt(),
                    Relation::AtMost => order.is_le(),
                    Relation::Equal => order.is_eq(),
                    Relation::Unequal => order.is_ne(),
                    Relation::AtLeast => order.is_ge(),
                    Relation::Greater => order.is_gt(),
                };
                form.nature.grasp == Grasp::Chosen && !holds
            }
        }
    }
}
