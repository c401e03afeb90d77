//! The exact Gram matrix of the slices of a sparse tensor, some of whose modes carry weights.
//!
//! With the fibres along the mode as the columns of F, K = F · (I ⊗ G₁ ⊗ … ⊗ Gₛ) · Fᵀ, where
//! Gₗ = WₗWₗᵀ. Only fibres that agree in all the modes without a weight are coupled: they form a group.

use std::ops::Range;
use std::sync::OnceLock;

use tid_colselect::{Gram, Source};
use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{Mat, MatRef, Result, SparseMatrix, checked_size, gram, simd};

use crate::SparseTensor;
use crate::contraction::Block;
use crate::sort::sorted_positions;
use crate::tree::{Tree, runs};

/// From this many entries on, only the heaviest slices are sorted out until another is asked for.
const LARGE: usize = 1 << 20;
/// The heavy slices to sort out for each pick expected.
const HEAVY_PER_PICK: usize = 6;
/// Up to this many pairs of fibres are summed one by one rather than through a tree.
const FEW_PAIRS: usize = 2048;

#[doc(hidden)]
impl SparseTensor {
    /// An oracle for the Gram matrix of the slices along `mode` of T ×ₗ Wₗᵀ, of which about `picks`
    /// columns will be read.
    ///
    /// # Errors
    /// If a mode with a weight is so long that WₗWₗᵀ cannot be allocated.
    pub fn slice_gram(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        picks: usize,
    ) -> Result<Source<'_>> {
        let Grouped { fibres, heads, groups, .. } = self.grouped(mode, weights);
        if heads.is_empty() {
            return Ok(Source::gram(Plain::new(fibres, picks)));
        }
        let weighted =
            weights.iter().enumerate().filter_map(|(other, w)| w.filter(|_| other != mode));
        let grams = weighted
            .map(|w| checked_size("a Gram matrix", &[w.nrows(); 2]).map(|_| gram(w.transpose())));
        let coupling = Coupling { grams: grams.collect::<Result<_>>()?, heads };
        Ok(Source::gram(Weighted::new(fibres, groups, coupling)))
    }

    /// The matrix with a column for each slice along `mode`, and a row for each fibre with an entry.
    pub fn slices(&self, mode: usize) -> SparseMatrix<'static> {
        self.fibres(&self.ending_with(mode)).matrix.transpose()
    }

    /// The fibres along `mode`, in groups that agree in the modes without a weight.
    pub(crate) fn grouped(&self, mode: usize, weights: &[Option<MatRef<'_, f64>>]) -> Grouped<'_> {
        let mut order = self.ending_with(mode);
        order.sort_by_key(|&other| (other == mode, weights[other].is_some()));
        let mut fibres = self.fibres(&order);
        let heads = fibres.heads.split_off(
            order.iter().filter(|&&other| other != mode && weights[other].is_none()).count(),
        );
        let groups = if heads.is_empty() {
            Vec::new()
        } else {
            runs(&fibres.heads, 0..fibres.matrix.ncols()).collect()
        };
        Grouped { fibres: fibres.matrix, plain_heads: fibres.heads, heads, groups }
    }
}

pub(crate) struct Grouped<'a> {
    pub fibres: SparseMatrix<'a>,
    /// The fibres' coordinates in the modes without a weight, and in those with one.
    pub plain_heads: Vec<Vec<u32>>,
    pub heads: Vec<Vec<u32>>,
    /// Empty if no mode has a weight, when each fibre is a group.
    pub groups: Vec<Range<usize>>,
}

/// K = FFᵀ.
struct Plain<'a> {
    fibres: SparseMatrix<'a>,
    diagonal: Vec<f64>,
    /// Fᵀ, and the part of it that holds the heaviest slices.
    slices: OnceLock<SparseMatrix<'static>>,
    heavy: Option<SparseMatrix<'static>>,
}

