//! Robertson's stiff reaction, in a reactor that is refilled whenever its feed runs low.

use hyint::prelude::*;

hybrid_automaton! {
    automaton Reactor {
        params { slow = 0.04, medium = 1e4, fast = 3e7, low = 0.7 }
        continuous { feed = 1.0, radical = 0.0, product = 0.0 }

        let forms = slow * feed - medium * radical * product;
        let reacts = fast * radical * radical;
        flow {
            der(feed) = -forms;
            der(radical) = forms - reacts;
            der(product) = reacts;
        }

        event spent = feed < low;
        on spent { feed = 1.0; radical = 0.0; product /= 2.0; }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The radical reacts in under a millisecond, and a batch takes minutes. `Auto` notices that by itself.
    let run = Reactor::default().simulate(0.0..2000.0, Auto::new(1e-8))?;

    for jump in run.jumps() {
        let ReactorVars { radical, product, .. } = jump.before.vars;
        println!("{:8.2} s: refilled, with {product:.4} of product and {radical:.2e} of radical", jump.t);
    }
    Ok(())
}
