//! The CUR decomposition.

use numpy::PyArray1;
use pyo3::prelude::*;
use tid_decomp::colselect::{Selector, Source, rule_named};
use tid_decomp::{AnyTensor, DenseTensor, Error, Layout, SparseMatrix, Tensor, colselect};
use tid_tensor::Number;

use crate::arrays::{as_matrix, entries_to_numpy, indices_to_numpy, written_out};
use crate::tensor::Data;
use crate::worker::Worker;

/// The copies of C and R that exist at the peak: the coefficients of both selections, and a QR with its input.
const WORKING_COPIES: f64 = 6.0;

/// The fields of Python's `CUR`, but for the labels.
#[derive(IntoPyObject)]
pub struct Cur<'py> {
    columns: Bound<'py, PyArray1<i64>>,
    rows: Bound<'py, PyArray1<i64>>,
    c: Bound<'py, PyAny>,
    u: Bound<'py, PyAny>,
    r: Bound<'py, PyAny>,
    error: f64,
    /// Whether memory has kept the rank lower than it was allowed to be.
    is_cut_short: bool,
}

/// The choices of a CUR, by their indices in the whole matrix.
struct Choices {
    columns: Vec<usize>,
    rows: Vec<usize>,
    middle: AnyTensor,
    error: f64,
    /// Whether memory has kept the rank lower than it was allowed to be.
    is_cut_short: bool,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct CurOptions {
    rank: Option<usize>,
    tol: Option<f64>,
    select: String,
    seed: u64,
    threads: Option<usize>,
    max_memory: Option<u64>,
}

#[pyfunction]
pub fn cur<'py>(py: Python<'py>, data: &Data, options: CurOptions) -> PyResult<Cur<'py>> {
    let worker = Worker::new(options.threads)?;
    let may_go_on = worker.permission();
    let (found, c, r) = data.run(py, &worker, move |matrix| {
        let found = choose_within_memory(&options, matrix, &|_| may_go_on())?;
        let part = |rows, columns| -> tid_decomp::Result<_> {
            written_out(matrix.subtensor(&[rows, columns])?.to_any()?)
        };
        let c = part(None, Some(&found.columns[..]))?;
        let r = part(Some(&found.rows[..]), None)?;
        Ok((found, c, r))
    })?;
    Ok(Cur {
        columns: indices_to_numpy(py, found.columns.into_iter()),
        rows: indices_to_numpy(py, found.rows.into_iter()),
        c: entries_to_numpy(py, c)?,
        u: entries_to_numpy(py, found.middle)?,
        r: entries_to_numpy(py, r)?,
        error: found.error,
        is_cut_short: found.is_cut_short,
    })
}

/// The choices at a rank that fits in memory. A tolerance settles for less, and a rank does not.
fn choose_within_memory(
    options: &CurOptions,
    matrix: &dyn Tensor,
    go_on: &(dyn Fn(usize) -> bool + Sync),
) -> tid_decomp::Result<Choices> {
    let &[height, width] = matrix.shape() else {
        return Err(Error::Invalid(format!(
            "CUR takes a matrix, not the shape {:?}",
            matrix.shape()
        )));
    };
    let [rows, columns] =
        [0, 1].map(|mode| matrix.support(mode).map_or(matrix.shape()[mode], <[_]>::len));
    let wanted = options.rank.unwrap_or(usize::MAX).min(rows).min(columns);
    let bytes_of_number = if matrix.is_complex() { 16.0 } else { 8.0 };
    let bytes_of_pick =
        bytes_of_number * (WORKING_COPIES * (rows + columns) as f64 + height as f64 + width as f64);
    let limit = options.max_memory.unwrap_or_else(tid_io::machine_memory);
    let fitting = (limit as f64 / bytes_of_pick) as usize;
    let refusal = |rank: usize| {
        let advice = format!("the limit is {limit} bytes (max_memory)");
        Error::too_large(format!("a CUR of rank {rank}"), rank as f64 * bytes_of_pick, advice)
    };
    if fitting == 0 && wanted > 0 {
        return Err(refusal(1));
    }

    let mut selector = Selector::with_rank(wanted.min(fitting)).seed(options.seed);
    selector = selector.rule(rule_named(&options.select)?);
    if let Some(tolerance) = options.tol {
        selector = selector.tolerance(tolerance);
    }
    let found = choose(&selector, matrix, go_on)?;
    let is_cut_short = fitting < wanted && found.columns.len().max(found.rows.len()) == fitting;
    if is_cut_short && options.tol.is_none() {
        return Err(refusal(wanted));
    }
    Ok(Choices { is_cut_short, ..found })
}

fn choose(
    selector: &Selector,
    matrix: &dyn Tensor,
    go_on: &(dyn Fn(usize) -> bool + Sync),
) -> tid_decomp::Result<Choices> {
    if let Some(complex) = matrix.as_complex() {
        return choices(
            matrix,
            &selector.watched_cur(Source::of_view(as_matrix(complex)), Some(go_on))?,
        );
    }
    let found = if let Some(dense) = matrix.as_dense() {
        selector.watched_cur(as_matrix(&dense).into(), Some(go_on))?
    } else if let AnyTensor::Sparse(sparse) = matrix.to_any()? {
        // Empty rows and columns are left out, however many they are.
        let place = |mode: usize, index| sparse.support(mode).partition_point(|&own| own < index);
        let entries = sparse.coords(0).zip(sparse.coords(1)).zip(sparse.values());
        let triplets = entries.map(|((i, j), &value)| (place(0, i), place(1, j), value));
        let [rows, columns] = [0, 1].map(|mode| sparse.support(mode).len());
        selector.watched_cur(
            SparseMatrix::from_triplets(rows, columns, triplets)?.into(),
            Some(go_on),
        )?
    } else {
        return Err(Error::Unsupported(
            "CUR takes a dense or a sparse matrix that has every entry".into(),
        ));
    };
    choices::<f64>(matrix, &found)
}

fn choices<T: Number>(
    matrix: &dyn Tensor,
    found: &colselect::Cur<T>,
) -> tid_decomp::Result<Choices> {
    let middle = found.middle();
    let by_row: Vec<T> = middle.row_iter().flat_map(|row| row.iter().copied()).collect();
    let indices = |mode: usize, places: &[usize]| {
        places
            .iter()
            .map(|&place| matrix.support(mode).map_or(place, |support| support[place]))
            .collect()
    };
    Ok(Choices {
        columns: indices(1, found.columns().indices()),
        rows: indices(0, found.rows().indices()),
        middle: T::into_any(DenseTensor::of_values(
            &[middle.nrows(), middle.ncols()],
            by_row,
            Layout::RowMajor,
        )?),
        error: found.relative_error(),
        is_cut_short: false,
    })
}
