//! Finding the error of a result.

use std::borrow::Cow;

use tid_linalg::{Error, MatRef, Result, Seed, blocks, trial};
use tid_tensor::{
    AnyTensor, Costs, Factor, HAS_COMPLEX, Incomplete, Number, Tensor, complex_refusal, magnitude,
    projected_on, used_shape, used_size, with_numbers,
};
use tid_tucker::error_at;

use super::scale::Scaled;
use super::warning::Warning;
use crate::algorithms::approximation::Approximation;
use crate::algorithms::estimated_error::probed_squares;
use crate::algorithms::exact_error::{Exact, error_by_entries, error_in_closed_form};
use crate::algorithms::precision::{
    ABOVE_ROUNDING, ERROR_OVER_ROUNDING, MOST_ROUNDING, RESOLUTION, ROUNDING,
};
use crate::algorithms::rounding::rounding_with_factors;
use crate::algorithms::sampled_error::SampledError;
use crate::algorithms::span::basis_of;
use crate::plan;
use crate::plan::effort::PassSizes;
use crate::plan::error::Use;
use crate::result::accuracy::{Accuracy, ErrorMethod};
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::weights::roots_of;

/// How an error is to be found.
#[derive(Clone, Copy)]
pub(crate) struct Measuring {
    pub method: ErrorMethod,
    /// The memory limit.
    pub limit: Option<u64>,
    pub used_for: Use,
}

impl Decomposition {
    /// The relative Frobenius error against a tensor: exact where that is affordable, and otherwise an estimate. A large sparse
    /// tensor gets one that is within 1%, if the exact error would take over half a second. [`accuracy`](Self::accuracy) says which.
    ///
    /// # Errors
    /// If the tensor has another shape.
    pub fn error(&self, tensor: &dyn Tensor) -> Result<f64> {
        Ok(self.accuracy(tensor, ErrorMethod::Auto)?.relative())
    }

    /// The relative Frobenius error against a tensor, with its interval if it is an estimate.
    ///
    /// Without a core, it is the error of the core that the tensor would give; for a SatID, in exact
    /// arithmetic. With a [`scaling`](Self::scaling), it is the error of the scaled tensor. Missing entries do not
    /// count, and the others count by any [`weights`](Self::weights).
    ///
    /// # Errors
    /// If the tensor has another shape, or its format cannot serve the method.
    pub fn accuracy(&self, tensor: &dyn Tensor, method: ErrorMethod) -> Result<Accuracy> {
        let used_for = Use::Report(Seed::new(0));
        self.accuracy_by(tensor, Measuring { method, limit: None, used_for })
    }

    pub(crate) fn accuracy_by(&self, tensor: &dyn Tensor, how: Measuring) -> Result<Accuracy> {
        let joined = blocks::in_pool(|| self.joined(tensor))?;
        let tensor = joined.as_ref().map_or(tensor, |joined| joined);
        if tensor.shape() != self.shape {
            return Err(Error::Invalid(format!(
                "the result is for the shape {:?}, but the tensor has {:?}",
                self.input_shape(),
                tensor.shape()
            )));
        }
        let accuracy = blocks::in_pool(|| {
            let alike = self.as_its_numbers(tensor)?;
            let tensor = alike.as_ref().map_or(tensor, |alike| alike);
            let chosen_in = Vec::from_iter(self.only_compressed_mode());
            let centred = self
                .scaling
                .as_ref()
                .map(|own| own.applied_to_whole(tensor, &chosen_in))
                .transpose()?;
            let tensor = centred.as_deref().unwrap_or(tensor);
            if self.weights.is_empty() {
                return self.accuracy_as_it_is(tensor, how);
            }
            self.of_weighted_tensor()?
                .accuracy_as_it_is(&*tensor.with_slices_scaled(&roots_of(&self.weights))?, how)
        })?;
        if !accuracy.is_finite() {
            return Err(Error::Numerical(
                "the relative error is not finite: the tensor is zero, or the result is not of its scale"
                    .into(),
            ));
        }
        Ok(accuracy)
    }

    /// A real tensor as a complex one, if the result is complex.
    pub(crate) fn as_its_numbers(&self, tensor: &dyn Tensor) -> Result<Option<AnyTensor>> {
        if self.is_complex() == tensor.is_complex() {
            return Ok(None);
        }
        if !HAS_COMPLEX {
            return Err(complex_refusal());
        }
        if tensor.is_complex() {
            return Ok(None);
        }
        if tensor.as_incomplete().is_some() {
            return Err(Error::Unsupported(
                "a complex result cannot take data with missing entries".into(),
            ));
        }
        with_numbers!(true, T => Ok(Some(T::into_any(T::into_dense(tensor.to_any()?)?))))
    }

