//! A linear plant under the state feedback u = -K x: once continuous, and once sampled every 0.5 s.

use hyint::blocks::StateSpace;
use hyint::nalgebra::{Matrix2, RowVector2, Vector2};
use hyint::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (a, b) = (Matrix2::new(0.0, 1.0, -1.0, -1.0), Vector2::new(0.0, 1.0));
    let plant = StateSpace::new(a, b, Matrix2::identity(), Vector2::zeros()).starting_from(Vector2::new(1.0, 0.0));
    let feedback = StateSpace::gain(-RowVector2::new(2.0, 1.0));

    let mut diagram = Diagram::new();
    let first = diagram.add("first plant", plant.clone());
    let continuous = diagram.add("continuous feedback", feedback.clone());
    diagram.connect(first.outputs.y, continuous.inputs.u);
    diagram.connect(continuous.outputs.y, first.inputs.u);

    let second = diagram.add("second plant", plant);
    let sampled = diagram.add("sampled feedback", feedback.ticking(0.5));
    diagram.connect(second.outputs.y, sampled.inputs.u);
    diagram.connect(sampled.outputs.y, second.inputs.u);

    let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-10))?;
    println!("t  {:<22}  {:<22}  u, sampled", "x, continuous", "x, sampled");
    for t in [1.0, 2.0, 4.0] {
        let x = run.signal(first.outputs.y).at(t).ok_or("not recorded")?;
        let z = run.signal(second.outputs.y).at(t).ok_or("not recorded")?;
        let u = run.signal(sampled.outputs.y).at(t).ok_or("not recorded")?;
        println!("{t}  ({:>9.6}, {:>9.6})  ({:>9.6}, {:>9.6})  {:>9.6}", x[0], x[1], z[0], z[1], u[0]);
    }
    Ok(())
}
