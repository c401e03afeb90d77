//! What the crates' support for serde shares.

use faer::{Mat, MatRef};
use serde::{Deserialize, Serialize};

use crate::range::largest_in_matrix;
use crate::{Error, Result, Scalar, from_parts, parts};

/// The most columns of a matrix without rows. The length of the input bounds every other shape.
const WIDEST_EMPTY: usize = 1 << 26;

/// A matrix, row after row. A complex one has the two parts of each entry in turn.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredMatrix {
    shape: (usize, usize),
    values: Vec<f64>,
}

impl StoredMatrix {
    /// A copy of `a`.
    pub fn new<T: Scalar>(a: MatRef<'_, T>) -> Self {
        let values: Vec<T> = a.row_iter().flat_map(|row| row.iter().copied()).collect();
        Self { shape: a.shape(), values: parts(&values).to_vec() }
    }

    /// Whether there are more values than entries.
    pub fn is_complex(&self) -> bool {
        self.values.len() > self.shape.0.saturating_mul(self.shape.1)
    }

    /// The matrix.
    ///
    /// # Errors
    /// If the values do not fill the shape, or one is not finite.
    pub fn checked<T: Scalar>(self) -> Result<Mat<T>> {
        let (rows, columns) = self.shape;
        let count = self.values.len();
        let is_huge_and_empty = count == 0 && (rows > u32::MAX as usize || columns > WIDEST_EMPTY);
        if rows.checked_mul(columns.saturating_mul(T::PARTS)) != Some(count) || is_huge_and_empty {
            return Err(Error::Invalid(format!(
                "{count} values do not make a {rows}×{columns} matrix"
            )));
        }
        let values = from_parts(&self.values);
        let matrix = Mat::from_fn(rows, columns, |i, j| values[i * columns + j]);
        largest_in_matrix("a matrix", matrix.as_ref())?;
        Ok(matrix)
    }
}

/// Implements serde's traits for a type through another, with the methods `new(&Type)` and `checked()`. Any third
/// argument is its parameter for the kind of number.
#[doc(hidden)]
#[macro_export]
macro_rules! through_stored {
    ($type:ty, $stored:ty $(, $scalar:ident)?) => {
        impl<$($scalar: $crate::Scalar)?> serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                <$stored>::new(self).serialize(serializer)
            }
        }

        impl<'de $(, $scalar: $crate::Scalar)?> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$stored>::deserialize(deserializer)?.checked().map_err(serde::de::Error::custom)
            }
        }
    };
}
