//! The second stage: a parser for each format, which hands entries, values or factors to a sink.
//!
//! A parser knows no other format, and not where the tensor goes. If its job has only a portion of the
//! file, it reads that range, and does not know who reads the rest.

pub(crate) mod frostt;
#[cfg(feature = "hdf5")]
pub(crate) mod hdf5;
pub(crate) mod maps;
pub(crate) mod market;
pub(crate) mod matlab;
pub(crate) mod numpy;
pub(crate) mod table;
pub(crate) mod toolbox;

// What several formats share.
mod choice;
mod coordinates;
pub(crate) mod text;
