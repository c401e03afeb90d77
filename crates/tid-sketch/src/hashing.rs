//! Sketches that add each row of the input, with a random sign, to a few rows of the output.

use tid_linalg::{
    Error, MatMut, MatRef, Result, Seed, blocks, checked_size, column, column_mut, simd,
};

use crate::domain::{Domain, shape_from_domain};
use crate::random::sign;
use crate::{Operator, Sketch, Split};

/// The neighbouring rows that a stack sends to neighbouring rows, which makes its additions vector
/// ones. Two rows of different runs still meet with the probability that they would on their own.
const RUN: usize = 32;
/// Rows whose places and signs are worked out together, for all columns of a block.
const CHUNK: usize = 512;
/// The 8-byte numbers in a `Layer`.
const LAYER_SIZE: usize = size_of::<Layer>() / 8;

/// One entry ±1 in each column, in a uniform row (Charikar, Chen and Farach-Colton).
///
/// It costs one addition for each entry of the input, but needs about k² rows to embed k
/// dimensions, and with fewer it loses rank on sparse data. Prefer [`SparseStack`].
#[derive(Clone, Copy, Debug, Default)]
pub struct CountSketch;

impl Sketch for CountSketch {
    fn name(&self) -> &str {
        "countsketch"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Hashed::<1>::new(Domain::new(rows, dims)?, 1, seed)))
    }
}

/// Several independent CountSketches, one above the other: the default for unstructured input.
///
/// Four layers embed k dimensions in a small multiple of k rows, on sparse data too.
#[derive(Clone, Copy, Debug)]
pub struct SparseStack {
    layers: usize,
}

impl SparseStack {
    /// A stack of this many layers, which share the rows.
    pub fn new(layers: usize) -> Self {
        Self { layers }
    }
}

impl Default for SparseStack {
    fn default() -> Self {
        Self::new(4)
    }
}

impl Sketch for SparseStack {
    fn name(&self) -> &str {
        "stack"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        if self.layers == 0 {
            return Err(Error::Invalid("a sparse stack needs at least 1 layer, not 0".into()));
        }
        let domain = Domain::new(rows, dims)?;
        let layers = self.layers.min(rows);
        checked_size("the layers of a sparse stack", &[layers, LAYER_SIZE])?;
        // In a short layer, runs would wrap around and meet in a fixed pattern.
        if rows / layers < RUN {
            Ok(Box::new(Hashed::<1>::new(domain, layers, seed)))
        } else {
            Ok(Box::new(Hashed::<RUN>::new(domain, layers, seed)))
        }
    }
}

/// A stack whose layers hash runs of `N` rows.
struct Hashed<const N: usize> {
    domain: Domain,
    layers: Vec<Layer>,
    scale: f64,
}

/// One CountSketch, which has `rows` rows of the output from `first` on.
#[derive(Clone, Copy)]
struct Layer {
    first: usize,
    rows: usize,
    seed: Seed,
}

/// Where a run of the input goes in a layer.
struct Hash {
    /// The row of the layer that the run starts in. It wraps around at the layer's end.
    row: usize,
    /// Bit i is the sign of the run's row i.
    signs: u64,
}

impl Layer {
    #[inline(always)]
    fn hash(&self, run: u64) -> Hash {
        let bits = self.seed.child(run).bits();
        // The upper 32 bits, read as a fraction of the rows. The lower 32 are left for the signs.
        let row = ((u128::from(bits >> 32) * self.rows as u128) >> 32) as usize;
        Hash { row, signs: bits }
    }
}

/// Rows of a block that go to consecutive rows of the output.
struct Move<const N: usize> {
    from: usize,
    to: usize,
    length: usize,
    signs: [f64; N],
}

