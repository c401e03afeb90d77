//! Inner products of a sparse tensor with a Tucker tensor whose core is sparse.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::Range;

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Mat, MatRef, select_rows, transposed};

use crate::batch::Batch;
use crate::contraction::{Block, Remainder};
use crate::entries::Fibres;
use crate::order::Plan;
use crate::sort::sorted_positions;
use crate::tensor::SparseTensor;
use crate::tree::{Tree, runs};
use crate::weights::Matrices;

/// The work of one multiplication inside a contraction.
const TERM: f64 = 10.0;
/// A fibre with fewer entries gains nothing from waiting in a batch.
const LONG_FIBRE: usize = 48;
/// Each task reads the last factor anew. This many of its numbers cost as much as one of an accumulator.
const READS_PER_ACCUMULATED: usize = 16;

impl SparseTensor {
    /// ⟨T, core ×ₗ Xₗ⟩ in one pass over the fibres. A factor has a column for each index of the core.
    /// In a mode without one, the core has this tensor's indices.
    #[doc(hidden)]
    pub fn inner(&self, core: &SparseTensor, factors: &[Option<MatRef<'_, f64>>]) -> f64 {
        if self.nnz() == 0 || core.nnz() == 0 {
            return 0.0;
        }
        if factors.iter().all(Option::is_none) {
            return self.dot(core);
        }
        let tucker = Tucker::new(self, core, factors, None);
        let matrix = &tucker.fibres.matrix;
        let last = &tucker.factors[tucker.factors.len() - 1];
        let share = |entries| {
            let mut batch = Batch::new(matrix, last.nrows());
            let mut sum = 0.0;
            let mut scratch = Vec::new();
            tucker.for_each_fibre(matrix.columns_of(entries), |fibre, remainder| {
                let (rows, values) = matrix.column(fibre);
                if rows.len() < LONG_FIBRE {
                    remainder.dots(last, rows, &mut scratch, |e, entry| sum += values[e] * entry);
                    return;
                }
                batch.push(fibre, remainder.to_dense(last.nrows(), &mut scratch));
                if batch.is_full() {
                    sum += batch.take_dots(last);
                }
            });
            sum + batch.take_dots(last)
        };
        let of_factor = last.ncols() * last.nrows() / READS_PER_ACCUMULATED;
        let parts = blocks::parts(tucker.work, of_factor + tucker.scratch_size());
        blocks::reduce(0..matrix.nnz(), parts, &share, &|a, b| a + b)
    }

    /// Roughly the work of [`inner`](Self::inner).
    #[doc(hidden)]
    pub fn inner_work(&self, core: &SparseTensor, factors: &[Option<MatRef<'_, f64>>]) -> f64 {
        plan(self, core, factors, None).work
    }

    /// The inner products of this tensor's slices along `mode` with those of the core times the
    /// factors of the other modes. `mode` has a factor, of which only the shape is used.
    #[doc(hidden)]
    pub fn cross(
        &self,
        mode: usize,
        core: &SparseTensor,
        factors: &[Option<MatRef<'_, f64>>],
    ) -> Mat<f64> {
        let tucker = Tucker::new(self, core, factors, Some(mode));
        let matrix = &tucker.fibres.matrix;
        let rank = core.support(mode).len();
        let shape = (rank, matrix.nrows());
        let sums = blocks::accumulate(matrix.nnz(), tucker.work, shape, |entries, sums| {
            let mut batch = Batch::new(matrix, rank);
            let mut scratch = Vec::new();
            tucker.for_each_fibre(matrix.columns_of(entries), |fibre, remainder| {
                batch.push(fibre, remainder.to_dense(rank, &mut scratch));
                if batch.is_full() {
                    batch.add_to(sums);
                }
            });
            batch.add_to(sums);
        });
        let on_support = transposed(sums.as_ref());
        if rank == core.shape()[mode] {
            return on_support;
        }
        let mut out = Mat::zeros(matrix.nrows(), core.shape()[mode]);
        for (position, &index) in core.support(mode).iter().enumerate() {
            out.col_mut(index).copy_from(on_support.col(position));
        }
        out
    }

    /// The inner product with a tensor of the same shape, by a merge of the two lists of entries.
    fn dot(&self, other: &SparseTensor) -> f64 {
        let mut sum = 0.0;
        let mut own = 0;
        let mut theirs = 0;
        while own < self.nnz() && theirs < other.nnz() {
            match self.index(own).cmp(other.index(theirs)) {
                Ordering::Less => own += 1,
                Ordering::Greater => theirs += 1,
                Ordering::Equal => {
                    sum += self.values()[own] * other.values()[theirs];
                    own += 1;
                    theirs += 1;
                }
            }
        }
        sum
    }
}

/// The order in which the core is contracted along the tensor's fibres.
fn plan(
    tensor: &SparseTensor,
    core: &SparseTensor,
    factors: &Matrices<'_>,
    last: Option<usize>,
) -> Plan {
    // A node looks up its part of the core, or contracts what is left of the core in one mode.
    let node_work = |modes: &[usize]| {
        if factors[modes[0]].is_none() {
            return SCATTERED;
        }
        let dense: f64 = modes.iter().map(|&mode| core.support(mode).len() as f64).product();
        TERM * dense.min(core.nnz() as f64)
    };
    Plan::cheapest(tensor, factors, last, &node_work)
}

/// A tensor's fibres, and a Tucker tensor arranged to be evaluated along them.
struct Tucker<'a> {
    fibres: Fibres<'a>,
    work: f64,
    /// The number of leading modes, which have no factor.
    whole: usize,
    /// The transposed factors that are needed of the other modes, in order, on the core's support.
    factors: Vec<Mat<f64>>,
    /// The part of the core at each of the tensor's positions in the leading modes.
    core_parts: HashMap<Vec<u32>, CorePart>,
}

/// Entries of the core, with their modes in reverse, as a [`Block`] has them.
struct CorePart {
    tree: Tree,
    values: Vec<f64>,
}

impl<'a> Tucker<'a> {
    fn new(
        tensor: &'a SparseTensor,
        core: &SparseTensor,
        factors: &Matrices<'_>,
        last: Option<usize>,
    ) -> Self {
        let plan = plan(tensor, core, factors, last);
        let fibres = tensor.fibres(&plan.order);
        let whole = factors.iter().filter(|factor| factor.is_none()).count();
        let mut on_core = Vec::new();
        for &mode in &plan.order {
            let Some(factor) = factors[mode] else { continue };
            if last == Some(mode) {
                continue;
            }
            let all = transposed(factor);
            if core.support(mode).len() == all.nrows() {
                on_core.push(all);
            } else {
                on_core.push(select_rows(all.as_ref(), core.support(mode)));
            }
        }
        let core_parts = split_core(tensor, core, &plan.order, whole);
        Self { fibres, work: plan.work, whole, factors: on_core, core_parts }
    }

    /// The most numbers that a task needs for contracting the core.
    fn scratch_size(&self) -> usize {
        let of_part =
            |part: &CorePart| Block { tree: &part.tree, values: &part.values }.scratch_size();
        self.core_parts.values().map(of_part).max().unwrap_or(0)
    }

    /// Visits each of the fibres `range` with the core contracted in all modes but the fibre's own.
    fn for_each_fibre(&self, range: Range<usize>, mut visit: impl FnMut(usize, Remainder<'_>)) {
        let (leading, contracted) = self.fibres.coords.split_at(self.whole);
        let factors: Vec<&Mat<f64>> = self.factors.iter().collect();
        for run in runs(leading, range) {
            let key: Vec<u32> = leading.iter().map(|list| list[run.start]).collect();
            let Some(part) = self.core_parts.get(&key) else { continue };
            let places = Tree::new(contracted.len(), run.len(), |level, fibre| {
                contracted[level][run.start + fibre]
            });
            let block = Block { tree: &part.tree, values: &part.values };
            block.contract(&places, places.roots(), &factors, &mut |node, remainder| {
                visit(run.start + node, remainder)
            });
        }
    }
}

/// Splits the core by its indices in the first `whole` modes of `order`. A part at which the tensor's
/// slices are empty is left out.
fn split_core(
    tensor: &SparseTensor,
    core: &SparseTensor,
    order: &[usize],
    whole: usize,
) -> HashMap<Vec<u32>, CorePart> {
    let mut modes = order.to_vec();
    modes[whole..].reverse();
    let lists: Vec<&[u32]> = modes.iter().map(|&mode| core.positions(mode)).collect();
    let sizes: Vec<usize> = modes.iter().map(|&mode| core.support(mode).len()).collect();
    let sorted = sorted_positions(&lists, &sizes, 0..core.nnz());
    let same_part = |&a: &usize, &b: &usize| lists[..whole].iter().all(|list| list[a] == list[b]);

    let mut parts = HashMap::new();
    'parts: for entries in sorted.chunk_by(same_part) {
        let mut key = Vec::with_capacity(whole);
        for (&mode, list) in modes[..whole].iter().zip(&lists) {
            let index = core.support(mode)[list[entries[0]] as usize];
            let Ok(position) = tensor.support(mode).binary_search(&index) else { continue 'parts };
            key.push(position as u32);
        }
        let tree = Tree::new(modes.len() - whole, entries.len(), |level, e| {
            lists[whole + level][entries[e]]
        });
        let values = entries.iter().map(|&e| core.values()[e]).collect();
        parts.insert(key, CorePart { tree, values });
    }
    parts
}
