//! A sparse tensor times a matrix in any of its modes.

use std::ops::Range;

use tid_dense::{DenseTensor, check};
use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{
    Mat, MatMut, MatRef, Result, SparseMatrix, add_product_parallel, checked_size, simd,
    transposed, trial,
};

use crate::order::Plan;
use crate::tensor::SparseTensor;
use crate::tree::{Tree, runs};
use crate::weights::{Matrices, Weights};

/// The fewest and the most children whose results join their parent's in one matrix product.
const SMALLEST_BATCH: usize = 8;
const LARGEST_BATCH: usize = 128;
/// The most numbers that those results take together, unless the smallest batch takes more.
const BATCH_NUMBERS: usize = 1 << 22;
/// The numbers of a matrix whose rows are still read from the cache, 4 MB.
const CACHED_NUMBERS: usize = 1 << 19;
/// The work of a multiply-add in a matrix product, and at a leaf, where each entry adds a vector on its own.
const IN_PRODUCT: f64 = 2.0;
const AT_LEAF: f64 = 10.0;

impl SparseTensor {
    /// Tensor times matrix, with a dense result: T ×ₗ Wₗᵀ, where Wₗ is `matrices[l]` for each mode that has one.
    ///
    /// Wₗ has a row for each slice of mode l, or of its support, and the mode's new size is its number of
    /// columns. A mode without a matrix shrinks to its support: index j stands for the slice
    /// `support(mode)[j]`. [`project_sparse`](Self::project_sparse) keeps the indices of such modes.
    ///
    /// With N entries and matrices of k columns, it costs at most a sort and Nk for the first matrix. The
    /// s-th costs kˢ for each place in the modes not yet multiplied, its own included, that holds an entry.
    ///
    /// # Errors
    /// If there is not a matrix or `None` for each mode, or one has the wrong height or is not finite; or if
    /// the result overflows or is too large to allocate.
    ///
    /// ```
    /// use tid_sparse::{Mat, SparseTensor};
    ///
    /// let entries = [([2, 0], 1.0), ([2, 1], 2.0), ([7, 1], 4.0)];
    /// let tensor = SparseTensor::from_entries(&[9, 2], entries)?;
    /// let sums = tensor.project(&[None, Some(Mat::ones(2, 1).as_ref())])?;
    /// assert_eq!(sums.shape(), [2, 1]);
    /// assert_eq!(sums.values(), [3.0, 4.0]);
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    #[doc(alias = "ttm")]
    pub fn project(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<DenseTensor<'static>> {
        let matrices = Weights::new(self, matrices)?;
        self.project_on_supports(&matrices.on_supports())
    }

