//! The number types that the engine evaluates a system in. The list is closed, so that a block behind `dyn` can serve
//! them all.

#[cfg(feature = "alloc")]
use crate::diagram::{Frames, Job, Pool};
use crate::number::{Dual, Envelope, Interval, Jet, Noisy, Real, Tube};

/// The terms of the series that decides where a flow goes along a tangent.
pub(crate) const SERIES_TERMS: usize = 8;

macro_rules! numbers {
    ($($name:ident: $number:ty),*) => {
        /// A job in any of the number types.
        #[cfg(feature = "alloc")]
        pub enum AnyJob<'a> {
            $($name(Job<'a, $number>),)*
        }

        #[cfg(feature = "alloc")]
        impl AnyJob<'_> {
            #[inline]
            pub(crate) fn give_to(self, worker: &impl Worker) {
                match self {
                    $(Self::$name(job) => worker.work(job),)*
                }
            }
        }

        /// Room to evaluate a diagram in each of them.
        #[cfg(feature = "alloc")]
        #[derive(Clone, Default)]
        #[allow(non_snake_case, reason = "the fields are named as the variants are")]
        pub struct Pools {
            $($name: Pool<$number>,)*
        }

        $(impl Number for $number {
            #[cfg(feature = "alloc")]
            #[inline]
            fn any(job: Job<'_, Self>) -> AnyJob<'_> {
                AnyJob::$name(job)
            }

            #[cfg(feature = "alloc")]
            #[inline]
            fn frames(pools: &Pools) -> &Frames<Self> {
                &pools.$name.0
            }
        })*
    };
}

numbers!(
    Value: f64,
    Noisy: Noisy,
    Slope: Dual<f64>,
    Rate: Jet<Noisy, 2>,
    Series: Jet<Noisy, SERIES_TERMS>,
    Bound: Interval,
    Envelope: Envelope,
    Tube: Tube
);

/// One of the number types.
pub trait Number: Real + crate::sampling::Sampled {
    #[cfg(feature = "alloc")]
    fn any(job: Job<'_, Self>) -> AnyJob<'_>;

    #[cfg(feature = "alloc")]
    fn frames(pools: &Pools) -> &Frames<Self>;
}

/// Does jobs in every number type.
#[cfg(feature = "alloc")]
pub(crate) trait Worker {
    fn work<T: Number>(&self, job: Job<'_, T>);
}
