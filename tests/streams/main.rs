//! Simulations as nodes, inputs that vary in time, and models and solvers written by hand.

mod by_hand;
mod cuts;
mod driven;
mod nodes;

use hyint::prelude::*;

hybrid_automaton! {
    /// Integrates its input, and tips when it is full.
    pub automaton Bucket {
        params { size = 1.0 }
        inputs { inflow = 0.0, is_open: bool = true }
        continuous { h = 0.0 }
        discrete { alarms: u32 = 0 }
        outputs { height = h, load = h + inflow, alarms = alarms as f64 }
        flow { der(h) = if is_open { inflow } else { 0.0 }; }
        event full = h > size;
        event flood = rises(inflow - 5.0);
        priority full > flood;
        on full { h = 0.0; }
        on flood { alarms += 1; }
    }
}

fn inflow(inflow: f64) -> BucketInputs {
    BucketInputs { inflow, is_open: true }
}

/// All output for one piece of input.
fn drain<U, V>(
    node: &mut impl Node<Input = Option<Piece<U>>, Output = Option<Piece<V>>>,
    piece: Piece<U>,
) -> Vec<Piece<V>> {
    assert!(node.step(Some(piece)).unwrap().is_none());
    std::iter::from_fn(|| node.step(None).unwrap()).collect()
}

fn jumps<V: 'static>(pieces: &[Piece<V>]) -> Vec<f64> {
    pieces.iter().filter(|piece| piece.length() == 0.0).map(Piece::start).collect()
}

/// The value after all jumps at `t`.
fn value_at<V: 'static>(pieces: &[Piece<V>], t: f64) -> V {
    let piece = pieces.iter().rfind(|piece| piece.start() <= t).unwrap();
    piece.at(t - piece.start())
}

#[track_caller]
fn assert_close(values: &[f64], expected: &[f64], tolerance: f64) {
    let are_close =
        values.len() == expected.len() && values.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(are_close, "{:?} is not {expected:?}", &values[..values.len().min(30)]);
}
