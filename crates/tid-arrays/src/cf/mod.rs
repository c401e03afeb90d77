//! The CF conventions for missing values, packed numbers and times, which NetCDF-3 and NetCDF-4 share.

mod calendar;
pub(crate) mod description;
pub(crate) mod labels;
pub(crate) mod packing;
