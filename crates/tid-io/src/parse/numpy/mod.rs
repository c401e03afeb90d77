//! NumPy's `.npy`, and `.npz`, which is a zip archive of such arrays.

pub(crate) mod archive;
mod directory;
pub(crate) mod header;
pub(crate) mod labels;
pub(crate) mod npy;
pub(crate) mod npz;
