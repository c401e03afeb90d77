//! The CP tensor type.

use std::ops::Range;
use std::sync::Arc;

use tid_dense::check_indices;
use tid_linalg::range::largest_magnitude;
use tid_linalg::{Error, MatMut, MatRef, Result, blocks, checked_size};

/// The terms that a kernel works on together, so that their part of each factor stays in cache.
pub(crate) const PANEL: usize = 256;
/// A factor is copied without its zero rows only if at least one in this many is zero.
const WORTH_TRIMMING: usize = 10;

/// A weighted sum of rank-one terms: entry (i₀, i₁, …) is Σₜ wₜ · H₀[i₀, t] · H₁[i₁, t] · ….
///
/// Clones and subtensors share the factors that they leave unchanged.
///
/// ```
/// use tid_cp::{CpTensor, Mat};
///
/// let h = Mat::from_fn(4, 2, |i, t| (i + t) as f64);
/// let tensor = CpTensor::new(&[h.as_ref(), h.as_ref(), h.as_ref()], None)?;
/// assert_eq!(tensor.get(&[1, 1, 2]), Some(1.0 * 1.0 * 2.0 + 2.0 * 2.0 * 3.0));
/// # Ok::<(), tid_cp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CpTensor {
    shape: Vec<usize>,
    /// Each factor row by row, so that kernels vectorise over terms.
    factors: Vec<Arc<Vec<f64>>>,
    weights: Vec<f64>,
}

impl CpTensor {
    /// The tensor with one factor for each mode, of that mode's size × the number of terms.
    ///
    /// The factors are copied; one that is given for several modes, only once. Without `weights` each is 1.
    ///
    /// # Errors
    /// If there is no factor, the numbers of terms disagree, or a value is not finite.
    pub fn new(factors: &[MatRef<'_, f64>], weights: Option<&[f64]>) -> Result<Self> {
        let counts: Vec<usize> = factors.iter().map(|factor| factor.ncols()).collect();
        let Some(&terms) = counts.first() else {
            return Err(Error::Invalid("a CP tensor needs at least one factor".into()));
        };
        if counts.iter().any(|&count| count != terms) {
            return Err(Error::Invalid(format!(
                "the CP factors must have equally many columns, not {counts:?}"
            )));
        }
        let weights = match weights {
            Some(weights) => weights.to_vec(),
            None => vec![1.0; terms],
        };
        check_weights(&weights, terms)?;

        // A mode's owner is the first mode that was given the very same view.
        let view = |a: &MatRef<'_, f64>| (a.as_ptr(), a.nrows(), a.row_stride(), a.col_stride());
        let owner = |a| factors.iter().take_while(|b| view(b) != view(a)).count();
        let owners: Vec<usize> = factors.iter().map(owner).collect();
        let copy = |mode: usize| {
            if owners[mode] == mode { copy_factor(mode, factors[mode]) } else { Ok(Arc::default()) }
        };
        let work = blocks::SCATTERED * (terms * factors.len() * factors[0].nrows()) as f64;
        let copies = blocks::concat(factors.len(), work, |modes| modes.map(copy).collect());
        let copies = copies.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(Self {
            shape: factors.iter().map(|factor| factor.nrows()).collect(),
            factors: owners.iter().map(|&owner| copies[owner].clone()).collect(),
            weights,
        })
    }

    /// The sum of tensors of this shape: the tensor with the terms of them all, in order.
    ///
    /// It costs a copy of the factors. Modes that share a factor in every part do so in the sum.
    ///
    /// # Errors
    /// If the shape is empty, a part has another shape, or a factor is too large to allocate.
    ///
    /// ```
    /// use tid_cp::{CpTensor, Mat};
    ///
    /// let h = Mat::ones(4, 3);
    /// let part = CpTensor::new(&[h.as_ref(), h.as_ref()], None)?;
    /// let sum = CpTensor::from_sum(&[4, 4], &[&part, &part])?;
    /// assert_eq!(sum.terms(), 6);
    /// assert_eq!(sum.get(&[1, 2]), Some(6.0));
    /// # Ok::<(), tid_cp::Error>(())
    /// ```
    pub fn from_sum(shape: &[usize], parts: &[&Self]) -> Result<Self> {
        if shape.is_empty() {
            return Err(Error::Invalid("a CP tensor needs at least one mode".into()));
        }
        if let Some(part) = parts.iter().find(|part| part.shape != shape) {
            return Err(Error::Invalid(format!(
                "a part of shape {:?} cannot join a sum of shape {shape:?}",
                part.shape
            )));
        }
        let weights: Vec<f64> = parts.iter().flat_map(|part| part.weights()).copied().collect();
        let mut factors: Vec<Arc<Vec<f64>>> = Vec::new();
        for (mode, &size) in shape.iter().enumerate() {
            let is_shared = |&other: &usize| parts.iter().all(|part| part.shares(mode, other));
            if let Some(owner) = (0..mode).find(is_shared) {
                factors.push(factors[owner].clone());
                continue;
            }
            let length = checked_size("a CP factor", &[size, weights.len()])?;
            let mut values = Vec::with_capacity(length);
            if length > 0 {
                for i in 0..size {
                    for part in parts {
                        values.extend_from_slice(part.row(mode, i));
                    }
                }
            }
            factors.push(Arc::new(values));
        }
        Ok(Self { shape: shape.to_vec(), factors, weights })
    }

    /// The same terms with other weights. The factors are shared, and not copied.
    ///
    /// # Errors
    /// If there is not one weight for each term, or one is not finite.
    ///
    /// ```
    /// use tid_cp::{CpTensor, Mat};
    ///
    /// let h = Mat::ones(4, 2);
    /// let tensor = CpTensor::new(&[h.as_ref(), h.as_ref()], None)?;
    /// assert_eq!(tensor.with_weights(vec![5.0, -1.0])?.get(&[1, 2]), Some(4.0));
    /// # Ok::<(), tid_cp::Error>(())
    /// ```
    pub fn with_weights(&self, weights: Vec<f64>) -> Result<Self> {
        check_weights(&weights, self.terms())?;
        Ok(Self { shape: self.shape.clone(), factors: self.factors.clone(), weights })
    }

    /// The size of each mode.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of terms.
    pub fn terms(&self) -> usize {
        self.weights.len()
    }

    /// The weight of each term.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The factors, each of its mode's size × the number of terms. Modes that share one get the same view.
    pub fn factors(&self) -> Vec<MatRef<'_, f64>> {
        (0..self.shape.len()).map(|mode| self.factor(mode)).collect()
    }

