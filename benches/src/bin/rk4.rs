//! `Rk4` beside the same loop written by hand, and what a run allocates.

use std::alloc::System;
use std::hint::black_box;

use hyint::prelude::*;
use hyint_benches::least_times;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const DT: f64 = 0.01;
const TOLERANCE: f64 = 1e-9;
const END: f64 = 10_000.0;

hybrid_automaton! {
    automaton Neuron {
        params { current = 10.0 }
        continuous { v = -65.0, u = -13.0 }
        discrete { last_spike = 0.0 }
        flow {
            der(v) = 0.04 * v * v + 5.0 * v + 140.0 - u + current;
            der(u) = 0.02 * (0.2 * v - u);
        }
        event spike = v > 30.0;
        on spike { v = -65.0; u += 8.0; last_spike = t; }
    }
}

fn simulation() -> Simulation<Neuron, Rk4> {
    Simulation::new(black_box(Neuron::default()), Rk4::new(black_box(DT)).event_tolerance(TOLERANCE))
}

fn with_hyint() -> (u64, f64) {
    let mut sim = simulation();
    sim.advance_to(END).expect("the neuron runs");
    (sim.now().j, sim.now().vars.last_spike)
}

/// It tests the guard at step ends only, and nothing for NaN.
fn by_hand() -> (u64, f64) {
    let (current, dt) = black_box((10.0, DT));
    let flow = |[v, u]: [f64; 2]| [0.04 * v * v + 5.0 * v + 140.0 - u + current, 0.02 * (0.2 * v - u)];
    let step = |x: [f64; 2], h: f64| {
        let along = |k: [f64; 2], h: f64| [x[0] + h * k[0], x[1] + h * k[1]];
        let k1 = flow(x);
        let k2 = flow(along(k1, 0.5 * h));
        let k3 = flow(along(k2, 0.5 * h));
        let k4 = flow(along(k3, h));
        along([0, 1].map(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]), h / 6.0)
    };
    let (mut t, mut x, mut spikes, mut last_spike) = (0.0, [-65.0, -13.0], 0, 0.0);
    while t < END {
        let mut far = dt.min(END - t);
        let next = step(x, far);
        if next[0] > 30.0 {
            let mut near = 0.0;
            while far - near > TOLERANCE {
                let middle = 0.5 * (near + far);
                if step(x, middle)[0] > 30.0 { far = middle } else { near = middle }
            }
            (x, spikes, last_spike) = ([-65.0, step(x, far)[1] + 8.0], spikes + 1, t + far);
        } else {
            x = next;
        }
        t += far;
    }
    (spikes, last_spike)
}

fn main() {
    let (ours, theirs) = (with_hyint(), by_hand());
    assert!(ours.0 == 224 && theirs.0 == 224 && (ours.1 - theirs.1).abs() < 1e-5, "{ours:?} and {theirs:?} differ");
    let [hyint, hand] = least_times(30, [&mut || with_hyint().1, &mut || by_hand().1]);
    println!("neuron: Rk4 {:.1} ms, by hand {:.1} ms, ratio {:.2}", hyint * 1e3, hand * 1e3, hyint / hand);

    let region = Region::new(HEAP);
    with_hyint();
    let allocations = region.change().allocations;
    println!("advance_to: {allocations} allocations");

    for end in [100.0, 1000.0, 10_000.0] {
        let region = Region::new(HEAP);
        let run = simulation().record_to(end).expect("the neuron runs");
        let (points, change) = (run.points().len(), region.change());
        println!(
            "record_to: {points} points, {} bytes a point",
            (change.bytes_allocated - change.bytes_deallocated) / points
        );
    }
}
