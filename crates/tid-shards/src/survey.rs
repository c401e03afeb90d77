//! What is learnt of a tensor while its shards are made, so that no later question needs a pass.

use std::io::{Read, Write};

use tid_linalg::Result;
use tid_tensor::AnyTensor;

use crate::Venue;
use crate::wire::{Many, Wire, read_one, write_list, write_many};

/// Facts about some shards. A finished tensor has those about all, the same in every process.
#[derive(Clone, Default)]
pub(crate) struct Survey {
    /// Of a sparse tensor: the slices of each mode that hold an entry, and their squared norms.
    pub supports: Vec<Vec<usize>>,
    pub squares: Vec<Vec<f64>>,
    /// The number of entries or terms.
    pub count: usize,
    /// How many of those the processes before this one have.
    pub before: usize,
    pub duplicates: usize,
    /// Not known for a CP tensor.
    pub norm: f64,
    pub scale: Scale,
    /// Whether some process has shards on disk.
    pub is_streamed: bool,
}

/// How far the numbers of some shards are from the size at which their fourth powers are safe.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scale {
    /// The power of two by which the largest is too large. 0 if it is safe, and `None` if all are zero.
    pub exponent: Option<i32>,
    /// Whether a CP shard has extreme factors. They may cancel, and leave the exponent 0.
    pub has_extreme_factors: bool,
}

impl Scale {
    pub fn include(&mut self, other: Self) {
        self.exponent = self.exponent.max(other.exponent);
        self.has_extreme_factors |= other.has_extreme_factors;
    }
}

impl Survey {
    pub fn new(order: usize) -> Self {
        Self {
            supports: vec![Vec::new(); order],
            squares: vec![Vec::new(); order],
            ..Self::default()
        }
    }

    /// Counts in all that a shard holds, but for its scale.
    pub fn add(&mut self, shard: &AnyTensor) -> Result<()> {
        match shard {
            AnyTensor::Sparse(sparse) => {
                for mode in 0..self.supports.len() {
                    self.add_slices(mode, sparse.support(mode), &sparse.squared_slice_norms(mode)?);
                }
                self.count += sparse.nnz();
                self.duplicates += sparse.duplicates();
                self.norm = self.norm.hypot(sparse.norm());
            }
            AnyTensor::Dense(dense) => {
                self.count += dense.values().len();
                self.norm = self.norm.hypot(dense.norm());
            }
            AnyTensor::Cp(cp) => self.count += cp.terms(),
            _ => {}
        }
        Ok(())
    }

    /// The survey of every process's shards. Every process makes this call.
    pub fn of_team(self, venue: &Venue) -> Result<Self> {
        let mut all = Self::new(self.supports.len());
        for (rank, part) in venue.gather(self)?.into_iter().enumerate() {
            if rank < venue.team().rank() {
                all.before += part.count;
            }
            all.count += part.count;
            all.duplicates += part.duplicates;
            all.norm = all.norm.hypot(part.norm);
            all.scale.include(part.scale);
            all.is_streamed |= part.is_streamed;
            for (mode, support) in part.supports.iter().enumerate() {
                all.add_slices(mode, support, &part.squares[mode]);
            }
        }
        Ok(all)
    }

    /// Merges an ascending list of slices, with their squared norms, into those of `mode`.
    fn add_slices(&mut self, mode: usize, support: &[usize], squares: &[f64]) {
        let known = std::mem::take(&mut self.supports[mode]);
        let known_squares = std::mem::take(&mut self.squares[mode]);
        let mut slices: Vec<(usize, f64)> = known.into_iter().zip(known_squares).collect();
        slices.extend(support.iter().copied().zip(squares.iter().copied()));
        // The stable sort merges two ascending runs in one pass.
        slices.sort_by_key(|&(i, _)| i);
        for same in slices.chunk_by(|a, b| a.0 == b.0) {
            self.supports[mode].push(same[0].0);
            self.squares[mode].push(same.iter().map(|&(_, square)| square).sum());
        }
    }
}

impl Wire for Survey {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_many(&self.supports, out)?;
        write_many(&self.squares, out)?;
        write_list(&[self.count], out)?;
        write_list(&[self.before], out)?;
        write_list(&[self.duplicates], out)?;
        write_list(&[self.norm], out)?;
        write_list(self.scale.exponent.as_slice(), out)?;
        write_list(&[u8::from(self.scale.has_extreme_factors)], out)?;
        write_list(&[u8::from(self.is_streamed)], out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        Ok(Self {
            supports: Many::read(from)?.0,
            squares: Many::read(from)?.0,
            count: read_one(from)?,
            before: read_one(from)?,
            duplicates: read_one(from)?,
            norm: read_one(from)?,
            scale: Scale {
                exponent: Vec::read(from)?.pop(),
                has_extreme_factors: read_one::<u8>(from)? == 1,
            },
            is_streamed: read_one::<u8>(from)? == 1,
        })
    }
}
