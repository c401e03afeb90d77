//! One summand of a sharded tensor.

use std::io::{Read, Write};

use tid_decomp::{AnyTensor, CpTensor, DenseTensor, Layout, MatRef, Tensor};
use tid_linalg::range::excess_exponent;
use tid_linalg::{Error, Result, column};

use crate::entries::{Entries, entry_bytes};
use crate::wire::{Wire, write_list};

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
        let each = if let AnyTensor::Sparse(sparse) = &self.tensor {
            entry_bytes(sparse.shape().len())
        } else {
            8
        };
        each * self.tensor.stored_values() as u64
    }

    /// The power of two that would bring the shard to moderate size; `None` if it is zero, and so has any.
    pub fn exponent(&self) -> Option<i32> {
        let of_entries = |largest: f64| (largest > 0.0).then(|| excess_exponent(largest));
        match &self.tensor {
            AnyTensor::Sparse(sparse) => of_entries(sparse.largest()),
            AnyTensor::Dense(dense) => of_entries(dense.largest()),
            AnyTensor::Cp(cp) => {
                let (moderate, exponent) = cp.rescaled().unwrap_or_else(|| (cp.clone(), 0));
                moderate.term_squares().iter().any(|&square| square > 0.0).then_some(exponent)
            }
            _ => None,
        }
    }

    pub fn cp(&self) -> Result<&CpTensor> {
        if let AnyTensor::Cp(cp) = &self.tensor { Ok(cp) } else { Err(self.foreign()) }
    }

    pub fn entries(&self) -> Result<Entries> {
        match &self.tensor {
            AnyTensor::Sparse(sparse) => Ok(Entries::of(sparse)),
            AnyTensor::Dense(dense) => {
                Ok(Entries::of(&tid_decomp::SparseTensor::from_dense(dense)?))
            }
            _ => Err(self.foreign()),
        }
    }

    fn foreign(&self) -> Error {
        Error::Unsupported(format!("a {} shard cannot serve this", self.tensor.format()))
    }
}

const SPARSE: usize = 0;
const BY_ROW: usize = 1;
const BY_COLUMN: usize = 2;
const CP: usize = 3;

impl Wire for Shard {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_list(self.tensor.shape(), out)?;
        write_list(&self.slices, out)?;
        match &self.tensor {
            AnyTensor::Sparse(sparse) => (vec![SPARSE], Entries::of(sparse)).write(out),
            AnyTensor::Dense(dense) => {
                write_list(
                    &[if dense.layout() == Layout::RowMajor { BY_ROW } else { BY_COLUMN }],
                    out,
                )?;
                write_list(dense.values(), out)
            }
            AnyTensor::Cp(cp) => {
                // A factor that modes share is written for the first of them alone.
                let views: Vec<_> = cp.factors().iter().map(|h| (h.as_ptr(), h.nrows())).collect();
                let owner = |view| views.iter().take_while(|&other| other != view).count();
                let owners: Vec<usize> = views.iter().map(owner).collect();
                write_list(&[&[CP], &owners[..]].concat(), out)?;
                write_list(cp.weights(), out)?;
                let own =
                    cp.factors().into_iter().enumerate().filter(|&(mode, _)| owners[mode] == mode);
                own.into_iter().try_for_each(|(_, factor)| {
                    (0..factor.nrows())
                        .try_for_each(|i| write_list(column(factor.transpose(), i), out))
                })
            }
            _ => Err(self.foreign()),
        }
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        let (shape, (slices, kind)): (Vec<usize>, (_, Vec<usize>)) = Wire::read(from)?;
        let tensor = match kind[0] {
            SPARSE => Entries::read(from)?.into_tensor(&shape)?.into(),
            BY_ROW => DenseTensor::new(&shape, Vec::read(from)?)?.into(),
            BY_COLUMN => {
                DenseTensor::with_layout(&shape, Vec::read(from)?, Layout::ColumnMajor)?.into()
            }
            _ => {
                let (owners, weights) = (&kind[1..], Vec::<f64>::read(from)?);
                let mut stored = vec![Vec::<f64>::new(); shape.len()];
                for mode in (0..shape.len()).filter(|&mode| owners[mode] == mode) {
                    stored[mode].reserve_exact(shape[mode] * weights.len());
                    (0..shape[mode]).try_for_each(|_| {
                        Vec::<f64>::read(from).map(|row| stored[mode].extend(row))
                    })?;
                }
                let factor = |&owner: &usize| {
                    MatRef::from_row_major_slice(&stored[owner], shape[owner], weights.len())
                };
                CpTensor::new(&owners.iter().map(factor).collect::<Vec<_>>(), Some(&weights))?
                    .into()
            }
        };
        Ok(Self { tensor, slices })
    }
}
