//! A sparse tensor times a matrix in each mode, with a dense result.

use std::ops::Range;

use tid_dense::{DenseTensor, Layout};
use tid_linalg::{
    Mat, MatMut, MatRef, Result, SparseMatrix, add_product_parallel, blocks, checked_size, simd,
    transposed,
};

use crate::SparseTensor;
use crate::order::Plan;
use crate::tree::{Tree, runs};

/// Children whose results join their parent's in one matrix product.
const BATCH: usize = 128;
/// The most numbers that those results take together, unless one alone takes more.
const BATCH_NUMBERS: usize = 1 << 22;

#[doc(hidden)]
impl SparseTensor {
    /// T ×ₗ Wₗᵀ for each mode l that has a matrix Wₗ; another mode keeps the slices that hold an entry.
    ///
    /// Each fibre is multiplied once, and fibres with a common prefix meet in a matrix product.
    ///
    /// # Errors
    /// If the result is too large to allocate.
    pub fn project(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<DenseTensor<'static>> {
        let plan = self.projection_plan(matrices);
        let work = plan.work;
        let shape: Vec<usize> =
            plan.order.iter().map(|&mode| self.projected_size(matrices, mode)).collect();
        let mut values = blocks::zeros(checked_size("a dense tensor", &shape)?);
        let (order, fibres) = self.planned_fibres(plan);
        let rows: Vec<Option<Mat<f64>>> =
            order.iter().map(|&mode| matrices[mode].map(transposed)).collect();
        let is_live = |(rows, &mode): (&Option<Mat<f64>>, &usize)| {
            let nonzero =
                |i| rows.as_ref().is_none_or(|rows| rows.col_as_slice(i).iter().any(|&x| x != 0.0));
            (0..self.support(mode).len()).map(nonzero).collect()
        };
        let tree = Tree::new(fibres.heads.len(), fibres.matrix.ncols(), |level, fibre| {
            fibres.heads[level][fibre]
        });
        if !values.is_empty() && self.nnz() > 0 {
            let live = rows.iter().zip(&order).map(is_live).collect();
            Projection { tree: &tree, matrix: &fibres.matrix, rows, live, shape: &shape }.add(
                0,
                tree.roots(),
                &mut values,
                work,
            );
        }
        let mut inverse = vec![0; order.len()];
        order.iter().enumerate().for_each(|(level, &mode)| inverse[mode] = level);
        Ok(DenseTensor::from_parts(shape, values.into(), Layout::RowMajor).permuted(&inverse))
    }

