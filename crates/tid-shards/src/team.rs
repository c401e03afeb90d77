//! The processes that share a tensor, and the memory that each has.

use std::sync::Arc;

use tid_linalg::{Error, Mat, Result, blocks};

use crate::wire::{Wire, decoded, encoded};

/// Half of the memory is for the factors and the sketches, and work on a tensor takes three times its size.
const ROOMS: u64 = 6;
/// A few shards exist at a time beside the sketch and the factors, so each gets this part of the memory.
const SHARDS_IN_MEMORY: u64 = 16;
/// A shard is at least a page. Beyond 64 MB a larger one saves no time.
const SMALLEST_SHARD: u64 = 4 << 10;
const LARGEST_SHARD: u64 = 64 << 20;
/// The numbers of a matrix that are copied out to be summed at a time, 32 MB.
const SUMMED_AT_ONCE: usize = 1 << 22;

/// Processes that run the same program and call these methods in the same order. A failure ends them all.
pub trait Team: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Replaces the values by their sums over the processes, with the same bits in each.
    fn sum(&self, values: &mut [f64]);

    /// Sends `parcels[r]` to process r, and returns what each sent to this one.
    fn exchange(&self, parcels: &[&[u8]]) -> Vec<Vec<u8>>;

    /// Every process's parcel.
    fn gather(&self, parcel: &[u8]) -> Vec<Vec<u8>> {
        self.exchange(&vec![parcel; self.size()])
    }
}

struct Alone;

impl Team for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn sum(&self, _: &mut [f64]) {}

    fn exchange(&self, parcels: &[&[u8]]) -> Vec<Vec<u8>> {
        parcels.iter().map(|parcel| parcel.to_vec()).collect()
    }
}

/// Where a sharded tensor lives: its team, and the bytes that each process may use.
#[derive(Clone)]
pub struct Venue {
    team: Arc<dyn Team>,
    memory: u64,
}

impl Venue {
    /// One process.
    pub fn alone(memory: u64) -> Self {
        Self { team: Arc::new(Alone), memory }
    }

    /// A team, all of which make this call with the same `memory`.
    pub fn new(team: Arc<dyn Team>, memory: u64) -> Self {
        Self { team, memory }
    }

    /// The team.
    pub fn team(&self) -> &dyn Team {
        &*self.team
    }

    /// The most bytes of a tensor that stay in memory.
    pub fn room(&self) -> u64 {
        self.memory / ROOMS
    }

    /// The bytes of a shard.
    pub fn shard_bytes(&self) -> u64 {
        (self.memory / SHARDS_IN_MEMORY).clamp(SMALLEST_SHARD, LARGEST_SHARD)
    }

    /// Refuses something that has to be in memory whole, if it exceeds the [`room`](Self::room).
    pub(crate) fn admit(&self, what: &str, bytes: u64) -> Result<()> {
        if bytes <= self.room() {
            return Ok(());
        }
        let advice = format!("the memory limit is {} bytes", self.memory);
        Err(Error::too_large(format!("working on {what}"), ROOMS as f64 * bytes as f64, advice))
    }

    /// Every process's item.
    pub(crate) fn gather<T: Wire>(&self, item: T) -> Result<Vec<T>> {
        if self.team.size() == 1 {
            return Ok(vec![item]);
        }
        let parcel = encoded(&item)?;
        drop(item);
        self.team.gather(&parcel).into_iter().map(|parcel| decoded(&parcel)).collect()
    }

    /// The sum of every process's number.
    pub(crate) fn total(&self, own: f64) -> f64 {
        let mut values = [own];
        self.team.sum(&mut values);
        values[0]
    }

    /// The largest of every process's number.
    pub(crate) fn most(&self, own: usize) -> Result<usize> {
        Ok(self.gather(vec![own])?.concat().into_iter().max().unwrap_or(own))
    }

    /// The sum of every process's matrix.
    pub(crate) fn sum(&self, mut own: Mat<f64>) -> Mat<f64> {
        if self.team.size() == 1 {
            return own;
        }
        let rows = own.nrows().max(1);
        // The columns of a matrix are not contiguous, so they are copied to a list and back.
        for panel in blocks::chunks(0..own.ncols(), SUMMED_AT_ONCE / rows) {
            let mut flat = Vec::with_capacity(rows * panel.len());
            for j in panel.clone() {
                flat.extend_from_slice(own.col_as_slice(j));
            }
            self.team.sum(&mut flat);
            for (j, sums) in panel.zip(flat.chunks(rows)) {
                own.col_as_slice_mut(j).copy_from_slice(sums);
            }
        }
        own
    }
}
