//! The values of a sparse tensor times a matrix in each mode, at given places only.
//!
//! With x sparse over s modes, y[i₁, …, iₛ] = Σ x[b₁, …, bₛ] · M₁[b₁, i₁] ⋯ Mₛ[bₛ, iₛ]. The wanted
//! places form a tree, and mode l is contracted once for each of its nodes at level l, over what is
//! then left of x. That is never dearer than the dense product, nor than summing over all pairs of an
//! entry and a place, and it needs no more memory than a few copies of x.

use std::ops::Range;

use tid_linalg::{Mat, simd};

use crate::tree::Tree;

/// Siblings that are contracted together, one in each lane of the vector registers.
const LANES: usize = 16;

/// The tensor x. Its tree has the modes in reverse, so that the first to be contracted is at the leaves.
pub(crate) struct Block<'a> {
    pub tree: &'a Tree,
    pub values: &'a [f64],
}

/// A vector in the last mode: what is left of x at one node.
pub(crate) struct Remainder<'a> {
    pub index: &'a [u32],
    pub values: &'a [f64],
}

impl Block<'_> {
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
            panel: vec![[0.0; LANES]; matrices[level].nrows()],
            sums: vec![0.0; LANES * self.tree.index[depth - 1 - level].len()],
        };
        let mut scratch: Vec<Scratch> = (0..depth).map(scratch).collect();
        Walk { source: self.tree, places, matrices, visit }.descend(
            0,
            roots,
            self.values,
            &mut scratch,
        );
    }
}

struct Scratch {
    panel: Vec<[f64; LANES]>,
    sums: Vec<f64>,
}

struct Walk<'a> {
    source: &'a Tree,
    places: &'a Tree,
    matrices: &'a [&'a Mat<f64>],
    visit: &'a mut dyn FnMut(usize, Remainder<'_>),
}

impl Walk<'_> {
    fn descend(&mut self, level: usize, nodes: Range<usize>, x: &[f64], scratch: &mut [Scratch]) {
        let Some((own, deeper)) = scratch.split_first_mut() else { return };
        let (starts, index) =
            (&self.source.starts[deeper.len()], &self.source.index[deeper.len() + 1]);
        let length = starts.len() - 1;
        for batch in tid_linalg::blocks::chunks(nodes, LANES) {
            let column = |node: usize| {
                self.matrices[level].col_as_slice(self.places.index[level][node] as usize)
            };
            if batch.len() <= 2 {
                for (sums, node) in own.sums.chunks_mut(length).zip(batch.clone()) {
                    contract_one(starts, index, x, column(node), sums);
                }
            } else {
                for (lane, node) in batch.clone().enumerate() {
                    own.panel
                        .iter_mut()
                        .zip(column(node))
                        .for_each(|(lanes, &entry)| lanes[lane] = entry);
                }
                contract_lanes(starts, index, x, &own.panel, &mut own.sums[..batch.len() * length]);
            }
            for (left, node) in own.sums.chunks(length).zip(batch) {
                if deeper.is_empty() {
                    (self.visit)(node, Remainder { index: &self.source.index[0], values: left });
                } else {
                    self.descend(level + 1, self.places.children(level, node), left, deeper);
                }
            }
        }
    }
}

fn contract_one(starts: &[usize], index: &[u32], x: &[f64], column: &[f64], sums: &mut [f64]) {
    for (sum, run) in sums.iter_mut().zip(starts.windows(2)) {
        *sum = Remainder { index: &index[run[0]..run[1]], values: &x[run[0]..run[1]] }.dot(column);
    }
}

fn contract_lanes(
    starts: &[usize],
    index: &[u32],
    x: &[f64],
    panel: &[[f64; LANES]],
    sums: &mut [f64],
) {
    let length = starts.len() - 1;
    simd::dispatch(
        #[inline(always)]
        || {
            for (segment, run) in starts.windows(2).enumerate() {
                let mut lanes = [0.0; LANES];
                for (&b, value) in index[run[0]..run[1]].iter().zip(&x[run[0]..run[1]]) {
                    simd::along_lanes();
                    let entries = &panel[b as usize];
                    lanes = std::array::from_fn(|lane| lanes[lane] + value * entries[lane]);
                }
                sums[segment..]
                    .iter_mut()
                    .step_by(length)
                    .zip(lanes)
                    .for_each(|(sum, lane)| *sum = lane);
            }
        },
    );
}

impl Remainder<'_> {
    #[inline(always)]
    pub fn dot(&self, column: &[f64]) -> f64 {
        simd::indexed_dot(self.index, self.values, column)
    }

    /// Gives `take` the inner product with each listed column of `matrix`, and its place in the list.
    #[inline(always)]
    pub fn dots(
        &self,
        matrix: &Mat<f64>,
        columns: &[u32],
        dense: &mut Vec<f64>,
        mut take: impl FnMut(usize, f64),
    ) {
        let columns = columns.iter().map(|&i| matrix.col_as_slice(i as usize)).enumerate();
        if 6 * self.index.len() < matrix.nrows() {
            return columns.for_each(|(place, column)| take(place, self.dot(column)));
        }
        let values = self.written_out(matrix.nrows(), dense);
        simd::dispatch(
            #[inline(always)]
            || {
                for (place, column) in columns {
                    take(place, simd::dot(values, column));
                }
            },
        );
    }

    /// The vector with its zeros, in `dense` unless it has none.
    pub fn written_out<'s>(&'s self, length: usize, dense: &'s mut Vec<f64>) -> &'s [f64] {
        if self.index.len() == length {
            return self.values;
        }
        dense.clear();
        dense.resize(length, 0.0);
        self.index.iter().zip(self.values).for_each(|(&b, &value)| dense[b as usize] = value);
        dense
    }
}
