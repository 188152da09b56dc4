//! What a sensitivity costs beside a plain run, and a periodic orbit beside a run that settles.

use std::hint::black_box;

use hyint::prelude::*;
use hyint_benches::least_times;

/// Declares examples as modules, for their models.
macro_rules! examples {
    ($($name:ident = $path:literal,)*) => {$(
        #[allow(dead_code, reason = "only its model is used")]
        #[path = $path]
        mod $name;
    )*};
}

examples! {
    ball = "../../../examples/ball.rs",
    buck = "../../../examples/buck.rs",
    reactor = "../../../examples/reactor.rs",
    sece = "../../../examples/sece.rs",
    stick_slip = "../../../examples/stick_slip.rs",
}

const ROUNDS: usize = 100;
const MOST_RUNS: f64 = 4.0;
const LEAST_GAIN: f64 = 2.0;

/// The time of a sensitivity over that of a run which records nothing.
fn cost<M: Automaton>(model: &M, param: M::Param, end: f64, solver: impl Solver) -> f64 {
    let start = || Simulation::new(black_box(model.clone()), solver.clone());
    let [plain, derived] = least_times(
        ROUNDS,
        [
            &mut || {
                let mut run = start();
                run.advance_to(end).expect("the run holds");
                run.now().t
            },
            &mut || start().sensitivity(param, end).expect("it has a derivative").end.t,
        ],
    );
    derived / plain
}

fn row<M: Automaton>(name: &str, model: M, param: M::Param, end: f64, dt: Option<f64>) -> bool {
    let costs = [
        Some(cost(&model, param, end, Auto::new(1e-6))),
        Some(cost(&model, param, end, Auto::new(1e-10))),
        dt.map(|_| cost(&model, param, end, Dop853::new(1e-10))),
        dt.map(|dt| cost(&model, param, end, Rk4::new(dt))),
    ];
    println!(
        "{name:<12}{}",
        costs.map(|cost| cost.map_or(format!("{:>14}", "-"), |cost| format!("{cost:14.2}"))).concat()
    );
    costs.into_iter().flatten().all(|cost| cost <= MOST_RUNS)
}

/// The time of a run that comes as near to the harvester's steady peak as 1e-9, over that of the search for it.
fn gain() -> f64 {
    const PEAK: f64 = 7.62713511021;
    let (model, solver) = (sece::Sece::default(), Auto::new(1e-10));
    let (period, is_steady) =
        (1.0 / model.f, |end: &Point<sece::Sece>| (end.vars.Umax.abs() / PEAK - 1.0).abs() <= 1e-9);
    // The run is told how long to go on, which it could not know.
    let (mut settling, mut periods) = (Simulation::new(model.clone(), solver), 0.0);
    while !is_steady(&settling.now()) {
        periods += 1.0;
        settling.advance_to(periods * period).expect("the run holds");
    }
    let checked = |end: &Point<sece::Sece>| {
        assert!(is_steady(end));
        end.t
    };
    let [settled, found] = least_times(
        ROUNDS,
        [
            &mut || {
                let mut run = Simulation::new(black_box(model.clone()), solver);
                run.advance_to(periods * period).expect("the run holds");
                checked(&run.now())
            },
            &mut || {
                let orbit = black_box(&model).periodic_orbit(Period::Fixed(period), solver).expect("it has an orbit");
                checked(orbit.trajectory().last())
            },
        ],
    );
    println!("\nthe steady state to 1e-9: {:.2} times as fast as a run of {periods} periods", settled / found);
    settled / found
}

fn main() -> std::process::ExitCode {
    println!(
        "plain runs for one sensitivity\n{:12}{:>14}{:>14}{:>14}{:>14}",
        "", "Auto 1e-6", "Auto 1e-10", "Dop853 1e-10", "Rk4"
    );
    let holds = [
        row("ball", ball::Ball { e: 0.99, ..Default::default() }, ball::BallParam::E, 150.0, Some(0.02)),
        row("sece", sece::Sece::default(), sece::SeceParam::K, 0.5, Some(5e-5)),
        row("buck", buck::Buck::default(), buck::BuckParam::Duty, 0.01001, Some(1e-6)),
        row("stick_slip", stick_slip::Block::default(), stick_slip::BlockParam::Belt, 300.0, Some(0.02)),
        row("reactor", reactor::Reactor::default(), reactor::ReactorParam::Slow, 2000.0, None),
        gain() >= LEAST_GAIN,
    ];
    if holds.contains(&false) { std::process::ExitCode::FAILURE } else { std::process::ExitCode::SUCCESS }
}
