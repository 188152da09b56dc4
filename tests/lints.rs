//! Generated code raises no lint, however strict the user's crate is.

#![deny(warnings, missing_docs, missing_debug_implementations, unused_qualifications, unused_results)]
#![deny(clippy::all, clippy::pedantic)]
#![forbid(unsafe_code)]

use hyint::nalgebra::Vector2;
use hyint::prelude::*;

hybrid_automaton! {
    pub automaton Undocumented {
        params { R = 1.0, Cp = 2.0, unused: Vec<u8> = Vec::new(), n: u64 = 2 }
        require R > 0.0 && n > 1;
        inputs { U = 0.0 }
        continuous { Iq = 1.0, p: Vector2<f64> = Vector2::zeros() }
        discrete { count: u32 = 0, held = 0.0 }
        let Tau = R * Cp;
        let idle = Iq * 2.0;
        outputs { P = (Iq * U) }
        flow { der(Iq) = -Iq / Tau; der(p) = p.map(f64::cos); }
        event Low = Iq < 0.5;
        initial state running { invariant Iq > 0.0; on Low => OFF { count += 1; held = Iq; } }
        final state OFF {}
    }
}

hybrid_automaton! {
    automaton NeverUsed {}
}

#[test]
fn the_model_runs() {
    let run = Undocumented::default().simulate(0.0..2.0, Rk4::new(0.01)).unwrap();
    assert!((run.last().t - 2.0 * 2f64.ln()).abs() < 1e-8);
}
