//! Detectors, and blocks whose corners are events.

use crate::hybrid_automaton;

hybrid_automaton! {
    /// The `bool` output `y` holds while `u` is at the `limit` or below it. Each change is a located event.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let hit = diagram.add("hit", HitLowerLimit { limit: 1.0 });
    /// diagram.connect(ramp.outputs.y, hit.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert_eq!(run.signal(hit.outputs.y).at(2.0), Some(false));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton HitLowerLimit {
        params { limit = 0.0 }
        inputs { u = 0.0 }
        discrete { is_hit: bool = false }
        outputs { y: bool = is_hit }

        event hit = !is_hit && u <= limit;
        event release = is_hit && u > limit;
        on hit { is_hit = true; }
        on release { is_hit = false; }
    }
}

hybrid_automaton! {
    /// The `bool` output `y` holds while `u` is at the `limit` or above it. Each change is a located event.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let hit = diagram.add("hit", HitUpperLimit { limit: 1.0 });
    /// diagram.connect(ramp.outputs.y, hit.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert_eq!(run.signal(hit.outputs.y).at(2.0), Some(true));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton HitUpperLimit {
        params { limit = 0.0 }
        inputs { u = 0.0 }
        discrete { is_hit: bool = false }
        outputs { y: bool = is_hit }

        event hit = !is_hit && u >= limit;
        event release = is_hit && u < limit;
        on hit { is_hit = true; }
        on release { is_hit = false; }
    }
}

hybrid_automaton! {
    /// `y` is `u`, kept from `lower` to `upper`. Reaching a limit and leaving it are events.
    ///
    /// `lower` is not above `upper`, and either may be infinite.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let limit = diagram.add("limit", Saturation { lower: 0.5, upper: 2.0 });
    /// diagram.connect(ramp.outputs.y, limit.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(limit.outputs.y).at(3.0).unwrap() - 2.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Saturation {
        params { lower = -1.0, upper = 1.0 }
        require lower <= upper;
        inputs { u = 0.0 }
        outputs { y = u.clamp(lower, upper) }

        event above = u > upper;
        event below = u < lower;
        event down = u < upper;
        event up = u > lower;

        initial state Within { on above => Above; on below => Below; }
        state Above { on down => Within; }
        state Below { on up => Within; }
    }
}

hybrid_automaton! {
    /// `y` is zero while `u` is from `lower` to `upper`, and else what `u` lies beyond them. Both corners are events.
    ///
    /// `lower` is not above `upper`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let play = diagram.add("play", DeadZone::default());
    /// diagram.connect(ramp.outputs.y, play.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(play.outputs.y).at(3.0).unwrap() - 2.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton DeadZone {
        params { lower = -1.0, upper = 1.0 }
        require lower <= upper;
        inputs { u = 0.0 }
        outputs { y = u - u.clamp(lower, upper) }

        event above = u > upper;
        event below = u < lower;
        event down = u < upper;
        event up = u > lower;

        initial state Within { on above => Above; on below => Below; }
        state Above { on down => Within; }
        state Below { on up => Within; }
    }
}

hybrid_automaton! {
    /// `y` goes to `on_value` when `u` rises above `on_above`, and to `off_value` when `u` falls below `off_below`.
    ///
    /// It starts off, unless `starts_on`. `off_below` is not above `on_above`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let relay = diagram.add("relay", Relay::default());
    /// diagram.connect(ramp.outputs.y, relay.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(relay.outputs.y).at(1.0).unwrap() - 1.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Relay {
        params { on_above = 0.5, off_below = -0.5, on_value = 1.0, off_value = 0.0, starts_on: bool = false }
        require off_below <= on_above;
        inputs { u = 0.0 }
        discrete { is_on: bool = starts_on }
        outputs { y = if is_on { on_value } else { off_value } }

        event switch_on = !is_on && u > on_above;
        event switch_off = is_on && u < off_below;
        on switch_on { is_on = true; }
        on switch_off { is_on = false; }
    }
}
