//! The result of a decomposition, and its parts.

pub(crate) mod accuracy;
pub(crate) mod decomposition;
pub(crate) mod gaps;
pub(crate) mod reconstruct;
pub(crate) mod scaling;
#[cfg(feature = "serde")]
mod stored;
