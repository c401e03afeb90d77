//! CoreID by the adaptive sequential approach.

use tid_linalg::{Result, select_rows};
use tid_tensor::{
    AnyTensor, Factor, Factors, Number, Tensor, align, entries_on, indices_of, only, views,
};

use super::matrix_id::Slices;
use super::span::weight_of;

/// Algorithm 1: T ≈ T[J₁, …, J_d] ×₁ X₁ … ×_d X_d, one mode at a time in the given order.
///
/// Mode i gets a matrix ID of Aᵢ, the slices of T[J₁, …, Jᵢ₋₁, :, …] ×₁ L₁ᵀ … ×ᵢ₋₁ Lᵢ₋₁ᵀ. Here
/// LₗLₗᵀ = XₗᵀXₗ, so those slices have the inner products of the approximation so far, in a far smaller
/// tensor. Our Xₗ, the factor, is the transpose of the paper's. For complex numbers, LₗLₗᴴ is the conjugate of XₗᴴXₗ.
///
/// With the sketch of a CP or a sparse tensor in `matrix_id`, this is Algorithm 3 or 4.
pub(crate) fn adaptive_sequential<'a, T: Number>(
    tensor: &'a dyn Tensor,
    order: &[usize],
    mut matrix_id: impl FnMut(&Slices<'_, T>) -> Result<Factor>,
) -> Result<Restricted<'a>> {
    let mut restricted = Restricted::whole(tensor);
    for &mode in order {
        // Line 3: Aᵢ. Its weights are the Lₗ so far, cut to the slices that hold an entry.
        let weights = align(&restricted.roots, restricted.tensor());
        let slices = Slices { tensor: restricted.tensor(), mode, weights: &views(&weights) };
        // Line 4: Jᵢ and Xᵢ.
        let factor = matrix_id(&slices)?;
        // Line 5: Lᵢ, which only later modes need. They see just the slices Jᵢ.
        if order.last() != Some(&mode) {
            restricted.restrict_to::<T>(mode, &factor.indices, root_of::<T>(&factor))?;
        }
        restricted.factors[mode] = Some(factor);
    }
    Ok(restricted)
}

/// The share of the squared norm that is lost when a mode leaves this relative `error` of what the earlier
/// modes have kept.
pub(crate) fn lost_in_all(lost_earlier: f64, error: f64) -> f64 {
    lost_earlier + (1.0 - lost_earlier) * error.powi(2)
}

/// The weight Lₗ, whose rows go with the chosen indices in ascending order.
fn root_of<T: Number>(factor: &Factor) -> Factor {
    let mut places: Vec<usize> = (0..factor.rank()).collect();
    places.sort_unstable_by_key(|&place| factor.indices[place]);
    let root = weight_of::<T>(factor);
    Factor::of_matrix(select_rows(root.as_ref(), &places))
}

/// A tensor, restricted to the slices that have been chosen so far.
pub(crate) struct Restricted<'a> {
    whole: &'a dyn Tensor,
    /// The subtensor. It lists each mode's choices in ascending order, which keeps a sparse tensor sorted.
    part: Option<Box<dyn Tensor>>,
    /// Whether the format has multiplied it by some Lₗ, so that it no longer holds the tensor's entries.
    is_weighted: bool,
    /// Lₗ for each other mode that the subtensor is restricted in.
    roots: Factors,
    /// Jₗ and Xₗ for each mode that is done.
    pub factors: Factors,
}

impl<'a> Restricted<'a> {
    fn whole(tensor: &'a dyn Tensor) -> Self {
        let none = vec![None; tensor.shape().len()];
        Self { whole: tensor, part: None, is_weighted: false, roots: none.clone(), factors: none }
    }

    fn tensor(&self) -> &dyn Tensor {
        self.part.as_deref().unwrap_or(self.whole)
    }

    fn restrict_to<T: Number>(
        &mut self,
        mode: usize,
        indices: &[usize],
        root: Factor,
    ) -> Result<()> {
        let ascending = sorted(indices);
        let weighted = T::project_slices(
            self.tensor(),
            mode,
            &ascending,
            root.matrix::<T>().as_ref().as_ref(),
        )?;
        if weighted.is_some() {
            self.part = weighted;
            self.is_weighted = true;
        } else {
            let indices = only(self.roots.len(), mode, &ascending[..]);
            self.part = Some(self.tensor().subtensor(&indices)?);
            self.roots[mode] = Some(root);
        }
        Ok(())
    }

    /// The core T[J₁, …, J_d], with the indices of each mode in the order of choice.
    pub fn core(&self) -> Result<AnyTensor> {
        if self.is_weighted {
            return entries_on(self.whole, &indices_of(&self.factors));
        }
        let places: Vec<Option<Vec<usize>>> =
            (0..self.factors.len()).map(|mode| self.places_of_choices(mode)).collect();
        let places: Vec<Option<&[usize]>> = places.iter().map(Option::as_deref).collect();
        entries_on(self.tensor(), &places)
    }

    /// Where the chosen slices of a mode lie in the subtensor.
    fn places_of_choices(&self, mode: usize) -> Option<Vec<usize>> {
        let chosen = &self.factors[mode].as_ref()?.indices;
        if self.roots[mode].is_none() {
            return Some(chosen.clone());
        }
        let ascending = sorted(chosen);
        Some(chosen.iter().map(|index| ascending.partition_point(|other| other < index)).collect())
    }
}

fn sorted(indices: &[usize]) -> Vec<usize> {
    let mut ascending = indices.to_vec();
    ascending.sort_unstable();
    ascending
}
