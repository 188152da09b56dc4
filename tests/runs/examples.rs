//! The examples that are charts, against closed forms and loops that share no code with the engine.

#[allow(dead_code, reason = "only its model is used")]
#[path = "../../examples/diode_bridge.rs"]
mod diode_bridge;
#[allow(dead_code, reason = "only its model is used")]
#[path = "../../examples/newtons_cradle.rs"]
mod newtons_cradle;
#[allow(dead_code, reason = "only its model is used")]
#[path = "../../examples/soft_start.rs"]
mod soft_start;
#[allow(dead_code, reason = "only its model is used")]
#[path = "../../examples/transmission.rs"]
mod transmission;

use std::f64::consts::{PI, SQRT_2, TAU};

use hyint::nalgebra::Vector3;
use hyint::prelude::*;

use self::diode_bridge::{Bridge, BridgeEvent, BridgeLegState, BridgeState, BridgeVars};
use self::newtons_cradle::Cradle;
use self::soft_start::{Supply, SupplyState};
use self::transmission::Car;
use crate::{assert_all_close, assert_close, assert_jumps_at, events};

/// Below the current limit the loop is linear: c v' = gain (reference - v) - v / r.
#[test]
fn the_converter_trips_and_retries_when_its_closed_form_says() {
    let Supply { target, gain, limit, c, load, short, short_from, ramp, blanking, pause, .. } = Supply::default();
    let settled = |r: f64| target * gain / (gain + 1.0 / r);
    let tau = c / (gain + 1.0 / short);
    // On the short circuit, v decays from one settled value towards the other, until the demand is at the limit.
    let sag = tau * ((settled(load) - settled(short)) / (target - limit / gain - settled(short))).ln();
    // A start into it is the ramp response of a first-order lag. The time at the limit is found by iteration.
    let (share, rate) = (settled(short) / target, target / ramp);
    let climb =
        (0..100).fold(0.0, |t: f64, _| (limit / (gain * rate) + share * tau * (-t / tau).exp_m1()) / (1.0 - share));
    let trip = |n: u32| short_from + sag + blanking + f64::from(n) * (pause + climb + blanking);

    crate::on_adaptive!(1e-11, |solver| {
        let run = Supply::default().simulate(0.0..0.06, solver).unwrap();
        assert_eq!(events(&run), ["ramped", "overload", "retry", "overload", "retry", "ramped"]);
        let restart = trip(1) + pause;
        assert_jumps_at(&run, &[ramp, trip(0), trip(0) + pause, trip(1), restart, restart + ramp], 1e-12);
        assert_close(run.last().vars.v, settled(load), 1e-9);
        assert_eq!(
            [0.004, 0.009, 0.02, 0.06].map(|t| run.at(t).unwrap().outputs.power_good),
            [false, true, false, true]
        );

        let run = Supply { short_until: 1.0, ..Supply::default() }.simulate(0.0..0.06, solver).unwrap();
        assert_eq!((run.last().state, run.last().vars.trips), (SupplyState::LatchedOff, 4));
        assert_close(run.last().t, trip(3) + pause, 1e-12);
    });
}

/// In gear, v' = a - b v² gives v = w tanh(b w t + const) with w = √(a / b). In a shift, 1 / v grows at the rate b.
#[test]
fn the_car_shifts_when_its_closed_form_says() {
    let Car { mass, drag, radius, torque, kickdown, confirm, shift_time } = Car::default();
    let (ratios, b) = ([13.0, 8.0, 5.4, 4.0], drag / mass);
    let top = |gear: usize, throttle: f64| (throttle * torque * ratios[gear] / radius / drag).sqrt();
    let drive = |v: f64, w: f64, time: f64| w * (b * w * time + (v / w).atanh()).tanh();
    let coast = |v: f64| 1.0 / (1.0 / v + b * shift_time);
    // From a time and a speed in one gear, to those at which the next is engaged.
    let shift_up = |(t, v): (f64, f64), gear: usize, throttle: f64| {
        let (w, goal) = (top(gear, throttle), (2000.0 + 3500.0 * throttle) * TAU / 60.0 * radius / ratios[gear]);
        let time = ((goal / w).atanh() - (v / w).atanh()) / (b * w) + confirm;
        (t + time + shift_time, coast(drive(v, w, time)))
    };
    let second = shift_up((0.0, 0.0), 0, 0.4);
    let third = shift_up(second, 1, 0.4);
    let fourth = shift_up(third, 2, 0.4);
    let floored = drive(fourth.1, top(3, 0.4), kickdown - fourth.0);
    let down = (kickdown + confirm + shift_time, coast(drive(floored, top(3, 1.0), confirm)));
    let last = shift_up(down, 2, 1.0);

    crate::on_adaptive!(1e-11, |solver| {
        let run = Car::default().simulate(0.0..30.0, solver).unwrap();
        assert_jumps_at(
            &run,
            [second, third, fourth, down, last].map(|(t, _)| [t - shift_time, t]).as_flattened(),
            1e-8,
        );
        let gears: Vec<_> = run.jumps().step_by(2).map(|jump| jump.after.state.gear.to_string()).collect();
        assert_eq!(gears, ["Second", "Third", "Fourth", "Third", "Fourth"]);
        assert_close(run.last().vars.v, drive(last.1, top(3, 1.0), 30.0 - last.0), 1e-8);
    });
}

