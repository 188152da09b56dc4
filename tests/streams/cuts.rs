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
    let calls = Arc::new(AtomicUsize::new(0));
    for start in (0..200).map(|k| 0.02 * f64::from(k)) {
        let calls = calls.clone();
        let wave = Piece::new(0.02, move |t| {
            assert!((0.0..=0.02).contains(&t) && calls.fetch_add(1, Relaxed) < 10_000_000);
            0.5 * (start + t).sin()
        });
        let own = drain(&mut node, wave.map(|target| FollowerInputs { target }));
        if start > 0.5 {
            assert!(own.len() < 10, "{} pieces from {start}", own.len());
            let t = start + 0.01;
            assert_close(&[value_at(&own, t).y], &[0.5 * t.sin()], 1e-8);
        }
    }
}

#[test]
fn a_slide_ends_between_cuts_or_at_one() {
    // It meets the target where t² = t - 0.1, and cannot keep up from t = 0.5.
    for length in [0.04, 0.1, 0.25, 0.5] {
        let mut node = Simulation::new(Follower::default(), Auto::new(1e-9)).into_node();
        let piece = |k| Piece::new(length, move |t| FollowerInputs { target: (length * f64::from(k) + t).powi(2) });
        let pieces: Vec<_> = (0..25).flat_map(|k| drain(&mut node, piece(k))).collect();
        assert_close(&jumps(&pieces)[..1], &[0.5 - 0.15f64.sqrt()], 1e-8);
        assert_close(&[value_at(&pieces, 0.45).y, value_at(&pieces, 1.0).y], &[0.2025, 0.75], 1e-8);
    }
}

#[test]
fn an_input_that_turns_back_on_a_threshold_at_a_cut_is_no_event() {
    for (slope, expected) in [(-1.0, &[][..]), (1.0, &[5.0])] {
        let mut node = Simulation::new(crate::Bucket { size: 99.0 }, Auto::new(1e-9)).into_node();
        let pieces = [Piece::new(5.0, crate::inflow), Piece::new(1.0, move |t| crate::inflow(5.0 + slope * t))];
        assert_close(&jumps(&pieces.map(|piece| drain(&mut node, piece)).concat()), expected, 1e-9);
    }
}

#[test]
fn the_first_piece_is_searched_for_a_pulse_as_the_later_ones_are() {
    let mut node = Simulation::new(crate::Bucket::default(), Auto::new(1e-9)).into_node();
    for area in [0.3, 0.6] {
        drain(&mut node, Piece::new(10.0, |t| crate::inflow(f64::from((5.0..5.3).contains(&t)))));
        assert_close(&[node.now().vars.h], &[area], 1e-7);
    }
}
