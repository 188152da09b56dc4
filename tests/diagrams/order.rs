//! The order of jumps at one instant.

use hyint::blocks::*;
use hyint::prelude::*;
use hyint::{Input, Output};
use proptest::prelude::*;

use crate::{assert_signal, good_runs};

fn hold(period: f64, initial: f64) -> ZeroOrderHold {
    ZeroOrderHold { period, initial, offset: 0.0 }
}

#[test]
fn a_sample_passes_through_a_chain_at_once() {
    let mut diagram = Diagram::new();
    let mut signal = diagram.add("ramp", Ramp::default()).outputs.y;
    for name in ["z", "y", "x"] {
        let (hold, gain) =
            (diagram.add(name, hold(1.0, -1.0)), diagram.add(format!("{name} gain"), Gain { gain: 2.0 }));
        diagram.connect(signal, hold.inputs.u);
        diagram.connect(hold.outputs.y, gain.inputs.u);
        signal = gain.outputs.y;
    }
    for run in good_runs(&diagram, 2.0, 0.3) {
        assert_signal(&run, signal, &[(0.0, 0.0), (1.0, 8.0), (2.0, 16.0)]);
    }
}

#[test]
fn a_loop_with_no_break_reads_the_values_from_before() {
    let mut diagram = Diagram::new();
    let holds = [("a", 1.0), ("b", 2.0), ("c", 3.0)].map(|(name, initial)| diagram.add(name, hold(1.0, initial)));
    let after = diagram.add("after", hold(1.0, 0.0));
    (0..3).for_each(|k| diagram.connect(holds[k].outputs.y, holds[(k + 1) % 3].inputs.u));
    diagram.connect(holds[2].outputs.y, after.inputs.u);
    for run in good_runs(&diagram, 2.0, 0.3) {
        assert_signal(&run, holds[0].outputs.y, &[(0.0, 3.0), (1.0, 2.0), (2.0, 1.0)]);
        assert_signal(&run, holds[1].outputs.y, &[(0.0, 1.0), (1.0, 3.0), (2.0, 2.0)]);
        assert_signal(&run, after.outputs.y, &[(0.0, 2.0), (1.0, 1.0), (2.0, 3.0)]);
    }
}

#[test]
fn a_plant_with_events_of_its_own_breaks_a_loop() {
    let mut diagram = Diagram::new();
    let plant = diagram.add("plant", SaturatingIntegrator { initial: 1.0, upper: 50.0, ..Default::default() });
    let (sensor, actuator) = (diagram.add("sensor", hold(0.5, 0.0)), diagram.add("actuator", hold(0.5, 0.0)));
    let relay = diagram.add("relay", Relay { on_above: 0.7, off_below: 0.7, on_value: -1.0, ..Relay::default() });
    diagram.connect(plant.outputs.y, sensor.inputs.u);
    diagram.connect(sensor.outputs.y, relay.inputs.u);
    diagram.connect(relay.outputs.y, actuator.inputs.u);
    diagram.connect(actuator.outputs.y, plant.inputs.u);
    for run in good_runs(&diagram, 2.0, 0.3) {
        assert_signal(&run, plant.outputs.y, &[(0.5, 0.5), (2.0, 0.5)]);
    }
}

#[test]
fn two_blocks_that_collide_both_read_the_speeds_from_before() {
    hybrid_automaton! {
        automaton Cart {
            params { x0 = 0.0, v0 = 0.0, side = 1.0 }
            inputs { other_x = 0.0, other_v = 0.0 }
            continuous { x = x0, v = v0 }
            outputs { position = x, speed = v }
            flow { der(x) = v; der(v) = 0.0; }
            event hit = side * (x - other_x) > 0.0;
            on hit { v = other_v; }
        }
    }
    let mut diagram = Diagram::new();
    let carts = [("left", 0.0, 2.0, 1.0), ("right", 3.0, -1.0, -1.0)]
        .map(|(name, x0, v0, side)| diagram.add(name, Cart { x0, v0, side }));
    for (from, to) in [(carts[0], carts[1]), (carts[1], carts[0])] {
        diagram.connect(from.outputs.position, to.inputs.other_x);
        diagram.connect(from.outputs.speed, to.inputs.other_v);
    }
    for run in good_runs(&diagram, 2.0, 0.3) {
        assert_signal(&run, carts[0].outputs.position, &[(2.0, 1.0)]);
        assert_signal(&run, carts[1].outputs.position, &[(2.0, 4.0)]);
    }
}

