//! Integrators.

use crate::hybrid_automaton;

hybrid_automaton! {
    /// `y' = u`, from `initial`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let ramp = diagram.add("ramp", Ramp::default());
    /// let area = diagram.add("area", Integrator::default());
    /// diagram.connect(ramp.outputs.y, area.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(area.outputs.y).at(3.0).unwrap() - 4.5).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton Integrator {
        params { initial = 0.0 }
        inputs { u = 0.0 }
        continuous { x = initial }
        outputs { y = x }
        flow { der(x) = u; }
    }
}

hybrid_automaton! {
    /// `y' = u`, from `initial`. When the `bool` input `trigger` turns true, `y` is set to the input `value`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let yes = diagram.add("yes", Inlet::new(true));
    /// let sum = diagram.add("sum", IntegratorWithReset { initial: 9.0 });
    /// diagram.connect(two.outputs.y, sum.inputs.u);
    /// diagram.connect(yes.outputs.y, sum.inputs.trigger);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(sum.outputs.y).at(3.0).unwrap() - 6.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton IntegratorWithReset {
        params { initial = 0.0 }
        inputs { u = 0.0, trigger: bool = false, value = 0.0 }
        continuous { x = initial }
        discrete { is_armed: bool = true }
        outputs { y = x }
        flow { der(x) = u; }

        event reset = is_armed && trigger;
        event arm = !is_armed && !trigger;
        on reset { x = value; is_armed = false; }
        on arm { is_armed = true; }
    }
}

hybrid_automaton! {
    /// `y' = u`, from `initial`. At `lower` or at `upper`, `y` rests until `u` turns back.
    ///
    /// By default there are no limits, so set one or both. `lower` is below `upper`.
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let tank = diagram.add("tank", SaturatingIntegrator { upper: 5.0, ..Default::default() });
    /// diagram.connect(two.outputs.y, tank.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(tank.outputs.y).at(3.0).unwrap() - 5.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton SaturatingIntegrator {
        params { initial = 0.0, lower = f64::NEG_INFINITY, upper = f64::INFINITY }
        require lower < upper;
        inputs { u = 0.0 }
        continuous { x = initial.clamp(lower, upper) }
        outputs { y = x.clamp(lower, upper) }

        // A rebound lower than the rounding of the limit counts as no motion, and must not be a new contact at once.
        event bottom = x < lower && u < 0.0;
        event top = x > upper && u > 0.0;
        event rise = u > 0.0;
        event fall = u < 0.0;

        // Contacts that come ever faster end in lasting contact, which the guards then find.
        on zeno {}

        initial state Free { flow { der(x) = u; } on bottom => Bottom; on top => Top; }
        state Bottom { reset { x = lower; } flow { der(x) = 0.0; } on rise => Free; }
        state Top { reset { x = upper; } flow { der(x) = 0.0; } on fall => Free; }
    }
}

hybrid_automaton! {
    /// `y' = u`, from `initial`. When `y` would pass `lower` or `upper`, it is set to the input `value`.
    ///
    /// By default there are no limits, so set one or both. `lower` is below `upper`. To stay at a limit, use
    /// [`SaturatingIntegrator`].
    ///
    /// ```
    /// # use hyint::{blocks::*, prelude::*};
    /// let mut diagram = Diagram::new();
    /// let two = diagram.add("two", Constant { value: 2.0 });
    /// let saw = diagram.add("saw", ResettingIntegrator { upper: 5.0, ..Default::default() });
    /// diagram.connect(two.outputs.y, saw.inputs.u);
    /// let run = diagram.build()?.simulate(0.0..4.0, Auto::new(1e-9))?;
    /// assert!((run.signal(saw.outputs.y).at(3.0).unwrap() - 1.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[strict]
    pub automaton ResettingIntegrator {
        params { initial = 0.0, lower = f64::NEG_INFINITY, upper = f64::INFINITY }
        require lower < upper;
        inputs { u = 0.0, value = 0.0 }
        continuous { x = initial }
        outputs { y = x }
        flow { der(x) = u; }

        event bottom = x < lower;
        event top = x > upper;
        on bottom { x = value; }
        on top { x = value; }
    }
}
