//! Decompositions of what Python computes on demand: a function of indices, or a linear operator.

use std::collections::BTreeMap;

use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use tid_cross::{Cross, OperatorId, Side};
use tid_decomp::colselect::rule_named;
use tid_decomp::{Decomposition, Mat, Result};
use tid_io::ResultFile;
use tid_tensor::{Number, with_numbers};

use crate::arrays::{indices_to_numpy, matrix_to_numpy, matrix_view};
use crate::errors::raised;
use crate::result::Fitted;
use crate::worker::Worker;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct CrossOptions {
    rank: Option<Vec<usize>>,
    tol: Option<f64>,
    max_evaluations: Option<u64>,
    max_memory: Option<u64>,
    start: Vec<Vec<usize>>,
    seed: u64,
    is_complex: bool,
}

impl CrossOptions {
    fn builder(self) -> Cross {
        let mut builder = match self.tol {
            Some(tolerance) => Cross::with_tolerance(tolerance),
            None => Cross::with_ranks([]),
        };
        if let Some(ranks) = self.rank {
            builder = builder.ranks(ranks);
        }
        let builder = self.start.into_iter().fold(builder, Cross::start).seed(self.seed);
        builder
            .max_evaluations(self.max_evaluations.unwrap_or(u64::MAX))
            .max_memory(self.max_memory.unwrap_or_else(tid_io::machine_memory))
    }
}

/// `function` takes the indices of a batch as one flat array. `record` is saved with the result.
#[pyfunction]
pub fn cross(
    function: &Bound<'_, PyAny>,
    shape: Vec<usize>,
    options: CrossOptions,
    record: BTreeMap<String, String>,
) -> PyResult<Fitted> {
    let is_complex = options.is_complex;
    let builder = options.builder();
    let result = if is_complex {
        serve_entries(function, move |ask| builder.fit_complex(&shape, ask))?
    } else {
        serve_entries(function, move |ask| builder.fit(&shape, ask))?
    };
    Ok(ResultFile::new(result).with_options(record).into())
}

/// The entries at the indices of a batch.
type Entries<'a, T> = &'a mut dyn FnMut(&[usize]) -> Result<Vec<T>>;

/// Runs a fit that asks Python's `function` for its entries.
fn serve_entries<T: Number + Element>(
    function: &Bound<'_, PyAny>,
    fit: impl FnOnce(Entries<'_, T>) -> Result<Decomposition> + Send + 'static,
) -> PyResult<Decomposition> {
    let py = function.py();
    Worker::new(None)?.serve(
        py,
        move |ask| fit(&mut |indices| ask(indices.to_vec())),
        |indices: Vec<usize>| {
            let values = function.call1((indices_to_numpy(py, indices.into_iter()),))?;
            Ok(values.extract::<PyReadonlyArray1<'_, T>>()?.as_array().to_vec())
        },
    )
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct OperatorOptions {
    rank: Option<usize>,
    tol: Option<f64>,
    select: Option<String>,
    require: Vec<usize>,
    exclude: Vec<usize>,
    seed: u64,
    threads: Option<usize>,
    is_complex: bool,
}

/// `times` takes a matrix, and whether to apply the adjoint.
#[pyfunction]
pub fn operator_id(
    times: &Bound<'_, PyAny>,
    shape: [usize; 2],
    options: OperatorOptions,
    record: BTreeMap<String, String>,
) -> PyResult<Fitted> {
    let OperatorOptions { rank, tol, select, require, exclude, seed, threads, is_complex } =
        options;
    let mut id = OperatorId::with_goal(rank, tol).require(require).exclude(exclude).seed(seed);
    if let Some(name) = select {
        id = id.rule(rule_named(&name).map_err(raised)?);
    }
    let worker = Worker::new(threads)?;
    let result = with_numbers!(is_complex, T => serve_products::<T>(times, &worker, id, shape)?);
    Ok(ResultFile::new(result).with_options(record).into())
}

fn serve_products<T: Number + Element>(
    times: &Bound<'_, PyAny>,
    worker: &Worker,
    id: OperatorId,
    shape: [usize; 2],
) -> PyResult<Decomposition> {
    let py = times.py();
    worker.serve(
        py,
        move |ask| id.fit_by_side(shape, |side, x| ask((side, x))),
        |(side, x): (Side, Mat<T>)| {
            let product = times.call1((matrix_to_numpy(py, x.as_ref()), side == Side::Adjoint))?;
            Ok(matrix_view(&product.extract::<PyReadonlyArray2<'_, T>>()?)?.to_owned())
        },
    )
}