#[test]
fn delays_break_a_loop() {
    let mut diagram = Diagram::new();
    let [old, new] = [("old", 0.0), ("new", 1.0)]
        .map(|(name, initial)| diagram.add(name, UnitDelay { initial, ..Default::default() }));
    let (sum, hold) = (diagram.add("sum", Add::default()), diagram.add("hold", hold(1.0, 0.0)));
    diagram.connect(old.outputs.y, sum.inputs.a);
    diagram.connect(new.outputs.y, sum.inputs.b);
    diagram.connect(sum.outputs.y, hold.inputs.u);
    diagram.connect(hold.outputs.y, new.inputs.u);
    diagram.connect(new.outputs.y, old.inputs.u);
    for run in good_runs(&diagram, 10.0, 0.3) {
        assert_signal(&run, old.outputs.y, &[(0.0, 0.0), (1.0, 1.0), (2.0, 1.0), (10.0, 55.0)]);
    }
}

#[test]
fn periods_tick_together_after_a_million_ticks() {
    let mut diagram = Diagram::new();
    let (ramp, fast, slow) =
        (diagram.add("ramp", Ramp::default()), diagram.add("z", hold(0.1, 0.0)), diagram.add("a", hold(0.3, 0.0)));
    diagram.connect(ramp.outputs.y, fast.inputs.u);
    diagram.connect(fast.outputs.y, slow.inputs.u);
    // A tick is computed from its number, so the ticks on the way have no bearing.
    let run = diagram.build().unwrap().simulate(300_000.0..300_030.0, Rk4::new(1.0)).unwrap();
    let instants: Vec<_> = run.jumps().collect();
    let instants: Vec<_> = instants.chunk_by(|a, b| a.t == b.t).collect();
    assert_eq!(instants.len(), 301);
    for instant in instants.iter().step_by(3) {
        assert_eq!(instant.iter().map(|jump| jump.block).collect::<Vec<_>>(), ["z", "a"]);
        assert_eq!(run.signal(slow.outputs.y).at(instant[0].t), Some(instant[0].t));
    }
}

fn add(diagram: &mut Diagram, number: usize, kind: u8) -> (Input<f64>, Output<f64>) {
    let (name, initial) = (format!("block {number}"), 0.3 + 0.2 * number as f64);
    macro_rules! ports {
        ($block:expr) => {{
            let block = diagram.add(name, $block);
            (block.inputs.u, block.outputs.y)
        }};
    }
    match kind {
        0 => ports!(hold(0.1, initial)),
        1 => ports!(hold(0.3, -initial)),
        2 => ports!(UnitDelay { period: 0.2, offset: 0.0, initial }),
        3 => ports!(Relay { on_value: -1.0, off_value: 1.0, ..Relay::default() }),
        4 => ports!(Pid { kp: -0.5, ki: 1.0, period: 0.1, ..Pid::default() }),
        _ => ports!(SaturatingIntegrator { initial, lower: -0.6, upper: 2.0 }),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: proptest::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_order_of_adding_changes_nothing(
        blocks in prop::collection::vec((0..6u8, 0..7usize), 7),
        order in Just((0..7).collect::<Vec<usize>>()).prop_shuffle(),
    ) {
        let outcome = |order: &[usize]| {
            let mut diagram = Diagram::new();
            let mut ports: Vec<_> = order.iter().map(|&k| (k, add(&mut diagram, k, blocks[k].0))).collect();
            ports.sort_by_key(|&(k, _)| k);
            order.iter().for_each(|&k| diagram.connect(ports[blocks[k].1].1.1, ports[k].1.0));
            let result = diagram.build().unwrap().simulate(0.0..3.0, Rk4::new(0.07));
            let failure = result.as_ref().err().map(ToString::to_string);
            let run = result.unwrap_or_else(DiagramError::into_trajectory);
            let signals: Vec<Vec<_>> = ports.iter().map(|(_, ports)| run.signal(ports.1).points().collect()).collect();
            (failure, signals, format!("{:?}", run.jumps().collect::<Vec<_>>()))
        };
        prop_assert_eq!(outcome(&order), outcome(&[0, 1, 2, 3, 4, 5, 6]));
    }
}
