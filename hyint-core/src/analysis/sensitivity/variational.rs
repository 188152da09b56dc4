//! The variational equations: a machine and its sensitivities along one direction, as one system of twice the size.
//!
//! For `x' = f(t, x, p)`, the sensitivities `s = ∂x/∂p` obey `s' = f_x s + f_p` (the CVODES user guide, "Forward
//! Sensitivity Analysis"). One evaluation of `f` in dual numbers gives both right-hand sides. Guards, clocks and
//! corners read only `x`, so they are those of the machine.

use alloc::vec::Vec;

use super::Direction;
use super::perturbed::{DualState, Layout, PerturbedCopies, first_differing};
use super::saltation::Instant;
use super::steps::FlowHistory;
use crate::Automaton;
use crate::automaton::{Equations, Machine, Shift, SizeOf, Tangents};
use crate::error::{Flaw, SimulationError};
use crate::hybrid::{Parts, Slides};
use crate::math::{Dual, Purpose, Real, Sample, Size, Vector, gathered};
use crate::ode::Ode;
use crate::run::Origin;

/// Tuned: the grazing margin is this multiple of the solver's tolerance, within the limits, or fixed if there is none.
const MARGIN_FACTOR: f64 = 100.0;
const MARGIN_LIMITS: [f64; 2] = [1e-13, 1e-5];
const FIXED_STEP_MARGIN: f64 = 1e-8;
/// Tuned: two sensitivities are the same if their relative difference is below this, or below the margin.
const MIN_TOLERANCE: f64 = 1e-7;

pub(crate) type Doubled<M> = <<M as Automaton>::Equations as Tangents<M>>::Doubled;
/// A number for each continuous variable.
pub(crate) type Rates<M> = Vector<SizeOf<M>>;

/// The tangent system of a machine. Its variables are `x` and then `s`.
#[derive(Clone)]
pub(crate) struct Tangent<M: Automaton> {
    pub(super) machine: Machine<M>,
    pub(super) perturbed: PerturbedCopies<M>,
    pub(super) duals: DualState<M>,
    /// In a slide, the state that a jump to the other side would leave.
    pub(super) other_side: Option<DualState<M>>,
    /// The event-time sensitivity `dτ` of the last jump, while its instant lasts.
    pub(crate) dtau: f64,
    /// For each clock, the sensitivity of the time that it counts from if it is an `after`.
    pub(crate) origin_dtaus: Vec<f64>,
    pub(super) instant: Instant<M>,
    pub(crate) history: FlowHistory<M>,
    /// A guard that a relative perturbation of this size would change counts as grazed.
    pub(super) grazing_margin: f64,
    pub(super) start: f64,
    /// Shooting perturbs the start in ways that no run could, so flaws at the start do not count.
    ignores_start: bool,
    /// The first reason for which there is no derivative, with its time and the name of its state.
    pub(crate) flaw: Option<(f64, &'static str, Flaw)>,
}

/// The `after` clocks that the machine listens to, each with its epoch.
pub(crate) fn timers<M: Automaton>(machine: &Machine<M>) -> impl Iterator<Item = (usize, usize)> {
    machine.mode(0).clocks.iter().filter_map(|&clock| Some((clock, M::Equations::EPOCHS[clock]?)))
}

/// The variables as dual numbers in time.
#[inline(always)]
pub(super) fn along_flow(x: &[f64], rates: &[f64]) -> impl Fn(usize) -> Dual<f64> {
    |i| Dual { value: x[i], derivative: rates[i] }
}

impl<M: Automaton> Tangent<M> {
    pub(super) const N: usize = SizeOf::<M>::KNOWN;

    /// The system and its first point. `tolerance` is the solver's.
    pub(crate) fn new(
        (machine, at): (&Machine<M>, &Sample<SizeOf<M>>),
        origin: Origin,
        direction: &Direction,
        tolerance: Option<f64>,
    ) -> Result<(Self, Sample<Doubled<M>>), SimulationError> {
        let mut machine = machine.clone();
        M::Equations::unpack(at.x(), &mut machine.vars);
        let perturbed = PerturbedCopies::new(&machine, at.t, origin, direction);
        let perturbed = perturbed.map_err(|cause| SimulationError::general(at.t, cause))?;
        let mut duals = perturbed.start(&machine, origin, direction);
        perturbed.update_constants(&mut duals, machine.scope());
        let number = |i: usize| if i < Self::N { at.x()[i] } else { duals.numbers.as_ref()[i - Self::N].derivative };
        let start = Sample { t: at.t, x: gathered(Doubled::<M>::default(), 0.0, number) };
        let margin = tolerance.map(|tolerance| (MARGIN_FACTOR * tolerance).clamp(MARGIN_LIMITS[0], MARGIN_LIMITS[1]));
        let mut tangent = Self {
            machine,
            perturbed,
            duals,
            other_side: None,
            dtau: 0.0,
            origin_dtaus: M::Equations::EPOCHS.iter().map(|&epoch| direction.origin_dtau(epoch)).collect(),
            instant: Instant { t: f64::NAN, ..Instant::default() },
            history: FlowHistory::new(&start),
            grazing_margin: margin.unwrap_or(FIXED_STEP_MARGIN),
            start: at.t,
            ignores_start: origin.is_resumed,
            flaw: None,
        };
        tangent.update_other_side(at.t);
        tangent.check_formula_corners(at.t, None);
        Ok((tangent, start))
    }

