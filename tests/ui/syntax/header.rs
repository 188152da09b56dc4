use hyint::prelude::*;

hybrid_automaton! { pub automation Misspelt {} }

hybrid_automaton! { pub machine Other {} }

hybrid_automaton! { pub struct Plain {} }

hybrid_automaton! { automaton First {} automaton Second {} }

fn main() {}
