//! A converter that starts softly, shuts down on a short circuit and tries again: nested states, `exit` and `for`.

use hyint::prelude::*;

hybrid_automaton! {
    /// A current-mode converter, averaged over its switching period, with hiccup protection.
    pub automaton Supply {
        params {
            /// The set voltage, V.
            target = 12.0,
            /// The gain of the voltage loop, A/V.
            gain = 20.0,
            /// The current limit, A.
            limit = 5.0,
            /// The output capacitance, F.
            c = 470e-6,
            /// The load, Ω.
            load = 6.0,
            /// The short circuit that replaces the load for a while, Ω.
            short = 0.1,
            /// When the short circuit begins, s.
            short_from = 10e-3,
            /// When it ends, s.
            short_until = 30e-3,
            /// The length of the soft start, s.
            ramp = 5e-3,
            /// How long an overload is tolerated, s.
            blanking = 1e-3,
            /// The wait before a retry, s.
            pause = 10e-3,
        }
        continuous {
            /// The output, V.
            v = 0.0,
            /// What the voltage loop aims at, V.
            reference = 0.0,
        }
        discrete {
            /// The faults since the last good start.
            trips: u32 = 0,
        }
        outputs { power_good: bool = in(Regulating) && v > 0.9 * target }

        let r = if t > short_from && t < short_until { short } else { load };
        let demand = gain * (reference - v);
        flow { der(v) = -v / (r * c); der(reference) = 0.0; }

        initial state Running {
            flow { der(v) = (demand.clamp(0.0, limit) - v / r) / c; }
            exit { reference = 0.0; }

            event ramped = after(ramp);
            event overload = demand > limit for blanking;
            priority overload > ramped;

            initial state SoftStart { flow { der(reference) = target / ramp; } on ramped => Regulating; }
            state Regulating { reset { trips = 0; } }
            on overload => Fault { trips += 1; }
        }
        state Fault {
            event retry = after(pause) && trips < 4;
            event give_up = after(pause) && trips >= 4;
            on retry => Running;
            on give_up => LatchedOff;
        }
        final state LatchedOff {}
    }
}

fn main() -> std::process::ExitCode {
    // With `--set short_until=1` the short circuit stays, and the converter latches off.
    hyint::cli::run(Supply::default(), 0.0..0.06, Auto::new(1e-9))
}