impl<'a> Plain<'a> {
    fn new(fibres: SparseMatrix<'a>, picks: usize) -> Self {
        let (diagonal, count) = (fibres.row_squares(), picks.saturating_mul(HEAVY_PER_PICK));
        let heavy = (fibres.nnz() >= LARGE && count < diagonal.len() / 4).then(|| {
            let least = *diagonal.clone().select_nth_unstable_by(count, |a, b| b.total_cmp(a)).1;
            fibres
                .transpose_rows(&diagonal.iter().map(|&square| square > least).collect::<Vec<_>>())
        });
        Self { fibres, diagonal, slices: OnceLock::new(), heavy }
    }

    fn slices(&self) -> &SparseMatrix<'static> {
        self.slices.get_or_init(|| self.fibres.transpose())
    }
}

impl Gram for Plain<'_> {
    fn size(&self) -> usize {
        self.fibres.nrows()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        let known = self
            .heavy
            .as_ref()
            .map(|heavy| heavy.column(j))
            .filter(|(fibres, _)| !fibres.is_empty());
        let (fibres, values) = known.unwrap_or_else(|| self.slices().column(j));
        let reads: usize =
            fibres.iter().map(|&fibre| self.fibres.column(fibre as usize).0.len() + 8).sum();
        blocks::add_shares(out, fibres.len(), SCATTERED * reads as f64, |range, out| {
            range.for_each(|e| self.fibres.add_column(fibres[e] as usize, values[e], out));
        });
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        // By slices where fibres are short: a loop over each of those would be mispredicted.
        let slices = (self.fibres.nnz() < 8 * self.fibres.ncols()).then(|| self.slices());
        self.fibres.each_column(x, self.size(), |x| match slices {
            Some(slices) => slices.transpose_times(&slices.times(x)),
            None => self.fibres.times(&self.fibres.transpose_times(x)),
        })
    }

    fn column_squares(&self) -> Option<Vec<f64>> {
        Some(self.slices().gram_squares(&self.fibres))
    }

    fn column_work(&self) -> f64 {
        SCATTERED * self.fibres.pairs_in_columns() / self.size().max(1) as f64
    }

    fn product_work(&self) -> f64 {
        2.0 * SCATTERED * self.fibres.nnz() as f64
    }
}

/// The Kronecker product of the Gₗ, on the fibres.
struct Coupling {
    grams: Vec<Mat<f64>>,
    heads: Vec<Vec<u32>>,
}

/// Some fibres of a group, as places at which a contraction is wanted.
struct Places {
    /// The fibres' coordinates in reverse, since they are contracted from the last mode to the first.
    tree: Tree,
    /// For each leaf, its fibre's place in the list that was given.
    order: Vec<usize>,
}

impl Coupling {
    fn places(&self, fibres: &[u32]) -> Places {
        let reversed = |list: &Vec<u32>| fibres.iter().map(|&fibre| list[fibre as usize]).collect();
        let lists: Vec<Vec<u32>> = self.heads.iter().rev().map(reversed).collect();
        let sizes: Vec<usize> = self.grams.iter().rev().map(Mat::nrows).collect();
        let order = sorted_positions(
            &lists.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &sizes,
            0..fibres.len(),
        );
        Places {
            tree: Tree::new(lists.len(), order.len(), |level, leaf| lists[level][order[leaf]]),
            order,
        }
    }

    /// Whether so many sources and places are best summed pair by pair.
    fn is_few(&self, sources: usize, places: usize) -> bool {
        self.grams.len() == 1 || sources <= 4 || sources * places <= FEW_PAIRS
    }

    /// Adds to `out` the coupling of the fibres `from`, with these values, to each fibre of `to`.
    fn add_pairs(
        &self,
        from: &[u32],
        values: &[f64],
        to: impl Iterator<Item = usize> + Clone,
        out: &mut [f64],
    ) {
        if let ([gram], [heads]) = (&self.grams[..], &self.heads[..]) {
            for (&fibre, value) in from.iter().zip(values) {
                let column = gram.col_as_slice(heads[fibre as usize] as usize);
                out.iter_mut()
                    .zip(to.clone())
                    .for_each(|(out, other)| *out += value * column[heads[other] as usize]);
            }
            return;
        }
        let mut terms = vec![0.0; out.len()];
        for (&fibre, &value) in from.iter().zip(values) {
            terms.fill(value);
            for (gram, heads) in self.grams.iter().zip(&self.heads) {
                let column = gram.col_as_slice(heads[fibre as usize] as usize);
                terms
                    .iter_mut()
                    .zip(to.clone())
                    .for_each(|(term, other)| *term *= column[heads[other] as usize]);
            }
            out.iter_mut().zip(&terms).for_each(|(out, term)| *out += term);
        }
    }

