//! Fibres that meet a wide matrix together.

use tid_linalg::{Mat, SparseMatrix, simd};

/// The numbers in a tile of the matrix, and in a batch of vectors: both stay in the second-level cache.
const TILE: usize = 40_000;
/// With fewer entries of a fibre in each tile, going from tile to tile would cost more than it saves.
const FEWEST_IN_TILE: usize = 4;

/// Fibres, each with a vector. An entry at position i pairs that vector with column i of a matrix. They go through the matrix a
/// tile at a time, so that it is read from memory once for them all, and not once for each entry.
pub(crate) struct Batch<'a> {
    /// All fibres, as columns.
    all: &'a SparseMatrix<'a>,
    /// The length of a vector.
    rank: usize,
    fibres: Vec<usize>,
    vectors: Vec<f64>,
}

impl<'a> Batch<'a> {
    pub fn new(all: &'a SparseMatrix<'a>, rank: usize) -> Self {
        Self { all, rank, fibres: Vec::new(), vectors: Vec::new() }
    }

    pub fn push(&mut self, fibre: usize, vector: &[f64]) {
        self.fibres.push(fibre);
        self.vectors.extend_from_slice(vector);
    }

    /// Whether it should now be emptied.
    pub fn is_full(&self) -> bool {
        self.vectors.len() >= TILE
    }

    /// Σ value · ⟨vector, column⟩ over the entries. The batch is left empty.
    pub fn take_dots(&mut self, matrix: &Mat<f64>) -> f64 {
        let mut sum = 0.0;
        self.drain(
            #[inline(always)]
            |i, value, vector| sum += value * simd::dot(vector, matrix.col_as_slice(i)),
        );
        sum
    }

    /// Adds value · vector to the column of each entry. The batch is left empty.
    pub fn add_to(&mut self, matrix: &mut Mat<f64>) {
        self.drain(
            #[inline(always)]
            |i, value, vector| simd::axpy(matrix.col_as_slice_mut(i), value, vector),
        );
    }

    /// Visits each entry with its position, its value and its fibre's vector.
    fn drain(&mut self, mut visit: impl FnMut(usize, f64, &[f64])) {
        let size = self.all.nrows();
        // The entries of each fibre that lie in tiles still to come.
        let mut rest: Vec<_> = self.fibres.drain(..).map(|fibre| self.all.column(fibre)).collect();
        let entries: usize = rest.iter().map(|(rows, _)| rows.len()).sum();
        let mean_length = entries / rest.len().max(1);
        let tiles = (self.rank * size / TILE).min(mean_length / FEWEST_IN_TILE).max(1);
        simd::dispatch(
            #[inline(always)]
            || {
                for tile in 1..=tiles {
                    let end = (tile * size / tiles) as u32;
                    let vectors = self.vectors.chunks(self.rank.max(1));
                    for ((rows, values), vector) in rest.iter_mut().zip(vectors) {
                        while let [i, later_rows @ ..] = *rows
                            && let [value, later_values @ ..] = *values
                            && *i < end
                        {
                            visit(*i as usize, *value, vector);
                            *rows = later_rows;
                            *values = later_values;
                        }
                    }
                }
            },
        );
        self.vectors.clear();
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::Seed;

    use super::*;

    #[test]
    fn tiles_meet_every_entry_once() {
        let [size, rank, count] = [TILE / 4, 21, 5];
        let mut rng = Seed::new(1).rng();
        let entries: Vec<_> =
            (0..3000).map(|e| (rng.below(size), e % count, (1 + rng.below(9)) as f64)).collect();
        let all = SparseMatrix::from_triplets(size, count, entries.clone()).unwrap();
        let vectors = Seed::new(2).gaussian(rank, count);
        let matrix = Seed::new(3).gaussian(rank, size);
        let mut expected = Mat::<f64>::zeros(rank, size);
        for (i, fibre, value) in entries {
            simd::axpy(expected.col_as_slice_mut(i), value, vectors.col_as_slice(fibre));
        }

        let filled = || {
            let mut batch = Batch::new(&all, rank);
            for fibre in 0..count {
                batch.push(fibre, vectors.col_as_slice(fibre));
                assert!(!batch.is_full());
            }
            batch
        };
        let mut sums = Mat::zeros(rank, size);
        filled().add_to(&mut sums);
        assert!((sums - &expected).norm_max() < 1e-12);
        let dots = tid_linalg::inner(expected.as_ref(), matrix.as_ref());
        assert!((filled().take_dots(&matrix) - dots).abs() < 1e-8);
    }
}
