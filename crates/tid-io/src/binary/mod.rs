//! Arrays of fixed-size items, which NumPy's and MATLAB's files share.

mod array;
mod dense;
mod dtype;
pub(crate) mod sparse;

pub(crate) use array::Array;
pub(crate) use dtype::{Dtype, Kind};
