//! A pool of fibres to choose greedily from, where there are too many to score.

use std::collections::HashSet;
use std::sync::Arc;

use tid_colselect::Selector;
use tid_linalg::{
    Mat, Result, Rng, blocks, column_squares, product, select_columns, simd, thin_qr,
};
use tid_sketch::KhatriRao;

use crate::marginal::Sampling;
use crate::tensor::{CpTensor, PANEL};

/// The pool is drawn in rounds, each against what the best fibres so far leave.
const ROUNDS: usize = 4;

/// The terms of a CP tensor, in one part or in several.
pub trait Terms {
    /// The shape, and the number of terms.
    fn sizes(&self) -> (&[usize], usize);

    /// The matrix of this shape to which `add` adds the share of each part, given the number of its
    /// first term.
    fn sum(
        &self,
        shape: (usize, usize),
        add: &dyn Fn(&CpTensor, usize, &mut Mat<f64>),
    ) -> Result<Mat<f64>>;

    /// All the terms, if they can be had at once.
    fn together(&self) -> Result<Option<&CpTensor>>;
}

impl Terms for CpTensor {
    fn sizes(&self) -> (&[usize], usize) {
        (self.shape(), self.terms())
    }

    fn sum(
        &self,
        (rows, columns): (usize, usize),
        add: &dyn Fn(&CpTensor, usize, &mut Mat<f64>),
    ) -> Result<Mat<f64>> {
        let mut sum = Mat::zeros(rows, columns);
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
    let shape = tensor.sizes().0;
    tid_linalg::checked_size("a pool of fibres", &[shape[mode], size])?;
    let others: Vec<usize> = (0..shape.len()).filter(|&other| other != mode).collect();
    let mut pool = Pool {
        tensor,
        mode,
        indices: Vec::new(),
        fibres: Mat::zeros(shape[mode], 0),
        term_squares: Vec::new(),
        seen: HashSet::new(),
    };
    if others.iter().map(|&other| shape[other] as f64).product::<f64>() <= size as f64 {
        let extend = |all: Vec<Vec<usize>>, &other: &usize| {
            all.iter()
                .flat_map(|index| (0..shape[other]).map(move |i| [index, &[i][..]].concat()))
                .collect()
        };
        pool.add(others.iter().fold(vec![Vec::new()], extend))?;
        return Ok(pool.finish());
    }
    let own = of_each_term(tensor, |part| column_squares(part.factor(mode)))?;
    let (squares, mut best) = (of_each_term(tensor, CpTensor::term_squares)?, Vec::new());
    for round in 1..=ROUNDS {
        let (basis, _) = thin_qr(select_columns(pool.fibres.as_ref(), &best).as_ref());
        let kept = of_each_term(tensor, |part| {
            column_squares(product(part.factor(mode).transpose(), basis.as_ref()).transpose())
        })?;
        let norms = squares
            .iter()
            .zip(&own)
            .zip(kept)
            .map(|((square, own), kept)| (square * (1.0 - kept / own)).max(0.0).sqrt());
        let drawn = rng.weighted_many(&norms.collect::<Vec<_>>(), size.div_ceil(ROUNDS));
        pool.add(draw_through(tensor, &drawn, &others, rng)?)?;
        best = pool.heaviest(rank * round / ROUNDS)?;
    }
    // Where terms cancel, they are a poor guide; true norm sampling finds what is missing.
    if best.len() < rank
        && let Some(whole) = tensor.together()?
    {
        let start: Vec<_> = best.iter().map(|&j| pool.indices[j].clone()).collect();
        let sketch = KhatriRao::spherical();
        let sampling = Sampling::with_rank(rank).sketch(&sketch, 16).resume(&start, rng.clone());
        pool.add(whole.draw_fibres(mode, &sampling)?.indices)?;
    }
    Ok(pool.finish())
}

fn of_each_term(tensor: &dyn Terms, values: impl Fn(&CpTensor) -> Vec<f64>) -> Result<Vec<f64>> {
    let all = tensor.sum((tensor.sizes().1, 1), &|part, first, all| {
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
    let seed = rng.seed();
    let drawn = tensor.sum((modes.len(), terms.len()), &|part, first, drawn| {
        for (draw, term) in terms
            .iter()
            .enumerate()
            .filter(|(_, term)| (first..first + part.terms()).contains(term))
        {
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

struct Pool<'a> {
    tensor: &'a dyn Terms,
    mode: usize,
    indices: Vec<Vec<usize>>,
    fibres: Mat<f64>,
    term_squares: Vec<f64>,
    seen: HashSet<Vec<usize>>,
}

impl Pool<'_> {
    fn add(&mut self, mut indices: Vec<Vec<usize>>) -> Result<()> {
        indices.retain(|index| self.seen.insert(index.clone()));
        let (length, old) = (self.fibres.nrows(), self.indices.len());
        let fibres = self.tensor.sum((length, indices.len()), &|part, _, sum| {
            *sum += part.fibres(self.mode, &indices)
        })?;
        self.fibres.resize_with(length, old + indices.len(), |i, j| fibres[(i, j - old)]);
        let squares = self.tensor.sum((indices.len(), 1), &|part, _, sum| {
            *sum += squared_terms(part, self.mode, &indices)
        })?;
        self.term_squares.extend_from_slice(squares.col_as_slice(0));
        self.indices.extend(indices);
        Ok(())
    }

    /// The picks of norm maximization, up to `rank` of them, that add more than rounding.
    fn heaviest(&self, rank: usize) -> Result<Vec<usize>> {
        let own = column_squares(self.fibres.as_ref());
        let squares =
            own.iter().zip(&self.term_squares).map(|(own, terms)| own.max(*terms)).collect();
        Selector::with_rank(rank).squared_magnitudes(Arc::new(squares)).select(&self.fibres)
    }

    fn finish(self) -> PooledFibres {
        PooledFibres { indices: self.indices, fibres: self.fibres, term_squares: self.term_squares }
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
