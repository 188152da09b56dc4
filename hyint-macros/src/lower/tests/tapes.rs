//! Recording, hoisting and tangents.

use super::interpreter::Machine;
use super::{FORMULAS, assert_near, lowered, with_derivative};
use crate::lower::equations::Derivative;
use crate::lower::tape::{Operation, Statement};

#[test]
fn a_tape_computes_its_expression() {
    for (source, formula) in FORMULAS {
        let (model, program) = with_derivative(source);
        let derivatives = Machine::new(&model, &program, 0.7, &[0.4, 0.0]).derivatives(&program.equations.flows, 0);
        assert_near(derivatives[1], formula(0.7, 0.4), 1e-15, source);
    }
}

#[test]
fn a_flow_keeps_to_the_branch_that_it_was_locked_to() {
    let (model, program) = with_derivative("x.abs() + x.floor()");
    let mut machine = Machine::new(&model, &program, 0.0, &[0.5, 0.0]);
    machine.x[0] = -0.25;
    assert_eq!(machine.derivatives(&program.equations.flows, 0)[1], -0.25);
}

#[test]
fn only_the_outermost_work_on_parameters_is_hoisted_and_only_once() {
    for (source, expected) in [
        ("x * (a * b + 1.0) + y / (a * b + 1.0) - (a - b)", &[7.0, -1.0][..]),
        ("a * x * b - a", &[]),
        ("-a * x", &[]),
        ("if a > b { a } else { b } * x", &[3.0]),
    ] {
        let (model, program) = with_derivative(source);
        let mut machine = Machine::new(&model, &program, 0.0, &[0.0, 0.0]);
        machine.run(&program.hoisted.tape);
        let values: Vec<_> = program.hoisted.results.iter().map(|id| machine.nodes[id]).collect();
        assert_eq!(values, expected, "{source}");
    }
}

#[test]
fn what_a_jump_can_change_or_what_may_panic_is_not_hoisted() {
    let (_, program) = lowered(
        "params { a = 1.0 } discrete { q = 0.0 } continuous { x = 0.0 } flow { der(x) = (a + q) * x + f(a) * a; }",
    );
    assert_eq!(program.hoisted.results, [0; 0]);
}

#[test]
fn derivatives_that_all_states_have_in_common_are_computed_once() {
    let (model, program) = lowered(
        "continuous { x = 0.0, y = 0.0 } flow { der(x) = y.exp(); }
         initial state A { flow { der(y) = -y.exp(); } } state B { flow { der(y) = x; } }",
    );
    let (flows, mut machine) = (&program.equations.flows, Machine::new(&model, &program, 0.0, &[5.0, 0.0]));
    assert_eq!([0, 1].map(|state| machine.derivatives(flows, state)), [[1.0, -1.0], [1.0, 5.0]]);
    let [Derivative::Components(own)] = &flows.by_case[0][..] else { panic!("only `der(y)` differs") };
    assert!(matches!(own.tape[..], [Statement::Let(_, Operation::Apply(..))]), "{:?}", own.tape);
}

/// A tangent tape must take all that has a derivative from the layout, since only those numbers are dual.
#[test]
fn a_tangent_flow_depends_on_parameters_and_discrete_variables_through_the_layout() {
    let (model, program) = lowered(
        "params { a = 2.0, n: i32 = 3 } discrete { q = 5.0 } continuous { x = 0.0 }
         let k = a * a;
         flow { der(x) = k * q * x + x.powf(a) + (1.0 + 2.0); }",
    );
    let tangents = &program.tangents;
    // x, q, a, and the hoisted k q.
    assert_eq!(tangents.total.known, 4);
    let flow = |direction: usize, step: f64| {
        let mut machine = Machine::new(&model, &program, 0.0, &[1.5, 5.0, 2.0, f64::NAN]);
        machine.x[direction] += step;
        machine.assign(&tangents.hoisted[0]);
        machine.derivatives(&tangents.flows, 0)[0]
    };
    for (direction, expected) in [23.0, 6.0, 30.0 + 2.25 * 1.5f64.ln()].into_iter().enumerate() {
        assert_near((flow(direction, 1e-5) - flow(direction, -1e-5)) / 2e-5, expected, 1e-9, "a partial derivative");
    }
}

#[test]
fn a_tangent_reset_assigns_in_order_and_reports_a_tie() {
    let (model, program) = lowered(
        "params { e = 0.5 } discrete { q = 0.0, fast: bool = false } continuous { v = 0.0 } flow { der(v) = 1.0; }
         event hit = v > 9.0; on hit { v = -e * v; q += v.max(-4.0); fast = q < -2.0; }",
    );
    for (v, q, has_tied) in [(2.0, 0.0, false), (8.0, -3.0, true), (6.0, -2.0, true), (10.0, -3.0, false)] {
        let mut machine = Machine::new(&model, &program, 0.0, &[v, 1.0, 0.5]);
        program.tangents.actions[0].as_ref().unwrap().stores.iter().for_each(|store| machine.assign(store));
        assert_eq!((machine.x, machine.has_tied), (vec![-0.5 * v, q, 0.5], has_tied));
    }
}

#[test]
fn parameters_that_opaque_code_reads_are_differenced() {
    let (_, program) = lowered(
        "params { a = 1.0, b = 1.0, c = 1.0 } continuous { x = 0.0 } flow { der(x) = a * f(b); }
         event e = x > 1.0; on e { for _ in 0..2 { x *= c; } }",
    );
    assert_eq!(program.tangents.hidden_params, [1, 2]);
    assert!(program.tangents.actions[0].is_none());
}
