//! Derivatives through guards, clocks, resets and cascades.

use hyint::prelude::*;

use crate::*;

hybrid_automaton! {
    pub automaton Saw {
        params { p = 0.75, from = 0.0, count: u32 = 1, bound = f64::INFINITY }
        continuous { u = from }
        discrete { teeth: u32 = 0, last = 0.0 }
        outputs { scaled = p * u, is_high: bool = u > 0.1 }
        flow { der(u) = 1.0; }
        event full = u > p;
        on full { last = u * t; u = 0.0; teeth += count; }
    }
}

#[test]
fn the_gradient_goes_through_an_event() {
    let saw = Saw::default();
    for d in [saw.sensitivity(SawParam::P, 0.0..1.0, TIGHT), saw.sensitivity(SawParam::P, 0.0..1.0, Rk4::new(0.25))] {
        let d = d.unwrap();
        assert_all_near(
            &[d.jump_times[0], d.vars.u, d.vars.last, d.outputs.scaled],
            &[1.0, -1.0, 1.5, 0.25 - 0.75],
            1e-9,
        );
        assert_eq!((d.vars.teeth, d.outputs.is_high, d.t), (0, false, 0.0));
        assert_eq!((d.end.vars.teeth, d.jumps[0].1), (1, SawEvent::Full));
    }
}

#[test]
fn a_start_moves_with_its_parameter_unless_it_is_given() {
    let d = Saw::default().sensitivity(SawParam::From, 0.0..2.0, TIGHT).unwrap();
    assert_all_near(&d.jump_times, &[-1.0, -1.0], 1e-9);
    let given = Simulation::new(Saw::default(), TIGHT).starting_from(SawState::Main, SawVars::default());
    assert_eq!(given.sensitivity(SawParam::From, 2.0).unwrap().jump_times, [0.0, 0.0]);
}

#[test]
fn the_bounces_of_a_ball_shift_as_their_closed_form_does() {
    let (first, e) = ((2.0f64 * 5.0 / 9.81).sqrt(), 0.8);
    let d = ball::Ball::default().sensitivity(ball::BallParam::E, 0.0..4.0, TIGHT).unwrap();
    assert_all_near(&d.jump_times, &[0.0, 1.0, 2.0, 2.0 + 2.0 * e, 2.0 + 4.0 * e].map(|k| k * first), 1e-9);
}

hybrid_automaton! {
    automaton Shot {
        params { speed = 2.0, range = 3.0, fuse = 0.5, launch = 1.0 }
        continuous { x = 0.0 }
        discrete { relayed = 0.0, armed: bool = false }
        event go = at(launch);
        event lit = after(fuse);
        event hit = x > range;
        event relay = armed;
        initial state Waiting { flow { der(x) = 0.0; } on go => Burning; }
        state Burning { flow { der(x) = 0.0; } on lit => Flying; }
        state Flying { flow { der(x) = speed; } on hit => Struck { armed = true; }; }
        state Struck { flow { der(x) = 100.0; } on relay => Done { relayed = t * x; }; }
        final state Done {}
    }
}

#[test]
fn clocks_and_cascades_hand_their_shifts_on_to_a_final_state() {
    let params = [ShotParam::Launch, ShotParam::Fuse, ShotParam::Speed, ShotParam::Range];
    let all = Shot::default().sensitivities(params, 0.0..9.0, TIGHT).unwrap();
    let times = [[1.0; 4], [0.0, 1.0, 1.0, 1.0], [0.0, 0.0, -0.75, -0.75], [0.0, 0.0, 0.5, 0.5]];
    for ((d, times), x) in all.iter().zip(times).zip([0.0, 0.0, 0.0, 1.0]) {
        assert_all_near(&d.jump_times, &times, 1e-9);
        assert_all_near(&[d.t, d.vars.x, d.vars.relayed], &[times[3], x, 3.0 * times[3] + 3.0 * x], 1e-9);
    }
}

hybrid_automaton! {
    /// Two saws whose jumps tie. With `cross`, the second reads the first.
    pub automaton Pair {
        params { a = 1.0, b = 1.0, cross = 0.0 }
        continuous { x = 0.0, y = 0.0 }
        flow { der(x) = 1.0; der(y) = 1.0; }
        event left = x > a;
        event right = y > b;
        priority left > right;
        on left { x = 0.0; }
        on right { y = -cross * x; }
    }
}

#[test]
fn a_tie_whose_order_does_not_matter_has_a_derivative() {
    let d = Pair::default().sensitivity(PairParam::B, 0.0..2.5, TIGHT).unwrap();
    assert_all_near(&d.jump_times, &[0.0, 1.0, 0.0, 2.0], 1e-9);
    assert_all_near(&[d.vars.x, d.vars.y], &[0.0, -2.0], 1e-9);
}

#[test]
fn inputs_that_vary_in_time_are_met_at_the_shifted_time() {
    use thermostat::{Thermostat, ThermostatInputs, ThermostatParam};
    let rows =
        || [(0.0, 20.0), (1.0, 22.0), (1.0, 17.0), (3.0, 19.0)].map(|(t, target)| (t, ThermostatInputs { target }));
    for is_table in [true, false] {
        let start = |tau: f64| {
            let start = Simulation::new(Thermostat { tau, ..Thermostat::default() }, TIGHT);
            if is_table {
                start.with_input_table(rows())
            } else {
                start.with_inputs(|t| ThermostatInputs { target: 20.0 + t.sin() })
            }
        };
        let expected = central(2.0, 1e-5, |tau| {
            let run = start(tau).record_to(3.0).unwrap();
            run.jumps().map(|jump| jump.t).chain([run.last().vars.temp]).collect()
        });
        let d = start(2.0).sensitivity(ThermostatParam::Tau, 3.0).unwrap();
        assert_all_near(&[d.jump_times, vec![d.vars.temp]].concat(), &expected, 1e-6);
    }
}
