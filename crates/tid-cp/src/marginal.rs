//! Norm sampling of fibres one index at a time (Algorithm 6).

use std::fmt;
use std::sync::Arc;

use tid_colselect::Gram;
use tid_dense::check;
use tid_linalg::range::times_power_of_two;
use tid_linalg::{
    Basis, Mat, MatMut, Result, Rng, Seed, as_column, as_column_mut, column_squares,
    multiply_entries, product, simd,
};
use tid_sketch::{Identity, KhatriRao, Sketch};

use crate::gram::FactoredGram;
use crate::tensor::CpTensor;

/// After this many draws by norm in a row without a residual, the mode counts as exhausted.
const ATTEMPTS: usize = 6;
/// After this many uniform draws in a row without one, such fibres are rare, and draws go by norm.
const UNIFORM_ATTEMPTS: usize = 64;
/// The sketch only has to keep norms, which this many rows do to about a quarter.
const DEFAULT_ROWS: usize = 32;
/// The tallest unfolding that is written out for exact marginals.
const TALLEST_UNFOLDING: f64 = 1e6;

impl CpTensor {
    /// Algorithm 6: draws fibres along `mode` by norm sampling, without scoring every fibre.
    ///
    /// With Q an orthonormal basis of the fibres so far, the fibre a is drawn with probability in
    /// proportion to ‖a − QQᵀa‖², as far as a sketch keeps norms. The residual is the CP tensor with
    /// Ĥ = H − QQᵀH in place of the mode's factor H. The indices in the other modes are drawn one at a time,
    /// each by the squared norms of the residual's slices. Fixing an index multiplies the terms' weights w by
    /// that row of its factor, and in the end the fibre is Hw. Unlike the printed version, it resets w for each
    /// fibre, and gives q the length 1.
    ///
    /// It returns as many fibres as the rank, or fewer if several draws in a row find nothing above the
    /// rounding of the terms. For k fibres, p terms, d modes of size n and m rows, it costs kdpmn. Exact
    /// marginals cost kd²p²n.
    ///
    /// # Errors
    /// If there is no such mode, or no other; if the sketch has no rows, or the slices are very large and it
    /// is not separable; or if a fibre overflows.
    ///
    /// ```
    /// use tid_cp::sketch::Kfjlt;
    /// use tid_cp::{CpTensor, Mat, Sampling, Seed};
    ///
    /// let factors = [0, 1, 2].map(|mode| Seed::new(mode).gaussian(50, 3));
    /// let tensor = CpTensor::new(&factors.each_ref().map(Mat::as_ref), None)?;
    /// let drawn = tensor.draw_fibres(2, &Sampling::with_rank(10).sketch(&Kfjlt, 16).seed(1))?;
    /// // Three terms leave nothing for a fourth fibre.
    /// assert_eq!(drawn.fibres.shape(), (50, 3));
    ///
    /// let index = &drawn.indices[0];
    /// let entry = tensor.get(&[index[0], index[1], 5]).unwrap();
    /// assert!((entry - drawn.fibres[(5, 0)]).abs() < 1e-12);
    /// # Ok::<(), tid_cp::Error>(())
    /// ```
    pub fn draw_fibres(&self, mode: usize, sampling: &Sampling<'_>) -> Result<DrawnFibres> {
        let mut sampler = Sampler::new(self, mode, sampling)?;
        // Line 6. After too many draws in vain no more are begun, so the loop ends.
        'draws: while sampler.begin_draw()? {
            // Lines 7 and 2: b and w.
            let mut index = Vec::new();
            let mut term_weights = sampler.term_weights();
            for level in 0..self.shape().len() - 1 {
                // Lines 9 to 11. A slice without a residual was drawn in vain.
                let Some(i) = sampler.sample_index(level, &term_weights)? else { continue 'draws };
                index.push(i);
                // Line 12: w ← Hₛ[i, :] ∗ w.
                sampler.take_slice(level, i, &mut term_weights);
            }
            // Lines 13 to 15: J, the fibre Hw, and its new direction q.
            let fibre = sampler.fibre(&term_weights);
            if sampler.extend_basis(index, &fibre) {
                // Line 16: Ĥ ← Ĥ − qqᵀĤ.
                sampler.deflate_by_newest();
            }
        }
        sampler.finish()
    }
}

/// Whether another fibre is wanted, given their number and a way to find the relative error.
type WantsMore<'a> = dyn Fn(usize, &mut dyn FnMut() -> Result<f64>) -> Result<bool> + 'a;

