//! The native part of the Python package. `python/tid_decomp` is its interface, and converts its inputs.

mod errors;
mod result;
mod tensor;
mod worker;

use std::sync::Arc;

use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use tid_decomp::sketch::sketch_named;
use tid_decomp::{Error, Kind, Recipe, Seed};
use tid_io::ResultFile;

use crate::errors::raised;
use crate::result::{Fitted, matrix_to_numpy};
use crate::tensor::{Data, matrix_view};
use crate::worker::Worker;

#[global_allocator]
static ALLOCATOR: tid_decomp::HugePages = tid_decomp::HugePages;

/// The options of a decomposition, from a dictionary that has every key.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    kind: String,
    rank: Option<Vec<usize>>,
    tol: Option<f64>,
    select: String,
    sketch: String,
    sketch_dim: Option<Vec<usize>>,
    order: Option<Vec<usize>>,
    modes: Option<Vec<usize>>,
    refine: usize,
    error: String,
    seed: u64,
    no_core: bool,
    refit: Option<bool>,
    method: String,
    max_memory: Option<u64>,
    core_terms: Option<usize>,
    dense_core: bool,
}

impl Options {
    fn recipe(self) -> tid_decomp::Result<Recipe> {
        let kind = [Kind::Core, Kind::Sat, Kind::Columns]
            .into_iter()
            .find(|kind| kind.name() == self.kind);
        let mut recipe = Recipe::new(
            kind.ok_or_else(|| Error::Invalid(format!("there is no kind {:?}", self.kind)))?,
        );
        (recipe.rank, recipe.tol, recipe.select, recipe.seed) =
            (self.rank, self.tol, Some(self.select), self.seed);
        (recipe.sketch, recipe.sketch_dim, recipe.refit) =
            (Some(self.sketch), self.sketch_dim, self.refit);
        (recipe.order, recipe.modes, recipe.refine) = (self.order, self.modes, self.refine);
        (recipe.no_core, recipe.core_terms, recipe.dense_core) =
            (self.no_core, self.core_terms, self.dense_core);
        recipe.max_memory = Some(self.max_memory.unwrap_or_else(tid_io::machine_memory));
        recipe.error = (self.error != "none").then(|| self.error.parse()).transpose()?;
        recipe.method = self.method.parse()?;
        recipe.check().map(|()| recipe)
    }
}

/// Raises if the options are unsound, before an input is converted.
#[pyfunction]
fn check(options: Options) -> PyResult<()> {
    options.recipe().map(drop).map_err(raised)
}

#[pyfunction]
fn fit(
    py: Python<'_>,
    data: &Data,
    options: Options,
    threads: Option<usize>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Fitted> {
    let (recipe, data, worker) =
        (options.recipe().map_err(raised)?, data.clone(), Worker::new(threads, progress)?);
    tid_decomp::HugePages::keep_freed_blocks();
    let reporter = worker.reporter();
    worker.run(py, move || {
        let result =
            data.with_tensor(|tensor| Ok(recipe.measure(recipe.fit(tensor, reporter)?, tensor)))?;
        let mut options = recipe.record();
        options.extend(data.moment().map(|order| ("moment".into(), order.to_string())));
        Ok(Fitted(Arc::new(
            ResultFile::new(result).with_labels(data.all_labels().clone()).with_options(options),
        )))
    })
}

/// S · a.
#[pyfunction]
fn sketch_dense<'py>(
    py: Python<'py>,
    a: PyReadonlyArray2<'py, f64>,
    name: &str,
    rows: usize,
    seed: u64,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let a = matrix_view(&a)?;
    let sketched = Worker::new(None, None)?.run_borrowing(py, || {
        sketch_named(name)?.operator(rows, &[a.nrows()], Seed::new(seed))?.apply(a)
    });
    Ok(matrix_to_numpy(py, sketched?.as_ref()))
}

/// S · a, for the sparse matrix that `data` holds.
#[pyfunction]
fn sketch_sparse<'py>(
    py: Python<'py>,
    data: &Data,
    name: &str,
    rows: usize,
    seed: u64,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let sketched = Worker::new(None, None)?.run_borrowing(py, || {
        let a = data.sparse_matrix()?;
        sketch_named(name)?.operator(rows, &[a.nrows()], Seed::new(seed))?.apply_sparse(&a)
    });
    Ok(matrix_to_numpy(py, sketched?.as_ref()))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Data, Fitted, check, fit, sketch_dense, sketch_sparse};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
