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

fn spring(x: f64, cubic: f64) -> f64 {
    x + cubic * x.powi(3)
}

fn charging(own: f64, stray: f64) -> f64 {
    1e-9 / (own + stray)
}

fn torque(angle: f64) -> f64 {
    (4.0 * angle + 0.5).sin()
}

hybrid_automaton! {
    automaton Scales {
        params { cubic = 1e-12, stray = 0.0, turned = 3e5, kink = 0.0 }
        continuous { x = 0.0, work = 0.0, u = 0.0, angle = turned, impulse = 0.0 }
        flow {
            der(x) = 1.0;
            der(work) = spring(x, cubic);
            der(u) = charging(1e-9, stray) + at_least_one(1.0 + kink);
            der(angle) = 1.0;
            der(impulse) = torque(angle);
        }
    }
}

#[test]
fn a_difference_finds_the_scale_of_its_code() {
    let d = |model: Scales, param| model.sensitivity(param, 0.0..2.0, Auto::new(1e-9));
    for cubic in [1e-13, 1e-9, -1e-6, 0.0] {
        assert_near(d(Scales { cubic, ..Scales::default() }, ScalesParam::Cubic).unwrap().vars.work, 4.0, 1e-6);
    }
    assert_near(d(Scales::default(), ScalesParam::Stray).unwrap().vars.u, -2e9, 1e-6);
    assert_refused(d(Scales::default(), ScalesParam::Kink), ErrorKind::NoDerivative, "at_least_one(1.0 + kink)");
    for turned in [30.0, 1e3, 3e5] {
        let slope = d(Scales { turned, ..Scales::default() }, ScalesParam::Turned).unwrap().vars.impulse;
        assert_near(slope, torque(turned + 2.0) - torque(turned), 1e-6);
    }
}

fn wavy_valve(t: f64, edge: f64) -> f64 {
    (5.0 * t).cos() + if t < edge { 0.01 } else { 0.0 }
}

hybrid_automaton! {
    automaton Valves {
        params { first = 0.73, second = 0.73, third = 1.21 }
        continuous { x = 0.0, y = 0.0, z = 0.0 }
        discrete { last: Option<f64> = None, never: Option<f64> = None, all: Vec<f64> = Vec::new() }
        flow { der(x) = valve(t, first); der(y) = 2.0 * valve(t, second); der(z) = wavy_valve(t, third); }
        event note = every(1.3 * third, 0.1);
        on note { last = Some(3.0 * t); all.push(t); }
    }
}

#[test]
fn hidden_steps_are_told_apart_from_each_other_and_from_waves() {
    let params = [ValvesParam::First, ValvesParam::Second, ValvesParam::Third];
    let model = Valves::default();
    for all in [model.sensitivities(params, 0.0..2.0, TIGHT), model.sensitivities(params, 0.0..2.0, Rk4::new(0.05))] {
        let slopes: Vec<f64> = all.unwrap().iter().flat_map(|d| [d.vars.x, d.vars.y, d.vars.z]).collect();
        assert_all_near(&slopes, &[0.75, 0.0, 0.0, 0.0, 1.5, 0.0, 0.0, 0.0, 0.01], 1e-5);
    }
}

#[test]
fn an_option_and_a_list_hold_derivatives() {
    let d = Valves::default().sensitivity(ValvesParam::Third, 0.0..2.0, TIGHT).unwrap().vars;
    assert_all_near(&[&d.all[..], d.last.as_slice(), d.never.as_slice()].concat(), &[0.0, 1.3, 3.9], 1e-8);
}
