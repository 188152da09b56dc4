//! What generated code calls. Nothing here is for use by hand, and all of it may change in any release.

#[cfg(feature = "serde")]
mod serial;
pub mod snap;

use core::ops::Range;

pub use nalgebra::SMatrix;
/// Without `std`, `f64` has no `sin` or `sqrt` of its own.
#[cfg(not(feature = "std"))]
pub use num_traits::Float as FloatMethods;
#[cfg(feature = "serde")]
pub use serde;

#[cfg(feature = "serde")]
pub use self::serial::{ArrayField, PlainField, states_from_text, variant};
pub use crate::__serde_impls as serde_impls;
use crate::Automaton;
#[cfg(feature = "alloc")]
pub use crate::analysis::check_parameter;
#[cfg(feature = "sweep")]
pub use crate::analysis::sweep_with;
#[cfg(feature = "alloc")]
pub use crate::automaton::InputTable;
use crate::automaton::Setting;
pub use crate::automaton::{
    Action, BlockId, ByDebug, ByEquality, Configuration, Dependence, DescribedEvent, DescribedLine, DescribedState,
    DescribedTrack, Description, Discrete, Equations, Expansions, Fields, Flat, Input, Moving, Named, Numbers, Output,
    PortSet, Probe, Reset, Scalar, Scope, Shift, Shown, Signal, SlideSide, Slot, StateTable, Tangents, Tracked,
    Unbuilt, Versions, Wiring, chart, opaque_calls, probes,
};
pub use crate::error::{OpaqueCall, Unmet, User};
pub use crate::hybrid::{Catalog, Clock, Corner, Crossing, GuardEvaluator, Mode, Outcome, Shape, locked, mix};
pub use crate::math::{
    Binary, Enough, Fixed, MAX_TERMS, RECIPROCALS, Real, Series, Signs, Size, Smooth, Stair, Storage, Term, Truth,
    class, each_order, not_after, term,
};
pub use crate::ode::{AsAuto, FlowClass, Hazards, Label};
#[cfg(feature = "alloc")]
pub use crate::run::{BlockSketch, Blueprint, Moments, Signals};

/// With `std`, `f64` has all its methods.
#[cfg(feature = "std")]
pub trait FloatMethods {}

/// Without the feature `serde`, the generated types get no impls of its traits.
#[cfg(not(feature = "serde"))]
#[macro_export]
#[doc(hidden)]
macro_rules! __serde_impls {
    ($($types:tt)*) => {};
}

/// The inputs that a model starts with. If it fails a `require`, they are those of the default model.
pub fn inputs_of<M: Automaton>(model: M) -> M::Inputs {
    crate::automaton::Machine::start(model).0.setting.inputs
}

/// The inputs of the default model.
pub fn default_inputs<M: Automaton>() -> M::Inputs {
    Setting::new(M::default()).inputs
}

/// The initial values of the default model.
pub fn default_vars<M: Automaton>() -> M::Vars {
    let setting = Setting::new(M::default());
    M::Equations::initial_vars(&setting.params, &setting.derived)
}

/// States the type of an expression. A mismatch in a field, unlike one in a `let`, marks nothing but the expression.
pub struct Typed<T> {
    pub value: T,
}

/// A type that can be integrated.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a continuous variable",
    label = "not `f64` or a fixed-size nalgebra vector or matrix of `f64`",
    note = "a variable that only resets change belongs in `discrete`"
)]
pub trait Continuous: Copy {
    /// The number of components, or none for a plain number.
    const COMPONENTS: Option<usize>;
    /// How many numbers it takes.
    const LEN: usize;

    /// Builds a value from its numbers, column by column.
    fn read(numbers: &[f64]) -> Self;

    /// The numbers, column by column.
    fn numbers(&self) -> &[f64];
}

impl Continuous for f64 {
    const COMPONENTS: Option<usize> = None;
    const LEN: usize = 1;

    #[inline(always)]
    fn read(numbers: &[f64]) -> Self {
        numbers[0]
    }

    #[inline(always)]
    fn numbers(&self) -> &[f64] {
        core::slice::from_ref(self)
    }
}

impl<const R: usize, const C: usize> Continuous for SMatrix<f64, R, C> {
    const COMPONENTS: Option<usize> = Some(R * C);
    const LEN: usize = R * C;

    #[inline(always)]
    fn read(numbers: &[f64]) -> Self {
        Self::from_column_slice(numbers)
    }

    #[inline(always)]
    fn numbers(&self) -> &[f64] {
        self.as_slice()
    }
}

