//! Tests of tid-io through its public interface.

mod advice;
mod binary;
mod common;
mod damage;
mod exports;
mod files;
mod gap_codes;
mod guesses;
#[cfg(feature = "hdf5")]
mod hdf5;
mod labels;
mod long_double;
mod matlab;
mod real_data;
mod results;
mod round_trip;
mod shards;
mod single_cell;
mod tables;
mod text;
#[path = "../../../tid-shards/tests/sharded/threads.rs"]
mod threads;
mod typed;
