//! The user's own array as a dense tensor. A copy would double the memory.

use numpy::{
    Element, PyArrayDescrMethods, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use tid_decomp::{DenseTensor, Result, Tensor};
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
    if let Ok(array) = array.cast::<PyArrayDyn<f64>>() {
        let array = array.try_readonly()?;
        let values = array.as_slice()?;
        return worker.run_borrowing(array.py(), || {
            work(&DenseTensor::with_layout(&shape, values, layout)?)
        });
    }
    let mut work = Some(work);
    let mut outcome = None;
    let mut visit = |entries: &dyn Narrow| {
        let tensor = || DenseTensor::of_narrow(&shape, NarrowEntries::Lent(entries), layout);
        outcome = work.take().map(|work| worker.run_borrowing(array.py(), || work(&tensor()?)));
    };
    let types = [
        visit_as::<f32>,
        visit_as::<i8>,
        visit_as::<i16>,
        visit_as::<i32>,
        visit_as::<u8>,
        visit_as::<u16>,
        visit_as::<u32>,
    ];
    for visit_as in types {
        visit_as(array, &mut visit)?;
    }
    outcome.ok_or_else(|| changed_type(array))?
}

/// Visits the entries, if they have the type `E`.
fn visit_as<E: Element>(
    array: &Bound<'_, PyUntypedArray>,
    visit: &mut dyn FnMut(&dyn Narrow),
) -> PyResult<()>
where
    for<'a> &'a [E]: Narrow,
{
    if let Ok(array) = array.cast::<PyArrayDyn<E>>() {
        visit(&array.try_readonly()?.as_slice()?);
    }
    Ok(())
}
