//! The third stage: sinks, which turn what a parser finds into a tensor, whatever the file's format.
//!
//! Only they look at the job's destination, and so choose between memory, shards on disk, and a share of a
//! tensor that several processes hold.

pub mod complex;
pub mod dense;
pub mod entries;
pub mod found;
pub mod indexing;
pub mod missing;
pub mod samples;
pub mod terms;
