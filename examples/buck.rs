//! A buck converter whose inductor runs dry in each period: clocks, a flow for each state, and a priority.

use hyint::prelude::*;

hybrid_automaton! {
    /// A step-down converter with an ideal switch and diode.
    pub automaton Buck {
        params {
            /// The supply, V.
            vin = 12.0,
            /// The inductance, H.
            l = 100e-6,
            /// The capacitance, F.
            c = 100e-6,
            /// The load, Ω.
            r = 50.0,
            /// The switching period, s.
            period = 20e-6,
            /// The share of each period for which the switch is closed.
            duty = 0.4,
        }
        require duty > 0.0 && duty < 1.0;
        continuous {
            /// The current in the inductor, A.
            i = 0.0,
            /// The voltage at the load, V.
            v = 0.0,
        }
        outputs { power = v * v / r }

        flow { der(v) = (i - v / r) / c; }

        event close = every(period);
        event open = after(duty * period);
        event dry = i < 0.0;

        on close => On;
        priority close > dry;

        initial state Idle { reset { i = 0.0; } flow { der(i) = 0.0; } }
        state On { flow { der(i) = (vin - v) / l; } on open => Off; }
        state Off { flow { der(i) = -v / l; } on dry => Idle; }
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(Buck::default(), 0.0..0.002, Auto::new(1e-9))
}