    /// The entry at `index`, or `None` outside the tensor. It costs one pass over the terms.
    pub fn get(&self, index: &[usize]) -> Option<f64> {
        if index.len() != self.shape.len() || index.iter().zip(&self.shape).any(|(i, n)| i >= n) {
            return None;
        }
        let mut terms = vec![0.0; self.terms()];
        self.write_sliced_weights(index.iter().copied().enumerate(), 0..self.terms(), &mut terms);
        Some(terms.iter().sum())
    }

    /// The tensor on the listed indices of each mode, in the order listed; `None` keeps a mode whole.
    ///
    /// # Errors
    /// If there is not one list for each mode, or an index is out of range or repeated.
    pub fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Self> {
        check_indices(&self.shape, indices)?;
        let mut part = self.clone();
        for (mode, list) in indices.iter().enumerate() {
            if let Some(list) = list {
                part.set_factor(mode, list.len(), self.rows(mode, list));
            }
        }
        Ok(part)
    }

    /// How many values the tensor stores: a factor that modes share counts once.
    pub fn stored_values(&self) -> usize {
        let mut count = self.terms();
        for (mode, factor) in self.factors.iter().enumerate() {
            if !(0..mode).any(|other| self.shares(mode, other)) {
                count += factor.len();
            }
        }
        count
    }

    pub(crate) fn from_parts(
        shape: Vec<usize>,
        factors: Vec<Arc<Vec<f64>>>,
        weights: Vec<f64>,
    ) -> Self {
        Self { shape, factors, weights }
    }

    /// The modes other than `mode`, ascending.
    pub(crate) fn other_modes(&self, mode: usize) -> Vec<usize> {
        (0..self.shape.len()).filter(|&other| other != mode).collect()
    }

