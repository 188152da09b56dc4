//! How the cost of a diagram grows with its blocks: a ring of rooms, each with its own thermostat.

use std::alloc::System;

use hyint::blocks::Relay;
use hyint::prelude::*;
use hyint_benches::least_times;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

hybrid_automaton! {
    automaton Room {
        params { start = 20.0 }
        inputs { power = 0.0, left = 20.0, right = 20.0 }
        continuous { temp = start }
        outputs { reading = temp }
        flow { der(temp) = power - 0.1 * (temp - 10.0) + 0.05 * (left + right - 2.0 * temp); }
    }
}

/// The start repeats after `pattern` rooms, so that as many share each event.
fn ring(count: usize, pattern: usize) -> Diagram {
    let mut diagram = Diagram::new();
    let start = |k: usize| 19.0 + 2.0 * ((k % pattern) as f64 * 0.618_034).fract();
    let rooms: Vec<_> = (0..count).map(|k| diagram.add(format!("room {k}"), Room { start: start(k) })).collect();
    for (k, room) in rooms.iter().enumerate() {
        let thermostat = Relay { on_above: 21.0, off_below: 19.0, on_value: 0.0, off_value: 2.0, starts_on: false };
        let thermostat = diagram.add(format!("thermostat {k}"), thermostat);
        diagram.connect(room.outputs.reading, thermostat.inputs.u);
        diagram.connect(thermostat.outputs.y, room.inputs.power);
        diagram.connect(room.outputs.reading, rooms[(k + 1) % count].inputs.left);
        diagram.connect(room.outputs.reading, rooms[(k + count - 1) % count].inputs.right);
    }
    diagram
}

fn compare(name: &str, pattern: usize, end: f64, solver: Rk4) {
    let run = |count| ring(count, pattern).build().expect("it is sound").simulate(0.0..end, solver).expect("it runs");
    let [small, large] = least_times(3, [&mut || run(300).end(), &mut || run(3000).end()]);
    let [few, many] = [300, 3000].map(|count| {
        let region = Region::new(HEAP);
        let (jumps, change) = {
            let run = run(count);
            (run.jumps().len(), region.change())
        };
        (jumps, (change.bytes_allocated - change.bytes_deallocated) as f64)
    });
    println!(
        "{name}: {} and {} jumps in {:.0} and {:.0} ms; {:.1} times the time, {:.1} times the memory",
        few.0,
        many.0,
        1e3 * small,
        1e3 * large,
        large / small,
        many.1 / few.1
    );
}

fn main() {
    let solver = Rk4::new(0.02);
    compare("all rooms differ, without location", usize::MAX, 10.0, solver.without_location());
    compare("ten kinds of room, located", 10, 10.0, solver);
    compare("all rooms differ, located", usize::MAX, 0.2, solver);

    let mut sim = ring(300, 10).build().expect("it is sound").simulation(0.0, solver);
    sim.advance_to(10.0).expect("it runs");
    let region = Region::new(HEAP);
    sim.advance_to(20.0).expect("it runs");
    println!("advance_to, once warm: {} allocations", region.change().allocations);
}
