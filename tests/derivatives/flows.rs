//! Derivatives through flows: corners, steps, stiffness and slides.

use hyint::nalgebra::Vector2;
use hyint::prelude::*;

use crate::*;

hybrid_automaton! {
    pub automaton Corners {
        params { edge = 1.0, limit = 0.5, period = 0.3, power = 2.0, rest = 0.0 }
        continuous { x = 0.0, clipped = 0.0, ramps = 0.0, powers = 0.0, still = rest, drift = 0.0 }
        flow {
            der(x) = if x < edge { 1.0 } else { 0.0 };
            der(clipped) = t.min(limit);
            der(ramps) = t % period;
            der(powers) = (1.0 + t).powf(power);
            der(still) = 0.0;
            der(drift) = still.abs();
        }
        discrete { is_full: bool = false }
        event full = !is_full && x >= edge;
        on full { is_full = true; }
    }
}

#[test]
fn kinks_and_steps_of_a_flow_move_with_their_parameters() {
    let params = [CornersParam::Edge, CornersParam::Limit, CornersParam::Period, CornersParam::Power];
    let model = Corners::default();
    for all in [model.sensitivities(params, 0.0..2.0, TIGHT), model.sensitivities(params, 0.0..2.0, Rk4::new(0.013))] {
        let all = all.unwrap();
        assert_all_near(&[all[0].vars.x, all[0].jump_times[0], all[1].vars.clipped], &[1.0, 1.0, 1.5], 1e-8);
        // Six whole teeth, and the seventh begins at 1.8.
        assert_near(all[2].vars.ramps, 6.0 * 0.3 - 6.0 * 0.2, 1e-8);
        assert_near(all[3].vars.powers, 9.0 * 3f64.ln() - 26.0 / 9.0, 1e-8);
    }
}

hybrid_automaton! {
    automaton Probe {
        params { rate = 1.0, level = 0.5, speed = 1e9 }
        continuous { room = 1.0, probe = 0.0 }
        discrete { sample = 0.0 }
        flow { der(room) = -rate * room; der(probe) = speed * (room - probe); }
        event cool = falls(probe - level);
        on cool { sample = probe; }
    }
}

#[test]
fn a_guard_on_a_stiff_variable_has_its_derivative() {
    for (solver, share) in [(Auto::new(1e-10), 1e-7), (Auto::new(1e-6), 1e-4)] {
        let d = Probe::default().sensitivities([ProbeParam::Rate, ProbeParam::Level], 0.0..1.0, solver).unwrap();
        assert_all_near(&[d[0].jump_times[0], d[0].vars.probe], &[-2f64.ln(), -(-1f64).exp()], share);
        assert_all_near(&[d[1].jump_times[0], d[1].vars.sample], &[-2.0, 1.0], share);
    }
}

hybrid_automaton! {
    /// Comes up to a level that rises, and slides on it. `work` gathers what the relay does.
    automaton Relay {
        params { push = 2.0, slope = 0.5, level = 1.0 }
        continuous { x = 0.0, work = 0.0 }
        discrete { u = push }
        flow { der(x) = u; der(work) = u * u; }
        event above = x.powi(3) > (level + slope * t).powi(3);
        event below = x.powi(3) < (level + slope * t).powi(3);
        initial state Up { reset { u = push; } on above => Down; }
        state Down { reset { u = -1.0; } on below => Up; }
        slide Up, Down;
    }
}

#[test]
fn a_slide_mixes_the_derivatives_of_its_sides() {
    let closed_form = |[push, slope, level]: [f64; 3]| {
        let (reached, share) = (level / (push - slope), (slope + 1.0) / (push + 1.0));
        vec![
            reached,
            level + 3.0 * slope,
            push * push * reached + (3.0 - reached) * (share * push * push + 1.0 - share),
        ]
    };
    for (place, param) in [RelayParam::Push, RelayParam::Slope, RelayParam::Level].into_iter().enumerate() {
        let (d, values) = (Relay::default().sensitivity(param, 0.0..3.0, TIGHT).unwrap(), [2.0, 0.5, 1.0]);
        let expected = central(values[place], 1e-3, |value| {
            closed_form(std::array::from_fn(|i| if i == place { value } else { values[i] }))
        });
        assert_all_near(&[d.jump_times[0], d.vars.x, d.vars.work], &expected, 1e-7);
    }
}

