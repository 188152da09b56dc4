//! Taylor series: what the macro generates for them, the recurrences that it strings together, and their sums.

mod number;
mod sums;
pub mod term;

pub use number::Term;
pub(crate) use sums::{Sums, shorten, sums, sums_of, value_and_slope, value_and_slopes};

use crate::automaton::{Automaton, Scope};
use crate::size::Size;
use crate::solver::MOST_TERMS;
use crate::system::Analytic;

/// A function of the fraction of a step, by its coefficients, the lowest power first.
pub type Series<T = f64> = [T; MOST_TERMS];

/// One over each order.
pub const RECIPROCALS: [f64; MOST_TERMS + 1] = {
    let (mut table, mut k) = ([0.0; MOST_TERMS + 1], 1);
    while k <= MOST_TERMS {
        table[k] = 1.0 / k as f64;
        k += 1;
    }
    table
};

/// Decides whether the series of the variables, up to an order, are long enough. It must say so before they are full.
pub trait Enough<T>: FnMut(&[Series<T>], usize) -> bool {}

impl<T, F: FnMut(&[Series<T>], usize) -> bool> Enough<T> for F {}

/// The series of an automaton. They read no scope, but only constants that are computed from it, so that each lane can
/// have its own. The first `UNROLLED` orders are faster, and slower to compile.
pub trait Expansions<M: Automaton> {
    /// The most constants that a flow has.
    type FlowConstants: Size + Default;
    /// The most constants that a surface has.
    type SurfaceConstants: Size + Default;

    /// What kind of series the flows have.
    const ANALYTIC: Analytic;
    /// The most products of series that one of them has.
    const PRODUCTS: usize;
    /// The number of each state's flow. Empty if they have no series.
    const FLOWS: &'static [usize];

    /// Whether the series of each surface is that of a stand-in, which has the same sign, and the same slope at zero.
    const STAND_INS: &'static [bool];

    /// Computes the constants of a flow for a step from a point.
    fn flow_constants(flow: usize, scope: &Scope<M>, t: f64, x: &[f64], constants: &mut [f64]);

    /// As `Ode::expand`.
    fn expand<T: Term, const UNROLLED: usize>(
        flow: usize,
        constant: impl Fn(usize) -> T,
        t: T,
        h: T,
        series: &mut [Series<T>],
        enough: impl Enough<T>,
    ) -> usize;

    /// Computes the constants of a surface.
    fn surface_constants(surface: usize, scope: &Scope<M>, t: f64, x: &[f64], constants: &mut [f64]);

    /// As `System::expand_surface`.
    fn expand_surface<T: Term, const UNROLLED: usize>(
        surface: usize,
        constant: impl Fn(usize) -> T,
        t: T,
        h: T,
        series: &[Series<T>],
        terms: &mut Series<T>,
        enough: impl Fn(&Series<T>, usize) -> bool,
    ) -> usize;
}

/// Calls `next` with 0, 1, 2, … until it says to stop, and gives the number of calls. Each of the first `UNROLLED`
/// has its own code, in which the order is a constant.
#[inline(always)]
pub fn each_order<const UNROLLED: usize>(mut next: impl FnMut(usize) -> bool) -> usize {
    macro_rules! calls {
        ($($k:literal)*) => { $(if const { $k < unrolled(UNROLLED) } && next($k) { return $k + 1; })* };
    }
    const fn unrolled(wanted: usize) -> usize {
        if cfg!(debug_assertions) { 1 } else { wanted }
    }
    const { assert!(MOST_TERMS == 24) };
    calls!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23);
    if const { unrolled(UNROLLED) < MOST_TERMS } {
        for k in unrolled(UNROLLED)..MOST_TERMS {
            if next(k) {
                return k + 1;
            }
        }
    }
    MOST_TERMS
}
