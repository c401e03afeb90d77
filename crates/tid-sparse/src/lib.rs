#![doc = include_str!("../README.md")]

mod batch;
mod contraction;
mod distinct;
mod entries;
mod fibres;
mod gram;
mod groups;
mod marginal;
mod network;
mod order;
mod probe;
mod project;
mod sampling;
mod sort;
mod support;
mod tensor;
mod thinning;
mod tree;
mod tucker;
mod visits;
mod weights;

pub use tid_colselect as colselect;
pub use tid_dense::{DenseTensor, Layout};
pub use tid_linalg::{Error, Mat, MatRef, Result, Seed, SparseMatrix, faer};
pub use tid_sketch as sketch;

pub use self::fibres::NonzeroFibres;
pub use self::network::Network;
pub use self::sampling::{DrawnFibres, Sampling};
pub use self::support::Coordinate;
pub use self::tensor::SparseTensor;
