//! The numbers of a model as dual numbers, and the perturbed copies that give derivatives where there is no formula.
//!
//! Copy `k` has the parameter `p + h_k` and the variables `x + h_k s`. Opaque code runs on each copy, and a finite
//! difference of its results is the directional derivative (see `math::number::difference`).

use alloc::format;
use alloc::vec::Vec;
use core::cell::Cell;

use super::Direction;
use crate::Automaton;
use crate::automaton::{
    Configuration, Discrete, Equations, Fields, Machine, Numbers, RouteOf, Scalar, Scope, Setting, Shift, Shown,
    SizeOf, Slot, Tangents,
};
use crate::error::{Cause, VariableName};
use crate::math::{Differencer, Dual, Purpose, Real, RunStepSearch, STENCIL, Site, Size, Vector, gathered, one_sided};
use crate::ode::Ode;
use crate::run::Origin;

type Count<M> = <<M as Automaton>::Equations as Tangents<M>>::Numbers;

/// The index at which each kind of number begins; see [`Tangents`].
pub(crate) struct Layout<M>(core::marker::PhantomData<M>);

impl<M: Automaton> Layout<M> {
    pub(crate) const INPUTS: usize = SizeOf::<M>::KNOWN;
    pub(crate) const DISCRETE: usize = {
        let (inputs, mut end, mut port) = (M::Equations::WIRING.inputs, Self::INPUTS, 0);
        while port < inputs.len() {
            (end, port) = (end + inputs[port].1, port + 1);
        }
        end
    };
    pub(crate) const PARAMS: usize = {
        let (mut end, mut index) = (Self::DISCRETE, 0);
        while index < M::Equations::DISCRETE.len() {
            (end, index) = (end + M::Equations::DISCRETE[index].numbers, index + 1);
        }
        end
    };

    /// The indices of the continuous and the discrete variables.
    pub(crate) fn variables() -> impl Iterator<Item = usize> {
        (0..Self::INPUTS).chain(Self::DISCRETE..Self::PARAMS)
    }

    /// The discrete variable at an index, and the number of its component.
    pub(crate) fn discrete_at(index: usize) -> Option<(&'static Discrete, usize)> {
        let mut all = M::Equations::DISCRETE.iter().flat_map(|var| (0..var.numbers).map(move |k| (var, k)));
        all.nth(index.checked_sub(Self::DISCRETE)?)
    }

    pub(crate) fn name(machine: &Machine<M>, index: usize) -> VariableName {
        match Self::discrete_at(index) {
            Some((var, k)) => VariableName { name: var.name, component: (var.numbers > 1).then_some(k as u32) },
            None if index < Self::INPUTS => machine.variable_name(index),
            None => VariableName { name: "inputs", component: None },
        }
    }

    /// The values of the variables and the parameters, each at its index.
    pub(crate) fn values(params: &M, vars: &M::Vars) -> Vector<Count<M>> {
        let mut values = Count::<M>::default().filled(0.0);
        M::Equations::pack(vars, values.as_mut());
        M::Equations::read_numbers(params, vars, values.as_mut());
        values
    }

    /// The sites: two for each opaque leaf, one for each number, one for each result, and one for discontinuities.
    pub(super) const VARIABLE_SITES: usize = 2 * M::Equations::LEAVES;
    pub(super) const FIELD_SITES: usize = Self::VARIABLE_SITES + Self::PARAMS;
    pub(super) const DISCONTINUITY_SITE: usize =
        Self::FIELD_SITES + M::Equations::DESCRIPTION.vars.len() + M::Equations::DESCRIPTION.outputs.len();
}

/// All that a jump changes: the numbers with their derivatives, and the variables of the perturbed copies.
#[derive(Clone)]
pub(super) struct DualState<M: Automaton> {
    /// The continuous variables among them are up to date only at an instant.
    pub(super) numbers: <Count<M> as Size>::Array<Dual<f64>>,
    pub(super) copies: [M::Vars; 3],
}

impl<M: Automaton> DualState<M> {
    #[inline(always)]
    pub(super) fn continuous(&mut self) -> &mut [Dual<f64>] {
        &mut self.numbers.as_mut()[..Layout::<M>::INPUTS]
    }

