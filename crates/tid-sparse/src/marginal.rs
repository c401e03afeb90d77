//! Norm sampling of fibres one index at a time (Algorithm 8).

use tid_colselect::{NormSampling, Selector};
use tid_dense::check;
use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Basis, Error, Mat, Result, Rng, checked_size, column, column_squares, simd};
use tid_sketch::Operator;

use crate::entries::Entries;
use crate::sampling::{DrawnFibres, Sampling};
use crate::tensor::SparseTensor;
use crate::visits::Visited;

/// After this many draws in a row without a residual, the sketch has cancelled the scores that are left.
const ATTEMPTS: usize = 8;
/// The work of adding one entry to a sketch: its index is gathered and hashed, and a sum is updated.
const HASHED: f64 = 8.0 * SCATTERED;

impl SparseTensor {
    /// Algorithm 8: draws fibres along `mode` by norm sampling, without scoring every fibre.
    ///
    /// With Q an orthonormal basis of the fibres so far, the fibre a is drawn with probability in
    /// proportion to ‖a − QQᵀa‖², as far as a sketch keeps norms. Its indices in the other modes are drawn
    /// one at a time, in the [order](Sampling::order) that costs least, each from the marginal scores of the
    /// slice that the earlier ones fix. Where a sketch would save nothing, or has cancelled the scores, the
    /// direct method (Algorithm 7) takes over. Line 14 of the paper multiplies by Q, where the scores need the
    /// part that is orthogonal to Q; that is used here.
    ///
    /// It returns as many fibres as the rank, or fewer if they span all the others. For k fibres, N
    /// entries, modes of size n and m rows, it costs N + mk²n², and k times the entries of a drawn slice.
    /// The direct method costs kN.
    ///
    /// # Errors
    /// If there is no such mode, or no other; if the order names a mode twice, or one that does not exist; or
    /// if the sketch has no rows, cannot serve the shape, or is too large to allocate.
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
    tensor: Visited<'a>,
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
    /// The operations besides the visits to entries.
    arithmetic: usize,
}

