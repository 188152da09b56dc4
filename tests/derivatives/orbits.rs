//! Periodic orbits and their multipliers.

use std::f64::consts::{FRAC_PI_8, TAU};

use hyint::prelude::*;

use crate::buck_voltage_mode::Converter;
use crate::opaque::Loop;
use crate::rimless_wheel::{Wheel, WheelEvent, WheelParam};
use crate::sece::{Sece, SeceEvent, SeceParam};
use crate::*;

fn parts<M: Automaton>(orbit: &Orbit<M>) -> Vec<f64> {
    orbit.multipliers().iter().flat_map(|multiplier| [multiplier.re, multiplier.im]).collect()
}

#[test]
fn the_harvester_has_the_steady_state_of_the_reference() {
    let period = 1.0 / 172.7;
    let orbit = Sece::default().periodic_orbit(Period::Fixed(period), TIGHT).unwrap();
    let (start, end) = (orbit.trajectory().at(0.0).unwrap().vars, &orbit.trajectory().last().vars);
    assert_all_near(&[1e6 * start.Iq, start.UC, start.U], &[6.10407365199, -158.747961425, 0.00803062452562], 1e-7);
    assert_all_near(&[end.Umax.abs(), 1e4 * end.E / period], &[7.62713511021, 2.31069727957], 1e-9);
    let (re, im) = (0.848432000862, 0.00828152085479);
    assert_all_near(&parts(&orbit), &[re, im, re, -im, 0.0, 0.0], 1e-7);
    assert_eq!((orbit.period(), orbit.trajectory().jumps().len(), orbit.is_stable()), (period, 2, true));

    // The model is homogeneous in its forcing.
    assert_near(1e6 * orbit.sensitivity(SeceParam::A, TIGHT).unwrap().vars.E, 1e6 * 2.0 * end.E / 5.0, 1e-8);
    assert_refused(
        orbit.sensitivity(SeceParam::F, TIGHT),
        ErrorKind::NoDerivative,
        "changes the period of the forcing",
    );
}

#[test]
fn the_rimless_wheel_has_its_closed_form() {
    let strike = Period::Event(WheelEvent::Strike);
    for orbit in
        [Wheel::default().periodic_orbit(strike, TIGHT), Wheel::default().periodic_orbit(strike, Rk4::new(0.002))]
    {
        let orbit = orbit.unwrap();
        let start = orbit.trajectory().points().next().unwrap();
        assert_all_near(
            &[start.vars.omega, start.vars.theta, orbit.period()],
            &[1.09546283964765, 0.08 - FRAC_PI_8, 1.0345498114],
            1e-9,
        );
        assert_all_near(&parts(&orbit), &[0.5, 0.0], 1e-8);
        let d = orbit.sensitivity(WheelParam::G, TIGHT).unwrap();
        assert_all_near(&[d.t, d.vars.omega], &[-1.0345498114 / (2.0 * 9.81), 1.09546283964765 / (2.0 * 9.81)], 1e-7);
    }
}

#[test]
fn the_converter_doubles_its_period_where_the_reference_does() {
    let at = |vin: f64| Converter { vin, ..Converter::default() }.periodic_orbit(Period::Fixed(400e-6), TIGHT).unwrap();
    let orbit = at(24.0);
    assert_all_near(
        &[orbit.trajectory().last().vars.v, orbit.trajectory().last().vars.i],
        &[12.02216502, 0.60648102],
        1e-8,
    );
    assert_all_near(&parts(&orbit), &[-0.8210865, 0.0707943, -0.8210865, -0.0707943], 1e-6);
    assert_near(at(24.516573).multipliers()[0].re, -1.0, 1e-6);
    assert!(!at(28.0).is_stable());
}

