//! Using a result on new data.

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result, blocks};
use tid_tensor::{AnyTensor, Factor, Incomplete, Tensor, entries, entries_on, map_modes};
use tid_tucker::estimated_in_span;

use super::draft::Draft;
use super::scale::{Scaled, set_sat_core};
use crate::algorithms::least_squares_core::{CorePlan, least_squares_core};
use crate::algorithms::span::basis_of;
use crate::plan;
use crate::result::decomposition::{Decomposition, Kind};

impl Decomposition {
    /// What the result keeps of new data. For a CoreID that is the chosen slices, in the order of choice and in the
    /// data's own format and units. For a SatID it is the least-squares core of the data on the fibres.
    ///
    /// A mode that was left whole may have any length. Any other has the result's length, or for a CoreID only the
    /// chosen slices. If entries that are needed are missing, they are estimated from the observed ones: a pick that has
    /// no reading is regressed on the others, by their history in the core, and on any other slices that are given.
    ///
    /// ```
    /// use tid_decomp::{CoreId, DenseTensor};
    ///
    /// // Each row is a curve at 50 points. Six points are chosen on 40 curves, and rebuild 10 others.
    /// let curve = |rate: f64, point: usize| (-rate * point as f64 / 50.0).exp();
    /// let old = DenseTensor::from_fn(&[40, 50], |i| curve(i[0] as f64 / 20.0, i[1]))?;
    /// let new = DenseTensor::from_fn(&[10, 50], |i| curve(0.13 * i[0] as f64, i[1]))?;
    /// let id = CoreId::with_rank(6).fit_columns(&old)?;
    /// let measured = id.transform(&new)?;
    /// let rebuilt = id.inverse_transform(&measured)?;
    /// assert!((rebuilt.get(&[7, 33]).unwrap() - curve(0.91, 33)).abs() < 1e-6);
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the shape does not fit, or nothing is observed; or if the data are only the chosen slices and have missing entries,
    /// and the result has no core or no whole mode.
    pub fn transform(&self, tensor: &dyn Tensor) -> Result<AnyTensor> {
        let joined = blocks::in_pool(|| self.joined(tensor))?;
        let tensor = joined.as_ref().map_or(tensor, |joined| joined);
        let alike = self.as_its_numbers(tensor)?;
        let tensor = alike.as_ref().map_or(tensor, |alike| alike);
        let given = tensor.shape();
        let takes_kept = self.kind != Kind::Sat;
        self.check_new_shape(given, true, takes_kept)?;
        let mut indices = vec![None; given.len()];
        for (mode, factor) in self.compressed().filter(|&(mode, _)| given[mode] == self.shape[mode])
        {
            indices[mode] = Some(&factor.indices[..]);
        }
        let is_whole = self.compressed().all(|(mode, _)| indices[mode].is_some());
        blocks::in_pool(|| {
            if self.kind == Kind::Sat {
                return match tensor.as_incomplete() {
                    Some(gaps) => self.core_on_fibres(&self.filled(gaps)?),
                    None => self.core_on_fibres(tensor),
                };
            }
            match (entries_on(tensor, &indices)?, tensor.as_incomplete()) {
                (AnyTensor::Incomplete(kept), Some(gaps)) if self.has_history() => {
                    Ok(self.with_dead_picks_filled(&kept, is_whole.then_some(gaps))?.into())
                }
                (AnyTensor::Incomplete(_), Some(gaps)) if is_whole => {
                    Ok(self.filled(gaps)?.subtensor(&indices)?.into())
                }
                (AnyTensor::Incomplete(kept), _) => Err(gaps_in_kept(&kept)),
                (kept, _) => Ok(kept),
            }
        })
    }

