//! The Taylor decomposition, and the classes of flows and event functions.

use super::interpreter::Machine;
use super::{FORMULAS, assert_near, lowered, with_derivative, with_guard};
use crate::lower::taylor::decompose::Row;
use crate::lower::taylor::{FlowClass, Subject};
use crate::model::tree::Shape;

#[test]
fn the_series_of_each_operation_sums_to_its_value_at_the_end_of_the_step() {
    let (t, x, h) = (0.7, 0.4, 0.05);
    for (source, formula) in FORMULAS {
        let (model, program) = with_derivative(source);
        let mut machine = Machine::new(&model, &program, t, &[x, 0.0]);
        let variables = machine.expand(0, h);
        let terms = &machine.terms(&program.expansions.flows[0], &variables, h)[1];
        assert_near(terms.iter().sum(), formula(t + h, x * h.exp()), 1e-14, source);
    }
}

#[test]
fn each_state_follows_its_own_flow() {
    let (model, program) = lowered(
        "params { w = 3.0 } continuous { p: Vector2<f64> = Vector2::zeros(), n = 0.0 }
         initial state Turning { flow { der(p) = w * Vector2::new(-p.y, p.x); der(n) = n * (1.0 - n); } }
         state Fading { flow { der(p) = -p; der(n) = n * n; } }",
    );
    let h: f64 = 0.2;
    let turning = [(3.0 * h).cos(), (3.0 * h).sin(), 1.0 / (1.0 + (-h).exp())];
    for (state, expected) in [turning, [(-h).exp(), 0.0, 1.0 / (2.0 - h)]].into_iter().enumerate() {
        let variables = Machine::new(&model, &program, 0.0, &[1.0, 0.0, 0.5]).expand(state, h);
        for (terms, expected) in variables.iter().zip(expected) {
            assert_near(terms.iter().sum(), expected, 1e-15, "the end of the step");
        }
    }
}

#[test]
fn a_flow_gets_the_class_of_its_least_regular_part() {
    use FlowClass::{Analytic, Linear, NoSeries, PolyTrig};
    let classes: [(_, &[_]); 4] = [
        (Linear, &["a.exp() * x - y / b", "x.abs() + y.max(a)", "if x > y { x } else { 1.0 }", "x % a", "f(a) * x"]),
        (PolyTrig, &["t", "x * y", "x.powi(6)", "y.sin()", "if x * x > 1.0 { x } else { y }"]),
        (Analytic, &["x.exp()", "a / x", "x.sqrt()", "x.powi(7)", "x.cosh()"]),
        (NoSeries, &["f(x)", "x.atan2(y)", "a % x"]),
    ];
    for (class, sources) in classes {
        for source in sources {
            assert_eq!(with_derivative(source).1.expansions.class, class, "{source}");
        }
    }
}

#[test]
fn equal_constants_take_one_slot_and_a_sine_and_its_cosine_one_pair_of_rows() {
    let (_, program) = with_derivative("x / a + y / a + x.cos() + x.sin()");
    let terms = &program.expansions.flows[0].stages[0].terms;
    // 1 / a, and the -1 in the derivative of the cosine.
    assert_eq!(terms.slots, 2);
    assert_eq!(terms.rows.iter().filter(|row| matches!(row, Row::Function { .. })).count(), 2);
    assert_eq!(terms.products(), 2);
}

#[test]
fn what_is_linear_in_time_needs_no_sum_over_earlier_terms() {
    assert_eq!(with_derivative("x * (a * t + b) + (a * t).sin()").1.expansions.flows[0].stages[0].terms.products(), 0);
}

#[test]
fn an_event_function_gets_a_series_only_if_that_can_hide_no_root() {
    for (guard, subject, shape) in [
        ("a * x > t + y", Some(Subject::Affine), Shape::Linear),
        ("x * y > t.sin()", Some(Subject::PolyTrig), Shape::PolyTrig),
        ("x.hypot(y) > a", Some(Subject::StandIn), Shape::Smooth),
        ("x.abs() > a", Some(Subject::StandIn), Shape::Continuous),
        ("x.exp() > a", None, Shape::Smooth),
        ("(x * y).sqrt() > a", None, Shape::Smooth),
        ("x.abs() > y", None, Shape::Continuous),
        ("a / x > y", None, Shape::Discontinuous),
        ("f(x) > a", None, Shape::Discontinuous),
        ("a > b", None, Shape::Constant),
    ] {
        let (_, program) = with_guard(guard);
        assert_eq!(program.expansions.event_fns[0].as_ref().map(|&(subject, _)| subject), subject, "{guard}");
        assert_eq!(program.tables.shapes, [shape], "{guard}");
    }
}

#[test]
fn a_stand_in_has_the_sign_of_its_event_function_and_its_derivative_at_the_root() {
    // Each is zero at x = 3, y = 4. The number is its derivative there along x' = x, y' = 1.
    for (event_fn, derivative) in [
        ("x.abs() - b", 3.0),
        ("a * x.hypot(y) - 10.0", 5.2),
        ("(1.0 - (x * x + y.powi(2)).sqrt()) / a + a", -1.3),
        ("-(x - 5.0).abs() * b + 6.0", 9.0),
    ] {
        let (model, program) = with_guard(&format!("crosses({event_fn})"));
        let Some((Subject::StandIn, series)) = &program.expansions.event_fns[0] else { panic!("{event_fn}") };
        let terms = |x: f64| {
            Machine::new(&model, &program, 0.0, &[x, 4.0]).terms(series, &[vec![x, x], vec![4.0, 1.0]], 1.0).remove(0)
        };
        // The model is free to put the two sides of a difference in either order.
        let is_mirrored = model.tree.flows(model.watched.event_fns[0].right);
        let derivative: f64 = if is_mirrored { -derivative } else { derivative };
        assert_near(terms(3.0)[0], 0.0, 1e-14, event_fn);
        assert_near(terms(3.0)[1], derivative, 1e-14, event_fn);
        assert!(terms(4.0)[0] * derivative > 0.0 && terms(1.0)[0] * derivative < 0.0, "{event_fn}");
    }
}
