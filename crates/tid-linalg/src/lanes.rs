//! Products of a sparse matrix with many vectors, which share each pass over its entries.

use faer::{Mat, MatRef};

use crate::blocks::{self, SCATTERED};
use crate::{SparseMatrix, simd, zeros};

/// The vectors of one pass, one in each lane of the vector registers.
pub const LANES: usize = 16;
/// Fewer vectors than this are faster one by one.
pub const FEWEST_FOR_LANES: usize = 4;
/// A product with many vectors is about this many times faster than one with each.
pub const LANES_GAIN: f64 = 5.0;
/// An entry meets all lanes in the time of this many indexed reads.
const READS_PER_ENTRY: f64 = 3.0;

/// Up to `LANES` columns of a matrix, row by row. The other lanes are zero.
pub fn panel_of(x: MatRef<'_, f64>) -> Vec<[f64; LANES]> {
    let row =
        |i: usize| std::array::from_fn(|lane| if lane < x.ncols() { x[(i, lane)] } else { 0.0 });
    blocks::concat(x.nrows(), SCATTERED * (x.nrows() * LANES) as f64, |rows| {
        rows.map(row).collect()
    })
}

#[doc(hidden)]
impl SparseMatrix<'_> {
    /// Aᵀ · x.
    pub fn transpose_times_matrix(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let mut out = zeros(self.ncols(), x.ncols());
        let work =
            SCATTERED * (READS_PER_ENTRY * self.nnz() as f64 + (LANES * self.ncols()) as f64);
        for vectors in blocks::chunks(0..x.ncols(), LANES) {
            let panel = panel_of(x.subcols(vectors.start, vectors.len()));
            let out = out.subcols_mut(vectors.start, vectors.len());
            blocks::fill_rows(out, blocks::parts(work, 0), &|columns, mut out| {
                simd::dispatch(
                    #[inline(always)]
                    || {
                        for (place, j) in columns.enumerate() {
                            let sums = self.dot_lanes(j, &panel);
                            for (out, sum) in out.as_mut().row_mut(place).iter_mut().zip(sums) {
                                *out = sum;
                            }
                        }
                    },
                );
            });
        }
        out
    }

    /// AAᵀ · x.
    pub fn outer_times_matrix(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let mut out = Mat::zeros(self.nrows(), x.ncols());
        let work = 2.0 * READS_PER_ENTRY * SCATTERED * self.nnz() as f64;
        for vectors in blocks::chunks(0..x.ncols(), LANES) {
            let panel = panel_of(x.subcols(vectors.start, vectors.len()));
            let shape = (LANES * self.nrows(), 1);
            let sums =
                blocks::accumulate(self.nnz(), work, shape, |entries, sums: &mut Mat<f64>| {
                    let (sums, _) = sums.col_as_slice_mut(0).as_chunks_mut::<LANES>();
                    simd::dispatch(
                        #[inline(always)]
                        || {
                            for j in self.columns_of(entries) {
                                let along = self.dot_lanes(j, &panel);
                                let (rows, values) = self.column(j);
                                for (&i, value) in rows.iter().zip(values) {
                                    simd::along_lanes();
                                    let sum = &mut sums[i as usize];
                                    *sum =
                                        std::array::from_fn(|lane| sum[lane] + value * along[lane]);
                                }
                            }
                        },
                    );
                });
            let sums = MatRef::from_row_major_slice(sums.col_as_slice(0), self.nrows(), LANES);
            out.subcols_mut(vectors.start, vectors.len()).copy_from(sums.subcols(0, vectors.len()));
        }
        out
    }

    /// xᵀ · A[:, columns], which is fastest if the rows of `x` are contiguous.
    pub fn products_with(&self, x: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
        let Some(x) = x.try_as_row_major() else {
            return self.select_columns(columns).transpose_times_matrix(x).transpose().to_owned();
        };
        let mut out = Mat::zeros(x.ncols(), columns.len());
        let entries: usize = columns.iter().map(|&j| self.column(j).0.len()).sum();
        blocks::fill_columns(
            &mut out,
            blocks::STREAMED * (entries * x.ncols()) as f64,
            |place, out| {
                let (rows, values) = self.column(columns[place]);
                simd::dispatch(
                    #[inline(always)]
                    || {
                        for (&i, &value) in rows.iter().zip(values) {
                            simd::axpy(out, value, x.row(i as usize).as_slice());
                        }
                    },
                );
            },
        );
        out
    }

    /// The inner products of column `j` with the vectors of a panel.
    #[inline(always)]
    fn dot_lanes(&self, j: usize, panel: &[[f64; LANES]]) -> [f64; LANES] {
        let (rows, values) = self.column(j);
        let mut sums = [0.0; LANES];
        for (&i, value) in rows.iter().zip(values) {
            simd::along_lanes();
            let row = &panel[i as usize];
            sums = std::array::from_fn(|lane| sums[lane] + value * row[lane]);
        }
        sums
    }
}
