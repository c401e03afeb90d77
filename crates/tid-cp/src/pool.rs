//! A pool of fibres to choose greedily from, where there are too many to score.

use std::collections::HashSet;
use std::sync::Arc;

use tid_colselect::Selector;
use tid_linalg::{
    Mat, Result, Rng, blocks, checked_size, checked_zeros, column_squares, product, select_columns,
    simd, thin_qr,
};
use tid_sketch::KhatriRao;

use crate::marginal::Sampling;
use crate::tensor::{CpTensor, PANEL};

/// The pool is drawn in rounds, each against what the best fibres so far leave.
const ROUNDS: usize = 4;
/// The rows of the sketch with which Algorithm 6 completes a pool. It only has to find some residual.
const COMPLETION_ROWS: usize = 16;

/// The terms of a CP tensor, in one part or in several, such as files or the memories of a team.
///
/// A tensor format that implements it gets SatID from `FibrePool::of_terms` in `tid-decomp`.
///
/// ```
/// use tid_cp::{CpTensor, Mat, Terms};
///
/// let factor = Mat::ones(3, 2);
/// let tensor = CpTensor::new(&[factor.as_ref(); 2], Some(&[5.0, 7.0]))?;
/// // Each part writes the weights of its own terms.
/// let weights = tensor.sum_over_parts(tensor.term_count(), 1, &|part, first, sum| {
///     sum.col_as_slice_mut(0)[first..][..part.terms()].copy_from_slice(part.weights());
/// })?;
/// assert_eq!(weights.col_as_slice(0), [5.0, 7.0]);
/// # Ok::<(), tid_cp::Error>(())
/// ```
pub trait Terms {
    /// The size of each mode, which is the same in every part.
    fn mode_sizes(&self) -> &[usize];

    /// The number of terms in all parts.
    fn term_count(&self) -> usize;

    /// A matrix of zeros, `rows` × `columns`, after `add` has added the share of each part to it. `add`
    /// also gets the number of the part's first term, counted from 0 through all parts.
    ///
    /// # Errors
    /// If a part cannot be had, or the matrix is too large to allocate.
    fn sum_over_parts(
        &self,
        rows: usize,
        columns: usize,
        add: &dyn Fn(&CpTensor, usize, &mut Mat<f64>),
    ) -> Result<Mat<f64>>;

    /// All the terms, if they can be had at once. Without them a pool may lack rank where terms cancel.
    ///
    /// # Errors
    /// If a part cannot be had.
    fn together(&self) -> Result<Option<&CpTensor>>;
}

impl Terms for CpTensor {
    fn mode_sizes(&self) -> &[usize] {
        self.shape()
    }

    fn term_count(&self) -> usize {
        self.terms()
    }

    fn sum_over_parts(
        &self,
        rows: usize,
        columns: usize,
        add: &dyn Fn(&CpTensor, usize, &mut Mat<f64>),
    ) -> Result<Mat<f64>> {
        let mut sum = checked_zeros("a sum over terms", rows, columns)?;
        add(self, 0, &mut sum);
        Ok(sum)
    }

    fn together(&self) -> Result<Option<&CpTensor>> {
        Ok(Some(self))
    }
}

/// Some fibres along one mode.
pub struct PooledFibres {
    /// The index of each in the other modes.
    pub indices: Vec<Vec<usize>>,
    /// Their values, as columns.
    pub fibres: Mat<f64>,
    /// For each, the sum of the squared norms of its terms. Its rounding is in proportion to the root of that.
    pub term_squares: Vec<f64>,
}

