//! The ports of blocks, and the values that wires carry.

use core::fmt;
use core::marker::PhantomData;

use nalgebra::SMatrix;

use crate::hybrid::Shape;
use crate::ode::Hazards;

/// A type that a wire can carry: `f64`, `bool`, or a fixed-size nalgebra vector or matrix of `f64`.
#[diagnostic::on_unimplemented(
    message = "a wire cannot carry `{Self}`",
    note = "ports carry `f64`, `bool`, and fixed-size nalgebra vectors and matrices of `f64`"
)]
pub trait Signal: Copy + fmt::Debug + Send + Sync + 'static {
    #[doc(hidden)]
    const WIDTH: usize;

    #[doc(hidden)]
    fn read(numbers: &[f64]) -> Self;

    #[doc(hidden)]
    fn number(&self, index: usize) -> f64;

    #[doc(hidden)]
    fn write(&self, numbers: &mut [f64]) {
        numbers.iter_mut().enumerate().for_each(|(index, number)| *number = self.number(index));
    }
}

impl Signal for f64 {
    const WIDTH: usize = 1;

    #[inline]
    fn read(numbers: &[f64]) -> Self {
        numbers[0]
    }

    #[inline]
    fn number(&self, _: usize) -> f64 {
        *self
    }
}

/// Derived: a wire carries `false` as 0 and `true` as 1.
const HALFWAY: f64 = 0.5;

impl Signal for bool {
    const WIDTH: usize = 1;

    #[inline]
    fn read(numbers: &[f64]) -> Self {
        numbers[0] > HALFWAY
    }

    #[inline]
    fn number(&self, _: usize) -> f64 {
        f64::from(u8::from(*self))
    }
}

impl<const R: usize, const C: usize> Signal for SMatrix<f64, R, C> {
    const WIDTH: usize = R * C;

    fn read(numbers: &[f64]) -> Self {
        Self::from_column_slice(numbers)
    }

    fn number(&self, index: usize) -> f64 {
        self[index]
    }
}

impl<const N: usize> Signal for [f64; N] {
    const WIDTH: usize = N;

    fn read(numbers: &[f64]) -> Self {
        core::array::from_fn(|index| numbers[index])
    }

    fn number(&self, index: usize) -> f64 {
        self[index]
    }
}

/// For a block that has no input, or no output.
impl Signal for () {
    const WIDTH: usize = 0;

    fn read(_: &[f64]) -> Self {}

    fn number(&self, _: usize) -> f64 {
        f64::NAN
    }
}

/// One block of one diagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockId {
    /// No other block of any diagram has this number, save its copy in a clone.
    pub(crate) serial: usize,
    pub(crate) index: usize,
}

/// One port of one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortId {
    pub(crate) block: BlockId,
    pub(crate) port: usize,
}

/// All inputs of a block, or all of its outputs.
pub trait PortSet: Copy + fmt::Debug + Send + Sync {
    /// The ports of this block.
    fn of(block: BlockId) -> Self;
}

macro_rules! ports {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        pub struct $name<V> {
            pub(crate) id: PortId,
            carries: PhantomData<fn() -> V>,
        }

        impl<V> $name<V> {
            #[doc(hidden)]
            pub const fn new(block: BlockId, port: usize) -> Self {
                Self { id: PortId { block, port }, carries: PhantomData }
            }
        }

        impl<V> Clone for $name<V> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<V> Copy for $name<V> {}

        impl<V> fmt::Debug for $name<V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.id).finish()
            }
        }
    )*};
}

ports! {
    /// An input of a block in a diagram, as in `hold.inputs.u`.
    Input,
    /// An output of a block in a diagram, as in `hold.outputs.y`.
    Output,
}

/// What an output, an event function or a corner is computed from.
#[derive(Clone, Copy, Debug)]
pub struct Dependence {
    /// The input ports that it reads, or none for all of them.
    pub inputs: Option<&'static [usize]>,
    /// Whether it reads the time or a continuous variable.
    pub moves: bool,
    /// Whether a jump of its own block can change it.
    pub jumps: bool,
    /// What it brings to the flows and the guards that read it.
    pub hazards: Hazards,
    /// Its shape where the inputs are smooth.
    pub shape: Shape,
}

impl Dependence {
    /// For what nothing is known of.
    pub const ANY: Self =
        Self { inputs: None, moves: true, jumps: true, hazards: Hazards::OPAQUE, shape: Shape::Discontinuous };
}

/// What the macro has worked out about the ports of an automaton.
#[derive(Clone, Copy, Debug)]
pub struct Wiring {
    /// Each name, with the numbers that a wire needs for it, or 0 if none can carry it.
    pub inputs: &'static [(&'static str, usize)],
    /// Likewise.
    pub outputs: &'static [(&'static str, usize)],
    /// One for each output.
    pub of_outputs: &'static [Dependence],
    /// One for each event function of the guards, or none at all if there are no inputs.
    pub of_event_fns: &'static [Dependence],
    /// Likewise for the corners.
    pub of_corners: &'static [Dependence],
    /// The inputs that guards and resets read, other than those of the late events.
    pub read_by_jumps: &'static [usize],
    /// Those of them that events with a clock read.
    pub read_by_ticks: &'static [usize],
    /// The ticks that only store inputs for later, and so are taken after all other blocks have jumped.
    pub late_events: &'static [usize],
}
