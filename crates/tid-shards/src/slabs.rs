//! Dense tensors, cut into slabs.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use tid_decomp::costs::dense_sketch;
use tid_decomp::sketch::{Identity, Sketch};
use tid_decomp::{DenseTensor, Layout, Matrices, SketchRequest};
use tid_linalg::{Mat, Result, blocks};

use crate::build::Builder;
use crate::pile::Pile;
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
        (shape, layout): (&[usize], Layout),
        read: impl Fn(usize, Range<usize>) -> Result<DenseTensor<'static>> + Send + Sync + 'static,
    ) -> Result<Self> {
        // The slower the mode, the longer the runs in which a slab is read.
        let mut modes: Vec<usize> = (0..shape.len()).collect();
        if layout == Layout::ColumnMajor {
            modes.reverse();
        }
        let cut = modes
            .into_iter()
            .min_by_key(|&mode| slice_bytes(shape, mode).max(venue.shard_bytes()))
            .unwrap_or(0);
        let (mut builder, read) = (Builder::new(venue, shape, Form::Dense { cut }), Arc::new(read));
        for range in ranges(venue, shape, cut)? {
            let read = read.clone();
            let load = move || {
                Ok(Shard {
                    tensor: read(cut, range.clone())?.into(),
                    slices: range.clone().collect(),
                })
            };
            builder.note(&load()?);
            builder.shards.push_lazy(load);
        }
        builder.finish()?.with_moderate()
    }

    /// The same tensor, now cut in the mode `old`, cut in the mode `new`.
    pub(crate) fn recut(&self, old: usize, new: usize) -> Result<Self> {
        let ranges = ranges(&self.venue, &self.shape, new)?;
        let (mut parts, mut indices) = (Pile::new(self.venue.room()), vec![None; self.shape.len()]);
        let lists: Vec<Vec<usize>> = ranges.map(Vec::from_iter).collect();
        for slab in self.shards.iter() {
            let slab = slab?;
            for list in &lists {
                indices[new] = Some(&list[..]);
                let part = slab.part_of_slab(old, &indices)?;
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
        let height = others.map(|l| weights[l].map_or(self.shape[l], |w| w.ncols())).product();
        let default = dense_sketch(request.rows);
        let sketch: &dyn Sketch = if height <= request.rows {
            &Identity
        } else {
            request.sketch.as_deref().unwrap_or(&default)
        };
        let (operator, mut first) = (sketch.operator(request.rows, &[height], request.seed)?, 0);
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
    others.fold(8, |bytes: u64, other| bytes.saturating_mul(shape[other] as u64))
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

impl Shard {
    /// This slab's part of a subtensor of the whole.
    pub(crate) fn part_of_slab(&self, cut: usize, indices: &[Option<&[usize]>]) -> Result<Self> {
        let places: HashMap<usize, usize> =
            indices[cut].unwrap_or_default().iter().copied().zip(0..).collect();
        let kept = |(own, i): (usize, &usize)| {
            Some((own, *indices[cut].map_or(Some(i), |_| places.get(i))?))
        };
        let (own, slices): (Vec<usize>, _) =
            self.slices.iter().enumerate().filter_map(kept).unzip();
        let mut indices = indices.to_vec();
        indices[cut] = Some(&own);
        Ok(Self { tensor: self.tensor.to_dense()?.subtensor(&indices)?.into(), slices })
    }
}

/// The tensor of this shape whose slices along `cut` the slabs hold.
pub(crate) fn assembled(
    shape: &[usize],
    cut: usize,
    slabs: impl Iterator<Item = Result<Shard>>,
) -> Result<DenseTensor<'static>> {
    let mut values = vec![0.0; tid_linalg::checked_size("a dense tensor", shape)?];
    let run: usize = shape[cut + 1..].iter().product();
    for slab in slabs {
        let Shard { tensor, slices } = slab?;
        let dense = tensor.to_dense()?;
        for (place, own) in
            dense.to_layout(Layout::RowMajor).values().chunks(run.max(1)).enumerate()
        {
            let start = (place / slices.len() * shape[cut] + slices[place % slices.len()]) * run;
            values[start..][..run].copy_from_slice(own);
        }
    }
    DenseTensor::new(shape, values)
}
