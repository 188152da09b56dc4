//! Newton's cradle: a family of events, one for each pair of neighbours.

use hyint::nalgebra::SVector;
use hyint::prelude::*;

const N: usize = 5;

hybrid_automaton! {
    /// Equal balls in a row, on strings so long that they move in a line. The first strikes the others.
    pub automaton Cradle {
        params {
            /// The coefficient of restitution.
            e = 0.9,
            /// The gap between two balls at rest, m.
            gap = 1e-3,
        }
        continuous {
            /// How far each ball is from its place of rest, m.
            x: SVector<f64, N> = SVector::zeros(),
            /// The speeds, m/s.
            v: SVector<f64, N> = SVector::from_fn(|k, _| if k == 0 { 1.0 } else { 0.0 }),
        }
        outputs { last = v[N - 1], momentum = v.sum() }

        flow { der(x) = v; der(v) = SVector::zeros(); }

        for k in 0..N - 1 {
            event hit[k] = x[k] - x[k + 1] > gap;
            on hit[k] {
                let kick = 0.5 * (1.0 + e) * (v[k] - v[k + 1]);
                v[k] -= kick;
                v[k + 1] += kick;
            }
        }
        // If a ball is hit from both sides at once, the order matters.
        priority hit[..];
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(Cradle::default(), 0.0..0.3, Auto::new(1e-9))
}
