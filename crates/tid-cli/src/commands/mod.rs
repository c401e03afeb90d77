//! A public module for each command, and private ones for what they share.

pub mod apply;
mod as_fitted;
mod at;
pub mod convert;
pub mod decompose;
pub mod demo;
pub mod error;
mod fit;
mod footprint;
pub mod generate;
pub mod info;
mod naming;
pub mod plot;
mod predict;
mod problem;
pub mod reconstruct;
mod section;
mod side_files;
mod stopwatch;
pub mod sweep;
mod tensor_output;
