//! From the numbers that a variable stores to those that they stand for, by the CF conventions.

use std::io;

use tid_parse::Result;
use tid_parse::bytes::array::{Array, PIECE};
use tid_parse::bytes::dtype::{Dtype, Kind};
use tid_parse::bytes::pieces::Pieces;
use tid_parse::limits::Budget;

use super::description::Description;

/// A stored number x stands for x · scale + offset, unless it is a fill value.
#[derive(Clone)]
pub(crate) struct Packing {
    /// The type of the stored numbers, with the sign that is meant.
    dtype: Dtype,
    fills: Vec<f64>,
    scale: f64,
    offset: f64,
    /// Whether the numbers that are meant are `f32`.
    is_single: bool,
}

impl Packing {
    /// With `has_default_fill`, a variable without a fill value has that of NetCDF.
    pub(crate) fn of(description: &Description, mut dtype: Dtype, has_default_fill: bool) -> Self {
        // Older NetCDF has no unsigned types, and marks a signed one instead.
        let is_unsigned = dtype.kind == Kind::Signed
            && description.text("_Unsigned").is_some_and(|word| word.eq_ignore_ascii_case("true"));
        // The default of a signed type would lie in the middle of the unsigned numbers.
        let mut fills = fill_values(description, dtype, has_default_fill && !is_unsigned);
        if is_unsigned {
            dtype.kind = Kind::Unsigned;
            for fill in fills.iter_mut().filter(|fill| **fill < 0.0) {
                *fill += 256f64.powi(dtype.size as i32);
            }
        }
        Self {
            dtype,
            fills,
            scale: description.numbers("scale_factor").first().copied().unwrap_or(1.0),
            offset: description.numbers("add_offset").first().copied().unwrap_or(0.0),
            is_single: is_single(description, dtype),
        }
    }

    fn is_packed(&self) -> bool {
        self.scale != 1.0 || self.offset != 0.0
    }

    /// Whether the numbers that are meant have a type of whole numbers.
    pub(super) fn is_whole(&self) -> bool {
        self.dtype.kind != Kind::Float && !self.is_packed()
    }

    /// The relative precision of the numbers that are meant.
    pub(super) fn epsilon(&self) -> f64 {
        if self.is_single { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The array with NaN for each fill value, and the scale and offset applied to the rest.
    pub(crate) fn unpacked(&self, mut stored: Array) -> Array {
        stored.dtype = self.dtype;
        if self.fills.is_empty() && !self.is_packed() {
            return stored;
        }
        let Self { fills, scale, offset, .. } = self.clone();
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

    /// The numbers that are meant, each with the fewest digits that tell it apart in its type.
    pub(super) fn numerals(&self, mut stored: Array, budget: Budget) -> Result<Vec<String>> {
        stored.dtype = self.dtype;
        if !self.is_packed() {
            return stored.collect(budget, Dtype::numerals);
        }
        let numeral = |&value: &f64| {
            if self.is_single && f64::from(value as f32) == value {
                (value as f32 * self.scale as f32 + self.offset as f32).to_string()
            } else {
                (value * self.scale + self.offset).to_string()
            }
        };
        Ok(stored.collect(budget, Dtype::values)?.iter().map(numeral).collect())
    }
}

/// Whether the items unpack to `f32`. The rule is xarray's, so that its labels are those of the file.
fn is_single(description: &Description, dtype: Dtype) -> bool {
    match (description.is_single("scale_factor"), description.is_single("add_offset")) {
        (None, None) => dtype.kind == Kind::Float && dtype.size == 4,
        (None, Some(_)) => false,
        (Some(scale), None) => scale,
        (Some(scale), Some(offset)) => {
            scale && offset && (dtype.kind == Kind::Float || dtype.size != 4)
        }
    }
}

/// The stored numbers that mean "missing".
fn fill_values(description: &Description, dtype: Dtype, has_default_fill: bool) -> Vec<f64> {
    let mut fills = description.numbers("_FillValue").to_vec();
    // HDF5's own fill value is what unwritten entries hold. Unless an attribute says so, it is not
    // missing if it is 0, or if the items are bytes, of whose few values all may be in use.
    if fills.is_empty() && dtype.size > 1 {
        fills = description.own_fill.clone();
        fills.retain(|&fill| fill != 0.0);
    }
    // In its mode "no fill", NetCDF does not tell HDF5 of its default.
    if fills.is_empty() && has_default_fill {
        fills.extend(default_fill(dtype));
    }
    fills.extend(description.numbers("missing_value"));
    fills.retain(|fill| !fill.is_nan());
    // An attribute may have more digits than the items can.
    if dtype.kind == Kind::Float && dtype.size == size_of::<f32>() {
        for fill in &mut fills {
            *fill = f64::from(*fill as f32);
        }
    }
    fills
}

/// NetCDF's fill value for a type other than bytes.
fn default_fill(dtype: Dtype) -> Option<f64> {
    Some(match (dtype.kind, dtype.size) {
        (Kind::Signed, 2) => f64::from(i16::MIN + 1),
        (Kind::Signed, 4) => f64::from(i32::MIN + 1),
        (Kind::Signed, 8) => (i64::MIN + 2) as f64,
        (Kind::Unsigned, 2) => u16::MAX.into(),
        (Kind::Unsigned, 4) => u32::MAX.into(),
        (Kind::Unsigned, 8) => (u64::MAX - 1) as f64,
        (Kind::Float, 4 | 8) => 9.969_209_968_386_869e36,
        _ => return None,
    })
}
