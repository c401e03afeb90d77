//! Result files: an `.npz` that `numpy.load` opens without pickle. `docs/results.md` lists its keys.

mod arrays;
mod file;
mod preparation;
mod purpose;
mod read;
mod rules;
mod validation;
mod write;

pub use file::ResultFile;
