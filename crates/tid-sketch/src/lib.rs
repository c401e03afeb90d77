#![doc = include_str!("../README.md")]

mod apply;
mod combine;
mod distortion;
mod domain;
mod fourier;
mod gaussian;
mod hadamard;
mod hashing;
mod identity;
mod khatri_rao;
mod operator;
mod tensor_sketch;

use std::sync::Arc;

pub use combine::{Composition, Kronecker};
pub use distortion::{subspace_distortion, vector_distortion};
pub use fourier::Fourier;
pub use gaussian::Gaussian;
pub use hadamard::{Fjlt, Kfjlt};
pub use hashing::{CountSketch, SparseStack};
pub use identity::Identity;
pub use khatri_rao::KhatriRao;
pub use operator::{Operator, Separable, Sketch, Split};
pub use tensor_sketch::TensorSketch;
pub use tid_linalg::{Error, Mat, MatMut, MatRef, Result, Seed, SparseMatrix, faer};

/// Every built-in sketch that needs no parameter.
pub fn sketches() -> Vec<Arc<dyn Sketch>> {
    vec![
        Arc::new(SparseStack::default()),
        Arc::new(CountSketch),
        Arc::new(Gaussian),
        Arc::new(Fjlt),
        Arc::new(Fourier),
        Arc::new(Kfjlt),
        Arc::new(TensorSketch),
        Arc::new(KhatriRao::gaussian()),
        Arc::new(KhatriRao::spherical()),
        Arc::new(Identity),
    ]
}

/// The sketch among [`sketches`] that has this name.
///
/// # Errors
/// [`Error::Invalid`], listing the names, if there is none.
pub fn sketch_named(name: &str) -> Result<Arc<dyn Sketch>> {
    let all = sketches();
    all.iter().find(|sketch| sketch.name() == name).cloned().ok_or_else(|| {
        let names: Vec<&str> = all.iter().map(|sketch| sketch.name()).collect();
        Error::Invalid(format!("no sketch is named {name:?}; there are {}", names.join(", ")))
    })
}
