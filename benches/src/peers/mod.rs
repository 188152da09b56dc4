//! The other Rust simulators.
//!
//! Each is driven through its stepping interface, so that it records nothing, and keeps its step size across an event.
//! All get the same root finder on their own dense output, which copes with a guard that starts on its boundary.
//! They also get what hyint must find by itself: the size of each variable, a safe longest step, whether the model is
//! stiff, and its Jacobian.

mod differential_equations;
mod diffsol;
mod ivp;
mod models;

use std::hint::black_box;

use self::models::{Ball, Buck, Kinetics, Model, Neuron, Sece};
use crate::search::Method;
use crate::workloads::{Outcome, Workload, currents, pooled};

/// What a peer is told besides the model.
#[derive(Clone, Copy)]
struct Settings<const N: usize> {
    end: f64,
    rtol: f64,
    atol: [f64; N],
    /// Whether the step size is kept across an event. On a stiff model a fresh start can be faster.
    keep_step: bool,
}

/// A method's name, and a run with it.
type Entry<M, const N: usize> = (&'static str, fn(M, Settings<N>) -> Outcome);

/// The methods that win on one neuron. Trying all on the sweep would take minutes.
const SWEEPERS: [(&str, &str); 4] = [
    ("differential-equations", "Verner 9(8)"),
    ("differential-equations", "Cash-Karp"),
    ("ivp", "DOP853"),
    ("diffsol", "Tsit45"),
];

/// Every method of every peer that suits the workload, side by side.
pub fn methods(workload: Workload) -> Vec<Method> {
    let end = workload.end();
    match workload {
        Workload::Ball => single(Ball::default(), end),
        Workload::Sece => single(Sece::default(), end),
        Workload::Neuron => single(Neuron::new(10.0), end),
        Workload::Buck => single(Buck::default(), end),
        Workload::Kinetics => single(Kinetics::default(), end),
        Workload::Sweep => entries::<Neuron, 2>()
            .filter(|&(side, (name, _))| SWEEPERS.contains(&(side, name)))
            .map(|(side, (name, run))| {
                Method::new(side, name, move |rtol| {
                    let settings = Settings { end, rtol, atol: Neuron::SIZES[0].map(|x| x * rtol), keep_step: true };
                    pooled(currents().map(|current| run(Neuron::new(current), settings)))
                })
            })
            .collect(),
    }
}

fn entries<M: Model<N>, const N: usize>() -> impl Iterator<Item = (&'static str, Entry<M, N>)> {
    let sides = [
        ("differential-equations", differential_equations::entries()),
        ("ivp", ivp::entries()),
        ("diffsol", diffsol::entries()),
    ];
    sides.into_iter().flat_map(|(side, entries)| entries.into_iter().map(move |entry| (side, entry)))
}

fn single<M: Model<N>, const N: usize>(model: M, end: f64) -> Vec<Method> {
    let restarts: &[bool] = if M::STIFF { &[false, true] } else { &[true] };
    let mut methods = Vec::new();
    for (side, (name, run)) in entries::<M, N>() {
        for sizes in M::SIZES {
            for &keep_step in restarts {
                let mut name = name.to_owned();
                if M::SIZES.len() > 1 {
                    name += &format!(", atol/rtol {}", sizes.map(|size| format!("{size:e}")).join(" "));
                }
                if !keep_step {
                    name += ", fresh steps";
                }
                methods.push(Method::new(side, name, move |rtol| {
                    run(black_box(model), Settings { end, rtol, atol: sizes.map(|size| size * rtol), keep_step })
                }));
            }
        }
    }
    methods
}

/// The time in a step at which a guard falls through zero, given the times and its values at both ends.
fn root((mut a, mut ga): (f64, f64), (mut b, mut gb): (f64, f64), rtol: f64, mut guard: impl FnMut(f64) -> f64) -> f64 {
    let resolution = (rtol * (b - a)).max(2.0 * f64::EPSILON * b);
    // After a reset the guard can lie on its boundary, and the root wanted is the next one.
    while ga <= 0.0 && b - a > resolution {
        let middle = 0.5 * (a + b);
        match guard(middle) {
            g if g > 0.0 => (a, ga) = (middle, g),
            g => (b, gb) = (middle, g),
        }
    }
    // The secant method, which bisects where it would leave the bracket.
    let (mut older, mut newer) = ((a, ga), (b, gb));
    for _ in 0..100 {
        let secant = newer.0 - newer.1 * (newer.0 - older.0) / (newer.1 - older.1);
        let t = if (a..=b).contains(&secant) { secant } else { 0.5 * (a + b) };
        if (t - newer.0).abs() <= resolution {
            return t;
        }
        (older, newer) = (newer, (t, guard(t)));
        *(if newer.1 > 0.0 { &mut a } else { &mut b }) = t;
    }
    newer.0
}
