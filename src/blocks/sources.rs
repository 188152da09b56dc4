//! Blocks with no input.

use alloc::sync::Arc;

use crate::hybrid_automaton;

hybrid_automaton! {
    /// `y = value`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(two.outputs.y).at(1.0).unwrap() - 2.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Constant {
        params { value = 1.0 }
        outputs { y = value }
    }
}

hybrid_automaton! {
    /// `y` is `before` until `time`, and `after` from then on.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let step = diagram.add("step", Step { time: 2.0, ..Step::default() });
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(step.outputs.y).at(2.0).unwrap() - 1.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Step {
        params { time = 1.0, before = 0.0, after = 1.0 }
        require !time.is_nan();
        discrete { has_stepped: bool = false }
        outputs { y = if has_stepped { after } else { before } }

        // The comparison is for a run that starts later.
        event step = !has_stepped && (at(time) || t > time);
        on step { has_stepped = true; }
    }
}

hybrid_automaton! {
    /// `y` is `initial` until the time `start`, and then grows by `slope`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp { slope: 2.0, start: 1.0, initial: 0.0 });
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(ramp.outputs.y).at(3.0).unwrap() - 4.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Ramp {
        params { slope = 1.0, start = 0.0, initial = 0.0 }
        require !start.is_nan();
        outputs { y = initial + slope * (t - start).max(0.0) }
    }
}

hybrid_automaton! {
    /// `y = bias + amplitude * sin(2π * frequency * t + phase)`, with the frequency in cycles and the phase in radians.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let sine = diagram.add("sine", Sine { amplitude: 3.0, ..Sine::default() });
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(sine.outputs.y).at(0.25).unwrap() - 3.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Sine {
        params { amplitude = 1.0, frequency = 1.0, phase = 0.0, bias = 0.0 }
        outputs { y = bias + amplitude * (core::f64::consts::TAU * frequency * t + phase).sin() }
    }
}

hybrid_automaton! {
    /// From the time `delay` on, `y` is `high` for the share `duty` of each `period`. Otherwise it is `low`.
    ///
    /// The period is positive, and the duty lies from 0 to 1.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let pulse = diagram.add("pulse", Pulse { period: 2.0, duty: 0.25, ..Pulse::default() });
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(pulse.outputs.y).at(2.25).unwrap() - 1.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Pulse {
        params { period = 1.0, duty = 0.5, delay = 0.0, low = 0.0, high = 1.0 }
        require period > 0.0 && duty >= 0.0 && duty <= 1.0;
        discrete { level = low, has_begun: bool = false }
        outputs { y = level }

        event edge = every(period, delay) || every(period, delay + duty * period) || !has_begun;
        on edge {
            let periods = (t - delay) / period;
            level = if periods >= 0.0 && periods.fract() < duty { high } else { low };
            has_begun = true;
        }
    }
}

hybrid_automaton! {
    /// Interpolates `y` linearly between rows of a time and a value, and holds the end values beyond them.
    ///
    /// There is at least one row, all numbers are finite, and the times do not go back. A repeated time is a step.
    /// The run stops exactly at each row.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let table = diagram.add("table", Table::new([(0.0, 0.0), (2.0, 6.0), (2.0, 1.0)]));
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(table.outputs.y).at(1.0).unwrap() - 3.0).abs() < 1e-8);
    /// assert!((run.signal(table.outputs.y).at(2.0).unwrap() - 1.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Table {
        params { rows: Arc<[(f64, f64)]> = Arc::new([(0.0, 0.0)]) }
        require is_ordered_and_finite(&rows);
        discrete { from = 0.0, value = rows[0].1, slope = 0.0, until = f64::INFINITY, has_begun: bool = false }
        outputs { y = value + slope * (t - from) }

        event row = at(until) || !has_begun;
        on row {
            let passed = rows.partition_point(|row| row.0 <= t);
            let (last, next) = (rows[passed.saturating_sub(1)], rows.get(passed));
            (from, value, has_begun) = (last.0, last.1, true);
            slope = next.filter(|_| passed > 0).map_or(0.0, |next| (next.1 - last.1) / (next.0 - last.0));
            until = next.map_or(f64::INFINITY, |next| next.0);
        }
    }
}

impl Table {
    /// From rows of a time and a value.
    pub fn new(rows: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { rows: rows.into_iter().collect() }
    }
}

fn is_ordered_and_finite(rows: &[(f64, f64)]) -> bool {
    !rows.is_empty()
        && rows.iter().all(|row| row.0.is_finite() && row.1.is_finite())
        && rows.is_sorted_by_key(|row| row.0)
}
