//! Parsers of arrays: the files of NumPy, MATLAB and Octave, HDF5, NetCDF, AnnData and 10x Genomics.
//!
//! Each hands values, entries or factors to a sink of `tid-parse`. It knows no other format, and not where the tensor goes.
//! This crate serves `tid-io`.
#![doc(hidden)]

#[cfg(any(feature = "hdf5", feature = "netcdf3"))]
mod cf;
mod coordinates;
#[cfg(feature = "hdf5")]
pub mod hdf5;
pub mod matlab;
#[cfg(feature = "netcdf3")]
pub mod netcdf3;
pub mod numpy;
