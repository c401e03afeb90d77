//! The fibres that SatID chooses from, where not all fit in memory.
//!
//! Norm maximization needs only the fibres with the largest residuals. A pass collects those, and the
//! largest residual that it left out. Residuals only fall, so every pick above that bound is the pick that
//! all fibres would give. The next pass starts from the picks that are sure.

use std::io::{Read, Write};

use tid_decomp::colselect::{Columns, Selector, Source};
use tid_decomp::{FibrePool, FibreRequest, SparseMatrix, Tensor};
use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{
    Basis, Error, Mat, Result, add_product_parallel, column_squares, product, row_squares,
    select_rows, simd, thin_qr,
};

use crate::Sharded;
use crate::shard::Shard;
use crate::sharded::{Form, free_modes};
use crate::wire::{Many, Wire};

/// The most fibres that a pass collects.
const MOST_FIBRES: usize = 1 << 15;
/// Where residuals are too flat for so few passes to be sure, each takes its share of the picks anyway.
const MOST_PASSES: usize = 8;

/// Below this share of a squared norm, a dense residual is found directly, and not by subtraction.
const LOST: f64 = 1e-9;

#[derive(Clone)]
struct Fibre {
    /// The squared norm of its residual.
    score: f64,
    index: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Wire for Fibre {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        vec![self.score].write(out)?;
        self.index.write(out)?;
        self.rows.write(out)?;
        self.values.write(out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        Ok(Self {
            score: Vec::read(from)?[0],
            index: Wire::read(from)?,
            rows: Wire::read(from)?,
            values: Wire::read(from)?,
        })
    }
}

/// The fibres with the largest residuals, and a bound on those of all others.
struct Heaviest {
    fibres: Vec<Fibre>,
    bound: f64,
    /// The most entries that they may have.
    room: usize,
}

impl Heaviest {
    fn trim(&mut self) {
        self.fibres.sort_by(|a, b| b.score.total_cmp(&a.score).then_with(|| a.index.cmp(&b.index)));
        let mut entries = 0;
        let has_room = |fibre: &&Fibre| {
            let before = entries;
            entries += fibre.rows.len() + 8;
            before <= self.room
        };
        let kept = self.fibres.iter().take(MOST_FIBRES).take_while(has_room).count();
        self.bound =
            self.fibres.drain(kept..).fold(self.bound, |bound, fibre| bound.max(fibre.score));
    }
}

impl Sharded {
    /// A pool of a sparse or dense tensor's fibres along `mode` that holds the picks of norm maximization.
    pub(crate) fn heaviest_fibres(
        &self,
        mode: usize,
        request: &FibreRequest<'_>,
    ) -> Result<FibrePool<'static>> {
        let none = vec![None; self.shape.len()];
        let tensor = if self.adds_up(mode, &none) {
            self.clone()
        } else {
            self.divided_by(&free_modes(mode, &none))?
        };
        let (mut sure, mut basis) = (Vec::new(), Mat::zeros(self.size(mode), 0));
        loop {
            let Heaviest { mut fibres, bound, .. } = tensor.collect(mode, &basis, request)?;
            let (known, is_complete) = (sure.len(), sure.is_empty() && bound == 0.0);
            fibres.append(&mut sure);
            fibres.sort_by(|a, b| a.index.cmp(&b.index));
            fibres.dedup_by(|a, b| a.index == b.index);
            let entries = fibres.iter().enumerate().flat_map(|(j, fibre)| {
                fibre.rows.iter().zip(&fibre.values).map(move |(&i, &x)| (i as usize, j, x))
            });
            let matrix = SparseMatrix::from_triplets(self.size(mode), fibres.len(), entries)?;
            let picks = Selector::with_rank(request.picks).select(&matrix)?;
            let (q, upper) = thin_qr(matrix.select_columns(&picks).to_dense().as_ref());
            let certain = (0..picks.len())
                .take_while(|&s| upper[(s, s)].powi(2) >= (1.0 - 1e-9) * bound)
                .count();
            let count = certain.max(known + request.picks.div_ceil(MOST_PASSES)).min(picks.len());
            if count == request.picks || bound == 0.0 || picks.len() <= known {
                let scores = if is_complete {
                    3.0 * SCATTERED * matrix.pairs_in_columns()
                } else {
                    f64::INFINITY
                };
                let (work, indices) = (
                    (SCATTERED * matrix.nnz() as f64, scores),
                    fibres.into_iter().map(|fibre| fibre.index),
                );
                return Ok(FibrePool::new(matrix, indices.collect(), is_complete).with_work(work));
            }
            sure = picks[..count].iter().map(|&j| fibres[j].clone()).collect();
            basis = q.subcols(0, count).to_owned();
        }
    }

