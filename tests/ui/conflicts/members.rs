use hyint::nalgebra::SVector;
use hyint::prelude::*;

const N: usize = 5;

hybrid_automaton! {
    automaton Shift {
        discrete { stage: [f64; N] = [0.0; N] }
        for k in 0..N - 1 {
            event tick[k] = every(1.0);
            on tick[k] { stage[k + 1] = stage[k]; }
        }
    }
}

hybrid_automaton! {
    automaton Pack {
        continuous { soc: SVector<f64, N> = SVector::zeros() }
        for k in 0..N {
            flow { der(soc[k]) = 1.0; }
            event full[k] = soc[k] > 0.9;
            event over[k] = soc[k] > 1.0;
            region cell[k] {
                initial state Charging { on full[k] => Resting; on over[k] => Failed; }
                state Resting {}
                state Failed {}
            }
        }
    }
}

hybrid_automaton! {
    #[strict]
    automaton Cradle {
        continuous { x: SVector<f64, N> = SVector::zeros(), v: SVector<f64, N> = SVector::zeros() }
        flow { der(x) = v; der(v) = -x; }
        for k in 0..N - 1 {
            event hit[k] = x[k] > x[k + 1] && v[k] > v[k + 1];
            on hit[k] { (v[k], v[k + 1]) = (v[k + 1], v[k]); }
        }
    }
}

fn main() {}