    pub(super) fn zero_derivatives(&mut self) {
        self.numbers.as_mut().iter_mut().for_each(|number| number.derivative = 0.0);
    }
}

/// The parameters and inputs of the perturbed copies, and the errors of their differences.
#[derive(Clone)]
pub(super) struct PerturbedCopies<M: Automaton> {
    pub(super) settings: [Setting<M>; 3],
    pub(super) offsets: [f64; 3],
    pub(super) sites: Vec<Cell<Site>>,
    pub(super) is_on_corner: Cell<bool>,
    /// The time that the run has come to.
    pub(super) now: f64,
    pub(super) purpose: Purpose,
}

impl<M: Automaton> PerturbedCopies<M> {
    pub(super) fn new(machine: &Machine<M>, t: f64, origin: Origin, direction: &Direction) -> Result<Self, Cause> {
        let (base, step) = (&machine.setting, direction.step);
        let (mut settings, mut offsets) = ([base; 3].map(Clone::clone), STENCIL.map(|offset| offset * step));
        if let Some(parameter) = direction.parameter {
            let perturbed = |offset: f64| {
                let mut params = base.params.clone();
                if let Slot::Numbers(numbers) = M::Equations::param_slot(&mut params, parameter.index) {
                    numbers.set(parameter.component, Scalar::Real(parameter.value + offset * parameter.unit));
                }
                M::Equations::require(&params).is_ok().then_some(params)
            };
            // The stencil is one-sided at the edge of what a `require` allows, and where a long step would cross zero.
            let outward = step.copysign(parameter.value);
            let stencils = [offsets, one_sided(outward), one_sided(-outward)];
            let found = stencils[if step > RunStepSearch::LONG { 1..2 } else { 0..3 }]
                .iter()
                .find_map(|&[a, b, c]| Some(([a, b, c], [perturbed(a)?, perturbed(b)?, perturbed(c)?])));
            let rule = "a `require` leaves it no room to change";
            let (found, params) = found.ok_or(Cause::Parameter { name: parameter.name, rule })?;
            (offsets, settings) = (found, params.map(Setting::new));
            // An input that the user has left at its default follows the parameter.
            for copy in settings.iter_mut().filter(|_| origin.has_own_inputs) {
                let defaults = core::mem::replace(&mut copy.inputs, base.inputs.clone());
                let usual = M::Equations::default_inputs(&base.params, &base.derived);
                M::Equations::set_inputs(&mut copy.inputs, &|index| {
                    let [value, usual, moved] =
                        [&base.inputs, &usual, &defaults].map(|of| M::Equations::input(of, index));
                    if value == usual && !machine.is_driven() { moved } else { value }
                });
            }
        }
        let sites = alloc::vec![Cell::default(); Layout::<M>::DISCONTINUITY_SITE + 1];
        Ok(Self { settings, offsets, sites, is_on_corner: Cell::new(false), now: t, purpose: Purpose::Trial })
    }