    /// Writes to `out` the coupling of the fibres `from`, with these values, to each of `places`.
    fn write_through_tree(&self, from: &[u32], values: &[f64], places: &Places, out: &mut [f64]) {
        let modes = self.grams.len();
        let tree = Tree::new(modes, from.len(), |level, e| self.heads[level][from[e] as usize]);
        let (block, matrices) =
            (Block { tree: &tree, values }, self.grams.iter().rev().collect::<Vec<_>>());
        let (roots, leaves) = (places.tree.roots().len(), &places.tree.index[modes - 1]);
        let work = 8.0 * (roots * from.len() + leaves.len() * tree.roots().len()) as f64;
        let found = blocks::concat(roots, work.min(1e6 * roots as f64 / 8.0), |roots| {
            let (mut found, mut dense) = (Vec::new(), Vec::new());
            block.contract(&places.tree, roots, &matrices, &mut |node, left| {
                left.dots(
                    &self.grams[0],
                    &leaves[places.tree.children(modes - 2, node)],
                    &mut dense,
                    |_, x| found.push(x),
                );
            });
            found
        });
        places.order.iter().zip(found).for_each(|(&place, value)| out[place] = value);
    }

    /// xᵀ (⊗ G) x for the fibres `fibres` of one group, with these values.
    fn quadratic(&self, fibres: &[u32], values: &[f64], image: &mut Vec<f64>) -> f64 {
        image.clear();
        image.resize(fibres.len(), 0.0);
        if self.is_few(fibres.len(), fibres.len()) {
            self.add_pairs(fibres, values, fibres.iter().map(|&fibre| fibre as usize), image);
        } else {
            self.write_through_tree(fibres, values, &self.places(fibres), image);
        }
        image.iter().zip(values).map(|(a, b)| a * b).sum()
    }
}

struct Weighted<'a> {
    fibres: SparseMatrix<'a>,
    slices: SparseMatrix<'static>,
    coupling: Coupling,
    groups: Vec<Range<usize>>,
    group_of: Vec<u32>,
    /// For each entry, the place of its fibre in its group.
    place_of: Vec<u32>,
    /// The fibres of each large group, as places.
    places: Vec<Option<Box<Places>>>,
    /// The work of each column.
    work: Vec<f64>,
}

impl<'a> Weighted<'a> {
    fn new(fibres: SparseMatrix<'a>, groups: Vec<Range<usize>>, coupling: Coupling) -> Self {
        let group_of = groups
            .iter()
            .enumerate()
            .flat_map(|(g, group)| group.clone().map(move |_| g as u32))
            .collect();
        let mut place_of = Vec::with_capacity(fibres.nnz());
        for (place, fibre) in groups.iter().flat_map(|group| group.clone().enumerate()) {
            place_of.resize(fibres.entries_of(0..fibre + 1).end, place as u32);
        }
        let places =
            blocks::concat(groups.len(), 4.0 * SCATTERED * fibres.ncols() as f64, |range| {
                let places = |group: &Range<usize>| {
                    Box::new(coupling.places(&Vec::from_iter(group.start as u32..group.end as u32)))
                };
                groups[range]
                    .iter()
                    .map(|group| {
                        (!coupling.is_few(group.len(), group.len())).then(|| places(group))
                    })
                    .collect()
            });
        let mut oracle = Self {
            slices: fibres.transpose(),
            fibres,
            coupling,
            groups,
            group_of,
            place_of,
            places,
            work: Vec::new(),
        };
        let rank = oracle.coupling.grams[0].nrows();
        oracle.work = oracle.slices.map_columns(SCATTERED * oracle.slices.nnz() as f64, |j| {
            let block = |(group, from, _): (usize, &[u32], _)| {
                let to = &oracle.groups[group];
                SCATTERED
                    * (oracle.fibres.entries_of(to.clone()).len()
                        + to.len() * from.len().min(rank / 8 + 1)
                        + 8) as f64
            };
            oracle.blocks(j).map(block).sum()
        });
        oracle
    }