hybrid_automaton! {
    pub automaton Spring {
        params { k: Vector2<f64> = Vector2::new(1.0, 400.0), size = 1.0 }
        inputs { bias = size }
        continuous { p: Vector2<f64> = Vector2::new(size, 0.0), v: Vector2<f64> = Vector2::zeros(), sum = 0.0 }
        flow { der(p) = v; der(v) = Vector2::new(-k.x * p.x, -k.y * (p.y - p.x * (size - 1.0))); der(sum) = bias; }
    }
}

#[test]
fn the_derivative_takes_part_in_the_control_of_the_error() {
    // At `size = 1` the fast spring lies still, and only its derivative swings.
    let d = Spring::default().sensitivity(SpringParam::Size, 0.0..5.0, Dop853::new(1e-9)).unwrap();
    assert_near(d.vars.p.y, 400.0 / 399.0 * (5f64.cos() - 100f64.cos()), 1e-7);
    assert_all_near(&[d.vars.p.x, d.vars.sum], &[5f64.cos(), 5.0], 1e-7);
}

#[test]
fn a_component_is_a_parameter_and_an_input_that_is_set_stays() {
    let mut start = Simulation::new(Spring::default(), Dop853::new(1e-9));
    assert_near(start.sensitivity((SpringParam::K, 0), 5.0).unwrap().vars.p.x, -2.5 * 5f64.sin(), 1e-7);
    start.inputs_mut().bias = 3.0;
    assert_eq!(start.sensitivity(SpringParam::Size, 5.0).unwrap().vars.sum, 0.0);
}

hybrid_automaton! {
    automaton Lagging {
        params { lag = 1e-7 }
        continuous { x = 1.0, y = 0.0 }
        flow { der(x) = -y; der(y) = (x - y) / lag; }
    }
}

#[test]
fn a_stiff_model_has_a_derivative_by_its_fast_time() {
    for (lag, tolerance) in [(1e-7, 1e-10), (1e-7, 1e-6), (1e-6, 1e-11), (1e-9, 1e-8)] {
        let d = Lagging { lag }.sensitivity(LaggingParam::Lag, 0.0..5.0, Auto::new(tolerance)).unwrap();
        // To the first order in the lag, x is (1 + lag) exp(-(1 + lag) t).
        assert_near(d.vars.x, -4.0 * (-5.0f64).exp(), 1e-4);
    }
}

hybrid_automaton! {
    automaton Modulated {
        params { period = 1e-3 }
        continuous { x = 0.0, y = 0.0 }
        discrete { duty = 0.3 }
        flow {
            der(x) = (if t % period < duty * period { 1.0 } else { 0.0 } - x) / (2.0 * period.sqrt());
            der(y) = if (t / period).fract() < duty { x } else { 0.0 };
        }
        event tick = every(period);
        on tick { duty = 0.3 + 0.5 * x; }
    }
}

#[test]
fn steps_of_a_flow_may_move_with_a_clock() {
    for period in [1e-3, 0.1, 0.7] {
        let end = 20.9 * period;
        let expected = central(period, 1e-4 * period, |period| {
            let (lag, mut x, mut y) = (2.0 * period.sqrt(), 0.0, 0.0);
            for start in (0..21).map(|n| f64::from(n) * period) {
                let on = (0.3 + 0.5 * x) * period;
                let top = 1.0 + (x - 1.0) * (-on / lag).exp();
                (x, y) = (top * ((on - period.min(end - start)) / lag).exp(), y + on - lag * (top - x));
            }
            vec![x, y]
        });
        let (model, param) = (Modulated { period }, ModulatedParam::Period);
        for d in
            [model.sensitivity(param, 0.0..end, TIGHT), model.sensitivity(param, 0.0..end, Rk4::new(period / 70.0))]
        {
            let d = d.unwrap().vars;
            assert_all_near(&[d.x, d.y], &expected, 1e-6);
        }
    }
}
