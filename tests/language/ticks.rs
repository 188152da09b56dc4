//! What a reset makes of the time at a tick, whose `f64` may lie on either side of the exact one.

use hyint::prelude::*;

use crate::vars_at;

const GRIDS: [(f64, f64); 6] = [(0.1, 0.0), (0.3, 0.0), (1e-6, 0.0), (1.0 / 3.0, 0.7), (0.01, 1e6 + 0.1), (0.1, -5.3)];

#[test]
fn remainders_and_roundings_are_exact() {
    hybrid_automaton! {
        automaton Counter {
            params { period = 1.0, offset = 0.0 }
            discrete { rests: [f64; 9] = [0.0; 9], counts: [f64; 10] = [0.0; 10], phase = 0.0, k = 0.0 }
            let since = t - offset;
            let turns: f64 = since / period;
            outputs { saw = since % period }

            event tick = every(period, offset);
            on tick {
                let (rate, age) = (1.0 / period, t - offset);
                let elapsed = t - offset;
                let cycles = elapsed * rate;
                let mut rest = t;
                rest %= period;
                phase = since % period;
                rests = [
                    phase,
                    saw,
                    since.rem_euclid(period),
                    (-since).rem_euclid(period),
                    turns.fract() * period,
                    cycles % 1.0,
                    since.max(0.0) % period,
                    age - turns.floor() * period,
                    if offset == 0.0 { rest } else { 0.0 },
                ];
                counts = [
                    turns.floor(),
                    turns.ceil(),
                    turns.trunc(),
                    (turns - 0.5).round().max(0.0),
                    f64::floor(cycles),
                    since.div_euclid(period),
                    (turns as u64) as f64,
                    vec![(since / period).floor()][0],
                    if since >= k * period { k } else { -1.0 },
                    if since > k * period { -1.0 } else { k },
                ];
                k += 1.0;
            }
        }
    }
    for (period, offset) in GRIDS {
        let run = Counter { period, offset }.simulate(offset..offset + 300.5 * period, Auto::new(1e-9)).unwrap();
        assert_eq!(run.jumps().len(), 301);
        for (k, jump) in run.jumps().enumerate() {
            let CounterVars { rests, counts, .. } = jump.after.vars;
            assert!(rests.iter().all(|rest| rest.abs() < 1e-6 * period), "tick {k} of {period}: {rests:?}");
            assert_eq!(counts, [k as f64; 10], "tick {k} of {period}");
        }
    }
}

#[test]
fn a_slower_cycle_begins_at_its_tick() {
    hybrid_automaton! {
        automaton Schedule {
            discrete { slot: usize = 0, odd = 0.0 }
            event tick = every(0.1);
            initial state Running {
                reset { slot = (t % 0.7 / 0.1) as usize; odd = (t / 0.1).floor() % 2.0; }
                on tick => Running;
            }
        }
    }
    let run = Schedule::default().simulate(0.0..100.0, Rk4::new(1.0)).unwrap();
    for (k, jump) in run.jumps().enumerate() {
        assert_eq!((jump.after.vars.slot, jump.after.vars.odd), (k % 7, (k % 2) as f64));
    }
}

#[test]
fn what_is_not_on_a_step_stays_as_written() {
    hybrid_automaton! {
        automaton Plain {
            discrete { found: [f64; 5] = [0.0; 5], is_past: bool = false }
            event early = at(0.3 - 1e-13);
            event passes = !is_past && t > 0.75;
            on early {
                let hidden = [7u32].map(|t| t % 4)[0];
                let periods = &[0.1];
                let by_reference: f64 = periods.iter().map(|period| t % period).sum();
                found = [t % 0.1, (t / 0.1).floor(), by_reference, t % f64::INFINITY, f64::from(hidden)];
            }
            on passes { is_past = t >= 0.75 && t < f64::INFINITY; }
        }
    }
    let (vars, t) = (vars_at::<Plain>(1.0), 0.3 - 1e-13);
    assert_eq!((vars.found, vars.is_past), ([t % 0.1, 2.0, t % 0.1, t, 3.0], true));
}
