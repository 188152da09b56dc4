//! The rimless wheel, the simplest walker: it rolls down a slope from spoke to spoke, and finds its own pace.

use std::f64::consts::FRAC_PI_8;

use hyint::prelude::*;

hybrid_automaton! {
    /// An inverted pendulum that changes its foot at each strike.
    pub automaton Wheel {
        params {
            /// Gravity over the length of a spoke, 1/s².
            g = 9.81,
            /// Half the angle between two spokes.
            alpha = FRAC_PI_8,
            /// The slope of the ground.
            gamma = 0.08,
        }
        continuous {
            /// The angle of the standing spoke from the vertical.
            theta = 0.0,
            /// Its rate.
            omega = 1.0,
        }

        flow { der(theta) = omega; der(omega) = g * theta.sin(); }

        event strike = theta > gamma + alpha;
        on strike {
            theta = gamma - alpha;
            omega *= (2.0 * alpha).cos();
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let solver = Auto::new(1e-11);
    let gait = Wheel::default().periodic_orbit(Period::Event(WheelEvent::Strike), solver)?;
    println!("a step takes {:.8} s", gait.period());
    println!("speed after a strike: {:.8} rad/s", gait.trajectory().last().vars.omega);
    println!(
        "multiplier: {:.8}, so the gait is {}",
        gait.multipliers()[0].re,
        if gait.is_stable() { "stable" } else { "unstable" }
    );
    println!(
        "the speed grows by {:.6} rad/s for each radian of slope",
        gait.sensitivity(WheelParam::Gamma, solver)?.vars.omega
    );
    Ok(())
}
