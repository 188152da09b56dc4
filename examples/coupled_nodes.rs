//! A plant and a sampled controller as two nodes, which exchange values once in each period.

use hyint::FromFn;
use hyint::prelude::*;

const PERIOD: f64 = 0.5;

hybrid_automaton! {
    /// A motor with friction.
    automaton Motor {
        inputs { torque = 0.0 }
        continuous { w = 0.0 }
        outputs { speed = w }
        flow { der(w) = torque - w; }
    }
}

fn main() -> Result<(), SimulationError> {
    let mut plant = Simulation::new(Motor::default(), Auto::new(1e-10)).into_node();

    // A PI controller whose zero cancels the sampled plant's pole, so that the error halves in each period.
    let gain = 0.5 / (1.0 - (-PERIOD).exp());
    let mut controller = FromFn::new(0.0, |integral: &mut f64, error: f64| {
        let torque = gain * error + *integral;
        *integral += 0.5 * error;
        torque
    });

    let (target, mut speed) = (10.0, 0.0);
    println!("  t  torque    speed    exact");
    for k in 1..=6 {
        let torque = controller.step(target - speed)?;
        plant.step(Some(Piece::constant(PERIOD, MotorInputs { torque })))?;
        while let Some(piece) = plant.step(None)? {
            speed = piece.at(piece.length()).speed;
        }
        let exact = target * (1.0 - 0.5f64.powi(k));
        println!("{:.1}  {torque:.3}  {speed:.5}  {exact:.5}", plant.now().t);
    }
    Ok(())
}
