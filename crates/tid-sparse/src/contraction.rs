//! The values of a sparse tensor times a matrix in each mode, at given places only.
//!
//! With x sparse over s modes, y[i₁, …, iₛ] = Σ x[b₁, …, bₛ] · M₁[b₁, i₁] ⋯ Mₛ[bₛ, iₛ]. The wanted
//! places form a tree, and mode l is contracted once for each of its nodes at level l, over what is
//! then left of x. That never costs more than the dense product, nor than summing over all pairs of an
//! entry and a place, and it needs no more memory than a few copies of x.

use std::ops::Range;

use tid_linalg::{LANES, Mat, blocks, simd};

use crate::tree::Tree;

/// Siblings are contracted together, one in each lane. Up to this many leave most lanes idle, and are faster one by one.
const FEW_SIBLINGS: usize = 2;
/// An indexed product costs about as much as this many dense ones.
const INDEXED_COST: usize = 6;
/// The sums of so many parents are found and then written together, a cache line for each lane.
const PARENTS: usize = 8;

/// A number for each lane. No vector of them crosses a cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

/// The tensor x. Its tree has the modes in reverse, so that the first to be contracted is at the leaves.
pub(crate) struct Block<'a> {
    pub tree: &'a Tree,
    pub values: &'a [f64],
}

/// A sparse vector in the last mode: what is left of x at one node.
pub(crate) struct Remainder<'a> {
    pub index: &'a [u32],
    pub values: &'a [f64],
}

impl Block<'_> {
    /// The numbers that each call of [`contract`](Self::contract) allocates for its sums.
    pub fn scratch_size(&self) -> usize {
        LANES * self.tree.index[..self.tree.starts.len()].iter().map(Vec::len).sum::<usize>()
    }

    /// Contracts all modes but the last, below the roots `roots` of `places`. `visit` gets each node
    /// of the level before the last mode's, with what is left there; with one mode, node 0.
    pub fn contract(
        &self,
        places: &Tree,
        roots: Range<usize>,
        matrices: &[&Mat<f64>],
        visit: &mut dyn FnMut(usize, Remainder<'_>),
    ) {
        let depth = self.tree.starts.len();
        if depth == 0 {
            return visit(0, Remainder { index: &self.tree.index[0], values: self.values });
        }
        let scratch = |level: usize| Scratch {
            panel: vec![Lanes([0.0; LANES]); matrices[level].nrows()],
            sums: vec![0.0; LANES * padded(self.tree.index[depth - 1 - level].len())],
        };
        let mut scratch: Vec<Scratch> = (0..depth).map(scratch).collect();
        let mut walk = Walk { source: self.tree, places, matrices, visit };
        walk.descend(0, roots, self.values, &mut scratch);
    }
}

/// The room that so many sums take: whole lines.
fn padded(length: usize) -> usize {
    length.next_multiple_of(PARENTS)
}

/// The memory of one level.
struct Scratch {
    /// The matrix's columns for a batch of siblings, side by side.
    panel: Vec<Lanes>,
    /// What is left of x at each of them, one after the other and [`padded`].
    sums: Vec<f64>,
}

/// A walk down the tree of places, and at the same time up the tree of x.
struct Walk<'a> {
    source: &'a Tree,
    places: &'a Tree,
    matrices: &'a [&'a Mat<f64>],
    visit: &'a mut dyn FnMut(usize, Remainder<'_>),
}

