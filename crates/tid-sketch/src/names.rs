//! The built-in sketches, by name.

use std::sync::Arc;

use tid_linalg::{Error, Result};

use crate::{
    CountSketch, Fjlt, Fourier, Gaussian, Identity, Kfjlt, KhatriRao, Sketch, SparseStack,
    TensorSketch,
};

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
    if let Some(sketch) = all.iter().find(|sketch| sketch.name() == name) {
        return Ok(sketch.clone());
    }
    let names: Vec<&str> = all.iter().map(|sketch| sketch.name()).collect();
    Err(Error::Invalid(format!("no sketch is named {name:?}; there are {}", names.join(", "))))
}
