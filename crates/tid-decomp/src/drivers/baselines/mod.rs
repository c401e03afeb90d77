//! The methods that the paper compares itself with.

pub(crate) mod builder;
mod interpolative;
pub(crate) mod tucker;
