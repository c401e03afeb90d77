//! Tensors kept as a sum of shards, on disk or across processes.
//!
//! [`Sharded`] is one more format behind the trait `Tensor`, so the decompositions run on it unchanged.
//! What is linear in the tensor is found shard by shard and added up. What is not, a Gram matrix or the
//! norm of a fibre, becomes additive once the shards are regrouped so that none splits a fibre.
//!
//! This crate serves `tid-io` and `tid-mpi`. To decompose a file larger than memory, use
//! `tid_io::Reader::stream`.
#![doc(hidden)]

mod abilities;
mod build;
mod costs;
mod derived;
mod entries;
mod gather;
mod gram;
mod pile;
mod pool;
mod regroup;
mod scale;
mod shard;
mod sharded;
mod slabs;
mod sums;
mod survey;
mod team;
mod tensor;
mod terms;
mod wire;

pub use entries::{Entries, EntryPile};
pub use sharded::Sharded;
pub use team::{Team, Venue};
pub use terms::TermPile;
