//! One summand of a sharded tensor.

use std::io::{Read, Write};

use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, CpTensor, DenseTensor, Layout, MatRef, SparseTensor, Tensor};

use crate::entries::{Entries, entry_bytes};
use crate::wire::{Wire, read_one, write_list};

/// Some entries or terms, in the shape of the whole; or a slab: some slices of a dense tensor.
#[derive(Clone)]
pub(crate) struct Shard {
    pub tensor: AnyTensor,
    /// For a slab, which slices it holds.
    pub slices: Vec<usize>,
}

impl Shard {
    pub fn new(tensor: AnyTensor) -> Self {
        Self { tensor, slices: Vec::new() }
    }

    pub fn bytes(&self) -> u64 {
        let per_value = match &self.tensor {
            AnyTensor::Sparse(sparse) => entry_bytes(sparse.shape().len()),
            _ => 8,
        };
        per_value * self.tensor.stored_values() as u64
    }

    pub fn cp(&self) -> Result<&CpTensor> {
        if let AnyTensor::Cp(cp) = &self.tensor { Ok(cp) } else { Err(self.wrong_format()) }
    }

    pub fn entries(&self) -> Result<Entries> {
        match &self.tensor {
            AnyTensor::Sparse(sparse) => Ok(Entries::of(sparse)),
            AnyTensor::Dense(dense) => Ok(Entries::of(&SparseTensor::from_dense(dense)?)),
            _ => Err(self.wrong_format()),
        }
    }

    fn wrong_format(&self) -> Error {
        Error::Unsupported(format!("a {} shard cannot serve this", self.tensor.format()))
    }
}

/// The formats of a shard, as they are written.
const SPARSE: u8 = 0;
const BY_ROW: u8 = 1;
const BY_COLUMN: u8 = 2;
const CP: u8 = 3;

impl Wire for Shard {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_list(self.tensor.shape(), out)?;
        write_list(&self.slices, out)?;
        match &self.tensor {
            AnyTensor::Sparse(sparse) => {
                write_list(&[SPARSE], out)?;
                Entries::of(sparse).write(out)
            }
            AnyTensor::Dense(dense) => {
                let format = if dense.layout() == Layout::RowMajor { BY_ROW } else { BY_COLUMN };
                write_list(&[format], out)?;
                write_list(dense.values(), out)
            }
            AnyTensor::Cp(cp) => {
                write_list(&[CP], out)?;
                write_terms(cp, out)
            }
            _ => Err(self.wrong_format()),
        }
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        let shape: Vec<usize> = Vec::read(from)?;
        let slices = Vec::read(from)?;
        let tensor = match read_one(from)? {
            SPARSE => Entries::read(from)?.into_tensor(&shape)?.into(),
            BY_ROW => DenseTensor::new(&shape, Vec::read(from)?)?.into(),
            BY_COLUMN => {
                DenseTensor::with_layout(&shape, Vec::read(from)?, Layout::ColumnMajor)?.into()
            }
            _ => read_terms(&shape, from)?.into(),
        };
        Ok(Self { tensor, slices })
    }
}

/// Writes the weights, and the factors row by row. A factor that modes share is written only for the
/// first of them, its owner.
fn write_terms(cp: &CpTensor, out: &mut dyn Write) -> Result<()> {
    let factors = cp.factors();
    let mut owners = Vec::new();
    for (mode, factor) in factors.iter().enumerate() {
        let is_same = |other: &MatRef<'_, f64>| {
            other.as_ptr() == factor.as_ptr() && other.shape() == factor.shape()
        };
        owners.push(factors.iter().position(is_same).unwrap_or(mode));
    }
    write_list(&owners, out)?;
    write_list(cp.weights(), out)?;
    for (mode, factor) in factors.iter().enumerate() {
        if owners[mode] != mode {
            continue;
        }
        for row in factor.row_iter() {
            match row.try_as_row_major() {
                Some(row) => write_list(row.as_slice(), out)?,
                None => write_list(&row.iter().copied().collect::<Vec<_>>(), out)?,
            }
        }
    }
    Ok(())
}

fn read_terms(shape: &[usize], from: &mut dyn Read) -> Result<CpTensor> {
    let owners: Vec<usize> = Vec::read(from)?;
    let weights: Vec<f64> = Vec::read(from)?;
    let mut stored = vec![Vec::<f64>::new(); shape.len()];
    for (mode, values) in stored.iter_mut().enumerate() {
        if owners[mode] != mode {
            continue;
        }
        values.reserve_exact(shape[mode] * weights.len());
        for _ in 0..shape[mode] {
            values.extend(Vec::<f64>::read(from)?);
        }
    }
    let factor =
        |&owner: &usize| MatRef::from_row_major_slice(&stored[owner], shape[owner], weights.len());
    CpTensor::new(&owners.iter().map(factor).collect::<Vec<_>>(), Some(&weights))
}
