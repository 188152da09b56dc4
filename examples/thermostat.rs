//! A room under on-off control, whose set point is changed from outside while it runs.

use hyint::prelude::*;

hybrid_automaton! {
    /// Heats below a band around the target, and rests above it. Time is in hours.
    pub automaton Thermostat {
        params { outside = 10.0, tau = 2.0, heating = 10.0, band = 0.5 }
        require band > 0.0;
        inputs { target = 20.0 }
        continuous { temp = 18.0 }

        let cooling = (temp - outside) / tau;

        event cold = temp < target - band;
        event warm = temp > target + band;

        initial state Off { flow { der(temp) = -cooling; } on cold => On; }
        state On { flow { der(temp) = heating - cooling; } on warm => Off; }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut room = Simulation::new(Thermostat::default(), Rk4::new(0.01));
    for (target, until) in [(20.0, 1.0), (17.0, 2.0)] {
        println!("target {target} °C");
        room.inputs_mut().target = target;
        for jump in room.record_to(until)?.jumps() {
            println!("  {:.4} h: {:<3} at {:.2} °C", jump.t, jump.after.state, jump.after.vars.temp);
        }
    }
    Ok(())
}
