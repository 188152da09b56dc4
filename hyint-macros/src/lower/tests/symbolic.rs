//! Symbolic derivatives, affine forms and sparsity patterns.

use std::collections::{BTreeMap, BTreeSet};

use super::interpreter::Machine;
use super::{FORMULAS, assert_near, lowered, symbol, with_derivative};
use crate::lower::Program;
use crate::lower::taylor::affine::affine_forms;
use crate::lower::taylor::derivative::{Gradient, gradient};
use crate::lower::taylor::graph::{ExprId, Graph};
use crate::lower::taylor::lock::lock;
use crate::model::Model;
use crate::model::symbols::TIME;

/// The derivatives of the first state, and a machine that can evaluate them at a point.
fn flow<'a>(model: &'a Model, program: &'a Program, t: f64, x: &[f64]) -> (Graph, Vec<ExprId>, Machine<'a>) {
    let (mut graph, mut machine, state) = (Graph::default(), Machine::new(model, program, t, x), &model.states[0]);
    let nodes = model.tree.needed(&state.flow_roots(), |_| false);
    let locked = lock(&mut graph, (model, &program.corners), &nodes, &BTreeMap::new()).unwrap();
    machine.run(&program.expansions.flows[0].stages[0].constants.tapes[0]);
    (graph, state.flow_roots().iter().map(|root| locked.values[root]).collect(), machine)
}

fn gradient_of(graph: &mut Graph, root: ExprId) -> Gradient {
    let mut known = BTreeMap::new();
    for id in graph.needed(&[root]) {
        known.insert(id, gradient(graph, id, &known));
    }
    known.remove(&root).unwrap()
}

#[test]
fn first_and_second_derivatives_agree_with_central_differences() {
    let (t, x, step) = (0.7, 0.4, 1e-4);
    for (source, f) in FORMULAS {
        let (model, program) = with_derivative(source);
        let (mut graph, roots, machine) = flow(&model, &program, t, &[x, 0.0]);
        let mut partial = |of: Option<ExprId>, name| {
            let id = of.and_then(|of| gradient_of(&mut graph, of).get(&(symbol(&model, name), 0)).copied());
            (id, id.map_or(0.0, |id| machine.evaluate(&graph, id)))
        };
        let (by_x, by_t) = (partial(Some(roots[1]), "x"), partial(Some(roots[1]), "t"));
        assert_near(by_x.1, (f(t, x + step) - f(t, x - step)) / (2.0 * step), 1e-6, source);
        assert_near(by_t.1, (f(t + step, x) - f(t - step, x)) / (2.0 * step), 1e-6, source);
        let second = (f(t, x + step) - 2.0 * f(t, x) + f(t, x - step)) / (step * step);
        assert_near(partial(by_x.0, "x").1, second, 1e-5, source);
    }
}

#[test]
fn the_affine_form_of_a_circuit_is_its_state_matrix_and_its_source() {
    let (model, program) = lowered(
        "params { l = 0.5, c = 0.25, r = 2.0, e = 12.0 } continuous { i = 0.0, v = 0.0 }
         flow { der(i) = (e - r * i - v) / l; der(v) = (i - (v - 1.0).abs() / r + 3.0 * t) / c; }",
    );
    // On the branch v < 1.
    let (mut graph, roots, machine) = flow(&model, &program, 9.0, &[7.0, -5.0]);
    let rows = affine_forms(&mut graph, &roots).unwrap().into_iter().map(|form| {
        let entry = |name| form.coefficients.get(&(symbol(&model, name), 0)).map(|&id| machine.evaluate(&graph, id));
        (["i", "v", "t"].map(entry), machine.evaluate(&graph, form.offset))
    });
    let expected = [([Some(-4.0), Some(-2.0), None], 24.0), ([Some(4.0), Some(2.0), Some(12.0)], -2.0)];
    assert_eq!(rows.collect::<Vec<_>>(), expected);
}

#[test]
fn an_expression_with_an_affine_form_equals_it_and_a_curved_one_has_none() {
    let (t, x, step) = (0.7, 0.4, 0.03);
    for (source, f) in FORMULAS {
        let (model, program) = with_derivative(source);
        let (mut graph, roots, machine) = flow(&model, &program, t, &[x, 0.0]);
        let along = |s: f64| f(t + s, x - 0.7 * s);
        let is_straight = (along(step) - 2.0 * along(0.0) + along(-step)).abs() < 1e-12;
        let forms = affine_forms(&mut graph, &roots);
        assert_eq!(forms.is_some(), is_straight, "{source}");
        let Some(form) = forms.and_then(|mut forms| forms.pop()) else { continue };
        let terms = form.coefficients.iter().map(|(&(variable, _), &coefficient)| {
            machine.evaluate(&graph, coefficient) * if variable == TIME { t } else { x }
        });
        assert_near(terms.sum::<f64>() + machine.evaluate(&graph, form.offset), f(t, x), 1e-15, source);
    }
}

#[test]
fn the_pattern_of_a_rod_is_tridiagonal_as_its_jacobian_is() {
    let (model, program) = lowered(
        "continuous { u: Vector4<f64> = Vector4::zeros() }
         flow { der(u) = Vector4::new(u[1] - u[0], u[0] * u[2] - u[1], u[1] * u[3] - u[2], u[2] - u[3]); }",
    );
    let (mut graph, roots, _) = flow(&model, &program, 0.0, &[0.0; 4]);
    for (row, node) in model.states[0].flow_roots().into_iter().enumerate() {
        let band: BTreeSet<_> = (row.saturating_sub(1)..4.min(row + 2)).map(|k| (symbol(&model, "u"), k)).collect();
        assert_eq!(model.pattern(&[node]).columns(), band);
        assert_eq!(gradient_of(&mut graph, roots[row]).into_keys().collect::<BTreeSet<_>>(), band);
    }
}

#[test]
fn a_pattern_sees_through_lets_and_takes_opaque_code_to_read_whole_names() {
    let (model, _) = lowered(
        "params { k = 1.0 } inputs { u = 0.0 } continuous { p: Vector2<f64> = Vector2::zeros(), z = 0.0 }
         let height = k * p.y;
         event a = height > u; event b = f(height) > t; event c = k > u;",
    );
    let [p, k, u] = ["p", "k", "u"].map(|name| symbol(&model, name));
    let [a, b, c] = [0, 1, 2].map(|index| model.pattern(&model.watched.event_fns[index].sides()));
    assert_eq!((a.columns(), a.names()), ([(p, 1)].into(), [p, k, u].into()));
    assert_eq!((b.columns(), b.names()), ([(p, 0), (p, 1)].into(), [TIME, p, k].into()));
    assert_eq!([a.moves(), b.moves(), c.moves()], [true, true, false]);
}
