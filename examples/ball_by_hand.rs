//! A bouncing ball written by hand against `HybridModel`, beside the same ball from the macro.

use hyint::prelude::*;
use hyint::{HandWritten, HybridModel};

const G: f64 = 9.81;
const E: f64 = 0.8;
const HEIGHT: f64 = 5.0;

hybrid_automaton! {
    automaton Ball {
        continuous { h = HEIGHT, v = 0.0 }
        flow { der(h) = v; der(v) = -G; }

        event floor = h < 0.0;
        on floor { v = -E * v; }
    }
}

/// The height and the speed.
#[derive(Clone)]
struct BallByHand([f64; 2]);

impl HybridModel for BallByHand {
    type Input = ();
    type Output = f64;

    fn state(&mut self) -> &mut [f64] {
        &mut self.0
    }

    fn derivative(&self, _t: f64, x: &[f64], _u: (), slope: &mut [f64]) {
        slope.copy_from_slice(&[x[1], -G]);
    }

    fn output(&self, _t: f64, x: &[f64], _u: ()) -> f64 {
        x[0]
    }

    fn crossings(&self) -> usize {
        1
    }

    fn zero_crossing(&self, _index: usize, _t: f64, x: &[f64], _u: ()) -> f64 {
        -x[0]
    }

    fn step(&mut self, _t: f64, _u: (), _fired: &[bool]) {
        self.0[1] *= -E;
    }
}

fn main() -> Result<(), SimulationError> {
    let (end, solver) = (6.0, Auto::new(1e-9));
    let run = Ball::default().simulate(0.0..end, solver)?;

    let mut node = HandWritten(BallByHand([HEIGHT, 0.0])).into_node(solver);
    node.step(Some(Piece::constant(end, ())))?;
    let mut bounces = Vec::new();
    while let Some(piece) = node.step(None)? {
        if piece.length() == 0.0 {
            bounces.push(piece.start());
        }
    }

    // The first fall takes `fall`, and the flight after bounce k takes 2 E^k times as long.
    let fall = (2.0 * HEIGHT / G).sqrt();
    println!("bounce   by hand     macro     exact");
    for (k, (by_hand, jump)) in (1..).zip(bounces.iter().zip(run.jumps())) {
        let exact = fall * (1.0 + E - 2.0 * E.powi(k)) / (1.0 - E);
        println!("{k:>6}  {by_hand:.6}  {:.6}  {exact:.6}", jump.t);
    }
    Ok(())
}
