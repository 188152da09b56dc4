//! serde's traits for the generated types.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::{Display, Formatter};
use core::marker::PhantomData;

use serde::de::{Error, SeqAccess, Visitor};
use serde::ser::SerializeTuple;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Automaton;
use crate::automaton::chart::Charted;

/// A struct gets each trait if all its fields have it. An enum is stored as the name that it displays.
#[macro_export]
#[doc(hidden)]
macro_rules! __serde_impls {
    ($(struct $name:ident { $($field:ident $generic:ident $form:ident: $ty:ty),* })*;
     $(enum $list:ident |$from:ident| $read:expr;)*) => {
        use $crate::support::serde as __serde;
        $(const _: () = {
            #[derive(__serde::Serialize, __serde::Deserialize)]
            #[serde(crate = "__serde", rename = "Fields")]
            struct __Mirror<$($generic),*> { $($field: $generic),* }

            #[allow(private_bounds)]
            impl __serde::Serialize for $name where $(for<'__a> $crate::support::$form<&'__a $ty>: __serde::Serialize),* {
                fn serialize<__S: __serde::Serializer>(&self, to: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                    let mirror = __Mirror { $($field: $crate::support::$form(&self.$field)),* };
                    __serde::Serialize::serialize(&mirror, to)
                }
            }

            #[allow(private_bounds)]
            impl<'__de> __serde::Deserialize<'__de> for $name
            where $($crate::support::$form<$ty>: __serde::Deserialize<'__de>),* {
                fn deserialize<__D: __serde::Deserializer<'__de>>(from: __D)
                -> ::core::result::Result<Self, __D::Error> {
                    let mirror: __Mirror<$($crate::support::$form<$ty>),*> = __serde::Deserialize::deserialize(from)?;
                    ::core::result::Result::Ok(Self { $($field: mirror.$field.0),* })
                }
            }
        };)*
        $(
            impl __serde::Serialize for $list {
                fn serialize<__S: __serde::Serializer>(&self, to: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                    to.collect_str(self)
                }
            }

            impl<'__de> __serde::Deserialize<'__de> for $list {
                fn deserialize<__D: __serde::Deserializer<'__de>>($from: __D)
                -> ::core::result::Result<Self, __D::Error> {
                    $read
                }
            }
        )*
    };
}

/// A field that is stored as serde stores its type.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct PlainField<T>(pub T);

/// An array, stored as the tuple that serde makes of one, but of any length: serde's own impls end at 32.
pub struct ArrayField<A>(pub A);

impl<T: Serialize, const N: usize> Serialize for ArrayField<&[T; N]> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut tuple = to.serialize_tuple(N)?;
        self.0.iter().try_for_each(|entry| tuple.serialize_element(entry))?;
        tuple.end()
    }
}

impl<'de, T: Deserialize<'de>, const N: usize> Deserialize<'de> for ArrayField<[T; N]> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_tuple(N, Entries(PhantomData)).map(Self)
    }
}

struct Entries<A>(PhantomData<A>);

impl<'de, T: Deserialize<'de>, const N: usize> Visitor<'de> for Entries<[T; N]> {
    type Value = [T; N];

    fn expecting(&self, f: &mut Formatter<'_>) -> core::fmt::Result {
        write!(f, "an array of length {N}")
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut from: S) -> Result<[T; N], S::Error> {
        let entries: Vec<T> = (0..N).map_while(|_| from.next_element().transpose()).collect::<Result<_, _>>()?;
        entries.try_into().map_err(|few: Vec<T>| S::Error::invalid_length(few.len(), &self))
    }
}

/// Reads one of these variants by its name.
pub fn variant<'de, D: Deserializer<'de>, V: Copy + Display>(from: D, variants: &[V]) -> Result<V, D::Error> {
    let name = String::deserialize(from)?;
    let found = variants.iter().find(|variant| format!("{variant}") == name);
    found.copied().ok_or_else(|| D::Error::custom(format!("the model has no `{name}`")))
}

/// Reads the states of a chart as they display. Its status has `length` bytes.
pub fn states_from_text<'de, M, D: Deserializer<'de>>(from: D, length: usize) -> Result<M::State, D::Error>
where
    M: Automaton<Equations: Charted<M>>,
{
    let (text, mut status) = (String::deserialize(from)?, alloc::vec![0; length]);
    let state = M::Equations::CHART.parse(&text, &mut status).map(|()| M::Equations::read(&status));
    // This also refuses a text that leaves out a region, or names two states of one.
    let state = state.filter(|state| format!("{state}") == text);
    state.ok_or_else(|| D::Error::custom(format!("the model has no `{text}`")))
}
