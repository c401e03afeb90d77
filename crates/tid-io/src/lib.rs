//! File formats of dense, sparse and CP tensors.
//!
//! A [`Reader`] recognises FROSTT, Tensor Toolbox text, Matrix Market, CSV and TSV, NumPy's `.npy`
//! and `.npz`, and MATLAB's `.mat` by their content. [`write_tensor`] writes all but the last.
//! Errors name the file, the line or key, and the value, and each guess comes back as a warning.
//!
//! ```
//! let table = b"sender,word,value\nann,gas,2\nbob,power,5\n";
//! let input = tid_io::Reader::new().read_bytes("mail.csv", table)?;
//! assert_eq!(input.labels().name(1), Some("word"));
//! assert_eq!(input.labels().get(0, 1), Some("bob"));
//! # Ok::<(), tid_io::Error>(())
//! ```

mod binary;
mod error;
mod found;
mod input;
mod job;
mod labels;
mod limits;
mod machine;
mod maps;
mod matlab;
mod npy;
mod npz;
mod options;
mod output;
mod reader;
mod result;
mod samples;
mod sink;
mod slabs;
mod source;
mod table;
mod team;
mod temporary;
mod text;
mod view;
mod write;

pub use error::{Error, Result};
pub use input::Input;
pub use labels::Labels;
pub use machine::machine_memory;
pub use options::{
    Column, Content, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Table,
};
pub use output::Output;
pub use reader::Reader;
pub use result::ResultFile;
#[doc(hidden)]
pub use slabs::Slabs;
#[doc(hidden)]
pub use temporary::abandon_writes;
pub use tid_decomp::AnyTensor;
#[doc(hidden)]
pub use write::write_slabs;
pub use write::write_tensor;
