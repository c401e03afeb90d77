//! The user's own array as a dense tensor. A copy would double the memory.

use numpy::{
    Complex32, PyArrayDescrMethods, PyArrayDyn, PyArrayMethods, PyUntypedArray,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use tid_decomp::{DenseTensor, Layout, Result, Tensor, c64};
use tid_tensor::{Narrow, NarrowEntries};

use crate::arrays::layout_of;
use crate::worker::Worker;

pub struct Lent {
    pub array: Py<PyUntypedArray>,
    /// NumPy's number for the type that it had. Python can change an array's shape and type in place.
    type_number: i32,
}

impl Lent {
    pub fn new(array: Bound<'_, PyUntypedArray>) -> Self {
        Self { type_number: array.dtype().num(), array: array.unbind() }
    }

    pub fn clone_ref(&self, py: Python<'_>) -> Self {
        Self { array: self.array.clone_ref(py), type_number: self.type_number }
    }

    /// What `work` makes of the array, on the worker's threads.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        worker: &Worker,
        work: impl FnOnce(&dyn Tensor) -> Result<T> + Send,
    ) -> PyResult<T> {
        let array = self.array.bind(py);
        if array.dtype().num() != self.type_number {
            return Err(changed_type(array));
        }
        run_on(array, worker, work)
    }
}

fn changed_type(array: &Bound<'_, PyUntypedArray>) -> PyErr {
    PyTypeError::new_err(format!("the array's type has been changed to {}", array.dtype()))
}

fn run_on<T: Send + 'static>(
    array: &Bound<'_, PyUntypedArray>,
    worker: &Worker,
    work: impl FnOnce(&dyn Tensor) -> Result<T> + Send,
) -> PyResult<T> {
    let shape = array.shape().to_vec();
    let layout = layout_of(array);
    let py = array.py();
    // Runs the work on a tensor that is made of the entries, as a slice of this type.
    macro_rules! with_entries {
        ($type:ty, $entries:ident => $tensor:expr) => {{
            let array = array
                .cast::<PyArrayDyn<$type>>()
                .map_err(|_| changed_type(array))?
                .try_readonly()?;
            let $entries = array.as_slice()?;
            worker.run_borrowing(py, || work(&$tensor?))
        }};
    }
    let dtype = array.dtype();
    match (dtype.kind(), dtype.itemsize()) {
        (b'f', 8) => with_entries!(f64, values => DenseTensor::with_layout(&shape, values, layout)),
        (b'f', 4) => with_entries!(f32, values => narrow(&shape, &values, layout)),
        (b'c', 16) => with_entries!(c64, values => DenseTensor::complex(&shape, values, layout)),
        (b'c', 8) => {
            with_entries!(Complex32, values => narrow_complex(&shape, &bytemuck::cast_slice(values), layout))
        }
        (b'i', 1) => with_entries!(i8, values => narrow(&shape, &values, layout)),
        (b'i', 2) => with_entries!(i16, values => narrow(&shape, &values, layout)),
        (b'i', 4) => with_entries!(i32, values => narrow(&shape, &values, layout)),
        (b'u', 1) => with_entries!(u8, values => narrow(&shape, &values, layout)),
        (b'u', 2) => with_entries!(u16, values => narrow(&shape, &values, layout)),
        (b'u', 4) => with_entries!(u32, values => narrow(&shape, &values, layout)),
        _ => Err(changed_type(array)),
    }
}

fn narrow<'a>(shape: &[usize], entries: &'a dyn Narrow, layout: Layout) -> Result<DenseTensor<'a>> {
    DenseTensor::of_narrow(shape, NarrowEntries::Lent(entries), layout)
}

/// A tensor that reads the parts of complex64 numbers where they lie.
fn narrow_complex<'a>(
    shape: &[usize],
    parts: &'a &'a [f32],
    layout: Layout,
) -> Result<DenseTensor<'a, c64>> {
    DenseTensor::of_narrow(shape, NarrowEntries::Lent(parts), layout)
}
