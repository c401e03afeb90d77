//! File formats of dense, sparse and CP tensors.
//!
//! A [`Reader`] recognises FROSTT, Tensor Toolbox text, Matrix Market, CSV and TSV, and NumPy's `.npy` and `.npz` by their
//! content, and [`write_tensor`] writes them. MATLAB's `.mat` and the folders of 10x Genomics are read too, and so is what
//! these default features add:
//!
//! | Feature | Formats |
//! |---|---|
//! | `hdf5` | HDF5, NetCDF-4, MATLAB 7.3, AnnData, and the `.h5` of 10x Genomics |
//! | `netcdf3` | NetCDF-3 |
//! | `parquet` | Parquet |
//! | `sheets` | Excel and OpenDocument |
//!
//! Errors name the file, the line or key, and the value, and each guess comes back as a warning.
//!
//! ```
//! let table = b"sender,word,value\nann,gas,2\nbob,power,5\n";
//! let input = tid_io::Reader::new().read_bytes("mail.csv", table)?;
//! assert_eq!(input.labels().name(1), Some("word"));
//! assert_eq!(input.labels().get(0, 1), Some("bob"));
//! # Ok::<(), tid_io::Error>(())
//! ```
//!
//! # Inside the crate
//!
//! `read` tells a file's format, and runs its parser from `tid-tables`, `tid-frames` or `tid-arrays`, alone or in a team. What those share is
//! in `tid-parse`. `write` goes the other way, from a tensor's entries to a file, and `result` stores a decomposition as a
//! NumPy archive.

mod input;
mod read;
mod reader;
mod result;
mod write;

pub use input::Input;
pub use reader::Reader;
pub use result::ResultFile;
pub use tid_decomp::AnyTensor;
#[doc(hidden)]
pub use tid_parse::Slabs;
#[doc(hidden)]
pub use tid_parse::bytes::lines::lines_of;
pub use tid_parse::{
    Bin, Column, Content, Decimal, Delimiter, Encoding, Error, Format, IndexBase, Labels,
    MatrixOrder, Missing, Result, Table, machine_memory, shared_memory,
};
pub use write::output::Output;
#[doc(hidden)]
pub use write::table::cell as csv_cell;
#[doc(hidden)]
pub use write::temporary::abandon_writes;
#[doc(hidden)]
pub use write::tensor::write_slabs;
pub use write::tensor::write_tensor;
