//! Our matrices and tensors as NumPy's arrays, and NumPy's as ours.

use numpy::ndarray::{Array2, ShapeBuilder};
use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;
use tid_decomp::{AnyTensor, DenseTensor, Layout, MatRef, Scalar, Tensor};

use crate::errors::raised;

/// The layout of a contiguous array.
pub fn layout_of<'py>(array: &impl PyUntypedArrayMethods<'py>) -> Layout {
    if array.is_c_contiguous() { Layout::RowMajor } else { Layout::ColumnMajor }
}

/// A view of a contiguous matrix.
pub fn matrix_view<'a, T: Scalar + Element>(
    a: &'a PyReadonlyArray2<'_, T>,
) -> PyResult<MatRef<'a, T>> {
    let values = a.as_slice()?;
    let rows = a.shape()[0];
    let columns = a.shape()[1];
    if a.is_c_contiguous() {
        Ok(MatRef::from_row_major_slice(values, rows, columns))
    } else {
        Ok(MatRef::from_column_major_slice(values, rows, columns))
    }
}

pub fn matrix_to_numpy<'py, T: Scalar + Element>(
    py: Python<'py>,
    a: MatRef<'_, T>,
) -> Bound<'py, PyArray2<T>> {
    let is_column_major = a.row_stride() == 1;
    Array2::from_shape_fn(a.shape().set_f(is_column_major), |at| a[at]).into_pyarray(py)
}

pub fn indices_to_numpy(
    py: Python<'_>,
    indices: impl Iterator<Item = usize>,
) -> Bound<'_, PyArray1<i64>> {
    PyArray1::from_iter(py, indices.map(|i| i as i64))
}

/// NumPy gives the array its shape, since the crate `numpy` panics on more than 32 dimensions.
pub fn dense_to_numpy<'py, T: Scalar + Element>(
    py: Python<'py>,
    tensor: DenseTensor<'_, T>,
) -> PyResult<Bound<'py, PyAny>> {
    let shape = tensor.shape().to_vec();
    let layout = tensor.layout();
    values_to_numpy(py, tensor.into_values(), shape, layout)
}

pub fn values_to_numpy<T: Scalar + Element>(
    py: Python<'_>,
    values: Vec<T>,
    shape: Vec<usize>,
    layout: Layout,
) -> PyResult<Bound<'_, PyAny>> {
    let order = if layout == Layout::ColumnMajor { "F" } else { "C" };
    let keywords = [("order", order)].into_py_dict(py)?;
    values.into_pyarray(py).call_method("reshape", (shape,), Some(&keywords))
}

/// A tensor that has every entry, real or complex.
pub fn entries_to_numpy(py: Python<'_>, tensor: AnyTensor) -> PyResult<Bound<'_, PyAny>> {
    match tensor {
        AnyTensor::Complex(complex) => dense_to_numpy(py, complex),
        real => dense_to_numpy(py, real.into_dense().map_err(raised)?),
    }
}

/// The tensor with every entry written out.
pub fn written_out(tensor: AnyTensor) -> tid_decomp::Result<AnyTensor> {
    if tensor.is_complex() { Ok(tensor) } else { Ok(tensor.into_dense()?.into()) }
}

/// A view of a dense tensor of two modes.
pub fn as_matrix<'a, T: Scalar>(dense: &'a DenseTensor<'_, T>) -> MatRef<'a, T> {
    let [height, width] = [0, 1].map(|mode| dense.shape()[mode]);
    match dense.layout() {
        Layout::RowMajor => MatRef::from_row_major_slice(dense.values(), height, width),
        Layout::ColumnMajor => MatRef::from_column_major_slice(dense.values(), height, width),
    }
}

/// The tensor as a tuple of its format and its arrays.
pub fn tensor_to_python<'py>(py: Python<'py>, tensor: &AnyTensor) -> PyResult<Bound<'py, PyAny>> {
    let parts = match tensor {
        AnyTensor::Sparse(sparse) => {
            let modes = 0..sparse.shape().len();
            let coords: Vec<_> =
                modes.map(|mode| indices_to_numpy(py, sparse.coords(mode))).collect();
            let values = PyArray1::from_slice(py, sparse.values());
            ("sparse", coords, values, sparse.shape().to_vec()).into_pyobject(py)?
        }
        AnyTensor::Cp(cp) => {
            let factors: Vec<_> =
                cp.factors().into_iter().map(|factor| matrix_to_numpy(py, factor)).collect();
            ("cp", PyArray1::from_slice(py, cp.weights()), factors).into_pyobject(py)?
        }
        AnyTensor::Incomplete(gaps) => {
            let dense = gaps.zero_filled();
            let array = values_to_numpy(
                py,
                gaps.values_with_nan(),
                dense.shape().to_vec(),
                dense.layout(),
            )?;
            ("dense", array).into_pyobject(py)?
        }
        AnyTensor::Complex(complex) => {
            ("dense", dense_to_numpy(py, complex.view())?).into_pyobject(py)?
        }
        _ => {
            let dense = tensor.to_dense().map_err(raised)?;
            ("dense", dense_to_numpy(py, dense)?).into_pyobject(py)?
        }
    };
    Ok(parts.into_any())
}