    #[inline(always)]
    pub(super) fn differencer(&self) -> Differencer<'_> {
        Differencer { offsets: self.offsets, sites: &self.sites, now: self.now, purpose: self.purpose }
    }

    #[inline(always)]
    pub(super) fn shift<'a>(&'a self, scope: Scope<'a, M>, [a, b, c]: &'a [M::Vars; 3]) -> Shift<'a, M> {
        let copy =
            |k: usize, vars| Scope { branches: scope.branches, ..self.settings[k].scope(scope.states, vars, scope.j) };
        let copies = [copy(0, a), copy(1, b), copy(2, c)];
        Shift { copies, scope, differencer: self.differencer(), is_on_corner: &self.is_on_corner }
    }

    /// The state at the start of a run.
    pub(super) fn start(&self, machine: &Machine<M>, origin: Origin, direction: &Direction) -> DualState<M> {
        let (base, is_fixed) = (&machine.setting, origin.has_own_start || direction.parameter.is_none());
        let copies = self.settings.each_ref().map(|copy| {
            if is_fixed {
                return machine.vars.clone();
            }
            let mut vars = M::Equations::initial_vars(&copy.params, &copy.derived);
            if origin.is_resumed {
                M::Equations::copy_steering(&machine.vars, &mut vars);
            }
            vars
        });
        let all = |setting: &Setting<M>, vars: &M::Vars| {
            let mut values = Layout::values(&setting.params, vars);
            for index in Layout::<M>::INPUTS..Layout::<M>::DISCRETE {
                values.as_mut()[index] = M::Equations::input(&setting.inputs, index - Layout::<M>::INPUTS);
            }
            values
        };
        let (values, moved) = (all(base, &machine.vars), [0, 1, 2].map(|k| all(&self.settings[k], &copies[k])));
        let (values, moved) = (values.as_ref(), |index: usize| moved.each_ref().map(|copy| copy.as_ref()[index]));
        let has_moved = |index: usize| moved(index)[0].to_bits() != values[index].to_bits();
        let mut numbers = gathered(Count::<M>::default(), Dual::constant(0.0), |index| {
            let derivative = match direction.parameter {
                Some(_) if index < Layout::<M>::PARAMS => f64::NAN,
                Some(parameter) if has_moved(index) => parameter.unit,
                _ => 0.0,
            };
            Dual { value: values[index], derivative }
        });
        if direction.parameter.is_some() {
            M::Equations::start_tangent(&self.shift(machine.scope(), &copies).at_instant(), numbers.as_mut());
        }
        for (index, number) in numbers.as_mut().iter_mut().enumerate().take(Layout::<M>::PARAMS) {
            let is_input = (Layout::<M>::INPUTS..Layout::<M>::DISCRETE).contains(&index);
            number.value = values[index];
            if let Some(&(_, derivative)) = direction.seeds.iter().find(|seed| seed.0 == index) {
                number.derivative = derivative;
            } else if if is_input { origin.has_own_inputs && !has_moved(index) } else { is_fixed } {
                number.derivative = 0.0;
            } else if !number.derivative.is_finite() {
                number.derivative = self.difference(machine, index, values[index], moved(index));
            }
        }
        let mut duals = DualState { numbers, copies };
        self.align(&mut duals);
        duals
    }

    fn difference(&self, machine: &Machine<M>, index: usize, value: f64, copies: [f64; 3]) -> f64 {
        let name = Layout::name(machine, index).name;
        self.differencer().derivative(Layout::<M>::VARIABLE_SITES + index, name, value, copies, value)
    }

    /// The numbers of one copy, `x + h s`.
    fn perturbed(&self, duals: &DualState<M>, copy: usize) -> Vector<Count<M>> {
        let numbers = duals.numbers.as_ref();
        gathered(Count::<M>::default(), 0.0, |i| numbers[i].value + self.offsets[copy] * numbers[i].derivative)
    }

    /// Sets the numeric variables of each copy to `x + h s`.
    #[inline]
    pub(super) fn align(&self, duals: &mut DualState<M>) {
        for copy in 0..3 {
            let values = self.perturbed(duals, copy);
            M::Equations::unpack(values.as_ref(), &mut duals.copies[copy]);
            M::Equations::write_discrete(values.as_ref(), &mut duals.copies[copy]);
        }
    }

    /// Begins a jump that the machine has yet to take. Says whether its resets have formulas.
    #[inline]
    pub(super) fn begin_jump(
        &mut self,
        machine: &Machine<M>,
        duals: &mut DualState<M>,
        route: &RouteOf<M>,
        t: Dual<f64>,
    ) -> bool {
        self.align(duals);
        let shift = self.shift(machine.scope(), &duals.copies).at_instant();
        let (mut numbers, mut has_formulas, mut set) = (duals.numbers.clone(), true, 0);
        machine.states.follow(route, |action, member| {
            has_formulas =
                has_formulas && M::Equations::act_tangent(&shift, (action, member), t, numbers.as_mut(), &mut set);
        });
        for copy in (0..3).filter(|_| has_opaque_state::<M>() || !has_formulas) {
            let t = t.value + self.offsets[copy] * t.derivative;
            if let Some(drive) = machine.drive.as_ref().filter(|_| machine.is_driven()) {
                self.settings[copy].inputs = drive.inputs(t);
            }
            self.settings[copy].follow((&machine.states, route), &mut duals.copies[copy], (t, machine.j));
        }
        if has_formulas {
            duals.numbers = numbers;
        }
        has_formulas
    }

    /// Ends that jump, which has left the model with the states and the variables of this scope.
    #[inline]
    pub(super) fn end_jump(&self, machine: &Machine<M>, duals: &mut DualState<M>, after: Scope<M>, has_formulas: bool) {
        let values = Layout::values(&machine.setting.params, after.vars);
        if !has_formulas {
            let before = [0, 1, 2].map(|copy| self.perturbed(duals, copy));
            let copies = [0, 1, 2].map(|copy| Layout::values(&self.settings[copy].params, &duals.copies[copy]));
            for index in Layout::<M>::variables() {
                let (value, copies) = (values.as_ref()[index], copies.each_ref().map(|copy| copy.as_ref()[index]));
                let number = &mut duals.numbers.as_mut()[index];
                // What the reset has left alone keeps its exact derivative.
                if value != number.value || copies != before.each_ref().map(|copy| copy.as_ref()[index]) {
                    number.derivative = self.difference(machine, index, value, copies);
                }
            }
        }
        Layout::<M>::variables().for_each(|index| duals.numbers.as_mut()[index].value = values.as_ref()[index]);
        if !has_opaque_state::<M>() {
            duals.copies.iter_mut().for_each(|copy| copy.clone_from(after.vars));
        }
        self.align(duals);
        self.update_constants(duals, after);
    }

    /// Differentiates the parts of the flow that are constant between instants.
    pub(super) fn update_constants(&self, duals: &mut DualState<M>, scope: Scope<M>) {
        M::Equations::keep(&self.shift(scope, &duals.copies), duals.numbers.as_mut());
    }
}