    /// One pass: the fibres with the largest parts outside `basis`.
    fn collect(
        &self,
        mode: usize,
        basis: &Mat<f64>,
        request: &FibreRequest<'_>,
    ) -> Result<Heaviest> {
        let mut best = Heaviest {
            fibres: Vec::new(),
            bound: 0.0,
            room: self.venue.shard_bytes() as usize / 48,
        };
        for shard in self.shards.iter() {
            self.offer(&*shard?, mode, basis, request, &mut best)?;
            best.trim();
        }
        for (bound, fibres) in
            self.venue.gather((vec![best.bound], Many(std::mem::take(&mut best.fibres))))?
        {
            best.bound = best.bound.max(bound[0]);
            best.fibres.extend(fibres.0);
        }
        best.trim();
        Ok(best)
    }

    /// The squared norm of each fibre's part outside `basis`, or a little more. `places` has the rows of
    /// the basis that go with those of the fibres.
    fn residuals(
        &self,
        fibres: &Source<'_>,
        matrix: &dyn Columns,
        basis: &Mat<f64>,
        places: &[usize],
    ) -> Vec<f64> {
        let squares = matrix.squares();
        let mut scores = squares.clone();
        for panel in blocks::chunks(
            0..basis.ncols(),
            self.venue.shard_bytes() as usize / (8 * scores.len().max(1)),
        ) {
            let own = select_rows(basis.subcols(panel.start, panel.len()), places);
            simd::axpy(
                &mut scores,
                -1.0,
                &row_squares(matrix.transpose_times(own.as_ref()).as_ref()),
            );
        }
        if basis.ncols() > 0 {
            // Subtraction leaves rounding, so a score is only known to be below this.
            scores
                .iter_mut()
                .zip(&squares)
                .for_each(|(score, own)| *score = score.max(0.0) + Basis::ROUNDING * own);
            let is_lost = scores.iter().zip(&squares).all(|(score, own)| *score <= LOST * own);
            if is_lost && fibres.as_sparse().is_none() {
                let mut rest = matrix.gather(&Vec::from_iter(0..scores.len()));
                for _ in 0..2 {
                    let along = product(basis.transpose(), rest.as_ref());
                    add_product_parallel(rest.as_mut(), -1.0, basis.as_ref(), along.as_ref());
                }
                scores = column_squares(rest.as_ref());
            }
        }
        scores
    }

    /// Adds those of a shard's fibres that may be among the heaviest.
    fn offer(
        &self,
        shard: &Shard,
        mode: usize,
        basis: &Mat<f64>,
        request: &FibreRequest<'_>,
        best: &mut Heaviest,
    ) -> Result<()> {
        let pool = shard.tensor.fibre_pool(mode, request)?;
        let matrix = pool
            .fibres()
            .as_columns()
            .ok_or_else(|| Error::Unsupported("a shard's fibres are not explicit".into()))?;
        let places = self.listed_places(shard, mode);
        let scores = self.residuals(pool.fibres(), &*matrix, basis, &places);
        let mut open: Vec<usize> = (0..scores.len()).filter(|&j| scores[j] > best.bound).collect();
        if open.len() > MOST_FIBRES {
            let (_, &mut next, _) = open.select_nth_unstable_by(MOST_FIBRES, |&a, &b| {
                scores[b].total_cmp(&scores[a]).then(a.cmp(&b))
            });
            best.bound = scores[next];
            open.truncate(MOST_FIBRES);
        }
        for j in open {
            let (rows, values) = match pool.fibres().as_sparse().map(|sparse| sparse.column(j)) {
                Some((rows, values)) => {
                    (rows.iter().map(|&i| places[i as usize] as u32).collect(), values.to_vec())
                }
                None => (
                    (0..places.len() as u32).collect(),
                    matrix.gather(&[j]).col_as_slice(0).to_vec(),
                ),
            };
            let mut index = pool.index(j);
            if let Form::Dense { cut } = self.form {
                let own = &mut index[cut - usize::from(cut > mode)];
                *own = shard.slices[*own];
            }
            best.fibres.push(Fibre { score: scores[j], index, rows, values });
        }
        Ok(())
    }
}

impl tid_cp::Terms for Sharded {
    fn sizes(&self) -> (&[usize], usize) {
        (&self.shape, self.survey.count)
    }

    fn sum(
        &self,
        (rows, columns): (usize, usize),
        add: &dyn Fn(&tid_cp::CpTensor, usize, &mut Mat<f64>),
    ) -> Result<Mat<f64>> {
        let (mut sum, mut first) = (Mat::zeros(rows, columns), self.survey.before);
        for shard in self.shards.iter() {
            let shard = shard?;
            add(shard.cp()?, first, &mut sum);
            first += shard.cp()?.terms();
        }
        Ok(self.venue.sum(sum))
    }

    fn together(&self) -> Result<Option<&tid_cp::CpTensor>> {
        let whole = self.fits().then(|| self.whole()).transpose()?;
        Ok(if let Some(tid_decomp::AnyTensor::Cp(cp)) = whole { Some(cp) } else { None })
    }
}
