//! The first stage: bytes from a file, a pipe or memory, as lines of UTF-8 or as arrays of numbers.
//!
//! Nothing here knows a file format or a tensor.

pub(crate) mod array;
pub(crate) mod decode;
pub(crate) mod dtype;
pub(crate) mod lines;
pub(crate) mod names;
pub(crate) mod portion;
pub(crate) mod source;
pub(crate) mod window;
