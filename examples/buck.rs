//! A buck converter whose inductor runs dry in each period: clocks, a flow for each state, and a priority.

use hyint::prelude::*;

hybrid_automaton! {
    /// A step-down converter with an ideal switch and diode.
    pub automaton Buck {
        params { vin = 12.0, l = 100e-6, c = 100e-6, r = 50.0, period = 20e-6, duty = 0.4 }
        require duty > 0.0 && duty < 1.0;
        continuous { i = 0.0, v = 0.0 }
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

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let buck = Buck::default();
    let mut sim = Simulation::new(buck.clone(), Rk4::new(buck.period / 10.0));
    sim.advance_to(0.04)?;
    let run = sim.record_to(0.04 + buck.period)?;

    println!("one period after 40 ms");
    for Jump { t, event, after, .. } in run.jumps() {
        println!("{:>7.3} µs  {event:<5} -> {:<4}  i = {:.4} A", (t - 0.04) * 1e6, after.state, after.vars.i);
    }
    println!("v = {:.4} V, power = {:.4} W", run.last().vars.v, run.last().outputs.power);
    Ok(())
}
