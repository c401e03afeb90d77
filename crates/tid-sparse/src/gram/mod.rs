//! The exact Gram matrix of the slices of a sparse tensor, some of whose modes carry weights.
//!
//! With the fibres along the mode as the columns of F, K = F · (I ⊗ G₁ ⊗ … ⊗ Gₛ) · Fᵀ, where
//! Gₗ = WₗWₗᵀ. Only fibres that agree in all the modes without a weight are coupled: they form a group.

mod coupling;
mod plain;
mod weighted;

use tid_colselect::{Gram, Source};
use tid_dense::check;
use tid_linalg::range::largest_magnitude;
use tid_linalg::{Error, MatRef, Result, as_column, checked_size, gram};

use self::coupling::Coupling;
use self::plain::Plain;
use self::weighted::Weighted;
use crate::groups::Grouped;
use crate::tensor::SparseTensor;
use crate::weights::Weights;

impl SparseTensor {
    /// An oracle for K = AᵀA, where the columns of A are the slices along `mode` of T ×ₗ Wₗᵀ, and Wₗ is
    /// `weights[l]` for each mode that has one. Neither A nor K is formed.
    ///
    /// Wₗ has a row for each slice of mode l, or of its support. Row and column j of K stand for the slice
    /// `support(mode)[j]`. A [`Selector`](tid_colselect::Selector) takes the result as it is, and
    /// [`Source::as_gram`] lends the oracle itself. About `picks` columns are expected to be read, most
    /// likely the heaviest; that affects only the speed.
    ///
    /// Building it costs a sort of the N entries, and WₗWₗᵀ for each weight. Without weights a column costs
    /// the entries of the fibres that cross its slice, at most N. With them it costs at most N times the
    /// entries of its slice, and never more than the dense product would. Squares below 1e-308 round to 0.
    ///
    /// # Errors
    /// If there is no such mode, or no other; if there is not a weight or `None` for each mode, `mode` has
    /// one, or one has the wrong height or is not finite; if WₗWₗᵀ is too large to allocate; or if K overflows.
    ///
    /// ```
    /// use tid_sparse::{Mat, SparseTensor};
    ///
    /// let entries = [([0, 0, 0], 1.0), ([0, 1, 1], 2.0), ([6, 0, 1], 3.0)];
    /// let tensor = SparseTensor::from_entries(&[9, 2, 2], entries)?;
    /// // Summed over mode 2, the slices 0 and 6 are (1, 2) and (3, 0).
    /// let ones = Mat::ones(2, 1);
    /// let k = tensor.slice_gram(0, &[None, None, Some(ones.as_ref())], 2)?.gram_matrix();
    /// assert_eq!([k[(0, 0)], k[(0, 1)], k[(1, 1)]], [5.0, 3.0, 9.0]);
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    pub fn slice_gram(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        picks: usize,
    ) -> Result<Source<'_>> {
        self.gram_oracle(mode, weights, picks, None)
    }

    /// [`slice_gram`](Self::slice_gram), where the columns that will be read are not the heaviest, but most
    /// likely those of the highest `priority`, which has a number for each slice in the support of `mode`.
    ///
    /// It suits a tensor that is one part of a larger one. The oracle's values are the same. Its
    /// [`column_work`](Gram::column_work) leaves out the writing of the column, so that the work of all
    /// columns adds up over the parts.
    ///
    /// # Errors
    /// As [`slice_gram`](Self::slice_gram), or if `priority` has the wrong length or is not finite.
    ///
    /// ```
    /// use tid_sparse::SparseTensor;
    ///
    /// let tensor = SparseTensor::from_entries(&[9, 2], [([0, 0], 1.0), ([6, 0], 3.0)])?;
    /// let gram = tensor.slice_gram_with_priority(0, &[None, None], 1, &[1.0, 0.0])?;
    /// assert_eq!(gram.gram_matrix().col_as_slice(0), [1.0, 3.0]);
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    pub fn slice_gram_with_priority(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        picks: usize,
        priority: &[f64],
    ) -> Result<Source<'_>> {
        self.gram_oracle(mode, weights, picks, Some(priority))
    }

    fn gram_oracle(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        picks: usize,
        priority: Option<&[f64]>,
    ) -> Result<Source<'_>> {
        check::unfolding(self.shape(), mode)?;
        if let Some(priority) = priority {
            check_priority(priority, self.support(mode).len())?;
        }
        check::unweighted(weights, mode)?;
        let weights = Weights::new(self, weights)?;
        let weights = weights.on_supports();
        let grouped = Grouped::new(self, mode, &weights);
        if grouped.weighted_coords.is_empty() {
            return in_range(Plain::new(grouped.fibres, picks, priority));
        }

        // No entry of K, and no sum on the way to one, is above this bound.
        let mut bound = self.nnz() as f64 * self.largest().max(1.0).powi(2);
        let mut grams = Vec::new();
        for w in weights.iter().flatten() {
            checked_size("a Gram matrix", &[w.nrows(), w.nrows()])?;
            let g = gram(w.transpose());
            bound *= Gram::diagonal(&g).iter().sum::<f64>().max(1.0);
            grams.push(g);
        }
        let coupling = Coupling { grams, coords: grouped.weighted_coords };
        let oracle = Weighted::new(grouped.fibres, grouped.groups, coupling, priority.is_some());
        // Its diagonal is expensive, so it is looked at only where the bound leaves a doubt.
        if bound.is_finite() { Ok(Source::gram(oracle)) } else { in_range(oracle) }
    }
}

fn check_priority(priority: &[f64], slices: usize) -> Result<()> {
    if priority.len() != slices {
        return Err(Error::Invalid(format!(
            "{} priorities for the {slices} slices that hold an entry",
            priority.len()
        )));
    }
    match largest_magnitude(priority) {
        Ok(_) => Ok(()),
        Err(j) => Err(Error::not_finite("the list of priorities", vec![j], priority[j])),
    }
}

/// The oracle, unless it overflows. No entry of a Gram matrix is above the largest on its diagonal.
fn in_range<'a>(oracle: impl Gram + 'a) -> Result<Source<'a>> {
    check::result("the Gram matrix", as_column(&oracle.diagonal()))?;
    Ok(Source::gram(oracle))
}
