//! What the engine and a diagram are told of a model.

use super::{lowered, symbol, with_derivative};
use crate::lower::hazards::{Hazards, User};
use crate::lower::jumps::Timing;
use crate::model::tree::Shape;

#[test]
fn hazards_are_forcing_pulses_and_opaque_code_that_flows() {
    let none = Hazards::default;
    for (source, hazards) in [
        ("x.sqrt() + y.sin() + x.powi(4) + a.exp() + f(a)", none()),
        ("t.sin()", Hazards { forcing: true, ..none() }),
        ("(-x * x).exp()", Hazards { pulses: true, ..none() }),
        ("a / (1.0 + x * x)", Hazards { pulses: true, ..none() }),
        ("x.powi(5)", Hazards { pulses: true, ..none() }),
        ("a * f(x)", Hazards { opaque_flow: true, ..none() }),
    ] {
        assert_eq!(with_derivative(source).1.tables.hazards, hazards, "{source}");
    }
}

#[test]
fn each_opaque_call_that_runs_and_flows_is_listed_once() {
    let (_, program) = lowered(
        "params { a = 1.0 } continuous { x = 0.0 } outputs { o = k(x) } flow { der(x) = x * f(x) + f(x) * a * f(a); }
         event heard = rises(g(x)); event unheard = h(x) > 0.0;
         initial state A { on heard => B; invariant m(x) > 0.0; } state B {}",
    );
    let calls: Vec<_> = program.tables.opaque_calls.iter().map(|own| (own.user, &*own.name, &*own.call)).collect();
    let expected = [
        (User::Flow, "x", "f(x)"),
        (User::Guard, "heard", "g(x)"),
        (User::Invariant, "A", "m(x)"),
        (User::Output, "o", "k(x)"),
    ];
    assert_eq!(calls, expected);
}

#[test]
fn a_slide_hears_both_its_states_and_holds_the_variable_of_its_surface() {
    let (_, program) = lowered(
        "inputs { level = 0.0 } continuous { x = 0.0, v = 0.0 } flow { der(x) = v; }
         event down = v < level; event up = v > level; event far = x > 1.0;
         initial state A { flow { der(v) = -1.0; } on down => B; }
         state B { flow { der(v) = 1.0; } on up => A; on far {} }
         slide A, B;",
    );
    let tables = &program.tables;
    assert_eq!(tables.event_names, ["down", "up", "far", "slide"]);
    let events: Vec<_> = tables.modes.iter().map(|mode| &mode.events[..]).collect();
    assert_eq!(events, [&[0][..], &[2, 1], &[3, 0, 2], &[3, 2, 1]]);
    assert!(tables.slides.iter().all(|(_, held)| *held == Some(1.into())));
    assert_eq!(tables.shapes[..2], [Shape::Linear; 2]);
    assert_eq!(tables.driven_shapes[..2], [Shape::Discontinuous, Shape::Linear]);
}

#[test]
fn an_event_that_only_stores_an_input_can_wait_for_other_blocks() {
    let (_, program) = lowered(
        "inputs { u = 0.0, w = 0.0 } discrete { stored = 0.0, shown = 0.0 } outputs { y = shown, z = 2.0 * w }
         event store = every(1.0); event show = every(1.0, 0.5);
         on store { stored = u; } on show { shown = stored + w; }",
    );
    let wiring = &program.wiring;
    assert_eq!((&wiring.late_events[..], &wiring.read_by_ticks[..]), (&[0][..], &[1][..]));
    let outputs: Vec<_> = wiring.of_outputs.iter().map(|own| (&own.inputs[..], own.jumps)).collect();
    assert_eq!(outputs, [(&[][..], true), (&[1], false)]);
}

#[test]
fn a_reset_is_watched_for_the_clocks_that_it_may_reschedule() {
    let (model, program) = lowered(
        "discrete { next = 0.0, count: u32 = 0 } continuous { x = 0.0 } flow { der(x) = 1.0; }
         event due = at(next); event high = x > 1.0; event low = x < 0.0;
         on due { next += 1.0; count += 1; x = t; } on high { next = t + 1.0; } on low { count = 0; }",
    );
    let checks = program.jumps.checks.iter().map(|checks| {
        (checks.clock_sources.iter().map(|source| source.counts_assignments).collect(), checks.timing, checks.moves)
    });
    let expected =
        [(vec![false], Some(Timing::Tick), true), (vec![true], Some(Timing::Located), false), (vec![], None, false)];
    assert_eq!(checks.collect::<Vec<(Vec<_>, _, _)>>(), expected);
    assert_eq!(program.jumps.fingerprint, Some([symbol(&model, "next")].into()));
}
