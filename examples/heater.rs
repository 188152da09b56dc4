//! A plant under digital control, with the controller in plain Rust, just as it would run on the device.

use hyint::prelude::*;

const SAMPLE_TIME: f64 = 0.5;

/// A PI controller that stops integrating while its output is limited.
#[derive(Clone, Debug)]
pub struct Pi {
    kp: f64,
    ki: f64,
    integral: f64,
}

impl Pi {
    fn new(kp: f64, ki: f64) -> Self {
        Self { kp, ki, integral: 0.0 }
    }

    fn update(&mut self, error: f64) -> f64 {
        let wanted = self.kp * error + self.integral;
        let power = wanted.clamp(0.0, 3.0);
        if power == wanted {
            self.integral += self.ki * error * SAMPLE_TIME;
        }
        power
    }
}

hybrid_automaton! {
    /// A heater that loses heat to a room at 10 °C.
    pub automaton Heater {
        inputs { target = 21.0 }
        continuous { temp = 15.0 }
        discrete { controller: Pi = Pi::new(1.0, 0.2), power = 0.0 }

        let loss = 0.1 * (temp - 10.0);
        flow { der(temp) = power - loss; }

        event tick = every(SAMPLE_TIME);
        on tick { power = controller.update(target - temp); }
    }
}

fn main() -> Result<(), SimulationError> {
    let mut sim = Simulation::new(Heater::default(), Rk4::new(0.05));
    for (t, target) in [(1.0, 21.0), (5.0, 21.0), (60.0, 21.0), (65.0, 19.0), (120.0, 19.0)] {
        sim.inputs_mut().target = target;
        sim.advance_to(t)?;
        let now = sim.now().vars;
        println!("t = {t:>3}: target {target} °C, temp {:.3} °C, power {:.3}", now.temp, now.power);
    }
    Ok(())
}
