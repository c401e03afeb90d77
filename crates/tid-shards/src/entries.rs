//! Entries of a sparse tensor as plain lists, in any order and with duplicates.

use std::io::{Read, Write};
use std::ops::Range;

use tid_decomp::SparseTensor;
use tid_linalg::Result;

use crate::Venue;
use crate::pile::Pile;
use crate::wire::{Many, Wire, write_many};

/// The most entries that stand for all in choosing where to cut.
const SAMPLED: usize = 1 << 15;

/// Some entries.
#[derive(Clone, Debug)]
pub struct Entries {
    /// For each mode, the index of every entry.
    pub coords: Vec<Vec<u32>>,
    /// Their values.
    pub values: Vec<f64>,
}

impl Entries {
    pub(crate) fn with_capacity(order: usize, count: usize) -> Self {
        Self {
            coords: (0..order).map(|_| Vec::with_capacity(count)).collect(),
            values: Vec::with_capacity(count),
        }
    }

    /// The entries of a tensor whose indices are below 2³².
    pub(crate) fn of(tensor: &SparseTensor) -> Self {
        let coords = |mode| tensor.coords(mode).map(|i| i as u32).collect();
        Self {
            coords: (0..tensor.shape().len()).map(coords).collect(),
            values: tensor.values().to_vec(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn bytes(&self) -> u64 {
        entry_bytes(self.coords.len()) * self.len() as u64
    }

    pub(crate) fn extend(&mut self, other: &Self, range: Range<usize>) {
        self.coords
            .iter_mut()
            .zip(&other.coords)
            .for_each(|(own, new)| own.extend_from_slice(&new[range.clone()]));
        self.values.extend_from_slice(&other.values[range]);
    }

    pub(crate) fn push_from(&mut self, other: &Self, e: usize) {
        self.coords.iter_mut().zip(&other.coords).for_each(|(own, new)| own.push(new[e]));
        self.values.push(other.values[e]);
    }

    pub(crate) fn into_tensor(self, shape: &[usize]) -> Result<SparseTensor> {
        SparseTensor::new(shape, self.coords, self.values)
    }
}

pub(crate) fn entry_bytes(order: usize) -> u64 {
    8 + 4 * order as u64
}

impl Wire for Entries {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_many(&self.coords, out).and_then(|()| self.values.write(out))
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        Ok(Self { coords: Many::read(from)?.0, values: Wire::read(from)? })
    }
}

/// The entries that one process has read, in memory or on disk.
pub struct EntryPile {
    pub(crate) pieces: Pile<Entries>,
    /// Every `stride`-th entry.
    pub(crate) sample: Entries,
    pub(crate) stride: usize,
    pub(crate) count: usize,
    /// For each mode, the number of its first index.
    pub(crate) bases: Vec<u32>,
    venue: Venue,
}

impl EntryPile {
    /// An empty pile for a tensor of this order.
    pub fn new(venue: &Venue, order: usize) -> Self {
        let (pieces, sample) = (Pile::new(venue.room()), Entries::with_capacity(order, 0));
        Self { pieces, sample, stride: 1, count: 0, bases: vec![0; order], venue: venue.clone() }
    }

    /// The entries that are best added at a time.
    pub fn piece_length(&self) -> usize {
        (self.venue.shard_bytes().min(8 << 20) / entry_bytes(self.bases.len())) as usize
    }

    /// Adds entries.
    ///
    /// # Errors
    /// If a temporary file fails.
    pub fn push(&mut self, entries: Entries) -> Result<()> {
        if entries.len() > 2 * self.piece_length() {
            return tid_linalg::blocks::chunks(0..entries.len(), self.piece_length()).try_for_each(
                |range| {
                    let mut piece = Entries::with_capacity(self.bases.len(), range.len());
                    piece.extend(&entries, range);
                    self.push(piece)
                },
            );
        }
        while (self.count + entries.len()) / self.stride > SAMPLED {
            let dense =
                std::mem::replace(&mut self.sample, Entries::with_capacity(self.bases.len(), 0));
            (0..dense.len()).step_by(2).for_each(|e| self.sample.push_from(&dense, e));
            self.stride *= 2;
        }
        let first = self.count.next_multiple_of(self.stride) - self.count;
        (first..entries.len())
            .step_by(self.stride)
            .for_each(|e| self.sample.push_from(&entries, e));
        self.count += entries.len();
        let bytes = entries.bytes();
        self.pieces.push(entries, bytes)
    }

    /// Notes that the indices of `mode` count from 1.
    pub fn count_from_zero(&mut self, mode: usize) {
        self.bases[mode] = 1;
    }

    /// Replaces each index in `mode`.
    ///
    /// # Errors
    /// If a temporary file fails.
    pub fn renumber(&mut self, mode: usize, mut new: impl FnMut(u32) -> u32) -> Result<()> {
        let old = std::mem::replace(self, Self::new(&self.venue, self.bases.len()));
        old.pieces.into_takers().try_for_each(|take| {
            let mut piece = take()?;
            piece.coords[mode].iter_mut().for_each(|i| *i = new(*i));
            self.push(piece)
        })
    }
}
