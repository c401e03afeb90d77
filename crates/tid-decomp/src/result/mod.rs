//! The result of a decomposition, and its parts.

pub(crate) mod accuracy;
pub(crate) mod decomposition;
pub(crate) mod gaps;
pub(crate) mod noise;
pub(crate) mod reconstruct;
pub(crate) mod scaling;
#[cfg(feature = "serde")]
mod stored;
pub(crate) mod validation;
