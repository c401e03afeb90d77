//! The decompositions.

use std::collections::BTreeMap;

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use tid_decomp::{Error, Folds, Kind, Mat, Recipe, Target};
use tid_io::ResultFile;

use crate::errors::{from_file, raised};
use crate::result::Fitted;
use crate::tensor::Data;
use crate::worker::Worker;

/// The options of a decomposition, from a dictionary that has every key.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options<'py> {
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
    require: Option<BTreeMap<usize, Vec<usize>>>,
    exclude: Option<BTreeMap<usize, Vec<usize>>>,
    center: Option<usize>,
    standardize: Option<usize>,
    noise: Option<String>,
    validate: Option<GivenFolds>,
    target: Option<GivenTarget<'py>>,
    mix: f64,
    cost: Option<(usize, Vec<f64>)>,
    budget: Option<f64>,
    weights: Option<BTreeMap<usize, Vec<f64>>>,
    join: Option<Vec<usize>>,
    require_points: Vec<Vec<usize>>,
    exclude_points: Vec<Vec<usize>>,
    missing: Option<String>,
}

/// A [`Target`], as Python gives it.
#[derive(FromPyObject)]
enum GivenTarget<'py> {
    Columns(PyReadonlyArray2<'py, f64>, Vec<String>),
    Classes(Vec<String>),
}

impl GivenTarget<'_> {
    fn into_target(self) -> Target {
        match self {
            Self::Columns(array, names) => {
                let array = array.as_array();
                let matrix = Mat::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)]);
                Target::of_columns(matrix.as_ref()).named(names)
            }
            Self::Classes(labels) => Target::of_classes(labels),
        }
    }
}

/// [`Folds`], as Python gives them.
#[derive(FromPyObject)]
enum GivenFolds {
    Contiguous(usize),
    Groups(Vec<usize>),
    Splits(Vec<(Vec<usize>, Vec<usize>)>),
}

impl Options<'_> {
    fn recipe(self) -> tid_decomp::Result<Recipe> {
        let kinds = [Kind::Core, Kind::Sat, Kind::Columns];
        let Some(kind) = kinds.into_iter().find(|kind| kind.name() == self.kind) else {
            return Err(Error::Invalid(format!("there is no kind {:?}", self.kind)));
        };
        let mut recipe = Recipe::new(kind);
        recipe.rank = self.rank;
        recipe.tol = self.tol;
        recipe.select = Some(self.select);
        recipe.sketch = Some(self.sketch);
        recipe.sketch_dim = self.sketch_dim;
        recipe.order = self.order;
        recipe.modes = self.modes;
        recipe.refine = self.refine;
        recipe.error = if self.error == "none" { None } else { Some(self.error.parse()?) };
        recipe.seed = self.seed;
        recipe.no_core = self.no_core;
        recipe.refit = self.refit;
        recipe.method = self.method.parse()?;
        recipe.max_memory = Some(self.max_memory.unwrap_or_else(tid_io::machine_memory));
        recipe.core_terms = self.core_terms;
        recipe.dense_core = self.dense_core;
        recipe.require = self.require.unwrap_or_default();
        recipe.exclude = self.exclude.unwrap_or_default();
        recipe.center = self.center;
        recipe.standardize = self.standardize;
        recipe.noise = self.noise.map(|noise| noise.parse()).transpose()?;
        recipe.validate = self.validate.map(|folds| match folds {
            GivenFolds::Contiguous(count) => Folds::Contiguous(count),
            GivenFolds::Groups(groups) => Folds::Groups(groups),
            GivenFolds::Splits(splits) => Folds::Splits(splits),
        });
        recipe.target = self.target.map(GivenTarget::into_target);
        recipe.mix = self.mix;
        recipe.cost = self.cost;
        recipe.budget = self.budget;
        recipe.weights = self.weights.unwrap_or_default();
        recipe.join = self.join.unwrap_or_default();
        recipe.require_points = self.require_points;
        recipe.exclude_points = self.exclude_points;
        recipe.check()?;
        Ok(recipe)
    }
}

/// Raises if the options are unsound, before an input is converted.
#[pyfunction]
pub fn check(options: Options<'_>) -> PyResult<()> {
    options.recipe().map_err(raised)?;
    Ok(())
}

#[pyfunction]
pub fn fit(
    py: Python<'_>,
    data: &Data,
    options: Options<'_>,
    threads: Option<usize>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Fitted> {
    let allows_gaps = options.missing.is_some() || data.record.contains_key("missing");
    let recipe = options.recipe().map_err(raised)?;
    let mut record = recipe.record();
    record.extend(data.record.clone());

    let worker = Worker::new(threads)?.with_callback(progress);
    let reporter = worker.reporter();
    let after_fit = worker.reporter();
    let labels = data.labels.clone();
    let is_table = data.is_table;
    let result = data.run(py, &worker, move |tensor| {
        if !allows_gaps {
            tid_front::check_gaps_beside_points(tensor, &recipe.join).map_err(from_file)?;
        }
        let result = recipe.fit_named(tensor, labels.namer(), reporter)?;
        if recipe.error.is_some() && after_fit(tid_decomp::Progress::ERROR).is_break() {
            return Err(tid_decomp::Error::Cancelled);
        }
        Ok(tid_front::review(recipe.measure(result, tensor), tensor, &labels, is_table))
    })?;
    Ok(ResultFile::new(result).with_labels(data.labels.clone()).with_options(record).into())
}
