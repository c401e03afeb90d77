//! What a sink hands back.

use serde::{Deserialize, Serialize};
use tid_shards::{EntryPile, Sharded, TermPile};
use tid_tensor::{AnyTensor, Tensor};

use super::indexing::Listing;
use crate::error::Result;

pub enum Found {
    Whole(AnyTensor),
    /// A tensor that does not fit in memory.
    Streamed(Sharded),
    /// One process's share of a file.
    Share(Box<Share>),
    /// The file cannot be cut, and belongs to another portion.
    Skipped,
}

impl Found {
    /// A tensor that went to disk, back in memory if merging its duplicates has made it fit.
    pub(super) fn from_shards(tensor: Sharded) -> Result<Self> {
        Ok(if tensor.fits() { Self::Whole(tensor.to_any()?) } else { Self::Streamed(tensor) })
    }

    /// The shape, unless that depends on what other processes have read.
    pub fn shape(&self) -> Option<&[usize]> {
        match self {
            Self::Whole(tensor) => Some(tensor.shape()),
            Self::Streamed(tensor) => Some(tensor.shape()),
            Self::Share(share) => share.summary.shape.as_deref(),
            Self::Skipped => None,
        }
    }
}

/// What one process has read of one file.
pub struct Share {
    pub summary: Summary,
    pub data: ShareData,
}

pub enum ShareData {
    Entries(EntryPile),
    Terms(TermPile),
}

/// What the other processes must know of a share.
#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub order: usize,
    /// The shape, if the file states it.
    pub shape: Option<Vec<usize>>,
    pub is_cp: bool,
    /// Of a moment, the number of samples.
    pub samples: Option<usize>,
    /// Of entries in a text, what was learnt of their indices.
    pub listing: Option<Listing>,
    /// Whether the entries are rows that are counted, so that a repeat deserves no warning.
    pub counts_rows: bool,
}

impl Share {
    /// The terms of a CP tensor, or the sum of so many samples' powers.
    pub fn of_terms(terms: TermPile, shape: &[usize], samples: Option<usize>) -> Self {
        let summary = Summary {
            order: shape.len(),
            shape: Some(shape.into()),
            is_cp: true,
            samples,
            listing: None,
            counts_rows: false,
        };
        Self { summary, data: ShareData::Terms(terms) }
    }
}
