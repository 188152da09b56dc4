//! nalgebra's vectors and matrices.

use hyint::nalgebra::{Matrix2, Matrix2x3, Matrix3, RowVector2, SVector, Vector2, Vector3};
use hyint::prelude::*;

use crate::{assert_jumps_at, assert_near, run, vars_at};

/// Integrates each expression for one unit of time, with its operands held still, and compares it with nalgebra.
macro_rules! same_as_nalgebra {
    ($test:ident($p:ident, $q:ident, $m:ident) { $($name:ident: $ty:ty = $value:expr,)* }) => {
        #[test]
        #[allow(clippy::op_ref, reason = "borrowed operands are under test")]
        fn $test() {
            hybrid_automaton! {
                automaton Rates {
                    params { $q: Vector3<f64> = Vector3::new(0.5, 4.0, -1.5) }
                    continuous {
                        $p: Vector3<f64> = Vector3::new(1.0, -2.0, 3.0),
                        $m: Matrix2x3<f64> = Matrix2x3::new(1.0, 2.0, 3.0, 4.0, 5.0, 7.0),
                        $($name: $ty = Default::default()),*
                    }
                    flow { der($p) = Default::default(); der($m) = Default::default(); $(der($name) = $value;)* }
                }
            }
            let (found, RatesVars { $p, $m, .. }, Rates { $q }) = (vars_at::<Rates>(1.0), Default::default(), Default::default());
            $(
                let expected: $ty = $value;
                assert!((found.$name - expected).norm() < 1e-11, "{}: {}, not {expected}", stringify!($value), found.$name);
            )*
        }
    };
}

same_as_nalgebra! {
    readable_operations(p, q, m) {
        linear: Vector3<f64> = -p + 2.0 * q - p * 3.0 + q / p.x,
        borrowed: Vector3<f64> = &p - &q,
        product: Vector2<f64> = m * p,
        square: Matrix2<f64> = m * m.transpose() + Matrix2::identity(),
        rows_first: Matrix2<f64> = Matrix2::new(p.x, p[1], m[(0, 2)], m[3]),
        row: RowVector2<f64> = (m * q).transpose(),
        cross: Vector3<f64> = p.cross(&q) + Vector3::y(),
        numbers: Vector3<f64> = Vector3::new(p.dot(&q), p.norm(), p.norm_squared() + m.sum()),
        each: Vector3<f64> = p.component_mul(&q) + p.abs().component_div(&q) + p.normalize(),
        trace: Vector3<f64> = p * (p * q.transpose()).trace(),
        branch: Vector3<f64> = if p.y < 0.0 { q } else { p },
    }
}

same_as_nalgebra! {
    opaque_operations(p, q, m) {
        mapped: Vector3<f64> = p.map(f64::sin) + q,
        solved: Vector2<f64> = (m * m.transpose()).try_inverse().unwrap() * m.column(0),
        diagonal: Matrix3<f64> = 2.0 * Matrix3::from_diagonal(&p),
        swizzled: Vector2<f64> = p.xz() * p.max() / q.amax(),
        fields: Vector2<f64> = Vector2::new(m.m12, m.row(1).sum()),
    }
}

#[test]
fn a_vector_bounces_off_a_plane() {
    hybrid_automaton! {
        automaton Puck {
            params { normal: Vector2<f64> = Vector2::new(0.6, 0.8) }
            inputs { drift: Vector2<f64> = Vector2::zeros() }
            continuous { p: Vector2<f64> = 2.0 * normal, v: Vector2<f64> = Vector2::new(0.0, -2.0) }
            discrete { hit: Vector2<f64> = Vector2::zeros() }
            let inward = normal * v.dot(&normal);
            let mirror = 2.0 * normal;
            outputs { path: Vector2<f64> = p - hit, height = p.dot(&mirror) / 2.0 }
            flow { der(p) = v + drift; der(v) = Vector2::zeros(); }
            event wall = p.dot(&normal) < 0.0;
            on wall { v -= 2.0 * inward; hit = p; }
        }
    }
    let run = run::<Puck>(2.5);
    assert_jumps_at(&run, &[1.25]);
    assert_near(run.last().outputs.height, 2.0);
    assert_near(run.last().outputs.path.norm(), 2.5);
}

#[test]
fn sizes_that_only_rustc_knows() {
    const N: usize = 4;
    type Plane = Vector2<f64>;
    type Seconds = f64;
    hybrid_automaton! {
        automaton Aliased {
            inputs { push: Plane = Plane::new(1.0, 2.0) }
            continuous {
                x: SVector<f64, N> = SVector::from_fn(|i, _| i as f64),
                age: Seconds = 0.0,
                p: Plane = Plane::zeros(),
                last = 0.0,
            }
            let decay = -x;
            outputs { both: Plane = p * age }
            flow { der(x) = decay; der(age) = 1.0; der(p) = push; der(last) = x[N - 1] + p.y * age; }
            event low = x[N - 1] < 1.0;
            on low { x *= 3.0; }
        }
    }
    let run = run::<Aliased>(1.5);
    assert_jumps_at(&run, &[3f64.ln()]);
    assert_near(run.last().vars.x[1], 3.0 * (-1.5f64).exp());
    assert_near(run.last().vars.last, 2.0 + 3.0 * (1.0 - 3.0 * (-1.5f64).exp()) + 2.25);
    assert_near(run.last().outputs.both.y, 4.5);
}

/// With x = p, the flow is x' = -2 x (x · x) / 5 = -2 x s², where s = 1 / √(1 + 4 t) is the share that is left.
#[test]
fn a_chart_reads_a_list_beside_a_short_vector() {
    hybrid_automaton! {
        automaton Shrink {
            continuous { p: Vector2<f64> = Vector2::new(1.0, -2.0), y = 0.0 }
            for k in 0..2 {
                let x[k] = p[k];
            }
            flow { der(p) = -0.4 * x.dot(&p) * p; der(y) = p.amax(); }
        }
    }
    let run = Shrink::default().simulate(0.0..2.0, Auto::new(1e-11)).unwrap();
    assert_eq!(run.notes().len(), 0);
    assert!((run.last().vars.p.x - 1.0 / 3.0).abs() < 1e-9 && (run.last().vars.y - 2.0).abs() < 1e-9);
}
