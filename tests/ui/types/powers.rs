use hyint::nalgebra::Vector2;
use hyint::prelude::*;

hybrid_automaton! {
    automaton Powers {
        params { k = 2.0^0.5 }
        continuous { x = 1.0, p: Vector2<f64> = Vector2::zeros() }
        let twice = 2.0 * x;
        let square = twice^2;
        outputs { wave = x.sin()^2 }
        flow { der(x) = -k * x^2.0 + 1.0; der(p) = -p; }
        event out = p.x^2 + p[1]^2 > 1.0;
        on out { x = 10^x; }
    }
}

#[derive(Clone, Copy)]
struct Base(f64);

impl std::ops::BitXor<f64> for Base {
    type Output = f64;

    fn bitxor(self, power: f64) -> f64 {
        self.0.powf(power)
    }
}

const MASK: u8 = 3;

// Each `^` here is valid Rust.
hybrid_automaton! {
    automaton Fine {
        params { base: Base = Base(2.0), MASK = (MASK ^ 1) as f64 }
        continuous { x = 1.0 }
        discrete { bits: u64 = 0, on: bool = false }
        flow { der(x) = base ^ 2.0; }
        event odd = (x > 2.0) ^ on;
        on odd {
            bits = x.to_bits() ^ 1;
            let x = bits ^ 2;
            bits = x ^ 4;
        }
    }
}

fn main() {}
