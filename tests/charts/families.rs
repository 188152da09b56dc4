//! Families of flows, events and regions.

use std::f64::consts::PI;

use hyint::nalgebra::SVector;

use super::*;

const CELLS: usize = 150;

fn loss(temperature: f64, rate: f64) -> f64 {
    rate * temperature
}

hybrid_automaton! {
    /// An insulated rod in its first mode, which decays at the rate `2 k (1 - cos(π / CELLS))`.
    automaton Rod {
        params { k = 500.0 }
        continuous {
            u: SVector<f64, CELLS> = SVector::from_fn(|i, _| 1.0 + (PI * (i as f64 + 0.5) / CELLS as f64).cos()),
            area = 0.0,
        }
        let conductance = k;
        for k in 0..CELLS {
            let inflow[k] = if k > 0 { conductance * (u[k - 1] - u[k]) } else { 0.0 };
            flow { der(u[k]) = inflow[k] - if k + 1 < CELLS { inflow[k + 1] } else { 0.0 }; }
        }
        flow { der(area) = u.mean() + u[0] - u[CELLS - 1]; }
        event even = u.max() - u.min() < 1.0;
        initial state Cooling { on even => Even; }
        final state Even {}
    }
}

#[test]
fn a_list_is_read_by_its_indices_and_its_sums() {
    let (rate, edge) = (1000.0 * (1.0 - (PI / CELLS as f64).cos()), 2.0 * (0.5 * PI / CELLS as f64).cos());
    let end = edge.ln() / rate;
    on_adaptive!([Taylor, Dop853], 1e-9, |solver| {
        let run = Rod::default().simulate(0.0..9.0, solver).unwrap();
        assert_all_close(&[run.last().t, run.last().vars.area], &[end, end + (edge - 1.0) / rate], 1e-6);
        assert_eq!(run.notes().count(), 0);
    });
}

const N: usize = 3;

hybrid_automaton! {
    /// Each ball comes to rest at `sqrt(2 h / g) (1 + e) / (1 - e)`.
    automaton Balls {
        params { e: [f64; N] = [0.5, 0.6, 0.7] }
        continuous { h: [f64; N] = [5.0; N], v: [f64; N] = [0.0; N] }
        outputs { resting: usize = (0..N).filter(|&i| in(ball[i].Resting)).count() }
        for k in 0..N {
            region ball[k] {
                event floor = h[k] < 0.0;
                flow { der(h[k]) = v[k]; }
                initial state Bouncing {
                    flow { der(v[k]) = -10.0; }
                    on floor { v[k] *= -e[k]; }
                    on zeno => Resting;
                }
                state Resting { reset { h[k] = 0.0; v[k] = 0.0; } flow { der(v[k]) = 0.0; } }
            }
        }
    }
}

#[test]
fn members_that_meet_go_by_index_and_each_has_its_own_zeno_point() {
    on_every_solver!(0.05, |solver| {
        let run = Balls::default().simulate(0.0..7.0, solver).unwrap();
        let first: Vec<_> = run.jumps().take(3).map(|jump| jump.event.to_string()).collect();
        assert_eq!(first, ["floor[0]", "floor[1]", "floor[2]"]);
        let rests: Vec<_> = run.jumps().filter(|jump| jump.event == BallsEvent::Zeno).collect();
        assert_all_close(&rests.iter().map(|jump| jump.t).collect::<Vec<_>>(), &[3.0, 4.0, 17.0 / 3.0], 1e-5);
        assert_eq!(rests.iter().map(|jump| jump.after.outputs.resting).collect::<Vec<_>>(), [1, 2, 3]);
        assert_eq!(rests[0].after.state.to_string(), "ball[1..3].Bouncing, ball[0].Resting");
        assert_eq!(rests[1].after.state.ball[2], BallsBallState::Bouncing);
    });
}

#[test]
fn a_component_of_a_list_has_its_own_derivative() {
    // After the first bounce, at t = 1, the speed is 10 e - 10 (t - 1).
    let d = Balls::default().sensitivity((BallsParam::E, 1), 0.0..1.5, auto()).unwrap();
    assert_all_close(&[d.vars.h, d.vars.v].concat(), &[0.0, 5.0, 0.0, 0.0, 10.0, 0.0], 1e-9);
}

hybrid_automaton! {
    /// Rooms that one clock starts to heat, each for its own time, and that cool through opaque code.
    automaton Rooms {
        params { rate = 1.0, width = 0.2 }
        inputs { power: SVector<f64, N> = SVector::repeat(1.0) }
        continuous { temp: SVector<f64, N> = SVector::zeros() }
        outputs { scaled: SVector<f64, N> = 2.0 * temp, first: bool = in(room[0].Heating) }
        event tick = every(1.0);
        for k in 0..N {
            let duration[k] = width * (k + 1) as f64;
            event done[k] = after(duration[k]);
            flow { der(temp[k]) = -loss(temp[k], rate); }
            region room[k] {
                initial state Idle { on tick => Heating; }
                state Heating { flow { der(temp[k]) = power[k] - loss(temp[k], rate); } on done[k] => Idle; }
            }
        }
    }
}

