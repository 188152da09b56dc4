//! Periods that close and are no steady state, and steady states whose period moves.

use std::f64::consts::TAU;

use hyint::prelude::*;

use crate::*;

hybrid_automaton! {
    automaton Limited {
        params { period = 1e-5, tau = 1e-3, gain = 10.0, target = 0.5, first = 0.0, rise = 1.0 }
        continuous { y = 0.0 }
        discrete { integral = first, eased = 0.0 }
        flow { der(y) = (integral.clamp(0.05, 0.95) - y) / tau; }
        event tick = every(period);
        on tick {
            eased = (eased + rise).min(1.0);
            integral += gain * period * (eased * target - y);
        }
    }
}

#[test]
fn an_integral_behind_a_limit_is_followed_until_it_comes_out() {
    for (first, rise) in [(0.0, 1.0), (3.0, 1.0), (-400.0, 1.0), (0.5, 1e-6)] {
        let model = Limited { first, rise, ..Limited::default() };
        let orbit = model.periodic_orbit(Period::Fixed(1e-5), TIGHT).unwrap();
        assert_near(orbit.trajectory().last().vars.y, 0.5, 1e-6);
        assert_near(orbit.sensitivity(LimitedParam::Target, TIGHT).unwrap().vars.y, 1.0, 1e-6);
    }
    let wound_up = Limited { target: 2.0, ..Limited::default() }.periodic_orbit(Period::Fixed(1e-5), TIGHT).unwrap();
    assert_near(wound_up.trajectory().last().vars.y, 0.95, 1e-8);
}

hybrid_automaton! {
    automaton Hopper {
        params { damping = -2.0 }
        continuous { y = 1.0, v = 0.0 }
        flow { der(y) = v; }
        event land = y < 0.0;
        event lift = y > 0.0;
        event apex = falls(v);
        priority land > apex;
        initial state Air { flow { der(v) = -9.81; } on land => Ground; on apex {} }
        state Ground { flow { der(v) = -9.81 - 400.0 * y - damping * v; } on lift => Air { v += 1.0; } }
    }
}

#[test]
fn a_motion_that_grows_has_no_orbit() {
    for (damping, tolerance) in [(-2.0, 1e-10), (-5.0, 1e-10), (0.0, 1e-3)] {
        let result = Hopper { damping }.periodic_orbit(Period::Event(HopperEvent::Apex), Auto::new(tolerance));
        assert_refused(result, ErrorKind::NoOrbit, "no periodic orbit");
    }
}

hybrid_automaton! {
    automaton Chopper {
        params { period = 0.5, duty = 0.4, swing = 0.0 }
        continuous { i = 0.0 }
        outputs { squared = i * i }
        event close = every(period);
        event open = every(period, duty * period);
        initial state Off { flow { der(i) = swing * (2.0 * TAU * t).sin() - i; } on close => On; }
        state On { flow { der(i) = 1.0 - i; } on open => Off; }
    }
}

#[test]
fn a_fixed_period_follows_the_clocks() {
    let valley = |period: f64, duty: f64| (duty * period).exp_m1() / period.exp_m1();
    let peak = |period: f64, duty: f64| valley(period, duty) * ((1.0 - duty) * period).exp();
    for periods in [1.0, 3.0] {
        let orbit = Chopper::default().periodic_orbit(Period::Fixed(0.5 * periods), TIGHT).unwrap();
        let d = orbit.sensitivity(ChopperParam::Period, TIGHT).unwrap();
        let expected =
            central(0.5, 1e-3, |period| vec![valley(period, 0.4), valley(period, 0.4).powi(2), periods * period]);
        assert_all_near(&[d.vars.i, d.outputs.squared, d.t], &expected, 1e-8);
    }

    let orbit = Chopper::default().periodic_orbit(Period::Event(ChopperEvent::Open), TIGHT).unwrap();
    let [by_period, by_duty] =
        [ChopperParam::Period, ChopperParam::Duty].map(|own| orbit.sensitivity(own, TIGHT).unwrap());
    assert_all_near(
        &[by_period.vars.i, by_period.t],
        &central(0.5, 1e-3, |period| vec![peak(period, 0.4), period]),
        1e-8,
    );
    assert_all_near(&[by_duty.vars.i, by_duty.t], &central(0.4, 1e-3, |duty| vec![peak(0.5, duty), 0.5]), 1e-8);

    let forced = Chopper { swing: 1.0, ..Chopper::default() }.periodic_orbit(Period::Fixed(0.5), TIGHT).unwrap();
    assert_refused(forced.sensitivity(ChopperParam::Period, TIGHT), ErrorKind::NoDerivative, "does not repeat");
}

