//! HDF5, and NetCDF-4, which is HDF5 with conventions for dimensions, missing values and times.

mod calendar;
pub mod datasets;
mod dimensions;
mod packing;
mod records;
