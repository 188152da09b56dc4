//! The crate differential-equations, on arrays.

use differential_equations::ode::OrdinaryNumericalMethod;
use differential_equations::prelude::{
    BackwardDifferentiationFormula, Error, ExplicitRungeKutta, ImplicitRungeKutta, Interpolation, Matrix, ODE, Status,
};

use super::models::Model;
use super::{Entry, Settings, root};
use crate::workloads::Outcome;

pub fn entries<M: Model<N>, const N: usize>() -> Vec<Entry<M, N>> {
    macro_rules! configured {
        ($solver:expr, $settings:ident) => {
            $solver.rtol($settings.rtol).atol($settings.atol).h_max(M::MAX_STEP).max_steps(M::MAX_STEPS)
        };
    }
    macro_rules! explicit {
        ($method:ident) => {
            |model, s| run(model, s, configured!(ExplicitRungeKutta::$method(), s), |solver, h| solver.h0 = h)
        };
    }
    // These are built anew after an event: Radau5 loosens its tolerances each time that it is initialised.
    macro_rules! implicit {
        ($solver:expr) => {
            |model, s| run(model, s, configured!($solver, s), |solver, h| *solver = configured!($solver, s).h0(h))
        };
    }
    if M::STIFF {
        vec![
            ("Radau5", implicit!(ImplicitRungeKutta::radau5())),
            ("BDF", implicit!(BackwardDifferentiationFormula::adaptive())),
        ]
    } else {
        vec![
            ("Verner 9(8)", explicit!(rkv988e)),
            ("DOP853", explicit!(dop853)),
            ("Cash-Karp", explicit!(cash_karp)),
            ("DOPRI5", explicit!(dopri5)),
            ("Verner 6(5)", explicit!(rkv655e)),
            ("Verner 7(6)", explicit!(rkv766e)),
            ("Verner 8(7)", explicit!(rkv877e)),
        ]
    }
}

struct System<M>(M);

impl<M: Model<N>, const N: usize> ODE<f64, [f64; N]> for System<M> {
    fn diff(&self, t: f64, y: &[f64; N], dydt: &mut [f64; N]) {
        *dydt = self.0.flow(t, y);
    }

    fn jacobian(&self, _: f64, y: &[f64; N], matrix: &mut Matrix<f64>) {
        for (i, row) in self.0.jacobian(y).into_iter().enumerate() {
            row.into_iter().enumerate().for_each(|(j, x)| matrix[(i, j)] = x);
        }
    }
}

/// The error has no `Display` for an array.
fn failure<const N: usize>(error: Error<f64, [f64; N]>) -> String {
    format!("{error:?}")
}

/// `prepare` readies the solver for a start with the given step size, or with its own choice for 0.
fn run<M: Model<N>, S, const N: usize>(
    model: M,
    Settings { end, rtol, keep_step, .. }: Settings<N>,
    mut solver: S,
    prepare: impl Fn(&mut S, f64),
) -> Outcome
where
    S: OrdinaryNumericalMethod<f64, [f64; N]> + Interpolation<f64, [f64; N]>,
{
    let mut system = System(model);
    let mut guard = model.guard(&M::START);
    // The horizon lies beyond the end, since a first step may not be longer than the span.
    let horizon = 100.0 * end;
    solver.init(&system, 0.0, horizon, &M::START).map_err(failure)?;
    for _ in 0..M::MAX_STEPS {
        let (from, wanted, stop) = (solver.t(), solver.h(), system.0.next_tick().min(end));
        let clipped = from + wanted >= stop;
        if clipped {
            solver.set_h(stop - from);
        }
        solver.step(&system).map_err(failure)?;
        if matches!(solver.status(), Status::RejectedStep) || solver.t() == from {
            continue;
        }
        let (mut t, mut y) = (solver.t(), *solver.y());
        let before = (from, guard);
        guard = system.0.guard(&y);
        if guard < 0.0 {
            t = root(before, (t, guard), rtol, |t| solver.interpolate(t).map_or(f64::NAN, |y| system.0.guard(&y)));
            y = solver.interpolate(t).map_err(failure)?;
            guard = system.0.jump(t, &mut y);
        } else if t < stop * (1.0 - 4.0 * f64::EPSILON) {
            continue;
        } else if stop < end {
            system.0.tick();
            guard = system.0.guard(&y);
        } else {
            return Ok(system.0.answer(&y));
        }
        let h = if clipped { wanted.max(solver.h()) } else { solver.h() };
        prepare(&mut solver, if keep_step { h } else { 0.0 });
        solver.init(&system, t, horizon, &y).map_err(failure)?;
    }
    Err("too many steps".into())
}
