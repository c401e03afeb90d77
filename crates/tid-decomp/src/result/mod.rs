//! The result of a decomposition, and its parts.

pub(crate) mod accuracy;
pub(crate) mod decomposition;
pub(crate) mod gaps;
pub(crate) mod join;
pub(crate) mod noise;
pub(crate) mod reconstruct;
mod saved;
pub(crate) mod scaling;
#[cfg(feature = "serde")]
mod stored;
pub(crate) mod target;
pub(crate) mod validation;
mod weighted;
pub(crate) mod weights;