    /// The error of core ×ₗ Xₗ, with no scaling undone.
    fn accuracy_as_it_is(&self, tensor: &dyn Tensor, how: Measuring) -> Result<Accuracy> {
        if let Some(tensor) = tensor.as_incomplete() {
            return self.error_on_observed(tensor);
        }
        with_approximation(self, tensor, |approximation| {
            let error = measure(approximation, how)?;
            // The core of a SatID has been damped, so that its rounding does not show.
            if self.kind == Kind::Sat { Ok(error) } else { with_rounding(error, approximation) }
        })
    }

    fn error_on_observed(&self, tensor: &Incomplete) -> Result<Accuracy> {
        if self.core.is_none() {
            return Err(Error::Unsupported(
                "a core that was left out cannot be found again from a tensor with missing entries"
                    .into(),
            ));
        }
        // Where an entry is missing, both sides count as 0.
        let approximation =
            self.multiplied_out::<f64>()?.into_layout(tensor.zero_filled().layout());
        let approximation = tensor.with_values(approximation).into_zero_filled();
        let error = error_at(tensor.zero_filled(), &approximation, 0..tensor.is_observed().len());
        Ok(Accuracy::new(error.unwrap_or(f64::INFINITY), None))
    }

    /// Each compressed mode, in the order of processing, with the error that is left when it and the
    /// modes before it are compressed. Each costs as much as [`error`](Self::error).
    ///
    /// # Errors
    /// As [`error`](Self::error).
    pub fn errors_by_mode(&self, tensor: &dyn Tensor) -> Result<Vec<(usize, Accuracy)>> {
        let mut order: Vec<usize> = self.compressed().map(|(mode, _)| mode).collect();
        order.sort_by_key(|&mode| self.steps.iter().position(|step| step.mode == mode));
        let mut partial = Self::new(self.kind, &self.shape, vec![None; self.shape.len()]);
        partial.scaling.clone_from(&self.scaling);
        partial.weights.clone_from(&self.weights);
        partial.join.clone_from(&self.join);
        let mut errors = Vec::new();
        for &mode in &order {
            partial.factors[mode] = self.factors[mode].clone();
            let so_far = if order.last() == Some(&mode) { self } else { &partial };
            errors.push((mode, so_far.accuracy(tensor, ErrorMethod::Auto)?));
        }
        Ok(errors)
    }

    /// What a user should know of an error that was found against a tensor of the result's shape, which may
    /// not be the one that the result was made from.
    #[doc(hidden)]
    pub fn warnings_against(&self, tensor: &dyn Tensor, error: Accuracy) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        if blocks::in_pool(|| has_foreign_core(self, tensor))? {
            warnings.push(Warning::ForeignCore);
        }
        warnings.extend(doubts_about(error, tensor)?);
        Ok(warnings.iter().map(Warning::to_string).collect())
    }

    /// The error that a search goes by, which the result then keeps.
    pub(crate) fn measured(&mut self, tensor: &dyn Tensor, limit: Option<u64>) -> Result<Accuracy> {
        if let Some(known) = self.accuracy {
            return Ok(known);
        }
        let how = Measuring { method: ErrorMethod::Auto, limit, used_for: Use::Steering };
        let accuracy = self.accuracy_by(tensor, how)?;
        self.accuracy = Some(accuracy);
        Ok(accuracy)
    }
}

/// The warnings that go with an error against this tensor.
pub(crate) fn doubts_about(error: Accuracy, tensor: &dyn Tensor) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    if error.relative() > 1.0 + ABOVE_ROUNDING {
        warnings.push(Warning::ErrorAboveOne);
    }
    if !plan::error::finds_norm_for_warning(tensor.costs()) {
        return Ok(warnings);
    }
    let scaled = Scaled::new(tensor);
    if let Some(terms) = scaled.tensor().norm_of_terms()?.filter(|&terms| terms > 0.0) {
        let rounding = (f64::EPSILON * terms / scaled.tensor().norm()?).min(1.0);
        if rounding > RESOLUTION.max(0.1 * error.relative()) {
            warnings.push(Warning::CancellingTerms { rounding });
        }
    }
    Ok(warnings)
}

/// The work of the exact error of projecting a tensor on these factors; infinite if memory is short.
pub(crate) fn work_of_measuring(factors: &[Option<Factor>], tensor: &dyn Tensor) -> f64 {
    exact_work(&Approximation { tensor, factors, core: None }, tensor.costs())
}

