//! The crate ivp. It allocates at each start, so an explicit method takes its events and ticks without stopping.

use std::cell::Cell;

use ivp::methods::{BDF, DOP853, DOPRI5, IntegrationResult, LSODA, RADAU};
use ivp::prelude::{ControlFlag, FirstOrderSystem, JacobianSource, Matrix, MatrixStorage, StepInterpolant};
use ivp::solout::SolOut;

use super::models::Model;
use super::{Entry, Settings, root};
use crate::workloads::Outcome;

pub fn entries<M: Model<N>, const N: usize>() -> Vec<Entry<M, N>> {
    macro_rules! method {
        ($builder:expr) => {
            |model, s| {
                run(model, s, |system, t, y, h, watch| {
                    let solver = $builder.max_steps(M::MAX_STEPS).max_step(M::MAX_STEP.min(s.end)).maybe_first_step(h);
                    solver.build().solve(system, t, y, s.end, s.rtol.into(), s.atol.to_vec().into(), Some(watch))
                })
            }
        };
    }
    if M::STIFF {
        vec![
            ("Radau", method!(RADAU::builder().mass_storage(MatrixStorage::Identity))),
            ("LSODA", method!(LSODA::builder().jacobian_source(JacobianSource::UserProvided))),
            ("BDF", method!(BDF::builder())),
        ]
    } else {
        vec![("DOP853", method!(DOP853::builder())), ("DOPRI5", method!(DOPRI5::builder()))]
    }
}

struct System<M, const N: usize>(Cell<M>);

impl<M: Model<N>, const N: usize> FirstOrderSystem for System<M, N> {
    fn derivative(&self, t: f64, y: &[f64], dydt: &mut [f64]) {
        dydt.copy_from_slice(&self.0.get().flow(t, y));
    }

    fn jac(&self, _: f64, y: &[f64], matrix: &mut Matrix) {
        for (i, row) in self.0.get().jacobian(y).into_iter().enumerate() {
            row.into_iter().enumerate().for_each(|(j, x)| matrix[(i, j)] = x);
        }
    }
}

/// Looks at each step, and keeps the point, the guard and the step size that it left.
struct Watch<'a, M, const N: usize> {
    system: &'a System<M, N>,
    rtol: f64,
    t: f64,
    y: [f64; N],
    guard: f64,
    h: Option<f64>,
}

impl<M: Model<N>, const N: usize> SolOut for Watch<'_, M, N> {
    fn solout(&mut self, from: f64, t: &mut f64, y: &mut [f64], dense: Option<&StepInterpolant<'_>>) -> ControlFlag {
        let Some(dense) = dense.filter(|_| *t > from) else { return ControlFlag::Continue };
        let mut model = self.system.0.get();
        self.h = Some(*t - from);
        let ticks = model.next_tick() <= *t;
        if ticks {
            *t = model.next_tick();
            dense.interpolate(*t, y);
        }
        let guard = model.guard(y);
        if guard < 0.0 {
            *t = root((from, self.guard), (*t, guard), self.rtol, |t| {
                dense.interpolate(t, y);
                model.guard(y)
            });
            dense.interpolate(*t, y);
            self.guard = model.jump(*t, y);
        } else {
            if ticks {
                model.tick();
            }
            self.guard = model.guard(y);
        }
        self.system.0.set(model);
        self.t = *t;
        self.y.copy_from_slice(y);
        match (ticks || guard < 0.0, M::STIFF) {
            (false, _) => ControlFlag::Continue,
            (true, false) => ControlFlag::ModifiedSolution,
            // Radau would go on with the Jacobian and the starting values from before the jump.
            (true, true) => ControlFlag::Interrupt,
        }
    }
}

fn run<M: Model<N>, const N: usize>(
    model: M,
    Settings { end, rtol, keep_step, .. }: Settings<N>,
    solve: impl Fn(
        &System<M, N>,
        f64,
        &[f64],
        Option<f64>,
        &mut Watch<M, N>,
    ) -> Result<IntegrationResult, ivp::error::Error>,
) -> Outcome {
    let system = System(Cell::new(model));
    let mut watch = Watch { system: &system, rtol, t: 0.0, y: M::START, guard: model.guard(&M::START), h: None };
    let mut steps = 0;
    while watch.t < end * (1.0 - 1e-14) {
        let (t, y, h) = (watch.t, watch.y, watch.h.filter(|_| keep_step));
        let result = solve(&system, t, &y, h.map(|h| h.min(end - t)), &mut watch)?;
        steps += result.steps.total + 1;
        if !result.is_ok() || steps > M::MAX_STEPS {
            return Err(format!("{:?} after {steps} steps", result.status).into());
        }
    }
    Ok(system.0.get().answer(&watch.y))
}
