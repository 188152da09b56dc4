use hyint::prelude::*;

#[derive(Debug)]
struct NoClone;

#[derive(Clone)]
struct NoDebug;

hybrid_automaton! {
    automaton Variables {
        discrete { a: NoClone = NoClone, b: NoDebug = NoDebug }
        outputs { c: NoDebug = NoDebug }
    }
}

// Parameters and inputs can do without `Debug`.
hybrid_automaton! {
    automaton Parameters {
        params { a: NoClone = NoClone, b: NoDebug = NoDebug }
        inputs { c: NoDebug = NoDebug }
    }
}

fn main() {}