    pub(crate) fn factor(&self, mode: usize) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.factors[mode], self.shape[mode], self.terms())
    }

    /// A factor as it is stored, row by row.
    pub(crate) fn stored(&self, mode: usize) -> &Arc<Vec<f64>> {
        &self.factors[mode]
    }

    pub(crate) fn row(&self, mode: usize, i: usize) -> &[f64] {
        &self.factors[mode][i * self.terms()..][..self.terms()]
    }

    /// Whether two modes have the very same factor.
    pub(crate) fn shares(&self, mode: usize, other: usize) -> bool {
        Arc::ptr_eq(&self.factors[mode], &self.factors[other])
    }

    /// Gives a mode this size, and these stored values as its factor.
    pub(crate) fn set_factor(&mut self, mode: usize, size: usize, values: Arc<Vec<f64>>) {
        self.shape[mode] = size;
        self.factors[mode] = values;
    }

    pub(crate) fn weights_mut(&mut self) -> &mut [f64] {
        &mut self.weights
    }

    /// Writes to the start of `out` the weights of the terms `terms`, in the tensor that is left when each
    /// listed mode is fixed at an index.
    pub(crate) fn write_sliced_weights(
        &self,
        fixed: impl IntoIterator<Item = (usize, usize)>,
        terms: Range<usize>,
        out: &mut [f64],
    ) {
        out[..terms.len()].copy_from_slice(&self.weights[terms.clone()]);
        for (mode, i) in fixed {
            for (weight, h) in out.iter_mut().zip(&self.row(mode, i)[terms.clone()]) {
                *weight *= h;
            }
        }
    }

    /// The tensor without the slices whose rows of the factor are zero, where that saves work. The mode
    /// `kept` is left as it is, and so are modes that share a factor.
    pub(crate) fn without_zero_slices(&self, kept: Option<usize>) -> Trimmed {
        let mut trimmed = Trimmed { tensor: self.clone(), slices: Vec::new() };
        for (mode, &size) in self.shape.iter().enumerate() {
            let nonzero: Vec<usize> =
                (0..size).filter(|&i| self.row(mode, i).iter().any(|&x| x != 0.0)).collect();
            let is_shared =
                self.other_modes(mode).into_iter().any(|other| self.shares(mode, other));
            let saves_work = size - nonzero.len() >= size.div_ceil(WORTH_TRIMMING);
            if Some(mode) != kept && !is_shared && saves_work && !nonzero.is_empty() {
                trimmed.tensor.set_factor(mode, nonzero.len(), self.rows(mode, &nonzero));
                trimmed.slices.push(nonzero);
            } else {
                trimmed.slices.push((0..size).collect());
            }
        }
        trimmed
    }

    /// The listed rows of a factor, in the stored layout.
    fn rows(&self, mode: usize, list: &[usize]) -> Arc<Vec<f64>> {
        let mut rows = vec![0.0; list.len() * self.terms()];
        let work = blocks::STREAMED * rows.len() as f64;
        blocks::fill_chunks(&mut rows, self.terms(), work, |i, row| {
            row.copy_from_slice(self.row(mode, list[i]))
        });
        Arc::new(rows)
    }
}

/// A tensor without some of its zero slices.
pub(crate) struct Trimmed {
    pub tensor: CpTensor,
    /// For each mode, the old index of each slice that is left.
    pub slices: Vec<Vec<usize>>,
}

fn check_weights(weights: &[f64], terms: usize) -> Result<()> {
    if weights.len() != terms {
        return Err(Error::Invalid(format!("{} weights for {terms} CP terms", weights.len())));
    }
    match largest_magnitude(weights) {
        Ok(_) => Ok(()),
        Err(t) => Err(Error::not_finite("the list of CP weights", vec![t], weights[t])),
    }
}

/// The factor of a mode in the stored layout, if it is finite.
fn copy_factor(mode: usize, factor: MatRef<'_, f64>) -> Result<Arc<Vec<f64>>> {
    let (size, terms) = factor.shape();
    let values = match factor.try_as_row_major() {
        Some(factor) => {
            let rows: Vec<&[f64]> = (0..size).map(|i| factor.row(i).as_slice()).collect();
            Arc::new(rows.concat())
        }
        None => store(size, terms, |mut out| out.copy_from(factor)),
    };
    if let Err(at) = largest_magnitude(&values) {
        let position = vec![at / terms, at % terms];
        return Err(Error::not_finite(format!("CP factor {mode}"), position, values[at]));
    }
    Ok(values)
}

/// A factor in the stored layout, which `fill` receives as zeros of `size` × `terms`.
pub(crate) fn store(
    size: usize,
    terms: usize,
    fill: impl FnOnce(MatMut<'_, f64>),
) -> Arc<Vec<f64>> {
    let mut values = blocks::zeros(size * terms);
    fill(MatMut::from_column_major_slice_mut(&mut values, terms, size).transpose_mut());
    Arc::new(values)
}
