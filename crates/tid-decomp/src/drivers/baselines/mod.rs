//! The methods that the paper compares itself with.

pub(crate) mod builder;
mod interpolative;
mod singular;
pub(crate) mod tucker;
