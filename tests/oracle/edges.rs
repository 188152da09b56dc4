//! Cases that random charts seldom or never meet.

use hyint::nalgebra::{SVector, Vector2};
use hyint::prelude::*;

use crate::common::{assert_close, times};

/// A time that the checker cannot compute, so that it leaves a tie to the run.
fn unknown(time: f64) -> f64 {
    time
}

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
fn jumps_interfere_through_timers_and_through_the_exits_of_other_members() {
    hybrid_automaton! {
        automaton Model {
            params { restart_at = unknown(9.0), leave_at = unknown(9.0) }
            discrete { timeouts: u32 = 0, exits: u32 = 0, seen: u32 = 0 }

            region timed {
                event timeout = after(unknown(1.0));
                event restart = at(restart_at);
                on timeout { timeouts += 1; }
                initial state Outer { region inner { initial state Inner { on restart => Outer; } } }
            }

            event look = at(unknown(2.0));
            region watcher { on look { seen = exits; } }
            initial state On {
                for k in 0..2 {
                    event leave[k] = at(leave_at + k as f64);
                    event advance[k] = at(unknown(if k == 1 { 0.5 } else { 20.0 }));
                    region cell[k] {
                        initial state Early { on leave[k] => Off; on advance[k] => Late; }
                        state Late { exit { exits += 1; } }
                    }
                }
            }
            state Off {}
        }
    }
    let failure = |model: Model| model.simulate(0.0..3.0, solver()).err().map(|error| (error.kind(), error.t()));
    assert_eq!(failure(Model::default()), None);
    assert_eq!(failure(Model { restart_at: 1.0, ..Model::default() }), Some((ErrorKind::Ambiguous, 1.0)));
    assert_eq!(failure(Model { leave_at: 2.0, ..Model::default() }), Some((ErrorKind::Ambiguous, 2.0)));
}

#[test]
fn a_jump_interferes_with_an_event_that_its_target_listens_to() {
    hybrid_automaton! {
        automaton Model {
            params { wake_at = unknown(0.5), early: usize = 1 }
            for k in 0..3 {
                event tick[k] = at(unknown(if k == 1 { 1.0 } else { 9.0 + k as f64 }));
                on tick[k] {}
            }
            for k in 0..2 {
                event wake[k] = at(if k == early { wake_at } else { 20.0 + k as f64 });
                region cell[k] { initial state Asleep { on wake[k] => Awake; } state Awake { on tick[k + 1] {} } }
            }
        }
    }
    let failure = |wake_at, early| Model { wake_at, early }.simulate(0.0..2.0, solver()).err().map(|own| own.kind());
    assert_eq!([failure(0.5, 0), failure(1.0, 1), failure(1.0, 0)], [None, None, Some(ErrorKind::Ambiguous)]);
}

#[test]
fn an_assignment_interferes_however_it_is_spelt() {
    trait Counter {
        fn take_next(&mut self) -> u32;
    }
    impl Counter for u32 {
        fn take_next(&mut self) -> u32 {
            std::mem::replace(self, *self + 1)
        }
    }
    macro_rules! bump {
        ($place:expr) => {
            $place += 1
        };
    }
    macro_rules! model {
        ($k:ident, $n:ident, $list:ident, $v:ident, $spare:ident: $($number:literal => $block:block)*) => {
            hybrid_automaton! {
                automaton Model {
                    params { chosen: usize = 0 }
                    discrete { $n: u32 = 0, $list: [u32; 2] = [0, 5], $v: Vector2<f64> = Vector2::new(0.0, 1.0) }
                    discrete { $spare: u32 = 7, seen = 0.0 }
                    let first = f64::from($n + $list[0]) + $v.x;
                    event look = at(unknown(1.0));
                    region reader { on look { seen = first; } }
                    for $k in 0..[$($number),*].len() {
                        event write[$k] = at(unknown(if $k == chosen { 1.0 } else { 9.0 + $k as f64 }));
                    }
                    region writer { $(on write[$number] $block)* }
                }
            }
            const SPELLINGS: usize = [$($number),*].len();
        };
    }
    model! { k, n, list, v, spare:
        0 => { list[1] = n.pow(2); v.y += 1.0; v[1] *= 2.0; spare = list[0].max(n); }
        1 => { spare = n.take_next(); }
        2 => { spare = list[0].take_next(); }
        3 => { (spare, n) = (n, spare); }
        4 => { bump!(n); }
        5 => { list.swap(0, 1); }
        6 => { for entry in &mut list { *entry += 1; } }
        7 => { let [ref mut entry, _] = list; *entry = 1; }
        8 => { const ONE: usize = 0; list[ONE] = 1; }
        9 => { list[n as usize] += 1; }
        10 => { v[(0, 0)] = 1.0; }
        11 => { v.rows_mut(0, 1)[0] = 1.0; }
        12 => { std::mem::swap(&mut n, &mut spare); }
    }
    for chosen in 0..SPELLINGS {
        let failure = Model { chosen }.simulate(0.0..2.0, solver()).err().map(|error| error.kind());
        assert_eq!(failure, (chosen > 0).then_some(ErrorKind::Ambiguous), "spelling {chosen}");
    }
}

#[test]
fn history_never_ends_the_run_and_a_target_is_one_member() {
    hybrid_automaton! {
        automaton Model {
            outputs { open: [bool; 2] = [in(valve[0].Open), in(valve[1].Open)] }
            event pause = at(1.5);
            event resume = at(2.0);
            event start = at(1.0);
            event tick = at(unknown(2.0));
            region clock { on tick {} }
            initial state Idle { on start => valve[1].Open; }
            state Paused { on resume => Working.history; }
            state Working {
                event stop = at(9.0);
                on pause => Paused;
                for k in 0..2 { region valve[k] { initial state Shut {} state Open {} } }
                initial state Going { on stop => Done; }
                final state Done {}
            }
        }
    }
    let run = Model::default().simulate(0.0..3.0, solver()).unwrap();
    assert_eq!((times(&run), run.last().outputs.open), (vec![1.0, 1.5, 2.0, 2.0], [false, true]));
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
fn many_ticks_that_each_lead_back_to_one_state_are_no_chatter() {
    hybrid_automaton! {
        automaton Model {
            event done = after(0.0);
            for k in 0..40 { event tick[k] = at(1.0); }
            priority tick[..];
            initial state Idle { for k in 0..40 { on tick[k] => Busy; } }
            state Busy { on done => Idle; }
        }
    }
    assert_eq!(Model::default().simulate(0.0..2.0, solver()).unwrap().last().j, 80);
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
