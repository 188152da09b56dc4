//! Runs that come to rest, and motions too fast for the time to resolve.

use hyint::nalgebra::SVector;
use hyint::prelude::*;

use crate::*;

fn signed_root(x: f64) -> f64 {
    x.signum() * x.abs().sqrt()
}

/// The last point of a run that must not take more points.
#[track_caller]
fn within<M: Automaton>(points: usize, model: M, end: f64, solver: impl Solver) -> Point<M> {
    Simulation::new(model, solver).max_points(points).record_to(end).unwrap().last().clone()
}

#[test]
fn levels_that_meet_stay_together() {
    hybrid_automaton! {
        automaton Tanks {
            params { ratio = 2.0 }
            continuous { a = 2.0, b = 1.0 }
            let through = 0.1 * (a - b).signum() * (a - b).abs().sqrt();
            flow { der(a) = -through; der(b) = ratio * through; }
        }
    }
    hybrid_automaton! {
        /// A third variable goes on, and the macro cannot read the root.
        automaton Heated {
            params { ratio = 2.0 }
            continuous { a = 2.0, b = 1.0, heat = 0.0 }
            flow { der(a) = -0.1 * signed_root(a - b); der(b) = 0.1 * ratio * signed_root(a - b); der(heat) = 1.0; }
        }
    }
    for ratio in [2.0, 1.0, 0.37, 11.0] {
        let level = (2.0 * ratio + 1.0) / (ratio + 1.0);
        for tolerance in [1e-5, 1e-9, 1e-12] {
            on_all_adaptive!(tolerance, |solver| {
                assert_close(within(1000, Tanks { ratio }, 1000.0, solver).vars.a, level, 10.0 * tolerance);
            });
            on_adaptive!(tolerance, |solver| {
                assert_close(within(1000, Heated { ratio }, 1000.0, solver).vars.a, level, 10.0 * tolerance);
            });
        }
        assert_close(swept(Tanks { ratio }, 0.0..1000.0).vars.a, level, 1e-8);
    }
}

#[test]
fn a_chain_of_levels_comes_to_rest_on_an_implicit_method() {
    hybrid_automaton! {
        /// The first tank stands 0.1 lower, so no floats make its flow exactly zero.
        automaton Chain {
            continuous { a = 2.0, b = 1.0, c = 0.3, d = 0.77 }
            let p = 0.1 * (a - b - 0.1).signum() * (a - b - 0.1).abs().sqrt();
            let q = 0.2 * (b - c).signum() * (b - c).abs().sqrt();
            let r = 0.3 * (c - d).signum() * (c - d).abs().sqrt();
            flow { der(a) = -p; der(b) = p - q; der(c) = q - r; der(d) = r; }
        }
    }
    for tolerance in [1e-4, 1e-9] {
        on_adaptive!([Auto, Radau], tolerance, |solver| {
            assert_close(within(2000, Chain::default(), 1000.0, solver).vars.d, 0.9925, 10.0 * tolerance);
        });
    }
}

#[test]
fn a_tank_that_drains_by_a_root_stays_empty() {
    hybrid_automaton! {
        automaton Drain {
            params { power = 0.5, warns: bool = false }
            continuous { h = 1.0, out = 0.0 }
            flow { der(h) = -h.powf(power); der(out) = h.powf(power); }
            event empty = warns && h < 0.0;
            initial state Draining { on empty => Empty; }
            final state Empty {}
        }
    }
    for (power, start) in [(0.5, 0.0), (0.5, 1e6), (0.25, 0.0), (0.75, 0.0)] {
        on_all_adaptive!(1e-9, |solver| {
            let span = start..start + 100.0;
            let end = Drain { power, warns: false }.simulate(span.clone(), solver).unwrap().last().clone();
            assert_eq!((end.t, end.vars.h), (span.end, 0.0));
            assert_close(end.vars.out, 1.0, 1e-8);
            let warned = Drain { power, warns: true }.simulate(span, solver).unwrap();
            assert_close(warned.last().t - start, 1.0 / (1.0 - power), 1e-7);
        });
    }
}

