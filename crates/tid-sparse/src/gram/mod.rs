//! The exact Gram matrix of the slices of a sparse tensor, some of whose modes carry weights.
//!
//! With the fibres along the mode as the columns of F, K = F · (I ⊗ G₁ ⊗ … ⊗ Gₛ) · Fᵀ, where
//! Gₗ = WₗWₗᵀ. Only fibres that agree in all the modes without a weight are coupled: they form a group.

mod coupling;
mod plain;
mod weighted;

use std::ops::Range;

use tid_colselect::Source;
use tid_linalg::{MatRef, Result, SparseMatrix, checked_size, gram};

use self::coupling::Coupling;
use self::plain::Plain;
use self::weighted::Weighted;
use crate::SparseTensor;
use crate::tree::runs;

#[doc(hidden)]
impl SparseTensor {
    /// An oracle for the Gram matrix of the slices along `mode` of T ×ₗ Wₗᵀ, of which about `picks`
    /// columns will be read: most likely those of the highest `priority`, by default the heaviest.
    ///
    /// # Errors
    /// If a mode with a weight is so long that WₗWₗᵀ cannot be allocated.
    pub fn slice_gram(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        picks: usize,
        priority: Option<&[f64]>,
    ) -> Result<Source<'_>> {
        let Grouped { fibres, heads, groups, .. } = self.grouped(mode, weights);
        if heads.is_empty() {
            return Ok(Source::gram(Plain::new(fibres, picks, priority)));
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
