//! A piezo harvester with synchronous electric charge extraction (SECE).
//!
//! The mechanical resonator appears as a series circuit that charges the piezo's capacitance. At each extremum of
//! the voltage, the interface takes the whole charge at once.
//!
//! ```text
//!    ,-->-- R -- L -- C ----+-----o
//!   +|  Iq           +UC-   |     +
//!   Uq                      Cp    U
//!   -|                      |     -
//!    '----------------------+-----o
//! ```

use std::f64::consts::PI;

use hyint::prelude::*;

hybrid_automaton! {
    /// A piezo harvester that is emptied at each extremum of its voltage.
    pub automaton Sece {
        params {
            /// Mass, kg.
            m = 0.0018,
            /// Amplitude of the acceleration, m/s².
            a = 5.0,
            /// Damping, N·s/m.
            D = 0.0426,
            /// Stiffness, N/m.
            k = 2076.5,
            /// Electromechanical coupling, N/V.
            gamma = 0.00107,
            /// Capacitance of the piezo, F.
            Cp = 23e-9,
            /// Frequency of the vibration, Hz.
            f = 172.7,
        }
        continuous {
            /// The current of the resonator, A.
            Iq = 0.0,
            /// The voltage across its capacitance, V.
            UC = 0.0,
            /// The voltage of the piezo, V.
            U = 0.0,
        }
        discrete {
            /// The energy harvested so far, J.
            E = 0.0,
            /// The voltage at the last extraction, V.
            Umax = 0.0,
        }

        let R = D / (gamma * gamma);
        let L = m / (gamma * gamma);
        let C = gamma * gamma / k;
        let Uq = m * a / gamma * (2.0 * PI * f * t).sin();

        flow {
            der(Iq) = (Uq - R * Iq - UC - U) / L;
            der(UC) = Iq / C;
            der(U) = Iq / Cp;
        }

        /// The current turns against the voltage.
        event extremum = Iq * U < 0.0;

        initial state Open {
            reset {
                E += Cp * U * U / 2.0;
                Umax = U;
                Iq = 0.0;
                U = 0.0;
            }
            on extremum => Open;
        }
    }
}

fn main() -> std::process::ExitCode {
    let harvester = Sece::default();
    let (dt, end) = (1.0 / (100.0 * harvester.f), 10.0 / harvester.f);
    hyint::cli::run(harvester, 0.0..end, Rk4::new(dt).event_tolerance(1e-15 * dt))
}
