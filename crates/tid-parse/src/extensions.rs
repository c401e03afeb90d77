//! The format that a path's extension asks for.

use std::path::Path;

use crate::bytes::names::{extension, is_gzipped};
use crate::error::{Error, Result, quoted};
use crate::options::Format;

impl Format {
    /// The format in which `write_tensor` writes to this path.
    ///
    /// # Errors
    /// If the extension names none that can be written.
    pub fn for_output(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let reason = match extension(path).parse() {
            Ok(Self::Npz) if is_gzipped(path) => "an .npz cannot be gzipped".into(),
            Ok(Self::Matlab | Self::Hdf5 | Self::NetCdf3 | Self::Parquet | Self::Sheet)
            | Err(_) => format!(
                "the extension {} is not one of tns, txt, mtx, ttx, csv, tsv, npy, npz",
                quoted(extension(path))
            ),
            Ok(format) => return Ok(format),
        };
        Err(Error::new(reason).in_file(path.display()))
    }
}
