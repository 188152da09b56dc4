//! The adaptive solvers as users name them, and their settings.

use super::Adaptive;
use super::dop853::Explicit;
use super::radau::Implicit;
use super::scale::Scale;
use crate::error::Cause;
use crate::math::Size;
use crate::ode::{Absent, Ode, Solver, require_positive, require_resolved};

const MAX_OWN_TOLERANCES: usize = 16;
/// Tuned: local errors add up over the steps, so each gets only this fraction of the tolerance.
const STEP_FRACTION: f64 = 0.1;

/// The solver that the settings are for. A stepper uses only this solver's methods, even if its type has more.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Kind {
    name: &'static str,
    pub(super) has_series: bool,
    pub(super) has_explicit: bool,
    pub(super) has_implicit: bool,
}

const AUTO: Kind = Kind { name: "Auto", has_series: true, has_explicit: true, has_implicit: true };
const TAYLOR: Kind = Kind { name: "Taylor", has_series: true, has_explicit: true, has_implicit: false };
const DOP853: Kind = Kind { name: "Dop853", has_series: false, has_explicit: true, has_implicit: false };
const RADAU: Kind = Kind { name: "Radau", has_series: false, has_explicit: false, has_implicit: true };

/// An adaptive solver as a value of the type [`Auto`], which then takes the same steps to the bit.
///
/// Tests run a model on every solver in this way, so that the engine is compiled for that model only once.
pub trait AsAuto {
    /// The same methods and settings.
    fn as_auto(&self) -> Auto;
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Settings {
    pub(super) kind: Kind,
    pub(super) tolerance: f64,
    pub(super) max_step: f64,
    /// A name, a relative tolerance and an absolute one.
    own: [(&'static str, f64, f64); MAX_OWN_TOLERANCES],
    count: u32,
}

impl Settings {
    fn own(&self) -> &[(&'static str, f64, f64)] {
        &self.own[..(self.count as usize).min(MAX_OWN_TOLERANCES)]
    }

    pub(super) fn check(&self, start: f64, end: f64) -> Result<(), Cause> {
        require_positive("tolerance", self.tolerance)?;
        if self.tolerance >= 1.0 {
            let (name, rule) = ("tolerance", "be below 1, since it is relative");
            return Err(Cause::Setting { name, value: self.tolerance, rule });
        }
        if self.max_step != f64::INFINITY {
            require_positive("largest step", self.max_step)?;
            require_resolved("largest step", self.max_step, start, end)?;
        }
        Ok(())
    }

    /// Gives each variable its tolerances.
    pub(super) fn apply<N: Size>(&self, ode: &impl Ode, scale: &mut Scale<N>) -> Result<(), Cause> {
        if self.count as usize > MAX_OWN_TOLERANCES {
            let (name, rule) = ("number of tolerances for single variables", "be at most 16");
            return Err(Cause::Setting { name, value: self.count.into(), rule });
        }
        let (relatives, absolutes) = (scale.relative.as_mut(), scale.absolute.as_mut());
        relatives.fill(self.tolerance);
        absolutes.fill(0.0);
        for &(name, relative, absolute) in self.own() {
            if let Some(value) = [relative, absolute].into_iter().find(|value| !(0.0..f64::INFINITY).contains(value)) {
                let (name, rule) = ("tolerance of a variable", "be finite and not negative");
                return Err(Cause::Setting { name, value, rule });
            }
            let mut named = (0..relatives.len()).filter(|&i| ode.is_called(i, name)).peekable();
            named.peek().ok_or(Cause::NoVariable(name))?;
            named.for_each(|i| (relatives[i], absolutes[i]) = (relative, absolute));
        }
        for (i, (relative, absolute)) in relatives.iter_mut().zip(absolutes).enumerate() {
            if *relative < f64::EPSILON && *absolute == 0.0 {
                return Err(Cause::BelowRounding { variable: ode.variable_name(i), tolerance: *relative });
            }
            (*relative, *absolute) = ((STEP_FRACTION * *relative).max(f64::EPSILON), STEP_FRACTION * *absolute);
        }
        Ok(())
    }
}

macro_rules! solver {
    ($(#[$doc:meta])* $name:ident, $kind:ident, $explicit:ty, $implicit:ty, $series:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq)]
        pub struct $name(Settings);

        impl $name {
            /// Keeps the error of each variable in each step well below `tolerance` times that variable's size.
            ///
            /// A tolerance outside 0 to 1 makes the run fail as [`Invalid`](crate::ErrorKind::Invalid), and one below
            /// `f64::EPSILON` as [`StepTooSmall`](crate::ErrorKind::StepTooSmall), both before any work.
            pub const fn new(tolerance: f64) -> Self {
                let own = [("", 0.0, 0.0); MAX_OWN_TOLERANCES];
                Self(Settings { kind: $kind, tolerance, max_step: f64::INFINITY, own, count: 0 })
            }

            /// Takes no longer step than this. Use it if a flow or an opaque guard has features that are brief.
            #[must_use]
            pub const fn max_step(self, length: f64) -> Self {
                Self(Settings { max_step: length, ..self.0 })
            }

            /// Allows one continuous variable an error of `relative` times its size, plus `absolute`.
            ///
            /// `"p"` names all of a vector or matrix, and `"p[1]"` one component, counted column by column. A later
            /// call overrides an earlier one. An unknown name, a negative number or more than 16 calls make the run
            /// fail as [`Invalid`](crate::ErrorKind::Invalid).
            #[must_use]
            pub const fn variable_tolerance(mut self, name: &'static str, relative: f64, absolute: f64) -> Self {
                if (self.0.count as usize) < MAX_OWN_TOLERANCES {
                    self.0.own[self.0.count as usize] = (name, relative, absolute);
                }
                self.0.count = self.0.count.saturating_add(1);
                self
            }
        }

        impl AsAuto for $name {
            fn as_auto(&self) -> Auto {
                Auto(self.0)
            }
        }

        impl Solver for $name {
            type Stepper<N: Size> = Adaptive<N, $explicit, $implicit, $series>;

            fn label(&self) -> crate::ode::Label {
                (self.0.kind.name, Some(("tolerance", self.0.tolerance)))
            }

            fn tolerance(&self) -> Option<f64> {
                Some(self.0.tolerance)
            }

            fn stepper<N: Size>(&self, size: N) -> Self::Stepper<N> {
                Adaptive::new(size, self.0)
            }
        }

        impl core::fmt::Debug for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                let mut fields = f.debug_struct(self.0.kind.name);
                fields.field("tolerance", &self.0.tolerance).field("max_step", &self.0.max_step);
                fields.field("variable_tolerances", &self.0.own()).finish()
            }
        }
    };
}

solver! {
    /// Chooses the method and the steps by itself. Start with this one.
    ///
    /// It runs [`Taylor`] or else [`Dop853`], and turns to [`Radau`] for as long as the model is stiff.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// hybrid_automaton! {
    ///     automaton Probe {
    ///         continuous { room = 1.0, probe = 0.0 }
    ///         flow { der(room) = -room; der(probe) = 1e9 * (room - probe); }
    ///         event cool = falls(probe - 0.5);
    ///         on cool {}
    ///     }
    /// }
    /// let run = Probe::default().simulate(0.0..1.0, Auto::new(1e-8))?;
    /// assert!((run.jumps().next().unwrap().t - 2f64.ln()).abs() < 1e-8);
    /// assert!(run.points().len() < 100);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Auto, AUTO, Explicit<N>, Implicit<N>, true
}

solver! {
    /// The Taylor series of the solution, of an order from 11 to 23 by the tolerance and the model. It is the fastest
    /// explicit method.
    ///
    /// The macro writes the recurrences for a flow that it can read. Where there is no series, [`Dop853`] takes the
    /// step: for opaque flows, `atan2`, diagrams, slides and inputs that vary in time, and at a root of zero.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -x; } } }
    /// let run = Decay::default().simulate(0.0..1.0, Taylor::new(1e-14))?;
    /// assert!((run.last().vars.x - (-1.0f64).exp()).abs() < 1e-14 && run.points().len() < 8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Taylor, TAYLOR, Explicit<N>, Absent, true
}

solver! {
    /// Dormand and Prince's explicit Runge–Kutta method of order 8, with a dense output of order 7.
    ///
    /// It needs no matrices, so it compiles faster than [`Auto`] and takes less memory. A stiff model makes it slow.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -x; } } }
    /// let run = Decay::default().simulate(0.0..1.0, Dop853::new(1e-10).max_step(0.25))?;
    /// assert!((run.last().vars.x - (-1.0f64).exp()).abs() < 1e-11);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Dop853, DOP853, Explicit<N>, Absent, false
}

solver! {
    /// The implicit, L-stable Radau IIA methods, for stiff models.
    ///
    /// The order is 5 for tolerances down to 1e-4, 9 down to 1e-7, and 13 below that, with dense outputs of degree 3,
    /// 5 and 7. The Jacobian is exact, but for finite differences through opaque code.
    ///
    /// ```
    /// # use hyint::prelude::*;
    /// # hybrid_automaton! { automaton Decay { continuous { x = 1.0 } flow { der(x) = -1e6 * x; } } }
    /// let run = Decay::default().simulate(0.0..1.0, Radau::new(1e-6).variable_tolerance("x", 1e-6, 1e-9))?;
    /// assert!(run.last().vars.x.abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Radau, RADAU, Absent, Implicit<N>, false
}
