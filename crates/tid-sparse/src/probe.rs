//! A sparse tensor times a vector in all modes but one, for many sets of vectors at once.

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Mat, column_mut, simd};

use crate::tensor::SparseTensor;

/// The fewest probes that a task takes. With fewer it would spend its time waiting for memory.
const FEWEST_PROBES: usize = 64;
/// The probes that an entry meets in the time of one indexed read.
const PROBES_PER_READ: usize = 4;

impl SparseTensor {
    /// Row r of the result is the tensor contracted with row r of each mode's probes, along `mode`,
    /// whose own probes are ignored.
    #[doc(hidden)]
    pub fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Mat<f64> {
        let others = self.other_modes(mode);
        let count = others.first().map_or(0, |&other| probes[other].nrows());
        let others: Vec<_> = others.iter().map(|&l| (&probes[l], self.positions(l))).collect();
        let mut out = Mat::zeros(count, self.support(mode).len());
        let work = SCATTERED * (self.nnz() * count / PROBES_PER_READ) as f64;
        let parts = blocks::parts(work, 0).min(count / FEWEST_PROBES);
        blocks::fill_rows(out.as_mut(), parts, &|rows, mut out| {
            let mut product = vec![0.0; rows.len()];
            simd::dispatch(
                #[inline(always)]
                || {
                    let entries = self.values().iter().zip(self.positions(mode));
                    for (e, (&value, &i)) in entries.enumerate() {
                        product.fill(1.0);
                        for (probes, positions) in &others {
                            let factors = &probes.col_as_slice(positions[e] as usize)[rows.clone()];
                            for (product, factor) in product.iter_mut().zip(factors) {
                                *product *= factor;
                            }
                        }
                        simd::axpy(column_mut(&mut out, i as usize), value, &product);
                    }
                },
            );
        });
        out
    }
}
