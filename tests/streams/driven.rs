//! Inputs that vary in time, in a plain run.

use hyint::prelude::*;

use crate::{Bucket, BucketInputs, assert_close, inflow};

#[test]
fn inputs_from_a_closure() {
    let check = |run: Trajectory<Bucket>| {
        assert_close(&run.jumps().map(|jump| jump.t).collect::<Vec<_>>(), &[(5f64 / 6.0).asin()], 1e-9);
        assert_close(&[run.at(0.73).unwrap().outputs.load], &[6.0 * (1.0 - 0.73f64.cos() + 0.73f64.sin())], 1e-8);
    };
    let wave = |t: f64| inflow(6.0 * t.sin());
    check(Bucket { size: 99.0 }.simulate_with(0.0..3.0, Rk4::new(0.01), wave).unwrap());
    check(Bucket { size: 99.0 }.simulate_with(0.0..3.0, Auto::new(1e-10), wave).unwrap());
}

#[test]
fn the_rows_of_a_table_are_exact_stops() {
    let closed = BucketInputs { inflow: 2.0, is_open: false };
    let rows = [
        (0.5, inflow(1.0)),
        (1.0, inflow(1.0)),
        (1.000001, inflow(7.0)),
        (1.000002, inflow(1.0)),
        (2.0, inflow(1.0)),
        (2.0, inflow(2.0)),
        (3.0, closed),
    ];
    let check = |run: Trajectory<Bucket>| {
        assert_close(&run.jumps().map(|jump| jump.t).collect::<Vec<_>>(), &[1.0 + 4e-6 / 6.0], 1e-9);
        assert!(rows.iter().all(|row| run.points().any(|point| point.t == row.0)));
        let at_step: Vec<_> = run.points().filter(|point| point.t == 2.0).map(|point| point.outputs.load).collect();
        assert_close(&at_step, &[3.000006, 4.000006], 1e-12);
        assert_close(
            &[0.2, 2.0, 2.5, 9.0].map(|t| run.at(t).unwrap().outputs.load),
            &[1.2, 4.000006, 5.000006, 6.000006],
            1e-12,
        );
    };
    check(Bucket { size: 99.0 }.simulate_with_table(0.0..9.0, Rk4::new(0.7), rows.clone()).unwrap());
    check(Bucket { size: 99.0 }.simulate_with_table(0.0..9.0, Auto::new(1e-6), rows.clone()).unwrap());

    for rows in [
        vec![],
        vec![(1.0, inflow(0.0)), (0.0, inflow(0.0))],
        vec![(f64::NAN, inflow(0.0))],
        vec![(0.0, inflow(f64::INFINITY))],
    ] {
        assert_eq!(
            Bucket::default().simulate_with_table(0.0..1.0, Rk4::new(0.7), rows).unwrap_err().kind(),
            ErrorKind::Invalid
        );
    }
}

hybrid_automaton! {
    automaton Follower {
        inputs { target = 0.0 }
        continuous { x = -0.1 }
        discrete { sampled = 0.0 }
        event above = x > target;
        event below = x < target;
        event tick = every(1.0);
        priority above > tick;
        priority below > tick;
        on tick { sampled = target; }
        initial state Up { flow { der(x) = 1.0; } on above => Down; }
        state Down { flow { der(x) = -1.0; } on below => Up; }
        slide Up, Down;
    }
}

#[test]
fn a_slide_follows_an_input_and_a_tick_sees_a_step_at_its_time() {
    let rows =
        [(0.0, 0.0), (1.0, 0.5), (1.0, 2.0), (3.0, 2.0), (4.0, -1.0)].map(|(t, target)| (t, FollowerInputs { target }));
    let run = Follower::default().simulate_with_table(0.0..4.0, Auto::new(1e-10), rows).unwrap();
    assert_close(&[0.6, 2.0, 2.9, 4.0].map(|t| run.at(t).unwrap().vars.x), &[0.3, 1.5, 2.0, 1.0], 1e-9);
    assert_eq!(run.at(1.5).unwrap().vars.sampled, 2.0);

    let run = Follower::default()
        .simulate_with(0.0..6.0, Auto::new(1e-8), |t| FollowerInputs { target: 0.5 * t.sin() })
        .unwrap();
    assert_close(&[run.at(5.5).unwrap().vars.x], &[0.5 * 5.5f64.sin()], 1e-7);
    assert_eq!(run.jumps().filter(|jump| jump.event != FollowerEvent::Tick).count(), 1);
}
