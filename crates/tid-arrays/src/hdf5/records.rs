//! NetCDF's unlimited dimensions, along which a variable stores only the records that were written to it.
//!
//! Such a dimension is as long as its longest variable, and what the others lack is missing.

use std::collections::BTreeMap;
use std::io;

use hdf5_reader::Dataset;
use tid_parse::bytes::array::{Array, PIECE};
use tid_parse::bytes::dtype::Dtype;
use tid_parse::bytes::hdf5::File;
use tid_parse::bytes::pieces::Pieces;
use tid_parse::limits;
use tid_tensor::Layout;

use super::dimensions;

/// The maximal size of a mode that has none.
const UNLIMITED: u64 = u64::MAX;

/// The length of each unlimited dimension, by the address of its scale.
#[derive(Default)]
pub(super) struct Lengths(BTreeMap<u64, u64>);

impl Lengths {
    pub(super) fn of<'a>(file: &File, datasets: impl Iterator<Item = &'a Dataset>) -> Self {
        let mut lengths = BTreeMap::new();
        for dataset in datasets.filter(|dataset| !dimensions::is_bare(dataset)) {
            for (mode, scale) in unlimited_modes(file, dataset) {
                let length = lengths.entry(scale).or_default();
                *length = dataset.shape()[mode].max(*length);
            }
        }
        Self(lengths)
    }

    /// The shape of a variable, with the records that it lacks.
    pub(super) fn shape(&self, file: &File, dataset: &Dataset) -> Vec<usize> {
        let mut shape: Vec<usize> = dataset.shape().iter().map(|&size| size as usize).collect();
        for (mode, scale) in unlimited_modes(file, dataset) {
            if let Some(&length) = self.0.get(&scale) {
                shape[mode] = shape[mode].max(length as usize);
            }
        }
        shape
    }
}

/// The address of the scale for each unlimited mode.
fn unlimited_modes(file: &File, dataset: &Dataset) -> BTreeMap<usize, u64> {
    let maximal_shape = dataset.max_dims().unwrap_or_default();
    let mut modes = BTreeMap::new();
    if !maximal_shape.contains(&UNLIMITED) {
        return modes;
    }
    let scales = if dimensions::is_scale(dataset) {
        vec![Some(dataset.address())]
    } else {
        // A damaged list is reported with the labels, if its variable is the one that is read.
        file.scales(dataset).unwrap_or_default()
    };
    for (mode, scale) in scales.into_iter().enumerate().take(dataset.ndim()) {
        if let Some(scale) = scale
            && maximal_shape.get(mode) == Some(&UNLIMITED)
        {
            modes.insert(mode, scale);
        }
    }
    modes
}

/// The array in a shape that is no smaller, with NaN beyond its own. Its last index must run fastest.
pub(super) fn padded(mut stored: Array, shape: &[usize]) -> Array {
    if stored.shape == shape {
        return stored;
    }
    let whole = shape.to_vec();
    let last = shape.len() - 1;
    let entries = limits::entries(shape);
    let mut position = 0;
    let mut values = Vec::new();
    // Each piece lies in one row, and is all stored or all missing.
    let stream = Pieces::new(move || {
        if position == entries {
            return Ok(Vec::new());
        }
        let column = (position % whole[last] as u64) as usize;
        values.clear();
        if is_within(position, &whole, &stored.shape) {
            let count = PIECE.min(stored.shape[last] - column);
            stored.values(count, &mut values).map_err(io::Error::other)?;
        } else {
            values.resize(PIECE.min(whole[last] - column), f64::NAN);
        }
        position += values.len() as u64;
        Ok(values.iter().flat_map(|value| value.to_le_bytes()).collect())
    });
    Array::new(Dtype::F64, shape.to_vec(), Layout::RowMajor, Box::new(stream))
}

/// Whether the entry at a position of the `whole` shape has indices that the smaller `part` has too.
fn is_within(mut position: u64, whole: &[usize], part: &[usize]) -> bool {
    for (&size, &bound) in whole.iter().zip(part).rev() {
        if position % size as u64 >= bound as u64 {
            return false;
        }
        position /= size as u64;
    }
    true
}
