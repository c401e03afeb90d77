//! NumPy's `.npy`, and `.npz`, which is a zip archive of such arrays.

pub mod archive;
mod checksum;
mod directory;
pub mod header;
pub mod labels;
mod long_double;
pub mod npy;
pub mod npz;
