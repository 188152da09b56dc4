//! Models and solvers written by hand.

use hyint::prelude::*;
use hyint::{Flow, HandWritten, HybridModel, StepMethod};

use crate::{assert_close, drain, jumps, value_at};

hybrid_automaton! {
    automaton Ball {
        continuous { h = 1.0, v = 0.0 }
        flow { der(h) = v; der(v) = -2.0; }
        event floor = h < 0.0;
        event tick = every(0.7);
        priority floor > tick;
        on tick {}
        initial state Fly { on floor { v *= -0.5; } on zeno => Rest; }
        state Rest { flow { der(v) = 0.0; } }
    }
}

/// Any number of balls, each with a height and a speed. The input is gravity.
#[derive(Clone)]
struct Balls(Vec<f64>);

impl HybridModel for Balls {
    type Input = f64;
    type Output = f64;

    fn state(&mut self) -> &mut [f64] {
        &mut self.0
    }

    fn derivative(&self, _: f64, x: &[f64], gravity: f64, slope: &mut [f64]) {
        slope.chunks_mut(2).zip(x.chunks(2)).for_each(|(slope, ball)| slope.copy_from_slice(&[ball[1], -gravity]));
    }

    fn output(&self, _: f64, x: &[f64], _: f64) -> f64 {
        x.iter().step_by(2).sum()
    }

    fn crossings(&self) -> usize {
        self.0.len() / 2
    }

    fn zero_crossing(&self, ball: usize, _: f64, x: &[f64], _: f64) -> f64 {
        -x[2 * ball]
    }

    fn step(&mut self, _: f64, _: f64, fired: &[bool]) {
        self.0.chunks_mut(2).zip(fired).filter(|(_, fired)| **fired).for_each(|(ball, _)| ball[1] *= -0.5);
    }
}

/// Heun's method, with its own dense output or the engine's.
#[derive(Clone)]
struct Heun {
    dt: f64,
    terms: Option<Vec<[f64; 3]>>,
}

impl StepMethod for Heun {
    fn step(&mut self, flow: &dyn Flow, t: f64, x: &[f64], longest: f64, end: &mut [f64]) -> f64 {
        let (h, mut first, mut second) = (self.dt.min(longest), x.to_vec(), x.to_vec());
        flow.derivative(t, x, &mut first);
        (0..x.len()).for_each(|i| end[i] = x[i] + h * first[i]);
        flow.derivative(t + h, end, &mut second);
        let terms: Vec<_> = (0..x.len()).map(|i| [x[i], h * first[i], 0.5 * h * (second[i] - first[i])]).collect();
        (0..x.len()).for_each(|i| end[i] = terms[i].iter().sum());
        self.terms = self.terms.take().map(|_| terms);
        h
    }

    fn dense(&self, variable: usize, coefficients: &mut [f64; 9]) -> usize {
        let terms = self.terms.as_ref().map_or(&[][..], |terms| &terms[variable]);
        coefficients[..terms.len()].copy_from_slice(terms);
        terms.len()
    }
}

#[test]
fn a_ball_by_hand_bounces_when_the_macro_s_does() {
    fn check(solver: impl Solver) {
        let run = Ball::default().simulate(0.0..2.9, solver.clone()).unwrap();
        let expected: Vec<_> = run.jumps().filter(|jump| jump.event == BallEvent::Floor).map(|jump| jump.t).collect();
        assert_close(&expected, &[1.0, 2.0, 2.5, 2.75, 2.875], 1e-9);
        let mut node = HandWritten(Balls(vec![1.0, 0.0])).into_node(solver);
        assert_close(&jumps(&drain(&mut node, Piece::constant(2.9, 2.0))), &expected, 1e-9);

        node.reset(Balls(vec![1.0, 0.0, 1.0, 0.0, 2.25, 0.0]));
        let pieces = drain(&mut node, Piece::constant(1.9, 2.0));
        assert_close(&jumps(&pieces), &[1.0, 1.5], 1e-9);
        assert_close(&[value_at(&pieces, 1.5)], &[0.5], 1e-8);
        node.step(Some(Piece::constant(9.0, 2.0))).unwrap();
        let error = std::iter::repeat_with(|| node.step(None)).find_map(Result::err).unwrap();
        assert_eq!(error.kind(), ErrorKind::Zeno);
        assert_close(&[error.t()], &[3.0], 1e-8);
    }
    check(Rk4::new(0.1));
    check(Auto::new(1e-9));
    check(Radau::new(1e-9));
    check(Heun { dt: 0.3, terms: None });
}

#[test]
fn a_horizon_stops_the_flow_exactly_there() {
    /// Waits for each of these times in turn, and counts.
    #[derive(Clone)]
    struct Timer(Vec<f64>, f64);

    impl HybridModel for Timer {
        type Input = ();
        type Output = f64;

        fn output(&self, _: f64, _: &[f64], (): ()) -> f64 {
            self.1
        }

        fn horizon(&self) -> f64 {
            self.0.get(self.1 as usize).copied().unwrap_or(self.0[0])
        }

        fn step(&mut self, _: f64, (): (), _: &[bool]) {
            self.1 += 1.0;
        }
    }
    let mut node = HandWritten(Timer(vec![0.25, 0.0, -1.0, 0.5, f64::INFINITY], 0.0)).into_node(Rk4::new(0.2));
    let pieces = [drain(&mut node, Piece::constant(0.3, ())), drain(&mut node, Piece::constant(5.0, ()))].concat();
    assert_eq!((jumps(&pieces), value_at(&pieces, 0.25)), (vec![0.25, 0.25, 0.25, 0.75], 3.0));
    for (horizon, kind) in [(0.0, ErrorKind::Chatter), (f64::NAN, ErrorKind::NotFinite)] {
        node.reset(Timer(vec![horizon], 0.0));
        node.step(Some(Piece::constant(1.0, ()))).unwrap();
        assert_eq!(std::iter::repeat_with(|| node.step(None)).find_map(Result::err).unwrap().kind(), kind);
    }
}