/// The mean of `v_dc` over the last period, by Milne's rule from jump to jump, which does not read it at the jumps.
fn mean_voltage(run: &Trajectory<Bridge>, period: f64) -> f64 {
    const PANELS: u32 = 200;
    let start = run.last().t - period;
    let inner = run.jumps().map(|jump| jump.t).filter(|&t| t > start);
    let ends: Vec<_> = [start].into_iter().chain(inner).chain([run.last().t]).collect();
    let area = |ends: &[f64]| {
        let width = (ends[1] - ends[0]) / f64::from(PANELS);
        let at = |panel: u32, share: f64| run.at(ends[0] + width * (f64::from(panel) + share)).unwrap().outputs.v_dc;
        (0..PANELS).map(|k| width * (2.0 * at(k, 0.25) - at(k, 0.5) + 2.0 * at(k, 0.75)) / 3.0).sum::<f64>()
    };
    ends.windows(2).map(area).sum::<f64>() / period
}

/// For a constant current I, the mean voltage is 3 √2 V / π - 3 ω L I / π, and a commutation lasts for the angle μ with
/// cos μ = 1 - 2 ω L I / (√2 V).
#[test]
fn the_bridge_loses_the_voltage_of_its_commutation_overlap() {
    let Bridge { v_ll, f, l, r, .. } = Bridge::default();
    let (ideal, reactance) = (3.0 * SQRT_2 / PI * v_ll, TAU * f * l);
    crate::on_adaptive!(1e-11, |solver| {
        // So large a choke holds the current. At 30°, it flows from the first line to the third.
        for current in [5.0, 50.0, 300.0] {
            let state = BridgeState { leg: [BridgeLegState::Upper, BridgeLegState::Blocking, BridgeLegState::Lower] };
            let vars = BridgeVars { i: Vector3::new(current, 0.0, -current) };
            let sim = Simulation::new(Bridge { choke: 1e12, ..Bridge::default() }, solver);
            let run = sim.starting_at(1.0 / (12.0 * f)).starting_from(state, vars).record_to(1.99 / f).unwrap();
            assert_close(mean_voltage(&run, 1.0 / f), ideal - 3.0 * reactance * current / PI, 1e-6);

            let overlap = (1.0 - 2.0 * reactance * current / (SQRT_2 * v_ll)).acos() / (TAU * f);
            let starts = (1..12).map(|k| f64::from(k) / (6.0 * f));
            assert_jumps_at(&run, &starts.flat_map(|t| [t, t + overlap]).collect::<Vec<_>>(), 1e-10);
            let first: Vec<_> = run.jumps().take(4).map(|jump| jump.event).collect();
            assert_eq!(first, [BridgeEvent::Above(1), BridgeEvent::Dry(0), BridgeEvent::Below(0), BridgeEvent::Dry(2)]);
        }

        // From rest the current settles at V / r. The formula leaves out its ripple, of some 0.3 % of it.
        let run = Bridge::default().simulate(0.0..0.205, solver).unwrap();
        assert_close(
            mean_voltage(&run, 1.0 / f),
            ideal / (1.0 + 3.0 * reactance / (PI * r)),
            0.003 * 3.0 * reactance / PI * ideal / r,
        );
        assert!(run.points().all(|point| point.vars.i.sum().abs() < 1e-7));
        assert_eq!(run.notes().len(), 0, "all of it is readable");

        let shorted = Bridge { r: 0.01, choke: 0.01, ..Bridge::default() }.simulate(0.0..0.2, solver);
        assert_eq!(shorted.unwrap_err().kind(), ErrorKind::Blocked);
    });
}

/// A ball that hits an equal one at rest passes on (1 + e) / 2 of its speed. The slow collisions that follow come from
/// a loop that moves all balls straight to the next contact.
#[test]
fn the_cradle_passes_the_speed_on() {
    let (Cradle { e, gap }, end) = (Cradle::default(), 100.0);
    let (mut t, mut x, mut v, mut hits) = (0.0, [0.0; 5], [1.0, 0.0, 0.0, 0.0, 0.0], Vec::new());
    loop {
        let closing = (0..4).filter(|&k| v[k] > v[k + 1]).map(|k| ((gap + x[k + 1] - x[k]) / (v[k] - v[k + 1]), k));
        let Some((wait, k)) = closing.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(wait, _)| t + wait < end) else {
            break;
        };
        (t, x) = (t + wait, std::array::from_fn(|k| x[k] + wait * v[k]));
        let (mean, half) = ((v[k] + v[k + 1]) / 2.0, (v[k] - v[k + 1]) / 2.0);
        (v[k], v[k + 1]) = (mean - e * half, mean + e * half);
        hits.push((t, format!("hit[{k}]")));
    }
    let (times, names): (Vec<_>, Vec<_>) = hits.into_iter().unzip();
    assert!(times.len() > 4);

    crate::on_adaptive!(1e-11, |solver| {
        let run = Cradle::default().simulate(0.0..end, solver).unwrap();
        assert_close(run.last().outputs.last, 0.95f64.powi(4), 1e-14);
        assert_close(run.last().outputs.momentum, 1.0, 1e-14);
        assert_eq!(events(&run), names);
        assert_jumps_at(&run, &times, 1e-9);
        assert_all_close(run.last().vars.v.as_slice(), &v, 1e-14);
    });
}
