use hyint::prelude::*;

hybrid_automaton! {
    automaton Conditional {
        discrete { n: u32 = 0 }
        event tick = every(1.0);
        initial state A { on tick if n > 2 => B; }
        state B { on tick => A if n > 2; }
        state C { on tick if n > 2 { n = 0; } }
        state D { on tick => if n > 2 { A } else if n > 1 { B } else { C } }
        state E { on tick => match n { 0 => A, _ => B }; }
    }
}

fn main() {}