#[test]
fn the_events_may_change_on_the_way() {
    use buck_voltage_mode::{ConverterEvent, ConverterState, ConverterVars};
    for (i, v) in [(0.0, 0.0), (5.0, 40.0), (-2.0, 12.0)] {
        let start = Simulation::new(Converter::default(), TIGHT)
            .starting_from(ConverterState::Open, ConverterVars { i, v, began: 0.0 });
        let orbit = start.periodic_orbit(Period::Event(ConverterEvent::Restart)).unwrap();
        assert_all_near(&[orbit.period(), orbit.trajectory().last().vars.v], &[400e-6, 12.02216502], 1e-8);
    }
    // This one runs dry only near its steady state, and forgets its current there.
    let orbit = buck::Buck::default().periodic_orbit(Period::Fixed(20e-6), TIGHT).unwrap();
    let settled = buck::Buck::default().simulate(0.0..0.05, TIGHT).unwrap();
    assert_near(orbit.trajectory().last().vars.v, settled.last().vars.v, 1e-8);
    assert_all_near(&parts(&orbit)[1..], &[0.0; 3], 1e-6);
}

#[test]
fn a_free_orbit_may_slide_or_be_stiff() {
    use stick_slip::{Block, BlockEvent};
    let run = Block::default().simulate(0.0..60.0, TIGHT).unwrap();
    let times: Vec<f64> = run.jumps().filter(|jump| jump.event == BlockEvent::Overtakes).map(|jump| jump.t).collect();
    let orbit = Block::default().periodic_orbit(Period::Event(BlockEvent::Overtakes), TIGHT).unwrap();
    assert_near(orbit.period(), times[3] - times[2], 1e-8);
    assert_all_near(&parts(&orbit), &[0.0, 0.0], 1e-5);

    use reactor::{Reactor, ReactorEvent};
    let orbit = Reactor::default().periodic_orbit(Period::Event(ReactorEvent::Spent), Auto::new(1e-10)).unwrap();
    // Each batch adds 0.3 to the product, less the radical that is left, and half of it is kept.
    let last = orbit.trajectory().jumps().last().unwrap();
    assert_near(last.after.vars.product, 0.3 - last.before.vars.radical, 1e-8);
    assert_near(orbit.multipliers()[0].re, 0.5, 1e-4);
}

hybrid_automaton! {
    automaton Oscillator {
        params { mu = 1.0, start = 0.01 }
        continuous { x = start, y = 0.0 }
        let growth = mu - x * x - y * y;
        flow { der(x) = growth * x - y; der(y) = growth * y + x; }
        event round = rises(y);
        on round {}
    }
}

#[test]
fn a_limit_cycle_is_found_and_the_point_inside_it_is_not() {
    for start in [1e-4, 0.3, 4.0] {
        let orbit = Oscillator { mu: 0.1, start }.periodic_orbit(Period::Event(OscillatorEvent::Round), TIGHT).unwrap();
        assert_all_near(&[orbit.period(), orbit.trajectory().last().vars.x], &[TAU, 0.1f64.sqrt()], 1e-9);
        assert_all_near(&parts(&orbit), &[(-0.2 * TAU).exp(), 0.0], 1e-8);
    }
    let dying = Oscillator { mu: -0.1, start: 1.0 }.periodic_orbit(Period::Event(OscillatorEvent::Round), TIGHT);
    assert_refused(dying, ErrorKind::NoOrbit, "dies away");
}

hybrid_automaton! {
    /// An integrator under sampled PI control, whose set point steps after `delay` ticks. A lamp goes out a while after each.
    automaton Sampled {
        params { delay: u32 = 0, lit = 0.4 }
        continuous { x = 0.0, light = 0.0 }
        discrete { sum = 0.0, u = 0.0, ticks: u32 = 0 }
        flow { der(x) = u; }
        event tick = every(1.0, 0.75);
        event out = after(lit);
        priority tick > out;
        on tick => Lit {
            ticks += 1;
            let error = if ticks > delay { 2.0 } else { 1.0 } - x;
            u = 0.9 * error + sum;
            sum += 0.2 * error;
        };
        initial state Dark { flow { der(light) = -light; } }
        state Lit { flow { der(light) = 1.0 - light; } on out => Dark; }
    }
}

#[test]
fn discrete_memory_is_part_of_the_orbit_and_a_count_is_not() {
    for delay in [0, 50] {
        let orbit = Sampled { delay, lit: 0.4 }.periodic_orbit(Period::Fixed(1.0), TIGHT).unwrap();
        let (end, decay) = (&orbit.trajectory().last().vars, |time: f64| (-time).exp());
        let at_tick = (1.0 - decay(0.4)) * decay(0.6) / (1.0 - decay(1.0));
        assert_all_near(&[end.x, end.light], &[2.0, 1.0 - (1.0 - at_tick) * decay(0.25)], 1e-9);
        // The roots of (z - 0.1)(z - 1) + 0.2, and the decay of the light.
        assert_all_near(&parts(&orbit), &[0.6, 0.0, 0.5, 0.0, decay(1.0), 0.0], 1e-7);
    }
}

