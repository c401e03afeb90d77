//! NumPy's `.npz`: a zip archive of `.npy` arrays.

mod archive;
mod labels;
mod layouts;
mod writer;

pub(crate) use archive::Archive;
pub(crate) use layouts::read;
pub(crate) use writer::ArchiveWriter;
