//! A sketch, a selection rule and a tensor format, defined with tid's public API alone.
//! `docs/extending.md` walks through them.

mod rule;
mod sketch;
mod train;

pub use rule::SecondLargest;
pub use sketch::Signs;
pub use train::TensorTrain;
