//! What a format's reader hands back.

use tid_decomp::{AnyTensor, Tensor};
use tid_shards::Sharded;

use crate::error::Result;
use crate::team::Share;

pub(crate) enum Found {
    Whole(AnyTensor),
    /// A tensor that does not fit in memory.
    Streamed(Sharded),
    /// One process's share of a file, if it has one.
    Share(Option<Box<Share>>),
}

impl Found {
    /// A tensor that went to disk, back in memory if merging its duplicates has made it fit.
    pub(crate) fn settled(tensor: Sharded) -> Result<Self> {
        Ok(if tensor.fits() { Self::Whole(tensor.to_any()?) } else { Self::Streamed(tensor) })
    }

    /// The shape, unless that depends on what other processes have read.
    pub(crate) fn shape(&self) -> Option<&[usize]> {
        match self {
            Self::Whole(tensor) => Some(tensor.shape()),
            Self::Streamed(tensor) => Some(tensor.shape()),
            Self::Share(share) => share.as_ref()?.outline.shape.as_deref(),
        }
    }
}