#[test]
fn a_solver_by_hand_gets_events_clocks_and_zeno() {
    for terms in [None, Some(Vec::new())] {
        let run = Ball::default().simulate(0.0..4.0, Heun { dt: 0.3, terms }).unwrap();
        let times = |event| run.jumps().filter(|jump| jump.event == event).map(|jump| jump.t).collect::<Vec<_>>();
        assert_eq!(times(BallEvent::Tick), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0].map(|k| k * 0.7));
        assert_close(&times(BallEvent::Zeno), &[3.0], 1e-9);
        assert_close(&[run.at(1.5).unwrap().vars.h], &[0.25], 1e-10);
    }
    for dt in [0.0, -1.0] {
        assert_eq!(
            Ball::default().simulate(0.0..1.0, Heun { dt, terms: None }).unwrap_err().kind(),
            ErrorKind::StepTooSmall
        );
    }
}

#[test]
fn a_solver_by_hand_gets_the_jacobian_and_is_kept_inside_the_domain() {
    /// The linearly implicit Euler method for one variable.
    #[derive(Clone)]
    struct Implicit;

    impl StepMethod for Implicit {
        fn step(&mut self, flow: &dyn Flow, t: f64, x: &[f64], longest: f64, end: &mut [f64]) -> f64 {
            let (h, mut jacobian) = (longest.min(0.5), [0.0]);
            flow.derivative(t, x, end);
            flow.jacobian(t, x, &mut jacobian);
            end[0] = x[0] + h * end[0] / (1.0 - h * jacobian[0]);
            h
        }
    }
    hybrid_automaton! {
        automaton Decay { continuous { x = 1.0 } flow { der(x) = -6.0 * x + 0.0 * (1.2 - t).sqrt(); } }
    }
    let error = Decay::default().simulate(0.0..2.0, Implicit).unwrap_err();
    assert_eq!((error.kind(), error.trajectory().at(1.0).unwrap().vars.x), (ErrorKind::NotFinite, 0.0625));
    assert_close(&[error.t()], &[1.2], 1e-12);
}

#[test]
fn a_step_may_not_change_the_size_of_the_state() {
    #[derive(Clone)]
    struct Resized(Vec<f64>, usize);

    impl HybridModel for Resized {
        type Input = ();
        type Output = ();

        fn state(&mut self) -> &mut [f64] {
            &mut self.0
        }

        fn output(&self, _: f64, _: &[f64], (): ()) {}

        fn horizon(&self) -> f64 {
            0.5
        }

        fn step(&mut self, _: f64, (): (), _: &[bool]) {
            self.0.resize(self.1, 0.0);
        }
    }
    for size in [0, 2] {
        let mut node = HandWritten(Resized(vec![0.0], size)).into_node(Rk4::new(1.0));
        node.step(Some(Piece::constant(1.0, ()))).unwrap();
        let error = (0..9).find_map(|_| node.step(None).err()).unwrap();
        assert_eq!((error.kind(), error.t()), (ErrorKind::NotFinite, 0.5));
    }
}

#[test]
fn a_ball_by_hand_does_not_fall_through_at_its_limit_however_long_the_step() {
    let mut node = HandWritten(Balls(vec![1.0, 0.0])).into_node(Rk4::new(1.0));
    node.step(Some(Piece::constant(4.0, 2.0))).unwrap();
    let error = std::iter::repeat_with(|| node.step(None)).take(1000).find_map(Result::err).unwrap();
    assert_eq!(error.kind(), ErrorKind::Zeno);
    assert_close(&[error.t()], &[3.0], 1e-8);
}

#[test]
fn a_crossing_that_ties_with_a_tick_at_a_cut_still_fires() {
    /// Keeps the time at which its input passed 1.
    #[derive(Clone)]
    struct Watcher(f64);

    impl HybridModel for Watcher {
        type Input = f64;
        type Output = f64;

        fn output(&self, _: f64, _: &[f64], _: f64) -> f64 {
            self.0
        }

        fn crossings(&self) -> usize {
            1
        }

        fn zero_crossing(&self, _: usize, _: f64, _: &[f64], u: f64) -> f64 {
            u - 1.0
        }

        fn period(&self) -> Option<f64> {
            Some(1.0)
        }

        fn step(&mut self, t: f64, _: f64, fired: &[bool]) {
            self.0 += if fired[0] { t } else { 0.0 };
        }
    }
    let mut node = HandWritten(Watcher(0.0)).into_node(Auto::new(1e-9));
    let pieces = [0.0, 1.0].map(|start| drain(&mut node, Piece::new(1.0, move |t| start + t))).concat();
    assert_close(&[value_at(&pieces, 1.5)], &[1.0], 1e-9);
}
