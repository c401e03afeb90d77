//! A pool of fibres to choose greedily from, where there are too many to score.

use std::collections::HashSet;

use tid_colselect::Selector;
use tid_linalg::{Mat, Result, Rng, column_squares, product, select_columns, thin_qr};
use tid_sketch::KhatriRao;

use crate::{CpTensor, Law};

/// The pool is drawn in rounds, each against what the best fibres so far leave.
const ROUNDS: usize = 4;

#[doc(hidden)]
impl CpTensor {
    /// About `size` fibres along `mode`, or all if there are no more: their indices in the other
    /// modes, and their values as columns. They span `rank` dimensions, if all fibres do.
    ///
    /// A fibre is drawn through a term: the term by the norm of its residual, and each index by the
    /// square of the term's entry. That costs nothing beside the fibre's values.
    ///
    /// # Errors
    /// If the pool is too large to allocate.
    pub fn fibre_pool(
        &self,
        mode: usize,
        size: usize,
        rank: usize,
        rng: &mut Rng,
    ) -> Result<(Vec<Vec<usize>>, Mat<f64>)> {
        tid_linalg::checked_size("a pool of fibres", &[self.shape()[mode], size])?;
        let others: Vec<usize> = (0..self.shape().len()).filter(|&other| other != mode).collect();
        if others.iter().map(|&other| self.shape()[other] as f64).product::<f64>() <= size as f64 {
            let extend = |all: Vec<Vec<usize>>, &other: &usize| {
                all.iter()
                    .flat_map(|index| {
                        (0..self.shape()[other]).map(move |i| [index, &[i][..]].concat())
                    })
                    .collect()
            };
            let indices = others.iter().fold(vec![Vec::new()], extend);
            return Ok((indices.clone(), self.fibres(mode, &indices)));
        }
        let (own, terms) = (column_squares(self.factor(mode)), self.term_squares());
        let mut pool = Pool {
            indices: Vec::new(),
            fibres: Mat::zeros(self.shape()[mode], 0),
            seen: HashSet::new(),
        };
        let mut best = Vec::new();
        for round in 1..=ROUNDS {
            let (basis, _) = thin_qr(select_columns(pool.fibres.as_ref(), &best).as_ref());
            let kept =
                column_squares(product(self.factor(mode).transpose(), basis.as_ref()).transpose());
            let norms = terms
                .iter()
                .zip(&own)
                .zip(kept)
                .map(|((term, own), kept)| (term * (1.0 - kept / own)).max(0.0).sqrt());
            let drawn = rng.weighted_many(&norms.collect::<Vec<_>>(), size.div_ceil(ROUNDS));
            let draw = |term: usize| {
                let squares = |other: usize| {
                    self.factor(other).col(term).iter().map(|x| x * x).collect::<Vec<_>>()
                };
                others.iter().map(|&other| rng.weighted(&squares(other))).collect()
            };
            pool.add(self, mode, drawn.into_iter().filter_map(draw).collect());
            best = Selector::with_rank(rank * round / ROUNDS).select(&pool.fibres)?;
        }
        // Where terms cancel, they are a poor guide; true norm sampling finds what is missing.
        if best.len() < rank {
            let mut indices = best.iter().map(|&j| pool.indices[j].clone()).collect();
            self.sample_fibres(
                mode,
                Law::Sketched(&KhatriRao::spherical(), 16),
                &mut indices,
                &|count, _| Ok(count < rank),
                rng,
            )?;
            pool.add(self, mode, indices);
        }
        Ok((pool.indices, pool.fibres))
    }
}

struct Pool {
    indices: Vec<Vec<usize>>,
    fibres: Mat<f64>,
    seen: HashSet<Vec<usize>>,
}

impl Pool {
    fn add(&mut self, tensor: &CpTensor, mode: usize, mut indices: Vec<Vec<usize>>) {
        indices.retain(|index| self.seen.insert(index.clone()));
        let (fibres, old) = (tensor.fibres(mode, &indices), self.indices.len());
        self.fibres.resize_with(fibres.nrows(), old + indices.len(), |i, j| fibres[(i, j - old)]);
        self.indices.extend(indices);
    }
}
