//! What must carry over from one piece to the next.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hyint::prelude::*;

use crate::{assert_close, drain, jumps, value_at};

hybrid_automaton! {
    automaton Follower {
        inputs { target = 0.0 }
        continuous { x = -0.1 }
        outputs { y = x }
        event above = x > target;
        event below = x < target;
        initial state Up { flow { der(x) = 1.0; } on above => Down; }
        state Down { flow { der(x) = -1.0; } on below => Up; }
        slide Up, Down;
    }
}

#[test]
fn a_slide_follows_its_input_across_cuts() {
    let mut node = Simulation::new(Follower::default(), Auto::new(1e-9)).into_node();
    let mut diagram = Diagram::new();
    let block = diagram.add("follower", Follower::default());
    let mut wired = diagram.into_block(block.inputs.target, block.outputs.y).into_node(Auto::new(1e-9)).unwrap();
    let calls = Arc::new(AtomicUsize::new(0));
    for start in (0..200).map(|k| 0.02 * f64::from(k)) {
        let calls = calls.clone();
        let wave = Piece::new(0.02, move |t| {
            assert!((0.0..=0.02).contains(&t) && calls.fetch_add(1, Relaxed) < 10_000_000);
            0.5 * (start + t).sin()
        });
        let own = drain(&mut node, wave.clone().map(|target| FollowerInputs { target }));
        let other = drain(&mut wired, wave);
        if start > 0.5 {
            assert!(own.len() < 10 && other.len() < 10, "{} and {} pieces from {start}", own.len(), other.len());
            let t = start + 0.01;
            assert_close(&[value_at(&own, t).y, value_at(&other, t)], &[0.5 * t.sin(); 2], 1e-8);
        }
    }
}

#[test]
fn a_slide_ends_at_a_cut() {
    // It meets the target where t² = t - 0.1, and cannot keep up from t = 0.5.
    let mut node = Simulation::new(Follower::default(), Auto::new(1e-9)).into_node();
    let piece = |k| Piece::new(0.1, move |t| FollowerInputs { target: (0.1 * f64::from(k) + t).powi(2) });
    let pieces: Vec<_> = (0..10).flat_map(|k| drain(&mut node, piece(k))).collect();
    assert_close(&jumps(&pieces)[..1], &[0.5 - 0.15f64.sqrt()], 1e-8);
    assert_close(&[value_at(&pieces, 0.45).y, value_at(&pieces, 1.0).y], &[0.2025, 0.75], 1e-8);
}

#[test]
fn an_input_that_turns_back_on_a_threshold_at_a_cut_is_no_event() {
    for (slope, expected) in [(-1.0, &[][..]), (1.0, &[5.0])] {
        let mut node = Simulation::new(crate::Bucket { size: 99.0 }, Auto::new(1e-9)).into_node();
        let pieces = [Piece::new(5.0, crate::inflow), Piece::new(1.0, move |t| crate::inflow(5.0 + slope * t))];
        assert_close(&jumps(&pieces.map(|piece| drain(&mut node, piece)).concat()), expected, 1e-9);
    }
}
