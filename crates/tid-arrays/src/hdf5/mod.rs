//! HDF5, and the formats that are HDF5 with conventions: NetCDF-4, AnnData, and the counts of 10x Genomics.

mod anndata;
mod compressed;
pub mod datasets;
mod dimensions;
mod records;
mod tenx;
