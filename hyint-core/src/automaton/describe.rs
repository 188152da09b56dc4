//! What the macro tells of a model for tables, pictures and the command line: names, doc comments, and values by index.

use core::fmt::{Debug, Display};
use core::str::FromStr;

use nalgebra::SMatrix;

/// A name that the model declares.
#[derive(Clone, Copy, Debug)]
pub struct Named {
    /// As written.
    pub name: &'static str,
    /// Its doc comment, in one line.
    pub doc: &'static str,
}

/// A state or a region.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "plain")]
pub struct DescribedState {
    pub named: Named,
    /// The one that it stands in, or none at the top.
    pub parent: Option<usize>,
    pub is_region: bool,
    pub is_initial: bool,
    pub is_final: bool,
    /// How many members it has, if it is a family of regions or stands in one.
    pub members: Option<usize>,
    /// The name of that family's index.
    pub index: &'static str,
    /// The number by which `Configuration::is_in` knows its first member. The others follow.
    pub first: usize,
}

/// The states of the top or of a region that hold no further states of it. At most one of them is active.
#[derive(Clone, Copy, Debug)]
pub struct DescribedTrack {
    /// The path of the region and a dot, as in `On.cell[..].`. It is empty for the top.
    pub prefix: &'static str,
    /// As in [`DescribedState`].
    pub members: Option<usize>,
    /// Each path within the region, with the state's `first` number.
    pub states: &'static [(&'static str, usize)],
}

/// An event, or a family of them.
#[derive(Clone, Copy, Debug)]
pub struct DescribedEvent {
    /// Its name is the one that it displays as, less any index.
    pub named: Named,
    /// The text of its guard, with any duration.
    pub guard: &'static str,
    /// The name of its index and the number of its members, if it is a family.
    pub family: Option<(&'static str, usize)>,
}

/// An `on` line. States and events are known by their positions in the [`Description`].
#[derive(Clone, Copy, Debug)]
pub struct DescribedLine {
    /// The state or region that it is written in, or none at the top.
    pub home: Option<usize>,
    /// Its event.
    pub event: usize,
    /// The text of the event's index, if that is a family.
    pub index: &'static str,
    /// None for a jump that stays.
    pub target: Option<usize>,
    /// The text of the target's member, unless the line stands in that member.
    pub member: &'static str,
    /// Whether it leads to the target's `history`.
    pub by_history: bool,
    /// The innermost state or region that stays active, or none for the top.
    pub domain: Option<usize>,
    /// The index and the bounds of its `for`, unless that is the one of the region which it stands in.
    pub family: Option<(&'static str, usize, usize)>,
}

/// An automaton as its author wrote it.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each list is in the order of declaration")]
pub struct Description {
    pub automaton: Named,
    /// Whether it has nested states, regions, families or anything else that a flat automaton has not.
    pub is_chart: bool,
    pub params: &'static [Named],
    pub inputs: &'static [Named],
    /// The continuous ones, and then the discrete ones.
    pub vars: &'static [Named],
    pub outputs: &'static [Named],
    /// Each state or region comes before those inside it.
    pub states: &'static [DescribedState],
    pub tracks: &'static [DescribedTrack],
    /// Those of a chart are sorted by name.
    pub events: &'static [DescribedEvent],
    pub lines: &'static [DescribedLine],
}

/// Reads and sets the fields of an automaton's structs by their indices in its [`Description`].
#[allow(missing_docs, reason = "named for the struct that each serves")]
pub trait Fields<M: crate::Automaton> {
    const DESCRIPTION: Description;

    fn show_params(params: &M, visit: &mut dyn FnMut(Shown));
    fn show_inputs(inputs: &M::Inputs, visit: &mut dyn FnMut(Shown));
    fn show_vars(vars: &M::Vars, visit: &mut dyn FnMut(Shown));
    fn show_outputs(outputs: &M::Outputs, visit: &mut dyn FnMut(Shown));
    fn param_slot(params: &mut M, index: usize) -> Slot<'_>;
    fn input_slot(inputs: &mut M::Inputs, index: usize) -> Slot<'_>;
    fn var_slot(vars: &mut M::Vars, index: usize) -> Slot<'_>;
    fn output_slot(outputs: &mut M::Outputs, index: usize) -> Slot<'_>;
}

/// One number of a field.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "plain")]
pub enum Scalar {
    Real(f64),
    Whole(i128),
    Flag(bool),
}

impl Scalar {
    /// A flag is 0 or 1.
    pub fn real(self) -> f64 {
        match self {
            Self::Real(value) => value,
            Self::Whole(value) => value as f64,
            Self::Flag(value) => f64::from(u8::from(value)),
        }
    }

    fn whole(self) -> Option<i128> {
        match self {
            Self::Real(value) => (value as i128 as f64 == value).then_some(value as i128),
            Self::Whole(value) => Some(value),
            Self::Flag(_) => None,
        }
    }
}

/// A number, or a fixed count of them.
pub trait Numbers {
    /// How many components it has, or none for a plain number.
    fn components(&self) -> Option<usize> {
        None
    }

    /// A matrix counts column by column.
    fn get(&self, component: usize) -> Scalar;

