//! The Gram oracle of a tensor with weights.

use std::ops::Range;

use tid_colselect::Gram;
use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{Mat, MatRef, SparseMatrix, simd};

use super::coupling::{Coupling, Targets};
use super::plain::LOOP_START;

/// The work of placing one fibre in a tree, and of one entry in a product with a vector or in the diagonal.
/// They only decide how the work is cut among threads.
const FIBRE_IN_TREE: f64 = 4.0 * SCATTERED;
const ENTRY_IN_PRODUCT: f64 = 4.0 * SCATTERED;
const ENTRY_IN_DIAGONAL: f64 = 8.0 * SCATTERED;
/// The multiplications, in vector registers, that cost as much as one indexed read: in a column of K,
/// and in a product with K.
const VECTORISED_IN_COLUMN: usize = 8;
const VECTORISED_IN_PRODUCT: f64 = 4.0;

/// K = F · (I ⊗ G₁ ⊗ … ⊗ Gₛ) · Fᵀ.
pub(super) struct Weighted<'a> {
    /// F, and Fᵀ.
    fibres: SparseMatrix<'a>,
    slices: SparseMatrix<'static>,
    coupling: Coupling,
    /// The fibres of each group, and the group of each fibre.
    groups: Vec<Range<usize>>,
    group_of: Vec<u32>,
    /// For each entry, the place of its fibre in its group.
    place_of: Vec<u32>,
    /// The fibres of each group that is large enough for a tree.
    targets: Vec<Option<Box<Targets>>>,
    /// The work of each column.
    work: Vec<f64>,
    /// Whether it is one summand of a larger oracle, which then counts the writing of a column.
    is_part: bool,
}

/// The entries of a vector over the fibres that lie in one group.
struct Part<'a> {
    group: usize,
    fibres: &'a [u32],
    values: &'a [f64],
}

impl<'a> Weighted<'a> {
    pub fn new(
        fibres: SparseMatrix<'a>,
        groups: Vec<Range<usize>>,
        coupling: Coupling,
        is_part: bool,
    ) -> Self {
        let mut group_of = Vec::with_capacity(fibres.ncols());
        let mut place_of = Vec::with_capacity(fibres.nnz());
        for (number, group) in groups.iter().enumerate() {
            for (place, fibre) in group.clone().enumerate() {
                group_of.push(number as u32);
                place_of.resize(fibres.entries_of(fibre..fibre + 1).end, place as u32);
            }
        }
        let tree_of = |group: &Range<usize>| {
            if coupling.prefers_pairs(group.len(), group.len()) {
                return None;
            }
            Some(Box::new(coupling.targets(&Vec::from_iter(group.start as u32..group.end as u32))))
        };
        let targets =
            blocks::concat(groups.len(), FIBRE_IN_TREE * fibres.ncols() as f64, |range| {
                groups[range].iter().map(tree_of).collect()
            });
        let mut oracle = Self {
            slices: fibres.transpose(),
            fibres,
            coupling,
            groups,
            group_of,
            place_of,
            targets,
            work: Vec::new(),
            is_part,
        };
        oracle.work = oracle.slices.map_columns(SCATTERED * oracle.slices.nnz() as f64, |j| {
            oracle.parts(j).map(|part| oracle.part_work(&part)).sum()
        });
        oracle
    }

    /// The size of the first weighted mode, which bounds the sources that a tree meets for each target.
    fn rank(&self) -> usize {
        self.coupling.grams[0].nrows()
    }

    /// The work of coupling a part to its group, and of adding the group's fibres to a column.
    fn part_work(&self, part: &Part<'_>) -> f64 {
        let group = &self.groups[part.group];
        let sources = part.fibres.len().min(self.rank() / VECTORISED_IN_COLUMN + 1);
        let entries = self.fibres.entries_of(group.clone()).len();
        SCATTERED * (entries + group.len() * sources + LOOP_START) as f64
    }

