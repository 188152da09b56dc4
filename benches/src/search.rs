//! The search for the least time at which a side answers a workload well enough.

use std::hint::black_box;
use std::time::Instant;

use crate::workloads::{Answer, Outcome};

/// The relative errors at which the sides are compared, the loosest first.
pub const ACCURACIES: [f64; 2] = [1e-6, 1e-10];

/// The tolerances are 10^(-rung/2).
const RUNGS: std::ops::RangeInclusive<i32> = 4..=30;
/// Seconds. A shorter run is repeated, and a longer one is worth skipping tolerances for.
const BRIEF: f64 = 0.1;
/// Seconds. After a run this long, no tighter tolerance is tried.
const TOO_LONG: f64 = 4.0;
/// A run that takes this many times its side's best is out of the race, whatever the noise.
const BEATEN: f64 = 1.6;
/// Seconds spent on timing the finalists again.
const FINAL: f64 = 1.5;

/// One way in which a side can run a workload, at any tolerance.
pub struct Method {
    pub side: &'static str,
    pub name: String,
    run: Box<dyn Fn(f64) -> Outcome>,
}

impl Method {
    pub fn new(side: &'static str, name: impl Into<String>, run: impl Fn(f64) -> Outcome + 'static) -> Self {
        Self { side, name: name.into(), run: Box::new(run) }
    }

    fn timed(&self, tolerance: f64) -> (Outcome, f64) {
        let start = Instant::now();
        let outcome = black_box((self.run)(black_box(tolerance)));
        (outcome, start.elapsed().as_secs_f64())
    }
}

/// A method at one tolerance.
pub struct Trial<'a> {
    pub method: &'a Method,
    pub tolerance: f64,
    pub seconds: f64,
    /// The relative error of the figure, or why the run does not count.
    pub error: Result<f64, String>,
}

impl Trial<'_> {
    fn reaches(&self, accuracy: f64) -> bool {
        self.error.as_ref().is_ok_and(|&error| error <= accuracy)
    }

    fn repeat(&mut self) {
        self.seconds = self.seconds.min(self.method.timed(self.tolerance).1);
    }
}

/// The fastest trial of a side that counts the events right and reaches the accuracy.
pub fn best<'a>(trials: &'a [Trial<'a>], side: &str, accuracy: f64) -> Option<&'a Trial<'a>> {
    let good = trials.iter().filter(|trial| trial.method.side == side && trial.reaches(accuracy));
    good.min_by(|a, b| a.seconds.total_cmp(&b.seconds))
}

/// Tries each method at ever tighter tolerances. Then the trials that may be their side's best take turns, so that a
/// slow spell of the machine hits them alike.
pub fn search(methods: &[Method], expected: Answer) -> Vec<Trial<'_>> {
    let mut trials = Vec::new();
    for method in methods {
        descend(method, expected, &mut trials);
    }
    let contends = |trial: &Trial, accuracy| {
        let margin = if trial.seconds < BRIEF { BEATEN } else { 1.0 };
        trial.reaches(accuracy)
            && best(&trials, trial.method.side, accuracy).is_some_and(|best| trial.seconds <= margin * best.seconds)
    };
    let finalists: Vec<_> =
        (0..trials.len()).filter(|&k| ACCURACIES.iter().any(|&accuracy| contends(&trials[k], accuracy))).collect();
    let start = Instant::now();
    while !finalists.is_empty() && start.elapsed().as_secs_f64() < FINAL {
        finalists.iter().for_each(|&k| trials[k].repeat());
    }
    trials
}

fn descend<'a>(method: &'a Method, expected: Answer, trials: &mut Vec<Trial<'a>>) {
    let finest = ACCURACIES[ACCURACIES.len() - 1];
    let relative_error = |answer: &Answer| (answer.figure / expected.figure - 1.0).abs();
    let mut rung = *RUNGS.start();
    let mut pending = &ACCURACIES[..];
    while RUNGS.contains(&rung) {
        let tolerance = 10f64.powf(-f64::from(rung) / 2.0);
        let (outcome, seconds) = method.timed(tolerance);
        let miss = outcome.as_ref().ok().map(relative_error);
        let error = match outcome {
            Ok(answer) if answer.events == expected.events => Ok(relative_error(&answer)),
            Ok(answer) => Err(format!("{} events instead of {}", answer.events, expected.events)),
            Err(error) => Err(error.to_string().lines().next().unwrap_or_default().to_owned()),
        };
        let mut trial = Trial { method, tolerance, seconds, error };
        if seconds < BRIEF && trial.error.is_ok() {
            trial.repeat();
        }
        while pending.first().is_some_and(|&accuracy| trial.reaches(accuracy)) {
            pending = &pending[1..];
        }
        // A loose tolerance can be slow by going astray, so only a fair answer says that tighter ones cost more.
        let beaten = trial.reaches(1e-4)
            && best(trials, method.side, finest).is_some_and(|best| trial.seconds > BEATEN * best.seconds);
        trials.push(trial);
        // Brief runs go on past the finest accuracy, since a tighter tolerance can save rejected steps.
        if beaten || seconds > TOO_LONG || (pending.is_empty() && seconds > BRIEF) {
            break;
        }
        // An error falls about as the tolerance does. Long runs skip half of the rungs that this predicts.
        rung += match (miss, pending.first()) {
            (Some(miss), Some(accuracy)) if seconds > BRIEF => ((miss / accuracy).log10().round() as i32).clamp(1, 4),
            _ => 1,
        };
    }
}