#[test]
fn a_slide_that_has_converged_takes_few_steps() {
    hybrid_automaton! {
        automaton Servo {
            continuous { x = 1.0, v = 0.0 }
            flow { der(x) = v; }
            event above = x + v > 0.0;
            event below = x + v < 0.0;
            initial state Above { flow { der(v) = -1.0; } on below => Below; }
            state Below { flow { der(v) = 1.0; } on above => Above; }
            slide Above, Below;
        }
    }
    on_all_adaptive!(1e-9, |solver| {
        assert_close(within(300, Servo::default(), 100.0, solver).vars.x, 0.0, 1e-12);
    });
    assert_close(within(1000, Servo::default(), 1e9, Auto::new(1e-9)).vars.x, 0.0, 1e-12);
    assert_close(swept(Servo::default(), 0.0..100.0).vars.x, 0.0, 1e-12);
}

#[test]
fn a_decay_never_crosses_zero_nor_leaves_the_domain_of_a_power() {
    hybrid_automaton! {
        automaton Decay {
            continuous { x = 1.0 }
            flow { der(x) = if x >= 0.0 { -x } else { -2.0 * x }; }
            event through = crosses(x);
            on through {}
        }
    }
    hybrid_automaton! {
        automaton Dose {
            continuous { gut = 1.0, blood = 0.0, effect = 0.0 }
            flow { der(gut) = -gut; der(blood) = gut - blood; der(effect) = gut.powf(1.5) + blood.sqrt(); }
        }
    }
    // The integral of √(t·exp(-t)) is √(2π).
    let effect = 2.0 / 3.0 + std::f64::consts::TAU.sqrt();
    for end in [100.0, 1e3, 1e9] {
        for tolerance in [1e-3, 1e-9] {
            on_all_adaptive!(tolerance, |solver| {
                assert_eq!(within(1500, Decay::default(), end, solver).j, 0);
            });
            on_adaptive!(tolerance, |solver| {
                assert_close(within(2000, Dose::default(), end, solver).vars.effect, effect, 10.0 * tolerance);
            });
        }
        assert_eq!(swept(Decay::default(), 0.0..end).j, 0);
    }
}

#[test]
fn a_level_that_is_only_approached_is_not_crossed() {
    hybrid_automaton! {
        automaton Charge {
            params { supply = 5.0 }
            continuous { u = 0.0, x = 1.0, v = 0.0 }
            flow { der(u) = supply - u; der(x) = v; der(v) = -x - 2.0 * v; }
            event full = crosses(u - 5.0);
            event through = crosses(x);
            priority full > through;
            on full {}
            on through {}
        }
    }
    for tolerance in [1e-3, 1e-9] {
        on_adaptive!(tolerance, |solver| {
            assert_eq!(times(&Charge::default().simulate(0.0..1e4, solver).unwrap()), []);
            // One that is passed by a hair is crossed, at whatever time the tolerance allows.
            let passed = times(&Charge { supply: 5.0005 }.simulate(0.0..1e4, solver).unwrap());
            assert_close(passed[0], 10_001f64.ln(), 1e4 * tolerance);
        });
    }
    assert_eq!(swept(Charge::default(), 0.0..1e4).j, 0);
}

#[test]
fn no_step_hops_over_a_pole() {
    hybrid_automaton! {
        automaton Pole {
            params { power: i32 = 1, by_time: bool = false }
            continuous { s = 0.0, x = 1.0 }
            flow { der(s) = 1.0; der(x) = 1.0 / (if by_time { t * t } else { s * s } - 2.0).powi(power); }
        }
    }
    for (power, by_time) in [(1, false), (1, true), (2, false), (2, true)] {
        on_adaptive!(1e-9, |solver| {
            let error = Pole { power, by_time }.simulate(0.0..2.0, solver).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::StepTooSmall);
            assert_close(error.t(), 2f64.sqrt(), 1e-9);
        });
    }
}

#[test]
fn what_has_all_but_died_out_grows_back() {
    // It falls to exp(-100), and comes back to 1.
    hybrid_automaton! { automaton Seed { continuous { x = 1.0 } flow { der(x) = (2.0 * t - 20.0) * x; } } }
    on_adaptive!(1e-9, |solver| {
        assert_close(Seed::default().simulate(0.0..20.0, solver).unwrap().last().vars.x, 1.0, 1e-4);
    });
}

