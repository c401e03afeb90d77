//! The Gram oracle of a tensor without weights.

use std::sync::OnceLock;

use tid_colselect::Gram;
use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{FEWEST_FOR_LANES, LANES_GAIN, Mat, MatRef, SparseMatrix, zeros};

/// From this many entries on, transposing them all is expensive. Only the slices that are likely to be
/// picked are then transposed, until another is asked for.
const LARGE: usize = 1 << 20;
/// The slices that count as likely, for each pick expected.
const LIKELY_PER_PICK: usize = 6;
/// Transposing the likely slices alone pays if they are less than one in this many.
const FEW_LIKELY: usize = 4;
/// Starting a loop over a fibre costs as much as reading this many entries.
pub(super) const LOOP_START: usize = 8;

/// K = FFᵀ.
pub(super) struct Plain<'a> {
    /// F.
    fibres: SparseMatrix<'a>,
    diagonal: Vec<f64>,
    /// Fᵀ, with a column for each slice.
    slices: OnceLock<SparseMatrix<'static>>,
    /// Fᵀ with all but the likely slices left empty.
    likely: Option<SparseMatrix<'static>>,
}

impl<'a> Plain<'a> {
    pub fn new(fibres: SparseMatrix<'a>, picks: usize, priority: Option<&[f64]>) -> Self {
        let diagonal = fibres.row_squares();
        let count = picks.saturating_mul(LIKELY_PER_PICK);
        let mut likely = None;
        if fibres.nnz() >= LARGE && count < diagonal.len() / FEW_LIKELY {
            let priority = priority.unwrap_or(&diagonal);
            let mut ranked = priority.to_vec();
            let (_, &mut threshold, _) =
                ranked.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
            let is_likely: Vec<bool> = priority.iter().map(|&own| own > threshold).collect();
            likely = Some(fibres.transpose_rows(&is_likely));
        }
        Self { fibres, diagonal, slices: OnceLock::new(), likely }
    }

    fn slices(&self) -> &SparseMatrix<'static> {
        self.slices.get_or_init(|| self.fibres.transpose())
    }

    /// A matrix at hand whose column `j` is that of Fᵀ.
    fn held(&self, j: usize) -> Option<&SparseMatrix<'static>> {
        let likely = self.likely.as_ref().filter(|likely| !likely.entries_of(j..j + 1).is_empty());
        likely.or(self.slices.get())
    }

    /// Adds column `j` of K to `out`, given such a matrix.
    fn add_column(&self, holder: &SparseMatrix<'_>, j: usize, out: &mut [f64]) {
        let (fibres, values) = holder.column(j);
        let length = |&fibre: &u32| self.fibres.column(fibre as usize).0.len() + LOOP_START;
        let reads: usize = fibres.iter().map(length).sum();
        blocks::add_shares(out, fibres.len(), SCATTERED * reads as f64, |range, out| {
            for e in range {
                self.fibres.add_column(fibres[e] as usize, values[e], out);
            }
        });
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
        self.add_column(self.held(j).unwrap_or_else(|| self.slices()), j, out);
    }

    /// A few slices that were not likely are found by one pass, which costs far less than transposing all.
    fn columns(&self, columns: &[usize]) -> Mat<f64> {
        let mut is_lacking = vec![false; self.size()];
        for &j in columns {
            is_lacking[j] = self.held(j).is_none();
        }
        let are_few = self.likely.is_some() && columns.len() < self.size() / FEW_LIKELY;
        let lacking = (are_few && is_lacking.contains(&true))
            .then(|| self.fibres.transpose_rows(&is_lacking));
        let holder = |j: usize| self.held(j).or(lacking.as_ref()).unwrap_or_else(|| self.slices());
        let holders: Vec<_> = columns.iter().map(|&j| holder(j)).collect();
        let mut out = zeros(self.size(), columns.len());
        blocks::fill_columns(&mut out, columns.len() as f64 * self.column_work(), |place, out| {
            self.add_column(holders[place], columns[place], out);
        });
        out
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        if x.ncols() >= FEWEST_FOR_LANES {
            return self.fibres.outer_times_matrix(x);
        }
        // Where fibres are short, starting their loops would cost most, so the loops run over slices.
        if self.fibres.nnz() < LOOP_START * self.fibres.ncols() {
            let slices = self.slices();
            self.fibres.each_column(x, self.size(), |x| slices.transpose_times(&slices.times(x)))
        } else {
            let fibres = &self.fibres;
            fibres.each_column(x, self.size(), |x| fibres.times(&fibres.transpose_times(x)))
        }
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

    fn probe_work(&self) -> f64 {
        self.product_work() / LANES_GAIN
    }
}