    /// All of the new data, rebuilt from what [`transform`](Self::transform) keeps of them.
    ///
    /// # Errors
    /// If the shape is not that of the core but for the modes that were left whole, missing entries cannot be
    /// estimated as `transform` does, or the estimate is too large to allocate.
    pub fn inverse_transform(&self, kept: &dyn Tensor) -> Result<DenseTensor<'static>> {
        blocks::in_pool(|| self.with_kept(kept)?.reconstruct())
    }

    /// The same where the result or the data are complex, with the feature `complex`.
    ///
    /// # Errors
    /// As [`inverse_transform`](Self::inverse_transform), which refuses complex numbers.
    #[cfg(feature = "complex")]
    pub fn complex_inverse_transform(
        &self,
        kept: &dyn Tensor,
    ) -> Result<DenseTensor<'static, tid_linalg::c64>> {
        blocks::in_pool(|| {
            self.with_kept(kept)?.complex_section(&vec![None; self.input_shape().len()])
        })
    }

    /// The decomposition whose approximation is that estimate.
    #[doc(hidden)]
    pub fn with_kept(&self, kept: &dyn Tensor) -> Result<Self> {
        self.check_new_shape(kept.shape(), false, true)?;
        let alike = self.as_its_numbers(kept)?;
        let kept = alike.as_ref().map_or(kept, |alike| alike);
        if let Some(gaps) = kept.as_incomplete() {
            if !self.has_history() {
                return Err(gaps_in_kept(gaps));
            }
            return self.with_kept(&blocks::in_pool(|| self.with_dead_picks_filled(gaps, None))?);
        }
        let core = match &self.scaling {
            Some(scaling) if self.kind != Kind::Sat => {
                let chosen = self.factor(scaling.mode()).map(|factor| &factor.indices[..]);
                scaling.applied(kept, chosen)?
            }
            _ => kept.to_any()?,
        };
        let mut shape = kept.shape().to_vec();
        for (mode, _) in self.compressed() {
            shape[mode] = self.shape[mode];
        }
        let mut estimate = Self::new(self.kind, &shape, self.factors.clone());
        estimate.core = Some(core);
        estimate.scaling.clone_from(&self.scaling);
        estimate.join.clone_from(&self.join);
        // The weights of a whole mode were those of other samples.
        estimate.weights.clone_from(&self.weights);
        estimate.weights.retain(|&mode, _| self.factor(mode).is_some());
        Ok(estimate)
    }

    /// Checks a shape whose compressed modes may be whole, or cut down to their ranks.
    fn check_new_shape(&self, given: &[usize], takes_whole: bool, takes_kept: bool) -> Result<()> {
        let refuse = |reason: String| {
            let own = &self.shape;
            Err(Error::Invalid(format!(
                "new data of shape {given:?} do not fit the result, which is for the shape {own:?}: {reason}"
            )))
        };
        if given.len() != self.shape.len() {
            return refuse(format!("they need {} modes", self.shape.len()));
        }
        for (mode, factor) in self.compressed() {
            let mut lengths = Vec::new();
            lengths.extend(takes_whole.then_some(self.shape[mode]));
            lengths.extend(takes_kept.then_some(factor.rank()));
            if !lengths.contains(&given[mode]) {
                let lengths: Vec<String> = lengths.iter().map(usize::to_string).collect();
                return refuse(format!("mode {mode} needs the length {}", lengths.join(" or ")));
            }
        }
        match self.scaling.as_ref().map(|scaling| scaling.mode()) {
            Some(mode) if self.factor(mode).is_none() && given[mode] != self.shape[mode] => {
                refuse(format!("mode {mode} was centred, and only its own slices have means"))
            }
            _ => Ok(()),
        }
    }

    /// The least-squares core of a tensor, once it is scaled, on the satellites.
    fn core_on_fibres(&self, tensor: &dyn Tensor) -> Result<AnyTensor> {
        let mut shape = tensor.shape().to_vec();
        for (mode, factor) in self.compressed() {
            shape[mode] = factor.rank();
        }
        if shape.contains(&0) {
            return Ok(DenseTensor::new(&shape, Vec::new())?.into());
        }
        let centred = self.centred(tensor)?;
        let scaled = Scaled::new(centred.as_ref().map_or(tensor, |centred| centred));
        let satellites = map_modes(&self.factors, |factor| factor.scaled(-factor.exponent()));
        let plan = CorePlan {
            may_write_out: plan::fibres::may_write_out_core(entries(&shape), tensor.costs().entry),
            probes: plan::error::rough_probes(),
        };
        let solved = least_squares_core(scaled.tensor(), &satellites, &plan)?;

        let of_factors: i32 = self.compressed().map(|(_, factor)| factor.exponent()).sum();
        let mut draft = Draft::new(Self::new(self.kind, tensor.shape(), satellites));
        set_sat_core(&mut draft, solved.core, scaled.exponent - of_factors);
        draft.result.core.ok_or_else(|| {
            Error::Numerical("the core of the new data is outside the range of f64".into())
        })
    }

    /// The tensor with the scaling applied, if there is one.
    fn centred(&self, tensor: &dyn Tensor) -> Result<Option<AnyTensor>> {
        self.scaling.as_ref().map(|scaling| scaling.applied(tensor, None)).transpose()
    }

    /// The readings of the picks, in the data's units, with estimates for those that are missing.
    fn with_dead_picks_filled(
        &self,
        kept: &Incomplete,
        whole: Option<&Incomplete>,
    ) -> Result<DenseTensor<'static>> {
        if !whole.unwrap_or(kept).is_observed().contains(&true) {
            return Err(Error::Invalid(
                "no entry of the new data is observed: not one chosen slice has a reading".into(),
            ));
        }
        let noise = self.readings();
        let Some(scaling) = &self.scaling else {
            return self.filled_from_history(kept, whole, noise.as_ref());
        };
        let chosen = self.factor(scaling.mode()).map(|factor| &factor.indices[..]);
        let centred = scaling.applied_to_gaps(kept, chosen)?;
        let whole = whole.map(|whole| scaling.applied_to_gaps(whole, None)).transpose()?;
        let filled = self.filled_from_history(&centred, whole.as_ref(), noise.as_ref())?;
        Ok(kept.filled_from(scaling.undone(filled, chosen)?))
    }

    /// The tensor with its gaps filled by the point in the span of the factors that best fits its observed entries.
    fn filled(&self, tensor: &Incomplete) -> Result<DenseTensor<'static>> {
        if !tensor.is_observed().contains(&true) {
            return Err(Error::Invalid("no entry of the new data is observed".into()));
        }
        let centred = self.centred(tensor)?;
        let centred = centred.as_ref().and_then(Tensor::as_incomplete).unwrap_or(tensor);
        let scaled = Scaled::new(centred.zero_filled());
        let observed = scaled.tensor().to_any()?.into_dense()?;
        let mut bases = vec![None; self.shape.len()];
        for (mode, factor) in self.compressed() {
            let whole = factor.scaled(-factor.exponent()).to_matrix(self.shape[mode])?;
            bases[mode] = Some(basis_of(&Factor::of_matrix(whole)));
        }

        let mut estimate =
            estimated_in_span(&observed, tensor.is_observed(), &bases)?.scaled(scaled.exponent);
        if let Some(scaling) = &self.scaling {
            estimate = scaling.undone(estimate, None)?;
        }
        Ok(tensor.filled_from(estimate))
    }
}

fn gaps_in_kept(kept: &Incomplete) -> Error {
    Error::Unsupported(format!(
        "the chosen slices lack {} entries, such as the one at {:?}; without a core that holds their history, those can be estimated only from the other slices",
        kept.missing(),
        kept.first_missing()
    ))
}
