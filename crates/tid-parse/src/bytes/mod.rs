//! The first stage: bytes from a file, a pipe or memory, as lines of UTF-8 or as arrays of numbers.
//!
//! Nothing here knows a file format or a tensor.

pub mod array;
#[cfg(feature = "hdf5")]
mod chunks;
pub mod decode;
pub mod dtype;
mod gzip;
#[cfg(feature = "hdf5")]
pub mod hdf5;
pub mod lines;
pub mod names;
pub mod pieces;
pub mod portion;
pub mod source;
pub mod window;
