//! An integrator that runs down to its lower limit, and is set back to 1 each time.

use hyint::blocks::{Constant, ResettingIntegrator};
use hyint::prelude::*;

fn main() -> std::process::ExitCode {
    let mut diagram = Diagram::new();
    let rate = diagram.add("rate", Constant { value: -0.3 });
    let full = diagram.add("full", Constant { value: 1.0 });
    let level = diagram.add("level", ResettingIntegrator { initial: 1.0, lower: 0.0, ..Default::default() });
    diagram.connect(rate.outputs.y, level.inputs.u);
    diagram.connect(full.outputs.y, level.inputs.value);

    hyint::cli::run(diagram, 0.0..11.0, Auto::new(1e-9))
}
