//! Inner products of a sparse tensor with a Tucker tensor whose core is sparse, and with probes.

use std::collections::HashMap;
use std::ops::Range;

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Mat, MatRef, SparseMatrix, column_mut, select_rows, simd, transposed};

use crate::SparseTensor;
use crate::contraction::{Block, Remainder};
use crate::fibres::Fibres;
use crate::order::Plan;
use crate::sort::sorted_positions;
use crate::tree::{Tree, runs};

/// The work of one multiplication inside a contraction.
const TERM: f64 = 10.0;

/// The numbers in a tile of a factor, and in a batch of vectors: both stay in the second-level cache.
const TILE: usize = 40_000;
/// A fibre with fewer entries gains nothing from waiting in a batch.
const LONG_FIBRE: usize = 48;

type Factors<'a> = [Option<MatRef<'a, f64>>];

#[doc(hidden)]
impl SparseTensor {
    /// ⟨T, core ×ₗ Xₗ⟩ in one pass over the fibres. At least one mode has a factor, with a column
    /// for each index of the core; in the others, the core has this tensor's indices.
    pub fn inner(&self, core: &SparseTensor, factors: &Factors<'_>) -> f64 {
        if self.nnz() == 0 || core.nnz() == 0 {
            return 0.0;
        }
        let tucker = Tucker::new(self, core, factors, None);
        let (matrix, last) = (&tucker.fibres.matrix, &tucker.matrices[tucker.matrices.len() - 1]);
        let share = |entries| {
            let mut batch = Batch { matrix, factor: last, fibres: Vec::new(), vectors: Vec::new() };
            let (mut sum, mut dense) = (0.0, Vec::new());
            tucker.for_each_fibre(matrix.columns_of(entries), |fibre, left| {
                let (rows, values) = matrix.column(fibre);
                if rows.len() < LONG_FIBRE {
                    return left
                        .dots(last, rows, &mut dense, |place, entry| sum += values[place] * entry);
                }
                batch.fibres.push(fibre);
                batch.vectors.extend_from_slice(left.written_out(last.nrows(), &mut dense));
                sum += if batch.vectors.len() >= TILE { batch.drain() } else { 0.0 };
            });
            sum + batch.drain()
        };
        blocks::reduce(
            0..matrix.nnz(),
            blocks::parts(tucker.work, last.ncols() * last.nrows() / 16),
            &share,
            &|a, b| a + b,
        )
    }

    /// The inner product with a tensor of the same shape.
    pub fn dot(&self, other: &SparseTensor) -> f64 {
        let (mut e, mut f, mut sum) = (0, 0, 0.0);
        while e < self.nnz() && f < other.nnz() {
            let order = self.index(e).cmp(other.index(f));
            sum += if order.is_eq() { self.values()[e] * other.values()[f] } else { 0.0 };
            (e, f) = (e + usize::from(order.is_le()), f + usize::from(order.is_ge()));
        }
        sum
    }

    /// Roughly the work of [`inner`](Self::inner).
    pub fn inner_work(&self, core: &SparseTensor, factors: &Factors<'_>) -> f64 {
        self.tucker_plan(core, factors, None).work
    }

    /// The inner products of this tensor's slices along `mode` with those of the core times the
    /// factors of the other modes. `mode` has a factor, of which only the shape is used.
    pub fn cross(&self, mode: usize, core: &SparseTensor, factors: &Factors<'_>) -> Mat<f64> {
        let tucker = Tucker::new(self, core, factors, Some(mode));
        let (matrix, rank) = (&tucker.fibres.matrix, core.support(mode).len());
        let sums = blocks::accumulate(
            matrix.nnz(),
            tucker.work,
            (rank, matrix.nrows()),
            |entries, sums| {
                let mut dense = Vec::new();
                tucker.for_each_fibre(matrix.columns_of(entries), |fibre, left| {
                    let ((rows, values), left) =
                        (matrix.column(fibre), left.written_out(rank, &mut dense));
                    simd::dispatch(
                        #[inline(always)]
                        || {
                            for (&i, &value) in rows.iter().zip(values) {
                                simd::axpy(sums.col_as_slice_mut(i as usize), value, left);
                            }
                        },
                    );
                });
            },
        );
        let mut out = Mat::zeros(matrix.nrows(), core.shape()[mode]);
        core.support(mode)
            .iter()
            .enumerate()
            .for_each(|(b, &index)| out.col_mut(index).copy_from(sums.row(b).transpose()));
        out
    }

    /// Row r of the result is the tensor contracted with row r of each mode's probes, along `mode`,
    /// whose own probes are ignored.
    pub fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Mat<f64> {
        // Shorter runs of probes would spend their time waiting for memory.
        const LANES: usize = 64;
        let others: Vec<_> = (0..probes.len())
            .filter(|&other| other != mode)
            .map(|l| (&probes[l], self.positions(l)))
            .collect();
        let count = others.first().map_or(0, |(probes, _)| probes.nrows());
        let mut out = Mat::zeros(count, self.support(mode).len());
        let parts =
            blocks::parts(SCATTERED * (self.nnz() * count / 4) as f64, 0).min(count / LANES);
        blocks::fill_rows(out.as_mut(), parts, &|rows, mut out| {
            let mut product = vec![0.0; rows.len()];
            simd::dispatch(
                #[inline(always)]
                || {
                    for (e, (&value, &i)) in
                        self.values().iter().zip(self.positions(mode)).enumerate()
                    {
                        product.fill(1.0);
                        for (probes, positions) in &others {
                            let entries = &probes.col_as_slice(positions[e] as usize)[rows.clone()];
                            product
                                .iter_mut()
                                .zip(entries)
                                .for_each(|(product, entry)| *product *= entry);
                        }
                        simd::axpy(column_mut(&mut out, i as usize), value, &product);
                    }
                },
            );
        });
        out
    }