/// About `size` fibres along `mode`, or all if there are no more. They span `rank` dimensions, if all fibres do.
///
/// A fibre is drawn through a term: the term by the norm of its residual, and each index by the square
/// of the term's entry. That costs nothing beside the fibre's values.
///
/// # Errors
/// Those of the terms, or if the pool is too large to allocate.
pub fn fibre_pool(
    tensor: &dyn Terms,
    mode: usize,
    size: usize,
    rank: usize,
    rng: &mut Rng,
) -> Result<PooledFibres> {
    let shape = tensor.mode_sizes();
    checked_size("a pool of fibres", &[shape[mode], size])?;
    let others: Vec<usize> = (0..shape.len()).filter(|&other| other != mode).collect();
    let other_sizes: Vec<usize> = others.iter().map(|&other| shape[other]).collect();
    let mut pool = Pool::new(tensor, mode);
    if other_sizes.iter().map(|&n| n as f64).product::<f64>() <= size as f64 {
        pool.add(all_indices(&other_sizes))?;
        return Ok(pool.held);
    }

    let terms = TermNorms::new(tensor, mode)?;
    let mut best = Vec::new();
    for round in 1..=ROUNDS {
        let norms = terms.outside(&select_columns(pool.held.fibres.as_ref(), &best))?;
        let drawn = rng.weighted_many(&norms, size.div_ceil(ROUNDS));
        pool.add(draw_through(tensor, &drawn, &others, rng)?)?;
        best = pool.heaviest(rank * round / ROUNDS)?;
    }
    // Where terms cancel, they are a poor guide; true norm sampling finds what is missing.
    if best.len() < rank
        && let Some(whole) = tensor.together()?
    {
        let start: Vec<_> = best.iter().map(|&j| pool.held.indices[j].clone()).collect();
        let sketch = KhatriRao::spherical();
        let sampling = Sampling::with_rank(rank).sketch(&sketch, COMPLETION_ROWS);
        pool.add(whole.draw_fibres(mode, &sampling.resume(&start, rng.clone()))?.indices)?;
    }
    Ok(pool.held)
}

/// Every index below `sizes`, in lexicographic order.
fn all_indices(sizes: &[usize]) -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new()];
    for &size in sizes {
        let mut longer = Vec::new();
        for prefix in &all {
            longer.extend((0..size).map(|i| [prefix, &[i][..]].concat()));
        }
        all = longer;
    }
    all
}

/// The sizes of the terms, from which those of their residuals follow.
struct TermNorms<'a> {
    tensor: &'a dyn Terms,
    mode: usize,
    /// For each term, the squared norm of its vector in the mode, and of the whole term.
    of_vector: Vec<f64>,
    of_term: Vec<f64>,
}

impl<'a> TermNorms<'a> {
    fn new(tensor: &'a dyn Terms, mode: usize) -> Result<Self> {
        let of_vector = of_each_term(tensor, |part| column_squares(part.factor(mode)))?;
        let of_term = of_each_term(tensor, CpTensor::term_squares)?;
        Ok(Self { tensor, mode, of_vector, of_term })
    }

    /// The norm of each term, once the span of `fibres` is projected out of the mode.
    fn outside(&self, fibres: &Mat<f64>) -> Result<Vec<f64>> {
        let (basis, _) = thin_qr(fibres.as_ref());
        let in_span = of_each_term(self.tensor, |part| {
            column_squares(product(part.factor(self.mode).transpose(), basis.as_ref()).transpose())
        })?;
        // A vector of zeros gives NaN, which `max` turns to 0.
        let norm = |t: usize| {
            let share_outside = 1.0 - in_span[t] / self.of_vector[t];
            (self.of_term[t] * share_outside).max(0.0).sqrt()
        };
        Ok((0..in_span.len()).map(norm).collect())
    }
}

/// The lists that `values` gives for the terms of each part, joined.
fn of_each_term(tensor: &dyn Terms, values: impl Fn(&CpTensor) -> Vec<f64>) -> Result<Vec<f64>> {
    let all = tensor.sum_over_parts(tensor.term_count(), 1, &|part, first, all| {
        all.col_as_slice_mut(0)[first..][..part.terms()].copy_from_slice(&values(part));
    })?;
    Ok(all.col_as_slice(0).to_vec())
}