impl<const N: usize> Continuous for [f64; N] {
    const COMPONENTS: Option<usize> = Some(N);
    const LEN: usize = N;

    #[inline(always)]
    fn read(numbers: &[f64]) -> Self {
        core::array::from_fn(|index| numbers[index])
    }

    #[inline(always)]
    fn numbers(&self) -> &[f64] {
        self
    }
}

/// A value's numbers as an array.
#[inline(always)]
pub fn flatten<V: Continuous, const N: usize>(value: V) -> [f64; N] {
    core::array::from_fn(|i| value.numbers()[i])
}

/// The arguments of an opaque leaf: the time if it reads that, then some of the variables, and last its `operands`.
#[inline(always)]
pub fn gather<T: Real, const K: usize>(
    t: Option<T>,
    x: &impl Fn(usize) -> T,
    ranges: &[Range<usize>],
    operands: &[T],
) -> [T; K] {
    let mut arguments = [T::constant(0.0); K];
    let mut count = 0;
    if let Some(t) = t {
        (arguments[0], count) = (t, 1);
    }
    for range in ranges {
        for index in range.clone() {
            arguments[count] = x(index);
            count += 1;
        }
    }
    arguments[count..].copy_from_slice(operands);
    arguments
}

/// An index, or the last of a list if it is past that.
#[inline(always)]
pub const fn clamped(index: usize, length: usize) -> usize {
    if index < length { index } else { length.saturating_sub(1) }
}

/// The entry at a [`clamped`] index. That is out of range only in an empty list, whose entry is never used.
#[inline(always)]
pub fn entry<T: Real>(list: &[T], index: usize) -> T {
    list.get(index).copied().unwrap_or_else(|| T::constant(0.0))
}

/// The greatest of some sizes, or 0.
pub const fn greatest(sizes: &[usize]) -> usize {
    let (mut most, mut sizes) = (0, sizes);
    while let [size, rest @ ..] = sizes {
        (most, sizes) = (if *size > most { *size } else { most }, rest);
    }
    most
}

/// Keeps a fixed side of a comparison finite, so that `x < f64::INFINITY` is a guard like any other.
#[inline(always)]
pub fn finite(bound: f64) -> f64 {
    bound.clamp(-f64::MAX / 4.0, f64::MAX / 4.0)
}

/// The same for a side that reads only inputs.
#[inline(always)]
pub fn finite_signal<T: Real>(bound: T) -> T {
    if bound.center().is_infinite() && bound.signs().is_strict() { T::constant(finite(bound.center())) } else { bound }
}

/// What may stand beside an `f64` in arithmetic or in a comparison.
#[diagnostic::on_unimplemented(
    message = "expected `f64`, found `{Self}`",
    label = "this is used as an `f64`",
    note = "write a number as `2.0`, and convert an integer with `as f64`"
)]
pub trait Operand {
    fn operand(self) -> f64;
}

macro_rules! operands {
    (|$own:ident| $($ty:ty => $number:expr),*) => {$(
        #[diagnostic::do_not_recommend]
        impl Operand for $ty {
            #[inline(always)]
            fn operand($own) -> f64 {
                $number
            }
        }
    )*};
}

operands!(|self| f64 => self, f32 => self.into(), &f64 => *self);

/// The number that an opaque operand stands for.
#[inline(always)]
pub fn operand(value: impl Operand) -> f64 {
    value.operand()
}

/// Two opaque sides of a comparison. Method lookup picks [`RealGap`] if they are `f64`, and otherwise [`OrderGap`].
pub struct Sides<'a, A: ?Sized, B: ?Sized>(pub &'a A, pub &'a B);

/// The event function of a comparison between numbers.
pub trait RealGap {
    /// Left minus right.
    fn gap(&self, wanted: Signs) -> f64;
}

impl RealGap for Sides<'_, f64, f64> {
    #[inline(always)]
    fn gap(&self, _: Signs) -> f64 {
        finite(*self.0) - finite(*self.1)
    }
}

/// The event function of any other comparison.
pub trait OrderGap {
    /// ±1, on the side of zero that gives the comparison's result.
    fn gap(&self, wanted: Signs) -> f64;
}

impl<A: PartialOrd<B> + ?Sized, B: ?Sized> OrderGap for &Sides<'_, A, B> {
    #[inline]
    fn gap(&self, wanted: Signs) -> f64 {
        let tie = if wanted.meets(Signs::ZERO) == wanted.meets(Signs::POSITIVE) { 1.0 } else { -1.0 };
        self.0.partial_cmp(self.1).map_or(f64::NAN, |order| if order.is_eq() { tie } else { f64::from(order as i8) })
    }
}
