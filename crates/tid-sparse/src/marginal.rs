//! Norm sampling of fibres one index at a time (Algorithm 8), and the list of all fibres that the
//! direct method (Algorithm 7) selects from.

use std::cell::Cell;

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{
    Basis, Mat, Result, Rng, SparseMatrix, checked_size, column, column_squares, simd,
};
use tid_sketch::Sketch;

use crate::SparseTensor;
use crate::fibres::Entries;

/// Draws in a row that may find no residual before the sketch is given up.
const ATTEMPTS: usize = 8;

/// The fibres' indices in the other modes, their values as columns, whether sampling finished, and the
/// operations that Proposition 3.4 bounds: one for each visit to an entry, and for each multiply-add.
type Drawn = (Vec<Vec<usize>>, Mat<f64>, bool, usize);

#[doc(hidden)]
impl SparseTensor {
    /// The matrix with a column for each fibre along `mode` that has an entry, and for each other
    /// mode, in ascending order, the position of every such fibre in its support.
    pub fn all_fibres(&self, mode: usize) -> (SparseMatrix<'_>, Vec<Vec<u32>>) {
        let fibres = self.fibres(&self.ending_with(mode));
        (fibres.matrix, fibres.heads)
    }

    /// Algorithm 8: draws fibres along `mode` by the squared norms of their residuals, while
    /// `wants_more(count, relative error)`.
    ///
    /// It does not finish if a sketch would save nothing, or has cancelled the scores that are left.
    /// The direct method then takes over.
    ///
    /// # Errors
    /// Those of the sketch and of `wants_more`.
    pub fn sample_fibres(
        &self,
        mode: usize,
        sketch: (&dyn Sketch, usize),
        picks: usize,
        wants_more: &dyn Fn(usize, f64) -> Result<bool>,
        rng: &mut Rng,
    ) -> Result<Drawn> {
        let mut order = self.ending_with(mode);
        order.pop();
        let mut sampler = Sampler {
            tensor: self,
            mode,
            others: order,
            sketch,
            picks,
            basis: Basis::new(self.support(mode).len()),
            operations: Cell::new(0),
        };
        let (mut indices, mut fibres, mut finished) = (Vec::new(), Vec::new(), false);
        if sampler.sketch_pays(0, self.nnz()) {
            let mut sketched = sampler.sketched(0, self.nnz(), |e| e, rng)?;
            let slices = self.entries_by_slice(sampler.others[0]);
            sampler.count(self.nnz());
            let mut scores = sampler.scores(0, &sketched);
            let (whole, mut failures) = (scores.iter().sum::<f64>(), 0);
            while failures < ATTEMPTS {
                finished = !wants_more(indices.len(), (scores.iter().sum::<f64>() / whole).sqrt())?;
                let Some(first) = rng.weighted(&scores).filter(|_| !finished) else { break };
                let drawn = sampler.draw_within(slices[first].clone(), rng)?;
                match drawn.filter(|(_, fibre)| {
                    sampler.count(4 * fibre.len() * (1 + indices.len()));
                    sampler.basis.extend(fibre, simd::squares(fibre).sqrt()).is_some()
                }) {
                    Some((index, fibre)) => {
                        sampler.basis.deflate_by_newest(sketched.as_mut());
                        sampler.count(2 * sketched.nrows() * sketched.ncols());
                        (scores, failures) = (sampler.scores(0, &sketched), 0);
                        indices.push(index);
                        fibres.push(fibre);
                    }
                    None => failures += 1,
                }
            }
        }
        Ok((
            indices,
            Mat::from_fn(self.support(mode).len(), fibres.len(), |i, j| fibres[j][i]),
            finished,
            sampler.operations.get(),
        ))
    }

    fn entries_by_slice(&self, mode: usize) -> Vec<Vec<u32>> {
        let mut slices = vec![Vec::new(); self.support(mode).len()];
        self.positions(mode)
            .iter()
            .enumerate()
            .for_each(|(e, &i)| slices[i as usize].push(e as u32));
        slices
    }
}

/// Level l of a sampler draws the index in mode `others[l]`.
struct Sampler<'a> {
    tensor: &'a SparseTensor,
    mode: usize,
    others: Vec<usize>,
    sketch: (&'a dyn Sketch, usize),
    picks: usize,
    basis: Basis,
    operations: Cell<usize>,
}

