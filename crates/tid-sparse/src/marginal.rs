//! Norm sampling of fibres one index at a time (Algorithm 8).

use std::borrow::Cow;
use std::fmt;

use tid_colselect::{NormSampling, Selector};
use tid_dense::check;
use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::range::excess_exponent;
use tid_linalg::{Basis, Mat, Result, Rng, Seed, checked_size, column, column_squares, simd};
use tid_sketch::{CountSketch, Sketch};

use crate::entries::Entries;
use crate::tensor::SparseTensor;

/// After this many draws in a row without a residual, the sketch has cancelled the scores that are left.
const ATTEMPTS: usize = 8;
/// The sketch only has to keep norms, which this many rows do to about a quarter.
const DEFAULT_ROWS: usize = 32;
/// The work of adding one entry to a sketch: its index is gathered and hashed, and a sum is updated.
const HASHED: f64 = 8.0 * SCATTERED;

impl SparseTensor {
    /// Algorithm 8: draws fibres along `mode` by norm sampling, without scoring every fibre.
    ///
    /// With Q an orthonormal basis of the fibres so far, the fibre a is drawn with probability in
    /// proportion to ‖a − QQᵀa‖², as far as a sketch keeps norms. Its indices in the other modes are drawn
    /// one at a time, each from the marginal scores of the slice that the earlier ones fix. Where a sketch
    /// would save nothing, or has cancelled the scores, the direct method (Algorithm 7) takes over. Line 14 of
    /// the paper multiplies by Q, where the scores need the part that is orthogonal to Q; that is used here.
    ///
    /// It returns as many fibres as the rank, or fewer if they span all the others. For k fibres, N
    /// entries, modes of size n and m rows, it costs N + mk²n², and k times the entries of a drawn slice.
    /// The direct method costs kN.
    ///
    /// # Errors
    /// If there is no such mode, or no other; or if the sketch has no rows, cannot serve the shape, or is
    /// too large to allocate.
    ///
    /// ```
    /// use tid_sparse::sketch::CountSketch;
    /// use tid_sparse::{Sampling, SparseTensor};
    ///
    /// let entry = |e: usize| ([e % 7, e % 1009, e % 11], 1.0 + (e % 13) as f64);
    /// let tensor = SparseTensor::from_entries(&[7, 1009, 11], (0..20_000).map(entry))?;
    /// let drawn = tensor.draw_fibres(2, &Sampling::with_rank(4).sketch(&CountSketch, 16).seed(1))?;
    /// assert_eq!(drawn.fibres.shape(), (11, 4));
    /// assert!(!drawn.direct);
    ///
    /// let index = &drawn.indices[0];
    /// assert_eq!(tensor.get(&[index[0], index[1], 5]), Some(drawn.fibres[(5, 0)]));
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    pub fn draw_fibres(&self, mode: usize, sampling: &Sampling<'_>) -> Result<DrawnFibres> {
        let mut sampler = Sampler::new(self, mode, sampling)?;
        // Lines 2 and 3.
        if !sampler.sketch_pays(0, self.nnz()) {
            return sampler.hand_over_to_direct_method();
        }
        // Lines 5 and 6: T̂, and the scores of the first index.
        let mut first_marginal = sampler.sketch_tensor()?;
        'draws: while sampler.wants_more(&first_marginal)? {
            // Lines 9 and 10. There is no index after `ATTEMPTS` draws in vain, so the loop ends.
            let Some(i) = sampler.draw_first_index(&first_marginal) else {
                return sampler.hand_over_to_direct_method();
            };
            let mut slice = sampler.first_slice(i);
            // Lines 11 and 12: the next index, for as long as there is one that a sketch finds faster.
            while sampler.sketch_pays(slice.level, slice.entries.len()) {
                // Lines 14 to 17. A slice without a residual was drawn in vain.
                let scores = sampler.sketched_scores(&slice)?;
                let Some(i) = sampler.rng.weighted(&scores) else { continue 'draws };
                sampler.fix_next_index(&mut slice, i);
            }
            // Line 13: the remaining indices.
            let Some(fibre) = sampler.draw_directly(&slice) else { continue 'draws };
            // The last four lines: q, Q and J, and the scores of the first index.
            if sampler.extend_basis(fibre) {
                sampler.deflate_by_newest(&mut first_marginal);
            }
        }
        Ok(sampler.finish())
    }
}

/// Whether another fibre is wanted, given how many are drawn and the relative error that they leave.
type WantsMore<'a> = dyn Fn(usize, f64) -> Result<bool> + 'a;

/// The options of [`SparseTensor::draw_fibres`].
#[derive(Clone)]
pub struct Sampling<'a> {
    rank: usize,
    sketch: &'a dyn Sketch,
    rows: usize,
    seed: Seed,
    driver: Option<&'a WantsMore<'a>>,
}