#[test]
fn a_search_that_cannot_succeed_says_why() {
    let (invalid, none) = (ErrorKind::Invalid, ErrorKind::NoOrbit);
    let converter = |period| Converter::default().periodic_orbit(period, TIGHT);
    assert_refused(converter(Period::Fixed(500e-6)), invalid, "does not fit `restart`, which ticks every 0.0004");
    assert_refused(converter(Period::Event(buck_voltage_mode::ConverterEvent::Close)), invalid, "forced and not free");
    for period in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_refused(converter(Period::Fixed(period)), invalid, "the period is");
    }
    assert_refused(Sece::default().periodic_orbit(Period::Fixed(0.005), TIGHT), none, "the period of the forcing");
    assert_refused(
        Sece::default().periodic_orbit(Period::Event(SeceEvent::Extremum), TIGHT),
        none,
        "no periodic orbit",
    );
    let flat = Wheel { gamma: 0.0, ..Wheel::default() };
    assert_refused(
        flat.periodic_orbit(Period::Event(WheelEvent::Strike), Auto::new(1e-3)),
        none,
        "`strike` has not come",
    );
    let hidden = Loop { swing: 0.1, ..Loop::default() }.periodic_orbit(Period::Fixed(1.0), TIGHT);
    assert_refused(hidden, none, "`controller` carries");
}

#[test]
fn a_search_that_does_not_converge_gives_its_best() {
    // A saw of its own pace has no orbit of this period.
    let error = jumps::Saw::default().periodic_orbit(Period::Fixed(1.0), TIGHT).unwrap_err();
    let (best, message) = (error.best().unwrap(), error.to_string());
    assert!(
        error.kind() == ErrorKind::NoOrbit && message.contains("residual") && message.contains("help:"),
        "{message}"
    );
    let mut again = Simulation::new(jumps::Saw::default(), TIGHT).starting_from(best.state, best.vars.clone());
    again.advance_to(1.0).unwrap();
    assert_near(error.residual(), (again.now().vars.u - best.vars.u).abs() / 0.75, 1e-6);
}

hybrid_automaton! {
    /// The converter again, with its ramp as a function of the time. It switches by states, or else within its flow.
    automaton Sawn {
        params { period = 400e-6, by_states: bool = true }
        continuous { i = 0.55, v = 12.0 }
        let excess = 8.4 * (v - 11.3) - 3.8 - 4.4 * (t % period) / period;
        flow { der(v) = (i - v / 22.0) / 47e-6; }
        event close = by_states && excess < 0.0;
        event open = excess >= 0.0;
        initial state Open {
            flow { der(i) = (if !by_states && excess < 0.0 { 24.0 } else { 0.0 } - v) / 20e-3; }
            on close => Closed;
        }
        state Closed { flow { der(i) = (24.0 - v) / 20e-3; } on open => Open; }
    }
}

#[test]
fn a_ramp_may_be_a_remainder_of_the_time() {
    for by_states in [true, false] {
        let (model, period) = (Sawn { by_states, ..Sawn::default() }, Period::Fixed(400e-6));
        for orbit in [model.periodic_orbit(period, TIGHT), model.periodic_orbit(period, Rk4::new(1e-5))] {
            let orbit = orbit.unwrap();
            assert_near(orbit.trajectory().last().vars.v, 12.02216502, 1e-8);
            assert_all_near(&parts(&orbit)[..2], &[-0.8210865, 0.0707943], 1e-6);
        }
        let end = |period| vec![Sawn { period, by_states }.simulate(0.0..4.1e-3, TIGHT).unwrap().last().vars.v];
        let d = model.sensitivity(SawnParam::Period, 0.0..4.1e-3, TIGHT).unwrap();
        assert_all_near(&[d.vars.v], &central(400e-6, 1e-8, end), 1e-6);
    }
}
