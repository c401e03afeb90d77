//! What the crates' support for serde shares.

use faer::{Mat, MatRef};
use serde::{Deserialize, Serialize};

use crate::range::largest_in_matrix;
use crate::{Error, Result};

/// The most columns of a matrix without rows. The length of the input bounds every other shape.
const WIDEST_EMPTY: usize = 1 << 26;

/// A matrix, row after row.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredMatrix {
    shape: (usize, usize),
    values: Vec<f64>,
}

impl StoredMatrix {
    /// A copy of `a`.
    pub fn new(a: MatRef<'_, f64>) -> Self {
        Self {
            shape: a.shape(),
            values: a.row_iter().flat_map(|row| row.iter().copied()).collect(),
        }
    }

    /// The matrix.
    ///
    /// # Errors
    /// If the values do not fill the shape, or one is not finite.
    pub fn checked(self) -> Result<Mat<f64>> {
        let (rows, columns) = self.shape;
        let count = self.values.len();
        let is_huge_and_empty = count == 0 && (rows > u32::MAX as usize || columns > WIDEST_EMPTY);
        if rows.checked_mul(columns) != Some(count) || is_huge_and_empty {
            return Err(Error::Invalid(format!(
                "{count} values do not make a {rows}×{columns} matrix"
            )));
        }
        let matrix = Mat::from_fn(rows, columns, |i, j| self.values[i * columns + j]);
        largest_in_matrix("a matrix", matrix.as_ref())?;
        Ok(matrix)
    }
}

/// Implements serde's traits for a type through another, with the methods `new(&Type)` and `checked()`.
#[doc(hidden)]
#[macro_export]
macro_rules! through_stored {
    ($type:ty, $stored:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                <$stored>::new(self).serialize(serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$stored>::deserialize(deserializer)?.checked().map_err(serde::de::Error::custom)
            }
        }
    };
}
