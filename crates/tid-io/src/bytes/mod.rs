//! The first stage: bytes from a file, a pipe or memory, as lines of UTF-8 or as arrays of numbers.
//!
//! Nothing here knows a file format or a tensor.

pub(crate) mod array;
#[cfg(feature = "hdf5")]
mod chunks;
pub(crate) mod decode;
pub(crate) mod dtype;
mod gzip;
#[cfg(feature = "hdf5")]
pub(crate) mod hdf5;
pub(crate) mod lines;
pub(crate) mod names;
#[cfg(feature = "hdf5")]
pub(crate) mod pieces;
pub(crate) mod portion;
pub(crate) mod source;
pub(crate) mod window;
