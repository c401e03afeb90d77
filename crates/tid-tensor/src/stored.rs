//! serde for tensors and factors. What is stored is apart from what is used, and is checked as it is read.

use serde::{Deserialize, Serialize};
use tid_cp::CpTensor;
use tid_dense::{DenseTensor, Layout};
use tid_linalg::stored::StoredMatrix;
use tid_linalg::{Mat, Result, c64, parts, through_stored, vec_from_parts};
use tid_sparse::SparseTensor;

use crate::factor::Factor;
use crate::tensor::any::AnyTensor;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredTensor {
    /// The last index runs fastest.
    Dense {
        shape: Vec<usize>,
        values: Vec<f64>,
    },
    Sparse {
        shape: Vec<usize>,
        coords: Vec<Vec<usize>>,
        values: Vec<f64>,
    },
    Cp {
        weights: Vec<f64>,
        factors: Vec<StoredMatrix>,
    },
    Incomplete {
        shape: Vec<usize>,
        values: Vec<Option<f64>>,
    },
    /// Each real part is followed by the imaginary one.
    Complex {
        shape: Vec<usize>,
        parts: Vec<f64>,
    },
}

impl StoredTensor {
    fn new(tensor: &AnyTensor) -> Self {
        match tensor {
            AnyTensor::Dense(dense) => Self::Dense {
                shape: dense.shape().into(),
                values: dense.to_layout(Layout::RowMajor).into_values(),
            },
            AnyTensor::Complex(complex) => Self::Complex {
                shape: complex.shape().into(),
                parts: parts(complex.to_layout(Layout::RowMajor).values()).into(),
            },
            AnyTensor::Sparse(sparse) => Self::Sparse {
                shape: sparse.shape().into(),
                coords: (0..sparse.shape().len())
                    .map(|mode| sparse.coords(mode).collect())
                    .collect(),
                values: sparse.values().into(),
            },
            AnyTensor::Cp(cp) => Self::Cp {
                weights: cp.weights().into(),
                factors: cp.factors().into_iter().map(StoredMatrix::new).collect(),
            },
            AnyTensor::Incomplete(tensor) => {
                let dense = tensor.zero_filled();
                let entry = |offset| {
                    let index = row_major_index(offset, dense.shape());
                    dense.get(&index).filter(|_| !tensor.is_missing_at(&index))
                };
                let values = (0..dense.values().len()).map(entry).collect();
                Self::Incomplete { shape: dense.shape().into(), values }
            }
        }
    }

    fn checked(self) -> Result<AnyTensor> {
        Ok(match self {
            Self::Dense { shape, values } => DenseTensor::new(&shape, values)?.into(),
            Self::Complex { shape, parts } => {
                DenseTensor::complex(&shape, vec_from_parts(parts), Layout::RowMajor)?.into()
            }
            Self::Sparse { shape, coords, values } => {
                SparseTensor::new(&shape, coords, values)?.into()
            }
            Self::Cp { weights, factors } => {
                let factors =
                    factors.into_iter().map(StoredMatrix::checked).collect::<Result<Vec<_>>>()?;
                CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), Some(&weights))?
                    .into()
            }
            Self::Incomplete { shape, values } => {
                let values = values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
                AnyTensor::with_missing(&shape, values, Layout::RowMajor)?
            }
        })
    }
}

#[derive(Serialize, Deserialize)]
struct StoredFactor {
    indices: Vec<usize>,
    rows: Option<Vec<usize>>,
    values: StoredMatrix,
}

impl StoredFactor {
    fn new(factor: &Factor) -> Self {
        let values = match factor.complex_values() {
            Some(complex) => StoredMatrix::new(complex.as_ref()),
            None => StoredMatrix::new(factor.values().as_ref().as_ref()),
        };
        Self { indices: factor.indices.clone(), rows: factor.rows().map(<[_]>::to_vec), values }
    }

    fn checked(self) -> Result<Factor> {
        if self.values.is_complex() {
            return Factor::checked::<c64>(self.indices, self.rows, self.values.checked()?);
        }
        Factor::new(self.indices, self.rows, self.values.checked()?)
    }
}

/// The index of the entry that has this number when the last index runs fastest.
fn row_major_index(mut number: usize, shape: &[usize]) -> Vec<usize> {
    let mut index = vec![0; shape.len()];
    for (i, size) in index.iter_mut().zip(shape).rev() {
        *i = number % size;
        number /= size;
    }
    index
}

through_stored!(AnyTensor, StoredTensor);
through_stored!(Factor, StoredFactor);
