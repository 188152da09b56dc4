//! Code that the macro cannot read is differenced, or refused by name.

use hyint::prelude::*;

use crate::*;

#[derive(Clone, Debug)]
pub struct Pi {
    gain: f64,
    integral: f64,
}

impl Pi {
    fn update(&mut self, error: f64) -> f64 {
        self.integral += 0.1 * error;
        (self.gain * error + self.integral).clamp(-3.0, 3.0)
    }
}

hybrid_automaton! {
    pub automaton Loop {
        params { gain = 1.0, loss = 0.5, period = 0.25, swing = 0.0 }
        continuous { x = 0.0 }
        discrete { controller: Pi = Pi { gain, integral: 0.0 }, u = 0.0 }
        outputs { stored = controller.integral }
        flow { der(x) = u - loss * x + swing * (std::f64::consts::TAU * t).sin(); }
        event tick = every(period);
        on tick { u = controller.update(4.0 - x); }
    }
}

#[test]
fn a_dependence_through_a_controller_is_not_dropped() {
    let fields: [Field<Loop>; 3] = [
        (LoopParam::Gain, |own| &mut own.gain),
        (LoopParam::Loss, |own| &mut own.loss),
        (LoopParam::Period, |own| &mut own.period),
    ];
    for (param, field) in fields {
        let expected = central(*field(&mut Loop::default()), 1e-5, |value| {
            let mut model = Loop::default();
            *field(&mut model) = value;
            let end = model.simulate(0.0..5.1, TIGHT).unwrap().last().clone();
            vec![end.vars.x, end.vars.u, end.outputs.stored]
        });
        let d = Loop::default().sensitivity(param, 0.0..5.1, TIGHT).unwrap();
        assert_all_near(&[d.vars.x, d.vars.u, d.outputs.stored], &expected, 1e-6);
    }
}

fn drag(v: f64, c: f64) -> f64 {
    c * v * v
}

fn valve(x: f64, edge: f64) -> f64 {
    if x < edge { 1.0 } else { 0.25 }
}

fn is_past(x: f64, mark: f64) -> bool {
    x > mark
}

fn single(gain: f64) -> f64 {
    f64::from(1.3 * (gain as f32).powi(2))
}

fn at_least_one(value: f64) -> f64 {
    value.max(1.0)
}

fn square(value: f64) -> f64 {
    value * value
}

hybrid_automaton! {
    automaton Hidden {
        params { c = 0.5, edge = 0.7, mark = 0.9, gain = 1.1, floor = 1.0, flat = 0.0, table: [f64; 2] = [3.0, 4.0] }
        require flat >= 0.0;
        continuous { v = 1.0, x = 0.0, y = 0.0 }
        discrete { passed: bool = false, copies: [f64; 2] = table }
        flow {
            der(v) = -drag(v, c);
            der(x) = valve(x, edge);
            der(y) = single(gain) + at_least_one(floor) + square(flat) + table[1];
        }
        event past = !passed && is_past(x, mark);
        on past { passed = true; }
    }
}

#[test]
fn opaque_flows_and_guards_are_differenced_even_where_they_step() {
    let params = [HiddenParam::C, HiddenParam::Edge, HiddenParam::Mark];
    let model = Hidden::default();
    for (all, share) in [
        (model.sensitivities(params, 0.0..2.0, TIGHT), 1e-6),
        (model.sensitivities(params, 0.0..2.0, Rk4::new(0.003)), 1e-6),
    ] {
        let all = all.unwrap();
        assert_all_near(&[all[0].vars.v, all[1].vars.x], &[-2.0 / 4.0, 0.75], share);
        assert_all_near(&[all[1].jump_times[0], all[2].jump_times[0]], &[-3.0, 4.0], share);
    }
}

#[test]
fn the_step_of_a_difference_suits_the_code() {
    let d = |parameter: hyint::Parameter<_>| Hidden::default().sensitivity(parameter, 0.0..2.0, TIGHT);
    assert_near(d(HiddenParam::Gain.into()).unwrap().vars.y, 2.0 * 2.6 * 1.1, 1e-3);
    assert_near(d(HiddenParam::Flat.into()).unwrap().vars.y, 0.0, 1e-6);
    let by_table = d((HiddenParam::Table, 1).into()).unwrap().vars;
    assert_all_near(&[by_table.y, by_table.copies[0], by_table.copies[1]], &[2.0, 0.0, 1.0], 1e-8);
    assert_refused(d(HiddenParam::Floor.into()), ErrorKind::NoDerivative, "at_least_one(floor)");
}
