//! The rules that a model must meet. Each is one function, and none makes any tokens but its diagnostics.

pub(crate) mod flows;
mod graph;
mod names;

use crate::diagnostics::Diagnostics;
use crate::model::Model;

pub(crate) fn check(model: &Model, diagnostics: &mut Diagnostics) {
    names::no_misspelt_variable(model, diagnostics);
    names::every_tested_state_is_there(model, diagnostics);
    names::no_caret_for_a_power(model, diagnostics);
    names::only_resets_assign_and_only_variables(model, diagnostics);
    names::defaults_read_no_parameter(model, diagnostics);
    names::starts_read_only_parameters(model, diagnostics);
    graph::one_initial_state(model, diagnostics);
    graph::continuous_types_can_flow(model, diagnostics);
    graph::declaring_families_start_at_zero(model, diagnostics);
    flows::one_source_for_each_derivative(model, diagnostics);
    graph::no_event_twice(model, diagnostics);
    graph::no_priority_cycle(model, diagnostics);
}
