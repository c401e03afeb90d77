#![doc = include_str!("../README.md")]

mod apply;
mod combine;
mod concrete;
mod distortion;
mod domain;
mod fourier;
mod gaussian;
mod hadamard;
mod hashing;
mod identity;
mod khatri_rao;
mod names;
mod operator;
mod products;
mod random;
mod tensor_sketch;

pub use combine::{Composition, Kronecker};
pub use concrete::Apply;
pub use distortion::{subspace_distortion, vector_distortion};
pub use fourier::Fourier;
pub use gaussian::Gaussian;
pub use hadamard::{Fjlt, Kfjlt};
pub use hashing::{CountSketch, SparseStack};
pub use identity::Identity;
pub use khatri_rao::KhatriRao;
pub use names::{sketch_named, sketches};
pub use operator::{Operator, Separable, Sketch, Split};
pub use tensor_sketch::TensorSketch;
pub use tid_linalg::{Error, Mat, MatMut, MatRef, Result, Seed, SparseMatrix, faer};
