//! Cases that random charts seldom or never meet.

use hyint::nalgebra::SVector;
use hyint::prelude::*;

use crate::common::{assert_close, times};

fn solver() -> Auto {
    Auto::new(1e-10)
}

#[test]
fn a_timer_that_has_run_out_is_not_taken_again_with_that_of_another_region() {
    hybrid_automaton! {
        automaton Model {
            discrete { taken: u32 = 0 }
            event now = after(0.0);
            region a { initial state First { on now => Second; } state Second { on now => Third; } state Third {} }
            region b { initial state Staying { on now { taken += 1; } } }
        }
    }
    let run = Model::default().simulate(0.0..1.0, solver()).unwrap();
    assert_eq!((run.last().j, run.last().vars.taken), (2, 1));
}

#[test]
fn a_member_that_sets_the_time_of_the_next_ticks_once() {
    hybrid_automaton! {
        automaton Relay {
            discrete { next: [f64; 3] = [1.0, 8.0, 9.0] }
            priority due[..];
            for k in 0..3 { event due[k] = at(next[k]); on due[k] { if k < 2 { next[k + 1] = t + 1.0; } } }
        }
    }
    assert_eq!(times(&Relay::default().simulate(0.0..5.0, solver()).unwrap()), [1.0, 2.0, 3.0]);
}

#[test]
fn every_kind_of_event_is_heard_at_a_shifted_index() {
    const N: usize = 3;
    hybrid_automaton! {
        automaton Model {
            continuous { x: SVector<f64, N> = SVector::zeros() }
            discrete { heard: [u32; N] = [0; N] }
            priority elapsed[..] > due[..] > tick[..] > crossed[..] > lasted[..];
            for k in 0..N {
                let late[k] = 0.125 * k as f64;
                flow { der(x[k]) = 1.0; }
                event elapsed[k] = after(1.0 + late[k]);
                event due[k] = at(2.0 + late[k]);
                event tick[k] = every(9.0, 3.0 + late[k]);
                event crossed[k] = rises(x[k] - 4.0 - late[k]);
                event lasted[k] = x[k] > 4.5 + 0.5 * late[k] for 0.5 + 0.5 * late[k];
            }
            for i in 1..N {
                on elapsed[i - 1] { heard[i] += 1; }
                on due[i - 1] { heard[i] += 10; }
                on tick[i - 1] { heard[i] += 100; }
                on crossed[i - 1] { heard[i] += 1000; }
                on lasted[i - 1] { heard[i] += 10_000; }
            }
        }
    }
    let run = Model::default().simulate(0.0..6.0, solver()).unwrap();
    assert_eq!((run.last().vars.heard, run.last().j), ([0, 11_111, 11_111], 10));
    for (number, t) in (0u32..).zip(times(&run)) {
        assert_close(t, f64::from(1 + number / 2) + 0.125 * f64::from(number % 2), 1e-9);
    }
}

#[test]
fn large_families_that_tick_together_are_taken_in_the_order_of_their_priorities() {
    const N: usize = 200;
    hybrid_automaton! {
        automaton Model {
            discrete { turn: usize = 0, misplaced: usize = 0 }
            priority c[..] > b[..] > a[..];
            priority a[..];
            priority b[..];
            priority c[..];
            for k in 0..N {
                event a[k] = at(1.0);
                event b[k] = at(1.0);
                event c[k] = at(1.0);
                on c[k] { misplaced += usize::from(turn != k); turn += 1; }
                on b[k] { misplaced += usize::from(turn != N + k); turn += 1; }
                on a[k] { misplaced += usize::from(turn != 2 * N + k); turn += 1; }
            }
        }
    }
    let run = Model::default().simulate(0.0..2.0, solver()).unwrap();
    assert_eq!((run.last().vars.turn, run.last().vars.misplaced), (3 * N, 0));
}

#[test]
fn a_chain_of_one_has_no_links() {
    const N: usize = 1;
    hybrid_automaton! {
        automaton Chain {
            params { gain: [f64; N - 1] = [1.0; N - 1] }
            continuous { x: SVector<f64, N> = SVector::repeat(1.0), link: SVector<f64, { N - 1 }> = SVector::zeros() }
            for k in 0..N - 1 {
                let weight[k] = 1.0 + k as f64;
                flow { der(link[k]) = x[k] - x[k + 1]; }
                event broken[k] = link[k] > 1.0 for 0.5;
                region joint[k] { initial state Whole { on broken[k] => Broken; } state Broken {} }
            }
            for k in 0..N {
                flow { der(x[k]) = if k > 0 { gain[k - 1] * weight[k - 1] * link[k - 1] } else { -x[k] }; }
            }
        }
    }
    on_adaptive!(1e-10, |solver| {
        assert_close(Chain::default().simulate(0.0..1.0, solver).unwrap().last().vars.x[0], (-1.0f64).exp(), 1e-8);
    });
}