/// How the next fibre is drawn.
#[derive(Clone, Copy, Debug)]
enum Law<'a> {
    /// By norm, with marginals from this sketch or the default one.
    Sketched {
        sketch: Option<&'a dyn Sketch>,
        rows: usize,
    },
    Exact,
    Uniform,
}

/// The options of [`CpTensor::draw_fibres`]. Of `sketch`, `exact` and `uniform`, the last call holds.
#[derive(Clone)]
#[must_use]
pub struct Sampling<'a> {
    rank: usize,
    law: Law<'a>,
    rng: Rng,
    /// Fibres to begin with, as far as they are independent.
    start: &'a [Vec<usize>],
    driver: Option<&'a WantsMore<'a>>,
}

impl<'a> Sampling<'a> {
    /// Draws at most `rank` fibres.
    pub fn with_rank(rank: usize) -> Self {
        let law = Law::Sketched { sketch: None, rows: DEFAULT_ROWS };
        Self { rank, law, rng: Seed::default().rng(), start: &[], driver: None }
    }

    /// Takes marginal scores from this sketch. The default is [`KhatriRao::spherical`] with 32 rows.
    pub fn sketch(self, sketch: &'a dyn Sketch, rows: usize) -> Self {
        Self { law: Law::Sketched { sketch: Some(sketch), rows }, ..self }
    }

    /// Takes exact marginal scores, which cost the square of the number of terms.
    pub fn exact(self) -> Self {
        Self { law: Law::Exact, ..self }
    }

    /// Draws uniformly among the fibres that have a residual, and by norm only where those are too rare to be met.
    pub fn uniform(self) -> Self {
        Self { law: Law::Uniform, ..self }
    }

    /// Seeds the sketches and the draws. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self { rng: seed.into().rng(), ..self }
    }

    /// For SatID's driver, which says when to stop in place of the rank.
    #[doc(hidden)]
    pub fn driven_by(self, wants_more: &'a WantsMore<'a>) -> Self {
        Self { driver: Some(wants_more), ..self }
    }

    /// Goes on from these fibres, with this stream of random numbers.
    pub(crate) fn resume(self, start: &'a [Vec<usize>], rng: Rng) -> Self {
        Self { start, rng, ..self }
    }
}

impl fmt::Debug for Sampling<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sampling")
            .field("rank", &self.rank)
            .field("law", &self.law)
            .finish_non_exhaustive()
    }
}

/// The fibres that [`CpTensor::draw_fibres`] drew, in the order of their draws.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DrawnFibres {
    /// Each fibre's indices in the other modes.
    pub indices: Vec<Vec<usize>>,
    /// Their values, as columns.
    pub fibres: Mat<f64>,
}

struct Fibre {
    values: Vec<f64>,
    /// The size of what was summed to give the values, to which their rounding is in proportion.
    magnitude: f64,
}

/// The state of Algorithm 6. At level l it draws the index in mode `others[l]`.
struct Sampler<'a> {
    /// The given tensor is 2^exponent times `scaled`, whose squares stay inside the range of `f64`.
    scaled: CpTensor,
    exponent: i32,
    /// `scaled` without its zero slices. Indices are drawn in this tensor.
    tensor: CpTensor,
    /// For each level, the index in the given tensor of each of those slices.
    slices: Vec<Vec<usize>>,
    mode: usize,
    others: Vec<usize>,
    sampling: &'a Sampling<'a>,
    rng: Rng,
    /// The paper's Q, J and Ĥ.
    basis: Basis,
    drawn: Vec<Vec<usize>>,
    deflated: Arc<Vec<f64>>,
    /// The squared norm of each column of H.
    squares: Vec<f64>,
    /// The marginal scores of the first index, if the error was found from them since the last draw.
    first_scores: Option<Vec<f64>>,
    /// The tensor's squared norm, once an error was asked for.
    whole: Option<f64>,
    /// The draws that were begun since the last fibre was kept.
    attempts: usize,
}

impl<'a> Sampler<'a> {
    fn new(given: &CpTensor, mode: usize, sampling: &'a Sampling<'a>) -> Result<Self> {
        check::unfolding(given.shape(), mode)?;
        if let Law::Sketched { rows, .. } = sampling.law {
            check::sketch_rows(rows)?;
        }
        let (scaled, exponent) = given.rescaled().unwrap_or_else(|| (given.clone(), 0));
        let trimmed = scaled.without_zero_slices(None);
        let tensor = trimmed.tensor;
        let mut slices = trimmed.slices;
        slices.remove(mode);
        let mut sampler = Self {
            others: tensor.other_modes(mode),
            rng: sampling.rng.clone(),
            basis: Basis::new(tensor.shape()[mode]),
            drawn: Vec::new(),
            deflated: tensor.stored(mode).clone(),
            squares: column_squares(tensor.factor(mode)),
            first_scores: None,
            whole: None,
            attempts: 0,
            scaled,
            exponent,
            tensor,
            slices,
            mode,
            sampling,
        };
        for index in sampling.start {
            sampler.begin_with(index);
        }
        Ok(sampler)
    }