    /// T ×ₗ Wₗᵀ as a sparse tensor: dense in the modes that have a matrix, at each place in the other
    /// modes that holds an entry.
    ///
    /// # Errors
    /// If the result is too large to allocate.
    pub fn project_sparse(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<Self> {
        let (whole, compressed): (Vec<usize>, Vec<usize>) =
            (0..matrices.len()).partition(|&mode| matrices[mode].is_none());
        if compressed.is_empty() {
            return Ok(self.clone());
        }
        // The whole modes become one, with an index for each of their places.
        let fibres = self.fibres(&[&whole[..], &compressed].concat());
        let (leading, heads) = fibres.heads.split_at(whole.len());
        let places: Vec<Range<usize>> = runs(leading, 0..fibres.matrix.ncols()).collect();
        let (mut coords, mut values) = (vec![Vec::new(); 1 + compressed.len()], Vec::new());
        for (place, fibre) in places
            .iter()
            .enumerate()
            .flat_map(|(place, run)| run.clone().map(move |fibre| (place, fibre)))
        {
            coords[compressed.len()].extend_from_slice(fibres.matrix.column(fibre).0);
            values.extend_from_slice(fibres.matrix.column(fibre).1);
            let head = [place as u32].into_iter().chain(heads.iter().map(|list| list[fibre]));
            coords.iter_mut().zip(head).for_each(|(list, i)| list.resize(values.len(), i));
        }
        let sizes: Vec<usize> = [places.len()]
            .into_iter()
            .chain(compressed.iter().map(|&mode| self.support(mode).len()))
            .collect();
        let own: Vec<_> =
            [None].into_iter().chain(compressed.iter().map(|&mode| matrices[mode])).collect();
        let merged = Self::from_dense(&Self::new(&sizes, coords, values)?.project(&own)?)?;

        let coords = (0..matrices.len()).map(|mode| match whole.binary_search(&mode) {
            Ok(level) => merged
                .coords(0)
                .map(|place| self.support(mode)[leading[level][places[place].start] as usize])
                .collect(),
            Err(before) => merged.coords(1 + mode - before).collect::<Vec<usize>>(),
        });
        let shape: Vec<usize> = matrices
            .iter()
            .zip(self.shape())
            .map(|(w, &size)| w.map_or(size, |w| w.ncols()))
            .collect();
        Self::new(&shape, coords.collect(), merged.values().to_vec())
    }

    /// Roughly the work of [`project`](Self::project).
    pub fn projection_work(&self, matrices: &[Option<MatRef<'_, f64>>]) -> f64 {
        self.projection_plan(matrices).work
    }

    fn projected_size(&self, matrices: &[Option<MatRef<'_, f64>>], mode: usize) -> usize {
        matrices[mode].map_or(self.support(mode).len(), |w| w.ncols())
    }

    fn projection_plan(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Plan<'_> {
        self.plan(
            |mode| matrices[mode].is_none(),
            None,
            |modes| {
                let below: f64 = modes[1..]
                    .iter()
                    .filter_map(|&mode| matrices[mode])
                    .map(|w| w.ncols() as f64)
                    .product();
                let own = matrices[modes[0]].map_or(0.0, |w| w.ncols() as f64);
                // Only the leaves miss the rate of a matrix product.
                below * (blocks::STREAMED + own * if modes.len() == 1 { 10.0 } else { 2.0 })
            },
        )
    }
}

struct Projection<'a> {
    tree: &'a Tree,
    matrix: &'a SparseMatrix<'a>,
    /// For each level, the transposed matrix, and whether each of its columns has a nonzero.
    rows: Vec<Option<Mat<f64>>>,
    live: Vec<Vec<bool>>,
    shape: &'a [usize],
}

impl Projection<'_> {
    /// Adds the result of the nodes `nodes` of a level to `out`, a tensor over the modes from it on.
    fn add(&self, level: usize, nodes: Range<usize>, out: &mut [f64], work: f64) {
        let (index, length) = (&self.tree.index[level], out.len() / self.shape[level]);
        let each = work / nodes.len() as f64;
        let below = |node: usize, out: &mut [f64]| match level + 1 < self.tree.index.len() {
            true => self.add(level + 1, self.tree.children(level, node), out, each),
            false => self.add_fibre(node, out),
        };
        let Some(rows) = &self.rows[level] else {
            return blocks::fill_chunks(out, length, work, |i, out| {
                if let Ok(place) = index[nodes.clone()].binary_search(&(i as u32)) {
                    below(nodes.start + place, out);
                }
            });
        };
        let nodes: Vec<usize> =
            nodes.filter(|&node| self.live[level][index[node] as usize]).collect();
        let mut results = Vec::new();
        for batch in nodes.chunks((BATCH_NUMBERS / length).clamp(8, BATCH)) {
            results.clear();
            results.resize(batch.len() * length, 0.0);
            blocks::fill_chunks(&mut results, length, each * batch.len() as f64, |place, out| {
                below(batch[place], out)
            });
            let weights: Vec<f64> = batch
                .iter()
                .flat_map(|&node| rows.col_as_slice(index[node] as usize))
                .copied()
                .collect();
            add_product_parallel(
                MatMut::from_column_major_slice_mut(out, length, rows.nrows()),
                1.0,
                MatRef::from_column_major_slice(&results, length, batch.len()),
                MatRef::from_row_major_slice(&weights, batch.len(), rows.nrows()),
            );
        }
    }

    fn add_fibre(&self, fibre: usize, out: &mut [f64]) {
        let last = self.rows.len() - 1;
        let Some(rows) = &self.rows[last] else { return self.matrix.add_column(fibre, 1.0, out) };
        let (index, values) = self.matrix.column(fibre);
        simd::dispatch(
            #[inline(always)]
            || {
                for (&i, &value) in
                    index.iter().zip(values).filter(|(i, _)| self.live[last][**i as usize])
                {
                    simd::axpy(out, value, rows.col_as_slice(i as usize));
                }
            },
        );
    }
}
