//! The third stage: sinks, which turn what a parser finds into a tensor, whatever the file's format.
//!
//! Only they look at the job's destination, and so choose between memory, shards on disk, and a share of a
//! tensor that several processes hold.

pub(crate) mod dense;
pub(crate) mod entries;
pub(crate) mod found;
pub(crate) mod indexing;
pub(crate) mod missing;
pub(crate) mod samples;
pub(crate) mod terms;
