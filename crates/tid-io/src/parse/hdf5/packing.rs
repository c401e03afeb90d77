//! From the numbers that a dataset stores to those that they stand for, by the CF conventions.

use std::io;

use hdf5_reader::Dataset;

use crate::bytes::array::{Array, PIECE};
use crate::bytes::dtype::{Dtype, Kind};
use crate::bytes::hdf5::{self, Attributes};
use crate::bytes::pieces::Pieces;

/// The array with NaN for each fill value, and `scale_factor` and `add_offset` applied to the rest.
pub(super) fn unpacked(mut stored: Array, dataset: &Dataset) -> Array {
    let attributes = dataset.attributes();
    let mut fills = fill_values(dataset, stored.dtype);
    // Older NetCDF has no unsigned types, and marks a signed one instead.
    let is_unsigned = attributes.text("_Unsigned").is_some_and(|word| word == "true");
    if is_unsigned && stored.dtype.kind == Kind::Signed {
        stored.dtype.kind = Kind::Unsigned;
        for fill in fills.iter_mut().filter(|fill| **fill < 0.0) {
            *fill += 256f64.powi(stored.dtype.size as i32);
        }
    }
    let scale = attributes.number("scale_factor").unwrap_or(1.0);
    let offset = attributes.number("add_offset").unwrap_or(0.0);
    if fills.is_empty() && scale == 1.0 && offset == 0.0 {
        return stored;
    }

    let shape = stored.shape.clone();
    let layout = stored.layout;
    let mut left = stored.len();
    let mut values = Vec::new();
    let stream = Pieces::new(move || {
        let count = left.min(PIECE as u64);
        left -= count;
        values.clear();
        stored.values(count as usize, &mut values).map_err(io::Error::other)?;
        let unpack = |value: &f64| {
            let meant = if fills.contains(value) { f64::NAN } else { value * scale + offset };
            meant.to_le_bytes()
        };
        Ok(values.iter().map(unpack).collect::<Vec<_>>().into_flattened())
    });
    Array::new(Dtype::F64, shape, layout, Box::new(stream))
}

/// The stored numbers that mean "missing".
fn fill_values(dataset: &Dataset, dtype: Dtype) -> Vec<f64> {
    let attributes = dataset.attributes();
    let mut fills = attributes.numbers("_FillValue");
    // HDF5's own fill value is what unwritten entries hold. Unless an attribute says so, it is not
    // missing if it is 0, or if the items are bytes, of whose few values all may be in use.
    if fills.is_empty()
        && dtype.size > 1
        && let Some(bytes) = dataset.fill_value().and_then(|fill| fill.value.as_ref())
    {
        fills = hdf5::numbers(dataset.dtype(), bytes);
        fills.retain(|&fill| fill != 0.0);
    }
    fills.extend(attributes.numbers("missing_value"));
    fills.retain(|fill| !fill.is_nan());
    // An attribute may have more digits than the items can.
    if dtype.kind == Kind::Float && dtype.size == size_of::<f32>() {
        for fill in &mut fills {
            *fill = f64::from(*fill as f32);
        }
    }
    fills
}
