//! Decompositions of what Python computes on demand: a function of indices, or a linear operator.

use std::collections::BTreeMap;

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use tid_cross::{Cross, OperatorId, Side};
use tid_decomp::Mat;
use tid_io::ResultFile;

use crate::arrays::{indices_to_numpy, matrix_to_numpy, matrix_view};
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
    let py = function.py();
    let builder = options.builder();
    let result = Worker::new(None)?.serve(
        py,
        move |ask| builder.fit(&shape, |indices| ask(indices.to_vec())),
        |indices: Vec<usize>| {
            let values = function.call1((indices_to_numpy(py, indices.into_iter()),))?;
            Ok(values.extract::<PyReadonlyArray1<'_, f64>>()?.as_array().to_vec())
        },
    )?;
    Ok(ResultFile::new(result).with_options(record).into())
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
}

/// `times` takes a matrix, and whether the operator is transposed.
#[pyfunction]
pub fn operator_id(
    times: &Bound<'_, PyAny>,
    shape: [usize; 2],
    options: OperatorOptions,
    record: BTreeMap<String, String>,
) -> PyResult<Fitted> {
    let py = times.py();
    let OperatorOptions { rank, tol, select, require, exclude, seed, threads } = options;
    let id = OperatorId {
        rank,
        tolerance: tol,
        rule: select,
        required: require,
        excluded: exclude,
        seed,
    };
    let result = Worker::new(threads)?.serve(
        py,
        move |ask| id.fit(shape, |side, x| ask((side, x))),
        |(side, x): (Side, Mat<f64>)| {
            let product =
                times.call1((matrix_to_numpy(py, x.as_ref()), side == Side::Transposed))?;
            Ok(matrix_view(&product.extract::<PyReadonlyArray2<'_, f64>>()?)?.to_owned())
        },
    )?;
    Ok(ResultFile::new(result).with_options(record).into())
}
