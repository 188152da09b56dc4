//! Automata and diagrams in pieces.

use hyint::FromFn;
use hyint::blocks::{Integrator, ZeroOrderHold};
use hyint::prelude::*;
use proptest::prelude::*;

use crate::{Bucket, BucketInputs, BucketOutputs, assert_close, drain, inflow, jumps, value_at};

fn bucket(size: f64) -> hyint::SimulationNode<Bucket, Auto> {
    Simulation::new(Bucket { size }, Auto::new(1e-11)).into_node()
}

/// The output for the inflow `t`, cut at these times.
fn cut_at(solver: impl Solver, cuts: &[f64]) -> Vec<Piece<BucketOutputs>> {
    let mut node = Simulation::new(Bucket::default(), solver).into_node();
    let pieces = cuts.windows(2).map(|pair| (pair[0], pair[1]));
    pieces.flat_map(|(from, to)| drain(&mut node, Piece::new(to - from, move |t| inflow(from + t)))).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: proptest::test_runner::RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_cuts_in_the_input_change_nothing(cuts in prop::collection::vec(prop_oneof![0.0..5.2, Just(2.0), Just(5.0), Just(0.0)], 0..12)) {
        let mut cuts = [cuts, vec![0.0, 5.2]].concat();
        cuts.sort_by(f64::total_cmp);
        let mut expected: Vec<_> = (1..=13).map(|k| f64::from(2 * k).sqrt()).chain([5.0]).collect();
        expected.sort_by(f64::total_cmp);
        for pieces in [cut_at(Rk4::new(0.1), &cuts), cut_at(Auto::new(1e-9), &cuts)] {
            assert_close(&jumps(&pieces), &expected, 1e-8);
            let ends: Vec<_> = pieces.iter().map(|piece| piece.start() + piece.length()).collect();
            assert_close(&ends, &pieces.iter().skip(1).map(Piece::start).chain([5.2]).collect::<Vec<_>>(), 1e-14);
            assert_close(&[1.0, 3.3, 5.2].map(|t| value_at(&pieces, t).load), &[1.5, 3.745, 5.72], 1e-8);
        }
    }
}

#[test]
fn an_input_that_jumps_sets_off_guards_at_that_instant() {
    let mut node = bucket(100.0);
    let pieces = [(1.0, 1.0), (0.0, 9.0), (1.0, 2.0), (1.0, 6.0)]
        .map(|(length, rate)| drain(&mut node, Piece::constant(length, inflow(rate))));
    assert_close(&jumps(&pieces.concat()), &[1.0, 2.0], 0.0);
    assert_eq!(pieces[1][0].at(0.0), BucketOutputs { height: 1.0, load: 10.0, alarms: 1.0 });
    assert_close(&[node.now().vars.h], &[9.0], 1e-12);
}

hybrid_automaton! {
    automaton Cascade {
        params { most: u32 = 3 }
        discrete { n: u32 = 0 }
        outputs { count: u32 = n }
        event more = t > 1.0 && n < most;
        event tick = every(0.1, 100.0);
        priority more > tick;
        on more { n += 1; }
        on tick {}
    }
}

#[test]
fn a_cascade_shows_as_several_pieces_and_an_endless_one_is_chatter() {
    let mut node = Simulation::new(Cascade { most: u32::MAX }, Rk4::new(1.0)).into_node();
    let second = || Piece::constant(2.0, CascadeInputs {});
    node.step(Some(second())).unwrap();
    let error = std::iter::repeat_with(|| node.step(None)).find_map(Result::err).unwrap();
    assert_eq!((error.kind(), node.step(None).unwrap_err().kind()), (ErrorKind::Chatter, ErrorKind::Chatter));

    node.reset(Cascade::default());
    let pieces = drain(&mut node, second());
    let seen: Vec<_> = pieces.iter().map(|piece| (piece.length(), piece.at(0.0).count)).collect();
    assert_eq!(seen, [(1.0, 0), (0.0, 1), (0.0, 2), (0.0, 3), (1.0, 3)]);
}

#[test]
fn many_short_pieces_do_not_drift_against_a_clock() {
    let mut node = Simulation::new(Cascade { most: 0 }, Rk4::new(1.0)).into_node();
    let pieces: Vec<_> = (0..20_000).flat_map(|_| drain(&mut node, Piece::constant(0.1, CascadeInputs {}))).collect();
    assert_eq!((pieces.len(), node.now().t), (20_000 + 19_001, 2000.0));
}

