//! The experiments' inputs: real ones where they are at hand, and otherwise generated stand-ins.

use anyhow::{Result, bail};
use tid_decomp::{AnyTensor, Layout, Seed, SparseTensor, synthetic};
use tid_io::Reader;

use super::moment::Bits;
use crate::data::RNA;
use crate::data::table::Derived;
use crate::places;

/// The paper's RNA data: the samples, and the bases of each.
pub const RNA_SAMPLES: usize = 1_000_000;
pub const RNA_BASES: usize = 128;

/// An input, whose name says if it is a stand-in.
pub struct Input<T> {
    pub name: String,
    pub data: T,
}

impl<T> Input<T> {
    fn new(name: &str, is_real: bool, data: T) -> Self {
        let name = if is_real { name.into() } else { format!("synthetic stand-in for {name}") };
        Self { name, data }
    }
}

/// A tensor of Table 1, or about one in `thinning` of its entries.
pub fn sparse(derived: &Derived, thinning: usize) -> Result<Input<SparseTensor>> {
    let Some(path) = places::real_data(derived.file) else {
        let tensor = counts_like(derived.shape, derived.nnz / thinning)?;
        return Ok(Input::new(derived.name, false, tensor));
    };
    let AnyTensor::Sparse(tensor) = Reader::new().read(&path)?.into_tensor() else {
        bail!("{} is not a sparse tensor", path.display());
    };
    Ok(Input::new(derived.name, true, some_entries(&tensor, tensor.nnz() / thinning)?))
}

/// Skewed counts with this shape and number of nonzeros.
fn counts_like(shape: &[usize], nnz: usize) -> Result<SparseTensor> {
    let mut events = nnz;
    loop {
        let tensor = synthetic::counts(shape, events, 0)?;
        if tensor.nnz() >= nnz {
            return some_entries(&tensor, nnz);
        }
        // Events that coincide make one nonzero, so aim a tenth higher than in proportion.
        events = (1.1 * events as f64 * nnz as f64 / tensor.nnz() as f64) as usize;
    }
}

fn some_entries(tensor: &SparseTensor, count: usize) -> Result<SparseTensor> {
    let kept = Seed::new(0).rng().distinct(tensor.nnz(), count);
    let coords = |mode| {
        let all: Vec<usize> = tensor.coords(mode).collect();
        kept.iter().map(|&e| all[e]).collect()
    };
    let coords = (0..tensor.shape().len()).map(coords).collect();
    Ok(SparseTensor::new(
        tensor.shape(),
        coords,
        kept.iter().map(|&e| tensor.values()[e]).collect(),
    )?)
}

/// The first of the RNA samples, on the first of their bases.
pub fn rna(samples: usize, features: usize) -> Result<Input<Bits>> {
    let Some(path) = places::real_data(RNA) else {
        return Ok(Input::new("RNA", false, helices(samples, features)));
    };
    let matrix = Reader::new().read_matrix(&path)?.into_tensor();
    let matrix = matrix.to_dense()?;
    let matrix = matrix.to_layout(Layout::RowMajor);
    let &[rows, columns] = matrix.shape() else {
        bail!("{} is not a matrix", path.display());
    };
    let is_paired = |s: usize, i: usize| matrix.values()[s * columns + i] != 0.0;
    Ok(Input::new("RNA", true, Bits::from_fn(samples.min(rows), features.min(columns), is_paired)))
}

/// Pairings like those of RNA: each sample folds in one of a few ways, each fold is a list of helices
/// that may open, and a base at the end of a helix may fray.
fn helices(samples: usize, features: usize) -> Bits {
    /// The bases in a helix.
    const HELIX: usize = 6;
    /// The chances that a fold has a helix, that a sample keeps it closed, and that its end frays.
    const FORMED: f64 = 0.65;
    const CLOSED: f64 = 0.95;
    const FRAYED: f64 = 0.1;
    let uniform = |seed: Seed| seed.bits() as f64 / u64::MAX as f64;
    Bits::from_fn(samples, features, |s, i| {
        let own = Seed::new(1).child(s as u64);
        let fold = (-2.0 * uniform(own).ln()) as usize % HELIX;
        let helix = ((i + fold) / HELIX) as u64;
        let place = (i + fold) % HELIX;
        let is_formed = uniform(Seed::new(2).child(fold as u64).child(helix)) < FORMED;
        let frays =
            (place == 0 || place == HELIX - 1) && uniform(own.child(1).child(i as u64)) < FRAYED;
        is_formed && uniform(own.child(0).child(helix)) < CLOSED && !frays
    })
}
