//! Exact reasoning about real numbers. It knows nothing of states or events.
//!
//! | File | Job |
//! |---|---|
//! | `number`, `linear`, `range` | fractions, sums of unknowns, and intervals |
//! | `terms`, `algebra`, `image` | one unknown for each term that is not linear, and what is known of it |
//! | `formula`, `cases` | logic over comparisons, and numbers that depend on it |
//! | `simplex`, `solver` | whether a formula can hold. "No" is a proof; "yes" may only mean that a term was too hard |
//! | `sample` | a point to try a formula at, before a search |
//! | `witness` | round values at which it does hold, confirmed by evaluation |

mod algebra;
pub(crate) mod cases;
pub(crate) mod formula;
mod image;
pub(crate) mod linear;
pub(crate) mod number;
pub(crate) mod range;
pub(crate) mod sample;
mod simplex;
pub(crate) mod solver;
pub(crate) mod terms;
pub(crate) mod witness;

/// The work that may still be done, in operations on small fractions. Time would make builds differ.
pub(crate) struct Budget {
    pub(crate) left: u64,
}

/// The budget is used up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Exhausted;

/// The result of work that the budget may cut short.
pub(crate) type Bounded<T> = Result<T, Exhausted>;

impl Budget {
    pub(crate) fn spend(&mut self, work: u64) -> Bounded<()> {
        self.left = self.left.saturating_sub(work);
        if self.left == 0 { Err(Exhausted) } else { Ok(()) }
    }
}
