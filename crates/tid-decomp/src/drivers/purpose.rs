//! Checking a target and costs against a tensor.

use std::sync::Arc;

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result};
use tid_tensor::{SliceScales, Tensor};

use super::options::Options;
use crate::algorithms::centring::spreads;
use crate::algorithms::matrix_id::Wishes;

/// A sum of costs may exceed the budget by this share, which is its rounding.
pub(super) const SLACK: f64 = 1e-12;

/// The target, with its columns as the slices of the only compressed mode.
pub(crate) fn checked_target(
    options: &Options,
    tensor: &dyn Tensor,
    compressed: &[usize],
) -> Result<Option<Arc<DenseTensor<'static>>>> {
    let Some(target) = &options.target else { return Ok(None) };
    let &[mode] = compressed else {
        return Err(Error::Invalid(
            "a target is predicted from the slices of one mode; --modes names that".into(),
        ));
    };
    if tensor.is_complex() {
        return Err(Error::Unsupported(
            "a target is predicted from real numbers, and not from complex ones".into(),
        ));
    }
    if tensor.as_dense().is_none() && tensor.as_sparse().is_none() {
        return Err(Error::Unsupported(
            "a target is predicted from a dense or sparse tensor in memory, and not from a CP, moment or streamed one".into(),
        ));
    }
    let target = target.beside(tensor.shape(), mode)?;
    let spreads = spreads(&target, &SliceScales::default(), mode)?;
    let is_centred = options.centring.is_some_and(|own| own.mode == mode);
    if spreads.iter().all(|own| !own.varies && (is_centred || own.mean == 0.0)) {
        return Err(Error::Invalid(
            "the target is the same for all samples, so there is nothing to predict".into(),
        ));
    }
    Ok(Some(Arc::new(target)))
}

/// Checks the costs, and lowers the rank of their mode to the most picks that the budget pays for.
pub(crate) fn check_costs(
    options: &Options,
    shape: &[usize],
    compressed: &[usize],
    wishes: &[Wishes],
    ranks: &mut [Option<usize>],
) -> Result<()> {
    let Some((mode, costs)) = &options.cost else { return Ok(()) };
    let mode = *mode;
    let invalid = |complaint: String| Err(Error::Invalid(complaint));
    if !compressed.contains(&mode) {
        return invalid(format!(
            "there are costs for mode {mode}, but no slices are chosen in that"
        ));
    }
    if costs.len() != shape[mode] {
        return invalid(format!(
            "there are {} costs for the {} slices of mode {mode}",
            costs.len(),
            shape[mode]
        ));
    }
    if let Some(slice) = costs.iter().position(|&cost| !(cost > 0.0 && cost.is_finite())) {
        let named = options.describe(mode, &[slice]);
        return invalid(format!(
            "a cost is a positive number, but that of {named} is {}",
            costs[slice]
        ));
    }
    let Some(budget) = options.budget else { return Ok(()) };
    if compressed.len() > 1 && options.ranks.is_none() && options.tolerance.is_none() {
        return invalid(format!(
            "the budget limits mode {mode} alone, so the others need a rank; or --modes leaves them whole"
        ));
    }

    let Wishes { required, excluded } = &wishes[mode];
    let mut spent: f64 = required.iter().map(|&slice| costs[slice]).sum();
    if spent > budget * (1.0 + SLACK) {
        return invalid(format!(
            "the required slices cost {spent}, which is above the budget of {budget}"
        ));
    }
    let mut prices = costs.clone();
    for &slice in required.iter().chain(excluded) {
        prices[slice] = f64::INFINITY;
    }
    prices.sort_unstable_by(f64::total_cmp);
    let is_paid = |price: &&f64| {
        spent += **price;
        spent <= budget * (1.0 + SLACK)
    };
    let most = required.len() + prices.iter().take_while(is_paid).count();
    if most == 0 {
        return invalid(format!(
            "the budget of {budget} pays for no slice: the cheapest costs {}",
            prices[0]
        ));
    }
    ranks[mode] = Some(ranks[mode].map_or(most, |rank| rank.min(most)));
    Ok(())
}
