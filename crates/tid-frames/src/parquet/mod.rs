//! Parquet, through the crate `parquet`.

mod file;
mod pages;
mod values;

pub use file::read;
