//! An automatic transmission: the gear and the logic that selects it are two regions, which run side by side.

use std::f64::consts::TAU;

use hyint::prelude::*;

hybrid_automaton! {
    /// A car that pulls away at part throttle, and then kicks down to overtake.
    pub automaton Car {
        params {
            /// The mass, kg.
            mass = 1400.0,
            /// The air's drag over the square of the speed, kg/m.
            drag = 0.4,
            /// The radius of a wheel, m.
            radius = 0.3,
            /// The engine's torque at full throttle, N m.
            torque = 200.0,
            /// When the driver floors the pedal, s.
            kickdown = 20.0,
            /// How long the engine must be past a shift point, s.
            confirm = 0.2,
            /// How long a shift interrupts the drive, s.
            shift_time = 0.3,
        }
        continuous {
            /// The speed, m/s.
            v = 0.0,
        }
        outputs { rpm = v / radius * ratio * 60.0 / TAU }

        let throttle = if t < kickdown { 0.4 } else { 1.0 };
        let ratio = if in(First) { 13.0 } else if in(Second) { 8.0 } else if in(Third) { 5.4 } else { 4.0 };
        flow { der(v) = (throttle * torque * ratio / radius - drag * v * v) / mass; }

        // Both regions listen to these two, and take them in one jump.
        event up = in(Steady) && !in(Fourth) && rpm > 2000.0 + 3500.0 * throttle for confirm;
        event down = in(Steady) && !in(First) && rpm < 1000.0 + 2200.0 * throttle for confirm;

        region gear {
            initial state First { on up => Second; }
            state Second { on up => Third; on down => First; }
            state Third { on up => Fourth; on down => Second; }
            state Fourth { on down => Third; }
        }
        region selection {
            initial state Steady { on up => Shifting; on down => Shifting; }
            state Shifting {
                flow { der(v) = -drag * v * v / mass; }
                event engaged = after(shift_time);
                on engaged => Steady;
            }
        }
    }
}

fn main() -> std::process::ExitCode {
    hyint::cli::run(Car::default(), 0.0..30.0, Auto::new(1e-9))
}
