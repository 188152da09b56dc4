//! The steady state of the harvester in `sece.rs`, found directly, and how its power moves with the design.

#[allow(dead_code, reason = "only its model is used")]
#[path = "sece.rs"]
mod harvester;

use harvester::{Sece, SeceParam};
use hyint::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (harvester, solver) = (Sece::default(), Auto::new(1e-11));
    let period = 1.0 / harvester.f;

    let orbit = harvester.periodic_orbit(Period::Fixed(period), solver)?;
    // The energy does not steer the run, so it begins the period at zero.
    let end = &orbit.trajectory().last().vars;
    let power = end.E / period;
    println!("steady peak: {:.7} V", end.Umax.abs());
    println!("steady power: {:.6} µW", 1e6 * power);
    println!("largest multiplier: {:.7}", orbit.multipliers()[0]);

    let run = harvester.simulate(0.0..10.0 * period, solver)?;
    println!("ten periods from rest reach {:.0} % of that power", 100.0 * (run.last().vars.Umax / end.Umax).powi(2));

    println!("1 % more of each parameter changes the steady power by:");
    for (name, param, value) in
        [("a", SeceParam::A, harvester.a), ("D", SeceParam::D, harvester.D), ("k", SeceParam::K, harvester.k)]
    {
        let d = orbit.sensitivity(param, solver)?;
        println!("  {name}: {:+.4} %", d.vars.E * value / end.E);
    }
    Ok(())
}
