//! A time that a reset sets is a new appointment, and no other tick comes twice.

use hyint::prelude::*;

use crate::*;

const DOSES: [f64; 5] = [0.0, 24.0, 24.0, 48.0, 72.0];

fn given<M: Automaton>(model: M) -> Vec<f64> {
    times(&model.simulate(0.0..72.0, Rk4::new(5.0)).unwrap())
}

#[test]
fn two_doses_at_one_time_are_both_given() {
    hybrid_automaton! {
        automaton Doses {
            params { times: Vec<f64> = DOSES.to_vec() }
            discrete { given: usize = 0 }
            event dose = at(times.get(given).copied().unwrap_or(f64::INFINITY));
            on dose { given += 1; }
        }
    }
    on_all_adaptive!(1e-9, |solver| {
        let run = Doses::default().simulate(0.0..72.0, solver).unwrap();
        assert_eq!((times(&run), run.notes().len()), (DOSES.to_vec(), 0));
    });
    assert_eq!(swept(Doses::default(), 0.0..72.0).vars.given, 5);
}

#[test]
fn so_they_are_however_the_list_is_kept() {
    hybrid_automaton! {
        automaton Copied {
            discrete { n: usize = 0, next = 0.0 }
            event dose = at(next);
            on dose { n += 1; if n < DOSES.len() { next = DOSES[n]; } }
        }
    }
    hybrid_automaton! {
        automaton Queued {
            discrete { queue: Vec<f64> = DOSES.to_vec() }
            event dose = at(queue.first().copied().unwrap_or(f64::INFINITY));
            on dose { queue.remove(0); }
        }
    }
    #[derive(Clone, Debug)]
    pub struct Plan(usize);
    impl Plan {
        fn next(&self) -> f64 {
            DOSES.get(self.0).copied().unwrap_or(f64::INFINITY)
        }
    }
    hybrid_automaton! {
        automaton Planned { discrete { plan: Plan = Plan(0) } event dose = at(plan.next()); on dose { plan.0 += 1; } }
    }
    hybrid_automaton! {
        automaton Delayed {
            discrete { n: usize = 0 }
            event dose = after(DOSES.get(n).copied().unwrap_or(f64::INFINITY));
            on dose { n += 1; }
        }
    }
    hybrid_automaton! {
        automaton Counted { event dose = at(DOSES.get(j as usize).copied().unwrap_or(f64::INFINITY)); on dose {} }
    }
    assert_eq!(given(Counted::default()), DOSES);
    let all =
        [given(Copied::default()), given(Queued::default()), given(Planned::default()), given(Delayed::default())];
    assert_eq!(all, [DOSES; 4]);
}

#[test]
fn a_time_that_no_reset_sets_anew_ticks_once() {
    #[derive(Clone, Debug)]
    pub struct Record {
        start: f64,
        count: u32,
    }
    hybrid_automaton! {
        automaton Once {
            discrete { t0 = 1.0, next = 2.0, record: Record = Record { start: 9.0, count: 0 }, n: u32 = 0 }
            event first = at(t0);
            event capped = at(next);
            event kept = at(record.start);
            priority first > capped > kept;
            on first { n += 1; if n > 5 { t0 = t; } }
            on capped { n += 1; next = (next + 1.0).min(3.0); }
            on kept { record.count += 1; }
        }
    }
    assert_eq!(given(Once::default()), [1.0, 2.0, 3.0, 9.0]);
}

#[test]
fn a_clock_that_is_always_set_to_now_is_chatter() {
    hybrid_automaton! { automaton Stuck { discrete { next = 1.0 } event due = at(next); on due { next = t; } } }
    let error = Stuck::default().simulate(0.0..2.0, Rk4::new(0.5)).unwrap_err();
    assert_eq!((error.kind(), error.t()), (ErrorKind::Chatter, 1.0));
}

#[test]
fn a_clock_that_is_set_into_the_past_gets_a_note() {
    hybrid_automaton! { automaton Late { discrete { next = 3.0 } event due = at(next); on due { next = 2.5; } } }
    let mut sim = Simulation::new(Late::default(), Rk4::new(0.5));
    sim.advance_to(2.0).unwrap();
    assert_eq!(sim.notes().count(), 0);
    let notes: Vec<_> = sim.record_to(9.0).unwrap().notes().map(Note::to_string).collect();
    assert_eq!(notes, ["at t = 3 a reset set the clock of `due` into the past, to 2.5, so it did not tick"]);

    let mut diagram = Diagram::new();
    diagram.add("pump", Late::default());
    let run = diagram.build().unwrap().simulate(0.0..9.0, Rk4::new(0.5)).unwrap();
    assert_eq!(Vec::from_iter(run.notes().map(Note::to_string)), [format!("in block `pump`, {}", notes[0])]);
}