    /// Tensor times matrix, with a sparse result: T ×ₗ Wₗᵀ, where Wₗ is `matrices[l]` for each mode that has one.
    ///
    /// Wₗ has a row for each slice of mode l, or of its support, and the mode's new size is its number of
    /// columns. The other modes keep their sizes and indices. Each place in them that holds an entry gets a
    /// dense block over the modes with a matrix.
    ///
    /// It costs as much as [`project`](Self::project), and a sort of the entries of those blocks.
    ///
    /// # Errors
    /// As [`project`](Self::project), or if the result has 2³² entries or more.
    ///
    /// ```
    /// use tid_sparse::{Mat, SparseTensor};
    ///
    /// let entries = [([2, 0], 1.0), ([2, 1], 2.0), ([7, 1], 4.0)];
    /// let tensor = SparseTensor::from_entries(&[9, 2], entries)?;
    /// let sums = tensor.project_sparse(&[None, Some(Mat::ones(2, 1).as_ref())])?;
    /// assert_eq!(sums.shape(), [9, 1]);
    /// assert_eq!(sums.get(&[7, 0]), Some(4.0));
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    #[doc(alias = "ttm")]
    pub fn project_sparse(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<Self> {
        let matrices = Weights::new(self, matrices)?;
        let matrices = matrices.on_supports();
        let (whole, multiplied): (Vec<usize>, Vec<usize>) =
            (0..matrices.len()).partition(|&mode| matrices[mode].is_none());
        if multiplied.is_empty() {
            return Ok(self.clone());
        }
        // The whole modes become one, with an index for each of their places that holds an entry.
        let fibres = self.fibres(&[&whole[..], &multiplied].concat());
        let places: Vec<Range<usize>> =
            runs(&fibres.coords[..whole.len()], 0..fibres.matrix.ncols()).collect();
        let mut place_of = Vec::with_capacity(fibres.matrix.ncols());
        for (place, run) in places.iter().enumerate() {
            place_of.resize(run.end, place as u32);
        }
        let coordinate = |level: usize, fibre: usize| match level {
            0 => place_of[fibre],
            _ => fibres.coords[whole.len() + level - 1][fibre],
        };
        let tree = Tree::new(multiplied.len(), place_of.len(), coordinate);
        let mut sizes = vec![places.len()];
        let mut by_level = vec![None];
        for &matrix in matrices.iter().flatten() {
            sizes.push(matrix.ncols());
            by_level.push(Some(matrix));
        }
        let work = plan(self, &matrices).work;
        let product =
            Self::from_dense(&product_over(tree, &fibres.matrix, &by_level, &sizes, work)?)?;

        let mut shape = self.shape().to_vec();
        let mut coords: Vec<Vec<usize>> = vec![Vec::new(); shape.len()];
        for (&mode, positions) in whole.iter().zip(&fibres.coords) {
            let index = |place: usize| self.support(mode)[positions[places[place].start] as usize];
            coords[mode] = product.coords(0).map(index).collect();
        }
        for (number, &mode) in multiplied.iter().enumerate() {
            shape[mode] = product.shape()[1 + number];
            coords[mode] = product.coords(1 + number).collect();
        }
        Self::new(&shape, coords, product.values().to_vec())
    }

    /// Roughly the work of [`project`](Self::project).
    #[doc(hidden)]
    pub fn projection_work(&self, matrices: &[Option<MatRef<'_, f64>>]) -> f64 {
        plan(self, matrices).work
    }

    /// [`project`](Self::project), for matrices with a row for each slice of the support.
    fn project_on_supports(&self, matrices: &Matrices<'_>) -> Result<DenseTensor<'static>> {
        let plan = plan(self, matrices);
        let new_size = |&mode: &usize| match matrices[mode] {
            Some(w) => w.ncols(),
            None => self.support(mode).len(),
        };
        let shape: Vec<usize> = plan.order.iter().map(new_size).collect();
        let fibres = self.fibres(&plan.order);
        let tree = Tree::new(fibres.coords.len(), fibres.matrix.ncols(), |level, fibre| {
            fibres.coords[level][fibre]
        });
        let by_level: Vec<_> = plan.order.iter().map(|&mode| matrices[mode]).collect();
        let product = product_over(tree, &fibres.matrix, &by_level, &shape, plan.work)?;
        let mut level_of = vec![0; shape.len()];
        for (level, &mode) in plan.order.iter().enumerate() {
            level_of[mode] = level;
        }
        Ok(product.permuted(&level_of))
    }
}

/// The order in which the modes are multiplied, from the last to the first.
fn plan(tensor: &SparseTensor, matrices: &Matrices<'_>) -> Plan {
    let width = |&mode: &usize| matrices[mode].map(|w| w.ncols() as f64);
    let node_work = |modes: &[usize]| {
        let result_below: f64 = modes[1..].iter().filter_map(width).product();
        let multiply_add = if modes.len() == 1 { AT_LEAF } else { IN_PRODUCT };
        result_below * (STREAMED + width(&modes[0]).unwrap_or(0.0) * multiply_add)
    };
    Plan::cheapest(tensor, matrices, None, &node_work)
}

/// The product, of this shape, of the `fibres` whose coordinates are in the `tree`. There is a matrix or `None` for each of
/// its levels, and then for the fibres' own mode.
///
/// Each fibre is multiplied once, and fibres with a common prefix meet in a matrix product.
fn product_over(
    tree: Tree,
    fibres: &SparseMatrix<'_>,
    matrices: &Matrices<'_>,
    shape: &[usize],
    work: f64,
) -> Result<DenseTensor<'static>> {
    let mut values = blocks::zeros(checked_size("a dense tensor", shape)?);
    if !values.is_empty() && fibres.nnz() > 0 {
        let rows = matrices.iter().map(|matrix| matrix.map(Rows::new)).collect();
        let leaves = matrices[matrices.len() - 1].and_then(|w| leaves_by_panels(fibres, w));
        let projection = Projection { tree, fibres, leaves, rows, shape };
        if shape.len() == 1 {
            projection.add_fibre(0, &mut values);
        } else {
            projection.add(0, projection.tree.roots(), &mut values, work);
        }
    }
    DenseTensor::new(shape, values).map_err(|_| check::overflow("the product"))
}

/// The products of long fibres with a matrix that is too large for the cache, a few of its columns at a time. They take no more memory
/// than the entries do.
fn leaves_by_panels(fibres: &SparseMatrix<'_>, w: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let pays = w.nrows() * w.ncols() > trial::size(CACHED_NUMBERS)
        && fibres.ncols() * w.ncols() <= fibres.nnz();
    pays.then(|| fibres.transpose_times_matrix(w))
}

/// The rows of a matrix, each contiguous.
struct Rows {
    transposed: Mat<f64>,
    /// Whether each has an entry that is not zero. The others are skipped.
    is_nonzero: Vec<bool>,
}

impl Rows {
    fn new(matrix: MatRef<'_, f64>) -> Self {
        let transposed = transposed(matrix);
        let has_entry = |i| transposed.col_as_slice(i).iter().any(|&x| x != 0.0);
        Self { is_nonzero: (0..matrix.nrows()).map(has_entry).collect(), transposed }
    }

    #[inline(always)]
    fn row(&self, i: u32) -> &[f64] {
        self.transposed.col_as_slice(i as usize)
    }
}

/// A product in the making. The levels are the modes in the planned order, and the fibres run along the last.
struct Projection<'a> {
    /// The fibres' coordinates in the other levels.
    tree: Tree,
    fibres: &'a SparseMatrix<'a>,
    /// A row for each fibre with its product, if those are found beforehand.
    leaves: Option<Mat<f64>>,
    /// Each level's matrix, and its size in the result.
    rows: Vec<Option<Rows>>,
    shape: &'a [usize],
}

impl Projection<'_> {
    /// Adds the result of the nodes `nodes` of a level to `out`, a tensor over the levels from it on.
    fn add(&self, level: usize, nodes: Range<usize>, out: &mut [f64], work: f64) {
        let index = &self.tree.index[level];
        let length = out.len() / self.shape[level];
        let node_work = work / nodes.len() as f64;
        let add_node = |node: usize, out: &mut [f64]| {
            if level + 1 < self.tree.index.len() {
                self.add(level + 1, self.tree.children(level, node), out, node_work);
            } else {
                self.add_fibre(node, out);
            }
        };
        let Some(rows) = &self.rows[level] else {
            // Without a matrix, each node's result is one slice of `out`.
            return blocks::fill_chunks(out, length, work, |i, out| {
                if let Ok(place) = index[nodes.clone()].binary_search(&(i as u32)) {
                    add_node(nodes.start + place, out);
                }
            });
        };
        let nodes: Vec<usize> =
            nodes.filter(|&node| rows.is_nonzero[index[node] as usize]).collect();
        let width = self.shape[level];
        let mut results = Vec::new();
        for batch in nodes.chunks((BATCH_NUMBERS / length).clamp(SMALLEST_BATCH, LARGEST_BATCH)) {
            results.clear();
            results.resize(batch.len() * length, 0.0);
            blocks::fill_chunks(
                &mut results,
                length,
                node_work * batch.len() as f64,
                |place, out| add_node(batch[place], out),
            );
            let weights: Vec<f64> =
                batch.iter().flat_map(|&node| rows.row(index[node])).copied().collect();
            add_product_parallel(
                MatMut::from_column_major_slice_mut(out, length, width),
                1.0,
                MatRef::from_column_major_slice(&results, length, batch.len()),
                MatRef::from_row_major_slice(&weights, batch.len(), width),
            );
        }
    }

    /// Adds a fibre, times the last level's matrix if there is one, to `out`.
    fn add_fibre(&self, fibre: usize, out: &mut [f64]) {
        if let Some(leaves) = &self.leaves {
            return out.iter_mut().zip(leaves.row(fibre).iter()).for_each(|(out, x)| *out += x);
        }
        let Some(Some(rows)) = self.rows.last() else {
            return self.fibres.add_column(fibre, 1.0, out);
        };
        let (index, values) = self.fibres.column(fibre);
        simd::dispatch(
            #[inline(always)]
            || {
                for (&i, &value) in index.iter().zip(values) {
                    if rows.is_nonzero[i as usize] {
                        simd::axpy(out, value, rows.row(i));
                    }
                }
            },
        );
    }
}
