//! How the time and the memory of a stream grow with its pieces.

use std::alloc::System;

use hyint::prelude::*;
use hyint_benches::least_times;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

hybrid_automaton! {
    /// Tips about once in a hundred pieces.
    automaton Bucket {
        inputs { inflow = 0.0 }
        continuous { h = 0.0 }
        outputs { height = h }
        flow { der(h) = inflow; }
        event full = h > 1.0;
        on full { h = 0.0; }
    }
}

const LENGTH: f64 = 0.01;

fn compare<U: 'static, V: 'static, N>(name: &str, node: impl Fn() -> N, inputs: fn(f64) -> U, read: fn(V) -> f64)
where
    N: Node<Input = Option<Piece<U>>, Output = Option<Piece<V>>>,
{
    // Gives the node back, so that its heap can be counted.
    let run = |count: u32| {
        let (mut node, mut sum) = (node(), 0.0);
        for k in 0..count {
            let from = 0.5 + 0.1 * f64::from(k % 11);
            node.step(Some(Piece::new(LENGTH, move |t| inputs(from + t)))).expect("it is ready");
            while let Some(piece) = node.step(None).expect("it runs") {
                sum += read(piece.at(piece.length()));
            }
        }
        (node, sum)
    };
    let [short, long] = least_times(3, [&mut || run(100_000).1, &mut || run(1_000_000).1]);
    let [few, many] = [100_000, 1_000_000].map(|count| {
        let region = Region::new(HEAP);
        let _alive = run(count);
        let change = region.change();
        change.bytes_allocated - change.bytes_deallocated
    });
    println!(
        "{name}: {:.0} and {:.0} ms, {:.1} times the time; {few} and {many} bytes of live heap",
        1e3 * short,
        1e3 * long,
        long / short
    );
}

fn main() {
    let solver = Rk4::new(LENGTH);
    let automaton = || Simulation::new(Bucket::default(), solver).into_node();
    compare("automaton", automaton, |inflow| BucketInputs { inflow }, |outputs| outputs.height);

    let diagram = || {
        let mut diagram = Diagram::new();
        let bucket = diagram.add("bucket", Bucket::default());
        diagram.into_block(bucket.inputs.inflow, bucket.outputs.height).into_node(solver).expect("it is sound")
    };
    compare("diagram", diagram, |inflow| inflow, |height| height);
}