/// Whether a variable has a value that only the copies can perturb.
pub(super) fn has_opaque_state<M: Automaton>() -> bool {
    M::Equations::DISCRETE.iter().any(|var| var.is_opaque)
}

/// The first of the `wanted` discrete variables whose two values differ by more than a relative tolerance.
pub(crate) fn first_differing<M: Automaton>(
    vars: [&M::Vars; 2],
    tolerance: f64,
    wanted: fn(&Discrete) -> bool,
) -> Option<&'static str> {
    let discrete = |field: usize| M::Equations::DISCRETE.get(field.checked_sub(M::Equations::CONTINUOUS.len())?);
    let show = |k: usize, visit: &mut dyn FnMut(Shown)| M::Equations::show_vars(vars[k], visit);
    let field = first_differing_field(&show, tolerance, &|field| discrete(field).is_some_and(wanted))?;
    Some(M::Equations::DESCRIPTION.vars[field].name)
}

/// Shows the fields of the first or the second of two values.
type ShowFields<'a> = &'a dyn Fn(usize, &mut dyn FnMut(Shown));

/// A field that holds no numbers is compared by its text.
fn first_differing_field(show: ShowFields, tolerance: f64, wanted: &dyn Fn(usize) -> bool) -> Option<usize> {
    let [a, b] = [0, 1].map(|k| {
        let mut fields = Vec::new();
        show(k, &mut |field| {
            fields.push(match field {
                _ if !wanted(fields.len()) => Default::default(),
                Shown::Numbers(numbers) => (reals(numbers).collect(), Default::default()),
                Shown::Display(value) => (Vec::new(), format!("{value}")),
                Shown::Debug(value) => (Vec::new(), format!("{value:?}")),
                Shown::Hidden => Default::default(),
            });
        });
        fields
    });
    let differs = |(a, b): (&f64, &f64)| (a - b).abs() > tolerance * Real::max(a.abs(), b.abs());
    a.iter().zip(&b).position(|(a, b)| a.1 != b.1 || a.0.iter().zip(&b.0).any(differs))
}

pub(crate) fn reals(numbers: &dyn Numbers) -> impl Iterator<Item = f64> {
    (0..numbers.components().unwrap_or(1)).map(|i| numbers.get(i).real())
}
