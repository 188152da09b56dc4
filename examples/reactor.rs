//! Robertson's stiff reaction, in a reactor that is refilled whenever its feed runs low.

use hyint::prelude::*;

hybrid_automaton! {
    pub automaton Reactor {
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

fn main() -> std::process::ExitCode {
    // The radical reacts in under a millisecond, and a batch takes minutes. `Auto` notices that by itself.
    hyint::cli::run(Reactor::default(), 0.0..2000.0, Auto::new(1e-8))
}
