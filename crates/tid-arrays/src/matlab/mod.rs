//! MATLAB's and Octave's files.
//!
//! Each way to store variables has a file here, which presents them as a `Variable`.
//! `tensor` then chooses one and reads it, whichever way it was stored.

pub mod mat;
pub mod octave;
mod tensor;
mod variable;
mod version4;
mod version5;
#[cfg(feature = "hdf5")]
mod version73;
