//! Parsers of arrays: the files of NumPy, MATLAB and Octave, HDF5 and NetCDF-4.
//!
//! Each hands values, entries or factors to a sink of `tid-parse`. It knows no other format, and not where the tensor goes.
//! This crate serves `tid-io`.
#![doc(hidden)]

mod choice;
mod coordinates;
#[cfg(feature = "hdf5")]
pub mod hdf5;
pub mod matlab;
pub mod numpy;
