//! The CP tensor type.

use std::ops::Range;
use std::sync::Arc;

use tid_dense::check_indices;
use tid_linalg::range::{excess_exponent, largest_magnitude, norm, times_power_of_two};
use tid_linalg::{Error, MatMut, MatRef, Result, blocks};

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
        let weights = weights.map_or_else(|| vec![1.0; terms], <[f64]>::to_vec);
        if weights.len() != terms {
            return Err(Error::Invalid(format!("{} weights for {terms} CP terms", weights.len())));
        }
        largest_magnitude(&weights)
            .map_err(|t| Error::not_finite("the list of CP weights", vec![t], weights[t]))?;
        let stored = |mode: usize| {
            let factor = factors[mode];
            let values = match factor.try_as_row_major() {
                Some(factor) => Arc::new(
                    (0..factor.nrows())
                        .map(|i| factor.row(i).as_slice())
                        .collect::<Vec<_>>()
                        .concat(),
                ),
                None => store(factor.nrows(), terms, |mut out| out.copy_from(factor)),
            };
            let refuse = |at: usize| {
                Error::not_finite(
                    format!("CP factor {mode}"),
                    vec![at / terms, at % terms],
                    values[at],
                )
            };
            largest_magnitude(&values).map_err(refuse).map(|_| values.clone())
        };
        let identity =
            |a: &MatRef<'_, f64>| (a.as_ptr(), a.nrows(), a.row_stride(), a.col_stride());
        let owner = |a| factors.iter().take_while(|b| identity(b) != identity(a)).count();
        let owners: Vec<usize> = factors.iter().map(owner).collect();
        let work = blocks::SCATTERED * (terms * factors.len() * factors[0].nrows()) as f64;
        let own =
            |mode: usize| if owners[mode] == mode { stored(mode) } else { Ok(Arc::default()) };
        let own = blocks::concat(factors.len(), work, |modes| modes.map(own).collect());
        let own = own.into_iter().collect::<Result<Vec<_>>>()?;
        let shape = factors.iter().map(|factor| factor.nrows()).collect();
        Ok(Self {
            shape,
            factors: owners.iter().map(|&owner| own[owner].clone()).collect(),
            weights,
        })
    }

    /// The sum of tensors of this shape. Modes that share a factor in each do in the sum.
    #[doc(hidden)]
    pub fn joined(shape: &[usize], parts: &[&Self]) -> Self {
        let mut factors: Vec<Arc<Vec<f64>>> = Vec::new();
        for (mode, &size) in shape.iter().enumerate() {
            let owner = (0..mode).find(|&other| parts.iter().all(|part| part.shares(mode, other)));
            let rows = (0..size).flat_map(|i| parts.iter().map(move |part| part.row(mode, i)));
            factors.push(owner.map_or_else(
                || Arc::new(rows.collect::<Vec<_>>().concat()),
                |owner| factors[owner].clone(),
            ));
        }
        Self {
            shape: shape.into(),
            factors,
            weights: parts.iter().flat_map(|part| part.weights()).copied().collect(),
        }
    }

    /// For each mode, the first that has the very same factor.
    #[doc(hidden)]
    pub fn owners(&self) -> Vec<usize> {
        let owner = |mode| (0..mode).take_while(|&other| !self.shares(mode, other)).count();
        (0..self.shape.len()).map(owner).collect()
    }

    pub(crate) fn from_parts(
        shape: Vec<usize>,
        factors: Vec<Arc<Vec<f64>>>,
        weights: Vec<f64>,
    ) -> Self {
        Self { shape, factors, weights }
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

    /// The factors, each of its mode's size × the number of terms.
    pub fn factors(&self) -> Vec<MatRef<'_, f64>> {
        (0..self.shape.len()).map(|mode| self.factor(mode)).collect()
    }

    /// The entry at `index`, or `None` outside the tensor. It costs one pass over the terms.
    pub fn get(&self, index: &[usize]) -> Option<f64> {
        let inside =
            index.len() == self.shape.len() && index.iter().zip(&self.shape).all(|(i, n)| i < n);
        inside.then(|| self.sliced_weights(index.iter().copied().enumerate()).iter().sum())
    }

    /// The tensor on the listed indices of each mode, in the order listed; `None` keeps a mode whole.
    ///
    /// # Errors
    /// If there is not one list for each mode, or an index is out of range or repeated.
    pub fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Self> {
        check_indices(&self.shape, indices)?;
        let mut part = self.clone();
        for (mode, list) in
            indices.iter().enumerate().filter_map(|(mode, list)| Some((mode, (*list)?)))
        {
            part = part.with_factor(mode, list.len(), self.rows(mode, list));
        }
        Ok(part)
    }

    /// How many values the tensor stores: a factor that modes share counts once.
    pub fn stored_values(&self) -> usize {
        let own = self.owners().into_iter().enumerate().filter(|&(mode, owner)| mode == owner);
        self.terms() + own.map(|(mode, _)| self.factors[mode].len()).sum::<usize>()
    }

    /// The tensor times 2^exponent.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> Self {
        let (tensor, own) = self.rescaled().unwrap_or_else(|| (self.clone(), 0));
        let total = own + exponent;
        if total.abs() < 900 {
            return tensor.with_weights(
                tensor.weights.iter().map(|&w| times_power_of_two(w, total)).collect(),
            );
        }
        // The weights alone cannot hold so much.
        let order = self.shape.len() as i32;
        (0..order).fold(tensor, |tensor, mode| {
            let share = (total + mode).div_euclid(order);
            let values =
                tensor.factors[mode as usize].iter().map(|&x| times_power_of_two(x, share));
            let values = Arc::new(values.collect());
            tensor.with_factor(mode as usize, self.shape[mode as usize], values)
        })
    }

    /// If products of the tensor's numbers could leave the range of `f64`: a tensor of moderate
    /// numbers, and the exponent e such that 2ᵉ times it is this one.
    #[doc(hidden)]
    pub fn rescaled(&self) -> Option<(Self, i32)> {
        let exponent = |x: f64| if x == 0.0 { 0 } else { x.abs().log2().floor() as i32 };
        let length = |x: &[f64]| norm(x, largest_magnitude(x).unwrap_or(0.0)).min(f64::MAX);
        let modes = 0..self.shape.len();
        // Summing magnitudes bounds every partial product of the factors, in any order.
        let mut reach = exponent(largest_magnitude(&self.weights).unwrap_or(0.0)).abs();
        let mut largest = 0.0;
        for mode in modes.clone() {
            if mode == 0 || !self.shares(mode, mode - 1) {
                largest = largest_magnitude(&self.factors[mode]).unwrap_or(0.0);
            }
            reach += exponent(largest).abs() + exponent(self.shape[mode] as f64) / 2;
        }
        if excess_exponent(times_power_of_two(1.0, reach.min(1000))) == 0 {
            return None;
        }
        // The power of two in each term's weight; `None` for a term that is zero.
        let mut powers: Vec<Option<i32>> =
            self.weights.iter().map(|&w| (w != 0.0).then(|| exponent(w))).collect();
        let mut balanced = self.clone();
        for mode in modes {
            let (factor, size) = (self.factor(mode), self.shape[mode]);
            let norms: Vec<f64> = factor
                .col_iter()
                .map(|column| length(&column.iter().copied().collect::<Vec<_>>()))
                .collect();
            for (power, &norm) in powers.iter_mut().zip(&norms) {
                *power = power.filter(|_| norm > 0.0).map(|power| power + exponent(norm));
            }
            let unit = |(at, &x): (usize, &f64)| {
                times_power_of_two(x, -exponent(norms[at % self.terms()]))
            };
            balanced = balanced.with_factor(
                mode,
                size,
                Arc::new(self.factors[mode].iter().enumerate().map(unit).collect()),
            );
        }
        let top = powers.iter().flatten().copied().max().unwrap_or(0);
        for (weight, power) in balanced.weights.iter_mut().zip(powers) {
            *weight = power
                .map_or(0.0, |power| times_power_of_two(*weight, power - exponent(*weight) - top));
        }
        Some((balanced, top))
    }

    pub(crate) fn factor(&self, mode: usize) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.factors[mode], self.shape[mode], self.terms())
    }

    /// The tensor without the slices, in modes other than `kept`, whose rows of the factor are zero, and
    /// the indices that are left of each mode. A mode with few of those is left as it is.
    pub(crate) fn without_zero_slices(&self, kept: Option<usize>) -> (Self, Vec<Vec<usize>>) {
        let (mut tensor, mut indices) = (self.clone(), Vec::new());
        for (mode, &size) in self.shape.iter().enumerate() {
            let rows: Vec<usize> =
                (0..size).filter(|&i| self.row(mode, i).iter().any(|&x| x != 0.0)).collect();
            let is_shared =
                (0..self.shape.len()).any(|other| other != mode && self.shares(mode, other));
            let shrinks = Some(mode) != kept
                && !is_shared
                && (1..=size - size.div_ceil(10)).contains(&rows.len());
            if shrinks {
                tensor = tensor.with_factor(mode, rows.len(), self.rows(mode, &rows));
            }
            indices.push(if shrinks { rows } else { (0..size).collect() });
        }
        (tensor, indices)
    }

    fn rows(&self, mode: usize, list: &[usize]) -> Arc<Vec<f64>> {
        let mut rows = vec![0.0; list.len() * self.terms()];
        let work = blocks::STREAMED * rows.len() as f64;
        blocks::fill_chunks(&mut rows, self.terms(), work, |i, row| {
            row.copy_from_slice(self.row(mode, list[i]))
        });
        Arc::new(rows)
    }

    pub(crate) fn stored_factor(&self, mode: usize) -> Arc<Vec<f64>> {
        self.factors[mode].clone()
    }

    /// Whether two modes have the very same factor.
    pub(crate) fn shares(&self, mode: usize, other: usize) -> bool {
        Arc::ptr_eq(&self.factors[mode], &self.factors[other])
    }

    pub(crate) fn row(&self, mode: usize, i: usize) -> &[f64] {
        &self.factors[mode][i * self.terms()..][..self.terms()]
    }

    /// The weights of the tensor that is left when each listed mode is fixed at an index.
    pub(crate) fn sliced_weights(
        &self,
        fixed: impl IntoIterator<Item = (usize, usize)>,
    ) -> Vec<f64> {
        let mut weights = vec![0.0; self.terms()];
        self.write_sliced_weights(fixed, 0..self.terms(), &mut weights);
        weights
    }

    /// Writes those weights of the terms `terms` to the start of `out`.
    pub(crate) fn write_sliced_weights(
        &self,
        fixed: impl IntoIterator<Item = (usize, usize)>,
        terms: Range<usize>,
        out: &mut [f64],
    ) {
        out[..terms.len()].copy_from_slice(&self.weights[terms.clone()]);
        for (mode, i) in fixed {
            out.iter_mut()
                .zip(&self.row(mode, i)[terms.clone()])
                .for_each(|(weight, h)| *weight *= h);
        }
    }

    /// The same terms with other weights.
    #[doc(hidden)]
    pub fn with_weights(&self, weights: Vec<f64>) -> Self {
        Self { shape: self.shape.clone(), factors: self.factors.clone(), weights }
    }

    pub(crate) fn with_factor(mut self, mode: usize, size: usize, values: Arc<Vec<f64>>) -> Self {
        (self.shape[mode], self.factors[mode]) = (size, values);
        self
    }
}

/// A factor in the stored layout, which `fill` receives as zeros of `size` × `terms`.
pub(crate) fn store(
    size: usize,
    terms: usize,
    fill: impl FnOnce(MatMut<'_, f64>),
) -> Arc<Vec<f64>> {
    store_in(blocks::zeros(size * terms), size, terms, fill)
}

/// The same, in the given zeros.
pub(crate) fn store_in(
    mut values: Vec<f64>,
    size: usize,
    terms: usize,
    fill: impl FnOnce(MatMut<'_, f64>),
) -> Arc<Vec<f64>> {
    fill(MatMut::from_column_major_slice_mut(&mut values, terms, size).transpose_mut());
    Arc::new(values)
}