    /// Keeps the fibre at this index of the given tensor, unless it adds nothing.
    fn begin_with(&mut self, given_index: &[usize]) {
        let mut index = Vec::new();
        let mut weights = self.term_weights();
        for (level, given) in given_index.iter().enumerate() {
            let Ok(i) = self.slices[level].binary_search(given) else { return };
            index.push(i);
            self.take_slice(level, i, &mut weights);
        }
        let fibre = self.fibre(&weights);
        if self.extend_basis(index, &fibre) {
            self.deflate_by_newest();
        }
    }

    /// Counts another draw as begun, unless none is wanted or the mode is exhausted.
    fn begin_draw(&mut self) -> Result<bool> {
        let count = self.drawn.len();
        let is_exhausted = self.attempts == self.uniform_attempts() + ATTEMPTS
            || count == self.tensor.shape()[self.mode]
            || self.tensor.shape().contains(&0);
        if is_exhausted {
            return Ok(false);
        }
        self.attempts += 1;
        match self.sampling.driver {
            Some(wants_more) => wants_more(count, &mut || self.relative_error()),
            None => Ok(count < self.sampling.rank),
        }
    }

    fn uniform_attempts(&self) -> usize {
        if let Law::Uniform = self.sampling.law { UNIFORM_ATTEMPTS } else { 0 }
    }

    fn term_weights(&self) -> Vec<f64> {
        self.tensor.weights().to_vec()
    }

    /// The paper's SampleIndex: an index of this level, by the squared norms of the slices of the residual
    /// that has these weights. It is `None` if they are all zero.
    fn sample_index(&mut self, level: usize, weights: &[f64]) -> Result<Option<usize>> {
        // Uniform sampling ignores the scores, until so many of its draws in a row were in vain.
        if self.attempts <= self.uniform_attempts() {
            return Ok(Some(self.rng.below(self.slices[level].len())));
        }
        // Scores serve one draw only, so that a sketch that has misled is not used again.
        let scores = match self.first_scores.take() {
            Some(scores) => scores,
            None => self.marginal_scores(level, weights, self.deflated.clone())?,
        };
        Ok(self.rng.weighted(&scores))
    }

    /// w ← Hₗ[i, :] ∗ w, which fixes this level's index at `i`.
    fn take_slice(&self, level: usize, i: usize, weights: &mut [f64]) {
        multiply_entries(as_column_mut(weights), as_column(self.tensor.row(self.others[level], i)));
    }

    /// Hw.
    fn fibre(&self, weights: &[f64]) -> Fibre {
        let fibre = product(self.tensor.factor(self.mode), as_column(weights));
        let values = fibre.col_as_slice(0).to_vec();
        let terms: f64 = weights.iter().zip(&self.squares).map(|(w, square)| w * w * square).sum();
        Fibre { magnitude: (terms + simd::squares(&values)).sqrt(), values }
    }

    /// Adds the index to J and the fibre's new direction q to Q, unless it has none above rounding.
    fn extend_basis(&mut self, index: Vec<usize>, fibre: &Fibre) -> bool {
        if self.basis.extend(&fibre.values, fibre.magnitude).is_none() {
            return false;
        }
        self.drawn.push(index);
        self.attempts = 0;
        true
    }

    /// Ĥ ← Ĥ − qqᵀĤ.
    fn deflate_by_newest(&mut self) {
        let transposed = MatMut::from_column_major_slice_mut(
            Arc::make_mut(&mut self.deflated).as_mut_slice(),
            self.tensor.terms(),
            self.tensor.shape()[self.mode],
        );
        self.basis.deflate_by_newest(transposed.transpose_mut());
        self.first_scores = None;
    }

    fn finish(self) -> Result<DrawnFibres> {
        let given_index = |index: &Vec<usize>| {
            index.iter().zip(&self.slices).map(|(&i, slices)| slices[i]).collect()
        };
        let indices: Vec<Vec<usize>> = self.drawn.iter().map(given_index).collect();
        let mut fibres = self.scaled.fibres(self.mode, &indices);
        for j in 0..fibres.ncols() {
            for x in fibres.col_as_slice_mut(j) {
                *x = times_power_of_two(*x, self.exponent);
            }
        }
        check::result("a fibre", fibres.as_ref())?;
        Ok(DrawnFibres { indices, fibres })
    }

