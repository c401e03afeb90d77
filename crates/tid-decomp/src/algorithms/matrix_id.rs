//! The matrix ID of one mode's slices, exact or from a sketch.

use tid_colselect::{ColumnId, Residual, Selector, Source};
use tid_linalg::{Mat, Result, gram};
use tid_tensor::{Matrices, Number, Routes, SketchRequest, Tensor, used_size};

use super::noise::ColumnNoise;

/// The matrix A whose columns are the slices along `mode` of T ×ₗ Wₗᵀ. It is seldom formed.
#[derive(Clone, Copy)]
pub(crate) struct Slices<'a, T = f64> {
    pub tensor: &'a dyn Tensor,
    pub mode: usize,
    pub weights: &'a Matrices<'a, T>,
}

impl<'a, T: Number> Slices<'a, T> {
    /// The number of columns.
    pub fn count(&self) -> usize {
        used_size(self.tensor, self.mode)
    }

    /// The columns that hold those of these slices that are not empty.
    pub fn columns_of(&self, indices: &[usize]) -> Vec<usize> {
        match self.tensor.support(self.mode) {
            Some(support) => {
                indices.iter().filter_map(|index| support.binary_search(index).ok()).collect()
            }
            None => indices.to_vec(),
        }
    }

    /// The slices that are these columns.
    pub fn indices_at(&self, columns: &[usize]) -> Vec<usize> {
        let support = self.tensor.support(self.mode);
        columns.iter().map(|&column| support.map_or(column, |support| support[column])).collect()
    }

    /// The slice of each column.
    pub fn indices(&self) -> Vec<usize> {
        self.indices_at(&Vec::from_iter(0..self.count()))
    }

    /// SA.
    pub fn sketch(&self, request: &SketchRequest) -> Result<Mat<T>> {
        T::sketch(self.tensor, self.mode, self.weights, request)
    }

    /// What it costs to pick so many columns, with and without a sketch.
    pub fn routes(&self, picks: usize) -> Routes {
        T::routes(self.tensor, self.mode, self.weights, picks)
    }

    /// A or its Gram matrix, as suits the choice of so many columns.
    pub fn source(&self, picks: usize) -> Result<Source<'a, T>> {
        T::slices(self.tensor, self.mode, self.weights, picks)
    }

    /// A with its entries at hand, or an orthogonal transform of it, if the format can give that.
    pub fn explicit(&self) -> Result<Option<Source<'a, T>>> {
        T::explicit_slices(self.tensor, self.mode, self.weights, true)
    }

    /// The least-squares fit of A to its columns `picks`, which left this `error` on its sketch.
    fn fitted_to(&self, picks: &[usize], noise: &ColumnNoise, error: f64) -> Result<ColumnId<T>> {
        let source = match T::explicit_slices(self.tensor, self.mode, self.weights, false)? {
            Some(explicit) => explicit,
            None => self.source(picks.len())?,
        };
        ColumnId::fitted(noise.added_to(source), picks, Some(error))
    }
}

/// The slices of a mode that must be chosen, and those that must not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wishes {
    pub required: Vec<usize>,
    pub excluded: Vec<usize>,
}

impl Wishes {
    /// The selector of at most `rank` columns of `slices` that keeps to them. A required slice that is empty or adds
    /// nothing is not picked, but keeps its place in the rank.
    pub fn imposed_on<T: Number>(
        &self,
        selector: Selector,
        slices: &Slices<'_, T>,
        rank: usize,
    ) -> Selector {
        let required = slices.columns_of(&self.required);
        let empty = self.required.len() - required.len();
        let excluded = slices.columns_of(&self.excluded);
        let selector = selector.rank(rank - empty).require(required).exclude(excluded);
        if self.required.is_empty() { selector } else { selector.reserving_places() }
    }

    /// The required slices that are not among the `chosen`.
    pub fn required_beyond(&self, chosen: &[usize]) -> Vec<usize> {
        self.required.iter().copied().filter(|index| !chosen.contains(index)).collect()
    }
}

/// Algorithm 2: A ≈ A[:, J]·Xᵀ, with J and X found on the sketch B = SA.
///
/// `select` is the paper's MatrixID. If `refits` says so of what that leaves, X is fitted to A itself, so that a far
/// smaller sketch will do. The fit allows for the `noise`, as `select` must.
pub(crate) fn sketched_matrix_id<'a, T: Number>(
    slices: &Slices<'_, T>,
    sketch: &SketchRequest,
    noise: &ColumnNoise,
    select: impl FnOnce(Mat<T>) -> Result<Residual<'a, T>>,
    refits: impl FnOnce(&mut Residual<'a, T>) -> bool,
) -> Result<ColumnId<T>> {
    // Lines 2 and 3: B.
    let sketched = slices.sketch(sketch)?;
    // Line 4: J and X.
    let mut residual = select(sketched)?;
    if !refits(&mut residual) {
        return residual.into_rough_id();
    }
    let picks = residual.picks().to_vec();
    let error = residual.relative_error();
    // The sketch is freed before the fit takes its own memory.
    drop(residual);
    slices.fitted_to(&picks, noise, error)
}

/// A matrix, as its Gram matrix.
pub(crate) fn by_gram<T: Number>(matrix: &Mat<T>) -> Source<'static, T> {
    Source::of_oracle(gram(matrix.as_ref()))
}

#[cfg(test)]
mod tests {
    use tid_dense::DenseTensor;

    use super::*;

    #[test]
    fn the_required_slices_beyond_a_choice_are_those_that_it_lacks() {
        let wishes = Wishes { required: vec![5, 2, 7], excluded: vec![] };
        assert_eq!(wishes.required_beyond(&[2, 3]), [5, 7]);
    }

    #[test]
    fn explicit_slices_are_compressed_and_keep_their_inner_products() {
        let entry = |i: usize, j: usize| 1.0 / (1 + i + j) as f64;
        let tensor = DenseTensor::from_fn(&[20, 3], |index| entry(index[0], index[1])).unwrap();
        let slices = Slices::<f64> { tensor: &tensor, mode: 1, weights: &[None, None] };
        let small = slices.explicit().unwrap().unwrap().dense_columns(&[0, 1, 2]).unwrap();
        let a = Mat::from_fn(20, 3, entry);
        assert_eq!(small.nrows(), 3);
        assert!((small.transpose() * &small - a.transpose() * &a).norm_l2() < 1e-14);
    }
}
