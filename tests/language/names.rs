//! A user's names never collide with generated ones.

use hyint::prelude::*;

use crate::{assert_jumps_at, assert_near, run, vars_at};

#[test]
fn names_that_differ_in_case_or_hide_a_constant() {
    use std::f64::consts::*;
    const G: f64 = 4.0;
    hybrid_automaton! {
        automaton Cased {
            params { c = 2.0, C = 3.0, E = 5.0, G = G }
            continuous { Iq = 0.0 }
            let TAU = c * C;
            flow { der(Iq) = TAU * E + G * PI; }
        }
    }
    assert_near(vars_at::<Cased>(1.0).Iq, 30.0 + 4.0 * PI);
    assert_eq!([CasedParam::c, CasedParam::C].map(|name| name.to_string()), ["c", "C"]);
}

#[test]
fn names_that_generated_code_might_use() {
    hybrid_automaton! {
        automaton Point {
            params { params = 1.0, T = 2.0, self_ = 3.0, hoisted = 4.0, f64 = 1.0 }
            inputs { inputs = 5.0 }
            continuous { x = 0.0, dx = 0.0, state = 0.0, r#type = 0.0 }
            discrete { vars = 0.0, f = 0.0 }
            let flow = params * T * f64;
            outputs { outputs = r#type + f, event = vars }
            flow { der(x) = flow; der(dx) = self_; der(state) = hoisted; der(r#type) = f64::abs(inputs); }
            event r#loop = x > 1.0;
            event self_ = at(0.75);
            initial state None { on r#loop => Ok { vars = dx; } }
            state Ok { on self_ => Some; }
            state Some { reset { f = Some(state).unwrap(); } }
        }
    }
    let run = run::<Point>(1.0);
    assert_jumps_at(&run, &[0.5, 0.75]);
    assert_near(run.last().outputs.outputs, 8.0);
    assert_near(run.last().outputs.event, 1.5);
    assert_eq!(Point::next(PointState::None, PointEvent::Loop), Some(PointState::Ok));
}

#[test]
fn a_name_may_be_that_of_the_function_which_gives_its_value() {
    fn energy(v: f64) -> f64 {
        0.5 * v * v
    }
    fn drag(v: f64) -> f64 {
        -v
    }
    hybrid_automaton! {
        automaton Coast {
            continuous { v = 1.0 }
            let drag = drag(v);
            outputs { energy = energy(v), twice = 2.0 * energy }
            flow { der(v) = drag; }
        }
    }
    assert_near(run::<Coast>(1.0).last().outputs.twice, (-2f64).exp());
}

#[allow(dead_code, reason = "these items are there to be in the way")]
mod without_the_prelude {
    struct Result;
    struct Option;
    struct Some;
    struct None;
    struct Ok;
    struct Default;
    struct Clone;
    struct Fn;
    struct Real;
    mod core {}
    mod std {}

    ::hyint::hybrid_automaton! {
        pub automaton Simulation {
            params { rate = 2.0 }
            require rate > 0.0;
            continuous { x = 0.0 }
            discrete { seen = 0.0 }
            flow { der(x) = [rate, x][0]; }
            event high = rises(x - 1.0);
            on high { seen = t; }
        }
    }
}

#[test]
fn the_users_items_may_hide_the_prelude() {
    assert_near(vars_at::<without_the_prelude::Simulation>(1.0).seen, 0.5);
}
