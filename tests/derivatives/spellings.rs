//! However a model is written, a run with derivatives is the plain run, and they are its differences.

use hyint::nalgebra::{Matrix2, Vector2, Vector3};
use hyint::prelude::*;

use crate::*;

type Pair = Vector2<f64>;

fn turned(angle: f64) -> Matrix2<f64> {
    Matrix2::new(angle.cos(), -angle.sin(), angle.sin(), angle.cos())
}

fn cubed(value: f64) -> f64 {
    value.powi(3)
}

hybrid_automaton! {
    automaton Spelt {
        params { w = 3.0, k = 0.7, n: u32 = 2, axis: Vector3<f64> = Vector3::new(0.1, 0.2, 0.3), list: [f64; 2] = [0.5, 0.25] }
        inputs { u = 2.0 * k }
        let matrix = Matrix2::new(0.0, 1.0, -w, -0.5);
        let typed: Matrix2<f64> = Matrix2::new(-k, w * k, 0.0, -1.0);
        let product = matrix * typed + typed.transpose() * 0.5;
        let push = Vector2::new(0.0, 2.0 * w);
        let own: Matrix2<f64> = turned(k);
        let mixed = own * push + Vector2::new(cubed(k), list[0] * w);
        let aliased: Pair = Pair::new(w, k * k);
        let spin = axis * w;
        let is_large = w > 1.0;
        let chosen = if is_large { k / w } else { 0.0 };
        let scalar = push.dot(&mixed) / push.norm() + matrix[(1, 0)] + f64::from(n) * k + aliased.y;
        let flowing = matrix * a + held;
        continuous {
            a: Vector2<f64> = push, b: Vector2<f64> = Vector2::new(k, 1.0), c: Pair = aliased,
            r: Vector3<f64> = Vector3::new(1.0, 0.0, w), m: Matrix2<f64> = typed, s = scalar, z = 0.0,
        }
        discrete { held: Vector2<f64> = mixed, gain: Matrix2<f64> = matrix, level = chosen }
        outputs { image: Vector2<f64> = product * a, size = flowing.norm() }
        flow {
            der(a) = flowing;
            der(b) = 0.1 * (product * b) + mixed;
            der(c) = matrix * c + aliased;
            der(r) = spin.cross(&r);
            der(m) = 0.2 * (gain * m) + own;
            der(s) = scalar * u - chosen * s + (t - push.y / 7.0).abs();
        }
        event tick = every(push.y / 20.0, 0.05);
        event far = z > (typed * push).x / 40.0;
        priority tick > far;
        on tick { held = typed * a + push; gain = product * level; level = cubed(b.x) * 0.01; }
        initial state Near { flow { der(z) = (typed * typed)[(0, 0)]; } on far => Far { b = matrix * b; } }
        state Far { flow { der(z) = (product * push).y * u; } }
    }
}

fn numbers(x: &SpeltVars, y: &SpeltOutputs) -> Vec<f64> {
    let vectors = [x.a, x.b, x.c, x.held, y.image];
    let matrices = x.r.iter().chain(&x.m).chain(&x.gain);
    vectors.iter().flatten().chain(matrices).chain([&x.s, &x.z, &x.level, &y.size]).copied().collect()
}

#[test]
fn lets_of_every_type_have_derivatives() {
    type Way = fn(&mut Spelt) -> &mut f64;
    let fields: [(hyint::Parameter<_>, Way); 4] = [
        (SpeltParam::W.into(), |own| &mut own.w),
        (SpeltParam::K.into(), |own| &mut own.k),
        ((SpeltParam::Axis, 1).into(), |own| &mut own.axis.y),
        ((SpeltParam::List, 0).into(), |own| &mut own.list[0]),
    ];
    let results = |model: Spelt| {
        let run = model.simulate(0.0..1.1, Auto::new(1e-13)).unwrap();
        assert_eq!(run.last().state, SpeltState::Far);
        numbers(&run.last().vars, &run.last().outputs)
    };
    for (parameter, field) in fields {
        let expected = central(*field(&mut Spelt::default()), 1e-4, |value| {
            let mut model = Spelt::default();
            *field(&mut model) = value;
            results(model)
        });
        let d = Spelt::default().sensitivity(parameter, 0.0..1.1, TIGHT).unwrap();
        assert_all_near(&numbers(&d.end.vars, &d.end.outputs), &results(Spelt::default()), 1e-8);
        assert_all_near(&numbers(&d.vars, &d.outputs), &expected, 1e-6);
    }
}

hybrid_automaton! {
    automaton StateSpace {
        params { w = 3.0, damping = 0.5 }
        continuous { x: Vector2<f64> = Vector2::new(1.0, 0.0) }
        let a = Matrix2::new(0.0, 1.0, -w, -damping);
        flow { der(x) = a * x + Vector2::new(0.0, (std::f64::consts::TAU * t).sin()); }
    }
}

#[test]
fn a_state_space_model_has_the_multipliers_of_its_matrix() {
    let orbit = StateSpace::default().periodic_orbit(Period::Fixed(1.0), TIGHT).unwrap();
    let (first, (sine, cosine)) = (orbit.multipliers()[0], (3.0f64 - 0.0625).sqrt().sin_cos());
    assert_all_near(&[first.re, first.im], &[cosine, sine].map(|part| part * (-0.25f64).exp()), 1e-8);
}