hybrid_automaton! {
    /// A ramp that is lifted for a set time whenever it has fallen to zero.
    automaton Timed {
        params { gain = 0.5 }
        continuous { x = 1.0, y = 0.0 }
        flow { der(y) = x - gain * y; }
        event low = x < 0.0;
        event done = after(1.0);
        initial state Falling { flow { der(x) = -1.0; } on low => Rising; }
        state Rising { flow { der(x) = 2.0; } on done => Falling; }
    }
}

hybrid_automaton! {
    automaton Timers {
        continuous { x = 0.0 }
        event short = after(1.0);
        event long = after(2.0);
        initial state First { flow { der(x) = 0.5 * x + 1.0; } on short => Second; }
        state Second { flow { der(x) = 0.5 * x; } on long => First; }
    }
}

hybrid_automaton! {
    automaton Kicked {
        params { rate = -1.0, phase = 0.0 }
        continuous { x = 0.0 }
        flow { der(x) = rate * x; }
        event kick = rises((TAU * t + phase).sin());
        on kick { x += 1.0; }
    }
}

#[track_caller]
fn assert_multipliers<M: Automaton>(orbit: Result<Orbit<M>, OrbitError<M>>, expected: &[f64]) {
    let multipliers: Vec<f64> = orbit.unwrap().multipliers().iter().map(|multiplier| multiplier.re).collect();
    assert_all_near(&multipliers, expected, 1e-7);
}

#[test]
fn only_a_trivial_multiplier_is_left_out() {
    for event in [TimedEvent::Low, TimedEvent::Done] {
        assert_multipliers(Timed::default().periodic_orbit(Period::Event(event), TIGHT), &[(-1.5f64).exp()]);
    }
    assert_multipliers(Timers::default().periodic_orbit(Period::Event(TimersEvent::Long), TIGHT), &[1.5f64.exp()]);
    let growing = Kicked { rate: 0.5, phase: 0.0 };
    assert_multipliers(growing.periodic_orbit(Period::Event(KickedEvent::Kick), TIGHT), &[0.5f64.exp()]);
}

#[test]
fn a_forcing_may_cross_zero_just_as_a_period_ends() {
    assert_multipliers(Kicked::default().periodic_orbit(Period::Fixed(1.0), TIGHT), &[(-1.0f64).exp()]);
    assert_multipliers(Kicked::default().periodic_orbit(Period::Fixed(1.0), Rk4::new(0.01)), &[(-1.0f64).exp()]);
}

hybrid_automaton! {
    automaton Relay {
        continuous { x = 0.0 }
        flow { der(x) = if (TAU * t).sin() + 0.3 > x { 1.0 } else { -1.0 } - 0.7 * x; }
    }
}

#[test]
fn a_fixed_step_finds_an_orbit_through_steps_of_the_flow() {
    let run = Relay::default().simulate(0.0..60.0, TIGHT).unwrap();
    let orbit = Relay::default().periodic_orbit(Period::Fixed(1.0), Rk4::new(0.007)).unwrap();
    assert_near(orbit.trajectory().last().vars.x, run.last().vars.x, 1e-6);
}

hybrid_automaton! {
    automaton Relaxing {
        params { mu = 100.0 }
        continuous { x = 2.0, v = 0.0 }
        flow { der(x) = v; der(v) = mu * (1.0 - x * x) * v - x; }
        event top = falls(v);
        on top {}
    }
}

#[test]
fn the_period_of_a_relaxation_has_a_derivative() {
    let solver = Auto::new(1e-7);
    let orbit = Relaxing::default().periodic_orbit(Period::Event(RelaxingEvent::Top), solver).unwrap();
    // The first two terms of Dorodnitsyn's series for the period.
    let expected = 3.0 - 2.0 * 2f64.ln() - 2.338 * 100f64.powf(-4.0 / 3.0);
    assert_near(orbit.sensitivity(RelaxingParam::Mu, solver).unwrap().t, expected, 1e-3);
}
