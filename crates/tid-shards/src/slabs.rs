//! Dense tensors, cut into slabs.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use tid_linalg::{Mat, Result, blocks, checked_size};
use tid_tensor::costs::DenseCosts;
use tid_tensor::sketch::{Identity, Sketch};
use tid_tensor::{DenseTensor, Layout, Matrices, SketchRequest};

use crate::build::Builder;
use crate::pile::Pile;
use crate::scale::scale_of;
use crate::shard::Shard;
use crate::sharded::Form;
use crate::{Sharded, Venue};

impl Sharded {
    /// The dense tensor of which `read(mode, range)` gives those slices, for one process. Each is read
    /// once now, and again in every pass.
    ///
    /// # Errors
    /// Those of `read`, or if not even one slice fits in memory.
    pub fn from_slabs(
        venue: &Venue,
        shape: &[usize],
        layout: Layout,
        read: impl Fn(usize, Range<usize>) -> Result<DenseTensor<'static>> + Send + Sync + 'static,
    ) -> Result<Self> {
        // The slower the mode, the longer the runs in which a slab is read. So the cut is in the slowest
        // mode whose slices fit in a shard, or else in the mode with the smallest slices.
        let mut modes: Vec<usize> = (0..shape.len()).collect();
        if layout == Layout::ColumnMajor {
            modes.reverse();
        }
        let cut = modes
            .into_iter()
            .min_by_key(|&mode| slice_bytes(shape, mode).max(venue.shard_bytes()))
            .unwrap_or(0);
        let mut builder = Builder::new(venue, shape, Form::Dense { cut });
        let read = Arc::new(read);
        for range in ranges(venue, shape, cut)? {
            let read = read.clone();
            let load = move || {
                Ok(Shard {
                    tensor: read(cut, range.clone())?.into(),
                    slices: range.clone().collect(),
                })
            };
            let slab = load()?;
            builder.note_scale(scale_of(&slab));
            builder.push_lazy(&slab, load)?;
        }
        builder.finish()?.with_scaled_copy()
    }

    /// The same tensor, now cut in the mode `old`, cut in the mode `new`.
    pub(crate) fn recut(&self, old: usize, new: usize) -> Result<Self> {
        let lists: Vec<Vec<usize>> =
            ranges(&self.venue, &self.shape, new)?.map(Vec::from_iter).collect();
        // Each old slab is split into a part for each new one, and the parts are then joined the other way.
        let mut parts = Pile::new(self.venue.room());
        let mut indices = vec![None; self.shape.len()];
        for slab in self.shards.iter() {
            let slab = slab?;
            for list in &lists {
                indices[new] = Some(&list[..]);
                let part = part_of_slab(&slab, old, &indices)?;
                let bytes = part.bytes();
                parts.push(part, bytes)?;
            }
        }
        let mut builder = Builder::new(&self.venue, &self.shape, Form::Dense { cut: new });
        for (first, slices) in lists.iter().cloned().enumerate() {
            let mut shape = self.shape.clone();
            shape[new] = slices.len();
            let own = (first..parts.len())
                .step_by(lists.len())
                .map(|place| Ok(parts.get(place)?.into_owned()));
            builder.push(Shard { tensor: assembled(&shape, old, own)?.into(), slices })?;
        }
        builder.finish()
    }

    /// The sketch of the slices along `mode`, where the tensor is cut in another mode without a weight:
    /// each slab holds some rows of the matrix.
    pub(crate) fn sketch_of_rows(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        let others = (0..weights.len()).filter(|&other| other != mode);
        let shape = self.projected_shape(weights);
        let height = others.map(|other| shape[other]).product();
        let default = DenseCosts::default_sketch(request.rows);
        let sketch: &dyn Sketch = if height <= request.rows {
            &Identity
        } else {
            request.sketch.as_deref().unwrap_or(&default)
        };
        let operator = sketch.operator(request.rows, &[height], request.seed)?;
        let mut first = 0;
        self.sum_columns(mode, |slab| {
            let slab = slab.tensor.to_dense()?;
            let slab = slab.project(weights)?;
            let share = slab.sketch_block(mode, &*operator, first)?;
            first += slab.values().len() / self.shape[mode].max(1);
            Ok(share)
        })
    }
}

fn slice_bytes(shape: &[usize], mode: usize) -> u64 {
    let others = (0..shape.len()).filter(|&other| other != mode);
    others.map(|other| shape[other] as u64).fold(8, u64::saturating_mul)
}

/// The slices of each slab.
fn ranges(
    venue: &Venue,
    shape: &[usize],
    cut: usize,
) -> Result<impl Iterator<Item = Range<usize>> + use<>> {
    let slice = slice_bytes(shape, cut).max(1);
    venue.admit(&format!("one slice of mode {cut}"), slice)?;
    Ok(blocks::chunks(0..shape[cut], (venue.shard_bytes() / slice) as usize))
}

/// A slab's part of a subtensor of the whole.
pub(crate) fn part_of_slab(
    slab: &Shard,
    cut: usize,
    indices: &[Option<&[usize]>],
) -> Result<Shard> {
    // The slices that are kept: their numbers in the slab, and in the subtensor.
    let mut kept = Vec::new();
    let mut slices = Vec::new();
    let places: Option<HashMap<usize, usize>> =
        indices[cut].map(|list| list.iter().copied().zip(0..).collect());
    for (local, i) in slab.slices.iter().enumerate() {
        let place = match &places {
            Some(places) => places.get(i),
            None => Some(i),
        };
        if let Some(&place) = place {
            kept.push(local);
            slices.push(place);
        }
    }
    let mut indices = indices.to_vec();
    indices[cut] = Some(&kept);
    Ok(Shard { tensor: slab.tensor.to_dense()?.subtensor(&indices)?.into(), slices })
}

/// The tensor of this shape whose slices along `cut` the slabs hold.
pub(crate) fn assembled(
    shape: &[usize],
    cut: usize,
    slabs: impl Iterator<Item = Result<Shard>>,
) -> Result<DenseTensor<'static>> {
    let mut values = vec![0.0; checked_size("a dense tensor", shape)?];
    // In row-major order, a run of entries shares its indices up to `cut`.
    let run: usize = shape[cut + 1..].iter().product();
    for slab in slabs {
        let Shard { tensor, slices } = slab?;
        let dense = tensor.to_dense()?;
        let by_rows = dense.to_layout(Layout::RowMajor);
        for (number, own) in by_rows.values().chunks(run.max(1)).enumerate() {
            let slower = number / slices.len();
            let slice = slices[number % slices.len()];
            values[(slower * shape[cut] + slice) * run..][..run].copy_from_slice(own);
        }
    }
    DenseTensor::new(shape, values)
}