impl Walk<'_> {
    /// Contracts `x`, which is what their parent left, for the siblings `nodes`, and goes on below each.
    fn descend(&mut self, level: usize, nodes: Range<usize>, x: &[f64], scratch: &mut [Scratch]) {
        let Some((own, deeper)) = scratch.split_first_mut() else { return };
        // The entries of x are the nodes of one level of its tree. Those with one parent add up to one
        // entry of the result.
        let starts = &self.source.starts[deeper.len()];
        let index = &self.source.index[deeper.len() + 1];
        let length = starts.len() - 1;
        let stride = padded(length);
        for batch in blocks::chunks(nodes, LANES) {
            let column = |node: usize| {
                self.matrices[level].col_as_slice(self.places.index[level][node] as usize)
            };
            if batch.len() <= FEW_SIBLINGS {
                for (sums, node) in own.sums.chunks_mut(stride).zip(batch.clone()) {
                    contract_one(starts, index, x, column(node), sums);
                }
            } else {
                for (lane, node) in batch.clone().enumerate() {
                    for (lanes, &entry) in own.panel.iter_mut().zip(column(node)) {
                        lanes.0[lane] = entry;
                    }
                }
                contract_lanes(starts, index, x, &own.panel, &mut own.sums[..batch.len() * stride]);
            }
            for (left, node) in own.sums.chunks(stride).zip(batch) {
                let left = &left[..length];
                if deeper.is_empty() {
                    (self.visit)(node, Remainder { index: &self.source.index[0], values: left });
                } else {
                    self.descend(level + 1, self.places.children(level, node), left, deeper);
                }
            }
        }
    }
}

/// `sums[p] = Σ x[e] · column[index[e]]`, over the entries e from `starts[p]` to `starts[p + 1]`.
fn contract_one(starts: &[usize], index: &[u32], x: &[f64], column: &[f64], sums: &mut [f64]) {
    for (sum, run) in sums.iter_mut().zip(starts.windows(2)) {
        *sum = simd::indexed_dot(&index[run[0]..run[1]], &x[run[0]..run[1]], column);
    }
}

/// The same for the columns in the lanes of `panel`, as many as `sums` has room for. Each is [`padded`].
fn contract_lanes(starts: &[usize], index: &[u32], x: &[f64], panel: &[Lanes], sums: &mut [f64]) {
    let lines_per_lane = (starts.len() - 1).div_ceil(PARENTS);
    let (lines, _) = sums.as_chunks_mut::<PARENTS>();
    simd::dispatch(
        #[inline(always)]
        || {
            let mut tile = [[0.0; LANES]; PARENTS];
            for line in 0..lines_per_lane {
                for (sum, run) in tile.iter_mut().zip(starts[line * PARENTS..].windows(2)) {
                    let mut lanes = [0.0; LANES];
                    for (&b, value) in index[run[0]..run[1]].iter().zip(&x[run[0]..run[1]]) {
                        simd::along_lanes();
                        let Lanes(entries) = &panel[b as usize];
                        lanes = std::array::from_fn(|lane| lanes[lane] + value * entries[lane]);
                    }
                    *sum = lanes;
                }
                for (lines, lane) in lines.chunks_exact_mut(lines_per_lane).zip(0..LANES) {
                    lines[line] = std::array::from_fn(|parent| tile[parent][lane]);
                }
            }
        },
    );
}

impl Remainder<'_> {
    /// Gives `take` the place in the list of each listed column of `matrix`, and the inner product with it.
    #[inline(always)]
    pub fn dots(
        &self,
        matrix: &Mat<f64>,
        columns: &[u32],
        scratch: &mut Vec<f64>,
        mut take: impl FnMut(usize, f64),
    ) {
        let columns = columns.iter().map(|&i| matrix.col_as_slice(i as usize)).enumerate();
        if INDEXED_COST * self.index.len() < matrix.nrows() {
            for (place, column) in columns {
                take(place, simd::indexed_dot(self.index, self.values, column));
            }
            return;
        }
        let values = self.to_dense(matrix.nrows(), scratch);
        simd::dispatch(
            #[inline(always)]
            || {
                for (place, column) in columns {
                    take(place, simd::dot(values, column));
                }
            },
        );
    }

    /// The vector with its zeros, written to `scratch` unless it has none.
    pub fn to_dense<'s>(&'s self, length: usize, scratch: &'s mut Vec<f64>) -> &'s [f64] {
        if self.index.len() == length {
            return self.values;
        }
        scratch.clear();
        scratch.resize(length, 0.0);
        for (&b, &value) in self.index.iter().zip(self.values) {
            scratch[b as usize] = value;
        }
        scratch
    }
}
