//! Parsers of text: tables, and the lists of entries of FROSTT, Matrix Market and Tensor Toolbox.
//!
//! Each hands entries or values to a sink of `tid-parse`. It knows no other format, and not where the tensor goes. If its job
//! has only a portion of the file, it reads that range, and does not know who reads the rest. This crate serves `tid-io`.
#![doc(hidden)]

pub mod frostt;
pub mod maps;
pub mod market;
pub mod table;
pub mod tenx;
pub mod text;
pub mod toolbox;