/// For each of `terms`, an index in each of `modes`, by the squares of the term's entries.
fn draw_through(
    tensor: &dyn Terms,
    terms: &[usize],
    modes: &[usize],
    rng: &mut Rng,
) -> Result<Vec<Vec<usize>>> {
    // Each draw has a seed of its own, so it does not matter which part holds its term. That part writes
    // the indices to a column, and the others leave it zero.
    let seed = rng.seed();
    let drawn = tensor.sum_over_parts(modes.len(), terms.len(), &|part, first, drawn| {
        for (draw, term) in terms.iter().enumerate() {
            if !(first..first + part.terms()).contains(term) {
                continue;
            }
            let mut rng = seed.child(draw as u64).rng();
            for (place, &mode) in modes.iter().enumerate() {
                let squares: Vec<f64> =
                    part.factor(mode).col(term - first).iter().map(|x| x * x).collect();
                drawn[(place, draw)] = rng.weighted(&squares).unwrap_or(0) as f64;
            }
        }
    })?;
    Ok(drawn.col_iter().map(|index| index.iter().map(|&i| i as usize).collect()).collect())
}

/// A pool that is being filled.
struct Pool<'a> {
    tensor: &'a dyn Terms,
    mode: usize,
    held: PooledFibres,
    seen: HashSet<Vec<usize>>,
}

impl<'a> Pool<'a> {
    fn new(tensor: &'a dyn Terms, mode: usize) -> Self {
        let fibres = Mat::zeros(tensor.mode_sizes()[mode], 0);
        let held = PooledFibres { indices: Vec::new(), fibres, term_squares: Vec::new() };
        Self { tensor, mode, held, seen: HashSet::new() }
    }

    /// Adds the fibres at these indices, unless they are there already.
    fn add(&mut self, mut indices: Vec<Vec<usize>>) -> Result<()> {
        indices.retain(|index| self.seen.insert(index.clone()));
        let (length, old) = self.held.fibres.shape();
        let fibres = self.tensor.sum_over_parts(length, indices.len(), &|part, _, sum| {
            *sum += part.fibres(self.mode, &indices)
        })?;
        let squares = self.tensor.sum_over_parts(indices.len(), 1, &|part, _, sum| {
            *sum += squared_terms(part, self.mode, &indices)
        })?;
        self.held.fibres.resize_with(length, old + indices.len(), |i, j| fibres[(i, j - old)]);
        self.held.term_squares.extend_from_slice(squares.col_as_slice(0));
        self.held.indices.extend(indices);
        Ok(())
    }

    /// The picks of norm maximization, up to `rank` of them, that add more than rounding.
    fn heaviest(&self, rank: usize) -> Result<Vec<usize>> {
        let magnitudes = Arc::new(self.held.term_squares.clone());
        Selector::with_rank(rank).squared_magnitudes(magnitudes).select(&self.held.fibres)
    }
}

/// For the fibre along `mode` at each of these indices, the sum of the squared norms of its terms.
fn squared_terms(tensor: &CpTensor, mode: usize, indices: &[Vec<usize>]) -> Mat<f64> {
    let norms: Vec<f64> = column_squares(tensor.factor(mode)).into_iter().map(f64::sqrt).collect();
    let others = tensor.other_modes(mode);
    let work = blocks::STREAMED * (indices.len() * tensor.terms()) as f64;
    blocks::accumulate(tensor.terms(), work, (indices.len(), 1), |range, sums| {
        let mut buffer = [0.0; PANEL];
        for terms in blocks::chunks(range, PANEL) {
            let sizes = &mut buffer[..terms.len()];
            for (index, sum) in indices.iter().zip(sums.col_as_slice_mut(0)) {
                let fixed = others.iter().copied().zip(index.iter().copied());
                tensor.write_sliced_weights(fixed, terms.clone(), sizes);
                for (size, norm) in sizes.iter_mut().zip(&norms[terms.clone()]) {
                    *size *= norm;
                }
                *sum += simd::squares(sizes);
            }
        }
    })
}