impl Sampler<'_> {
    fn count(&self, operations: usize) {
        self.operations.set(self.operations.get().saturating_add(operations));
    }

    fn size(&self, mode: usize) -> usize {
        self.tensor.support(mode).len()
    }

    /// The paper's policy: scores through a sketch cost N + k·m·n², and directly k·N.
    fn sketch_pays(&self, level: usize, entries: usize) -> bool {
        let sketched = self.sketch.1 as f64
            * self.size(self.others[level]) as f64
            * self.size(self.mode) as f64;
        let (entries, picks) = (entries as f64, self.picks as f64);
        level + 1 < self.others.len() && entries + picks * sketched < picks * entries
    }

    /// The `count` entries `entry(0)`, `entry(1)`, … with the modes below `level` sketched: m
    /// columns for each index of the level, each a sum of fibres.
    fn sketched(
        &self,
        level: usize,
        count: usize,
        entry: impl Fn(usize) -> usize + Sync,
        rng: &mut Rng,
    ) -> Result<Mat<f64>> {
        let (tensor, own, below) = (self.tensor, self.others[level], &self.others[level + 1..]);
        let dims: Vec<usize> = below.iter().map(|&mode| self.size(mode)).collect();
        let operator = self.sketch.0.operator(self.sketch.1, &dims, rng.seed())?;
        checked_size(
            "a sketched tensor",
            &[self.size(self.mode), operator.rows(), self.size(own)],
        )?;
        let shape = (self.size(self.mode), operator.rows() * self.size(own));
        self.count(count + shape.0 * shape.1);
        let lists: Vec<&[u32]> = below.iter().map(|&mode| tensor.positions(mode)).collect();
        let (rows, slices) = (tensor.positions(self.mode), tensor.positions(own));
        Ok(blocks::accumulate(count, 8.0 * SCATTERED * count as f64, shape, |range, sum| {
            let (mut index, mut buckets) = (vec![0; below.len()], Vec::new());
            for e in range.map(&entry) {
                index.iter_mut().zip(&lists).for_each(|(i, list)| *i = list[e] as usize);
                operator.column(&index, &mut buckets);
                for (bucket, sign) in buckets.drain(..) {
                    sum[(rows[e] as usize, slices[e] as usize * operator.rows() + bucket)] +=
                        sign * tensor.values()[e];
                }
            }
        }))
    }

    /// The marginal score of each index of a level, from its deflated sketch.
    fn scores(&self, level: usize, sketched: &Mat<f64>) -> Vec<f64> {
        let squares = column_squares(sketched.as_ref());
        self.count(sketched.nrows() * sketched.ncols());
        squares
            .chunks(squares.len() / self.size(self.others[level]))
            .map(|own| own.iter().sum())
            .collect()
    }

    /// Draws a fibre among `entries`, which share their first index. Returns its index and values.
    fn draw_within(
        &self,
        mut entries: Vec<u32>,
        rng: &mut Rng,
    ) -> Result<Option<(Vec<usize>, Vec<f64>)>> {
        // The copy that made `entries`.
        self.count(entries.len());
        for level in 1..self.others.len() {
            if !self.sketch_pays(level, entries.len()) {
                break;
            }
            let mut sketched = self.sketched(level, entries.len(), |e| entries[e] as usize, rng)?;
            self.basis.deflate(sketched.as_mut());
            self.count(2 * self.basis.matrix().ncols() * sketched.nrows() * sketched.ncols());
            let Some(i) = rng.weighted(&self.scores(level, &sketched)) else { return Ok(None) };
            self.count(entries.len());
            entries.retain(|&e| self.tensor.positions(self.others[level])[e as usize] == i as u32);
        }
        Ok(self.draw_directly(&entries, rng))
    }

    fn draw_directly(&self, entries: &[u32], rng: &mut Rng) -> Option<(Vec<usize>, Vec<f64>)> {
        let modes = || self.others.iter().chain([&self.mode]);
        let list = |&mode: &usize| {
            entries.iter().map(|&e| self.tensor.positions(mode)[e as usize]).collect()
        };
        let lists: Vec<Vec<u32>> = modes().map(list).collect();
        let values: Vec<f64> = entries.iter().map(|&e| self.tensor.values()[e as usize]).collect();
        let sizes = modes().map(|&mode| self.size(mode)).collect();
        let fibres =
            Entries { coords: lists.iter().map(Vec::as_slice).collect(), sizes, values: &values }
                .sort(self.others.len(), false);
        let (matrix, basis) = (&fibres.matrix, self.basis.matrix());
        // Entries are gathered, sorted, squared, and multiplied by each vector of the basis.
        self.count(entries.len() * (3 + basis.ncols()));
        let scores =
            matrix.map_columns(SCATTERED * (matrix.nnz() * (1 + basis.ncols())) as f64, |fibre| {
                let own = simd::dot(matrix.column(fibre).1, matrix.column(fibre).1);
                let kept: f64 = (0..basis.ncols())
                    .map(|s| matrix.dot_column(fibre, column(basis, s)).powi(2))
                    .sum();
                (1.0 - Basis::ROUNDING) * own - kept
            });
        let drawn = rng.weighted(&scores)?;
        let index = self
            .others
            .iter()
            .zip(&fibres.heads)
            .map(|(&mode, heads)| self.tensor.support(mode)[heads[drawn] as usize]);
        let mut fibre = vec![0.0; matrix.nrows()];
        matrix.add_column(drawn, 1.0, &mut fibre);
        Some((index.collect(), fibre))
    }
}
