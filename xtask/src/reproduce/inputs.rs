//! The experiments' inputs: real ones where they are at hand, and otherwise generated stand-ins.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use tid_decomp::{AnyTensor, CpTensor, Layout, Seed, SparseTensor, synthetic};
use tid_io::Reader;

use super::claims::Basis;
use super::moment::Bits;
use crate::data::table::Derived;
use crate::data::{RNA, published};
use crate::places;

/// The paper's RNA data: the samples, and the bases of each.
pub const RNA_SAMPLES: usize = 1_000_000;
pub const RNA_BASES: usize = 128;

/// An input. Its name tells its sources apart, since the journal knows a run by it.
pub struct Input<T> {
    pub name: String,
    pub basis: Basis,
    pub data: T,
}

impl<T> Input<T> {
    fn stand_in(name: &str, data: T) -> Self {
        Self { name: format!("synthetic stand-in for {name}"), basis: Basis::StandIn, data }
    }
}

/// The file and the name of a real input: the authors' own if it is at hand, and otherwise any.
fn find(file: &str, name: &str) -> Option<(PathBuf, String)> {
    let found = published::find(file, &places::data_folders())?;
    let name = if found.is_published { format!("the authors' {name}") } else { name.into() };
    Some((found.path, name))
}

/// The CP tensor of section 4.1. A quick run takes a small one.
pub fn mixture(is_quick: bool) -> Result<Input<CpTensor>> {
    const CLUSTERS: usize = 16;
    if !is_quick && let Some((path, name)) = find(published::CP, "CP tensor") {
        let AnyTensor::Cp(data) = Reader::new().read(&path)?.into_tensor() else {
            bail!("{} is not a CP tensor", path.display());
        };
        return Ok(Input { name, basis: Basis::Papers, data });
    }
    let (size, terms) = if is_quick { (32, 550) } else { (128, 3300) };
    let data = synthetic::mixture(&[size; 4], terms, CLUSTERS, 0)?;
    Ok(Input { name: "a CP tensor by the paper's recipe".into(), basis: Basis::Papers, data })
}

/// A tensor of Table 1, if it is at hand.
pub fn real_sparse(derived: &Derived) -> Result<Option<Input<SparseTensor>>> {
    let Some((path, name)) = find(derived.file, derived.name) else { return Ok(None) };
    let AnyTensor::Sparse(data) = Reader::new().read(&path)?.into_tensor() else {
        bail!("{} is not a sparse tensor", path.display());
    };
    Ok(Some(Input { name, basis: Basis::Papers, data }))
}

/// A tensor of Table 1 or its stand-in, with about one in `thinning` of its entries.
pub fn sparse(derived: &Derived, thinning: usize) -> Result<Input<SparseTensor>> {
    let Some(real) = real_sparse(derived)? else {
        let tensor = counts_like(derived.shape, derived.nnz / thinning)?;
        return Ok(Input::stand_in(derived.name, tensor));
    };
    Ok(Input { data: some_entries(&real.data, real.data.nnz() / thinning)?, ..real })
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

/// For each RNA sequence that is at hand, its first samples on their first bases. Without any, a stand-in.
pub fn rna(samples: usize, features: usize) -> Result<Vec<Input<Bits>>> {
    let mut sequences = Vec::new();
    for (number, file) in (1..).zip(RNA) {
        if let Some(path) = places::real_data(file.name) {
            let data = pairings(&path, samples, features)?;
            let name = format!("RNA sequence {number}");
            sequences.push(Input { name, basis: Basis::OurSamples, data });
        }
    }
    if sequences.is_empty() {
        sequences.push(Input::stand_in("RNA", helices(samples, features)));
    }
    Ok(sequences)
}

fn pairings(path: &Path, samples: usize, features: usize) -> Result<Bits> {
    let matrix = Reader::new().read_matrix(path)?.into_tensor();
    let matrix = matrix.to_dense()?;
    let matrix = matrix.to_layout(Layout::RowMajor);
    let &[rows, columns] = matrix.shape() else {
        bail!("{} is not a matrix", path.display());
    };
    let is_paired = |s: usize, i: usize| matrix.values()[s * columns + i] != 0.0;
    Ok(Bits::from_fn(samples.min(rows), features.min(columns), is_paired))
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
