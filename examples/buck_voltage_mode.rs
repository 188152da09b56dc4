//! A buck converter under voltage-mode control. As its supply rises, the orbit of one period turns unstable.

use hyint::prelude::*;

hybrid_automaton! {
    /// The switch is closed while the amplified error lies below a ramp.
    pub automaton Converter {
        params { vin = 24.0, l = 20e-3, c = 47e-6, r = 22.0, gain = 8.4, target = 11.3, period = 400e-6 }
        continuous { i = 0.6, v = 12.0 }
        discrete { began = 0.0 }

        let control = gain * (v - target);
        let ramp = 3.8 + (8.2 - 3.8) * (t - began) / period;
        flow { der(v) = (i - v / r) / c; }

        event restart = every(period);
        event close = control < ramp;
        event open = control > ramp;

        on restart { began = t; }
        priority restart > close;
        priority restart > open;

        initial state Open { flow { der(i) = -v / l; } on close => Closed; }
        state Closed { flow { der(i) = (vin - v) / l; } on open => Open; }
    }
}

fn orbit_at(vin: f64) -> Result<Orbit<Converter>, OrbitError<Converter>> {
    let converter = Converter { vin, ..Converter::default() };
    converter.periodic_orbit(Period::Fixed(converter.period), Auto::new(1e-11))
}

fn main() -> Result<(), OrbitError<Converter>> {
    for vin in [20.0, 24.0, 25.0, 30.0] {
        let orbit = orbit_at(vin)?;
        let (ConverterVars { i, v, .. }, largest) = (orbit.trajectory().last().vars.clone(), orbit.multipliers()[0]);
        let verdict = if orbit.is_stable() { "stable" } else { "unstable" };
        println!("vin = {vin} V: v = {v:.6} V, i = {i:.6} A, largest |multiplier| {:.5}, {verdict}", largest.norm());
    }

    // A multiplier leaves the unit circle through -1, and from there on the period is doubled.
    let (mut stable, mut unstable) = (24.0, 25.0);
    while unstable - stable > 1e-7 {
        let middle = 0.5 * (stable + unstable);
        if orbit_at(middle)?.is_stable() { stable = middle } else { unstable = middle }
    }
    println!("the period doubles at vin = {stable:.5} V");
    Ok(())
}