#[test]
fn a_spike_is_followed_though_time_cannot_resolve_it() {
    hybrid_automaton! {
        automaton Neuron {
            continuous { v = -70.6, w = 0.0 }
            flow {
                der(v) = (-30.0 * (v + 70.6) + 15.0 * ((v + 50.4) / 0.5).exp() - w + 800.0) / 281.0;
                der(w) = (4.0 * (v + 70.6) - w) / 144.0;
            }
            event spike = v > 0.0;
            on spike { v = -60.0; w += 80.5; }
        }
    }
    on_all_adaptive!(1e-9, |solver| {
        let run = Neuron::default().simulate(0.0..300.0, solver).unwrap();
        // From SciPy, integrating over `v` near each spike.
        assert_close(times(&run)[5], 262.2071440064453, 1e-5);
        assert!(run.jumps().len() == 6 && run.jumps().all(|jump| (0.0..1.0).contains(&jump.before.vars.v)));
    });
    assert_eq!(swept(Neuron::default(), 0.0..300.0).j, 6);
}

#[test]
fn a_relaxation_oscillator_keeps_its_period() {
    hybrid_automaton! {
        automaton VanDerPol {
            params { mu = 5e6 }
            continuous { x = 2.0, v = 0.0 }
            flow { der(x) = v; der(v) = mu * (1.0 - x * x) * v - x; }
            event turn = crosses(x);
            on turn {}
        }
    }
    for mu in [5e6f64, 1e8, 3e9] {
        // Dorodnitsyn's expansion, with the first zero of Airy's function. Its next term is below 1e-12 of this.
        let period = (3.0 - 2.0 * 2f64.ln()) * mu + 3.0 * 2.338_107_41 / mu.cbrt();
        on_adaptive!([Auto, Radau], 1e-9, |solver| {
            let turns = times(&VanDerPol { mu }.simulate(0.0..4.0 * mu, solver).unwrap());
            assert_all_close(&[turns[2] - turns[0], turns[3] - turns[1]], &[period; 2], 1e-8 * period);
        });
    }
}

#[test]
fn an_inelastic_collapse_behind_an_opaque_guard_ends() {
    type Five = SVector<f64, 5>;
    fn nearest(x: &Five, v: &Five) -> (usize, f64) {
        let closing = (0..4).filter(|&i| v[i] > v[i + 1]);
        closing.map(|i| (i, x[i + 1] - x[i] - 1.0)).fold((0, 1.0), |a, b| if b.1 < a.1 { b } else { a })
    }
    hybrid_automaton! {
        automaton Balls {
            continuous {
                x: SVector<f64, 5> = Five::new(-1.0, 1.1, 2.2, 3.3, 4.4),
                v: SVector<f64, 5> = Five::new(1.0, 0.0, 0.0, 0.0, 0.0),
            }
            flow { der(x) = v; der(v) = Five::zeros(); }
            event hit = nearest(&x, &v).1 < 0.0;
            on hit { let i = nearest(&x, &v).0; let kick = 0.55 * (v[i] - v[i + 1]); v[i] -= kick; v[i + 1] += kick; }
        }
    }
    let judge = |end: Result<Point<Balls>, ErrorKind>| match end {
        // They go on as one body.
        Ok(end) => assert_all_close(end.vars.v.as_slice(), &[0.2; 5], 1e-6),
        Err(kind) => assert!(matches!(kind, ErrorKind::Zeno | ErrorKind::Chatter), "{kind:?}"),
    };
    on_all_adaptive!(1e-9, |solver| {
        judge(Balls::default().simulate(0.0..10.0, solver).map(|run| run.last().clone()).map_err(|error| error.kind()));
    });
    judge(sweep(&[Balls::default()], 0.0..10.0, Auto::new(1e-9)).remove(0).map_err(|error| error.kind()));
}

