//! Readers of tables whose cells have types: Parquet files, and the sheets of Excel and OpenDocument.
//!
//! Other crates parse the files. This one turns their cells into the grids that `tid-tables` reads as it reads a CSV. It serves
//! `tid-io`.
#![doc(hidden)]

#[cfg(feature = "parquet")]
pub mod parquet;
#[cfg(feature = "sheets")]
pub mod sheet;
pub mod workbook;
