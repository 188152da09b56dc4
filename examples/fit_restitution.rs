//! Finds a ball's restitution from the times at which it was heard to bounce, by least squares with the crate argmin.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::BrentRoot;
use hyint::prelude::*;

hybrid_automaton! {
    /// A ball that is dropped from one metre.
    pub automaton Ball {
        params { g = 9.81, e = 0.5 }
        continuous { h = 1.0, v = 0.0 }
        flow { der(h) = v; der(v) = -g; }
        event bounce = h < 0.0;
        on bounce { v = -e * v; }
    }
}

/// Made-up data: the bounces for e = 0.83, to the nearest 10 ms.
const HEARD: [f64; 6] = [0.45, 1.20, 1.82, 2.34, 2.77, 3.12];

/// For each bounce: by how much the model is late, and the derivative of that by `e`.
fn misses(e: f64) -> Result<Vec<(f64, f64)>, SimulationError> {
    let ball = Simulation::new(Ball { e, ..Ball::default() }, Auto::new(1e-10)).max_jumps(HEARD.len() as u64);
    let d = ball.sensitivity(BallParam::E, 60.0)?;
    Ok(d.jumps.iter().zip(HEARD).map(|((t, _), heard)| t - heard).zip(d.jump_times).collect())
}

/// The derivative of half the sum of the squared misses. The best fit is where it is zero.
struct Slope;

impl CostFunction for Slope {
    type Param = f64;
    type Output = f64;

    fn cost(&self, e: &f64) -> Result<f64, Error> {
        Ok(misses(*e)?.iter().map(|(miss, slope)| miss * slope).sum())
    }
}

fn main() -> Result<(), Error> {
    let fit = Executor::new(Slope, BrentRoot::new(0.1, 1.0, 1e-9)).configure(|state| state.max_iters(50)).run()?;
    let e = *fit.state().get_param().ok_or_else(|| Error::msg("the fit has no result"))?;
    let worst = misses(e)?.iter().map(|(miss, _)| miss.abs()).fold(0.0, f64::max);
    println!("e = {e:.6}, and no bounce is off by more than {:.1} ms", 1e3 * worst);
    Ok(())
}
