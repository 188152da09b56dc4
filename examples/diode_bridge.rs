//! A three-phase diode bridge with commutation overlap: a family of regions, one for each leg.

use std::f64::consts::TAU;

use hyint::nalgebra::Vector3;
use hyint::prelude::*;

hybrid_automaton! {
    /// Six ideal diodes between an inductive grid and a load with a choke.
    pub automaton Bridge {
        params {
            /// The voltage between two lines, V rms.
            v_ll = 400.0,
            /// The frequency, Hz.
            f = 50.0,
            /// The inductance of each line, H.
            l = 1e-3,
            /// The choke, H.
            choke = 0.1,
            /// The load, Ω.
            r = 10.0,
        }
        continuous {
            /// The currents in the lines, A.
            i: Vector3<f64> = Vector3::zeros(),
        }
        outputs { v_dc = plus - minus, i_dc = upper.dot(&i) }

        for k in 0..3 {
            let e[k] = v_ll * f64::sqrt(2.0 / 3.0) * (TAU * (f * t - k as f64 / 3.0)).cos();
            let upper[k] = if in(leg[k].Upper) { 1.0 } else { 0.0 };
            let lower[k] = if in(leg[k].Lower) { 1.0 } else { 0.0 };

            event above[k] = e[k] > plus;
            event below[k] = e[k] < minus;
            event dry[k] = (upper[k] - lower[k]) * i[k] < 0.0;

            region leg[k] {
                initial state Blocking {
                    reset { i[k] = 0.0; }
                    flow { der(i[k]) = 0.0; }
                    on above[k] => Upper;
                    on below[k] => Lower;
                }
                state Upper { flow { der(i[k]) = (e[k] - plus) / l; } on dry[k] => Blocking; }
                state Lower { flow { der(i[k]) = (e[k] - minus) / l; } on dry[k] => Blocking; }
            }
        }

        // The lines on a rail act as one source, with their mean voltage and their inductances in parallel.
        let n_plus = upper.sum().max(1.0);
        let n_minus = lower.sum().max(1.0);
        let e_plus = upper.dot(&e) / n_plus;
        let e_minus = lower.dot(&e) / n_minus;
        let slope = (e_plus - e_minus - r * i_dc) / (choke + l / n_plus + l / n_minus);
        let plus = e_plus - l / n_plus * slope;
        let minus = e_minus + l / n_minus * slope;
        // Near a short circuit both diodes of a leg would conduct, and there is no state for that.
        invariant plus >= minus;

        // A leg that switches moves the rails that the others watch, so events that coincide need an order.
        priority dry[..] > above[..] > below[..];
        priority dry[..];
        priority above[..];
        priority below[..];
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(Bridge::default(), 0.0..0.105, Auto::new(1e-9))
}