    /// The squared norms of the slices along this level's mode, of the CP tensor that has these weights, the
    /// factors from this level on, and `last` in place of H.
    fn marginal_scores(
        &mut self,
        level: usize,
        weights: &[f64],
        last: Arc<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let mut shape = Vec::new();
        let mut factors = Vec::new();
        for &mode in &self.others[level..] {
            shape.push(self.tensor.shape()[mode]);
            factors.push(self.tensor.stored(mode).clone());
        }
        shape.push(self.tensor.shape()[self.mode]);
        factors.push(last);
        let slice = CpTensor::from_parts(shape, factors, weights.to_vec());

        let no_weights = vec![None; slice.shape().len()];
        let mut sketch_by = |sketch: &dyn Sketch, rows: usize| {
            slice.sketch_slices(0, &no_weights, sketch, rows, self.rng.seed())
        };
        let default = KhatriRao::spherical();
        let sketched = match self.sampling.law {
            Law::Sketched { sketch, rows } => sketch_by(sketch.unwrap_or(&default), rows)?,
            Law::Uniform => sketch_by(&default, DEFAULT_ROWS)?,
            Law::Exact if is_cheaper_written_out(&slice) => sketch_by(&Identity, 1)?,
            Law::Exact => return Ok(FactoredGram::new(&slice, 0).diagonal()),
        };
        Ok(column_squares(sketched.as_ref()))
    }

    /// The norm of the residual over that of the tensor, each from the marginal scores of the first index.
    fn relative_error(&mut self) -> Result<f64> {
        let total = |scores: &[f64]| scores.iter().map(|score| score.max(0.0)).sum::<f64>();
        let weights = self.term_weights();
        let whole = match self.whole {
            Some(whole) => whole,
            None => {
                total(&self.marginal_scores(0, &weights, self.tensor.stored(self.mode).clone())?)
            }
        };
        let scores = match self.first_scores.take() {
            Some(scores) => scores,
            None => self.marginal_scores(0, &weights, self.deflated.clone())?,
        };
        let error = (total(&scores) / whole).sqrt();
        self.whole = Some(whole);
        self.first_scores = Some(scores);
        Ok(error)
    }
}

/// Whether the slices along mode 0 get their exact norms faster from their entries than from pairs of terms.
fn is_cheaper_written_out(tensor: &CpTensor) -> bool {
    let height: f64 = tensor.shape()[1..].iter().map(|&n| n as f64).product();
    let work = 2.0 * height * (tensor.shape()[0] * tensor.terms()) as f64;
    work < tensor.inner_work(tensor) / 2.0 && height < TALLEST_UNFOLDING
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gaussian(shape: [usize; 3], terms: usize) -> CpTensor {
        let factors = [0, 1, 2].map(|mode| Seed::new(mode as u64).gaussian(shape[mode], terms));
        CpTensor::new(&factors.each_ref().map(Mat::as_ref), None).unwrap()
    }

    #[test]
    fn sampling_resumes_as_if_it_had_drawn_the_first_fibres() {
        let tensor = gaussian([9, 8, 7], 20);
        let start = [vec![3, 4], vec![3, 4], vec![0, 7]];
        let resumed = |seed: u64| {
            let sampling = Sampling::with_rank(6).resume(&start, Seed::new(seed).rng());
            tensor.draw_fibres(2, &sampling).unwrap().indices
        };
        assert_eq!(resumed(1)[..2], start[1..]);
        assert_eq!(resumed(1).len(), 6);
        assert_ne!(resumed(1), resumed(2));
    }

    #[test]
    fn a_fibre_is_measured_against_its_terms_and_their_sum() {
        let h = Mat::from_fn(1, 2, |_, term| [2.0, 3.0][term]);
        let ones = Mat::ones(1, 2);
        let tensor = CpTensor::new(&[h.as_ref(), ones.as_ref()], None).unwrap();
        let sampling = Sampling::with_rank(1);
        let fibre = Sampler::new(&tensor, 0, &sampling).unwrap().fibre(&[5.0, -7.0]);
        assert_eq!(fibre.values, [10.0 - 21.0]);
        assert_eq!(fibre.magnitude, f64::sqrt(10.0 * 10.0 + 21.0 * 21.0 + 11.0 * 11.0));
    }
}