    /// The relative difference up to which two sensitivities are the same.
    pub(super) fn tolerance(&self) -> f64 {
        self.grazing_margin.max(MIN_TOLERANCE)
    }

    #[cold]
    pub(super) fn note_flaw(&mut self, t: f64, flaw: Flaw) {
        if !(self.ignores_start && t == self.start) {
            self.flaw.get_or_insert((t, self.machine.mode(0).name, flaw));
        }
    }

    /// Refuses a run in which a formula has been evaluated exactly on a corner since the last check.
    pub(super) fn check_formula_corners(&mut self, t: f64, event: Option<usize>) {
        if self.perturbed.is_on_corner.take() {
            self.note_flaw(t, Flaw::Corner(event.map(Self::event_name)));
        }
    }

    pub(super) fn event_name(event: usize) -> &'static str {
        M::Equations::CATALOG.events[event]
    }

    /// Evaluates something, and records the errors of its differences.
    pub(super) fn evaluate<R>(&mut self, purpose: Purpose, work: impl FnOnce(&Self) -> R) -> R {
        self.perturbed.purpose = purpose;
        let result = work(self);
        self.perturbed.purpose = Purpose::Trial;
        result
    }

    /// One of the numbers. A continuous variable is as at the last instant, with its total derivative `s + f dτ`.
    #[inline(always)]
    pub(crate) fn number(&self, index: usize) -> Dual<f64> {
        self.duals.numbers.as_ref()[index]
    }

    /// The time of the open instant, with its sensitivity.
    #[inline(always)]
    pub(super) fn event_time(&self, t: f64) -> Dual<f64> {
        Dual { value: t, derivative: self.dtau }
    }

    /// An opaque variable that steers the run, and that the perturbation has changed.
    pub(crate) fn perturbed_opaque_variable(&self) -> Option<&'static str> {
        first_differing::<M>([&self.duals.copies[0], &self.duals.copies[1]], 0.0, |var| var.is_opaque && var.steers)
    }

    /// Zeroes the derivatives of all numbers, so that only the perturbation of the opaque variables is left.
    pub(crate) fn keep_only_opaque_perturbation(&mut self, at: &mut Sample<Doubled<M>>) {
        at.x.as_mut()[Self::N..].fill(0.0);
        self.duals.zero_derivatives();
        self.origin_dtaus.fill(0.0);
        self.perturbed.align(&mut self.duals);
        self.perturbed.update_constants(&mut self.duals, self.machine.scope());
        self.update_other_side(at.t);
    }

    /// The flow of a machine, which may be a perturbed copy.
    pub(super) fn flow_of(machine: &Machine<M>, t: f64, x: &[f64]) -> Rates<M> {
        let mut rates = machine.size().filled(0.0);
        machine.flow(t, &x[..Self::N], rates.as_mut());
        rates
    }

    /// All the numbers, with the continuous variables as at the last instant.
    #[inline(always)]
    pub(super) fn instant_numbers(&self, t: Dual<f64>) -> impl Fn(usize) -> Dual<f64> {
        self.numbers(&self.duals, t, |i| self.number(i))
    }

    #[inline(always)]
    pub(super) fn shift(&self) -> Shift<'_, M> {
        self.perturbed.shift(self.machine.scope(), &self.duals.copies)
    }

    /// All the numbers of a state, with these continuous variables.
    #[inline(always)]
    pub(super) fn numbers<'a, T: Real>(
        &'a self,
        duals: &'a DualState<M>,
        t: Dual<T>,
        x: impl Fn(usize) -> Dual<T>,
    ) -> impl Fn(usize) -> Dual<T> {
        #[inline(always)]
        move |index| match index {
            _ if index < Self::N => x(index),
            _ if index < Layout::<M>::DISCRETE && self.machine.is_driven() => self.machine.inputs(t)(index - Self::N),
            _ => Dual::lifted(duals.numbers.as_ref()[index]),
        }
    }

    /// The variables of the machine alone.
    pub(super) fn base(at: &Sample<Doubled<M>>) -> Sample<SizeOf<M>> {
        Sample { t: at.t, x: gathered(SizeOf::<M>::default(), 0.0, |i| at.x()[i]) }
    }

    /// One variable with its sensitivity.
    #[inline(always)]
    pub(super) fn pair<T: Copy>(x: &[T], i: usize) -> Dual<T> {
        Dual { value: x[i], derivative: x[Self::N + i] }
    }

    /// An event function with its sensitivity. In a slide, those of the surface are zero, and the pushes count too.
    #[inline]
    pub(super) fn event_fn_tangent<T: Real>(&self, index: usize, t: Dual<T>, x: &impl Fn(usize) -> Dual<T>) -> Dual<T> {
        if const { Self::HAS_SLIDES }
            && let Some(sliding) = &self.machine.sliding
        {
            if Machine::sides(sliding).iter().any(|side| side.event_fn == index) {
                return Dual::constant(0.0);
            }
            if let Some(push) = index.checked_sub(Machine::<M>::PUSHES).and_then(|k| Some(self.pushes(t, x)?.1[k])) {
                return push;
            }
        }
        M::Equations::event_fn_tangent(&self.shift(), index, t, &self.numbers(&self.duals, t, x))
    }
}
