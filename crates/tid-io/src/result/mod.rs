//! Result files: an `.npz` that `numpy.load` opens without pickle. `docs/results.md` lists its keys.

mod align;
mod arrays;
mod file;
mod new_data;
mod preparation;
mod read;
mod rules;
mod write;

pub use file::ResultFile;
pub use new_data::{Expected, NewData};
