//! Entries of a sparse tensor as plain lists, in any order and with duplicates.

use std::io::{Read, Write};
use std::ops::Range;

use tid_linalg::{Result, blocks};
use tid_tensor::SparseTensor;

use crate::Venue;
use crate::pile::Pile;
use crate::wire::{Many, Wire, write_many};

/// The most entries that stand for all in choosing where to cut.
const SAMPLED: usize = 1 << 15;
/// The most bytes of a piece. It is copied a few times while it is dealt out, so it is kept small.
const LARGEST_PIECE: u64 = 8 << 20;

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

    pub(crate) fn append(&mut self, other: &Self) {
        for (own, new) in self.coords.iter_mut().zip(&other.coords) {
            own.extend_from_slice(new);
        }
        self.values.extend_from_slice(&other.values);
    }

    /// Adds entry `e` of `other`.
    pub(crate) fn push_from(&mut self, other: &Self, e: usize) {
        for (own, new) in self.coords.iter_mut().zip(&other.coords) {
            own.push(new[e]);
        }
        self.values.push(other.values[e]);
    }

    fn copy_of(&self, range: Range<usize>) -> Self {
        Self {
            coords: self.coords.iter().map(|list| list[range.clone()].to_vec()).collect(),
            values: self.values[range].to_vec(),
        }
    }

    pub(crate) fn into_tensor(self, shape: &[usize]) -> Result<SparseTensor> {
        SparseTensor::new(shape, self.coords, self.values)
    }
}

/// The bytes of a value and its indices.
pub(crate) fn entry_bytes(order: usize) -> u64 {
    8 + 4 * order as u64
}

impl Wire for Entries {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_many(&self.coords, out)?;
        self.values.write(out)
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
    count: usize,
    /// For each mode, the number of its first index.
    pub(crate) bases: Vec<u32>,
    venue: Venue,
}

impl EntryPile {
    /// An empty pile for a tensor of this order.
    pub fn new(venue: &Venue, order: usize) -> Self {
        Self {
            pieces: Pile::new(venue.room()),
            sample: Entries::with_capacity(order, 0),
            stride: 1,
            count: 0,
            bases: vec![0; order],
            venue: venue.clone(),
        }
    }

    /// The entries that are best added at a time.
    pub fn piece_length(&self) -> usize {
        (self.venue.shard_bytes().min(LARGEST_PIECE) / entry_bytes(self.bases.len())) as usize
    }

    /// Adds entries.
    ///
    /// # Errors
    /// If a temporary file fails.
    pub fn push(&mut self, entries: Entries) -> Result<()> {
        if entries.len() > 2 * self.piece_length() {
            for range in blocks::chunks(0..entries.len(), self.piece_length()) {
                self.push(entries.copy_of(range))?;
            }
            return Ok(());
        }
        self.add_to_sample(&entries);
        let bytes = entries.bytes();
        self.pieces.push(entries, bytes)
    }

    /// Keeps every `stride`-th entry, and doubles the stride whenever that makes too many.
    fn add_to_sample(&mut self, entries: &Entries) {
        while (self.count + entries.len()) / self.stride > SAMPLED {
            let mut thinner = Entries::with_capacity(self.bases.len(), 0);
            for e in (0..self.sample.len()).step_by(2) {
                thinner.push_from(&self.sample, e);
            }
            self.sample = thinner;
            self.stride *= 2;
        }
        let first = self.count.next_multiple_of(self.stride) - self.count;
        for e in (first..entries.len()).step_by(self.stride) {
            self.sample.push_from(entries, e);
        }
        self.count += entries.len();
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
        for piece in old.pieces.into_items() {
            let mut piece = piece.take()?;
            for i in &mut piece.coords[mode] {
                *i = new(*i);
            }
            self.push(piece)?;
        }
        Ok(())
    }
}