/// The sizes of a pass over the modes of a CoreID.
pub(crate) fn pass_sizes(result: &Decomposition, tensor: &dyn Tensor) -> PassSizes {
    PassSizes {
        error_work: tensor.error_work(result.core(), &shapes_of(&result.factors, tensor)),
        factor_numbers: result.compressed().map(|(_, factor)| factor.stored_values() as f64).sum(),
    }
}

/// Stand-ins for the factors on the tensor's support, for a cost that depends on their shapes alone.
fn shapes_of(factors: &[Option<Factor>], tensor: &dyn Tensor) -> Vec<Option<MatRef<'static, f64>>> {
    let blank = |mode: usize| {
        Some(MatRef::from_repeated_ref(
            &0.0,
            used_size(tensor, mode),
            factors[mode].as_ref()?.rank(),
        ))
    };
    (0..factors.len()).map(blank).collect()
}

/// The bytes of the tensor's projection on factors of these ranks.
pub(crate) fn projection_bytes(tensor: &dyn Tensor, ranks: &[Option<usize>]) -> f64 {
    let size = |mode: usize| ranks[mode].unwrap_or(used_size(tensor, mode));
    let shape: Vec<usize> = (0..ranks.len()).map(size).collect();
    let whole: Vec<bool> = ranks.iter().map(Option::is_none).collect();
    tensor.projection_bytes(&shape, &whole)
}

