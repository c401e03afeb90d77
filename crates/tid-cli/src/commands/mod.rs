//! A public module for each command, and private ones for what they share.

mod at;
pub mod convert;
pub mod decompose;
pub mod demo;
pub mod error;
mod fit;
mod footprint;
pub mod generate;
pub mod info;
pub mod reconstruct;
mod stopwatch;
pub mod sweep;
mod tensor_output;
