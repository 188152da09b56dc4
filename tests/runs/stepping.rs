//! `Simulation`: inputs, checkpoints, limits and other starts.

use hyint::prelude::*;

use crate::models::*;
use crate::{assert_close, events, on_every_solver};

#[test]
fn an_input_that_steps_sets_off_guards_at_that_instant() {
    hybrid_automaton! {
        automaton Follower {
            inputs { u = -1.0 }
            continuous { x = 0.0 }
            flow { der(x) = u; }
            event up = rises(u);
            on up {}
        }
    }
    on_every_solver!(0.3, |solver| {
        let mut sim = Simulation::new(Follower::default(), solver);
        sim.advance_to(1.0).unwrap();
        sim.inputs_mut().u = 2.0;
        assert_eq!(sim.now().j, 0);
        let run = sim.record_to(2.0).unwrap();
        crate::assert_jumps_at(&run, &[1.0], 0.0);
        assert_close(run.last().vars.x, 1.0, 1e-12);
    });
}

#[test]
fn a_clone_is_a_checkpoint() {
    on_every_solver!(2e-6, |solver| {
        let mut sim = Simulation::new(Buck::default(), solver);
        sim.advance_to(1.013e-3).unwrap();
        let mut copy = sim.clone();
        assert!(sim.record_to(2e-3).unwrap().points().eq(copy.record_to(2e-3).unwrap().points()));
    });
}

#[test]
fn the_jump_limit_stops_right_after_a_reset_and_can_be_raised() {
    on_every_solver!(0.02, |solver| {
        let mut sim = Simulation::new(Ball::default(), solver).max_jumps(3);
        let run = sim.record_to(8.0).unwrap();
        assert_eq!((run.stop(), run.last().j, run.last().vars.bounces), (Stop::JumpLimit, 3, 2));
        assert_eq!(run.last(), run.jumps().next_back().unwrap().after);
        let mut sim = sim.max_jumps(100);
        assert_eq!((sim.advance_to(8.0), sim.now().j), (Ok(Stop::Time), 18));
        assert_close(sim.now().vars.h, 0.00348566553407, 1e-8);
    });
}

#[test]
fn another_start_runs_no_reset() {
    on_every_solver!(0.02, |solver| {
        let vars = BallVars { h: 1.0, v: 9.81, bounces: 7 };
        let mut sim = Simulation::new(Ball::default(), solver).starting_from(BallState::Rise, vars).starting_at(-3.0);
        let run = sim.record_to(-1.5).unwrap();
        assert_eq!((events(&run), run.last().vars.bounces), (vec!["top".to_owned()], 7));
        crate::assert_jumps_at(&run, &[-2.0], 1e-9);
    });
}
