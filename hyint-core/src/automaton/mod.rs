//! What the macro implements, and its adapter to [`System`](crate::hybrid::System).

pub mod chart;
mod configuration;
mod describe;
#[cfg(feature = "alloc")]
mod drive;
mod equations;
mod expansions;
mod machine;
mod port;
mod shift;
mod slide;
mod tracking;
mod unbuilt;

pub use configuration::*;
pub use describe::*;
#[cfg(feature = "alloc")]
pub use drive::*;
pub use equations::*;
pub use expansions::*;
pub(crate) use machine::*;
pub use port::*;
pub use shift::*;
pub use slide::*;
pub use tracking::*;
pub use unbuilt::*;
