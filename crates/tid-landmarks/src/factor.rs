//! The factor F, which grows by a block of columns at a time.

use rayon::prelude::*;
use tid_linalg::{
    Error, Mat, MatMut, MatRef, Result, add_product, blocks, right_solve_upper, select_rows,
    set_product, try_reserve,
};

use crate::matrix::Tiles;
use crate::tuning::{PANEL, TILE};

/// Its columns lie one after another, so that it grows and shrinks in place.
#[derive(Clone, Debug)]
pub(crate) struct Factor {
    /// The columns, and room for more.
    values: Vec<f64>,
    rows: usize,
    pub(crate) rank: usize,
}

impl Factor {
    /// A factor without columns. It has at least one row.
    pub(crate) fn new(rows: usize) -> Self {
        Self { values: Vec::new(), rows, rank: 0 }
    }

    pub(crate) fn matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values[..self.rows * self.rank], self.rows, self.rank)
    }

    /// Makes room for so many columns in all.
    pub(crate) fn reserve(&mut self, rank: usize) -> Result<()> {
        let more = rank.saturating_mul(self.rows).saturating_sub(self.values.len());
        if !try_reserve(&mut self.values, more) {
            return Err(too_large(self.rows, rank, "choose a lower rank".into()));
        }
        if self.values.is_empty() {
            // The system gives zeros as they are first written, which spares a pass over them.
            self.values = Vec::new();
            self.values = vec![0.0; more];
        } else {
            self.values.par_extend(rayon::iter::repeat_n(0.0, more));
        }
        Ok(())
    }

    /// Gives up the room for further columns.
    pub(crate) fn shrink(&mut self) {
        self.values.truncate(self.rows * self.rank);
        self.values.shrink_to_fit();
    }

    pub(crate) fn into_values(mut self) -> Vec<f64> {
        self.shrink();
        self.values
    }

    /// Appends (K[:, J] − F·F[J, :]ᵀ)·L⁻ᵀ for the `picks` J, where L is `lower`. Each tile goes through all steps while it is in cache.
    pub(crate) fn extend(
        &mut self,
        kernel: &Tiles,
        picks: &[usize],
        lower: MatRef<'_, f64>,
    ) -> Result<()> {
        let rank = self.rank;
        let count = picks.len();
        let of_picks = select_rows(self.matrix(), picks);
        let mut inverse = Mat::identity(count, count);
        right_solve_upper(inverse.as_mut(), lower.transpose());

        self.reserve(rank + count)?;
        self.rank += count;
        let (old, new) = self.values[..self.rank * self.rows].split_at_mut(rank * self.rows);
        let old = MatRef::from_column_major_slice(old, self.rows, rank);
        let new = MatMut::from_column_major_slice_mut(new, self.rows, count);
        let parts = self.rows.div_ceil(4 * TILE).next_power_of_two();
        blocks::fill_rows(new, parts, &|own, mut new| {
            let mut scratch = Mat::zeros(TILE.min(own.len()), count);
            let mut buffer = Vec::new();
            for rows in blocks::chunks(own.clone(), TILE) {
                let mut residual = scratch.subrows_mut(0, rows.len());
                kernel(rows.clone(), residual.as_mut(), &mut buffer);
                add_product(
                    residual.as_mut(),
                    -1.0,
                    old.subrows(rows.start, rows.len()),
                    of_picks.transpose(),
                );
                // The inverse is triangular, so a panel of its columns needs only the rows up to its last.
                let mut out = new.as_mut().subrows_mut(rows.start - own.start, rows.len());
                for panel in blocks::chunks(0..count, PANEL) {
                    let part = inverse.submatrix(0, panel.start, panel.end, panel.len());
                    set_product(
                        out.as_mut().subcols_mut(panel.start, panel.len()),
                        residual.as_ref().subcols(0, panel.end),
                        part,
                    );
                }
            }
        });
        Ok(())
    }
}

pub(crate) fn too_large(rows: usize, rank: usize, advice: String) -> Error {
    Error::too_large(
        format!("the factor of {rows} points at rank {rank}"),
        8.0 * rows as f64 * rank as f64,
        advice,
    )
}