impl<'a> Sampling<'a> {
    /// Draws at most `rank` fibres.
    pub fn with_rank(rank: usize) -> Self {
        Self { rank, sketch: &CountSketch, rows: DEFAULT_ROWS, seed: Seed::default(), driver: None }
    }

    /// Takes marginal scores from this sketch. The default is a [`CountSketch`] of 32 rows.
    pub fn sketch(self, sketch: &'a dyn Sketch, rows: usize) -> Self {
        Self { sketch, rows, ..self }
    }

    /// Seeds the sketches and the draws. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self { seed: seed.into(), ..self }
    }

    /// For SatID's driver, which says when to stop and runs the direct method itself. The rank is then
    /// only an estimate, and the result has just the fibres from before the direct method.
    #[doc(hidden)]
    pub fn driven_by(self, wants_more: &'a WantsMore<'a>) -> Self {
        Self { driver: Some(wants_more), ..self }
    }
}

impl fmt::Debug for Sampling<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sampling")
            .field("rank", &self.rank)
            .field("sketch", &self.sketch)
            .field("rows", &self.rows)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}

/// The fibres that [`SparseTensor::draw_fibres`] drew, in the order of their draws.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DrawnFibres {
    /// Each fibre's indices in the other modes.
    pub indices: Vec<Vec<usize>>,
    /// Their values, as columns, with a row for each slice in the mode's support.
    pub fibres: Mat<f64>,
    /// Whether the direct method took over.
    pub direct: bool,
    /// The operations before it did, which the paper's Proposition 3.4 bounds: one for each visit to an
    /// entry, and one for each multiply-add.
    pub operations: usize,
}

/// The marginal distribution of the first index. It is kept for all draws, and deflated after each.
struct FirstMarginal {
    /// The paper's T̂, less its part in the span of the basis.
    sketched: Mat<f64>,
    scores: Vec<f64>,
    /// The sum of the scores before the first draw.
    whole: f64,
}

/// The paper's T′: the entries whose first `level` indices are those drawn so far.
struct Slice {
    level: usize,
    entries: Vec<u32>,
}

struct Fibre {
    index: Vec<usize>,
    values: Vec<f64>,
}

/// The state of Algorithm 8. At level l it draws the index in mode `others[l]`.
struct Sampler<'a> {
    given: &'a SparseTensor,
    /// The given tensor, scaled if its squares could leave the range of `f64`.
    tensor: Cow<'a, SparseTensor>,
    mode: usize,
    others: Vec<usize>,
    sampling: &'a Sampling<'a>,
    rng: Rng,
    /// The entries of each slice of the mode `others[0]`.
    first_slices: Vec<Vec<u32>>,
    /// The paper's Q and J.
    basis: Basis,
    drawn: Vec<Fibre>,
    /// The draws that were begun since the last fibre was kept.
    attempts: usize,
    operations: usize,
}

impl<'a> Sampler<'a> {
    fn new(given: &'a SparseTensor, mode: usize, sampling: &'a Sampling<'a>) -> Result<Self> {
        check::unfolding(given.shape(), mode)?;
        check::sketch_rows(sampling.rows)?;
        let tensor = match excess_exponent(given.largest()) {
            0 => Cow::Borrowed(given),
            exponent => Cow::Owned(given.scaled(-exponent)),
        };
        Ok(Self {
            given,
            tensor,
            mode,
            others: given.other_modes(mode),
            sampling,
            rng: sampling.seed.rng(),
            first_slices: Vec::new(),
            basis: Basis::new(given.support(mode).len()),
            drawn: Vec::new(),
            attempts: 0,
            operations: 0,
        })
    }

    /// Whether `entries` entries are scored faster through a sketch, at N + k·m·n², than directly, at k·N.
    /// The last index has no later mode to sketch.
    fn sketch_pays(&self, level: usize, entries: usize) -> bool {
        if level + 1 >= self.others.len() {
            return false;
        }
        let sketched = self.sampling.rows as f64
            * self.size(self.others[level]) as f64
            * self.size(self.mode) as f64;
        let entries = entries as f64;
        let picks = self.sampling.rank as f64;
        entries + picks * sketched < picks * entries
    }

    /// Sketches the whole tensor and scores the first index, and lists the entries of each
    /// of its slices.
    fn sketch_tensor(&mut self) -> Result<FirstMarginal> {
        let sketched = self.sketch(0, self.tensor.nnz(), |e| e)?;
        self.first_slices = vec![Vec::new(); self.size(self.others[0])];
        for (e, &i) in self.tensor.positions(self.others[0]).iter().enumerate() {
            self.first_slices[i as usize].push(e as u32);
        }
        self.count(self.tensor.nnz());
        let scores = self.scores(0, &sketched);
        Ok(FirstMarginal { whole: scores.iter().sum(), sketched, scores })
    }