    /// The parts of slice `j` in each group: the group, its fibres there, and their values.
    fn blocks(&self, j: usize) -> impl Iterator<Item = (usize, &[u32], &[f64])> {
        let (fibres, mut values) = self.slices.column(j);
        let same = |a: &u32, b: &u32| self.group_of[*a as usize] == self.group_of[*b as usize];
        fibres.chunk_by(same).map(move |run| {
            (
                self.group_of[run[0] as usize] as usize,
                run,
                values.split_off(..run.len()).unwrap_or_default(),
            )
        })
    }

    /// Writes to `out` the coupling of some fibres of a group to all of them.
    fn couple(&self, group: usize, from: &[u32], values: &[f64], out: &mut Vec<f64>) {
        let to = self.groups[group].clone();
        out.clear();
        out.resize(to.len(), 0.0);
        match self.places[group].as_ref().filter(|_| !self.coupling.is_few(from.len(), to.len())) {
            Some(places) => self.coupling.write_through_tree(from, values, places, out),
            None => self.coupling.add_pairs(from, values, to, out),
        }
    }

    /// `out += F[:, group] · coupled`.
    fn scatter(&self, group: usize, coupled: &[f64], out: &mut [f64]) {
        if self.groups.len() == 1 {
            return simd::axpy(out, 1.0, &self.slices.transpose_times(coupled));
        }
        // Entry by entry: fibres are short, and a loop for each would mostly be mispredicted.
        let entries = self.fibres.entries_of(self.groups[group].clone());
        let (rows, values) = self.fibres.entries(entries.clone());
        for ((&i, value), &place) in rows.iter().zip(values).zip(&self.place_of[entries]) {
            out[i as usize] += value * coupled[place as usize];
        }
    }
}

impl Gram for Weighted<'_> {
    fn size(&self) -> usize {
        self.fibres.nrows()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.slices.map_columns(8.0 * SCATTERED * self.slices.nnz() as f64, |j| {
            let mut image = Vec::new();
            self.blocks(j)
                .map(|(_, fibres, values)| self.coupling.quadratic(fibres, values, &mut image))
                .sum()
        })
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        let blocks: Vec<_> = self.blocks(j).collect();
        blocks::add_shares(out, blocks.len(), self.work[j], |range, out| {
            let mut coupled = Vec::new();
            for &(group, from, values) in &blocks[range] {
                self.couple(group, from, values, &mut coupled);
                self.scatter(group, &coupled, out);
            }
        });
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.fibres.each_column(x, self.size(), |x| {
            let (along, mut out) = (self.slices.times(x), vec![0.0; self.size()]);
            blocks::add_shares(
                &mut out,
                self.groups.len(),
                4.0 * SCATTERED * self.fibres.nnz() as f64,
                |range, out| {
                    let (mut from, mut coupled) = (Vec::new(), Vec::new());
                    for group in range {
                        let to = self.groups[group].clone();
                        from.clear();
                        from.extend(to.start as u32..to.end as u32);
                        self.couple(group, &from, &along[to], &mut coupled);
                        self.scatter(group, &coupled, out);
                    }
                },
            );
            out
        })
    }

    fn column_work(&self) -> f64 {
        self.work.iter().sum::<f64>() / self.size().max(1) as f64 + STREAMED * self.size() as f64
    }

    fn product_work(&self) -> f64 {
        let rank = self.coupling.grams[0].nrows();
        SCATTERED
            * self.groups.iter().map(|group| group.len() * group.len().min(rank)).sum::<usize>()
                as f64
            / 4.0
            + 2.0 * SCATTERED * self.fibres.nnz() as f64
    }
}