impl<const N: usize> Hashed<N> {
    fn new(domain: Domain, count: usize, seed: Seed) -> Self {
        let bound = |layer: usize| layer * domain.rows / count;
        let layer = |l| Layer {
            first: bound(l),
            rows: bound(l + 1) - bound(l),
            seed: seed.child(l as u64),
        };
        Self {
            layers: (0..count).map(layer).collect(),
            scale: (count as f64).sqrt().recip(),
            domain,
        }
    }

    /// Lists the moves of the rows `rows` of a block that starts at row `first` of the input.
    #[inline(always)]
    fn plan(&self, first: usize, rows: std::ops::Range<usize>, moves: &mut Vec<Move<N>>) {
        moves.clear();
        let start = first + rows.start;
        let end = first + rows.end;
        for run in start / N..end.div_ceil(N) {
            let run_end = end.min((run + 1) * N);
            for layer in &self.layers {
                let hash = layer.hash(run as u64);
                let mut row = start.max(run * N);
                // One move, or two if the run wraps around the end of the layer.
                while row < run_end {
                    let place = hash.row + row % N;
                    let place = if place < layer.rows { place } else { place - layer.rows };
                    let length = (run_end - row).min(layer.rows - place);
                    let bits = hash.signs >> (row % N);
                    let signs = std::array::from_fn(|i| self.scale * sign(bits >> i));
                    moves.push(Move { from: row - first, to: layer.first + place, length, signs });
                    row += length;
                }
            }
        }
    }
}

impl<const N: usize> Move<N> {
    #[inline(always)]
    fn add_along_column(&self, x: &[f64], out: &mut [f64]) {
        let x = &x[self.from..][..self.length];
        let out = &mut out[self.to..][..self.length];
        // A whole run has a length that is known at compile time.
        if let (Some(x), Some(out)) = (x.first_chunk::<N>(), out.first_chunk_mut::<N>()) {
            *out = std::array::from_fn(|i| out[i] + self.signs[i] * x[i]);
        } else {
            for ((out, x), sign) in out.iter_mut().zip(x).zip(&self.signs) {
                *out += sign * x;
            }
        }
    }

    /// For matrices whose rows are contiguous, given as their transposes.
    #[inline(always)]
    fn add_along_rows(&self, x: MatRef<'_, f64>, out: &mut MatMut<'_, f64>) {
        for i in 0..self.length {
            simd::axpy(column_mut(out, self.to + i), self.signs[i], column(x, self.from + i));
        }
    }

    /// For matrices in any layout.
    #[inline(always)]
    fn add_entries(&self, x: MatRef<'_, f64>, out: &mut MatMut<'_, f64>) {
        for i in 0..self.length {
            for j in 0..x.ncols() {
                out[(self.to + i, j)] += self.signs[i] * x[(self.from + i, j)];
            }
        }
    }
}

impl<const N: usize> Operator for Hashed<N> {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        let key = self.domain.key(index);
        let within = key as usize % N;
        entries.extend(self.layers.iter().map(|layer| {
            let hash = layer.hash(key / N as u64);
            let row = layer.first + (hash.row + within) % layer.rows;
            (row, self.scale * sign(hash.signs >> within))
        }));
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        let mut moves = Vec::new();
        simd::dispatch(
            #[inline(always)]
            || {
                for rows in blocks::chunks(0..block.nrows(), CHUNK) {
                    self.plan(first, rows, &mut moves);
                    if block.row_stride() == 1 && out.row_stride() == 1 {
                        for j in 0..block.ncols() {
                            let x = column(block, j);
                            let out = column_mut(&mut out, j);
                            for step in &moves {
                                step.add_along_column(x, out);
                            }
                        }
                    } else if block.col_stride() == 1 && out.col_stride() == 1 {
                        let mut out = out.as_mut().transpose_mut();
                        for step in &moves {
                            step.add_along_rows(block.transpose(), &mut out);
                        }
                    } else {
                        for step in &moves {
                            step.add_entries(block, &mut out);
                        }
                    }
                }
            },
        );
    }

    fn split(&self) -> Split {
        Split::Any
    }
}