    fn wants_more(&self, first: &FirstMarginal) -> Result<bool> {
        let Some(wants_more) = self.sampling.driver else {
            return Ok(self.drawn.len() < self.sampling.rank.min(self.size(self.mode)));
        };
        // A sketch that has cancelled the whole tensor says nothing of the error, which is then still 1.
        let left: f64 = first.scores.iter().sum();
        let error = if first.whole > 0.0 { (left / first.whole).sqrt() } else { 1.0 };
        wants_more(self.drawn.len(), error)
    }

    /// Begins a draw with its first index. It is `None` if the sketch has cancelled the scores that are left.
    fn draw_first_index(&mut self, first: &FirstMarginal) -> Option<usize> {
        if self.attempts == ATTEMPTS {
            return None;
        }
        self.attempts += 1;
        self.rng.weighted(&first.scores)
    }

    /// The slice at position `i` of the first mode.
    fn first_slice(&mut self, i: usize) -> Slice {
        let entries = self.first_slices[i].clone();
        self.count(entries.len());
        Slice { level: 1, entries }
    }

    /// The marginal scores of the slice's next index, from a fresh sketch with the basis projected out.
    fn sketched_scores(&mut self, slice: &Slice) -> Result<Vec<f64>> {
        let mut sketched =
            self.sketch(slice.level, slice.entries.len(), |e| slice.entries[e] as usize)?;
        self.basis.deflate(sketched.as_mut());
        self.count(2 * self.drawn.len() * sketched.nrows() * sketched.ncols());
        Ok(self.scores(slice.level, &sketched))
    }

    /// Reduces the slice to the entries at position `i` of its next mode.
    fn fix_next_index(&mut self, slice: &mut Slice, i: usize) {
        self.count(slice.entries.len());
        let positions = self.tensor.positions(self.others[slice.level]);
        slice.entries.retain(|&e| positions[e as usize] == i as u32);
        slice.level += 1;
    }

    /// Draws the remaining indices at once, from the exact scores of the slice's fibres.
    fn draw_directly(&mut self, slice: &Slice) -> Option<Fibre> {
        // Entries are gathered, sorted, squared, and multiplied by each vector of the basis.
        self.count(slice.entries.len() * (3 + self.drawn.len()));
        let tensor = &*self.tensor;
        let modes = [&self.others[..], &[self.mode]].concat();
        let gather = |&mode: &usize| {
            let positions = tensor.positions(mode);
            slice.entries.iter().map(|&e| positions[e as usize]).collect()
        };
        let coords: Vec<Vec<u32>> = modes.iter().map(gather).collect();
        let values: Vec<f64> = slice.entries.iter().map(|&e| tensor.values()[e as usize]).collect();
        let entries = Entries {
            coords: coords.iter().map(Vec::as_slice).collect(),
            sizes: modes.iter().map(|&mode| self.size(mode)).collect(),
            values: &values,
        };
        let fibres = entries.sort(self.others.len());

        let matrix = &fibres.matrix;
        let basis = self.basis.matrix();
        let work = SCATTERED * (matrix.nnz() * (1 + basis.ncols())) as f64;
        let scores = matrix.map_columns(work, |fibre| {
            let (_, values) = matrix.column(fibre);
            let in_span: f64 = (0..basis.ncols())
                .map(|s| matrix.dot_column(fibre, column(basis, s)).powi(2))
                .sum();
            // A fibre whose residual is only rounding gets no positive score.
            (1.0 - Basis::ROUNDING) * simd::dot(values, values) - in_span
        });
        let drawn = self.rng.weighted(&scores)?;
        let mut values = vec![0.0; matrix.nrows()];
        matrix.add_column(drawn, 1.0, &mut values);
        Some(Fibre { index: self.index(&fibres.coords, drawn), values })
    }

    /// Adds the fibre to J and its new direction to Q, unless it has none above rounding.
    fn extend_basis(&mut self, fibre: Fibre) -> bool {
        self.count(4 * fibre.values.len() * (1 + self.drawn.len()));
        let norm = simd::squares(&fibre.values).sqrt();
        if self.basis.extend(&fibre.values, norm).is_none() {
            return false;
        }
        self.drawn.push(fibre);
        self.attempts = 0;
        true
    }

    /// Takes the newest direction of Q out of the scores of the first index.
    fn deflate_by_newest(&mut self, first: &mut FirstMarginal) {
        self.basis.deflate_by_newest(first.sketched.as_mut());
        self.count(2 * first.sketched.nrows() * first.sketched.ncols());
        first.scores = self.scores(0, &first.sketched);
    }

