//! The projections of a sweep, which share their products.
//!
//! Each step of a sweep needs the tensor times the factors of all modes but its own, and then changes that mode's
//! factor. A product with the factors that changed last serves until the turn of one of those modes comes again. So
//! the tensor itself is read at most twice in a sweep.

use tid_linalg::{MatRef, Result};

use crate::matrices::Matrices;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;

/// Products of a tensor with the factors of some modes.
pub(crate) struct Projections<'a> {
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

impl<'a> Projections<'a> {
    /// Products with the `shared` modes are kept. There must be none if the tensor has a support.
    pub fn new(tensor: &'a dyn Tensor, shared: Vec<usize>) -> Self {
        Self { tensor, shared, kept: Vec::new() }
    }

    /// For the step of `mode`: a tensor, and the part of `factors` that it has yet to be multiplied by. The
    /// factor of `mode` may change after this, and so may one that has been [forgotten](Self::forget).
    pub fn for_step<'m>(
        &mut self,
        mode: usize,
        factors: &Matrices<'m>,
    ) -> Result<(&dyn Tensor, Vec<Option<MatRef<'m, f64>>>)> {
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
            let mut matrices = vec![None; left.len()];
            for &next in &modes {
                matrices[next] = left[next].take();
            }
            let tensor = self.newest().project(&matrices)?;
            self.kept.push(Product { modes, tensor });
        }
        Ok((self.newest(), left))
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
