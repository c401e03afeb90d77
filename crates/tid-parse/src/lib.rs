//! What every parser of tid shares: the bytes that it reads, the options that it heeds, and the sinks that it fills.
//!
//! Use `tid-io`, which re-exports all that is documented here.

#[doc(hidden)]
pub mod bytes;
#[doc(hidden)]
pub mod choice;
#[doc(hidden)]
pub mod codes;
mod error;
mod extensions;
#[doc(hidden)]
pub mod features;
mod job;
mod labels;
#[doc(hidden)]
pub mod limits;
mod machine;
mod options;
mod settings;
#[doc(hidden)]
pub mod sink;
mod slabs;
#[doc(hidden)]
pub mod times;
#[doc(hidden)]
pub mod view;

pub use self::error::{Error, Result};
#[doc(hidden)]
pub use self::error::{MISSING_ADVICE, listed, printable, quoted, without_panic};
#[doc(hidden)]
pub use self::job::{Destination, Job};
pub use self::labels::Labels;
#[doc(hidden)]
pub use self::labels::{Numbering, needs_apostrophe};
pub use self::machine::{machine_memory, shared_memory};
pub use self::options::{
    Bin, Column, Content, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Missing,
    Table,
};
#[doc(hidden)]
pub use self::settings::{Binned, Settings};
#[doc(hidden)]
pub use self::slabs::{Slabbed, Slabs};