    /// Draws the remaining fibres by Algorithm 7. SatID's driver does that itself, in `choose_directly`, and
    /// gets only the fibres so far.
    fn hand_over_to_direct_method(mut self) -> Result<DrawnFibres> {
        if self.sampling.driver.is_none() && self.sampling.rank > 0 && self.tensor.nnz() > 0 {
            let all = self.tensor.nonzero_fibres(self.mode)?;
            let columns: Vec<usize> = (0..all.matrix.ncols()).collect();
            let column_of = |fibre: &Fibre| {
                columns.partition_point(|&j| self.index(&all.positions, j) < fibre.index)
            };
            let picks = Selector::with_rank(self.sampling.rank)
                .rule(NormSampling::default())
                .require(self.drawn.iter().map(column_of))
                .seed(self.sampling.seed.child(0))
                .select(&all.matrix)?;
            let fibre = |j: usize| {
                let mut values = vec![0.0; all.matrix.nrows()];
                all.matrix.add_column(j, 1.0, &mut values);
                Fibre { index: self.index(&all.positions, j), values }
            };
            self.drawn = picks.into_iter().map(fibre).collect();
        }
        Ok(DrawnFibres { direct: true, ..self.finish() })
    }

    fn finish(self) -> DrawnFibres {
        let support = self.given.support(self.mode);
        let value = |i: usize, j: usize| {
            let fibre = &self.drawn[j];
            if let Cow::Borrowed(_) = self.tensor {
                return fibre.values[i];
            }
            // Scaling back would not restore the entries that underflowed, so all are looked up.
            let mut index = fibre.index.clone();
            index.insert(self.mode, support[i]);
            self.given.get(&index).unwrap_or(0.0)
        };
        DrawnFibres {
            fibres: Mat::from_fn(support.len(), self.drawn.len(), value),
            indices: self.drawn.into_iter().map(|fibre| fibre.index).collect(),
            direct: false,
            operations: self.operations,
        }
    }

    /// The `count` entries `entry(0)`, `entry(1)`, … with the modes after `level` sketched. Each index of
    /// the level has m columns, and each column is a signed sum of fibres.
    fn sketch(
        &mut self,
        level: usize,
        count: usize,
        entry: impl Fn(usize) -> usize + Sync,
    ) -> Result<Mat<f64>> {
        let own = self.others[level];
        let later = self.others[level + 1..].to_vec();
        let sizes: Vec<usize> = later.iter().map(|&mode| self.size(mode)).collect();
        let operator =
            self.sampling.sketch.operator(self.sampling.rows, &sizes, self.rng.seed())?;
        let m = operator.rows();
        let length = self.size(self.mode);
        let size = checked_size("a sketched tensor", &[length, m, self.size(own)])?;
        self.count(count + size);

        let lists: Vec<&[u32]> = later.iter().map(|&mode| self.tensor.positions(mode)).collect();
        let rows = self.tensor.positions(self.mode);
        let slices = self.tensor.positions(own);
        let values = self.tensor.values();
        let shape = (length, m * self.size(own));
        Ok(blocks::accumulate(count, HASHED * count as f64, shape, |range, sum| {
            let mut index = vec![0; lists.len()];
            let mut buckets = Vec::new();
            for e in range.map(&entry) {
                for (i, list) in index.iter_mut().zip(&lists) {
                    *i = list[e] as usize;
                }
                operator.column(&index, &mut buckets);
                for (bucket, sign) in buckets.drain(..) {
                    sum[(rows[e] as usize, slices[e] as usize * m + bucket)] += sign * values[e];
                }
            }
        }))
    }

    /// The marginal score of each index of a level: the squared norm of its m columns of the sketch.
    fn scores(&mut self, level: usize, sketched: &Mat<f64>) -> Vec<f64> {
        self.count(sketched.nrows() * sketched.ncols());
        let m = sketched.ncols() / self.size(self.others[level]);
        column_squares(sketched.as_ref()).chunks(m).map(|squares| squares.iter().sum()).collect()
    }

    /// The indices of a fibre in the other modes, from the positions of all fibres in their supports.
    fn index(&self, positions: &[Vec<u32>], fibre: usize) -> Vec<usize> {
        let modes = self.others.iter().zip(positions);
        modes.map(|(&mode, list)| self.tensor.support(mode)[list[fibre] as usize]).collect()
    }

    fn size(&self, mode: usize) -> usize {
        self.tensor.support(mode).len()
    }

    fn count(&mut self, operations: usize) {
        self.operations = self.operations.saturating_add(operations);
    }
}
