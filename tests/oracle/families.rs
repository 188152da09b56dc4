//! Families, against the same equations written as plain loops.

use hyint::nalgebra::{SVector, Vector2};
use hyint::prelude::*;

use crate::common::assert_all_close;

const N: usize = 4;

/// Tuned: the midpoint rule's error, which is of second order across corners too, is then below `1e-7`.
const STEPS: usize = 20_000;

/// The value at `t = 1` by the midpoint rule, for the slope of each entry.
fn integrated(start: &[f64], slope: impl Fn(&[f64], usize) -> f64) -> Vec<f64> {
    let (mut x, h) = (start.to_vec(), 1.0 / STEPS as f64);
    for _ in 0..STEPS {
        let middle: Vec<f64> = (0..x.len()).map(|k| x[k] + 0.5 * h * slope(&x, k)).collect();
        x.iter_mut().enumerate().for_each(|(k, x)| *x += h * slope(&middle, k));
    }
    x
}

fn start() -> SVector<f64, N> {
    SVector::from_fn(|k, _| (2.0 * k as f64 + 0.4).sin())
}

fn bend(x: f64) -> f64 {
    x.sin() + 0.5
}

/// Compares a model's `x` with the integral of the slopes of its entries.
macro_rules! assert_integrates {
    ($model:expr, $slope:expr) => {
        let expected = integrated(start().as_slice(), $slope);
        on_adaptive!(1e-10, |solver| {
            let run = $model.simulate(0.0..1.0, solver).unwrap();
            assert_all_close(run.last().vars.x.as_slice(), &expected, 1e-6);
        });
    };
}

#[test]
fn corners_follow_their_members_at_shifted_indices_and_under_sums() {
    hybrid_automaton! {
        automaton Model {
            continuous { x: SVector<f64, N> = start() }
            for k in 0..N - 1 { let flux[k] = (x[k + 1] - x[k]).clamp(-0.5, 0.6) * (k as f64 + 1.0); }
            for k in 0..N { let offset[k] = x[k] - x.mean(); }
            flow { der(x[0]) = flux[0]; der(x[N - 1]) = 0.2 * offset.abs().sum() - flux[N - 2]; }
            for i in 1..N - 1 { flow { der(x[i]) = flux[i] - flux[i - 1] - offset[i + 1].max(0.0); } }
        }
    }
    assert_integrates!(Model::default(), |x, k| {
        let flux = |k: usize| (x[k + 1] - x[k]).clamp(-0.5, 0.6) * (k as f64 + 1.0);
        let offset = |k: usize| x[k] - x.iter().sum::<f64>() / N as f64;
        match k {
            0 => flux(0),
            _ if k == N - 1 => 0.2 * (0..N).map(|k| offset(k).abs()).sum::<f64>() - flux(N - 2),
            _ => flux(k) - flux(k - 1) - offset(k + 1).max(0.0),
        }
    });
}

#[test]
fn indexed_lets_have_any_type_and_may_be_opaque() {
    hybrid_automaton! {
        automaton Model {
            params { gain = 0.5 }
            continuous { x: SVector<f64, N> = start() }
            for k in 0..N {
                let is_high[k] = x[k] > 0.45;
                let steady[k]: f64 = gain * (k + 1) as f64;
                let odd[k]: usize = k % 2;
                let pair[k]: Vector2<f64> = Vector2::new(x[k], k as f64);
                let bent[k] = bend(x[k] + k as f64);
                flow {
                    der(x[k]) = (if is_high[k] { 0.45 - x[k] } else { 0.0 }) + steady[k] - odd[k] as f64
                        + (if k > 0 { pair[k - 1].x * pair[k - 1].y + bent[k - 1] } else { 0.1 * bent.sum() })
                        - 0.1 * (x * x[k]).sum();
                }
            }
        }
    }
    assert_integrates!(Model::default(), |x, k| {
        let bent = |k: usize| bend(x[k] + k as f64);
        let left = if k > 0 { x[k - 1] * (k - 1) as f64 + bent(k - 1) } else { 0.1 * (0..N).map(bent).sum::<f64>() };
        (0.45 - x[k]).min(0.0) + 0.5 * (k + 1) as f64 - (k % 2) as f64 + left - 0.1 * x[k] * x.iter().sum::<f64>()
    });
}

#[test]
fn an_index_hides_a_name_only_in_its_own_family() {
    hybrid_automaton! {
        automaton Model {
            params { k: usize = 3, i: usize = 7 }
            continuous { x: SVector<f64, N> = start() }
            let outer = 0.1 * k as f64 * x[0];
            for k in 0..2 { flow { der(x[k]) = bend((k + 2 * i) as f64) - bend(outer + k as f64); } }
            for i in 0..2 { flow { der(x[i + 2]) = bend((k + 2 * i) as f64) - x[i + 2]; } }
        }
    }
    assert_integrates!(Model::default(), |x, k| match k {
        0 | 1 => bend((k + 14) as f64) - bend(0.3 * x[0] + k as f64),
        _ => bend((3 + 2 * (k - 2)) as f64) - x[k],
    });
}