/// Calls `work` with the result and the tensor, both scaled so that their numbers are near 1.
fn with_approximation<T>(
    result: &Decomposition,
    tensor: &dyn Tensor,
    work: impl FnOnce(&Approximation<'_>) -> Result<T>,
) -> Result<T> {
    let scaled = Scaled::new(tensor);
    let mut core_exponent = -scaled.exponent;
    let mut factors = Cow::Borrowed(&result.factors[..]);
    if result.kind == Kind::Sat {
        for factor in factors.to_mut().iter_mut().flatten() {
            let exponent = factor.exponent();
            core_exponent += exponent;
            *factor = factor.scaled(-exponent);
            if result.core.is_none() {
                *factor = basis_of(factor);
            }
        }
    }
    let core = match &result.core {
        Some(core) => Some(core.scaled(core_exponent)),
        None if result.kind == Kind::Sat || result.ranks().contains(&0) => None,
        None => Some(Cow::Owned(result.subtensor_of(scaled.tensor())?)),
    };
    work(&Approximation { tensor: scaled.tensor(), factors: &factors, core: core.as_deref() })
}

fn measure(approximation: &Approximation<'_>, how: Measuring) -> Result<Accuracy> {
    let tensor = approximation.tensor;
    if approximation.factors.iter().flatten().any(|factor| factor.rank() == 0) {
        let rounding = ROUNDING * tensor.norm_of_terms()?.unwrap_or(0.0);
        return Ok(Accuracy::new(if tensor.norm()? > rounding { 1.0 } else { 0.0 }, None));
    }
    let costs = plan::error::within_limit(tensor.costs(), how.limit);
    let rank = approximation.factors.iter().flatten().map(Factor::rank).min().unwrap_or(0);
    if plan::error::tries_sample(how.method, how.used_for, costs, rank)
        && let Some(error) = by_sample(approximation, how.used_for.seed())?
    {
        return Ok(error);
    }
    if plan::error::tries_exact(how.method, costs, || exact_work(approximation, costs)) {
        match exact(approximation, costs)? {
            Exact::Resolved(error) => return Ok(Accuracy::new(error, None)),
            Exact::Below(bound) if !costs.has_probes() => {
                return Ok(Accuracy::new(bound, Some((0.0, bound))));
            }
            Exact::Below(_) => {}
        }
    }
    estimate(approximation, how, costs)
}

/// The error of a CoreID. Large coefficients can make the rounding of multiplying the result out a part of it,
/// which differs with the order of the products. It then gets an interval that holds for any order.
fn with_rounding(error: Accuracy, approximation: &Approximation<'_>) -> Result<Accuracy> {
    let Some(core) = approximation.core else { return Ok(error) };
    let absolute = rounding_with_factors(core, approximation.factors);
    let hidden = (error.relative() / ERROR_OVER_ROUNDING).clamp(ROUNDING, MOST_ROUNDING);
    // The core is a part of the tensor, and mostly spares a pass over that.
    if absolute <= hidden * magnitude(core)? {
        return Ok(error);
    }
    let rounding = absolute / magnitude(approximation.tensor)?.max(f64::MIN_POSITIVE);
    if rounding <= hidden {
        return Ok(error);
    }
    let low = error.interval().map_or(error.relative(), |(low, _)| low);
    let interval =
        ((low - ERROR_OVER_ROUNDING * rounding).max(0.0), error.upper() + 2.0 * rounding);
    Ok(Accuracy::new(error.relative().max(rounding), Some(interval)))
}

fn exact_work(approximation: &Approximation<'_>, costs: Costs) -> f64 {
    let Approximation { tensor, factors, core } = *approximation;
    if core.is_none() {
        let ranks: Vec<_> =
            factors.iter().map(|factor| factor.as_ref().map(Factor::rank)).collect();
        let bytes = projection_bytes(tensor, &ranks);
        if !plan::error::has_room_for_projection(bytes, costs) {
            return f64::INFINITY;
        }
    }
    tensor.error_work(core, &shapes_of(factors, tensor))
}

/// The error in closed form, and where cancellation loses that, entry by entry.
fn exact(approximation: &Approximation<'_>, costs: Costs) -> Result<Exact> {
    let Approximation { tensor, factors, core } = *approximation;
    let core = match core {
        Some(core) => Cow::Borrowed(core),
        None => Cow::Owned(projected_on(tensor, factors)?),
    };
    let found = error_in_closed_form(approximation, &core)?;
    if let Exact::Resolved(_) = found {
        return Ok(found);
    }
    let live = approximation.live_indices();
    let shape: Vec<usize> = live.iter().map(Vec::len).collect();
    if shape.contains(&0) {
        return Ok(Exact::Resolved(0.0));
    }
    let Some(slabs) = plan::error::slabs(&shape, costs, core.costs().entry) else {
        return Ok(found);
    };
    match error_by_entries(approximation, &core, &live, slabs) {
        Err(Error::TooLarge { .. }) => Ok(found),
        error => error.map(Exact::Resolved),
    }
}

/// The error from a sample of the entries, unless it is so small that the sample would be large.
fn by_sample(approximation: &Approximation<'_>, seed: Seed) -> Result<Option<Accuracy>> {
    let Some(sampled) = SampledError::new(approximation)? else { return Ok(None) };
    let most = plan::error::most_of_entries(sampled.entries());
    let mut expected = sampled.guess();
    // If the guess was too high, the first estimate is a better one.
    for attempt in 0..2 {
        let reach = plan::error::reach_of_sample(expected);
        let Some(error) = sampled.within(reach, most, seed.child(attempt))? else { break };
        if plan::error::is_narrow(reach, error.relative()) {
            trial::note("error", &"sampled");
            return Ok(Some(error));
        }
        expected = error.relative();
    }
    Ok(None)
}

fn estimate(approximation: &Approximation<'_>, how: Measuring, costs: Costs) -> Result<Accuracy> {
    let tensor = approximation.tensor;
    if approximation.is_complex() {
        return Err(Error::Unsupported(
            "the error of complex numbers is always exact, and has no estimate".into(),
        ));
    }
    let slices = used_shape(tensor).iter().sum();
    let probes = plan::error::probes(how.method, costs, slices, how.used_for)?;
    let mut squares = probed_squares(approximation, &probes)?;
    if plan::error::finds_norm(costs) {
        let own = tensor.norm()?.powi(2);
        // Probes cancel before they are squared, so they resolve a norm that a sum over pairs of terms loses.
        if own > RESOLUTION * tensor.norm_of_terms()?.unwrap_or(0.0).powi(2) {
            squares.norms.fill(own);
        }
    }
    Ok(squares.relative_error())
}

/// Whether a CoreID's core differs from the tensor's subtensor by more than rounding.
fn has_foreign_core(result: &Decomposition, tensor: &dyn Tensor) -> Result<bool> {
    let Some(core) = result.core().filter(|_| result.kind != Kind::Sat) else { return Ok(false) };
    let has_other_entries =
        result.scaling.is_some() || result.gaps.is_some() || tensor.as_incomplete().is_some();
    if has_other_entries || result.ranks().contains(&0) || tensor.shape() != result.shape {
        return Ok(false);
    }
    let own: AnyTensor = match result.subtensor_of(tensor) {
        Err(Error::TooLarge { .. }) => return Ok(false),
        subtensor => subtensor?,
    };
    let mut whole = Decomposition::new(Kind::Core, core.shape(), vec![None; core.shape().len()]);
    whole.core = Some(core.clone());
    with_approximation(&whole, &own, |pair| {
        if pair.is_complex() {
            return Ok(
                !matches!(exact(pair, Costs::default())?, Exact::Resolved(error) if error <= RESOLUTION),
            );
        }
        let squares = probed_squares(pair, &plan::error::rough_probes())?;
        let difference = squares.misfits.iter().sum::<f64>() / squares.misfits.len() as f64;
        Ok(!difference.is_finite() || difference.sqrt() > RESOLUTION * magnitude(pair.tensor)?)
    })
}
