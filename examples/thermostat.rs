//! A room under on-off control, whose set point is an input. Try `--input examples/thermostat.csv`.

use hyint::prelude::*;

hybrid_automaton! {
    /// Heats below a band around the target, and rests above it. Time is in hours.
    pub automaton Thermostat {
        params { outside = 10.0, tau = 2.0, heating = 10.0, band = 0.5 }
        require band > 0.0;
        inputs {
            /// The set point, °C.
            target = 20.0,
        }
        continuous { temp = 18.0 }

        let cooling = (temp - outside) / tau;

        event cold = temp < target - band;
        event warm = temp > target + band;

        initial state Off { flow { der(temp) = -cooling; } on cold => On; }
        state On { flow { der(temp) = heating - cooling; } on warm => Off; }
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(Thermostat::default(), 0.0..2.0, Rk4::new(0.01))
}
