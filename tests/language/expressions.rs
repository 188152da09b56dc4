//! What the macro reads must mean what it means in Rust.

use hyint::prelude::*;

use crate::{assert_jumps_at, assert_near, run};

/// Integrates each expression for one unit of time, with `x` and `y` held still, and compares it with plain Rust.
macro_rules! same_as_rust {
    ($test:ident($x:ident, $y:ident, $p:ident, $n:ident) { $($name:ident: $value:expr,)* }) => {
        #[test]
        fn $test() {
            hybrid_automaton! {
                automaton Rates {
                    params { $p = 1.5, $n: i32 = 3, x0 = 0.0, y0 = 0.0 }
                    continuous { $x = x0, $y = y0, $($name = 0.0),* }
                    flow { der($x) = 0.0; der($y) = 0.0; $(der($name) = $value;)* }
                }
            }
            for (x0, y0) in [(0.3, 2.5), (0.75, -1.25), (0.5, 0.5)] {
                let run = Rates { x0, y0, ..Rates::default() }.simulate(0.0..1.0, Rk4::new(1.0)).unwrap();
                let ($x, $y, $p, $n): (f64, f64, f64, i32) = (x0, y0, 1.5, 3);
                $(
                    let (found, expected): (f64, f64) = (run.last().vars.$name, $value);
                    assert!((found - expected).abs() < 1e-13, "{}: {found}, not {expected}", stringify!($value));
                )*
            }
        }
    };
}

same_as_rust! {
    methods(x, y, p, n) {
        sqrt: x.sqrt(), cbrt: y.cbrt(), exp: y.exp(), exp2: y.exp2(), exp_m1: y.exp_m1(), ln: x.ln(), ln_1p: x.ln_1p(),
        log2: x.log2(), log10: x.log10(), log: x.log(p), sin: y.sin(), cos: y.cos(), tan: y.tan(), asin: x.asin(),
        acos: x.acos(), atan: y.atan(), sinh: y.sinh(), cosh: y.cosh(), tanh: y.tanh(), asinh: y.asinh(),
        acosh: (x + 1.0).acosh(), atanh: x.atanh(), floor: y.floor(), ceil: y.ceil(), round: y.round(),
        trunc: y.trunc(), fract: y.fract(), signum: y.signum(), abs: y.abs(), min: x.min(y), max: x.max(y),
        clamp: y.clamp(-1.0, p), recip: y.recip(), radians: y.to_radians(), degrees: x.to_degrees(),
        atan2: x.atan2(y), hypot: x.hypot(y), rem_euclid: y.rem_euclid(p), div_euclid: y.div_euclid(p),
        copysign: x.copysign(y), mul_add: x.mul_add(y, p), even: y.round_ties_even(), sin_cos: y.sin_cos().1,
        cube: y.powi(3), inverse: y.powi(-2), nth: y.powi(n + 1), varying: x.powi(y as i32), root: x.powf(p),
        power: x.powf(y), of_parameter: p.powf(y), by_path: f64::max(f64::sin(x), y),
    }
}

same_as_rust! {
    operators_and_branches(x, y, p, n) {
        precedence: x - y - p * -x / y / p + (x - (y - p)), remainder: y % p, literals: 1_0.0 * 2f64 * 1e-1 * 2. * x,
        constants: std::f64::consts::PI * x + f64::EPSILON + std::f64::consts::LOG2_E,
        casts: n as f64 * x + f64::from(n / 2) + (y as i64) as f64 + f64::from(x < y),
        branch: if x < y { x } else { p * y },
        tie: if x <= y && x - y >= 0.0 { 1.0 } else { 2.0 },
        chain: if y < 0.0 { 1.0 } else if y > 1.0 || x != 0.5 { 2.0 } else { 3.0 },
        logic: if !(x < y || n > 3) && (x > 0.4) == (y > 0.0) { x } else { y },
        unused_nan: if y > 0.0 { y.sqrt() } else { (-y).ln() },
        by_integer: if n % 2 == 1 { x } else { y },
        block: { let x = x + y; x * x },
    }
}

#[test]
fn guards_with_methods_are_located() {
    hybrid_automaton! {
        automaton Marks {
            continuous { x = 0.0 }
            flow { der(x) = 1.0; }
            event sine = rises(x.sin() - 0.5);
            event decay = falls((-x).exp() - 0.5);
            event kink = falls((x - 2.0).abs() - 0.75);
            event branch = rises(if x < 1.0 { -1.0 } else { x * x - 2.0 });
            on sine {} on decay {} on kink {} on branch {}
            priority sine > decay > kink > branch;
        }
    }
    assert_jumps_at(&run::<Marks>(2.0), &[0.5f64.asin(), 2f64.ln(), 1.25, 2f64.sqrt()]);
}

#[test]
fn a_flow_reads_the_time_and_the_jumps() {
    hybrid_automaton! {
        automaton Clocked {
            continuous { x = 0.0, y = 0.0 }
            flow { der(x) = t.cos(); der(y) = j as f64; }
            event tick = every(1.0, 1.0);
            on tick {}
        }
    }
    let vars = run::<Clocked>(2.5).last().vars.clone();
    assert_near(vars.x, 2.5f64.sin());
    assert_near(vars.y, 1.0 + 2.0 * 0.5);
}