    /// The parts of slice `j`.
    fn parts(&self, j: usize) -> impl Iterator<Item = Part<'_>> {
        let (fibres, mut values) = self.slices.column(j);
        let same_group =
            |a: &u32, b: &u32| self.group_of[*a as usize] == self.group_of[*b as usize];
        fibres.chunk_by(same_group).map(move |fibres| Part {
            group: self.group_of[fibres[0] as usize] as usize,
            fibres,
            values: values.split_off(..fibres.len()).unwrap_or_default(),
        })
    }

    /// `out += F · (⊗ G) · part`. `coupled` is scratch, for the product at each fibre of the group.
    fn add_part(&self, part: &Part<'_>, coupled: &mut Vec<f64>, out: &mut [f64]) {
        let group = self.groups[part.group].clone();
        coupled.clear();
        coupled.resize(group.len(), 0.0);
        match &self.targets[part.group] {
            Some(targets) if !self.coupling.prefers_pairs(part.fibres.len(), group.len()) => {
                self.coupling.write_through_tree(part.fibres, part.values, targets, coupled);
            }
            _ => self.coupling.add_pairs(part.fibres, part.values, group.clone(), coupled),
        }
        self.add_group(group, coupled, out);
    }

    /// `out += F[:, group] · coupled`.
    fn add_group(&self, group: Range<usize>, coupled: &[f64], out: &mut [f64]) {
        if self.groups.len() == 1 {
            return simd::axpy(out, 1.0, &self.slices.transpose_times(coupled));
        }
        // Entry by entry: fibres are short, and a loop for each would mostly be mispredicted.
        let entries = self.fibres.entries_of(group);
        let (rows, values) = self.fibres.entries(entries.clone());
        for ((&i, value), &place) in rows.iter().zip(values).zip(&self.place_of[entries]) {
            out[i as usize] += value * coupled[place as usize];
        }
    }

    /// K · x.
    fn times_vector(&self, x: &[f64]) -> Vec<f64> {
        let on_fibres = self.slices.times(x);
        let mut out = vec![0.0; self.size()];
        let work = ENTRY_IN_PRODUCT * self.fibres.nnz() as f64;
        blocks::add_shares(&mut out, self.groups.len(), work, |groups, out| {
            let mut fibres = Vec::new();
            let mut coupled = Vec::new();
            for group in groups {
                let range = self.groups[group].clone();
                fibres.clear();
                fibres.extend(range.start as u32..range.end as u32);
                let part = Part { group, fibres: &fibres, values: &on_fibres[range] };
                self.add_part(&part, &mut coupled, out);
            }
        });
        out
    }
}

impl Gram for Weighted<'_> {
    fn size(&self) -> usize {
        self.fibres.nrows()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.slices.map_columns(ENTRY_IN_DIAGONAL * self.slices.nnz() as f64, |j| {
            let mut image = Vec::new();
            self.parts(j)
                .map(|part| self.coupling.quadratic(part.fibres, part.values, &mut image))
                .sum()
        })
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        let parts: Vec<Part<'_>> = self.parts(j).collect();
        blocks::add_shares(out, parts.len(), self.work[j], |range, out| {
            let mut coupled = Vec::new();
            for part in &parts[range] {
                self.add_part(part, &mut coupled, out);
            }
        });
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.fibres.each_column(x, self.size(), |x| self.times_vector(x))
    }

    fn column_work(&self) -> f64 {
        let writing = if self.is_part { 0.0 } else { STREAMED * self.size() as f64 };
        self.work.iter().sum::<f64>() / self.size().max(1) as f64 + writing
    }

    fn product_work(&self) -> f64 {
        let pairs: usize =
            self.groups.iter().map(|group| group.len() * group.len().min(self.rank())).sum();
        SCATTERED * pairs as f64 / VECTORISED_IN_PRODUCT
            + 2.0 * SCATTERED * self.fibres.nnz() as f64
    }
}