impl<'a> Sampler<'a> {
    fn new(given: &'a SparseTensor, mode: usize, sampling: &'a Sampling<'a>) -> Result<Self> {
        check::unfolding(given.shape(), mode)?;
        check::sketch_rows(sampling.rows)?;
        check_order(&sampling.order, given.shape().len())?;
        let tensor = Visited::new(given);
        let others = order_of_marginalization(&tensor, mode, given.other_modes(mode), sampling);
        Ok(Self {
            tensor,
            mode,
            others,
            sampling,
            rng: sampling.seed.rng(),
            first_slices: Vec::new(),
            basis: Basis::new(given.support(mode).len()),
            drawn: Vec::new(),
            attempts: 0,
            arithmetic: 0,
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
        let sketched = self.sketch(0, None)?;
        self.first_slices = self.tensor.visit(None, &self.others[..1], |entries| {
            let mut slices = vec![Vec::new(); entries.sizes[0]];
            for (e, &i) in entries.coords[0].iter().enumerate() {
                slices[i as usize].push(e as u32);
            }
            slices
        });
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
    fn first_slice(&self, i: usize) -> Slice {
        Slice { level: 1, entries: self.first_slices[i].clone() }
    }

    /// The marginal scores of the slice's next index, from a fresh sketch with the basis projected out.
    fn sketched_scores(&mut self, slice: &Slice) -> Result<Vec<f64>> {
        let mut sketched = self.sketch(slice.level, Some(&slice.entries))?;
        self.basis.deflate(sketched.as_mut());
        self.count(2 * self.drawn.len() * sketched.nrows() * sketched.ncols());
        Ok(self.scores(slice.level, &sketched))
    }

    /// Reduces the slice to the entries at position `i` of its next mode.
    fn fix_next_index(&self, slice: &mut Slice, i: usize) {
        slice.entries =
            self.tensor.visit(Some(&slice.entries), &[self.others[slice.level]], |own| {
                let placed = slice.entries.iter().zip(own.coords[0]);
                placed.filter(|&(_, &position)| position == i as u32).map(|(&e, _)| e).collect()
            });
        slice.level += 1;
    }

    /// Draws the remaining indices at once, from the exact scores of the slice's fibres.
    fn draw_directly(&mut self, slice: &Slice) -> Option<Fibre> {
        let modes = [&self.others[..], &[self.mode]].concat();
        let fibres = self
            .tensor
            .visit(Some(&slice.entries), &modes, |entries| entries.sort(self.others.len()));
        // Entries are sorted, squared, and multiplied by each vector of the basis.
        self.count(slice.entries.len() * (2 + self.drawn.len()));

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
        Some(Fibre { index: self.index(&self.others, &fibres.coords, drawn), values })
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
            let tensor = self.tensor.uncounted();
            let all = tensor.nonzero_fibres(self.mode)?;
            let modes = tensor.other_modes(self.mode);
            let index = |column: usize| self.index(&modes, &all.positions, column);
            let columns: Vec<usize> = (0..all.matrix.ncols()).collect();
            let column_of = |fibre: &Fibre| columns.partition_point(|&j| index(j) < fibre.index);
            let picks = Selector::with_rank(self.sampling.rank)
                .rule(NormSampling::default())
                .require(self.drawn.iter().map(column_of))
                .seed(self.sampling.seed.child(0))
                .select(&all.matrix)?;
            let fibre = |j: usize| {
                let mut values = vec![0.0; all.matrix.nrows()];
                all.matrix.add_column(j, 1.0, &mut values);
                Fibre { index: index(j), values }
            };
            self.drawn = picks.into_iter().map(fibre).collect();
        }
        Ok(DrawnFibres { direct: true, ..self.finish() })
    }

    fn finish(self) -> DrawnFibres {
        let support = self.tensor.support(self.mode);
        let value = |i: usize, j: usize| {
            let fibre = &self.drawn[j];
            let mut index = fibre.index.clone();
            index.insert(self.mode, support[i]);
            self.tensor.given_value(&index, fibre.values[i])
        };
        DrawnFibres {
            fibres: Mat::from_fn(support.len(), self.drawn.len(), value),
            indices: self.drawn.into_iter().map(|fibre| fibre.index).collect(),
            direct: false,
            operations: self.arithmetic.saturating_add(self.tensor.visits()),
        }
    }

    /// The `listed` entries, or else all, with the modes after `level` sketched.
    fn sketch(&mut self, level: usize, listed: Option<&[u32]>) -> Result<Mat<f64>> {
        let modes = [&[self.mode], &self.others[level..]].concat();
        let sizes: Vec<usize> = modes.iter().map(|&mode| self.size(mode)).collect();
        let Sampling { sketch, rows, .. } = *self.sampling;
        let operator = sketch.operator(rows, &sizes[2..], self.rng.seed())?;
        self.count(checked_size("a sketched tensor", &[sizes[0], operator.rows(), sizes[1]])?);
        Ok(self.tensor.visit(listed, &modes, |entries| sketch_later_modes(&entries, &*operator)))
    }

    /// The marginal score of each index of a level: the squared norm of its m columns of the sketch.
    fn scores(&mut self, level: usize, sketched: &Mat<f64>) -> Vec<f64> {
        self.count(sketched.nrows() * sketched.ncols());
        let m = sketched.ncols() / self.size(self.others[level]);
        column_squares(sketched.as_ref()).chunks(m).map(|squares| squares.iter().sum()).collect()
    }

    /// The indices of a fibre in the other modes, ascending by mode. `positions` has those of all fibres in the
    /// support of each of `modes`.
    fn index(&self, modes: &[usize], positions: &[Vec<u32>], fibre: usize) -> Vec<usize> {
        let mut index = vec![0; modes.len() + 1];
        for (&mode, list) in modes.iter().zip(positions) {
            index[mode] = self.tensor.support(mode)[list[fibre] as usize];
        }
        index.remove(self.mode);
        index
    }

    fn size(&self, mode: usize) -> usize {
        self.tensor.support(mode).len()
    }

    fn count(&mut self, operations: usize) {
        self.arithmetic = self.arithmetic.saturating_add(operations);
    }
}

fn check_order(order: &[usize], modes: usize) -> Result<()> {
    let is_wrong =
        |(place, mode): &(usize, &usize)| **mode >= modes || order[..*place].contains(mode);
    match order.iter().enumerate().find(is_wrong) {
        Some((_, mode)) => Err(Error::Invalid(format!(
            "the order {order:?} may name each of the modes 0 to {} once, and mode {mode} breaks that",
            modes - 1
        ))),
        None => Ok(()),
    }
}

/// The `others` in the order in which their indices are drawn: as the options list them, and then by what a draw
/// costs if a mode goes first. That is its fullest slice, the paper's N₁, and the size of its sketch.
fn order_of_marginalization(
    tensor: &Visited<'_>,
    mode: usize,
    mut others: Vec<usize>,
    sampling: &Sampling<'_>,
) -> Vec<usize> {
    let length = tensor.support(mode).len();
    let mut costs = vec![0; others.len() + 1];
    tensor.visit(None, &others, |entries| {
        for ((&other, positions), size) in others.iter().zip(entries.coords).zip(entries.sizes) {
            let mut counts = vec![0; size];
            for &i in positions {
                counts[i as usize] += 1;
            }
            let sketch = sampling.rows.saturating_mul(size).saturating_mul(length);
            costs[other] = sketch.saturating_add(counts.into_iter().max().unwrap_or(0));
        }
    });
    let place = |other: &usize| sampling.order.iter().position(|listed| listed == other);
    others.sort_by_key(|other| (place(other).unwrap_or(usize::MAX), costs[*other]));
    others
}

/// The entries with all modes but the first two sketched. There is a row for each position in the first mode, and
/// there are m columns for each in the second. Each column is a signed sum of fibres.
fn sketch_later_modes(entries: &Entries<'_>, operator: &dyn Operator) -> Mat<f64> {
    let Entries { coords, sizes, values } = entries;
    let m = operator.rows();
    let work = HASHED * values.len() as f64;
    blocks::accumulate(values.len(), work, (sizes[0], m * sizes[1]), |range, sum| {
        let mut index = vec![0; coords.len() - 2];
        let mut buckets = Vec::new();
        for e in range {
            for (i, list) in index.iter_mut().zip(&coords[2..]) {
                *i = list[e] as usize;
            }
            operator.column(&index, &mut buckets);
            for (bucket, sign) in buckets.drain(..) {
                sum[(coords[0][e] as usize, coords[1][e] as usize * m + bucket)] +=
                    sign * values[e];
            }
        }
    })
}
