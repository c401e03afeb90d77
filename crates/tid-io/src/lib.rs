//! File formats of dense, sparse and CP tensors.
//!
//! A [`Reader`] recognises FROSTT, Tensor Toolbox text, Matrix Market, CSV and TSV, NumPy's `.npy`
//! and `.npz`, MATLAB's `.mat`, and HDF5 with NetCDF-4 by their content. [`write_tensor`] writes all
//! but the last two. HDF5, and with it MATLAB's version 7.3, needs the default feature `hdf5`.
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
//! Data flows one way, and each stage knows only what it takes in and what it hands on:
//!
//! | Module | Stage |
//! |---|---|
//! | `bytes` | Files, pipes and gzip, as lines of UTF-8 or as arrays of numbers |
//! | `parse` | A parser for each format, which knows no other format and no team of processes |
//! | `sink` | Entries, values, factors or samples become a tensor, in memory or in shards |
//! | `input` | That tensor, with its labels and warnings |
//!
//! `read` sits on top: it tells the format and runs its parser, alone or in a team. A `job` carries the
//! `reader`'s options down, and labels and warnings up. `write` goes the other way, from a `view` of a
//! tensor's entries to a file, and `result` stores a decomposition as a NumPy archive. `review` words the
//! warnings about a result that need its labels, and `show` makes its picture.

mod bytes;
mod error;
mod input;
mod job;
mod labels;
mod limits;
mod machine;
mod options;
mod parse;
mod read;
mod reader;
mod result;
mod review;
#[doc(hidden)]
pub mod show;
mod sink;
mod slabs;
mod times;
mod view;
mod write;

pub use error::{Error, Result};
pub use input::Input;
pub use labels::Labels;
pub use machine::{machine_memory, shared_memory};
pub use options::{
    Bin, Column, Content, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Missing,
    Table,
};
pub use reader::Reader;
pub use result::ResultFile;
#[doc(hidden)]
pub use result::{Expected, NewData};
#[doc(hidden)]
pub use review::review;
#[doc(hidden)]
pub use slabs::Slabs;
pub use tid_decomp::AnyTensor;
pub use write::output::Output;
#[doc(hidden)]
pub use write::temporary::abandon_writes;
#[doc(hidden)]
pub use write::tensor::write_slabs;
pub use write::tensor::write_tensor;
