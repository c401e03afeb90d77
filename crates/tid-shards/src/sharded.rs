//! The sharded tensor, and what it knows without a pass over its shards.

use std::sync::{Arc, OnceLock};

use tid_tensor::{AnyTensor, Matrices};

use crate::Venue;
use crate::entries::entry_bytes;
use crate::pile::Pile;
use crate::shard::Shard;
use crate::survey::Survey;

/// How the shards divide the tensor.
#[derive(Clone)]
pub(crate) enum Form {
    /// Entries that agree in the modes `keys` lie in one shard.
    Sparse { keys: Vec<usize> },
    /// Each shard is a slab: some slices of the mode `cut`.
    Dense { cut: usize },
    /// Each shard has some terms. The modes that `shared` marks have one factor.
    Cp { shared: Vec<bool> },
}

/// A tensor that is the sum of shards, which lie in the memory or on the disks of a team.
///
/// Every process calls the same methods in the same order, and gets the same answers.
#[derive(Clone)]
pub struct Sharded {
    pub(crate) venue: Venue,
    pub(crate) shape: Vec<usize>,
    pub(crate) form: Form,
    /// The shards of this process.
    pub(crate) shards: Arc<Pile<Shard>>,
    pub(crate) survey: Arc<Survey>,
    /// The tensor divided by 2^`survey.exponent`, if its numbers are extreme.
    pub(crate) scaled: Option<Arc<Self>>,
    /// The tensor in memory, once that has been needed.
    pub(crate) whole: Arc<OnceLock<AnyTensor>>,
    /// For each mode, the tensor regrouped for its Gram matrix, once that has been needed.
    pub(crate) regrouped: Arc<[OnceLock<Self>]>,
}

impl Sharded {
    pub(crate) fn new(
        venue: Venue,
        shape: Vec<usize>,
        form: Form,
        shards: Pile<Shard>,
        survey: Arc<Survey>,
    ) -> Self {
        let regrouped = shape.iter().map(|_| OnceLock::new()).collect();
        Self {
            venue,
            shape,
            form,
            shards: Arc::new(shards),
            survey,
            scaled: None,
            whole: Arc::default(),
            regrouped,
        }
    }

    /// How many values the tensor stores.
    pub fn stored_values(&self) -> usize {
        let Form::Cp { shared } = &self.form else { return self.survey.count };
        // A term has a weight, a column of the shared factor, and a column of each other factor.
        let mut shared_size = 0;
        let mut other_sizes = 0;
        for (&size, &is_shared) in self.shape.iter().zip(shared) {
            if is_shared {
                shared_size = size;
            } else {
                other_sizes += size;
            }
        }
        self.survey.count * (1 + shared_size + other_sizes)
    }

    /// The bytes that the whole tensor would take in memory.
    pub fn bytes(&self) -> u64 {
        let per_value = match self.form {
            Form::Sparse { .. } => entry_bytes(self.shape.len()),
            Form::Dense { .. } | Form::Cp { .. } => 8,
        };
        per_value * self.stored_values() as u64
    }

    /// Whether the whole tensor may be held in one memory.
    pub fn fits(&self) -> bool {
        self.bytes() <= self.venue.room()
    }

    /// How many of the given entries were added to an earlier one at the same place.
    pub fn duplicates(&self) -> usize {
        self.survey.duplicates
    }

    /// Whether some shards are on disk.
    pub fn is_streamed(&self) -> bool {
        self.survey.is_streamed
    }

    /// The slices of `mode` that hold an entry, if the tensor is sparse.
    pub(crate) fn nonempty_slices(&self, mode: usize) -> Option<&[usize]> {
        match self.form {
            Form::Sparse { .. } => Some(&self.survey.supports[mode]),
            Form::Dense { .. } | Form::Cp { .. } => None,
        }
    }

    /// The number of slices of `mode` that matrices have rows for.
    pub(crate) fn size(&self, mode: usize) -> usize {
        self.nonempty_slices(mode).map_or(self.shape[mode], <[_]>::len)
    }

    /// The shape of T ×ₗ Wₗᵀ.
    pub(crate) fn projected_shape(&self, matrices: &Matrices<'_>) -> Vec<usize> {
        projected_sizes(&self.shape, matrices)
    }

    /// Whether the Gram matrix of the slices along `mode` is the sum of the shards' own.
    pub(crate) fn adds_up(&self, mode: usize, weights: &Matrices<'_>) -> bool {
        let free = free_modes(mode, weights);
        match &self.form {
            Form::Sparse { keys } => keys.iter().all(|key| free.contains(key)),
            Form::Dense { cut } => free.contains(cut),
            Form::Cp { .. } => false,
        }
    }
}

/// These sizes, but that a mode with a matrix has its number of columns.
pub(crate) fn projected_sizes(sizes: &[usize], matrices: &Matrices<'_>) -> Vec<usize> {
    matrices.iter().zip(sizes).map(|(w, &n)| w.map_or(n, |w| w.ncols())).collect()
}

/// The modes other than `mode` that carry no weight.
pub(crate) fn free_modes(mode: usize, weights: &Matrices<'_>) -> Vec<usize> {
    (0..weights.len()).filter(|&other| other != mode && weights[other].is_none()).collect()
}
