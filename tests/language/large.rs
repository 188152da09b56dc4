//! Input that is large, or just inside the limits on depth, goes through rustc too.

use hyint::prelude::*;

use crate::{assert_near, vars_at};

/// Calls a macro with `$leaf` repeated 2ⁿ times, for n marks.
macro_rules! doubled {
    ($then:ident [$($leaf:tt)*]) => { $then! { $($leaf)* } };
    ($then:ident [$($leaf:tt)*] $mark:tt $($marks:tt)*) => { doubled! { $then [$($leaf)* $($leaf)*] $($marks)* } };
}

#[test]
fn a_sum_of_512_terms() {
    macro_rules! model {
        ($($terms:tt)*) => {
            hybrid_automaton! { automaton Sum { continuous { x = 0.0 } outputs { y = t $($terms)* } flow { der(x) = t $($terms)*; } } }
        };
    }
    doubled!(model [+ t] . . . . . . . . .);
    assert_near(vars_at::<Sum>(1.0).x, 513.0 / 2.0);
}

#[test]
fn a_chain_of_128_branches() {
    macro_rules! model {
        ($($branches:tt)*) => {
            hybrid_automaton! { automaton Chain { continuous { x = 0.0 } flow { der(x) = $($branches)* { 2.0 }; } } }
        };
    }
    doubled!(model [if t > 5.0 { 1.0 } else] . . . . . . .);
    assert_near(vars_at::<Chain>(1.0).x, 2.0);
}

#[test]
fn a_reset_of_512_statements() {
    macro_rules! model {
        ($($statements:tt)*) => {
            hybrid_automaton! { automaton Long { discrete { n: u32 = 0 } event go = at(0.5); on go { $($statements)* } } }
        };
    }
    doubled!(model [n += 1; if n % 2 == 1 { n += 1; } else { return; }] . . . . . . . .);
    assert_eq!(vars_at::<Long>(1.0).n, 512);
}

#[test]
fn brackets_60_deep() {
    macro_rules! model {
        ($inner:tt) => {
            hybrid_automaton! { automaton Deep { continuous { x = 0.0 } flow { der(x) = $inner; } } }
        };
        ($inner:tt $a:tt $b:tt $($marks:tt)*) => { model! { (1.0 + (1.0 + $inner)) $($marks)* } };
    }
    model!(t . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . . .);
    assert_near(vars_at::<Deep>(1.0).x, 60.5);
}

#[test]
fn a_long_priority_orders_every_pair() {
    macro_rules! model {
        ($($event:ident)*; $($order:tt)*) => {
            hybrid_automaton! {
                automaton Queue {
                    discrete { taken: String = String::new() }
                    $(event $event = at(0.5); on $event { taken.push_str(stringify!($event)); })*
                    priority $($order)*;
                }
            }
        };
    }
    model!(a b c d e f g h i k l m n o p q r s; s > a > r > b > q > c > p > d > o > e > n > f > m > g > l > h > k > i);
    assert_eq!(vars_at::<Queue>(1.0).taken, "sarbqcpdoenfmglhki");
}