    fn tucker_plan(
        &self,
        core: &SparseTensor,
        factors: &Factors<'_>,
        last: Option<usize>,
    ) -> Plan<'_> {
        self.plan(
            |mode| factors[mode].is_none(),
            last,
            |modes| match factors[modes[0]] {
                Some(_) => {
                    TERM * modes
                        .iter()
                        .map(|&mode| core.support(mode).len() as f64)
                        .product::<f64>()
                        .min(core.nnz() as f64)
                }
                None => SCATTERED,
            },
        )
    }
}

/// Long fibres, each with the vector that the core leaves for it. They meet the last factor a tile at
/// a time, so that it is read from memory once for them all, and not once for each entry.
struct Batch<'a> {
    matrix: &'a SparseMatrix<'a>,
    factor: &'a Mat<f64>,
    fibres: Vec<usize>,
    vectors: Vec<f64>,
}

impl Batch<'_> {
    /// The sum of the fibres' entries times the approximation's. The batch is left empty.
    fn drain(&mut self) -> f64 {
        let (rank, size) = self.factor.shape();
        let mut rest: Vec<_> =
            self.fibres.drain(..).map(|fibre| self.matrix.column(fibre)).collect();
        let mean = rest.iter().map(|(rows, _)| rows.len()).sum::<usize>() / rest.len().max(1);
        let (tiles, mut sum) = ((rank * size / TILE).min(mean / 4).max(1), 0.0);
        simd::dispatch(
            #[inline(always)]
            || {
                for end in (1..=tiles).map(|tile| (tile * size / tiles) as u32) {
                    for ((rows, values), vector) in rest.iter_mut().zip(self.vectors.chunks(rank)) {
                        while let ([i, later @ ..], [value, others @ ..]) = (*rows, *values)
                            && *i < end
                        {
                            sum += value * simd::dot(vector, self.factor.col_as_slice(*i as usize));
                            (*rows, *values) = (later, others);
                        }
                    }
                }
            },
        );
        self.vectors.clear();
        sum
    }
}

/// A tensor's fibres, and a Tucker tensor arranged to be evaluated along them.
struct Tucker<'a> {
    fibres: Fibres<'a>,
    work: f64,
    /// The number of leading modes, which have no factor.
    whole: usize,
    /// The transposed factors of the other modes, in order, on the core's support.
    matrices: Vec<Mat<f64>>,
    /// The part of the core at each position in the leading modes.
    blocks: HashMap<Vec<u32>, (Tree, Vec<f64>)>,
}

impl<'a> Tucker<'a> {
    fn new(
        tensor: &'a SparseTensor,
        core: &SparseTensor,
        factors: &Factors<'_>,
        last: Option<usize>,
    ) -> Self {
        let plan = tensor.tucker_plan(core, factors, last);
        let work = plan.work;
        let (order, fibres) = tensor.planned_fibres(plan);
        let whole = factors.iter().filter(|factor| factor.is_none()).count();
        let matrix = |&mode: &usize| {
            let all = transposed(factors[mode]?);
            Some(if core.support(mode).len() == all.nrows() {
                all
            } else {
                select_rows(all.as_ref(), core.support(mode))
            })
        };
        let matrices = order.iter().filter_map(matrix).collect();

        let modes: Vec<usize> =
            order[..whole].iter().chain(order[whole..].iter().rev()).copied().collect();
        let lists: Vec<&[u32]> = modes.iter().map(|&mode| core.positions(mode)).collect();
        let sizes: Vec<usize> = modes.iter().map(|&mode| core.support(mode).len()).collect();
        let sorted = sorted_positions(&lists, &sizes, 0..core.nnz());
        let block = |entries: &[usize]| {
            let position = |(&mode, list): (&usize, &&[u32])| {
                tensor
                    .support(mode)
                    .binary_search(&core.support(mode)[list[entries[0]] as usize])
                    .ok()
                    .map(|p| p as u32)
            };
            let key =
                modes[..whole].iter().zip(&lists).map(position).collect::<Option<Vec<u32>>>()?;
            let tree = Tree::new(modes.len() - whole, entries.len(), |level, e| {
                lists[whole + level][entries[e]]
            });
            Some((key, (tree, entries.iter().map(|&e| core.values()[e]).collect())))
        };
        let blocks = sorted
            .chunk_by(|&a, &b| lists[..whole].iter().all(|list| list[a] == list[b]))
            .filter_map(block)
            .collect();
        Self { fibres, work, whole, matrices, blocks }
    }

    /// Visits each of the fibres `range` with the core contracted in all modes but the fibre's own.
    fn for_each_fibre(&self, range: Range<usize>, mut visit: impl FnMut(usize, Remainder<'_>)) {
        let (leading, heads) = self.fibres.heads.split_at(self.whole);
        let matrices: Vec<&Mat<f64>> = self.matrices.iter().collect();
        for run in runs(leading, range) {
            let key: Vec<u32> = leading.iter().map(|list| list[run.start]).collect();
            if let Some((tree, values)) = self.blocks.get(&key) {
                let places = Tree::new(heads.len(), run.len(), |level, fibre| {
                    heads[level][run.start + fibre]
                });
                Block { tree, values }.contract(
                    &places,
                    places.roots(),
                    &matrices,
                    &mut |node, left| visit(run.start + node, left),
                );
            }
        }
    }
}
