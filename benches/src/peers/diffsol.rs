//! The crate diffsol, with closures and nalgebra's matrices.

use std::cell::Cell;

use diffsol::{NalgebraLU, NalgebraMat, NalgebraVec, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason};

use super::models::Model;
use super::{Entry, Settings, root};
use crate::workloads::Outcome;

pub fn entries<M: Model<N>, const N: usize>() -> Vec<Entry<M, N>> {
    macro_rules! method {
        ($($solver:tt)*) => {
            |model: M, settings| {
                let model = Cell::new(model);
                let mut problem = OdeBuilder::<NalgebraMat<f64>>::new()
                    .rtol(settings.rtol)
                    .atol(settings.atol)
                    .rhs_implicit(
                        |y, _, t, dydt| dydt.copy_from_slice(&model.get().flow(t, y)),
                        |y, _, _, v, product| {
                            let rows = model.get().jacobian(y);
                            product.copy_from_slice(&rows.map(|row| row.iter().zip(v).map(|(a, b)| a * b).sum()));
                        },
                    )
                    .init(|_, _, y| y.copy_from_slice(&M::START), N)
                    .build()?;
                problem.ode_options.max_number_timesteps = M::MAX_STEPS;
                run(&model, settings, problem.$($solver)*()?)
            }
        };
    }
    if M::STIFF {
        vec![("BDF", method!(bdf::<NalgebraLU<f64>>)), ("ESDIRK34", method!(esdirk34::<NalgebraLU<f64>>))]
    } else {
        vec![("Tsit45", method!(tsit45))]
    }
}

fn array<const N: usize>(vector: &NalgebraVec<f64>) -> [f64; N] {
    std::array::from_fn(|i| vector[i])
}

fn run<'a, M: Model<N>, E, const N: usize>(
    shared: &Cell<M>,
    Settings { end, rtol, keep_step, .. }: Settings<N>,
    mut solver: impl OdeSolverMethod<'a, E>,
) -> Outcome
where
    E: OdeEquations<T = f64, V = NalgebraVec<f64>> + 'a,
{
    let mut model = shared.get();
    let mut guard = model.guard(&M::START);
    let mut between = solver.state().y.clone();
    let first = solver.state().h;
    let mut stop = model.next_tick().min(end);
    solver.set_stop_time(stop)?;
    for _ in 0..M::MAX_STEPS {
        let (before, wanted) = ((solver.state().t, guard), solver.state().h);
        let stopped = matches!(solver.step()?, OdeSolverStopReason::TstopReached);
        let (mut t, mut y) = (solver.state().t, array::<N>(solver.state().y));
        guard = model.guard(&y);
        if guard < 0.0 {
            t = root(before, (t, guard), rtol, |t| {
                solver.interpolate_inplace(t, &mut between).map_or(f64::NAN, |()| model.guard(&array::<N>(&between)))
            });
            solver.interpolate_inplace(t, &mut between)?;
            y = array(&between);
            guard = model.jump(t, &mut y);
        } else if !stopped {
            continue;
        } else if stop < end {
            model.tick();
            guard = model.guard(&y);
        } else {
            return Ok(model.answer(&y));
        }
        shared.set(model);
        let state = solver.state_mut();
        for (i, slope) in model.flow(t, &y).into_iter().enumerate() {
            (state.y[i], state.dy[i]) = (y[i], slope);
        }
        *state.t = t;
        *state.h = if keep_step { state.h.max(wanted).min(M::MAX_STEP) } else { first };
        if stopped {
            stop = model.next_tick().min(end);
            solver.set_stop_time(stop)?;
        }
    }
    Err("too many steps".into())
}