/// The temperature of a room at the end of its first period, for a power of 1.
fn after_one_period(room: usize) -> f64 {
    let width = 0.2 * (room + 1) as f64;
    (1.0 - (-width).exp()) * (width - 1.0).exp()
}

#[test]
fn a_family_has_its_timers_its_orbit_and_its_multipliers() {
    let orbit = Rooms::default().periodic_orbit(Period::Fixed(1.0), auto()).unwrap();
    let steady = [0, 1, 2].map(|room| after_one_period(room) / (1.0 - (-1.0f64).exp()));
    assert_all_close(orbit.trajectory().last().vars.temp.as_slice(), &steady, 1e-8);
    let multipliers: Vec<_> = orbit.multipliers().iter().take(N).map(|own| own.re).collect();
    assert_all_close(&multipliers, &[(-1.0f64).exp(); N], 1e-7);

    let d = Rooms::default().sensitivity(RoomsParam::Width, 0.0..0.9, auto()).unwrap();
    assert_all_close(&d.jump_times, &[0.0, 1.0, 2.0, 3.0], 1e-8);
    let scaled = [1.0, 2.0, 3.0].map(|count: f64| 2.0 * count * (0.2 * count - 0.9).exp());
    assert_all_close(d.outputs.scaled.as_slice(), &scaled, 1e-7);
}

#[test]
fn a_list_of_inputs_may_vary_in_time() {
    // With the power e⁻ᵗ, the temperature is t e⁻ᵗ while it is on.
    let inputs = |t: f64| RoomsInputs { power: SVector::from([1.0, 2.0, 3.0]) * (-t).exp() };
    let run = Rooms::default().simulate_with(0.0..0.9, auto(), inputs).unwrap();
    let expected = [1.0, 2.0, 3.0].map(|count: f64| count * 0.2 * count * (-0.9f64).exp());
    assert_all_close(run.last().vars.temp.as_slice(), &expected, 1e-9);
}

#[test]
fn a_family_is_swept() {
    let models: Vec<_> = (1..=5).map(|k| Balls { e: [0.1 * f64::from(k); N] }).collect();
    for (model, end) in models.iter().zip(sweep(&models, 0.0..1.1, auto())) {
        assert_all_close(&end.unwrap().vars.v, &[10.0 * model.e[0] - 1.0; N], 1e-9);
    }
}

const MANY: usize = 1000;

hybrid_automaton! {
    automaton Sparklers {
        continuous { left: SVector<f64, MANY> = SVector::from_fn(|k, _| (1.0 + k as f64).exp2().min(1e9)) }
        for k in 0..MANY {
            region stick[k] {
                event spent = left[k] < 1.0;
                initial state Burning { flow { der(left[k]) = -left[k]; } on spent => Out; }
                state Out { flow { der(left[k]) = 0.0; } }
            }
        }
    }
}

#[test]
fn a_thousand_regions_run_on_a_thread_of_the_usual_size() {
    let halvings = [1.0, 2.0, 3.0].map(|count| count * std::f64::consts::LN_2);
    on_adaptive!([Auto, Dop853], 1e-9, |solver| {
        let run = Sparklers::default().simulate(0.0..2.5, solver).unwrap();
        assert_all_close(&times(&run), &halvings, 1e-7);
        assert_eq!(run.last().state.to_string(), "stick[3..1000].Burning, stick[0..3].Out");
    });
}

hybrid_automaton! {
    /// Each runner overtakes the next once. The second sets its alarm back.
    automaton Runners {
        continuous { x: [f64; N] = [0.0, 1.0, 3.0] }
        discrete { alarm: [f64; N] = [0.25, 0.5, 9.0] }
        for k in 0..N {
            flow { der(x[k]) = -(k as f64); }
            event pass[k] = k + 1 < N && falls(x[k + 1] - x[k]);
            event ring[k] = at(alarm[k]);
            on pass[k] {}
            on ring[k] { alarm[k] = if k == 1 { 0.125 } else { 9.0 }; }
        }
    }
}

#[test]
fn a_test_of_the_index_guards_a_crossing_and_an_entry_that_is_set_into_the_past_is_noted() {
    let run = Runners::default().simulate(0.0..3.0, auto()).unwrap();
    assert_all_close(&times(&run), &[0.25, 0.5, 1.0, 2.0], 1e-9);
    let notes: Vec<_> = run.notes().map(|note| note.to_string()).collect();
    assert_eq!(notes, ["at t = 0.5 a reset set the clock of `ring[1]` into the past, to 0.125, so it did not tick"]);
}
