//! Blocks that compute their output from their inputs alone.

use crate::hybrid_automaton;

hybrid_automaton! {
    /// `y = gain * u`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let gain = diagram.add("gain", Gain { gain: 2.0 });
    /// diagram.connect(ramp.outputs.y, gain.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(gain.outputs.y).at(3.0).unwrap() - 6.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Gain {
        params { gain = 1.0 }
        inputs { u = 0.0 }
        outputs { y = gain * u }
    }
}

hybrid_automaton! {
    /// `y = a + b`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let add = diagram.add("add", Add::default());
    /// diagram.connect(ramp.outputs.y, add.inputs.a);
    /// diagram.connect(two.outputs.y, add.inputs.b);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(add.outputs.y).at(3.0).unwrap() - 5.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Add {
        inputs { a = 0.0, b = 0.0 }
        outputs { y = a + b }
    }
}

hybrid_automaton! {
    /// `y = a - b`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let subtract = diagram.add("subtract", Subtract::default());
    /// diagram.connect(ramp.outputs.y, subtract.inputs.a);
    /// diagram.connect(two.outputs.y, subtract.inputs.b);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(subtract.outputs.y).at(3.0).unwrap() - 1.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Subtract {
        inputs { a = 0.0, b = 0.0 }
        outputs { y = a - b }
    }
}

hybrid_automaton! {
    /// `y = a * b`. An open input is 1.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let multiply = diagram.add("multiply", Multiply::default());
    /// diagram.connect(ramp.outputs.y, multiply.inputs.a);
    /// diagram.connect(two.outputs.y, multiply.inputs.b);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(multiply.outputs.y).at(3.0).unwrap() - 6.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Multiply {
        inputs { a = 1.0, b = 1.0 }
        outputs { y = a * b }
    }
}

hybrid_automaton! {
    /// `y = a / b`. An open input is 1.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let divide = diagram.add("divide", Divide::default());
    /// diagram.connect(ramp.outputs.y, divide.inputs.a);
    /// diagram.connect(two.outputs.y, divide.inputs.b);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(divide.outputs.y).at(3.0).unwrap() - 1.5).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Divide {
        inputs { a = 1.0, b = 1.0 }
        outputs { y = a / b }
    }
}

hybrid_automaton! {
    /// `y` is the smaller of `a` and `b`, or NaN if either is.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let min = diagram.add("min", Min::default());
    /// diagram.connect(ramp.outputs.y, min.inputs.a);
    /// diagram.connect(two.outputs.y, min.inputs.b);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(min.outputs.y).at(3.0).unwrap() - 2.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Min {
        inputs { a = 0.0, b = 0.0 }
        // `min` alone would drop a NaN. The other term is NaN then, and zero for all else, infinity included.
        outputs { y = a.min(b) + 0.0 * (a.tanh() + b.tanh()) }
    }
}

hybrid_automaton! {
    /// `y` is the larger of `a` and `b`, or NaN if either is.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let max = diagram.add("max", Max::default());
    /// diagram.connect(ramp.outputs.y, max.inputs.a);
    /// diagram.connect(two.outputs.y, max.inputs.b);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(max.outputs.y).at(3.0).unwrap() - 3.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Max {
        inputs { a = 0.0, b = 0.0 }
        // `max` alone would drop a NaN. The other term is NaN then, and zero for all else, infinity included.
        outputs { y = a.max(b) + 0.0 * (a.tanh() + b.tanh()) }
    }
}

hybrid_automaton! {
    /// `y` is `then` while the `bool` input `condition` holds, and else `otherwise`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let yes = diagram.add("yes", Inlet::new(true));
    /// let choice = diagram.add("choice", IfThenElse::default());
    /// diagram.connect(yes.outputs.y, choice.inputs.condition);
    /// diagram.connect(ramp.outputs.y, choice.inputs.then);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(choice.outputs.y).at(3.0).unwrap() - 3.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton IfThenElse {
        inputs { condition: bool = false, then = 1.0, otherwise = 0.0 }
        outputs { y = if condition { then } else { otherwise } }
    }
}
