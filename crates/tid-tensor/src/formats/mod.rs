//! The built-in tensor formats, joined to the trait [`Tensor`](crate::Tensor) and to their cost models.

pub(crate) mod centred;
mod complex;
#[cfg(feature = "complex")]
mod complex_number;
mod cp;
mod dense;
mod forwarding;
mod incomplete;
mod sparse;
mod unfolded;
