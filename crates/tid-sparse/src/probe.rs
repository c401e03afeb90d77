//! A sparse tensor times a vector in all modes but one, for many sets of vectors at once.

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{LANES, Mat, MatRef, panel_of, simd};

use crate::tensor::SparseTensor;

impl SparseTensor {
    /// Row r of the result is the tensor contracted with row r of each mode's probes, along `mode`,
    /// whose own probes are ignored.
    #[doc(hidden)]
    pub fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Mat<f64> {
        let others = self.other_modes(mode);
        let count = others.first().map_or(0, |&other| probes[other].nrows());
        let mut out = Mat::zeros(count, self.support(mode).len());
        let work = SCATTERED * (self.nnz() * count) as f64 / LANES as f64;
        let parts = blocks::parts(work, 0).min(count / LANES);
        blocks::fill_rows(out.as_mut(), parts, &|range, mut out| {
            // A pass for a few probes keeps their vectors and sums in cache.
            for rows in blocks::chunks(0..range.len(), LANES) {
                let of_mode =
                    |&other: &usize| probes[other].subrows(range.start + rows.start, rows.len());
                let sums = self.probe_lanes(mode, &others.iter().map(of_mode).collect::<Vec<_>>());
                let sums = MatRef::from_column_major_slice(sums.as_flattened(), LANES, sums.len());
                out.as_mut()
                    .subrows_mut(rows.start, rows.len())
                    .copy_from(sums.subrows(0, rows.len()));
            }
        });
        out
    }

    /// The same for at most `LANES` probes of the other modes.
    fn probe_lanes(&self, mode: usize, probes: &[MatRef<'_, f64>]) -> Vec<[f64; LANES]> {
        let mut others = Vec::new();
        for (other, probes) in self.other_modes(mode).into_iter().zip(probes) {
            others.push((panel_of(probes.transpose()), self.positions(other)));
        }
        let mut sums = vec![[0.0; LANES]; self.support(mode).len()];
        simd::dispatch(
            #[inline(always)]
            || {
                for (e, (&value, &i)) in self.values().iter().zip(self.positions(mode)).enumerate()
                {
                    let mut product = [value; LANES];
                    for (panel, positions) in &others {
                        simd::along_lanes();
                        let factors = &panel[positions[e] as usize];
                        product = std::array::from_fn(|lane| product[lane] * factors[lane]);
                    }
                    let sum = &mut sums[i as usize];
                    *sum = std::array::from_fn(|lane| sum[lane] + product[lane]);
                }
            },
        );
        sums
    }
}
