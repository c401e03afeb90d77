//! The projections of a sweep, which share their products.
//!
//! Each step of a sweep needs the tensor times the factors of all modes but its own, and then changes that mode's
//! factor. A product with the factors that changed last serves until the turn of one of those modes comes again. So
//! the tensor itself is read at most twice in a sweep.

use tid_linalg::{Mat, MatRef, Result, Scalar};

use crate::factor::{Factor, Factors};
use crate::matrices::rows_at;
use crate::number::projected_on;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;

/// Products of a tensor with the conjugate factors of some modes.
pub struct Projections<'a> {
    tensor: &'a dyn Tensor,
    /// The modes whose products may be kept, in the order of their turns.
    shared: Vec<usize>,
    /// Each is the one before it times the factors of some more modes.
    kept: Vec<Product>,
}

struct Product {
    modes: Vec<usize>,
    tensor: AnyTensor,
}

/// A tensor times some factors, and the factors that it has yet to be multiplied by.
pub struct Partial<'a> {
    whole: &'a dyn Tensor,
    /// The product so far.
    pub tensor: &'a dyn Tensor,
    /// The same tensor, unless it is the whole one.
    pub product: Option<&'a AnyTensor>,
    /// The factors that are left.
    pub factors: Factors,
}

impl Partial<'_> {
    /// Whether the products have emptied slices of `mode`.
    pub fn has_lost_slices(&self, mode: usize) -> bool {
        self.tensor.support(mode) != self.whole.support(mode)
    }

    /// A matrix with a row for each of its slices along `mode`, with zeros for those that have been emptied.
    pub fn with_lost_slices<T: Scalar>(&self, mode: usize, matrix: MatRef<'_, T>) -> Mat<T> {
        let all = self.whole.support(mode).unwrap_or_default();
        rows_at(matrix, self.tensor.support(mode), all.iter().copied())
    }
}

impl<'a> Projections<'a> {
    /// Products with the `shared` modes are kept.
    pub fn new(tensor: &'a dyn Tensor, shared: Vec<usize>) -> Self {
        Self { tensor, shared, kept: Vec::new() }
    }

    /// For the step of `mode`: the tensor times as many of the `factors` as are shared. The
    /// factor of `mode` may change after this, and so may one that has been [forgotten](Self::forget).
    pub fn for_step(&mut self, mode: usize, factors: &[Option<Factor>]) -> Result<Partial<'_>> {
        self.forget(mode);
        let mut left = factors.to_vec();
        for product in &self.kept {
            for &done in &product.modes {
                left[done] = None;
            }
        }
        // The modes whose next turns are furthest away go first: half of them at once, then half of the rest.
        let turn = self.shared.iter().position(|&own| own == mode).unwrap_or(0);
        let mut waiting = [&self.shared[turn..], &self.shared[..turn]].concat();
        waiting.retain(|&next| left[next].is_some());
        while !waiting.is_empty() {
            let modes = waiting.split_off(waiting.len() / 2);
            let mut group = vec![None; left.len()];
            for &next in &modes {
                group[next] = left[next].take();
            }
            self.keep_product(modes, &group)?;
        }
        let product = self.kept.last().map(|product| &product.tensor);
        Ok(Partial { whole: self.tensor, tensor: self.newest(), product, factors: left })
    }

    /// Multiplies the tensor by all of the `factors`, shared or not, for the step of `mode`. That product is what
    /// [`for_step`](Self::for_step) gives, until another mode's turn comes.
    pub fn complete(&mut self, mode: usize, factors: &[Option<Factor>]) -> Result<()> {
        let left = self.for_step(mode, factors)?.factors;
        let modes: Vec<usize> = (0..left.len()).filter(|&other| left[other].is_some()).collect();
        if !modes.is_empty() || self.kept.is_empty() {
            self.keep_product(modes, &left)?;
        }
        if let Some(Product { modes, tensor }) = self.kept.pop() {
            self.kept.push(Product { modes, tensor: tensor.in_fastest_form()? });
        }
        Ok(())
    }

    /// Keeps the newest product times the `factors`, which are those of `modes`.
    fn keep_product(&mut self, modes: Vec<usize>, factors: &[Option<Factor>]) -> Result<()> {
        let tensor = projected_on(self.newest(), factors)?;
        self.kept.push(Product { modes, tensor });
        Ok(())
    }

    /// Whether any product is kept.
    pub fn shares_products(&self) -> bool {
        !self.shared.is_empty()
    }

    /// The tensor itself.
    pub fn whole(&self) -> &'a dyn Tensor {
        self.tensor
    }

    /// Says that the factor of `mode` changes.
    pub fn forget(&mut self, mode: usize) {
        if let Some(outdated) = self.kept.iter().position(|product| product.modes.contains(&mode)) {
            self.kept.truncate(outdated);
        }
    }

    /// Says that all factors change.
    pub fn forget_all(&mut self) {
        self.kept.clear();
    }

    fn newest(&self) -> &dyn Tensor {
        self.kept.last().map_or(self.tensor, |product| &product.tensor)
    }
}
