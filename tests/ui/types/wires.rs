use hyint::blocks::{Gain, HitLowerLimit, Join, Split};
use hyint::prelude::*;

hybrid_automaton! {
    automaton Counter {
        inputs { limit: u64 = 0 }
        outputs { count: u64 = j.min(limit) }
    }
}

fn different_types(diagram: &mut Diagram) {
    let hit = diagram.add("hit", HitLowerLimit::default());
    let gain = diagram.add("gain", Gain::default());
    diagram.connect(hit.outputs.y, gain.inputs.u);
}

fn different_lengths(diagram: &mut Diagram) {
    let join = diagram.add("join", Join::<2>);
    let split = diagram.add("split", Split::<3>);
    diagram.connect(join.outputs.y, split.inputs.u);
}

fn an_input_as_a_source(diagram: &mut Diagram) {
    let first = diagram.add("first", Gain::default());
    let second = diagram.add("second", Gain::default());
    diagram.connect(first.inputs.u, second.inputs.u);
}

fn a_type_that_no_wire_carries(diagram: &mut Diagram) {
    let first = diagram.add("first", Counter::default());
    let second = diagram.add("second", Counter::default());
    diagram.connect(first.outputs.count, second.inputs.limit);
}

fn main() {}
