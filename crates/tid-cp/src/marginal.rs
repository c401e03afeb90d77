//! Norm sampling of fibres one index at a time (Algorithm 6).

use std::sync::Arc;

use tid_colselect::Gram;
use tid_linalg::{Basis, MatMut, Result, Rng, as_column, column_squares, product, simd};
use tid_sketch::{Identity, Sketch};

use crate::CpTensor;

/// Draws in a row that may find no residual before the mode counts as spent.
const ATTEMPTS: usize = 6;
/// Uniform draws in a row that may find none before one is made by norm.
const UNIFORM_ATTEMPTS: usize = 64;

/// Whether another fibre is wanted, given their number and a way to find the relative error.
type WantsMore<'a> = dyn Fn(usize, &mut dyn FnMut() -> Result<f64>) -> Result<bool> + 'a;

/// How the next fibre is drawn.
#[derive(Clone, Copy, Debug)]
pub enum Law<'a> {
    /// By the squared norm of its residual, with marginals from a sketch of this many rows.
    Sketched(&'a dyn Sketch, usize),
    /// The same with exact marginals, which cost the square of the number of terms.
    Exact,
    /// Uniformly among the fibres that have a residual.
    Uniform,
}

#[doc(hidden)]
impl CpTensor {
    /// Algorithm 6: adds to `indices` those, in the other modes, of fibres along `mode`, while
    /// `wants_more(count, relative error)` and some fibre has a residual.
    ///
    /// # Errors
    /// Those of the sketch and of `wants_more`.
    pub fn sample_fibres(
        &self,
        mode: usize,
        law: Law<'_>,
        indices: &mut Vec<Vec<usize>>,
        wants_more: &WantsMore<'_>,
        rng: &mut Rng,
    ) -> Result<()> {
        let (tensor, mut slices) = self.without_zero_slices(None);
        slices.remove(mode);
        let (mut sampler, mut whole) = (Sampler::new(&tensor, mode, law), None);
        indices.retain(|index| {
            let places = index.iter().zip(&slices).map(|(i, own)| own.binary_search(i).ok());
            places.collect::<Option<Vec<_>>>().is_some_and(|places| sampler.deflate(&places))
        });
        let mut failures = 0;
        let patience = ATTEMPTS + if matches!(law, Law::Uniform) { UNIFORM_ATTEMPTS } else { 0 };
        while failures < patience && indices.len() < tensor.shape()[mode] {
            let mut error = || {
                let whole = match whole {
                    Some(whole) => whole,
                    None => *whole.insert(Sampler::new(&tensor, mode, law).total(rng)?),
                };
                Ok((sampler.total(rng)? / whole).sqrt())
            };
            if !wants_more(indices.len(), &mut error)? {
                break;
            }
            let drawn = if failures + ATTEMPTS < patience {
                Some(sampler.draw_uniformly(rng))
            } else {
                sampler.draw(rng)?
            };
            failures += 1;
            if let Some(index) = drawn.filter(|index| sampler.deflate(index)) {
                indices.push(index.iter().zip(&slices).map(|(&place, own)| own[place]).collect());
                failures = 0;
            }
        }
        Ok(())
    }
}

struct Sampler<'a> {
    tensor: &'a CpTensor,
    mode: usize,
    others: Vec<usize>,
    law: Law<'a>,
    basis: Basis,
    /// The factor of the mode with the basis projected out: Ĥ.
    deflated: Arc<Vec<f64>>,
    /// The squared norm of each column of the factor.
    squares: Vec<f64>,
    /// The marginal of the first index, until the next deflation.
    first: Option<Vec<f64>>,
}

impl<'a> Sampler<'a> {
    fn new(tensor: &'a CpTensor, mode: usize, law: Law<'a>) -> Self {
        Self {
            others: (0..tensor.shape().len()).filter(|&other| other != mode).collect(),
            basis: Basis::new(tensor.shape()[mode]),
            deflated: tensor.stored_factor(mode),
            squares: column_squares(tensor.factor(mode)),
            first: None,
            tensor,
            mode,
            law,
        }
    }

    /// The squared norms of the residual's slices along the first mode that `fixed` leaves open.
    fn marginal(&self, fixed: &[usize], rng: &mut Rng) -> Result<Vec<f64>> {
        let open = &self.others[fixed.len()..];
        let shape =
            open.iter().chain([&self.mode]).map(|&mode| self.tensor.shape()[mode]).collect();
        let factors = open
            .iter()
            .map(|&mode| self.tensor.stored_factor(mode))
            .chain([self.deflated.clone()])
            .collect();
        let slice = CpTensor::from_parts(shape, factors, self.weights_at(fixed));
        let height: f64 = slice.shape()[1..].iter().map(|&n| n as f64).product();
        let written_out = 2.0 * height * (slice.shape()[0] * slice.terms()) as f64;
        let (sketch, rows): (&dyn Sketch, usize) = match self.law {
            Law::Sketched(sketch, rows) => (sketch, rows),
            Law::Uniform => (&tid_sketch::KhatriRao::spherical(), 32),
            Law::Exact if written_out < slice.inner_work(&slice) / 2.0 && height < 1e6 => {
                (&Identity, 1)
            }
            Law::Exact => return Ok(slice.half_gram(0).diagonal()),
        };
        Ok(column_squares(slice.sketch(0, sketch, rows, rng.seed())?.as_ref()))
    }

    fn first_marginal(&mut self, rng: &mut Rng) -> Result<&[f64]> {
        let first = self.first.take().map_or_else(|| self.marginal(&[], rng), Ok)?;
        Ok(self.first.insert(first))
    }

    /// The squared norm of the residual.
    fn total(&mut self, rng: &mut Rng) -> Result<f64> {
        Ok(self.first_marginal(rng)?.iter().map(|score| score.max(0.0)).sum())
    }

    fn draw(&mut self, rng: &mut Rng) -> Result<Option<Vec<usize>>> {
        let mut index = Vec::new();
        while index.len() < self.others.len() {
            // A sketch is used for one draw only, so that a failed one is not repeated.
            let known = self.first.take();
            let Some(i) = known
                .map_or_else(|| self.marginal(&index, rng), Ok)
                .map(|scores| rng.weighted(&scores))?
            else {
                return Ok(None);
            };
            index.push(i);
        }
        Ok(Some(index))
    }

    fn draw_uniformly(&self, rng: &mut Rng) -> Vec<usize> {
        self.others.iter().map(|&mode| rng.below(self.tensor.shape()[mode])).collect()
    }

    fn weights_at(&self, fixed: &[usize]) -> Vec<f64> {
        self.tensor.sliced_weights(self.others.iter().copied().zip(fixed.iter().copied()))
    }

    /// Deflates by the fibre at `index`, unless it has no residual above the rounding of its terms.
    fn deflate(&mut self, index: &[usize]) -> bool {
        let weights = self.weights_at(index);
        let fibre = product(self.tensor.factor(self.mode), as_column(&weights));
        let terms: f64 = weights.iter().zip(&self.squares).map(|(w, square)| w * w * square).sum();
        let fibre = fibre.col_as_slice(0);
        if self.basis.extend(fibre, (terms + simd::squares(fibre)).sqrt()).is_none() {
            return false;
        }
        let deflated = MatMut::from_column_major_slice_mut(
            Arc::make_mut(&mut self.deflated).as_mut_slice(),
            weights.len(),
            fibre.len(),
        );
        self.basis.deflate_by_newest(deflated.transpose_mut());
        self.first = None;
        true
    }
}