#[test]
fn a_run_that_makes_no_headway_in_opaque_code_ends_with_its_cause() {
    fn friction(v: f64) -> f64 {
        v.signum()
    }
    hybrid_automaton! { automaton Dry { continuous { v = 1.0 } flow { der(v) = 0.3 - friction(v); } } }
    on_adaptive!(1e-9, |solver| {
        let error = Dry::default().simulate(0.0..10.0, solver).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::StepTooSmall);
        assert_close(error.t(), 1.0 / 0.7, 1e-6);
    });
}

#[test]
fn so_does_one_that_circles_below_the_resolution_of_time() {
    hybrid_automaton! {
        /// A controller that brings both variables to zero in a finite time.
        automaton Twist {
            continuous { x = 1.0, z = 0.0 }
            flow { der(x) = z - 1.5 * signed_root(x); der(z) = -x.signum() * x.abs().powf(0.2); }
        }
    }
    let mut sim = Simulation::new(Twist::default(), Dop853::new(1e-6));
    let end = sim.advance_to(100.0).map_err(|error| error.kind());
    assert!(matches!(end, Ok(Stop::Time) | Err(ErrorKind::StepTooSmall)) && sim.statistics().steps < 300_000);
    assert_close(sim.now().vars.z, 0.0, 1e-9);
}

#[test]
fn ticks_do_not_make_an_asymptote_cross() {
    hybrid_automaton! {
        automaton Rail {
            params { period = 8.0, raised_at = 1e3 }
            continuous { v = 0.0 }
            discrete { supply = 3.3, crossings: u32 = 0, crossed_at = 0.0 }
            flow { der(v) = supply - v; }
            event reached = crosses(v - 3.3);
            event tick = every(period);
            priority tick > reached;
            on tick { if t >= raised_at { supply = 5.0; } }
            on reached { crossings += 1; crossed_at = t; }
        }
    }
    for period in [0.5, 2.0, 5.0, 8.0, 20.0] {
        for tolerance in [1e-3, 1e-6, 1e-9] {
            on_adaptive!(tolerance, |solver| {
                assert_eq!(within(5000, Rail { period, raised_at: 1e3 }, 500.0, solver).vars.crossings, 0);
                let raised = within(5000, Rail { period, raised_at: 200.0 }, 500.0, solver).vars;
                assert_eq!(raised.crossings, 1);
                assert_close(raised.crossed_at, 200.0, 30.0 * tolerance);
            });
        }
    }
}

fn hertz(overlap: f64) -> f64 {
    overlap.max(0.0).powf(1.5)
}

hybrid_automaton! {
    /// Beads that just touch. What reaches the third is at first smaller than the rounding of the second's position.
    automaton Beads {
        params { is_opaque: bool = false }
        continuous { x0 = 0.0, x1 = 1.0, x2 = 2.0, v0 = 1.0, v1 = 0.0, v2 = 0.0 }
        let near = 100.0 * (1.0 - (x1 - x0)).max(0.0).powf(1.5);
        let overlap = 1.0 - (x2 - x1);
        flow { der(x0) = v0; der(x1) = v1; der(x2) = v2; der(v0) = -near; }
        event hide = is_opaque;
        initial state Readable {
            flow { der(v1) = near - 100.0 * overlap.max(0.0).powf(1.5); der(v2) = 100.0 * overlap.max(0.0).powf(1.5); }
            on hide => Opaque;
        }
        state Opaque { flow { der(v1) = near - 100.0 * hertz(overlap); der(v2) = 100.0 * hertz(overlap); } }
    }
}

#[test]
fn a_contact_that_begins_within_rounding_error_does_not_stall_the_run() {
    for is_opaque in [false, true] {
        on_adaptive!([Auto, Dop853, Radau], 1e-9, |solver| {
            let run = Beads { is_opaque }.simulate(0.0..3.0, solver).unwrap();
            let BeadsVars { v0, v1, v2, .. } = run.last().vars;
            assert_all_close(&[v0 + v1 + v2, v0 * v0 + v1 * v1 + v2 * v2], &[1.0, 1.0], 1e-7);
            assert!(v2 > 0.9 && run.statistics().steps < 1000, "{v2}, {:?}", run.statistics());
        });
    }
}