    /// Fails if the type cannot hold the value.
    fn set(&mut self, component: usize, value: Scalar) -> Option<()>;
}

/// A type of which arrays are [`Numbers`] too.
pub trait Plain: Numbers {}

macro_rules! plain {
    ($($ty:ty),*; |$own:ident| $get:expr, |$value:ident| $set:expr) => {$(
        impl Plain for $ty {}

        impl Numbers for $ty {
            fn get(&self, _: usize) -> Scalar {
                let $own = *self;
                $get
            }

            fn set(&mut self, _: usize, $value: Scalar) -> Option<()> {
                *self = $set;
                Some(())
            }
        }
    )*};
}

plain!(f64; |own| Scalar::Real(own), |value| value.real());
plain!(f32; |own| Scalar::Real(own.into()), |value| value.real() as f32);
plain!(bool; |own| Scalar::Flag(own), |value| [0.0, 1.0].contains(&value.real()).then_some(value.real() == 1.0)?);
plain!(
    u8, u16, u32, u64, usize, i8, i16, i32, i64, isize;
    |own| Scalar::Whole(own as i128),
    |value| value.whole()?.try_into().ok()?
);

macro_rules! lists {
    ($([$($generics:tt)*] $ty:ty;)*) => {$(
        impl<T: Plain, $($generics)*> Numbers for $ty {
            fn components(&self) -> Option<usize> {
                Some(self.len())
            }

            fn get(&self, component: usize) -> Scalar {
                self[component].get(0)
            }

            fn set(&mut self, component: usize, value: Scalar) -> Option<()> {
                self[component].set(0, value)
            }
        }
    )*};
}

lists! {
    [const N: usize] [T; N];
    [const R: usize, const C: usize] SMatrix<T, R, C>;
}

/// A field, to be read.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "named for the best trait that the type has")]
pub enum Shown<'a> {
    Numbers(&'a dyn Numbers),
    Display(&'a dyn Display),
    Debug(&'a dyn Debug),
    Hidden,
}

/// A field, to be set.
#[allow(missing_docs, reason = "named for the best trait that the type has")]
pub enum Slot<'a> {
    Numbers(&'a mut dyn Numbers),
    Parsed(&'a mut dyn Parsed),
    Reals(&'a mut [f64]),
    Fixed,
}

/// A type that is read from text.
pub trait Parsed {
    /// Fails if the text is no value of the type.
    fn parse(&mut self, text: &str) -> Option<()>;
}

impl<T: FromStr> Parsed for T {
    fn parse(&mut self, text: &str) -> Option<()> {
        *self = text.parse().ok()?;
        Some(())
    }
}

/// A type that holds as many `f64`s as it happens to.
pub trait Reals {
    /// All of them.
    fn reals(&mut self) -> &mut [f64];
}

impl Reals for Option<f64> {
    fn reals(&mut self) -> &mut [f64] {
        self.as_mut_slice()
    }
}

#[cfg(feature = "alloc")]
impl Reals for alloc::vec::Vec<f64> {
    fn reals(&mut self) -> &mut [f64] {
        self
    }
}

/// Stands for the type of a field. Method lookup on `&&&&Probe` picks the first of these traits that the type has.
pub struct Probe<T>(core::marker::PhantomData<T>);

impl<T> Probe<T> {
    /// For the type of this field.
    pub fn of(_: &T) -> Self {
        Self(core::marker::PhantomData)
    }
}

macro_rules! probes {
    ($(
        $name:ident for $receiver:ty where [$($bound:tt)*]
        $method:ident($value:tt: $argument:ty) -> $result:ty = $body:expr;
    )*) => {
        /// The traits behind [`Probe`].
        #[allow(missing_docs, reason = "see `Probe`")]
        pub mod probes {
            use super::*;
            $(
                pub trait $name<T> {
                    fn $method<'a>(self, value: $argument) -> $result;
                }

                impl<T: $($bound)*> $name<T> for $receiver {
                    fn $method<'a>(self, $value: $argument) -> $result {
                        $body
                    }
                }
            )*
        }
    };
}

probes! {
    __ShowNumbers for &&&&Probe<T> where [Numbers] __show(value: &'a T) -> Shown<'a> = Shown::Numbers(value);
    __ShowDisplay for &&&Probe<T> where [Display] __show(value: &'a T) -> Shown<'a> = Shown::Display(value);
    __ShowDebug for &&Probe<T> where [Debug] __show(value: &'a T) -> Shown<'a> = Shown::Debug(value);
    __ShowNothing for &Probe<T> where [Sized] __show(_: &'a T) -> Shown<'a> = Shown::Hidden;
    __SetNumbers for &&&&Probe<T> where [Numbers] __slot(value: &'a mut T) -> Slot<'a> = Slot::Numbers(value);
    __SetParsed for &&&Probe<T> where [FromStr] __slot(value: &'a mut T) -> Slot<'a> = Slot::Parsed(value);
    __SetReals for &&Probe<T> where [Reals] __slot(value: &'a mut T) -> Slot<'a> = Slot::Reals(value.reals());
    __SetNothing for &Probe<T> where [Sized] __slot(_: &'a mut T) -> Slot<'a> = Slot::Fixed;
}
