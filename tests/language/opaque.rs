//! Rust that the macro cannot read works everywhere.

use std::collections::VecDeque;
use std::time::Duration;

use hyint::prelude::*;

use crate::{assert_jumps_at, assert_near, run, vars_at};

const LIMIT: f64 = 1.3;

fn square(x: f64) -> f64 {
    x * x
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Gear {
    Low,
    High,
}

/// Expects one jump, at this time, where `x` is the time.
macro_rules! fires_at {
    ($($test:ident: |$x:ident| $guard:expr => $time:expr;)*) => {$(
        #[test]
        fn $test() {
            hybrid_automaton! {
                automaton Ramp {
                    continuous { $x = 0.0 }
                    flow { der($x) = 1.0; }
                    event hit = $guard;
                    initial state Before { on hit => After; }
                    state After {}
                }
            }
            assert_jumps_at(&run::<Ramp>(2.0), &[$time]);
        }
    )*};
}

fn level(x: f64) -> i32 {
    (-3.0 * x) as i32
}

fires_at! {
    a_constant_in_a_guard: |x| x > LIMIT => 1.3;
    a_function_in_a_guard: |x| square(x) - 2.0 > 0.0 => 2f64.sqrt();
    a_function_in_a_crossing: |x| falls(LIMIT - square(x)) => 1.3f64.sqrt();
    two_opaque_sides: |x| square(x) >= LIMIT => 1.3f64.sqrt();
    two_sides_that_are_not_numbers: |x| Duration::from_secs_f64(x) > Duration::from_millis(700) => 0.7;
    an_opaque_bool: |x| !(0.0..LIMIT).contains(&x) => 1.3;
    an_integer_that_flows: |x| level(x) == -2 => 2.0 / 3.0;
    an_integer_with_a_method_of_f64: |x| level(x).abs() * 2 > 3 => 2.0 / 3.0;
    a_macro_as_a_guard: |x| matches!(level(x), -9..=-4) => 4.0 / 3.0;
    an_infinite_bound: |x| x > 0.7 && x < f64::INFINITY => 0.7;
    a_reference_beside_a_number: |x| x * [LIMIT].first().unwrap() > 1.0 => 1.0 / 1.3;
}

#[test]
fn functions_closures_and_match_in_a_flow() {
    hybrid_automaton! {
        automaton Drive {
            params { gear: Gear = Gear::High, law: fn(f64) -> f64 = square, terms: Vec<f64> = vec![1.0, 2.0] }
            require !terms.is_empty() && gear >= Gear::Low;
            continuous { a = 0.0, b = 0.0, c = 0.0, d = 0.0 }
            let scaled = |z: f64| z * t;
            let first = &terms[0];
            flow {
                der(a) = match gear { Gear::Low => 1.0, Gear::High => 2.0 * t };
                der(b) = law(t) + scaled(LIMIT);
                der(c) = terms.iter().rev().fold(0.0, |a, c| a * t + c) * first;
                der(d) = if let Some(a) = terms.get(1) && gear != Gear::Low { *a } else { a };
            }
        }
    }
    let vars = vars_at::<Drive>(3.0);
    for (found, expected) in [(vars.a, 9.0), (vars.b, 9.0 + 1.3 * 4.5), (vars.c, 12.0), (vars.d, 6.0)] {
        assert_near(found, expected);
    }
}

#[test]
fn a_condition_gates_an_index() {
    hybrid_automaton! {
        automaton Stairs {
            params { table: [f64; 3] = [0.3, 0.7, 1.1] }
            continuous { x = 0.0, y = 0.0 }
            discrete { k: usize = 0 }
            flow { der(x) = 1.0; der(y) = if k < 3 { table[k] } else { 0.0 }; }
            event step = k < 3 && x > table[k];
            invariant k >= 3 || x < table[k] + 1.0;
            on step { k += 1; }
        }
    }
    let run = run::<Stairs>(2.0);
    assert_jumps_at(&run, &[0.3, 0.7, 1.1]);
    assert_near(run.last().vars.y, 0.3 * 0.3 + 0.4 * 0.7 + 0.4 * 1.1);
}

#[test]
fn a_gated_index_in_a_let_or_a_clock() {
    hybrid_automaton! {
        automaton Schedule {
            params { table: Vec<f64> = vec![0.25, 0.75] }
            continuous { y = 0.0 }
            discrete { k: usize = 0 }
            let pending = k < table.len();
            let rate = if pending { table[k] } else { 0.0 };
            outputs { shown = rate }
            flow { der(y) = rate; }
            event step = at(if pending { rate } else { f64::INFINITY });
            on step { k += 1; }
        }
    }
    let run = run::<Schedule>(2.0);
    assert_jumps_at(&run, &[0.25, 0.75]);
    assert_near(run.last().vars.y, 0.25 * 0.25 + 0.5 * 0.75);
    assert_eq!(run.last().outputs.shown, 0.0);
}

#[derive(Clone, Debug, PartialEq)]
struct Sample {
    t: f64,
    x: f64,
}

#[test]
fn a_reset_is_plain_rust() {
    hybrid_automaton! {
        automaton Logger {
            params { name: String = "x".to_owned() }
            continuous { x = 0.0 }
            discrete { window: VecDeque<Sample> = VecDeque::new(), text: String = name.clone(), a = 1.0, b = 2.0 }
            flow { der(x) = 2.0; }
            event tick = every(1.0);
            on tick {
                window.push_back(Sample { t, x });
                while window.len() > 2 {
                    window.pop_front();
                }
                if j >= 2 {
                    return;
                }
                text += &format!(" {name}={x:.1}/{}/{a}", b, a = a + 10.0);
                (a, b) = (b, a);
                let x = 100.0;
                a += x;
            }
        }
    }
    let vars = vars_at::<Logger>(3.0);
    assert_eq!(
        vars.window.iter().map(|sample| (sample.t, sample.x.round())).collect::<Vec<_>>(),
        [(2.0, 4.0), (3.0, 6.0)]
    );
    assert_eq!((vars.text.as_str(), vars.a, vars.b), ("x x=0.0/2/11 x=2.0/1/112", 101.0, 102.0));
}

#[test]
fn a_macro_may_hold_patterns_closures_and_shorthand() {
    hybrid_automaton! {
        automaton Macros {
            params { limit: Option<f64> = Some(3.0), digits: usize = 2 }
            discrete { x = 2.0 }
            outputs {
                pattern: bool = matches!(limit, Some(x) if x > 2.5),
                closure: String = format!("{:?}", limit.map(|x| x + 1.0)),
                shorthand: Vec<Sample> = vec![Sample { t, x }; digits],
                precision: String = format!("{x:.digits$}"),
                name: &'static str = stringify!(x),
            }
        }
    }
    let expected = MacrosOutputs {
        pattern: true,
        closure: "Some(4.0)".to_owned(),
        shorthand: vec![Sample { t: 1.0, x: 2.0 }; 2],
        precision: "2.00".to_owned(),
        name: "x",
    };
    assert_eq!(run::<Macros>(1.0).last().outputs, expected);
}

#[test]
fn a_method_may_change_a_continuous_variable() {
    trait Halve {
        fn halve(&mut self);
    }
    impl Halve for f64 {
        fn halve(&mut self) {
            *self /= 2.0;
        }
    }
    hybrid_automaton! {
        automaton Saw {
            continuous { x = 0.0 }
            flow { der(x) = 1.0; }
            event high = x > 1.2;
            on high { x.halve(); }
        }
    }
    assert_jumps_at(&run::<Saw>(2.5), &[1.2, 1.8, 2.4]);
}

#[test]
fn integers_enums_and_flags_steer_a_cascade() {
    use Gear::{High, Low};
    hybrid_automaton! {
        automaton Countdown {
            params { low = 7.0, ratio: f32 = 0.5 }
            discrete { n: i64 = low as i64, gear: Gear = High, armed: bool = true }
            event halve = armed && n / 2 > 0 && gear == High && ratio < 1.0;
            event shift = n == 1 && armed;
            on halve { n >>= 1; }
            on shift { gear = Low; armed = !armed; }
            priority halve > shift;
        }
    }
    let run = run::<Countdown>(1.0);
    assert_jumps_at(&run, &[0.0; 3]);
    assert_eq!(run.last().vars, CountdownVars { n: 1, gear: Low, armed: false });
}