#[test]
fn a_bad_piece_changes_nothing() {
    let (mut node, ramp) = (bucket(1.0), || Piece::new(2.5, inflow));
    let expected = drain(&mut node.clone(), ramp());
    for length in [-1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(node.step(Some(Piece::new(length, inflow))).unwrap_err().kind(), ErrorKind::Invalid);
    }
    node.step(Some(ramp())).unwrap();
    for piece in &expected {
        assert_eq!(node.step(Some(ramp())).unwrap_err().kind(), ErrorKind::Invalid);
        let own = node.step(None).unwrap().unwrap();
        assert_eq!((own.start(), own.length(), own.at(0.0)), (piece.start(), piece.length(), piece.at(0.0)));
    }
    assert!(node.step(Some(Piece::constant(1.0, inflow(f64::NAN)))).is_ok());
    assert_eq!(node.step(None).unwrap_err().kind(), ErrorKind::NotFinite);
}

#[test]
fn nodes_compose() {
    let mut pipe = bucket(1.0).pipe(|first| BucketInputs { inflow: first.height, is_open: true }, bucket(100.0));
    for _ in 0..2 {
        let pieces = drain(&mut pipe, Piece::constant(2.5, inflow(1.0)));
        assert_close(&[value_at(&pieces, 2.5).height], &[1.125], 1e-10);
        pipe.step(Some(Piece::constant(1.0, inflow(1.0)))).unwrap();
        assert_eq!(pipe.step(Some(Piece::constant(1.0, inflow(1.0)))).unwrap_err().kind(), ErrorKind::Invalid);
        pipe.reset((Bucket::default(), Bucket { size: 100.0 }));
    }
    let sum = || {
        FromFn::new(0, |sum, x: i32| {
            *sum += x;
            *sum
        })
    };
    let mut both = sum().beside(sum().then(sum()));
    assert_eq!([(1, 1), (2, 2)].map(|pair| both.step(pair).unwrap()), [(1, 1), (3, 4)]);
}

#[test]
fn a_diagram_in_pieces_keeps_the_order_of_a_loop() {
    let mut diagram = Diagram::new();
    let [a, b] = [("a", 1.0), ("b", 2.0)]
        .map(|(name, initial)| diagram.add(name, ZeroOrderHold { initial, ..Default::default() }));
    let (area, bucket) = (diagram.add("area", Integrator::default()), diagram.add("bucket", Bucket { size: 9.0 }));
    diagram.connect(a.outputs.y, b.inputs.u);
    diagram.connect(b.outputs.y, a.inputs.u);
    diagram.connect(area.outputs.y, bucket.inputs.inflow);
    let block =
        diagram.into_block((area.inputs.u, bucket.inputs.is_open), ([a.outputs.y, b.outputs.y], bucket.outputs.height));
    let mut node = block.into_node(Auto::new(1e-10)).unwrap();
    for _ in 0..2 {
        let pieces = [
            drain(&mut node, Piece::new(1.0, |t| (6.0 * t, true))),
            drain(&mut node, Piece::constant(0.5, (0.0, false))),
        ]
        .concat();
        assert_eq!((value_at(&pieces, 0.5).0, value_at(&pieces, 1.5).0), ([2.0, 1.0], [1.0, 2.0]));
        assert_close(&[value_at(&pieces, 0.5).1, value_at(&pieces, 1.5).1], &[0.125, 1.0], 1e-10);
        node.reset(());
    }
}

#[test]
fn an_error_in_a_pipe_lasts_until_a_reset() {
    hybrid_automaton! { automaton Picky { params { k = 1.0 } require k > 0.0; inputs { u = 0.0 } } }
    for (k, rate, kind) in [(1.0, f64::NAN, ErrorKind::NotFinite), (-1.0, 1.0, ErrorKind::Invalid)] {
        let second = Simulation::new(Picky { k }, Rk4::new(0.1)).into_node();
        let mut pipe = bucket(1.0).pipe(|first| PickyInputs { u: first.height }, second);
        let piece = |length| Some(Piece::constant(length, inflow(rate)));
        assert_eq!(pipe.step(piece(-1.0)).unwrap_err().kind(), ErrorKind::Invalid);
        pipe.step(piece(0.5)).unwrap();
        let message = pipe.step(None).inspect_err(|error| assert_eq!(error.kind(), kind)).unwrap_err().to_string();
        for input in std::iter::repeat_n(None, 200).chain([piece(0.5)]) {
            assert_eq!(pipe.step(input).unwrap_err().to_string(), message);
        }
        pipe.reset(Default::default());
        assert_close(
            &[drain(&mut pipe, Piece::constant(0.5, inflow(1.0))).iter().map(Piece::length).sum()],
            &[0.5],
            1e-14,
        );
    }
}
